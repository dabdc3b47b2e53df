//! Lays the file, the environment and `--set` over the defaults.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use toml::{Table, Value};

use super::Settings;
use super::surveys::{self, SURVEYS};
use super::{moved, ranges};
use crate::containers::text::read_text;
use crate::error::{Error, Result};
use crate::surveys::plain::PLAIN_COLUMNS;
use crate::words::suggestion;

const DEFAULTS: &str = include_str!("../../config/default.toml");
const PRESET: &str = "preset";
const PAPER: &str = "paper";
const PRESETS: [(&str, &str); 6] = [
    (PAPER, ""),
    ("leader", include_str!("../../config/presets/leader.toml")),
    ("sparse", include_str!("../../config/presets/sparse.toml")),
    ("distant", include_str!("../../config/presets/distant.toml")),
    ("pairs", include_str!("../../config/presets/pairs.toml")),
    (
        "gaia-dr2",
        include_str!("../../config/presets/gaia-dr2.toml"),
    ),
];
const ENVIRONMENT_PREFIX: &str = "SPINSHAPE_";
/// The tables of settings whose keys the user chooses.
const OPEN_TABLES: [&str; 6] = [
    "populations.where",
    "families.aliases",
    "archives.files",
    "archives.tables",
    "tables",
    "trends",
];

/// Merges the layers of settings. `environment` may hold every variable of the process, `recorded`
/// is the JSON of an earlier run's settings, and `assignments` have the form `KEY=VALUE`.
pub fn load(
    file: Option<&Path>,
    environment: &[(String, String)],
    recorded: Option<&str>,
    assignments: &[String],
) -> Result<Settings> {
    let mut layers = Layers::new()?;
    let mut given: [Vec<Assignment>; 3] = Default::default();
    if let Some(file) = file {
        let origin = file.display().to_string();
        let text = File::open(file)
            .and_then(read_text)
            .map_err(|error| usage(&origin, error))?;
        let values = flattened("", parse(&origin, &text)?);
        given[0].extend(values.into_iter().map(|(key, value)| Assignment {
            origin: origin.clone(),
            key,
            value,
        }));
    }
    for (variable, text) in environment {
        if let Some(name) = variable
            .strip_prefix(ENVIRONMENT_PREFIX)
            .filter(|&name| name != "CONFIG")
        {
            given[1].push(layers.typed(variable, &layers.key_of_variable(name), text)?);
        }
    }
    for assignment in assignments {
        let (key, text) = assignment
            .split_once('=')
            .ok_or_else(|| usage("--set", format!("{assignment} is not KEY=VALUE")))?;
        given[2].push(layers.typed("--set", key.trim(), text)?);
    }
    // Only the last choice of presets counts.
    let chosen = (0..3)
        .rev()
        .find_map(|at| Some((at, given[at].iter().rfind(|given| given.key == PRESET)?)));
    for (at, layer) in given.iter().enumerate() {
        if let (2, Some(recorded)) = (at, recorded) {
            if chosen.is_some_and(|chosen| chosen.0 == at) {
                return Err(usage(
                    "--set",
                    "--as-of brings the run's own preset. Set single keys instead",
                ));
            }
            layers.recall(recorded)?;
        }
        if let Some((_, Assignment { origin, value, .. })) = chosen.filter(|chosen| chosen.0 == at)
        {
            layers.presets(origin, value.as_str().unwrap_or(PAPER))?;
        }
        layer
            .iter()
            .try_for_each(|given| layers.set(&given.origin, &given.key, given.value.clone()))?;
    }
    layers.finish()
}

impl Settings {
    /// The settings that have this [`text`](Self::text), with the name of their preset.
    pub fn from_text(text: &str, preset: &str) -> Result<Self> {
        let mut layers = Layers {
            tree: parse("settings", text)?,
            ..Layers::new()?
        };
        layers.set(PRESET, PRESET, preset.into())?;
        layers.finish()
    }

    /// The same settings with a preset laid over them.
    pub fn with_preset(&self, preset: &str) -> Result<Self> {
        let mut layers = Layers {
            tree: parse("settings", &self.text)?,
            ..Layers::new()?
        };
        layers.presets(PRESET, preset)?;
        layers.set(PRESET, PRESET, preset.into())?;
        layers.finish()
    }
}

/// One value that the user gave, with the file, variable or flag that it came from.
struct Assignment {
    origin: String,
    key: String,
    value: Value,
}

fn usage(origin: &str, cause: impl ToString) -> Error {
    Error::usage(format!("{origin}: {}", cause.to_string().trim_end()))
}

