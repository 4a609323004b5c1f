//! The inner loop: one strip, down one tile. Only this file is compiled once for each recursion.

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::plan::{Plan, ROW_STEP};
use super::profile::{BLOCK, Couples, Letter, Profile};
use super::recursions::{Recursion, Vectors};
use crate::vector::{Combine, MOST_LANES, Vector};
use crate::wide::{Wide, exp2};

const MOST_COLUMNS: usize = 12;

/// What goes with a tile's edge: the scale of its values; in that scale, the total of its last cell, which
/// bounds them; and the scales of its rows' weights for starting and for ending.
pub type Scales<T> = [T; 4];

/// A strip's columns at the bottom of the last tile, in every lane.
pub struct Strip<V> {
    zero: V,
    /// What each column hands down.
    down: Vec<V>,
    totals: [V; MOST_COLUMNS],
    scale: V,
    /// The exponent of the last column's total, which bounds the others.
    level: V,
    /// How far below the level the scale is set.
    headroom: V,
    /// With flanks: the weight of starting in each column, and of all paths that have ended in it.
    starts: [V; MOST_COLUMNS],
    start_scale: V,
    ends: [V; MOST_COLUMNS],
    end_scale: V,
}

impl<V: Vector> Strip<V> {
    #[inline(always)]
    pub fn new(zero: V, plan: &Plan, headroom: f64) -> Self {
        let (down, zeros) = (vec![zero; plan.shape.down * plan.shape.columns], [zero; MOST_COLUMNS]);
        let headroom = zero.splat(headroom);
        Self {
            zero,
            down,
            totals: zeros,
            scale: zero,
            level: zero,
            headroom,
            starts: zeros,
            start_scale: zero,
            ends: zeros,
            end_scale: zero,
        }
    }

    #[inline(always)]
    pub fn reset(&mut self) {
        self.down.fill(self.zero);
        let nothing = self.zero.splat(Wide::ZERO.exponent);
        (self.scale, self.level, self.end_scale) = (nothing, nothing, nothing);
    }

    pub fn set_starts(&mut self, lane: usize, weights: &[Wide]) {
        let scale = weights.iter().map(|weight| weight.exponent).fold(Wide::ZERO.exponent, f64::max);
        self.start_scale.lanes_mut()[lane] = scale;
        for column in 0..MOST_COLUMNS {
            self.starts[column].lanes_mut()[lane] =
                weights.get(column).map_or(0.0, |weight| weight.in_scale(scale));
            self.ends[column].lanes_mut()[lane] = 0.0;
        }
    }

    #[inline(always)]
    pub fn total(&self, lane: usize, column: usize) -> Wide {
        Wide::new(self.totals[column].lanes()[lane], self.scale.lanes()[lane])
    }

    /// ⌊log₂⌋ of each column's total, by lane. Two of them can be added without overflow.
    #[inline(always)]
    pub fn exponents(&self) -> [[i32; MOST_COLUMNS]; MOST_LANES] {
        // Adding this to a whole number leaves it in the low bits.
        let offset = self.scale.max(self.zero.splat(-1e9)) + self.zero.splat(1.5 * exp2(52.0));
        let mut exponents = [[0; MOST_COLUMNS]; MOST_LANES];
        for column in 0..MOST_COLUMNS {
            let exponent = self.totals[column].exponent() + offset;
            for lane in 0..V::LANES {
                exponents[lane][column] = exponent.lanes()[lane].to_bits() as i32;
            }
        }
        exponents
    }

    #[inline(always)]
    pub fn ended(&self, lane: usize, column: usize) -> Wide {
        Wide::new(self.ends[column].lanes()[lane], self.end_scale.lanes()[lane])
    }
}

/// Some rows of a strip. `edge` and `scales` come from the tile to the left, and are overwritten for
/// the tile to the right.
pub struct Tile<'a, V, L> {
    pub letters: &'a [L],
    pub edge: &'a mut [V],
    pub scales: &'a mut Scales<V>,
}

/// A recursion, with its type hidden from the code that walks the matrix.
pub trait Kernel<V>: Sync {
    /// What column 0 hands across in each of `rows` rows, without flanks.
    fn first_column(&self, zero: V, rows: usize) -> Vec<f64>;
    fn advance_shared(&self, strip: &mut Strip<V>, profile: &Profile<V>, tile: &mut Tile<V, u8>);
    fn advance_coupled(&self, strip: &mut Strip<V>, profile: &Profile<V>, tile: &mut Tile<V, Couples>);
}

impl<V: Vector, R: Recursion<V>> Kernel<V> for R {
    fn first_column(&self, zero: V, rows: usize) -> Vec<f64> {
        let mut column = vec![0.0; rows * R::HANDED];
        zero.compiled(
            #[inline(always)]
            || {
                let (mut across, mut down) = R::origin(zero);
                for row in column.chunks_exact_mut(R::HANDED) {
                    for state in 0..R::HANDED {
                        row[state] = std::mem::replace(&mut across.as_mut()[state], zero).lanes()[0];
                    }
                    self.cell(
                        #[inline(always)]
                        |_| zero,
                        zero,
                        &mut across,
                        &mut down,
                    );
                }
            },
        );
        column
    }

    fn advance_shared(&self, strip: &mut Strip<V>, profile: &Profile<V>, tile: &mut Tile<V, u8>) {
        strip.zero.compiled(
            #[inline(always)]
            || {
                // Sixteen registers cannot hold four rows beside a strip.
                let pace = Pace { rows: R::ROWS, in_registers: R::Down::LEN == 1 && V::LANES > 4 };
                advance(*self, pace, strip, profile, tile.letters, tile.edge, tile.scales);
            },
        );
    }

