//! Settings that stored runs have recorded under another name, or that are gone.

use toml::{Table, Value};

const CUTS_OF_WISE: &str = "max_mag_err max_excess_mag ph_qual cc_flags \
    saturation_w1_mag saturation_w2_mag saturation_w3_mag saturation_w4_mag \
    min_elongation_deg max_elongation_deg max_elongation_reactivated_deg";
/// The model now finds these errors from the data.
const GONE_FROM_LIKELIHOOD: &str =
    "lone_amplitude_error points_amplitude_error beta_error_deg points_beta_error difference_error";

/// Returns the present name of a setting that has moved.
pub fn new_name(key: &str) -> Option<String> {
    match key.split_once('.')? {
        ("cuts", cut) if CUTS_OF_WISE.split(' ').any(|moved| moved == cut) => {
            Some(format!("surveys.wise.{key}"))
        }
        ("sample", "wise_bands") => Some("surveys.wise.default_bands".into()),
        ("deconvolution", "wise_p_shift") => Some("surveys.wise.deconvolution_p_shift".into()),
        ("deconvolution", "other_p_shift") => Some("surveys.other.deconvolution_p_shift".into()),
        _ => None,
    }
}

/// Gives the settings that a run recorded their present names.
pub fn migrate(recorded: &mut Table) {
    if let Some(likelihood) = recorded.get_mut("likelihood").and_then(Value::as_table_mut) {
        likelihood.retain(|key, _| !GONE_FROM_LIKELIHOOD.split(' ').any(|gone| gone == key));
    }
    let mut moved = Vec::new();
    for (group, settings) in recorded.iter_mut() {
        if let Some(settings) = settings.as_table_mut() {
            settings.retain(|key, value| {
                let name = new_name(&format!("{group}.{key}"));
                name.map(|name| moved.push((name, value.clone()))).is_none()
            });
        }
    }
    // The runs that have such names recorded an empty credit for the surveys that were credited in code.
    if let Some(surveys) = recorded
        .get_mut("surveys")
        .and_then(Value::as_table_mut)
        .filter(|_| !moved.is_empty())
    {
        for block in surveys
            .iter_mut()
            .filter_map(|(_, block)| block.as_table_mut())
        {
            block.retain(|key, value| key != "credit" || value.as_str() != Some(""));
        }
    }
    for (name, value) in moved {
        let (table, key) = name.rsplit_once('.').unwrap_or_default();
        if let Some(table) = table_at(recorded, table) {
            // A value in the survey's own block overrode the common one.
            table.entry(key).or_insert(value);
        }
    }
}

/// Returns the table at a dotted path, and makes it if it is missing.
pub fn table_at<'a>(tree: &'a mut Table, path: &str) -> Option<&'a mut Table> {
    let mut parts = path.split('.').filter(|part| !part.is_empty());
    parts.try_fold(tree, |table, part| {
        table
            .entry(part)
            .or_insert(Table::new().into())
            .as_table_mut()
    })
}
