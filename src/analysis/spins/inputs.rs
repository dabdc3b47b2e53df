//! One asteroid's points, in the form that the search for its rotation takes.

use std::collections::HashMap;

use itertools::Itertools;

use crate::analysis::likelihood::inputs::is_thermal;
use crate::analysis::settings::AnalysisSettings;
use crate::derived::InputHash;
use crate::model::photometry::relative_error;
use crate::model::sky::LIGHT_DAYS_PER_AU;
use crate::population::lightcurves::epoch;
use crate::rotation;
use crate::sql::windows::point::Point;
use crate::surveys::settings::Usage;

/// Points that cannot be reduced to one scale share a zero point for at most this long.
const VISIT_DAYS: f64 = 3.0;
/// A block with this many points over more than this many days is an observatory's series, and has its own noise.
const OWN_NOISE: (usize, f64) = (20, 30.0);
/// The distance from the observer that is taken for the light time, where it is not known.
const USUAL_DISTANCE_AU: f64 = 1.7;

/// What the settings say of the points of one source and band.
#[derive(Clone, Copy)]
pub struct Treatment {
    unknown_error: f64,
    floor: f64,
    /// Thermal emission does not fade with distance as sunlight does, so each visit needs its own zero point.
    is_by_visit: bool,
}

impl Treatment {
    pub fn of(source: &str, band: &str, settings: &AnalysisSettings) -> Self {
        let survey = settings.sampling.surveys.of(source);
        Self {
            unknown_error: relative_error(survey.unknown_error_mag),
            floor: relative_error(survey.floor_mag),
            is_by_visit: survey.used_as == Usage::Windows || is_thermal(source, band, settings),
        }
    }

    pub fn numbers(self) -> [f64; 3] {
        [self.unknown_error, self.floor, self.is_by_visit.into()]
    }
}

pub struct Inputs {
    /// In order of time. Surveys and zero points are numbered as they first appear, so later points change no earlier one.
    pub points: Vec<rotation::Point>,
    /// Whether the points have their directions and light times. Without those they can tell only a period.
    pub has_geometry: bool,
}

impl Inputs {
    /// Points with and without geometry cannot be phased together, so the fewer are left out.
    pub fn new(mut points: Vec<&Point>, settings: &AnalysisSettings) -> Self {
        let is_placed = |point: &Point| {
            point.has_direction() && (point.light_time_applied || point.observer_au.is_some())
        };
        let has_geometry =
            2 * points.iter().filter(|point| is_placed(point)).count() >= points.len();
        points.retain(|point| is_placed(point) == has_geometry);
        points.sort_by(|a, b| a.jd.total_cmp(&b.jd));

        let blocks = points
            .iter()
            .map(|point| ((&point.source, &point.zero_point), point.jd))
            .into_group_map();
        let has_own_noise =
            |jd: &[f64]| jd.len() >= OWN_NOISE.0 && jd[jd.len() - 1] - jd[0] > OWN_NOISE.1;
        let mut surveys = HashMap::new();
        // Each channel has its treatment, and the number and the first time of its latest zero point.
        let mut channels = HashMap::new();
        let mut zero_points = 0;
        let mut converted = Vec::with_capacity(points.len());
        for &point in &points {
            let channel = (
                &point.source,
                &point.band,
                &point.zero_point,
                point.has_distances(),
            );
            let first = || (Treatment::of(&point.source, &point.band, settings), None);
            let (treatment, latest) = channels.entry(channel).or_insert_with(first);
            let is_by_visit = treatment.is_by_visit || !point.has_distances();
            latest.take_if(|(_, first_jd): &mut (usize, f64)| {
                is_by_visit && point.jd - *first_jd > VISIT_DAYS
            });
            let (zero_point, _) = *latest.get_or_insert_with(|| {
                zero_points += 1;
                (zero_points, point.jd)
            });

            let mut epoch = epoch(point, points[0], treatment.unknown_error);
            epoch.relative_error = epoch.relative_error.hypot(treatment.floor);
            if !point.light_time_applied {
                epoch.jd -= LIGHT_DAYS_PER_AU * point.observer_au.unwrap_or(USUAL_DISTANCE_AU);
            }
            let block = has_own_noise(&blocks[&(&point.source, &point.zero_point)])
                .then_some(&point.zero_point);
            let next = surveys.len();
            converted.push(rotation::Point {
                epoch,
                flux: point.flux,
                survey: *surveys.entry((&point.source, block)).or_insert(next),
                zero_point,
            });
        }
        Self {
            points: converted,
            has_geometry,
        }
    }

    /// Returns the earliest points, which are those that the blind search takes. Their number grows in steps of a
    /// quarter, so most nights leave them as they are, and the result does not depend on how the nights came.
    pub fn searched(&self) -> &[rotation::Point] {
        /// Up to this number, every point counts.
        const FEW: usize = 100;
        let steps = std::iter::successors(Some(FEW), |step| Some(step + step / 4));
        let count = steps.take_while(|&step| step <= self.points.len()).last();
        &self.points[..count.unwrap_or(self.points.len())]
    }
}

/// Adds all that the search reads of some points to a hash.
pub fn with_points(hash: InputHash, points: &[rotation::Point]) -> InputHash {
    let numbers = |point: &rotation::Point| {
        let epoch = point.epoch;
        let own = [
            epoch.jd,
            epoch.sun_au,
            epoch.observer_au,
            epoch.relative_error,
            point.flux,
        ];
        let groups = [point.survey as f64, point.zero_point as f64];
        let directions = [epoch.view.to_sun, epoch.view.to_observer].map(<[f64; 3]>::from);
        own.into_iter()
            .chain(groups)
            .chain(directions.into_iter().flatten())
    };
    hash.numbers(points.iter().flat_map(numbers))
}
