-- Each observed family at its members' median orbit, with its result in the run $1 by the method $2, if it has one.
-- Proper elements are used where they are known.
WITH places AS (
    SELECT
        families.family_id,
        families.family,
        median(coalesce(proper_a_au, a_au)) AS a_au,
        median(coalesce(proper_i_deg, i_deg)) AS i_deg
    FROM families
    JOIN objects ON objects.object_key = families.object_key
    WHERE families.object_key IN (SELECT object_key FROM cuts WHERE cut IS NULL)
    GROUP BY families.family_id, families.family
),

solved AS (
    SELECT * FROM populations WHERE run = $1 AND method = $2 AND kind = 'family' AND status = 'solved'
)

SELECT
    places.family_id, family, a_au, i_deg, population, asteroids, p_mean, p_mean_low95, p_mean_high95,
    beta_polar_mean_deg, beta_polar_mean_low95_deg, beta_polar_mean_high95_deg, beta_constrained
FROM places
LEFT JOIN solved ON solved.family_id = places.family_id
ORDER BY places.family_id, population
