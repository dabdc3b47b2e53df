//! Where a reader puts what it finds. Every record of a file ends as a row, a reject or a count.

use std::collections::BTreeMap;

use datafusion::arrow::array::RecordBatch;
use datafusion::common::HashMap;
use smol_str::SmolStr;

use super::error::{KEPT_WITHOUT, ReadError};
use super::file_names::id_in_name;
use super::matches::Matches;
use super::pending::PendingObservations;
use super::transits::Transits;
use super::values::{NO_MAGNITUDE, quoted};
use super::zero_mags::ZeroMags;
use crate::model::ObjectId;
use crate::model::designation::Label;
use crate::store::Table;
use crate::store::row::{BATCH_ROWS, Row, Text, rows};
use crate::store::tables::{
    Block, CatalogEntry, FamilyEntry, Observation, Reject, ShapeModel, UNCOMMITTED,
};

/// A file's rejects are listed up to this number. The rest are counted in one row.
const MAX_LISTED_REJECTS: usize = 10_000;

/// Receives a file's batches as they fill. Batches of observations have run-length columns, and
/// lack columns that are all null.
pub trait Destination {
    fn accept(&mut self, table: Table, batch: RecordBatch);

    /// Says why it takes no more of this file, if that is so.
    fn refusal(&self) -> Option<&str> {
        None
    }
}

#[derive(Default)]
pub struct FileTally {
    pub format: Option<&'static str>,
    pub points: i64,
    /// The number of rows of WISE's and Gaia's tables, whether they were kept or not.
    pub frames: u64,
    /// The number of catalog rows and shapes.
    pub entries: i64,
    pub rejects: Vec<Reject>,
    /// The number of valid records that hold nothing to store, by reason.
    pub passed_over: BTreeMap<&'static str, i64>,
    /// The columns of a plain table that were not used.
    pub ignored_columns: Vec<String>,
}

impl FileTally {
    /// Returns the number of points and catalog rows together.
    pub fn records(&self) -> i64 {
        self.points + self.entries
    }
}

pub struct Sink<'a> {
    file: Text,
    destination: &'a mut dyn Destination,
    tally: FileTally,
    observations: PendingObservations,
    pub matches: Matches,
    pub transits: Transits,
    pub zero_mags: ZeroMags,
    /// Whether the file came from an archive, and not from the user.
    pub is_of_download: bool,
    /// Why none of the file can be used, if a row has shown that.
    stop: Option<String>,
    blocks: Vec<Block>,
    entries: Vec<CatalogEntry>,
    members: Vec<FamilyEntry>,
    labels: BTreeMap<Label, Text>,
    /// Each id that has records, and the most that any of them lacks.
    observed: HashMap<SmolStr, Lack>,
    /// What each spelling of an asteroid stands for. A night's table names another asteroid in
    /// every row, so short texts lie within the map, and one look at memory finds all of this.
    spellings: HashMap<SmolStr, Spelt>,
}

/// The asteroid that some text names.
#[derive(Clone)]
pub struct Spelt {
    pub id: SmolStr,
    /// The most that any point under this spelling has lacked, if there has been one.
    lack: Option<Lack>,
}

rows! {
    /// A row of `targets` as it enters its file's fingerprint. Stores know their input by that, so it
    /// has `lacks_phase`, which is not stored.
    ReadTarget {
        reported_id: Text,
        number: Option<i64>,
        name: Option<String>,
        designation: Option<String>,
        lacks_phase: bool,
        file: Text,
        ingest: i64,
        lacks_geometry: Option<bool>,
    }
}

/// What a point needs from its asteroid's orbit.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Lack {
    Nothing,
    DistanceOrDirection,
    Phase,
}

impl Lack {
    fn of(point: &Observation) -> Self {
        if point.phase_deg.is_none() {
            Self::Phase
        } else if point
            .sun_au
            .and(point.observer_au)
            .and(point.lon_deg)
            .is_none()
        {
            Self::DistanceOrDirection
        } else {
            Self::Nothing
        }
    }
}

impl<'a> Sink<'a> {
    pub fn new(file: &str, destination: &'a mut dyn Destination) -> Self {
        Self {
            file: file.into(),
            destination,
            tally: FileTally::default(),
            observations: PendingObservations::default(),
            matches: Matches::default(),
            transits: Transits::default(),
            zero_mags: ZeroMags::default(),
            is_of_download: false,
            stop: None,
            blocks: Vec::new(),
            entries: Vec::new(),
            members: Vec::new(),
            labels: BTreeMap::new(),
            observed: HashMap::new(),
            spellings: HashMap::new(),
        }
    }

    pub fn file(&self) -> &str {
        &self.file
    }

    pub fn recognise(&mut self, format: &'static str) {
        self.tally.format = Some(format);
    }

