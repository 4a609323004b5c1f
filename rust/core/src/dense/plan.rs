//! From tables to a recursion, its weights, and a tile height at which scaling is safe.
//!
//! # Why the scaling is safe
//!
//! Weights are divided by `unit` for each residue, chosen so that a long gap neither grows nor shrinks.
//! Then the totals of neighbouring cells are close in both directions:
//!
//! - Any path can go on through a gap, so along a row or column the total never falls by more than
//!   the one-off price of opening that gap.
//! - Taking the last residue out of a path (its match becomes a gap, or its gap column goes) changes
//!   the weight by a bounded factor, and at most 2K(L + 1) paths become the same one, for K classes
//!   and length L. So one step raises the total by at most `2^growth`.
//!
//! A tile no taller or wider than `1000 / growth` steps therefore fits in an `f64` around its own
//! scale, and no cell's total is ever lost, however far it lies below the best cell of its row. Neither
//! bound depends on where the true alignment runs, so shifted pairs and long insertions are nothing
//! special. Paths that have ended in a flank can outweigh a cell without bound; they have their own scale.

use super::recursions::{Fragments, Links, Recursion};
use crate::tables::Tables;
use crate::vector::{Backend, Combine, Task, Vector};
use crate::wide::Wide;

/// Tile heights are multiples of this, which every recursion's `ROWS` divides.
pub const ROW_STEP: usize = 4;
const MOST_CLASSES: usize = 6;
const LINK_COLUMNS: usize = 12;
const FRAGMENT_COLUMNS: usize = 6;

/// Tables in the units of the dense recursions.
pub struct Plan<'a> {
    pub tables: &'a Tables,
    pub unit: f64,
    /// The weight of a match, by class, letter of a, and letter of b.
    pub weights: Vec<f64>,
    /// For each class: staying in a match, staying in a gap, opening a gap.
    pub factors: Vec<[f64; 3]>,
    /// The bound on one step's growth, in bits, without the part that depends on length.
    growth: f64,
}

/// Work that is written once for every recursion, in strips of `COLUMNS` columns.
pub trait Sweep {
    type Output;
    fn run<V: Vector, R: Recursion<V>, const COLUMNS: usize>(self, zero: V, recursion: R) -> Self::Output;
}

/// The factor by which the weight of a long gap changes with each residue.
fn gap_unit(tables: &Tables, best: bool) -> f64 {
    let classes = &tables.classes;
    let mut low = classes.iter().map(|class| class.extension + class.open_gap).fold(0.0, f64::max);
    if best || classes.len() == 1 {
        return low;
    }
    // The root of Σ open/(unit − extension) = 1, by bisection.
    let mut high = low + classes.iter().map(|class| class.open_gap).sum::<f64>();
    for _ in 0..60 {
        let middle = f64::midpoint(low, high);
        let sum: f64 = classes.iter().map(|class| class.open_gap / (middle - class.extension)).sum();
        *(if sum > 1.0 { &mut low } else { &mut high }) = middle;
    }
    high
}

impl<'a> Plan<'a> {
    pub fn new(tables: &'a Tables, best: bool) -> Self {
        let unit = gap_unit(tables, best);
        let mut weights = tables.odds.clone();
        let mut factors = Vec::new();
        for (class, weights) in tables.classes.iter().zip(weights.chunks_mut(tables.letters.pow(2))) {
            let open = class.open_match / (unit * unit);
            weights.iter_mut().for_each(|weight| *weight *= open);
            let [stay_match, stay_gap] = class.stays(best);
            factors.push([stay_match / class.open_match, stay_gap / unit, class.open_gap / unit]);
        }
        let largest = |values: &mut dyn Iterator<Item = f64>| values.fold(1.0, f64::max);
        let replacement = tables.replacement;
        let step = if tables.single_residues() {
            // A deletion and then an insertion count as one more way to match.
            for weight in &mut weights {
                *weight = if best { weight.max(replacement) } else { *weight + replacement };
            }
            largest(&mut weights.iter().copied())
        } else {
            let cheapest_gap = tables.classes.iter().map(|class| class.open_gap).fold(0.0, f64::max);
            let flank = tables.flanks.map_or(1.0, |flanks| 1.0 / (1.0 - flanks.probability));
            let turn = replacement.max(1.0 / replacement);
            let bound = largest(&mut tables.odds.iter().copied()) * turn * flank / (unit * cheapest_gap);
            // What a cell hands on may exceed its total by the factor for staying in a match.
            let stay = largest(
                &mut factors.iter().map(|each| if each[0].is_nan() { f64::INFINITY } else { each[0] }),
            );
            (2.0 * tables.classes.len() as f64 * bound).max(stay)
        };
        let usable = unit > 1e-100 && tables.classes.len() <= MOST_CLASSES;
        Self { tables, unit, weights, factors, growth: if usable { step.log2() } else { f64::INFINITY } }
    }

    pub fn columns(&self) -> usize {
        if self.tables.single_residues() { LINK_COLUMNS } else { FRAGMENT_COLUMNS }
    }

    /// The tallest safe tile for sequences of up to `longest` residues, if any is safe.
    pub fn height(&self, longest: usize) -> Option<usize> {
        // Padding lengthens sequences a little.
        let steps = (1000.0 / (self.growth + f64::from((longest + 128).ilog2() + 1))) as usize;
        // Flanks' weights vary across a tile too. Two steps are kept for opening gaps.
        let spare = if self.tables.flanks.is_some() { 2 + self.columns() } else { 2 };
        let height = steps.saturating_sub(spare) / ROW_STEP * ROW_STEP;
        (steps >= self.columns() + 2 && height > 0).then_some(height)
    }

    /// The logarithm of a total in the tables' own units.
    pub fn log_weight(&self, total: Wide, residues: usize) -> f64 {
        total.ln() + residues as f64 * self.unit.ln()
    }

    /// Runs `sweep` with the recursion that fits the tables.
    pub fn run<C: Combine, S: Sweep>(&self, backend: Backend, combine: C, sweep: S) -> S::Output {
        backend.run(Chosen(self, combine, sweep))
    }
}

struct Chosen<'a, C, S>(&'a Plan<'a>, C, S);

impl<C: Combine, S: Sweep> Task for Chosen<'_, C, S> {
    type Output = S::Output;

    fn run<V: Vector>(self, zero: V) -> S::Output {
        let Self(plan, _, sweep) = self;
        macro_rules! fragments {
            ($classes:expr, $flanks:literal) => {
                sweep.run::<V, Fragments<V, C, $classes, { 2 * $classes + $flanks }, { 2 * $classes + 1 }>, FRAGMENT_COLUMNS>(
                    zero,
                    Recursion::new(plan, zero),
                )
            };
        }
        match (plan.tables.classes.len(), plan.tables.flanks.is_some()) {
            _ if plan.tables.single_residues() => {
                sweep.run::<V, Links<C>, LINK_COLUMNS>(zero, Links::new(plan, zero))
            }
            (1, false) => fragments!(1, 0),
            (1, true) => fragments!(1, 2),
            (2, false) => fragments!(2, 0),
            (2, true) => fragments!(2, 2),
            (3, false) => fragments!(3, 0),
            (3, true) => fragments!(3, 2),
            // Spare classes have weight 0.
            (_, false) => fragments!(MOST_CLASSES, 0),
            (_, true) => fragments!(MOST_CLASSES, 2),
        }
    }
}
