//! One plausible alignment, and what it has earned up to each of its cells.

use std::iter::repeat_n;

use super::kmers::Seeds;
use crate::Pair;
use crate::band::{Band, Hull};
use crate::control::{Error, Result};
use crate::decode::trace;
use crate::path::{Move, with_cells};
use crate::tables::{Class, Tables};

/// A word off the guide is charged, in each sequence, this many times what a word on it earns.
const RIVAL_CHARGE: f64 = 1.0;
/// A residue in a gap is charged this share of what a column earns, since it and another may pair up off the guide.
const GAP_CHARGE: f64 = 0.5;
/// A stretch between words gets its best path if, with one gap, it would earn less than this a residue.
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

    /// What the best alignment with at most one gap earns, and how many matches come before its gap.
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
    /// The log-weight up to each cell, less the charges for rival words and for gaps.
    earned: Vec<f64>,
}

impl AnchorChain {
    pub fn new(pair: Pair) -> Result<Option<Self>> {
        let Pair { a, b, .. } = pair;
        let (Seeds { chain, rivals, .. }, scores) =
            (Seeds::new(a, b, pair.control)?, Scores::new(pair.tables));
        if chain.is_empty() {
            return Ok(None);
        }
        // A stretch between words has no ends to trim.
        let tables = &Tables { flanks: None, ..pair.tables.clone() };
        let mut guide = Self { cells: vec![(0, 0)], earned: vec![0.0] };
        // What the stretches between words earn where they earn anything.
        let mut gains = 0.0;
        for &end in chain.iter().chain([&(a.len(), b.len())]) {
            gains += guide.extend(Pair { tables, ..pair }, &scores, end)?.max(0.0);
        }
        let for_word = RIVAL_CHARGE * gains / chain.len() as f64;
        let (for_gap, mut charged) = (GAP_CHARGE * gains / a.len().min(b.len()) as f64, 0.0);
        for (step, earned) in guide.cells.windows(2).zip(&mut guide.earned[1..]) {
            for (side, (from, to)) in [(step[0].0, step[1].0), (step[0].1, step[1].1)].into_iter().enumerate()
            {
                if from == to {
                    charged += for_gap;
                } else if rivals[side][from as usize] {
                    charged += for_word;
                }
            }
            *earned -= charged;
        }
        Ok(Some(guide))
    }

    /// Goes on to the cell `end`, and returns what that earns.
    fn extend(&mut self, pair: Pair, scores: &Scores, end: (usize, usize)) -> Result<f64> {
        let (last, whole) = (self.cells.len() - 1, pair.a.len() as f64 * pair.b.len() as f64);
        let start = (self.cells[last].0 as usize, self.cells[last].1 as usize);
        let (a, b) = (&pair.a[start.0..end.0], &pair.b[start.1..end.1]);
        let (shorter, gap) = (a.len().min(b.len()), a.len().abs_diff(b.len()));
        let (earns, before_gap) = scores.straight(a, b);
        // A stretch that is much of the matrix leaves nothing to skip, however it is aligned.
        let poor =
            shorter > 30 && earns < POOR * shorter as f64 && 8.0 * a.len() as f64 * (b.len() as f64) < whole;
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
        Ok(self.earned[self.earned.len() - 1] - self.earned[last])
    }

    fn follow(
        &mut self,
        pair: Pair,
        scores: &Scores,
        start: (usize, usize),
        moves: impl Iterator<Item = Move>,
    ) {
        let (mut earned, mut before) = (self.earned[self.earned.len() - 1], Move::Match);
        for (kind, i, j) in with_cells(start, moves) {
            earned += match kind {
                Move::Match => scores.of(pair.a[i], pair.b[j]),
                _ if kind == before => scores.extend_gap,
                _ => scores.open_gap,
            };
            self.cells.push(((i + kind.step().0) as u32, (j + kind.step().1) as u32));
            self.earned.push(earned);
            before = kind;
        }
    }

    /// The rectangles of all stretches that earn less than `nats`.
    pub fn band(&self, nats: f64) -> Band {
        let mut least_ahead = self.earned.clone();
        for place in (1..least_ahead.len()).rev() {
            least_ahead[place - 1] = least_ahead[place - 1].min(least_ahead[place]);
        }
        let (n, m) = self.cells[self.cells.len() - 1];
        let (mut hull, mut end) = (Hull::new(n as usize, m as usize), 0);
        for (start, earned) in self.cells.iter().zip(&self.earned) {
            // A stretch that ends before an earlier one does lies inside that one's rectangle.
            while least_ahead.get(end + 1).is_some_and(|least| *least < earned + nats) {
                end += 1;
            }
            let far = self.cells[(end + 1).min(self.cells.len() - 1)];
            hull.add(start.0 as usize, far.1 as usize);
            hull.add(far.0 as usize, start.1 as usize);
        }
        hull.finish()
    }
}
