//! `--method likelihood` in each command, its cache, and `validate`.

use serde_json::Value;

use crate::support::{Site, assert_has, assert_near, numbers, quick, shared};

const METHOD: [&str; 2] = ["--method", "likelihood"];

/// Simulates asteroids, numbered from `first`, as a source of that name in `in/`.
fn survey(site: &Site, source: &str, first: u32, peak: &str, settings: &[&str]) {
    let seed = format!("simulate.seed={first}");
    site.ok(&quick(
        &[&[seed.as_str(), "simulate.asteroids=250"], settings].concat(),
        &["simulate", "--peak", peak, "--write", "s.csv"],
    ));
    let renamed = |line: &str| match line.split_once(",simulated,") {
        Some((id, rest)) => format!("{},{source},{rest}\n", first + id.parse::<u32>().unwrap()),
        None => format!("{line}\n"),
    };
    site.write(
        &format!("in/{source}.csv"),
        site.read("s.csv").lines().map(renamed).collect::<String>(),
    );
}

fn solved(site: &Site, arguments: &[&str]) -> Value {
    site.json(&[arguments, &METHOD].concat())
}

fn codes(found: &Value) -> Vec<&str> {
    found["warnings"]
        .as_array()
        .unwrap()
        .iter()
        .map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

#[track_caller]
fn assert_holds(estimate: &Value, truth: f64, width: f64) {
    let ends =
        ["low95", "low68", "value", "high68", "high95"].map(|key| estimate[key].as_f64().unwrap());
    assert!(
        ends.is_sorted() && ends[0] < truth && truth < ends[4] && ends[4] - ends[0] < width,
        "{estimate} for {truth}"
    );
}

#[test]
fn a_run_gives_both_methods_and_each_asteroids_posterior() {
    let site = Site::new();
    survey(
        &site,
        "deep",
        0,
        "0.6,30",
        &[
            "simulate.cadence.visits=4",
            "simulate.cadence.relative_error=0.06",
            "simulate.p_spread=0.13",
        ],
    );
    let settings = [
        "likelihood.in_runs=true",
        "populations.shipped=false",
        "populations.where.all=true",
    ];
    let output = site.ok(&quick(&settings, &["run", "in", "--out", "o", "--details"]));
    assert_has(&output.stdout, "not corrected for bias");
    let found = solved(&site, &["solve"]);
    assert_holds(&found["p_mean"], 0.6, 0.1);
    assert_holds(&found["beta_polar_mean_deg"], 30.0, 20.0);
    assert_eq!(
        (&found["method"], &found["beta_constrained"]),
        (&"likelihood".into(), &true.into())
    );
    let paper = site.json(&["solve", "--method=paper"]);
    for key in ["p", "beta_polar_deg"] {
        assert_eq!(found[key], paper[key]);
    }
    assert_near(
        &["p_marginal", "beta_marginal"].map(|key| numbers(&found[key]).iter().sum()),
        &[1.0; 2],
        1e-9,
    );

    // What a run stores is what `solve` gives, on any number of threads.
    let stored = site.numbers(
        "SELECT p_mean, beta_polar_mean_high95_deg FROM populations WHERE method = 'likelihood'",
    );
    assert_eq!(
        stored,
        [
            &found["p_mean"]["value"],
            &found["beta_polar_mean_deg"]["high95"]
        ]
        .map(|of| of.as_f64().unwrap())
    );
    assert_eq!(found, solved(&site, &["solve", "--set", "threads=1"]));
    assert_eq!(
        site.rows("SELECT method, count(*) FROM marginals GROUP BY 1 ORDER BY 1"),
        ["likelihood 49", "paper 49"]
    );
    assert_has(&site.read("o/all/joint.svg"), "The likelihood method");
    assert_has(
        &site.read("o/all/paper/joint.svg"),
        "not corrected for bias",
    );

    // Those that it picks as very elongated mostly are.
    let input = site.read("in/deep.csv");
    let column = input.split(',').position(|name| name == "true_p").unwrap();
    let true_p = |id: &String| {
        let line = input
            .lines()
            .find(|line| line.starts_with(&format!("{id},")))
            .unwrap();
        line.split(',').nth(column).unwrap().parse::<f64>().unwrap()
    };
    let picked: Vec<f64> = site
        .rows("SELECT object_id FROM posteriors WHERE p_below_half_probability > 0.8")
        .iter()
        .map(true_p)
        .collect();
    assert!(
        picked.len() > 5 && 10 * picked.iter().filter(|&&p| p < 0.5).count() >= 8 * picked.len(),
        "{picked:?}"
    );
    assert_eq!(
        site.rows("SELECT count(*), max(apparitions) FROM posteriors"),
        ["250 4"]
    );

    site.ok(&quick(&settings[1..], &["run", "--out", "o"]));
    assert!(
        !site.path("o/all/result.json").exists() && site.path("o/all/paper/result.json").exists()
    );
}

#[test]
fn where_the_data_cannot_tell_beta_no_peak_is_shown() {
    let site = Site::new();
    survey(
        &site,
        "once",
        0,
        "0.8,60",
        &["simulate.cadence.relative_error=0.08"],
    );
    site.ok(&["ingest", "in"]);
    let output = site.ok(&["solve", "--details", "--out", "o"]);
    assert_has(&output.stderr, "the data cannot tell β");
    assert_has(&output.stdout, "polar angle β  unknown (");
    assert_has(&output.stdout, "beta_polar_deg   low95  high95");
    assert!(site.path("o/all/marginals.svg").exists() && !site.path("o/all/joint.svg").exists());
    assert_eq!(solved(&site, &["solve"])["beta_constrained"], false);
}

#[test]
fn odd_windows_are_counted_and_a_fit_that_misses_them_says_so() {
    // Every asteroid has the same η, which no population could give; one is flat, and one has an η
    // with no amplitude.
    let flux = |number: u32, point: u32| match number {
        1 => 1.0,
        2 => 1.0 + 5.0 * f64::from(point % 2),
        _ => 1.0 + 0.3 * f64::from(point % 2),
    };
    let point = |number, point| {
        format!(
            "{number},{},20,{},0.001\n",
            2_455_000.0 + 0.13 * f64::from(point),
            flux(number, point)
        )
    };
    let points: String = (1..=200)
        .flat_map(|number| (0..8).map(move |at| point(number, at)))
        .collect();
    let site = Site::with(&[(
        "a.csv",
        &format!("object_id,jd,phase_deg,flux,flux_err\n{points}"),
    )]);
    let found = solved(&site, &["solve", "--set", "sample.weighting=single"]);
    assert_eq!(found["asteroids"], 199);
    assert_eq!(
        found["sample_steps"].as_array().unwrap().last().unwrap()["asteroids_lost"],
        1
    );
    for code in ["poor_fit", "no_direction", "unused_settings"] {
        assert!(codes(&found).contains(&code), "{code}: {:?}", codes(&found));
    }
    assert!(codes(&solved(&site, &["solve", "--where", "number = 2"])).contains(&"few_asteroids"));
    site.fails(
        &["solve", "--method", "likelihood", "--where", "number = 1"],
        1,
        "with fluxes that differ",
    );
    site.fails(
        &[
            "solve",
            "--method",
            "likelihood",
            "--amplitudes",
            "in/a.csv",
        ],
        2,
        "needs each window's points",
    );
    site.fails(
        &["solve", "--method", "likelihood", "--deconvolve"],
        2,
        "the paper's remedy",
    );
    site.fails(
        &[
            "solve",
            "--method",
            "likelihood",
            "--set",
            "likelihood.table.real_shapes=true",
        ],
        1,
        "there are none",
    );
    site.fails(
        &["solve", "--set", "likelihood.table.bodies=50"],
        2,
        "a multiple of 12",
    );
}

#[test]
fn compare_finds_a_real_difference_and_none_from_noise() {
    let site = Site::new();
    for (source, first, peak, error) in [
        ("quiet", 0, "0.7,30", "0.01"),
        ("noisy", 1000, "0.7,30", "0.1"),
        ("lying", 2000, "0.7,70", "0.01"),
    ] {
        survey(
            &site,
            source,
            first,
            peak,
            &[
                "simulate.cadence.visits=4",
                &format!("simulate.cadence.relative_error={error}"),
            ],
        );
    }
    site.ok(&["ingest", "in"]);
    let found = solved(&site, &["compare", "quiet", "noisy", "lying", "--out", "o"]);
    let verdicts = |axis: &str| {
        found["pairs"]
            .as_array()
            .unwrap()
            .iter()
            .map(|pair| pair[axis]["verdict"].clone())
            .collect::<Vec<_>>()
    };
    assert_eq!(verdicts("p"), ["not_shown"; 3]);
    assert_eq!(verdicts("beta"), ["not_shown", "differ", "differ"]);
    assert_has(&site.read("o/matrix.svg"), "Tests on the posteriors");
    assert_has(
        &site.read("o/comparisons.csv"),
        "quiet,likelihood,lying,beta",
    );
}

#[test]
fn the_table_is_cached_under_its_settings_and_a_damaged_one_is_built_again() {
    let site = Site::new();
    let simulate = |settings: &[&str]| {
        let settings = [
            &[
                "likelihood.cache=cache",
                "likelihood.table.bodies=24",
                "simulate.asteroids=50",
            ],
            settings,
        ]
        .concat();
        site.ok(&quick(
            &settings,
            &["simulate", "--method", "likelihood", "--format", "json"],
        ))
    };
    let files = || {
        Vec::from_iter(
            std::fs::read_dir(site.path("cache"))
                .unwrap()
                .map(|entry| entry.unwrap().path()),
        )
    };
    let first = simulate(&[]).stdout;
    let path = files().remove(0);
    let whole = std::fs::read(&path).unwrap();
    let written = || path.metadata().unwrap().modified().unwrap();
    let before = written();
    assert_eq!((simulate(&[]).stdout, written()), (first.clone(), before));
    let mut damaged = whole.clone();
    damaged[5000] ^= 64;
    std::fs::write(&path, damaged).unwrap();
    assert_eq!(simulate(&[]).stdout, first);
    assert!(std::fs::read(&path).unwrap() == whole);
    simulate(&["likelihood.table.lambert=2"]);
    assert_eq!(files().len(), 2);
    site.write("file", "");
    let uncached = simulate(&["likelihood.cache=file/below"]);
    assert_has(&uncached.stderr, "will be built again next time");
    assert_eq!(uncached.stdout, first);
}

#[test]
fn a_list_of_models_names_its_bad_lines() {
    let site = Site::new();
    site.write(
        "m.csv",
        "number,a,b,beta\n2.0,1.5,1,-30\n3,1,2,10\n4,2,1,95\n4.5,2,1,0\n",
    );
    let output = site.run(&["--strict", "validate", "--models", "m.csv"]);
    for fault in [
        "line 3: a is 1 and b is 2",
        "line 4: beta is 95",
        "line 5: number is 4.5",
        "3 of the 4 rows",
    ] {
        assert_has(&output.stderr, fault);
    }
}

#[test]
fn the_real_sky_and_real_shapes_are_recovered_better_than_by_the_paper() {
    let Some(data) = shared("data") else { return };
    let [wise, alcdef, periods, models, shapes] = [
        "wise/leader_wise_3band_obs.zip",
        "alcdef/ALCDEF_ALL_20150407_subset.zip",
        "catalogs/lcdb",
        "catalogs/spins/damit_abc.csv.gz",
        "shapes/convex",
    ]
    .map(|path| format!("{data}/{path}"));
    let site = Site::new();
    let flags = [
        "--numbers",
        "even",
        "--populations",
        "2",
        "--models",
        &models,
        "--shapes",
        &shapes,
    ];
    site.ok(&quick(
        &["simulate.asteroids=100", "likelihood.draws=1000"],
        &[&["validate", &wise, &alcdef, &periods][..], &flags].concat(),
    ));
    assert_has(
        &site.read("validation/README.md"),
        "The even-numbered asteroids",
    );
    let page: Value = serde_json::from_str(&site.read("validation/figures.json")).unwrap();
    let number = |value: &Value| value.as_f64().unwrap();
    for axis in 0..2 {
        let cases = page["simulated"][1]["set"].as_array().unwrap();
        let [ours, paper] = ["likelihood", "paper"].map(|method| {
            cases
                .iter()
                .map(|case| number(&case[method][axis]["error"]))
                .sum::<f64>()
        });
        assert!(ours < 0.6 * paper, "{ours} {paper}");
    }
    assert_eq!(page["sky"].as_array().unwrap().len(), 3);
    for sky in page["sky"].as_array().unwrap() {
        let [ours, paper] =
            ["likelihood", "paper"].map(|method| number(&sky["all"][method][0]["error"]));
        assert!(
            ours < 0.05 && ours < paper,
            "{}: {ours} {paper}",
            sky["sources"]
        );
        assert!(
            [0, 1, 2]
                .map(|third| number(&sky["thirds"][0][third]["likelihood"][0]["mean"]))
                .is_sorted()
        );
    }
    assert!(number(&page["sky"][1]["all"]["likelihood"][1]["error"]) < 8.0);
}
