//! What enters the first strip, and what leaves the last row.

use std::ops::Range;

use super::plan::Plan;
use super::recursions::{Recursion, Vectors};
use super::tile::{Scales, Strip};
use crate::vector::{Combine, Vector};
use crate::wide::Wide;

/// Without flanks, column 0 is worked out here and strips start at column 1. With flanks a path
/// may start in any cell, so column 0 is a column like the others.
///
/// Rows are padded in front, with zeros, so that every lane's last row is the last of a tile.
pub struct Boundary {
    /// What column 0 hands across, row by row.
    column: Vec<f64>,
    /// The weight of a flank of each length.
    flanks: Vec<Wide>,
    states: usize,
    first_column: usize,
    best: bool,
}

impl Boundary {
    /// For pairs of up to `rows` and `columns` residues.
    #[inline(always)]
    pub fn new<V: Vector, R: Recursion<V>>(
        plan: &Plan,
        zero: V,
        recursion: &R,
        rows: usize,
        columns: usize,
    ) -> Self {
        let (mut column, mut flanks) = (Vec::new(), Vec::new());
        if R::FLANKED {
            flanks.extend(plan.tables.flank_weights(plan.unit).take(rows.max(columns) + 1));
        } else {
            column.resize((rows + 1) * R::Across::LEN, 0.0);
            let (mut across, mut down) = R::origin(zero);
            for row in column.chunks_exact_mut(R::Across::LEN) {
                for (value, vector) in row.iter_mut().zip(across.as_ref()) {
                    *value = vector.lanes()[0];
                }
                across = R::Across::filled(zero);
                recursion.cell(
                    #[inline(always)]
                    |_| zero,
                    zero,
                    &mut across,
                    &mut down,
                );
            }
        }
        Self {
            column,
            flanks,
            states: R::Across::LEN,
            first_column: usize::from(!R::FLANKED),
            best: R::Combine::BEST,
        }
    }

    /// How many columns the strips must cover for a sequence of `m` residues.
    pub fn columns(&self, m: usize) -> usize {
        m + 1 - self.first_column
    }

    /// The j of the column that strips count as `column`.
    pub fn position(&self, column: usize) -> usize {
        column + self.first_column
    }

    /// The letter of `b` in a column. Columns outside `b` reach no result, so any letter will do.
    #[inline(always)]
    pub fn letter(&self, b: &[u8], column: usize) -> u8 {
        b.get(self.position(column).wrapping_sub(1)).copied().unwrap_or(0)
    }

    /// Calls `put(row within the tile, state, value)` for what enters the tile of padded `rows`.
    #[inline(always)]
    pub fn enter(
        &self,
        n: usize,
        padding: usize,
        rows: Range<usize>,
        mut put: impl FnMut(usize, usize, f64),
    ) -> Scales<f64> {
        let inside = rows.start.saturating_sub(padding)..rows.end.saturating_sub(padding).min(n + 1);
        let place = |i: usize| i + padding - rows.start;
        if self.flanks.is_empty() {
            for i in inside {
                for (state, &value) in self.column[i * self.states..][..self.states].iter().enumerate() {
                    put(place(i), state, value);
                }
            }
            return [0.0; 4];
        }
        let top = |length: &dyn Fn(usize) -> usize| {
            inside.clone().map(|i| self.flanks[length(i)].exponent).fold(Wide::ZERO.exponent, f64::max)
        };
        let (start, end) = (top(&|i| i), top(&|i| n - i));
        for i in inside {
            put(place(i), self.states - 2, self.flanks[i].in_scale(start));
            put(place(i), self.states - 1, self.flanks[n - i].in_scale(end));
        }
        [Wide::ZERO.exponent, Wide::ZERO.exponent, start, end]
    }

    /// Gives a new strip the weights of starting in its columns. `place(lane)` is its first column
    /// and the length of its sequence.
    #[inline(always)]
    pub fn start<V: Vector, R: Recursion<V>, const C: usize>(
        &self,
        strip: &mut Strip<V, R, C>,
        place: impl Fn(usize) -> [usize; 2],
    ) {
        for lane in 0..if R::FLANKED { V::LANES } else { 0 } {
            let [first, m] = place(lane);
            strip.set_starts(lane, &self.flanks[first.min(m + 1)..(first + C).min(m + 1)]);
        }
    }

    /// Adds to `total` the paths that end in `lane` of a strip that has reached its last row.
    #[inline(always)]
    pub fn leave<V: Vector, R: Recursion<V>, const C: usize>(
        &self,
        strip: &Strip<V, R, C>,
        lane: usize,
        [first, m]: [usize; 2],
        total: &mut Wide,
    ) {
        if R::FLANKED {
            for j in first..(first + C).min(m + 1) {
                *total = total.combine(strip.ended(lane, j - first) * self.flanks[m - j], self.best);
            }
        } else if (first + 1..=first + C).contains(&m) {
            *total = strip.total(lane, m - 1 - first);
        }
    }
}
