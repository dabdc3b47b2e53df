-- Each source that has points which pass the cuts, or windows.
WITH passed AS (
    SELECT source, sum(points) AS points FROM cuts WHERE cut IS NULL GROUP BY source
),

windowed AS (
    SELECT source, count(*) AS windows FROM windows GROUP BY source
)

SELECT passed.source, coalesce(windows, 0) AS windows, points
FROM passed
LEFT JOIN windowed ON windowed.source = passed.source
ORDER BY passed.source
