//! Makes a survey's points like those of a survey without blends and without a detection limit.

use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use super::baseline::{Baseline, Leeway, Sighting};
use super::blends::{BRIGHTNESSES, Blends, Placed};
use super::limit::DetectionLimit;
use super::point::{SinglePoint, SurveyPoints};
use super::share::likeliest_share;

/// A lightcurve is taken to keep its mean and its spread for this long.
const SEASON_DAYS: f64 = 130.0;
/// How far a channel may lie from its median and the usual spread, and a season from its channels.
const CHANNEL_LEEWAY: Leeway = Leeway {
    mag: 0.5,
    spread_points: 0.7,
};
const SEASON_LEEWAY: Leeway = Leeway {
    mag: 0.3,
    spread_points: 3.0,
};
const USUAL_SPREAD_MAG: f32 = 0.15;
/// A season with fewer points cannot tell a blend from the rotation.
const MIN_POINTS_FOR_BLENDS: usize = 8;
/// With fewer points in all, the shape of a single lightcurve could pass for a survey's blends.
const MIN_SURVEY_POINTS_FOR_BLENDS: usize = 200;
/// A point is far too bright if it lies this many standard deviations above its channel's mean.
const FAR_TOO_BRIGHT: f32 = 2.5;
/// An exposure is used if its limit lies this far beyond the asteroid's mean magnitude.
pub const LEAST_DEPTH_MAG: f32 = 0.3;
/// Blends are fitted to about this many points.
const MAX_POINTS: usize = 100_000;
const FIRST_BLEND_SHARE: f32 = 0.05;
/// The mean brightenings by a blend that are tried. The fit starts from the middle one.
const BLEND_MAGS: [f32; 3] = [0.25, 0.45, 0.8];
const MAX_BLEND_SHARE: f64 = 0.4;
const BLEND_ROUNDS: usize = 3;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Screen {
    pub limit: Option<DetectionLimit>,
    pub blends: Blends,
}

/// A point that lies in no crowded zone.
struct Screened<'a> {
    point: &'a SinglePoint,
    /// Its magnitude is that less the mean of its channel.
    sighting: Sighting,
    channel: Baseline,
}

impl Screened<'_> {
    fn expected_mag(&self) -> f32 {
        self.channel.mag + self.point.dimming_mag
    }
}

impl Screen {
    /// Fits one survey, from some of its asteroids. The fit is rounded.
    pub fn new(asteroids: &[SurveyPoints]) -> Self {
        let mut screen = Self {
            limit: DetectionLimit::new(asteroids),
            blends: Blends::default(),
        };
        let count: usize = asteroids.iter().map(|asteroid| asteroid.points.len()).sum();
        let some = || {
            asteroids
                .par_iter()
                .step_by(count.div_ceil(MAX_POINTS).max(1))
        };

        let first_guess = ([FIRST_BLEND_SHARE; BRIGHTNESSES], BLEND_MAGS[1]);
        (screen.blends.shares, screen.blends.mean_mag) = first_guess;
        let placed = |asteroid| Vec::from_iter(screen.about_channels(asteroid).iter().map(placed));
        screen.blends = Blends::of_zones(&some().flat_map_iter(placed).collect::<Vec<_>>());

        (screen.blends.shares, screen.blends.mean_mag) = first_guess;
        for _ in 0..BLEND_ROUNDS {
            let ratios: Vec<_> = some()
                .flat_map_iter(|one| screen.blend_ratios(one))
                .collect();
            let mut best_gain = f64::MIN;
            let is_enough = ratios.len() >= MIN_SURVEY_POINTS_FOR_BLENDS;
            for (size, mean_mag) in BLEND_MAGS.into_iter().enumerate() {
                let fits: [_; BRIGHTNESSES] = std::array::from_fn(|class| {
                    let own = ratios.iter().filter(|(own, _)| is_enough && *own == class);
                    likeliest_share(
                        &Vec::from_iter(own.map(|(_, ratios)| ratios[size])),
                        MAX_BLEND_SHARE,
                    )
                });
                let gain = fits.iter().map(|(_, gain)| gain).sum();
                if gain > best_gain {
                    best_gain = gain;
                    (screen.blends.shares, screen.blends.mean_mag) =
                        (fits.map(|fit| fit.0), mean_mag);
                }
            }
            if best_gain == 0.0 {
                break;
            }
        }
        screen
    }