fn parse(origin: &str, text: &str) -> Result<Table> {
    text.parse().map_err(|error| usage(origin, error))
}

fn flattened(prefix: &str, table: Table) -> Vec<(String, Value)> {
    let leaves = |(key, value)| match value {
        Value::Table(inner) => flattened(&format!("{prefix}{key}."), inner),
        value => vec![(format!("{prefix}{key}"), value)],
    };
    table.into_iter().flat_map(leaves).collect()
}

fn lay_over(lower: &mut Table, upper: Table) {
    for (key, value) in upper {
        match (lower.get_mut(&key), value) {
            (Some(Value::Table(lower)), Value::Table(upper)) => lay_over(lower, upper),
            (_, value) => drop(lower.insert(key, value)),
        }
    }
}

struct Layers {
    tree: Table,
    /// Each fixed key, with a value of its type.
    known: BTreeMap<String, Value>,
    /// The same for the keys within a survey's block.
    of_a_survey: BTreeMap<String, Value>,
}

impl Layers {
    fn new() -> Result<Self> {
        let tree = parse("the built-in defaults", DEFAULTS)?;
        let columns =
            PLAIN_COLUMNS.map(|column| (format!("plain.columns.{column}"), Value::from("")));
        let known = flattened("", tree.clone())
            .into_iter()
            .chain(columns)
            .collect();
        Ok(Self {
            of_a_survey: surveys::keys_of_a_block(&known),
            known,
            tree,
        })
    }

    fn key_of_variable(&self, name: &str) -> String {
        let name = name.to_lowercase().replace("__", "_");
        let fixed = self
            .known
            .keys()
            .find(|key| key.replace('.', "_") == name)
            .cloned();
        let has_moved =
            || Some(name.replacen('_', ".", 1)).filter(|key| moved::new_name(key).is_some());
        let open = |table: &&str| {
            Some(format!(
                "{table}.{}",
                name.strip_prefix(&format!("{table}.").replace('.', "_"))?
            ))
        };
        // The longest key is tried first, because `band` also ends `cuts.one_band`.
        let mut keys = Vec::from_iter(self.of_a_survey.keys());
        keys.sort_by_key(|key| std::cmp::Reverse(key.len()));
        let of_a_survey = |key: &String| {
            let rest = name.strip_prefix(SURVEYS)?.strip_prefix('_')?;
            let survey = rest
                .strip_suffix(&key.replace('.', "_"))?
                .strip_suffix('_')?;
            Some(format!("{SURVEYS}.{survey}.{key}"))
        };
        fixed
            .or_else(has_moved)
            .or_else(|| keys.into_iter().find_map(of_a_survey))
            .or_else(|| OPEN_TABLES.iter().find_map(open))
            .unwrap_or(name)
    }

