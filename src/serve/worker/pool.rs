//! The server's workers: starts them, gives them jobs, and kills them.

use std::collections::BTreeMap;
use std::io;
use std::process::Stdio;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use serde::Serialize;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::process::{Child, Command};
use tokio::sync::Semaphore;

use super::wire::{self, FrameKind, HEADER_BYTES, Job, Opening, Outcome, Request, Response};
use crate::error::{About, Error, ErrorKind, Result};
use crate::model::interrupt;
use crate::refresh::health::SourceHealth;
use crate::runtime::{own_program, wait};
use crate::serve::answer_memory::{AnswerMemory, Held};
use crate::serve::limits::out_of_memory;
use crate::serve::locks::locked;
use crate::settings::Settings;
use crate::store::Manifest;

/// A query that has been given up is noticed within this time.
const CHECK_INTERVAL: Duration = Duration::from_millis(10);

pub struct Workers {
    settings: Settings,
    answers: Arc<AnswerMemory>,
    /// The workers without a job. The one that finished last is at the end.
    idle: Mutex<Vec<Worker>>,
    /// The turn to use all of `serve.max_memory_mb`.
    large_turn: Semaphore,
    /// The health of each source, which changes without a new version.
    pub sources: Mutex<BTreeMap<String, SourceHealth>>,
}

/// What a worker sent back.
pub struct Finished {
    pub outcome: Outcome,
    /// The pieces of its stream of Arrow.
    pub arrow: Vec<Vec<u8>>,
    pub held: Held,
}

/// A running process, which is killed when this is dropped.
struct Worker {
    process: Child,
    version: u64,
    /// Whether it can take another job.
    is_fit: bool,
}

impl Workers {
    pub fn new(
        settings: &Settings,
        answers: &Arc<AnswerMemory>,
        sources: BTreeMap<String, SourceHealth>,
    ) -> Self {
        Self {
            settings: settings.clone(),
            answers: Arc::clone(answers),
            idle: Mutex::default(),
            large_turn: Semaphore::new(1),
            sources: Mutex::new(sources),
        }
    }

    /// Starts a worker for a new version, so that its first query need not wait for one. The idle
    /// workers of other versions end.
    pub fn prepare_for(&self, manifest: &Manifest) -> Result<()> {
        let worker = wait(self.start(manifest))?;
        *locked(&self.idle) = vec![worker];
        Ok(())
    }

    /// Has a job done on one version of the store. `tables` are the job's frames of Arrow.
    ///
    /// Each query that may run at once has an equal share of the memory. One that needs more is run
    /// again with all of it, and such queries take turns.
    pub fn perform(&self, job: &Job, tables: &[Vec<u8>], manifest: &Manifest) -> Result<Finished> {
        let limits = &self.settings.serve;
        let all = limits.max_memory_mb * 1_000_000;
        let share = all / limits.max_queries;
        let attempts = async {
            match self.attempt(job, tables, manifest, share).await {
                Err(error) if error.kind() == ErrorKind::OutOfMemory && share < all => {
                    let _turn = self.large_turn.acquire().await;
                    self.attempt(job, tables, manifest, all).await
                }
                outcome => outcome,
            }
        };
        // An interruption unwinds from here, which drops the worker and so kills it.
        let interruption = async {
            loop {
                tokio::time::sleep(CHECK_INTERVAL).await;
                interrupt::check();
            }
        };
        wait(async {
            tokio::select! {
                outcome = attempts => outcome,
                never = interruption => never,
            }
        })
    }

    async fn attempt(
        &self,
        job: &Job,
        tables: &[Vec<u8>],
        manifest: &Manifest,
        memory_bytes: usize,
    ) -> Result<Finished> {
        let mut worker = match self.take_idle(manifest.version) {
            Some(worker) => worker,
            None => self.start(manifest).await?,
        };
        let request = Request {
            job: job.clone(),
            memory_bytes,
            sources: locked(&self.sources).clone(),
        };
        let finished = worker.exchange(tables, &request, self.answers.hold()).await;
        if worker.is_fit {
            let mut idle = locked(&self.idle);
            idle.push(worker);
            if idle.len() > self.settings.serve.max_queries {
                idle.remove(0);
            }
        }
        finished
    }

