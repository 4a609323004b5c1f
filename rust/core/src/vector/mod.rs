//! The vector layer: the few operations that kernels use, in either precision, and the choice of
//! instruction set. All of the crate's `unsafe` is in here.

#[cfg(target_arch = "x86_64")]
mod avx512;
mod backend;
mod bytes;
mod portable;
mod strided;

use std::ops::{Add, Mul, Sub};

pub use backend::{Backend, Task, four_lanes};
pub use bytes::{BYTE_LANES, ByteTask, Bytes, Simd};
pub use strided::{Strided, prefetch};

/// The most lanes that any backend has.
pub const MOST_LANES: usize = 16;

/// `f32` or `f64`.
pub trait Float: Copy + Default + Send + Sync + Into<f64> + 'static {
    const SINGLE: bool;
    /// The exponent of the smallest normal number.
    const LEAST_EXPONENT: f64;

    fn rounded(value: f64) -> Self;
    /// Runs `task` on the vectors of `backend`, or on the baseline's if the CPU lacks them.
    fn dispatch<T: Task<Self>>(backend: Backend, task: T) -> T::Output;
}

/// Several floats. A vector is the proof that the CPU has its instructions, so the methods that
/// make a new one take an old one, whose values they ignore.
pub trait Vector:
    Copy + Send + Sync + 'static + Add<Output = Self> + Sub<Output = Self> + Mul<Output = Self>
{
    type Float: Float;
    const LANES: usize;
    /// How many vectors the registers hold.
    const REGISTERS: usize;

    /// Runs `work` compiled for this instruction set. All that it calls must be inlined.
    fn compiled<T>(self, work: impl FnOnce() -> T) -> T;
    fn splat(self, value: f64) -> Self;
    fn build(self, lane: impl FnMut(usize) -> Self::Float) -> Self;
    /// The first `LANES` of `values`.
    fn load(self, values: &[Self::Float]) -> Self;
    fn store(self, values: &mut [Self::Float]);
    fn lanes(&self) -> &[Self::Float];
    fn lanes_mut(&mut self) -> &mut [Self::Float];
    /// Lanes 2k and 2k + 1 are `two(k)`.
    fn join<'a>(self, two: impl Fn(usize) -> &'a [Self::Float; 2]) -> Self;
    /// Moves each lane up by one, and puts `first` in lane 0.
    fn shift_in(self, first: f64) -> Self;
    /// `self * factor + term`.
    fn mul_add(self, factor: Self, term: Self) -> Self;
    fn max(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    /// `self` in the lanes where `low < high`, and 0 in the others.
    fn keep_where_below(self, low: Self, high: Self) -> Self;
    /// Bit k is set if lane k is above `threshold`.
    fn above(self, threshold: Self) -> u64;
    /// ⌊log₂⌋ of values that are not negative. It is one below the least exponent for 0.
    fn exponent(self) -> Self;
    /// 2ˣ of whole numbers: 0 below the normal range, and finite above it.
    #[inline(always)]
    fn exp2(self) -> Self {
        let limit = 1.0 - Self::Float::LEAST_EXPONENT;
        self.max(self.splat(-limit)).min(self.splat(limit)).exp2_in_range()
    }
    /// The same, for lanes that are known to need no clamping.
    fn exp2_in_range(self) -> Self;

    /// Lane k is `table[codes[k]]`. Codes are below 32.
    #[inline(always)]
    fn lookup(self, table: &[Self::Float; 32], codes: &[u8; MOST_LANES]) -> Self {
        self.build(
            #[inline(always)]
            |lane| table[usize::from(codes[lane]) % 32],
        )
    }

    #[inline(always)]
    fn lane(&self, lane: usize) -> f64 {
        self.lanes()[lane].into()
    }

    #[inline(always)]
    fn set_lane(&mut self, lane: usize, value: f64) {
        self.lanes_mut()[lane] = Self::Float::rounded(value);
    }
}

/// A vector of `f64`.
pub trait Doubles: Vector<Float = f64> {}

impl<V: Vector<Float = f64>> Doubles for V {}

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
pub struct Max;

impl Combine for Sum {
    const BEST: bool = false;
}

impl Combine for Max {
    const BEST: bool = true;
}