    /// Notes that a column is not used.
    pub fn ignore_column(&mut self, name: &str) {
        if !self.tally.ignored_columns.iter().any(|known| known == name) {
            self.tally.ignored_columns.push(name.into());
        }
    }

    /// Fails the whole file.
    pub fn stop(&mut self, cause: String) {
        self.stop.get_or_insert(cause);
    }

    /// Fails if there is no point in reading on.
    pub fn go_on(&self) -> Result<(), ReadError> {
        match self.stop.as_deref().or(self.destination.refusal()) {
            Some(cause) => Err(ReadError::Failed(cause.into())),
            None => Ok(()),
        }
    }

    /// Returns the `reported_id` for photometry with this label.
    pub fn target(&mut self, label: Label) -> Result<Text, String> {
        if let Some(id) = self.labels.get(&label) {
            return Ok(id.clone());
        }
        let id = Text::from(understood(&label)?.to_string());
        self.labels.insert(label, id.clone());
        Ok(id)
    }

    /// Finds the asteroid that a table's text names, for [`Self::sighting`].
    pub fn spelt(&mut self, text: &str) -> Result<Spelt, String> {
        if let Some(known) = self.spellings.get(text) {
            return Ok(known.clone());
        }
        let id = SmolStr::new(self.target(Label::parse(text))?);
        let spelt = Spelt { id, lack: None };
        self.spellings.insert(text.into(), spelt.clone());
        Ok(spelt)
    }

    /// Adds a point that has only the columns of the plain table, of the asteroid that `text` names.
    pub fn sighting(&mut self, line: i64, text: &str, mut asteroid: Spelt, point: &Observation) {
        let lack = Lack::of(point);
        if asteroid.lack < Some(lack) {
            self.saw(&asteroid.id, lack);
            asteroid.lack = Some(lack);
            self.spellings.insert(text.into(), asteroid.clone());
        }
        self.observations.push_sighting(line, &asteroid.id, point);
        self.count_point();
    }

    /// Returns the `reported_id` for formats that name their asteroid only in the file's name.
    pub fn target_in_name(&mut self) -> Result<Text, ReadError> {
        let id = id_in_name(&self.file)
            .as_ref()
            .map_or_else(String::new, ObjectId::to_string);
        let advice = |_| {
            ReadError::Failed(
                "only its name can say which asteroid this is: call it like 433.obs".into(),
            )
        };
        self.target(Label::parse(&id)).map_err(advice)
    }

    pub fn observation(&mut self, line: i64, mut point: Observation) {
        let is_alike = |last: &Observation| {
            last.reported_id == point.reported_id && Lack::of(last) == Lack::of(&point)
        };
        if !self.observations.last().is_some_and(is_alike) {
            self.saw(&point.reported_id, Lack::of(&point));
        }
        point.ingest = UNCOMMITTED;
        self.observations.push(line, point);
        self.count_point();
    }

    /// Adds a point that differs from the last one only in time and brightness. This is much
    /// quicker than adding a whole observation.
    pub fn further_observation(&mut self, line: i64, point: &Observation) {
        if self.observations.last().is_none() {
            return self.observation(line, point.clone());
        }
        self.observations.push_alike(line, point);
        self.count_point();
    }

    fn count_point(&mut self) {
        self.tally.points += 1;
        if self.observations.len() == BATCH_ROWS {
            self.flush_observations();
        }
    }

    fn flush_observations(&mut self) {
        if self.observations.len() > 0 {
            self.destination
                .accept(Table::Observations, self.observations.take(&self.file));
        }
    }

    pub fn block(&mut self, line: i64, block: Block) {
        self.saw(&block.reported_id, Lack::Nothing);
        push(
            self.destination,
            Table::Blocks,
            &mut self.blocks,
            Block {
                file: self.file.clone(),
                line,
                ingest: UNCOMMITTED,
                ..block
            },
        );
    }

    pub fn entry(&mut self, line: i64, label: Label, entry: CatalogEntry) -> Result<(), String> {
        // The LCDB lists a few bodies under a survey's own labels, such as 05s07.
        let may_have_any_name = &*entry.catalog == "lcdb" && label.name.is_some();
        if label.number.is_none() && !may_have_any_name {
            understood(&label)?;
        }
        let number = label.number.map(i64::from);
        let name = label.name;
        let designation = label.designation;
        let entry = CatalogEntry {
            number,
            name,
            designation,
            file: self.file.clone(),
            line,
            ingest: UNCOMMITTED,
            ..entry
        };
        self.tally.entries += 1;
        push(
            self.destination,
            Table::CatalogEntries,
            &mut self.entries,
            entry,
        );
        Ok(())
    }

