//! One plausible alignment, and what it has earned up to each of its cells.

use super::words::Words;
use crate::Pair;
use crate::control::Result;
use crate::lattice::envelope::{Envelope, Hull};
use crate::tables::Tables;

/// A word off the guide is charged, in each sequence, this many times what a word on it earns.
const RIVAL_CHARGE: f64 = 1.0;

/// The logarithms of the weights of columns, with the classes averaged.
struct Scores {
    letters: usize,
    matches: Vec<f64>,
    open_gap: f64,
    extend_gap: f64,
}

impl Scores {
    fn new(tables: &Tables) -> Self {
        let (classes, pairs) = (&tables.classes, tables.letters.pow(2));
        let open: f64 = classes.iter().map(|class| class.open_match).sum();
        let residues: Vec<f64> =
            classes.iter().map(|class| class.open_match / (1.0 - class.extension).powi(2)).collect();
        let all: f64 = residues.iter().sum();
        let weight = |pair: usize, class: usize| {
            residues[class] / all
                * (classes[class].extension + open).min(1.0)
                * tables.odds[class * pairs + pair]
        };
        let longest = classes.iter().max_by(|left, right| {
            (left.extension + left.open_gap).total_cmp(&(right.extension + right.open_gap))
        });
        let longest = longest.copied().unwrap_or_default();
        Self {
            letters: tables.letters,
            matches: (0..pairs)
                .map(|pair| (0..classes.len()).map(|class| weight(pair, class)).sum::<f64>().ln().max(-1e3))
                .collect(),
            open_gap: longest.open_gap.ln().max(-1e3),
            extend_gap: (longest.extension + longest.open_gap).ln().clamp(-1e3, 0.0),
        }
    }

    fn of(&self, x: u8, y: u8) -> f64 {
        self.matches[usize::from(x) * self.letters + usize::from(y)]
    }
}

pub struct Guide {
    cells: Vec<(u32, u32)>,
    /// The log-weight up to each cell, less the charges for rival words.
    earned: Vec<f64>,
}

impl Guide {
    pub fn new(pair: Pair) -> Result<Option<Self>> {
        let Pair { a, b, .. } = pair;
        let (Words { chain, rivals }, scores) = (Words::new(a, b, pair.control)?, Scores::new(pair.tables));
        let mut guide = Self { cells: vec![(0, 0)], earned: vec![0.0] };
        // What the stretches between words earn where they earn anything.
        let mut gains = 0.0;
        for &end in chain.iter().chain([&(a.len(), b.len())]) {
            gains += guide.extend(pair, &scores, end).max(0.0);
        }
        let (charge, mut charged) = (RIVAL_CHARGE * gains / chain.len() as f64, 0.0);
        for (step, earned) in guide.cells.windows(2).zip(&mut guide.earned[1..]) {
            for (side, (from, to)) in [(step[0].0, step[1].0), (step[0].1, step[1].1)].into_iter().enumerate()
            {
                charged += if from < to && rivals[side][from as usize] { charge } else { 0.0 };
            }
            *earned -= charged;
        }
        Ok((!chain.is_empty()).then_some(guide))
    }

    /// Goes on to the cell `end` with at most one gap, in its best place, and returns what that earns.
    fn extend(&mut self, pair: Pair, scores: &Scores, end: (usize, usize)) -> f64 {
        let last = self.cells.len() - 1;
        let (mut i, mut j, before) =
            (self.cells[last].0 as usize, self.cells[last].1 as usize, self.earned[last]);
        let (a, b) = (&pair.a[i..end.0], &pair.b[j..end.1]);
        let (matches, gap) = (a.len().min(b.len()), a.len().abs_diff(b.len()));
        let (mut gain, mut best) = (0.0, (0.0, 0));
        for k in 0..if gap > 0 { matches } else { 0 } {
            gain += scores.of(a[k], b[k]) - scores.of(a[a.len() - matches + k], b[b.len() - matches + k]);
            best = if gain > best.0 { (gain, k + 1) } else { best };
        }
        let mut earned = before;
        for column in 0..matches + gap {
            if (best.1..best.1 + gap).contains(&column) {
                earned += if column == best.1 { scores.open_gap } else { scores.extend_gap };
                *(if a.len() > b.len() { &mut i } else { &mut j }) += 1;
            } else {
                earned += scores.of(pair.a[i], pair.b[j]);
                (i, j) = (i + 1, j + 1);
            }
            self.cells.push((i as u32, j as u32));
            self.earned.push(earned);
        }
        earned - before
    }

    /// The rectangles of all stretches that earn less than `nats`.
    pub fn envelope(&self, nats: f64) -> Envelope {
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
