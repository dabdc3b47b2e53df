-- Every point, with the first cut that it fails. `screened` is a step of windows.sql.
SELECT
    object_key, source, band, block_id, jd, flux, flux_err, mag, mag_err, phase_deg,
    sun_au, observer_au, at_unit_distance, cut
FROM screened
