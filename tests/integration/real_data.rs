//! The real archives, against the check values that come with them.

use crate::support::{Site, assert_has, assert_near, shared};

const BY_BAND: &str = "SELECT band, count(DISTINCT object_id) AS objects, count(*) AS windows, round(median(eta), 4) AS eta, \
                       count(*) - count(amplitude) AS beyond FROM windows GROUP BY band ORDER BY band";
const EVERY_ELONGATION: [&str; 2] = [
    "surveys.wise.cuts.min_elongation_deg=0",
    "surveys.wise.cuts.max_elongation_deg=180",
];

#[test]
fn obs_files_give_the_check_values_and_the_family_counts() {
    let Some(data) = shared("data") else { return };
    let site = Site::new();
    site.ok(&[
        "--strict",
        "ingest",
        &format!("{data}/wise/leader_wise_3band_obs.zip"),
        &format!("{data}/catalogs/families"),
    ]);
    assert_eq!(
        site.rows("SELECT band, count(*) FROM observations GROUP BY 1 ORDER BY 1"),
        ["W1 4224", "W2 11213", "W3 31320"]
    );
    let expected = [
        "W1 333 348 0.2944 5",
        "W2 770 801 0.304 12",
        "W3 2764 2803 0.2712 8",
    ];
    assert_eq!(site.rows_with(&EVERY_ELONGATION, BY_BAND), expected);
    assert_eq!(
        site.rows("SELECT count(DISTINCT object_id) FROM cuts WHERE cut = 'solar elongation'"),
        ["20"]
    );

    let families = "SELECT family, count(DISTINCT object_id) AS n FROM windows JOIN families USING (object_id) \
                    WHERE band = 'W3' AND family_id IN (221, 24, 702, 15, 4) GROUP BY family ORDER BY n DESC";
    assert_eq!(
        site.rows_with(&EVERY_ELONGATION, families),
        ["Eos 81", "Themis 79", "Alauda 69", "Eunomia 57", "Vesta 24"]
    );
    // Two of the asteroids with wrong geometry are in Alauda.
    assert_eq!(
        site.rows(families),
        ["Eos 81", "Themis 79", "Alauda 67", "Eunomia 57", "Vesta 24"]
    );
    assert_eq!(
        site.rows("SELECT count(DISTINCT family_id) FROM families"),
        ["238"]
    );
}

#[test]
fn gator_replies_give_the_check_values_once_they_have_orbits() {
    let Some(data) = shared("data") else { return };
    let site = Site::new();
    let output = site.ok(&["ingest", &format!("{data}/wise/gator_allsky_4band.zip")]);
    assert_has(&output.stderr, "no phase angle and no orbit");
    assert_eq!(
        site.rows("SELECT count(*) FROM rejects WHERE reason LIKE 'failed reply%'"),
        ["16"]
    );
    assert_eq!(site.rows("SELECT count(*) FROM windows"), ["0"]);

    site.ok(&[
        "ingest",
        &format!("{data}/catalogs/orbits/astorb_2017_numbered_1.dat.gz"),
    ]);
    let unsaturated = site.rows_with(&["cuts.max_phase_deg=180"], BY_BAND);
    assert_eq!(
        unsaturated[2..],
        ["W3 175 210 0.2087 1", "W4 308 374 0.161 2"]
    );
    let all = site.rows_with(
        &["cuts.max_phase_deg=180", "cuts.drop_saturated=false"],
        BY_BAND,
    );
    assert_eq!(
        all,
        [
            "W1 365 447 0.1934 31",
            "W2 369 451 0.2059 24",
            "W3 367 447 0.1948 3",
            "W4 367 448 0.1566 2"
        ]
    );
    // An independent trial on those brighter than H = 12 found phase angles of 11° to 32°.
    let phases = "SELECT min(phase_deg), max(phase_deg) FROM observations JOIN objects USING \
         (object_key) WHERE h_mag < 12";
    assert_near(&site.numbers(phases), &[11.0, 32.0], 0.5);
}

