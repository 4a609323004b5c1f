//! What enters the first strip, and what leaves the last row.

use std::ops::Range;

use super::plan::{Plan, Shape};
use super::tile::{Kernel, Scales, Strip};
use crate::vector::Vector;
use crate::wide::Wide;

/// Without flanks, column 0 is worked out beforehand and strips start at column 1. With flanks a path
/// may start in any cell, so column 0 is a column like the others.
///
/// Rows are padded in front, with zeros, so that every lane's last row is the last of a tile.
pub struct Boundary {
    shape: Shape,
    best: bool,
    /// What column 0 hands across, row by row.
    column: Vec<f64>,
    /// The weight of a flank of each length.
    flanks: Vec<Wide>,
}

impl Boundary {
    /// For pairs of up to `rows` and `columns` residues.
    pub fn new<V: Vector>(plan: &Plan, zero: V, kernel: &dyn Kernel<V>, rows: usize, columns: usize) -> Self {
        let (column, flanks) = if plan.shape.flanked {
            (Vec::new(), plan.tables.flank_weights(plan.unit).take(rows.max(columns) + 1).collect())
        } else {
            (kernel.first_column(zero, rows + 1), Vec::new())
        };
        Self { shape: plan.shape, best: plan.best, column, flanks }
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
            return [0.0, 1.0, 0.0, 0.0];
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

    /// Puts a strip above row 0. `place(lane)` is that lane's first column, and the length of its sequence.
    #[inline(always)]
    pub fn start<V: Vector>(&self, strip: &mut Strip<V>, place: impl Fn(usize) -> [usize; 2]) {
        strip.reset();
        for lane in 0..if self.shape.flanked { V::LANES } else { 0 } {
            let [first, m] = place(lane);
            strip.set_starts(lane, &self.flanks[first.min(m + 1)..(first + self.shape.columns).min(m + 1)]);
        }
    }

    /// Adds to `total` the paths that end in `lane` of a strip that has reached its last row.
    #[inline(always)]
    pub fn leave<V: Vector>(&self, strip: &Strip<V>, lane: usize, [first, m]: [usize; 2], total: &mut Wide) {
        if self.shape.flanked {
            for j in first..(first + self.shape.columns).min(m + 1) {
                *total = total.combine(strip.ended(lane, j - first) * self.flanks[m - j], self.best);
            }
        } else if first < m && m <= first + self.shape.columns {
            *total = strip.total(lane, m - 1 - first);
        }
    }
}
