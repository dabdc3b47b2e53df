use std::f64::consts::FRAC_PI_2;

/// β, the angle of a spin axis from the ecliptic pole, folded to [0°, 90°].
///
/// β = 0 is perpendicular to the ecliptic. Much other literature uses β for the latitude, which is
/// 90° − β.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct PolarAngle(f64);

impl PolarAngle {
    /// Takes any angle from the pole, and folds it into [0, π/2].
    pub fn from_radians(radians: f64) -> Self {
        let half_turn = radians.abs() % (2.0 * FRAC_PI_2);
        Self(half_turn.min(2.0 * FRAC_PI_2 - half_turn))
    }

    /// The polar angle in radians.
    pub fn radians(self) -> f64 {
        self.0
    }

    /// The polar angle in degrees.
    pub fn degrees(self) -> f64 {
        self.0.to_degrees()
    }

    /// The unsigned ecliptic latitude in degrees.
    pub fn latitude_degrees(self) -> f64 {
        90.0 - self.degrees()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retrograde_axes_fold_onto_prograde_ones() {
        for degrees in [30.0_f64, 150.0, -30.0, 210.0] {
            let angle = PolarAngle::from_radians(degrees.to_radians());
            assert!((angle.degrees() - 30.0).abs() < 1e-12);
            assert!((angle.latitude_degrees() - 60.0).abs() < 1e-12);
        }
    }
}
