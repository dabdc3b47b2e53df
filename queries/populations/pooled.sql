-- Every source together, where there are several.
SELECT DISTINCT 'pooled' AS population, object_id, source
FROM cuts
WHERE (SELECT count(DISTINCT source) FROM cuts) > 1
