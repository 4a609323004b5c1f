//! Numbers with an exponent that cannot overflow.

use std::f64::consts::LN_2;
use std::ops::{Add, Mul};

/// `mantissa × 2^exponent`, with a mantissa in [1, 2), or 0. It rounds exactly as an `f64` would.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Wide {
    pub mantissa: f64,
    /// A whole number, kept as a float because vectors compute with it.
    pub exponent: f64,
}

/// 2ˣ of a whole number: 0 below the normal range, and finite above it.
#[inline(always)]
pub fn exp2(x: f64) -> f64 {
    f64::from_bits(((x.clamp(-1023.0, 1023.0) + 1023.0) as u64) << 52)
}

impl Wide {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: -1e14 };
    pub const ONE: Self = Self { mantissa: 1.0, exponent: 0.0 };

    /// `value × 2^scale`, for a value that is not negative. One that has overflowed gives NaN, which stays.
    #[inline(always)]
    pub fn new(value: f64, scale: f64) -> Self {
        if !value.is_normal() {
            return if value < f64::MIN_POSITIVE {
                Self::ZERO
            } else {
                Self { mantissa: f64::NAN, exponent: 0.0 }
            };
        }
        let bits = value.to_bits();
        Self {
            mantissa: f64::from_bits(bits & ((1 << 52) - 1) | 1.0_f64.to_bits()),
            exponent: scale + ((bits >> 52) as i64 - 1023) as f64,
        }
    }

    /// The value in units of `2^scale`.
    #[inline(always)]
    pub fn in_scale(self, scale: f64) -> f64 {
        self.mantissa * exp2(self.exponent - scale)
    }

    /// `self / whole`.
    pub fn share_of(self, whole: Self) -> f64 {
        self.in_scale(whole.exponent) / whole.mantissa
    }

    pub fn ln(self) -> f64 {
        self.mantissa.ln() + self.exponent * LN_2
    }

    /// The larger of the two if `best`, and otherwise their sum.
    #[must_use]
    pub fn combine(self, other: Self, best: bool) -> Self {
        match best {
            true if (self.exponent, self.mantissa) < (other.exponent, other.mantissa) => other,
            true => self,
            false => self + other,
        }
    }
}

impl Add for Wide {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let scale = self.exponent.max(other.exponent);
        Self::new(self.in_scale(scale) + other.in_scale(scale), scale)
    }
}

impl Mul for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        Self::new(self.mantissa * other.mantissa, self.exponent + other.exponent)
    }
}

impl Mul<f64> for Wide {
    type Output = Self;

    #[inline(always)]
    fn mul(self, factor: f64) -> Self {
        Self::new(self.mantissa * factor, self.exponent)
    }
}
