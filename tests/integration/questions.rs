//! Trends, matched differences and weights, and the forms in which results leave, on a survey whose
//! truth is known.

use serde_json::Value;

use crate::support::{Site, assert_has, assert_near, quick};

const SIZE: &str = "log10(diameter_km)";
const IN_A_CLASS: usize = 150;
/// The true slopes, for each decade of diameter.
const SLOPES: [f64; 2] = [0.07 / 0.3, 12.0 / 0.3];

/// Four classes of size, whose shapes and spins follow their size and nothing else. Eos has most of
/// the small ones and Themis most of the large. Albedos alternate, and every tenth is unknown.
fn sized_survey() -> Site {
    let site = Site::new();
    let mut catalog = String::from(
        "number,name,diameter.value,albedo.value,taxonomy.class,family.family_number,family.family_name\n",
    );
    for class in 0..4 {
        let step = class as f64;
        let peak = format!("{},{}", 0.55 + 0.07 * step, 20.0 + 12.0 * step);
        let (count, seed) = (
            format!("simulate.asteroids={IN_A_CLASS}"),
            format!("simulate.seed={class}"),
        );
        site.ok(&quick(
            &["simulate.survey=gaia", &count, &seed],
            &["simulate", "--peak", &peak, "--write", "s.csv"],
        ));
        let first = 1000 * (class + 1);
        let renumbered = |line: &str| match line
            .split_once(',')
            .map(|(id, rest)| (id.parse::<usize>(), rest))
        {
            Some((Ok(number), rest)) => {
                format!("{},{}\n", first + number, rest.replace("simulated", "gaia"))
            }
            _ => format!("{line}\n"),
        };
        site.write(
            &format!("in/{class}.csv"),
            site.read("s.csv")
                .lines()
                .map(renumbered)
                .collect::<String>(),
        );
        for number in 1..=IN_A_CLASS {
            let family = if number % 5 < 4 - class {
                "221,Eos"
            } else {
                "24,Themis"
            };
            let surface = if number % 10 == 0 {
                ","
            } else {
                ["0.05,C", "0.25,S"][number % 2]
            };
            catalog += &format!(
                "{},,{},{surface},{family}\n",
                first + number,
                10_f64.powf(0.5 + 0.3 * step)
            );
        }
    }
    site.write("in/ssoBFT.csv", catalog);
    site.ok(&["ingest", "in"]);
    site
}

fn value(interval: &Value) -> f64 {
    interval["value"].as_f64().unwrap()
}

fn ends(interval: &Value) -> [f64; 2] {
    ["low95", "high95"].map(|end| interval[end].as_f64().unwrap())
}

fn holds(interval: &Value, truth: f64) -> bool {
    let [low, high] = ends(interval);
    low < truth && truth < high
}

fn width(interval: &Value) -> f64 {
    ends(interval)[1] - ends(interval)[0]
}

