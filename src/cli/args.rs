//! The arguments of the command. Their doc comments are its help text.

use std::ffi::OsString;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};

use clap::{
    Arg, ArgAction, ArgMatches, Args, CommandFactory, FromArgMatches, Parser, Subcommand, ValueEnum,
};

use crate::analysis::estimator::Method;
use crate::session::Population;

/// Shape and spin distributions of asteroid populations, from WISE, Gaia, ZTF and other photometry
#[derive(Parser)]
#[command(
    name = "spinshape",
    version,
    after_help = "Try `spinshape demo`. It needs no files and no network."
)]
pub struct Arguments {
    /// The folder, or s3://bucket/prefix, that holds the tables [default: spinshape-store]
    #[arg(long, global = true, value_name = "DIR|URL")]
    pub store: Option<String>,
    /// A Ballista scheduler, as df://HOST:PORT, whose executors do the costly work and run `sql`
    #[arg(long, global = true, value_name = "URL")]
    pub cluster: Option<String>,
    /// A TOML file of settings
    #[arg(long, global = true, value_name = "FILE", env = "SPINSHAPE_CONFIG")]
    pub config: Option<PathBuf>,
    /// Make any rejected record an error, and store nothing
    #[arg(long, global = true)]
    pub strict: bool,
    /// How warnings, errors and events are written to standard error
    #[arg(long, global = true, value_enum, default_value = "text")]
    pub log_format: LogFormat,
    /// Also log how long each stage takes, and the sampler's diagnostics
    #[arg(short, long, global = true)]
    pub verbose: bool,
    #[command(subcommand)]
    pub command: Command,
    /// Every `--table`, and then every `--set`, in order.
    #[arg(skip)]
    pub assignments: Vec<String>,
}

const TABLES: &str = "tables";

/// Turns the value of `--table` into the setting that it is short for.
fn table_as_assignment(text: &str) -> Result<String, &'static str> {
    let (name, file) = text
        .split_once('=')
        .ok_or("give NAME=FILE, as in mine=ages.csv")?;
    Ok(format!(
        "tables.{}={}",
        name.to_lowercase(),
        toml::Value::from(file)
    ))
}

