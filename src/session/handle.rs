//! The session itself: its settings, its threads, and its way to the store.

use std::sync::Arc;

use indicatif::ProgressBar;
use rayon::ThreadPool;

use super::monitor::Monitor;
use crate::error::{Error, Result};
use crate::formats::user_table::UserTables;
use crate::settings::Settings;
use crate::store::tables::Run;
use crate::store::{Manifest, Store};

/// A store and the settings for working on it. It does all that the `spinshape` command does, with
/// the same results.
///
/// A session is cheap to clone, and may be used from several threads. Each call reads the store's
/// newest version. Its methods block, so async code must call them through something like
/// `spawn_blocking`. Warnings are logged through `tracing`, and those about a population are in its
/// result as well.
///
/// ```
/// use spinshape::{Method, Population, Session};
///
/// // Two hundred bodies with p = 0.6 and isotropic spins, each seen twelve times over half a rotation.
/// let mut table = String::from("object_id,jd,flux,phase_deg\n");
/// for asteroid in 1..=200 {
///     let sin_squared_aspect = 1.0 - (f64::from(asteroid) / 201.0).powi(2);
///     for point in 0..12 {
///         let angle = f64::from(point) * std::f64::consts::PI / 12.0;
///         let flux = (1.0 - 0.64 * sin_squared_aspect * angle.cos().powi(2)).sqrt();
///         table += &format!("{asteroid},{},{flux},5\n", 2_459_000.0 + 0.01 * f64::from(point));
///     }
/// }
/// let folder = tempfile::tempdir()?;
/// std::fs::write(folder.path().join("points.csv"), table)?;
///
/// let session = Session::builder()
///     .store(folder.path().join("store").to_string_lossy())
///     .set("solver.model", "shape")
///     .open()?;
/// let report = session.ingest([folder.path().join("points.csv")])?;
/// assert_eq!(report.points_stored, 2400);
///
/// let mut windows = 0;
/// for batch in session.sql("SELECT object_id, eta FROM windows")? {
///     windows += batch?.num_rows();
/// }
/// assert_eq!(windows, 200);
///
/// let results = session.solve(&Population::All, Method::Paper)?; // Method::default() is the likelihood
/// let solution = results.populations()[0].solution().expect("the population was solved");
/// assert!((solution.p_mean() - 0.6).abs() < 0.05);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
pub struct Session {
    pub(super) settings: Arc<Settings>,
    /// Whether a rejected record is an error.
    pub(super) is_strict: bool,
    /// Whether summaries and the warnings about populations are left to the report.
    pub(super) is_quiet: bool,
    /// An earlier run, and the store as it left it, if the session reads that in place of the
    /// newest version.
    pub(super) as_of: Option<Arc<(Run, Manifest)>>,
    /// The user's own tables, as they were when the session was opened.
    pub(super) user_tables: Arc<UserTables>,
    pub(super) threads: Arc<ThreadPool>,
    pub(super) monitor: Arc<dyn Monitor>,
}

impl Session {
    pub(crate) fn settings(&self) -> &Settings {
        &self.settings
    }

    /// The same session on another store.
    pub(crate) fn at_store(&self, location: &str) -> Self {
        self.under(Settings {
            store: location.into(),
            ..self.settings().clone()
        })
    }

    /// The same session without the search for periods and poles.
    pub(crate) fn without_spins(&self) -> Self {
        let mut settings = self.settings().clone();
        settings.spins.enabled = false;
        self.under(settings)
    }

    /// The same session under other settings.
    pub(super) fn under(&self, settings: Settings) -> Self {
        Self {
            settings: Arc::new(settings),
            ..self.clone()
        }
    }

    /// The same session with a preset laid over its settings.
    pub(crate) fn with_preset(&self, preset: &str) -> Result<Self> {
        Ok(self.under(self.settings.with_preset(preset)?))
    }

    /// The same session for input that spinshape has made itself. A rejected record is an error, and a
    /// run logs none of what its report says.
    pub(crate) fn for_own_input(&self) -> Self {
        Self {
            is_strict: true,
            is_quiet: true,
            ..self.clone()
        }
    }

    /// The same session with a monitor and threads of its own, which stop once a flag is raised.
    #[cfg(feature = "python")]
    pub(crate) fn interruptible(
        &self,
        flag: &crate::model::interrupt::Flag,
        monitor: Arc<dyn Monitor>,
    ) -> Result<Self> {
        let threads =
            crate::runtime::thread_pool(self.settings.threads, crate::runtime::STACK_BYTES)?;
        threads.broadcast(|_| flag.obey());
        Ok(Self {
            threads: Arc::new(threads),
            monitor,
            ..self.clone()
        })
    }

    /// Makes the store if it is missing.
    #[cfg(feature = "python")]
    pub(crate) fn with_its_store(self) -> Result<Self> {
        Store::open_or_create(&self.settings.store())?;
        Ok(self)
    }

    /// Runs `work` on the session's threads.
    pub(crate) fn on_own_threads<T: Send>(&self, work: impl FnOnce() -> T + Send) -> T {
        self.threads.install(work)
    }

    /// A progress bar that says what is being done.
    pub(crate) fn progress(&self, doing: &'static str) -> ProgressBar {
        self.monitor.progress().with_message(doing)
    }

    /// The store, which must exist.
    pub(crate) fn store(&self) -> Result<Store> {
        Store::open(&self.settings.store())
    }

    /// The store, for writing. It is made if it is missing, and refused if it has lost a file.
    pub(super) fn writable_store(&self) -> Result<Store> {
        self.refuse_to_write_as_of()?;
        let store = Store::open_or_create(&self.settings.store())?;
        store.require_all_files()?;
        Ok(store)
    }

    pub(super) fn refuse_to_write_as_of(&self) -> Result<()> {
        match self.as_of {
            Some(_) => Err(Error::usage(
                "a session that reads an earlier run cannot change the store",
            )),
            None => Ok(()),
        }
    }

    /// The store, with the version of it that the session reads.
    pub(super) fn version(&self) -> Result<(Store, Manifest)> {
        let store = self.store()?;
        let manifest = match self.as_of.as_deref() {
            Some((_, manifest)) => manifest.clone(),
            None => store.latest()?,
        };
        Ok((store, manifest))
    }
}
