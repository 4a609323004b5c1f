//! The sum over all local alignments: a TKF92 core that starts and ends with a match, between four flanks.
//!
//! A flank's weight is 1, so that a domain may lie anywhere, plus a bonus for a short one, which favours
//! relatives that align from end to end.

use std::ops::Range;

use super::posterior;
use super::profile::{Emissions, Profile};
use super::striped::{Pass, Sums, Target, Wanted, flank};
use crate::control::{self, Control, Result};
use crate::decode::posterior::Posterior;
use crate::tables::Class;
use crate::vector::{Backend, Float};

/// So many targets share the work of laying out a query, unless they have more cells than this.
const TARGETS_A_PASS: usize = 64;
const CELLS_A_PASS: usize = 1 << 26;
/// The bonus that holds a pass to the first residue of a sequence.
const PIN: f64 = 1e4;
/// The most cells of a pair whose posterior is computed.
const MOST_KEPT_CELLS: usize = 1 << 19;

#[derive(Debug, Clone)]
pub struct LocalModel {
    /// These two are as in [`crate::Tables`].
    pub class: Class,
    pub replacement: f64,
    /// For a flank of 0, 1, 2, ... residues. Longer ones have none.
    pub bonuses: Vec<f64>,
    /// A target that is this much longer than the query keeps 1/e of its bonuses.
    pub fading: f64,
    pub emissions: Emissions,
}

impl LocalModel {
    /// The share of the bonuses that a target of `m` residues has, against a query of `n`.
    fn share(&self, n: usize, m: usize) -> f64 {
        let excess = m.saturating_sub(n) as f64 / self.fading;
        if excess < 5.0 { (-excess * excess).exp() } else { 0.0 }
    }
}

pub struct LocalScorer<'a> {
    pub model: &'a LocalModel,
    pub backend: Backend,
    pub control: &'a Control,
}

impl LocalScorer<'_> {
    pub fn profile(&self, query: &[u8], longest_target: usize) -> Result<Profile> {
        let letters = self.model.emissions.residues() + 1;
        self.control.afford((24 * (letters + 1) * query.len() + 48 * longest_target) as f64)?;
        Ok(self.model.emissions.profile(query))
    }

    /// In single precision, and again in double for the targets that overflow it.
    fn sums(
        &self,
        profile: &Profile,
        targets: &[Target],
        starts: &[f64],
        wanted: Wanted,
    ) -> Result<Vec<Sums>> {
        let Self { model, backend, control } = *self;
        let pass = |targets| Pass { model, profile, targets, starts, wanted, control };
        let single = f32::dispatch(backend, pass(targets))?;
        let failed: Vec<Target> = targets
            .iter()
            .zip(&single)
            .filter_map(|(&target, sums)| sums.is_none().then_some(target))
            .collect();
        let double = if failed.is_empty() { Vec::new() } else { f64::dispatch(backend, pass(&failed))? };
        let mut double = double.into_iter().flatten();
        Ok(single.into_iter().filter_map(|sums| sums.or_else(|| double.next())).collect())
    }

    /// For each target, ln P(query, target | related) / P(query, target | unrelated), given both lengths.
    ///
    /// That is the summed weight of the alignments, over what it would be if the target were unknown. It is −∞ if
    /// either sequence has no known residue.
    pub fn log_odds(&self, query: &[u8], targets: &[&[u8]]) -> Result<Vec<f64>> {
        let (model, unknown) = (self.model, self.model.emissions.residues() as u8);
        let known = |codes: &[u8]| codes.iter().any(|&code| code != unknown);
        if !known(query) {
            return Ok(vec![f64::NEG_INFINITY; targets.len()]);
        }
        let blank = vec![unknown; targets.iter().map(|target| target.len()).max().unwrap_or(0)];
        let profile = self.profile(query, blank.len())?;
        // What ends in each row of an unknown target is linear in its share, so two passes serve every length.
        let extremes = [0.0, 1.0].map(|share| Target { codes: &blank, shares: [share; 2] });
        let ends = self.sums(&profile, &extremes, &model.bonuses, Wanted::Rows)?;
        let log_prior = |m: usize, share: f64| {
            let [none, all] = [&ends[0].rows[..m], &ends[1].rows[..m]].map(|rows| {
                let bonus: f64 = rows.iter().rev().zip(&model.bonuses).map(|(row, bonus)| row * bonus).sum();
                rows.iter().sum::<f64>() + share * bonus
            });
            (none + share * (all - none)).ln()
        };
        let size = (CELLS_A_PASS / (query.len() * blank.len()).max(1)).clamp(1, TARGETS_A_PASS);
        let targets: Vec<Target> = targets
            .iter()
            .map(|&codes| Target { codes, shares: [model.share(query.len(), codes.len()); 2] })
            .collect();
        let groups: Vec<&[Target]> = targets.chunks(size).collect();
        let found = control::map(groups.len(), |group| {
            self.sums(&profile, groups[group], &model.bonuses, Wanted::Total)
        })?;
        let odds = targets.iter().zip(found.iter().flatten()).map(|(Target { codes, shares }, sums)| {
            if known(codes) { sums.log_total - log_prior(codes.len(), shares[0]) } else { f64::NEG_INFINITY }
        });
        Ok(odds.collect())
    }

    /// The parts of the query and of the target between the most probable end of the core, and the most
    /// probable start given that end; and the logarithm of the core's weight. The parts are empty if either
    /// sequence is.
    pub fn region(&self, profile: &Profile, target: &[u8]) -> Result<([Range<usize>; 2], f64)> {
        let (model, share) = (self.model, self.model.share(profile.len(), target.len()));
        let forwards = Target { codes: target, shares: [share; 2] };
        let [i, j] = self.sums(profile, &[forwards], &model.bonuses, Wanted::End)?[0].stops;
        // TKF92 gives a set of matches the same weight backwards. A heavy start pins that pass to the end found.
        let codes: Vec<u8> = target[..j].iter().rev().copied().collect();
        let backwards = Target { codes: &codes, shares: [1.0, share] };
        let sums = self.sums(&profile.backwards(i), &[backwards], &[PIN], Wanted::End)?.remove(0);
        let [height, width] = sums.stops;
        let flanks =
            PIN * PIN * flank(&model.bonuses, i - height, 1.0) * flank(&model.bonuses, j - width, share);
        Ok(([i - height..i, j - width..j], sums.log_total - flanks.ln()))
    }

    /// The probability of each match, from a pass in either direction. None if the pair is too large, or scores
    /// too high for single precision.
    pub fn posterior(&self, profile: &Profile, target: &[u8]) -> Result<Option<Posterior>> {
        let Self { model, backend, control } = *self;
        let (n, m) = (profile.len(), target.len());
        let pass = |profile: &Profile, codes: &[u8]| {
            let targets = &[Target { codes, shares: [model.share(n, m); 2] }];
            let pass =
                Pass { model, profile, targets, starts: &model.bonuses, wanted: Wanted::Matches, control };
            Ok(f32::dispatch(backend, pass)?.remove(0))
        };
        if !(1..=MOST_KEPT_CELLS).contains(&(n * m)) {
            return Ok(None);
        }
        let Some(before) = pass(profile, target)? else { return Ok(None) };
        let reversed: Vec<u8> = target.iter().rev().copied().collect();
        let Some(after) = pass(&profile.backwards(n), &reversed)? else { return Ok(None) };
        let frequencies = model.emissions.target_frequencies(target, profile);
        Ok(Some(posterior::joined(&before, &after, profile, target, &frequencies)))
    }
}
