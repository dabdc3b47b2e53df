use crate::fixtures::{MAGS, VICTORIA_MJD, VICTORIA_ORBIT, VICTORIA_RA_DEC, fluxes, ipac, votable};
use crate::support::{Site, assert_has, assert_near, textbook_eta};

const GATOR: &str =
    "cntr_u,dist_x,ra,dec,w3mpro,w3sigmpro,w4mpro,w4sigmpro,w3sat,cc_flags,ph_qual,mjd\n";
const STORED: &str = "SELECT * EXCEPT (file, line) FROM observations";

fn mjd(frame: u32) -> f64 {
    VICTORIA_MJD + 0.066 * f64::from(frame)
}

/// Six clean frames of (12) Victoria in W3.
fn gator() -> String {
    let row = |(mag, i)| {
        format!(
            "{i},0.2,{VICTORIA_RA_DEC},{mag},0.02,,,0.0,0000,XXAX,{:.6}\n",
            mjd(i)
        )
    };
    GATOR.to_owned() + &MAGS.iter().zip(0..).map(row).collect::<String>()
}

fn orbit() -> String {
    format!("full_name,epoch_mjd,e,a,i,om,w,ma\n12 Victoria,{VICTORIA_ORBIT}\n")
}

/// Epochs with the Sun and the observer at right angles, 1 and 2 au from each other and from the
/// asteroid.
fn obs(times: impl Fn(u32) -> f64) -> String {
    let epoch = |(flux, i): (&f64, u32)| {
        format!(
            "{:.6} 1\n1.0 2.0 0.0\n0.0 2.0 0.0\n11.0984 {} 0.001 2\n\n\n",
            times(i),
            flux * 1e5
        )
    };
    // The count is one too many, as in many real files.
    format!(
        "7\n{}",
        fluxes(&MAGS).iter().zip(0..).map(epoch).collect::<String>()
    )
}

#[test]
fn ipac_votable_and_csv_give_the_same_observations() {
    let reference = Site::with(&[("12", &ipac(&gator()))]);
    let first = "SELECT jd - 2400000.5, flux / 29.045 * power(10.0, 0.4 * 14), flux_err / flux, \
         elongation_deg FROM observations";
    assert_near(
        &reference.numbers(first),
        &[VICTORIA_MJD, 1.0, 0.0184, 88.6],
        0.1,
    );
    assert_near(
        &reference.numbers(first)[..3],
        &[VICTORIA_MJD, 1.0, 0.01842],
        1e-5,
    );
    for (name, text) in [
        ("12.xml", votable(&gator(), "")),
        ("00012.csv", gator()),
        (
            "12.tsv",
            gator().replace(',', "\t").replace("0000\t", "0\t"),
        ),
    ] {
        assert_eq!(
            Site::with(&[(name, &text)]).rows(STORED),
            reference.rows(STORED),
            "{name}"
        );
    }
}

#[test]
fn geometry_comes_from_the_orbit_whichever_came_first() {
    let frames = ("12.tbl", ipac(&gator()));
    let orbit = ("sbdb.csv", orbit());
    for order in [[&frames, &orbit], [&orbit, &frames]] {
        let site = Site::new();
        for (name, text) in order.iter() {
            drop(site.ingest(name, text));
        }
        // As IRSA's MOST gives them.
        assert_near(
            &site.numbers("SELECT phase_deg, sun_au, observer_au FROM observations"),
            &[33.770, 1.820, 1.538],
            0.01,
        );
        assert_eq!(site.rows("SELECT cut, points FROM cuts"), ["phase angle 6"]);
    }
}

#[test]
fn without_an_orbit_points_are_kept_and_reported_and_a_nearer_epoch_replaces_an_older() {
    let site = Site::new();
    assert_has(
        &site.ingest("12.tbl", ipac(&gator())).stderr,
        "no phase angle and no orbit for 6 points of 1 asteroid",
    );
    assert_eq!(site.rows("SELECT cut, points FROM cuts"), ["no geometry 6"]);
    site.fails(&["solve", "--method=paper"], 1, "Ingest their orbits");
    let wrong = site.ingest(
        "old.csv",
        "full_name,epoch_mjd,e,a,i,om,w,ma\n12 Victoria,50000,0,3.0,0,0,0,0\n",
    );
    assert_has(
        &wrong.stderr,
        "6 points lay far from the place that the orbit predicts",
    );
    // In 18 years Jupiter has bent that circle a little.
    assert_near(&site.numbers("SELECT sun_au FROM windows"), &[3.0], 0.05);
    assert_near(
        &site.numbers("SELECT eta FROM windows"),
        &[textbook_eta(&fluxes(&MAGS))],
        1e-9,
    );
    site.ingest("new.csv", orbit());
    assert_near(
        &site.numbers("SELECT sun_au FROM observations"),
        &[1.820],
        0.001,
    );
}