    /// Returns the table that holds `key`, the key's name within it, and a value of its type.
    fn place<'k>(&self, origin: &str, key: &'k str) -> Result<(&'k str, &'k str, Value)> {
        for (table, example) in OPEN_TABLES.into_iter().zip([
            Value::from(""),
            Value::from(0),
            Value::Array(vec![]),
            Value::Array(vec![]),
            Value::from(""),
            Value::Array(vec![]),
        ]) {
            if let Some(name) = key
                .strip_prefix(table)
                .and_then(|rest| rest.strip_prefix('.'))
            {
                return Ok((table, name, example));
            }
        }
        if let Some(name) = moved::new_name(key) {
            return Err(usage(
                origin,
                format!("the setting {key} is now called {name}"),
            ));
        }
        let (known, own_key) = match surveys::name_and_key(key) {
            Some((survey, _)) if !surveys::is_valid_name(survey) => {
                let cause =
                    format!("{key}: a survey's name has lower-case letters, digits, _ and - alone");
                return Err(usage(origin, cause));
            }
            Some((_, own_key)) => (&self.of_a_survey, own_key),
            None => (&self.known, key),
        };
        let example = known.get(own_key).ok_or_else(|| {
            let same_name = known
                .keys()
                .find(|known| known.ends_with(&format!(".{own_key}")));
            let hint = suggestion(
                same_name.map_or(own_key, String::as_str),
                known.keys().map(String::as_str),
            );
            usage(
                origin,
                format!("unknown setting {key}.{hint} `spinshape settings` lists them all."),
            )
        })?;
        let (table, name) = key.rsplit_once('.').unwrap_or(("", key));
        Ok((table, name, example.clone()))
    }

    fn typed(&self, origin: &str, key: &str, text: &str) -> Result<Assignment> {
        let wants_text = self.place(origin, key)?.2.is_str();
        let typed = text
            .trim()
            .parse::<Value>()
            .ok()
            .filter(|value| value.is_str() == wants_text);
        Ok(Assignment {
            origin: origin.into(),
            key: key.into(),
            value: typed.unwrap_or_else(|| Value::from(text)),
        })
    }

    fn presets(&mut self, origin: &str, names: &str) -> Result<()> {
        for name in names.split(',').map(str::trim) {
            let (_, text) = PRESETS
                .iter()
                .find(|preset| preset.0 == name)
                .ok_or_else(|| {
                    let known = PRESETS.map(|preset| preset.0);
                    usage(
                        origin,
                        format!(
                            "there is no preset {name}.{} They are: {}.",
                            suggestion(name, known),
                            known.join(", ")
                        ),
                    )
                })?;
            flattened("", parse(name, text)?)
                .into_iter()
                .try_for_each(|(key, value)| self.set(name, &key, value))?;
        }
        Ok(())
    }

    /// Applies the recorded settings of a run. Settings that were added since that run get their
    /// defaults, whatever the file and the environment say.
    fn recall(&mut self, recorded: &str) -> Result<()> {
        let mut defaults = Self::new()?.tree;
        let mut recorded = serde_json::from_str::<Table>(recorded)?;
        moved::migrate(&mut recorded);
        self.tree.insert(
            PRESET.into(),
            recorded.remove(PRESET).unwrap_or(PAPER.into()),
        );
        for (name, group) in recorded {
            if let (Some(Value::Table(mut now)), Value::Table(then)) =
                (defaults.remove(&name), group)
            {
                lay_over(&mut now, then);
                self.tree.insert(name, now.into());
            }
        }
        Ok(())
    }

    fn finish(mut self) -> Result<Settings> {
        if let Some(fault) = ranges::first_fault(&flattened("", self.tree.clone())) {
            return Err(usage("settings", fault));
        }
        let settings: Settings = surveys::with_gaps_filled(self.tree.clone())
            .try_into()
            .map_err(|error| usage("settings", error))?;
        // In a file that gives every key, a preset would change nothing.
        self.tree.remove(PRESET);
        self.set("settings", "serve.password", "".into())?;
        let text = format!(
            "# These hold the values of the preset {}.\n{}",
            settings.preset.replace(char::is_control, ""),
            self.tree
        );
        settings
            .fault()
            .map_or(Ok(Settings { text, ..settings }), |fault| {
                Err(usage("settings", fault))
            })
    }

    fn set(&mut self, origin: &str, key: &str, value: Value) -> Result<()> {
        let (table, name, example) = self.place(origin, key)?;
        let value = match (&example, value) {
            (Value::Float(_), Value::Integer(whole)) => Value::Float(whole as f64),
            (Value::Array(_), Value::String(words))
                if table == "sample" || name == "default_bands" =>
            {
                words.split(',').map(str::trim).collect::<Vec<_>>().into()
            }
            (_, parents @ Value::Array(_)) if table == "families.aliases" => parents,
            (Value::Array(_), only @ Value::String(_)) => Value::Array(vec![only]),
            (_, Value::Float(number)) if !number.is_finite() => {
                return Err(usage(origin, format!("{key} must be finite")));
            }
            (_, value) if value.same_type(&example) => value,
            (_, value) => {
                return Err(usage(
                    origin,
                    format!("{key} must be of type {}, not {value}", example.type_str()),
                ));
            }
        };
        moved::table_at(&mut self.tree, table)
            .ok_or_else(|| usage(origin, format!("unknown setting {key}")))?
            .insert(name.to_owned(), value);
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn with(assignment: &str) -> Result<Settings> {
        load(None, &[], None, &[assignment.to_owned()])
    }

    #[test]
    fn the_defaults_of_the_command_are_those_of_the_library() {
        let Settings {
            solver,
            windows,
            simulate,
            ..
        } = load(None, &[], None, &[]).unwrap();
        assert_eq!(
            (solver, windows.reduction, simulate.cadence, simulate.hapke),
            Default::default()
        );
    }

    #[test]
    fn a_preset_beats_earlier_layers_and_yields_to_keys_beside_it() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, "preset = 'pairs'\n[windows]\ndays = 1").unwrap();
        let windows = |assignments: &[&str]| {
            let assignments: Vec<String> = assignments.iter().map(ToString::to_string).collect();
            let found = load(Some(file.path()), &[], None, &assignments)
                .unwrap()
                .windows;
            (found.days, found.min_points)
        };
        assert_eq!(windows(&[]), (1.0, 2));
        assert_eq!(windows(&["preset=sparse"]), (150.0, 5));
        assert_eq!(
            windows(&["windows.days=9", "preset=sparse, pairs"]),
            (9.0, 2)
        );
        assert!(
            PRESETS
                .iter()
                .all(|(name, _)| with(&format!("preset={name}")).is_ok())
        );
    }

    #[test]
    fn an_old_run_has_the_defaults_of_newer_settings() {
        let environment = [("SPINSHAPE_PRESET".to_owned(), "leader".to_owned())];
        let found = load(
            None,
            &environment,
            Some(r#"{"windows": {"days": 2.0}}"#),
            &[],
        )
        .unwrap();
        assert_eq!(
            (
                found.preset.as_str(),
                found.windows.days,
                found.windows.reduction.bessel
            ),
            ("paper", 2.0, false)
        );
    }

    #[test]
    fn later_layers_win() {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(
            &file,
            "[windows]\ndays = 1\nmin_points = 7\n[cuts]\nmax_phase_deg = 10",
        )
        .unwrap();
        let environment = [
            ("SPINSHAPE_WINDOWS_MIN_POINTS", "8"),
            ("SPINSHAPE_CUTS__MAX_PHASE_DEG", "11"),
            ("HOME", "x"),
        ];
        let environment = environment.map(|(name, value)| (name.to_owned(), value.to_owned()));
        let found = load(
            Some(file.path()),
            &environment,
            None,
            &["cuts.max_phase_deg=12".into()],
        )
        .unwrap();
        assert_eq!(
            (
                found.windows.days,
                found.windows.min_points,
                found.cuts.max_phase_deg
            ),
            (1.0, 8, 12.0)
        );
    }

    #[test]
    fn a_survey_changes_only_its_own_rule() {
        let environment = [(
            "SPINSHAPE_SURVEYS_MY_OWN_CUTS_ONE_BAND".into(),
            "true".into(),
        )];
        let assignments =
            ["surveys.my_own.windows.days=9", "windows.min_points=7"].map(String::from);
        let rule = load(None, &environment, None, &assignments).unwrap().rule();
        let seen = |source| {
            let (cuts, windows) = rule.of(source);
            (cuts.one_band, windows.days, windows.min_points)
        };
        assert_eq!(seen("my_own"), (true, 9.0, 7));
        assert_eq!([seen("wise"), seen("unheard")], [(false, 3.0, 7); 2]);
    }

    #[test]
    fn text_stays_text() {
        let surveys = with("surveys.wise.cuts.cc_flags=0").unwrap().surveys;
        assert_eq!(surveys.of("wise").cuts["cc_flags"], "0");
        let conditions = with("populations.where.d<2.5=family = 'Eos'")
            .unwrap()
            .populations
            .conditions;
        assert_eq!(conditions["d<2.5"], "family = 'Eos'");
    }

    #[test]
    fn mistakes_are_named() {
        for (assignment, message) in [
            ("windows.day=3", "Did you mean windows.days?"),
            ("albedo=0.1", "Did you mean objects.albedo?"),
            (
                "plain.columns.phase=alpha",
                "Did you mean plain.columns.phase_deg?",
            ),
            ("windows.days=soon", "windows.days must be of type float"),
            ("windows.days=nan", "must be finite"),
            ("windows.days=0", "windows.days must be at least"),
            ("windows.min_points=-1", "windows.min_points"),
            (
                "sample.weighting=all",
                "expected one of `window`, `asteroid`, `single`",
            ),
            ("solver.jitter=2", "jitter must be from 0 to 0.9"),
            ("preset=leeder", "Did you mean leader?"),
            (
                "sample.amplitudes=eta,catalog",
                "expected one of `eta`, `lightcurve`, `lcdb`",
            ),
            (
                "simulate.cadence.visits=0",
                "simulate.cadence.visits must be from 1 to 50",
            ),
            ("windows.days", "is not KEY=VALUE"),
            ("surveys.mine.windows.day=3", "Did you mean windows.days?"),
            (
                "surveys.mine.windows.days=0",
                "surveys.mine.windows.days must be at least",
            ),
            (
                "surveys.mine.used_as=dots",
                "expected one of `windows`, `points`, `auto`",
            ),
            ("surveys.Mine.band=V", "lower-case"),
            ("surveys.other.windows.days=9", "[windows]"),
        ] {
            let found = with(assignment).unwrap_err().to_string();
            assert!(found.contains(message), "{assignment}: {found}");
        }
    }
}
