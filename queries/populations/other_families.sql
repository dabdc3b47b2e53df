-- Every family that has usable points of enough of its members, for the setting populations.all_families.
WITH observed AS (
    SELECT DISTINCT object_key FROM cuts WHERE cut IS NULL
),

-- families.sql has these already.
shipped (parent) AS (
    VALUES (4), (8), (10), (15), (20), (24), (25), (44), (135), (158), (170), (221), (702), (1272)
),

chosen AS (
    SELECT family_id
    FROM families
    JOIN observed USING (object_key)
    LEFT JOIN shipped ON shipped.parent = families.family_id
    WHERE shipped.parent IS NULL OR NOT $shipped
    GROUP BY family_id
    HAVING count(DISTINCT families.object_key) >= $min_family_asteroids
)

SELECT family AS population, object_id, families.family_id
FROM families
JOIN chosen ON chosen.family_id = families.family_id
ORDER BY families.family_id
