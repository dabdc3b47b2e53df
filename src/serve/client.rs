//! One connection, as the rest of the server sees it: whether it waits for its client, and a way to
//! cut it off.

use std::sync::{Arc, Mutex};
use std::time::Instant;

use tokio_util::sync::CancellationToken;

use super::locks::locked;

#[derive(Clone)]
pub struct Client {
    cut: CancellationToken,
    /// Since when the server has waited for a request or a login. It is `None` while it does not.
    waiting_since: Arc<Mutex<Option<Instant>>>,
}

/// While this lives, a client's connection does not give way to another.
pub struct InService(Client);

impl Client {
    pub fn arrived() -> Self {
        Self {
            cut: CancellationToken::new(),
            waiting_since: Arc::new(Mutex::new(Some(Instant::now()))),
        }
    }

    pub fn waiting_since(&self) -> Option<Instant> {
        *locked(&self.waiting_since)
    }

    pub fn in_service(&self) -> InService {
        *locked(&self.waiting_since) = None;
        InService(self.clone())
    }

    pub fn cut_off(&self) {
        self.cut.cancel();
    }

    pub fn is_gone(&self) -> bool {
        self.cut.is_cancelled()
    }

    /// Runs the connection's work, until it ends or the client is cut off.
    pub async fn serve(self, work: impl Future) {
        let _gone_however_it_ends = self.cut.clone().drop_guard();
        self.cut.run_until_cancelled(work).await;
    }
}

impl Drop for InService {
    fn drop(&mut self) {
        *locked(&self.0.waiting_since) = Some(Instant::now());
    }
}
