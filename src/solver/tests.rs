use nalgebra::{DMatrix, DVector};
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::grid::Grid;
use super::normal::{NormalEquations, Sweep};
use super::*;
use crate::results::cumulative;

/// Returns the amplitudes of ellipsoids with p spread evenly over `p ± 0.1`, and cos θ from
/// `cos_aspect`.
fn population(count: usize, p: f64, cos_aspect: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut random = ChaCha8Rng::seed_from_u64(count as u64);
    let one = |_| {
        let p = p + random.random_range(-0.1..0.1);
        (1.0 + (p * p - 1.0) * (1.0 - cos_aspect(random.random()).powi(2))).sqrt()
    };
    (0..count).map(one).collect()
}

fn small(model: Model) -> Options {
    Options {
        model,
        p_nodes: 9,
        beta_nodes: 7,
        ..Options::default()
    }
}

/// Builds the whole of M and C.
fn dense(grid: &Grid, cdf: &[(f64, f64)]) -> (DMatrix<f64>, DVector<f64>) {
    let m = DMatrix::from_row_iterator(
        cdf.len(),
        grid.cells().count(),
        cdf.iter().flat_map(|row| grid.basis_at(row.0)),
    );
    (
        m,
        DVector::from_iterator(cdf.len(), cdf.iter().map(|row| row.1)),
    )
}

/// Builds M and C with the rows above the greatest amplitude, if the solver added them.
fn dense_as_solved(found: &Solution, options: &Options) -> (DMatrix<f64>, DVector<f64>) {
    let grid = Grid::new(options);
    let (mut m, mut c) = dense(&grid, found.cdf());
    let fit = fit::Fit::new(&grid, found.cdf(), found.cdf(), options).unwrap();
    if fit.equations.target_norm_squared > c.norm_squared() + 1e-9 {
        for row in fit::tail(found.cdf().last().unwrap().0, found.cdf().len()) {
            let (basis, _) = dense(&grid, &[(row.amplitude, 1.0)]);
            let last = m.nrows();
            m = m.insert_row(last, 0.0);
            m.set_row(last, &(basis.row(0) * row.count.sqrt()));
            c = c.push(row.count.sqrt());
        }
    }
    (m, c)
}

/// A lightcurve is never deeper than its body is elongated, so p ≤ A for every asteroid.
#[test]
fn an_elongated_sample_is_never_rounder_than_its_amplitudes() {
    for model in [Model::Joint, Model::Shape, Model::Triaxial] {
        for (count, least, greatest) in [(1000, 0.2, 0.45), (12, 0.2, 0.45), (300, 0.3, 0.7)] {
            let step = (greatest - least) / f64::from(count - 1);
            let sample: Sample = (0..count)
                .map(|at| (at.into(), least + step * f64::from(at)))
                .collect();
            let options = Options {
                model,
                ..Options::default()
            };
            let found = sample.solve(&options).unwrap();
            let shares = found.p().iter().zip(found.p_marginal());
            let impossible: f64 = shares
                .filter(|node| *node.0 > greatest)
                .map(|node| node.1)
                .sum();
            let case = format!("{model:?}, {count} up to {greatest}");
            assert!(impossible < 0.02, "{case}: {impossible}");
            assert!(found.p_mean() < (least + greatest) / 2.0, "{case}");
            let interval = sample.bootstrap(&options, 40, 1).unwrap().p.mean;
            let holds = (interval.low95..interval.high95).contains(&found.p_mean());
            assert!(holds, "{case}: {interval:?}");
        }
    }
}

#[test]
fn narrow_blocks_give_the_dense_product_too() {
    // Ties make blocks of no width at all, one of them right on a node of p.
    let mut amplitudes: Vec<f64> = population(1500, 0.5, |u| u)
        .iter()
        .map(|amplitude| 0.7 + amplitude / 20.0)
        .collect();
    amplitudes.extend([0.725, 0.8].iter().flat_map(|&tied| [tied; 250]));
    let cdf = cumulative(&amplitudes, &vec![1.0; amplitudes.len()]).unwrap();
    let grid = Grid::new(&Options {
        beta_nodes: 15,
        ..Options::default()
    });
    let (m, c) = dense(&grid, &cdf);
    let found = NormalEquations::new(&grid, &cdf);
    for a in (0..m.ncols()).step_by(7) {
        let row = m.tr_mul(&m.column(a));
        let projection = m.column(a).dot(&c);
        assert!((found.projection[a] - projection).abs() < 1e-9);
        assert!(
            row.iter()
                .zip(found.gram.row(a))
                .all(|(dense, found)| (dense - found).abs() < 1e-9),
            "row {a}"
        );
    }
}

#[test]
fn normal_equations_equal_the_dense_product_with_and_without_vectors() {
    for (count, model) in [
        (1, Model::Joint),
        (49, Model::Joint),
        (900, Model::Joint),
        (900, Model::Shape),
    ] {
        let mut amplitudes = population(count, 0.5, |u| u);
        amplitudes.extend([0.0, 1.0, 1.0, 0.025].iter().take(count - 1));
        let cdf = cumulative(&amplitudes, &vec![1.0; amplitudes.len()]).unwrap();
        let grid = Grid::new(&Options {
            jitter: 0.5,
            ..small(model)
        });
        let (m, c) = dense(&grid, &cdf);
        let gram = m.tr_mul(&m);
        let projection = m.tr_mul(&c);
        for found in [
            NormalEquations::new(&grid, &cdf),
            pulp::Arch::Scalar.dispatch(Sweep {
                grid: &grid,
                cdf: &cdf,
            }),
        ] {
            for a in 0..m.ncols() {
                assert!((found.projection[a] - projection[a]).abs() < 1e-10);
                assert!(
                    (0..m.ncols()).all(|b| (found.gram.row(a)[b] - gram[(a, b)]).abs() < 1e-10),
                    "{count}: row {a}"
                );
            }
        }
    }
}

