//! Tests of the method's parts, each against something that does not share its code.

use std::f64::consts::PI;
use std::sync::LazyLock;

use nalgebra::Vector3;
use rand::Rng;
use rand_distr::StandardNormal;
use rayon::prelude::*;

use super::cells::{
    BIN_STEP, BINS, Cells, EMPTY, P_CELLS, USUAL_C_SHARES, mean_and_deviation, spread_at,
};
use super::density::Density;
use super::table::{SORTS, ViewingGeometry};
use super::variant::Variant;
use super::*;
use crate::model::random::stream;
use crate::model::{Amplitude, Epoch, PolarAngle};
use crate::simulate::{Scattering, Shape, Simulator};

pub const LAW: Scattering = Scattering::LommelSeeligerLambert(0.1);

pub static TABLE: LazyLock<ForwardTable> = LazyLock::new(|| table_of(200, LAW, 72));

pub fn table_of(shapes: u64, law: Scattering, bodies: usize) -> ForwardTable {
    // A pool of its own: while it waits, a thread of the shared one could take up another test that
    // needs this table.
    let build = || {
        let simulator = Simulator::new((0..shapes).map(Shape::varied).collect(), 0).unwrap();
        ForwardTable::build(&simulator, [law, Scattering::Thermal(0.5)], bodies, || ())
    };
    rayon::ThreadPoolBuilder::new()
        .build()
        .unwrap()
        .install(build)
}

pub const REFLECTED: WindowContext = WindowContext {
    light: Light::Reflected,
    channel: 0,
    has_direction: true,
    period: None,
};

pub const OPTIONS: Options = Options {
    draws: 1000,
    seed: 1,
    outlier_share: 0.02,
    amplitude_error: 0.04,
    thermal_amplitude_error: 0.1,
    pools: 48,
};

/// Infers a population from windows alone, with their noise fitted to themselves.
pub fn infer_from_windows(
    asteroids: &[AsteroidLikelihood],
    options: &Options,
) -> (Inference, NoiseFactors) {
    infer_with(&TABLE, asteroids, options)
}

pub fn infer_with(
    table: &ForwardTable,
    asteroids: &[AsteroidLikelihood],
    options: &Options,
) -> (Inference, NoiseFactors) {
    let windows = asteroids.iter().flat_map(AsteroidLikelihood::windows);
    let scales = NoiseFactors::new(windows, options.outlier_share);
    let of_one = |asteroid: &AsteroidLikelihood| {
        asteroid
            .likelihoods(table, &scales, options.outlier_share)
            .evidence
    };
    let likelihoods: Vec<_> = asteroids.par_iter().map(of_one).collect();
    let summaries = Vec::from_iter(asteroids.iter().map(AsteroidLikelihood::summary));
    let summaries = Vec::from_iter(&summaries);
    let checked = Vec::from_iter(checked_numbers(asteroids.len()).map(|number| &asteroids[number]));
    let fit = Fit::new(&summaries, &likelihoods, options).unwrap();
    let check = PredictiveCheck::new(&fit, &checked, table, &scales).unwrap();
    let found = Inference::new(fit, check, &summaries, &likelihoods, &[], options, nodes());
    (found.unwrap(), scales)
}

/// The nodes on which results are given by default.
pub fn nodes() -> crate::results::Nodes {
    crate::solver::Options::default().joint_nodes()
}

#[test]
fn the_table_of_an_ellipsoid_is_the_spread_of_its_projected_area() {
    let mut random = stream(1, "test", 0);
    let ball: Vec<[f64; 3]> = (0..500)
        .map(|_| random.sample(rand_distr::UnitSphere))
        .collect();
    let simulator = Simulator::new(vec![Shape::from_vertices(&ball).unwrap()], 0).unwrap();
    let table = ForwardTable::build(
        &simulator,
        [Scattering::LommelSeeligerLambert(0.0); 2],
        CLASSES,
        || (),
    );
    for (cell, p) in [(4, 0.425), (8, 0.625)] {
        for aspect_deg in [40.0_f64, 65.0, 90.0] {
            let (sin, cos) = aspect_deg.to_radians().sin_cos();
            let area = |turn: u32, c_over_b: f64| {
                let sideways = 1.0 + (p * p - 1.0) * (f64::from(turn) * PI / 50.0).cos().powi(2);
                (sin * sin * sideways + (cos / c_over_b).powi(2)).ln() / 2.0
            };
            let (view, share) = ViewingGeometry::ANY.view(&Vector3::new(cos, 0.0, sin).cast());
            let bin =
                |view, class| f64::from(table.entry(Light::Reflected, 0.0, [view, class, cell])[0]);
            let between = |class| {
                bin(view, class) + f64::from(share) * (bin(view + 1, class) - bin(view, class))
            };
            for (c_cell, c_over_b) in [(0, 0.575), (4, 0.975)] {
                let exact = mean_and_deviation((0..50).map(|turn| area(turn, c_over_b))).1;
                let classes = SORTS * c_cell..SORTS * (c_cell + 1);
                let found = spread_at(classes.map(between).sum::<f64>() / SORTS as f64);
                assert!(
                    (found / exact - 1.0).abs() < 0.04,
                    "p {p}, c/b {c_over_b}, {aspect_deg}°: {found} against {exact}"
                );
            }
        }
    }
}

