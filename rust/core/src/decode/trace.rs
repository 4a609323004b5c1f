//! Walking back through the forward values: to the best path, or to paths drawn from the posterior.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

use crate::Pair;
use crate::band::Band;
use crate::banded::forward::{ForwardMatrix, STATES};
use crate::banded::links_viterbi::LinksViterbi;
use crate::banded::locate::{Ahead, POSTERIOR_BITS, covering, covering_surveyed};
use crate::control::{Error, Result};
use crate::path::{Move, Path, State, TIE};

/// A point in a walk from the end: a cell, and the state that follows it, if any.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Position {
    pub i: usize,
    pub j: usize,
    pub next: Option<State>,
}

impl Position {
    pub fn diagonal(self) -> usize {
        self.i + self.j
    }

    /// The position before `state`, which ends here.
    #[must_use]
    pub fn before(self, state: State) -> Self {
        Self { i: self.i - state.kind.step().0, j: self.j - state.kind.step().1, next: Some(state) }
    }

    /// Replaces `choices` by the ways to have come here, with their weights: matches, deletions,
    /// insertions, and last the start. The position's diagonal must be loaded.
    pub(crate) fn choices(self, matrix: &ForwardMatrix, choices: &mut Vec<(Option<State>, f64)>) {
        let tables = matrix.pair.tables;
        let (scale, plane) = matrix.cell(self.i, self.j).expect("weight comes only from cells of the band");
        let onward = |state| self.next.map_or(1.0, |next| next.entered_from(state, tables).iter().sum());
        choices.clear();
        for kind in Move::ALL {
            for class in 0..tables.classes.len() {
                let state = Some(State { kind, class: class as u16 });
                choices.push((state, plane(STATES + 3 * class + kind as usize) * onward(state)));
            }
        }
        let [start, _] = matrix.inputs.flanks_at(matrix.pair.a.len(), self.i, self.j);
        choices.push((None, start.in_scale(scale) * onward(None)));
        choices.retain(|(_, weight)| *weight > 0.0);
    }
}

/// The largest of the weights.
pub fn heaviest<T>(choices: &[(T, f64)]) -> f64 {
    choices.iter().map(|choice| choice.1).fold(0.0, f64::max)
}

/// Walks `count` paths back, all together, so that the matrix is read once.
///
/// `ends_here(share)` is told each cell's share of the paths that end, and names the walkers that
/// start from it. `choose` picks one of the ways to have come.
fn walk(
    matrix: &mut ForwardMatrix,
    count: usize,
    mut ends_here: impl FnMut(f64) -> Vec<usize>,
    mut choose: impl FnMut(&[(Option<State>, f64)]) -> usize,
) -> Result<Vec<Path>> {
    let (n, last) = (matrix.pair.a.len(), matrix.diagonals() - 1);
    let mut paths = vec![Path::default(); count];
    let (mut walkers, mut choices, mut waiting) = (Vec::<(usize, Position)>::new(), Vec::new(), count);
    for diagonal in (0..=last).rev() {
        matrix.load(diagonal)?;
        matrix.expect_backward(diagonal);
        for i in matrix.rows(diagonal).rev().take(if waiting > 0 { usize::MAX } else { 0 }) {
            let j = diagonal - i;
            let share = (matrix.total_at(i, j) * matrix.inputs.flanks_at(n, i, j)[1]).share_of(matrix.total);
            for walker in if share > 0.0 { ends_here(share) } else { Vec::new() } {
                paths[walker].end = (i, j);
                walkers.push((walker, Position { i, j, next: None }));
                waiting -= 1;
            }
        }
        walkers.retain_mut(|(walker, position)| {
            if position.diagonal() == diagonal {
                position.choices(matrix, &mut choices);
                let path = &mut paths[*walker];
                let Some(state) = choices[choose(&choices)].0 else {
                    path.start = (position.i, position.j);
                    path.states.reverse();
                    return false;
                };
                path.states.push(state);
                *position = position.before(state);
            }
            true
        });
    }
    if waiting == 0 { Ok(paths) } else { Err(Error::Impossible) }
}

