//! Albedos, classes, proper elements and poles, and the diameters that follow from them.

use std::sync::Arc;

use spinshape::arrow::array::{
    ArrayRef, Float64Array, ListArray, ListBuilder, RecordBatch, StringArray, StringBuilder,
};
use spinshape::arrow::datatypes::Float64Type;

use crate::fixtures::{PLAIN_HEADER, astorb, fixed_width, visit};
use crate::support::{Site, assert_has, assert_near, shared};

#[test]
fn ssobft_is_read_under_its_present_names_with_lists_and_under_its_earlier_ones() {
    let numbers =
        |values: [Option<f64>; 2]| Arc::new(Float64Array::from(values.to_vec())) as ArrayRef;
    let texts =
        |values: [Option<&str>; 2]| Arc::new(StringArray::from(values.to_vec())) as ArrayRef;
    let angles = |first: [Option<f64>; 3]| {
        Arc::new(ListArray::from_iter_primitive::<Float64Type, _, _>([
            Some(first),
            None,
        ])) as ArrayRef
    };
    let mut techniques = ListBuilder::new(StringBuilder::new());
    techniques.extend([Some([Some("A-M"), Some("LC"), Some("LCI")]), None]);
    let batch = RecordBatch::try_from_iter([
        ("number", numbers([Some(7.0), None])),
        ("name", texts([Some("Iris"), Some("2010 AB12")])),
        (
            "absolute_magnitude.H.value",
            numbers([Some(5.6), Some(15.0)]),
        ),
        ("diameter.value", numbers([Some(200.0), None])),
        ("albedo.value", numbers([Some(0.28), None])),
        ("taxonomy.class", texts([Some("S"), Some("Ch")])),
        ("family.family_number", numbers([None, Some(24.0)])),
        ("family.family_name", texts([None, Some("Themis")])),
        (
            "proper_elements.proper_semi_major_axis.value",
            numbers([Some(2.39), None]),
        ),
        (
            "proper_elements.proper_eccentricity.value",
            numbers([Some(0.21), None]),
        ),
        (
            "proper_elements.proper_sine_inclination.value",
            numbers([Some(0.5), None]),
        ),
        ("spins.long.value", angles([Some(1.0), None, Some(19.0)])),
        ("spins.lat.value", angles([Some(2.0), None, Some(-26.0)])),
        ("spins.technique", Arc::new(techniques.finish())),
    ])
    .unwrap();
    let mut parquet = Vec::new();
    let mut writer =
        datafusion::parquet::arrow::ArrowWriter::try_new(&mut parquet, batch.schema(), None)
            .unwrap();
    writer.write(&batch).unwrap();
    writer.close().unwrap();
    let earlier = "sso_number,sso_name,absolute_magnitude.value,diameter.value,albedo.value,taxonomy.class,\
        family.family_number,family.family_name,proper_elements.proper_semi_major_axis.value,\
        proper_elements.proper_eccentricity.value,proper_elements.proper_inclination.value,\
        spins.1.long.value,spins.1.lat.value,spins.1.technique,spins.2.long.value,spins.2.lat.value\n\
        7,Iris,5.6,200,0.28,S,,,2.39,0.21,30,1,2,A-M,19,-26\n,2010 AB12,15,,,Ch,24,Themis,,,,,,,,\n";

    for (name, bytes) in [
        ("ssoBFT.parquet", &parquet[..]),
        ("ssoBFT.csv", earlier.as_bytes()),
    ] {
        let site = Site::new();
        site.ingest(name, bytes);
        assert_eq!(
            site.rows(
                "SELECT object_id, round(diameter_km, 2), diameter_source, albedo, albedo_source, taxonomy_class, family, \
                 proper_a_au, proper_e, round(proper_i_deg, 6), pole_lon_deg, pole_lat_deg, pole_beta_polar_deg, pole_source FROM objects"
            ),
            [
                "7 200.0 ssobft 0.28 ssobft S null 2.39 0.21 30.0 19.0 -26.0 64.0 ssobft",
                "2010 AB12 5.43 h null null Ch Themis null null null null null null null"
            ]
        );
    }
}

#[test]
fn a_diameter_from_h_takes_the_albedo_of_the_class_or_the_family_and_a_size_cut_warns() {
    // 1329 km × 10^(−15/5) is 1.329 km. The albedos of the first five are 0.04 to 0.08.
    let measured = (1..=5).map(|number| {
        astorb(
            &number.to_string(),
            "",
            "15.0",
            &format!("{:.3}", 1.329 / (0.03 + 0.01 * f64::from(number)).sqrt()),
        )
    });
    let others = (6..=9).map(|number| astorb(&number.to_string(), "", "15.0", ""));
    let members = (1..=7).map(|number| format!("{number} 3.13 0.15 0.02 15.0 0.0 602 24 Themis\n"));
    let points = (1..=9).map(|number| visit(&format!("{number},wise,W3"), 2459000.0, 0.8, 0.01));
    let site = Site::with(&[
        ("astorb.dat", &measured.chain(others).collect::<String>()),
        ("602_themis.tab", &members.collect::<String>()),
        (
            "ssoBFT.csv",
            "number,taxonomy.class,albedo.value\n7,V,\n8,X,\n9,S,0.09\n",
        ),
        (
            "points.csv",
            &(PLAIN_HEADER.to_owned() + &points.collect::<String>()),
        ),
    ]);
    assert_eq!(
        site.rows(
            "SELECT number, round(albedo, 2), albedo_source, round(assumed_albedo, 2), assumed_albedo_source, \
             round(pow(1.329 / diameter_km, 2), 2), proper_a_au, proper_source FROM objects WHERE number >= 5"
        ),
        [
            "5 0.08 diameter null null 0.08 3.13 nesvorny",
            "6 null null 0.06 family 0.06 3.13 nesvorny",
            "7 null null 0.35 class 0.35 3.13 nesvorny",
            "8 null null 0.14 setting 0.14 null null",
            "9 0.09 ssobft 0.09 measured 0.09 null null",
        ]
    );
    let said = |condition: &str| {
        site.ok(&["solve", "--method=paper", "--where", condition])
            .stderr
    };
    assert_has(
        &said("diameter_km < 10"),
        "44% of the diameters come from H and an assumed albedo",
    );
    for condition in ["h_mag > 10", "diameter_km < 10 AND diameter_measured"] {
        assert!(!said(condition).contains("assumed albedo"));
    }
}

