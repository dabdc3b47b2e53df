//! Whole skies as a ground-based survey detects them, with the faults of real surveys.

use rand::Rng;
use rand_distr::{Exp1, StandardNormal};
use serde::Serialize;

use super::{Asteroid, Cadence, Distribution, Peak, Simulator};
use crate::model::Epoch;
use crate::model::orbit::Orbit;
use crate::model::photometry::{flux_of, relative_error};
use crate::model::random::stream;
use crate::model::sky::View;

/// The mean magnitude of a point that is five times the sky's noise, and how exposures scatter about it.
const LIMIT_MAG: (f64, f64) = (20.5, 0.3);
const LEAST_SIGNAL_TO_NOISE: f64 = 5.0;
/// The relative error that no brightness takes away.
const FLOOR: f64 = 0.01;
/// An apparition is observed for this long on either side of the opposition.
const SEASON_DAYS: f64 = 95.0;
const PAIR_GAP_DAYS: f64 = 40.0 / 1440.0;
/// Each band, with the mean and the standard deviation of the asteroids' colour in it.
const BANDS: [(&str, f64, f64); 2] = [("r", 0.0, 0.0), ("g", 0.55, 0.1)];
/// How the slopes of the phase curves scatter about the usual one, in magnitudes a degree.
const PHASE_SLOPE_SCATTER: f64 = 0.004;
/// The standard deviation of a group's c/b.
const C_OVER_B_SPREAD: f64 = 0.06;
/// The mean brightening by a blend, in magnitudes.
const BLEND_MAG: f64 = 0.4;

/// Asteroids that are alike in shape, spin and how well they are measured.
#[derive(Clone, Copy, Serialize)]
pub struct Group {
    /// Its weight is the group's share of the sky.
    pub peak: Peak,
    pub c_over_b: f64,
    /// How far the median point lies above the detection limit.
    pub depth_mag: f64,
    /// The number of nights in an apparition. Each has a pair of exposures.
    pub nights: u32,
}

#[derive(Clone, Serialize)]
pub struct Sky {
    pub groups: Vec<Group>,
    pub apparitions: u32,
    /// The true noise, as a multiple of the error bars.
    pub noise_scale: f64,
    /// The share of the points that are blended with a star.
    pub blend_share: f64,
    /// The standard deviation of an asteroid's zero point from one apparition to the next.
    pub season_error_mag: f64,
    pub drift_mag_per_year: f64,
}

pub struct Detection {
    /// Its error is the error bar.
    pub epoch: Epoch,
    pub band: &'static str,
    pub mag: f64,
}

impl Sky {
    /// Makes a sky of four apparitions, whose survey has no fault but its detection limit.
    pub fn of(groups: Vec<Group>) -> Self {
        Self {
            groups,
            apparitions: 4,
            noise_scale: 1.0,
            blend_share: 0.0,
            season_error_mag: 0.0,
            drift_mag_per_year: 0.0,
        }
    }

