use crate::fixtures::{MAGS, PLAIN_HEADER, astorb, block, fixed_width, visit};
use crate::support::{Site, assert_has, assert_near};

/// Number, name, designation, the diameter's source, diameter, H, the period's flag and period.
fn lcdb(rows: &[[&str; 8]]) -> String {
    let row = |[number, name, designation, source, km, h, flag, period]: &[&str; 8]| {
        // A diameter that is calculated goes with an assumed albedo.
        let albedo_source = if *source == "C" { "A" } else { "L" };
        format!(
            "{number},{name},{designation},9104,A,S,{source},-,{km},M,{h},V,A,0.24,-9.99,{albedo_source},-,0.20,{flag},{period},-,-,-9.99,0.2,2,-,-,N,-,N,N\r\n"
        )
    };
    let names: Vec<String> = (4..31).map(|at| format!("{at}-Field")).collect();
    format!(
        "# Keywords,,\r\n#Number,Name,Desig,Family,{}\r\n# Data,,\r\n{}",
        names.join(","),
        rows.iter().map(row).collect::<String>()
    )
}

fn mpcorb(packed: &str, readable: &str) -> String {
    let elements =
        "K205V 162.50000   73.70000   80.20000   10.50000  0.0770000  0.21406009   2.7600000";
    fixed_width(&[
        (1, packed),
        (9, "15.0"),
        (15, "0.15"),
        (21, elements),
        (167, readable),
    ])
}

#[test]
fn diameters_come_from_the_most_trusted_catalog_in_any_order() {
    let files = [
        ("neowise.txt", "1 - 00001 11.0 0.1\n".to_owned()),
        (
            "sbdb.json",
            r#"{"fields":["full_name","H","diameter"],"data":[[" 1 A (A801 AA)","3.3","21"],["2 Bb",4.1,".22e2"]]}"#
                .into(),
        ),
        (
            "astorb.dat",
            [("1", "31.0"), ("2", "32.0"), ("3", "33.0"), ("6", "")]
                .map(|(id, km)| astorb(id, "", "15.0", km))
                .concat(),
        ),
        (
            "lcdb.csv",
            lcdb(
                &[("1", "L"), ("3", "L"), ("4", "L"), ("5", "C")]
                    .map(|(id, source)| [id, "-", "-", source, "44", "9", "-", "5"]),
            ),
        ),
    ];
    let expected = [
        "1 11.0 neowise true",
        "2 22.0 sbdb true",
        "3 33.0 astorb true",
        "4 44.0 lcdb true",
        "5 44.0 lcdb false",
        "6 3.552 h false",
    ];
    for order in [[0, 1, 2, 3], [3, 2, 1, 0]] {
        let site = Site::new();
        for &at in order.iter() {
            drop(site.ingest(files[at].0, &files[at].1));
        }
        assert_eq!(
            site.rows(
                "SELECT object_id, round(diameter_km, 3), diameter_source, diameter_measured \
                 FROM objects"
            ),
            expected
        );
        assert_eq!(
            site.rows_with(
                &["objects.albedo=0.25"],
                "SELECT round(diameter_km, 3) FROM objects WHERE number = 6"
            ),
            ["2.658"]
        );
    }
}

#[test]
fn each_catalog_format_gives_its_values() {
    let prose = "MINOR PLANET CENTER ORBIT DATABASE\n\nWords of \
         2020.\nDes'n     H     G   Epoch\n------------------\n";
    let published = |fit: &str, km: &str| {
        format!(
            "  8,\"-\",\"00008\",6.5,0.15,2455300.1,9,9,9,9,\"{fit}\",{km},0.2,0.01,-0.999,-0.999,1.0,0.1,-,Mas11,\n"
        )
    };
    let summary = fixed_width(&[
        (1, "      9"),
        (11, "Metis"),
        (85, "L"),
        (89, "  169.00"),
        (100, "  6.28"),
        (146, "5.079"),
        (188, "3"),
    ]);
    let site = Site::with(&[
        (
            "MPCORB.DAT",
            &format!(
                "{prose}{}\n{}",
                mpcorb("A0109", "(100109) 1993 FW13"),
                mpcorb("K10A12B", "2010 AB12")
            ),
        ),
        (
            "neowise_mainbelt.csv",
            &(published("DV--", "140.0,9.0")
                + &published("DVB-", "147.0,1.0")
                + &published("-V--", "99.0,0.1")),
        ),
        (
            "lc_summary_pub.txt",
            &format!("ASTEROID LIGHTCURVE DATABASE\nNUMBER  NAME\n----------\n{summary}"),
        ),
        (
            "sbdb.csv",
            "\"pdes\",\"name\",\"rot_per\",\"a\"\n433,Eros,5.27,1.458\n2020 XY,,,0.9\n",
        ),
        (
            "lcdb.csv",
            &lcdb(&[["433", "Eros", "-", "-", "-9.99", "-9.99", ">", "120."]]),
        ),
    ]);
    let query = "SELECT object_id, name, designation, a_au, period_h, CASE WHEN diameter_measured \
         THEN diameter_km END FROM objects";
    let expected = [
        "8 null null null null 147.0",
        "9 Metis null null 5.079 169.0",
        "433 Eros null 1.458 5.27 null",
        "100109 null 1993 FW13 2.76 null null",
        "2010 AB12 null 2010 AB12 2.76 null null",
        "2020 XY null 2020 XY 0.9 null null",
    ];
    assert_eq!(site.rows(query), expected);
    assert_eq!(site.rows("SELECT count(*) FROM rejects"), ["0"]);
    // 2020 May 31.
    let orbit = "SELECT epoch_jd, mean_anomaly_deg, perihelion_deg, node_deg, i_deg, e FROM \
         catalog_entries WHERE number = 100109";
    assert_near(
        &site.numbers(orbit),
        &[2_459_000.5, 162.5, 73.7, 80.2, 10.5, 0.077],
        0.0,
    );
}

