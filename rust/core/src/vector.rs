//! The vector layer: the few operations that kernels use, and the choice of instruction set.

use std::ops::{Add, Mul, Range, Sub};

use fearless_simd::{Level, f64x2, f64x4, f64x8, prelude::*, u64x2, u64x4, u64x8};

/// The most lanes that any backend has.
pub const MOST_LANES: usize = 8;

/// 2⁵² + 1023. Adding it to a whole number leaves that number's biased exponent in the low bits.
const EXPONENT_MAGIC: f64 = 4_503_599_627_371_519.0;

/// Several `f64`. A vector carries the proof that the CPU has its instructions, so the methods that
/// make a new one take an old one, whose values they ignore.
pub trait Vector:
    Copy + Send + Sync + 'static + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    const LANES: usize;

    /// Runs `work` compiled for this instruction set. All that it calls must be inlined.
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T;
    fn splat(self, value: f64) -> Self;
    fn build(self, lane: impl FnMut(usize) -> f64) -> Self;
    /// The first `LANES` of `values`.
    fn load(self, values: &[f64]) -> Self;
    fn store(self, values: &mut [f64]);
    fn lanes(&self) -> &[f64];
    fn lanes_mut(&mut self) -> &mut [f64];
    /// Lanes 2k and 2k + 1 are `two(k)`.
    fn join<'a>(self, two: impl Fn(usize) -> &'a [f64; 2]) -> Self;
    /// Moves each lane up by one, and puts `first` in lane 0.
    fn shift_in(self, first: f64) -> Self;
    /// `self * factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn max(self, other: Self) -> Self;
    /// `self` in the lanes where `low < high`, and 0 in the others.
    fn keep_where_below(self, low: Self, high: Self) -> Self;
    /// Bit k is set if lane k is above `threshold`.
    fn above(self, threshold: Self) -> u64;
    /// ⌊log₂⌋ of values that are not negative, and −1023 for 0.
    fn exponent(self) -> Self;
    /// 2ˣ of whole numbers: 0 below the normal range, and finite above it.
    fn exp2(self) -> Self;
}

macro_rules! vector {
    ($floats:ident, $bits:ident, $lanes:literal, |$two:ident| $join:expr) => {
        impl<S: Simd> Vector for $floats<S> {
            const LANES: usize = $lanes;

            #[inline(always)]
            fn compiled<T>(self, work: impl FnOnce() -> T) -> T {
                self.simd.vectorize(work)
            }
            #[inline(always)]
            fn splat(self, value: f64) -> Self {
                <Self as SimdBase<S>>::splat(self.simd, value)
            }
            #[inline(always)]
            fn build(self, lane: impl FnMut(usize) -> f64) -> Self {
                Self::from_fn(self.simd, lane)
            }
            #[inline(always)]
            fn load(self, values: &[f64]) -> Self {
                Self::from_slice(self.simd, &values[..$lanes])
            }
            #[inline(always)]
            fn store(self, values: &mut [f64]) {
                self.store_slice(&mut values[..$lanes]);
            }
            #[inline(always)]
            fn lanes(&self) -> &[f64] {
                self.as_slice()
            }
            #[inline(always)]
            fn lanes_mut(&mut self) -> &mut [f64] {
                self.as_mut_slice()
            }
            #[inline(always)]
            fn join<'a>(self, two: impl Fn(usize) -> &'a [f64; 2]) -> Self {
                let mut $two = [f64x2::from_slice(self.simd, &[0.0; 2]); $lanes / 2];
                for block in 0..$lanes / 2 {
                    $two[block] = f64x2::from_slice(self.simd, two(block));
                }
                $join
            }
            #[inline(always)]
            fn shift_in(self, first: f64) -> Self {
                self.shift_elements_right::<1>(first)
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
            fn keep_where_below(self, low: Self, high: Self) -> Self {
                low.simd_lt(high).select(self, Vector::splat(self, 0.0))
            }
            #[inline(always)]
            fn above(self, threshold: Self) -> u64 {
                self.simd_gt(threshold).to_bitmask()
            }
            #[inline(always)]
            fn exponent(self) -> Self {
                let biased = (self.bitcast::<$bits<S>>() >> 52) | (1075 << 52);
                biased.bitcast::<Self>() - EXPONENT_MAGIC
            }
            #[inline(always)]
            fn exp2(self) -> Self {
                let biased = SimdBase::max(self, -1023.0).min(1023.0) + EXPONENT_MAGIC;
                (biased.bitcast::<$bits<S>>() << 52).bitcast()
            }
        }
    };
}

vector!(f64x2, u64x2, 2, |two| two[0]);
vector!(f64x4, u64x4, 4, |two| two[0].combine(two[1]));
vector!(f64x8, u64x8, 8, |two| two[0].combine(two[1]).combine(two[2].combine(two[3])));

/// Vectors at even distances in a slice. One check when it is made replaces one for each access, which
/// would be two fifths of the instructions in the lattice's loops.
pub struct Strided<S> {
    values: S,
    stride: usize,
    count: usize,
    lanes: usize,
}

impl<S: AsRef<[f64]>> Strided<S> {
    #[inline(always)]
    fn checked<V: Vector>(values: S, stride: usize, count: usize) -> Self {
        let last = stride.checked_mul(count - 1).and_then(|start| values.as_ref().len().checked_sub(start));
        assert!(last.is_some_and(|room| room >= V::LANES));
        Self { values, stride, count, lanes: V::LANES }
    }