    fn take_idle(&self, version: u64) -> Option<Worker> {
        let mut idle = locked(&self.idle);
        // The system, or an administrator, may have killed one.
        idle.retain_mut(|worker| matches!(worker.process.try_wait(), Ok(None)));
        let at = idle.iter().rposition(|worker| worker.version == version)?;
        Some(idle.remove(at))
    }

    async fn start(&self, manifest: &Manifest) -> Result<Worker> {
        let cannot_start = |error: io::Error| {
            ErrorKind::Transient.because(format!("cannot start a worker: {error}"))
        };
        let mut command = Command::from(own_program().map_err(cannot_start)?);
        command
            .arg("worker")
            .env_remove("SPINSHAPE_SERVE_PASSWORD")
            // Nobody would see a backtrace, and making one without memory can hang the worker.
            .env("RUST_BACKTRACE", "0")
            .kill_on_drop(true);
        command
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::null());
        let mut worker = Worker {
            process: command.spawn().map_err(cannot_start)?,
            version: manifest.version,
            is_fit: false,
        };
        let opening = Opening {
            settings: self.settings.text.clone(),
            preset: self.settings.preset.clone(),
            manifest: manifest.clone(),
        };
        worker.exchange(&[], &opening, self.answers.hold()).await?;
        Ok(worker)
    }
}

impl Worker {
    /// Sends one turn, and receives the worker's.
    async fn exchange(
        &mut self,
        tables: &[Vec<u8>],
        message: &impl Serialize,
        mut held: Held,
    ) -> Result<Finished> {
        self.is_fit = false;
        if self
            .send(tables, &serde_json::to_vec(message)?)
            .await
            .is_err()
        {
            return Err(self.cause_of_death().await);
        }
        let mut arrow = Vec::new();
        loop {
            let mut header = [0; HEADER_BYTES];
            self.receive(&mut header).await?;
            let (kind, length) = wire::parse_header(header);
            held.grow(length)?;
            let mut content = vec![0; length];
            self.receive(&mut content).await?;
            if kind == FrameKind::Message {
                let Response { outcome, is_spent } = serde_json::from_slice(&content)?;
                self.is_fit = !is_spent;
                return Ok(Finished {
                    outcome: outcome?,
                    arrow,
                    held,
                });
            }
            arrow.push(content);
        }
    }

    async fn send(&mut self, tables: &[Vec<u8>], message: &[u8]) -> io::Result<()> {
        let pipe = self
            .process
            .stdin
            .as_mut()
            .ok_or(io::ErrorKind::BrokenPipe)?;
        let frames = tables
            .iter()
            .map(|table| (FrameKind::Arrow, table.as_slice()));
        for (kind, content) in frames.chain([(FrameKind::Message, message)]) {
            pipe.write_all(&wire::header(kind, content.len())).await?;
            pipe.write_all(content).await?;
        }
        pipe.flush().await
    }

    async fn receive(&mut self, bytes: &mut [u8]) -> Result<()> {
        if let Some(pipe) = &mut self.process.stdout
            && pipe.read_exact(bytes).await.is_ok()
        {
            return Ok(());
        }
        Err(self.cause_of_death().await)
    }

    /// A failed allocation ends a process with a signal, and so does the system when it runs short.
    async fn cause_of_death(&mut self) -> Error {
        match self
            .process
            .wait()
            .await
            .about("a worker")
            .map(|status| status.code())
        {
            Ok(None) => out_of_memory(),
            Ok(Some(code)) => {
                ErrorKind::Internal.because(format!("a worker ended with the exit code {code}"))
            }
            Err(error) => error,
        }
    }
}
