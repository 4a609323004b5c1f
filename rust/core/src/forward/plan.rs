//! From tables to a recursion and its weights.

use super::recursions::{FRAGMENT_COLUMNS, Recursion, Tkf91, Tkf92, link_columns};
use super::tile::Kernel;
use super::tiling::Tiling;
use super::transitions::{MOST_CLASSES, Transitions};
use crate::tables::{MOST_LETTERS, Tables};
use crate::vector::{Backend, Combine, Float, Max, Sum, Task, Vector};
use crate::wide::Wide;

/// The sizes of the recursion that fits some tables.
#[derive(Clone, Copy)]
pub struct Shape {
    /// Whether it is TKF91's.
    pub links: bool,
    pub classes: usize,
    pub columns: usize,
    /// How many values a row of a strip hands to its right, and how many a cell hands down.
    pub across: usize,
    pub down: usize,
    pub flanked: bool,
}

/// What a pass computes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pass {
    Forward,
    /// Forward in single precision.
    Single,
    Viterbi,
}

/// Tables in the units of the recursions.
pub struct Plan<'a> {
    pub tables: &'a Tables,
    pub pass: Pass,
    pub shape: Shape,
    /// None if no tile is safe.
    pub transitions: Option<Transitions>,
    /// The weight of a match, by class, letter of a, and letter of b.
    pub weights: Vec<[f64; MOST_LETTERS]>,
    /// The bound on one step's growth, in bits, without the part that depends on length.
    growth: f64,
    log_unit: f64,
}

/// Work that is written once for every vector type and recursion.
pub trait Sweep {
    type Output;
    fn run<V: Vector>(&self, zero: V, kernel: &dyn Kernel<V>) -> Self::Output;
}

/// The most that one step can raise a total of TKF92 by, without the part that depends on length.
fn fragment_step(tables: &Tables, transitions: &Transitions, odds: f64) -> f64 {
    let cheapest_gap = tables.classes.iter().map(|class| class.open_gap).fold(0.0, f64::max);
    let flank = tables.flanks.map_or(1.0, |flanks| 1.0 / (1.0 - flanks.probability));
    let bound = odds * flank / (transitions.unit * cheapest_gap * tables.replacement);
    // What a cell hands on may exceed its total by staying in a match, or by a long gap's price.
    let excess = transitions.stay_match.iter().copied().chain([1.0 / transitions.gaps[0].open]);
    let excess = excess.map(|each| if each.is_nan() { f64::INFINITY } else { each });
    excess.fold(2.0 * tables.classes.len() as f64 * bound, f64::max)
}

impl<'a> Plan<'a> {
    pub fn new(tables: &'a Tables, pass: Pass) -> Self {
        let (best, flanked) = (pass == Pass::Viterbi, tables.flanks.is_some());
        let transitions = Transitions::new(&tables.classes, tables.replacement, best);
        let mut weights = vec![[0.0; MOST_LETTERS]; tables.classes.len() * tables.letters];
        let (mut links, mut step) = (false, f64::INFINITY);
        if let Some(transitions) = &transitions {
            let odds = tables.odds.iter().fold(1.0, |most, &odds| if odds > most { odds } else { most });
            let link_step = 1.0 + transitions.link_weight(odds, false);
            // At tiny rates only the fragments' narrower strips are safe.
            links = tables.single_residues() && link_step < 2e13;
            step = if links { link_step } else { fragment_step(tables, transitions, odds) };
            for (row, (weights, odds)) in
                weights.iter_mut().zip(tables.odds.chunks(tables.letters)).enumerate()
            {
                let open = transitions.open_match[row / tables.letters];
                for (weight, &odds) in weights.iter_mut().zip(odds) {
                    *weight = if links { transitions.link_weight(odds, best) } else { odds * open };
                }
            }
        }
        let classes = Transitions::compiled_classes(tables.classes.len());
        let fragments = (FRAGMENT_COLUMNS, 2 * classes + 2 * usize::from(flanked), 2 * classes + 1);
        let (columns, across, down) =
            if links { (link_columns(pass == Pass::Single), 1, 1) } else { fragments };
        let shape = Shape { links, classes, columns, across, down, flanked };
        let log_unit = transitions.as_ref().map_or(f64::NAN, |transitions| transitions.unit.ln());
        Self { tables, pass, shape, transitions, weights, growth: step.log2(), log_unit }
    }

    /// The sum, or the `best` path, in double precision.
    pub fn double(tables: &'a Tables, best: bool) -> Self {
        Self::new(tables, if best { Pass::Viterbi } else { Pass::Forward })
    }

    /// The tallest tile that is safe in double precision for sequences of up to `longest` residues, if any is.
    pub fn tiling(&self, longest: usize) -> Option<Tiling> {
        // Padding lengthens sequences a little.
        let growth = self.growth + f64::from((longest + 128).ilog2() + 1);
        Tiling::safe(growth, self.shape.columns, self.shape.flanked)
    }

    /// What each residue's weight has been divided by. Only a plan that has a tiling has one.
    pub fn unit(&self) -> f64 {
        self.transitions.as_ref().map_or(f64::NAN, |transitions| transitions.unit)
    }

    /// The logarithm of a total in the tables' own units.
    pub fn log_weight(&self, total: Wide, residues: usize) -> f64 {
        total.ln() + residues as f64 * self.log_unit
    }

    pub fn lanes(&self, backend: Backend) -> usize {
        if self.pass == Pass::Single { backend.lanes::<f32>() } else { backend.lanes::<f64>() }
    }

    /// Runs `sweep` with the recursion that fits the tables, which must have a tiling.
    pub fn run<S: Sweep>(&self, backend: Backend, sweep: &S) -> S::Output {
        match self.pass {
            Pass::Forward => f64::dispatch(backend, Chosen(self, sweep, Sum)),
            Pass::Single => f32::dispatch(backend, Chosen(self, sweep, Sum)),
            Pass::Viterbi => f64::dispatch(backend, Chosen(self, sweep, Max)),
        }
    }

    fn kernel<V: Vector, C: Combine>(&self, zero: V) -> Box<dyn Kernel<V>> {
        let transitions = self.transitions.as_ref().expect("a plan that has a tiling has transitions");
        macro_rules! fragments {
            ($classes:expr, $flanks:literal) => {
                Box::new(Tkf92::<V, C, $classes, { 2 * $classes + $flanks }, { 2 * $classes + 1 }>::new(
                    zero,
                    &|_| transitions,
                ))
            };
        }
        match (self.shape.classes, self.shape.flanked) {
            _ if self.shape.links => Box::new(Tkf91::<C>::new(zero, &|_| transitions)),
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

struct Chosen<'a, S, C>(&'a Plan<'a>, &'a S, C);

impl<F, S: Sweep, C: Combine> Task<F> for Chosen<'_, S, C> {
    type Output = S::Output;

    fn run<V: Vector>(self, zero: V) -> S::Output {
        self.1.run(zero, &*self.0.kernel::<V, C>(zero))
    }
}
