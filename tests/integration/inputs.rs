//! The plain table, and files as people pack and save them.

use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fixtures::{MAGS, PLAIN_HEADER, astorb, block, gzip, ipac, visit, votable, zip};
use crate::support::{Site, assert_has, assert_near};

const STORED: &str = "SELECT * EXCEPT (file, line) FROM observations";

fn table() -> String {
    format!(
        "{PLAIN_HEADER}{}{}",
        visit("433,ztf,r", 2_455_000.25, 0.6, 0.01),
        visit("Šteins,ztf,g", 2_455_000.25, 0.8, 0.01)
    )
}

#[test]
fn a_table_gives_the_same_result_however_it_was_saved() {
    let clean = table();
    let reference = Site::with(&[("t.csv", &clean)]);
    assert_near(
        &reference.numbers("SELECT min(amplitude), max(amplitude) FROM windows"),
        &[0.6, 0.8],
        1e-12,
    );
    let quoted: String = clean
        .lines()
        .map(|line| format!("\"{}\"\n", line.replace(',', "\",\"")))
        .collect();
    let texts = [
        format!("\u{feff}{}", clean.replace('\n', "\r\n")),
        clean.replace(',', ";").replace('.', ","),
        clean.replace(',', "\t"),
        clean.replace(',', "  "),
        clean
            .replace(',', ", ")
            .replacen("object_id", "Object ID", 1)
            .replacen("flux,", "FLUX,", 1),
        format!(
            "My survey, 2020\n\n# a note\n{}\n,,,,,,\n",
            clean.replace("\n433", "\n\n433.0")
        ),
        clean
            .replacen(",jd,", ",mjd,", 1)
            .replace(",2455000.25,", ",54999.75,"),
        clean
            .replace('\n', ",\"two\nlines\"\n")
            .replacen("\"two\nlines\"", "note", 1),
        quoted,
    ];
    let others = [
        format!("\u{feff}{clean}")
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect(),
        format!("\u{feff}{clean}")
            .encode_utf16()
            .flat_map(u16::to_be_bytes)
            .collect(),
        encoding_rs::WINDOWS_1252.encode(&clean).0.into_owned(),
        gzip(&clean),
        zip(&[
            ("a/inner.zip", &zip(&[("t.gz", &gzip(&clean))])),
            ("__MACOSX/._1.obs", b"\0\x05"),
        ]),
    ];
    let expected = reference.rows(STORED);
    for bytes in texts.map(String::into_bytes).into_iter().chain(others) {
        let site = Site::new();
        site.write("t", &bytes);
        site.ok(&["--strict", "ingest", "t"]);
        assert_eq!(
            site.rows(STORED),
            expected,
            "{}",
            String::from_utf8_lossy(&bytes)
        );
    }
    reference.ok(&[
        "sql",
        "SELECT object_id, source, band, jd, phase_deg, flux, flux_err FROM observations",
        "--format",
        "parquet",
        "--out",
        "t.parquet",
    ]);
    let site = Site::new();
    site.ok(&["ingest", reference.path("t.parquet").to_str().unwrap()]);
    assert_eq!(site.rows(STORED), expected);
}

#[test]
fn other_column_names_are_mapped_in_the_settings() {
    let site = Site::new();
    site.write("t.csv", "id,jd,alpha,g_mag\n8,2455000.5,-12.5,2.5\n");
    site.fails(&["ingest", "t.csv"], 1, "not photometry or a catalog");
    site.fails(
        &["--set", "plain.columns.mag=g_mag", "ingest", "t.csv"],
        1,
        "--column object_id=NAME",
    );
    site.write(
        "map.toml",
        "[plain]\nsource = 'gaia'\n[plain.columns]\nobject_id = 'id'\nphase_deg = \
         'alpha'\nmag = 'g_mag'\n",
    );
    site.ok(&["--config", "map.toml", "ingest", "t.csv"]);
    assert_eq!(
        site.rows("SELECT source, object_id, phase_deg, round(flux, 9) FROM observations"),
        ["gaia 8 12.5 0.1"]
    );
}

