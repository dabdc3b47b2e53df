//! Products of many likelihoods, which would underflow as plain floats.

use super::cells::{P_CELLS, add_scaled};

/// A likelihood's values span under six orders of magnitude, so this many can be multiplied unscaled.
const FACTORS_AT_ONCE: usize = 4;
/// A term of a sum whose exponent is this far below the other's adds nothing.
const NEGLIGIBLE_EXPONENT: i32 = -100;

/// Some values times two to the power of one exponent. Scaling by that rounds nothing.
#[derive(Clone, Copy)]
pub struct Scaled<const N: usize> {
    pub values: [f32; N],
    pub exponent: i32,
    factors: usize,
}

/// Keeps a value above the subnormal floats, with which arithmetic is a hundred times slower.
#[inline(always)]
fn floored(value: f32) -> f32 {
    if value > 1e-24 { value } else { 1e-24 }
}

impl<const N: usize> Scaled<N> {
    pub const ZERO: Self = Self {
        values: [0.0; N],
        exponent: i32::MIN / 2,
        factors: 0,
    };

    #[inline(always)]
    pub fn new(values: [f32; N], exponent: i32) -> Self {
        Self {
            values,
            exponent,
            factors: 0,
        }
    }

    /// Multiplies each value by the `factor` at its index.
    #[inline(always)]
    pub fn multiply(&mut self, factor: impl Fn(usize) -> f32) {
        for at in 0..N {
            self.values[at] = floored(self.values[at] * factor(at));
        }
        self.factors += 1;
        if self.factors >= FACTORS_AT_ONCE {
            self.normalise();
        }
    }

    /// Brings the greatest value between 1 and 2.
    #[inline(always)]
    fn normalise(&mut self) {
        let mut tops = [f32::MIN_POSITIVE; P_CELLS];
        for row in self.values.as_chunks::<P_CELLS>().0 {
            for lane in 0..P_CELLS {
                tops[lane] = if row[lane] > tops[lane] {
                    row[lane]
                } else {
                    tops[lane]
                };
            }
        }
        let exponent = (tops.into_iter().fold(0.0, f32::max).to_bits() >> 23) as i32 - 127;
        let scale = two_to(-exponent);
        for value in &mut self.values {
            *value *= scale;
        }
        (self.exponent, self.factors) = (self.exponent + exponent, 0);
    }

    /// Adds a multiple of another.
    #[inline(always)]
    pub fn add(&mut self, weight: f32, mut other: Self) {
        if other.exponent != self.exponent {
            let exponent = self.exponent.max(other.exponent);
            self.raise_exponent(exponent);
            other.raise_exponent(exponent);
        }
        add_scaled(&mut self.values, weight, &other.values);
    }

    #[inline(always)]
    pub fn raise_exponent(&mut self, exponent: i32) {
        let scale = match self.exponent - exponent {
            0 => return,
            ..NEGLIGIBLE_EXPONENT => 0.0,
            difference => two_to(difference),
        };
        let least = f32::MIN_POSITIVE * 1e6 / scale;
        for value in &mut self.values {
            *value = if *value > least { *value * scale } else { 0.0 };
        }
        self.exponent = exponent;
    }
}

#[inline(always)]
fn two_to(exponent: i32) -> f32 {
    f32::from_bits(((exponent + 127) as u32) << 23)
}
