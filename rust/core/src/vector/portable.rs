//! Vectors for SSE2, AVX2 and NEON, from `fearless_simd`.

use fearless_simd::{f32x4, f32x8, f32x16, f64x2, f64x4, f64x8, prelude::*};
use fearless_simd::{u32x4, u32x8, u32x16, u64x2, u64x4, u64x8};

use super::Vector;

/// Two `f32` as the bits of one `f64`, so that one load moves both.
#[inline(always)]
pub fn packed(two: [f32; 2]) -> f64 {
    let [low, high] = if cfg!(target_endian = "little") { two } else { [two[1], two[0]] };
    f64::from_bits(u64::from(low.to_bits()) | u64::from(high.to_bits()) << 32)
}

macro_rules! vector {
    ($floats:ident, $bits:ident, $float:ident, $lanes:literal, |$simd:ident, $two:ident| $join:expr) => {
        impl<S: Simd> Vector for $floats<S> {
            type Float = $float;
            const LANES: usize = $lanes;
            const REGISTERS: usize = if cfg!(target_arch = "aarch64") { 32 } else { 16 };

            #[inline(always)]
            fn compiled<T>(self, work: impl FnOnce() -> T) -> T {
                self.simd.vectorize(work)
            }
            #[inline(always)]
            fn splat(self, value: f64) -> Self {
                <Self as SimdBase<S>>::splat(self.simd, value as $float)
            }
            #[inline(always)]
            fn build(self, lane: impl FnMut(usize) -> $float) -> Self {
                Self::from_fn(self.simd, lane)
            }
            #[inline(always)]
            fn load(self, values: &[$float]) -> Self {
                Self::from_slice(self.simd, &values[..$lanes])
            }
            #[inline(always)]
            fn store(self, values: &mut [$float]) {
                self.store_slice(&mut values[..$lanes]);
            }
            #[inline(always)]
            fn lanes(&self) -> &[$float] {
                self.as_slice()
            }
            #[inline(always)]
            fn lanes_mut(&mut self) -> &mut [$float] {
                self.as_mut_slice()
            }
            #[inline(always)]
            fn join<'a>(self, $two: impl Fn(usize) -> &'a [$float; 2]) -> Self {
                let $simd = self.simd;
                $join
            }
            #[inline(always)]
            fn shift_in(self, first: f64) -> Self {
                self.shift_elements_right::<1>(first as $float)
            }
            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                SimdFloat::mul_add(self, factor, term)
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                SimdBase::max(self, other)
            }
            #[inline(always)]
            fn min(self, other: Self) -> Self {
                SimdBase::min(self, other)
            }
            #[inline(always)]
            fn keep_where_below(self, low: Self, high: Self) -> Self {
                low.simd_lt(high).select(self, Vector::splat(self, 0.0))
            }
            #[inline(always)]
            fn above(self, threshold: Self) -> u64 {
                self.simd_gt(threshold).to_bitmask()
            }
            #[inline(always)]
            fn exponent(self) -> Self {
                const FRACTION: u32 = $float::MANTISSA_DIGITS - 1;
                // From this number up, a float's low bits count in ones.
                const WHOLE: $float = 1.0 / $float::EPSILON;
                const OFFSET: $float = WHOLE + ($float::MAX_EXP - 1) as $float;
                ((self.bitcast::<$bits<S>>() >> FRACTION) | WHOLE.to_bits()).bitcast::<Self>() - OFFSET
            }
            #[inline(always)]
            fn exp2_in_range(self) -> Self {
                const BIAS: $float = ($float::MAX_EXP - 1) as $float;
                let biased = self + (1.0 / $float::EPSILON + BIAS);
                (biased.bitcast::<$bits<S>>() << ($float::MANTISSA_DIGITS - 1)).bitcast()
            }
        }
    };
}

macro_rules! singles {
    ($floats:ident, $bits:ident, $doubles:ident, $lanes:literal) => {
        vector!($floats, $bits, f32, $lanes, |simd, two| $doubles::from_fn(
            simd,
            #[inline(always)]
            |place| packed(*two(place))
        )
        .bitcast());
    };
}

singles!(f32x4, u32x4, f64x2, 4);
singles!(f32x8, u32x8, f64x4, 8);
singles!(f32x16, u32x16, f64x8, 16);
vector!(f64x2, u64x2, f64, 2, |simd, two| f64x2::from_slice(simd, two(0)));
vector!(f64x4, u64x4, f64, 4, |simd, two| {
    f64x2::from_slice(simd, two(0)).combine(f64x2::from_slice(simd, two(1)))
});
vector!(f64x8, u64x8, f64, 8, |simd, two| f64x8::from_fn(simd, |lane| two(lane / 2)[lane % 2]));