#[test]
fn bad_rows_are_named_and_good_ones_kept() {
    let rows = "1,2455000.5,10,1.5\n2,2455000.5,10,abc\n3,5.5,10,1\n,2455000.5,10,1\n5,2455000.5,10,-1\n6,2455000.5,10\n\
                7,2455000.5,200,1\n8,2455000.5,10,inf\n\"9,2455000.5,10,1\n10,2455000.5,NaN,1\n11,2455000.5,10,\"1,23\"\n";
    let site = Site::new();
    site.write("t.csv", format!("object_id,jd,phase_deg,flux\n{rows}"));
    site.fails(&["--strict", "ingest", "t.csv"], 1, "nothing was stored");
    assert_eq!(site.version(), 0);
    assert_has(
        &site.ok(&["ingest", "t.csv"]).stdout,
        "2 stored, 0 duplicate. Records rejected: 9.",
    );
    let expected = [
        "3 flux is \"abc\", not a number",
        "4 jd is 5.5, which is neither a Julian date nor a modified one",
        "5 no asteroid is named",
        "6 the flux is -1, and must be above 0",
        "7 the row has 3 values, and the table 4 columns",
        "8 the phase angle is 200, which is over 180°",
        "9 flux is \"inf\", not a number",
        "10 the row has 1 values, and the table 4 columns",
        "12 flux is \"1,23\", not a number",
    ];
    assert_eq!(site.rows("SELECT line, reason FROM rejects"), expected);
}

#[test]
fn foreign_files_are_skipped_in_a_folder_and_fail_by_name() {
    let site = Site::new();
    site.write(
        "notes.md",
        "# Notes\n| object_id | jd | flux |\n|---|---|---|\nThe columns are object_id, \
         jd and flux.\n",
    );
    site.write("poles.csv", "number,lambda,beta\n1,10.5,20.5\n");
    site.write("counts.txt", "1 2 3\n4 5 6\n");
    site.fails(&["ingest", "."], 1, "nothing could be read");
    site.write("t.csv", table());
    let output = site.ok(&["--strict", "ingest", "."]);
    for skipped in [
        "notes.md: not photometry",
        "poles.csv: not photometry",
        "counts.txt: not",
        "spinshape-store: a spinshape store",
    ] {
        assert_has(&output.stderr, &format!("skipped: ./{skipped}"));
    }
    site.fails(&["ingest", "poles.csv"], 1, "rejected: poles.csv");
    site.fails(&["ingest", "t.csv", "absent.csv"], 1, "absent.csv");
}

#[test]
fn damaged_archives_and_input_past_the_limits_are_refused() {
    let long: String = (1..400)
        .map(|id| {
            visit(
                &format!("{id},ztf,r"),
                2_455_000.0,
                0.3 + f64::from(id) / 1e3,
                0.01,
            )
        })
        .collect();
    let packed = gzip(format!("{PLAIN_HEADER}{long}"));
    let mut wrong_checksum = gzip(table());
    let at = wrong_checksum.len() - 6;
    wrong_checksum[at] ^= 1;
    let site = Site::new();
    site.write("in/a.gz", &packed[..packed.len() / 2]);
    site.write("in/b.gz", wrong_checksum);
    site.write("in/c.zip", &zip(&[("t.csv", table().as_bytes())])[..200]);
    site.write(
        "in/d.gz",
        (0..6).fold(table().into_bytes(), |bytes, _| gzip(bytes)),
    );
    site.write(
        "in/e.csv",
        format!(
            "{PLAIN_HEADER}1,a,b,2455000.5,1,1,1\n{}",
            "x".repeat(2 << 20)
        ),
    );
    site.write("in/f.gz", gzip(table() + &"\n".repeat(4 << 20)));
    site.write("in/g.parquet", "PAR1 and no more");
    site.ok(&["--set", "ingest.max_unpacked_gb=0.003", "ingest", "in"]);
    let found =
        site.rows("SELECT status, reason FROM files JOIN rejects USING (file) ORDER BY file");
    let expected = [
        "partly read the file is cut off",
        "failed corrupt gzip stream",
        "failed damaged or cut-off zip",
        "failed it is packed more than 4 times",
        "partly read the line is longer than",
        "failed it unpacks to more than 0.003 GB",
        "failed the Parquet file is damaged",
    ];
    assert_eq!(found.len(), expected.len(), "{found:?}");
    for (found, expected) in found.iter().zip(expected) {
        assert_has(found, expected);
    }
    assert_eq!(
        site.rows("SELECT DISTINCT file FROM observations ORDER BY 1"),
        ["in/a.gz", "in/e.csv"]
    );
}