#[test]
fn each_cut_takes_its_own_points_and_has_a_setting() {
    let faults = [
        (
            "upper limit",
            "0.2,R,9,,,,0,0000,XXAX",
            "cuts.drop_upper_limits=false",
        ),
        (
            "match distance",
            "2.1,R,9,0.1,,,0,0000,XXAX",
            "cuts.max_match_arcsec=3",
        ),
        (
            "photometric quality",
            "0.2,R,9,0.1,,,0,0000,AAUA",
            "surveys.wise.cuts.ph_qual=AU",
        ),
        (
            "artefact flag",
            "0.2,R,9,0.1,,,0,00h0,XXAX",
            "surveys.wise.cuts.cc_flags=0'h",
        ),
        (
            "saturation",
            "0.2,R,9,0.1,,,0.01,0000,XXAX",
            "cuts.drop_saturated=false",
        ),
        (
            "saturation",
            "0.2,R,3.4,0.1,,,,0000,XXAX",
            "surveys.wise.cuts.saturation_w3_mag=3",
        ),
        (
            "solar elongation",
            "0.2,315.0,-8.0,9,0.1,,,0,0000,XXAX",
            "surveys.wise.cuts.max_elongation_reactivated_deg=101",
        ),
    ];
    for (cut, values, setting) in faults {
        let table = format!(
            "{}9,{},{}\n",
            gator(),
            values.replace('R', VICTORIA_RA_DEC),
            mjd(9)
        );
        let site = Site::with(&[("12.csv", &table), ("sbdb.csv", &orbit())]);
        let query = "SELECT cut, points FROM cuts WHERE cut IS NOT NULL";
        let mut found = [
            site.rows_with(&["cuts.max_phase_deg=90"], query),
            site.rows_with(&["cuts.max_phase_deg=90", setting], query),
        ];
        if cut == "solar elongation" {
            // 104° is within reach in 2014, and beyond it only under the limit of 2010.
            found.reverse();
        }
        assert_eq!(found, [vec![format!("{cut} 1")], vec![]], "{setting}");
    }
}

#[test]
fn without_flags_faint_points_and_stars_are_cut() {
    let row = |(i, (mag, error)): (u32, (f64, f64))| format!("(5),{},20,{mag},{error}\n", mjd(i));
    let points =
        MAGS.map(|mag| (mag, 0.05))
            .into_iter()
            .chain([(12.9, 0.05), (14.0, 0.6), (15.2, 0.05)]);
    let site = Site::with(&[(
        "list",
        &format!(
            "objid,mjd,phase,w3mpro,w3sgmp\n{}",
            (0..).zip(points).map(row).collect::<String>()
        ),
    )]);
    assert_eq!(
        site.rows("SELECT cut, points FROM cuts"),
        ["null 7", "outlier 1", "too faint 1"]
    );
    assert_eq!(
        site.rows_with(
            &[
                "surveys.wise.cuts.max_excess_mag=1.2",
                "surveys.wise.cuts.max_mag_err=0.7"
            ],
            "SELECT n FROM windows"
        ),
        ["9"]
    );
}

#[test]
fn only_the_nearest_match_in_a_frame_counts() {
    let further = format!(
        "5,1.5,{VICTORIA_RA_DEC},9,0.02,5,0.02,0.0,0000,XXAA,{:.6}\n",
        mjd(5)
    );
    let site = Site::with(&[("12.csv", &(gator() + &further))]);
    assert_eq!(
        site.rows("SELECT band, count(*), min(mag) FROM observations GROUP BY band"),
        ["W3 6 13.9"]
    );
    assert_eq!(
        site.rows("SELECT band, match_rank FROM duplicates"),
        ["W3 2", "W4 2"]
    );
}

#[test]
fn known_object_lists_name_their_asteroids_and_carry_their_geometry() {
    let list = "objid,t,mjd,rhelio,rtopo,phase,dra,ddec,w3mpro,w3sgmp\n\
                (2643) Bernhard  1973 SD,A,55300.1,2.5,2.3,23.5,0.3,-0.4,8.0,0.05\n\
                (2643),A,55300.2,2.5,2.3,23.5,,,8.1,0.05\n\
                1973 SD,U,55300.3,2.5,2.3,23.5,0,0,8.2,\n\
                2010 AB12,U,55300.1,2.5,2.3,23.5,,,,\n\
                29P/Schwassmann,C,55300.1,6.2,6.1,9.2,0,0,5.0,0.05\n\
                ,A,55300.1,2.5,2.3,23.5,0,0,8.0,0.05\n";
    for text in [list.to_owned(), ipac(list), votable(list, "")] {
        let site = Site::with(&[("list", &text)]);
        let found = site.rows(
            "SELECT object_id, reported_id, phase_deg, sun_au, match_arcsec, upper_limit \
                 FROM observations",
        );
        assert_eq!(
            found,
            [
                "2643 2643 23.5 2.5 0.5 false",
                "2643 2643 23.5 2.5 null false",
                "2643 1973 SD 23.5 2.5 0.0 true"
            ]
        );
        assert_eq!(
            site.rows("SELECT records, passed_over, rejected FROM files"),
            ["3 2 1"]
        );
    }
}

