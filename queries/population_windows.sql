-- What a --where condition sees: each window beside its asteroid. The condition becomes this query's WHERE.
SELECT windows.*
FROM windows
JOIN objects USING (object_key, object_id)
