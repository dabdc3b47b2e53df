//! The credits for the data that a run rests on.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::report::credits;
use crate::runs::record::RunRecord;
use crate::store::row::Text;
use crate::surveys::settings::Surveys;

/// A credit names at most this many of its files.
const MAX_NAMED: usize = 8;

/// Returns the credits of a run's surveys and catalogs, each with the files that it is for.
pub fn of(record: &RunRecord, surveys: &Surveys) -> Vec<Value> {
    let mut credits = Vec::new();
    if record.now.data.is_demo() {
        let nobody = "Nobody, for what spinshape demo simulated: it only borrows the formats of the \
             archives below.";
        credits.push(credit(nobody, Vec::new(), Vec::new()));
    }
    let formats = record.formats.keys().flatten().cloned().collect();
    let of_surveys = surveys.iter().map(|(name, _)| {
        (
            record.cuts.get_key_value(name).map(|(source, _)| source),
            credits::of_survey(name, surveys, &formats),
        )
    });
    let of_catalogs = credits::of_catalogs()
        .into_values()
        .map(|credit| (None, credit));
    for (source, own) in of_surveys.chain(of_catalogs) {
        let is_own = |format: &String| own.formats.iter().any(|word| format.contains(word));
        let formats = record
            .formats
            .iter()
            .filter(|(format, _)| format.as_ref().is_some_and(is_own));
        let files = Vec::from_iter(formats.flat_map(|(_, files)| &files.names));
        if !own.credit.is_empty() && (source.is_some() || !files.is_empty()) {
            credits.push(credit(&own.credit, files, Vec::from_iter(source)));
        }
    }
    credits
}

/// Returns the archive that a file came in, or else the file itself.
fn as_given(file: &str) -> &str {
    let lower_case = file.to_ascii_lowercase();
    let end_of = |ending: &&str| Some(lower_case.find(ending)? + ending.len() - 1);
    let end = [".zip/", ".tar/", ".tgz/", ".tar.gz/"]
        .iter()
        .filter_map(end_of)
        .min();
    &file[..end.unwrap_or(file.len())]
}

fn credit(text: &str, files: Vec<&Text>, sources: Vec<&Text>) -> Value {
    let files = files.into_iter().map(|file| as_given(file));
    let mut files = files.sorted().dedup().collect_vec();
    let more = files.len().saturating_sub(MAX_NAMED);
    files.truncate(MAX_NAMED);
    json!({ "text": text, "files": files, "more_files": more, "sources": sources })
}
