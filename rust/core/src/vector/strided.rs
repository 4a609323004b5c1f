//! Unchecked access to vectors in memory, behind checks that are made once.

use std::ops::Range;

use super::Doubles;

/// Vectors at even distances in a slice. One check when it is made replaces one for each access, which
/// would be two fifths of the instructions in the banded loops.
pub struct Strided<S> {
    values: S,
    stride: usize,
    count: usize,
    lanes: usize,
}

impl<S: AsRef<[f64]>> Strided<S> {
    #[inline(always)]
    fn checked<V: Doubles>(values: S, stride: usize, count: usize) -> Self {
        let last = stride.checked_mul(count - 1).and_then(|start| values.as_ref().len().checked_sub(start));
        assert!(last.is_some_and(|room| room >= V::LANES));
        Self { values, stride, count, lanes: V::LANES }
    }

    #[inline(always)]
    fn place<V: Doubles>(&self, index: usize) -> Range<usize> {
        assert!(index < self.count && V::LANES <= self.lanes);
        index * self.stride..index * self.stride + V::LANES
    }
}

#[allow(unsafe_code)]
impl<'a> Strided<&'a [f64]> {
    #[inline(always)]
    pub fn reader<V: Doubles>(values: &'a [f64], stride: usize, count: usize) -> Self {
        Self::checked::<V>(values, stride, count)
    }

    #[inline(always)]
    pub fn get<V: Doubles>(&self, zero: V, index: usize) -> V {
        // SAFETY: `checked` saw that the last vector ends inside the slice, and `place` that this is no later.
        zero.load(unsafe { self.values.get_unchecked(self.place::<V>(index)) })
    }
}

#[allow(unsafe_code)]
impl<'a> Strided<&'a mut [f64]> {
    #[inline(always)]
    pub fn writer<V: Doubles>(values: &'a mut [f64], stride: usize, count: usize) -> Self {
        Self::checked::<V>(values, stride, count)
    }

    #[inline(always)]
    pub fn set<V: Doubles>(&mut self, index: usize, vector: V) {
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