    #[inline(always)]
    fn place<V: Vector>(&self, index: usize) -> Range<usize> {
        assert!(index < self.count && V::LANES <= self.lanes);
        index * self.stride..index * self.stride + V::LANES
    }
}

#[allow(unsafe_code)]
impl<'a> Strided<&'a [f64]> {
    #[inline(always)]
    pub fn reader<V: Vector>(values: &'a [f64], stride: usize, count: usize) -> Self {
        Self::checked::<V>(values, stride, count)
    }

    #[inline(always)]
    pub fn get<V: Vector>(&self, zero: V, index: usize) -> V {
        // SAFETY: `checked` saw that the last vector ends inside the slice, and `place` that this is no later.
        zero.load(unsafe { self.values.get_unchecked(self.place::<V>(index)) })
    }
}

#[allow(unsafe_code)]
impl<'a> Strided<&'a mut [f64]> {
    #[inline(always)]
    pub fn writer<V: Vector>(values: &'a mut [f64], stride: usize, count: usize) -> Self {
        Self::checked::<V>(values, stride, count)
    }

    #[inline(always)]
    pub fn set<V: Vector>(&mut self, index: usize, vector: V) {
        let place = self.place::<V>(index);
        // SAFETY: as in `get`.
        vector.store(unsafe { self.values.get_unchecked_mut(place) });
    }
}

/// Asks for `values` to be brought into the cache, where the CPU would not foresee the need.
#[inline(always)]
#[allow(unsafe_code, unused_variables)]
pub fn prefetch(values: &[f64]) {
    #[cfg(target_arch = "x86_64")]
    for line in values.chunks(8).take(64) {
        // SAFETY: a prefetch reads nothing, and SSE is part of x86-64.
        unsafe {
            std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(line.as_ptr().cast());
        }
    }
}

/// Work that is written once for every vector type.
pub trait Task {
    type Output;
    fn run<V: Vector>(self, zero: V) -> Self::Output;
}

/// How the dynamic programs are computed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Backend {
    /// Scores in log space, and all else as `Baseline`.
    Reference,
    Baseline,
    Neon,
    Avx2,
    Avx512,
    /// AVX-512's eight lanes on baseline instructions, so that any CPU can test that width.
    #[cfg(test)]
    EightLanes,
}

#[cfg(target_arch = "x86_64")]
fn baseline() -> impl Simd {
    Level::baseline().as_sse2().expect("SSE2 is part of x86-64")
}

#[cfg(not(target_arch = "x86_64"))]
fn baseline() -> impl Simd {
    fearless_simd::Fallback::new()
}

impl Backend {
    /// The backends that this CPU runs, slowest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let all = [Self::Reference, Self::Baseline, Self::Neon, Self::Avx2, Self::Avx512];
        all.into_iter().filter(|backend| match backend {
            Self::Reference | Self::Baseline => true,
            #[cfg(target_arch = "aarch64")]
            Self::Neon => Level::new().as_neon().is_some(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2 => Level::new().as_avx2().is_some(),
            #[cfg(target_arch = "x86_64")]
            Self::Avx512 => Level::new().as_avx512().is_some(),
            _ => false,
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Reference => "reference",
            Self::Baseline => "baseline",
            Self::Neon => "neon",
            Self::Avx2 => "avx2",
            Self::Avx512 => "avx512",
            #[cfg(test)]
            Self::EightLanes => "eight lanes",
        }
    }

    pub fn lanes(self) -> usize {
        struct Lanes;
        impl Task for Lanes {
            type Output = usize;
            fn run<V: Vector>(self, _: V) -> usize {
                V::LANES
            }
        }
        self.run(Lanes)
    }

    /// Runs `task` on this backend's vectors, or on the baseline's if the CPU lacks them.
    pub fn run<T: Task>(self, task: T) -> T::Output {
        #[cfg(target_arch = "x86_64")]
        match (self, Level::new().as_avx2(), Level::new().as_avx512()) {
            (Self::Avx2, Some(simd), _) => return task.run(f64x4::from_slice(simd, &[0.0; 4])),
            (Self::Avx512, _, Some(simd)) => return task.run(f64x8::from_slice(simd, &[0.0; 8])),
            _ => {}
        }
        #[cfg(target_arch = "aarch64")]
        if let (Self::Neon, Some(simd)) = (self, Level::new().as_neon()) {
            return task.run(f64x2::from_slice(simd, &[0.0; 2]));
        }
        #[cfg(test)]
        if self == Self::EightLanes {
            return task.run(f64x8::from_slice(baseline(), &[0.0; 8]));
        }
        task.run(f64x2::from_slice(baseline(), &[0.0; 2]))
    }
}

/// How the weights of different paths combine. Every recursion serves both ways.
pub trait Combine: Copy + Send + Sync + 'static {
    const BEST: bool;

    #[inline(always)]
    fn plus<V: Vector>(left: V, right: V) -> V {
        if Self::BEST { left.max(right) } else { left + right }
    }

    /// `value * factor`, combined with `term`.
    #[inline(always)]
    fn mul_plus<V: Vector>(value: V, factor: V, term: V) -> V {
        if Self::BEST { (value * factor).max(term) } else { value.mul_add(factor, term) }
    }
}

/// The sum over all paths.
#[derive(Clone, Copy)]
pub struct Sum;

/// The most probable path alone.
#[derive(Clone, Copy)]
pub struct Best;

impl Combine for Sum {
    const BEST: bool = false;
}

impl Combine for Best {
    const BEST: bool = true;
}
