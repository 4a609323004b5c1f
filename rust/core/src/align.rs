//! One alignment of a pair, by any method.

use crate::Pair;
use crate::control::Result;
use crate::decode::posterior::Posterior;
use crate::decode::{accuracy, trace};
use crate::path::{self, Move};
use crate::score::Scorer;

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

/// Pairs less probable than this add too little to the expected accuracy to be worth keeping.
const ACCURACY_CUTOFF: f64 = 1e-10;

/// Aligns a pair. [`Method::MaxAccuracy`] always gives each column's confidence, and the others on request.
pub fn align(pair: Pair, method: Method, confidence: bool) -> Result<Aligned> {
    let wanted = confidence || matches!(method, Method::MaxAccuracy);
    let posterior = wanted.then(|| Posterior::for_aligning(pair, ACCURACY_CUTOFF)).transpose()?;
    let moves = match (method, &posterior) {
        (Method::MaxAccuracy, Some(posterior)) => {
            accuracy::most_accurate(posterior, pair.tables.flanks.is_some())
        }
        (Method::HighestNeighbour(letter_terms), _) => trace::by_highest_neighbour(pair, letter_terms)?,
        _ => trace::best(pair)?.moves(pair),
    };
    let log_total = match &posterior {
        Some(posterior) => posterior.log_total,
        None => Scorer::new(pair.tables, pair.backend, pair.control).pair(pair.a, pair.b)?,
    };
    let confidence = posterior.map(|posterior| posterior.confidence(&moves));
    Ok(Aligned { log_weight: path::log_weight(pair, &moves), moves, confidence, log_total })
}
