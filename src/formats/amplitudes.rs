//! The file of `solve --amplitudes`: a CSV with a column `amplitude` and perhaps `weight`, or bare numbers, one to a line.

use std::io::Read;

use super::Stop;
use super::tables::delimited::{Dialect, Records};
use super::tables::{Cells, Header};
use super::text::TextStream;

#[derive(Default)]
pub struct Amplitudes {
    pub values: Vec<f64>,
    pub weights: Vec<f64>,
    /// Each line that could not be read, with the cause.
    pub rejects: Vec<(i64, String)>,
}

pub fn read(bytes: impl Read) -> Result<Amplitudes, Stop> {
    let text = TextStream::new(bytes)?;
    let head = text.head();
    let columns = |header: &Header| Ok(header.find("amplitude").map(|at| (at, header.find("weight"))));
    let (dialect, (amplitude, weight)) =
        Dialect::find(&head, columns).unwrap_or_else(|_| (Dialect::one_column(&head), (0, None)));
    let (mut records, mut cells) = (Records::new(dialect, text.lines()), Cells::default());
    let mut found = Amplitudes::default();
    while let Some((line, shape)) = records.next(&mut cells)? {
        let row = shape.and_then(|()| {
            let value = cells.number("amplitude", Some(amplitude))?.ok_or("amplitude is missing")?;
            if !(0.0..=1.0).contains(&value) {
                return Err(format!("amplitude is {value}, not a ratio Lmin/Lmax from 0 to 1"));
            }
            let weight = if weight.is_some() { cells.number("weight", weight)? } else { Some(1.0) };
            Ok((value, weight.filter(|&weight| weight > 0.0).ok_or("weight must be above 0")?))
        });
        match row {
            Ok((value, weight)) => {
                found.values.push(value);
                found.weights.push(weight);
            }
            Err(cause) => found.rejects.push((line, cause)),
        }
    }
    Ok(found)
}
