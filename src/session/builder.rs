//! Opens a session, from layers of settings.

use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::files::read_user_table;
use super::handle::Session;
use super::monitor::{Monitor, Silent};
use crate::error::Result;
use crate::formats::user_table::UserTables;
use crate::runs::history;
use crate::runtime::{STACK_BYTES, thread_pool};
use crate::settings::{self, Settings};
use crate::store::Store;

/// The settings of a [`Session`] that is yet to be opened.
///
/// Later layers win: the defaults, the [file](Self::config_file), the
/// [environment](Self::environment), and then each [assignment](Self::set) in order.
/// `config/default.toml` lists every setting.
#[derive(Default)]
#[must_use]
pub struct SessionBuilder {
    config_file: Option<PathBuf>,
    environment: Vec<(String, String)>,
    /// Each is `KEY=VALUE`.
    assignments: Vec<String>,
    is_strict: bool,
    as_of: Option<i64>,
    monitor: Option<Arc<dyn Monitor>>,
}

impl Session {
    /// Opens a session with the default settings, on the store in a folder or at an `s3://` URL.
    ///
    /// The store need not exist yet: [`Self::ingest`] and [`Self::refresh`] make it.
    pub fn open(store: impl AsRef<str>) -> Result<Self> {
        Self::builder().store(store).open()
    }

    /// Starts a session that has other settings.
    pub fn builder() -> SessionBuilder {
        SessionBuilder::default()
    }

    /// Opens a session whose settings are already resolved, with a stack of this size for each thread.
    pub(crate) fn with_settings(mut settings: Settings, stack_bytes: usize) -> Result<Self> {
        let mut user_tables = UserTables::new();
        for (name, file) in &settings.tables {
            let (rows, checksum) = read_user_table(file)?;
            user_tables.insert(name.clone(), rows);
            settings.table_checksums.insert(name.clone(), checksum);
        }
        Ok(Self {
            user_tables: Arc::new(user_tables),
            threads: Arc::new(thread_pool(settings.threads, stack_bytes)?),
            settings: Arc::new(settings),
            is_strict: false,
            is_quiet: false,
            as_of: None,
            monitor: Arc::new(Silent),
        })
    }
}

impl SessionBuilder {
    /// Names the store: a folder, or an `s3://` URL.
    pub fn store(self, location: impl AsRef<str>) -> Self {
        self.set("store", toml::Value::from(location.as_ref()))
    }

    /// Changes one setting, as `--set KEY=VALUE` does.
    pub fn set(self, key: &str, value: impl std::fmt::Display) -> Self {
        self.assign([format!("{key}={value}")])
    }

    /// Adds a table of your own, as `--table NAME=FILE` does. SQL, conditions and covariates can then
    /// use its columns. The file is read when the session is opened.
    pub fn table(self, name: &str, file: impl AsRef<Path>) -> Self {
        let file = toml::Value::from(&*file.as_ref().to_string_lossy());
        self.set(&format!("tables.{}", name.to_lowercase()), file)
    }

    /// Reads settings from a TOML file.
    pub fn config_file(mut self, path: impl Into<PathBuf>) -> Self {
        self.config_file = Some(path.into());
        self
    }

    /// Reads settings from the process's `SPINSHAPE_*` variables, as the command does.
    pub fn environment(mut self) -> Self {
        let text = |text: OsString| text.to_string_lossy().into_owned();
        self.environment = std::env::vars_os()
            .map(|(name, value)| (text(name), text(value)))
            .collect();
        self
    }

    /// Makes any rejected record an error, so that nothing is stored from input that has one.
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.is_strict = is_strict;
        self
    }

    /// Reads the data and the settings of an earlier run. Such a session cannot change the store.
    pub fn as_of(mut self, run: i64) -> Self {
        self.as_of = Some(run);
        self
    }

    /// Adds assignments that are written as `KEY=VALUE`.
    pub(crate) fn assign(mut self, assignments: impl IntoIterator<Item = String>) -> Self {
        self.assignments.extend(assignments);
        self
    }

    pub(crate) fn monitor(mut self, monitor: Arc<dyn Monitor>) -> Self {
        self.monitor = Some(monitor);
        self
    }

    /// Checks the settings, and opens the session.
    pub fn open(self) -> Result<Session> {
        let load = |recorded| {
            settings::load(
                self.config_file.as_deref(),
                &self.environment,
                recorded,
                &self.assignments,
            )
        };
        let mut settings = load(None)?;
        let as_of = self
            .as_of
            .map(|run| history::as_of(&Store::open(&settings.store())?, run))
            .transpose()?;
        if let Some((run, _)) = &as_of {
            settings = load(Some(&run.settings))?;
        }
        let session = Session {
            is_strict: self.is_strict,
            as_of: as_of.map(Arc::new),
            monitor: self.monitor.unwrap_or_else(|| Arc::new(Silent)),
            ..Session::with_settings(settings, STACK_BYTES)?
        };
        session.check_user_tables()?;
        Ok(session)
    }
}
