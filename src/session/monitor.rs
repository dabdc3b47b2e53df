//! How a session shows its progress.

use indicatif::ProgressBar;

use crate::error::Result;

/// Shows what a session is doing while it works. Warnings and notes do not come here: they go
/// through `tracing`.
pub trait Monitor: Send + Sync {
    /// A new progress bar, which lasts until it is dropped.
    fn progress(&self) -> ProgressBar;

    /// Shows the summary of a step that has ended. Later steps may take long, or fail.
    fn summary(&self, text: &str) -> Result<()>;
}

/// A monitor that shows nothing.
pub struct Silent;

impl Monitor for Silent {
    fn progress(&self) -> ProgressBar {
        ProgressBar::hidden()
    }

    fn summary(&self, _: &str) -> Result<()> {
        Ok(())
    }
}
