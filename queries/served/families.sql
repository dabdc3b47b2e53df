-- The families that the explorer offers: those with a member that has a window.
SELECT family_id, family, count(DISTINCT object_key) AS asteroids
FROM families
WHERE object_key IN (SELECT object_key FROM windows)
GROUP BY family_id, family
ORDER BY asteroids DESC, family_id
