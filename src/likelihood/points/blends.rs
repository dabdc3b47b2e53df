//! How often a survey's points are too bright, as blends with stars are.
//!
//! That depends on the asteroid's magnitude, and on how far it is from the Galactic plane. Near the plane
//! nearly every faint point can be too bright, and then none of them is of use.

use serde::{Deserialize, Serialize};

use crate::likelihood::rounding::to_step;

/// The borders between the classes of brightness, as shares of the survey's points.
const BRIGHTNESS_BORDERS: [f32; 3] = [0.3, 0.6, 0.85];
pub const BRIGHTNESSES: usize = BRIGHTNESS_BORDERS.len() + 1;
/// The borders between the zones, as distances from the Galactic plane. The last zone is the standard.
const ZONE_BORDERS_DEG: [f32; 4] = [5.0, 10.0, 20.0, 30.0];
const ZONES: usize = ZONE_BORDERS_DEG.len() + 1;
/// A zone is crowded if this many more of its points are far too bright than of the standard's, and if
/// that is this many standard deviations.
const CROWDED: (f64, f64) = (0.025, 4.0);

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Blends {
    /// The magnitudes that part the classes of brightness.
    pub borders_mag: [f32; BRIGHTNESSES - 1],
    /// For each class, the distance from the Galactic plane within which its points are not used.
    pub crowded_within_deg: [f32; BRIGHTNESSES],
    /// For each class, the share of the other points that are blends.
    pub shares: [f32; BRIGHTNESSES],
    /// The mean brightening by one of those.
    pub mean_mag: f32,
}

/// A point as the search for crowded zones sees it.
pub struct Placed {
    /// The magnitude that it would have without rotation and noise.
    pub expected_mag: f32,
    pub from_galactic_plane_deg: f32,
    pub is_far_too_bright: bool,
}

impl Blends {
    /// Finds the crowded zones. The shares are left at 0.
    pub fn of_zones(points: &[Placed]) -> Self {
        let mut mags = Vec::from_iter(points.iter().map(|point| point.expected_mag));
        mags.sort_by(f32::total_cmp);
        let border = |share: f32| mags.get((share * mags.len() as f32) as usize).copied();
        let mut blends = Self {
            borders_mag: BRIGHTNESS_BORDERS
                .map(|share| to_step(border(share).unwrap_or(0.0).into(), 0.2) as f32),
            ..Self::default()
        };
        // The number of points, and of those that are far too bright.
        let mut counts = [[[0.0; 2]; ZONES]; BRIGHTNESSES];
        for point in points {
            let zone = ZONE_BORDERS_DEG.partition_point(|&at| at <= point.from_galactic_plane_deg);
            let [all, bright] = &mut counts[blends.class_of(point.expected_mag)][zone];
            *all += 1.0;
            *bright += f64::from(point.is_far_too_bright);
        }
        // What is crowded for bright asteroids is so for fainter ones too.
        let mut within_deg = 0.0_f32;
        for (zones, crowded) in counts.iter().zip(&mut blends.crowded_within_deg) {
            let is_crowded = |zone: &usize| is_excess(zones[*zone], zones[ZONES - 1]);
            let furthest = (0..ZONES - 1).take_while(is_crowded).last();
            within_deg = within_deg.max(furthest.map_or(0.0, |zone| ZONE_BORDERS_DEG[zone]));
            *crowded = within_deg;
        }
        blends
    }

    pub fn class_of(&self, expected_mag: f32) -> usize {
        self.borders_mag.partition_point(|&at| at <= expected_mag)
    }
}

fn is_excess([all, bright]: [f64; 2], [standard_all, standard_bright]: [f64; 2]) -> bool {
    let share = (bright + standard_bright) / (all + standard_all);
    let deviation = (share * (1.0 - share) * (1.0 / all + 1.0 / standard_all)).sqrt();
    let excess = bright / all - standard_bright / standard_all;
    excess > CROWDED.0 && excess > CROWDED.1 * deviation
}