#[test]
fn a_bomb_is_refused_at_the_default_limits() {
    let site = Site::new();
    let padding = gzip(format!("{}\n", " ".repeat(500_000))).repeat(4000);
    site.write("t.gz", gzip([gzip(table()), padding].concat()));
    site.fails(
        &["ingest", "t.gz"],
        1,
        "it unpacks to more than 0.1 GB (200 times its size",
    );
}

#[test]
fn mangled_files_never_stop_an_ingest() {
    let list = "objid,mjd,ra,dec,phase,w3mpro,w3sgmp,cc_flags\n(5) \
         Astraea,55300.1,10.5,3.5,23.5,8.0,0.05,0000\n2010 \
         AB12,55300.2,10.5,3.5,,8.0,0.05,0000\n";
    let samples = [
        table(),
        block("OBJECTNUMBER=5;OBJECTRA=03:30.3;OBJECTDEC=-00 11;OBSERVERS=O. Bserver", 2_455_000.5, &MAGS),
        ipac(list),
        votable(list, ""),
        "2\n2455450.9 1\n1 2 0\n0 2 0\n11.0984 0.5 0.01 2\n\n2455451.9 1\n1 2 0\n0 2 \
         0\n11.0984 0.5 0.01 2\n".into(),
        astorb("5", "Astraea", "6.9", "119.1") + &astorb("", "2010 AB12", "17.0", ""),
        "221 00339 339\n221 K09D89N 2009DO\nA6302 ~00vY 623568\n".into(),
        r#"{"fields":["full_name","H","epoch_mjd","e","a","i","om","w","ma"],"data":[["(2010 AB12)","3","55000",".1","2.5","1","2","3","4"]]}"#.into(),
    ];
    let splinters = [
        "é",
        "\0",
        "\n",
        "\"",
        "|",
        "=",
        "-",
        "1e308",
        "99999999999999999999",
        "NaN",
        "<",
        "(",
        " ",
        ",",
        "𝄞",
        "0",
    ];
    let mut random = ChaCha8Rng::seed_from_u64(1);
    let site = Site::new();
    for (sample, n) in samples.iter().cycle().zip(0..1600) {
        let mut bytes = sample.clone().into_bytes();
        for _ in 0..random.random_range(1..5) {
            let at = random.random_range(0..=bytes.len());
            let end = bytes.len().min(at + random.random_range(0..6));
            bytes.splice(
                at..end,
                splinters[random.random_range(0..splinters.len())].bytes(),
            );
        }
        site.write(&format!("in/{}", n + 1), bytes);
    }
    assert!(!site.ok(&["ingest", "in"]).stderr.contains("panicked"));
    let read = site.numbers(
        "SELECT count(DISTINCT format), sum(records) FILTER (WHERE format NOT IN ('astorb', \
         'SBDB', 'family list')) FROM files",
    );
    let kept = site
        .numbers("SELECT (SELECT count(*) FROM observations) + (SELECT count(*) FROM duplicates)");
    assert!(read[0] >= 7.0 && read[1] == kept[0], "{read:?} {kept:?}");
}

#[test]
fn utf_16_without_a_byte_order_mark_is_refused() {
    let site = Site::new();
    let bytes: Vec<u8> = table().encode_utf16().flat_map(u16::to_le_bytes).collect();
    site.write("t.csv", bytes);
    site.fails(&["ingest", "t.csv"], 1, "byte-order mark");
}
