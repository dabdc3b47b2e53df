//! The small CSV files that commands take directly: `solve --amplitudes`, `simulate --table` and
//! `validate --models`.

use std::collections::HashSet;
use std::io::Read;

use crate::containers::delimited::{Dialect, Records};
use crate::containers::table::{Cells, Header};
use crate::containers::text::TextStream;
use crate::model::sky::Direction;
use crate::records::error::ReadError;

pub struct List<T> {
    pub rows: Vec<T>,
    /// The number of each line that could not be read, with the cause.
    pub rejects: Vec<(i64, String)>,
}

/// Reads amplitudes and weights: either a table with the column `amplitude` and optionally
/// `weight`, or bare numbers, one to a line.
pub fn amplitudes(bytes: impl Read) -> Result<List<(f64, f64)>, ReadError> {
    let text = TextStream::new(bytes)?;
    let head = text.head();
    let columns = |header: &Header| {
        Ok(header
            .find("amplitude")
            .map(|at| (at, header.find("weight"))))
    };
    let (dialect, (amplitude, weight)) =
        Dialect::find(&head, columns).unwrap_or_else(|_| (Dialect::one_column(&head), (0, None)));
    read(dialect, text, |cells| {
        let value = cells
            .number("amplitude", Some(amplitude))?
            .ok_or("amplitude is missing")?;
        if !(0.0..=1.0).contains(&value) {
            return Err(format!(
                "amplitude is {value}, not a ratio Lmin/Lmax from 0 to 1"
            ));
        }
        Ok((
            value,
            weight_in(cells, weight)?
                .filter(|&weight| weight > 0.0)
                .ok_or("weight must be above 0")?,
        ))
    })
}

/// Reads a table with the columns `p`, `beta_polar_deg` (empty for isotropic spins) and optionally
/// `weight`. Each row is passed to `row`.
pub fn distribution<T>(
    bytes: impl Read,
    row: impl Fn(f64, Option<f64>, f64) -> Result<T, String>,
) -> Result<List<T>, ReadError> {
    let text = TextStream::new(bytes)?;
    let columns = |header: &Header| {
        Ok(header.all(["p", "beta_polar_deg"]).map(|at| {
            (
                at,
                header.find("weight"),
                ["population", "method"].map(|name| header.find(name)),
            )
        }))
    };
    let lacks = |_| ReadError::Foreign("it needs the columns p and beta_polar_deg".into());
    let (dialect, ([p, beta], weight, population)) =
        Dialect::find(&text.head(), columns).map_err(lacks)?;
    let mut populations = HashSet::new();
    let list = read(dialect, text, |cells| {
        populations.insert(population.map(|column| cells.text(column).to_owned()));
        let p = cells.number("p", Some(p))?.ok_or("p is missing")?;
        row(
            p,
            cells.number("beta_polar_deg", Some(beta))?,
            weight_in(cells, weight)?.ok_or("weight is missing")?,
        )
    })?;
    match populations.len() {
        ..=1 => Ok(list),
        several => Err(ReadError::Failed(format!(
            "it holds {several} populations or methods: keep the rows of one"
        ))),
    }
}

/// An asteroid's elongation and pole, according to one shape model.
#[derive(Clone)]
pub struct ModelRow {
    pub number: i64,
    pub p: f64,
    pub beta_polar_deg: f64,
    /// The period in hours and the pole, if the table has the columns `period` and `lambda`.
    pub spin: Option<(f64, Direction)>,
    /// The paper that the model is from. It is empty if the table names none.
    pub bibcode: String,
}

/// Reads a table of shape models with the columns `number`, the axes `a` and `b`, and `beta`, the
/// pole's ecliptic latitude. Each `model_id` counts once.
pub fn models(bytes: impl Read) -> Result<List<ModelRow>, ReadError> {
    const NAMES: [&str; 4] = ["number", "a", "b", "beta"];
    let text = TextStream::new(bytes)?;
    let columns = |header: &Header| {
        Ok(header.all(NAMES).map(|at| {
            (
                at,
                ["model_id", "bibcode", "period", "lambda"].map(|name| header.find(name)),
            )
        }))
    };
    let lacks = |_| ReadError::Foreign("it needs the columns number, a, b and beta".into());
    let (dialect, (at, [id, bibcode, period, lambda])) =
        Dialect::find(&text.head(), columns).map_err(lacks)?;
    let mut seen = HashSet::new();
    let list = read(dialect, text, |cells| {
        let value = |field: usize| {
            cells
                .number(NAMES[field], Some(at[field]))?
                .ok_or(format!("{} is missing", NAMES[field]))
        };
        let number = value(0)?;
        let a = value(1)?;
        let b = value(2)?;
        let latitude = value(3)?;
        let rules = [
            (
                number.fract() == 0.0 && (1.0..1e9).contains(&number),
                format!("number is {number}, which no asteroid has"),
            ),
            (
                0.0 < b && b <= a,
                format!("a is {a} and b is {b}; b must be above 0 and at most a"),
            ),
            (
                latitude.abs() <= 90.0,
                format!("beta is {latitude}, not a latitude from -90 to 90"),
            ),
        ];
        if let Some((_, fault)) = rules.into_iter().find(|rule| !rule.0) {
            return Err(fault);
        }
        let spin = cells
            .number("period", period)?
            .zip(cells.number("lambda", lambda)?);
        let is_new = cells.text(id).is_empty() || seen.insert(cells.text(id).to_owned());
        Ok(is_new.then(|| ModelRow {
            number: number as i64,
            p: b / a,
            beta_polar_deg: 90.0 - latitude.abs(),
            spin: spin.map(|(period_h, lon_deg)| {
                (
                    period_h,
                    Direction {
                        lon_deg,
                        lat_deg: latitude,
                    },
                )
            }),
            bibcode: cells.text(bibcode).to_owned(),
        }))
    })?;
    Ok(List {
        rows: list.rows.into_iter().flatten().collect(),
        rejects: list.rejects,
    })
}

fn weight_in(cells: &Cells, column: Option<usize>) -> Result<Option<f64>, String> {
    if column.is_some() {
        cells.number("weight", column)
    } else {
        Ok(Some(1.0))
    }
}

fn read<T>(
    dialect: Dialect,
    text: TextStream,
    mut row: impl FnMut(&Cells) -> Result<T, String>,
) -> Result<List<T>, ReadError> {
    let long_lines = text.long_lines();
    let mut records = Records::new(dialect, text.lines());
    let mut cells = Cells::default();
    let mut found = List {
        rows: Vec::new(),
        rejects: Vec::new(),
    };
    while let Some((line, shape)) = records.next(&mut cells)? {
        match shape.and_then(|()| row(&cells)) {
            Ok(row) => found.rows.push(row),
            Err(cause) => found.rejects.push((line, cause)),
        }
    }
    found.rejects.extend(long_lines.rejects());
    Ok(found)
}
