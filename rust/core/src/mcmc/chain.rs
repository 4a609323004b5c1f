//! A chain's state as an unrooted tree, with the partial likelihoods that are known for it.

use std::rc::Rc;

use super::indels::{self, DELETE, INSERT, Indels, MATCH, Missing, Step};
use super::partials::{ABSENT, Lanes, Partials};
use super::problem::{Problem, RATE_MATRIX, State};
use super::random::Random;
use super::substitution::Substitution;
use crate::control::Control;

/// What the side of one end of a branch says about that end's residues, at that end and at the other.
#[derive(Clone, Default)]
struct Known {
    near: Option<Rc<Partials>>,
    far: Option<Rc<Partials>>,
}

pub struct Chain<'a> {
    pub problem: &'a Problem,
    pub control: &'a Control,
    pub random: Random,
    pub state: State,
    /// The branches at each node.
    pub around: Vec<Vec<usize>>,
    pub indels: Indels,
    pub substitution: Substitution,
    letters: Vec<Lanes>,
    /// For each branch and end. They are computed when asked for, so a move costs only what it has changed.
    known: Vec<[Known; 2]>,
}

/// For each residue of a path's parent (`end` 0) or child (1), its partner at the other end, or `ABSENT`.
pub fn partners(path: &[Step], end: usize) -> Vec<u32> {
    let (mut found, mut other) = (Vec::with_capacity(path.len()), 0);
    let alone = [DELETE, INSERT][end];
    for &step in path {
        if step == MATCH {
            found.push(other);
        } else if step == alone {
            found.push(ABSENT);
        }
        other += u32::from(step != alone);
    }
    found
}

impl<'a> Chain<'a> {
    pub fn new(problem: &'a Problem, state: State, seed: u64, control: &'a Control) -> Self {
        let mut around = vec![Vec::new(); state.branches.len() + 1];
        for (number, branch) in state.branches.iter().enumerate() {
            for node in branch.ends {
                around[node].push(number);
            }
        }
        let rates = problem.category_rates(&state.parameters);
        Self {
            problem,
            control,
            random: Random::new(seed),
            around,
            indels: Problem::indels(&state.parameters),
            substitution: Substitution::new(&state.parameters[RATE_MATRIX..], problem.residues, rates),
            letters: problem.letter_vectors(),
            known: vec![Default::default(); state.branches.len()],
            state,
        }
    }

    /// Which end of `branch` is `node`.
    pub fn end(&self, branch: usize, node: usize) -> usize {
        usize::from(self.state.branches[branch].ends[1] == node)
    }

    /// The node at the other end of `branch`.
    pub fn beyond(&self, branch: usize, node: usize) -> usize {
        self.state.branches[branch].ends[1 - self.end(branch, node)]
    }

    /// The branches at `node`, without `branch`.
    pub fn others(&self, node: usize, branch: usize) -> Vec<usize> {
        self.around[node].iter().copied().filter(|&other| other != branch).collect()
    }

    pub fn inner_nodes(&self) -> std::ops::Range<usize> {
        self.problem.sequences.len()..self.around.len()
    }

    /// The path of `branch` with `node` as its parent.
    pub fn path_from(&self, branch: usize, node: usize) -> Vec<Step> {
        let path = &self.state.branches[branch].path;
        if self.end(branch, node) == 0 { path.clone() } else { indels::reversed(path) }
    }

    pub fn partners(&self, branch: usize, node: usize) -> Vec<u32> {
        partners(&self.state.branches[branch].path, self.end(branch, node))
    }

    /// The number of residues at `node`.
    pub fn length_of(&self, node: usize) -> usize {
        let branch = self.around[node][0];
        let other = [INSERT, DELETE][self.end(branch, node)];
        self.state.branches[branch].path.iter().filter(|&&step| step != other).count()
    }

    pub fn missing(&self, node: usize) -> Missing {
        self.state.missing.get(node).copied().unwrap_or_default()
    }

