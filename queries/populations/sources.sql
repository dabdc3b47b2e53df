-- One population for each source of photometry.
SELECT DISTINCT source AS population, object_id, source
FROM cuts
ORDER BY source IN ($paper_sources) DESC, source
