//! The weights of one strip's columns against every letter, laid out for the inner loop.
//!
//! A row of a profile has one *slot* for each class and column: `class * columns + column`.

use super::plan::Plan;
use crate::tables::MOST_LETTERS;
use crate::vector::{Float, MOST_LANES, Vector};

/// Rows are padded to whole blocks of slots, so that finding a row takes one comparison.
pub const BLOCK: usize = 2;

/// For each two lanes, the profile row of their two letters.
pub type Couples = [u16; MOST_LANES / 2];

/// The letters down the rows of one or more matrices, and their weights in the present strip.
///
/// When all lanes have the same letter in a row, a weight is one load. Otherwise it is one load for
/// each two lanes, from a row made for their two letters: there are few of those, and no shuffle is needed.
pub struct Profile<V: Vector> {
    /// The plan's weights, in the precision of the vectors.
    weights: Vec<[V::Float; MOST_LETTERS]>,
    slots: usize,
    /// The slots of a row, with its padding.
    stride: usize,
    /// Bit x is set if letter x occurs.
    seen: u32,
    /// By letter and slot.
    shared: Vec<V>,
    /// The first of two lanes and their letters, for each row of `coupled`.
    couples: Vec<[u8; 3]>,
    /// One more than the place in `couples`, by lane and letters, or 0.
    places: Vec<u16>,
    /// By couple and slot.
    coupled: Vec<[V::Float; 2]>,
}

fn key([lane, x, y]: [u8; 3]) -> usize {
    (usize::from(lane / 2) * MOST_LETTERS + usize::from(x)) * MOST_LETTERS + usize::from(y)
}

impl<V: Vector> Profile<V> {
    pub fn new(zero: V, plan: &Plan) -> Self {
        let slots = plan.shape.classes * plan.shape.columns;
        let stride = slots.next_multiple_of(BLOCK);
        let shared = vec![zero; plan.tables.letters * stride];
        let weights = plan.weights.iter().map(|row| row.map(Float::rounded)).collect();
        Self {
            weights,
            slots,
            stride,
            seen: 0,
            shared,
            couples: Vec::new(),
            places: Vec::new(),
            coupled: Vec::new(),
        }
    }

    /// Notes the letters of a sequence that runs down the rows.
    pub fn admit(&mut self, sequence: &[u8]) {
        self.seen |= sequence.iter().fold(0, |seen, code| seen | 1 << code);
    }

    /// Replaces `rows` by `count` rows in which lane k has `lanes[k].1`, from row `lanes[k].0` on.
    pub fn couple(&mut self, rows: &mut Vec<Couples>, count: usize, lanes: &[(usize, &[u8])]) {
        self.places.resize(V::LANES / 2 * MOST_LETTERS * MOST_LETTERS, 0);
        for couple in self.couples.drain(..) {
            self.places[key(couple)] = 0;
        }
        rows.clear();
        rows.resize(count, [0; MOST_LANES / 2]);
        self.seen = 0;
        for lane in (0..V::LANES).step_by(2) {
            // Rows outside a sequence multiply zeros or reach no result, so any letter will do.
            let [(first_start, first), (second_start, second)] =
                [lane, lane + 1].map(|each| lanes.get(each).copied().unwrap_or((0, &[])));
            for (row, couples) in rows.iter_mut().enumerate() {
                let x = first.get(row.wrapping_sub(first_start)).copied().unwrap_or(0);
                let y = second.get(row.wrapping_sub(second_start)).copied().unwrap_or(0);
                let place = &mut self.places[key([lane as u8, x, y])];
                if *place == 0 {
                    self.couples.push([lane as u8, x, y]);
                    self.seen |= 1 << x | 1 << y;
                    *place = self.couples.len() as u16;
                }
                couples[lane / 2] = *place - 1;
            }
        }
        self.coupled.resize(self.couples.len() * self.stride, [Default::default(); 2]);
    }

    /// Moves to a strip in which `lane` has `letter(lane, column)`.
    #[inline(always)]
    pub fn fill(&mut self, plan: &Plan, letter: impl Fn(usize, usize) -> u8) {
        let (size, columns, slots, stride) =
            (plan.tables.letters, plan.shape.columns, self.slots, self.stride);
        for column in 0..columns {
            let mut others = [0; MOST_LANES];
            for lane in 0..V::LANES {
                others[lane] = letter(lane, column);
            }
            let mut codes = self.seen;
            while codes != 0 {
                let code = codes.trailing_zeros() as usize;
                codes &= codes - 1;
                for class in 0..plan.tables.classes.len() {
                    let weights = &self.weights[class * size + code];
                    let place = &mut self.shared[code * stride + class * columns + column];
                    *place = place.lookup(weights, &others);
                }
            }
        }
        for (&[lane, x, y], row) in self.couples.iter().zip(self.coupled.chunks_exact_mut(stride)) {
            let row_of = |code: u8| &self.shared[usize::from(code) * stride..][..slots];
            let (first, second, row) = (row_of(x), row_of(y), &mut row[..slots]);
            let lane = usize::from(lane) % V::LANES / 2 * 2;
            for slot in 0..slots {
                row[slot] = [first[slot].lanes()[lane], second[slot].lanes()[lane + 1]];
            }
        }
    }
}

/// What a tile needs to find the weights of one row.
pub trait Letter<V: Vector> {
    type Weight: 'static;
    type Row<'a>: Copy;
    fn table(profile: &Profile<V>) -> &[[Self::Weight; BLOCK]];
    /// Each row of `table` has `blocks` blocks.
    fn row<'a>(&self, table: &'a [[Self::Weight; BLOCK]], blocks: usize) -> Self::Row<'a>;
    fn weight(zero: V, row: Self::Row<'_>, slot: usize) -> V;
}

#[inline(always)]
fn nth_row<T>(table: &[[T; BLOCK]], blocks: usize, row: usize) -> &[T] {
    table[row * blocks..row * blocks + blocks].as_flattened()
}

impl<V: Vector> Letter<V> for u8 {
    type Weight = V;
    type Row<'a> = &'a [V];

    #[inline(always)]
    fn table(profile: &Profile<V>) -> &[[V; BLOCK]] {
        profile.shared.as_chunks().0
    }

    #[inline(always)]
    fn row<'a>(&self, table: &'a [[V; BLOCK]], blocks: usize) -> &'a [V] {
        nth_row(table, blocks, usize::from(*self))
    }

    #[inline(always)]
    fn weight(_: V, row: &[V], slot: usize) -> V {
        row[slot]
    }
}

impl<V: Vector> Letter<V> for Couples {
    type Weight = [V::Float; 2];
    type Row<'a> = [&'a [[V::Float; 2]]; MOST_LANES / 2];

    #[inline(always)]
    fn table(profile: &Profile<V>) -> &[[[V::Float; 2]; BLOCK]] {
        profile.coupled.as_chunks().0
    }

    #[inline(always)]
    fn row<'a>(&self, table: &'a [[[V::Float; 2]; BLOCK]], blocks: usize) -> Self::Row<'a> {
        let mut row = [&[][..]; MOST_LANES / 2];
        for couple in 0..V::LANES / 2 {
            row[couple] = nth_row(table, blocks, usize::from(self[couple]));
        }
        row
    }

    #[inline(always)]
    fn weight(zero: V, row: Self::Row<'_>, slot: usize) -> V {
        zero.join(
            #[inline(always)]
            |couple| &row[couple][slot],
        )
    }
}
