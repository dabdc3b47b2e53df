//! How brightness falls with the phase angle.

/// The slope parameter G that catalogs assume where none was measured.
pub const USUAL_SLOPE: f64 = 0.15;

/// Returns the H, G phase function (Bowell et al. 1989, in its two-term form), which is 1 at
/// opposition.
pub fn hg(phase_deg: f64, slope_g: f64) -> f64 {
    let tangent = (phase_deg.to_radians() / 2.0).tan();
    (1.0 - slope_g) * (-3.33 * tangent.powf(0.63)).exp()
        + slope_g * (-1.87 * tangent.powf(1.22)).exp()
}

pub const PHASE_TERMS: usize = 3;

/// Returns the ways in which a phase curve can depart from the usual one: by its slope, by its surge at opposition, and
/// by its curvature. Each is in magnitudes, for one standard deviation among asteroids.
pub fn standard_phase_terms(phase_deg: f32) -> [f32; PHASE_TERMS] {
    let offset = phase_deg / 20.0 - 1.0;
    [
        0.11 * offset,
        0.15 * (-phase_deg / 4.0).exp(),
        0.02 * offset * offset,
    ]
}

/// Divides one window's fluxes by a phase curve fitted to them, by LEADER's rule.
///
/// Where the angles reach below 8° and span over 1°, the curve is an exponential; where they stay
/// at 8° or more and span over 2°, a straight line. A curve that rises, or does not stay above
/// zero, is not applied.
pub fn flatten(fluxes: &mut [f64], phases_deg: &[f64]) {
    let (least, greatest) = phases_deg
        .iter()
        .fold((f64::MAX, f64::MIN), |(a, b), &x| (a.min(x), b.max(x)));
    let is_exponential = least < 8.0;
    if greatest - least <= if is_exponential { 1.0 } else { 2.0 } {
        return;
    }
    let heights: Vec<f64> = fluxes
        .iter()
        .map(|&flux| if is_exponential { flux.ln() } else { flux })
        .collect();
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let middle = mean(phases_deg);
    let level = mean(&heights);
    let slope = phases_deg
        .iter()
        .zip(&heights)
        .map(|(x, y)| (x - middle) * (y - level))
        .sum::<f64>()
        / phases_deg.iter().map(|x| (x - middle).powi(2)).sum::<f64>();
    let line = |phase: f64| level + slope * (phase - middle);
    if slope <= 0.0 && (is_exponential || line(greatest) > 0.0) {
        for (flux, &phase) in fluxes.iter_mut().zip(phases_deg) {
            *flux /= if is_exponential {
                line(phase).exp()
            } else {
                line(phase)
            };
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_falling_curve_of_the_right_kind_is_taken_out() {
        let flattened = |phases: [f64; 4], curve: fn(f64) -> f64| {
            let mut fluxes = phases.map(curve);
            flatten(&mut fluxes, &phases);
            fluxes
        };
        let is_flat = |fluxes: [f64; 4]| fluxes.iter().all(|flux| (flux - 1.0).abs() < 1e-12);
        assert!(is_flat(
            flattened([2.0, 3.0, 7.0, 12.0], |phase| 5.0 * (-0.04 * phase).exp())
        ));
        assert!(is_flat(
            flattened([8.0, 9.0, 15.0, 22.0], |phase| 5.0 - 0.1 * phase)
        ));
        assert_eq!(
            flattened([8.0, 9.0, 15.0, 22.0], |phase| phase),
            [8.0, 9.0, 15.0, 22.0]
        );
        assert_eq!(
            flattened([8.0, 9.0, 9.5, 10.0], |phase| 20.0 - phase),
            [12.0, 11.0, 10.5, 10.0]
        );
    }

    #[test]
    fn a_typical_asteroid_is_a_magnitude_fainter_at_twenty_degrees() {
        assert_eq!(hg(0.0, 0.15), 1.0);
        assert!((-2.5 * hg(20.0, 0.15).log10() - 1.0).abs() < 0.01);
    }
}
