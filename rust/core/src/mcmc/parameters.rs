//! The moves that change numbers: the lengths of branches, the rates, and which ends are missing.

use super::chain::Chain;
use super::indels::{Counts, Indels};
use super::partials::{ABSENT, Lanes, dots, gathered, log_product, times, transformed};
use super::problem::{
    DELETION_RATE, EXTENSION, Flaw, GAMMA_SHAPE, MEAN_BRANCH, MEAN_LENGTH, MISSING_EXTENSION,
    MISSING_PROBABILITY, Problem, RATE_MATRIX, SCALE,
};
use super::substitution::Substitution;
use crate::control::Result;

/// The intervals from which the slice samplers start. That of a parameter spans its prior, which may be all
/// that is known of it.
const PARAMETER_SLICE: f64 = 10.0;
const LENGTH_SLICE: f64 = 3.0;
/// With more residues than this for each gap, the substitution rates mix slowest, and get more moves.
const FEW_GAPS: usize = 200;

/// Places of parameters, and what is added to each.
type Steps = Vec<(usize, f64)>;

/// All that the prior on the alignment depends on.
pub struct Tally {
    pub branches: Vec<Counts>,
    /// The length of each inner node's sequence.
    lengths: Vec<usize>,
}

fn log_branch(indels: &Indels, length: f64, counts: &Counts) -> f64 {
    let transitions = indels.transitions(length);
    let hollow = if counts.hollow { indels.log_nonempty() } else { 0.0 };
    transitions.constant.ln() + transitions.log_weight(counts) + hollow
}

/// The exponential prior on a branch's length.
fn log_length(parameters: &[f64], length: f64) -> f64 {
    -parameters[MEAN_BRANCH] - length * (-parameters[MEAN_BRANCH]).exp()
}

