//! The window rule against a brute-force loop.

use std::collections::BTreeMap;

use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::fixtures::{MAGS, block};
use crate::support::{Site, assert_near, cells, textbook_eta};

/// Asteroid, band and block.
type Series = (u32, &'static str, &'static str);

struct Point {
    series: Series,
    jd: f64,
    phase_deg: f64,
    flux: f64,
}

/// Times are eighths of a day, so that many points lie exactly on a window's edge.
fn random_points(random: &mut ChaCha8Rng) -> Vec<Point> {
    let mut points = Vec::new();
    for series in (1..=12).flat_map(|id| [(id, "g", "a"), (id, "g", "b"), (id, "r", "a")]) {
        let mut jd = 2_455_000.0;
        for _ in 0..random.random_range(0..70) {
            jd += f64::from(if random.random_bool(0.9) {
                random.random_range(1..5)
            } else {
                random.random_range(20..30)
            }) / 8.0;
            points.push(Point {
                series,
                jd,
                phase_deg: random.random_range(20..33).into(),
                flux: random.random_range(0.1..1.0),
            });
        }
    }
    points
}

/// Asteroid, start, end, count and η of each window.
fn brute_force(points: &[Point], days: f64, min_points: usize, max_phase_deg: f64) -> Vec<f64> {
    let mut all: BTreeMap<Series, Vec<&Point>> = BTreeMap::new();
    for point in points
        .iter()
        .filter(|point| point.phase_deg <= max_phase_deg)
    {
        all.entry(point.series).or_default().push(point);
    }
    let mut windows = Vec::new();
    for (series, mut unused) in all {
        while let Some(start) = unused.iter().map(|point| point.jd).reduce(f64::min) {
            let inside: Vec<&Point> = unused
                .extract_if(.., |point| point.jd - start <= days)
                .collect();
            if inside.len() >= min_points {
                let end = inside.iter().map(|point| point.jd).fold(0.0, f64::max);
                let eta = textbook_eta(&inside.iter().map(|point| point.flux).collect::<Vec<_>>());
                windows.extend([series.0.into(), start, end, inside.len() as f64, eta]);
            }
        }
    }
    windows
}

#[test]
fn windows_equal_a_brute_force_loop_whatever_the_order_and_partitioning() {
    for (seed, files, bucket_points, threads) in [(1, 1, 100_000, 1), (2, 4, 150, 3), (3, 3, 1, 2)]
    {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut points = random_points(&mut random);
        points.shuffle(&mut random);
        let site = Site::new();
        for (part, n) in points.chunks(points.len().div_ceil(files)).zip(0..) {
            let row = |Point {
                           series: (id, band, block),
                           jd,
                           phase_deg,
                           flux,
                       }: &Point| {
                format!("{id},{band},{block},{jd},{phase_deg},{flux}\n")
            };
            let name = format!("{n}.csv");
            site.write(
                &name,
                "object_id,band,block_id,jd,phase_deg,flux\n".to_owned()
                    + &part.iter().map(row).collect::<String>(),
            );
            site.ok(&[
                "--set",
                &format!("ingest.bucket_points={bucket_points}"),
                "--set",
                &format!("threads={threads}"),
                "ingest",
                &name,
            ]);
        }
        let found = |arguments: &[&str]| -> Vec<f64> {
            cells(&site.json(arguments))
                .concat()
                .iter()
                .map(|cell| cell.parse().unwrap())
                .collect()
        };
        let stored = "SELECT object_id, jd_start, jd_end, n, eta FROM windows ORDER BY object_key, \
             band, block_id, jd_start";
        let expected = brute_force(&points, 3.0, 5, 30.0);
        assert!(expected.len() > 5 * 50);
        assert_near(&found(&["sql", stored]), &expected, 1e-12);

        let other = [
            "--set",
            "windows.days=1.5",
            "--set",
            "windows.min_points=3",
            "--set",
            "cuts.max_phase_deg=25",
            "sql",
            stored,
        ];
        assert_near(&found(&other), &brute_force(&points, 1.5, 3, 25.0), 1e-12);

        let own = "SELECT object_key, min(jd), max(jd), count(*), eta(flux) FROM (SELECT *, window_id(jd, 3) OVER \
                   (PARTITION BY object_key, source, band, block_id ORDER BY jd) AS w FROM observations WHERE phase_deg <= 30) \
                   GROUP BY object_key, band, block_id, w HAVING count(*) >= 5 ORDER BY object_key, band, block_id, w";
        assert_near(&found(&["sql", own]), &expected, 1e-12);
    }
}

#[test]
fn a_window_stays_within_a_block_unless_told_otherwise() {
    let nights = block("OBJECTNUMBER=5", 2_455_000.5, &MAGS)
        + &block("OBJECTNUMBER=5", 2_455_001.5, &MAGS.map(|mag| mag - 9.0));
    let site = Site::with(&[("nights.txt", &nights)]);
    assert_eq!(site.rows("SELECT n FROM windows"), ["6", "6"]);
    assert_eq!(
        site.rows_with(
            &["windows.within_block=false"],
            "SELECT n, amplitude FROM windows"
        ),
        ["12 null"]
    );
}

#[test]
fn a_window_has_its_noise_and_its_mean_direction() {
    let row = |(i, lon): (usize, &i32)| format!("7,2455000.{i},20,2.0,0.1,{lon},3\n");
    let rows: String = [358, 359, 1, 2, 5, 1].iter().enumerate().map(row).collect();
    let site = Site::with(&[(
        "t.csv",
        &format!("object_id,jd,phase_deg,flux,flux_err,lon_deg,lat_deg\n{rows}"),
    )]);
    assert_near(
        &site.numbers("SELECT eta, amplitude, eta_noise, lon_deg, lat_deg FROM windows"),
        &[0.0, 1.0, 0.1, 1.0, 3.0],
        1e-3,
    );
}
