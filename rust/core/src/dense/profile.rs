//! The weights of one strip's columns against every letter, laid out for the inner loop.

use super::plan::Plan;
use crate::tables::MOST_LETTERS;
use crate::vector::{MOST_LANES, Vector};

/// Where a tile finds its weights. A *slot* is `class * columns + column`.
pub trait Profile<V: Vector>: Sized {
    /// What tells one row from another.
    type Letter: Copy + Default + Send + Sync;
    type Row<'a>: Copy
    where
        Self: 'a;
    /// Whether all lanes have the same letter in a row.
    const SHARED: bool;

    fn new(zero: V, slots: usize) -> Self;
    /// Makes `code` the letter of `lane`.
    fn set(letter: &mut Self::Letter, lane: usize, code: u8);
    fn put(&mut self, code: u8, slot: usize, slots: usize, weight: impl Fn(usize) -> f64);
    fn row(&self, letter: Self::Letter, slots: usize) -> Self::Row<'_>;
    fn weight(zero: V, row: Self::Row<'_>, slot: usize) -> V;

    /// Fills the rows of `codes` for a strip in which `lane` has `letter(lane, column)`.
    #[inline(always)]
    fn fill(
        &mut self,
        plan: &Plan,
        codes: &[u8],
        [classes, columns]: [usize; 2],
        letter: impl Fn(usize, usize) -> u8,
    ) {
        let size = plan.tables.letters;
        for column in 0..columns {
            let mut others = [0; MOST_LANES];
            for lane in 0..V::LANES {
                others[lane] = usize::from(letter(lane, column));
            }
            for class in 0..plan.factors.len() {
                for &code in codes {
                    let weights = &plan.weights[(class * size + usize::from(code)) * size..][..size];
                    self.put(
                        code,
                        class * columns + column,
                        classes * columns,
                        #[inline(always)]
                        |lane| weights[others[lane]],
                    );
                }
            }
        }
    }
}

/// The codes that occur in `sequences`: the only rows that a profile needs.
pub fn codes_in<'a>(sequences: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let seen = sequences.into_iter().flatten().fold(0_u32, |seen, code| seen | 1 << code);
    (0..MOST_LETTERS as u8).filter(|code| seen & 1 << code != 0).collect()
}

/// One sequence down the rows of all lanes: a weight is one load.
pub struct Shared<V>(Vec<V>);

impl<V: Vector> Profile<V> for Shared<V> {
    type Letter = u8;
    type Row<'a> = &'a [V];
    const SHARED: bool = true;

    fn new(zero: V, slots: usize) -> Self {
        Self(vec![zero; MOST_LETTERS * slots])
    }

    #[inline(always)]
    fn set(letter: &mut u8, _: usize, code: u8) {
        *letter = code;
    }

    #[inline(always)]
    fn put(&mut self, code: u8, slot: usize, slots: usize, weight: impl Fn(usize) -> f64) {
        let place = &mut self.0[usize::from(code) * slots + slot];
        *place = place.build(weight);
    }

    #[inline(always)]
    fn row(&self, letter: u8, slots: usize) -> &[V] {
        &self.0[..MOST_LETTERS * slots][usize::from(letter) % MOST_LETTERS * slots..][..slots]
    }

    #[inline(always)]
    fn weight(_: V, row: &[V], slot: usize) -> V {
        row[slot]
    }
}

/// Each lane has its own letter in a row: weights are loaded lane by lane, and transposed.
pub struct Separate(Vec<f64>);

impl<V: Vector> Profile<V> for Separate {
    /// For each lane, `code * LANES + lane`.
    type Letter = [u8; MOST_LANES];
    type Row<'a> = [&'a [f64]; MOST_LANES];
    const SHARED: bool = false;

    fn new(_: V, slots: usize) -> Self {
        // As many rows as a byte can name, so that indexing needs no check.
        Self(vec![0.0; 256 * slots])
    }

    #[inline(always)]
    fn set(letter: &mut Self::Letter, lane: usize, code: u8) {
        letter[lane] = code * V::LANES as u8 + lane as u8;
    }

    #[inline(always)]
    fn put(&mut self, code: u8, slot: usize, slots: usize, weight: impl Fn(usize) -> f64) {
        let rows = &mut self.0[usize::from(code) * V::LANES * slots..][..V::LANES * slots];
        for lane in 0..V::LANES {
            rows[lane * slots + slot] = weight(lane);
        }
    }

    #[inline(always)]
    fn row(&self, letter: Self::Letter, slots: usize) -> Self::Row<'_> {
        let all = &self.0[..256 * slots];
        let mut row = [&all[..slots]; MOST_LANES];
        for lane in 0..V::LANES {
            row[lane] = &all[usize::from(letter[lane]) * slots..][..slots];
        }
        row
    }

    #[inline(always)]
    fn weight(zero: V, row: Self::Row<'_>, slot: usize) -> V {
        zero.transpose(
            #[inline(always)]
            |lane| &row[lane][slot - slot % 2..],
            slot % 2,
        )
    }
}