/// A convex problem is solved exactly where the gradient is 0 on positive weights and not negative
/// on the others.
#[test]
fn solutions_meet_the_optimality_conditions_at_any_penalty() {
    for model in [Model::Joint, Model::Shape] {
        for (p_penalty, beta_penalty) in [
            (0.1, 1.0),
            (100.0, 100.0),
            (1e-7, 1e-7),
            (0.0, 1.0),
            (0.1, 0.0),
            (0.0, 0.0),
        ] {
            for count in [1, 5, 400] {
                let options = Options {
                    p_penalty,
                    beta_penalty,
                    ..small(model)
                };
                let found = solve(&population(count, 0.6, |u| u), &options).unwrap();
                let w = DVector::from_column_slice(&found.occupation);
                let (m, c) = dense_as_solved(&found, &options);
                let misfit = &m * &w - &c;
                let mut gradient = m.tr_mul(&misfit);
                let mut objective = misfit.norm_squared();
                for link in Grid::new(&options).couplings(&options) {
                    let step = w[link.a] - w[link.b];
                    gradient[link.a] += link.strength * step;
                    gradient[link.b] -= link.strength * step;
                    objective += link.strength * step * step;
                }
                for (&w, &slope) in w.iter().zip(&gradient) {
                    assert!(
                        w >= 0.0 && slope > -1e-7 && (w == 0.0 || slope < 1e-7),
                        "{options:?} {count}: {w} {slope}"
                    );
                }
                assert!((found.objective() - objective).abs() < 1e-10);
                assert!((found.relative_error() - misfit.norm() / c.norm()).abs() < 1e-6);
            }
        }
    }
}

#[test]
fn simulated_truths_are_recovered() {
    let shape = solve(
        &population(4000, 0.7, |u| u),
        &Options {
            model: Model::Shape,
            ..Options::default()
        },
    )
    .unwrap();
    assert!((shape.p_mean() - 0.7).abs() < 0.02, "{}", shape.p_mean());
    assert!(shape.beta_mean().is_none() && shape.beta_marginal().is_empty());

    let tilted = |degrees: f64| {
        let amplitudes = population(4000, 0.5, |u| {
            degrees.to_radians().sin() * (std::f64::consts::TAU * u).cos()
        });
        solve(&amplitudes, &Options::default()).unwrap()
    };
    let upright = tilted(25.0);
    let lying = tilted(65.0);
    // One CDF does not fix a distribution in two dimensions: other pairs of p and β fit it as well,
    // and the smoothing picks among them. So only the fit and the order of the angles can be asked
    // for.
    assert!(upright.relative_error() < 0.03 && lying.relative_error() < 0.03);
    let beta = |found: &Solution| found.beta_mean().unwrap().degrees();
    assert!(
        beta(&upright) + 10.0 < beta(&lying),
        "{} {}",
        beta(&upright),
        beta(&lying)
    );
}

#[test]
fn weights_set_the_steps_of_the_cdf_whatever_the_order() {
    let options = small(Model::Joint);
    let found = solve_weighted(&[0.9, 0.5, 0.7, 0.7], &[4.0, 1.0, 2.0, 1.0], &options).unwrap();
    assert_eq!(
        found.cdf(),
        [(0.5, 0.125), (0.7, 0.25), (0.7, 0.5), (0.9, 1.0)]
    );
    let reversed = solve_weighted(&[0.7, 0.7, 0.5, 0.9], &[1.0, 2.0, 1.0, 4.0], &options).unwrap();
    assert_eq!(found.weights(), reversed.weights());
}

#[test]
fn jitter_follows_its_seed_and_keeps_the_nodes_in_order() {
    let grid = |seed| {
        Grid::new(&Options {
            jitter: 0.9,
            seed,
            ..Options::default()
        })
    };
    assert_eq!(grid(3).p, grid(3).p);
    assert_ne!(grid(3).p, grid(4).p);
    for seed in 0..50 {
        let Grid {
            nodes, sin_beta, ..
        } = grid(seed);
        let p = nodes.p;
        assert!(
            p.is_sorted() && sin_beta.is_sorted() && p[0] > 0.0 && p[19] < 1.0 && sin_beta[0] > 0.0
        );
    }
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let message = |result: Result<Solution, SolveError>| result.unwrap_err().to_string();
    let options = Options::default();
    assert_eq!(solve(&[], &options).unwrap_err(), SolveError::Empty);
    assert_eq!(
        solve(&[0.01, 0.02], &options).unwrap_err(),
        SolveError::OffGrid
    );
    assert!(message(solve(&[0.5, 1.2], &options)).starts_with("amplitude 2 is 1.2"));
    assert!(message(solve(&[f64::NAN], &options)).starts_with("amplitude 1 is NaN"));
    assert!(message(solve_weighted(&[0.5], &[0.0], &options)).starts_with("weight 1 is 0"));
    assert!(message(solve_weighted(&[0.5], &[], &options)).contains("0 weights"));
    assert!(
        message(solve(
            &[0.5],
            &Options {
                p_nodes: usize::MAX,
                ..options
            }
        ))
        .contains("at most 5000")
    );
}
