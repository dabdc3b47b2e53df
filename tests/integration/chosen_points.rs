//! `--points` and `cuts.points`: a condition that chooses the points.

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::{Site, assert_has, assert_near};

/// Returns a visit to each of 40 asteroids.
fn season(jd: f64, amplitude: f64) -> String {
    let of_one = |id: u32| {
        let amplitude = amplitude + f64::from(id) / 400.0;
        visit(&format!("{id},wise,W3"), jd, amplitude, 0.01)
    };
    PLAIN_HEADER.to_owned() + &String::from_iter((1..=40).map(of_one))
}

fn both_seasons() -> Site {
    Site::with(&[
        ("early.csv", &season(2_455_000.0, 0.5)),
        ("late.csv", &season(2_459_000.0, 0.85)),
    ])
}

#[test]
fn chosen_points_give_the_result_of_a_store_that_has_no_others() {
    let both = both_seasons();
    let late = Site::with(&[("late.csv", &season(2_459_000.0, 0.85))]);
    for (method, conditions) in [
        ("--method=likelihood", &["jd > 2457000"][..]),
        (
            "--method=paper",
            &["time_utc >= '2015-01-01'", "file LIKE '%late.csv'"],
        ),
    ] {
        let expected = late.json(&["solve", method]);
        assert_ne!(both.json(&["solve", method])["p_mean"], expected["p_mean"]);
        for condition in conditions {
            let found = both.json(&["solve", method, "--points", condition]);
            assert_eq!(found["p_mean"], expected["p_mean"], "{condition}");
            assert_eq!(found["settings"]["cuts"]["points"], *condition);
            assert_has(&found["sample_steps"].to_string(), "not chosen");
        }
    }
}

#[test]
fn a_surveys_own_condition_adds_to_the_common_one() {
    let site = both_seasons();
    site.ingest("other.csv", season(2_455_000.0, 0.5).replace("wise", "ztf"));
    let settings = [
        "cuts.points=object_id IN (1, 2, 3)",
        "surveys.wise.cuts.points=jd > 2457000",
    ];
    let counts = "SELECT source, count(*) FROM windows GROUP BY 1 ORDER BY 1";
    assert_eq!(site.rows_with(&settings, counts), ["wise 3", "ztf 3"]);
}

#[test]
fn galactic_latitudes_are_those_of_known_stars() {
    // Sagittarius A*, Arcturus and Sirius.
    let site = Site::with(&[(
        "a.csv",
        "object_id,jd,flux,phase_deg,ra_deg,dec_deg\n1,2455001,1,5,266.41684,-29.00781\n\
         1,2455002,1,5,213.91530,19.18241\n1,2455003,1,5,101.28716,-16.71612\n",
    )]);
    let latitudes = "SELECT galactic_lat_deg(lon_deg, lat_deg) FROM observations ORDER BY jd";
    let latitudes = Vec::from_iter(site.rows(latitudes).iter().map(|row| row.parse().unwrap()));
    assert_near(&latitudes, &[-0.046, 69.111, -8.890], 0.002);
    let passed = "SELECT points FROM cuts WHERE cut IS NULL";
    let away = ["cuts.points=abs(galactic_lat_deg) > 5"];
    assert_eq!(site.rows_with(&away, passed), ["2"]);
}

#[test]
fn a_condition_must_follow_from_each_point_alone() {
    let site = both_seasons();
    for (condition, message) in [
        ("random() < 0.5", "only a point's own columns"),
        ("jd > (SELECT 1)", "only a point's own columns"),
        ("time_utc > now()", "only a point's own columns"),
        ("diameter_km > 3", "diameter_km"),
        ("true) OR (true", "the condition on the points"),
        ("jd", "the condition on the points"),
    ] {
        let output = site.run(&["solve", "--method=paper", "--points", condition]);
        assert_ne!(output.code, 0, "{condition}");
        assert_has(&output.stderr, message);
    }
}

#[test]
fn a_querys_condition_on_points_is_not_ignored_unsaid() {
    let query = "SELECT DISTINCT object_id FROM observations WHERE jd > 2457000";
    let output = both_seasons().ok(&["solve", "--method=paper", "--sql", query]);
    assert_has(&output.stderr, "--points");
}
