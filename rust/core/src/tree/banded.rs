//! The recursion over a band, one slice at a time.

use super::band::{Band, Slice};
use super::family::{Family, Numbering};
use super::graph::{Graph, Step};
use super::numbers::Signed;
use super::pruning::{Edges, Pruning, Weights};
use crate::control::{self, Control, Result};

/// With room for a growing vector, and for a pattern's weight and derivative.
const BYTES_A_STEP: usize = 12;
const BYTES_A_PATTERN: usize = Numbering::BYTES_A_KEY + 32;

/// A way back from the coordinates so far: its slice (0 for this one, 1 for the one before), the node or
/// cell that it has reached there, and the key of the letters that it shows.
type Way = (usize, u32, u64);

/// Finds the steps into the cells of one slice.
struct Linker<'a> {
    sums: Banded<'a>,
    /// This slice and the one before.
    slices: [&'a Slice; 2],
    graph: Graph,
    patterns: Numbering,
}

impl Linker<'_> {
    /// The first of `ways` shows nothing, and so follows the cell itself.
    fn descend(&mut self, leaf: usize, ways: &[Way], scratch: &mut [Vec<Way>]) -> Result<()> {
        let Some((next, scratch)) = scratch.split_first_mut() else {
            self.graph.steps.extend(ways[1..].iter().map(|&(back, cell, key)| Step {
                from: self.slices[back].first as u32 + cell,
                pattern: self.patterns.number(key),
            }));
            self.graph.ends.push(self.graph.steps.len());
            return Ok(());
        };
        let own = self.slices[0].nodes[ways[0].1 as usize];
        for prefix in own.low..own.low + own.count {
            let shown = self.sums.family.shown(leaf, prefix as usize);
            next.clear();
            for &(back, node, key) in ways {
                let node = self.slices[back].nodes[node as usize];
                next.extend(node.child(prefix).map(|child| (back, child, key)));
                next.extend(node.child(prefix.wrapping_sub(1)).map(|child| (back, child, key + shown)));
            }
            self.descend(leaf + 1, next, scratch)?;
        }
        let bytes = self.graph.steps.len() * BYTES_A_STEP + self.patterns.keys.len() * BYTES_A_PATTERN;
        self.sums.afford(bytes * self.sums.batch)
    }
}

/// A family, its band and its tree.
#[derive(Clone, Copy)]
pub struct Banded<'a> {
    family: &'a Family,
    band: &'a Band,
    joins: &'a [[usize; 2]],
    edges: Edges<'a>,
    control: &'a Control,
    /// How many slices are linked side by side.
    batch: usize,
}

impl<'a> Banded<'a> {
    pub fn new(
        family: &'a Family,
        band: &'a Band,
        joins: &'a [[usize; 2]],
        edges: Edges<'a>,
        control: &'a Control,
    ) -> Self {
        // The sums between batches run on one thread, so more than this would only take memory.
        Self { family, band, joins, edges, control, batch: control::threads().min(4) }
    }

    fn afford(&self, bytes: usize) -> Result<()> {
        self.control.check().and(self.control.afford(self.band.bytes + bytes as f64))
    }

    fn link(self, prefix: usize) -> Result<(Graph, Weights)> {
        let slices = [prefix, prefix.saturating_sub(1)].map(|index| &self.band.slices[index]);
        let graph = Graph { first: slices[0].first, ..Graph::default() };
        let mut linker = Linker { sums: self, slices, graph, patterns: Numbering::default() };
        linker.patterns.number(0);
        let ways = [(0, 0, 0), (1, 0, self.family.shown(0, prefix))];
        linker.descend(1, &ways[..=prefix.min(1)], &mut vec![Vec::new(); self.family.leaves() - 1])?;
        let graph = Graph { keys: linker.patterns.keys, ..linker.graph };
        let pruning = Pruning::new(self.family, self.joins, graph.keys.iter().copied(), self.control)?;
        Ok((graph, pruning.weights(self.edges, self.control)?))
    }

    /// Hands each slice to `visit`, with its steps and their weights.
    fn walk(
        self,
        backward: bool,
        mut visit: impl FnMut(&Slice, &Graph, &Weights) -> Result<()>,
    ) -> Result<()> {
        let count = self.band.slices.len();
        let order: Vec<usize> =
            (0..count).map(|index| if backward { count - 1 - index } else { index }).collect();
        for prefixes in order.chunks(self.batch) {
            let linked = control::map(prefixes.len(), |index| self.link(prefixes[index]))?;
            for (&prefix, (graph, weights)) in prefixes.iter().zip(linked) {
                visit(&self.band.slices[prefix], &graph, &weights)?;
            }
        }
        Ok(())
    }

    fn forward(self, budgets: &[f32]) -> Result<Vec<Vec<Signed>>> {
        let mut all: Vec<_> = budgets.iter().map(|_| Vec::with_capacity(self.band.cells())).collect();
        self.walk(false, |slice, graph, weights| {
            all.iter_mut().zip(budgets).try_for_each(|(values, &budget)| {
                graph.forward(weights, |cell| slice.costs[cell] <= budget, values, self.control)
            })
        })?;
        Ok(all)
    }

    /// ln P without the factor (1 − κ) Π (1 − B), over the cells that cost up to each of `budgets`.
    pub fn log_weights(self, budgets: &[f32]) -> Result<Vec<f64>> {
        Ok(self.forward(budgets)?.iter().map(|values| values[values.len() - 1].ln()).collect())
    }

    /// The graph of the cells that carry at least the share `least` of P.
    pub fn probable(self, least: f64) -> Result<Graph> {
        let values = self.forward(&[f32::INFINITY])?.remove(0);
        let (mut by_cell, end) = (Graph::last_slopes(&values), values.len() - 1);
        // Each kept cell, from the last, with the range of its steps; and those steps.
        let (mut members, mut steps) = (Vec::new(), Vec::new());
        self.walk(true, |_, graph, weights| {
            graph.backward(weights, &values, &mut by_cell, self.control)?;
            let matters = |cell: usize| {
                cell == 0 || cell == end || (by_cell[cell] * values[cell].mantissa).abs() >= least
            };
            for cell in (0..graph.cells()).rev().filter(|cell| matters(graph.first + cell)) {
                self.afford(steps.len() * (2 * BYTES_A_STEP + BYTES_A_PATTERN / 4))?;
                let start = steps.len();
                steps.extend(
                    graph.steps_into(cell).iter().map(|step| (step.from, graph.keys[step.pattern as usize])),
                );
                members.push((graph.first + cell, start..steps.len()));
            }
            Ok(())
        })?;
        let (mut kept, mut patterns, mut numbers) =
            (Graph::default(), Numbering::default(), vec![None; end + 1]);
        patterns.number(0);
        for (cell, range) in members.into_iter().rev() {
            self.control.check()?;
            numbers[cell] = Some(kept.cells() as u32);
            kept.steps.extend(steps[range].iter().filter_map(|&(from, key)| {
                Some(Step { from: numbers[from as usize]?, pattern: patterns.number(key) })
            }));
            kept.ends.push(kept.steps.len());
        }
        Ok(Graph { keys: patterns.keys, ..kept })
    }
}