#[test]
fn a_trend_finds_the_true_slopes_and_no_false_ones_and_leaves_in_every_form() {
    let site = sized_survey();
    let found = site.json(&["trend", "--by", SIZE, "taxonomy_class", "--out", "out"]);
    let [size, class] = &found["slopes"].as_array().unwrap()[..] else {
        panic!("{found}");
    };
    assert_eq!(size["by"], SIZE);
    // From Gaia's few points, the means of the end classes come out a fifth too near each other even when
    // each is solved alone. The trend must agree with those solves, and lose no more.
    let [small, large] = ["diameter_km < 4", "diameter_km > 20"]
        .map(|condition| site.json(&["solve", "--method=likelihood", "--where", condition]));
    let axes = [("p", "p_mean"), ("beta_polar_deg", "beta_polar_mean_deg")];
    for ((axis, mean), truth) in axes.into_iter().zip(SLOPES) {
        let between_ends = (value(&large[mean]) - value(&small[mean])) / 0.9;
        assert!((value(&size[axis]) / truth - 1.0).abs() < 0.3, "{size}");
        assert!(
            holds(&size[axis], between_ends)
                && !holds(&size[axis], 0.0)
                && holds(&class[axis], 0.0),
            "{between_ends} {size} {class}"
        );
    }
    assert!(
        width(&size["p_statistical"]) < width(&size["p"])
            && width(&size["p_systematic"]) < width(&size["p"])
    );
    assert_eq!(
        [&class["category"], &class["reference_category"]],
        ["C", "S"]
    );
    assert_eq!(
        [
            &found["asteroids_lacking"],
            &size["asteroids_lacking"],
            &class["asteroids_lacking"]
        ],
        [60, 0, 60]
    );
    let bins = found["bins"].as_array().unwrap();
    let of_sizes = Vec::from_iter(
        bins.iter()
            .filter(|bin| bin["by"] == SIZE)
            .map(|bin| value(&bin["p_mean"])),
    );
    assert_near(&of_sizes, &[0.55, 0.62, 0.69, 0.76], 0.04);

    assert!(
        std::fs::read(site.path("out/trend.pdf"))
            .unwrap()
            .starts_with(b"%PDF")
    );
    assert_has(&site.read("out/trend.svg"), "Mean p rises by");
    assert_has(
        &site.read("out/tables.tex"),
        r"all & log10(diameter\_km) & ",
    );
    assert_has(&site.read("out/posteriors.README.txt"), "do not regress");
    let (methods, references) = (
        site.read("out/methods.tex"),
        site.read("out/references.bib"),
    );
    assert_has(
        &methods,
        "The points of Gaia at phase angles up to $30^\\circ$ were used as single points.",
    );
    assert_has(
        &methods,
        r"Taxonomic classes are from SsODNet~\cite{berthier2023}.",
    );
    assert!(
        !methods.contains("WISE") && !methods.contains("Albedos"),
        "{methods}"
    );
    assert_eq!(
        Vec::from_iter(references.lines().filter(|line| line.starts_with('@'))),
        ["@article{nortunen2017,", "@article{berthier2023,"]
    );
    let other = ["solve", "--method=likelihood", "--out", "out"];
    site.fails(&other, 1, "holds another result");
    assert!(site.path("out/trend.pdf").exists());

    // Two families cannot tell the effect of their age from any other difference between them.
    site.write("ages.csv", "family,age_gyr\nEos,1.3\nThemis,2.5\n");
    let by_age = site.json(&["--table=ages=ages.csv", "trend", "--by=age_gyr"]);
    let by_name = site.json(&["trend", "--by=family = 'Themis'"]);
    let units = [&found, &by_name, &by_age].map(|trend| trend["families"].as_i64());
    assert_eq!(units, [None, None, Some(2)]);
    let [[low, high], [least, greatest]] =
        [&by_age, &by_name].map(|trend| ends(&trend["slopes"][0]["p"]));
    assert!(least > 0.0 && 1.2 * (high - low) > 2.0 * (greatest - least));

    let in_sql = site.numbers(&format!(
        "SELECT p_slope FROM trend('true', '{SIZE}', 'taxonomy_class') WHERE category IS NULL"
    ));
    assert_eq!(in_sql, [value(&size["p"])]);
    assert_eq!(
        site.json(&[
            "--set=threads=1",
            "trend",
            "--by",
            SIZE,
            "--by",
            "taxonomy_class"
        ]),
        found
    );

    for (by, cause) in [
        (&["diameter"][..], "diameter"),
        (&["2"], "is the same for all"),
        (
            &["diameter_km", "2 * diameter_km"],
            "follows from the others",
        ),
        (&["pole_lat_deg"], "has a value of pole_lat_deg"),
        (&["object_id"], "is text, and none of its"),
        (&["1; DROP TABLE objects"], "DROP"),
    ] {
        site.fails(&[&["trend", "--by"], by].concat(), 1, cause);
    }
    site.fails(
        &["trend", "--method", "paper", "--by", SIZE],
        2,
        "likelihood",
    );
}

#[test]
fn families_that_differ_only_in_their_sizes_do_not_differ_at_equal_size() {
    let site = sized_survey();
    let plain = site.json(&["compare", "Eos", "Themis", "--method", "likelihood"]);
    let means = [0, 1].map(|at| value(&plain["populations"][at]["p_mean"]));
    let pair = &plain["pairs"][0];
    assert_near(
        &[value(&pair["p_difference"])],
        &[means[0] - means[1]],
        1e-9,
    );
    // Eos's classes have the shares 0.4, 0.3, 0.2 and 0.1, so its mean class is one below Themis's.
    assert!(
        holds(&pair["p_difference"], -0.07) && !holds(&pair["p_difference"], 0.0),
        "{pair}"
    );
    assert!(
        width(&pair["p_difference_systematic"])
            < width(&plain["populations"][0]["p_mean_systematic"]) / 1.5,
        "{pair}"
    );
    let text = site
        .ok(&["compare", "Eos", "Themis", "--method", "likelihood"])
        .stdout;
    assert!(
        text.starts_with("Eos is more elongated than Themis by 0.0"),
        "{text}"
    );

    let matched = site.json(&["compare", "Eos", "Themis", "--match", SIZE]);
    let matched_pair = &matched["pairs"][0];
    assert!(
        holds(&matched_pair["p_difference"], 0.0)
            && holds(&matched_pair["beta_polar_difference_deg"], 0.0),
        "{matched_pair}"
    );
    assert_eq!(
        matched_pair["unmatched"]["p_difference"],
        pair["p_difference"]
    );
    let matching = &matched["matching"];
    assert_near(
        &[matching["overlap_share"].as_f64().unwrap()],
        &[0.1 + 0.2 + 0.2 + 0.1],
        0.02,
    );
    let balanced = [0, 1].map(|at| {
        matching["populations"][at]["balance"][0]["matched_mean"]
            .as_f64()
            .unwrap()
    });
    assert_near(&balanced, &[0.95; 2], 0.01);
    let in_sql = site.numbers(&format!(
        "SELECT DISTINCT p_difference FROM compare('Eos', 'Themis', 'likelihood', '{SIZE}')"
    ));
    assert_eq!(in_sql, [value(&matched_pair["p_difference"])]);

    let apart = [
        "compare",
        "--where",
        "diameter_km < 10",
        "--name",
        "small",
        "--where",
        "diameter_km > 10",
        "--name",
        "large",
    ];
    site.fails(
        &[&apart[..], &["--match", SIZE]].concat(),
        1,
        "do not overlap",
    );
    let by_class = site
        .ok(&[&apart[..], &["--match", "taxonomy_class"]].concat())
        .stdout;
    assert!(
        by_class.starts_with("small is more elongated than large by 0.1"),
        "{by_class}"
    );
}

