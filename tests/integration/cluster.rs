//! A real scheduler and real executor processes, on loopback.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::support::{Site, assert_near};

/// Killed when it is dropped.
pub struct Node(Child);

impl Drop for Node {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// With its URL.
pub fn start(mut command: Command, executors: &str) -> (Node, String) {
    command
        .args([
            "cluster",
            "--listen",
            "127.0.0.1:0",
            "--executors",
            executors,
        ])
        .stdout(Stdio::piped());
    let mut node = Node(command.stderr(Stdio::null()).spawn().unwrap());
    let mut line = String::new();
    BufReader::new(node.0.stdout.take().unwrap())
        .read_line(&mut line)
        .unwrap();
    (
        node,
        line.trim()
            .strip_prefix("Listening on ")
            .unwrap()
            .to_owned(),
    )
}

const SMALL_BUCKETS: [&str; 2] = ["--set", "ingest.bucket_points=100"];

/// Two bands, two visits and a cut for each asteroid.
fn survey(numbers: std::ops::Range<u32>) -> String {
    let asteroid = |number: u32| {
        let jd = 2_455_300.0 + f64::from(number);
        let amplitude = 0.4 + f64::from(number % 50) / 100.0;
        let [w3, w4] = ["W3", "W4"].map(|band| format!("{number},wise,{band}"));
        visit(&w3, jd, amplitude, 0.01)
            + &visit(&w4, jd, 0.9, 0.02)
            + &visit(&w3, jd + 99.0, 0.7, 0.01).replace(",20,", ",40,")
    };
    PLAIN_HEADER.to_owned() + &numbers.map(asteroid).collect::<String>()
}

#[test]
fn one_command_starts_a_cluster_whose_results_are_the_embedded_ones() {
    let here = Site::new();
    let there = Site::new();
    let (cluster, url) = start(there.command(&[]), "2");
    let remote = ["--cluster", url.as_str()];
    // The second ingest adds to buckets that the first made.
    for (name, numbers) in [("a.csv", 1..60), ("b.csv", 50..90)] {
        for (site, options) in [(&here, &[][..]), (&there, &remote[..])] {
            site.write(
                name,
                survey(numbers.clone())
                    .replace("2455", if name == "a.csv" { "2455" } else { "2456" }),
            );
            site.ok(&[options, &SMALL_BUCKETS, &["ingest", name]].concat());
        }
        assert_eq!(there.tables(), here.tables());
    }
    let other_rule = ["--set", "cuts.max_phase_deg=50"];
    for command in [
        &["solve", "--set", "solver.beta_nodes=4"][..],
        &["sql", "SELECT object_id, eta FROM windows"],
    ] {
        assert_eq!(
            there.json(&[&remote, &other_rule, command].concat()),
            here.json(&[&other_rule, command].concat())
        );
    }

    // Ballista plans this one, with our three functions.
    let query = "SELECT count(*) AS n, sum(a) AS a FROM (SELECT amplitude(eta(flux)) AS a FROM (SELECT *, window_id(jd, 3) \
                 OVER (PARTITION BY object_id, band ORDER BY jd) AS w FROM observations) GROUP BY object_id, band, w)";
    let found = &there.json(&[&remote[..], &["sql", query]].concat())[0];
    assert_near(
        &["n", "a"].map(|name| found[name].as_f64().unwrap()),
        &here.numbers(query),
        1e-9,
    );
    assert_eq!(found["n"], 3 * (59 + 40));

    // Without the cluster each of those fails, so none of them ran here.
    drop(cluster);
    there.write("c.csv", survey(90..91));
    let version = there.version();
    there.fails(
        &[&remote[..], &["ingest", "c.csv"]].concat(),
        1,
        "could not measure windows",
    );
    assert_eq!(there.run(&[&remote[..], &["sql", query]].concat()).code, 1);
    assert_eq!(there.version(), version);
}

#[test]
fn an_executor_that_is_killed_in_the_middle_of_a_job_changes_no_result() {
    let here = Site::new();
    let there = Site::new();
    let command = |arguments: &[&str]| {
        let mut command = there.command(arguments);
        command.env("SPINSHAPE_CLUSTER_EXECUTOR_TIMEOUT_S", "8");
        command
    };
    let (_scheduler, url) = start(command(&[]), "0");
    let executor = || {
        Node(
            command(&["executor", "--cluster", &url, "--set", "threads=1"])
                .stderr(Stdio::piped())
                .spawn()
                .unwrap(),
        )
    };
    let mut victim = executor();
    let _survivor = executor();
    for site in [&here, &there].iter() {
        site.write("a.csv", survey(1..300));
    }
    here.ok(&[&SMALL_BUCKETS[..], &["ingest", "a.csv"]].concat());

    let mut ingest =
        command(&[&SMALL_BUCKETS[..], &["--cluster", &url, "ingest", "a.csv"]].concat())
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
    let mut log = BufReader::new(victim.0.stderr.take().unwrap());
    let mut said = String::new();
    while !said.contains("measuring") {
        assert_ne!(log.read_line(&mut said).unwrap(), 0, "{said}");
    }
    drop(victim);
    log.read_to_string(&mut said).unwrap();
    assert!(
        said.matches("measuring").count() > said.matches("measured").count(),
        "it died between jobs: {said}"
    );
    assert!(ingest.wait().unwrap().success());
    assert_eq!(there.tables(), here.tables());
}
