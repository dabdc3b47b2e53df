use std::fs::File;
use std::io::{BufWriter, IsTerminal, Write};

use super::Console;
use super::args::{RowFormat, Sql};
use crate::error::{About, Error, Result};
use crate::pipeline::database::{Database, UserQuery};
use crate::report::rows;
use crate::settings::Settings;

pub fn sql(
    Sql { query, format, out, .. }: Sql,
    as_of: &super::AsOf,
    settings: &Settings,
    console: &Console,
) -> Result<()> {
    if format == RowFormat::Parquet && out.is_none() && std::io::stdout().is_terminal() {
        return Err(Error::Usage("Parquet is not text: add --out FILE, or redirect the output".into()));
    }
    let query = UserQuery::parse(&query)?;
    let (store, manifest) = super::version(as_of, settings)?;
    let database = Database::for_one_query(&store, manifest, settings, &query.tables()?)?;
    console.list("note", database.note());
    let (schema, batches) = query.run(&database, settings)?;
    let mut out: BufWriter<Box<dyn Write + Send>> = BufWriter::new(match out {
        Some(path) => Box::new(File::create(&path).about(path.display())?),
        None => Box::new(console),
    });
    match format {
        RowFormat::Table => rows::table(schema, batches, &mut out),
        RowFormat::Csv => rows::csv(schema, batches, &mut out),
        RowFormat::Json => rows::json(batches, &mut out),
        RowFormat::Parquet => rows::parquet(schema, batches, &mut out),
    }?;
    out.flush().about("cannot write the result")
}