    pub fn changes(&self, branch: usize) -> Vec<Lanes> {
        self.substitution.changes(self.state.branches[branch].length)
    }

    /// Each branch with its end nearer to `start`, depth first. Moves in this order reuse the most partials.
    pub fn tour(&self, start: usize) -> Vec<(usize, usize)> {
        let mut stack: Vec<_> = self.around[start].iter().map(|&branch| (branch, start)).collect();
        let mut tour = Vec::new();
        while let Some((branch, from)) = stack.pop() {
            tour.push((branch, from));
            let node = self.beyond(branch, from);
            stack.extend(self.others(node, branch).into_iter().map(|next| (next, node)));
        }
        tour
    }

    /// What `branches` say about the residues of `node`.
    pub fn joined(&mut self, node: usize, branches: &[usize]) -> Partials {
        let sides: Vec<_> = branches
            .iter()
            .map(|&branch| (self.arriving(branch, node), self.partners(branch, node)))
            .collect();
        let sides: Vec<_> = sides.iter().map(|(side, places)| (&**side, &places[..])).collect();
        Partials::joined(&self.substitution.prior, self.length_of(node), &sides)
    }

    /// What all but `branch` says about the residues of `node`, which is one of its ends.
    pub fn leaving(&mut self, branch: usize, node: usize) -> Rc<Partials> {
        let end = self.end(branch, node);
        if let Some(known) = &self.known[branch][end].near {
            return known.clone();
        }
        let partials = match self.problem.sequences.get(node) {
            Some(codes) => Partials::of_leaf(&self.substitution.prior, &self.letters, codes, None),
            None => self.joined(node, &self.others(node, branch)),
        };
        self.known[branch][end].near.insert(Rc::new(partials)).clone()
    }

    /// What `branch` brings to `node` about the residues of its other end.
    pub fn arriving(&mut self, branch: usize, node: usize) -> Rc<Partials> {
        let (end, source) = (1 - self.end(branch, node), self.beyond(branch, node));
        if let Some(known) = &self.known[branch][end].far {
            return known.clone();
        }
        let changes = self.changes(branch);
        let partials = match self.problem.sequences.get(source) {
            Some(codes) => Partials::of_leaf(&self.substitution.prior, &self.letters, codes, Some(&changes)),
            None => self.leaving(branch, source).across(&changes),
        };
        self.known[branch][end].far.insert(Rc::new(partials)).clone()
    }

    /// ln of the probability of the leaves' letters, given the alignment.
    pub fn log_likelihood(&mut self) -> f64 {
        let node = self.inner_nodes().start;
        self.joined(node, &self.around[node].clone()).log_likelihood
    }

    /// Drops the partials that leave `node` by `branch`, and all that were made from them.
    fn forget_leaving(&mut self, branch: usize, node: usize) {
        let end = self.end(branch, node);
        self.known[branch][end].near = None;
        if self.known[branch][end].far.take().is_some() {
            self.forget_beyond(branch, node);
        }
    }

    fn forget_beyond(&mut self, branch: usize, node: usize) {
        let next = self.beyond(branch, node);
        for other in self.others(next, branch) {
            self.forget_leaving(other, next);
        }
    }

    /// Called when the residues of `node`, or their partners, have changed.
    pub fn forget_node(&mut self, node: usize) {
        for branch in self.around[node].clone() {
            self.forget_leaving(branch, node);
        }
    }

    /// Called when the length of `branch` has changed.
    pub fn forget_length(&mut self, branch: usize) {
        for (end, node) in self.state.branches[branch].ends.into_iter().enumerate() {
            self.known[branch][end].far = None;
            self.forget_beyond(branch, node);
        }
    }

    /// Called before `branch` is moved.
    pub fn forget_branch(&mut self, branch: usize) {
        self.forget_length(branch);
        self.known[branch] = Default::default();
    }

    pub fn forget_all(&mut self) {
        self.known.fill(Default::default());
    }
}
