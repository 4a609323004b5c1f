//! The posterior of every match in a band, from two Forward passes.
//!
//! The model reads the same backwards, so the Backward algorithm is the Forward algorithm on the reversed
//! sequences. Each pass keeps, for each cell and class, the weight of the paths that may go on with a match.

use std::ops::Range;

use super::lanes::{Lane, Pass};
use crate::Pair;
use crate::band::Band;
use crate::control::Result;
use crate::forward::transitions::{MOST_CLASSES, Transitions};
use crate::vector::Float;

/// A larger band needs the checkpoints of [`crate::banded`].
const MOST_VALUES: usize = 1 << 22;
/// A kept weight is an `f64` with this many bits moved from its mantissa to its exponent. Read as an integer
/// it is nearly a logarithm, so a sum tells at once whether a product is worth computing.
const MOVED: u32 = 14;
const POINT: u32 = 52 - MOVED;

/// The weights that one pass keeps, by row, column and class.
pub struct Kept {
    row_starts: Vec<usize>,
    classes: usize,
    values: Vec<i64>,
}

impl Kept {
    fn new(band: &Band, classes: usize) -> Self {
        let mut row_starts = vec![0];
        for (low, high) in band.low().iter().zip(band.high()) {
            row_starts.push(row_starts[row_starts.len() - 1] + classes * (high - low + 1) as usize);
        }
        Self { values: vec![0; classes * band.cells()], row_starts, classes }
    }

    /// The places of row `i`, from its cell `first` on.
    #[inline(always)]
    pub fn places(&mut self, i: usize, first: usize) -> &mut [i64] {
        &mut self.values[self.row_starts[i] + first * self.classes..]
    }

    /// `value × 2^scale`, as it is kept.
    #[inline(always)]
    pub fn packed(value: f64, scale: i64) -> i64 {
        ((value.to_bits() >> MOVED).cast_signed()).wrapping_add((scale - 1023) << POINT)
    }

    fn row(&self, i: usize) -> &[i64] {
        &self.values[self.row_starts[i]..self.row_starts[i + 1]]
    }
}

/// The product of two kept weights whose exponents sum to the range of an `f64`, once `shift` is added.
#[inline(always)]
fn product(first: i64, second: i64, shift: i64) -> f64 {
    let exponent = second >> POINT << POINT;
    let unpacked = |bits: i64| f64::from_bits((bits.wrapping_add(1023 << POINT) << MOVED).cast_unsigned());
    unpacked(first.wrapping_add(exponent).wrapping_add(shift)) * unpacked(second - exponent)
}

/// The matches in a band that are more probable than a cut-off. Residues count from 0.
pub struct Matches<'a> {
    pair: Pair<'a>,
    band: &'a Band,
    before: Kept,
    after: Kept,
    /// By letter of a, letter of b and class. With `shift` on the exponents, they divide by the total.
    weights: Vec<f64>,
    shift: i64,
    cutoff: f64,
    /// By class: two kept weights with a smaller sum cannot reach the cut-off.
    least: [i64; MOST_CLASSES],
    /// The logarithm of the summed weight in the band.
    pub log_total: f64,
}

