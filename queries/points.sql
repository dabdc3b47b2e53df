-- The points that windows are made of, and those at wider phase angles, which can still tell a period.
-- `screened` is a step of windows.sql.
SELECT
    object_key, source, band, zero_point, jd, flux, flux_err, phase_deg,
    sun_au, observer_au, at_unit_distance, lon_deg, lat_deg, pab_lon_deg, pab_lat_deg,
    light_time_applied, cut IS NOT NULL AS exceeds_max_phase
FROM screened
WHERE cut IS NULL OR cut = 'phase angle'
