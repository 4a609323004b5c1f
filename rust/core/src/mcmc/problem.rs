//! What a chain is given, and what it carries from one call to the next.

use super::indels::{DELETE, INSERT, Indels, Missing, Step};
use super::partials::Lanes;

// The places of the parameters. Each is a logarithm, or the log-odds of a probability.
pub const DELETION_RATE: usize = 0;
/// The mean length of a sequence at equilibrium.
pub const MEAN_LENGTH: usize = 1;
pub const EXTENSION: usize = 2;
pub const MISSING_PROBABILITY: usize = 3;
pub const MISSING_EXTENSION: usize = 4;
/// The mean of the exponential prior on the length of a branch.
pub const MEAN_BRANCH: usize = 5;
/// A factor on the length of every branch, for a given tree in unknown units.
pub const SCALE: usize = 6;
pub const GAMMA_SHAPE: usize = 7;
/// From here on: the exchangeabilities, row by row above the diagonal, and then the frequencies.
pub const RATE_MATRIX: usize = 8;

/// A term of an acceptance ratio to leave out, so that the tests can show that they would notice.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Flaw {
    None,
    /// The probability that a column was passed over as an anchor.
    Anchors,
    /// The weights of the path that a pruned subtree leaves behind, and of the one that it is grafted into.
    Regraft,
    /// The Jacobians of the moves that change several lengths.
    Jacobians,
    /// The correction for an ancestor of no residues.
    Empty,
}

pub struct Problem {
    /// The leaves are the first nodes, in this order.
    pub sequences: Vec<Vec<u8>>,
    /// 4 or 20.
    pub residues: usize,
    /// `letters[code * residues + x]` is 1 if the code stands for residue x.
    pub letters: Vec<f64>,
    /// The mean and standard deviation of each parameter's normal prior. At a deviation of 0 it is fixed.
    pub priors: Vec<[f64; 2]>,
    /// The rates of four categories, for evenly spaced values of ln(shape) from `log_shapes[0]` to `[1]`.
    pub gamma_rates: Vec<[f64; 4]>,
    pub log_shapes: [f64; 2],
    pub substitution_rate: f64,
    pub free_lengths: bool,
    /// The root of a given topology. Without it the topology is free, and every inner node has three branches.
    pub root: Option<usize>,
    pub flaw: Flaw,
}

impl Problem {
    /// The most branches that may meet at a node.
    pub const MOST_BRANCHES: usize = 60;

    pub fn parameters(residues: usize) -> usize {
        RATE_MATRIX + residues * (residues + 1) / 2
    }

    pub(super) fn is_leaf(&self, node: usize) -> bool {
        node < self.sequences.len()
    }

    pub(super) fn is_free(&self, parameter: usize) -> bool {
        self.priors[parameter][1] > 0.0
    }

    /// Up to a constant.
    pub(super) fn log_prior(&self, parameters: &[f64]) -> f64 {
        let free = self.priors.iter().zip(parameters).filter(|(prior, _)| prior[1] > 0.0);
        free.map(|(&[mean, deviation], value)| -0.5 * ((value - mean) / deviation).powi(2)).sum()
    }

    pub(super) fn indels(parameters: &[f64]) -> Indels {
        let probability = |place: usize| 1.0 / (1.0 + (-parameters[place]).exp());
        let extension = probability(EXTENSION);
        Indels {
            deletion_rate: (parameters[DELETION_RATE] + parameters[SCALE]).exp(),
            fragments: parameters[MEAN_LENGTH].exp() * (1.0 - extension),
            extension,
            missing_probability: probability(MISSING_PROBABILITY),
            missing_extension: probability(MISSING_EXTENSION),
        }
    }

    /// Substitutions per site and unit of branch length, in each category.
    pub(super) fn category_rates(&self, parameters: &[f64]) -> [f64; 4] {
        let ([low, high], last) = (self.log_shapes, self.gamma_rates.len() - 1);
        let place = ((parameters[GAMMA_SHAPE] - low) / (high - low)).clamp(0.0, 1.0) * last as f64;
        let (below, above) = (self.gamma_rates[place as usize], self.gamma_rates[place.ceil() as usize]);
        let rate = self.substitution_rate * parameters[SCALE].exp();
        std::array::from_fn(|k| rate * (below[k] + place.fract() * (above[k] - below[k])))
    }

    pub(super) fn letter_vectors(&self) -> Vec<Lanes> {
        self.letters.iter().map(|&member| [member as f32; 4]).collect()
    }
}

#[derive(Clone)]
pub struct Branch {
    /// The path's parent and child. A leaf is always the child.
    pub ends: [usize; 2],
    pub length: f64,
    pub path: Vec<Step>,
}

#[derive(Clone)]
pub struct State {
    pub branches: Vec<Branch>,
    /// For each leaf.
    pub missing: Vec<Missing>,
    pub parameters: Vec<f64>,
}

impl State {
    /// Whether the branches make a tree of the problem's leaves, and agree on the length of each sequence.
    pub fn fits(&self, problem: &Problem) -> bool {
        let (nodes, leaves) = (self.branches.len() + 1, problem.sequences.len());
        let mut lengths: Vec<_> = (0..nodes).map(|node| problem.sequences.get(node).map(Vec::len)).collect();
        let (mut degrees, mut groups) = (vec![0; nodes], (0..nodes).collect::<Vec<_>>());
        for Branch { ends, length, path } in &self.branches {
            let is_valid = (leaves..nodes).contains(&ends[0]) && ends[1] < nodes && *length >= 0.0;
            if !is_valid || path.iter().any(|&step| step > INSERT) {
                return false;
            }
            for (node, other) in ends.iter().copied().zip([INSERT, DELETE]) {
                let residues = path.iter().filter(|&&step| step != other).count();
                degrees[node] += 1;
                if *lengths[node].get_or_insert(residues) != residues {
                    return false;
                }
            }
            let [upper, lower] = ends.map(|mut node| {
                while groups[node] != node {
                    (groups[node], node) = (groups[groups[node]], groups[node]);
                }
                node
            });
            if upper == lower {
                return false;
            }
            groups[lower] = upper;
        }
        let allowed = if problem.root.is_some() { 1..=Problem::MOST_BRANCHES } else { 3..=3 };
        (2..nodes).contains(&leaves)
            && degrees[..leaves].iter().all(|&degree| degree == 1)
            && degrees[leaves..].iter().all(|degree| allowed.contains(degree))
            && problem.root.is_none_or(|root| (leaves..nodes).contains(&root))
            && (self.missing.len(), self.parameters.len()) == (leaves, problem.priors.len())
    }
}
