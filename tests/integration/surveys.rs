//! Several surveys in one store, each with its own settings.

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::Site;

/// Ten nights of one point each, five days apart. The last is 1.2 mag brighter than the rest.
fn nights(header: &str, row: impl Fn(f64, f64) -> String) -> String {
    let night = |at: u32| {
        let mag = if at == 9 {
            15.8
        } else {
            17.0 + 0.05 * f64::from(at % 3)
        };
        row(2_459_000.7 + 5.0 * f64::from(at), mag) + "\n"
    };
    format!("{header}\n{}", (0..10).map(night).collect::<String>())
}

fn files() -> [(&'static str, String); 3] {
    [
        (
            "wise.csv",
            format!(
                "{PLAIN_HEADER}{}",
                visit("7,wise,W3", 2_455_300.0, 0.7, 0.02)
            ),
        ),
        (
            "gaia.csv",
            nights("id,jd,alpha,g_mag,r,delta", |jd, mag| {
                format!("7,{jd},20,{mag},2.5,2.1")
            }),
        ),
        (
            "fink.csv",
            nights(
                "i:ssnamenr,i:jd,i:magpsf,i:sigmapsf,i:fid,Phase,Dhelio,Dobs",
                |jd, mag| format!("7,{jd},{mag},0.05,1,10,2.5,1.6"),
            ),
        ),
    ]
}

const WINDOWS: &str = "SELECT source, n FROM windows ORDER BY 1, jd_start";

#[test]
fn each_survey_has_its_own_rule_in_any_order_of_ingest() {
    let rules = "[surveys.gaia.windows]\nunlimited = true\n[surveys.ztf.windows]\ndays = 22\n";
    let [forwards, backwards] = [[0, 1, 2], [2, 1, 0]].map(|order| {
        let site = Site::new();
        site.write("spinshape.toml", rules);
        for (name, text) in order.map(|at| files()[at].clone()) {
            site.write(name, text);
            site.ok(&["--config", "spinshape.toml", "ingest", name]);
        }
        site
    });
    let rows = |site: &Site, query| {
        site.ok(&[
            "--config",
            "spinshape.toml",
            "sql",
            query,
            "--format",
            "csv",
        ])
        .stdout
    };
    assert_eq!(
        rows(&forwards, WINDOWS),
        "source,n\ngaia,10\nwise,8\nztf,5\nztf,5\n"
    );
    assert_eq!(
        rows(&forwards, "SELECT * FROM windows"),
        rows(&backwards, "SELECT * FROM windows")
    );

    let wise = "SELECT * FROM windows WHERE source = 'wise'";
    let alone = Site::with(&[("wise.csv", &files()[0].1)]);
    assert_eq!(forwards.rows(wise), alone.rows(wise));
}

#[test]
fn a_surveys_cuts_are_its_own() {
    let files = files();
    let site = Site::with(&files.each_ref().map(|(name, text)| (*name, text.as_str())));
    let cut = |settings| {
        site.rows_with(
            settings,
            "SELECT source, cut, points FROM cuts WHERE cut IS NOT NULL",
        )
    };
    assert_eq!(cut(&[]), [""; 0]);
    assert_eq!(
        cut(&["surveys.ztf.cuts.max_excess_mag=1"]),
        ["ztf outlier 1"]
    );
    assert_eq!(cut(&["surveys.wise.cuts.max_excess_mag=1"]), [""; 0]);
    assert_eq!(
        cut(&["surveys.gaia.cuts.max_phase_deg=15"]),
        ["gaia phase angle 10"]
    );
    site.fails(
        &["--set", "surveys.ztf.cuts.max_phase=15", "status"],
        2,
        "max_phase",
    );
}
