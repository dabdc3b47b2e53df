-- The families of Nortunen et al. (2017), by their parent's number. The outer join keeps one that has no members.
WITH chosen (population, family_id) AS (
    VALUES
        ('Vesta', 4), ('Flora', 8), ('Massalia', 20), ('Gefion', 1272), ('Eunomia', 15),
        ('Nysa-Polana', 44), ('Nysa-Polana', 135),  -- catalogs differ about its parent
        ('Maria', 170), ('Koronis', 158), ('Themis', 24), ('Hygiea', 10), ('Eos', 221), ('Alauda', 702), ('Phocaea', 25)
)

SELECT population, object_id, chosen.family_id
FROM chosen
LEFT JOIN families ON chosen.family_id = families.family_id
ORDER BY population
