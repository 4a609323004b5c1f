//! Skipping most of the matrix of a long, related pair. The error is estimated, not proven.
//!
//! Shared words give a *guide*: one plausible alignment. Any other alignment leaves the guide over
//! some stretches, and pairs up other residues there. If those are unrelated, the expected weight of all
//! the ways to do so is at most 1, since weights are likelihood ratios. So a detour around a stretch on
//! which the guide earns x nats has an expected share of e⁻ˣ at most, and only the stretches that earn
//! little need their whole rectangle. Long gaps and shifts earn less than nothing, so their surroundings
//! are computed in full. Words that are shared off the guide, as in repeats, show that a detour may not be
//! unrelated, and are charged against the stretches where they occur. A moved piece that has decayed earns far
//! more than its few words show, so the residues that the guide leaves in gaps are charged too.

mod guide;
mod words;

use crate::Pair;
use crate::control::Result;
use crate::dense::plan::Plan;
use crate::dense::wavefront::{self, Wavefront};
use crate::lattice::envelope::Envelope;
use crate::lattice::forward::{Lattice, can_scale};
use crate::lattice::inputs::Inputs;
use guide::Guide;

/// Whether a pair is long enough for an envelope to beat the dense pass.
pub fn worth_trying(n: usize, m: usize) -> bool {
    n.min(m) >= if cfg!(test) { 100 } else { 2500 }
}

/// The envelopes of one pair.
pub struct Skipping {
    guide: Guide,
    /// What a stretch must earn for the detours around all stretches to stay within the tolerance.
    nats: f64,
    dense_cells: f64,
}

impl Skipping {
    /// None if the pair has no guide, or there is no `tolerance`.
    pub fn new(pair: Pair, tolerance: Option<f64>) -> Result<Option<Self>> {
        let (n, m) = (pair.a.len(), pair.b.len());
        let Some(tolerance) = tolerance.filter(|_| worth_trying(n, m) && can_scale(pair.tables)) else {
            return Ok(None);
        };
        pair.control.afford(60.0 * (n + m) as f64)?;
        let (nats, dense_cells) = (((n + m) as f64 / tolerance.min(1.0)).ln() + 2.0, n as f64 * m as f64);
        Ok(Guide::new(pair)?.map(|guide| Self { guide, nats, dense_cells }))
    }

    /// The envelope at `width` times the usual caution, if it leaves out most of the matrix.
    pub fn envelope(&self, width: f64) -> Option<Envelope> {
        let share = if cfg!(test) { 0.7 } else { 0.25 };
        Some(self.guide.envelope(width * self.nats))
            .filter(|envelope| (envelope.cells() as f64) < share * self.dense_cells)
    }
}

/// The logarithm of the weight of the paths in `envelope` at least, or None if the dense pass is quicker.
fn within(pair: Pair, envelope: &Envelope) -> Result<Option<f64>> {
    let (Pair { a, b, backend, control, .. }, plan) = (pair, &Plan::new(pair.tables, false));
    if let Some(safe) = plan.tiling(a.len().max(b.len())).filter(|_| pair.tables.flanks.is_none()) {
        let tiling = wavefront::lowered(safe, 2 * envelope.cells() / b.len(), backend.lanes());
        let work = Wavefront { plan, tiling, a, b, lines: None, envelope: Some(envelope), control };
        return Ok(Some(plan.log_weight(plan.run(backend, &work)?, a.len() + b.len())));
    }
    // A cell of the lattice costs as much as about ten dense ones, and it takes two passes.
    let quicker = cfg!(test) || 20.0 * (envelope.cells() as f64) < a.len() as f64 * b.len() as f64;
    quicker.then(|| Ok(Lattice::total_only(pair, Inputs::new(pair), envelope, false)?.ln())).transpose()
}

/// The logarithm of the summed weight, an estimated `tolerance` too low at most; or None if the dense pass is needed.
///
/// The envelope doubles until a doubling adds less than the tolerance.
pub fn log_weight(pair: Pair, tolerance: Option<f64>) -> Result<Option<f64>> {
    let (Some(skipping), Some(tolerance)) = (Skipping::new(pair, tolerance)?, tolerance) else {
        return Ok(None);
    };
    let (mut width, mut narrower) = (1.0, None);
    while let Some(envelope) = skipping.envelope(width) {
        let Some(value) = within(pair, &envelope)? else { break };
        if narrower.is_none() {
            narrower = within(pair, &skipping.guide.envelope(skipping.nats / 2.0))?;
        }
        if narrower.is_some_and(|before| value - before <= tolerance) {
            return Ok(Some(value));
        }
        (width, narrower) = (2.0 * width, Some(value));
    }
    Ok(None)
}
