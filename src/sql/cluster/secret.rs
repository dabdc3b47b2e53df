//! The secret that a cluster's nodes and clients share. Every port refuses a request without it.
//!
//! Ballista makes its own connections, and the one header that it lets us set on all of them is the user
//! agent. So that carries a hash of the secret.

use std::path::PathBuf;
use std::sync::Arc;

use ballista_core::extension::EndpointOverrideFn;
use tonic::service::Interceptor;
use tonic::{Request, Status};

use crate::error::{Error, Result};
use crate::secret;
use crate::sql::settings::ClusterSettings;
use crate::store::checksum;

const REFUSAL: &str = "the cluster has another secret. Give every node and client a copy of the scheduler's \
                           file, as cluster.secret_file";

#[derive(Clone)]
pub struct ClusterSecret {
    token: String,
}

impl ClusterSecret {
    /// Reads the secret, as a client or an executor does.
    pub fn read(settings: &ClusterSettings) -> Result<Self> {
        Self::by(secret::read, settings)
    }

    /// Reads the secret or makes it, as the scheduler does.
    pub fn read_or_make(settings: &ClusterSettings) -> Result<Self> {
        Self::by(secret::read_or_make, settings)
    }

    fn by(
        read: fn(&std::path::Path) -> std::io::Result<String>,
        settings: &ClusterSettings,
    ) -> Result<Self> {
        let path = match settings.secret_file.as_str() {
            "" => secret::own_file("cluster-secret"),
            named => Some(PathBuf::from(named)),
        };
        let path = path.ok_or_else(|| {
            Error::usage("without a home folder, a cluster needs cluster.secret_file")
        })?;
        let advice = "`spinshape cluster` makes that file, and every node and client needs a copy";
        let secret = read(&path).map_err(|cause| {
            Error::input(format!(
                "the cluster's secret, {}: {cause}. {advice}.",
                path.display()
            ))
        })?;
        Ok(Self {
            token: checksum(secret.as_bytes()),
        })
    }

    /// Returns what makes a connection show the secret.
    pub fn shown_by_connections(&self) -> EndpointOverrideFn {
        let token = self.token.clone();
        Arc::new(move |endpoint| Ok(endpoint.user_agent(token.clone())?))
    }
}

impl Interceptor for ClusterSecret {
    fn call(&mut self, request: Request<()>) -> Result<Request<()>, Status> {
        let agent = request
            .metadata()
            .get("user-agent")
            .and_then(|agent| agent.to_str().ok());
        let token = agent
            .and_then(|agent| agent.split(' ').next())
            .unwrap_or_default();
        match secret::are_equal(token, &self.token) {
            true => Ok(request),
            false => Err(Status::unauthenticated(REFUSAL)),
        }
    }
}
