//! The credits for the data that a run rests on.

use serde_json::{Value, json};

use crate::runs::record::RunRecord;
use crate::store::row::Text;

/// A credit names at most this many of its files.
const MAX_NAMED: usize = 8;

/// Each credit, with the words in a format's or a source's name that call for it.
const CREDITS: [(&[&str], &str); 14] = [
    (
        &["wise", "Gator"],
        "WISE and NEOWISE photometry: the NASA/IPAC Infrared Science Archive.",
    ),
    (
        &[".obs"],
        "For the sample of .obs files that comes with LEADER: Nortunen and Kaasalainen \
         (2017), CC BY 4.0.",
    ),
    (
        &["alcdef", "ALCDEF"],
        "ALCDEF: Stephens et al. (2010), kept by B. D. Warner; doi:10.26033/b8cw-s522.",
    ),
    (
        &["damit", "DAMIT"],
        "DAMIT: Ďurech, Sidorin and Kaasalainen (2010), CC BY 4.0, and each model's authors.",
    ),
    (
        &["gaia", "Gaia"],
        "Gaia: ESA/Gaia/DPAC; Gaia Collaboration (2018) for DR2, and Tanga et al. (2023) for DR3.",
    ),
    (
        &["NEOWISE diameters"],
        "NEOWISE diameters: Mainzer et al. (2019), NASA PDS, doi:10.26033/18S3-2Z54.",
    ),
    (&["MPCORB"], "MPCORB: the IAU Minor Planet Center."),
    (&["astorb"], "astorb: Lowell Observatory."),
    (
        &["SBDB"],
        "The Small-Body Database: NASA/JPL Solar System Dynamics.",
    ),
    (
        &["LCDB"],
        "The Asteroid Lightcurve Database: Warner, Harris and Pravec.",
    ),
    (
        &["Nesvorný"],
        "Families: Nesvorný et al. (2015), and for the newer ones Nesvorný et al. \
         (2024), ApJS 274, 25.",
    ),
    (
        &["ssoBFT"],
        "SsODNet: Berthier et al. (2023), and the papers that it compiles.",
    ),
    (&["AstDyS"], "Families: AstDyS, Milani et al. (2014)."),
    (
        &["family list", "plain table", "shape"],
        "The makers of the lists, tables and shapes whose files do not name them.",
    ),
];

/// Returns the credits of the formats and sources, and those that the surveys' settings give. Each has
/// the files that it is for.
pub fn of(record: &RunRecord, settings: &Value) -> Vec<Value> {
    let mut credits = Vec::new();
    if record.now.data.is_demo() {
        let nobody = "Nobody, for what spinshape demo simulated: it only borrows the formats of the \
             archives below.";
        credits.push(credit(nobody, Vec::new(), Vec::new()));
    }
    for (words, text) in CREDITS {
        let calls_for_it = |name: &str| words.iter().any(|word| name.contains(word));
        let files = files_of(record, calls_for_it);
        let sources = Vec::from_iter(record.cuts.keys().filter(|source| calls_for_it(source)));
        if !files.is_empty() || !sources.is_empty() {
            credits.push(credit(text, files, sources));
        }
    }
    for source in record.cuts.keys() {
        let text = settings["surveys"][&**source]["credit"].as_str();
        if let Some(text) = text.filter(|text| !text.is_empty()) {
            let files = files_of(record, |format| is_format_of(source, format));
            credits.push(credit(text, files, vec![source]));
        }
    }
    credits
}

/// Whether a format is that of a sparse survey's own files.
fn is_format_of(source: &str, format: &str) -> bool {
    match source {
        "ztf" => format == "Fink",
        "lsst" => format == "Rubin",
        "atlas" | "mpc" => format.to_lowercase().starts_with(source),
        _ => false,
    }
}

fn files_of(record: &RunRecord, is_wanted: impl Fn(&str) -> bool) -> Vec<&Text> {
    let formats = record.formats.iter();
    let wanted = formats.filter(|(format, _)| format.as_deref().is_some_and(&is_wanted));
    wanted.flat_map(|(_, files)| &files.names).collect()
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
    let mut files = Vec::from_iter(files.into_iter().map(|file| as_given(file)));
    files.sort();
    files.dedup();
    let more = files.len().saturating_sub(MAX_NAMED);
    files.truncate(MAX_NAMED);
    json!({ "text": text, "files": files, "more_files": more, "sources": sources })
}
