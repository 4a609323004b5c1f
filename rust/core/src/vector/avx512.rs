//! Vectors for every CPU with AVX-512 F, BW, CD, DQ and VL. `fearless_simd` asks for Ice Lake's extensions too.
//!
//! SAFETY, for all of this file: the first vector comes from `zero`, which checks for those instructions, and
//! every other from an existing one. So a method that has a `self` may use them.

#![allow(unsafe_code)]

#[allow(clippy::wildcard_imports)]
use std::arch::x86_64::*;
use std::ops::{Add, Mul, Sub};

use super::portable::packed;
use super::{MOST_LANES, Vector};

pub fn detected() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512bw")
        && is_x86_feature_detected!("avx512cd")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
}

#[inline]
#[target_feature(enable = "avx512f,avx512bw,avx512cd,avx512dq,avx512vl")]
fn compiled<T>(work: impl FnOnce() -> T) -> T {
    work()
}

macro_rules! operators {
    ($name:ident: $($operator:ident $method:ident $intrinsic:ident),*) => {$(
        impl $operator for $name {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Self(unsafe { $intrinsic(self.0, other.0) })
            }
        }
    )*};
}

macro_rules! vector {
    (
        $name:ident($register:ident) of $lanes:literal $float:ident,
        $add:ident, $sub:ident, $mul:ident, $fmadd:ident, $max:ident, $min:ident, $set1:ident, $compare:ident,
        $masked:ident, $getexp:ident, $as_bits:ident, $from_bits:ident, $align:ident, $shift_left:ident,
        |$two:ident| $join:expr,
        |$part:ident, $codes:ident| $lookup:expr
    ) => {
        #[derive(Clone, Copy)]
        #[repr(transparent)]
        pub struct $name($register);

        impl $name {
            /// None if the CPU lacks the instructions.
            pub fn zero() -> Option<Self> {
                detected().then(|| Self::of([0.0; $lanes]))
            }

            #[inline(always)]
            fn of(lanes: [$float; $lanes]) -> Self {
                // SAFETY: both have 64 bytes, and any bits are valid in either.
                Self(unsafe { std::mem::transmute::<[$float; $lanes], $register>(lanes) })
            }
        }

        operators!($name: Add add $add, Sub sub $sub, Mul mul $mul);

        impl Vector for $name {
            type Float = $float;
            const LANES: usize = $lanes;
            const REGISTERS: usize = 32;

            #[inline(always)]
            fn compiled<T>(self, work: impl FnOnce() -> T) -> T {
                unsafe { compiled(work) }
            }
            #[inline(always)]
            fn splat(self, value: f64) -> Self {
                Self(unsafe { $set1(value as $float) })
            }
            #[inline(always)]
            fn build(self, mut lane: impl FnMut(usize) -> $float) -> Self {
                let mut lanes = [0.0; $lanes];
                for place in 0..$lanes {
                    lanes[place] = lane(place);
                }
                Self::of(lanes)
            }
            #[inline(always)]
            fn load(self, values: &[$float]) -> Self {
                Self::of(*values.first_chunk().expect("a whole vector"))
            }
            #[inline(always)]
            fn store(self, values: &mut [$float]) {
                values[..$lanes].copy_from_slice(self.lanes());
            }
            #[inline(always)]
            fn lanes(&self) -> &[$float] {
                // SAFETY: as in `of`, and the register is the more strictly aligned.
                unsafe { &*std::ptr::from_ref(self).cast::<[$float; $lanes]>() }
            }
            #[inline(always)]
            fn lanes_mut(&mut self) -> &mut [$float] {
                // SAFETY: as in `lanes`.
                unsafe { &mut *std::ptr::from_mut(self).cast::<[$float; $lanes]>() }
            }
            #[inline(always)]
            fn join<'a>(self, $two: impl Fn(usize) -> &'a [$float; 2]) -> Self {
                Self($join)
            }
            #[inline(always)]
            fn lookup(self, table: &[$float; 32], codes: &[u8; MOST_LANES]) -> Self {
                let $part = |place: usize| self.load(&table[place * $lanes..]).0;
                // SAFETY: the load reads the sixteen codes.
                let $codes = unsafe { _mm_loadu_si128(codes.as_ptr().cast()) };
                Self($lookup)
            }
            #[inline(always)]
            fn shift_in(self, first: f64) -> Self {
                let first = self.splat(first).0;
                Self(unsafe { $from_bits($align::<{ $lanes - 1 }>($as_bits(self.0), $as_bits(first))) })
            }
            #[inline(always)]
            fn mul_add(self, factor: Self, term: Self) -> Self {
                Self(unsafe { $fmadd(self.0, factor.0, term.0) })
            }
            #[inline(always)]
            fn max(self, other: Self) -> Self {
                Self(unsafe { $max(self.0, other.0) })
            }
            #[inline(always)]
            fn min(self, other: Self) -> Self {
                Self(unsafe { $min(self.0, other.0) })
            }
            #[inline(always)]
            fn keep_where_below(self, low: Self, high: Self) -> Self {
                Self(unsafe { $masked($compare::<_CMP_LT_OQ>(low.0, high.0), self.0) })
            }
            #[inline(always)]
            fn above(self, threshold: Self) -> u64 {
                unsafe { $compare::<_CMP_GT_OQ>(self.0, threshold.0) }.into()
            }
            #[inline(always)]
            fn exponent(self) -> Self {
                Self(unsafe { $getexp(self.0) }).max(self.splat(f64::from(1 - $float::MAX_EXP)))
            }
            #[inline(always)]
            fn exp2_in_range(self) -> Self {
                let bias = f64::from($float::MAX_EXP - 1);
                // This sum has the biased exponent in its low bits.
                let biased = self + self.splat(bias + 1.0 / f64::from($float::EPSILON));
                Self(unsafe { $from_bits($shift_left::<{ $float::MANTISSA_DIGITS - 1 }>($as_bits(biased.0))) })
            }
        }
    };
}

