//! The geometry that points get from an orbit, against full ephemerides.

use crate::support::{Site, shared};

/// Fink's replies have distances from IMCCE's Miriade. The orbits are those of astorb in 2017, up to
/// 7.4 years before the points.
#[test]
fn distances_from_an_old_orbit_are_right_to_a_few_thousandths_of_a_magnitude() {
    let Some(data) = shared("data") else { return };
    let site = Site::new();
    site.ok(&[
        "ingest",
        &format!("{data}/rotation/fink"),
        &format!("{data}/catalogs/orbits"),
    ]);
    let truth = "FROM observations WHERE source = 'ztf' AND from_orbit IS NULL";
    for (source, columns) in [
        ("bare", ""),
        ("directed", ", lon_deg, lat_deg"),
        ("gaia", ""),
    ] {
        let query = format!("SELECT object_id, jd, 1.0 AS flux{columns} {truth}");
        let table = site.ok(&["sql", &query, "--format=csv"]).stdout;
        site.write("copy.csv", table);
        site.ok(&["ingest", "copy.csv", "--source", source]);
    }
    let errors = |source: &str| {
        let of = |value: &str| {
            site.numbers(&format!(
                "SELECT {value} FROM observations o JOIN (SELECT * {truth}) t USING (object_key, jd) \
                 WHERE o.source = '{source}'"
            ))[0]
        };
        assert!(of("count(o.sun_au)") > 1400.0);
        [
            of("max(abs(5 * log10(o.sun_au * o.observer_au / t.sun_au / t.observer_au)))"),
            of("max(abs(o.phase_deg - t.phase_deg))"),
            of("avg(o.observer_au - t.observer_au) FILTER (WHERE t.phase_deg < 5)"),
        ]
    };
    for source in ["bare", "directed"] {
        let [mag, phase_deg, _] = errors(source);
        println!("{source}: {mag:.4} mag, {phase_deg:.3}°");
        assert!(
            mag < 0.003 && phase_deg < 0.1,
            "{source}: {mag} {phase_deg}"
        );
    }
    // At opposition Gaia is nearer by its distance from the Earth.
    let [.., distance_au] = errors("gaia");
    assert!((distance_au + 0.01).abs() < 0.001, "{distance_au}");
}
