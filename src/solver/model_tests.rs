//! The models beside the paper's main one, each against a simulated truth.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use rand::Rng;

use super::*;
use crate::model::PolarAngle;
use crate::model::random::stream;

/// Makes values for bodies with p in 0.55 ± 0.15. Each comes from p, cos θ and two more numbers
/// from 0 to 1.
fn values(count: usize, value_of: impl Fn(f64, f64, [f64; 2]) -> f64) -> Vec<f64> {
    let mut random = stream(1, "test", 0);
    (0..count)
        .map(|_| {
            value_of(
                random.random_range(0.4..0.7),
                random.random(),
                random.random(),
            )
        })
        .collect()
}

fn p_mean(values: &[f64], model: Model) -> f64 {
    solve(
        values,
        &Options {
            model,
            c_over_b: 0.6,
            ..Options::default()
        },
    )
    .unwrap()
    .p_mean()
}

#[test]
fn the_triaxial_model_recovers_flattened_bodies_where_the_plain_one_fails() {
    let amplitudes = values(5000, |p, cos, _| {
        let pole = (cos / p).powi(2);
        let side = 0.36 * (1.0 - cos * cos);
        ((pole + side) / (pole + side / (p * p))).sqrt()
    });
    assert!((p_mean(&amplitudes, Model::Triaxial) - 0.55).abs() < 0.015);
    assert!(p_mean(&amplitudes, Model::Shape) > 0.62);
}

#[test]
fn two_point_ratios_recover_the_shapes() {
    let ratios = values(20_000, |p, cos, phases| {
        let [a, b] = phases.map(|phase| {
            (1.0 + (p * p - 1.0) * (1.0 - cos * cos) * (PI * phase).cos().powi(2)).sqrt()
        });
        a.min(b) / a.max(b)
    });
    assert!((p_mean(&ratios, Model::Ratios) - 0.55).abs() < 0.02);
}

#[test]
fn k_is_the_ratio_of_gamma_functions() {
    // Γ(twice / 2), from Γ(1/2) and Γ(1).
    fn gamma(twice: usize) -> f64 {
        [PI.sqrt(), 1.0]
            .get(twice - 1)
            .copied()
            .unwrap_or_else(|| (twice - 2) as f64 / 2.0 * gamma(twice - 2))
    }
    for n in 0..=12 {
        assert!(
            (polynomial::k(n) - PI.sqrt() * gamma(n + 3) / (2.0 * (n + 1) as f64 * gamma(n + 4)))
                .abs()
                < 1e-15
        );
    }
}

#[test]
fn the_polynomial_solution_inverts_a_power_law() {
    // C(A) = A³ belongs to f(p) = 3 p √(1 − p²), whose integral up to p is 1 − (1 − p²)^(3/2).
    let amplitudes: Vec<f64> = (0..100_000)
        .map(|i| ((f64::from(i) + 0.5) / 1e5).cbrt())
        .collect();
    let solution = solve(
        &amplitudes,
        &Options {
            model: Model::Polynomial,
            ..Options::default()
        },
    )
    .unwrap();
    for (sum, edge) in crate::results::running_sums(&solution.p_marginal())
        .into_iter()
        .zip(1..)
    {
        assert!(
            (sum - (1.0 - (1.0 - (f64::from(edge) / 20.0).powi(2)).powf(1.5))).abs() < 1e-3,
            "{edge}: {sum}"
        );
    }
    assert!((solution.fit(0.5) - 0.125).abs() < 1e-4);
}

#[test]
fn a_numerical_basis_of_ellipsoids_gives_the_analytic_solution() {
    let amplitudes = values(500, |p, cos, _| (p * p + (1.0 - p * p) * cos * cos).sqrt());
    let mut options = Options {
        p_nodes: 12,
        beta_nodes: 8,
        ..Options::default()
    };
    let analytic = solve(&amplitudes, &options).unwrap();
    options.model = Model::Numerical;
    assert!(matches!(
        solve(&amplitudes, &options),
        Err(SolveError::Invalid(_))
    ));
    let trials = |p: f64, beta: &PolarAngle| {
        let cosines = (0..2000)
            .map(|i| beta.radians().sin() * (FRAC_PI_2 * (f64::from(i) + 0.5) / 2000.0).cos());
        cosines
            .map(|cos| Some((p * p + (1.0 - p * p) * cos * cos).sqrt()))
            .collect()
    };
    let basis = NumericalBasis::tabulate(&options, |p, betas| {
        betas.iter().map(|beta| trials(p, beta)).collect()
    });
    options.basis = Some(Arc::new(basis.unwrap()));
    let numerical = solve(&amplitudes, &options).unwrap();
    let pairs = numerical
        .weights()
        .concat()
        .into_iter()
        .zip(analytic.weights().concat());
    assert!(pairs.map(|(a, b)| (a - b).abs()).sum::<f64>() < 0.002);
    assert!(
        solve(
            &amplitudes,
            &Options {
                p_nodes: 13,
                ..options
            }
        )
        .is_err()
    );
}

fn with_peaks(peaks: &[[usize; 2]]) -> Solution {
    let height = |cell: usize| {
        let bump = |peak: &[usize; 2]| {
            (-(((cell / 29).abs_diff(peak[0]).pow(2) + (cell % 29).abs_diff(peak[1]).pow(2))
                as f64)
                / 8.0)
                .exp()
        };
        peaks
            .iter()
            .zip([1.0, 0.6])
            .map(|(peak, size)| size * bump(peak))
            .sum()
    };
    Solution {
        nodes: Options::default().joint_nodes(),
        occupation: (0..580).map(height).collect(),
        cdf: crate::results::CdfFit::of_prediction(Vec::new(), Vec::new()),
    }
}

#[test]
fn deconvolution_damps_by_distance_from_the_peak_and_shifts_p() {
    let solution = with_peaks(&[[9, 12]]);
    let before = solution.weights();
    let after = solution.deconvolved(0.1).unwrap();
    let gain = |i: usize, j: usize| after.weights[i][j] / before[i][j];
    assert!((gain(9, 12) / gain(11, 9) - 6.0).abs() < 1e-9);
    assert!(
        (after.p[9] - 0.575).abs() < 1e-12 && after.p.last() == Some(&1.0) && after.p.len() == 19
    );
    assert!((after.weights.concat().iter().sum::<f64>() - 1.0).abs() < 1e-12);
}

#[test]
fn a_second_peak_is_told_from_a_shoulder() {
    let has_second = |peaks| with_peaks(peaks).deconvolved(0.0).unwrap().has_second_peak;
    assert!(has_second(&[[5, 5], [14, 20]]));
    assert!(!has_second(&[[5, 5]]) && !has_second(&[[5, 5], [8, 7]]));
}
