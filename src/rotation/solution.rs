//! Weighs the candidates against each other on all the points, and against there being no period.

use itertools::Itertools;

use super::body::{Body, EVEN, Views};
use super::calibration;
use super::candidates::{Candidate, Candidates, LEAST_LEAD};
use super::curves::{Curves, amplitude_mag};
use super::fit::{Fit, Fitter, Model, Parameters};
use super::neighbours::{Unfitted, explore};
use super::period::{SAME_PERIOD, are_same, gaussian_share_below};
use super::photometry::Photometry;
use super::pole::{Mode, Pole};
use super::race::Race;
use crate::model::sky::Direction;

/// The prior odds that the true period is none of those found, for a short span of data. They grow by as much again for
/// every so many days, because the search has more peaks among which to miss it.
const ODDS_OF_NONE: (f64, f64) = (1.5, 50.0);
/// Where peaks were left unfitted, any period's best one may be among them. The temperature then rises by this share
/// for each unit of ln(1 + their odds).
const HEAT_OF_UNFITTED: f64 = 0.5;
/// A second wave of this strength takes half of what it can from the probability of every period, and a stronger one soon
/// takes all. That leaves this share, for the strongest wave of a tumbler is often one of its periods.
const TUMBLING: (f64, f64) = (0.25, 0.45);
/// The standard deviations of ln p and of ln(c/b) that come from real shapes not being the model's.
const SHAPE_ERRORS: [f64; 2] = [0.07, 0.11];
const MAX_OTHER_PERIODS: usize = 4;
const LEAST_OTHER_PROBABILITY: f64 = 0.001;

pub struct Rotation {
    pub period_h: f64,
    pub period_error_h: f64,
    /// The probability that the true period lies within 1% of `period_h`.
    pub period_probability: f64,
    /// The next likeliest periods, each with its probability.
    pub other_periods: Vec<(f64, f64)>,
    /// It is `None` with one apparition.
    pub prograde_probability: Option<f64>,
    /// It is `None` if the data cannot tell the pole.
    pub axis: Option<Axis>,
    /// The greatest range of the fitted lightcurve, among the directions from which the asteroid was seen.
    pub amplitude_mag: f64,
    /// Only [`Self::with_curves`] gives them.
    pub curves: Option<Curves>,
}

/// A pole, and what only a known pole tells.
pub struct Axis {
    pub pole: Pole,
    /// The angle from the orbit's pole.
    pub obliquity_deg: Option<f64>,
    /// p = b/a, and then c/b. Each has its value and the ends of its 95% interval.
    pub ratios: [[f64; 3]; 2],
}

/// The fitted bodies whose periods count as the same.
struct Period<'a> {
    /// With the likeliest first.
    modes: Vec<&'a Mode>,
    best: &'a Fit<Body<'a>>,
    probability: f64,
}

impl Rotation {
    /// Fits some candidates, which may have been found on the earlier points alone.
    pub fn new(photometry: &Photometry, candidates: &Candidates) -> Option<Self> {
        Self::fitted(photometry, candidates, false)
    }

    pub fn with_curves(photometry: &Photometry, candidates: &Candidates) -> Option<Self> {
        Self::fitted(photometry, candidates, true)
    }

    /// Drops what rests on the points' directions, for points that had none of their own.
    pub fn forget_directions(&mut self) {
        self.prograde_probability = None;
        self.axis = None;
        if let Some(curves) = &mut self.curves {
            curves.poles.clear();
        }
    }

