//! The probability of every match, deletion and insertion.

use crate::Pair;
use crate::banded::backward::{self, InCell, Observer, Place, accumulate};
use crate::banded::locate::{POSTERIOR_BITS, Survey, covering_surveyed};
use crate::control::Result;
use crate::path::{Move, with_cells};
use crate::vector::{Doubles, MOST_LANES};

/// (i, j, probability).
pub(crate) type Spot = (u32, u32, f64);

/// The cells whose probability is above a cut-off, which rises tenfold whenever there are too many.
pub(crate) struct Spots {
    pub cutoff: f64,
    /// By falling diagonal, so a row's cells come by falling column.
    pub cells: Vec<Spot>,
    most: usize,
}

impl Spots {
    pub fn new(pair: Pair, cutoff: f64) -> Result<Self> {
        let (n, m) = (pair.a.len(), pair.b.len());
        let most = (12 * (n + m)).max(1 << 21);
        pair.control.afford(44.0 * most.min((n + 1) * (m + 1)) as f64)?;
        Ok(Self { cutoff, cells: Vec::new(), most })
    }

    #[inline(always)]
    pub fn keep<V: Doubles>(&mut self, place: Place, probabilities: V) {
        let mut lanes = probabilities.above(probabilities.splat(self.cutoff));
        while lanes != 0 {
            let lane = lanes.trailing_zeros() as usize;
            lanes &= lanes - 1;
            let i = place.i + lane;
            self.push(i, place.diagonal - i, probabilities.lanes()[lane]);
        }
    }

    #[inline(always)]
    fn push(&mut self, i: usize, j: usize, probability: f64) {
        self.cells.push((i as u32, j as u32, probability));
        if self.cells.len() >= self.most {
            self.thin();
        }
    }

    #[cold]
    fn thin(&mut self) {
        while self.cells.len() > self.most / 4 * 3 {
            self.cutoff *= 10.0;
            self.cells.retain(|cell| cell.2 > self.cutoff);
        }
    }
}

/// Residues count from 0 here.
pub struct Posterior {
    /// The matches of residue i of a are at `row_starts[i]..row_starts[i + 1]`, in rising order of column.
    pub row_starts: Vec<usize>,
    pub columns: Vec<u32>,
    pub matches: Vec<f64>,
    /// Matches of this probability or less are left out.
    pub cutoff: f64,
    /// The probability that each residue of a, and of b, has no partner.
    pub deleted: Vec<f64>,
    pub inserted: Vec<f64>,
    /// The logarithm of the summed weight, from the forward and from the backward pass.
    pub log_total: f64,
    pub log_backward: f64,
}

struct Sums {
    matches: Spots,
    /// By i, and by m − j.
    deleted: Vec<f64>,
    inserted: Vec<f64>,
}

impl Observer for Sums {
    #[inline(always)]
    fn cell<V: Doubles>(&mut self, place: Place, shares: InCell<V>) {
        accumulate(&mut self.deleted[place.i..], shares.deleted);
        accumulate(&mut self.inserted[place.from_right..], shares.inserted);
        self.matches.keep(place, shares.matched);
    }
}

/// For each residue from the end of a sequence inwards, the probability that the flank covers it.
pub(crate) fn covered(lengths: &[f64]) -> Vec<f64> {
    let mut covered = lengths[1..].to_vec();
    for place in (1..covered.len()).rev() {
        covered[place - 1] += covered[place];
    }
    covered
}

impl Posterior {
    pub fn new(pair: Pair, cutoff: f64) -> Result<Self> {
        Self::surveyed(pair, Survey::new(pair, false)?, cutoff)
    }

    /// The same, for a caller that has made the survey.
    pub(crate) fn surveyed(pair: Pair, survey: Option<Survey>, cutoff: f64) -> Result<Self> {
        let (n, m, matches) = (pair.a.len(), pair.b.len(), Spots::new(pair, cutoff)?);
        let (mut matrix, _) = covering_surveyed(pair, survey, false, POSTERIOR_BITS)?;
        let mut sums =
            Sums { matches, deleted: vec![0.0; n + MOST_LANES], inserted: vec![0.0; m + MOST_LANES] };
        let flanks = backward::observe(&mut matrix, &mut sums)?;
        let log_total = matrix.total.ln();
        drop(matrix);

        let mut deleted = sums.deleted[1..=n].to_vec();
        let mut inserted: Vec<f64> = sums.inserted[..m].iter().rev().copied().collect();
        for (alone, lengths) in [&mut deleted, &mut inserted].into_iter().zip(flanks.lengths.chunks(2)) {
            let (left, right) = (covered(&lengths[0]), covered(&lengths[1]));
            for ((alone, left), right) in alone.iter_mut().zip(left).zip(right.iter().rev()) {
                *alone = (*alone + left + right).min(1.0);
            }
        }
        let log_backward = log_total + flanks.backward_total().ln();
        Ok(Self::by_rows(sums.matches, [deleted, inserted], [log_total, log_backward]))
    }

    fn by_rows(
        spots: Spots,
        [deleted, inserted]: [Vec<f64>; 2],
        [log_total, log_backward]: [f64; 2],
    ) -> Self {
        let (Spots { cells, cutoff, .. }, n) = (spots, deleted.len());
        let mut row_starts = vec![0; n + 1];
        for &(i, ..) in &cells {
            row_starts[i as usize - 1] += 1;
        }
        for i in 1..=n {
            row_starts[i] += row_starts[i - 1];
        }
        // A row's cells come by falling column, so each row fills from its end, which leaves its start.
        let (mut columns, mut matches) = (vec![0; cells.len()], vec![0.0; cells.len()]);
        for (i, j, probability) in cells {
            let place = &mut row_starts[i as usize - 1];
            *place -= 1;
            (columns[*place], matches[*place]) = (j - 1, probability.min(1.0));
        }
        Self { row_starts, columns, matches, cutoff, deleted, inserted, log_total, log_backward }
    }

    /// For each column, the probability that its residues are partners, or that its one residue has none.
    pub fn confidence(&self, moves: &[Move]) -> Vec<f64> {
        let of = |(kind, i, j): (Move, usize, usize)| match kind {
            Move::Delete => self.deleted[i],
            Move::Insert => self.inserted[j],
            Move::Match => {
                let row = self.row_starts[i]..self.row_starts[i + 1];
                self.columns[row.clone()]
                    .binary_search(&(j as u32))
                    .map_or(0.0, |place| self.matches[row.start + place])
            }
        };
        with_cells((0, 0), moves.iter().copied()).map(of).collect()
    }
}
