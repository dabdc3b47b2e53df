//! Runs `tests/sql/*.slt` through the command.

use sqllogictest::{DB, DBOutput, DefaultColumnType, Runner};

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
