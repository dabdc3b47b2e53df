use std::f64::consts::{FRAC_PI_2, PI};

use nalgebra::{Rotation3, Vector3};
use rand::Rng;

use super::irregular::directions;
use super::*;
use crate::model::random::stream;
use crate::model::{
    Amplitude, Epoch, PhaseCurve, PolarAngle, Reduction, basis, eta, hg_phase_function,
};

fn ellipsoid(axes: [f64; 3], turn: Rotation3<f64>) -> Shape {
    let vertices: Vec<_> = directions(1500)
        .map(|v| (turn * v.component_mul(&Vector3::from(axes))).into())
        .collect();
    Shape::from_vertices(&vertices).unwrap()
}

fn sphere() -> Shape {
    ellipsoid([1.0; 3], Rotation3::identity())
}

fn tilted(angle: f64) -> Vector3<f64> {
    Vector3::new(angle.cos(), angle.sin(), 0.0)
}

#[test]
fn an_ellipsoid_has_its_closed_form_under_lommel_seeliger_at_any_phase_angle() {
    // In scaled coordinates the ellipsoid is a sphere, over which the law can be integrated.
    let axes = Vector3::new(1.8, 1.0, 0.7);
    let law = Scattering::LommelSeeligerLambert(0.0);
    let facets = ellipsoid(axes.into(), Rotation3::identity()).facets(1.0);
    let exact = |sun: Vector3<f64>, observer: Vector3<f64>| {
        let sun = sun.component_div(&axes);
        let observer = observer.component_div(&axes);
        let sum = (sun + observer).norm();
        let alpha = sun.angle(&observer);
        let lambda = (sun + observer).angle(&observer);
        let cot_half = |angle: f64| 1.0 / (angle / 2.0).tan();
        let logarithm = (cot_half(lambda) * cot_half(alpha - lambda)).ln();
        let shape = (lambda - alpha).cos()
            + lambda.cos()
            + lambda.sin() * (lambda - alpha).sin() * logarithm;
        sun.norm() * observer.norm() / sum * shape
    };
    for phase_deg in [5.0_f64, 25.0, 70.0] {
        let ratios: Vec<f64> = directions(12)
            .map(|observer| {
                let aside = observer.cross(&Vector3::new(0.3, 0.5, 1.0)).normalize();
                let sun =
                    observer * phase_deg.to_radians().cos() + aside * phase_deg.to_radians().sin();
                facets.brightness(&law, sun, observer, phase_deg) / exact(sun, observer)
            })
            .collect();
        assert!(
            ratios
                .iter()
                .all(|ratio| (ratio / ratios[0] - 1.0).abs() < 0.005),
            "{phase_deg}: {ratios:?}"
        );
    }
}

#[test]
fn a_sphere_follows_the_h_g_function() {
    let facets = sphere().facets(1.0);
    for (lambert, phase) in [(0.0, 0.0), (0.1, 0.3), (5.0, 1.2)] {
        let law = Scattering::LommelSeeligerLambert(lambert);
        let found = facets.brightness(&law, tilted(0.0), tilted(phase), phase.to_degrees());
        assert!(
            (found / hg_phase_function(phase.to_degrees(), 0.15) - 1.0).abs() < 0.003,
            "{lambert} {phase}"
        );
    }
}

#[test]
fn a_smooth_hapke_sphere_has_his_geometric_albedo() {
    let hapke = Hapke {
        roughness_deg: 0.0,
        ..Hapke::default()
    };
    let gamma = (1.0 - hapke.albedo).sqrt();
    let g = hapke.asymmetry;
    let r0 = (1.0 - gamma) / (1.0 + gamma);
    let expected = hapke.albedo / 8.0 * ((1.0 + hapke.surge) * (1.0 - g) / (1.0 + g).powi(2) - 1.0)
        + r0 / 2.0
        + r0 * r0 / 6.0;
    // A sphere of unit area shows a disc of 1/4, and a Lambert disc reflects 1/π.
    let found = 4.0
        * PI
        * sphere()
            .facets(1.0)
            .brightness(&Scattering::Hapke(hapke), tilted(0.0), tilted(0.0), 0.0);
    assert!((found / expected - 1.0).abs() < 0.01, "{found} {expected}");
}

