//! TKF91 within a band, by the two operations of [`crate::forward::recursions::Tkf91`].
//!
//! Bands are mostly a dozen cells wide, where this plain loop is several times as quick as vectors along
//! diagonals. It has one scale a row. T never falls along a row, so a row's two ends show whether that is
//! enough, and where it is not the general lattice takes over.

use std::ops::Range;

use crate::Pair;
use crate::band::Band;
use crate::control::Result;
use crate::path::{Move, TIE};
use crate::tables::{Class, MOST_LETTERS, Tables};
use crate::wide::{Wide, exp2};

/// There are no checkpoints, so larger bands go to the general lattice too.
const MOST_VALUES: usize = 1 << 22;
/// A row starts between these two powers of 2, which leaves room for weights up to the third.
const LOWEST: f64 = -950.0;
const HIGHEST: f64 = 700.0;
const HEAVIEST: f64 = 200.0;

/// A number for each letter of a and letter of b.
pub type ByLetters = Vec<[f64; MOST_LETTERS]>;

fn multiply(values: &mut [f64], factor: f64) {
    for value in values {
        *value *= factor;
    }
}

/// T in row `i`, from column `first` on, in units of 2^`scale`. It is level to the right of the last.
pub struct Row<'a> {
    pub i: usize,
    pub first: usize,
    pub totals: &'a [f64],
    pub scale: f64,
}

/// The sum, or the best, of the matchings whose pairs all lie in a staircase.
pub struct OneState<'a> {
    pair: Pair<'a>,
    /// w, in units of a gap's weight for each residue.
    weights: ByLetters,
    /// For each row after row 0: its columns, and the factor that brought the row above to its scale.
    rows: Vec<(Range<usize>, f64)>,
    /// Row after row, T of the row above in those columns.
    above: Vec<f64>,
    /// T(n, m), in the last row's scale and in full.
    last: f64,
    total: Wide,
}

impl<'a> OneState<'a> {
    /// None if the general lattice is needed.
    pub fn within<const BEST: bool>(pair: Pair<'a>, band: &Band) -> Result<Option<Self>> {
        let (low, high) = (band.low(), band.high());
        Self::fenced::<BEST>(pair, band.cells() + pair.a.len(), |above| {
            Some((low[above.i + 1] as usize).saturating_sub(1)..high[above.i + 1] as usize + 1)
        })
    }

    /// The same, for about `size` cells that are chosen on the way. Given a row, `fence` gives the next one's
    /// columns, of which all but the first may match. Neither end may fall, and the last row must reach m.
    pub fn fenced<const BEST: bool>(
        pair: Pair<'a>,
        size: usize,
        mut fence: impl FnMut(Row) -> Option<Range<usize>>,
    ) -> Result<Option<Self>> {
        let Pair { tables, a, b, control, .. } = pair;
        let Class { open_match, open_gap, .. } = tables.classes[0];
        // A deletion and then an insertion count as one more way to match, but never as the best.
        let (unit, other) = (open_match / (open_gap * open_gap), if BEST { 0.0 } else { tables.replacement });
        let light = tables.odds.iter().all(|odds| odds * unit < exp2(HEAVIEST));
        let fits = |size: usize| {
            size <= MOST_VALUES && control.afford(16.0 * (size + 2 * a.len() + b.len()) as f64).is_ok()
        };
        if !tables.single_residues() || !light || !fits(size) {
            return Ok(None);
        }
        control.check()?;
        let mut weights = vec![[0.0; MOST_LETTERS]; tables.letters];
        for (weights, odds) in weights.iter_mut().zip(tables.odds.chunks(tables.letters)) {
            weights.iter_mut().zip(odds).for_each(|(weight, odds)| *weight = odds * unit + other);
        }
        let plus = |left: f64, right: f64| match BEST {
            true if left > right => left,
            true => right,
            false => left + right,
        };

        let (mut rows, mut above) = (Vec::with_capacity(a.len()), Vec::with_capacity(size));
        let (mut totals, mut columns, mut scale) = (vec![1.0; b.len() + 1], 0..1, 0.0);
        for (i, &letter) in a.iter().enumerate() {
            let (level, reached) = (totals[columns.end - 1], columns.end);
            let Some(next) = fence(Row { i, first: columns.start, totals: &totals[columns], scale }) else {
                return Ok(None);
            };
            columns = next;
            totals[reached..columns.end].fill(level);
            let (row, mut factor) = (&mut totals[columns.clone()], 1.0);
            if level > exp2(HIGHEST) {
                let bits = (LOWEST - Wide::new(row[0], 0.0).exponent).max(-1000.0);
                (factor, scale) = (exp2(bits), scale - bits);
                multiply(row, factor);
            }
            if level * factor > exp2(HIGHEST) || !fits(above.len() + row.len()) {
                return Ok(None);
            }
            above.extend_from_slice(row);
            rows.push((columns.clone(), factor));
            let (weights, mut diagonal, mut in_row) = (&weights[usize::from(letter)], row[0], 0.0);
            for (total, &other) in row[1..].iter_mut().zip(&b[columns.start..]) {
                in_row = plus(in_row, weights[usize::from(other) % MOST_LETTERS] * diagonal);
                diagonal = *total;
                *total = plus(diagonal, in_row);
            }
        }
        let last = totals[columns.end - 1];
        Ok(Some(Self { pair, weights, rows, above, last, total: Wide::new(last, scale) }))
    }