#[test]
fn the_table_has_the_simulators_own_lightcurves_off_opposition() {
    let simulator = Simulator::new((0..200).map(Shape::varied).collect(), 0).unwrap();
    let (sin, cos) = 25.0_f64.to_radians().sin_cos();
    let bisector = Vector3::new(sin, 0.0, cos);
    // A phase angle of 45°, nearly along the equator and nearly across it.
    let [along, across] = [10.0_f64, 70.0].map(f64::to_radians).map(|slant| {
        let sunward = slant.cos() * Vector3::y() + slant.sin() * Vector3::new(-cos, 0.0, sin);
        let (aside, middle) = 22.5_f64.to_radians().sin_cos();
        let log_spread = |number| {
            let body = simulator.asteroid_at(number, 0.475, PolarAngle::from_radians(0.0), None);
            let body = body.with_c_over_b(0.575 + 0.1 * (number % 6) as f64);
            let mut curve = [0.0; 24];
            simulator.rotation(
                &body,
                [1.0, -1.0].map(|sign| middle * bisector + sign * aside * sunward),
                &mut curve,
            );
            mean_and_deviation(curve.iter().map(|brightness| brightness.ln()))
                .1
                .ln()
        };
        let (view, share) = ViewingGeometry {
            bisector: bisector.cast(),
            sunward: sunward.cast(),
        }
        .view(&Vector3::z());
        let bin = |view| {
            (0..CLASSES)
                .map(|class| TABLE.entry(Light::Reflected, 45.0, [view, class, 5])[0])
                .sum::<f32>()
                / CLASSES as f32
        };
        let found = spread_at(f64::from(bin(view) + share * (bin(view + 1) - bin(view)))).ln();
        let direct = (5 * 72..6 * 72).map(log_spread).sum::<f64>() / 72.0;
        assert!((found - direct).abs() < 0.15, "{found} {direct}");
        found
    });
    assert!(along > across + 0.2, "{along} {across}");
}

#[test]
fn a_table_survives_its_bytes_and_is_that_of_its_revision() {
    let bytes = TABLE.to_bytes();
    assert!(ForwardTable::from_bytes(&bytes).as_ref() == Some(&*TABLE));
    assert!(
        ForwardTable::from_bytes(&bytes[1..]).is_none()
            && ForwardTable::from_bytes(&[&bytes[..], &[0; 4]].concat()).is_none()
    );
    // Users' caches hold tables by revision. If this sum moves, raise the revision with it.
    let sum: f64 = bytes
        .as_chunks()
        .0
        .iter()
        .map(|value| f64::from(f32::from_le_bytes(*value).abs()))
        .sum();
    assert!(
        REVISION == 4 && (sum / 5_803_941.0 - 1.0).abs() < 1e-5,
        "{sum}"
    );
}

