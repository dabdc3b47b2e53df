//! Results that could be wrong, or be lost, without a word.

use std::process::Stdio;

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::fixtures::{
    MAGS, PLAIN_HEADER, VICTORIA_MJD, VICTORIA_ORBIT, VICTORIA_RA_DEC, block, ipac, visit,
};
use crate::support::{Site, assert_has, assert_near, quick};

const JD: f64 = 2_455_300.0;
const ONLY_OURS: [&str; 2] = ["populations.shipped=false", "solver.model=shape"];

/// Asteroids 1 to 6 in W3. The even ones are in a survey of our own too.
fn survey() -> Site {
    let wise = (1..=6).map(|id| visit(&format!("{id},wise,W3"), JD, 0.7, 0.01));
    let own = [2, 4, 6].map(|id| visit(&format!("{id},own,r"), JD, 0.5, 0.01));
    Site::with(&[(
        "a.csv",
        &(PLAIN_HEADER.to_owned() + &wise.chain(own).collect::<String>()),
    )])
}

fn run(site: &Site) -> crate::support::Output {
    site.run(&quick(&ONLY_OURS, &["run", "--out", "results"]))
}

fn codes(result: &Value) -> Vec<&str> {
    let warnings = result["warnings"].as_array().unwrap().iter();
    warnings
        .map(|warning| warning["code"].as_str().unwrap())
        .collect()
}

#[test]
fn a_run_is_made_again_when_any_table_that_it_reads_has_changed() {
    let site = survey();
    site.write(
        "populations/dark.sql",
        "SELECT number AS object_id FROM catalog_entries WHERE albedo < 0.1",
    );
    for (dark, name) in [(2, "first.csv"), (5, "second.csv")] {
        // No column of `objects` changes with an albedo.
        let row = |id| format!("{id},12,{}\n", if id <= dark { 0.05 } else { 0.3 });
        site.ingest(
            name,
            format!("pdes,H,albedo\n{}", (1..=6).map(row).collect::<String>()),
        );
        assert_eq!(run(&site).code, 0);
    }
    run(&site);
    assert_eq!(
        site.rows("SELECT asteroids FROM populations ORDER BY run"),
        ["2", "5"]
    );
}

#[test]
fn a_fault_of_the_store_while_solving_is_not_recorded_as_a_result() {
    let site = survey();
    site.write("populations/all.sql", "SELECT object_id FROM objects");
    site.write(
        "populations/listed.sql",
        "SELECT reported_id AS object_id FROM targets",
    );
    let file = site.json(&["status"])["tables"]["targets"]["files"][0]
        .as_str()
        .unwrap()
        .to_owned();
    let bytes = std::fs::read(&file).unwrap();
    std::fs::write(&file, vec![0; bytes.len()]).unwrap();
    let output = run(&site);
    assert_eq!(
        (output.code, site.rows("SELECT * FROM runs").len()),
        (1, 0),
        "{}",
        output.stderr
    );
    std::fs::write(&file, bytes).unwrap();
    assert_eq!(run(&site).code, 0);
    assert_eq!(
        site.rows("SELECT status FROM populations"),
        ["solved", "solved"]
    );
}

#[test]
fn a_condition_on_other_rows_chooses_asteroids_and_not_their_photometry() {
    let site = survey();
    let solve = |query: &str| {
        site.json(&quick(
            &ONLY_OURS,
            &["solve", "--method=paper", "--sql", query],
        ))
    };
    let expected = solve("SELECT object_id FROM objects WHERE number % 2 = 0");
    for query in [
        "SELECT a.object_id FROM windows a JOIN windows b USING (object_key) WHERE a.source = 'wise' AND b.source = 'own'",
        "SELECT o.object_id FROM objects o JOIN windows w USING (object_key) WHERE w.source = 'own'",
        "SELECT object_id FROM objects WHERE object_key IN (SELECT object_key FROM windows WHERE source = 'own')",
        "SELECT object_id FROM objects o WHERE EXISTS (SELECT 1 FROM windows w WHERE w.object_key = o.object_key AND band = 'r')",
    ] {
        let found = solve(query);
        assert_eq!(
            (&found["sources"], &found["p_marginal"]),
            (&expected["sources"], &expected["p_marginal"]),
            "{query}"
        );
        assert_eq!(
            codes(&found).contains(&"default_photometry"),
            !query.contains("a.source"),
            "{query}"
        );
    }
    assert_eq!(
        solve("SELECT object_id FROM windows WHERE source = 'own'")["sources"][0],
        "own"
    );
}

#[test]
fn a_point_with_a_phase_angle_gets_its_distances_and_reduced_magnitudes_stay_as_they_are() {
    let jd = VICTORIA_MJD + 2_400_000.5;
    let site = Site::with(&[
        (
            "plain.txt",
            &block("OBJECTNUMBER=12;PHASE=33.7;LCBLOCKID=1", jd, &MAGS),
        ),
        (
            "reduced.txt",
            &block(
                "OBJECTNUMBER=12;PHASE=33.7;LCBLOCKID=2;REDUCEDMAGS=POINT",
                jd + 1.0,
                &MAGS,
            ),
        ),
    ]);
    site.ingest(
        "orbit.csv",
        format!("full_name,epoch_mjd,e,a,i,om,w,ma\n12 Victoria,{VICTORIA_ORBIT}\n"),
    );
    // IRSA has it 1.820 au from the Sun, at RA 330.347° and Dec −2.774°.
    let first = site.numbers(
        "SELECT phase_deg, sun_au, lon_deg / 10, lat_deg / 10 FROM observations ORDER BY jd",
    );
    assert_near(&first, &[33.7, 1.820, 33.144, 0.875], 0.01);
    assert_eq!(
        site.rows("SELECT DISTINCT block_id, at_unit_distance FROM observations ORDER BY 1"),
        ["1 null", "2 true"]
    );
}

