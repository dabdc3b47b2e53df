use super::args::Paper;
use super::{Console, ingest};
use crate::error::{About, Result};
use crate::pipeline::database::Database;
use crate::pipeline::{paper, populations};
use crate::report;
use crate::settings::Settings;
use crate::store::Store;

pub fn paper(
    Paper { paths, gaia, out, .. }: Paper,
    strict: bool,
    settings: &Settings,
    console: &Console,
) -> Result<()> {
    let database = ingest::then_open(&paths, strict, settings, console)?;
    // Gaia's windows follow other rules, so it gets a store of its own.
    let folder = tempfile::tempdir().about("a temporary folder")?;
    let of_gaia = Settings { store: folder.path().to_string_lossy().into_owned(), ..settings.with_preset("gaia-dr2")? };
    let read = |path| {
        let store = Store::open_or_create(&of_gaia)?;
        let manifest = ingest::ingest(&store, &[path], strict, &of_gaia, console)?;
        Database::open(&store, manifest, &of_gaia, &populations::TABLES)
    };
    let gaia = gaia.map(read).transpose()?;
    let progress = console.progress().with_message("comparing");
    report::paper::write(&paper::page(&database, gaia.as_ref().map(|gaia| (gaia, &of_gaia)), settings)?, &out)?;
    drop(progress);
    console.print(format_args!("The page is {}\n", out.join(report::paper::PAGE).display()))
}
