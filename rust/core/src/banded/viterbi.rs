//! The band that holds the Viterbi paths of TKF91, from part of one pass over the reversed sequences.
//!
//! In the recursion's units a gap has weight 1, so a path's weight is at most the product of the best match
//! weights of its residues. That bounds how far a best path may stray, both from the matrix's diagonal and
//! from where it was on the last kept row.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use super::links_viterbi::LinksViterbi;
use super::locate::Ahead;
use crate::Pair;
use crate::band::Band;
use crate::control::{self, Result};
use crate::forward::intra_sequence::worth_threads;
use crate::wide::Wide;

impl<'a> Ahead<'a> {
    /// The reversed pass for the best path. Its exponents may be too low in cells that no best path visits.
    pub fn of_best_paths(pair: Pair<'a>) -> Result<Option<Self>> {
        let Some(mut ahead) = Self::blank(pair, true)? else { return Ok(None) };
        let (n, m) = (pair.a.len(), pair.b.len());
        let (shorter, threaded) = (n.min(m), worth_threads(n, m) && control::threads() > 2);
        if !pair.tables.single_residues()
            || shorter < pair.control.thresholds.shortest_banded.max(4 * n.abs_diff(m))
            || threaded
        {
            return ahead.fill(None).map(|()| Some(ahead));
        }
        // The first band suits most related pairs. If it is too narrow, its best path shows what is enough.
        let (most_bits, mut reach) = (ahead.most_bits(), shorter / 7);
        loop {
            ahead.fill(Some(&Band::diagonal(n, m, reach)))?;
            let spare = most_bits.iter().sum::<f64>() - ahead.least(0.0);
            let unpaired = spare / most_bits.iter().copied().fold(f64::INFINITY, f64::min);
            let needed = (unpaired as usize).saturating_sub(n - shorter).min(shorter);
            if needed <= reach {
                return Ok(Some(ahead));
            }
            reach = needed;
            ahead.exponents.fill_with(AtomicI32::default);
        }
    }

    /// For each residue of a, log₂ of the most that it can add to a path.
    fn most_bits(&self) -> Vec<f64> {
        let by_letter = self.plan.weights.iter().map(|row| row.iter().copied().fold(1.0, f64::max).log2());
        let by_letter: Vec<f64> = by_letter.collect();
        self.pair.a.iter().map(|&code| by_letter[usize::from(code)]).collect()
    }

    /// The Viterbi matrix in a band that holds every best path, if the tables allow.
    pub fn links_viterbi(&self) -> Result<Option<LinksViterbi<'a>>> {
        let (n, m, least, most_bits) =
            (self.pair.a.len(), self.pair.b.len(), self.least(1.0), self.most_bits());
        let line = |i: usize| self.exponents.chunks(m + 1).nth(i / self.spacing);
        let bits = |exponent: &AtomicI32| f64::from(exponent.load(Relaxed));
        let (mut columns, mut next) = (0..1, 0);
        LinksViterbi::steered(self.pair, n * m.min(self.spacing * 3 / 2), |row| {
            if row.i == next {
                next += self.spacing;
                let (ahead, behind) = (line(row.i)?, |k: usize| Wide::new(row.totals[k], row.scale).exponent);
                let on_best = |k: &usize| behind(*k) + bits(&ahead[row.first + k]) >= least;
                let (first, last) =
                    ((0..row.totals.len()).find(on_best)?, (0..row.totals.len()).rfind(on_best)?);
                let wanted = least - behind(last) - most_bits[row.i..n.min(next)].iter().sum::<f64>() - 1.0;
                let right = line(next)
                    .map_or(Some(m), |ahead| ahead.iter().rposition(|each| bits(each) >= wanted))?;
                columns = row.first + first..columns.end.max(right + 1);
            }
            Some(columns.clone())
        })
    }
}
