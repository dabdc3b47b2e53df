//! What the readers of the sparse surveys share.

use crate::containers::table::Cells;
use crate::containers::units::Unit;
use crate::model::designation::Label;
use crate::model::sky::{Direction, KM_PER_AU};
use crate::records::sink::Sink;
use crate::records::values::{phase_angle, positive, unless_placeholder};
use crate::store::row::Text;
use crate::store::tables::Observation;

/// Half of an exposure of ZTF or ATLAS, in days.
pub const HALF_EXPOSURE_DAYS: f64 = 15.0 / 86_400.0;
pub const NOT_AN_ASTEROID: &str = "observations of comets or satellites";

pub const NO_DETECTION: &str = "fluxes of zero or less, which are no detection";

/// The columns that give a row's geometry. Any of them may be absent.
pub struct GeometryColumns {
    pub ra_deg: Option<usize>,
    pub dec_deg: Option<usize>,
    pub sun_au: Option<usize>,
    pub observer_au: Option<usize>,
    pub phase_deg: Option<usize>,
}

impl GeometryColumns {
    pub fn units(&self) -> Vec<(Option<usize>, Unit)> {
        let angles = [self.ra_deg, self.dec_deg, self.phase_deg].map(|at| (at, Unit::Degree));
        [
            &angles[..],
            &[self.sun_au, self.observer_au].map(|at| (at, Unit::Au)),
        ]
        .concat()
    }

    pub fn has(&self, column: usize) -> bool {
        self.units().iter().any(|(at, _)| *at == Some(column))
    }

    /// Returns the arcseconds from a row's position to the one that two other columns predict.
    pub fn offset_arcsec(
        &self,
        cells: &Cells,
        [ra_deg, dec_deg]: [Option<usize>; 2],
    ) -> Result<Option<f64>, String> {
        let direction = |ra_deg, dec_deg| {
            let position = cells
                .number("ra", ra_deg)?
                .zip(cells.number("dec", dec_deg)?);
            Ok::<_, String>(
                position
                    .map(|(ra_deg, dec_deg)| Direction::from_equatorial(ra_deg, dec_deg).unit()),
            )
        };
        let Some(predicted) = direction(ra_deg, dec_deg)? else {
            return Ok(None);
        };
        Ok(direction(self.ra_deg, self.dec_deg)?
            .map(|seen| 3600.0 * (seen - predicted).norm().to_degrees()))
    }

    /// Gives a point, which must have its time, whatever geometry its row has.
    pub fn read(&self, cells: &Cells, point: &mut Observation) -> Result<(), String> {
        let distance = |what, column| {
            let given = positive(unless_placeholder(cells.number(what, column)?));
            Ok::<_, String>(given.map(in_au))
        };
        point.sun_au = distance("the distance from the Sun", self.sun_au)?;
        point.observer_au = distance("the distance from the observer", self.observer_au)?;
        point.phase_deg = phase_angle(cells.number("the phase angle", self.phase_deg)?)?;
        let position = cells
            .number("ra", self.ra_deg)?
            .zip(cells.number("dec", self.dec_deg)?);
        position.map_or(Ok(()), |(ra_deg, dec_deg)| {
            set_position(point, ra_deg, dec_deg)
        })
    }
}

/// Converts a distance to au. Some of Fink's files give kilometres, and Rubin's alerts of early 2026
/// divide by the kilometres in an au once too often. No asteroid is near either range.
fn in_au(distance: f64) -> f64 {
    match distance {
        1e4.. => distance / KM_PER_AU,
        ..5e-6 => distance * KM_PER_AU,
        _ => distance,
    }
}

/// Sets a point's direction from its right ascension and declination.
pub fn set_position(point: &mut Observation, ra_deg: f64, dec_deg: f64) -> Result<(), String> {
    if dec_deg.abs() > 90.0 || ra_deg.abs() > 360.0 {
        return Err(format!(
            "the position {ra_deg}, {dec_deg} is not a right ascension and a declination in degrees"
        ));
    }
    point.set_direction(Direction::from_equatorial(ra_deg, dec_deg));
    Ok(())
}

/// Whether an id is a comet's, such as `73P-BC`, `C/2021 G2` or `C2021G2`, or a satellite's, such
/// as `Jupiter 1` or `S/2003 J 2`.
pub fn is_comet_or_satellite(id: &str) -> bool {
    const PLANETS: [&str; 5] = ["Mars ", "Jupiter ", "Saturn ", "Uranus ", "Neptune "];
    let after_number = id.trim_start_matches(|c: char| c.is_ascii_digit());
    let is_periodic = after_number.len() < id.len()
        && matches!(
            after_number.as_bytes(),
            [b'P' | b'D' | b'I'] | [b'P' | b'D' | b'I', b'-' | b'/', ..]
        );
    let is_provisional = matches!(
        id.as_bytes(),
        [b'A' | b'C' | b'D' | b'P' | b'S' | b'X', b'/', ..]
            | [
                b'C' | b'P',
                b'1' | b'2',
                b'0'..=b'9',
                b'0'..=b'9',
                b'0'..=b'9',
                b' ' | b'_' | b'A'..=b'Y',
                ..
            ]
    );
    // The asteroids (2040) and 2040 P-L must not be taken for a comet.
    is_periodic && !id.ends_with("P-L")
        || is_provisional
        || PLANETS.iter().any(|planet| id.starts_with(planet))
}

/// Remembers the asteroid of the last row, which is mostly that of the next.
#[derive(Default)]
pub struct LastTarget(Option<(String, Text)>);

impl LastTarget {
    /// Returns the `reported_id` for an id. A comet or a satellite has none, and is counted.
    pub fn of(&mut self, id: &str, sink: &mut Sink) -> Result<Option<Text>, String> {
        if let Some((_, reported_id)) = self.0.as_ref().filter(|last| last.0 == id) {
            return Ok(Some(reported_id.clone()));
        }
        if is_comet_or_satellite(id) {
            sink.pass_over(NOT_AN_ASTEROID);
            return Ok(None);
        }
        let reported_id = sink.target(Label::parse(id))?;
        self.0 = Some((id.to_owned(), reported_id.clone()));
        Ok(Some(reported_id))
    }
}

/// Returns the first of some columns that has text in this row.
pub fn first_text<'a>(cells: &'a Cells, columns: &[Option<usize>]) -> &'a str {
    let mut texts = columns.iter().map(|&column| cells.text(column));
    texts.find(|text| !text.is_empty()).unwrap_or("")
}

/// Returns the name of the first of some faults that applies.
pub fn first_fault<const N: usize>(faults: [(bool, &str); N]) -> Option<Text> {
    faults
        .into_iter()
        .find(|fault| fault.0)
        .map(|fault| fault.1.into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn comets_and_satellites_are_told_from_asteroids() {
        for id in
            "73P-BC;2P;2P/Encke;1I;C/2021 G2;C2021G2;P/2010 A2;Jupiter 1;S/2003 J 2".split(';')
        {
            assert!(is_comet_or_satellite(id), "{id}");
        }
        for id in
            "433;2016KP03;2005PA;2040P-L;2040 P-L;K10A12B;C1234;P2345;Ceres;1984_JR".split(';')
        {
            assert!(!is_comet_or_satellite(id), "{id}");
        }
    }
}
