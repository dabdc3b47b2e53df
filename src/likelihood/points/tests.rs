//! The likelihood of single points, on simulated bodies that the table lacks.

use std::sync::LazyLock;

use nalgebra::{DMatrix, DVector};
use rand::Rng;

use super::calibration::Uncertainty;
use super::view::{View, Visit, spread_mag};
use super::*;
use crate::likelihood::cells::{BETA_STEP_DEG, BINS, Cells, LEAST_P, P_STEP};
use crate::likelihood::tests::{LAW, OPTIONS, REFLECTED, TABLE, infer_from_windows};
use crate::likelihood::{AsteroidLikelihood, Inference, NoiseFactors, Window};
use crate::model::Epoch;
use crate::model::random::stream;
use crate::simulate::{Asteroid, Cadence, Distribution, Peak, Shape, Simulator, SparseSurvey};

static SIMULATOR: LazyLock<Simulator> = LazyLock::new(|| {
    let mut simulator = Simulator::new((1000..1200).map(Shape::smooth).collect(), 5).unwrap();
    simulator.scattering = LAW;
    simulator
});

fn bodies(count: u64, p: f64, beta_deg: Option<f64>) -> Vec<Asteroid> {
    let distribution = Distribution::new(vec![Peak::new(p, beta_deg)]).unwrap();
    let body = |number| SIMULATOR.asteroid(number, &distribution, None);
    (0..count).map(body).collect()
}

/// Observes a body with noise that is `noise_scale` times its error bars.
fn observed(body: &Asteroid, number: u64, survey: &str, noise_scale: f64) -> SurveyPoints {
    let orbit = Cadence::default().orbit(5, number);
    let mut planned = SparseSurvey::named(survey)
        .unwrap()
        .observe(&orbit, 5, number);
    planned.retain(|(epoch, _)| epoch.phase_deg < 30.0);
    let noisy = |(epoch, _): &(Epoch, _)| Epoch {
        relative_error: noise_scale * epoch.relative_error,
        ..*epoch
    };
    let fluxes = SIMULATOR.fluxes(body, &Vec::from_iter(planned.iter().map(noisy)));
    let mut seen = SurveyPoints::default();
    for ((epoch, band), flux) in planned.iter().zip(fluxes) {
        if !seen.channels.iter().any(|channel| channel == band) {
            seen.channels.push((*band).into());
        }
        let channel = seen.channels.iter().position(|channel| channel == band);
        let point = SinglePoint::new(epoch, flux, channel.unwrap());
        seen.points.push(point.unwrap());
    }
    seen
}

fn surveyed(bodies: &[Asteroid], survey: &str, noise_scale: f64) -> Vec<SurveyPoints> {
    let observe = |(body, number)| observed(body, number, survey, noise_scale);
    bodies.iter().zip(0..).map(observe).collect()
}

fn reduced(points: &SurveyPoints) -> Series {
    Series::new(points, &PointNoise::default()).unwrap()
}

/// Returns the likelihood in each cell, as shares of their sum.
fn shares(windows: Vec<&Window>, series: Vec<&Series>) -> Cells {
    let asteroid = AsteroidLikelihood::new(0, windows, series, &TABLE).unwrap();
    let cells = asteroid
        .likelihoods(&TABLE, &NoiseFactors::default(), 0.02)
        .evidence
        .cells();
    let total: f32 = cells.as_flattened().iter().sum();
    cells.map(|row| row.map(|value| value / total))
}

/// Returns the share of the likelihood that lies in other cells in one than in the other.
fn distance(first: &Cells, second: &Cells) -> f32 {
    let pairs = first.as_flattened().iter().zip(second.as_flattened());
    pairs.map(|(a, b)| (a - b).abs()).sum::<f32>() / 2.0
}

