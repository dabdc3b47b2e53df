-- The families that the explorer offers: those with a member that has a window, or points of a sparse survey.
-- $1 lists the sources that are used as windows alone, between commas.
SELECT family_id, family, count(DISTINCT object_key) AS asteroids
FROM families
WHERE object_key IN (
    SELECT object_key FROM windows
    UNION ALL
    SELECT object_key FROM cuts WHERE cut IS NULL AND points >= 3 AND strpos($1, ',' || source || ',') = 0
)
GROUP BY family_id, family
ORDER BY asteroids DESC, family_id