#[test]
fn a_bad_line_in_a_catalog_is_listed_even_if_it_is_the_first() {
    let lines = [
        ("1", "Ceres", "n.a."),
        ("2", "Pallas", "4.13"),
        ("4", "Vesta", "3.2"),
        ("3", "Juno", "5.33"),
    ];
    let text = lines
        .map(|(number, name, h_mag)| astorb(number, name, h_mag, ""))
        .concat();
    let site = Site::with(&[("astorb.dat", &text[..text.len() - 30])]);
    assert_eq!(site.rows("SELECT name FROM objects"), ["Pallas", "Vesta"]);
    assert_eq!(
        site.rows("SELECT line, reason FROM rejects"),
        [
            "1 H is \"n.a.\", not a number",
            "4 the line ends before its orbit does"
        ]
    );
}

#[test]
fn memberships_of_every_catalog_count_once() {
    let site = Site::with(&[
        (
            "list.txt",
            "221 00339 339\n221 00339 339\n221 K09D89N 2009DO\nA6302 00339 339\n221 \
             A0109 100109\nK06Q49X 00007 7\n",
        ),
        (
            "516_gefion.tab",
            "362952 2.78311 0.13254  0.15612  15.85   0.00   516 1272 Gefion      \n",
        ),
        (
            "inner_135_hertha_fam3.csv",
            "2.42,0.17,0.04,38.1,-41.2,17.1,9,K10A12B,2010AB12\n",
        ),
        (
            "all.members",
            "%ast.name Hmag status family1\n339 9.2 3 221 0.00 0 0 0.00 0 0\n2006QX49 \
             17.0 1 4 31.50 4 20 40.00 20 0\n5 6.9 0 0 0.00 0 0 0.00 0 0\n",
        ),
        ("astorb.dat", &astorb("135", "Hertha", "8.2", "")),
    ]);
    let expected = [
        "7 2006 QX49 list",
        "339 Eos astdys",
        "339 Eos list",
        "339 106302 list",
        "100109 Eos list",
        "362952 Gefion nesvorny",
        "2006 QX49 Vesta astdys",
        "2006 QX49 Massalia astdys",
        "2009 DN89 Eos list",
        "2010 AB12 Hertha nesvorny",
    ];
    assert_eq!(
        site.rows("SELECT object_id, family, catalog FROM families"),
        expected
    );
    assert_eq!(
        site.rows("SELECT family_id, family, family_ids FROM objects WHERE number = 339"),
        ["221 Eos ,221,106302,"]
    );
}

#[test]
fn an_asteroid_is_one_under_every_spelling_and_after_it_is_numbered() {
    let table: String = ["J94X00D", "1994XD", "Late Comer", "488453"]
        .iter()
        .zip(0..)
        .map(|(id, i)| {
            visit(
                &format!("{id},ztf,r"),
                2_455_000.0 + 10.0 * f64::from(i),
                0.7,
                0.01,
            )
        })
        .collect();
    let site = Site::new();
    site.write(
        "in/table.csv",
        format!(
            "{PLAIN_HEADER}{table}{}",
            visit("600000,ztf,r", 2_455_000.0, 0.7, 0.01)
        ),
    );
    site.write(
        "in/night.txt",
        block("OBJECTNUMBER=0;OBJECTNAME=1994 XD", 2_456_000.5, &MAGS),
    );
    site.write("in/families.txt", "4 J94X00D 1994XD\n4 m8453 488453\n");
    assert_has(
        &site
            .ok(&["--set", "ingest.bucket_points=1", "ingest", "in"])
            .stderr,
        "1 name in no catalog, starting with Late Comer",
    );
    let windows = "SELECT object_id, count(*) FROM windows GROUP BY object_id ORDER BY 1";
    assert_eq!(
        site.rows(windows),
        ["1994 XD 3", "488453 1", "600000 1", "Late Comer 1"]
    );

    site.ingest(
        "lcdb.csv",
        lcdb(&[[
            "488453",
            "Latecomer",
            "1994 XD",
            "C",
            "0.6",
            "19",
            "-",
            "2.7",
        ]]),
    );
    assert_eq!(site.rows(windows), ["488453 5", "600000 1"]);
    assert_eq!(
        site.rows("SELECT object_id FROM objects"),
        ["488453", "600000"]
    );
    assert_eq!(site.rows("SELECT object_id FROM families"), ["488453"]);
    assert_eq!(
        site.rows(
            "SELECT DISTINCT reported_id FROM observations WHERE object_id = '488453' ORDER BY 1"
        ),
        ["1994 XD", "488453", "Late Comer"]
    );
}
