//! The opening of the report: every population in order of its mean p, and what that shows in words.

use serde_json::{Value, json};

use super::values::{mean, repeating_command};
use crate::population::definitions::FAMILY;
use crate::report::wording::on_axis;
use crate::results::{Axis, Quantity};
use crate::runs::record::RunRecord;
use crate::store::tables::Population;
use crate::words::{counted, shell_word};

/// A sentence names at most this many populations.
const MAX_NAMED: usize = 5;
/// The distance between the ticks of the axes of p and of β.
const TICK_STEPS: [f64; 2] = [0.1, 15.0];

/// Returns the plot and the sentences for the `rows` of one method, or null if none was solved.
pub fn of(rows: &[Population], record: &RunRecord) -> Value {
    // Each keeps its place among the rows, which is how the page links to its figures.
    let mut ranked = Vec::from_iter(rows.iter().zip(1..).filter(|(row, _)| row.is_solved()));
    ranked.sort_by(|a, b| {
        is_trusted(b.0)
            .cmp(&is_trusted(a.0))
            .then(p_of(a.0).total_cmp(&p_of(b.0)))
    });
    let solved = Vec::from_iter(ranked.iter().map(|&(row, _)| row));
    if solved.is_empty() {
        return Value::Null;
    }
    let scales = Axis::BOTH.map(|axis| Scale::new(&solved, axis));
    let line = |&(row, place): &(&Population, usize)| {
        json!({
            "name": &*row.population,
            "place": place,
            "is_family": is_family(row),
            "is_trusted": is_trusted(row),
            "asteroids": row.asteroids,
            "marks": Axis::BOTH.map(|axis| scales[axis].mark(row)),
        })
    };
    let (contenders, noun) = contenders(&Vec::from_iter(
        solved.iter().copied().filter(|row| is_trusted(row)),
    ));
    let comparison = contenders.get(..2).map(|pair| {
        let [first, second] = [pair[0], pair[1]].map(|row| shell_word(&row.population));
        repeating_command(
            record,
            &format!("compare {first} {second}"),
            &pair[0].method,
        )
    });
    json!({
        "sentences": sentences(&contenders, noun),
        "comparison": comparison,
        "lines": ranked.iter().map(line).collect::<Value>(),
        "ticks": scales.each_ref().map(Scale::ticks),
        "has_statistical": solved.iter().any(|row| statistical(row, Axis::P).is_some()),
        "untrusted": solved.iter().filter(|row| !is_trusted(row)).count(),
        "unsolved": rows.len() - solved.len(),
    })
}

fn p_of(row: &Population) -> f64 {
    row.means
        .get(Quantity::P)
        .map_or(f64::NAN, |mean| mean.value)
}

fn is_trusted(row: &Population) -> bool {
    row.is_trusted != Some(false)
}

fn is_family(row: &Population) -> bool {
    row.kind.as_deref() == Some(FAMILY)
}

/// Returns the populations that the sentences are about, and what to call one. They are the families if
/// there are several, because size bins and sources share their asteroids with the others.
fn contenders<'a>(solved: &[&'a Population]) -> (Vec<&'a Population>, &'static str) {
    let families = Vec::from_iter(solved.iter().copied().filter(|row| is_family(row)));
    if families.len() > 1 {
        (families, "family")
    } else {
        (solved.to_vec(), "population")
    }
}

fn statistical(row: &Population, axis: Axis) -> Option<[f64; 2]> {
    row.error_parts.statistical_range(axis.mean())
}

fn total(row: &Population, axis: Axis) -> Option<[f64; 2]> {
    row.means
        .get(axis.mean())
        .filter(|mean| mean.total.is_some())
        .map(|mean| mean.range())
}

/// Whether statistical errors cannot explain the difference of two means of p, at 95%. It is `None` without
/// intervals. The model's error is left out, because it moves both alike.
fn are_apart(pair: [&Population; 2]) -> Option<bool> {
    let [lower, higher] = if p_of(pair[0]) <= p_of(pair[1]) {
        pair
    } else {
        [pair[1], pair[0]]
    };
    let ends = |row: &Population| statistical(row, Axis::P).or_else(|| total(row, Axis::P));
    let upwards = ends(lower)?[1] - p_of(lower);
    let downwards = p_of(higher) - ends(higher)?[0];
    Some(p_of(higher) - p_of(lower) > upwards.hypot(downwards))
}

/// Says which of some populations, in order of their mean p, is the most elongated and which the
/// roundest, and how sure that is.
fn sentences(ranked: &[&Population], noun: &str) -> Vec<String> {
    let [first, .., last] = *ranked else {
        let of_only = |row: &&Population| {
            format!(
                "{} has a mean p of {}.",
                row.population,
                mean(row, Quantity::P)
            )
        };
        return ranked.iter().map(of_only).collect();
    };
    let mut sentences = Vec::new();
    for (row, extreme) in [(first, "most elongated"), (last, "roundest")] {
        sentences.push(format!(
            "The {extreme} {noun} of the {} is {}, with a mean p of {} from {}. {}",
            ranked.len(),
            row.population,
            mean(row, Quantity::P),
            counted(row.asteroids.unwrap_or(0), "asteroid"),
            certainty(row, ranked),
        ));
    }
    let unknown = ranked
        .iter()
        .filter(|row| row.beta_constrained == Some(false))
        .count();
    if unknown > 0 {
        sentences.push(format!(
            "The data cannot tell the spin axes of {unknown} of the {}.",
            ranked.len()
        ));
    }
    sentences
}

