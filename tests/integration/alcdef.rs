use crate::fixtures::{MAGS, block, fluxes};
use crate::support::{Site, assert_has, assert_near, textbook_eta};

const JD: f64 = 2_455_000.5;
const WINDOWS: &str = "SELECT object_id, band, jd_start, n, phase_deg, eta FROM windows ORDER BY object_key, \
     jd_start";

#[test]
fn every_layout_gives_the_same_windows() {
    let clean = block("OBJECTNUMBER=5", JD, &MAGS)
        + &block("OBJECTNUMBER=0;OBJECTNAME=2010 AB12", JD + 1.0, &MAGS);
    let reference = Site::with(&[("a.txt", &clean)]);
    assert_near(
        &reference.numbers("SELECT eta FROM windows"),
        &[textbook_eta(&fluxes(&MAGS))],
        1e-12,
    );
    let expected = reference.rows(WINDOWS);
    assert_eq!(expected.len(), 2);
    for variant in [
        clean.replace("ENDDATA\n", ""),
        clean
            .replace("|0.010\n", "|||\r\n")
            .replace("FILTER=C", "FILTER=Clear"),
        format!(
            "  \n{}",
            clean
                .replace("|+", "| ")
                .replace("FILTER=C", "EXTENDEDBLOCKS\nFILTER=None")
        ),
        clean.replace(
            "ENDMETADATA",
            "PUBLICATION=BIBCODE=DELIMITER=PIPE\nOBSLONGITUDE=+20,5\nENDMETADATA",
        ),
        format!(
            "# a title\n{}",
            clean.replace("PHASE=+12.5", "PHASE=-12.5  # estimated")
        ),
        clean.replace('|', "\t"),
        clean
            .replace('|', ";")
            .replace('.', ",")
            .replace('\n', "\r"),
        clean.replace("OBJECTNAME=2010 AB12", "OBJECTNAME=\nMPCDESIG= 2010 AB12"),
    ] {
        let site = Site::new();
        site.write("a.TXT", &variant);
        site.ok(&["--strict", "ingest", "a.TXT"]);
        assert_eq!(site.rows(WINDOWS), expected, "{variant}");
    }
}

#[test]
fn the_pds_tables_join_in_either_order() {
    let rows: String = MAGS
        .iter()
        .zip(0..)
        .map(|(mag, i)| {
            format!(
                "0000005,\"Astraea\",77,{:.6},{mag},-9.99\n",
                JD + 0.01 * f64::from(i)
            )
        })
        .collect();
    let points = format!(
        "# \
         Keywords\n#ObjectNumber,ObjectName,MDID,JD,Mag,MagErr\ninteger,string,integer,real,real,real\n# \
         Data\n{rows}"
    );
    let metadata = "# Keywords\n#ID,Submitter,ObjNumber,ObjName,Desig,Phase,PABL,PABB,Filter,MagBand,MagStd\n# Data\n\
                    77,\"Bserver, O.\",5,Astraea,-,12.5,100.0,-3.0,C,V,INTSD\n";
    let expected = Site::with(&[("a.txt", &block("OBJECTNUMBER=5", JD, &MAGS))]).rows(WINDOWS);
    for order in [[points.as_str(), metadata], [metadata, &points]] {
        let site = Site::new();
        for (text, name) in order.iter().zip(["a.csv", "b.csv"]) {
            drop(site.ingest(name, text));
        }
        assert_eq!(site.rows(WINDOWS), expected);
        assert_eq!(
            site.rows("SELECT block_id, contact_name, standard FROM blocks"),
            ["77 Bserver, O. INTERNAL"]
        );
    }
}

#[test]
fn placeholders_become_null() {
    let text = block("OBJECTNUMBER=5;PHASE=0.0;PABL=0.0;PABB=0.0", JD, &MAGS)
        .replace("|0.010", "|0.000")
        + &block("OBJECTNUMBER=6;PHASE=-99;UCORMAG=-99.9", JD, &MAGS).replace("|0.010", "|-0.01")
        + &block("OBJECTNUMBER=7;PHASE=0.0", JD, &[14.0, 99.99]);
    let site = Site::with(&[("a.txt", &text)]);
    let query = "SELECT object_id, count(*), count(phase_deg), count(flux_err), count(pab_lon_deg) \
         FROM observations GROUP BY 1 ORDER BY 1";
    assert_eq!(site.rows(query), ["5 6 0 0 0", "6 6 0 0 6", "7 1 1 1 1"]);
    assert_eq!(
        site.rows("SELECT reason FROM rejects"),
        ["the magnitude 99.99 is a placeholder"]
    );
}

#[test]
fn a_broken_block_or_line_is_listed_and_the_rest_goes_in() {
    let text = block("OBJECTNUMBER=0", JD, &MAGS)
        + &block("OBJECTNUMBER=5", JD, &MAGS).replace("+14.200", "bright")
        + "DATA=2455009.5|14.0\n"
        + &block("OBJECTNUMBER=6", JD, &MAGS).replace("ENDDATA\n", "")
        + &block("OBJECTNUMBER=7", JD, &MAGS)
            .replace("STARTMETADATA\n", "")
            .replace("ENDDATA\n", "DATA=2455000.6|1");
    let site = Site::new();
    assert_has(
        &site.ingest("a.txt", &text).stderr,
        "a.txt, line 25: the magnitude is \"bright\", not a number",
    );
    let expected = [
        "1 6 broken block: no asteroid is named",
        "25 1 the magnitude is \"bright\", not a number",
        "31 1 a DATA line outside any block",
        "59 1 the file breaks off in this line",
    ];
    assert_eq!(
        site.rows("SELECT line, records, reason FROM rejects ORDER BY line"),
        expected
    );
    assert_eq!(
        site.rows("SELECT object_id, n FROM windows"),
        ["5 5", "6 6", "7 6"]
    );
}

