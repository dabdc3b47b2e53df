//! The paths that large inputs take, on small ones.

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::Site;

/// 12,000 rows are three batches, and each has rows of every bucket. They wait on disk.
#[test]
fn a_file_in_order_of_time_gives_what_one_in_order_of_asteroid_does() {
    let visits = (1..=1500).map(|id| {
        visit(
            &format!("{id},wise,W3"),
            2_455_300.0,
            0.4 + f64::from(id % 50) / 100.0,
            0.01,
        )
    });
    let by_asteroid: String = visits.collect();
    let mut lines: Vec<&str> = by_asteroid.split_inclusive('\n').collect();
    lines.sort_by_key(|line| line.split(',').nth(3));
    let [ordered, mixed] = [
        (by_asteroid.clone(), "ingest.held_mb=9"),
        (lines.concat(), "ingest.held_mb=0"),
    ]
    .map(|(rows, held)| {
        let site = Site::new();
        site.write("a.csv", PLAIN_HEADER.to_owned() + &rows);
        site.ok(&[
            "ingest",
            "a.csv",
            "--set",
            "ingest.bucket_points=2000",
            "--set",
            held,
        ]);
        site
    });
    assert_eq!(mixed.tables(), ordered.tables());
    assert_eq!(
        mixed.json(&["status"])["tables"]["observations"]["files"]
            .as_array()
            .unwrap()
            .len(),
        6
    );
    // Under another rule they are computed while they are read, and a query may stop early or need
    // no column.
    for query in [
        "SELECT count(*) FROM windows",
        "SELECT eta, band FROM windows LIMIT 3",
        "SELECT sum(points) FROM cuts",
    ] {
        assert_eq!(
            mixed.rows_with(&["windows.days=2"], query),
            ordered.rows(query)
        );
    }
}

#[test]
fn sql_spills_beyond_its_memory_limit_or_says_that_it_cannot() {
    let site = Site::with(&[(
        "a.csv",
        &(PLAIN_HEADER.to_owned() + &visit("1,wise,W3", 2_455_300.0, 0.5, 0.01)),
    )]);
    // 48 MB of numbers, in an order that a sort has to change.
    let numbers =
        "(SELECT value * 7919 % 3000017 AS a, value AS b FROM generate_series(0, 3000016))";
    let sorted = format!(
        "SELECT count(*) FROM (SELECT a, row_number() OVER (ORDER BY a) AS n, b FROM \
         {numbers}) WHERE a + 1 = n AND b >= 0"
    );
    assert_eq!(site.rows_with(&["sql.memory_mb=30"], &sorted), ["3000017"]);
    let joined = format!("SELECT count(*) FROM {numbers} x JOIN {numbers} y USING (a)");
    site.fails(
        &["sql", &joined, "--set", "sql.memory_mb=30"],
        1,
        "Resources exhausted",
    );
}

#[test]
fn one_population_of_a_query_is_found_by_the_name_that_a_run_gives_it() {
    let rows: String = (1..=3)
        .map(|id| visit(&format!("{id},wise,W3"), 2_455_300.0, 0.7, 0.01))
        .collect();
    let site = Site::with(&[("a.csv", &(PLAIN_HEADER.to_owned() + &rows))]);
    site.write(
        "populations/own.sql",
        "SELECT object_id, CASE WHEN number > 1 THEN 'wise' ELSE 'Ünë' END AS population \
         FROM objects",
    );
    site.write(
        "populations/sizes.sql",
        "SELECT object_id, number % 2 AS population FROM objects",
    );
    for (asked, name, asteroids) in [
        ("wise", "wise", 3),
        ("wise-2", "wise-2", 2),
        ("une", "Ünë", 1),
        ("1", "1", 2),
    ] {
        let found = site.json(&[
            "solve",
            "--method=paper",
            asked,
            "--set",
            "solver.beta_nodes=4",
        ]);
        assert_eq!(
            (&found["population"], &found["asteroids"]),
            (&name.into(), &asteroids.into())
        );
    }
}

#[cfg(not(feature = "cluster"))]
#[test]
fn a_build_without_ballista_says_so() {
    for arguments in [
        &["cluster"][..],
        &["status", "--cluster", "df://127.0.0.1:9"],
    ] {
        Site::new().fails(arguments, 2, "--features cluster");
    }
}
