//! Finding the envelope that holds a pair's alignments.
//!
//! Two dense passes, one over the reversed sequences, give the weight before and after each cell of
//! every few rows. Their product bounds the share of the paths through that cell. Paths only go down and
//! right, so the cells that matter on two such rows fence in all rows between them.
//!
//! The best path of TKF91 needs only the reversed pass: see [`Ahead::best_matchings`].

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use super::envelope::{Envelope, Hull};
use super::forward::{Lattice, STATES, can_scale};
use super::matchings::Matchings;
use crate::Pair;
use crate::control::{Error, Result};
use crate::dense::plan::{Plan, Tiling};
use crate::dense::wavefront::{self, Lines, Wavefront};
use crate::tables::MOST_LETTERS;
use crate::wide::Wide;

/// Cells with a share under 2 to the minus this are left out of posteriors.
pub const POSTERIOR_BITS: f64 = 44.0;
/// Up to this many cells, the envelope would save less than it costs to find.
const SMALL: usize = if cfg!(test) { 16 } else { 2000 };
/// Rows are kept as densely as tiles allow, up to this many values.
const FEW_VALUES: f64 = if cfg!(test) { 1e3 } else { 4e6 };

/// The result of the dense pass over the reversed sequences.
pub struct Ahead<'a> {
    pair: Pair<'a>,
    plan: Plan<'a>,
    tiling: Tiling,
    total: Wide,
    /// Rows 0, `spacing`, ... are kept.
    spacing: usize,
    exponents: Vec<AtomicI32>,
}

/// The result of both dense passes, whose exponents are summed.
pub struct Survey<'a>(Ahead<'a>);

impl<'a> Ahead<'a> {
    /// None for a pair that is too small to need it, or that no tile is safe for.
    pub fn new(pair: Pair<'a>, best: bool) -> Result<Option<Self>> {
        let Pair { tables, a, b, backend, control } = pair;
        let (n, m, plan) = (a.len(), b.len(), Plan::new(tables, best));
        let Some(safe) = plan.tiling(n.max(m)).filter(|_| n * m > SMALL && n.min(m) > 2) else {
            return Ok(None);
        };
        // Closer rows give a narrower envelope, which pays only if it is used for more than one traceback.
        let height = wavefront::lowered(safe, if best { n } else { n / 2 }, backend.lanes()).height;
        let tiling = Tiling { height, ..safe };

        // Close rows take memory here, and far ones in the lattice. Refuse now what would not fit later.
        let cells = n as f64 * m as f64;
        let bytes_a_row = 16.0 * (STATES + 3 * tables.classes.len()) as f64 * ((n + m) as f64).sqrt();
        let spacing = ((cells / FEW_VALUES).min((4.0 * cells / bytes_a_row).sqrt()) as usize + 1)
            .next_multiple_of(height);
        let count = (n / spacing + 1) * (m + 1);
        control.afford((4.0 * count as f64).max(bytes_a_row * spacing as f64) + 500.0 * (n + m) as f64)?;

        let exponents = (0..count).map(|_| AtomicI32::new(0)).collect();
        let mut ahead = Self { pair, plan, tiling, total: Wide::ZERO, spacing, exponents };
        let [a, b] = [a, b].map(|sequence| sequence.iter().rev().copied().collect::<Vec<_>>());
        ahead.total = ahead.pass(&a, &b, true)?;
        Ok(Some(ahead))
    }

    fn pass(&self, a: &[u8], b: &[u8], reversed: bool) -> Result<Wide> {
        let Self { pair: Pair { backend, control, .. }, ref plan, tiling, spacing, ref exponents, .. } =
            *self;
        let first = if reversed { a.len() % spacing } else { 0 };
        let lines = Some(Lines { first, spacing, exponents, reversed });
        plan.run(backend, &Wavefront { plan, tiling, a, b, lines, envelope: None, control })
    }

    /// The least that the two exponents of a cell sum to, if its share is above 2 to the minus `bits`.
    fn least(&self, bits: f64) -> f64 {
        // A fragment that runs through a cell has been opened on both sides of it.
        let classes = self.pair.tables.classes.iter();
        let opened_twice = classes.map(|class| 1.0 + class.extension / class.open_match.min(class.open_gap));
        self.total.exponent - 2.0 - opened_twice.fold(1.0, f64::max).log2() - bits
    }

