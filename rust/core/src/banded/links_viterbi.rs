//! The Viterbi algorithm for TKF91, by the two operations of [`crate::forward::recursions::Tkf91`].
//!
//! Its bands are mostly a dozen cells wide, where this plain loop is several times as quick as vectors along
//! diagonals. It has one scale a row. T never falls along a row, so a row's two ends show whether that is
//! enough, and where it is not the general matrix takes over.

use std::ops::Range;

use crate::Pair;
use crate::control::Result;
use crate::forward::transitions::Transitions;
use crate::path::{Move, TIE};
use crate::tables::MOST_LETTERS;
use crate::wide::{Wide, exp2};

/// There are no checkpoints, so larger bands go to the general matrix too.
const MOST_VALUES: usize = 1 << 22;
/// A row starts between these two powers of 2, which leaves room for weights up to the third.
const LOWEST: f64 = -950.0;
const HIGHEST: f64 = 700.0;
const HEAVIEST: f64 = 200.0;

/// T in row `i`, from column `first` on, in units of 2^`scale`. It is level to the right of the last.
pub struct Row<'a> {
    pub i: usize,
    pub first: usize,
    pub totals: &'a [f64],
    pub scale: f64,
}

/// The best paths whose matches all lie in a band.
pub struct LinksViterbi<'a> {
    pair: Pair<'a>,
    /// w, in units of a gap's weight for each residue.
    weights: Vec<[f64; MOST_LETTERS]>,
    /// For each row after row 0: its columns, and the factor that brought the row above to its scale.
    rows: Vec<(Range<usize>, f64)>,
    /// Row after row, T of the row above in those columns.
    above: Vec<f64>,
    /// T(n, m), in the last row's scale.
    last: f64,
}

impl<'a> LinksViterbi<'a> {
    /// None if the general matrix is needed.
    pub fn whole(pair: Pair<'a>) -> Result<Option<Self>> {
        Self::steered(pair, pair.a.len() * (pair.b.len() + 1), |_| Some(0..pair.b.len() + 1))
    }

    /// The same, for about `size` cells that are chosen on the way. Given a row, `steer` gives the next one's
    /// columns, of which all but the first may match. Neither end may fall, and the last row must reach m.
    pub fn steered(
        pair: Pair<'a>,
        size: usize,
        mut steer: impl FnMut(Row) -> Option<Range<usize>>,
    ) -> Result<Option<Self>> {
        let Pair { tables, a, b, control, .. } = pair;
        let Some(transitions) = Transitions::new(&tables.classes, tables.replacement, true) else {
            return Ok(None);
        };
        let light = tables.odds.iter().all(|&odds| transitions.match_weight(odds) < exp2(HEAVIEST));
        let fits = |size: usize| {
            size <= MOST_VALUES && control.afford(16.0 * (size + 2 * a.len() + b.len()) as f64).is_ok()
        };
        if !tables.single_residues() || !light || !fits(size) {
            return Ok(None);
        }
        control.check()?;
        let mut weights = vec![[0.0; MOST_LETTERS]; tables.letters];
        for (weights, odds) in weights.iter_mut().zip(tables.odds.chunks(tables.letters)) {
            weights.iter_mut().zip(odds).for_each(|(weight, &odds)| *weight = transitions.match_weight(odds));
        }
        // Unlike `f64::max`, this is one instruction.
        let plus = |left: f64, right: f64| if left > right { left } else { right };

        let (mut rows, mut above) = (Vec::with_capacity(a.len()), Vec::with_capacity(size));
        let (mut totals, mut columns, mut scale) = (vec![1.0; b.len() + 1], 0..1, 0.0);
        for (i, &letter) in a.iter().enumerate() {
            let (level, reached) = (totals[columns.end - 1], columns.end);
            let Some(next) = steer(Row { i, first: columns.start, totals: &totals[columns], scale }) else {
                return Ok(None);
            };
            columns = next;
            totals[reached..columns.end].fill(level);
            let (row, mut factor) = (&mut totals[columns.clone()], 1.0);
            if level > exp2(HIGHEST) {
                let bits = (LOWEST - Wide::new(row[0], 0.0).exponent).max(-1000.0);
                (factor, scale) = (exp2(bits), scale - bits);
                for total in &mut *row {
                    *total *= factor;
                }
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
        Ok(Some(Self { pair, weights, rows, above, last: totals[columns.end - 1] }))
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

    /// The best path's columns, with ties settled as [`crate::decode::trace::best`] says.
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