#[test]
fn roughness_is_reciprocal_and_darkens_as_hapke_tabulated() {
    let mut random = stream(1, "hapke", 0);
    for _ in 0..200 {
        let [i, e, azimuth]: [f64; 3] = random.random::<[f64; 3]>().map(|share| share * FRAC_PI_2);
        let reflectance = Hapke::default()
            .at((i.cos() * e.cos() + i.sin() * e.sin() * (2.0 * azimuth).cos()).acos());
        let there = reflectance(i.cos(), e.cos()) / i.cos();
        let back = reflectance(e.cos(), i.cos()) / e.cos();
        assert!((there / back - 1.0).abs() < 1e-9);
    }
    // His fit to the darkening of a dark sphere, K = exp(−0.32 θ √(tan θ tan(α/2)) − 0.52 θ tan θ
    // tan(α/2)), for α < 60°.
    let facets = sphere().facets(1.0);
    let theta = 20_f64.to_radians();
    for phase in [0.2, 0.5, 0.9] {
        let [rough, smooth] = [20.0, 0.0].map(|roughness_deg| {
            let law = Scattering::Hapke(Hapke {
                albedo: 0.01,
                roughness_deg,
                ..Hapke::default()
            });
            facets.brightness(&law, tilted(0.0), tilted(phase), phase.to_degrees())
        });
        let product = theta.tan() * (phase / 2.0).tan();
        let expected = (-0.32 * theta * product.sqrt() - 0.52 * theta * product).exp();
        assert!(
            (rough / smooth - expected).abs() < 0.015,
            "{phase}: {} {expected}",
            rough / smooth
        );
    }
}

#[test]
fn a_body_saved_on_its_side_is_stood_up() {
    let turn = Rotation3::from_euler_angles(0.4, 1.3, 2.0);
    assert!((ellipsoid([2000.0, 1200.0, 800.0], turn).elongation() - 0.6).abs() < 0.005);
}

#[test]
fn points_that_span_no_volume_are_no_shape() {
    let flat: Vec<_> = directions(50).map(|v| [v.x, v.y, v.x + v.y]).collect();
    let infinite: Vec<_> = directions(50)
        .map(|v| v.into())
        .chain([[f64::INFINITY; 3]])
        .collect();
    for vertices in [&[][..], &[[1.0; 3]; 9], &flat, &infinite] {
        assert!(Shape::from_vertices(vertices).is_none());
    }
}

#[test]
fn stretched_ellipsoids_show_the_amplitudes_of_the_basis_function() {
    let mut simulator = Simulator::new(vec![sphere()], 1).unwrap();
    simulator.scattering = Scattering::LommelSeeligerLambert(0.0);
    let epoch =
        |i: u32| Epoch::new(f64::from(i) / 96.0, [2.0, 0.0, 0.0], [1.0, 0.0, 0.0], 0.0).unwrap();
    let epochs: Vec<Epoch> = (0..12).map(epoch).collect();
    let beta = PolarAngle::from_radians(1.0);
    let amplitude = |number| {
        let fluxes = simulator.fluxes(
            &simulator.asteroid_at(number, 0.5, beta, Some(6.0)),
            &epochs,
        );
        Amplitude::from_eta(eta(&fluxes).unwrap()).unwrap().ratio()
    };
    let amplitudes: Vec<f64> = (0..1500).map(amplitude).collect();
    for at in [0.48, 0.55, 0.7, 0.85, 0.9] {
        let share = amplitudes
            .iter()
            .filter(|&&amplitude| amplitude <= at)
            .count() as f64
            / 1500.0;
        assert!(
            (share - basis::shape_and_spin(at, 0.5, 1_f64.sin()) / FRAC_PI_2).abs() < 0.035,
            "{at}: {share}"
        );
    }
}

