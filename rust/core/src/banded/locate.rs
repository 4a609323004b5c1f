//! Finding the band that holds a pair's alignments.
//!
//! Two Forward passes in linear memory, one over the reversed sequences, give the weight before and after each cell of
//! every few rows. Their product bounds the share of the paths through that cell. Paths only go down and
//! right, so the cells that matter on two such rows bound the band on all rows between them.

use std::sync::atomic::{AtomicI32, Ordering::Relaxed};

use super::forward::{ForwardMatrix, STATES, can_scale};
use crate::Pair;
use crate::band::{Band, Hull};
use crate::control::{Error, Result};
use crate::forward::intra_sequence::{IntraSequence, Lines};
use crate::forward::plan::Plan;
use crate::forward::tiling::Tiling;
use crate::wide::Wide;

/// Cells with a share under 2 to the minus this are left out of posteriors.
pub const POSTERIOR_BITS: f64 = 44.0;

/// The result of the pass over the reversed sequences.
pub struct Ahead<'a> {
    pub(super) pair: Pair<'a>,
    pub(super) plan: Plan<'a>,
    tiling: Tiling,
    total: Wide,
    /// Rows 0, `spacing`, ... are kept.
    pub(super) spacing: usize,
    pub(super) exponents: Vec<AtomicI32>,
}

/// The result of both passes, whose exponents are summed.
pub struct Survey<'a>(Ahead<'a>);

impl<'a> Ahead<'a> {
    /// As [`Survey::new`], before the pass.
    pub(super) fn blank(pair: Pair<'a>, best: bool) -> Result<Option<Self>> {
        let Pair { tables, a, b, backend, control } = pair;
        let (n, m, plan) = (a.len(), b.len(), Plan::double(tables, best));
        let Some(safe) =
            plan.tiling(n.max(m)).filter(|_| n * m > control.thresholds.small_cells && n.min(m) > 2)
        else {
            return Ok(None);
        };
        // Closer rows give a narrower band, which pays only if it is used for more than one traceback.
        let height = safe.lowered(if best { n } else { n / 2 }, backend.lanes::<f64>()).height;
        let tiling = Tiling { height, ..safe };

        // Close rows take memory here, and far ones in the banded matrix. Refuse now what would not fit later.
        let cells = n as f64 * m as f64;
        let bytes_a_row = 16.0 * (STATES + 3 * tables.classes.len()) as f64 * ((n + m) as f64).sqrt();
        let spacing =
            ((cells / control.thresholds.kept_values).min((4.0 * cells / bytes_a_row).sqrt()) as usize + 1)
                .next_multiple_of(height);
        let count = (n / spacing + 1) * (m + 1);
        control.afford((4.0 * count as f64).max(bytes_a_row * spacing as f64) + 500.0 * (n + m) as f64)?;

        let exponents = (0..count).map(|_| AtomicI32::new(0)).collect();
        Ok(Some(Self { pair, plan, tiling, total: Wide::ZERO, spacing, exponents }))
    }

    /// Makes the pass, within `band` of the reversed sequences if there is one. It adds to `exponents`.
    pub(super) fn fill(&mut self, band: Option<&Band>) -> Result<()> {
        let [a, b] = [self.pair.a, self.pair.b].map(|codes| codes.iter().rev().copied().collect::<Vec<_>>());
        self.total = self.pass(&a, &b, true, band)?;
        Ok(())
    }

    fn pass(&self, a: &[u8], b: &[u8], reversed: bool, band: Option<&Band>) -> Result<Wide> {
        let Self { pair: Pair { backend, control, .. }, ref plan, tiling, spacing, ref exponents, .. } =
            *self;
        let first = if reversed { a.len() % spacing } else { 0 };
        let lines = Some(Lines { first, spacing, exponents, reversed });
        plan.run(backend, &IntraSequence { plan, tiling, a, b, lines, band, control })
    }

    /// The least that the two exponents of a cell sum to, if its share is above 2 to the minus `bits`.
    pub(super) fn least(&self, bits: f64) -> f64 {
        // A fragment that runs through a cell has been opened on both sides of it.
        let classes = self.pair.tables.classes.iter();
        let opened_twice = classes.map(|class| 1.0 + class.extension / class.open_match.min(class.open_gap));
        self.total.exponent - 2.0 - opened_twice.fold(1.0, f64::max).log2() - bits
    }

