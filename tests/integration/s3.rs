//! A store on a real S3 server, which `.ci/s3` starts on loopback and names in `TEST_S3_ENDPOINT`.

use std::process::{Command, Stdio};

use serde_json::Value;

use crate::durability::kill_writers;
use crate::fixtures::{PLAIN_HEADER, visit};
use crate::sky::{published, refresh};
use crate::support::{Site, assert_has, cells, skip};

fn endpoint() -> Option<String> {
    let endpoint = std::env::var("TEST_S3_ENDPOINT")
        .ok()
        .or_else(|| skip("an S3 server (see .ci/s3)"))?;
    assert!(endpoint.starts_with("http://127.0.0.1:"));
    Some(endpoint)
}

/// Returns the URL of a store that no other site has.
fn store_of(site: &Site) -> String {
    let folder = site.path("");
    let prefix = folder
        .file_name()
        .unwrap()
        .to_str()
        .unwrap()
        .replace('.', "");
    format!("s3://spinshape/tests%20of/{prefix}")
}

/// Returns the variables that send a site's commands to its store on the server.
fn variables(site: &Site, endpoint: &str) -> [(&'static str, String); 6] {
    [
        ("SPINSHAPE_STORE", store_of(site)),
        ("SPINSHAPE_REFRESH_CACHE", "cache".into()),
        ("AWS_ENDPOINT", endpoint.into()),
        ("AWS_ALLOW_HTTP", "true".into()),
        ("AWS_ACCESS_KEY_ID", "test-key".into()),
        ("AWS_SECRET_ACCESS_KEY", "test-secret".into()),
    ]
}

/// A site whose own commands use a folder, with a second store on the server.
struct Bucket {
    site: Site,
    endpoint: String,
    store: String,
}

impl Bucket {
    fn new(site: Site) -> Option<Self> {
        Some(Self {
            endpoint: endpoint()?,
            store: store_of(&site),
            site,
        })
    }

    fn command(&self, arguments: &[&str]) -> Command {
        let mut command = self.site.command(arguments);
        command.envs(variables(&self.site, &self.endpoint));
        command
    }

    #[track_caller]
    fn ok(&self, arguments: &[&str]) -> String {
        let output = self.command(arguments).output().unwrap();
        assert!(
            output.status.success(),
            "{}",
            String::from_utf8_lossy(&output.stderr)
        );
        String::from_utf8(output.stdout).unwrap()
    }

    fn rows(&self, query: &str) -> Vec<String> {
        cells(&serde_json::from_str(&self.ok(&["sql", query, "--format", "json"])).unwrap())
            .iter()
            .map(|row| row.join(" "))
            .collect()
    }
}

#[test]
fn a_bucket_works_like_a_folder() {
    let (mut sky, archive, site) = published(1);
    let Some(bucket) = Bucket::new(site) else {
        return;
    };
    let cleaning = refresh(&[
        "--confirm-removal",
        "--set",
        "retention.run_days=0",
        "--set",
        "retention.grace_hours=0",
    ]);
    for _ in 0..2 {
        bucket.ok(&cleaning);
        bucket.site.ok(&cleaning);
        for _ in 0..4 {
            sky.change();
        }
        sky.publish(&archive);
    }
    for table in ["observations", "windows", "objects", "marginals"] {
        let query = format!("SELECT * FROM {table}");
        assert_eq!(bucket.rows(&query), bucket.site.rows(&query), "{table}");
    }
    assert_has(&bucket.ok(&["verify"]), "all sound");
    let status: Value = serde_json::from_str(&bucket.ok(&["status", "--format", "json"])).unwrap();
    assert!(
        status["tables"]["windows"]["files"][0]
            .as_str()
            .unwrap()
            .starts_with(&bucket.store)
    );
    assert_eq!(status["sources"]["orbits"]["records"], 14);
    let wrong_key = bucket
        .command(&["status"])
        .env("AWS_SECRET_ACCESS_KEY", "another")
        .output()
        .unwrap();
    assert_eq!(wrong_key.status.code(), Some(1));
}

#[test]
fn a_kill_at_any_moment_loses_nothing_in_a_bucket() {
    let Some(endpoint) = endpoint() else {
        return;
    };
    kill_writers(|site| {
        let variables = variables(&site, &endpoint);
        site.with_variables(variables)
    });
}

#[test]
fn racing_writers_all_land_in_a_bucket() {
    let Some(bucket) = Bucket::new(Site::new()) else {
        return;
    };
    for round in 0..3 {
        let start = |writer: u32| {
            let name = format!("{round}-{writer}.csv");
            bucket.site.write(
                &name,
                PLAIN_HEADER.to_owned()
                    + &visit(
                        &format!("{},ztf,r", 10 * round + writer),
                        2_455_000.0,
                        0.7,
                        0.01,
                    ),
            );
            bucket
                .command(&["ingest", &name])
                .stdout(Stdio::null())
                .spawn()
                .unwrap()
        };
        assert!(
            [1, 2, 3]
                .map(start)
                .map(|mut writer| writer.wait().unwrap().success())
                == [true; 3]
        );
    }
    assert_eq!(
        bucket.rows("SELECT count(*), sum(n) FROM windows"),
        ["9 72"]
    );
}

#[test]
fn without_keys_nothing_is_asked_of_any_server() {
    // Were the refusal to fail, these would keep the request on this machine.
    let nowhere =
        ["AWS_ENDPOINT", "AWS_METADATA_ENDPOINT"].map(|name| (name, "http://127.0.0.1:9"));
    let output = Site::new()
        .command(&["--store", "s3://bucket/x", "status"])
        .envs(nowhere)
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(2));
    assert_has(
        &String::from_utf8_lossy(&output.stderr),
        "needs credentials",
    );
}

#[cfg(feature = "cluster")]
#[test]
fn a_cluster_reads_and_writes_a_bucket() {
    let Some(bucket) = Bucket::new(Site::new()) else {
        return;
    };
    let (_cluster, url) = crate::cluster::start(bucket.command(&[]), "2");
    let points: String = (1..9)
        .map(|id| {
            visit(
                &format!("{id},wise,W3"),
                2_455_300.0,
                0.1 * f64::from(id + 1),
                0.01,
            )
        })
        .collect();
    bucket
        .site
        .ingest("a.csv", PLAIN_HEADER.to_owned() + &points);
    let run = [
        "--set=likelihood.in_runs=true",
        "--set=ingest.bucket_points=20",
        "run",
        "a.csv",
        "--out=o",
    ];
    bucket.site.ok(&run);
    bucket.ok(&[&["--cluster", &url], &run[..]].concat());
    for table in ["windows", "likelihoods"] {
        let query = &format!("SELECT * FROM {table} ORDER BY object_key");
        assert_eq!(
            bucket.ok(&["--cluster", &url, "sql", query]),
            bucket.site.ok(&["sql", query]).stdout
        );
    }
    assert_eq!(bucket.site.rows("SELECT count(*) FROM likelihoods"), ["8"]);
}