impl Arguments {
    /// Exits with a message if the arguments are wrong.
    pub fn from_command_line(words: impl IntoIterator<Item = OsString>) -> Self {
        // A global `--set` after the command would silently replace those before it, so each place
        // has its own.
        let help = "Change one setting, as in windows.days=2. `spinshape settings` lists them";
        let set = || {
            Arg::new("set")
                .long("set")
                .value_name("KEY=VALUE")
                .action(ArgAction::Append)
                .help(help)
        };
        let table = || {
            Arg::new(TABLES)
                .long("table")
                .value_name("NAME=FILE")
                .action(ArgAction::Append)
                .value_parser(table_as_assignment)
                .help("A table of your own, for SQL, --where, --by and --match")
        };
        // The `--table` after `simulate` is its truth.
        let with_both = |command: clap::Command| match command.get_name() {
            "simulate" => command.arg(set()),
            _ => command.arg(set()).arg(table()),
        };
        let matches = with_both(Self::command())
            .mut_subcommands(with_both)
            .get_matches_from(words);
        let given = |matches: &ArgMatches| {
            let values = |id| matches.try_get_many::<String>(id).ok().flatten();
            Vec::from_iter(
                [TABLES, "set"]
                    .into_iter()
                    .filter_map(values)
                    .flatten()
                    .cloned(),
            )
        };
        let assignments = [
            given(&matches),
            matches
                .subcommand()
                .map(|command| given(command.1))
                .unwrap_or_default(),
        ]
        .concat();
        Self {
            assignments,
            ..Self::from_arg_matches(&matches).unwrap_or_else(|error| error.exit())
        }
    }
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate a survey in the archives' formats, and run the whole job on it
    Demo {
        /// Where the survey, its store and the results go
        #[arg(long, value_name = "DIR", default_value = "spinshape-demo")]
        out: PathBuf,
    },
    /// Ingest, solve every configured population, and write the report, tables and figures
    Run {
        /// Files, folders and archives. With none, what the store already holds
        #[arg(value_name = "PATH")]
        paths: Vec<PathBuf>,
        /// Where the tables and figures go
        #[arg(long, value_name = "DIR", default_value = "results")]
        out: PathBuf,
        /// Also print the results of the paper's method
        #[arg(long)]
        details: bool,
        #[command(flatten)]
        tables: PlainTables,
    },
    /// Read photometry and catalogs into the store
    Ingest {
        /// Files, folders and archives; each file is recognised by its content
        #[arg(value_name = "PATH", required = true)]
        paths: Vec<PathBuf>,
        #[command(flatten)]
        tables: PlainTables,
    },
    /// Take ingested input out of the store again
    Remove(Remove),
    /// Bring in what is new in the archives, and update windows and populations
    Refresh(Refresh),
    /// Query the store's tables
    Sql(Sql),
    /// Solve one population, or those of one query. With no choice, every asteroid
    Solve(Solve),
    /// Find by how much populations differ in p and β, and test that
    Compare(Compare),
    /// Find how shapes, spin axes and rotation change with size, albedo, class or anything else
    Trend(Trend),
    /// Draw a family's Yarkovsky V, and find how its prograde share changes across it
    Yarkovsky(Yarkovsky),
    /// Find each asteroid's rotation period, pole and sense of rotation. With no choice, every asteroid's
    Spins(Spins),
    /// Ask a pinned question again, on its own data and settings, and check the answer
    Repeat {
        /// The number that --pin gave
        number: i64,
        #[command(flatten)]
        output: Output,
    },
    /// See what a population's data, or a described survey, can show of a known truth
    ///
    /// A chosen population lends its times, geometries and errors. With no choice, the settings
    /// under simulate.cadence do.
    Simulate(Simulate),
    /// Write a stored run as one HTML page, with its tables as Parquet, CSV and VOTable
    Report {
        /// Where the page and the tables go
        #[arg(long, value_name = "DIR", default_value = "report")]
        out: PathBuf,
        /// An earlier run, in place of the newest
        #[arg(long, value_name = "RUN")]
        as_of: Option<i64>,
    },
    /// Answer SQL over the Postgres protocol, and serve the explorer and its API over HTTP
    ///
    /// With neither address, both are served at their defaults. With one, that one alone.
    Serve {
        /// Where Postgres clients connect [default: 127.0.0.1:5432]
        #[arg(long, value_name = "HOST:PORT")]
        pg: Option<String>,
        /// Where browsers and HTTP clients connect [default: 127.0.0.1:8080]
        #[arg(long, value_name = "HOST:PORT")]
        http: Option<String>,
        /// Let any user of this machine in. Otherwise a password is made if none is set
        #[arg(long)]
        no_password: bool,
    },
    /// Run clients' SQL for the server that started this process
    #[command(hide = true)]
    Worker,
    /// Start a Ballista scheduler, with executors on this machine, for --cluster
    Cluster {
        #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:50050")]
        listen: SocketAddr,
        /// Each is a process of its own
        #[arg(long, value_name = "N", default_value = "2", value_parser = clap::value_parser!(u16).range(..=256))]
        executors: u16,
    },
    /// Join the scheduler of --cluster as one more executor
    Executor {
        /// Where the other nodes and the clients reach it
        #[arg(long, value_name = "IP:PORT", default_value = "127.0.0.1:0")]
        listen: SocketAddr,
        #[arg(long, hide = true)]
        until_input_ends: bool,
    },
    /// Write a page that sets the results on the store's data beside the paper's claims
    Paper(Paper),
    /// Write a page that tests both methods on simulated populations, and on asteroids with shape
    /// models
    Validate(Validate),
    /// Show each source's age and last error, and each table's rows and files
    Status {
        #[arg(long, value_enum, default_value = "table")]
        format: Format,
    },
    /// Print the settings in force, as a file for --config
    Settings,
    /// Keep a run, and the data that it read, from expiring
    Pin {
        run: i64,
        /// What it is kept for
        #[arg(long, default_value = "")]
        note: String,
        /// Let it expire again
        #[arg(long, conflicts_with = "note")]
        remove: bool,
    },
    /// Expire old runs, merge small files, and delete what nothing needs. `refresh` does this too
    Clean,
    /// Merge each table's layers now. Every write does so when their turn comes
    Compact,
    /// Find missing or damaged files
    Verify,
    /// Mend a damaged store, and name any input to read again
    Repair {
        /// Give up the rows of damaged files that cannot be restored
        #[arg(long)]
        yes: bool,
    },
}

