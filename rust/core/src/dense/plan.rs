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
//! A tile whose height and width sum to under `2000 / growth` steps therefore fits in an `f64` around its own
//! scale, and no cell's total is ever lost, however far it lies below the best cell of its row. Neither
//! bound depends on where the true alignment runs, so shifted pairs and long insertions are nothing
//! special. Paths that have ended in a flank can outweigh a cell without bound; they have their own scale.

use super::gaps::{self, Series};
use super::recursions::{Fragments, Links, Recursion};
use super::tile::Kernel;
use crate::tables::{MOST_LETTERS, Tables};
use crate::vector::{Backend, Best, Combine, Sum, Task, Vector};
use crate::wide::Wide;

/// Tile heights are multiples of this, which every recursion's `ROWS` divides.
pub const ROW_STEP: usize = 4;
const MOST_CLASSES: usize = 6;
pub const LINK_COLUMNS: usize = 12;
pub const FRAGMENT_COLUMNS: usize = 6;

/// The sizes of the recursion that fits some tables.
#[derive(Clone, Copy)]
pub struct Shape {
    pub classes: usize,
    pub columns: usize,
    /// How many values a row of a strip hands to its right, and how many a cell hands down.
    pub across: usize,
    pub down: usize,
    pub flanked: bool,
}

/// A safe size and scale for tiles.
#[derive(Clone, Copy)]
pub struct Tiling {
    pub height: usize,
    /// The exponent at which the largest of a tile's inputs is stored.
    pub headroom: f64,
}

/// Tables in the units of the dense recursions.
pub struct Plan<'a> {
    pub tables: &'a Tables,
    pub best: bool,
    pub shape: Shape,
    pub unit: f64,
    /// The weight of a match, by class, letter of a, and letter of b.
    pub weights: Vec<[f64; MOST_LETTERS]>,
    /// For each class, staying in a match over opening one.
    pub stay_match: Vec<f64>,
    /// The first stays at no cost.
    pub gaps: Vec<Series>,
    /// The bound on one step's growth, in bits, without the part that depends on length.
    growth: f64,
}

/// Work that is written once for every vector type and recursion.
pub trait Sweep {
    type Output;
    fn run<V: Vector>(&self, zero: V, kernel: &dyn Kernel<V>) -> Self::Output;
}

impl<'a> Plan<'a> {
    pub fn new(tables: &'a Tables, best: bool) -> Self {
        let mut gaps = gaps::series(tables, best);
        let unit = gaps.first().map_or(0.0, |longest| longest.stay);
        for each in &mut gaps {
            *each = Series { open: each.open / unit, stay: each.stay / unit };
        }
        let (flanked, replacement) = (tables.flanks.is_some(), tables.replacement);
        let odds = tables.odds.iter().fold(1.0, |most, &odds| if odds > most { odds } else { most });
        let link_step = 1.0 + odds * tables.classes[0].open_match / (unit * unit) + replacement;
        // At tiny rates only the fragments' narrower strips are safe.
        let links = tables.single_residues() && link_step < 2e13;
        let mut weights = vec![[0.0; MOST_LETTERS]; tables.classes.len() * tables.letters];
        for (row, (weights, odds)) in weights.iter_mut().zip(tables.odds.chunks(tables.letters)).enumerate() {
            let open = tables.classes[row / tables.letters].open_match / (unit * unit);
            // For single residues, a deletion and then an insertion count as one more way to match.
            let other = if links { replacement } else { 0.0 };
            for (weight, odds) in weights.iter_mut().zip(odds) {
                *weight = if best { (odds * open).max(other) } else { odds * open + other };
            }
        }
        let stay_match: Vec<_> =
            tables.classes.iter().map(|class| class.stays(best)[0] / class.open_match).collect();
        let step = if links {
            link_step
        } else {
            let cheapest_gap = tables.classes.iter().map(|class| class.open_gap).fold(0.0, f64::max);
            let flank = tables.flanks.map_or(1.0, |flanks| 1.0 / (1.0 - flanks.probability));
            let bound = odds * flank / (unit * cheapest_gap * replacement);
            // What a cell hands on may exceed its total by staying in a match, or by a long gap's price.
            let excess = stay_match.iter().copied().chain(gaps.first().map(|longest| 1.0 / longest.open));
            let excess = excess.map(|each| if each.is_nan() { f64::INFINITY } else { each });
            excess.fold(2.0 * tables.classes.len() as f64 * bound, f64::max)
        };
        let usable = unit > 1e-100 && tables.classes.len() <= MOST_CLASSES;
        let growth = if usable { step.log2() } else { f64::INFINITY };
        // Spare classes have weight 0.
        let classes = if tables.classes.len() <= 3 { tables.classes.len() } else { MOST_CLASSES };
        let fragments = (FRAGMENT_COLUMNS, 2 * classes + 2 * usize::from(flanked), 2 * classes + 1);
        let (columns, across, down) = if links { (LINK_COLUMNS, 1, 1) } else { fragments };
        let shape = Shape { classes, columns, across, down, flanked };
        Self { tables, best, shape, unit, weights, stay_match, gaps, growth }
    }