    pub fn completed(self) -> Result<Survey<'a>> {
        self.pass(self.pair.a, self.pair.b, false, None)?;
        Ok(Survey(self))
    }
}

impl<'a> Survey<'a> {
    /// None for a pair that is too small to need it, or that no tile is safe for.
    pub fn new(pair: Pair<'a>, best: bool) -> Result<Option<Self>> {
        let Some(mut ahead) = Ahead::blank(pair, best)? else { return Ok(None) };
        ahead.fill(None)?;
        ahead.completed().map(Some)
    }

    /// The logarithm of the weight of the whole matrix.
    pub fn log_weight(&self) -> f64 {
        self.0.plan.log_weight(self.0.total, self.0.pair.a.len() + self.0.pair.b.len())
    }

    /// A band around the cells that may have a share above 2 to the minus `bits`.
    fn band(&self, bits: f64) -> Band {
        let Ahead { pair: Pair { tables, a, b, .. }, spacing, ref exponents, .. } = self.0;
        let (n, m, least, flanked) = (a.len(), b.len(), self.0.least(bits) as i32, tables.flanks.is_some());
        let mut hull = Hull::new(n, m);
        let matters = |exponent: &AtomicI32| exponent.load(Relaxed) >= least;
        let spans: Vec<_> = exponents
            .chunks(m + 1)
            .map(|line| line.iter().position(matters).zip(line.iter().rposition(matters)))
            .collect();
        for (line, span) in spans.iter().enumerate() {
            let Some((low, high)) = *span else { continue };
            let row = line * spacing;
            hull.add(n.min(row + spacing), low);
            hull.add(row.saturating_sub(spacing), high);
            // With flanks a path may start or end between two rows, unseen. Where the next row does not already
            // leave room for that, guess how far off it runs. `covering` checks the guess.
            let (margin, span_of) =
                (spacing + bits as usize, |line: usize| spans.get(line).copied().flatten());
            if flanked && span_of(line.wrapping_sub(1)).is_none_or(|above| above.0 + spacing / 2 > low) {
                hull.add(row, low.saturating_sub(margin));
            }
            if flanked && span_of(line + 1).is_none_or(|below| below.1 < high + spacing / 2) {
                hull.add(row, high + margin);
            }
        }
        if !flanked {
            hull.add(n - n % spacing, m);
        }
        hull.finish()
    }
}

/// The survey's band, or without one the whole matrix.
pub fn located(pair: Pair, survey: Option<&Survey>, bits: f64) -> Band {
    survey.map_or_else(|| Band::whole(pair.a.len(), pair.b.len()), |survey| survey.band(bits))
}

/// How far two logarithms of the same weight may differ through rounding alone.
pub fn rounding(pair: Pair, log_weight: f64) -> f64 {
    1e-11 + 2e-14 * (pair.a.len() + pair.b.len()) as f64 + 1e-15 * log_weight.abs()
}

/// The forward values in a band that has the weight of the whole matrix, to rounding.
pub fn covering(pair: Pair<'_>, best: bool, bits: f64) -> Result<(ForwardMatrix<'_>, Band)> {
    covering_surveyed(pair, Survey::new(pair, best)?, best, bits)
}

/// The same, for a caller that has made the survey.
pub fn covering_surveyed<'a>(
    pair: Pair<'a>,
    mut survey: Option<Survey>,
    best: bool,
    mut bits: f64,
) -> Result<(ForwardMatrix<'a>, Band)> {
    if !can_scale(pair.tables) {
        return Err(Error::Impossible);
    }
    for attempt in 0.. {
        let wanted = survey.as_ref().map(Survey::log_weight);
        let band = located(pair, survey.as_ref().filter(|_| attempt < 2), bits);
        // Without flanks the band is no guess, so the survey's memory can go.
        survey = survey.filter(|_| pair.tables.flanks.is_some());
        let matrix = ForwardMatrix::new(pair, &band, best)?;
        let found = matrix.total.ln();
        if band.is_whole() || wanted.is_none_or(|wanted| wanted - found <= rounding(pair, found)) {
            return if found.is_finite() { Ok((matrix, band)) } else { Err(Error::Impossible) };
        }
        bits = 4.0 * bits + 100.0;
    }
    unreachable!("the whole matrix ends the loop")
}