#[test]
fn gator_keeps_the_nearest_row_of_a_frame_in_any_order() {
    let rows = [(1.9, 7.0), (0.2, 8.0), (1.1, 9.0)];
    let rows = rows
        .map(|(miss, mag)| format!("1,{miss},{VICTORIA_RA_DEC},{mag},0.02,{VICTORIA_MJD}\n"))
        .concat();
    let site = Site::with(&[(
        "12.tbl",
        &ipac(&format!(
            "cntr_u,dist_x,ra,dec,w3mpro,w3sigmpro,mjd\n{rows}"
        )),
    )]);
    assert_eq!(site.rows("SELECT mag FROM observations"), ["8.0"]);
    assert_eq!(
        site.rows("SELECT mag, match_rank FROM duplicates ORDER BY 2"),
        ["9.0 2", "7.0 3"]
    );
}

#[test]
fn an_alias_stands_for_the_members_of_all_its_parents() {
    let site = survey();
    site.ingest(
        "families.txt",
        "44 00001 1\n44 00002 2\n135 00002 2\n135 00003 3\n8 00004 4\n",
    );
    for choice in [&["Nysa-Polana"][..], &["--where", "family = 'nysa polana'"]] {
        assert_eq!(
            site.json(&quick(&ONLY_OURS, &[&["solve"], choice].concat()))["asteroids"],
            3
        );
    }
    let own = ["families.aliases.Mine=[8, 44]", "solver.model=shape"];
    assert_eq!(site.json(&quick(&own, &["solve", "Mine"]))["asteroids"], 3);
}

/// 150 ellipsoids with p = 0.58 and isotropic spins, each seen 14 times with errors of 2%.
fn ellipsoids(phase_of: impl Fn(f64, &mut ChaCha8Rng) -> f64) -> String {
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let mut table = PLAIN_HEADER.to_owned();
    for id in 1..=150 {
        let depth = (1.0 - 0.58 * 0.58) * (1.0 - random.random::<f64>().powi(2));
        let (start, period_days): (f64, f64) = (
            random.random_range(0.0..6.3),
            random.random_range(0.15..0.5),
        );
        for days in (0..14).map(|at| 0.132 * f64::from(at)) {
            let phase = phase_of(
                start + std::f64::consts::TAU * days / period_days,
                &mut random,
            );
            let flux =
                (1.0 - depth * phase.cos().powi(2)).sqrt() * random.random_range(0.965..1.035);
            table += &format!("{id},own,r,{},5,{flux},{}\n", JD + days, 0.02 * flux);
        }
    }
    table
}

#[test]
fn a_noise_factor_far_from_one_is_named() {
    let solve =
        |table: String| Site::with(&[("a.csv", &table)]).json(&["solve", "--method", "likelihood"]);
    assert!(!codes(&solve(ellipsoids(|phase, _| phase))).contains(&"noise_factor"));
    let scrambled = solve(ellipsoids(|_, random| random.random_range(0.0..6.3)));
    assert_has(
        &scrambled["warnings"].to_string(),
        "the fitted noise factor is",
    );
}

#[test]
fn a_period_without_a_quality_code_is_not_trusted() {
    let site = Site::with(&[("a.csv", &ellipsoids(|phase, _| phase))]);
    let p_mean = || site.json(&["solve", "--method", "likelihood"])["p_mean"].clone();
    let before = p_mean();
    site.ingest(
        "sbdb.csv",
        format!(
            "pdes,rot_per\n{}",
            (1..=150)
                .map(|id| format!("{id},400\n"))
                .collect::<String>()
        ),
    );
    assert_eq!(site.rows("SELECT count(period_h) FROM objects"), ["150"]);
    assert_eq!(p_mean(), before);
}

#[test]
fn a_command_that_fails_leaves_earlier_output_as_it_was() {
    let site = survey();
    site.write("out/rows.csv", "earlier");
    let failing = "SELECT 1 / (value - 20000) FROM range(30000)";
    site.fails(
        &["sql", failing, "--format", "csv", "--out", "out/rows.csv"],
        1,
        "zero",
    );
    assert_eq!(
        (
            site.read("out/rows.csv"),
            site.path("out").read_dir().unwrap().count()
        ),
        ("earlier".into(), 1)
    );
    site.ok(&[
        "sql",
        "SELECT 1 AS one",
        "--format",
        "csv",
        "--out",
        "out/rows.csv",
    ]);
    assert_eq!(site.read("out/rows.csv"), "one\n1\n");

    site.write("populations/all.sql", "SELECT object_id FROM objects");
    run(&site);
    let report = site.read("results/report.html");
    for command in ["solve", "simulate"] {
        site.fails(&[command, "--out", "results"], 1, "holds the report of run");
    }
    assert_eq!(site.read("results/report.html"), report);
}

#[test]
fn a_closed_pipe_does_not_hide_a_failure() {
    let site = survey();
    for arguments in [
        &["solve", "--where", "false"][..],
        &["sql", "SELECT 1 / (value - 1) FROM range(3)"],
    ] {
        let mut child = site
            .command(arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        drop(child.stdout.take());
        assert_eq!(child.wait().unwrap().code(), Some(1), "{arguments:?}");
    }
}