/// Returns the mean [`distance`] by which a change of the points moves 20 asteroids' likelihoods.
fn moved_by(survey: &str, change: impl Fn(&mut SurveyPoints)) -> f32 {
    let all = surveyed(&bodies(20, 0.65, None), survey, 1.0);
    let moved = |mut points: SurveyPoints| {
        let before = shares(vec![], vec![&reduced(&points)]);
        change(&mut points);
        distance(&before, &shares(vec![], vec![&reduced(&points)]))
    };
    all.into_iter().map(moved).sum::<f32>() / 20.0
}

fn inferred(all: &[SurveyPoints], noise: &PointNoise) -> Inference {
    let series = Vec::from_iter(all.iter().map(|points| Series::new(points, noise)));
    let asteroid =
        |(series, id)| AsteroidLikelihood::new(id, vec![], Vec::from_iter(series), &TABLE);
    let asteroids = Vec::from_iter(series.iter().zip(0..).filter_map(asteroid));
    infer_from_windows(&asteroids, &OPTIONS).0
}

#[test]
fn the_filter_gives_the_likelihood_of_the_whole_covariance_matrix() {
    const COUNT: usize = 9;
    let mut random = stream(1, "test", 0);
    let visits = Vec::from_iter((0..COUNT).map(|at| Visit {
        mag: random.random_range(-0.2..0.2),
        noise_variance: random.random_range(0.0005..0.004),
        depth: random.random_range(0.8..1.2),
        correlation: if at % 3 == 0 {
            0.0
        } else {
            random.random_range(-0.5..0.9)
        },
    }));
    let by_matrix = |bin: usize| {
        let covariance = DMatrix::from_fn(COUNT, COUNT, |row, column| {
            let between = &visits[row.min(column) + 1..=row.max(column)];
            let correlation: f32 = between.iter().map(|visit| visit.correlation).product();
            let depths = visits[row].depth * visits[column].depth;
            let noise = if row == column {
                visits[row].noise_variance
            } else {
                0.0
            };
            f64::from(spread_mag(bin as f32).powi(2) * depths * correlation + noise)
        });
        let precision = covariance.clone().try_inverse().unwrap();
        let mags = DVector::from_fn(COUNT, |at, _| f64::from(visits[at].mag));
        let misses = mags.add_scalar(-(&precision * &mags).sum() / precision.sum());
        let misfit = misses.dot(&(&precision * &misses));
        [misfit, (covariance.determinant() * precision.sum()).ln()]
    };

    let any_point = surveyed(&bodies(1, 0.6, None), "gaia", 1.0)[0].points[0];
    let view = View {
        geometry: any_point.geometry,
        phase_deg: 10.0,
        uncertainty: Uncertainty::default(),
        visits: visits.clone(),
    };
    let found = view.filter(1.0);
    for bin in 0..BINS {
        for (found, expected) in [found.misfits[bin], found.log_determinants[bin]]
            .into_iter()
            .zip(by_matrix(bin))
        {
            assert!(
                (f64::from(found) - expected).abs() < 2e-3,
                "{bin}: {found} {expected}"
            );
        }
    }
}

#[test]
fn upright_and_lying_axes_are_recovered_at_each_cadence() {
    for (survey, p, beta_deg) in [
        ("gaia", 0.55, 15.0),
        ("ztf", 0.75, 75.0),
        ("atlas", 0.55, 70.0),
        ("lsst", 0.75, 20.0),
    ] {
        let bodies = bodies(200, p, Some(beta_deg));
        let all = surveyed(&bodies, survey, 1.0);
        let found = inferred(&all, &PointNoise::default());
        let true_p = bodies.iter().map(|body| body.p).sum::<f64>() / 200.0;
        let true_beta = bodies.iter().map(|body| body.beta.degrees()).sum::<f64>() / 200.0;
        let found_p = found.solution.p_mean();
        let found_beta = found.solution.beta_mean().unwrap().degrees();
        assert!(
            (found_p - true_p).abs() < 0.025 && (found_beta - true_beta).abs() < 4.0,
            "{survey:?}: p {found_p} for {true_p}, β {found_beta} for {true_beta}"
        );
        let check = found.check.unwrap().all;
        assert!(!check.is_significant(), "{survey:?}: {check:?}");

        // So few asteroids tell the noise only roughly, which can move β by twice as much.
        let bands = inferred(&all, &PointNoise::new(&all)).bands;
        let means = [bands.p.mean, bands.beta_polar_deg.unwrap().mean];
        for (mean, truth) in means.into_iter().zip([true_p, true_beta]) {
            assert!(
                (mean.low95..mean.high95).contains(&truth),
                "{survey:?}: {mean:?} for {truth}"
            );
        }
    }
}

