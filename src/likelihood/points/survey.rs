//! Fits all that is particular to a survey: its screen, then its noise, then how many of its series drift.

use rayon::prelude::*;

use super::noise::PointNoise;
use super::point::SurveyPoints;
use super::screen::Screen;
use super::series::Series;
use super::share::likeliest_share;

const MAX_DRIFTING_SHARE: f64 = 0.999;

impl PointNoise {
    /// Fits one survey, from some of its asteroids.
    pub fn new(asteroids: &[SurveyPoints]) -> Self {
        let mut noise = Self::of_screened(Screen::new(asteroids), asteroids);
        let ratio = |points| Some(Series::new(points, &noise)?.drift_ratio);
        let ratios: Vec<f32> = asteroids.par_iter().filter_map(ratio).collect();
        noise.drifting_share = likeliest_share(&ratios, MAX_DRIFTING_SHARE).0;
        noise
    }
}