    fn advance_coupled(&self, strip: &mut Strip<V>, profile: &Profile<V>, tile: &mut Tile<V, Couples>) {
        strip.zero.compiled(
            #[inline(always)]
            || {
                // Each row takes an address register for each two lanes.
                let rows = if V::LANES > 4 { R::ROWS.div_ceil(2) } else { R::ROWS.min(2) };
                let pace = Pace { rows, in_registers: R::Down::LEN == 1 };
                advance(*self, pace, strip, profile, tile.letters, tile.edge, tile.scales);
            },
        );
    }
}

#[inline(always)]
fn rescale<V: Vector>(values: &mut [V], bits: V) {
    let factor = bits.exp2();
    for value in values {
        *value = *value * factor;
    }
}

/// How many rows go down together, and whether the strip stays in registers meanwhile.
#[derive(Clone, Copy)]
struct Pace {
    rows: usize,
    in_registers: bool,
}

/// Moves `strip` down one row for each of `letters`.
#[inline(always)]
fn advance<V: Vector, R: Recursion<V>, L: Letter<V>>(
    recursion: R,
    Pace { rows, in_registers }: Pace,
    strip: &mut Strip<V>,
    profile: &Profile<V>,
    letters: &[L],
    edge: &mut [V],
    scales: &mut Scales<V>,
) {
    let zero = strip.zero;
    let [edge_scale, corner, row_start_scale, row_end_scale] = *scales;
    let mut scale = strip.level.max(edge_scale + corner.exponent()) - strip.headroom;
    let (mut starts, mut ends, mut end_factor) = ([zero; MOST_COLUMNS], [zero; MOST_COLUMNS], zero);
    if R::FLANKED {
        let mut largest = zero;
        for column in 0..R::COLUMNS {
            (starts[column], ends[column]) = (strip.starts[column], strip.ends[column]);
            largest = largest.max(ends[column]);
        }
        scale = scale.max(row_start_scale + strip.start_scale);
        rescale(&mut starts[..R::COLUMNS], row_start_scale + strip.start_scale - scale);
        let end_scale = (strip.end_scale + largest.exponent()).max(scale + row_end_scale);
        rescale(&mut ends[..R::COLUMNS], strip.end_scale - end_scale);
        end_factor = (scale + row_end_scale - end_scale).exp2();
        strip.end_scale = end_scale;
    }
    // A tile can span more than one factor can, so the change of scale takes two.
    let first_bits = (strip.scale - scale).max(zero.splat(-1000.0));
    let (first_factor, second_factor) = (first_bits.exp2(), (strip.scale - scale - first_bits).exp2());
    let kept = &mut strip.down[..R::COLUMNS * R::Down::LEN];
    for value in kept.iter_mut() {
        *value = *value * first_factor * second_factor;
    }
    let mut local = [zero; MOST_COLUMNS];
    let local = &mut local[..R::COLUMNS];
    if in_registers {
        local.copy_from_slice(kept);
    }
    let edge_factor = (edge_scale - scale).exp2();

    let (states, width) = (R::HANDED, R::Across::LEN);
    let (table, blocks) = (L::table(profile), (R::CLASSES * R::COLUMNS).div_ceil(BLOCK));
    for (letters, edge) in letters.chunks_exact(rows).zip(edge.chunks_exact_mut(rows * width)) {
        let kept = if in_registers {
            &mut *local
        } else {
            // This keeps the states in memory, where the compiler would copy and spill them.
            compiler_fence(SeqCst);
            &mut *kept
        };
        let mut weights = [letters[0].row(table, blocks); ROW_STEP];
        let mut across = [R::Across::filled(zero); ROW_STEP];
        for row in 0..rows {
            weights[row] = letters[row].row(table, blocks);
            for state in 0..width {
                let value = edge[row * width + state];
                across[row].as_mut()[state] = if state < states { value * edge_factor } else { value };
            }
        }
        // Written out, because the values stay in registers only if the loop is unrolled.
        macro_rules! columns {
            ($($column:literal)*) => {$(if const { $column < R::COLUMNS } {
                let kept = &mut kept[$column * R::Down::LEN..][..R::Down::LEN];
                let mut down = R::Down::filled(zero);
                down.as_mut().copy_from_slice(kept);
                for row in 0..rows {
                    let (across, down) = (&mut across[row], &mut down);
                    let start = if R::FLANKED { across.as_ref()[states] * starts[$column] } else { zero };
                    recursion.cell(#[inline(always)] |class| L::weight(zero, weights[row], class * R::COLUMNS + $column), start, across, down);
                    if R::FLANKED {
                        let end = across.as_ref()[states + 1] * end_factor;
                        ends[$column] = R::Combine::mul_plus(down.as_ref()[0], end, ends[$column]);
                    }
                }
                kept.copy_from_slice(down.as_ref());
            })*};
        }
        columns!(0 1 2 3 4 5 6 7 8 9 10 11);
        for row in 0..rows {
            for state in 0..states {
                edge[row * width + state] = across[row].as_ref()[state];
            }
        }
    }

    if in_registers {
        kept.copy_from_slice(local);
    }
    if R::FLANKED {
        strip.ends[..R::COLUMNS].copy_from_slice(&ends[..R::COLUMNS]);
    }
    let mut total = corner * edge_factor;
    for column in 0..R::COLUMNS {
        total = R::total(total, &kept[column * R::Down::LEN..]);
        strip.totals[column] = total;
    }
    (strip.scale, strip.level) = (scale, scale + total.exponent());
    (scales[0], scales[1]) = (scale, total);
}