#[test]
fn weights_count_and_whatever_is_not_understood_is_said() {
    let site = sized_survey();
    let solve = |query: &str| site.json(&["solve", "--sql", query, "--method", "likelihood"]);
    let outer = "FROM objects WHERE diameter_km < 4 OR diameter_km > 20";
    let even = solve(&format!("SELECT object_id {outer}"));
    let scaled = solve(&format!("SELECT object_id, 7 AS weight {outer}"));
    assert_near(
        &[value(&scaled["p_mean"])],
        &[value(&even["p_mean"])],
        0.003,
    );
    let weighted = solve(&format!(
        "SELECT object_id, CASE WHEN diameter_km > 20 THEN 9 ELSE 1 END AS weight {outer}"
    ));
    assert_near(
        &[value(&weighted["p_mean"]) - value(&even["p_mean"])],
        &[0.4 * 0.21],
        0.02,
    );
    assert_near(
        &[weighted["asteroids_effective"].as_f64().unwrap()],
        &[150.0 * 100.0 / 82.0],
        3.0,
    );
    assert!(
        width(&weighted["p_mean_statistical"]) > 0.0
            && !weighted["warnings"].to_string().contains("poor_fit")
    );

    let warnings = |arguments: &[&str]| {
        site.ok(&[&["solve", "--method", "likelihood"], arguments].concat())
            .stderr
    };
    let said = warnings(&[
        "--sql",
        "SELECT object_id, albedo AS weight, 2 AS wieght FROM objects WHERE number < 2000",
    ]);
    assert_has(&said, "15 asteroids with a missing or negative weight");
    assert_has(&said, "nothing is done with the query's column wieght");
    assert_has(
        &warnings(&["--where", "source IN ('gaia', 'gia') AND number < 2000"]),
        "the store has no source gia",
    );
    site.fails(
        &[
            "solve",
            "--sql",
            "SELECT object_id, 'gia' AS source FROM objects",
        ],
        1,
        "Did you mean gaia?",
    );
    let twice = "SELECT object_id, 1 AS weight FROM objects UNION ALL SELECT '1001', 2";
    site.fails(
        &["solve", "--sql", twice],
        1,
        "the asteroid 1001 the weights 1 and 2",
    );
}

#[test]
fn draws_and_likelihoods_give_back_the_result() {
    let site = sized_survey();
    let found = site.json(&[
        "solve",
        "Eos",
        "--draws",
        "draws.csv",
        "--likelihoods",
        "each.parquet",
    ]);
    let text = site.read("draws.csv");
    let rows = Vec::from_iter(text.lines().map(|line| Vec::from_iter(line.split(','))));
    let column = |name: &str| {
        let at = rows[0].iter().position(|own| *own == name).unwrap();
        Vec::from_iter(rows[1..].iter().map(|row| row[at].parse::<f64>().unwrap()))
    };
    let mut means = column("p_mean");
    means.sort_by(f64::total_cmp);
    assert_eq!(means.len(), 240);
    assert_near(&[means[5], means[234]], &ends(&found["p_mean"]), 0.002);
    let from_shares: f64 = (0..20)
        .map(|node| 0.025 + 0.05 * f64::from(node))
        .map(|p| p * column(&format!("share_at_p_{p:.3}"))[0])
        .sum();
    assert_near(&[from_shares], &[column("p_mean")[0]], 1e-9);

    site.ok(&[
        "--set=likelihood.in_runs=true",
        "--set=populations.shipped=false",
        "--set=populations.where.e=family = 'Eos'",
        "run",
    ]);
    let same = "SELECT count(*) FROM each JOIN likelihoods USING (object_id) WHERE each.apparitions = likelihoods.apparitions";
    assert_eq!(
        site.rows_with(&["tables.each=each.parquet"], same),
        [found["asteroids"].to_string()]
    );
    site.fails(
        &["solve", "--method", "paper", "--draws", "d.csv"],
        2,
        "need the likelihood method",
    );
}

