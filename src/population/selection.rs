//! The asteroids and the photometry that a population's SQL has chosen.

use std::collections::{BTreeSet, HashSet};

use serde::{Deserialize, Serialize};

use super::warning::Warning;
use super::weights::Weights;
use crate::store::row::Text;
use crate::store::tables::Window;

pub(super) type WindowId = (i64, Text, Text, Option<Text>, u64);

pub(super) fn window_id(window: &Window) -> WindowId {
    (
        window.object_key,
        window.source.clone(),
        window.band.clone(),
        window.block_id.clone(),
        window.jd_start.to_bits(),
    )
}

#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Selection {
    /// The asteroids' distinct keys, in ascending order.
    pub asteroids: Vec<i64>,
    /// Whether the SQL has a condition on the source. If so, the default choice of sources does not
    /// apply.
    pub chooses_source: bool,
    /// Whether the SQL has a condition on the band, which likewise replaces the default.
    pub chooses_band: bool,
    pub(super) channels: Option<Vec<(Text, Text)>>,
    /// The source and the band that a query returned with each asteroid. `None` stands for any.
    pub(super) returned: HashSet<(i64, Option<Text>, Option<Text>)>,
    pub(super) windows: Option<HashSet<WindowId>>,
    /// The asteroids, sources and bands whose single points meet a condition that ties sources or
    /// bands to asteroids. A condition on a window's own columns leaves none.
    pub(super) single_points: Option<HashSet<(i64, Text, Text)>>,
    pub(super) reads_windows_own_columns: bool,
    pub weights: Weights,
    /// Whether the asteroids are chosen, matched or fitted by their diameter.
    pub depends_on_diameter: bool,
    /// The columns that its SQL reads, and those that it is matched on or fitted to.
    pub columns_read: BTreeSet<String>,
    /// The family, if the population is one.
    pub family_id: Option<i64>,
    #[serde(deserialize_with = "Warning::read_those_of_a_selection")]
    pub warnings: Vec<Warning>,
}

impl Selection {
    /// Selects some asteroids with their default photometry. The keys must be in ascending order.
    pub fn of(asteroids: Vec<i64>) -> Self {
        Self {
            asteroids,
            ..Self::default()
        }
    }

    pub fn allows(&self, key: i64, source: &Text, band: &Text) -> bool {
        let is_returned = || {
            let either = |text: &Text| [None, Some(text.clone())];
            either(source).into_iter().any(|source| {
                either(band)
                    .into_iter()
                    .any(|band| self.returned.contains(&(key, source.clone(), band)))
            })
        };
        self.channels.as_ref().is_none_or(|all| {
            all.iter()
                .any(|channel| (&channel.0, &channel.1) == (source, band))
        }) && (self.returned.is_empty() || is_returned())
    }

    /// Whether its SQL lets it have any points of a source.
    pub fn allows_source(&self, source: &Text) -> bool {
        self.channels
            .as_ref()
            .is_none_or(|all| all.iter().any(|channel| channel.0 == *source))
    }

    /// Whether its asteroids may have other photometry than their default.
    pub fn chooses_photometry(&self) -> bool {
        self.chooses_source
            || self.chooses_band
            || self.channels.is_some()
            || self.has_condition_on_windows()
    }

    pub fn has_condition_on_windows(&self) -> bool {
        self.windows.is_some()
    }

    /// Returns some of the asteroids, without those that a condition on windows leaves with no
    /// window.
    pub fn asteroids_left(&self, keys: &[i64]) -> Vec<i64> {
        let left: Option<HashSet<i64>> = self
            .windows
            .as_ref()
            .map(|windows| windows.iter().map(|id| id.0).collect());
        keys.iter()
            .copied()
            .filter(|key| left.as_ref().is_none_or(|left| left.contains(key)))
            .collect()
    }

    pub fn allows_single_points(&self, key: i64, source: &Text, band: &Text) -> bool {
        let allowed = self.single_points.as_ref();
        allowed.is_none_or(|allowed| allowed.contains(&(key, source.clone(), band.clone())))
    }

    /// Whether the condition reads columns that only windows have.
    pub fn excludes_single_points(&self) -> bool {
        self.reads_windows_own_columns
    }

    pub fn allows_window(&self, window: &Window) -> bool {
        self.windows
            .as_ref()
            .is_none_or(|windows| windows.contains(&window_id(window)))
    }
}
