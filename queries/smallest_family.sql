
-- Follows FROM objects. It gives each asteroid a table's row of its smallest family that has one.
LEFT JOIN (
    SELECT "own_table asteroid", "own_table family"
    FROM (
        SELECT
            object_key AS "own_table asteroid",
            family_id AS "own_table family",
            row_number() OVER (PARTITION BY object_key ORDER BY members, family_id) AS rank
        FROM (
            SELECT object_key, family_id, count(*) OVER (PARTITION BY family_id) AS members
            FROM (SELECT DISTINCT object_key, family_id FROM families WHERE family_id IN (SELECT family_id FROM "own_table"))
        )
    )
    WHERE rank = 1
) ON "own_table asteroid" = objects.object_key
LEFT JOIN "own_table" ON "own_table".family_id = "own_table family"