/// The most probable path. Among ties it takes, from the end backwards, a match before a deletion
/// before an insertion, so a gap in a repeat sits as far left as it can.
pub fn best(pair: Pair) -> Result<Path> {
    let ahead = Ahead::of_best_paths(pair)?;
    let viterbi = match &ahead {
        Some(ahead) => ahead.links_viterbi()?,
        None => LinksViterbi::whole(pair)?,
    };
    if let Some(viterbi) = viterbi {
        let states = viterbi.trace().into_iter().map(|kind| State { kind, class: 0 }).collect();
        return Ok(Path { start: (0, 0), states, end: (pair.a.len(), pair.b.len()) });
    }
    let (mut matrix, _) = covering_surveyed(pair, ahead.map(Ahead::completed).transpose()?, true, 1.0)?;
    let mut walker = Some(0);
    let ends_here = |share| walker.take_if(|_| share >= 1.0 - TIE).into_iter().collect();
    let choose = |choices: &[(_, f64)]| {
        let least = heaviest(choices) * (1.0 - TIE);
        choices.iter().position(|choice| choice.1 >= least).unwrap_or(0)
    };
    Ok(walk(&mut matrix, 1, ends_here, choose)?.remove(0))
}

/// `count` independent draws from the posterior, and the logarithm of the total weight.
pub fn sample(pair: Pair, count: usize, seed: u64) -> Result<(Vec<Path>, f64)> {
    pair.control.afford(count as f64 * (400.0 + 12.0 * (pair.a.len() + pair.b.len()) as f64))?;
    let (mut matrix, _) = covering(pair, false, POSTERIOR_BITS)?;
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut uniform = move || (random.next_u64() >> 11) as f64 / (1_u64 << 53) as f64;
    // Each walker starts where the running sum of shares passes its draw, which rounding must not put out of reach.
    let mut draws: Vec<(f64, usize)> = (0..count).map(|walker| (uniform() * (1.0 - TIE), walker)).collect();
    draws.sort_by(|left, right| right.0.total_cmp(&left.0));
    let mut passed = 0.0;
    let ends_here = |share| {
        passed += share;
        std::iter::from_fn(|| draws.pop_if(|draw| draw.0 < passed)).map(|draw| draw.1).collect()
    };
    let choose = |choices: &[(_, f64)]| {
        let mut left = uniform() * choices.iter().map(|choice| choice.1).sum::<f64>();
        let spent = |choice: &(_, f64)| {
            left -= choice.1;
            left < 0.0
        };
        choices.iter().position(spent).unwrap_or(choices.len() - 1)
    };
    Ok((walk(&mut matrix, count, ends_here, choose)?, matrix.total.ln()))
}

/// Bishop and Thompson's traceback: always to the neighbour with the highest likelihood so far,
/// whatever the step costs. `letter_terms` is what each letter of b adds to a log-likelihood.
pub fn by_highest_neighbour(pair: Pair, letter_terms: &[f64]) -> Result<Vec<Move>> {
    let (mut i, mut j) = (pair.a.len(), pair.b.len());
    let mut matrix = ForwardMatrix::new(pair, &Band::whole(i, j), false)?;
    if !matrix.total.ln().is_finite() {
        return Err(Error::Impossible);
    }
    let mut moves = Vec::new();
    while i + j > 0 {
        matrix.load(i + j)?;
        let mut chosen: Option<(Move, f64)> = None;
        for kind in Move::ALL {
            let (Some(row), Some(column)) = (i.checked_sub(kind.step().0), j.checked_sub(kind.step().1))
            else {
                continue;
            };
            let last_letter = if column < j { letter_terms[usize::from(pair.b[column])] } else { 0.0 };
            let value = matrix.total_at(row, column).ln() - last_letter;
            if chosen.is_none_or(|(_, highest)| value > highest + TIE) {
                chosen = Some((kind, value));
            }
        }
        let Some((kind, _)) = chosen else { break };
        (i, j) = (i - kind.step().0, j - kind.step().1);
        moves.push(kind);
    }
    moves.reverse();
    Ok(moves)
}
