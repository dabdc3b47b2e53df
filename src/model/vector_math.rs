//! The logarithm and the exponential, in forms that the compiler can vectorise. The standard
//! library's are calls, which it cannot. Both give the same bits on any processor.

use std::f32::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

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
    fn both_agree_with_the_standard_library() {
        for step in -5900..7900 {
            let value = step as f32 / 100.0;
            assert!((exp(value) / value.exp() - 1.0).abs() < 1e-4, "{value}");
            assert!((ln(value.exp()) - value).abs() < 2e-5, "{value}");
        }
        assert_eq!([exp(-1e9), exp(f32::NAN)], [exp(-60.0); 2]);
    }
}