impl Chain<'_> {
    fn counts(&self, branch: usize) -> Counts {
        let branch = &self.state.branches[branch];
        Counts::of(&branch.path, self.missing(branch.ends[1]))
    }

    pub fn tally(&self) -> Tally {
        Tally {
            branches: (0..self.state.branches.len()).map(|branch| self.counts(branch)).collect(),
            lengths: self.inner_nodes().map(|node| self.length_of(node)).collect(),
        }
    }

    /// Each leaf and end that may be missing. A leaf of no residues has only one end.
    fn ends(&self) -> impl Iterator<Item = (usize, usize)> + use<'_> {
        let leaves =
            self.problem.sequences.iter().enumerate().filter(|_| self.indels.missing_probability > 0.0);
        leaves.flat_map(|(leaf, codes)| (0..=codes.len().min(1)).map(move |end| (leaf, end)))
    }

    /// ln of the prior of the parameters, the lengths and the alignment, up to a constant.
    pub fn log_prior(&self, parameters: &[f64], tally: &Tally) -> f64 {
        let (indels, mut sum) = (Problem::indels(parameters), self.problem.log_prior(parameters));
        for (branch, counts) in self.state.branches.iter().zip(&tally.branches) {
            sum += log_branch(&indels, branch.length, counts);
            sum += if self.problem.free_lengths { log_length(parameters, branch.length) } else { 0.0 };
        }
        for (node, &length) in self.inner_nodes().zip(&tally.lengths) {
            sum -= (self.around[node].len() - 1) as f64 * indels.log_equilibrium(length);
        }
        let ends = [false, true].map(|missing| indels.log_end(missing));
        let missing = self.ends().map(|(leaf, end)| self.state.missing[leaf][end]);
        sum + missing.map(|missing| ends[usize::from(missing)]).sum::<f64>()
    }

    fn update_missing_ends(&mut self) {
        for (leaf, end) in self.ends().collect::<Vec<_>>() {
            let branch = &self.state.branches[self.around[leaf][0]];
            let [whole, partial] = [false, true].map(|choice| {
                let mut missing = self.state.missing[leaf];
                missing[end] = choice;
                log_branch(&self.indels, branch.length, &Counts::of(&branch.path, missing))
                    + self.indels.log_end(choice)
            });
            self.state.missing[leaf][end] = self.random.chance(1.0 / (1.0 + (whole - partial).exp()));
        }
    }

    pub fn update_parameters(&mut self) -> Result<()> {
        self.update_missing_ends();
        let (tally, problem) = (self.tally(), self.problem);
        for place in
            [DELETION_RATE, EXTENSION, MEAN_LENGTH, MISSING_EXTENSION, MISSING_PROBABILITY, MEAN_BRANCH]
        {
            if problem.is_free(place) {
                let (mut trial, mut random) = (self.state.parameters.clone(), self.random.clone());
                let value = random.slice(trial[place], PARAMETER_SLICE, |value| {
                    trial[place] = value;
                    self.log_prior(&trial, &tally)
                });
                (self.state.parameters[place], self.random) = (value, random);
            }
        }
        self.indels = Problem::indels(&self.state.parameters);

        let mut log_posterior = None;
        // These moves leave the gaps as they are, so how many are made may depend on those.
        let gaps: usize = tally.branches.iter().map(Counts::gaps).sum();
        let residues: usize = problem.sequences.iter().map(Vec::len).sum();
        for _ in 0..if gaps * FEW_GAPS < residues { 3 } else { 1 } {
            for (steps, stretch) in self.proposals() {
                self.propose(&steps, stretch, &tally, &mut log_posterior)?;
            }
        }
        Ok(())
    }

    /// Steps for the parameters that take a whole pruning to judge, each with a step for ln of every length.
    /// Some go along directions in which the posterior is wide.
    fn proposals(&mut self) -> Vec<(Steps, f64)> {
        let (problem, n, mut proposals) = (self.problem, self.problem.residues, Vec::new());
        let pairs = (0..n).flat_map(|x| (x + 1..n).map(move |y| [x, y]));
        let rates: Vec<_> = (RATE_MATRIX..).zip(pairs).filter(|rate| problem.is_free(rate.0)).collect();
        for &(place, _) in &rates {
            proposals.push((vec![(place, self.step(10.0))], 0.0));
        }
        for x in (0..n).filter(|_| !rates.is_empty()) {
            // A residue that is more frequent needs lower exchangeabilities for as many changes.
            let (step, share) = (self.step(3.0), self.random.uniform());
            let lowered = rates.iter().filter(|rate| rate.1.contains(&x)).map(|rate| (rate.0, -share * step));
            proposals.push((lowered.chain([(problem.priors.len() - n + x, step)]).collect(), 0.0));
        }
        // The transitions, AG and CT, against the transversions.
        let step = self.step(6.0);
        let transitions = rates.iter().filter(|rate| rate.1[1] == rate.1[0] + 2);
        proposals.push((transitions.map(|rate| (rate.0, step)).collect(), 0.0));
        proposals.push((vec![(GAMMA_SHAPE, self.step(7.0))], 0.0));
        for _ in (0..2).filter(|_| problem.free_lengths || problem.is_free(SCALE)) {
            // A longer tree fits nearly as well with a lower shape, and with as many indels as before.
            let step = self.step(2.5);
            let shape = -2.0 * step * self.random.uniform();
            let steps =
                vec![(SCALE, step), (MEAN_BRANCH, step), (DELETION_RATE, -step), (GAMMA_SHAPE, shape)];
            proposals.push((steps, if problem.free_lengths { step } else { 0.0 }));
        }
        proposals
    }

    /// A symmetric step that suits a posterior deviation of about half `size` over √(sequence length).
    fn step(&mut self, size: f64) -> f64 {
        let sequences = &self.problem.sequences;
        let length = sequences.iter().map(Vec::len).sum::<usize>() as f64 / sequences.len() as f64;
        (size / (1.0 + length).sqrt()).min(1.0)
            * (2.0 * self.random.uniform() - 1.0).exp()
            * self.random.normal()
    }

    /// A Metropolis-Hastings step that adds to some parameters, and `stretch` to ln of every length.
    fn propose(
        &mut self,
        steps: &[(usize, f64)],
        stretch: f64,
        tally: &Tally,
        known: &mut Option<f64>,
    ) -> Result<()> {
        self.control.check()?;
        let problem = self.problem;
        let steps: Vec<_> = steps.iter().filter(|step| problem.is_free(step.0)).collect();
        if steps.is_empty() && stretch == 0.0 {
            return Ok(());
        }
        let log_posterior =
            |chain: &mut Self| chain.log_likelihood() + chain.log_prior(&chain.state.parameters, tally);
        let before = *known.get_or_insert_with(|| log_posterior(self));
        let (parameters, substitution) = (self.state.parameters.clone(), self.substitution.clone());
        let lengths: Vec<f64> = self.state.branches.iter().map(|branch| branch.length).collect();

        for &&(place, step) in &steps {
            self.state.parameters[place] += step;
        }
        self.state.branches.iter_mut().for_each(|branch| branch.length *= stretch.exp());
        let rates = problem.category_rates(&self.state.parameters);
        self.substitution.rates = rates;
        if steps.iter().any(|step| step.0 >= RATE_MATRIX) {
            self.substitution =
                Substitution::new(&self.state.parameters[RATE_MATRIX..], problem.residues, rates);
        }
        self.forget_all();
        let after = log_posterior(self);
        let jacobian = if problem.flaw == Flaw::Jacobians { 0.0 } else { stretch * lengths.len() as f64 };
        if self.random.accepts(after - before + jacobian) {
            (*known, self.indels) = (Some(after), Problem::indels(&self.state.parameters));
        } else {
            (self.state.parameters, self.substitution) = (parameters, substitution);
            self.state.branches.iter_mut().zip(lengths).for_each(|(branch, length)| branch.length = length);
            self.forget_all();
        }
        Ok(())
    }

    pub fn update_lengths(&mut self) -> Result<()> {
        if self.problem.free_lengths {
            let basis = self.substitution.basis();
            for (branch, _) in self.tour(self.inner_nodes().start) {
                self.control.check()?;
                self.update_length(branch, &basis);
            }
        }
        Ok(())
    }

    /// In the basis of the eigenvectors, the odds of a pair of residues at any length are one short sum.
    fn update_length(&mut self, branch: usize, basis: &[Lanes]) {
        let ([parent, child], n) = (self.state.branches[branch].ends, self.problem.residues);
        let pairs = (0..).zip(self.partners(branch, parent)).filter(|pair| pair.1 != ABSENT);
        let (upper, lower): (Vec<u32>, Vec<u32>) = pairs.unzip();
        let upper = gathered(&self.leaving(branch, parent).values, n, &upper);
        let lower = gathered(&self.leaving(branch, child).values, n, &lower);
        let products =
            |a: &[Lanes], b: &[Lanes]| a.iter().zip(b).map(|(&a, &b)| times(a, b)).collect::<Vec<_>>();
        let unchanged = dots(n, &products(&upper, &lower), &self.substitution.prior);
        let terms = products(&transformed(basis, &upper), &transformed(basis, &lower));
        let counts = self.counts(branch);
        let log_length =
            self.random.slice(self.state.branches[branch].length.ln(), LENGTH_SLICE, |logarithm| {
                let length = logarithm.exp();
                let decays: Vec<Lanes> =
                    self.substitution.decays(length).map(|each| each.map(|k| k as f32)).collect();
                let odds = dots(n, &terms, &decays).into_iter().zip(&unchanged);
                log_product(odds.map(|(change, unchanged)| f64::from(unchanged + change).max(1e-30)))
                    + log_branch(&self.indels, length, &counts)
                    + log_length(&self.state.parameters, length)
                    + logarithm
            });
        self.state.branches[branch].length = log_length.exp();
        self.forget_length(branch);
    }
}
