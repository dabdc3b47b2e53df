/// The method's model body. It has the semi-axes a ≥ b = c, spins about c, and is as bright as the
/// area that it shows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Ellipsoid {
    p: f64,
}

impl Ellipsoid {
    /// Makes an ellipsoid, or returns `None` unless the elongation p = b/a lies in (0, 1].
    pub fn new(p: f64) -> Option<Self> {
        (p > 0.0 && p <= 1.0).then_some(Self { p })
    }

    /// The intensity, 1 at its greatest, at an aspect angle (spin axis to line of sight) and a
    /// rotation phase.
    ///
    /// ```
    /// let body = spinshape::simulate::Ellipsoid::new(0.6).unwrap();
    /// let equator = std::f64::consts::FRAC_PI_2;
    /// assert!((body.brightness(equator, 0.0) - 0.6).abs() < 1e-15);
    /// assert_eq!(body.brightness(0.0, 0.0), 1.0);
    /// ```
    pub fn brightness(&self, aspect_rad: f64, rotation_rad: f64) -> f64 {
        (1.0 + (self.p * self.p - 1.0) * (aspect_rad.sin() * rotation_rad.cos()).powi(2)).sqrt()
    }
}
