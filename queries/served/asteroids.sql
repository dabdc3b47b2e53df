-- The asteroids that the solution of the population $1, by the method $2, rests on. The best observed come first.
SELECT population, members.object_id, name, diameter_km, period_h, windows, eta_mean, single_points
FROM solve_members($1, $2) AS members
JOIN objects USING (object_key)
ORDER BY windows DESC, single_points DESC, object_key, population