    /// Draws an asteroid, and returns it with the points at which one survey detects it. Surveys of other
    /// numbers see the same asteroid at other times.
    pub fn observe(
        &self,
        simulator: &Simulator,
        number: u64,
        survey: u64,
    ) -> Option<(Asteroid, Vec<Detection>)> {
        let mut random = stream(simulator.seed, "sky", number);
        let mut place = random.random::<f64>();
        let is_its_own = |group: &&Group| {
            place -= group.peak.weight;
            place < 0.0
        };
        let group = self.groups.iter().find(is_its_own).or(self.groups.last())?;
        let [flattening, brightness, slope, colour]: [f64; 4] =
            [(); 4].map(|()| random.sample(StandardNormal));
        let period_h = 2.5 * 16_f64.powf(random.random::<f64>().powf(1.5));
        let asteroid = simulator
            .asteroid(
                number,
                &Distribution::new(vec![group.peak])?,
                Some(period_h),
            )
            .with_c_over_b(group.c_over_b + C_OVER_B_SPREAD * flattening.clamp(-2.5, 2.5));

        let mut random = stream(simulator.seed ^ survey, "exposures", number);
        let orbit = Cadence::default().orbit(simulator.seed, number);
        let epochs = self.epochs(&orbit, group.nights, &mut random);
        let of_seasons = stream(simulator.seed ^ survey, "seasons", number)
            .sample_iter::<f64, _>(StandardNormal);
        let of_seasons = Vec::from_iter(of_seasons.take(self.apparitions as usize));
        let of_point = |(at, (epoch, flux)): (usize, (&Epoch, f64))| {
            let years = (epoch.jd - epochs[0].jd) / 365.25;
            let mag = -2.5 * flux.log10() + PHASE_SLOPE_SCATTER * slope * epoch.phase_deg;
            let of_season = self.season_error_mag * of_seasons[at / (2 * group.nights as usize)];
            (
                BANDS[at / 2 % BANDS.len()],
                mag,
                self.drift_mag_per_year * years + of_season,
            )
        };
        let fluxes = simulator.fluxes(&asteroid, &epochs);
        let points = Vec::from_iter(epochs.iter().zip(fluxes).enumerate().map(of_point));
        let mut mags = Vec::from_iter(points.iter().map(|point| point.1));
        mags.sort_by(f64::total_cmp);
        let offset = LIMIT_MAG.0 - group.depth_mag + 0.3 * brightness - mags.get(mags.len() / 2)?;

        let mut detections = Vec::new();
        for (epoch, ((band, usual_colour, colour_scatter), mag, zero_point)) in
            epochs.iter().zip(points)
        {
            let [depth, of_sky, of_floor]: [f64; 3] =
                [(); 3].map(|()| random.sample(StandardNormal));
            let blend = BLEND_MAG * random.sample::<f64, _>(Exp1);
            let blend = if random.random_bool(self.blend_share) {
                blend
            } else {
                0.0
            };
            let flux = flux_of(mag + offset + colour_scatter * colour - blend);
            let sky_noise = flux_of(LIMIT_MAG.0 + LIMIT_MAG.1 * depth) / LEAST_SIGNAL_TO_NOISE;
            let measured = flux + self.noise_scale * (sky_noise * of_sky + FLOOR * flux * of_floor);
            if measured >= LEAST_SIGNAL_TO_NOISE * sky_noise {
                detections.push(Detection {
                    epoch: Epoch {
                        relative_error: FLOOR.hypot(sky_noise / measured),
                        ..*epoch
                    },
                    band,
                    mag: usual_colour + zero_point - 2.5 * (measured / flux_of(0.0)).log10(),
                });
            }
        }
        Some((asteroid, detections))
    }

    /// Returns the times of the exposures, in pairs and without errors.
    fn epochs(&self, orbit: &Orbit, nights: u32, random: &mut impl Rng) -> Vec<Epoch> {
        let synodic_days = 365.25 / (1.0 - orbit.a_au.powf(-1.5));
        let elongation_deg = |jd: f64| View::predicted(orbit, jd).elongation_deg();
        let mut epochs = Vec::new();
        let mut from_jd = orbit.epoch_jd;
        for _ in 0..self.apparitions {
            let trials = (0..40).map(|step| from_jd + synodic_days * f64::from(step) / 40.0);
            let (_, opposition_jd) = trials
                .map(|jd| (elongation_deg(jd), jd))
                .fold((0.0, from_jd), |a, b| if b.0 > a.0 { b } else { a });
            let mut night = || {
                let day = random.random_range(-SEASON_DAYS..SEASON_DAYS);
                (opposition_jd + day).round() + random.random_range(0.2..0.45)
            };
            let mut times = Vec::from_iter((0..nights).map(|_| night()));
            times.sort_by(f64::total_cmp);
            for jd in times {
                let view = View::predicted(orbit, jd);
                epochs.extend([jd, jd + PAIR_GAP_DAYS].map(|jd| Epoch::of(jd, view, 0.0)));
            }
            from_jd = opposition_jd + synodic_days / 2.0;
        }
        epochs
    }
}

impl Detection {
    pub fn error_mag(&self) -> f64 {
        self.epoch.relative_error / relative_error(1.0)
    }
}