#[test]
fn failed_and_cut_off_replies_are_listed_and_the_rest_goes_in() {
    let table = ipac(&gator());
    let xml = votable(&gator(), "");
    let site = Site::with(&[
        ("1", "HTTP/1.1 200 OK\nContent-type: text/plain\n\n"),
        ("2", ""),
        ("3", "[struct stat=\"ERROR\", msg=\"no such object\"]\n"),
        ("4", "<html><body>502 Bad Gateway</body></html>"),
        (
            "5",
            &votable(
                &gator(),
                "<INFO name=\"QUERY_STATUS\" value=\"ERROR\">ORA-00904 &amp; more</INFO>",
            ),
        ),
        (
            "6",
            &votable(&gator(), "<INFO name=\"QUERY_STATUS\" value=\"OVERFLOW\"/>"),
        ),
        ("7", &table[..table.len() - 5]),
        (
            "8",
            &table[..table[..table.len() - 1].rfind('\n').unwrap() + 1],
        ),
        ("9", &xml[..xml.rfind("</TD>").unwrap() - 3]),
    ]);
    let expected = [
        "in/1 failed 0 failed reply: HTTP header lines and no table",
        "in/2 failed 0 failed reply: the file is empty",
        "in/3 failed 0 failed reply: [struct stat=\"ERROR\", msg=\"no such object\"]",
        "in/4 failed 0 failed reply: a web page in place of a table",
        "in/5 failed 0 failed reply: the service says \"ORA-00904 & more\"",
        "in/6 partly read 6 the table is cut short: the service reached its row limit",
        "in/7 partly read 5 the file breaks off in this line",
        "in/8 partly read 5 the table is cut short: it announces 6 rows and has 5",
        "in/9 partly read 5 the VOTable breaks off, and the rest is missing",
    ];
    assert_eq!(
        site.rows(
            "SELECT file, status, files.records, reason FROM files JOIN rejects USING (file) \
             ORDER BY 1"
        ),
        expected
    );
    assert_eq!(site.rows("SELECT count(*) FROM observations"), ["21"]);
    site.ingest("in/1", &table);
    assert_eq!(
        site.rows("SELECT count(*) FROM rejects WHERE file = 'in/1'"),
        ["0"]
    );
}

#[test]
fn both_obs_layouts_give_geometry_from_their_vectors() {
    let jd = |i| 2_455_400.0 + 0.066 * f64::from(i);
    let rows: String = fluxes(&MAGS)
        .iter()
        .zip(0..)
        .map(|(flux, i)| format!("{} 1 2 0 0 2 0 11.0984 {flux} 1e-8 2\n", jd(i)))
        .collect();
    let table = format!(
        "# jd  sun_x sun_y sun_z  obs_x obs_y obs_z  wavelength flux fluxerr filter\n{rows}"
    );
    let site = Site::with(&[("118.obs", &obs(jd)), ("K10A12B.obs", &table)]);
    assert_eq!(
        site.rows("SELECT object_id, band, n FROM windows"),
        ["118 W3 6", "2010 AB12 W3 6"]
    );
    for id in ["118", "2010 AB12"] {
        let found = site.numbers(&format!(
            "SELECT eta, phase_deg, sun_au, observer_au, lon_deg FROM windows WHERE \
             object_id = '{id}'"
        ));
        assert_near(
            &found,
            &[
                textbook_eta(&fluxes(&MAGS)),
                0.5f64.atan().to_degrees(),
                5f64.sqrt(),
                2.0,
                270.0,
            ],
            1e-9,
        );
    }
}

#[test]
fn a_broken_epoch_costs_only_itself() {
    let text = obs(|i| 2_455_400.0 + f64::from(i))
        .replacen("1.0 2.0 0.0\n", "", 1)
        .replace("2455403.000000 1\n", "");
    let site = Site::with(&[("118.obs", &text)]);
    assert_eq!(
        site.rows("SELECT jd - 2455400 FROM observations"),
        ["1.0", "2.0", "4.0", "5.0"]
    );
    assert_eq!(
        site.rows("SELECT min(line), sum(records) FROM rejects"),
        ["2 2"]
    );
}

#[test]
fn one_frame_counts_once_across_formats_despite_light_time() {
    let at_the_asteroid = |i| mjd(i) + 2_400_000.5 - 2.0 * 499.005 / 86_400.0;
    let site = Site::with(&[("12.obs", &obs(at_the_asteroid)), ("12.csv", &gator())]);
    // The .obs file has geometry, and Gator's reply has none until there is an orbit. Then its
    // flags decide.
    assert_eq!(
        site.rows("SELECT file, count(*) FROM observations GROUP BY file"),
        ["in/12.obs 6"]
    );
    site.ingest("sbdb.csv", orbit());
    assert_eq!(
        site.rows("SELECT file, count(*) FROM observations GROUP BY file"),
        ["in/12.csv 6"]
    );
}
