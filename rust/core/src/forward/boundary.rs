//! What enters the first strip, and what leaves the last row.

use std::ops::Range;

use super::plan::{Pass, Plan, Shape};
use super::strip::{Scales, Strip};
use super::tile::Kernel;
use super::tiling::Tiling;
use crate::vector::{Float, Vector};
use crate::wide::{Wide, exp2};

/// Without flanks, column 0 is worked out beforehand and strips start at column 1. With flanks a path
/// may start in any cell, so column 0 is a column like the others.
///
/// Rows are padded in front, with zeros, so that every lane's last row is the last of a tile.
pub struct Boundary {
    shape: Shape,
    best: bool,
    /// What column 0 hands across, row by row, in units of 2^`scale`.
    column: Vec<f64>,
    scale: f64,
    /// The weight of a flank of each length.
    flanks: Vec<Wide>,
}

impl Boundary {
    /// For pairs of up to `rows` and `columns` residues.
    pub fn new<V: Vector>(
        plan: &Plan,
        tiling: Tiling,
        zero: V,
        kernel: &dyn Kernel<V>,
        [rows, columns]: [usize; 2],
    ) -> Self {
        let (shape, best) = (plan.shape, plan.pass == Pass::Viterbi);
        if shape.flanked {
            let flanks = plan.tables.flank_weights(plan.unit()).take(rows.max(columns) + 1).collect();
            return Self { shape, best, column: Vec::new(), scale: Wide::ZERO.exponent, flanks };
        }
        let scale = if V::Float::SINGLE { -tiling.anchor } else { 0.0 };
        let column =
            kernel.first_column(zero, rows + 1).into_iter().map(|value| value * exp2(-scale)).collect();
        Self { shape, best, column, scale, flanks: Vec::new() }
    }

    /// The j of the column that strips count as `column`.
    #[inline(always)]
    pub fn position(&self, column: usize) -> usize {
        column + usize::from(!self.shape.flanked)
    }

    /// How many columns the strips must cover for a sequence of `m` residues.
    pub fn columns(&self, m: usize) -> usize {
        m + 1 - self.position(0)
    }

    /// The letter of `b` in a column. Columns outside `b` reach no result, so any letter will do.
    #[inline(always)]
    pub fn letter(&self, b: &[u8], column: usize) -> u8 {
        b.get(self.position(column).wrapping_sub(1)).copied().unwrap_or(0)
    }

    /// Calls `put(place in the edge, value)` for all that enters the tile of padded `rows`.
    #[inline(always)]
    pub fn enter(
        &self,
        n: usize,
        padding: usize,
        rows: Range<usize>,
        mut put: impl FnMut(usize, f64),
    ) -> Scales<f64> {
        let width = self.shape.across;
        let inside =
            rows.start.saturating_sub(padding).min(n + 1)..rows.end.saturating_sub(padding).min(n + 1);
        let first = padding.saturating_sub(rows.start).min(rows.len());
        if !self.shape.flanked {
            let values = &self.column[inside.start * width..inside.end * width];
            for place in 0..first * width {
                put(place, 0.0);
            }
            for place in 0..values.len() {
                put(first * width + place, values[place]);
            }
            return [self.scale, exp2(-self.scale), 0.0, 0.0];
        }
        let top = |length: &dyn Fn(usize) -> usize| {
            inside.clone().map(|i| self.flanks[length(i)].exponent).fold(Wide::ZERO.exponent, f64::max)
        };
        let (start, end) = (top(&|i| i), top(&|i| n - i));
        for place in 0..rows.len() * width {
            put(place, 0.0);
        }
        for (row, i) in (first + 1..).zip(inside) {
            put(row * width - 2, self.flanks[i].in_scale(start));
            put(row * width - 1, self.flanks[n - i].in_scale(end));
        }
        [Wide::ZERO.exponent, 0.0, start, end]
    }

    /// Moves a strip to other columns. `place(lane)` is that lane's first column, and the length of its sequence.
    #[inline(always)]
    pub fn place<V: Vector>(&self, strip: &mut Strip<V>, place: impl Fn(usize) -> [usize; 2]) {
        for lane in 0..if self.shape.flanked { V::LANES } else { 0 } {
            let [first, m] = place(lane);
            let (first, end) = (first.min(m + 1), (first + self.shape.columns).min(m + 1));
            strip.starts.set(lane, self.flanks[first..end].iter());
            if V::Float::SINGLE {
                strip.ends.set(lane, self.flanks[m + 1 - end..m + 1 - first].iter().rev());
            }
        }
    }

    /// Puts a strip above row 0.
    #[inline(always)]
    pub fn start<V: Vector>(&self, strip: &mut Strip<V>) {
        strip.reset(if V::Float::SINGLE { self.scale } else { Wide::ZERO.exponent });
    }

    /// Adds to `total` the paths that end in `lane` of a strip that has reached its last row.
    #[inline(always)]
    pub fn leave<V: Vector>(&self, strip: &Strip<V>, lane: usize, [first, m]: [usize; 2], total: &mut Wide) {
        if first >= self.columns(m) {
            return;
        }
        if self.shape.flanked && V::Float::SINGLE {
            *total = *total + strip.ended.get(lane, 0) * Wide::new(1.0, strip.ends.scale.lane(lane));
        } else if self.shape.flanked {
            for j in first..(first + self.shape.columns).min(m + 1) {
                *total = total.combine(strip.ended.get(lane, j - first) * self.flanks[m - j], self.best);
            }
        } else if m <= first + self.shape.columns {
            *total = strip.totals.get(lane, m - 1 - first);
        }
    }
}
