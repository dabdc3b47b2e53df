use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::SchemaRef;
use rand::Rng;

use super::bucket::Bucket;
use super::choice::{add_conditions, cuts_of};
use super::cuts::CUTS;
use super::plans::run_on_datafusion;
use super::rule::*;
use crate::error::ErrorKind;
use crate::model::random::stream;
use crate::settings::defaults_with;
use crate::sql;
use crate::store::row::{Row, column_names};
use crate::store::tables::{Cut, Observation, Window};
use crate::store::{Manifest, Store, Table};

/// Generates points in the store's order. An odd `variety` has several bands and sources, and one
/// above 1 has the optional columns.
fn observations(variety: usize) -> RecordBatch {
    let mut random = stream(1, "test", variety as u64);
    let mut points = Vec::new();
    let channels = [
        ("wise", "W3", None),
        ("wise", "W4", Some("b")),
        ("wise", "W4", None),
        ("z", "V", Some("a")),
    ];
    for key in 1..20 {
        for (source, band, block) in channels
            .into_iter()
            .take(if variety % 2 == 1 { 4 } else { 1 })
        {
            let mut jd = 2_455_300.0 + random.random_range(0.0..9.0);
            for _ in 0..random.random_range(0..40) {
                jd += random.random_range(0.0..0.6);
                let mut sometimes = |top: f64| {
                    Some(random.random_range(0.0..top)).filter(|at| variety > 1 && *at > top / 9.0)
                };
                let flux_err = sometimes(0.1);
                let lon_deg = sometimes(360.0);
                let match_arcsec = sometimes(2.2);
                let sun_au = sometimes(3.0);
                points.push(Observation {
                    object_key: key,
                    object_id: key.to_string().into(),
                    source: source.into(),
                    band: band.into(),
                    block_id: block.map(Into::into),
                    jd,
                    flux: random.random_range(1.0..2.0),
                    phase_deg: Some(random.random_range(1.0..33.0)),
                    upper_limit: variety % 2 == 1 && random.random_bool(0.1),
                    observer_au: sun_au,
                    flux_err,
                    lon_deg,
                    match_arcsec,
                    sun_au,
                    ..Observation::default()
                });
            }
        }
    }
    Row::to_batch(&points)
}

fn recipe(assignment: &str) -> serde_json::Value {
    windows_recipe(&defaults_with(&[assignment]).rule())
}

/// Asserts that the rule gives the rows which DataFusion's own operators give on a table in which
/// nothing is taken to be constant. Returns whether every query ran as a chain.
#[track_caller]
fn assert_same_as_datafusion(rule: &WindowRule, points: &RecordBatch, case: &str) -> bool {
    let reference = |query, schema: &SchemaRef| {
        let constants = vec![None; Observation::schema().fields().len()];
        let key = PlanKey {
            query,
            columns: column_names(schema),
        };
        let planner = |observations| rule.plan(&key, observations);
        run_on_datafusion(&constants, &Bucket::InMemory(points.clone()), &planner).unwrap()
    };
    // An edited rule may give windows that tie in the stored order.
    let in_order = |batch: &RecordBatch| {
        let mut windows = Window::from_batch(batch).unwrap();
        windows.sort_by_key(|window| {
            (
                window.object_key,
                window.source.clone(),
                window.band.clone(),
                window.jd_start.to_bits(),
            )
        });
        windows
    };
    let windows = in_order(&reference(RuleQuery::Windows, &Window::schema()));
    assert!(windows.len() > 5, "{case}");
    let eta = Window::to_batch(&windows)
        .project(&[Window::schema().index_of("eta").unwrap()])
        .unwrap();
    // The last column is the checksum, which is no part of the SQL.
    let counts = SchemaRef::new(Cut::schema().project(&[0, 1, 2, 3, 4, 5]).unwrap());
    let mut cuts = Cut::from_batch(&reference(RuleQuery::Cuts, &counts)).unwrap();
    cuts.sort_by_key(|cut| {
        (
            cut.object_key,
            cut.source.clone(),
            cut.band.clone(),
            cut.cut.clone(),
        )
    });

    let folder = tempfile::tempdir().unwrap();
    let location = format!("store={}", folder.path().display());
    let store = Store::open_or_create(&defaults_with(&[&location]).store()).unwrap();
    let mut manifest = Manifest::default();
    let file = store
        .write(Table::Observations, [Ok(points.clone())])
        .unwrap();
    manifest.add(Table::Observations, file);
    let sections = store
        .live(&manifest, Table::Observations)
        .unwrap()
        .sections();
    for bucket in [
        Bucket::InMemory(points.clone()),
        Bucket::Stored(store.open_section(&sections[0]).unwrap()),
    ] {
        let rows = |table: Table, schema: &SchemaRef| rule.rows(table, schema, &bucket).unwrap();
        assert_eq!(
            Window::from_batch(&rows(Table::Windows, &Window::schema())).unwrap(),
            windows,
            "{case}"
        );
        assert_eq!(
            Cut::from_batch(&rows(Table::Cuts, &counts)).unwrap(),
            cuts,
            "{case}"
        );
        assert_eq!(rows(Table::Windows, &eta.schema()), eta, "{case}");
    }
    rule.plans.0.lock().unwrap().values().all(Option::is_some)
}