#[test]
fn a_pinned_answer_is_repeated_exactly_after_the_data_have_changed_and_is_no_run() {
    let site = sized_survey();
    site.write(
        "mine.csv",
        String::from_iter(
            ["number,age\n".into()]
                .into_iter()
                .chain((1..=150).map(|at| format!("{},{}\n", 1000 + at, at % 7))),
        ),
    );
    let ask = [
        "--table",
        "mine=mine.csv",
        "--set=likelihood.seed=5",
        "trend",
        "--where",
        "number < 2000",
        "--name",
        "small ones",
        "--by",
        "mine.age",
    ];
    let pinned = site.json(&[&ask[..], &["--pin", "--note", "figure 3"]].concat());
    assert_eq!(pinned["population"], "small ones");
    let number = site
        .rows("SELECT run FROM pinned_answers WHERE note = 'figure 3'")
        .remove(0);
    assert_eq!(site.rows("SELECT count(*) FROM runs"), ["0"]);

    site.ingest("more.csv", site.read("in/3.csv").replace("\n4", "\n1"));
    site.ok(&[
        "--set=retention.grace_hours=0",
        "--set=retention.run_days=0",
        "clean",
    ]);
    assert_ne!(site.json(&ask)["slopes"], pinned["slopes"]);
    assert_eq!(site.json(&["repeat", &number]), pinned);
    site.ok(&["verify"]);
    site.fails(
        &["--set=likelihood.seed=6", "repeat", &number],
        1,
        "not the answer that was pinned",
    );
    site.write("mine.csv", "number,age\n1001,2\n");
    site.fails(&["repeat", &number], 1, "mine.csv has changed");
    site.ok(&["pin", &number, "--remove"]);
    site.fails(&["repeat", &number], 1, "there is no run");
}

#[test]
fn a_run_stores_families_trends_and_differences_whose_summaries_outlive_it() {
    let site = sized_survey();
    let members = (1001..1041).map(|number| format!("1001 0{number} {number}\n"));
    site.ingest(
        "members.txt",
        members
            .chain((2001..2006).map(|number| format!("2001 0{number} {number}\n")))
            .collect::<String>(),
    );
    site.write(
        "nightly.toml",
        format!(
            "[populations]\nall_families = true\n[trends]\nEos = ['{SIZE}']\nEso = ['{SIZE}']\n\
             [compare]\npopulations = ['Eos', 'Themis']\nmatch = ['{SIZE}']\n[retention]\nrun_days = 0\n"
        ),
    );
    let nightly = |arguments: &[&str]| {
        site.ok(&[
            &["--config=nightly.toml", "--set=likelihood.in_runs=true"],
            arguments,
        ]
        .concat())
    };
    assert_has(&nightly(&["run"]).stderr, "trends.Eso is left out");
    assert!(site.path("results/trend-eos.png").exists());
    assert_eq!(
        site.rows("SELECT population, kind, family_id FROM populations WHERE status = 'solved' AND method = 'likelihood' ORDER BY 1"),
        ["10-25km size_bin null", "1001 family 1001", "25-50km size_bin null", "Eos family 221", "Themis family 24", "gaia source null", "under-10km size_bin null"]
    );
    let fresh = site.json(&["trend", "Eos", "--by", SIZE]);
    assert_eq!(
        site.numbers("SELECT p_slope FROM trends"),
        [value(&fresh["slopes"][0]["p"])]
    );
    let fresh = site.json(&["compare", "Eos", "Themis", "--match", SIZE]);
    assert_eq!(
        site.numbers("SELECT DISTINCT p_difference FROM comparisons WHERE matched_on IS NOT NULL AND method = 'likelihood'"),
        [value(&fresh["pairs"][0]["p_difference"])]
    );

    nightly(&["--set=populations.all_families=false", "run"]);
    assert_has(&nightly(&["clean"]).stdout, "1 run expired");
    let runs_in =
        |table: &str| site.numbers(&format!("SELECT count(DISTINCT run) FROM {table}"))[0];
    assert_eq!(
        ["runs", "marginals", "trend_bins", "trends"].map(runs_in),
        [1.0, 1.0, 1.0, 2.0]
    );
    let history = "SELECT count(created_utc) FROM populations JOIN run_history USING (run) WHERE family_id = 221 AND method = 'likelihood'";
    assert_eq!(site.rows(history), ["2"]);
    let regression =
        "SELECT regr_slope(p_mean, diameter_km) FROM posteriors JOIN objects USING (object_id)";
    assert_has(&site.ok(&["sql", regression]).stderr, "spinshape trend");
}
