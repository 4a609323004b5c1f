//! The alignment of a hit.
//!
//! The search model is made for remote relatives, and its own posterior aligns them. For a closer one it only
//! says where the hit lies. That region and its surroundings are aligned again, unmasked, under a flanked model
//! of about the hit's own divergence. Either way, the posterior also settles the ends.

use std::ops::Range;

use super::local::LocalScorer;
use super::profile::Profile;
use crate::align::{banded_posterior, within};
use crate::control::{self, Result};
use crate::decode::accuracy::most_accurate;
use crate::decode::posterior::Posterior;
use crate::fit::Region;
use crate::path::{Move, with_cells};
use crate::{Pair, Tables};

/// How many unmasked residues beyond each end of the region are aligned with it.
const MARGIN: usize = 12;
/// Less probable matches are left out, and the band may miss this share of the posterior.
const CUTOFF: f64 = 1e-4;
const MISSED: f64 = 1e-3;
/// Roughly the log-weight of the ends that a core may have, once its start is given.
const ENDS: f64 = 5.0;
const LONGEST_GAP: usize = 30;

pub struct Aligner {
    /// From near to far, each with the least log-weight a residue of the hits that it aligns. The last takes the rest.
    pub models: Vec<(f64, Tables)>,
}

/// It starts and ends with a match, or else has no columns.
#[derive(Default)]
pub struct Hit {
    /// Of the query, and of the target.
    pub parts: [Range<usize>; 2],
    pub moves: Vec<Move>,
    /// How many columns hold the same letter twice.
    pub identical: usize,
    pub confidence: Vec<f64>,
}

/// How many of `codes` it takes to pass [`MARGIN`] residues.
fn margin<'a>(codes: impl Iterator<Item = &'a u8>, unknown: u8) -> usize {
    let mut known = 0;
    let within = |&&code: &&u8| {
        known += usize::from(code != unknown);
        known <= MARGIN
    };
    codes.take_while(within).count()
}

/// `region` with its margins. These pass over the query's masked residues, which may belong to the hit.
fn widened(region: &[Range<usize>; 2], masked: [&[u8]; 2], unknown: u8) -> [Range<usize>; 2] {
    let before = margin(masked[0][..region[0].start].iter().rev(), unknown).max(MARGIN);
    let after = margin(masked[0][region[0].end..].iter(), unknown).max(MARGIN);
    [0, 1].map(|side| {
        region[side].start.saturating_sub(before)..masked[side].len().min(region[side].end + after)
    })
}

fn posterior_of(pair: Pair) -> Result<Posterior> {
    let mut region = Region::new(pair)?;
    let least =
        if region.band.is_whole() { f64::NEG_INFINITY } else { region.log_total(pair, None)? - MISSED };
    within(pair, &region.band, CUTOFF, least)?.map_or_else(|| banded_posterior(pair, None), Ok)
}

/// The most accurate alignment of a window of the `plain` sequences that starts at `origin`.
fn decoded(posterior: &Posterior, plain: [&[u8]; 2], origin: [usize; 2]) -> Hit {
    let (moves, [x, y]) = (most_accurate(posterior, true), origin);
    let matches: Vec<(usize, usize, usize)> = with_cells((0, 0), moves.iter().copied())
        .enumerate()
        .filter_map(|(column, (kind, i, j))| (kind == Move::Match).then_some((column, i, j)))
        .collect();
    // The hit ends at the outermost matches whose residues are half as likely to have a partner as any.
    let partnered =
        |&(_, i, j): &(usize, usize, usize)| 1.0 - posterior.deleted[i].max(posterior.inserted[j]);
    let least = matches.iter().map(partnered).fold(0.0, f64::max) / 2.0;
    let mut sure = matches.iter().filter(|each| partnered(each) >= least);
    let Some(&first) = sure.next() else { return Hit::default() };
    let last = sure.next_back().copied().unwrap_or(first);
    let columns = first.0..last.0 + 1;
    let same = |&&(column, i, j): &&(usize, usize, usize)| {
        columns.contains(&column) && plain[0][x + i] == plain[1][y + j]
    };
    Hit {
        parts: [x + first.1..x + last.1 + 1, y + first.2..y + last.2 + 1],
        identical: matches.iter().filter(same).count(),
        confidence: posterior.confidence(&moves)[columns.clone()].to_vec(),
        moves: moves[columns].to_vec(),
    }
}

/// Whether an alignment has so long a gap that it may have joined two rival ones, as in a target with repeats.
fn jumps(moves: &[Move]) -> bool {
    moves.split(|&kind| kind == Move::Match).any(|gap| gap.len() > LONGEST_GAP)
}

impl Aligner {
    pub fn letters(&self) -> usize {
        self.models.iter().map(|(_, tables)| tables.letters).min().unwrap_or(0)
    }

    /// The best hit of a query in each target. Every sequence is given with its masks and without.
    pub fn hits(&self, scorer: &LocalScorer, query: [&[u8]; 2], targets: &[[&[u8]; 2]]) -> Result<Vec<Hit>> {
        let longest = targets.iter().map(|target| target[0].len()).max().unwrap_or(0);
        let profile = scorer.profile(query[0], longest)?;
        control::map(targets.len(), |k| {
            let [masked, plain] = [0, 1].map(|form| [query[form], targets[k][form]]);
            self.hit(scorer, &profile, masked, plain).inspect(|_| scorer.control.advance(1))
        })
    }

    fn hit(
        &self,
        scorer: &LocalScorer,
        profile: &Profile,
        masked: [&[u8]; 2],
        plain: [&[u8]; 2],
    ) -> Result<Hit> {
        let (unknown, farthest) = (scorer.model.emissions.residues() as u8, self.models.len() - 1);
        let model_for = |region: &[Range<usize>; 2], log_weight: f64| {
            let known = |side: usize| {
                masked[side][region[side].clone()].iter().filter(|&&code| code != unknown).count()
            };
            let density = log_weight / known(0).min(known(1)) as f64;
            self.models.iter().position(|(least, _)| density >= *least).unwrap_or(farthest)
        };
        let own =
            scorer.posterior(profile, masked[1])?.map(|each| (decoded(&each, plain, [0, 0]), each.log_total));
        let (region, log_weight) = if let Some((hit, log_total)) = own.filter(|(hit, _)| !jumps(&hit.moves)) {
            // The total also counts the many ways to start and to end.
            let log_weight = log_total - ((masked[0].len() * masked[1].len()) as f64).ln() - ENDS;
            if model_for(&hit.parts, log_weight) == farthest {
                return Ok(hit);
            }
            (hit.parts, log_weight)
        } else {
            scorer.region(profile, masked[1])?
        };
        let (tables, window) =
            (&self.models[model_for(&region, log_weight)].1, widened(&region, masked, unknown));
        let [a, b] = [0, 1].map(|side| &plain[side][window[side].clone()]);
        let posterior =
            posterior_of(Pair { tables, a, b, backend: scorer.backend, control: scorer.control })?;
        Ok(decoded(&posterior, plain, window.map(|part| part.start)))
    }
}