#[test]
fn draws_follow_their_peaks_and_shapes_reach_their_p() {
    let simulator = Simulator::new((0..16).map(Shape::irregular).collect(), 1).unwrap();
    let sharp = Peak {
        p_spread: 0.0,
        weight: 3.0,
        ..Peak::new(0.85, None)
    };
    let distribution = Distribution::new(vec![Peak::new(0.4, Some(30.0)), sharp]).unwrap();
    let (round, long): (Vec<_>, Vec<_>) = (0..4000)
        .map(|number| simulator.asteroid(number, &distribution, None))
        .partition(|body| body.p > 0.75);
    let mean = |bodies: &[Asteroid], quantity: fn(&Asteroid) -> f64| {
        bodies.iter().map(quantity).sum::<f64>() / bodies.len() as f64
    };
    assert!(
        (900..1100).contains(&long.len()) && round.iter().all(|body| (body.p - 0.85).abs() < 0.005)
    );
    assert!((mean(&long, |body| (body.p - 0.4).powi(2)).sqrt() - 0.08).abs() < 0.006);
    assert!((mean(&long, |body| body.beta.degrees()) - 30.0).abs() < 1.0);
    assert!((mean(&round, |body| body.beta.radians().cos()) - 0.5).abs() < 0.02);
    assert_eq!(Distribution::new(vec![Peak::new(1.2, None)]), None);
    assert_eq!(Distribution::new(Vec::new()), None);
}

#[test]
fn corrections_leave_a_sphere_nothing_but_its_noise() {
    let simulator = Simulator::new(vec![sphere()], 1).unwrap();
    let ball = simulator.asteroid_at(1, 1.0, PolarAngle::from_radians(0.5), None);
    let sparse = Cadence {
        points: 2000,
        step_days: 0.2,
        relative_error: 0.03,
        ..Cadence::default()
    };
    let epochs = &sparse.visits(1, 1)[0];
    let fluxes = simulator.fluxes(&ball, epochs);
    let both = Reduction {
        correct_distance: true,
        phase_curve: PhaseCurve::Hg,
        ..Reduction::default()
    };
    assert!((eta(&both.corrected(epochs, &fluxes)).unwrap() - 0.06).abs() < 0.003);
    assert!(eta(&fluxes).unwrap() > 0.5);
}

#[test]
fn visits_start_at_their_elongation_and_lie_apart() {
    for elongation_deg in [45.0, 92.0, 155.0] {
        let cadence = Cadence {
            visits: 3,
            elongation_deg,
            ..Cadence::default()
        };
        for visits in (0..50).map(|number| cadence.visits(1, number)) {
            assert_eq!(visits.iter().map(Vec::len).collect::<Vec<_>>(), [14; 3]);
            assert!(
                visits
                    .windows(2)
                    .all(|pair| pair[1][0].jd - pair[0][13].jd >= 200.0)
            );
            let first = visits[2][0];
            assert!(
                (first.view.line_of_sight().elongation_deg(first.jd) - elongation_deg).abs() < 2.0
            );
        }
    }
}

#[test]
fn a_days_mean_sunlight_is_that_of_a_sum_over_the_hours() {
    for (facet, sun) in
        (-10..=10).flat_map(|a| (-10..=10).map(move |b| (f64::from(a) / 10.0, f64::from(b) / 10.0)))
    {
        let swing = ((1.0 - facet * facet) * (1.0 - sun * sun)).sqrt();
        let at = |step: u32| {
            (facet * sun + swing * ((f64::from(step) + 0.5) * PI / 200.0).cos()).max(0.0)
        };
        let exact = (0..200).map(at).sum::<f64>() / 200.0;
        assert!(
            (f64::from(scattering::daily_mean(facet as f32, sun as f32)) - exact).abs() < 0.005,
            "{facet} {sun}"
        );
    }
}
