//! Runs this process as a node of a Ballista cluster.

use std::net::{SocketAddr, TcpListener};

use super::handle::Session;
use crate::error::Result;
use crate::sql::cluster::node;

impl Session {
    /// Runs a scheduler until it is stopped.
    pub(crate) fn run_scheduler(&self, listener: TcpListener) -> Result<()> {
        node::scheduler(listener, &self.settings.sql())
    }

    /// Runs an executor for the scheduler of the setting `cluster.url`, until it is stopped.
    pub(crate) fn run_executor(&self, address: SocketAddr) -> Result<()> {
        node::executor(address, &self.settings.sql())
    }
}
