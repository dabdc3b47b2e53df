//! A real scheduler and real executor processes, on loopback.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Command, Stdio};

use crate::fixtures::{PLAIN_HEADER, visit};
use crate::stored_likelihoods::{RUN, outcome, surveyed};
use crate::support::flip;
use crate::support::{Site, assert_has, assert_near};
use arrow_flight::Ticket;
use arrow_flight::flight_service_client::FlightServiceClient;
use std::net::TcpListener;
use std::os::unix::fs::PermissionsExt;
use tonic::transport::Endpoint;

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
        &["solve", "--method=paper", "--set", "solver.beta_nodes=4"][..],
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

    // A pipe is the client's alone.
    let mut piped = there.command(&[&remote[..], &["ingest", "/dev/stdin"]].concat());
    let mut piped = piped
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    piped
        .stdin
        .take()
        .unwrap()
        .write_all(survey(95..96).as_bytes())
        .unwrap();
    let said = String::from_utf8(piped.wait_with_output().unwrap().stderr).unwrap();
    assert_has(&said, "reading 1 file here, which the executors cannot see");
    assert_eq!(
        there.rows("SELECT count(*) FROM windows WHERE object_key = 95"),
        ["2"]
    );

    // Without the cluster each of those fails, so none of them ran here.
    drop(cluster);
    there.write("c.csv", survey(90..91));
    let version = there.version();
    there.fails(
        &[&remote[..], &["ingest", "c.csv"]].concat(),
        1,
        "could not read files",
    );
    assert_eq!(there.run(&[&remote[..], &["sql", query]].concat()).code, 1);
    assert_eq!(there.version(), version);
}

/// A scheduler whose executors have one thread each, and are soon given up for dead.
struct Cluster<'a> {
    site: &'a Site,
    _scheduler: Node,
    url: String,
}

impl<'a> Cluster<'a> {
    fn new(site: &'a Site) -> Self {
        let (_scheduler, url) = start(impatient(site.command(&[])), "0");
        Self {
            site,
            _scheduler,
            url,
        }
    }

    fn command(&self, arguments: &[&str]) -> Command {
        impatient(
            self.site
                .command(&[&["--cluster", &self.url], arguments].concat()),
        )
    }

    /// Starts an executor in a folder of its own, so that it knows nothing of the client's settings.
    fn executor(&self) -> Node {
        let mut command = self.command(&["executor", "--set", "threads=1"]);
        command
            .env_remove("SPINSHAPE_CONFIG")
            .current_dir(env!("CARGO_TARGET_TMPDIR"));
        Node(command.stderr(Stdio::piped()).spawn().unwrap())
    }

    /// Runs a command, and kills a new executor once it has started on some `work`.
    fn run_with_a_death(&self, arguments: &[&str], work: &str) {
        let mut victim = self.executor();
        let mut log = BufReader::new(victim.0.stderr.take().unwrap());
        let mut client = self
            .command(arguments)
            .stdout(Stdio::null())
            .spawn()
            .unwrap();
        let mut said = String::new();
        while !said.contains(&format!("starting to {work}")) {
            assert_ne!(log.read_line(&mut said).unwrap(), 0, "{said}");
        }
        drop(victim);
        // The victim was alone until now, so it was sure to get some of that work.
        let _successor = self.executor();
        log.read_to_string(&mut said).unwrap();
        assert!(
            said.matches("starting to").count() > said.matches("finished the job").count(),
            "it died between jobs: {said}"
        );
        assert!(client.wait().unwrap().success());
    }
}

fn impatient(mut command: Command) -> Command {
    command.env("SPINSHAPE_CLUSTER_EXECUTOR_TIMEOUT_S", "8");
    command
}