impl Command {
    pub fn as_of(&self) -> Option<i64> {
        match self {
            Self::Sql(sql) => sql.as_of,
            Self::Spins(Spins { data, .. }) | Self::Yarkovsky(Yarkovsky { data, .. }) => data.as_of,
            Self::Repeat { number, .. } => Some(*number),
            _ => self.common()?.data.as_of,
        }
    }

    /// The `--out` of a command that gives results.
    pub fn folder_of_results(&self) -> Option<&Path> {
        match self {
            Self::Spins(spins) => spins.out.as_deref(),
            Self::Yarkovsky(yarkovsky) => Some(&yarkovsky.out),
            Self::Repeat { output, .. } => output.out.as_deref(),
            _ => self.common()?.output.out.as_deref(),
        }
    }

    /// The single files that the command writes, and those that it reads besides its settings' own.
    pub fn files_written_and_read(&self) -> [Vec<&Path>; 2] {
        let (written, read) = match self {
            Self::Sql(sql) => (vec![&sql.out], None),
            Self::Solve(solve) => (
                vec![&solve.draws, &solve.likelihoods],
                solve.amplitudes.as_deref(),
            ),
            Self::Simulate(simulate) => (vec![&simulate.write], simulate.table.as_deref()),
            _ => (Vec::new(), None),
        };
        [
            written.into_iter().filter_map(Option::as_deref).collect(),
            Vec::from_iter(read),
        ]
    }

    /// The method that was asked for, if any was.
    pub fn method(&self) -> Option<Method> {
        self.common()?.method
    }

    fn common(&self) -> Option<&Common> {
        match self {
            Self::Solve(Solve { common, .. })
            | Self::Compare(Compare { common, .. })
            | Self::Trend(Trend { common, .. })
            | Self::Simulate(Simulate { common, .. }) => Some(common),
            _ => None,
        }
    }

    /// The flags that are short for settings, so that results record them.
    pub fn assignments(&self) -> Vec<String> {
        let shapes = match self {
            Self::Paper(Paper { shapes, .. }) | Self::Validate(Validate { shapes, .. }) => {
                Some(shapes)
            }
            _ => self.common().map(|common| &common.shapes),
        };
        let shapes = shapes
            .filter(|shapes| !shapes.paths.is_empty())
            .map(|shapes| toml::Value::from(shapes.paths.clone()));
        // In a simulation the shapes are the truth, which the forward table should not have seen.
        let is_for_table = shapes.is_some()
            && !matches!(self, Self::Simulate(_))
            && self.common().is_some()
            && self.method().unwrap_or_default() == Method::Likelihood;
        let table = is_for_table.then(|| "likelihood.table.real_shapes=true".into());
        let own = match self {
            Self::Serve { no_password, .. } => no_password.then(|| "serve.no_password=true".into()),
            Self::Solve(solve) => solve
                .deconvolve
                .then(|| "deconvolution.enabled=true".into()),
            Self::Simulate(simulate) => simulate
                .asteroids
                .map(|count| format!("simulate.asteroids={count}")),
            _ => None,
        };
        let data = match self {
            Self::Spins(Spins { data, .. }) | Self::Yarkovsky(Yarkovsky { data, .. }) => Some(data),
            _ => self.common().map(|common| &common.data),
        };
        let shares = match self {
            Self::Solve(Solve { shares, .. }) if !shares.is_empty() => {
                Some(toml::Value::from(shares.clone()))
            }
            _ => None,
        };
        let points = data.and_then(|data| data.points.as_deref());
        shapes
            .map(|paths| format!("simulate.shapes={paths}"))
            .into_iter()
            .chain(points.map(|text| format!("cuts.points={}", toml::Value::from(text))))
            .chain(shares.map(|shares| format!("likelihood.shares={shares}")))
            .chain(own)
            .chain(table)
            .collect()
    }
}

