//! The inner loop: one strip, down one tile.

use super::plan::ROW_STEP;
use super::profile::Profile;
use super::recursions::{Recursion, Vectors};
use crate::vector::{Combine, Vector};
use crate::wide::Wide;

/// The exponents that go with a tile's edge: the scale of its values, the size of the largest of
/// them, and the scales of its rows' weights for starting and for ending.
pub type Scales<T> = [T; 4];

/// `C` columns at the bottom of the last tile, in every lane.
pub struct Strip<V: Vector, R: Recursion<V>, const C: usize> {
    zero: V,
    down: [R::Down; C],
    scale: V,
    /// The exponent of the last column's total, which bounds the others.
    level: V,
    /// With flanks: the weight of starting in each column, and of all paths that have ended in it.
    starts: [V; C],
    start_scale: V,
    ends: [V; C],
    end_scale: V,
}

impl<V: Vector, R: Recursion<V>, const C: usize> Strip<V, R, C> {
    #[inline(always)]
    pub fn new(zero: V) -> Self {
        let nothing = zero.splat(Wide::ZERO.exponent);
        let down = [R::Down::filled(zero); C];
        Self {
            zero,
            down,
            scale: nothing,
            level: nothing,
            starts: [zero; C],
            start_scale: nothing,
            ends: [zero; C],
            end_scale: nothing,
        }
    }

    pub fn set_starts(&mut self, lane: usize, weights: &[Wide]) {
        let scale = weights.iter().map(|weight| weight.exponent).fold(Wide::ZERO.exponent, f64::max);
        self.start_scale.lanes_mut()[lane] = scale;
        for (start, weight) in self.starts.iter_mut().zip(weights) {
            start.lanes_mut()[lane] = weight.in_scale(scale);
        }
    }

    #[inline(always)]
    pub fn total(&self, lane: usize, column: usize) -> Wide {
        Wide::new(self.down[column].as_ref()[0].lanes()[lane], self.scale.lanes()[lane])
    }

    #[inline(always)]
    pub fn ended(&self, lane: usize, column: usize) -> Wide {
        Wide::new(self.ends[column].lanes()[lane], self.end_scale.lanes()[lane])
    }

    /// Moves down one row for each of `letters`. `edge` and `scales` come from the tile to the left,
    /// and are overwritten for the tile to the right.
    #[inline(always)]
    pub fn advance<P: Profile<V>>(
        &mut self,
        recursion: &R,
        profile: &P,
        letters: &[P::Letter],
        edge: &mut [R::Across],
        scales: &mut Scales<V>,
    ) {
        let zero = self.zero;
        let [edge_scale, edge_level, row_start_scale, row_end_scale] = *scales;
        let mut scale = self.level.max(edge_level);
        let (mut starts, mut ends, mut end_factor) = (self.starts, self.ends, zero);
        if R::FLANKED {
            scale = scale.max(row_start_scale + self.start_scale);
            rescale(&mut starts, row_start_scale + self.start_scale - scale);
            let mut largest = zero;
            for end in ends {
                largest = largest.max(end);
            }
            let end_scale = (self.end_scale + largest.exponent()).max(scale + row_end_scale);
            rescale(&mut ends, self.end_scale - end_scale);
            end_factor = (scale + row_end_scale - end_scale).exp2();
            self.end_scale = end_scale;
        }
        let mut down = self.down;
        for column in &mut down {
            rescale(column.as_mut(), self.scale - scale);
        }
        let edge_factor = (edge_scale - scale).exp2();

        let states = 2 * R::CLASSES;
        let rows = if P::SHARED { R::ROWS } else { 1 };
        for (letters, edge) in letters.chunks_exact(rows).zip(edge.chunks_exact_mut(rows)) {
            let mut weights = [profile.row(letters[0], R::CLASSES * C); ROW_STEP];
            let mut across = [edge[0]; ROW_STEP];
            for row in 0..rows {
                weights[row] = profile.row(letters[row], R::CLASSES * C);
                across[row] = edge[row];
                for value in &mut across[row].as_mut()[..states] {
                    *value = *value * edge_factor;
                }
            }
            // Written out, because the values stay in registers only if the loop is unrolled.
            macro_rules! columns {
                ($($column:literal)*) => {$(if $column < C {
                    for row in 0..rows {
                        let (across, down) = (&mut across[row], &mut down[$column]);
                        let start = if R::FLANKED { across.as_ref()[states] * starts[$column] } else { zero };
                        recursion.cell(#[inline(always)] |class| P::weight(zero, weights[row], class * C + $column), start, across, down);
                        if R::FLANKED {
                            let end = across.as_ref()[states + 1] * end_factor;
                            ends[$column] = R::Combine::mul_plus(down.as_ref()[0], end, ends[$column]);
                        }
                    }
                })*};
            }
            const { assert!(C <= 12 && C.is_multiple_of(2)) };
            columns!(0 1 2 3 4 5 6 7 8 9 10 11);
            for row in 0..rows {
                edge[row] = across[row];
            }
        }

        self.down = down;
        self.scale = scale;
        self.level = scale + down[C - 1].as_ref()[0].exponent();
        if R::FLANKED {
            self.ends = ends;
        }
        (scales[0], scales[1]) = (scale, self.level);
    }
}

#[inline(always)]
fn rescale<V: Vector>(values: &mut [V], bits: V) {
    let factor = bits.exp2();
    for value in values {
        *value = *value * factor;
    }
}
