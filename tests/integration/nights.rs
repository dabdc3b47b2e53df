//! A store that grows night by night holds what one that reads everything at once does.

use std::collections::BTreeMap;
use std::time::Instant;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::parquet::arrow::arrow_reader::ParquetRecordBatchReaderBuilder;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::archive::Archive;
use crate::fixtures::VICTORIA_ORBIT;
use crate::sky::refresh;
use crate::support::Site;

const HEADER: &str = "object_id,source,band,jd,flux,flux_err,phase_deg,sun_au,observer_au\n";
const ASTEROIDS: u32 = 24;
/// With these, a small store has many files and layers, and cleans up at once.
const SETTINGS: [(&str, &str); 6] = [
    ("SPINSHAPE_LIKELIHOOD_IN_RUNS", "true"),
    ("SPINSHAPE_LIKELIHOOD_DRAWS", "60"),
    ("SPINSHAPE_INGEST_BUCKET_POINTS", "64"),
    ("SPINSHAPE_RETENTION_RUN_DAYS", "0"),
    ("SPINSHAPE_RETENTION_GRACE_HOURS", "0"),
    ("SPINSHAPE_POPULATIONS_SHIPPED", "false"),
];

/// A survey that publishes a file each night, and sometimes revises or withdraws one.
struct Survey {
    random: ChaCha8Rng,
    nights: u32,
    /// The rows of each night's file.
    files: BTreeMap<u32, Vec<String>>,
    /// The asteroids up to this one have their number.
    numbered: u32,
}

impl Survey {
    /// Names an asteroid in any way that is known by now. The last few are in no catalog.
    fn name(&mut self, asteroid: u32) -> String {
        let designation = format!("2001 AA{asteroid}");
        match self.random.random_range(0..8) {
            0 | 1 if asteroid <= self.numbered => (100 + asteroid).to_string(),
            2 if asteroid <= self.numbered => format!("{} ({designation})", 100 + asteroid),
            // The photometry knows of a number before the catalog does.
            3 if asteroid == self.numbered + 1 => format!("{} ({designation})", 100 + asteroid),
            _ => designation,
        }
    }

    /// Adds a night. Visits go on from one night to the next, and a few points lack their geometry.
    fn observe(&mut self, asteroids: u32) {
        self.nights += 1;
        let mut rows = Vec::new();
        for at in 0..asteroids {
            let known = (10 + self.nights).min(ASTEROIDS);
            let asteroid = if at == 0 {
                1
            } else {
                self.random.random_range(1..=known)
            };
            let name = self.name(asteroid);
            let channel = ["wise,W3", "ztf,g", "ztf,r"][self.random.random_range(0..3)];
            let channel = if at == 0 { "ztf,r" } else { channel };
            let geometry = if self.random.random_ratio(1, 9) {
                ",,"
            } else {
                "15,2.5,1.6"
            };
            for frame in 0..self.random.random_range(3..7) {
                let jd =
                    2_456_900.0 + 2.0 * f64::from(self.nights) + 0.01 * f64::from(7 * at + frame);
                let flux = self.random.random_range(1.0..1.4);
                rows.push(format!(
                    "{name},{channel},{jd:.2},{flux:.4},0.01,{geometry}\n"
                ));
            }
        }
        self.files.insert(self.nights, rows);
    }

    fn change(&mut self) {
        let at = self.random.random_range(0..self.files.len());
        let (&night, rows) = self.files.iter_mut().nth(at).unwrap();
        match self.random.random_range(0..9) {
            0 => rows[0] = rows[0].replacen(",0.01,", "7,0.01,", 1),
            1 if night > 1 => drop(self.files.remove(&night)),
            2 => self.numbered += 2,
            // The same points come again in another file.
            3 => {
                let again = rows[..3].to_vec();
                self.observe(2);
                self.files.get_mut(&self.nights).unwrap().extend(again);
            }
            _ => self.observe(4),
        }
    }

    fn publish(&self, archive: &Archive, site: &Site) {
        let orbit = |asteroid: u32| {
            let number = (asteroid <= self.numbered).then(|| (100 + asteroid).to_string());
            format!(
                "{} (2001 AA{asteroid}),{VICTORIA_ORBIT}\n",
                number.unwrap_or_default()
            )
        };
        let orbits: String = (1..=ASTEROIDS - 4).map(orbit).collect();
        let member = |asteroid| format!("1272 K01A{asteroid:02}A 2001AA{asteroid}\n");
        let mut files = vec![
            (
                "orbits.csv".into(),
                format!("full_name,epoch_mjd,e,a,i,om,w,ma\n{orbits}"),
            ),
            (
                "families.txt".into(),
                (1..=ASTEROIDS).step_by(2).map(member).collect(),
            ),
        ];
        let of_night = |(night, rows): (&u32, &Vec<String>)| {
            (format!("{night}.csv"), HEADER.to_owned() + &rows.concat())
        };
        files.extend(self.files.iter().map(of_night));
        let mut urls = Vec::new();
        for (name, text) in files {
            archive.put(&name, text);
            urls.push(format!("{}/{name}", archive.url));
        }
        let sources = "[refresh]\nsources = ['survey']\n[populations.where]\nall = 'true'\nred = \"band = 'r'\"";
        site.write(
            "c.toml",
            format!("{sources}\n[archives.files]\nsurvey = {urls:?}\n"),
        );
    }
}

fn site() -> Site {
    Site::new().with_variables(SETTINGS.map(|(name, value)| (name, value.into())))
}

