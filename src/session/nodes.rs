//! Runs this process as a node of a Ballista cluster.

use std::net::{SocketAddr, TcpListener};

use super::handle::Session;
use crate::analysis::likelihood::table::ComputeLikelihoods;
use crate::analysis::spins::table::ComputeSpins;
use crate::error::{Error, Result};
use crate::ingest::remote::ReadFiles;
use crate::settings;
use crate::sql::cluster::job::Job;
use crate::sql::cluster::node;
use crate::sql::cluster::secret::ClusterSecret;
use crate::sql::task::Task;
use crate::sql::windows::measure::Measure;
use crate::store::{Merge, S3Settings};

impl Session {
    /// Makes the file of the cluster's secret, unless there is one.
    pub(crate) fn make_cluster_secret(&self) -> Result<()> {
        ClusterSecret::read_or_make(&self.settings.cluster).map(drop)
    }

    /// Runs a scheduler until it is stopped.
    pub(crate) fn run_scheduler(&self, listener: TcpListener) -> Result<()> {
        node::scheduler(listener, &self.settings.sql())
    }

    /// Runs an executor for the scheduler of the setting `cluster.url`, until it is stopped.
    pub(crate) fn run_executor(&self, address: SocketAddr) -> Result<()> {
        node::executor(address, perform, &self.settings.sql())
    }
}

/// Does a job of any kind, under the settings of its client.
fn perform(job: &Job, s3: S3Settings) -> Result<Vec<u8>> {
    let settings = settings::load(None, &[], Some(&job.settings), &[])?;
    match job.work.as_str() {
        ReadFiles::WORK => job.perform::<ReadFiles>(s3, &settings.ingest()),
        Measure::WORK => job.perform::<Measure>(s3, &()),
        Merge::WORK => job.perform::<Merge>(s3, &()),
        ComputeLikelihoods::WORK => job.perform::<ComputeLikelihoods>(s3, &settings.analysis()),
        ComputeSpins::WORK => job.perform::<ComputeSpins>(s3, &settings.analysis()),
        other => Err(Error::input(format!(
            "an executor does not know how to {other}"
        ))),
    }
}
