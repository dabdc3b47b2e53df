//! What a user gets without asking for anything: the likelihood method, the answer first, and every
//! survey of the population's own asteroids.

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::stored_likelihoods::surveyed;
use crate::support::{Site, assert_has, assert_near};

/// Lightcurves of the asteroids 1 to `asteroids`, from one source.
fn lightcurves(source_and_band: &str, asteroids: u32) -> String {
    let one = |number: u32| {
        let amplitude = 0.5 + 0.01 * f64::from(number % 40);
        visit(
            &format!("{number},{source_and_band}"),
            2_455_500.0,
            amplitude,
            0.01,
        )
    };
    PLAIN_HEADER.to_owned() + &(1..=asteroids).map(one).collect::<String>()
}

#[test]
fn the_likelihood_is_the_default_and_no_output_flag_changes_the_method() {
    let site = Site::with(&[("a.csv", &lightcurves("wise,W3", 40))]);
    let mean_p = |flags: &[&str]| {
        let found = site.json(&[&["solve"], flags].concat());
        found["p_mean"]["value"].as_f64().unwrap()
    };
    let [likelihood, paper] = ["--method=likelihood", "--method=paper"].map(|flag| mean_p(&[flag]));
    // The methods must differ, or the checks below could not tell which one ran.
    assert!((likelihood - paper).abs() > 0.01, "{likelihood}, {paper}");
    for flags in [
        &[][..],
        &["--out=o"],
        &["--draws=d.csv"],
        &["--likelihoods=l.csv"],
        &["--details"],
    ] {
        assert_eq!(mean_p(flags), likelihood, "{flags:?}");
    }
    let in_sql = |arguments| site.numbers(&format!("SELECT p_mean FROM solve({arguments})"));
    assert_near(&in_sql("'true'"), &[likelihood], 1e-12);
    assert_near(&in_sql("'true', 'paper'"), &[paper], 1e-12);
    let halves = ["compare", "--where=number <= 20", "--where=number > 20"];
    assert_eq!(
        site.json(&halves),
        site.json(&[&halves[..], &["--method=likelihood"]].concat())
    );
    site.fails(&["solve", "--deconvolve"], 2, "--method paper");

    let short = site.ok(&["solve"]).stdout;
    assert!(short.lines().count() <= 15, "{short}");
    assert_has(short.lines().nth(2).unwrap(), &format!("{likelihood:.3}"));
    assert!(site.ok(&["solve", "--details"]).stdout.lines().count() > 50);
}

#[test]
fn a_run_puts_the_likelihood_first_and_the_papers_method_in_a_folder_of_its_own() {
    let site = Site::with(&[("a.csv", &lightcurves("wise,W3", 40))]);
    let run = ["--set=likelihood.in_runs=true", "run", "--out=o"];
    let printed = site.ok(&run).stdout;
    let stored = |method| {
        let of_wise = "SELECT p_mean FROM populations WHERE population = 'wise'";
        site.numbers(&format!("{of_wise} AND method = '{method}'"))[0]
    };
    assert_has(
        printed.trim().lines().nth(1).unwrap(),
        &format!("{:.3}", stored("likelihood")),
    );
    assert!(
        !printed.contains(&format!("{:.3}", stored("paper"))),
        "{printed}"
    );
    for (folder, method) in [("o/wise", "likelihood"), ("o/wise/paper", "paper")] {
        let result: serde_json::Value =
            serde_json::from_str(&site.read(&format!("{folder}/result.json"))).unwrap();
        assert_eq!(result["method"], method);
        assert!(site.path(&format!("{folder}/marginals.png")).exists());
    }
}

#[test]
fn a_stray_point_of_another_survey_does_not_empty_a_population() {
    for stray in ["900,wise,W3", "900,gaia,G", "7,wise,W3", "7,gaia,G"] {
        let point = format!("{PLAIN_HEADER}{stray},2455600.0,20,1.0,0.01\n");
        let site = Site::with(&[("a.csv", &lightcurves("alcdef,R", 40)), ("b.csv", &point)]);
        for method in ["--method=likelihood", "--method=paper"] {
            let found = site.json(&["solve", "--where=number <= 40", method]);
            assert_eq!(found["asteroids"], 40, "{stray}, {method}");
            assert_eq!(found["sources"][0], "alcdef", "{stray}, {method}");
        }
    }
}

#[test]
fn a_users_survey_is_used_and_what_the_defaults_leave_out_is_said() {
    let site = Site::with(&[
        ("wise.csv", &lightcurves("wise,W3", 30)),
        ("short.csv", &lightcurves("wise,W1", 12)),
        ("alcdef.csv", &lightcurves("alcdef,R", 20)),
        ("mine.csv", &lightcurves("hilltop,r", 40)),
    ]);
    assert_eq!(
        site.json(&["solve"])["sources"],
        serde_json::json!(["hilltop", "wise"])
    );
    let printed = site.ok(&["solve"]).stdout;
    assert_has(&printed, "alcdef (20 asteroids), wise W1 (12 asteroids)");
    let by_paper = site.ok(&["solve", "--method=paper"]);
    assert_has(&by_paper.stdout, "hilltop (40 asteroids)");
    assert_has(&by_paper.stderr, "hilltop");
    let chosen = site.json(&["solve", "--where=source = 'alcdef'"]);
    assert_eq!(chosen["left_out"], serde_json::json!([]));
}

#[test]
fn every_quantity_is_in_the_text_the_json_and_the_tables() {
    let site = surveyed("gaia", 60);
    let asked = [
        "--set=compare.populations=['low', 'high']",
        "--set=trends.low=['number']",
    ];
    site.ok(&[&asked[..], &["--set=likelihood.in_runs=true", "run", "in"]].concat());
    let solve = ["solve", "low"];
    let compare = ["compare", "low", "high"];
    let trend = ["trend", "low", "--by=number"];
    for (stem, unit, label) in [("p", "", " p"), ("beta_polar", "_deg", " β")] {
        for (command, pointer, key, table, column) in [
            (&solve[..], "", "_mean", "populations", "_mean"),
            (
                &compare,
                "/pairs/0",
                "_difference",
                "comparisons",
                "_difference",
            ),
            (&trend, "/slopes/0", "", "trends", "_slope"),
        ] {
            let pointer = format!("{pointer}/{stem}{key}{unit}/value");
            let value = site
                .json(command)
                .pointer(&pointer)
                .unwrap()
                .as_f64()
                .unwrap();
            let column = format!("{stem}{column}{unit}");
            let stored =
                format!("SELECT count(*) FROM {table} WHERE abs({column} - {value:e}) < 1e-12");
            assert_ne!(site.rows(&stored), ["0"], "{stored}");
            let text = site.ok(command).stdout;
            let about_it = text.lines().take(4).find(|line| {
                line.contains(&format!("{label} ")) || line.contains(&format!("{label}:"))
            });
            assert_has(about_it.unwrap(), "systematic");
        }
    }
}

#[test]
fn a_setting_that_has_moved_names_its_new_place() {
    let site = Site::new();
    for (old, new) in [
        ("cuts.ph_qual=AB", "surveys.wise.cuts.ph_qual"),
        ("sample.wise_bands=['W3']", "surveys.wise.default_bands"),
    ] {
        site.fails(&["--set", old, "settings"], 2, new);
    }
}