/// Returns the rows of the files that `status` lists for a table, sorted.
fn rows_in_files(status: &serde_json::Value, table: &str) -> Vec<String> {
    let as_text = |batch: RecordBatch| {
        let options = FormatOptions::new();
        let formatter = |column| ArrayFormatter::try_new(column, &options).unwrap();
        let columns = Vec::from_iter(batch.columns().iter().map(AsRef::as_ref).map(formatter));
        let row = |row| {
            columns
                .iter()
                .map(|column| format!("{}|", column.value(row)))
                .collect()
        };
        Vec::<String>::from_iter((0..batch.num_rows()).map(row))
    };
    let mut rows = Vec::new();
    for path in status["tables"][table]["files"].as_array().unwrap() {
        let file = std::fs::File::open(path.as_str().unwrap()).unwrap();
        let batches = ParquetRecordBatchReaderBuilder::try_new(file)
            .unwrap()
            .build()
            .unwrap();
        rows.extend(batches.map(Result::unwrap).flat_map(as_text));
    }
    assert_eq!(status["tables"][table]["rows"], rows.len());
    rows.sort();
    rows
}

/// Returns every table as SQL gives it and as its files have it, and some other ways to read them.
fn contents(site: &Site) -> Vec<Vec<String>> {
    let ordered = [
        "observations",
        "duplicates",
        "windows",
        "cuts",
        "likelihoods",
        "other_likelihoods",
        "objects",
        "identities",
    ];
    let mut found =
        Vec::from_iter(ordered.map(|table| site.rows(&format!("SELECT * FROM {table}"))));
    let status = site.json(&["status"]);
    let others = [
        "families",
        "targets",
        "catalog_entries",
        "family_entries",
        "files",
    ];
    found.extend(
        ordered
            .iter()
            .chain(&others)
            .map(|table| rows_in_files(&status, table)),
    );
    let queries = [
        "SELECT jd FROM observations WHERE object_key = 101 AND band = 'r' LIMIT 9",
        "SELECT count(*), sum(points), max(object_key) FROM cuts WHERE cut IS NULL",
        "SELECT * EXCEPT (run) FROM populations WHERE run = (SELECT max(run) FROM runs)",
        "SELECT * EXCEPT (run) FROM posteriors WHERE run = (SELECT max(run) FROM runs)",
    ];
    found.extend(queries.map(|query| site.rows(query)));
    found.push(site.rows_with(&["windows.days=1"], "SELECT * FROM windows"));
    found
}

/// `NIGHTS_SEEDS=20` runs it at length.
#[test]
fn after_any_nights_revisions_renumberings_compactions_and_kills_every_table_equals_a_rebuild() {
    let seeds: u64 = std::env::var("NIGHTS_SEEDS").map_or(1, |seeds| seeds.parse().unwrap());
    let command = refresh(&["--confirm-removal", "--set", "bootstrap.draws=0"]);
    for seed in 0..seeds {
        let mut survey = Survey {
            random: ChaCha8Rng::seed_from_u64(seed),
            nights: 0,
            files: BTreeMap::new(),
            numbered: 4,
        };
        let (archive, grown) = (Archive::new(), site());
        survey.observe(30);
        let mut span = Default::default();
        let mut has_had_copies = false;
        for step in 1..=30 {
            survey.publish(&archive, &grown);
            match survey.random.random_range(0..8) {
                _ if step == 1 => {}
                0 | 1 => drop(grown.kill(
                    &command,
                    std::time::Duration::mul_f64(span, survey.random.random()),
                )),
                2 => drop(grown.kill(&["compact"], span / 8)),
                3 => drop(grown.ok(&["compact"])),
                _ => {}
            }
            let start = Instant::now();
            grown.ok(&command);
            span = start.elapsed();
            if step % 6 == 0 {
                let fresh = site();
                fresh.write("c.toml", grown.read("c.toml"));
                fresh.ok(&[&command[..], &["--set", "refresh.part_downloads=1000"]].concat());
                for (at, (found, expected)) in
                    contents(&grown).iter().zip(contents(&fresh)).enumerate()
                {
                    assert_eq!(found, &expected, "seed {seed}, step {step}, item {at}");
                }
                assert!(grown.numbers("SELECT count(*) FROM likelihoods")[0] > 5.0);
                grown.ok(&["verify"]);
                has_had_copies |= grown.path("spinshape-store/exports").is_dir();
            }
            survey.change();
        }
        assert!(has_had_copies, "seed {seed} never had void rows");
    }
}

#[test]
fn a_new_asteroid_changes_one_row_of_objects_and_leaves_its_file() {
    let names: String = (1..=400)
        .map(|number| format!("{number} (2001 AB{number}),{VICTORIA_ORBIT}\n"))
        .collect();
    let site = site();
    site.ingest(
        "orbits.csv",
        format!("full_name,epoch_mjd,e,a,i,om,w,ma\n{names}"),
    );
    let objects = || {
        site.json(&["status"])["tables"]["objects"]["files"]
            .as_array()
            .unwrap()
            .clone()
    };
    let before = objects();
    let night = "2001 AB7,ztf,r,2456900.5,1,0.01,,,\n2020 XY,ztf,r,2456900.5,1,0.01,,,\n";
    site.ingest("night.csv", HEADER.to_owned() + night);
    assert_eq!((&objects()[..1], objects().len()), (&before[..], 2));
    assert_eq!(
        site.rows("SELECT object_id, phase_deg > 0 FROM observations JOIN objects USING (object_id) ORDER BY 1"),
        ["2020 XY null", "7 true"]
    );
}