#[test]
fn a_windows_curve_is_the_density_of_what_such_windows_show() {
    // Nine points of WISE's; and a night that sees a sixth of a rotation.
    for (count, step_h, period_h, noise) in [(9, 3.17, 5.3, 0.08), (40, 0.1, 24.0, 0.01)] {
        let epoch = |at: u32| {
            Epoch::new(
                f64::from(at) * step_h / 24.0,
                [1.0, 0.1, 0.0],
                [1.0, 0.0, 0.0],
                noise,
            )
            .unwrap()
        };
        let epochs: Vec<_> = (0..count).map(epoch).collect();
        let context = WindowContext {
            period: Some(KnownPeriod::secure(period_h)),
            ..REFLECTED
        };
        let bin = 42;
        let mut random = stream(2, "test", 0);
        let mut window = || {
            let form =
                &TABLE.lightcurve_shapes[random.random_range(0..TABLE.lightcurve_shapes.len())];
            let turn: f64 = random.random();
            let flux = |epoch: &Epoch| {
                let place = (turn + epoch.jd * 24.0 / period_h).fract() * 64.0;
                let low = f64::from(form[place as usize]);
                let high = f64::from(form[place as usize + 1]);
                let signal = spread_at(bin as f64) * (low + place.fract() * (high - low));
                signal.exp() * (1.0 + noise * random.sample::<f64, _>(StandardNormal))
            };
            Window::new(
                &epochs,
                &epochs.iter().map(flux).collect::<Vec<_>>(),
                context,
                &TABLE,
            )
            .unwrap()
        };
        let mut windows: Vec<Window> = (0..600).map(|_| window()).collect();
        let drawn = mean_and_deviation(windows.iter().map(|window| window.spread.ln()));
        let mut moments = [0.0; 3];
        for window in &mut windows[..20] {
            let hypotheses = hypotheses::hypotheses(&[window]);
            for step in 0..4 * BINS {
                window.spread = spread_at(step as f64 / 4.0);
                let density = f64::from(window.curves(&hypotheses, 1.0, 0.0, 0.0)[0][bin])
                    * BIN_STEP
                    / 4.0
                    / 20.0;
                for (moment, power) in moments.iter_mut().zip(0..) {
                    *moment += density * window.spread.ln().powi(power);
                }
            }
        }
        let deviation = (moments[2] / moments[0] - (moments[1] / moments[0]).powi(2)).sqrt();
        assert!((moments[0] - 1.0).abs() < 0.01, "{moments:?}");
        assert!(
            (moments[1] - drawn.0).abs() < 0.04 && (deviation / drawn.1 - 1.0).abs() < 0.12,
            "{moments:?} {deviation} {drawn:?}"
        );
    }
}

#[test]
fn an_asteroids_own_posterior_is_bayes_rule() {
    // The population is 3 to 1 in two cells, and the asteroid's data are 1 to 6.
    let mut population = EMPTY;
    let mut likelihood = [[1.0; P_CELLS]; cells::BETA_CELLS];
    population[2][3] = 0.75;
    population[10][12] = 0.25;
    likelihood[10][12] = 6.0;
    let prior = Density {
        cells: population,
        c: USUAL_C_SHARES,
    };
    let grid = [likelihood; cells::C_CELLS];
    let with_errors =
        |errors| MemberPosterior::new(&AsteroidSummary::default(), &grid, None, &prior, errors);
    let MemberPosterior {
        axes: [p, beta],
        p_below_half_probability,
        ..
    } = with_errors([0.0; 2]);
    let [(_, wider), _] = with_errors([0.02, 0.0]).axes;
    assert!(
        wider.low95 < p.1.low95 && wider.high95 > p.1.high95 + 0.01,
        "{wider:?}"
    );
    assert!(
        (p.0 - (0.375 + 2.0 * 0.825) / 3.0).abs() < 1e-6
            && (beta.0 - (15.0 + 2.0 * 63.0) / 3.0).abs() < 1e-5
    );
    assert!(
        (p_below_half_probability - 1.0 / 3.0).abs() < 1e-6
            && (p.1.low68 - (0.35 + 0.05 * 0.48)).abs() < 1e-6
    );
}

#[test]
fn windows_form_apparitions_by_their_light_and_their_direction_or_else_their_time() {
    let window = |(day, longitude_deg, context): (f64, f64, WindowContext)| {
        // The Sun and the observer lie 5° to either side of the longitude.
        let [to_sun, to_observer] = [5.0, -5.0].map(|offset_deg| {
            let (sin, cos) = (longitude_deg + offset_deg).to_radians().sin_cos();
            [cos, sin, 0.0]
        });
        let epochs = [day - 0.1, day].map(|jd| Epoch::new(jd, to_sun, to_observer, 0.01).unwrap());
        Window::new(&epochs, &[1.0, 1.2], context, &TABLE).unwrap()
    };
    let undirected = WindowContext {
        has_direction: false,
        ..REFLECTED
    };
    let thermal = WindowContext {
        light: Light::Thermal,
        ..REFLECTED
    };
    let windows = [
        (3000.0, 14.0, REFLECTED),
        (1000.0, 0.0, REFLECTED),
        (1001.0, 0.0, thermal),
        (1002.0, 16.0, REFLECTED),
        (1099.0, 90.0, undirected),
        (1103.0, 0.0, undirected),
    ]
    .map(window);
    let asteroid = AsteroidLikelihood::new(1, windows.iter().collect(), vec![], &TABLE).unwrap();
    let apparitions = &asteroid.apparitions;
    let days: Vec<Vec<f64>> = (apparitions.iter().map(|apparition| &apparition.windows))
        .map(|windows| windows.iter().map(|(window, _)| window.jd).collect())
        .collect();
    assert_eq!(
        days,
        [
            &[1000.0, 1099.0, 3000.0][..],
            &[1001.0],
            &[1002.0],
            &[1103.0]
        ]
    );
    let geometry = apparitions[0].geometry.unwrap();
    let (sin, cos) = 7.0_f32.to_radians().sin_cos();
    assert!((geometry.bisector - Vector3::new(cos, sin, 0.0)).norm() < 1e-6);
    assert!((geometry.sunward - Vector3::new(-sin, cos, 0.0)).norm() < 1e-6);
    assert!(apparitions[3].geometry.is_none());
}

