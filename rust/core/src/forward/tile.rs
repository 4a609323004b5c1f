//! The inner loop: one strip, down some tiles. Only this file is compiled once for each recursion.

use std::sync::atomic::{Ordering::SeqCst, compiler_fence};

use super::profile::{BLOCK, Couples, Letter, Profile};
use super::recursions::{Recursion, Vectors};
use super::strip::{Columns, Factors, MOST_COLUMNS, Scales, Strip};
use super::tiling::{ROW_STEP, SINGLE_HEIGHT};
use crate::vector::{Combine, Float, Vector};

/// Some rows of a strip, in tiles of `height` rows, of which the last may have fewer. `edge` and `scales`
/// come from the tiles to the left, and are overwritten for those to the right.
pub struct Tiles<'a, V, L> {
    pub height: usize,
    pub letters: &'a [L],
    pub edge: &'a mut [V],
    pub scales: &'a mut [Scales<V>],
}

/// A recursion, with its type hidden from the code that walks the matrix.
pub trait Kernel<V: Vector>: Sync {
    /// What column 0 hands across in each of `rows` rows, without flanks.
    fn first_column(&self, zero: V, rows: usize) -> Vec<f64>;
    fn advance_shared(&self, strip: &mut Strip<V>, profile: &Profile<V>, tiles: Tiles<V, u8>);
    fn advance_coupled(&self, strip: &mut Strip<V>, profile: &Profile<V>, tiles: Tiles<V, Couples>);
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
                        row[state] = std::mem::replace(&mut across.as_mut()[state], zero).lane(0);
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

    fn advance_shared(&self, strip: &mut Strip<V>, profile: &Profile<V>, tiles: Tiles<V, u8>) {
        // This spares the compiler a copy of each recursion.
        assert!(const { !R::Combine::BEST }, "Viterbi takes one pair at a time");
        strip.zero.compiled(
            #[inline(always)]
            || {
                let in_registers = R::Down::LEN == 1 && R::COLUMNS + 2 * R::ROWS <= V::REGISTERS;
                let pace = Pace { rows: R::ROWS, in_registers };
                advance(*self, pace, strip, profile, tiles.height, tiles.letters, tiles.edge, tiles.scales);
            },
        );
    }

    fn advance_coupled(&self, strip: &mut Strip<V>, profile: &Profile<V>, tiles: Tiles<V, Couples>) {
        strip.zero.compiled(
            #[inline(always)]
            || {
                // Each row takes an address register for each two lanes.
                let rows = if V::LANES > 8 { 1 } else { R::ROWS.min(2) };
                let pace = Pace { rows, in_registers: R::Down::LEN == 1 };
                advance(*self, pace, strip, profile, tiles.height, tiles.letters, tiles.edge, tiles.scales);
            },
        );
    }
}

/// How many rows go down together, and whether the strip stays in registers meanwhile.
#[derive(Clone, Copy)]
struct Pace {
    rows: usize,
    in_registers: bool,
}

/// Moves `strip` down one row for each of `letters`. The slices are arguments of their own, which tells
/// the compiler that they do not overlap.
#[allow(clippy::too_many_arguments)]
#[inline(always)]
fn advance<V: Vector, R: Recursion<V>, L: Letter<V>>(
    recursion: R,
    pace: Pace,
    strip: &mut Strip<V>,
    profile: &Profile<V>,
    height: usize,
    mut letters: &[L],
    mut edge: &mut [V],
    mut rest: &mut [Scales<V>],
) {
    let (zero, single, table) = (strip.zero, V::Float::SINGLE, L::table(profile));
    let mut stored = std::mem::take(&mut strip.down);
    let mut local = [zero; MOST_COLUMNS];
    let down = if pace.in_registers {
        local[..R::COLUMNS].copy_from_slice(&stored[..R::COLUMNS]);
        &mut local[..R::COLUMNS]
    } else {
        &mut stored[..R::COLUMNS * R::Down::LEN]
    };
    let mut scale = strip.totals.scale;
    let mut next_scale = if single { strip.single_scale::<R>(scale, edge, &rest[0]) } else { zero };
    while let Some(scales) = rest.split_off_first_mut() {
        let rows = if single { SINGLE_HEIGHT } else { height.min(letters.len()) };
        let (own_letters, own_edge);
        (own_letters, letters) = letters.split_at(rows);
        (own_edge, edge) = edge.split_at_mut(rows * R::Across::LEN);
        let mut ended = [zero; MOST_COLUMNS];
        let factors = if single {
            // Found one tile ahead, so that this long chain of steps runs beside the cells.
            let own_scale = next_scale;
            if let Some(next) = rest.first() {
                next_scale = strip.single_scale::<R>(own_scale, edge, next);
            }
            strip.enter_single::<R>([scale, own_scale], down, own_edge, scales)
        } else {
            strip.enter_double::<R>(scale, down, &mut ended, *scales)
        };
        scale = factors.scale;
        scales[0] = scale;

        let groups = own_edge.chunks_exact_mut(pace.rows * R::Across::LEN);
        for (letters, edge) in own_letters.chunks_exact(pace.rows).zip(groups) {
            if !pace.in_registers {
                // This keeps the states in memory, where the compiler would copy and spill them.
                compiler_fence(SeqCst);
            }
            cells(&recursion, table, &factors, letters, edge, down, &mut ended);
        }

        if R::FLANKED && single {
            strip.end_single(&ended[..R::COLUMNS], scale + scales[3]);
        } else if R::FLANKED {
            strip.ended.values[..R::COLUMNS].copy_from_slice(&ended[..R::COLUMNS]);
        }
        if !single || letters.is_empty() {
            let mut total = scales[1] * factors.edge;
            for column in 0..R::COLUMNS {
                total = R::total(total, &down[column * R::Down::LEN..]);
                strip.totals.values[column] = total;
            }
            (strip.level, scales[1]) = (scale + total.exponent(), total);
        }
    }
    if pace.in_registers {
        stored[..R::COLUMNS].copy_from_slice(&local[..R::COLUMNS]);
    }
    (strip.down, strip.totals.scale) = (stored, scale);
}

/// A few rows across the strip, interleaved.
#[inline(always)]
fn cells<V: Vector, R: Recursion<V>, L: Letter<V>>(
    recursion: &R,
    table: &[[L::Weight; BLOCK]],
    factors: &Factors<V>,
    letters: &[L],
    edge: &mut [V],
    kept: &mut [V],
    ended: &mut Columns<V>,
) {
    let (rows, states, width) = (letters.len(), R::HANDED, R::Across::LEN);
    let (zero, blocks) = (factors.scale.splat(0.0), (R::CLASSES * R::COLUMNS).div_ceil(BLOCK));
    let mut weights = [letters[0].row(table, blocks); ROW_STEP];
    let mut across = [R::Across::filled(zero); ROW_STEP];
    for row in 0..rows {
        weights[row] = letters[row].row(table, blocks);
        for state in 0..width {
            let value = edge[row * width + state];
            across[row].as_mut()[state] = if state < states { value * factors.edge } else { value };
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
                let start = if R::FLANKED { across.as_ref()[states] * factors.starts[$column] } else { zero };
                recursion.cell(#[inline(always)] |class| L::weight(zero, weights[row], class * R::COLUMNS + $column), start, across, down);
                if R::FLANKED {
                    let end = across.as_ref()[states + 1];
                    let end = if V::Float::SINGLE { end } else { end * factors.end };
                    ended[$column] = R::Combine::mul_plus(down.as_ref()[0], end, ended[$column]);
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
