//! The best alignments, counted and in order. These serve models whose paths are their alignments:
//! one class, and no flanks.

use std::collections::HashMap;
use std::f64::consts::LN_2;

use num_bigint::BigUint;

use super::trace::{Position, heaviest};
use crate::Pair;
use crate::banded::forward::ForwardMatrix;
use crate::banded::locate::covering;
use crate::control::Result;
use crate::path::{Move, TIE};

fn last_cell(pair: Pair) -> Position {
    Position { i: pair.a.len(), j: pair.b.len(), next: None }
}

/// How many alignments tie for best.
pub fn count_best(pair: Pair) -> Result<BigUint> {
    let (mut matrix, _) = covering(pair, true, 1.0)?;
    // The best ways to finish from each position, on this diagonal and the two before it.
    let mut ahead = [HashMap::from([(last_cell(pair), BigUint::from(1_u8))]), HashMap::new(), HashMap::new()];
    let (mut choices, mut count) = (Vec::new(), BigUint::ZERO);
    for diagonal in (0..matrix.diagonals()).rev() {
        matrix.load(diagonal)?;
        for (position, ways) in std::mem::take(&mut ahead[0]) {
            position.choices(&matrix, &mut choices);
            let least = heaviest(&choices) * (1.0 - TIE);
            for &(state, _) in choices.iter().filter(|choice| choice.1 >= least) {
                match state.map(|state| position.before(state)) {
                    Some(before) => *ahead[diagonal - before.diagonal()].entry(before).or_default() += &ways,
                    None => count += &ways,
                }
            }
        }
        ahead.rotate_left(1);
    }
    Ok(count)
}

/// The end of an alignment.
#[derive(Clone, Copy)]
struct Suffix {
    position: Position,
    /// How far the best alignment with this end falls short of the best of all, as a logarithm.
    loss: f64,
    /// Its first column, in the shared list.
    link: u32,
}

/// The `count` most probable alignments, or all if there are fewer. Ties come in the order of `trace::best`.
pub fn most_probable(pair: Pair, count: usize) -> Result<Vec<Vec<Move>>> {
    let columns = (pair.a.len() + pair.b.len()) as f64;
    // No pair has more than 3^columns alignments.
    pair.control.afford((count as f64).min(3_f64.powf(columns)) * (400.0 + 16.0 * columns))?;
    let mut bits = 16.0;
    loop {
        let (mut matrix, band) = covering(pair, true, bits)?;
        let (alignments, worst) = search(&mut matrix, count)?;
        // The band holds every alignment whose loss is within `bits`.
        if band.is_whole() || (alignments.len() == count && worst <= bits * LN_2) {
            return Ok(alignments);
        }
        bits = (2.0 * bits).max(worst / LN_2 + 1.0);
    }
}

/// Keeps the `count` best suffixes from the end to the start. Each one's best completion is known
/// exactly, so a suffix that drops out could never have come back.
fn search(matrix: &mut ForwardMatrix, count: usize) -> Result<(Vec<Vec<Move>>, f64)> {
    let mut links = vec![(Move::Match, 0)];
    let mut suffixes = vec![Suffix { position: last_cell(matrix.pair), loss: 0.0, link: 0 }];
    let (mut choices, mut longer) = (Vec::new(), Vec::new());
    for diagonal in (1..matrix.diagonals()).rev() {
        matrix.load(diagonal)?;
        for suffix in suffixes.drain(..) {
            if suffix.position.diagonal() != diagonal {
                longer.push((suffix, None));
                continue;
            }
            suffix.position.choices(matrix, &mut choices);
            let most = heaviest(&choices);
            for (state, weight) in choices.iter().filter_map(|&(state, weight)| Some((state?, weight))) {
                let loss =
                    suffix.loss + if weight >= most * (1.0 - TIE) { 0.0 } else { (most / weight).ln() };
                longer.push((
                    Suffix { position: suffix.position.before(state), loss, ..suffix },
                    Some(state.kind),
                ));
            }
        }
        longer.sort_by(|left, right| left.0.loss.total_cmp(&right.0.loss));
        suffixes.extend(longer.drain(..).take(count).map(|(suffix, column)| {
            links.extend(column.map(|kind| (kind, suffix.link)));
            Suffix { link: column.map_or(suffix.link, |_| links.len() as u32 - 1), ..suffix }
        }));
    }
    let spell = |suffix: &Suffix| {
        let chain = std::iter::successors(Some(suffix.link), |&link| Some(links[link as usize].1));
        chain.take_while(|&link| link != 0).map(|link| links[link as usize].0).collect()
    };
    Ok((suffixes.iter().map(spell).collect(), suffixes.last().map_or(0.0, |suffix| suffix.loss)))
}