#[test]
fn each_band_has_its_own_absolute_magnitude() {
    let coloured = |seen: &mut SurveyPoints| {
        for point in &mut seen.points {
            point.reduced_mag += 3.0 - 0.7 * point.channel as f32;
        }
    };
    assert!(moved_by("lsst", coloured) < 0.002);
}

#[test]
fn an_unusual_phase_curve_is_not_taken_for_a_change_of_aspect() {
    let steeper = |seen: &mut SurveyPoints| {
        for point in &mut seen.points {
            point.reduced_mag += 0.008 * point.phase_deg;
        }
    };
    let moved = moved_by("ztf", steeper);
    assert!(moved < 0.1, "{moved}");
}

#[test]
fn a_few_stars_among_the_points_change_little() {
    let spoilt = |seen: &mut SurveyPoints| {
        for point in seen.points.iter_mut().skip(7).step_by(40) {
            point.reduced_mag -= 2.5;
        }
    };
    let moved = moved_by("atlas", spoilt);
    assert!(moved < 0.15, "{moved}");
}

#[test]
fn points_a_minute_apart_say_no_more_of_the_rotation_than_one() {
    let repeated = |lag_days: f64| {
        move |seen: &mut SurveyPoints| {
            let later = |point: &SinglePoint| SinglePoint {
                jd: point.jd + lag_days,
                ..*point
            };
            seen.points
                .extend(Vec::from_iter(seen.points.iter().map(later)));
            seen.points.sort_by(|a, b| a.jd.total_cmp(&b.jd));
        }
    };
    let [close, days_apart] = [1.0 / 1440.0, 1.0].map(|lag| moved_by("gaia", repeated(lag)));
    assert!(
        close < 0.1 && days_apart > 2.0 * close,
        "{close} {days_apart}"
    );
}

#[test]
fn the_factor_on_the_error_bars_is_found_for_each_channel() {
    let bodies = bodies(150, 0.65, None);
    for (survey, bands, noise_scale) in [
        ("atlas", 2, 1.6),
        ("atlas", 2, 0.7),
        ("ztf", 2, 1.5),
        // No two of its points are close, and each night's two are in different bands.
        ("lsst", 4, 1.5),
    ] {
        let noise = PointNoise::new(&surveyed(&bodies, survey, noise_scale));
        assert_eq!(noise.channels.len(), bands, "{survey:?}");
        for (channel, found) in &noise.channels {
            let ratio = found.factors[1] / noise_scale;
            assert!(
                (ratio - 1.0).abs() < 0.12,
                "{survey:?} {channel}: {found:?}"
            );
        }
    }
}

