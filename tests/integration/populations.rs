use std::sync::LazyLock;

use serde_json::{Value, json};
use spinshape::solver::{Options, solve_weighted};

use crate::fixtures::{MAGS, PLAIN_HEADER, block, visit};
use crate::support::{Site, assert_has, assert_near, numbers};

const JD: f64 = 2_455_300.0;

/// Eos is 1 to 4, 7 and 8; Hertha, the larger, is 4 to 6 and 11 to 16.
fn survey() -> Site {
    let wise = [
        // One visit in three bands, of which W4 is the less noisy thermal one.
        visit("1,wise,W1", JD, 0.3, 0.001),
        visit("1,wise,W3", JD, 0.5, 0.02),
        visit("1,wise,W4", JD, 0.55, 0.01),
        // Two visits; the second has the less noise.
        visit("2,wise,W3", JD, 0.6, 0.02),
        visit("2,wise,W3", JD + 100.0, 0.7, 0.01),
        visit("3,wise,W3", JD, 0.8, 0.01).replace(",20,", ",40,"),
        visit("4,wise,W3", JD, 0.9, 0.01),
        visit("5,wise,W3", JD, 0.95, 0.05),
        // An outlier puts η beyond 1/√2.
        visit("7,wise,W3", JD, 0.9, 0.01) + "7,wise,W3,2455301.5,20,30,0.1\n",
    ];
    let members = |parent: u32, ids: &[u32]| {
        ids.iter()
            .map(|id| format!("{parent} {id:05} {id}\n"))
            .collect::<String>()
    };
    Site::with(&[
        ("wise.csv", &(PLAIN_HEADER.to_owned() + &wise.concat())),
        (
            "alcdef.txt",
            &[2, 6]
                .map(|id| block(&format!("OBJECTNUMBER={id}"), JD, &MAGS))
                .concat(),
        ),
        (
            "families.txt",
            &(members(221, &[1, 2, 3, 4, 4, 7, 8])
                + &members(135, &[4, 5, 6, 11, 12, 13, 14, 15, 16])),
        ),
        (
            "sbdb.csv",
            "full_name,H,diameter,a,e,i\n1 Ceres,,5,3,0.1,10\n2 Pallas,14,,3,0.1,10\n4 \
             Vesta,,30,3,0.1,10\n5 Astraea,,10,2.5,0.1,25\n135 Hertha,8,,2.4,0.2,2\n",
        ),
    ])
}

/// For tests that only read. It is in the target folder, as a static is never dropped.
static SITE: LazyLock<Site> = LazyLock::new(survey);

fn solve(arguments: &[&str]) -> Value {
    SITE.json(
        &[
            &["solve", "--method=paper", "--set", "solver.beta_nodes=4"],
            arguments,
        ]
        .concat(),
    )
}

#[track_caller]
fn assert_solves(arguments: &[&str], amplitudes: &[f64], weights: &[f64]) {
    let mut options = Options::default();
    options.beta_nodes = 4;
    let found = solve(arguments);
    let expected = solve_weighted(amplitudes, weights, &options).unwrap();
    assert_eq!(found["samples"], amplitudes.len(), "{arguments:?}");
    assert_near(&numbers(&found["p_marginal"]), &expected.p_marginal(), 1e-6);
}

