//! The trial directions of the spin axis.

use std::f64::consts::TAU;
use std::sync::LazyLock;

use nalgebra::Vector3;

use super::cells::{BETA_CELLS, BETA_STEP_DEG};

/// For each cell of β, a set of poles that covers it evenly.
pub static POLES: LazyLock<[Vec<Vector3<f32>>; BETA_CELLS]> = LazyLock::new(|| {
    std::array::from_fn(|cell| {
        // Opposite longitudes look much alike, so with an odd count no pole is wasted.
        let count =
            (8 + (28.0 * ((cell as f64 + 0.5) * BETA_STEP_DEG).to_radians().sin()) as usize) | 1;
        let pole = |at: usize| {
            let beta = ((cell as f64 + (0.5 + 0.618_034 * at as f64).fract()) * BETA_STEP_DEG)
                .to_radians();
            let (sin, cos) = (TAU * (at as f64 + 0.37 * cell as f64) / count as f64).sin_cos();
            Vector3::new(cos * beta.sin(), sin * beta.sin(), beta.cos()).cast()
        };
        (0..count).map(pole).collect()
    })
});

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_poles_of_a_cell_lie_in_it_and_all_round_it() {
        for (poles, cell) in POLES.iter().zip(0..) {
            let mut sideways = Vector3::zeros();
            for pole in poles {
                assert!((pole.norm() - 1.0).abs() < 1e-6);
                let beta_deg = f64::from(pole.z.acos().to_degrees());
                assert_eq!((beta_deg / BETA_STEP_DEG) as i32, cell);
                sideways += Vector3::new(pole.x, pole.y, 0.0).normalize();
            }
            assert!(poles.len() >= 9 && sideways.norm() < 1e-4, "{sideways}");
        }
    }
}
