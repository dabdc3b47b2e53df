//! A folder to run the command in.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Duration;

use serde_json::Value;

pub struct Site {
    folder: tempfile::TempDir,
    /// Variables that every command gets.
    environment: Vec<(&'static str, String)>,
}

pub struct Output {
    pub code: i32,
    pub stdout: String,
    pub stderr: String,
}

impl Site {
    pub fn new() -> Self {
        Self {
            folder: tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap(),
            environment: Vec::new(),
        }
    }

    /// A site that starts as a copy of a folder in `tests/stores`.
    pub fn of_old_store(name: &str) -> Self {
        let source = Path::new(env!("CARGO_MANIFEST_DIR"))
            .join("tests/stores")
            .join(name);
        let site = Self::new();
        for entry in walkdir::WalkDir::new(&source)
            .into_iter()
            .map(Result::unwrap)
        {
            if entry.file_type().is_file() {
                let name = entry
                    .path()
                    .strip_prefix(&source)
                    .unwrap()
                    .to_str()
                    .unwrap();
                site.write(name, std::fs::read(entry.path()).unwrap());
            }
        }
        site
    }

    pub fn with_variables(
        mut self,
        variables: impl IntoIterator<Item = (&'static str, String)>,
    ) -> Self {
        self.environment.extend(variables);
        self
    }

    /// Starts a command, and kills it after some time. Returns whether it was still running.
    pub fn kill(&self, arguments: &[&str], after: Duration) -> bool {
        let mut command = self.command(arguments);
        let mut child = command
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(after);
        child.kill().unwrap();
        child.wait().unwrap().code().is_none()
    }

    /// A site that has ingested these files, from its folder `in`.
    pub fn with(files: &[(&str, &str)]) -> Self {
        let site = Self::new();
        for (name, text) in files.iter() {
            site.write(&format!("in/{name}"), text);
        }
        site.ok(&["ingest", "in"]);
        site
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_spinshape"));
        for (name, _) in std::env::vars_os().filter(|(name, _)| {
            name.to_string_lossy().starts_with("SPINSHAPE_")
                || name.to_string_lossy().starts_with("AWS_")
        }) {
            command.env_remove(name);
        }
        // Without optimisation, the usual number takes a minute.
        command.env("SPINSHAPE_BOOTSTRAP_DRAWS", "20");
        // Tests that want the likelihood or spins ask for them. They share one table, and leave the user's
        // cache alone.
        command
            .env("SPINSHAPE_LIKELIHOOD_IN_RUNS", "false")
            .env("SPINSHAPE_LIKELIHOOD_DRAWS", "240")
            .env("SPINSHAPE_SPINS_ENABLED", "false");
        command.env(
            "XDG_CACHE_HOME",
            Path::new(env!("CARGO_TARGET_TMPDIR")).join("cache"),
        );
        command.env("XDG_STATE_HOME", self.path("state"));
        // Should a test ever name an address off this machine, the request goes to a closed port
        // here instead.
        command.envs(
            ["http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY"]
                .map(|name| (name, "http://127.0.0.1:9")),
        );
        command.envs(["no_proxy", "NO_PROXY"].map(|name| (name, "127.0.0.1")));
        command.envs(self.environment.iter().cloned());
        command.args(arguments).current_dir(self.folder.path());
        command
    }

    pub fn run(&self, arguments: &[&str]) -> Output {
        Self::output(self.command(arguments))
    }

    /// Runs the command with a limit on the size of files, which stands in for a full disk.
    pub fn run_with_small_files(&self, blocks: u32, arguments: &[&str]) -> Output {
        let inner = self.command(&[]);
        let script = format!("trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" \"$@\"");
        let mut limited = Command::new("sh");
        limited
            .args(["-c", &script])
            .arg(inner.get_program())
            .args(arguments);
        limited.envs(
            inner
                .get_envs()
                .filter_map(|(name, value)| Some((name, value?))),
        );
        limited.current_dir(self.folder.path());
        Self::output(limited)
    }

    fn output(mut command: Command) -> Output {
        let output = command.output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        Output {
            code: output.status.code().unwrap(),
            stdout: text(&output.stdout),
            stderr: text(&output.stderr),
        }
    }

    #[track_caller]
    pub fn ok(&self, arguments: &[&str]) -> Output {
        let output = self.run(arguments);
        assert_eq!(output.code, 0, "{arguments:?}: {}", output.stderr);
        output
    }

    #[track_caller]
    pub fn fails(&self, arguments: &[&str], code: i32, message: &str) {
        let output = self.run(arguments);
        assert_eq!(output.code, code, "{arguments:?}: {}", output.stderr);
        assert_has(&output.stderr, message);
    }

    #[track_caller]
    pub fn ingest(&self, name: &str, bytes: impl AsRef<[u8]>) -> Output {
        self.write(name, bytes);
        self.ok(&["ingest", name])
    }

    #[track_caller]
    pub fn json(&self, arguments: &[&str]) -> Value {
        serde_json::from_str(&self.ok(&[arguments, &["--format", "json"]].concat()).stdout).unwrap()
    }

    /// Each row of a query as its values parted by blanks, with `null` for null.
    #[track_caller]
    pub fn rows(&self, query: &str) -> Vec<String> {
        self.rows_with(&[], query)
    }

    #[track_caller]
    pub fn rows_with(&self, settings: &[&str], query: &str) -> Vec<String> {
        let mut arguments: Vec<&str> = settings
            .iter()
            .flat_map(|setting| ["--set", setting])
            .collect();
        arguments.extend(["sql", query]);
        cells(&self.json(&arguments))
            .iter()
            .map(|row| row.join(" "))
            .collect()
    }

    /// The first row of a query.
    #[track_caller]
    pub fn numbers(&self, query: &str) -> Vec<f64> {
        self.rows(query)[0]
            .split(' ')
            .map(|number| number.parse().unwrap())
            .collect()
    }

    /// What must not depend on how the data arrived.
    pub fn tables(&self) -> Vec<Vec<String>> {
        let points = ["observations", "duplicates"]
            .map(|table| format!("SELECT * EXCEPT (file, line, ingest, repeat_of) FROM {table}"));
        let computed = ["windows", "cuts", "objects", "families"]
            .map(|table| format!("SELECT * FROM {table}"));
        points
            .iter()
            .chain(&computed)
            .map(|query| self.rows(query))
            .collect()
    }

    /// The full paths of a table's files.
    pub fn files_of(&self, table: &str) -> Vec<String> {
        serde_json::from_value(self.json(&["status"])["tables"][table]["files"].take()).unwrap()
    }

    pub fn version(&self) -> u64 {
        self.json(&["status"])["version"].as_u64().unwrap()
    }
}

/// `arguments` behind these settings, and without a bootstrap unless they ask for one.
pub fn quick<'a>(settings: &[&'a str], arguments: &[&'a str]) -> Vec<&'a str> {
    let settings = ["bootstrap.draws=0"]
        .iter()
        .chain(settings)
        .flat_map(|setting| ["--set", setting]);
    settings.chain(arguments.iter().copied()).collect()
}

pub fn cells(rows: &Value) -> Vec<Vec<String>> {
    let cell = |value: &Value| {
        value
            .as_str()
            .map_or_else(|| value.to_string(), str::to_owned)
    };
    rows.as_array()
        .unwrap()
        .iter()
        .map(|row| row.as_object().unwrap().values().map(cell).collect())
        .collect()
}

pub fn numbers(array: &Value) -> Vec<f64> {
    array
        .as_array()
        .unwrap()
        .iter()
        .map(|number| number.as_f64().unwrap())
        .collect()
}

#[track_caller]
pub fn assert_has(text: &str, part: &str) {
    assert!(text.contains(part), "{part:?} is not in:\n{text}");
}

#[track_caller]
pub fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    let agree = found.len() == expected.len()
        && found
            .iter()
            .zip(expected)
            .all(|(a, b)| (a - b).abs() <= tolerance);
    assert!(
        agree,
        "found {found:?}, expected {expected:?} within {tolerance}"
    );
}

/// A path in the reference data. Without them the test is skipped, unless this is CI.
pub fn shared(path: &str) -> Option<String> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared");
    assert!(
        root.is_dir() || std::env::var("CI").as_deref() != Ok("true"),
        "CI needs the reference data in ../shared"
    );
    if root.is_dir() {
        Some(root.join(path).to_str().unwrap().to_owned())
    } else {
        skip("the reference data in ../shared")
    }
}

