//! The probability of every match, deletion and insertion.

use crate::Pair;
use crate::banded::backward::{self, InCell, InClass, Observer, Place, accumulate};
use crate::banded::locate::{POSTERIOR_BITS, Survey, covering_surveyed, located};
use crate::banded::one_state::OneState;
use crate::control::Result;
use crate::path::{Move, with_cells};
use crate::tables::MOST_LETTERS;
use crate::vector::{Doubles, MOST_LANES};

/// (i, j, probability).
pub(crate) type Spot = (u32, u32, f64);

/// The cells whose probability is above a cut-off, which rises tenfold whenever there are too many.
pub(crate) struct Spots {
    pub cutoff: f64,
    /// From the lattice, by falling diagonal. In any case a row's cells come by falling column.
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
    fn class<V: Doubles>(&mut self, place: Place, _: usize, shares: InClass<V>) {
        accumulate(&mut self.deleted[place.i..], shares.deleted);
        accumulate(&mut self.inserted[place.from_right..], shares.inserted);
    }

    #[inline(always)]
    fn cell<V: Doubles>(&mut self, place: Place, shares: InCell<V>) {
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
        Self::of_lattice(pair, Spots::new(pair, cutoff)?, Survey::new(pair, false)?)
    }

    /// The same, and quicker under TKF91, but then a gap's probability is only 1 less those of the matches.
    pub fn for_aligning(pair: Pair, cutoff: f64) -> Result<Self> {
        let (Pair { tables, a, b, .. }, mut spots) = (pair, Spots::new(pair, cutoff)?);
        let survey = Survey::new(pair, false)?;
        let band = tables.single_residues().then(|| located(pair, survey.as_ref(), POSTERIOR_BITS));
        let Some(matchings) = band.map_or(Ok(None), |each| OneState::within::<false>(pair, &each))? else {
            return Self::of_lattice(pair, spots, survey);
        };
        let (matched, mut alone) = (matchings.matched(), [a, b].map(|each| vec![1.0; each.len()]));
        matchings.derivatives(|i, j, share| {
            if share < f64::EPSILON {
                return;
            }
            let probability = share * matched[usize::from(a[i])][usize::from(b[j]) % MOST_LETTERS];
            alone[0][i] -= probability;
            alone[1][j] -= probability;
            if probability > spots.cutoff {
                spots.push(i + 1, j + 1, probability);
            }
        });
        alone.iter_mut().flatten().for_each(|each| *each = each.max(0.0));
        Ok(Self::by_rows(spots, alone, [matchings.log_weight(); 2]))
    }

    fn of_lattice(pair: Pair, matches: Spots, survey: Option<Survey>) -> Result<Self> {
        let (n, m) = (pair.a.len(), pair.b.len());
        let mut sums =
            Sums { matches, deleted: vec![0.0; n + MOST_LANES], inserted: vec![0.0; m + MOST_LANES] };
        let (mut lattice, _) = covering_surveyed(pair, survey, false, POSTERIOR_BITS)?;
        let flanks = backward::observe(&mut lattice, &mut sums)?;
        let log_total = lattice.total.ln();
        drop(lattice);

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