    /// For each two letters, the share of their pairs that are matches and not replacements.
    pub fn matched(&self) -> ByLetters {
        let Tables { classes, letters, odds, .. } = self.pair.tables;
        let (unit, mut shares) = (classes[0].open_match / classes[0].open_gap.powi(2), self.weights.clone());
        for (shares, odds) in shares.iter_mut().zip(odds.chunks(*letters)) {
            for (share, odds) in shares.iter_mut().zip(odds).filter(|(weight, _)| **weight > 0.0) {
                *share = odds * unit / *share;
            }
        }
        shares
    }

    /// In the tables' own units.
    pub fn log_weight(&self) -> f64 {
        let Pair { tables, a, b, .. } = self.pair;
        self.total.ln() + (a.len() + b.len()) as f64 * tables.classes[0].open_gap.ln()
    }

    /// From the last row up: its number, its first column, T of the row above, and the factor.
    fn rows_back(&self) -> impl Iterator<Item = (usize, usize, &[f64], f64)> {
        let mut rest = &self.above[..];
        self.rows.iter().enumerate().rev().map(move |(place, (columns, factor))| {
            let above;
            (rest, above) = rest.split_at(rest.len() - columns.len());
            (place + 1, columns.start, above, *factor)
        })
    }

    /// For a sum: the derivative of its logarithm by each w, and how many residues of a are expected to be
    /// in no pair. `each` gets the two residues and the probability of every pair, from the last backwards.
    pub fn derivatives(&self, mut each: impl FnMut(usize, usize, f64)) -> (ByLetters, f64) {
        let Pair { a, b, .. } = self.pair;
        let (mut by_weights, mut unpaired) = (vec![[0.0; MOST_LETTERS]; self.weights.len()], 0.0);
        // The derivatives by one row of T. Each times its T is a probability, so none overflows.
        let (mut by_totals, mut reached) = (vec![0.0; b.len() + 1], b.len());
        by_totals[reached] = 1.0 / self.last;
        for (i, left, above, factor) in self.rows_back() {
            let (right, letter) = (left + above.len() - 1, usize::from(a[i - 1]));
            by_totals[right] = by_totals[right..=reached].iter().sum();
            let (weights, by_weights) = (&self.weights[letter], &mut by_weights[letter]);
            let (row, others) = (&mut by_totals[left..=right], &b[left..right]);
            let (mut by_row, mut by_diagonal, mut passed) = (0.0, 0.0, row[0] * above[0]);
            for k in (0..others.len()).rev() {
                let other = usize::from(others[k]) % MOST_LETTERS;
                passed += row[k + 1] * above[k + 1];
                by_row += row[k + 1];
                row[k + 1] += by_diagonal;
                by_weights[other] += by_row * above[k];
                by_diagonal = by_row * weights[other];
                each(i - 1, left + k, by_diagonal * above[k]);
            }
            row[0] += by_diagonal;
            if factor < 1.0 {
                multiply(row, factor);
            }
            (unpaired, reached) = (unpaired + passed, right);
        }
        (by_weights, unpaired)
    }

    /// For the best matching: its columns, with ties settled as [`crate::decode::trace::best`] says.
    pub fn trace(&self) -> Vec<Move> {
        let Pair { a, b, .. } = self.pair;
        let (mut moves, mut j, mut total) = (Vec::with_capacity(a.len() + b.len()), b.len(), self.last);
        for (i, left, above, factor) in self.rows_back() {
            let (weights, least) = (&self.weights[usize::from(a[i - 1])], total * (1.0 - TIE));
            loop {
                let k = j - left;
                if (1..above.len()).contains(&k) && above[k - 1] * weights[usize::from(b[j - 1])] >= least {
                    moves.push(Move::Match);
                    j -= 1;
                    break;
                }
                if k == 0 || above[k.min(above.len() - 1)] >= least {
                    moves.push(Move::Delete);
                    break;
                }
                moves.push(Move::Insert);
                j -= 1;
            }
            total = above[(j - left).min(above.len() - 1)] / factor;
        }
        moves.resize(moves.len() + j, Move::Insert);
        moves.reverse();
        moves
    }
}
