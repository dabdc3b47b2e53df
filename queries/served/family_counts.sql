-- For each family, the asteroids that the method $2 uses of those that meet the condition $1, and that have a
-- diameter from $3 to below $4. A null is no limit.
SELECT families.family_id, families.family, count(DISTINCT members.object_key) AS asteroids
FROM solve_members($1, $2) AS members
JOIN families ON families.object_key = members.object_key
JOIN objects ON objects.object_key = members.object_key
WHERE ($3 IS NULL OR diameter_km >= $3) AND ($4 IS NULL OR diameter_km < $4)
GROUP BY families.family_id, families.family
ORDER BY asteroids DESC, families.family_id