    /// The tallest safe tile for sequences of up to `longest` residues, if any is safe.
    pub fn tiling(&self, longest: usize) -> Option<Tiling> {
        // Padding lengthens sequences a little.
        let growth = self.growth + f64::from((longest + 128).ilog2() + 1);
        // Across a tile values rise by this much over its inputs. Two steps are kept for opening gaps.
        let headroom = (1000.0 - (self.shape.columns + 2) as f64 * growth).floor();
        // Flanks' weights vary across a tile too, and take up the other half of the range.
        let (range, stored) =
            if self.shape.flanked { (headroom, 0.0) } else { (headroom + 1000.0 - 2.0 * growth, headroom) };
        let height = (range / growth) as usize / ROW_STEP * ROW_STEP;
        (headroom >= 0.0 && height > 0).then_some(Tiling { height, headroom: stored })
    }

    /// The logarithm of a total in the tables' own units.
    pub fn log_weight(&self, total: Wide, residues: usize) -> f64 {
        total.ln() + residues as f64 * self.unit.ln()
    }

    /// Runs `sweep` with the recursion that fits the tables.
    pub fn run<S: Sweep>(&self, backend: Backend, sweep: &S) -> S::Output {
        backend.run(Chosen(self, sweep))
    }

    fn kernel<V: Vector, C: Combine>(&self, zero: V) -> Box<dyn Kernel<V>> {
        macro_rules! fragments {
            ($classes:expr, $flanks:literal) => {
                Box::new(Fragments::<V, C, $classes, { 2 * $classes + $flanks }, { 2 * $classes + 1 }>::new(
                    self, zero,
                ))
            };
        }
        match (self.shape.classes, self.shape.flanked) {
            _ if self.shape.columns == LINK_COLUMNS => Box::new(Links::<C>::new(self, zero)),
            (1, false) => fragments!(1, 0),
            (1, true) => fragments!(1, 2),
            (2, false) => fragments!(2, 0),
            (2, true) => fragments!(2, 2),
            (3, false) => fragments!(3, 0),
            (3, true) => fragments!(3, 2),
            (_, false) => fragments!(MOST_CLASSES, 0),
            (_, true) => fragments!(MOST_CLASSES, 2),
        }
    }
}

struct Chosen<'a, S>(&'a Plan<'a>, &'a S);

impl<S: Sweep> Task for Chosen<'_, S> {
    type Output = S::Output;

    fn run<V: Vector>(self, zero: V) -> S::Output {
        let Self(plan, sweep) = self;
        let kernel = if plan.best { plan.kernel::<V, Best>(zero) } else { plan.kernel::<V, Sum>(zero) };
        sweep.run(zero, &*kernel)
    }
}
