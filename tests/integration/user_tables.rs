//! `--table`: a user's own list beside the store's tables.

use crate::fixtures::{PLAIN_HEADER, astorb, gzip, visit};
use crate::support::{Site, assert_has, cells, shared};

fn site() -> Site {
    let points = (1..=6).map(|number| visit(&format!("{number},wise,W3"), 2459000.0, 0.8, 0.01));
    Site::with(&[
        (
            "astorb.dat",
            &(astorb("1", "Ceres", "3.3", "") + &astorb("4", "Vesta", "3.2", "")),
        ),
        ("members.txt", "4 00004 4\n4 00005 5\n1 00001 1\n"),
        (
            "points.csv",
            &(PLAIN_HEADER.to_owned() + &points.collect::<String>()),
        ),
    ])
}

fn rows(site: &Site, file: &str, query: &str) -> Vec<String> {
    let found = site.json(&["--table", &format!("mine={file}"), "sql", query]);
    cells(&found).iter().map(|row| row.join(" ")).collect()
}

#[test]
fn a_list_is_the_same_table_however_it_is_saved_and_names_its_asteroids() {
    let site = site();
    let files: [(&str, &[u8]); 7] = [
        ("a.csv", b"object_id,Age Myr,group\n(1) Ceres,1.5,a\nvesta,,b\n"),
        ("b.csv", "\u{feff}Number;Age Myr;Group\r\n1;1,5;a\r\n4;;b\r\n".as_bytes()),
        ("c.tsv", b"# my list\nname\tage_myr\tgroup\nCeres\t1.5\ta\nVesta\tNaN\tb\n"),
        ("d.csv.gz", &gzip(",number,name,age_myr,group\n0,1.0,,1.5,a\n1,,Vesta,,b\n")),
        ("e.json", br#"[{"id": 1, "age_myr": 1.5, "group": "a"}, {"id": "00004", "group": "b"}]"#),
        ("f.tbl", b"|object_id|age_myr|group|\n|char     |double |char |\n 1         1.5     a    \n 4         null    b    \n"),
        ("g.ecsv", b"# %ECSV 1.0\n# ---\n# datatype:\n# - {name: object_id, datatype: int64}\nobject_id age_myr group\n1 1.5 a\n4 \"\" b\n"),
    ];
    let query = "SELECT objects.name, age_myr, \"group\" FROM mine JOIN objects USING (object_id) ORDER BY 1";
    site.write("a.csv", files[0].1);
    site.ok(&[
        "--table=mine=a.csv",
        "sql",
        "SELECT * FROM mine",
        "--format=parquet",
        "--out=h.parquet",
    ]);
    for (name, bytes) in files {
        site.write(name, bytes);
    }
    for name in files.map(|(name, _)| name).into_iter().chain(["h.parquet"]) {
        assert_eq!(
            rows(&site, name, query),
            ["Ceres 1.5 a", "Vesta null b"],
            "{name}"
        );
    }
    site.write("bare.txt", "4\nCeres\n");
    assert_eq!(
        rows(&site, "bare.txt", "SELECT object_id FROM mine"),
        ["4", "1"]
    );
    for file in [
        "cases/photometry.fits",
        "cases/photometry.xlsx",
        "cases/binary2.vot",
    ]
    .into_iter()
    .filter_map(shared)
    {
        assert_ne!(
            rows(&site, &file, "SELECT count(object_id) FROM mine"),
            ["0"],
            "{file}"
        );
    }
}

#[test]
fn conditions_read_its_columns_by_asteroid_or_by_family() {
    let site = site();
    site.write("mine.csv", "number,age\n1,10\n2,20\n3,30\n");
    site.write("ages.csv", "family,age_gyr\nVesta,1\nCeres,3\n");
    let selected = |condition: &str| {
        let found = site.json(&[
            "solve",
            "--method=paper",
            "--table",
            "mine=mine.csv",
            "--table",
            "Ages=ages.csv",
            "--where",
            condition,
        ]);
        assert_eq!(
            found["settings"]["table_checksums"]
                .as_object()
                .unwrap()
                .len(),
            2
        );
        found["asteroids_selected"].as_i64().unwrap()
    };
    let conditions = [
        "mine.age > 15",
        "age > 15 AND source = 'wise' AND number < 3",
        "mine.age IS NULL OR h_mag > 3.25",
        "object_id IN (SELECT object_id FROM mine)",
        "ages.age_gyr < 2",
    ];
    assert_eq!(conditions.map(selected), [2, 1, 4, 3, 2]);
}

#[test]
fn an_asteroid_gets_the_row_of_its_smallest_family_that_has_one() {
    let site = site();
    // The family of (5) lies within Vesta's, and that of (6) within both.
    site.ingest("more.txt", "4 00006 6\n5 00005 5\n5 00006 6\n6 00006 6\n");
    site.write("ages.csv", "family_id,age_myr\n4,1000\n5,6\n");
    let selected = |condition: &str| {
        let solve = ["solve", "--method=paper", "--table=ages=ages.csv"];
        site.json(&[&solve[..], &["--where", condition]].concat())["asteroids_selected"].take()
    };
    assert_eq!(["age_myr = 6", "age_myr = 1000"].map(selected), [2, 1]);
}

#[test]
fn what_is_wrong_in_a_list_is_said_with_its_line() {
    let site = site();
    site.write(
        "mine.csv",
        "object_id,age\n1,10\n2,20,extra\n3,<5\n999,7\n4,8\n",
    );
    let said = site
        .ok(&["--table=mine=mine.csv", "sql", "SELECT count(*) FROM mine"])
        .stderr;
    assert_has(&said, "mine.csv, line 3: the row has 3 values");
    assert_has(&said, "mine.csv, line 4: age is \"<5\"");
    assert_has(
        &said,
        "1 row of no asteroid in the store, starting with line 5: 999",
    );
    site.fails(
        &["--strict", "--table=mine=mine.csv", "sql", "SELECT 1"],
        1,
        "rejected",
    );

    site.write("twice.csv", "object_id,age\n1,10\nCeres,11\n");
    site.fails(
        &["--table=mine=twice.csv", "trend", "--by", "age"],
        1,
        "the asteroid 1 has several rows",
    );
    site.write("nameless.csv", "x,y\n1.5,2.5\n");
    site.fails(
        &["--table=mine=nameless.csv", "sql", "SELECT 1"],
        1,
        "needs a column that names the asteroids",
    );
    site.fails(
        &["--table=mine=absent.csv", "sql", "SELECT 1"],
        1,
        "absent.csv",
    );
    site.fails(&["--table=mine.csv", "sql", "SELECT 1"], 2, "NAME=FILE");
    for name in ["objects", "a\"b"] {
        site.fails(
            &[&format!("--table={name}=mine.csv"), "sql", "SELECT 1"],
            2,
            "a table's name",
        );
    }
}

#[test]
fn text_stays_text_in_latex() {
    let found = site()
        .ok(&[
            "sql",
            r"SELECT '[a]\input{x}_50%&Ďβ' AS my_name, -1.5 AS x",
            "--format=latex",
        ])
        .stdout;
    assert_has(
        &found,
        "my\\_name & x \\\\\n\\hline\n{[}a]\\textbackslash{}input\\{x\\}\\_50\\%\\&D$\\beta$ & $-$1.5 \\\\\n",
    );
}