/// Says that a test is skipped for want of something.
pub fn skip<T>(want: &str) -> Option<T> {
    // Straight to the stream, which the test harness does not capture.
    let notice = format!(
        "SKIPPED {}: it needs {want}\n",
        std::thread::current().name()?
    );
    std::io::stderr().write_all(notice.as_bytes()).unwrap();
    None
}

/// η by its definition, in two passes.
pub fn textbook_eta(fluxes: &[f64]) -> f64 {
    let n = fluxes.len() as f64;
    let mean = fluxes.iter().map(|flux| flux * flux).sum::<f64>() / n;
    (fluxes
        .iter()
        .map(|flux| (flux * flux - mean).powi(2))
        .sum::<f64>()
        / n)
        .sqrt()
        / mean
}

/// Returns the text of an edited manifest as one of format 3, which has no checksum of its own.
pub fn as_format_3(mut manifest: Value) -> String {
    manifest["format_version"] = 3.into();
    manifest.as_object_mut().unwrap().remove("sha256");
    manifest.to_string()
}

/// Flips one bit of a file, and returns the bytes that it had.
pub fn flip(file: impl AsRef<Path>, place: impl FnOnce(usize) -> usize) -> Vec<u8> {
    let sound = std::fs::read(&file).unwrap();
    let mut bytes = sound.clone();
    bytes[place(sound.len())] ^= 4;
    std::fs::write(file, bytes).unwrap();
    sound
}
