//! Signed numbers with more range, or more digits, than an `f64`.

use std::f64::consts::LN_2;
use std::ops::{Add, Mul, Neg};

/// 2ˣ: 0 below the normal range, and finite above it.
#[inline(always)]
pub fn power(x: i64) -> f64 {
    f64::from_bits(((x.clamp(-1023, 1023) + 1023) as u64) << 52)
}

/// ⌊log₂ |value|⌋, and −1023 for 0.
#[inline(always)]
pub fn magnitude(value: f64) -> i64 {
    (value.to_bits() >> 52 & 0x7ff) as i64 - 1023
}

/// `mantissa × 2^exponent`, with a mantissa of either sign and a size in [1, 2), or 0.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signed {
    pub mantissa: f64,
    pub exponent: i64,
}

impl Signed {
    pub const ZERO: Self = Self { mantissa: 0.0, exponent: -(1 << 50) };
    pub const ONE: Self = Self { mantissa: 1.0, exponent: 0 };

    #[inline(always)]
    pub fn new(value: f64, scale: i64) -> Self {
        match magnitude(value) {
            -1023 => Self::ZERO,
            shift => Self { mantissa: value * power(-shift), exponent: scale + shift },
        }
    }

    /// The value in units of `2^scale`.
    #[inline(always)]
    pub fn in_scale(self, scale: i64) -> f64 {
        self.mantissa * power(self.exponent - scale)
    }

    #[must_use]
    pub fn over(self, divisor: Self) -> Self {
        Self::new(self.mantissa / divisor.mantissa, self.exponent - divisor.exponent)
    }

    /// −∞ for 0, and also for the negative sum that too narrow a band can give.
    pub fn ln(self) -> f64 {
        self.mantissa.max(0.0).ln() + self.exponent as f64 * LN_2
    }

    /// The sum of the products of `pairs`.
    #[inline(always)]
    pub fn dot(pairs: impl Iterator<Item = (Self, Self)> + Clone) -> Self {
        let scale = pairs.clone().fold(Self::ZERO.exponent, |top, (x, y)| top.max(x.exponent + y.exponent));
        Self::new(pairs.map(|(x, y)| x.mantissa * y.in_scale(scale - x.exponent)).sum(), scale)
    }
}

/// What pruning computes with.
pub trait Number: Copy + Add<Output = Self> + Mul<Output = Self> + Neg<Output = Self> {
    fn of(value: f64) -> Self;
    fn rounded(self) -> Signed;
    /// Whether a product of three such numbers is sure to be in range.
    fn is_moderate(self) -> bool;
}

impl Number for f64 {
    fn of(value: f64) -> Self {
        value
    }
    fn rounded(self) -> Signed {
        Signed::new(self, 0)
    }
    fn is_moderate(self) -> bool {
        self == 0.0 || magnitude(self).abs() < 300
    }
}

/// A [`Signed`] and its rounding error, in the same scale: about 32 digits (Dekker 1971).
#[derive(Debug, Clone, Copy)]
pub struct Precise(Signed, f64);

/// `x + y`, and what rounding took from it.
fn exact_sum(x: f64, y: f64) -> (f64, f64) {
    let sum = x + y;
    let part = sum - x;
    (sum, (x - (sum - part)) + (y - part))
}

impl Precise {
    fn new(high: f64, low: f64, scale: i64) -> Self {
        let (high, low) = exact_sum(high, low);
        let rounded = Signed::new(high, scale);
        Self(rounded, if rounded.mantissa == 0.0 { 0.0 } else { low * power(scale - rounded.exponent) })
    }
}

impl Add for Precise {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        let scale = self.0.exponent.max(other.0.exponent);
        let (high, low) = exact_sum(self.0.in_scale(scale), other.0.in_scale(scale));
        let rest = self.1 * power(self.0.exponent - scale) + other.1 * power(other.0.exponent - scale);
        Self::new(high, low + rest, scale)
    }
}

impl Mul for Precise {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        let (x, y) = (self.0.mantissa, other.0.mantissa);
        let low = x.mul_add(y, -(x * y)) + (x * other.1 + y * self.1);
        Self::new(x * y, low, self.0.exponent + other.0.exponent)
    }
}

impl Neg for Precise {
    type Output = Self;

    fn neg(self) -> Self {
        Self(Signed { mantissa: -self.0.mantissa, ..self.0 }, -self.1)
    }
}

impl Number for Precise {
    fn of(value: f64) -> Self {
        Self(Signed::new(value, 0), 0.0)
    }
    fn rounded(self) -> Signed {
        self.0
    }
    fn is_moderate(self) -> bool {
        true
    }
}
