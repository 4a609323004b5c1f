//! Where a pair of leaves can be cut: the pairwise posteriors from which a band is made.
//!
//! T(i, j) sums, over the order-preserving matchings of two prefixes, the product of w for their matches.
//! So T(i, j) T′(n − i, m − j) / T(n, m) is the posterior probability that no match crosses cell (i, j).
//! Unlike the chance of visiting the cell, this does not depend on the order in which gaps are listed.

use crate::control::{Control, Result};
use crate::wide::Wide;

/// Two sequences, and the pairwise band in which their matches are sought.
pub struct Pairing<'a> {
    pub a: &'a [u8],
    pub b: &'a [u8],
    /// w for each pair of codes, in a square of this side.
    pub letters: usize,
    pub matches: &'a [f64],
    /// Row i holds columns `low[i]..=high[i]`.
    pub low: &'a [i64],
    pub high: &'a [i64],
}

/// A multiple of −ln of that probability, for each cell of the pairwise band.
pub struct Costs {
    low: Vec<i64>,
    rows: Vec<Vec<f32>>,
}

impl Pairing<'_> {
    /// Hands each row of T to `take`, and returns its last cell.
    fn sweep(&self, control: &Control, mut take: impl FnMut(usize, &[Wide])) -> Result<Wide> {
        let mut above = vec![Wide::ONE; self.high[0] as usize + 1];
        take(0, &above);
        for (i, &x) in (1..).zip(self.a) {
            control.check()?;
            let (matches, start) = (&self.matches[usize::from(x) * self.letters..], self.low[i - 1] as usize);
            let mut in_row = Wide::ZERO;
            let cells = (self.low[i] as usize..=self.high[i] as usize).map(|j| {
                if let Some(&diagonal) = above.get((j - start).wrapping_sub(1)) {
                    in_row = in_row + diagonal * matches[usize::from(self.b[j - 1])];
                }
                above[(j - start).min(above.len() - 1)] + in_row
            });
            above = cells.collect();
            take(i, &above);
        }
        Ok(above[above.len() - 1])
    }

    pub fn costs(&self, multiple: f64, control: &Control) -> Result<Costs> {
        let (n, m) = (self.a.len(), self.b.len() as i64);
        let mut forward = Vec::new();
        let total = self.sweep(control, |_, row| forward.push(row.to_vec()))?.ln();
        let [a, b] = [self.a, self.b].map(|codes| codes.iter().rev().copied().collect::<Vec<_>>());
        let [low, high] =
            [self.high, self.low].map(|ends| ends.iter().rev().map(|j| m - j).collect::<Vec<_>>());
        let mut rows = vec![Vec::new(); n + 1];
        Pairing { a: &a, b: &b, low: &low, high: &high, ..*self }.sweep(control, |i, backward| {
            let both = std::mem::take(&mut forward[n - i]).into_iter().zip(backward.iter().rev());
            rows[n - i] = both.map(|(x, &y)| (multiple * (total - (x * y).ln()).max(0.0)) as f32).collect();
            rows[n - i].shrink_to_fit();
        })?;
        Ok(Costs { low: self.low.to_vec(), rows })
    }
}

impl Costs {
    pub(super) fn rows(&self) -> usize {
        self.rows.len()
    }

    /// The first column of row `i`, and the costs from there on.
    pub(super) fn row(&self, i: usize) -> (usize, &[f32]) {
        (self.low[i] as usize, &self.rows[i])
    }
}