    /// Matchings that hold every best path, if the tables allow.
    ///
    /// On each kept row their own weights show where the best paths are. Before the next, a path can at most
    /// match every residue as well as it can be matched, which bounds how far right it may get.
    pub fn best_matchings(&self) -> Result<Option<Matchings<'a>>> {
        let (Pair { a, b, .. }, least) = (self.pair, self.least(1.0));
        let most_bits = |weights: &[f64; MOST_LETTERS]| weights.iter().copied().fold(1.0, f64::max).log2();
        let most_bits: Vec<f64> = self.plan.weights.iter().map(most_bits).collect();
        let line = |i: usize| self.exponents.chunks(b.len() + 1).nth(i / self.spacing).unwrap_or_default();
        let (mut columns, mut next) = (0..1, 0);
        Matchings::fenced::<true>(self.pair, a.len() * b.len().min(self.spacing * 3 / 2), |row| {
            if row.i == next {
                next += self.spacing;
                let exponent = |total: f64| Wide::new(total, row.scale).exponent;
                let cells = (row.first..).zip(row.totals).zip(&line(row.i)[row.first..]);
                let mut matter = cells
                    .filter(|((_, total), ahead)| exponent(**total) + f64::from(ahead.load(Relaxed)) >= least)
                    .map(|cell| cell.0);
                let first = matter.next().expect("a best path crosses every row");
                let gain: f64 =
                    a[row.i..a.len().min(next)].iter().map(|&code| most_bits[usize::from(code)]).sum();
                let wanted = least - exponent(*matter.last().unwrap_or(first).1) - gain - 1.0;
                let end = match line(next) {
                    [] => b.len() + 1,
                    line => line.partition_point(|ahead| f64::from(ahead.load(Relaxed)) >= wanted),
                };
                columns = first.0..end.max(columns.end);
            }
            columns.clone()
        })
    }

    pub fn completed(self) -> Result<Survey<'a>> {
        self.pass(self.pair.a, self.pair.b, false)?;
        Ok(Survey(self))
    }
}

impl<'a> Survey<'a> {
    /// As [`Ahead::new`].
    pub fn new(pair: Pair<'a>, best: bool) -> Result<Option<Self>> {
        Ahead::new(pair, best)?.map(Ahead::completed).transpose()
    }

    /// The logarithm of the weight of the whole matrix.
    fn log_weight(&self) -> f64 {
        self.0.plan.log_weight(self.0.total, self.0.pair.a.len() + self.0.pair.b.len())
    }

    /// An envelope around the cells that may have a share above 2 to the minus `bits`.
    fn envelope(&self, bits: f64) -> Envelope {
        let Ahead { pair: Pair { tables, a, b, .. }, spacing, ref exponents, .. } = self.0;
        let (n, m, least, flanked) = (a.len(), b.len(), self.0.least(bits) as i32, tables.flanks.is_some());
        let mut hull = Hull::new(n, m);
        for (line, exponents) in exponents.chunks(m + 1).enumerate() {
            let matters = |exponent: &AtomicI32| exponent.load(Relaxed) >= least;
            let (Some(low), Some(high)) =
                (exponents.iter().position(matters), exponents.iter().rposition(matters))
            else {
                continue;
            };
            let row = line * spacing;
            let (above, below) = (row.saturating_sub(spacing), n.min(row + spacing));
            hull.add(below, low);
            hull.add(above, high);
            if flanked {
                // A path may start or end between two rows, unseen. `covering` checks this guess at how far off.
                let margin = spacing + bits as usize;
                hull.add(row, low.saturating_sub(margin));
                hull.add(row, high + margin);
            }
        }
        if !flanked {
            hull.add(n - n % spacing, m);
        }
        hull.finish()
    }
}

/// The survey's envelope, or without one the whole matrix.
pub fn located(pair: Pair, survey: Option<&Survey>, bits: f64) -> Envelope {
    survey.map_or_else(|| Envelope::whole(pair.a.len(), pair.b.len()), |survey| survey.envelope(bits))
}

/// How far two logarithms of the same weight may differ through rounding alone.
pub fn rounding(pair: Pair, log_weight: f64) -> f64 {
    1e-11 + 2e-14 * (pair.a.len() + pair.b.len()) as f64 + 1e-15 * log_weight.abs()
}

/// The forward values in an envelope that has the weight of the whole matrix, to rounding.
pub fn covering(pair: Pair<'_>, best: bool, bits: f64) -> Result<(Lattice<'_>, Envelope)> {
    covering_surveyed(pair, Survey::new(pair, best)?, best, bits)
}

/// The same, for a caller that has made the survey.
pub fn covering_surveyed<'a>(
    pair: Pair<'a>,
    mut survey: Option<Survey>,
    best: bool,
    mut bits: f64,
) -> Result<(Lattice<'a>, Envelope)> {
    if !can_scale(pair.tables) {
        return Err(Error::Impossible);
    }
    for attempt in 0.. {
        let wanted = survey.as_ref().map(Survey::log_weight);
        let envelope = located(pair, survey.as_ref().filter(|_| attempt < 2), bits);
        // Without flanks the envelope is no guess, so the survey's memory can go.
        survey = survey.filter(|_| pair.tables.flanks.is_some());
        let lattice = Lattice::new(pair, &envelope, best)?;
        let found = lattice.total.ln();
        if envelope.is_whole() || wanted.is_none_or(|wanted| wanted - found <= rounding(pair, found)) {
            return if found.is_finite() { Ok((lattice, envelope)) } else { Err(Error::Impossible) };
        }
        bits = 4.0 * bits + 100.0;
    }
    unreachable!("the whole matrix ends the loop")
}
