//! Which photometry an asteroid's rotation is wanted of, and a hash of all that it depends on.

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::inputs::Treatment;
use crate::analysis::settings::AnalysisSettings;
use crate::derived::{DerivedRow, Identity, InputHash, Wanted};
use crate::population::photometry::Photometry;
use crate::population::selection::Selection;
use crate::rotation::Candidates;
use crate::sql::windows::cuts::PHASE_ANGLE;
use crate::store::Table;
use crate::store::row::Text;
use crate::store::tables::{Cut, Spin};

/// Raise this with any change that gives an asteroid another row for the same inputs.
pub const SPIN_REVISION: u32 = 2;
/// An asteroid with this many points costs as much as so many ordinary rows. A batch then takes a few seconds.
const USUAL_COST: (f64, f64) = (300.0, 64.0);

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct SpinRequest {
    pub object_key: i64,
    pub object_id: Text,
    /// Its sources and bands.
    pub channels: Vec<(Text, Text)>,
    pub points: i64,
    pub inputs_checksum: i64,
    /// What an earlier search found, with the checksum of the points that it had.
    pub searched: Option<(i64, Candidates)>,
}

/// Returns a hash of what every row depends on.
pub fn settings_hash(settings: &AnalysisSettings) -> InputHash {
    let periods = settings.spins.periods;
    InputHash::default().numbers([SPIN_REVISION.into(), periods.shortest_h, periods.longest_h])
}

/// Makes a request for each of some asteroids that has enough points, of those that a selection allows.
pub fn requests(
    keys: &[i64],
    selection: &Selection,
    photometry: &Photometry,
    settings: &AnalysisSettings,
) -> Vec<SpinRequest> {
    let request = |&key: &i64| SpinRequest::of(photometry.cuts_of(key), selection, settings);
    keys.iter().filter_map(request).collect()
}

impl Cut {
    /// Whether its points take part in the search for periods.
    pub fn is_searched(&self) -> bool {
        self.cut.as_deref().is_none_or(|name| name == PHASE_ANGLE)
    }
}

impl SpinRequest {
    /// Makes the request of one asteroid from its rows of `cuts`, if the selection allows it enough points.
    pub fn of(cuts: &[Cut], selection: &Selection, settings: &AnalysisSettings) -> Option<Self> {
        let is_used = |cut: &&Cut| {
            cut.is_searched() && selection.allows(cut.object_key, &cut.source, &cut.band)
        };
        let cuts = Vec::from_iter(cuts.iter().filter(is_used));
        let points = cuts.iter().map(|cut| cut.points).sum();
        let first = cuts
            .first()
            .filter(|_| points >= settings.spins.min_points)?;
        let add = |hash: InputHash, cut: &&Cut| {
            let treatment = Treatment::of(&cut.source, &cut.band, settings);
            hash.points(cut).numbers(treatment.numbers())
        };
        let hash = settings_hash(settings).text(&first.object_id);
        let channels = cuts
            .iter()
            .map(|cut| (cut.source.clone(), cut.band.clone()));
        Some(Self {
            object_key: first.object_key,
            object_id: first.object_id.clone(),
            channels: channels.dedup().collect(),
            points,
            inputs_checksum: cuts.iter().fold(hash, add).stored(),
            searched: None,
        })
    }
}

impl Wanted for SpinRequest {
    fn identity(&self) -> Identity {
        (self.object_key, self.inputs_checksum)
    }

    fn table(&self, _: bool) -> Table {
        Table::Spins
    }

    fn cost(&self) -> f64 {
        USUAL_COST.1 * (self.points as f64 / USUAL_COST.0).max(1.0)
    }
}

impl DerivedRow for Spin {
    const RESULT_COLUMN: &str = "points";

    fn identity(&self) -> Identity {
        (self.object_key, self.inputs_checksum)
    }

    fn has_result(&self) -> bool {
        self.points > 0
    }
}
