-- The size bins of Nortunen et al. (2017). The outer join keeps a bin that has no members, so that it is reported.
WITH bins (position, population) AS (
    VALUES (1, 'under-10km'), (2, '10-25km'), (3, '25-50km'), (4, 'over-50km')
),

sized AS (
    SELECT
        object_id,
        CASE
            WHEN diameter_km < 10 THEN 1
            WHEN diameter_km < 25 THEN 2
            WHEN diameter_km < 50 THEN 3
            WHEN diameter_km >= 50 THEN 4
        END AS position
    FROM objects
)

SELECT population, object_id
FROM bins
LEFT JOIN sized ON bins.position = sized.position
ORDER BY bins.position
