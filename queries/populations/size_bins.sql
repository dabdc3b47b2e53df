-- The size bins of Nortunen et al. (2017). A row without an asteroid names a bin, so that an empty one is reported.
SELECT population, CAST(NULL AS VARCHAR) AS object_id
FROM (VALUES ('under-10km'), ('10-25km'), ('25-50km'), ('over-50km')) AS bins (population)

UNION ALL

SELECT
    CASE
        WHEN diameter_km < 10 THEN 'under-10km'
        WHEN diameter_km < 25 THEN '10-25km'
        WHEN diameter_km < 50 THEN '25-50km'
        ELSE 'over-50km'
    END,
    object_id
FROM objects
WHERE diameter_km IS NOT NULL