vector!(
    F32x16(__m512) of 16 f32,
    _mm512_add_ps, _mm512_sub_ps, _mm512_mul_ps, _mm512_fmadd_ps, _mm512_max_ps, _mm512_min_ps, _mm512_set1_ps,
    _mm512_cmp_ps_mask, _mm512_maskz_mov_ps, _mm512_getexp_ps, _mm512_castps_si512, _mm512_castsi512_ps,
    _mm512_alignr_epi32, _mm512_slli_epi32,
    |two| {
        let mut joined = unsafe { _mm512_set1_pd(packed(*two(0))) };
        for place in 1..8 {
            let next = packed(*two(place));
            joined = unsafe { _mm512_mask_blend_pd(1 << place, joined, _mm512_set1_pd(next)) };
        }
        unsafe { _mm512_castpd_ps(joined) }
    },
    |part, codes| unsafe { _mm512_permutex2var_ps(part(0), _mm512_cvtepu8_epi32(codes), part(1)) }
);
vector!(
    F64x8(__m512d) of 8 f64,
    _mm512_add_pd, _mm512_sub_pd, _mm512_mul_pd, _mm512_fmadd_pd, _mm512_max_pd, _mm512_min_pd, _mm512_set1_pd,
    _mm512_cmp_pd_mask, _mm512_maskz_mov_pd, _mm512_getexp_pd, _mm512_castpd_si512, _mm512_castsi512_pd,
    _mm512_alignr_epi64, _mm512_slli_epi64,
    |two| {
        let [first, second, third, fourth] = [two(0), two(1), two(2), two(3)];
        // SAFETY: each load reads the two floats that its reference points to.
        unsafe {
            let joined = _mm512_castpd128_pd512(_mm_loadu_pd(first.as_ptr()));
            let joined = _mm512_insertf64x2::<1>(joined, _mm_loadu_pd(second.as_ptr()));
            let joined = _mm512_insertf64x2::<2>(joined, _mm_loadu_pd(third.as_ptr()));
            _mm512_insertf64x2::<3>(joined, _mm_loadu_pd(fourth.as_ptr()))
        }
    },
    |part, codes| unsafe {
        let codes = _mm512_cvtepu8_epi64(codes);
        let (low, high) = (_mm512_permutex2var_pd(part(0), codes, part(1)), _mm512_permutex2var_pd(part(2), codes, part(3)));
        _mm512_mask_blend_pd(_mm512_test_epi64_mask(codes, _mm512_set1_epi64(16)), low, high)
    }
);