impl<'a> Matches<'a> {
    /// None if the band is too large, or the weights too extreme.
    pub fn new(pair: Pair<'a>, band: &'a Band, cutoff: f64) -> Result<Option<Self>> {
        let Pair { tables, a, b, backend, control } = pair;
        let classes = if tables.classes.len() <= 2 { tables.classes.len() } else { MOST_CLASSES };
        let size = classes * band.cells();
        let transitions = Transitions::new(&tables.classes, tables.replacement, false).filter(|each| {
            each.in_range() && size <= MOST_VALUES && control.afford(32.0 * size as f64).is_ok()
        });
        let Some(transitions) = &transitions else { return Ok(None) };
        let lanes = &[Lane { transitions, flanks: tables.flanks, odds: &tables.odds }];
        let pass = |a: &[u8], b: &[u8], band: &Band| {
            let mut kept = Kept::new(band, classes);
            let pass = Pass { pair: Pair { a, b, ..pair }, band, lanes, links: false };
            Ok((f64::dispatch(backend, (pass, Some(&mut kept)))?[0], kept))
        };
        let [reversed_a, reversed_b] = [a, b].map(|codes| codes.iter().rev().copied().collect::<Vec<_>>());
        let ((total, before), (other, after)) =
            (pass(a, b, band)?, pass(&reversed_a, &reversed_b, &band.reversed())?);
        if !(total.ln() + other.ln()).is_finite() {
            return Ok(None);
        }
        // The passes order the columns of a gap differently, and the band may hold only one of the orders.
        let (total, pairs) = (total.combine(other, true), tables.letters.pow(2));
        let mut weights = vec![0.0; pairs * classes];
        for (class, (odds, open)) in tables.odds.chunks(pairs).zip(&transitions.open_match).enumerate() {
            for (weights, odds) in weights.chunks_mut(classes).zip(odds) {
                weights[class] = odds * open / total.mantissa;
            }
        }
        let shift = -(total.exponent as i64) << POINT;
        let least = std::array::from_fn(|class| {
            let heaviest = weights.iter().skip(class).step_by(classes).copied().fold(1e-100, f64::max);
            // As a logarithm, a kept weight is up to 0.09 too low.
            ((((cutoff / heaviest / classes as f64).log2() - 0.2) * (1_i64 << POINT) as f64) as i64)
                .wrapping_sub(shift)
        });
        let log_total = total.ln() + (a.len() + b.len()) as f64 * transitions.unit.ln();
        Ok(Some(Self { pair, band, before, after, weights, shift, cutoff, least, log_total }))
    }

    /// The kept weights on either side of each match of residue `i`, and its first partner. Those after the
    /// matches run backwards.
    #[inline(always)]
    fn sides<const K: usize>(&self, i: usize) -> (usize, &[[i64; K]], &[[i64; K]]) {
        // The match of residues i and j leads from cell (i, j) to cell (i + 1, j + 1).
        let ([low, next_low], [high, next_high]) = (
            [i, i + 1].map(|i| self.band.low()[i] as usize),
            [i, i + 1].map(|i| self.band.high()[i] as usize),
        );
        let first = low.max(next_low.saturating_sub(1));
        let end = next_high.min(high + 1).max(first);
        let (before, after) =
            (self.before.row(i).as_chunks().0, self.after.row(self.pair.a.len() - 1 - i).as_chunks().0);
        (first, &before[first - low..end - low], &after[next_high - end..next_high - first])
    }

    #[inline(always)]
    fn counts(&self, class: usize, before: i64, after: i64) -> bool {
        before.wrapping_add(after).wrapping_sub(self.least[class]) > 0
    }

    fn span_with<const K: usize>(&self, i: usize) -> Range<usize> {
        let (first, before, after) = self.sides::<K>(i);
        let cells = || before.iter().zip(after.iter().rev());
        let counts = |(before, after): (&[i64; K], &[i64; K])| {
            (0..K).fold(false, |any, class| any | self.counts(class, before[class], after[class]))
        };
        let ends = cells().position(counts).and_then(|start| Some((start, cells().rposition(counts)?)));
        ends.map_or(first..first, |(start, last)| first + start..first + last + 1)
    }

    /// A range of b that holds all partners of residue `i` of a, and few other residues.
    pub fn span(&self, i: usize) -> Range<usize> {
        match self.before.classes {
            1 => self.span_with::<1>(i),
            2 => self.span_with::<2>(i),
            _ => self.span_with::<MOST_CLASSES>(i),
        }
    }

    fn partners_with<const K: usize>(&self, i: usize, mut each: impl FnMut(usize, f64)) {
        let ((first, before, after), Pair { tables, a, b, .. }) = (self.sides::<K>(i), self.pair);
        let weights = &self.weights.as_chunks::<K>().0[usize::from(a[i]) * tables.letters..];
        for j in self.span_with::<K>(i) {
            let (before, after, weights) =
                (before[j - first], after[after.len() - 1 - (j - first)], weights[usize::from(b[j])]);
            let mut probability = 0.0;
            for class in (0..K).filter(|&class| self.counts(class, before[class], after[class])) {
                probability += product(before[class], after[class], self.shift) * weights[class];
            }
            if probability > self.cutoff {
                each(j, probability);
            }
        }
    }

    /// Calls `each` with the partners of residue `i` of a, in order, and their probabilities.
    pub fn partners(&self, i: usize, each: impl FnMut(usize, f64)) {
        match self.before.classes {
            1 => self.partners_with::<1>(i, each),
            2 => self.partners_with::<2>(i, each),
            _ => self.partners_with::<MOST_CLASSES>(i, each),
        }
    }
}
