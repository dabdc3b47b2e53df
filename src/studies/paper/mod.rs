//! The claims of Nortunen et al. (2017), and one of Mommert et al. (2018), put to the store's data.

use crate::error::{About, Result};

mod claims;
mod page;
mod spins;

use std::path::Path;

use crate::session::Session;
use crate::surveys::gaia::GAIA;

/// Tests the claims on the session's store, and on a file of Gaia DR2's photometry, and writes the
/// page into `out`.
pub fn run(session: &Session, gaia_file: Option<&Path>, out: &Path) -> Result<()> {
    let snapshot = session.snapshot()?;
    // The paper's method needs windows of Gaia's points by the preset's rule, so for that they get
    // a store of their own.
    let folder = tempfile::tempdir().about("a temporary folder")?;
    let gaia_session = session
        .with_preset("gaia-dr2")?
        .at_store(&folder.path().to_string_lossy());
    let gaia = match gaia_file {
        Some(path) => {
            gaia_session.ingest([path])?;
            Some(gaia_session.snapshot()?)
        }
        None => None,
    };
    let progress = session.progress("comparing");
    let findings = claims::test(&snapshot, gaia.as_ref())?;
    let mut spins = None;
    if snapshot.index.inventory.sources.contains(GAIA) {
        spins = Some(spins::solve(
            &snapshot,
            &snapshot.analysis.forward_model(&progress)?,
        ));
    }
    page::write(&findings, spins.as_ref(), out)
}