    fn fitted(photometry: &Photometry, candidates: &Candidates, with_curves: bool) -> Option<Self> {
        let views = Views::of(&photometry.points);
        let mut race = Race::new(Fitter::new(photometry), &views)?;
        race.open(candidates.spins.iter().map(Candidate::spin))?;
        let mut unfitted = Vec::new();
        if race.lead() > LEAST_LEAD {
            unfitted = explore(&mut race, candidates.spins[0].spin());
            race.discount()?;
        }
        let has_aspects = photometry.apparition_count() > 1;
        let mut modes = weighed(&race, &unfitted);
        let likeliest = periods(&race, &modes).first()?.probability;
        let of_one_wave =
            TUMBLING.1 + (1.0 - TUMBLING.1) / (1.0 + (candidates.second_wave / TUMBLING.0).powi(8));
        let factor = of_one_wave
            * calibration::factor_of_weak_peaks(
                likeliest,
                modes.iter().map(|mode| mode.probability).sum(),
            );
        modes.iter_mut().for_each(|mode| mode.probability *= factor);
        let mut periods = periods(&race, &modes);
        if has_aspects {
            periods[0].probability = of_one_wave
                * calibration::of_several_apparitions(periods[0].probability / of_one_wave);
        }
        let (period, others) = periods.split_first()?;
        let best = period.modes[0];

        let unfitted = unfitted
            .into_iter()
            .find(|one| are_same(one.frequency, best.frequency));
        let unfitted = unfitted.unwrap_or_default();
        let fitted_share = 1.0 / (1.0 + unfitted.odds);
        let total: f64 = period.modes.iter().map(|mode| mode.probability).sum();
        let square = |mode: &&Mode| {
            mode.probability * (mode.frequency_variance + (mode.frequency - best.frequency).powi(2))
        };
        let variance = period.modes.iter().map(square).sum::<f64>() / total
            + (1.0 - fitted_share) * unfitted.frequency_variance;

        let leaning = |mode: &Mode| mode.probability * (mode.prograde_probability() - 0.5);
        let pole = Pole::among(&period.modes, total / fitted_share);
        let axis = pole
            .filter(|_| has_aspects && period.probability > 0.5)
            .map(|pole| Axis {
                pole,
                obliquity_deg: photometry
                    .orbit_pole()
                    .map(|normal| normal.angle(&best.pole).to_degrees()),
                ratios: axis_ratios(period.best),
            });
        let others = others.iter().take(MAX_OTHER_PERIODS);
        let others = others.filter(|other| other.probability > LEAST_OTHER_PROBABILITY);
        let on_map = |mode: &&Mode| {
            (
                Direction::of(mode.pole),
                mode.pole_variance.sqrt(),
                mode.probability * fitted_share,
            )
        };
        let poles = period.modes.iter().filter(|_| has_aspects).map(on_map);
        Some(Self {
            period_h: 24.0 / best.frequency,
            period_error_h: 24.0 * variance.sqrt() / best.frequency.powi(2),
            period_probability: period.probability,
            other_periods: others
                .map(|other| (24.0 / other.modes[0].frequency, other.probability))
                .collect(),
            prograde_probability: has_aspects.then(|| {
                calibration::of_sense(0.5 + fitted_share * modes.iter().map(leaning).sum::<f64>())
            }),
            axis,
            amplitude_mag: amplitude_mag(photometry, &period.best.model),
            curves: with_curves.then(|| Curves::new(&race, period.best, poles.collect())),
        })
    }
}

/// Gives each body its probability. What they lack of 1 is the probability that none has the true period.
fn weighed(race: &Race, unfitted: &[Unfitted]) -> Vec<Mode> {
    let odds = unfitted.iter().map(|one| one.odds).fold(0.0, f64::max);
    let temperature = race.temperature() * (1.0 + HEAT_OF_UNFITTED * odds.ln_1p());
    let top = race.steady.log_evidence + race.lead().max(0.0);
    let weight = |log_evidence: f64| ((log_evidence - top) / temperature).exp();
    let of_bodies = race
        .bodies
        .iter()
        .map(|fit| weight(fit.log_evidence))
        .collect_vec();
    let odds_of_none = ODDS_OF_NONE.0 * (1.0 + race.fitter.photometry.span_days / ODDS_OF_NONE.1);
    let total = of_bodies.iter().sum::<f64>() + odds_of_none * weight(race.steady.log_evidence);
    let mode =
        |(fit, weight): (&Fit<Body>, f64)| Mode::new(fit, (weight / total).max(f64::MIN_POSITIVE));
    race.bodies.iter().zip(of_bodies).map(mode).collect()
}

/// Groups the bodies by period, with the likeliest first. One outside the range counts only against the others.
fn periods<'a>(race: &'a Race, modes: &'a [Mode]) -> Vec<Period<'a>> {
    let mut periods: Vec<Period> = Vec::new();
    for (mode, best) in modes.iter().zip(&race.bodies) {
        match periods
            .iter_mut()
            .find(|own| are_same(own.modes[0].frequency, mode.frequency))
        {
            Some(own) => own.modes.push(mode),
            None if race.fitter.photometry.periods.has(mode.frequency) => periods.push(Period {
                modes: vec![mode],
                best,
                probability: probability_near(mode.frequency, modes),
            }),
            None => {}
        }
    }
    periods.sort_by(|a, b| b.probability.total_cmp(&a.probability));
    periods
}

fn probability_near(frequency: f64, modes: &[Mode]) -> f64 {
    let of_mode = |mode: &Mode| {
        let below = |share: f64| {
            gaussian_share_below(
                (share * frequency - mode.frequency) / mode.frequency_variance.sqrt(),
            )
        };
        mode.probability * (below(1.0 + SAME_PERIOD) - below(1.0 - SAME_PERIOD))
    };
    modes.iter().map(of_mode).sum::<f64>().min(1.0)
}

fn axis_ratios(fit: &Fit<Body>) -> [[f64; 3]; 2] {
    const STEP: f64 = 0.3;
    let values = fit.model.shape.axis_ratios();
    let mut gradients = [Parameters::zeros(); 2];
    for term in EVEN {
        let step = Parameters::from_fn(|at, _| if at == term { STEP } else { 0.0 });
        for (at, moved) in fit
            .model
            .moved(&step)
            .shape
            .axis_ratios()
            .into_iter()
            .enumerate()
        {
            gradients[at][term] = (moved / values[at]).ln() / STEP;
        }
    }
    let covariance = fit.covariance();
    [(0, 1.0), (1, f64::INFINITY)].map(|(at, greatest)| {
        let variance = gradients[at].dot(&(covariance * gradients[at]));
        let factor = (1.96 * variance.sqrt().hypot(SHAPE_ERRORS[at])).exp();
        [
            values[at],
            values[at] / factor,
            (values[at] * factor).min(greatest),
        ]
    })
}
