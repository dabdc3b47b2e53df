//! What the table `spins` tells the likelihood.
//!
//! A row that the table lacks is computed, so a result is the same with or without it. Like a catalog's period, a row rests
//! on all of its asteroid's photometry, whichever sources a population chooses.

use indicatif::ProgressBar;
use itertools::Itertools;

use super::inputs::is_thermal;
use super::request::Request;
use crate::analysis::settings::AnalysisSettings;
use crate::analysis::spins::request::SpinRequest;
use crate::analysis::spins::table::SpinTable;
use crate::error::Result;
use crate::likelihood::{KnownPeriod, PoleEvidence, SpinEvidence};
use crate::population::photometry::rows_of_one;
use crate::population::selection::Selection;
use crate::rotation::CONFIDENT;
use crate::store::tables::{Cut, Spin};

/// About this share of the confident periods of real asteroids disagree with DAMIT's.
const LEAST_DOUBT: f64 = 0.03;
/// About this share of the poles, or else their mirrors, lie within twice their errors of the truth.
const POLES_THAT_HOLD: f64 = 0.9;

/// Returns the search that the likelihood uses, given an asteroid's rows of `cuts`. Thermal emission alone seldom gives a
/// period, so it is not worth one.
pub fn search_for(cuts: &[Cut], settings: &AnalysisSettings) -> Option<SpinRequest> {
    let is_reflected =
        |cut: &&Cut| cut.is_searched() && !is_thermal(&cut.source, &cut.band, settings);
    let points = || {
        cuts.iter()
            .filter(is_reflected)
            .map(|cut| cut.points)
            .sum::<i64>()
    };
    let is_worth_it = settings.spins.enabled && points() >= settings.spins.min_points;
    is_worth_it.then(|| SpinRequest::of(cuts, &Selection::default(), settings))?
}

/// The evidence of those of some asteroids that have any, in order of key.
pub struct KnownSpins(Vec<(i64, SpinEvidence)>);

impl KnownSpins {
    /// The keys must be in ascending order, and `cuts` must have their rows.
    pub fn of(keys: impl Iterator<Item = i64>, cuts: &[Cut], table: &SpinTable) -> Result<Self> {
        let search = |key| {
            search_for(
                rows_of_one(cuts, key, |cut| cut.object_key),
                table.calculator.settings,
            )
        };
        let searches = Vec::from_iter(keys.dedup().filter_map(search));
        let rows = table.rows(&searches, &ProgressBar::hidden())?;
        Ok(Self(
            rows.iter()
                .filter_map(|row| Some((row.object_key, row.evidence()?)))
                .collect(),
        ))
    }

    pub fn get(&self, key: i64) -> Option<&SpinEvidence> {
        let at = self.0.binary_search_by_key(&key, |own| own.0).ok()?;
        Some(&self.0[at].1)
    }
}

impl Request {
    /// Returns its asteroid's evidence as its population may use it. That is typical if the request itself has enough reflected
    /// light from surveys whose targets nobody chose.
    pub fn spin_among(
        &self,
        spins: &KnownSpins,
        settings: &AnalysisSettings,
    ) -> Option<SpinEvidence> {
        let spin = spins.get(self.object_key)?;
        let reflected = self
            .windows
            .iter()
            .filter(|window| !is_thermal(&window.source, &window.band, settings));
        let parts = reflected.map(|window| (&window.source, window.n));
        let parts = parts.chain(
            self.series
                .iter()
                .map(|series| (&series.source, series.points)),
        );
        let untargeted =
            parts.filter(|(source, _)| !settings.sampling.surveys.of(source).chosen_targets);
        Some(SpinEvidence {
            is_typical: untargeted.map(|(_, points)| points).sum::<i64>()
                >= settings.spins.min_points,
            ..spin.clone()
        })
    }

    /// Gives its windows the asteroid's own period in place of the catalog's, if that is confident. A catalog's secure period
    /// stays, since DAMIT more often bears that one out where the two disagree.
    ///
    /// The period tells only how much of a turn each window sees. The evidence that the search found for it is left out, so no
    /// point counts twice.
    pub fn with_own_period(mut self, spin: Option<&SpinEvidence>) -> Self {
        if let Some(&(hours, probability)) = spin.and_then(|spin| spin.periods.first())
            && probability >= CONFIDENT
            && !self.windows.is_empty()
            && self
                .period
                .is_none_or(|known| known != KnownPeriod::secure(known.hours))
        {
            let doubt = (1.0 - probability).max(LEAST_DOUBT);
            self.period = Some(KnownPeriod { hours, doubt });
        }
        self
    }
}

impl Spin {
    pub fn evidence(&self) -> Option<SpinEvidence> {
        let best = self.period_h.zip(self.period_probability)?;
        let others = self
            .other_periods_h
            .iter()
            .copied()
            .zip(self.other_probabilities.iter().copied());
        let pole = |(lat_deg, error_deg): (f64, f64)| PoleEvidence {
            polar_deg: 90.0 - lat_deg.abs(),
            error_deg,
            probability: POLES_THAT_HOLD * best.1,
        };
        Some(SpinEvidence {
            periods: [best].into_iter().chain(others).collect(),
            longest_period_h: self.longest_period_h?,
            prograde_probability: self.prograde_probability,
            is_typical: true,
            pole: self.pole_lat_deg.zip(self.pole_err_deg).map(pole),
        })
    }
}
