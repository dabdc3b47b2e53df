use super::args::{Numbers, Validate};
use super::{Console, ingest, lists};
use crate::error::Result;
use crate::pipeline::validation;
use crate::report;
use crate::settings::Settings;

pub fn validate(arguments: Validate, strict: bool, settings: &Settings, console: &Console) -> Result<()> {
    let Validate { paths, models, numbers, populations: random_populations, out, .. } = arguments;
    let (parity, about) = match numbers {
        Numbers::All => (None, "numbered"),
        Numbers::Odd => (Some(1), "odd-numbered"),
        Numbers::Even => (Some(0), "even-numbered"),
    };
    let mut models = models.map(|path| lists::models(&path, strict, console)).transpose()?.unwrap_or_default();
    models.retain(|model| parity.is_none_or(|parity| model.number % 2 == parity));
    let database = ingest::then_open(&paths, strict, settings, console)?;
    let progress = console.progress().with_message("validating");
    let page = validation::page(&database, &models, random_populations.into(), settings, &progress)?;
    drop(progress);
    console.list("warning", &page.warnings);
    report::validation::write(&page, about, settings, &out)?;
    console.print(format_args!("The page is {}\n", out.join(report::paper::PAGE).display()))
}