// These describe tables of photometry that are of no known survey.
#[derive(Args)]
pub struct PlainTables {
    /// The survey that plain tables are from [default: their column source, or plain]
    #[arg(long, value_name = "NAME")]
    pub source: Option<String>,
    /// A column's name in plain tables, as in band=filter. May be given several times
    #[arg(long = "column", value_name = "OURS=THEIRS", value_parser = column_names)]
    pub columns: Vec<(String, String)>,
    /// A column that is not to be used, whatever it looks like. May be given several times
    #[arg(long = "ignore", value_name = "COLUMN")]
    pub ignored: Vec<String>,
}

fn column_names(text: &str) -> Result<(String, String), &'static str> {
    let (ours, theirs) = text
        .split_once('=')
        .ok_or("give OURS=THEIRS, as in band=filter")?;
    Ok((ours.into(), theirs.into()))
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("input").required(true))]
pub struct Remove {
    /// The points of a survey, the entries of a catalog, or all that `refresh` fetched under this name
    #[arg(long, group = "input", value_name = "NAME")]
    pub source: Option<String>,
    /// A file, or all the files in a folder or an archive
    #[arg(long, group = "input", value_name = "PATH")]
    pub file: Option<PathBuf>,
    /// What one ingest read. The table files has the numbers
    #[arg(long, group = "input", value_name = "N")]
    pub ingest: Option<i64>,
    /// Remove it. Without this, only say what would go
    #[arg(long)]
    pub yes: bool,
}

#[derive(Args)]
pub struct Refresh {
    /// With none, those of the setting refresh.sources
    #[arg(value_name = "SOURCE")]
    pub sources: Vec<String>,
    /// With the source wise, gaia, ztf or mpc: fetch just these asteroids, as in "family = 'Gefion'"
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    pub condition: Option<String>,
    /// Only probe each archive with a tiny request, and say what differs from what is expected
    #[arg(long, conflicts_with_all = ["condition", "confirm_removal", "full", "out"])]
    pub check: bool,
    /// Accept a download that removes a large part of its source
    #[arg(long)]
    pub confirm_removal: bool,
    /// Fetch and read everything again, even if the archives report no change
    #[arg(long)]
    pub full: bool,
    /// Write the report, tables and figures here [default: the report and tables, in the store's
    /// folder report]
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum LogFormat {
    Text,
    /// One JSON object to a line
    Json,
}

#[derive(Args)]
pub struct Sql {
    /// `SHOW TABLES` and `DESCRIBE windows` show what there is
    #[arg(allow_hyphen_values = true)]
    pub query: String,
    #[arg(long, value_enum, default_value = "table")]
    pub format: RowFormat,
    /// Use the data and settings of this earlier run
    #[arg(long, value_name = "RUN")]
    pub as_of: Option<i64>,
    /// Write to a file in place of standard output
    #[arg(long, value_name = "FILE")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Choice {
    /// A configured population, or any family
    #[arg(group = "choice")]
    pub population: Option<String>,
    /// A condition on windows joined to objects, as in "family = 'Eos' AND diameter_km < 20"
    #[arg(
        long = "where",
        group = "choice",
        value_name = "EXPR",
        allow_hyphen_values = true
    )]
    pub condition: Option<String>,
    /// A query that returns object_id, and population if it defines several
    #[arg(
        long,
        group = "choice",
        value_name = "QUERY",
        allow_hyphen_values = true
    )]
    pub sql: Option<String>,
}

impl Choice {
    /// The population that was chosen, if any was.
    pub fn population(self) -> Option<Population> {
        let named = self.population.map(Population::Named);
        named
            .or(self.condition.map(Population::Condition))
            .or(self.sql.map(Population::Query))
    }
}