    pub fn member(&mut self, line: i64, member: FamilyEntry) {
        self.tally.entries += 1;
        push(
            self.destination,
            Table::FamilyEntries,
            &mut self.members,
            FamilyEntry {
                file: self.file.clone(),
                line,
                ingest: UNCOMMITTED,
                ..member
            },
        );
    }

    pub fn shape(&mut self, shape: ShapeModel) {
        self.tally.entries += 1;
        let shape = ShapeModel {
            file: self.file.clone(),
            ingest: UNCOMMITTED,
            ..shape
        };
        flush(self.destination, Table::Shapes, &mut vec![shape]);
    }

    /// Rejects the record on `line` if reading it gave an error.
    pub fn reject_if_failed(&mut self, line: i64, outcome: Result<(), String>) {
        if let Err(reason) = outcome {
            self.reject(Some(line), reason, 1);
        }
    }

    /// Rejects one record for each line and cause.
    pub fn reject_each(&mut self, faults: impl IntoIterator<Item = (i64, String)>) {
        for (line, cause) in faults {
            self.reject(Some(line), cause, 1);
        }
    }

    /// Returns a value that its record can do without. If it is unreadable, that is listed among
    /// the rejects, at the cost of no record.
    pub fn unless_unreadable<T>(
        &mut self,
        line: i64,
        value: Result<Option<T>, String>,
    ) -> Option<T> {
        value.unwrap_or_else(|cause| {
            self.reject(Some(line), format!("{cause}{KEPT_WITHOUT}"), 0);
            None
        })
    }

    pub fn reject(&mut self, line: Option<i64>, reason: String, records: i64) {
        let rejects = &mut self.tally.rejects;
        if let Some(rest) = rejects
            .get_mut(MAX_LISTED_REJECTS)
            .filter(|_| line.is_some())
        {
            rest.reason = "further records from this line on, too many to list".into();
            rest.records += records;
        } else {
            rejects.push(Reject {
                file: self.file.clone(),
                line,
                reason,
                records,
                ingest: UNCOMMITTED,
            });
        }
    }

    pub fn count_frame(&mut self) {
        self.tally.frames += 1;
    }

    pub fn pass_over(&mut self, cause: &'static str) {
        *self.tally.passed_over.entry(cause).or_default() += 1;
    }

    pub fn finish(mut self) -> FileTally {
        for (line, point) in std::mem::take(&mut self.matches).ranked() {
            self.observation(line, point);
        }
        for (line, point) in std::mem::take(&mut self.transits).merged() {
            self.observation(line, point);
        }
        for (line, point) in std::mem::take(&mut self.zero_mags).judged() {
            match point {
                Some(point) => self.observation(line, point),
                None => self.pass_over(NO_MAGNITUDE),
            }
        }
        self.flush_observations();

        let target = |(label, reported_id): (Label, Text)| {
            let lack = *self.observed.get(&*reported_id)?;
            let number = label.number.map(i64::from);
            let name = label.name;
            let designation = label.designation;
            Some(ReadTarget {
                reported_id,
                number,
                name,
                designation,
                lacks_phase: lack == Lack::Phase,
                lacks_geometry: Some(lack != Lack::Nothing),
                file: self.file.clone(),
                ingest: UNCOMMITTED,
            })
        };
        let mut targets = self.labels.into_iter().filter_map(target).collect();
        flush(self.destination, Table::Blocks, &mut self.blocks);
        flush(self.destination, Table::CatalogEntries, &mut self.entries);
        flush(self.destination, Table::FamilyEntries, &mut self.members);
        flush::<ReadTarget>(self.destination, Table::Targets, &mut targets);
        self.tally
    }

    fn saw(&mut self, id: &str, lack: Lack) {
        match self.observed.get_mut(id) {
            Some(most) => *most = lack.max(*most),
            None => drop(self.observed.insert(id.into(), lack)),
        }
    }
}

/// Returns a label's id, or the reason why it stands for no asteroid.
fn understood(label: &Label) -> Result<ObjectId, String> {
    let id = label.id().ok_or("no asteroid is named")?;
    if !id.is_understood() {
        let id = quoted(&id.to_string());
        return Err(format!(
            "the id is {id}, which is not an asteroid's number, designation or name"
        ));
    }
    Ok(id)
}

fn push<R: Row>(destination: &mut dyn Destination, table: Table, rows: &mut Vec<R>, row: R) {
    rows.push(row);
    if rows.len() == BATCH_ROWS {
        flush(destination, table, rows);
    }
}

fn flush<R: Row>(destination: &mut dyn Destination, table: Table, rows: &mut Vec<R>) {
    if !rows.is_empty() {
        destination.accept(table, R::to_batch(rows));
        rows.clear();
    }
}
