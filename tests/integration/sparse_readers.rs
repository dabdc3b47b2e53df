//! The readers of Gaia, Fink, ATLAS, Rubin and the Minor Planet Center.

use crate::fixtures::{VICTORIA_MJD, VICTORIA_ORBIT, VICTORIA_RA_DEC, fixed_width};
use crate::support::{Site, assert_has, assert_near, shared};

const SECOND: f64 = 1.0 / 86_400.0;

/// One observation in 80 columns, at the time and place of [`VICTORIA_RA_DEC`].
fn eighty_columns(id: &str, kind: &str, mag_and_band: &str, site: &str) -> String {
    fixed_width(&[
        (1, id),
        (15, kind),
        (16, "2014 05 21.29927"),
        (33, "22 01 23.281"),
        (45, "-02 46 28.13"),
        (66, mag_and_band),
        (78, site),
    ])
}

/// The same measurement of (12) Victoria, of magnitude 11.25, as each survey would give it.
fn one_measurement_in_each_format() -> Vec<(&'static str, String)> {
    let (ra, dec) = VICTORIA_RA_DEC.split_once(',').unwrap();
    let jd = VICTORIA_MJD + 2_400_000.5;
    let iso = "2014-05-21T07:10:56.928Z";
    let nanojanskys = 10_f64.powf(0.4 * (31.4 - 11.25));
    vec![
        (
            "gaia",
            format!(
                "number_mp,epoch_utc,ra,dec,g_mag\n12,{},{ra},{dec},11.25\n",
                jd - 2_455_197.5
            ),
        ),
        (
            "gaia",
            format!(
                "number_mp,epoch,ra,dec,g_mag\n12,{},{ra},{dec},11.25\n",
                jd - 2_455_197.5 + 87.0 * SECOND
            ),
        ),
        (
            "ztf",
            format!(
                r#"[{{"i:ssnamenr": "12", "i:jd": {}, "i:magpsf": 11.25, "i:fid": 2, "i:ra": {ra}, "i:dec": {dec}}}]"#,
                jd - 15.0 * SECOND
            ),
        ),
        (
            "lsst",
            format!(
                "designation,midpointMjdTai,band,psfFlux,ra,dec\n12,{},r,{nanojanskys},{ra},{dec}\n",
                VICTORIA_MJD + 37.0 * SECOND
            ),
        ),
        (
            "atlas",
            format!(
                "MJD_obs m dm filt SOE kast ra dec\n{VICTORIA_MJD} 11.25 0.01 o 32.1 00012 {ra} {dec}\n"
            ),
        ),
        (
            "atlas",
            format!(
                "###MJD m dm uJy duJy F RA Dec\n{} 11.25 0.01 114815 900 o {ra} {dec}\n",
                VICTORIA_MJD - 15.0 * SECOND
            ),
        ),
        ("mpc", eighty_columns("00012", "C", "11.25r", "F51")),
        (
            "mpc",
            format!(
                "# version=2022\npermID |stn |obsTime |ra |dec |mag |band\n 12|F51|{iso}|{ra}|{dec}|11.25|r\n"
            ),
        ),
        (
            "mpc",
            format!(
                "<ades version=\"2022\">\n<optical><permID>12</permID><stn>F51</stn><obsTime>{iso}</obsTime>\n\
             <ra>{ra}</ra><dec>{dec}</dec><mag>11.25</mag><band>r</band></optical>\n</ades>\n"
            ),
        ),
    ]
}

#[test]
fn every_format_gives_the_same_time_magnitude_and_geometry() {
    let orbit = format!("full_name,H,epoch_mjd,e,a,i,om,w,ma\n12 Victoria,7.2,{VICTORIA_ORBIT}\n");
    let numbers = "SELECT (jd - 2400000.5) * 86400, mag, lon_deg, lat_deg, sun_au, observer_au FROM observations";
    let plain =
        format!("object_id,mjd,mag,ra_deg,dec_deg\n12,{VICTORIA_MJD},11.25,{VICTORIA_RA_DEC}\n");
    let expected = Site::with(&[("orbit.csv", &orbit), ("plain.csv", &plain)]).numbers(numbers);
    // These follow from the right ascension and the declination, with an obliquity of 23.439°.
    assert_near(&expected[2..4], &[331.43, 8.75], 0.01);
    for (source, text) in one_measurement_in_each_format() {
        let site = Site::with(&[("orbit.csv", &orbit), ("12.txt", &text)]);
        assert_eq!(
            site.rows("SELECT object_id, source FROM observations"),
            [format!("12 {source}")],
            "{text}"
        );
        let mut expected = expected.clone();
        if source == "gaia" {
            // By the law of cosines, at an elongation of 88°, the same direction from L2 is this much shorter.
            expected[5] -= 0.0065;
        }
        assert_near(&site.numbers(numbers), &expected, 1e-3);
    }
}

