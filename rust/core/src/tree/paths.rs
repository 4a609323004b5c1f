//! Paths of Hein's chain over all the nodes of a tree, through the cells of a graph.
//!
//! Each state is a column in which some leaf has a residue, so it takes one step. All terms are
//! positive, which is what tracing back needs and the one-state recursion lacks.

use super::graph::Graph;
use super::numbers::Signed;
use crate::control::{Control, Result};

/// The chain, and what it emits.
pub struct Chain {
    /// `arrivals[to * states + from]`. State 0 is Start as a source, and End as a target.
    pub arrivals: Vec<f64>,
    pub states: usize,
    /// For each pattern of the graph: the first of the states that can emit it, how many do, and where
    /// their probabilities of doing so begin in `emissions`.
    pub emitters: Vec<[usize; 3]>,
    pub emissions: Vec<f64>,
}

/// The paths that reach a cell in one state, in the scale of that cell.
#[derive(Clone, Copy)]
struct Entry {
    value: f64,
    state: u32,
    from: u32,
}

/// The forward values: sums over paths, or those of the `best` path alone.
pub struct Paths {
    chain: Chain,
    best: bool,
    entries: Vec<Entry>,
    /// Cell c has `entries[bounds[c]..bounds[c + 1]]`.
    bounds: Vec<usize>,
    scales: Vec<i64>,
}

impl Paths {
    pub fn new(graph: &Graph, chain: Chain, best: bool, control: &Control) -> Result<Self> {
        let count: usize = graph.steps.iter().map(|step| chain.emitters[step.pattern as usize][1]).sum();
        control.afford(((count + graph.cells()) * size_of::<Entry>()) as f64)?;
        let mut entries = Vec::with_capacity(count + 1);
        entries.push(Entry { value: 1.0, state: 0, from: 0 });
        let (mut paths, mut found) =
            (Self { chain, best, entries, bounds: vec![0, 1], scales: vec![0] }, Vec::new());
        for cell in 1..graph.cells() {
            control.check()?;
            found.clear();
            for step in graph.steps_into(cell) {
                let [first, count, start] = paths.chain.emitters[step.pattern as usize];
                for (state, emission) in (first..first + count).zip(&paths.chain.emissions[start..]) {
                    let value = emission * paths.arriving(step.from as usize, state);
                    if value > 0.0 {
                        found.push((
                            Signed::new(value, paths.scales[step.from as usize]),
                            state as u32,
                            step.from,
                        ));
                    }
                }
            }
            let scale = found.iter().map(|(value, ..)| value.exponent).max().unwrap_or(0);
            let scaled =
                found.iter().map(|&(value, state, from)| Entry { value: value.in_scale(scale), state, from });
            paths.entries.extend(scaled);
            paths.bounds.push(paths.entries.len());
            paths.scales.push(scale);
        }
        Ok(paths)
    }

    /// Each entry of `cell`, with its weight of going on to `state`.
    #[inline(always)]
    fn ways(&self, cell: usize, state: usize) -> impl Iterator<Item = (f64, Entry)> {
        let arrivals = &self.chain.arrivals[state * self.chain.states..];
        let entries = &self.entries[self.bounds[cell]..self.bounds[cell + 1]];
        entries.iter().map(move |&entry| (entry.value * arrivals[entry.state as usize], entry))
    }

    fn arriving(&self, cell: usize, state: usize) -> f64 {
        let weights = self.ways(cell, state).map(|(weight, _)| weight);
        if self.best {
            weights.fold(0.0, |top, weight| if weight > top { weight } else { top })
        } else {
            weights.sum()
        }
    }

    pub fn log_weight(&self) -> f64 {
        let last = self.scales.len() - 1;
        Signed::new(self.arriving(last, 0), self.scales[last]).ln()
    }

    /// The states of the best path, or of one drawn with `uniforms`, which needs a number for each
    /// column and one more. It is empty if there is no path.
    pub fn trace(&self, uniforms: &[f64]) -> Vec<u32> {
        let (mut cell, mut state, mut states) = (self.scales.len() - 1, 0, Vec::new());
        for uniform in uniforms {
            let (total, mut sum, mut chosen) = (self.arriving(cell, state), 0.0, None);
            for (weight, entry) in self.ways(cell, state).filter(|(weight, _)| *weight > 0.0) {
                (chosen, sum) = (Some(entry), sum + weight);
                if if self.best { weight >= total } else { sum > uniform * total } {
                    break;
                }
            }
            let Some(entry) = chosen.filter(|entry| entry.state > 0) else { break };
            states.push(entry.state);
            (cell, state) = (entry.from as usize, entry.state as usize);
        }
        states.reverse();
        states
    }
}
