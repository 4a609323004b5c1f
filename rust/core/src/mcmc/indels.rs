//! The prior on the alignment of all nodes.
//!
//! A child descends from its parent by TKF92, with the fragments cut afresh on each branch. So a history has
//! the product of the branches' joint probabilities, over each inner node's equilibrium probability raised
//! to its degree less one. That does not depend on the root, and without extension it is Hein's chain.
//!
//! A leaf may lack an end: a geometric number of its parent's residues there, which take in any deletion
//! beside them.

/// A column of a branch's path, and the state of its pair HMM after that column.
pub type Step = u8;
pub const MATCH: Step = 0;
/// A residue of the parent alone.
pub const DELETE: Step = 1;
pub const INSERT: Step = 2;
/// The state in which there is no fragment to extend.
pub const START: Step = 3;

/// Which ends of a leaf are missing.
pub type Missing = [bool; 2];

/// Limits on μt, within which every history has a weight that a float can hold.
const DEATHS: [f64; 2] = [1e-12, 200.0];

/// (eˣ − 1 − x) / x².
fn exp_remainder(x: f64) -> f64 {
    if x.abs() < 0.01 {
        (3..8).rev().fold(1.0, |series, order| 1.0 + series * x / f64::from(order)) / 2.0
    } else {
        (x.exp_m1() - x) / (x * x)
    }
}

#[derive(Clone, Copy)]
pub struct Indels {
    pub deletion_rate: f64,
    /// The mean number of fragments at equilibrium, λ/(μ − λ).
    pub fragments: f64,
    pub extension: f64,
    pub missing_probability: f64,
    pub missing_extension: f64,
}

impl Indels {
    /// κ = λ/μ.
    fn lengthens(&self) -> f64 {
        self.fragments / (1.0 + self.fragments)
    }

    /// The probability that a sequence at equilibrium goes on after a residue.
    pub fn continues(&self) -> f64 {
        self.extension + (1.0 - self.extension) * self.lengthens()
    }

    /// Lengths above 0 are geometric at equilibrium. This is ln of their probability over what it would be
    /// if length 0 were part of the same series.
    pub fn log_nonempty(&self) -> f64 {
        (self.lengthens() * (1.0 - self.extension) / self.continues()).ln()
    }

    pub fn log_equilibrium(&self, length: usize) -> f64 {
        let residues = length as f64 * self.continues().ln() + self.log_nonempty();
        -self.fragments.ln_1p() + if length > 0 { residues } else { 0.0 }
    }

    pub fn log_end(&self, missing: bool) -> f64 {
        let p = self.missing_probability;
        if missing { (p * (1.0 - self.missing_extension)).ln() } else { (-p).ln_1p() }
    }

    /// The pair HMM of a branch. Its terms are those of `links` in the Python package.
    pub fn transitions(&self, time: f64) -> Transitions {
        let (lengthens, ends) = (self.lengthens(), 1.0 / (1.0 + self.fragments));
        let deaths = (self.deletion_rate * time).clamp(DEATHS[0], DEATHS[1]);
        let (births, excess, survives) = (lengthens * deaths, ends * deaths, (-deaths).exp());
        let damping = -(-excess).exp_m1() / excess;
        let stops = 1.0 / (1.0 + births * damping);
        let remainders = lengthens * exp_remainder(births) + ends * exp_remainder(-excess);
        let opens = 1.0 - self.extension;
        let (open_match, open_gap) = (opens * stops * lengthens * survives, opens * births * damping * stops);
        Transitions {
            open_match,
            extend_match: self.extension + open_match,
            open_gap,
            extend_gap: self.extension + open_gap,
            replace: open_gap * survives * remainders / (damping * damping),
            missing: self.missing_extension * self.continues(),
            constant: stops * ends,
        }
    }
}

/// Weights whose product over a path, times `constant`, is its joint probability.
#[derive(Clone, Copy)]
pub struct Transitions {
    open_match: f64,
    extend_match: f64,
    open_gap: f64,
    extend_gap: f64,
    /// An insertion straight after a deletion.
    replace: f64,
    /// A residue of the parent in a missing end.
    missing: f64,
    pub constant: f64,
}

impl Transitions {
    /// The state after a step, and its weight. `outside` says that it is within a missing end.
    #[inline]
    pub fn step(&self, from: Step, to: Step, outside: bool) -> (Step, f64) {
        match (from, to) {
            (_, DELETE) if outside => (START, self.missing),
            (MATCH, MATCH) => (to, self.extend_match),
            (_, MATCH) => (to, self.open_match),
            (DELETE, INSERT) => (to, self.replace),
            _ if from == to => (to, self.extend_gap),
            _ => (to, self.open_gap),
        }
    }

    /// ln of the product of a path's steps.
    pub fn log_weight(&self, counts: &Counts) -> f64 {
        let [to_match, to_delete, to_insert] = counts.steps;
        let terms = [
            (to_match[0], self.extend_match),
            (to_match[1] + to_match[2] + to_match[3], self.open_match),
            (to_delete[1] + to_insert[2], self.extend_gap),
            (to_insert[1], self.replace),
            (to_delete[0] + to_delete[2] + to_delete[3] + to_insert[0] + to_insert[3], self.open_gap),
            (counts.missing, self.missing),
        ];
        terms.iter().filter(|term| term.0 > 0).map(|&(count, weight)| count as f64 * weight.ln()).sum()
    }
}

/// The part of a path between its missing ends.
fn observed(path: &[Step], missing: Missing) -> &[Step] {
    let start = if missing[0] { path.iter().take_while(|&&step| step == DELETE).count() } else { 0 };
    let rest = &path[start..];
    let after = if missing[1] { rest.iter().rev().take_while(|&&step| step == DELETE).count() } else { 0 };
    &rest[..rest.len() - after]
}

/// Whether the missing ends take all of a parent that has residues. What is left then has the equilibrium
/// probability of length 0, which multiplies the history's by `Indels::log_nonempty`.
pub fn is_hollow(path: &[Step], missing: Missing) -> bool {
    let inside = observed(path, missing);
    inside.len() < path.len() && inside.iter().all(|&step| step == INSERT)
}

/// All that the weight of a path depends on.
pub struct Counts {
    /// `steps[to][from]`.
    steps: [[usize; 4]; 3],
    missing: usize,
    pub hollow: bool,
}

impl Counts {
    pub fn of(path: &[Step], missing: Missing) -> Self {
        let (inside, mut steps, mut from) = (observed(path, missing), [[0; 4]; 3], START);
        for run in inside.chunk_by(|a, b| a == b) {
            let to = usize::from(run[0]);
            steps[to][usize::from(from)] += 1;
            steps[to][to] += run.len() - 1;
            from = run[0];
        }
        Self { steps, missing: path.len() - inside.len(), hollow: is_hollow(path, missing) }
    }

    /// The number of runs of insertions and of deletions.
    pub fn gaps(&self) -> usize {
        let [_, to_delete, to_insert] = self.steps;
        to_delete.iter().chain(&to_insert).sum::<usize>() - to_delete[1] - to_insert[2]
    }
}

/// The path with parent and child exchanged. Each run of gaps is also read backwards, which keeps its weight.
pub fn reversed(path: &[Step]) -> Vec<Step> {
    let mut result: Vec<Step> = path.iter().map(|&step| [MATCH, INSERT, DELETE][usize::from(step)]).collect();
    result.split_mut(|&step| step == MATCH).for_each(<[Step]>::reverse);
    result
}