#[test]
fn a_bad_line_is_named_and_what_is_no_photometry_is_counted() {
    let lines = [
        eighty_columns("00012", "C", "11.25r", "F51"),
        eighty_columns("00013", "C", "1x.25r", "F51"),
        eighty_columns("00014", "C", "", "F51"),
        eighty_columns("0002P", "C", "15.25r", "F51"),
        eighty_columns("00015", "X", "15.25r", "F51"),
        "00016 too short\n".into(),
        eighty_columns("00017", "C", "12.5 V", "F51"),
    ];
    let site = Site::new();
    let output = site.ingest("obs.txt", lines.concat());
    for part in [
        "obs.txt, line 2: mag is \"1x.25\"",
        "obs.txt, line 6: the line has 15 columns",
    ] {
        assert_has(&output.stderr, part);
    }
    for part in [
        "1 positions without a magnitude",
        "1 observations of comets",
        "1 observations that were withdrawn",
    ] {
        assert_has(&output.stdout, part);
    }
    assert_eq!(
        site.rows("SELECT object_id, mag_step FROM observations"),
        ["12 0.01", "17 0.1"]
    );
}

#[test]
fn coarse_uncalibrated_flagged_and_ambiguous_points_are_cut_and_counted() {
    let mpc = [
        eighty_columns("00012", "C", "15.2 r", "F51"),
        eighty_columns("00013", "C", "15.25r", "J04"),
        eighty_columns("00014", "C", "15.25", "F51"),
    ];
    let fink = "i:ssnamenr,i:jd,i:magpsf,i:sigmapsf,i:fid,i:drb,Phase\n\
                15,2459000.7,17.0,0.05,1,0.1,10\n16,2459000.7,17.0,0.05,1,0.9,10\n16,2459000.7,17.4,0.05,1,0.9,10\n\
                16,2459020.7,17.1,0.05,1,0.9,10\n17,2459000.7,12.0,0.05,1,0.9,10\n18,2459000.7,17.0,0.05,1,0.9,10\n";
    let site = Site::with(&[("mpc.txt", &mpc.concat()), ("fink.csv", fink)]);
    assert_eq!(
        site.rows("SELECT object_id, cut, points FROM cuts"),
        [
            "12 coarse magnitude 1",
            "13 uncalibrated 1",
            "14 uncalibrated 1",
            "15 survey flag 1",
            "16 null 1",
            "16 ambiguous match 2",
            "17 saturation 1",
            "18 null 1"
        ]
    );
}

#[test]
fn a_table_that_lacks_what_is_needed_says_what_to_do() {
    for (name, text, advice) in [
        (
            "ss.csv",
            "diaSourceId,ssObjectId,phaseAngle\n1,2,10.5\n",
            "Join SSSource to DiaSource",
        ),
        (
            "job.txt",
            "###MJD m dm uJy duJy F\n60316.1 17.3 0.08 417 37 o\n",
            "call it like 433.txt",
        ),
        (
            "cut.xml",
            "<ades version=\"2022\">\n<optical><permID>12</permID>",
            "the XML breaks off",
        ),
    ] {
        let site = Site::new();
        site.write(name, text);
        site.fails(&["ingest", name], 1, advice);
    }
}

/// The counts are those of the files' own list of sources.
#[test]
fn every_real_file_is_read_and_a_measurement_of_two_routes_counts_once() {
    let Some(surveys) = shared("data/surveys") else {
        return;
    };
    let site = Site::new();
    let folders = ["gaia", "fink", "atlas", "rubin"].map(|folder| format!("{surveys}/{folder}"));
    let mpc = [
        "observations_21_objects.parquet",
        "433_Eros.obs80.gz",
        "G96_submission.psv.gz",
        "G96_submission.xml.gz",
    ];
    let mpc = mpc.map(|file| format!("{surveys}/mpc/{file}"));
    let paths = folders.iter().chain(&mpc).map(String::as_str);
    let output = site.ok(&Vec::from_iter(["ingest"].into_iter().chain(paths)));
    assert_has(
        &output.stdout,
        "184 observations of objects that have no designation yet",
    );
    let all = "(SELECT * FROM observations UNION ALL SELECT * FROM duplicates)";
    let by_file = format!(
        "SELECT regexp_replace(file, '.*/', ''), source, count(*) FROM {all} WHERE source <> 'mpc' GROUP BY 1, 2 ORDER BY 1, 2"
    );
    assert_eq!(
        site.rows(&by_file),
        [
            "alerts_25_asteroids.parquet lsst 25",
            "dr3_observations_excerpt.csv.gz gaia 50",
            "null_geometry_2005_XM12.parquet ztf 9",
            "reply_45_Eugenia.csv.gz ztf 266",
            "sscat_8988.csv.gz atlas 2011",
            "sscat_v3_fink_1984_JR.parquet atlas 100",
            "ztf_atlas_80_asteroids.parquet atlas 39736",
            "ztf_atlas_80_asteroids.parquet ztf 22653",
        ]
    );
    // Rubin's distances are published in a wrong unit.
    assert_eq!(
        site.rows(
            "SELECT count(*) FROM observations WHERE source = 'lsst' AND sun_au BETWEEN 1.5 AND 6"
        ),
        ["25"]
    );

    let twice = |table: &str| {
        let query = format!(
            "SELECT count(*) FROM {table} AS a JOIN observations AS b ON a.object_id = b.object_id \
             WHERE a.object_id = '2363' AND a.block_id = 'I41' AND b.source = 'ztf' AND abs(a.jd - b.jd) < 0.0002"
        );
        site.numbers(&query)[0]
    };
    assert!(
        twice("observations") == 0.0 && twice("duplicates") > 100.0,
        "{}",
        twice("duplicates")
    );
}
