//! The credits for the data that a run rests on.

use serde_json::Value;

use crate::runs::record::RunRecord;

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
        &["gaia"],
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

/// Returns the credits of the formats and sources, and those that the surveys' settings give.
pub fn of(record: &RunRecord, settings: &Value) -> Vec<String> {
    let formats = record.formats.keys().flatten();
    let sources = record.cuts.keys();
    let used: Vec<_> = formats
        .map(String::as_str)
        .chain(sources.map(|source| &**source))
        .collect();
    let is_used = |words: &[&str]| {
        words
            .iter()
            .any(|word| used.iter().any(|name| name.contains(word)))
    };
    let demo = "Nobody, for what spinshape demo simulated: it only borrows the formats of the \
         archives below.";
    let demo = record.now.data.is_demo().then_some(demo);
    let of_surveys = record
        .cuts
        .keys()
        .filter_map(|source| settings["surveys"][&**source]["credit"].as_str());
    demo.into_iter()
        .chain(
            CREDITS
                .into_iter()
                .filter(|credit| is_used(credit.0))
                .map(|credit| credit.1),
        )
        .chain(of_surveys.filter(|credit| !credit.is_empty()))
        .map(str::to_owned)
        .collect()
}