#[test]
fn addresses_reach_no_table_and_no_message() {
    let keywords = "OBJECTNUMBER=5;CONTACTINFO=1 Example Hill;CONTACTNAME=O. Bserver [obs@example.org];\
                    OBSERVERS=O. Bserver obs@example.org;OBSERVERS=S. Second, 2 Example Hill;COMMENT=obs@example.org";
    let site = Site::new();
    let output = site.ingest(
        "a.txt",
        block(keywords, JD, &MAGS).replace("ENDDATA", "obs@example.org\nDATA=obs@example.org|1"),
    );
    assert_eq!(
        site.rows("SELECT contact_name, observers FROM blocks"),
        ["O. Bserver O. Bserver; S. Second"]
    );
    let status = site.json(&["status"]);
    let tables = status["tables"]
        .as_object()
        .unwrap()
        .keys()
        .flat_map(|table| site.rows(&format!("SELECT * FROM {table}")));
    let everything = tables
        .chain([output.stdout, output.stderr])
        .collect::<String>()
        .to_lowercase();
    assert!(everything.contains("bserver") && !everything.contains("example"));
}

#[test]
fn repeated_blocks_count_once() {
    let five = |more: &str, jd, mags: &[f64]| block(&format!("OBJECTNUMBER=5;{more}"), jd, mags);
    let original = five("", JD, &MAGS);
    let other_curve = [14.0, 14.1, 14.3, 14.2, 14.0, 13.8];
    for (copy, duplicates, repeats, windows) in [
        (five("CONTACTNAME=Another", JD, &MAGS), 6, 0, 1),
        (five("", JD, &MAGS.map(|mag| mag + 0.3)), 6, 0, 1),
        (five("", JD + 0.01, &other_curve), 5, 1, 1),
        (five("FILTER=R", JD, &MAGS), 0, 6, 1),
        (five("", JD - 0.0123, &MAGS), 0, 6, 1),
        // Neighbours that share two points, and another night with the same curve, are no copies.
        (five("", JD + 0.04, &other_curve), 0, 0, 2),
        (five("", JD + 1.0, &MAGS), 0, 0, 2),
    ] {
        let site = Site::with(&[("a.txt", &(original.clone() + &copy))]);
        let query = "SELECT (SELECT count(*) FROM duplicates) AS a, (SELECT count(repeat_of) FROM \
             observations) AS b, count(*) FROM windows";
        assert_eq!(
            site.rows(query),
            [format!("{duplicates} {repeats} {windows}")],
            "{copy}"
        );
    }
}

#[test]
fn a_revised_block_replaces_the_old_and_an_exact_copy_changes_nothing() {
    let site = Site::with(&[("a.txt", &block("OBJECTNUMBER=5;LCBLOCKID=9", JD, &MAGS))]);
    let before = site.rows("SELECT * FROM observations");
    site.ingest(
        "b.txt",
        block("OBJECTNUMBER=5;LCBLOCKID=9;OBSERVERS=Another", JD, &MAGS),
    );
    assert_eq!(site.rows("SELECT * FROM observations"), before);
    let revised = [14.0, 14.1, 14.3, 14.2, 14.0];
    assert_has(
        &site
            .ingest("c.txt", block("OBJECTNUMBER=5;LCBLOCKID=9", JD, &revised))
            .stderr,
        "gave way to new values",
    );
    assert_near(
        &site.numbers("SELECT count(*), max(eta) FROM windows"),
        &[1.0, textbook_eta(&fluxes(&revised))],
        1e-12,
    );
    assert_eq!(
        site.rows("SELECT DISTINCT file FROM observations"),
        ["c.txt"]
    );
}

/// Points are passed on 4,096 at a time, and share what their block says.
#[test]
fn long_blocks_keep_their_own_metadata_around_a_rejected_first_point() {
    let night = |number: u32, phase: u32| {
        let mag = |at: u32| {
            if at == 0 {
                "99.99".into()
            } else {
                format!("14.{at:04}")
            }
        };
        let data: String = (0..3000)
            .map(|at| format!("DATA=2455000.{at:04}|{}|0.01\n", mag(at)))
            .collect();
        format!("STARTMETADATA\nOBJECTNUMBER={number}\nPHASE={phase}\nENDMETADATA\n{data}ENDDATA\n")
    };
    let site = Site::with(&[("a.txt", &(night(5, 10) + &night(6, 20) + &night(7, 30)))]);
    let query = "SELECT object_id, CAST(phase_deg AS INT), count(*), min(line), min(mag), max(mag) FROM observations \
                 GROUP BY 1, 2 ORDER BY 1";
    let expected = ["5 10 2999 6", "6 20 2999 3011", "7 30 2999 6016"]
        .map(|start| format!("{start} 14.0001 14.2999"));
    assert_eq!(site.rows(query), expected);
}
