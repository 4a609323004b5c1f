//! One alignment of a pair, by any method.

use crate::Pair;
use crate::band::Band;
use crate::banded::locate::{POSTERIOR_BITS, Survey, located, rounding};
use crate::control::Result;
use crate::decode::posterior::Posterior;
use crate::decode::{accuracy, trace};
use crate::fit::Matches;
use crate::path::{self, Move};
use crate::score::Scorer;
use crate::seeds::Corridor;

/// Which alignment to choose.
#[derive(Clone, Copy)]
pub enum Method<'a> {
    /// The one with the most correct pairs of residues expected.
    MaxAccuracy,
    /// The most probable path.
    Viterbi,
    /// Bishop and Thompson's traceback, given the logarithm of the factor that each letter of b carries.
    HighestNeighbour(&'a [f64]),
}

/// An alignment, and the logarithms of its weight and of the summed weight of all alignments.
pub struct Aligned {
    pub moves: Vec<Move>,
    pub confidence: Option<Vec<f64>>,
    pub log_weight: f64,
    pub log_total: f64,
}

/// A pair's band from its fit, and the logarithm of its summed weight there.
pub type Fitted<'a> = (&'a Band, f64);

/// Matches less probable than this add too little to an accuracy or a confidence to be worth keeping.
const CUTOFF: f64 = 1e-12;
/// The band of a fit may miss this share of the posterior, and so each confidence may be off by as much.
/// That is far less than the uncertainty of the fitted parameters does to it.
const MISSED: f64 = 1e-3;

/// The posterior in `band`, if that has at least the weight `least`. A residue's probability of having no
/// partner is what its matches leave.
pub(crate) fn within(pair: Pair, band: &Band, cutoff: f64, least: f64) -> Result<Option<Posterior>> {
    let Some(found) = Matches::new(pair, band, cutoff)?.filter(|found| found.log_total >= least) else {
        return Ok(None);
    };
    let (mut row_starts, mut columns, mut matches) = (vec![0], Vec::new(), Vec::new());
    let [mut deleted, mut inserted] = [pair.a, pair.b].map(|codes| vec![1.0_f64; codes.len()]);
    for (i, deleted) in deleted.iter_mut().enumerate() {
        found.partners(i, |j, probability| {
            columns.push(j as u32);
            matches.push(probability.min(1.0));
            (*deleted, inserted[j]) = (*deleted - probability, inserted[j] - probability);
        });
        row_starts.push(matches.len());
    }
    deleted.iter_mut().chain(&mut inserted).for_each(|alone| *alone = alone.max(0.0));
    let log_total = found.log_total;
    Ok(Some(Posterior {
        row_starts,
        columns,
        matches,
        cutoff,
        deleted,
        inserted,
        log_total,
        log_backward: log_total,
    }))
}

/// The posterior in the first band that holds it: the fit's, the corridor of the seeds, or the survey's.
pub fn banded_posterior(pair: Pair, fitted: Option<Fitted>) -> Result<Posterior> {
    let known = fitted.map_or(f64::NEG_INFINITY, |(_, log_total)| log_total);
    let cutoff = if fitted.is_some() { MISSED * 1e-3 } else { CUTOFF };
    let holding = |band: &Band, least: f64| {
        let posterior = within(pair, band, cutoff, least.max(known - MISSED))?;
        Ok(posterior.map(|each| Posterior { log_total: known.max(each.log_total), ..each }))
    };
    if let Some(posterior) = fitted.map_or(Ok(None), |(band, _)| holding(band, f64::NEG_INFINITY))? {
        return Ok(posterior);
    }
    if let Some((_, corridor)) = Corridor::new(pair)?
        && corridor.suffices(pair)?
        && let Some(posterior) = holding(&corridor.band, Corridor::least_log_weight(pair))?
    {
        return Ok(posterior);
    }
    let survey = Survey::new(pair, false)?;
    let least =
        survey.as_ref().map(Survey::log_weight).map_or(known - MISSED, |all| all - rounding(pair, all));
    let band = located(pair, survey.as_ref(), POSTERIOR_BITS);
    within(pair, &band, cutoff, least)?.map_or_else(|| Posterior::surveyed(pair, survey, cutoff), Ok)
}

/// Aligns a pair. [`Method::MaxAccuracy`] always gives each column's confidence, and the others on request.
pub fn align(pair: Pair, method: Method, confidence: bool, fitted: Option<Fitted>) -> Result<Aligned> {
    let wanted = confidence || matches!(method, Method::MaxAccuracy);
    let posterior = wanted.then(|| banded_posterior(pair, fitted)).transpose()?;
    let moves = match (method, &posterior) {
        (Method::MaxAccuracy, Some(posterior)) => {
            accuracy::most_accurate(posterior, pair.tables.flanks.is_some())
        }
        (Method::HighestNeighbour(letter_terms), _) => trace::by_highest_neighbour(pair, letter_terms)?,
        _ => trace::best(pair)?.moves(pair),
    };
    let log_total = match (&posterior, fitted) {
        (Some(posterior), _) => posterior.log_total,
        (None, Some((_, log_total))) => log_total,
        (None, None) => Scorer::new(pair.tables, pair.backend, pair.control).pair(pair.a, pair.b)?,
    };
    let confidence = posterior.map(|posterior| posterior.confidence(&moves));
    Ok(Aligned { log_weight: path::log_weight(pair, &moves), moves, confidence, log_total })
}
