-- The asteroids that the solution of the population $1, by the method $2, rests on. The best observed come first.
-- Only the likelihood gives each its own p and β.
WITH all_windows AS (
    SELECT object_key, count(*) AS windows FROM windows GROUP BY object_key
)

SELECT
    members.population, members.object_id, name, diameter_km, period_h, members.windows, eta_mean, members.single_points,
    coalesce(all_windows.windows, 0) - members.windows AS windows_unused,
    p_mean, p_low95, p_high95, beta_polar_mean_deg, beta_polar_low95_deg, beta_polar_high95_deg
FROM solve_members($1, $2) AS members
JOIN objects ON objects.object_key = members.object_key
LEFT JOIN all_windows ON all_windows.object_key = members.object_key
LEFT JOIN solve_posteriors($1, $2) AS own ON own.object_key = members.object_key AND own.population = members.population
ORDER BY members.windows DESC, members.single_points DESC, members.object_key, members.population