/// A sum over the poles before the product would forget that both see one pole, and one class of body.
#[test]
fn points_and_windows_are_multiplied_pole_by_pole() {
    // The logarithm of the likelihood's share at the true p and β, for each way to use the data.
    let [mut of_points, mut of_windows, mut summed_first, mut joint] = [0.0; 4];
    let cadence = Cadence {
        visits: 3,
        ..Cadence::default()
    };
    for (body, number) in bodies(150, 0.55, None).iter().zip(0..) {
        let Some(series) =
            Series::new(&observed(body, number, "gaia", 1.0), &PointNoise::default())
        else {
            continue;
        };
        let window = |epochs: &Vec<Epoch>| {
            Window::new(epochs, &SIMULATOR.fluxes(body, epochs), REFLECTED, &TABLE)
        };
        let windows = Vec::from_iter(cadence.visits(5, number).iter().filter_map(window));
        let at_truth = |cells: &Cells| {
            let beta = (body.beta.degrees() / BETA_STEP_DEG) as usize;
            let p = (body.p - LEAST_P) / P_STEP;
            (cells[beta][p as usize] / cells.as_flattened().iter().sum::<f32>()).ln()
        };
        let alone = [
            shares(vec![], vec![&series]),
            shares(windows.iter().collect(), vec![]),
        ];
        let product: Cells = std::array::from_fn(|beta| {
            std::array::from_fn(|p| alone[0][beta][p] * alone[1][beta][p])
        });
        of_points += at_truth(&alone[0]);
        of_windows += at_truth(&alone[1]);
        summed_first += at_truth(&product);
        joint += at_truth(&shares(windows.iter().collect(), vec![&series]));
    }
    assert!(
        joint > summed_first && joint > of_points.max(of_windows) + 20.0,
        "{of_points} {of_windows} {summed_first} {joint}"
    );
}

#[test]
fn a_series_that_drifts_or_is_of_another_body_is_set_aside_and_does_not_outvote_a_good_one() {
    let all = bodies(20, 0.7, None);
    let mut counts = [0; 3];
    let mut moved = 0.0;
    for (body, number) in all.iter().zip(0..) {
        let good = reduced(&observed(body, number, "ztf", 1.0));
        let sound = observed(body, number, "atlas", 1.0);
        let mut drifting = sound.clone();
        for point in &mut drifting.points {
            point.reduced_mag += 0.2 * ((point.jd - sound.points[0].jd) / 365.25) as f32;
        }
        let another = observed(&bodies(1, 0.3, Some(10.0))[0], number, "atlas", 1.0);
        for (count, second) in counts
            .iter_mut()
            .zip([&sound, &drifting, &another].map(reduced))
        {
            let asteroid =
                AsteroidLikelihood::new(0, vec![], vec![&good, &second], &TABLE).unwrap();
            *count += asteroid
                .likelihoods(&TABLE, &NoiseFactors::default(), 0.02)
                .set_aside
                .len();
        }
        moved += distance(
            &shares(vec![], vec![&good]),
            &shares(vec![], vec![&good, &reduced(&drifting)]),
        ) / 20.0;
    }
    assert!(
        counts[0] == 0 && counts[1] >= 19 && counts[2] >= 10 && moved < 0.1,
        "{counts:?} {moved}"
    );
}

#[test]
fn a_crowded_zone_is_dropped_only_where_the_survey_shows_one() {
    let mut all = surveyed(&bodies(150, 0.7, None), "atlas", 1.0);
    let clean = Screen::new(&all).blends;
    assert_eq!([clean.crowded_within_deg, clean.shares], [[0.0; 4]; 2]);
    let is_near = |point: &SinglePoint| point.from_galactic_plane_deg < 10.0;
    for (at, point) in all.iter_mut().flat_map(|one| &mut one.points).enumerate() {
        point.reduced_mag -= if is_near(point) && at % 4 == 0 {
            0.7
        } else {
            0.0
        };
    }
    let screen = Screen::new(&all);
    assert_eq!(screen.blends.crowded_within_deg, [10.0; 4]);
    let others = all[0].points.iter().filter(|point| !is_near(point)).count();
    assert_eq!(screen.apply(&all[0], 0.0).points.len(), others);
}

#[test]
fn two_visits_are_no_series() {
    let mut seen = surveyed(&bodies(1, 0.6, None), "atlas", 1.0).remove(0);
    let nights = Vec::from_iter(
        seen.points
            .chunk_by(|a, b| b.jd - a.jd < 0.5)
            .map(<[_]>::len),
    );
    seen.points.truncate(nights[0] + nights[1]);
    assert!(Series::new(&seen, &PointNoise::default()).is_none());
    assert!(Series::new(&SurveyPoints::default(), &PointNoise::default()).is_none());
}