fn codes(result: &Value) -> Vec<&str> {
    result["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

#[test]
fn a_result_says_where_its_sample_went() {
    let eos = solve(&["Eos"]);
    let steps = eos["sample_steps"]
        .as_array()
        .unwrap()
        .iter()
        .filter(|step| step["asteroids_lost"] != 0 || !step["windows"].is_null());
    let found: Vec<_> = steps
        .map(|step| {
            format!(
                "{} {} {}",
                step["step"].as_str().unwrap(),
                step["asteroids"],
                step["windows"]
            )
        })
        .collect();
    let expected = [
        "with photometry 5 null",
        "cut: phase angle 4 null",
        "in windows of 5 points or more 4 6",
        "one band of each visit 4 5",
        "η at most 1/√2 3 4",
    ];
    assert_eq!(found, expected);
    let counts = json!([
        eos["asteroids_selected"],
        eos["asteroids_with_data"],
        eos["asteroids"],
        eos["sources"],
        eos["bands"]
    ]);
    assert_eq!(counts, json!([6, 5, 3, ["wise"], ["W3", "W4"]]));
    assert_near(
        &[eos["diameter_measured_share"].as_f64().unwrap()],
        &[2.0 / 3.0],
        1e-12,
    );
    assert_eq!(
        (
            &eos["settings"]["solver"]["beta_nodes"],
            &eos["data_version"]
        ),
        (&json!(4), &SITE.json(&["status"])["data_version"])
    );
}

#[test]
fn the_three_weightings() {
    assert_solves(&["Eos"], &[0.55, 0.6, 0.7, 0.9], &[1.0; 4]);
    assert_solves(
        &["Eos", "--set", "sample.weighting=asteroid"],
        &[0.55, 0.6, 0.7, 0.9],
        &[1.0, 0.5, 0.5, 1.0],
    );
    assert_solves(
        &["Eos", "--set", "sample.weighting=single"],
        &[0.55, 0.7, 0.9],
        &[1.0; 3],
    );
}

#[test]
fn a_family_matches_any_membership_under_any_of_its_names() {
    // Asteroid 4 is in both, and `objects` gives it the larger.
    assert_eq!(
        SITE.rows("SELECT family FROM objects WHERE number = 4"),
        ["Hertha"]
    );
    for (condition, members) in [
        ("family = 'Eos'", 6),
        ("family = 'Nysa-Polana'", 9),
        ("family_id = 221", 6),
        ("family IN ('eos', 'hertha')", 14),
    ] {
        let in_sql = SITE.rows(&format!("SELECT count(*) FROM objects WHERE {condition}"));
        assert_eq!(in_sql, [members.to_string()], "{condition}");
        assert_eq!(
            solve(&["--where", condition])["asteroids_selected"],
            members
        );
    }
    for choice in [
        &["--where", "family = 'eos'"][..],
        &["--where", "221 = objects.family_id"],
        &["--where", "family IN ('221')"],
        &[
            "--sql",
            "SELECT object_id FROM objects WHERE family = 'Eos'",
        ],
        &[
            "--sql",
            "SELECT object_id FROM families WHERE family = 'EOS'",
        ],
        &[
            "--where",
            "object_id IN (SELECT object_id FROM families WHERE family_id = 221)",
        ],
        &["221"],
    ] {
        assert_solves(choice, &[0.55, 0.6, 0.7, 0.9], &[1.0; 4]);
    }
    for choice in [
        &["nysa polana"][..],
        &["Hertha"],
        &["--where", "family = 'Nysa-Polana'"],
    ] {
        assert_solves(choice, &[0.9, 0.95], &[1.0; 2]);
    }
    assert_solves(
        &["--where", "family = 'Eos' AND family = 'Hertha'"],
        &[0.9],
        &[1.0],
    );
    assert_solves(&["--where", "family <> 'Eos'"], &[0.95], &[1.0]);
    assert!(codes(&solve(&["--where", "family LIKE 'Eo%'"])).contains(&"one_family"));
    assert!(!codes(&solve(&["--where", "family IS NOT NULL"])).contains(&"one_family"));
}

#[test]
fn conditions_on_asteroids_windows_sources_and_bands() {
    assert_solves(
        &["--where", "family = 'Eos' AND diameter_km < 20"],
        &[0.55, 0.6, 0.7],
        &[1.0; 3],
    );
    assert_solves(
        &["--where", "number <= 2 AND jd_start < 2455350"],
        &[0.55, 0.6],
        &[1.0; 2],
    );
    assert_solves(
        &["--where", "object_id = '1' AND source = 'wise'"],
        &[0.55],
        &[1.0],
    );
    assert_solves(
        &["--where", "object_id = '1' AND band = 'W1'"],
        &[0.3],
        &[1.0],
    );
    assert_solves(
        &["--where", "number = 4 OR band = 'W4'"],
        &[0.55, 0.9],
        &[1.0; 2],
    );
    assert_solves(
        &[
            "--sql",
            "SELECT * FROM (VALUES ('Ceres'), ('00004'), ('4')) AS t (object_id)",
        ],
        &[0.55, 0.9],
        &[1.0; 2],
    );
    for choice in [
        ["--where", "source = 'alcdef'"],
        [
            "--sql",
            "SELECT object_id FROM windows WHERE source = 'alcdef'",
        ],
        ["--sql", "SELECT object_id, 'alcdef' AS source FROM objects"],
    ] {
        let found = solve(&choice);
        assert_eq!(
            json!([found["sources"], found["bands"], found["samples"]]),
            json!([["alcdef"], ["C/V"], 2]),
            "{choice:?}"
        );
    }
    // Asteroids that ALCDEF has, as WISE saw them.
    assert_solves(
        &[
            "--sql",
            "SELECT object_id FROM objects WHERE object_id IN (SELECT object_id FROM \
             windows WHERE source = 'alcdef')",
        ],
        &[0.6, 0.7],
        &[1.0; 2],
    );
}

#[test]
fn the_only_source_is_the_default() {
    let site = Site::with(&[("a.txt", &block("OBJECTNUMBER=5", JD, &MAGS))]);
    assert_eq!(
        site.json(&["solve", "--method=paper", "--set", "solver.model=shape"])["sources"],
        json!(["alcdef"])
    );
}

#[test]
fn warnings_come_where_they_apply_and_not_elsewhere() {
    let warnings = |condition| {
        codes(&solve(&[
            "--where",
            condition,
            "--set",
            "warnings.max_low_p_share=1",
        ]))
        .join(" ")
    };
    assert_eq!(warnings("number = 2"), "few_asteroids");
    assert_eq!(warnings("number = 5"), "few_asteroids noise off_ecliptic");
    assert_eq!(
        warnings("number = 2 AND source IN ('wise', 'alcdef')"),
        "few_asteroids pooled_sources partial_rotations"
    );
    assert_eq!(
        warnings("number = 1 AND band <> 'W3'"),
        "few_asteroids shared_visits short_wise_bands"
    );
    assert!(
        !codes(&solve(&["Eos", "--set", "warnings.min_asteroids=3"])).contains(&"few_asteroids")
    );
    assert!(codes(&solve(&["--where", "band = 'W1'"])).contains(&"low_p"));
    assert!(
        codes(&solve(&[
            "--sql",
            "SELECT object_id FROM windows WHERE n > 5"
        ]))
        .contains(&"query_selects_asteroids")
    );
    assert!(
        codes(&solve(&[
            "--sql",
            "SELECT '1' AS object_id UNION ALL SELECT 'Nobody'"
        ]))
        .contains(&"unknown_ids")
    );
}

#[test]
fn mistakes_and_empty_populations_get_a_helpful_message() {
    for (choice, message) in [
        (
            &["--where", "family = 'Eoss'"][..],
            "there is no family Eoss. Did you mean Eos?",
        ),
        (&["Hertah"], "Did you mean Hertha?"),
        (
            &["--where", "family = 'Vesta'"],
            "no catalog in the store lists members of Vesta",
        ),
        (
            &["--where", "diameter_km > 9999"],
            "no asteroid is selected",
        ),
        (
            &["--where", "number = 8"],
            "the store has no photometry of its 1 asteroid",
        ),
        (
            &["--where", "number = 6 AND source = 'wise'"],
            "is all in alcdef C/V",
        ),
        (
            &["--where", "number = 3"],
            "the step \"cut: phase angle\" took its last 1 asteroid",
        ),
        (&["--where", "diamter_km > 3"], "diameter_km"),
        (
            &["--where", "true) UNION SELECT (1"],
            "does not belong here",
        ),
        (
            &["--where", "true; DROP TABLE windows"],
            "does not belong here",
        ),
        (
            &["--sql", "SELECT name FROM objects"],
            "must return a column object_id",
        ),
    ] {
        SITE.fails(&[&["solve", "--method=paper"], choice].concat(), 1, message);
    }
}

#[test]
fn a_run_solves_every_population_and_one_that_fails_does_not_stop_it() {
    let site = survey();
    site.write(
        "populations/by_family.sql",
        "SELECT object_id, 'all ' || family AS population FROM families ORDER BY 2;\n",
    );
    site.write("populations/broken.sql", "SELEC");
    site.write(
        "c.toml",
        "[solver]\nbeta_nodes = 4\n[populations.where]\n'=<b>../$x$' = 'number = \
         2'\ntypo = \"family = 'Eoss'\"\n",
    );
    let run = ["--config", "c.toml", "run", "--out", "out"];
    assert_has(&site.ok(&run).stderr, "typo: there is no family Eoss");
    let expected = [
        "wise 5",
        "alcdef 2",
        "pooled 7",
        "under-10km 3",
        "10-25km 1",
        "25-50km 1",
        "Eos 4",
        "Nysa-Polana 2",
        "=<b>../$x$ 2",
        "all Eos 4",
        "all Hertha 2",
    ];
    assert_eq!(
        site.rows("SELECT population, samples FROM populations WHERE status = 'solved'"),
        expected
    );
    assert_eq!(
        site.rows("SELECT status, count(*) FROM populations GROUP BY 1 ORDER BY 1"),
        ["empty 12", "failed 2", "solved 11"]
    );
    let sums = "SELECT min(total), max(total) FROM (SELECT sum(weight) AS total FROM marginals GROUP BY population, axis \
                UNION ALL SELECT sum(weight) FROM solutions GROUP BY population UNION ALL SELECT max(cdf) FROM cdfs GROUP BY population)";
    assert_near(&site.numbers(sums), &[1.0, 1.0], 1e-12);

    assert_has(&site.read("out/populations.csv"), "\n2,'=<b>../$x$,paper,");
    for figure in ["cdf", "joint", "marginals"] {
        let svg = site.read(&format!("out/b-x/paper/{figure}.svg"));
        assert_has(&svg, "=&lt;b&gt;../$x$");
        assert_has(&svg, "only 1 asteroid, fewer than 500");
        assert!(
            std::fs::read(site.path(&format!("out/b-x/paper/{figure}.png")))
                .unwrap()
                .starts_with(b"\x89PNG")
        );
    }

    // The same run again adds nothing. Another adds to the tables, and leaves no old figure behind.
    site.ok(&[&run[..], &["--set", "threads=1"]].concat());
    assert_eq!(site.rows("SELECT run FROM runs"), ["2"]);
    site.ok(&[
        &run[..],
        &[
            "--set",
            "populations.shipped=false",
            "--set",
            "solver.model=shape",
        ],
    ]
    .concat());
    assert_eq!(
        site.rows(
            "SELECT run, count(*), count(beta_polar_mean_deg) FROM populations GROUP BY 1 \
             ORDER BY 1"
        ),
        ["2 25 11", "3 5 0"]
    );
    assert!(
        site.path("out/b-x/paper/cdf.svg").exists()
            && !site.path("out/b-x/paper/joint.svg").exists()
            && !site.path("out/eos").exists()
    );
}