#[test]
fn an_executor_that_is_killed_while_it_reads_or_compacts_changes_no_result() {
    let [here, there] = [Site::new(), Site::new()];
    for site in [&here, &there] {
        site.write("in/a.csv", survey(1..600) + "7,wise,W3,no time,20,1,0.01\n");
        site.write("in/b.csv", survey(500..700));
        site.write("in/notes.txt", "These are no points.");
        site.write("later.csv", survey(1..700).replace("2455", "2456"));
    }
    let ingest = |name| [&SMALL_BUCKETS[..], &["ingest", name]].concat();
    here.ok(&ingest("in"));
    Cluster::new(&there).run_with_a_death(&ingest("in"), "read files");
    for table in [
        "EXCEPT (path) FROM files",
        "FROM rejects",
        "FROM targets",
        "FROM observations",
    ] {
        let query = format!("SELECT * {table}");
        assert_eq!(there.rows(&query), here.rows(&query), "{table}");
    }

    for site in [&here, &there] {
        site.ok(&ingest("later.csv"));
    }
    Cluster::new(&there).run_with_a_death(&[&SMALL_BUCKETS[..], &["compact"]].concat(), "compact");
    assert_eq!(there.tables(), here.tables());
    assert_has(&there.ok(&["compact"]).stdout, "No table has more");

    // What the dead left behind is garbage, and nothing else is.
    there.ok(&["--set=retention.grace_hours=0", "clean"]);
    there.ok(&["verify"]);
    let left = |folder| {
        std::fs::read_dir(there.path("spinshape-store").join(folder))
            .unwrap()
            .count()
    };
    assert_eq!(["data/scratch", "pending"].map(left), [0, 0]);
}

#[test]
fn an_executor_that_is_killed_while_it_computes_likelihoods_changes_no_result() {
    let [here, there] = [(); 2].map(|()| surveyed("ztf", 200));
    let run = [
        &[
            "--set=ingest.bucket_points=800",
            "--set=surveys.ztf.floor_mag=0.03",
        ],
        &RUN[..],
    ]
    .concat();
    here.ok(&run);
    Cluster::new(&there).run_with_a_death(&run, "compute likelihoods");
    assert_eq!(outcome(&there), outcome(&here));
    there.ok(&["verify"]);
}

#[test]
fn an_executor_that_is_killed_while_it_computes_spins_changes_no_result() {
    let [here, there] = [(); 2].map(|()| surveyed("gaia", 8));
    // The tests of the cluster are built without optimisation, so the search is a small one.
    let run = [
        "--set=ingest.bucket_points=256",
        "--set=spins.enabled=true",
        "--set=spins.min_period_h=100",
        "--set=spins.min_points=13",
    ];
    let run = [&run[..], &RUN].concat();
    here.ok(&run);
    Cluster::new(&there).run_with_a_death(&run, "compute spins");
    let rows = there.rows("SELECT * FROM spins");
    assert!(
        rows.len() > 4 && rows == here.rows("SELECT * FROM spins"),
        "{rows:?}"
    );
    there.ok(&["verify"]);
}

#[test]
fn every_port_needs_the_secret_and_a_node_reads_only_sound_files_of_a_store() {
    let site = Site::with(&[("a.csv", &survey(1..9))]);
    let cluster = Cluster::new(&site);
    let port = TcpListener::bind("127.0.0.1:0")
        .unwrap()
        .local_addr()
        .unwrap()
        .to_string();
    let _executor = Node(
        cluster
            .command(&["executor", "--listen", &port])
            .stderr(Stdio::null())
            .spawn()
            .unwrap(),
    );
    let query = [
        "--cluster",
        &cluster.url,
        "sql",
        "SELECT max(flux) FROM observations",
    ];
    assert_eq!(site.json(&query), site.json(&query[2..]));
    let secret = site.path("state/spinshape/cluster-secret");
    assert_eq!(
        secret.metadata().unwrap().permissions().mode() & 0o777,
        0o600
    );

    let stranger = Site::with(&[("a.csv", &survey(1..9))]);
    stranger.fails(&query, 1, "cluster-secret");
    let _makes_another_secret = Cluster::new(&stranger);
    stranger.fails(&query, 1, "the cluster has another secret");
    stranger.fails(
        &["--cluster", &cluster.url, "executor"],
        1,
        "the cluster has another secret",
    );
    let named = format!("--set=cluster.secret_file={}", secret.display());
    stranger.ok(&[&query[..], &[&named]].concat());

    let results = async {
        let channel = Endpoint::from_shared(format!("http://{port}"))
            .unwrap()
            .connect()
            .await
            .unwrap();
        FlightServiceClient::new(channel)
            .do_get(Ticket::default())
            .await
            .map(drop)
    };
    let refusal = tokio::runtime::Runtime::new()
        .unwrap()
        .block_on(results)
        .unwrap_err();
    assert_eq!(refusal.code(), tonic::Code::Unauthenticated);

    site.ingest("b.csv", survey(9..12));
    flip(&site.files_of("observations")[0], |_| 30);
    site.fails(&query, 1, "is damaged");
}
