//! One plausible alignment, and its score up to each of its cells.

use std::iter::repeat_n;

use super::kmers::Seeds;
use crate::Pair;
use crate::band::{Band, Hull};
use crate::control::{Error, Result};
use crate::decode::trace;
use crate::path::{Move, with_cells};
use crate::tables::{Class, Tables};

/// The penalty for a seed off the chain, in each sequence, as a multiple of the score of a seed on it.
const RIVAL_PENALTY: f64 = 1.0;
/// The penalty for a residue in a gap, as a share of a column's score. It may have a partner off the chain.
const GAP_PENALTY: f64 = 0.5;
/// A stretch between seeds gets its Viterbi path if, with one gap, it would score less than this a residue.
const POOR: f64 = 0.15;

/// The weight of one more match, by letter of a and letter of b, with the classes averaged over residues.
pub fn match_weights(tables: &Tables) -> Vec<f64> {
    let open: f64 = tables.classes.iter().map(|class| class.open_match).sum();
    let residues = |class: &Class| class.open_match / (1.0 - class.extension).powi(2);
    let all: f64 = tables.classes.iter().map(residues).sum();
    let mut weights = vec![0.0; tables.letters.pow(2)];
    for (class, odds) in tables.classes.iter().zip(tables.odds.chunks(weights.len())) {
        let factor = residues(class) / all * (class.extension + open).min(1.0);
        weights.iter_mut().zip(odds).for_each(|(weight, odds)| *weight += factor * odds);
    }
    weights
}

/// The logarithms of the weights of columns, with the classes averaged.
struct Scores {
    letters: usize,
    matches: Vec<f64>,
    open_gap: f64,
    extend_gap: f64,
}

impl Scores {
    fn new(tables: &Tables) -> Self {
        let classes = &tables.classes;
        let longest = classes.iter().max_by(|left, right| {
            (left.extension + left.open_gap).total_cmp(&(right.extension + right.open_gap))
        });
        let longest = longest.copied().unwrap_or_default();
        Self {
            letters: tables.letters,
            matches: match_weights(tables).into_iter().map(|weight| weight.ln().max(-1e3)).collect(),
            open_gap: longest.open_gap.ln().max(-1e3),
            extend_gap: (longest.extension + longest.open_gap).ln().clamp(-1e3, 0.0),
        }
    }

    fn of(&self, x: u8, y: u8) -> f64 {
        self.matches[usize::from(x) * self.letters + usize::from(y)]
    }

    /// The score of the best alignment with at most one gap, and how many matches come before its gap.
    fn straight(&self, a: &[u8], b: &[u8]) -> (f64, usize) {
        let (matches, gap) = (a.len().min(b.len()), a.len().abs_diff(b.len()));
        let (mut gain, mut best, mut after_gap) = (0.0, (0.0, 0), 0.0);
        for k in 0..matches {
            let late = self.of(a[a.len() - matches + k], b[b.len() - matches + k]);
            (gain, after_gap) = (gain + self.of(a[k], b[k]) - late, after_gap + late);
            best = if gain > best.0 { (gain, k + 1) } else { best };
        }
        let price = if gap > 0 { self.open_gap + (gap - 1) as f64 * self.extend_gap } else { 0.0 };
        (after_gap + best.0 + price, best.1)
    }
}

pub struct AnchorChain {
    cells: Vec<(u32, u32)>,
    /// The log-weight up to each cell, less the penalties for rival seeds and for gaps.
    scored: Vec<f64>,
}

