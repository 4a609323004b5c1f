//! The instruction sets, and the choice among them at run time.

use fearless_simd::{Level, f32x4, f64x2, prelude::*};

#[cfg(target_arch = "x86_64")]
use super::avx512;
use super::{Float, Vector};

/// Work that is written once for every vector of `F`.
pub trait Task<F = f64> {
    type Output;
    fn run<V: Vector<Float = F>>(self, zero: V) -> Self::Output;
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
    /// AVX-512's number of lanes on baseline instructions, so that any CPU can test that width.
    #[cfg(test)]
    WideBaseline,
}

#[cfg(target_arch = "x86_64")]
pub(super) fn baseline() -> impl Simd {
    Level::baseline().as_sse2().expect("SSE2 is part of x86-64")
}

#[cfg(not(target_arch = "x86_64"))]
pub(super) fn baseline() -> impl Simd {
    fearless_simd::Fallback::new()
}

/// Four `f32` on baseline instructions, for work that has just four lanes on any CPU.
#[inline(always)]
pub fn four_lanes(values: &[f32; 4]) -> impl Vector<Float = f32> + use<> {
    f32x4::from_slice(baseline(), values)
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
            Self::Avx512 => avx512::detected(),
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
            Self::WideBaseline => "wide baseline",
        }
    }

    /// Whether `mul_add` is known to round only once.
    pub fn fused(self) -> bool {
        matches!(self, Self::Neon | Self::Avx2 | Self::Avx512)
    }

    pub fn lanes<F: Float>(self) -> usize {
        struct Lanes;
        impl<F> Task<F> for Lanes {
            type Output = usize;
            fn run<V: Vector>(self, _: V) -> usize {
                V::LANES
            }
        }
        F::dispatch(self, Lanes)
    }

    /// Runs `task` in double precision.
    pub fn run<T: Task>(self, task: T) -> T::Output {
        f64::dispatch(self, task)
    }
}

macro_rules! float {
    ($float:ident, $bits128:ident, $bits256:ident, $bits512:ident, $avx512:ident) => {
        impl Float for $float {
            const SINGLE: bool = size_of::<Self>() == 4;
            const LEAST_EXPONENT: f64 = (Self::MIN_EXP - 1) as f64;

            #[inline(always)]
            fn rounded(value: f64) -> Self {
                value as Self
            }

            fn dispatch<T: Task<Self>>(backend: Backend, task: T) -> T::Output {
                #[cfg(target_arch = "x86_64")]
                match (backend, Level::new().as_avx2(), avx512::$avx512::zero()) {
                    (Backend::Avx2, Some(simd), _) => {
                        return task.run(fearless_simd::$bits256::from_fn(simd, |_| 0.0));
                    }
                    (Backend::Avx512, _, Some(zero)) => return task.run(zero),
                    _ => {}
                }
                #[cfg(target_arch = "aarch64")]
                if let (Backend::Neon, Some(simd)) = (backend, Level::new().as_neon()) {
                    return task.run($bits128::from_fn(simd, |_| 0.0));
                }
                #[cfg(test)]
                if backend == Backend::WideBaseline {
                    return task.run(fearless_simd::$bits512::from_fn(baseline(), |_| 0.0));
                }
                task.run($bits128::from_fn(baseline(), |_| 0.0))
            }
        }
    };
}

float!(f32, f32x4, f32x8, f32x16, F32x16);
float!(f64, f64x2, f64x4, f64x8, F64x8);
