//! `compare`, the bootstrap's bands, and the page of claims.

use serde_json::Value;

use crate::support::{Site, assert_has, assert_near, numbers, quick, shared};

const COARSE: [&str; 4] = [
    "solver.p_nodes=12",
    "solver.beta_nodes=5",
    "compare.shuffles=99",
    "compare.controls=19",
];

/// A store with 300 asteroids of each of three sources.
fn site() -> Site {
    let site = Site::new();
    for (source, seed, peak, error) in [
        ("quiet", 1, "0.7", 0.01),
        ("noisy", 2, "0.7", 0.1),
        ("round", 3, "0.85", 0.01),
    ] {
        let settings = [
            format!("simulate.seed={seed}"),
            format!("simulate.cadence.relative_error={error}"),
        ];
        let settings = [&settings[0], &settings[1], "simulate.p_spread=0.13"];
        site.ok(&quick(
            &settings,
            &[
                "simulate",
                "--asteroids",
                "300",
                "--peak",
                peak,
                "--write",
                "s.csv",
            ],
        ));
        let renamed = |line: &str| match line.split_once(",simulated,") {
            Some((id, rest)) => format!(
                "{},{source},{rest}\n",
                1000 * seed + id.parse::<u32>().unwrap()
            ),
            None => format!("{line}\n"),
        };
        site.write(
            &format!("in/{source}.csv"),
            site.read("s.csv").lines().map(renamed).collect::<String>(),
        );
    }
    site.ok(&["ingest", "in"]);
    site
}

fn verdicts(found: &Value) -> Vec<&str> {
    found["pairs"]
        .as_array()
        .unwrap()
        .iter()
        .map(|pair| pair["p"]["verdict"].as_str().unwrap())
        .collect()
}

#[test]
fn a_real_difference_is_told_from_one_of_noise_and_from_none() {
    let site = site();
    let compare = |arguments: &[&str]| {
        site.json(&quick(
            &COARSE,
            &[&["compare", "--method=paper"], arguments].concat(),
        ))
    };
    let noise = compare(&["quiet", "noisy"]);
    assert_eq!(verdicts(&noise), ["explained"]);
    assert_has(
        &noise["pairs"][0]["warnings"].to_string(),
        "noise, cadence or size can explain",
    );

    let half = "source = 'quiet' AND number % 2 = 0";
    let matrix = compare(&["quiet", "round", "--where", half, "--out", "o"]);
    assert_eq!(verdicts(&matrix), ["differ", "not_shown", "differ"]);
    assert_has(
        &matrix["pairs"][1]["warnings"].to_string(),
        "100% of the smaller",
    );
    assert_has(&site.read("o/matrix.svg"), "no difference shown");
    assert_has(&site.read("o/compare.svg"), "Cumulative share");
    assert_eq!(
        csv::Reader::from_reader(site.read("o/comparisons.csv").as_bytes())
            .records()
            .count(),
        3 * 2 * 3
    );
    assert_eq!(
        matrix,
        compare(&["quiet", "round", "--where", half, "--set", "threads=1"])
    );

    // D by its definition, from the two marginals.
    let [first, second] = [0, 1].map(|at| numbers(&matrix["populations"][at]["beta_marginal"]));
    let gaps: Vec<f64> = (1..=5)
        .map(|end| (first[..end].iter().sum::<f64>() - second[..end].iter().sum::<f64>()).abs())
        .collect();
    let expected = [
        gaps.iter().sum::<f64>() / 4.0,
        gaps.iter().map(|gap| gap * gap).sum::<f64>().sqrt(),
        2.0 * gaps.iter().copied().fold(0.0, f64::max),
    ];
    assert_near(
        &["l1", "l2", "linf"].map(|norm| matrix["pairs"][0]["beta"]["d"][norm].as_f64().unwrap()),
        &expected,
        1e-12,
    );

    site.fails(
        &["compare", "--method=paper", "quiet"],
        2,
        "two populations or more",
    );
    site.fails(
        &quick(
            &COARSE,
            &["compare", "--method=paper", "quiet", "--where", "false"],
        ),
        1,
        "the population is empty",
    );
}

#[test]
fn a_run_stores_its_bands_and_the_configured_comparisons() {
    let site = site();
    let settings = [
        &COARSE[..],
        &[
            "bootstrap.draws=40",
            r#"compare.populations=["quiet", "round", "Eos"]"#,
        ],
    ]
    .concat();
    site.ok(&quick(&settings, &["run"]));
    let verdict = "SELECT population, other_population, verdict FROM comparisons WHERE axis = 'p' AND \
         statistic = 'd_l2'";
    assert_eq!(site.rows(verdict), ["quiet round differ"]);
    let ordered = "p_mean_low95 < p_mean_low68 AND p_mean_low68 < p_mean AND p_mean < p_mean_high68 \
         AND p_mean_high68 < p_mean_high95";
    assert_eq!(
        site.rows(&format!("SELECT count(*) FROM populations WHERE {ordered}")),
        ["4"]
    );
    assert_eq!(
        site.rows("SELECT count(*), count(weight_low95), count(cumulative_high68) FROM marginals"),
        ["68 68 68"]
    );
}

#[test]
fn files_of_amplitudes_are_compared_without_a_control() {
    let site = Site::new();
    for (name, p) in [("a.csv", 0.4_f64), ("b.csv", 0.7)] {
        let amplitude = |i| {
            format!(
                "{}\n",
                (p * p + (1.0 - p * p) * (f64::from(i) / 200.0).powi(2)).sqrt()
            )
        };
        site.write(name, (0..200).map(amplitude).collect::<String>());
    }
    let found = site.json(&quick(
        &COARSE,
        &["compare", "--amplitudes", "a.csv", "--amplitudes", "b.csv"],
    ));
    assert_eq!(
        (verdicts(&found), &found["pairs"][0]["shared_asteroids"]),
        (vec!["differ"], &0.into())
    );
    assert_has(&found["warnings"].to_string(), "no_control");
}

#[test]
fn the_page_says_which_claims_it_cannot_test() {
    let Some(data) = shared("data") else { return };
    let site = Site::new();
    let wise = format!("{data}/wise/leader_wise_3band_obs.zip");
    let gaia = std::fs::File::open(format!("{data}/photometry/gaia_dr2/gaia.csv.bz2")).unwrap();
    let gaia = std::io::read_to_string(bzip2::read::BzDecoder::new(gaia)).unwrap();
    site.write(
        "gaia.csv",
        gaia.split_inclusive('\n').take(2000).collect::<String>(),
    );
    let settings = [&COARSE[..], &["simulate.basis_trials=20"]].concat();
    site.ok(&quick(&settings, &["paper", &wise, "--gaia", "gaia.csv"]));
    let page = site.read("paper/README.md");
    // Without catalogs there are no sizes and no families, and the store has no sparse survey.
    assert_eq!(page.matches("Not tested").count(), 8);
    for part in [
        "0.80 ± 0.04",
        "A population with the published mean | 0.80",
        "Our bias in mean p is -0.",
    ] {
        assert_has(&page, part);
    }
    assert_eq!(
        site.rows("SELECT DISTINCT source FROM observations"),
        ["wise"]
    );
}
