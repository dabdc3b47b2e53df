-- Where each asteroid's points went. `screened` is a step of windows.sql.
SELECT object_key, object_id, source, band, cut, count(*) AS points
FROM screened
GROUP BY object_key, source, band, object_id, cut
