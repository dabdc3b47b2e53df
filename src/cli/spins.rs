//! The command `spins`.

use super::args::{RowFormat, Spins};
use super::console::Console;
use super::sql::print_rows;
use crate::error::Result;
use crate::logging::note;
use crate::session::{Population, Session};

pub fn spins(arguments: Spins, session: &Session, console: &Console) -> Result<()> {
    let population = arguments.choice.population().unwrap_or(Population::All);
    let found = match &arguments.out {
        Some(folder) => session.write_spins(&population, folder),
        None => session.spins(&population),
    }?;
    if arguments.format == RowFormat::Table {
        return console.print(found.to_text());
    }
    note(found.summary());
    let table = found.table()?;
    print_rows(table.schema(), [Ok(table)], arguments.format, console)
}