#[test]
fn chains_and_constants_change_no_row() {
    for variety in 0..4 {
        let rule = WindowRule::from_recipe(&recipe("preset=paper")).unwrap();
        let is_chained = assert_same_as_datafusion(&rule, &observations(variety), "the usual rule");
        assert!(is_chained, "variety {variety}");
    }
    for assignment in [
        "preset=leader",
        "preset=sparse",
        "cuts.one_band=true",
        "windows.within_block=false",
    ] {
        for variety in [2, 3] {
            let rule = WindowRule::from_recipe(&recipe(assignment)).unwrap();
            assert_same_as_datafusion(&rule, &observations(variety), assignment);
        }
    }
}

#[test]
fn an_edited_rule_gives_what_datafusion_gives() {
    // Each edit, and whether a chain can still run it.
    let edits = [
        // Groups whose points are not neighbours: every other window, and the bright points of each
        // window.
        (
            "zero_point, window_number, object_id",
            "zero_point, window_number % 2, object_id",
            true,
        ),
        (
            "zero_point, window_number, object_id",
            "zero_point, window_number, flux > 1.5, object_id",
            true,
        ),
        // The keys of the groups do not ascend.
        (
            "GROUP BY object_key, source,",
            "GROUP BY source, object_key,",
            true,
        ),
        (
            "WHEN phase_deg IS NULL",
            "WHEN flux < 1.2 THEN 'dim' WHEN phase_deg IS NULL",
            true,
        ),
        (
            "avg(flux) AS flux_mean",
            "max(flux) - min(flux) AS flux_mean",
            true,
        ),
        (
            "WITH weighed AS (",
            "WITH unused AS (SELECT 1), weighed AS (",
            true,
        ),
        (
            "avg(flux) AS flux_mean",
            "first_value(flux ORDER BY phase_deg) AS flux_mean",
            false,
        ),
        (
            "count(*) AS n",
            "count(*) FILTER (WHERE flux > 1.5) AS n",
            false,
        ),
        (
            "PARTITION BY object_key, source, band, zero_point ORDER",
            "PARTITION BY object_key, source ORDER",
            true,
        ),
        (
            "window_id(jd, CASE WHEN $unlimited THEN 1e9 ELSE $days END)",
            "ntile(2)",
            false,
        ),
        (
            "FROM observations",
            "FROM (SELECT * FROM observations LIMIT 900)",
            false,
        ),
    ];
    for (old, new, can_be_chained) in edits {
        assert_eq!(WINDOWS_SQL.matches(old).count(), 1, "{old}");
        let rule = WindowRule::from_sql(
            &WINDOWS_SQL.replace(old, new),
            &recipe("windows.min_points=2"),
        )
        .unwrap();
        let is_chained = assert_same_as_datafusion(&rule, &observations(3), new);
        assert_eq!(is_chained, can_be_chained, "{new}");
    }
}

#[test]
fn points_out_of_the_stores_order_are_an_error() {
    let rule = WindowRule::from_recipe(&recipe("preset=paper")).unwrap();
    let points = Observation::from_batch(&observations(0)).unwrap();
    let measure = |points: &[Observation]| {
        let bucket = Bucket::InMemory(Observation::to_batch(points));
        rule.rows(Table::Windows, &Window::schema(), &bucket)
    };
    assert!(measure(&points).is_ok());

    // The first asteroid's first points come after all the others.
    let mut parted = points.clone();
    parted
        .rotate_left(points.partition_point(|point| point.object_key == points[0].object_key) / 2);
    assert_eq!(
        measure(&parted).unwrap_err().kind(),
        ErrorKind::DamagedStore
    );

    let mut backwards = points;
    backwards.reverse();
    assert!(
        measure(&backwards)
            .unwrap_err()
            .to_string()
            .contains("order of time")
    );
}

#[test]
fn the_list_of_cuts_is_that_of_the_rule() {
    let mut rule = sql::query(WINDOWS_SQL).unwrap();
    add_conditions(
        &mut rule,
        &serde_json::json!({"common": {"points": "true"}}),
    )
    .unwrap();
    let in_rule: Vec<String> = cuts_of(&mut rule)
        .unwrap()
        .iter()
        .map(|case| case.result.to_string())
        .collect();
    assert_eq!(in_rule, CUTS.map(|cut| format!("'{}'", cut.name)));
}

#[test]
fn only_an_edit_of_the_rules_meaning_changes_its_checksum() {
    let usual = rule_checksum(WINDOWS_SQL);
    let commented = WINDOWS_SQL.replace(
        "FROM weighed",
        "-- THEN 'x'\r\n FROM /* all points */ weighed",
    );
    assert_ne!(commented, WINDOWS_SQL);
    assert_eq!(rule_checksum(&commented), usual);
    assert_ne!(
        rule_checksum(&WINDOWS_SQL.replace("2456000", "2456001")),
        usual
    );
    assert_ne!(
        rule_checksum(&WINDOWS_SQL.replace("'too faint'", "'too  faint'")),
        usual
    );
}
