//! The recursion over any set of cells, with its derivatives.
//!
//! A graph depends on the sequences alone, so one serves every tree and model that a fit tries.

use super::numbers::{Signed, power};
use super::pruning::{Edges, Pruning, Weights};
use crate::control::{Control, Result};

#[derive(Debug, Clone, Copy)]
pub(super) struct Step {
    pub from: u32,
    pub pattern: u32,
}

/// Cells in an order in which every step leads forward, from the empty prefixes to the whole sequences.
#[derive(Debug, Default)]
pub struct Graph {
    /// The number of the first cell, which is 0 unless this is one slice of a band.
    pub(super) first: usize,
    /// For each cell, where the steps into it end.
    pub(super) ends: Vec<usize>,
    pub(super) steps: Vec<Step>,
    /// The key of each pattern. The first is the empty one.
    pub(super) keys: Vec<u64>,
}

impl Graph {
    pub fn cells(&self) -> usize {
        self.ends.len()
    }

    pub fn step_count(&self) -> usize {
        self.steps.len()
    }

    pub fn keys(&self) -> &[u64] {
        &self.keys
    }

    pub(super) fn steps_into(&self, cell: usize) -> &[Step] {
        &self.steps[cell.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[cell]]
    }

    /// Appends P of each cell to `values`. It is 0 for one that is not `allowed`.
    pub(super) fn forward(
        &self,
        weights: &Weights,
        allowed: impl Fn(usize) -> bool,
        values: &mut Vec<Signed>,
        control: &Control,
    ) -> Result<()> {
        for cell in 0..self.cells() {
            control.check()?;
            let steps = if allowed(cell) { self.steps_into(cell) } else { &[] };
            let terms =
                steps.iter().map(|step| (weights.steps[step.pattern as usize], values[step.from as usize]));
            values.push(if values.is_empty() { Signed::ONE.over(weights.empty) } else { Signed::dot(terms) });
        }
        Ok(())
    }

    /// Where [`Self::backward`] starts from.
    pub(super) fn last_slopes(values: &[Signed]) -> Vec<f64> {
        let mut slopes = vec![0.0; values.len()];
        slopes[values.len() - 1] = 1.0 / values[values.len() - 1].mantissa;
        slopes
    }

    /// Passes back `slopes`, the derivatives of ln P by the mantissa of each cell, and returns those by
    /// the weight of each pattern.
    pub(super) fn backward(
        &self,
        weights: &Weights,
        values: &[Signed],
        slopes: &mut [f64],
        control: &Control,
    ) -> Result<Vec<f64>> {
        let mut by_weight = vec![0.0; self.keys.len()];
        for cell in (0..self.cells()).rev().filter(|cell| values[self.first + cell].mantissa != 0.0) {
            control.check()?;
            let (slope, scale) = (slopes[self.first + cell], values[self.first + cell].exponent);
            for step in self.steps_into(cell) {
                let (weight, from) = (weights.steps[step.pattern as usize], values[step.from as usize]);
                by_weight[step.pattern as usize] += slope * from.in_scale(scale);
                slopes[step.from as usize] +=
                    slope * weight.mantissa * power(weight.exponent + from.exponent - scale);
            }
        }
        Ok(by_weight)
    }

    /// ln P without the factor (1 − κ) Π (1 − B), and its derivative by each entry of `edges.rows`.
    pub fn gradient(&self, pruning: &Pruning, edges: Edges, control: &Control) -> Result<(f64, Vec<f64>)> {
        let (weights, mut values) = (pruning.weights(edges, control)?, Vec::with_capacity(self.cells()));
        self.forward(&weights, |_| true, &mut values, control)?;
        let log_weight = values[self.cells() - 1].ln();
        if !log_weight.is_finite() {
            return Ok((log_weight, vec![0.0; edges.rows.len()]));
        }
        let mut slopes = self.backward(&weights, &values, &mut Self::last_slopes(&values), control)?;
        // G₀ divides the first cell and every step.
        slopes[0] =
            1.0 + slopes.iter().zip(&weights.steps).map(|(by, weight)| by * weight.in_scale(0)).sum::<f64>();
        for slope in &mut slopes {
            *slope /= -weights.empty.in_scale(0);
        }
        Ok((log_weight, pruning.gradient(edges, &slopes, control)?))
    }
}