/// Makes a window of 200 precise points over two rotations of a wave of this spread.
fn precise_window(spread: f64, day: f64) -> Window {
    let epoch = |at: u32| {
        let jd = day + f64::from(at) * 0.05 / 24.0;
        Epoch::new(jd, [1.0, 0.1, 0.0], [1.0, -0.1, 0.0], 0.001).unwrap()
    };
    let flux = |at: u32| (spread * 2_f64.sqrt() * (f64::from(at) * PI / 25.0).cos()).exp();
    let (epochs, fluxes): (Vec<_>, Vec<_>) = (0..200).map(|at| (epoch(at), flux(at))).unzip();
    let context = WindowContext {
        period: Some(KnownPeriod::secure(5.0)),
        ..REFLECTED
    };
    Window::new(&epochs, &fluxes, context, &TABLE).unwrap()
}

#[test]
fn a_lone_apparition_is_judged_by_the_whole_scatter_of_the_tables_bodies() {
    let window = precise_window(0.1, 0.0);
    let asteroid = AsteroidLikelihood::new(1, vec![&window], vec![], &TABLE).unwrap();
    let factors = noise::NoiseFactors(Default::default());
    let found = asteroid.likelihoods(&TABLE, &factors, 0.0).evidence.cells();

    let hypotheses = hypotheses::hypotheses(&[&window]);
    let curve = apparition::mixed(&window.curves(&hypotheses, 1.0, 0.0, 0.0), &hypotheses);
    let of_entry = |entry: [usize; 3]| {
        let [mean, deviation, ..] = TABLE.entry(Light::Reflected, window.phase_deg, entry);
        let under = |variant: Variant| {
            let variance = variant.amplitude_scatter.powi(2)
                * (deviation.powi(2) + entries::unmodelled_variance(Light::Reflected));
            let density = |bin: usize| (-0.5 * (bin as f32 - mean).powi(2) / variance).exp();
            (0..BINS).map(|bin| curve[bin] * density(bin)).sum::<f32>() / variance.sqrt()
        };
        USUAL_C_SHARES[entry[1] / SORTS] * (under(Variant::STEADY) + under(Variant::STRAYING))
    };
    let geometry = asteroid.apparitions[0].geometry.unwrap();
    let of_ranks: Cells = std::array::from_fn(|beta| {
        std::array::from_fn(|p| {
            let poles = &pole_grid::POLES[beta];
            let mut sum = 0.0;
            for (view, share) in poles.iter().map(|pole| geometry.view(pole)) {
                for class in 0..CLASSES {
                    sum += (1.0 - share) * of_entry([view, class, p]);
                    sum += share * of_entry([view + 1, class, p]);
                }
            }
            sum / poles.len() as f32
        })
    });
    let of_p = |row: [f32; P_CELLS]| {
        TABLE
            .ranks_of_p
            .map(|shares| shares.iter().zip(row).map(|(a, b)| a * b).sum())
    };
    let exact: Cells = of_ranks.map(of_p);
    let top = cells::greatest(exact.as_flattened());
    let pairs = found.as_flattened().iter().zip(exact.as_flattened());
    let gaps = pairs.map(|(found, exact)| (found - exact / top).abs());
    let misplaced = gaps.sum::<f32>() / found.as_flattened().iter().sum::<f32>();
    // The method rounds each entry's mean and standard deviation, so the two are not equal.
    assert!(misplaced < 0.04, "{misplaced}");
}

#[test]
fn the_observed_cdf_counts_each_asteroid_once() {
    let windows =
        [(0.1, 0.0), (0.2, 0.0), (0.3, 1.0)].map(|(spread, day)| precise_window(spread, day));
    let asteroids = [&windows[..1], &windows[1..]].map(|windows| {
        AsteroidLikelihood::new(1, windows.iter().collect(), vec![], &TABLE).unwrap()
    });
    let (found, _) = infer_from_windows(&asteroids, &OPTIONS);
    let amplitude = |at: usize| Amplitude::from_eta(windows[at].eta).unwrap().ratio();
    assert_eq!(
        found.solution.cdf(),
        [
            (amplitude(2), 0.25),
            (amplitude(1), 0.5),
            (amplitude(0), 1.0)
        ]
    );
}
