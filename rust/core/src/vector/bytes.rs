//! Vectors of 32 signed bytes, for scores in fixed point. Every backend has this width, and gives the same bits.

use std::ops::{Add, Sub};

pub use fearless_simd::Simd;
use fearless_simd::{Level, i8x32, prelude::*, u8x32};

use super::Backend;

pub const BYTE_LANES: usize = 32;

/// Sums and differences saturate. As with [`super::Vector`], a new vector is made from an old one.
#[derive(Clone, Copy)]
pub struct Bytes<S: Simd>(i8x32<S>);

/// Work that is written once for the bytes of every instruction set. All that `run` calls must be inlined.
pub trait ByteTask {
    type Output;
    fn run<S: Simd>(self, zero: Bytes<S>) -> Self::Output;
}

impl<S: Simd> Bytes<S> {
    #[inline(always)]
    pub fn splat(self, value: i8) -> Self {
        Self(i8x32::splat(self.0.simd, value))
    }

    #[inline(always)]
    pub fn load(self, values: &[i8; BYTE_LANES]) -> Self {
        Self(i8x32::from_slice(self.0.simd, values))
    }

    #[inline(always)]
    pub fn lanes(&self) -> &[i8] {
        self.0.as_slice()
    }

    /// Lane k is this vector's lane `codes[k]`. Codes are below 32.
    #[inline(always)]
    pub fn lookup(self, codes: &[u8]) -> Self {
        Self(self.0.swizzle_dyn(u8x32::from_slice(self.0.simd, &codes[..BYTE_LANES])))
    }

    #[inline(always)]
    pub fn max(self, other: Self) -> Self {
        Self(self.0.max(other.0))
    }

    #[inline(always)]
    pub fn min(self, other: Self) -> Self {
        Self(self.0.min(other.0))
    }

    #[inline(always)]
    pub fn any_above(self, other: Self) -> bool {
        self.0.simd_gt(other.0).any_true()
    }
}

impl<S: Simd> Add for Bytes<S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self(self.0.saturating_add(other.0))
    }
}

impl<S: Simd> Sub for Bytes<S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

fn run_on<S: Simd, T: ByteTask>(simd: S, task: T) -> T::Output {
    simd.vectorize(
        #[inline(always)]
        || task.run(Bytes(i8x32::splat(simd, 0))),
    )
}

impl Backend {
    /// Runs `task` on bytes. AVX-512 uses those of AVX2.
    pub fn run_bytes<T: ByteTask>(self, task: T) -> T::Output {
        #[cfg(target_arch = "x86_64")]
        if let (Self::Avx2 | Self::Avx512, Some(simd)) = (self, Level::new().as_avx2()) {
            return run_on(simd, task);
        }
        #[cfg(target_arch = "aarch64")]
        if let (Self::Neon, Some(simd)) = (self, Level::new().as_neon()) {
            return run_on(simd, task);
        }
        run_on(super::backend::baseline(), task)
    }
}
