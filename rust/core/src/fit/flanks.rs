//! The weights of flanks, with other parameters in each lane.

use crate::vector::{Float, Vector};
use crate::wide::Wide;

/// `mantissa × 2^exponent` in each lane.
#[derive(Clone, Copy)]
pub struct WideVector<V> {
    pub mantissa: V,
    pub exponent: V,
}

impl<V: Vector> WideVector<V> {
    /// `value × 2^scale`. An overflow stays infinite.
    #[inline(always)]
    pub fn new(value: V, scale: V) -> Self {
        let exponent = value.exponent().min(value.splat(-V::Float::LEAST_EXPONENT));
        Self { mantissa: value * (value.splat(0.0) - exponent).exp2(), exponent: scale + exponent }
    }

    #[inline(always)]
    pub fn plus(self, other: Self) -> Self {
        let exponent = self.exponent.max(other.exponent);
        let kept = self.mantissa * (self.exponent - exponent).exp2();
        Self { mantissa: other.mantissa.mul_add((other.exponent - exponent).exp2(), kept), exponent }
    }

    pub fn lane(&self, lane: usize) -> Wide {
        Wide::new(self.mantissa.lane(lane), self.exponent.lane(lane))
    }
}

/// The weights of the flanks that start or end at the places along one side of the matrix, in runs of a
/// fixed size. The weight at a place is that of its run's shortest flank, times a factor from a small table.
pub struct FlankRuns<V> {
    /// By how much longer a flank is: than the empty one, and than any other.
    factors: [Vec<V>; 2],
    starts: Vec<WideVector<V>>,
    ends: Vec<WideVector<V>>,
}

impl<V: Vector> FlankRuns<V> {
    /// For places 0 to `length`. A flank's weight is `empty`, or `one` and `step` for each further residue.
    #[inline(always)]
    pub fn new([empty, one, step]: [V; 3], length: usize, size: usize) -> Self {
        let [mut powers, mut first] = [(); 2].map(|()| Vec::with_capacity(size + 1));
        powers.push(step.splat(1.0));
        first.push(empty);
        for extra in 0..size {
            first.push(powers[extra] * one);
            powers.push(powers[extra] * step);
        }
        let unit = WideVector { mantissa: powers[0], exponent: step.splat(0.0) };
        let [mut starts, mut ends] = [(); 2].map(|()| Vec::with_capacity(length / size + 1));
        starts.push(unit);
        ends.push(unit);
        for run in 0..length / size {
            let by = if run == 0 { [first[size], first[length % size + 1]] } else { [powers[size]; 2] };
            starts.push(WideVector::new(starts[run].mantissa * by[0], starts[run].exponent));
            ends.push(WideVector::new(ends[run].mantissa * by[1], ends[run].exponent));
        }
        ends.reverse();
        Self { factors: [first, powers], starts, ends }
    }

    /// For the left flank: the run's weight, and the factors from its first place on.
    #[inline(always)]
    pub fn start(&self, run: usize) -> (WideVector<V>, &[V]) {
        (self.starts[run], &self.factors[usize::from(run > 0)])
    }

    /// For the right flank: the run's weight, and the factors from its last place back.
    #[inline(always)]
    pub fn end(&self, run: usize) -> (WideVector<V>, &[V]) {
        (self.ends[run], &self.factors[usize::from(run + 1 < self.ends.len())])
    }
}