#[test]
fn of_lcdbs_poles_the_best_rated_is_taken() {
    let asteroid = |number: &str, name: &str| {
        fixed_width(&[(1, &format!("{number:>7}")), (11, name), (49, "7.81")])
    };
    let paper =
        |quality: &str, pole: &str| fixed_width(&[(11, "Someone 2001"), (42, quality), (65, pole)]);
    let text = [
        "ASTEROID LIGHTCURVE DATABASE (LCDB)\n\nNumber    Asteroid/Reference  Q  Period  Amp  L1  B1  L2  B2\n------\n".into(),
        asteroid("2", "Pallas"),
        paper("3", " 35.0 -12.0 193.0 +43.0"),
        paper(" ", " 30.0 -13.0"),
        asteroid("5", "Astraea"),
        paper("1", "100.0 +10.0"),
        paper(" ", " -9.9 +40.0"),
        paper("0", "100.0 +11.0"),
        paper("R", " -9.9 -99.9"),
        paper(" ", "100.0 +95.0"),
        asteroid("0", "10P/Tempel 2"),
        paper(" ", "100.0 +10.0"),
    ];
    let site = Site::new();
    assert_has(
        &site.ingest("LC_SPINAXIS_PUB.TXT", text.concat()).stderr,
        "line 13: the pole's latitude is 95",
    );
    let poles =
        site.rows("SELECT number, pole_lon_deg, pole_lat_deg, pole_beta_polar_deg FROM objects");
    assert_eq!(poles, ["2 35.0 -12.0 78.0", "5 null 40.0 50.0"]);
}

#[test]
fn the_real_lcdb_gives_only_what_was_measured() {
    let Some(catalogs) = shared("data/catalogs") else {
        return;
    };
    let site = Site::new();
    let [summary, poles] = ["lcdb/lc_summary.csv.gz", "spins/LC_SPINAXIS_PUB.TXT.gz"]
        .map(|file| format!("{catalogs}/{file}"));
    site.ok(&["ingest", &summary, &poles]);
    assert_eq!(
        site.rows("SELECT albedo, taxonomy_class, pole_lon_deg, pole_lat_deg FROM objects WHERE number <= 2"),
        ["0.0775 C 322.0 78.0", "0.15 B 35.0 -12.0"]
    );
    assert_eq!(site.rows("SELECT count(*) FROM rejects"), ["0"]);
    assert_eq!(site.rows("SELECT count(*) > 500 FROM objects WHERE pole_lon_deg IS NULL AND pole_lat_deg IS NOT NULL"), ["true"]);
    // The file has 33,528 assumed classes and 32,768 assumed albedos among its 34,967 rows.
    let [classes, albedos] =
        site.numbers("SELECT count(taxonomy_class), count(albedo) FROM objects")[..]
    else {
        panic!();
    };
    assert!(
        (1400.0..1440.0).contains(&classes) && (2150.0..2200.0).contains(&albedos),
        "{classes} {albedos}"
    );
}

#[test]
fn nesvornys_proper_elements_are_read_and_his_older_families_are_dated() {
    let site = Site::new();
    site.ingest("proper_catalog24.tab", " 3.0123400 0.19E-03 0.0770000 0.21E-03 0.5000000 0.11E-03 76.100000 -69.500000  7.80  99 00221 221\n");
    assert_eq!(
        site.rows("SELECT object_id, proper_a_au, proper_e, round(proper_i_deg, 6) FROM objects"),
        ["221 3.01234 0.077 30.0"]
    );
    assert_has(
        &site
            .ingest("606_eos.tab", "339 3.01 0.07 0.17 9.2 0.1 606 221 Eos\n")
            .stderr,
        "date from 2015",
    );
}

/// The ecliptic's north pole lies at a right ascension of 270° and a declination of 66.56°.
#[test]
fn a_pole_of_ssobft_may_have_only_equatorial_coordinates() {
    let site = Site::new();
    site.ingest("bft.csv", "number,spins.RA0.value,spins.DEC0.value,spins.technique\n1,\"[10, 270]\",\"[5, 56.5607]\",\"[A-M, LCI]\"\n");
    assert_near(
        &site.numbers("SELECT pole_lon_deg, pole_lat_deg FROM objects"),
        &[270.0, 80.0],
        1e-3,
    );
}