impl AnchorChain {
    pub fn new(pair: Pair) -> Result<Option<Self>> {
        let Pair { a, b, .. } = pair;
        let (Seeds { chain, rivals, .. }, scores) =
            (Seeds::new(a, b, pair.control)?, Scores::new(pair.tables));
        if chain.is_empty() {
            return Ok(None);
        }
        // A stretch between seeds has no ends to trim.
        let tables = &Tables { flanks: None, ..pair.tables.clone() };
        let mut anchors = Self { cells: vec![(0, 0)], scored: vec![0.0] };
        // The sum of the positive scores of the stretches between seeds.
        let mut gains = 0.0;
        for &end in chain.iter().chain([&(a.len(), b.len())]) {
            gains += anchors.extend(Pair { tables, ..pair }, &scores, end)?.max(0.0);
        }
        let for_seed = RIVAL_PENALTY * gains / chain.len() as f64;
        let (for_gap, mut penalties) = (GAP_PENALTY * gains / a.len().min(b.len()) as f64, 0.0);
        for (step, scored) in anchors.cells.windows(2).zip(&mut anchors.scored[1..]) {
            for (side, (from, to)) in [(step[0].0, step[1].0), (step[0].1, step[1].1)].into_iter().enumerate()
            {
                if from == to {
                    penalties += for_gap;
                } else if rivals[side][from as usize] {
                    penalties += for_seed;
                }
            }
            *scored -= penalties;
        }
        Ok(Some(anchors))
    }

    /// Goes on to the cell `end`, and returns the score of that stretch.
    fn extend(&mut self, pair: Pair, scores: &Scores, end: (usize, usize)) -> Result<f64> {
        let (last, whole) = (self.cells.len() - 1, pair.a.len() as f64 * pair.b.len() as f64);
        let start = (self.cells[last].0 as usize, self.cells[last].1 as usize);
        let (a, b) = (&pair.a[start.0..end.0], &pair.b[start.1..end.1]);
        let (shorter, gap) = (a.len().min(b.len()), a.len().abs_diff(b.len()));
        let (score, before_gap) = scores.straight(a, b);
        // A stretch that is much of the matrix leaves nothing to skip, however it is aligned.
        let poor =
            shorter > 30 && score < POOR * shorter as f64 && 8.0 * a.len() as f64 * (b.len() as f64) < whole;
        let stretch = Pair { a, b, ..pair };
        match poor.then(|| trace::best(stretch)) {
            Some(Ok(path)) => self.follow(pair, scores, start, path.moves(stretch).into_iter()),
            Some(Err(Error::Stopped)) => return Err(Error::Stopped),
            _ => {
                let kind = if a.len() > b.len() { Move::Delete } else { Move::Insert };
                let runs = [(Move::Match, before_gap), (kind, gap), (Move::Match, shorter - before_gap)];
                self.follow(
                    pair,
                    scores,
                    start,
                    runs.into_iter().flat_map(|(kind, count)| repeat_n(kind, count)),
                );
            }
        }
        Ok(self.scored[self.scored.len() - 1] - self.scored[last])
    }

    fn follow(
        &mut self,
        pair: Pair,
        scores: &Scores,
        start: (usize, usize),
        moves: impl Iterator<Item = Move>,
    ) {
        let (mut scored, mut before) = (self.scored[self.scored.len() - 1], Move::Match);
        for (kind, i, j) in with_cells(start, moves) {
            scored += match kind {
                Move::Match => scores.of(pair.a[i], pair.b[j]),
                _ if kind == before => scores.extend_gap,
                _ => scores.open_gap,
            };
            self.cells.push(((i + kind.step().0) as u32, (j + kind.step().1) as u32));
            self.scored.push(scored);
            before = kind;
        }
    }

    /// The rectangles of all stretches that score less than `nats`.
    pub fn band(&self, nats: f64) -> Band {
        let mut least_ahead = self.scored.clone();
        for place in (1..least_ahead.len()).rev() {
            least_ahead[place - 1] = least_ahead[place - 1].min(least_ahead[place]);
        }
        let (n, m) = self.cells[self.cells.len() - 1];
        let (mut hull, mut end) = (Hull::new(n as usize, m as usize), 0);
        for (start, scored) in self.cells.iter().zip(&self.scored) {
            // A stretch that ends before an earlier one does lies inside that one's rectangle.
            while least_ahead.get(end + 1).is_some_and(|least| *least < scored + nats) {
                end += 1;
            }
            let far = self.cells[(end + 1).min(self.cells.len() - 1)];
            hull.add(start.0 as usize, far.1 as usize);
            hull.add(far.0 as usize, start.1 as usize);
        }
        hull.finish()
    }
}