#[derive(Args)]
pub struct Solve {
    #[command(flatten)]
    pub choice: Choice,
    /// A CSV with a column amplitude (Lmin/Lmax), and perhaps weight, for the paper's method. Needs
    /// no store
    #[arg(long, group = "choice", value_name = "FILE")]
    pub amplitudes: Option<PathBuf>,
    /// Add the paper's sharpened joint picture, which is cosmetic. Needs --method paper
    #[arg(long)]
    pub deconvolve: bool,
    /// Also give the share that meets a condition on p, beta_polar_deg or period_h, as in "p < 0.5". May be given several times
    #[arg(long = "share", value_name = "CONDITION")]
    pub shares: Vec<String>,
    /// Write the posterior's draws: Parquet if FILE ends in .parquet, else CSV
    #[arg(long, value_name = "FILE")]
    pub draws: Option<PathBuf>,
    /// Write each asteroid's likelihood over p and β, likewise
    #[arg(long, value_name = "FILE")]
    pub likelihoods: Option<PathBuf>,
    /// What to call the population
    #[arg(long)]
    pub name: Option<String>,
    #[command(flatten)]
    pub pin: Pin,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Trend {
    #[command(flatten)]
    pub choice: Choice,
    /// Expressions on objects or on a --table, as in "log10(diameter_km)". They are fitted together.
    /// Text and conditions are categories
    #[arg(long, value_name = "EXPR", required = true, num_args = 1..)]
    pub by: Vec<String>,
    /// What to call the population
    #[arg(long)]
    pub name: Option<String>,
    #[command(flatten)]
    pub pin: Pin,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
#[command(group = clap::ArgGroup::new("choice").required(true))]
pub struct Yarkovsky {
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub data: Data,
    #[arg(long, value_enum, default_value = "table")]
    pub format: ResultFormat,
    /// Where the figure and the tables go
    #[arg(long, value_name = "DIR", default_value = "yarkovsky")]
    pub out: PathBuf,
}

#[derive(Args)]
pub struct Pin {
    /// Keep the answer in the store with its data and settings, so that `repeat` can give it again
    #[arg(id = "pin", long, conflicts_with = "as_of")]
    pub is_wanted: bool,
    /// What it is pinned for
    #[arg(long, default_value = "", hide_default_value = true, requires = "pin")]
    pub note: String,
}

// These are the options of every command that solves.
#[derive(Args)]
pub struct Common {
    /// `likelihood` (the default), or `paper` for that of Nortunen et al. (2017), which is biased
    #[arg(long, value_name = "METHOD")]
    pub method: Option<Method>,
    #[command(flatten)]
    pub data: Data,
    #[command(flatten)]
    pub shapes: Shapes,
    #[command(flatten)]
    pub output: Output,
}

#[derive(Args)]
pub struct Data {
    /// Use only the points that meet this condition on the table observations, as in "time_utc > '2020-01-01'"
    /// or "abs(galactic_lat_deg) > 20"
    #[arg(long, value_name = "EXPR")]
    pub points: Option<String>,
    /// Use the data and settings of this earlier run
    #[arg(long, value_name = "RUN")]
    pub as_of: Option<i64>,
}

#[derive(Args)]
pub struct Spins {
    #[command(flatten)]
    pub choice: Choice,
    #[command(flatten)]
    pub data: Data,
    #[arg(long, value_enum, default_value = "table")]
    pub format: RowFormat,
    /// Also write the table here, and draw each asteroid's folded lightcurves, periodogram and poles
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Output {
    #[arg(long, value_enum, default_value = "table")]
    pub format: ResultFormat,
    /// Also print how the sample was chosen and fitted, its distributions, and any tests
    #[arg(long)]
    pub details: bool,
    /// Also write tables and figures here
    #[arg(long, value_name = "DIR")]
    pub out: Option<PathBuf>,
}

#[derive(Args)]
pub struct Shapes {
    /// Simulate with these shape models: a file, folder or archive [default: the store's, or
    /// built-in bodies]
    #[arg(id = "shapes", long, value_name = "PATH")]
    pub paths: Vec<String>,
}

#[derive(Args)]
pub struct Compare {
    /// Configured populations, or any families
    #[arg(value_name = "POPULATION")]
    pub populations: Vec<String>,
    /// A population by its condition. May be given several times
    #[arg(long = "where", value_name = "EXPR", allow_hyphen_values = true)]
    pub conditions: Vec<String>,
    /// The populations of a query. May be given several times
    #[arg(long, value_name = "QUERY", allow_hyphen_values = true)]
    pub sql: Vec<String>,
    /// A CSV of amplitudes, one for each asteroid. May be given several times. Needs no store
    #[arg(long, value_name = "FILE", conflicts_with_all = ["populations", "conditions", "sql"])]
    pub amplitudes: Vec<PathBuf>,
    /// Compare at equal values of this expression, as in "log10(diameter_km)". May be given several
    /// times
    #[arg(long = "match", value_name = "EXPR", allow_hyphen_values = true)]
    pub matched_on: Vec<String>,
    /// What to call each --where, in their order
    #[arg(long = "name", value_name = "NAME")]
    pub names: Vec<String>,
    #[command(flatten)]
    pub pin: Pin,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Simulate {
    #[command(flatten)]
    pub choice: Choice,
    /// A peak in p and the polar angle in degrees; without BETA, isotropic. Several are mixed
    /// [default: 0.65,45]
    #[arg(long = "peak", group = "truth", value_name = "P[,BETA[,WEIGHT]]")]
    pub peaks: Vec<String>,
    /// Draw from a CSV with the columns p, beta_polar_deg and perhaps weight, such as a
    /// solutions.csv
    #[arg(long, group = "truth", value_name = "FILE")]
    pub table: Option<PathBuf>,
    /// The paper's experiment: the centre and the four corners of the plane, each alone
    #[arg(long, group = "truth")]
    pub five_peaks: bool,
    /// The bias over the whole plane, from 35 single peaks
    #[arg(long, group = "truth")]
    pub map: bool,
    /// How many to draw [default: as many as the population has, or 1000]
    #[arg(long, value_name = "N")]
    pub asteroids: Option<u32>,
    /// Write the survey as a plain table, in place of solving it: Parquet if FILE ends in .parquet,
    /// else CSV
    #[arg(long, value_name = "FILE", conflicts_with_all = ["five_peaks", "map", "out", "format"])]
    pub write: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}

#[derive(Args)]
pub struct Paper {
    /// Ingest these first
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Gaia DR2's photometry, as the preset gaia-dr2 maps it. It is not added to the store
    #[arg(long, value_name = "FILE")]
    pub gaia: Option<PathBuf>,
    /// Where the page and its figures go
    #[arg(long, value_name = "DIR", default_value = "paper")]
    pub out: PathBuf,
    #[command(flatten)]
    pub shapes: Shapes,
}

#[derive(Args)]
pub struct Validate {
    /// Ingest these first. The store needs WISE photometry, whose times and errors the simulations
    /// take
    #[arg(value_name = "PATH")]
    pub paths: Vec<PathBuf>,
    /// Shape models to test against: a CSV, perhaps gzipped, with number, a, b and the pole's
    /// latitude beta
    #[arg(long, value_name = "FILE")]
    pub models: Option<PathBuf>,
    /// Which of its asteroids to use
    #[arg(long, value_enum, default_value = "all")]
    pub numbers: Numbers,
    /// How many random skies test the intervals. Half as many populations test those of windows
    #[arg(long, value_name = "N", default_value = "200", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub populations: u16,
    /// How many simulated samples without a slope test the trends. Half as many have a slope
    /// [default: as many as --populations]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=10_000))]
    pub trends: Option<u16>,
    /// Test each asteroid's period and pole, in place of populations. The models then need period and lambda too, and
    /// each simulated survey has as many asteroids as --populations
    #[arg(long, conflicts_with_all = ["sky_only", "trends"])]
    pub spins: bool,
    /// Test against the shape models alone, and simulate no populations
    #[arg(long, requires = "models", conflicts_with_all = ["populations", "trends"])]
    pub sky_only: bool,
    /// Where the page goes
    #[arg(long, value_name = "DIR", default_value = "validation")]
    pub out: PathBuf,
    #[command(flatten)]
    pub shapes: Shapes,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Numbers {
    All,
    Odd,
    Even,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum Format {
    Table,
    Json,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum RowFormat {
    Table,
    Csv,
    Json,
    Parquet,
    Latex,
}

#[derive(Clone, Copy, ValueEnum)]
pub enum ResultFormat {
    Table,
    Json,
    Latex,
}
