//! Keeping the answer to one question, and giving it again.

use serde_json::Value;

use super::handle::Session;
use super::question::Question;
use crate::error::{Error, ErrorKind, Result};
use crate::runs::answers;
use crate::runs::results::Results;
use crate::store::tables::PinnedAnswer;
use crate::version::VERSION;

impl Session {
    /// Keeps the results of a question, with the data and the settings that they come from, and gives
    /// the number that they are kept under.
    pub(crate) fn pin_answer(
        &self,
        question: &Question,
        results: &Results,
        note: &str,
    ) -> Result<i64> {
        self.refuse_to_write_as_of()?;
        let (Some(store_version), Some(data_version)) =
            (results.store_version, results.data_version())
        else {
            return Err(Error::usage("only a result from the store can be pinned"));
        };
        let answer = PinnedAnswer {
            note: note.into(),
            question: serde_json::to_string(question)?,
            answer: results.to_json(),
            spinshape_version: VERSION.into(),
            store_version: store_version as i64,
            data_version: data_version.into(),
            settings: results.recorded_settings.to_string(),
            definitions: serde_json::to_string(&self.definitions()?)?,
            ..PinnedAnswer::default()
        };
        answers::add(&self.store()?, &answer)
    }

    /// Asks a pinned question again, in a session that is as of its number. Beside the results it gives
    /// an error if they are not the pinned ones.
    pub(crate) fn repeat(&self, number: i64) -> Result<(Results, Result<()>)> {
        let store = self.store()?;
        let mut pinned = answers::all(&store, &store.latest()?)?.into_iter();
        let is_a_run = || {
            ErrorKind::NotFound.because(format!(
            "{number} is a run, and no pinned answer. Use --as-of {number} with solve, compare, trend, sql or report."
        ))
        };
        let pinned = pinned
            .find(|answer| answer.run == number)
            .ok_or_else(is_a_run)?;
        let results = self.ask(&serde_json::from_str(&pinned.question)?)?;
        let then = without_origin(serde_json::from_str(&pinned.answer)?);
        let now = without_origin(serde_json::from_str(&results.to_json())?);
        let differs = || {
            Error::input(format!(
                "this is not the answer that was pinned, which spinshape {} made. A setting was changed, or the \
             method has been corrected since. The table pinned_answers has the original.",
                pinned.spinshape_version
            ))
        };
        Ok((
            results,
            has_all_of(&now, &then).then_some(()).ok_or_else(differs),
        ))
    }
}

/// The keys of a result that say how it was made, or put it into words. A later release may word
/// those otherwise.
const NO_NUMBERS: [&str; 7] = [
    "settings",
    "spinshape_version",
    "warnings",
    "in_words",
    "message",
    "step",
    "beta_convention",
];

/// Removes those keys from a result.
fn without_origin(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(without_origin).collect(),
        Value::Object(mut object) => {
            object.retain(|key, _| !NO_NUMBERS.contains(&key.as_str()));
            object
                .into_iter()
                .map(|(key, value)| (key, without_origin(value)))
                .collect()
        }
        other => other,
    }
}

/// Whether a result has every value of an earlier one. A later release may have added keys.
fn has_all_of(now: &Value, then: &Value) -> bool {
    match (now, then) {
        (Value::Array(now), Value::Array(then)) => {
            now.len() == then.len()
                && now
                    .iter()
                    .zip(then)
                    .all(|(now, then)| has_all_of(now, then))
        }
        (Value::Object(_), Value::Object(then)) => {
            then.iter().all(|(key, then)| has_all_of(&now[key], then))
        }
        // Another order of summation changes the last digits.
        (Value::Number(now), Value::Number(then)) => now
            .as_f64()
            .zip(then.as_f64())
            .is_some_and(|(now, then)| (now - then).abs() <= 1e-13 * then.abs()),
        _ => now == then,
    }
}
