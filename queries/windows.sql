-- From single measurements to windows, each with its brightness variation η (Nortunen et al. 2017).
-- A $name is the setting of that name for the point's source: the one under [surveys.NAME], or else under [cuts] or
-- [windows]. A cut that does not apply to a source has NULL for its limit, which no point fails.

-- What stands under a setting that is off is never computed.
WITH weighed AS (
    SELECT
        *,
        CASE WHEN $one_band THEN sum(flux_err * flux_err) OVER (PARTITION BY object_key, source, band) END AS band_noise
    FROM observations
),

-- Each point, with the first cut that it fails. A flag that the archive did not send fails no cut.
screened AS (
    SELECT
        *,
        CASE WHEN $within_block THEN block_id END AS zero_point,
        CASE
            WHEN $one_band AND band <> first_value(band) OVER (PARTITION BY object_key, source ORDER BY band_noise, band)
                THEN 'other band'
            WHEN $drop_repeats AND repeat_of IS NOT NULL THEN 'repeated block'
            WHEN $drop_upper_limits AND upper_limit THEN 'upper limit'
            WHEN match_arcsec > $max_match_arcsec THEN 'match distance'
            WHEN strpos($ph_qual, ph_qual) = 0 THEN 'photometric quality'
            WHEN $drop_flagged AND survey_flag IS NOT NULL THEN 'survey flag'
            WHEN $drop_ambiguous AND rivals > 0 THEN 'ambiguous match'
            WHEN $calibrated_sites <> '' AND (strpos($calibrated_sites, block_id) = 0 OR band = 'unknown') THEN 'uncalibrated'
            WHEN mag_step > $max_mag_step THEN 'coarse magnitude'
            WHEN ph_qual IS NULL AND mag_err > $max_mag_err THEN 'too faint'
            WHEN excess_mag > $max_excess_mag OR -excess_mag > $max_deficit_mag THEN 'outlier'
            WHEN strpos($cc_flags, cc_flags) = 0 THEN 'artefact flag'
            WHEN $drop_saturated AND coalesce(
                saturated_fraction > 0,
                mag < $saturation_mag,
                mag < CASE band
                    WHEN 'W1' THEN $saturation_w1_mag
                    WHEN 'W2' THEN $saturation_w2_mag
                    WHEN 'W3' THEN $saturation_w3_mag
                    WHEN 'W4' THEN $saturation_w4_mag
                END
            ) THEN 'saturation'
            WHEN elongation_deg NOT BETWEEN $min_elongation_deg AND CASE
                WHEN jd < 2456000 THEN $max_elongation_deg  -- before 2012
                ELSE $max_elongation_reactivated_deg
            END THEN 'solar elongation'
            WHEN phase_deg IS NULL THEN 'no geometry'
            WHEN phase_deg > $max_phase_deg THEN 'phase angle'
            WHEN $correct_distance AND at_unit_distance IS NULL AND sun_au * observer_au IS NULL THEN 'no distance'
        END AS cut
    FROM weighed
),

-- Greedy windows: one opens at the first unused point, and takes every point of the next $days days.
numbered AS (
    SELECT
        *,
        window_id(jd, CASE WHEN $unlimited THEN 1e9 ELSE $days END)
            OVER (PARTITION BY object_key, source, band, zero_point ORDER BY jd) AS window_number,
        flux
            * CASE WHEN $correct_distance AND at_unit_distance IS NULL THEN power(sun_au * observer_au, 2) ELSE 1.0 END
            / CASE WHEN $phase_curve = 'hg' THEN hg(phase_deg, $slope_g) ELSE 1.0 END AS corrected
    FROM screened
    WHERE cut IS NULL
),

measured AS (
    SELECT
        object_key,
        object_id,
        source,
        band,
        zero_point AS block_id,
        min(jd) AS jd_start,
        max(jd) AS jd_end,
        count(*) AS n,
        avg(phase_deg) AS phase_deg,
        CASE
            WHEN $phase_curve = 'fitted' THEN flattened_eta(array_agg(corrected), array_agg(phase_deg))
            ELSE eta(corrected)
        END * CASE WHEN $bessel THEN sqrt(count(*) / (count(*) - 1.0)) ELSE 1.0 END AS eta,
        -- Squaring a flux doubles its relative error.
        2 * sqrt(avg((flux_err / flux) * (flux_err / flux))) AS eta_noise,
        avg(flux) AS flux_mean,
        avg(sun_au) AS sun_au,
        avg(observer_au) AS observer_au,
        -- Longitudes are averaged as directions, so that 359° and 1° give 0°.
        degrees(atan2(avg(sin(radians(lon_deg))), avg(cos(radians(lon_deg))))) AS signed_lon_deg,
        avg(lat_deg) AS lat_deg,
        degrees(atan2(avg(sin(radians(pab_lon_deg))), avg(cos(radians(pab_lon_deg))))) AS signed_pab_lon_deg,
        avg(pab_lat_deg) AS pab_lat_deg
    FROM numbered
    GROUP BY object_key, source, band, zero_point, window_number, object_id
    HAVING count(*) >= $min_points
)

SELECT
    * EXCEPT (signed_lon_deg, signed_pab_lon_deg),
    amplitude(eta) AS amplitude,
    (signed_lon_deg + 360) % 360 AS lon_deg,
    (signed_pab_lon_deg + 360) % 360 AS pab_lon_deg
FROM measured
WHERE eta IS NOT NULL  -- a correction can overflow