/// Says which of the others could take a population's place within the statistical errors.
fn certainty(row: &Population, ranked: &[&Population]) -> String {
    let mut rivals = Vec::new();
    for &other in ranked
        .iter()
        .filter(|other| other.population != row.population)
    {
        match are_apart([row, other]) {
            Some(true) => {}
            Some(false) => rivals.push(other),
            None => return "The run has no intervals, so how sure that is cannot be said.".into(),
        }
    }
    rivals.sort_by(|a, b| {
        (p_of(a) - p_of(row))
            .abs()
            .total_cmp(&(p_of(b) - p_of(row)).abs())
    });
    let names = Vec::from_iter(
        rivals
            .iter()
            .take(MAX_NAMED)
            .map(|rival| &*rival.population),
    );
    match names.split_last() {
        None => "It stands apart from every other by more than the statistical errors.".into(),
        Some((only, [])) => format!("That is not sure: it cannot be told from {only}."),
        Some(_) if rivals.len() > MAX_NAMED => format!(
            "That is not sure: it cannot be told from {} or {} more.",
            names.join(", "),
            rivals.len() - MAX_NAMED
        ),
        Some((last, others)) => format!(
            "That is not sure: it cannot be told from {} or {last}.",
            others.join(", ")
        ),
    }
}

/// An axis of the plot, from one tick to another.
struct Scale {
    axis: Axis,
    first_tick: i32,
    last_tick: i32,
}

impl Scale {
    fn new(rows: &[&Population], axis: Axis) -> Self {
        let mut values = Vec::new();
        for row in rows {
            values.extend(
                row.means
                    .get(axis.mean())
                    .into_iter()
                    .flat_map(|mean| [mean.value].into_iter().chain(mean.range())),
            );
        }
        let in_steps = || values.iter().map(|value| value / TICK_STEPS[axis]);
        let first_tick = in_steps().reduce(f64::min).unwrap_or(0.0).floor() as i32;
        let last_tick = in_steps().reduce(f64::max).unwrap_or(0.0).ceil() as i32;
        Self {
            axis,
            first_tick,
            last_tick: last_tick.max(first_tick + 1),
        }
    }

    /// Returns a value's place, as a percentage of the axis.
    fn place(&self, value: f64) -> String {
        let steps = value / TICK_STEPS[self.axis] - f64::from(self.first_tick);
        format!(
            "{:.1}%",
            100.0 * steps / f64::from(self.last_tick - self.first_tick)
        )
    }

    fn ticks(&self) -> Value {
        let tick = |number: i32| {
            let value = f64::from(number) * TICK_STEPS[self.axis];
            let label = match self.axis {
                Axis::P => format!("{value:.1}"),
                Axis::Beta => on_axis(self.axis, value).replace(".0", ""),
            };
            json!([self.place(value), label])
        };
        (self.first_tick..=self.last_tick).map(tick).collect()
    }

    /// Returns the places of a population's mean and of its intervals. A mean β that the data cannot
    /// tell has only its interval.
    fn mark(&self, row: &Population) -> Value {
        let is_known = self.axis == Axis::P || row.beta_constrained != Some(false);
        let value = row.means.get(self.axis.mean()).map(|mean| mean.value);
        let places = |ends: [f64; 2]| ends.map(|end| self.place(end));
        json!({
            "text": mean(row, self.axis.mean()),
            "mean": value.filter(|_| is_known).map(|value| self.place(value)),
            "total": total(row, self.axis).map(places),
            "statistical": statistical(row, self.axis).filter(|_| is_known).map(places),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::results::{Interval, Measurement, Measurements};

    /// Its total interval is so wide that no two families would differ by it.
    fn family(name: &str, p: f64, statistical_error: f64) -> Population {
        let within = |error: f64| {
            Interval::from_ends([-0.5, 0.5, -1.0, 1.0].map(|side| Some(p + side * error)))
        };
        let mean = Measurement {
            statistical: within(statistical_error),
            ..Measurement::new(p, within(0.2))
        };
        let means = &Measurements::from_iter([(Quantity::P, mean)]);
        Population {
            population: name.into(),
            asteroids: Some(100),
            means: means.into(),
            error_parts: means.into(),
            ..Population::default()
        }
    }

    #[test]
    fn a_rival_is_one_within_the_statistical_errors_in_quadrature() {
        // Errors of 0.03 and 0.04 allow a difference of 0.05.
        let rows = [
            family("A", 0.5, 0.03),
            family("B", 0.549, 0.04),
            family("C", 0.551, 0.04),
            family("D", 0.7, 0.01),
        ];
        let found = sentences(&Vec::from_iter(&rows), "family");
        assert_eq!(
            found,
            [
                "The most elongated family of the 4 is A, with a mean p of 0.500 (0.300 to 0.700) from 100 asteroids. \
                 That is not sure: it cannot be told from B.",
                "The roundest family of the 4 is D, with a mean p of 0.700 (0.500 to 0.900) from 100 asteroids. \
                 It stands apart from every other by more than the statistical errors.",
            ]
        );
    }
}