#[test]
fn every_point_of_the_alcdef_zip_is_accounted_for() {
    let Some(zip) = shared("data/alcdef/ALCDEF_ALL_20150407_subset.zip") else {
        return;
    };
    let site = Site::new();
    site.ok(&["ingest", &zip]);
    let counts = site.numbers(
        "SELECT (SELECT count(*) FROM observations) AS stored, (SELECT count(*) FROM duplicates) AS duplicate, \
         (SELECT sum(records) FROM rejects) AS rejected",
    );
    assert_eq!(counts.iter().sum::<f64>(), 1_396_476.0);
    assert!(
        (6_200.0..6_700.0).contains(&counts[1]) && counts[2] == 93.0,
        "{counts:?}"
    );

    // No block is longer than three days, so each is one window.
    let with_duplicates = "SELECT count(*), median(eta) FROM (SELECT eta(flux) AS eta \
                           FROM (SELECT * FROM observations UNION ALL SELECT * FROM duplicates) WHERE phase_deg <= 30 \
                           GROUP BY file, block_id HAVING count(*) >= 5)";
    assert_near(&site.numbers(with_duplicates), &[14_885.0, 0.088], 0.0005);
    // The same block twice; the same block under two filters; one block with and without light
    // time.
    let copies = "SELECT count(*) FROM windows a JOIN windows b ON a.object_id = b.object_id AND a.n = b.n \
                  WHERE a.block_id < b.block_id AND abs(a.eta - b.eta) < 1e-12 AND abs(a.jd_start - b.jd_start) < 0.1";
    assert_eq!(site.rows(copies), ["0"]);
    assert_eq!(
        site.rows(
            "SELECT count(*) FROM blocks WHERE concat(observers, contact_name) LIKE '%address%'"
        ),
        ["0"]
    );
}

#[test]
fn the_other_alcdef_layouts_are_read_whole() {
    let Some(folder) = shared("data/alcdef") else {
        return;
    };
    let site = Site::new();
    // 2000 QL7, with 764 points, is in two layouts. Blocks 193164 and 193165 of 2003 RP8 share 16
    // times.
    for (layout, stored, duplicate) in [
        ("mpc-2017", 126, 0),
        ("bulk", 5274, 16),
        ("observer", 5, 0),
        ("web-2021", 1581, 764),
    ] {
        let output = site.ok(&["--strict", "ingest", &format!("{folder}/{layout}")]);
        assert_has(
            &output.stdout,
            &format!("{stored} stored, {duplicate} duplicate"),
        );
    }
    assert_eq!(
        site.rows(
            "SELECT count(*), count(DISTINCT block_id) FROM observations WHERE object_id = '18172'"
        ),
        ["764 16"]
    );
}

#[test]
fn replies_without_photometry_are_never_taken_for_data() {
    let Some(shared) = shared("") else { return };
    let site = Site::new();
    let folders = ["data/replies", "formats", "golden"];
    let folders = folders.map(|folder| format!("{shared}/{folder}"));
    site.fails(
        &[&["ingest"], &folders.each_ref().map(String::as_str)[..]].concat(),
        1,
        "nothing could be read",
    );
    let failed = "SELECT regexp_replace(file, '.*/', '') FROM rejects ORDER BY 1";
    assert_eq!(
        site.rows(failed),
        ["gator_headers_only.txt", "votable_error_handmade.xml"]
    );
}

#[test]
fn the_main_job_runs() {
    let Some(data) = shared("data") else { return };
    let site = Site::new();
    let [wise, alcdef, catalogs] =
        ["wise", "alcdef", "catalogs"].map(|folder| format!("{data}/{folder}"));
    site.ok(&[
        "--set",
        "likelihood.in_runs=true",
        "run",
        &wise,
        &alcdef,
        &catalogs,
        "--out",
        "results",
    ]);
    assert_eq!(
        site.rows("SELECT count(*), count(p_mean) FROM populations GROUP BY method"),
        ["20 20"; 2]
    );
    // WISE saw none of this family, so its one asteroid in ALCDEF is used.
    assert_eq!(
        site.rows("SELECT asteroids, sources FROM populations WHERE population = 'Massalia'"),
        ["1 alcdef"; 2]
    );
    assert_eq!(
        site.rows("SELECT count(*) FROM rejects WHERE file LIKE '%catalogs%'"),
        ["0"]
    );
    assert_eq!(
        site.rows("SELECT count(*) FROM objects WHERE number <= 503850 AND a_au > 0"),
        ["503850"]
    );
    assert_eq!(
        site.rows("SELECT count(*) FROM objects WHERE diameter_source = 'neowise'"),
        ["16679"]
    );
    // ALCDEF has this one from before it was numbered.
    assert_eq!(
        site.rows("SELECT DISTINCT object_id FROM observations WHERE reported_id = '1994 XD'"),
        ["488453"]
    );

    // An independent trial on these files, which kept saturated points, found these means.
    let bins = site.json(&[
        "--set",
        "cuts.drop_saturated=false",
        "solve",
        "--method=paper",
        "--sql",
        include_str!("../../queries/populations/size_bins.sql"),
    ]);
    let means: Vec<f64> = bins
        .as_array()
        .unwrap()
        .iter()
        .map(|bin| bin["p_mean"]["value"].as_f64().unwrap())
        .collect();
    assert_near(&means, &[0.53, 0.51, 0.62, 0.65], 0.03);
    assert_has(
        &site.read("results/eos/paper/marginals.svg"),
        "fewer than 500",
    );
}
