//! Which sources a population uses when its SQL chooses none, and what that leaves out.

use std::collections::BTreeSet;
use std::fmt;

use serde::Serialize;

use super::index::CatalogIndex;
use super::selection::Selection;
use crate::error::Result;
use crate::store::row::Text;
use crate::surveys::settings::SurveySettings;
use crate::words::counted;

/// The other sources are used too if they have usable data of over this many times as many of a
/// population's asteroids as the preferred ones.
const MAX_OUTNUMBERED: usize = 10;

#[derive(Clone, Copy, PartialEq)]
pub enum DefaultSources {
    All,
    /// The likelihood's preference: the sources whose targets nobody chose.
    Untargeted,
    /// The preference of the paper's method.
    OfThePaper,
}

impl DefaultSources {
    pub fn includes(self, survey: &SurveySettings) -> bool {
        match self {
            Self::All => true,
            Self::Untargeted => !survey.chosen_targets,
            Self::OfThePaper => survey.paper_default,
        }
    }

    /// Decides from a population's own asteroids whether this preference holds for it.
    pub fn for_population(self, selection: &Selection, index: &CatalogIndex) -> Result<Self> {
        let is_preferred = |source: &&Text| self.includes(index.settings.surveys.of(source));
        let (preferred, others): (Vec<_>, Vec<_>) =
            index.inventory.sources.iter().partition(is_preferred);
        if selection.chooses_source
            || selection.chooses_band
            || preferred.is_empty()
            || others.is_empty()
        {
            return Ok(Self::All);
        }
        let usable = index.usable_data()?;
        let count =
            |sources| usable.count_among(&selection.asteroids, sources, self == Self::Untargeted);
        let is_outnumbered = count(&others) > MAX_OUTNUMBERED * count(&preferred);
        Ok(if is_outnumbered { Self::All } else { self })
    }
}

/// One source's points that pass the cuts, and that a population lacks only because of the defaults.
#[derive(Clone, Default, Serialize)]
pub struct LeftOut {
    pub source: Text,
    /// The bands that are left out, or none if the whole source is.
    pub bands: BTreeSet<Text>,
    pub asteroids: usize,
    pub points: i64,
}

impl LeftOut {
    /// Adds these points to those of the same source in a list that is in order of source.
    pub fn add_to(self, list: &mut Vec<Self>) {
        match list.binary_search_by(|other| other.source.cmp(&self.source)) {
            Ok(at) => {
                list[at].bands.extend(self.bands);
                list[at].asteroids += self.asteroids;
                list[at].points += self.points;
            }
            Err(at) => list.insert(at, self),
        }
    }

    /// Returns the source, with the bands if only some are left out.
    pub fn name(&self) -> String {
        let bands = Vec::from_iter(self.bands.iter().cloned()).join(" and ");
        format!("{} {bands}", self.source).trim_end().into()
    }

    /// Describes a list, unless it is empty.
    pub fn in_words(list: &[Self]) -> Option<String> {
        let each = Vec::from_iter(list.iter().map(Self::to_string));
        (!each.is_empty()).then(|| each.join(", "))
    }
}

impl fmt::Display for LeftOut {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "{} ({})",
            self.name(),
            counted(self.asteroids, "asteroid")
        )
    }
}
