//! What a derived table must say of itself.

use serde_json::Value;

use crate::error::{Error, Result};
use crate::population::photometry::Photometry;
use crate::sql::task::Task;
use crate::store::row::Row;
use crate::store::tables::DerivedGroup;
use crate::store::{DataFile, Store, Table};

/// A row's `object_key` and `inputs_checksum`. They tell it from all others, and give the rows' order.
pub type Identity = (i64, i64);

/// A new file for each table that gains rows.
pub type NewFiles = Vec<(Table, DataFile)>;

/// The request for one row.
pub trait Wanted: Send + Sync {
    fn identity(&self) -> Identity;

    /// Returns the table that its row belongs in, given whether that row has a result.
    fn table(&self, has_result: bool) -> Table;

    /// Returns how many ordinary rows it is as costly as. Batches are made about equally costly.
    fn cost(&self) -> f64;
}

pub trait DerivedRow: Row + Clone + Send {
    /// A column of counts that is above 0 just where a row [has a result](Self::has_result).
    const RESULT_COLUMN: &str;

    fn identity(&self) -> Identity;

    fn has_result(&self) -> bool;
}

pub trait DerivedTable: Sync {
    const GROUP: DerivedGroup;
    type Request: Wanted;
    type Row: DerivedRow;
    type Task: Task<Outcome = NewFiles>;

    /// Returns the rows that some asteroids should have, in order of their identities.
    fn requests(&self, keys: &[i64], photometry: &Photometry) -> Vec<Self::Request>;

    /// Computes the row of each request.
    fn compute(&self, requests: &[Self::Request]) -> Result<Vec<Self::Row>>;

    /// Makes a task of each batch, which computes and [writes](write_rows) its rows on an executor.
    fn tasks(&self, batches: Vec<Vec<Self::Request>>, store: &Store) -> Result<Vec<Self::Task>>;
}

/// An executor's rows will bear the client's hashes, so they must be what the client would compute.
pub fn require_same_release(of_client: &Value, own: &Value, work: &str) -> Result<()> {
    match of_client == own {
        true => Ok(()),
        false => Err(Error::input(format!(
            "an executor cannot {work}, for it runs another release of spinshape"
        ))),
    }
}

/// Writes the rows of some requests into the tables that they belong in.
pub fn write_rows<R: DerivedRow>(
    requests: &[impl Wanted],
    rows: Vec<R>,
    store: &Store,
) -> Result<NewFiles> {
    let mut by_table = std::collections::BTreeMap::<Table, Vec<R>>::new();
    for (request, row) in requests.iter().zip(rows) {
        by_table
            .entry(request.table(row.has_result()))
            .or_default()
            .push(row);
    }
    let mut files = NewFiles::new();
    for (table, rows) in by_table {
        files.extend(store.write_rows(table, &rows)?.map(|file| (table, file)));
    }
    Ok(files)
}
