//! The logarithm, the exponential, the sine and the cosine, in forms that the compiler can vectorise. The standard
//! library's are calls, which it cannot. All give the same bits on any processor.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E, PI};

/// Returns the natural logarithm of a positive, normal number, to within 10⁻⁵.
#[inline(always)]
pub fn ln(value: f32) -> f32 {
    // The number is a power of 2 times a factor between √½ and √2.
    let bits = value.to_bits() as i32;
    let power = bits.wrapping_sub(FRAC_1_SQRT_2.to_bits() as i32) >> 23;
    let factor = f32::from_bits(bits.wrapping_sub(power << 23) as u32);
    // This is the series of 2 artanh z.
    let z = (factor - 1.0) / (factor + 1.0);
    let square = z * z;
    power as f32 * LN_2 + z * (2.0 + square * (2.0 / 3.0 + square * 0.4))
}

/// Returns the exponential of a number below 80, to within 10⁻⁴ of itself. Anything below −60
/// counts as −60, and so does NaN.
#[inline(always)]
pub fn exp(value: f32) -> f32 {
    /// Adding this rounds a float, and leaves the whole number in its low bits.
    const ROUNDER: f32 = 12_582_912.0;
    let value = if value > -60.0 { value } else { -60.0 };
    let shifted = value * LOG2_E + ROUNDER;
    let rest = value - (shifted - ROUNDER) * LN_2;
    let series = 1.0 + rest * (1.0 + rest * (0.5 + rest * (1.0 / 6.0 + rest * (1.0 / 24.0))));
    f32::from_bits(series.to_bits().wrapping_add(shifted.to_bits() << 23))
}

/// Returns the sine and the cosine of an angle in turns, to within 10⁻⁵.
#[inline(always)]
pub fn sin_cos_of_turns(turns: f64) -> (f32, f32) {
    // These are the series for half of the angle, which lies within a right angle of 0.
    let half = PI * (turns - turns.round_ties_even()) as f32;
    let square = half * half;
    let series = |divisors: [f32; 5]| {
        let next = |sum: f32, divisor: f32| 1.0 - square * (1.0 / divisor) * sum;
        divisors.into_iter().fold(1.0, next)
    };
    let sin = half * series([110.0, 72.0, 42.0, 20.0, 6.0]);
    let cos = series([90.0, 56.0, 30.0, 12.0, 2.0]);
    (2.0 * sin * cos, cos * cos - sin * sin)
}

/// Adds a multiple of some values to some sums.
#[inline(always)]
pub fn add_scaled<const N: usize>(sums: &mut [f32; N], factor: f32, values: &[f32; N]) {
    for at in 0..N {
        sums[at] = factor.mul_add(values[at], sums[at]);
    }
}

#[inline(always)]
pub fn dot<const N: usize>(first: &[f32; N], second: &[f32; N]) -> f32 {
    let mut sum = 0.0;
    for at in 0..N {
        sum += first[at] * second[at];
    }
    sum
}

/// Turns logarithms into values whose greatest is 1, and of which none is below the exponential of `deepest`.
/// Returns the greatest logarithm, and the sum of the values.
#[inline(always)]
pub fn exponentiate<const N: usize>(rows: &mut [[f32; N]], deepest: f32) -> (f32, f32) {
    let mut tops = [f32::MIN; N];
    for row in rows.iter() {
        for at in 0..N {
            tops[at] = if row[at] > tops[at] {
                row[at]
            } else {
                tops[at]
            };
        }
    }
    let top = tops.into_iter().fold(f32::MIN, f32::max);
    let mut sums = [0.0; N];
    for row in rows.iter_mut() {
        for at in 0..N {
            let log = row[at] - top;
            row[at] = exp(if log > deepest { log } else { deepest });
            sums[at] += row[at];
        }
    }
    (top, sums.iter().sum())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn all_agree_with_the_standard_library() {
        for step in -5900..7900 {
            let value = step as f32 / 100.0;
            assert!((exp(value) / value.exp() - 1.0).abs() < 1e-4, "{value}");
            assert!((ln(value.exp()) - value).abs() < 2e-5, "{value}");
            let turns = 1234.567 * f64::from(value);
            let (found, exact) = (
                sin_cos_of_turns(turns),
                (std::f64::consts::TAU * turns).sin_cos(),
            );
            assert!(
                (f64::from(found.0) - exact.0).hypot(f64::from(found.1) - exact.1) < 1e-5,
                "{turns}"
            );
        }
        assert_eq!([exp(-1e9), exp(f32::NAN)], [exp(-60.0); 2]);
    }
}