    /// Drops the points of crowded zones and of exposures that are less deep than this, and each other point with
    /// the probability that it is a blend. Undoes what the limit has done to the rest.
    pub fn apply(&self, asteroid: &SurveyPoints, least_depth_mag: f32) -> SurveyPoints {
        let Blends {
            shares,
            crowded_within_deg,
            ..
        } = self.blends;
        if self.limit.is_none() && [shares, crowded_within_deg] == [[0.0; BRIGHTNESSES]; 2] {
            return asteroid.clone();
        }
        let mut points = Vec::new();
        // A point is dropped whenever the running sum of the probabilities passes a whole number.
        let mut blends = 0.5;
        for (season, baseline) in seasons(&mut self.deep_enough(asteroid, least_depth_mag)) {
            for Screened {
                point,
                sighting,
                channel,
            } in season
            {
                blends += baseline.blend_probability(sighting);
                if blends >= 1.0 {
                    blends -= 1.0;
                    continue;
                }
                points.push(SinglePoint {
                    reduced_mag: channel.mag + baseline.restored_mag(sighting),
                    error_mag: baseline.error_mag(sighting),
                    ..**point
                });
            }
        }
        SurveyPoints {
            channels: asteroid.channels.clone(),
            points,
        }
    }

    /// Returns the class of brightness and the ratio for each size of blend, for each point that can tell.
    fn blend_ratios(&self, asteroid: &SurveyPoints) -> Vec<(usize, [f32; BLEND_MAGS.len()])> {
        let mut ratios = Vec::new();
        for (season, baseline) in seasons(&mut self.deep_enough(asteroid, LEAST_DEPTH_MAG)) {
            for one in season
                .iter()
                .filter(|_| season.len() >= MIN_POINTS_FOR_BLENDS)
            {
                let class = self.blends.class_of(one.expected_mag());
                let of_size = |blend_mag| {
                    baseline.blend_ratio(&Sighting {
                        blend_mag,
                        ..one.sighting
                    })
                };
                ratios.push((class, BLEND_MAGS.map(of_size)));
            }
        }
        ratios
    }

    fn deep_enough<'a>(
        &self,
        asteroid: &'a SurveyPoints,
        least_depth_mag: f32,
    ) -> Vec<Screened<'a>> {
        let mut points = self.about_channels(asteroid);
        points.retain(|one| one.sighting.mag + one.sighting.margin_mag >= least_depth_mag);
        points
    }

    /// Fits each channel's baseline over all seasons.
    fn about_channels<'a>(&self, asteroid: &'a SurveyPoints) -> Vec<Screened<'a>> {
        let medians = asteroid.median_mags();
        let mut of_channels = vec![Vec::new(); medians.len()];
        let mut kept = Vec::new();
        for point in &asteroid.points {
            let class = self
                .blends
                .class_of(medians[point.channel] + point.dimming_mag);
            if point.from_galactic_plane_deg >= self.blends.crowded_within_deg[class] {
                let sighting = Sighting {
                    mag: point.reduced_mag,
                    error_mag: point.error_mag,
                    error_slope: self.limit.map_or(0.0, |limit| limit.error_slope(point)),
                    margin_mag: self
                        .limit
                        .map_or(f32::INFINITY, |limit| limit.margin_mag(point)),
                    limit_error_mag: self.limit.map_or(0.0, |limit| limit.error_mag),
                    blend_share: self.blends.shares[class],
                    blend_mag: self.blends.mean_mag,
                };
                of_channels[point.channel].push(sighting);
                kept.push((point, sighting));
            }
        }
        let fit = |(points, &mag): (&Vec<Sighting>, &f32)| {
            Baseline::fit(
                points,
                Baseline {
                    mag,
                    spread_mag: USUAL_SPREAD_MAG,
                },
                CHANNEL_LEEWAY,
            )
        };
        let channels = Vec::from_iter(of_channels.iter().zip(&medians).map(fit));
        let about_its_own = |(point, sighting): (&'a SinglePoint, Sighting)| {
            let channel = channels[point.channel];
            let sighting = Sighting {
                mag: sighting.mag - channel.mag,
                ..sighting
            };
            Screened {
                point,
                sighting,
                channel,
            }
        };
        kept.into_iter().map(about_its_own).collect()
    }
}

fn placed(one: &Screened) -> Placed {
    let about_zero = Baseline {
        mag: 0.0,
        ..one.channel
    };
    Placed {
        expected_mag: one.expected_mag(),
        from_galactic_plane_deg: one.point.from_galactic_plane_deg,
        is_far_too_bright: -one.sighting.mag > FAR_TOO_BRIGHT * about_zero.deviation(&one.sighting),
    }
}

/// Cuts some points into seasons, and fits the baseline of each.
fn seasons<'s, 'a>(mut points: &'s mut [Screened<'a>]) -> Vec<(&'s [Screened<'a>], Baseline)> {
    let mut seasons = Vec::new();
    while let Some(first) = points.first() {
        let guess = Baseline {
            mag: 0.0,
            ..first.channel
        };
        let last_jd = first.point.jd + SEASON_DAYS;
        let season;
        (season, points) =
            points.split_at_mut(points.partition_point(|one| one.point.jd <= last_jd));
        if season.len() < MIN_POINTS_FOR_BLENDS {
            season
                .iter_mut()
                .for_each(|one| one.sighting.blend_share = 0.0);
        }
        let sightings = Vec::from_iter(season.iter().map(|one| one.sighting));
        seasons.push((&*season, Baseline::fit(&sightings, guess, SEASON_LEEWAY)));
    }
    seasons
}
