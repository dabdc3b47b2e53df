//! Departures from the forward model, under which an asteroid's likelihood is computed again.

#[derive(Clone, Copy, PartialEq)]
pub struct Variant {
    /// How many of its own standard deviations each survey's noise is raised by.
    pub noise_deviations: f32,
    /// The factor on the scatter of a body's amplitudes about the table's.
    pub amplitude_scatter: f32,
    /// The factor on the scatter of a body's mean magnitudes about the table's.
    pub level_scatter: f32,
    /// The logarithm of the factor on thermal amplitudes.
    pub thermal_log_gain: f32,
}

/// The lower and the higher noise lie this many standard deviations from the fitted one.
pub const NOISE_STEP: f32 = 0.5;
/// The lower and the higher thermal amplitudes lie this far from the table's, in their logarithm.
pub const THERMAL_STEP: f32 = 0.1;

impl Variant {
    /// A body that follows the table closely.
    pub const STEADY: Self = Self {
        noise_deviations: 0.0,
        amplitude_scatter: 0.8,
        level_scatter: 0.4,
        thermal_log_gain: 0.0,
    };

    /// A body that strays from the table, as one with spots or hollows does. The two kinds are equally
    /// common until the data say otherwise.
    pub const STRAYING: Self = Self {
        amplitude_scatter: 1.5,
        level_scatter: 1.5,
        ..Self::STEADY
    };
}
