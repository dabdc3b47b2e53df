-- What a --where condition sees of single points: each source and band of an asteroid, beside that asteroid. The table
-- takes the name windows, so that the condition means the same as in population_windows.sql.
SELECT DISTINCT windows.object_key, source, band
FROM cuts AS windows
JOIN objects USING (object_key, object_id)
