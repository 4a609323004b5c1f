//! Skipping most of the matrix of a long, related pair. The error is estimated, not proven.
//!
//! Shared k-mers (seeds) are joined into an *anchor chain*: one plausible alignment. Any other alignment
//! leaves the chain over some stretches, and pairs up other residues there. If those are unrelated, the
//! expected weight of all the ways to do so is at most 1, since weights are likelihood ratios. So a detour
//! around a stretch that scores x nats has an expected share of e⁻ˣ at most, and only the stretches that
//! score low need their whole rectangle. Long gaps and shifts score below 0, so their surroundings are
//! computed in full.
//!
//! Two penalties cover detours that are not unrelated. A seed off the chain, as in a repeat, lowers the score
//! of the stretch where it occurs. So does a residue in a gap, which may belong to a moved, decayed piece.

mod anchors;
mod corridor;
mod kmers;
mod scan;

use crate::Pair;
use crate::band::Band;
use crate::banded::forward::{ForwardMatrix, can_scale};
use crate::banded::inputs::Inputs;
use crate::control::{Control, Result};
use crate::forward::intra_sequence::IntraSequence;
use crate::forward::plan::Plan;
use anchors::AnchorChain;
pub use corridor::Corridor;

/// Whether a pair is long enough for a band to beat a pass over the whole matrix.
pub fn worth_trying(n: usize, m: usize, control: &Control) -> bool {
    n.min(m) >= control.thresholds.shortest_seeded
}

/// The bands of one pair.
pub struct Skipping {
    anchors: AnchorChain,
    /// What a stretch must score for the detours around all stretches to stay within the tolerance.
    nats: f64,
    /// A band must have fewer cells to be of use.
    most_cells: f64,
}

impl Skipping {
    /// None if the pair has no anchor chain, or there is no `tolerance`.
    pub fn new(pair: Pair, tolerance: Option<f64>) -> Result<Option<Self>> {
        let (n, m) = (pair.a.len(), pair.b.len());
        let Some(tolerance) =
            tolerance.filter(|_| worth_trying(n, m, pair.control) && can_scale(pair.tables))
        else {
            return Ok(None);
        };
        pair.control.afford(60.0 * (n + m) as f64)?;
        let nats = ((n + m) as f64 / tolerance.min(1.0)).ln() + 2.0;
        let most_cells = pair.control.thresholds.seeded_share * n as f64 * m as f64;
        Ok(AnchorChain::new(pair)?.map(|anchors| Self { anchors, nats, most_cells }))
    }

    /// The band at `width` times the usual caution, if it leaves out most of the matrix.
    pub fn band(&self, width: f64) -> Option<Band> {
        Some(self.anchors.band(width * self.nats)).filter(|band| (band.cells() as f64) < self.most_cells)
    }
}

/// The logarithm of the weight of the paths in `band` at least, or None if a pass over the whole matrix is quicker.
fn within(pair: Pair, band: &Band) -> Result<Option<f64>> {
    let (Pair { a, b, backend, control, .. }, plan) = (pair, &Plan::double(pair.tables, false));
    if let Some(safe) = plan.tiling(a.len().max(b.len())).filter(|_| pair.tables.flanks.is_none()) {
        let tiling = safe.lowered(2 * band.cells() / b.len(), backend.lanes::<f64>());
        let work = IntraSequence { plan, tiling, a, b, lines: None, band: Some(band), control };
        return Ok(Some(plan.log_weight(plan.run(backend, &work)?, a.len() + b.len())));
    }
    let quicker = control.thresholds.banded_cost * (band.cells() as f64) < a.len() as f64 * b.len() as f64;
    quicker.then(|| Ok(ForwardMatrix::total_only(pair, Inputs::new(pair), band, false)?.ln())).transpose()
}

/// The logarithm of the summed weight, an estimated `tolerance` too low at most; or None if a pass over the whole matrix is needed.
///
/// The band doubles until a doubling adds less than the tolerance.
pub fn log_weight(pair: Pair, tolerance: Option<f64>) -> Result<Option<f64>> {
    let (Some(skipping), Some(tolerance)) = (Skipping::new(pair, tolerance)?, tolerance) else {
        return Ok(None);
    };
    let (mut width, mut narrower) = (1.0, None);
    while let Some(band) = skipping.band(width) {
        let Some(value) = within(pair, &band)? else { break };
        if narrower.is_none() {
            narrower = within(pair, &skipping.anchors.band(skipping.nats / 2.0))?;
        }
        if narrower.is_some_and(|before| value - before <= tolerance) {
            return Ok(Some(value));
        }
        (width, narrower) = (2.0 * width, Some(value));
    }
    Ok(None)
}
