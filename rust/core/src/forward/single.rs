//! When a result in single precision can be trusted: within 1e-3 + 1e-7·|log-likelihood| of the exact one.
//!
//! Every operation adds or multiplies numbers that are not negative, so nothing cancels. That leaves three
//! ways to go wrong, and a pair that is not cleared of all three is computed again in double precision.
//!
//! - **Overflow** shows. An infinity stays infinite or becomes NaN, since no operation compares or drops a
//!   value, and every cell that adds to the result hands it on.
//! - **Underflow** is harmless. Totals fall by at most a known factor from a tile's first cell to any
//!   other (see [`super::tiling`]), and the scale puts that lower bound far above the smallest float. A loss of
//!   ε in a cell of total T changes the result by a share of at most ε/T, times a known factor. The anchor is
//!   set so high that these shares, summed over all cells, stay under 1e-5.
//! - **Rounding** is counted. The result is a sum over paths, and a path's weight is rounded a bounded number
//!   of times for each residue, by at most 2⁻²⁴ each time. This worst case must fit in the bound.
//!
//! All routes use the same tiles in single precision, so they also agree on which pairs fail.

use super::plan::Plan;
use super::tiling::{SINGLE_HEIGHT, Tiling};

/// The bound, less the share that is left for underflow.
const ABSOLUTE: f64 = 9.8e-4;
const RELATIVE: f64 = 1e-7;
const ROUNDING: f64 = f32::EPSILON as f64 / 2.0;
/// Scales are stored as `f32`, which holds whole numbers up to 2²⁴. A tile raises the scale by under 256.
const MOST_RESIDUES: usize = 1 << 19;

/// What single precision can do under one plan.
#[derive(Clone, Copy)]
pub struct Limits {
    pub tiling: Tiling,
    /// The anchor allows for underflow in this many cells.
    most_cells: usize,
    /// How often a path is rounded at most: for each residue, and again for each match.
    roundings: [f64; 2],
    /// Longer pairs are bound to overflow, and are not tried.
    most_length: f64,
}

impl Limits {
    /// None if the weights do not fit in an `f32`. `fused` says whether a multiply-add rounds only once.
    pub fn new(plan: &Plan, fused: bool) -> Option<Self> {
        let (transitions, shape) = (plan.transitions.as_ref()?, plan.shape);
        let (first, unfused) = (transitions.gaps[0], f64::from(!fused));
        let gaps = transitions.gaps.iter().flat_map(|gap| [gap.stay, gap.open, gap.open / first.open]);
        let mut factors =
            gaps.chain(transitions.stay_match.iter().chain(plan.weights.as_flattened()).copied());
        if !factors.all(|factor| factor == 0.0 || (1e-30..1e30).contains(&factor)) {
            return None;
        }
        let (anchor, most_cells, roundings) = if shape.links {
            // A cell loses 2⁻¹⁴⁹ at most, and totals never fall.
            (-96.0, 1 << 35, [1.0, 1.0 + unfused])
        } else {
            let rise = |factor: f64| factor.max(1.0).log2();
            // A tile's scale follows its heaviest start, which may outweigh its first one.
            let starts = plan.tables.flanks.map_or(0.0, |flanks| {
                let one = flanks.probability * (1.0 - flanks.extension) / (1.0 - flanks.probability);
                let steps = (SINGLE_HEIGHT + shape.columns - 2) as f64;
                2.0 * rise(one / plan.unit()) + steps * rise(flanks.extension / plan.unit())
            });
            let staying = transitions.stay_match.iter().map(|stay| rise(1.0 + stay)).fold(0.0, f64::max);
            let margin =
                2.0 * (rise(1.0 / first.open) + rise(1.0 / transitions.replacement)) + starts + staying;
            // A cell loses 2⁻¹⁰⁸ at most, by a dropped start.
            (
                (margin - 64.0).ceil(),
                1 << 26,
                [transitions.stay_match.len() as f64 + 4.2 + 2.0 * unfused, 0.0],
            )
        };
        // Down column j, unrelated sequences give totals of about C(n, j)·wʲ, for the mean weight w of a match.
        let mean = transitions.open_match.iter().sum::<f64>();
        let most_length = 3.0 * ((127.0 - anchor) / shape.columns as f64).exp2() / mean;
        let tiling = Tiling { height: SINGLE_HEIGHT, anchor, step: SINGLE_HEIGHT };
        (anchor <= 50.0).then_some(Self { tiling, most_cells, roundings, most_length })
    }

    /// Whether a finite result is within the bound, for a log-likelihood of at least the size that `size` gives.
    pub fn allow(&self, n: usize, m: usize, size: impl FnOnce() -> f64) -> bool {
        let roundings = 40.0 + self.roundings[0] * (n + m) as f64 + self.roundings[1] * n.min(m) as f64;
        let error = roundings * ROUNDING;
        let fits = n + m <= MOST_RESIDUES && (n + 1) * (m + 1) <= self.most_cells;
        fits && n.max(m) as f64 <= self.most_length
            && (error <= ABSOLUTE || error <= ABSOLUTE + RELATIVE * size())
    }
}
