//! Runs `tests/sql/*.slt` through the command.

use sqllogictest::{DB, DBOutput, DefaultColumnType, Runner};

use crate::fixtures::visits;
use crate::support::assert_near;
use crate::support::{Site, cells};

struct Command(Site);

impl DB for Command {
    type Error = std::io::Error;
    type ColumnType = DefaultColumnType;

    fn run(&mut self, query: &str) -> Result<DBOutput<DefaultColumnType>, Self::Error> {
        let output = self.0.run(&["sql", query, "--format", "json"]);
        if output.code != 0 {
            return Err(std::io::Error::other(output.stderr));
        }
        Ok(DBOutput::Rows {
            types: Vec::new(),
            rows: cells(&serde_json::from_str(&output.stdout)?),
        })
    }
}

#[test]
fn sql_behaves_as_its_files_say() {
    let files: Vec<_> = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sql"))
        .unwrap()
        .collect();
    assert!(!files.is_empty());
    for file in files {
        let mut runner = Runner::new(|| async {
            Ok(Command(Site::with(&[(
                "t.csv",
                "object_id,jd,flux\n1,2455000.5,1\n",
            )])))
        });
        runner
            .run_file(file.unwrap().path())
            .unwrap_or_else(|error| panic!("{error}"));
    }
}

#[test]
fn an_id_may_be_compared_with_a_number() {
    let site = Site::with(&[(
        "t.csv",
        &visits([221, 339, 433], "wise,W3").replace("\n433,", "\n2010 AB12,"),
    )]);
    assert_eq!(
        site.rows("SELECT object_id FROM objects WHERE object_id IN (221, 339)"),
        ["221", "339"]
    );
    assert_eq!(
        site.rows("SELECT object_id FROM solve_members('object_id <> 221', 'paper')"),
        ["339", "2010 AB12"]
    );
    site.fails(
        &["sql", "SELECT * FROM objects WHERE object_id < 300"],
        1,
        "object_id is text",
    );
}

/// Of 2,000 rows drawn from 100,000, the share from the first fifth has a standard deviation of 0.009.
#[test]
fn a_random_order_favours_no_rows() {
    let catalog = "pdes,H\n".to_owned()
        + &String::from_iter((1..=100_000).map(|number| format!("{number},9\n")));
    let site = Site::with(&[("sbdb.csv", &catalog)]);
    for sample in [
        "number FROM objects ORDER BY random()",
        "number, random() AS draw FROM objects ORDER BY draw",
    ] {
        let query =
            format!("SELECT avg(CAST(number <= 20000 AS INT)) FROM (SELECT {sample} LIMIT 2000)");
        assert_near(&site.numbers(&query), &[0.2], 0.05);
    }
}

#[test]
fn a_population_with_random_has_the_same_members_every_time() {
    let site = Site::with(&[("t.csv", &visits(1..=200, "wise,W3"))]);
    let members = |seed: &str, population: &str| {
        site.rows_with(
            &[seed, "solver.model=shape"],
            &format!("SELECT object_key FROM solve_members('{population}', 'paper')"),
        )
    };
    for population in [
        "random() < 0.5",
        "random() < 0.5 AND eta > 0",
        "SELECT object_id FROM objects ORDER BY random() LIMIT 100",
    ] {
        let drawn = members("populations.seed=1", population);
        assert!((70..130).contains(&drawn.len()), "{population}");
        assert_eq!(members("populations.seed=1", population), drawn);
        assert_ne!(members("populations.seed=2", population), drawn);
    }
}
