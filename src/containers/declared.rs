//! Applies what a file declares beside its values: units, masks, scales of time, and the columns that a
//! partitioned table has in the names of its folders. A format then sees plain values in its own units.

use percent_encoding::percent_decode_str;

use super::table::{Cells, Declaration, Header, ListKind, Recogniser, TableFormat};
use super::units::{Unit, factor};
use crate::records::error::ReadError;
use crate::records::sink::Sink;
use crate::records::time_scales::in_utc;
use crate::records::values::{julian_date_of, julian_date_of_iso};

pub const MASKED: &str = "rows that are masked";
/// What Hive and pyarrow call the folder of the rows whose value is null.
const NULL_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// Finds a table's format as `recogniser` does, and has it get each row as the file means it.
pub fn bind(
    header: &Header,
    recogniser: Recogniser,
    sink: &mut Sink,
) -> Result<Option<Box<dyn TableFormat>>, ReadError> {
    let mut names = header.names().to_vec();
    let mut columns = vec![Column::default(); names.len()];
    // astropy keeps a mask, and the second part of a time, in columns of their own. Those lose their names.
    for (at, name) in header.names().iter().enumerate() {
        if let Some(mask) = header.find(&format!("{name}.mask")) {
            columns[at].mask = Some(mask);
            names[mask].clear();
        }
        if let Some(time) = name.strip_suffix(".jd1")
            && let Some(rest) = header.find(&format!("{time}.jd2"))
        {
            columns[at].rest = Some(rest);
            names[rest].clear();
            names[at] = time.into();
        }
    }
    let mut partitions = partitions_of(sink.file());
    partitions.retain(|(name, _)| header.find(name).is_none());
    names.extend(partitions.iter().map(|(name, _)| name.clone()));
    let header = header.renamed(&names);
    let Some(format) = recogniser(&header, sink)? else {
        return Ok(None);
    };

    for (at, wanted) in format.units() {
        let Some(at) = at.filter(|&at| at < columns.len()) else {
            continue;
        };
        let declared = header.declarations[at].clone();
        let factor = factor(&declared.unit, wanted, declared.zero_jd.is_some(), |at| {
            &header.declarations[at].unit
        });
        let has_own_time =
            declared.zero_jd.is_some() || in_utc(0.0, &declared.time_scale) != Some(0.0);
        if factor != Ok(1.0) || wanted == Unit::Time && has_own_time {
            let refusal = |wanted| {
                format!(
                    "the column {} is in '{}', which cannot be turned into {wanted}",
                    names[at], declared.unit
                )
            };
            columns[at].conversion = Some(Conversion {
                factor: factor.map_err(refusal),
                is_time: wanted == Unit::Time,
                declared,
            });
        }
    }
    if partitions.is_empty() && columns.iter().all(Column::is_plain) {
        return Ok(Some(format));
    }
    let constants = partitions.into_iter().map(|(_, value)| value).collect();
    Ok(Some(Box::new(Declared {
        format,
        columns,
        constants,
        cells: Cells::default(),
    })))
}

/// Returns the names and values of the folders such as `band=g` that directly hold a file.
fn partitions_of(file: &str) -> Vec<(String, String)> {
    let folders = file
        .rsplit(['/', '\\'])
        .skip(1)
        .map_while(|folder| folder.split_once('='));
    let decoded = |text: &str| {
        percent_decode_str(text)
            .decode_utf8_lossy()
            .replace(NULL_PARTITION, "")
    };
    folders
        .map(|(name, value)| (decoded(name), decoded(value)))
        .collect()
}

#[derive(Clone, Default)]
struct Column {
    /// The column that is true where this one has no value.
    mask: Option<usize>,
    /// The column that must be added to this one.
    rest: Option<usize>,
    conversion: Option<Conversion>,
}

#[derive(Clone)]
struct Conversion {
    /// The factor, or else why the column's numbers cannot be used.
    factor: Result<f64, String>,
    is_time: bool,
    declared: Declaration,
}

impl Column {
    fn is_plain(&self) -> bool {
        self.mask.is_none() && self.rest.is_none() && self.conversion.is_none()
    }

    /// Returns the number that a cell means, or `None` if the cell can stay as it is. An error holds for the
    /// whole column.
    fn number(&self, cells: &Cells, at: usize) -> Result<Option<f64>, String> {
        let number = |at| cells.number("", at).ok().flatten();
        let given = number(Some(at)).map(|given| given + number(self.rest).unwrap_or(0.0));
        let Some(Conversion {
            factor,
            is_time,
            declared,
        }) = &self.conversion
        else {
            return Ok(given.filter(|_| self.rest.is_some()));
        };
        let value = given
            .map(|given| factor.clone().map(|factor| given * factor))
            .transpose()?;
        if !is_time {
            return Ok(value);
        }
        let jd = match value {
            Some(days) => julian_date_of("", days + declared.zero_jd.unwrap_or(0.0)).ok(),
            None => julian_date_of_iso(cells.text(Some(at))),
        };
        let unknown = || {
            format!(
                "its times are in the scale '{}', which cannot be turned into UTC",
                declared.time_scale
            )
        };
        jd.map(|jd| in_utc(jd, &declared.time_scale).ok_or_else(unknown))
            .transpose()
    }
}

struct Declared {
    format: Box<dyn TableFormat>,
    columns: Vec<Column>,
    /// The values of the columns that follow the file's own.
    constants: Vec<String>,
    cells: Cells,
}

impl TableFormat for Declared {
    fn name(&self) -> &'static str {
        self.format.name()
    }

    fn reads(&self, column: usize) -> bool {
        self.format.reads(column)
            || self
                .columns
                .iter()
                .any(|own| [own.mask, own.rest].contains(&Some(column)))
    }

    fn needs_text(&self, column: usize) -> bool {
        self.format.needs_text(column)
    }

    fn list_kind(&self, column: usize) -> ListKind {
        self.format.list_kind(column)
    }

    fn row(&mut self, cells: &Cells, line: i64, sink: &mut Sink) -> Result<(), String> {
        self.cells.clear();
        let mut is_masked = false;
        for (at, column) in self.columns.iter().enumerate() {
            if column.is_plain() {
                self.cells.push_copy(cells, at);
            } else if cells.is_set(column.mask) {
                self.cells.push("");
                is_masked = true;
            } else {
                match column
                    .number(cells, at)
                    .inspect_err(|cause| sink.stop(cause.clone()))?
                {
                    Some(number) if self.format.needs_text(at) => {
                        self.cells.push(&number.to_string())
                    }
                    Some(number) => self.cells.push_number(number),
                    None => self.cells.push_copy(cells, at),
                }
            }
        }
        self.constants
            .iter()
            .for_each(|value| self.cells.push(value));
        match self.format.row(&self.cells, line, sink) {
            Err(cause) if is_masked && cause.ends_with("is missing") => {
                sink.pass_over(MASKED);
                Ok(())
            }
            outcome => outcome,
        }
    }
}
