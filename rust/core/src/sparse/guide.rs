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
        let (Words { chain, rivals }, scores) =
            (Words::new(a, b, 1000.0, pair.control)?, Scores::new(pair.tables));
        let mut guide = Self { cells: vec![(0, 0)], earned: vec![0.0] };
        // What the stretches between words earn where they earn anything.
        let mut gains = 0.0;
        for &end in chain.iter().chain([&(a.len(), b.len())]) {
            gains += guide.extend_by_words(pair, &scores, end)?.max(0.0);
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

    /// Goes on to the cell `end`, by way of shorter words where they earn more, and returns what that earns.
    fn extend_by_words(&mut self, pair: Pair, scores: &Scores, end: (usize, usize)) -> Result<f64> {
        let last = self.cells.len() - 1;
        let (i, j) = (self.cells[last].0 as usize, self.cells[last].1 as usize);
        let (a, b) = (&pair.a[i..end.0], &pair.b[j..end.1]);
        let words =
            if a.len().min(b.len()) > 60 { Words::new(a, b, 30.0, pair.control)?.chain } else { Vec::new() };
        let mut stops: Vec<_> = words.iter().map(|word| (i + word.0, j + word.1)).chain([end]).collect();
        // One stop is enough for a run of words on one diagonal, and few enough stops can all be weighed.
        stops.dedup_by(|next, stop| *next != end && next.0 + stop.1 == stop.0 + next.1);
        stops.insert(0, (i, j));
        let mut best = vec![(0.0, 0)];
        for to in 1..stops.len() {
            let froms = (to.saturating_sub(4)..to).chain((to == stops.len() - 1).then_some(0));
            let ways = froms
                .map(|from| (best[from].0 + Self::straight(pair, scores, stops[from], stops[to]).0, from));
            best.push(ways.max_by(|left, right| left.0.total_cmp(&right.0)).unwrap_or_default());
        }
        let route: Vec<_> =
            std::iter::successors(Some(stops.len() - 1), |&to| Some(best[to].1).filter(|from| *from > 0))
                .collect();
        for &stop in route.iter().rev() {
            self.extend(pair, scores, stops[stop]);
        }
        Ok(best[stops.len() - 1].0)
    }

    /// What the best way between two cells with at most one gap earns, and how many matches come before its gap.
    fn straight(pair: Pair, scores: &Scores, start: (usize, usize), end: (usize, usize)) -> (f64, usize) {
        let (a, b) = (&pair.a[start.0..end.0], &pair.b[start.1..end.1]);
        let (matches, gap) = (a.len().min(b.len()), a.len().abs_diff(b.len()));
        let (mut gain, mut best, mut after_gap) = (0.0, (0.0, 0), 0.0);
        for k in 0..matches {
            let late = scores.of(a[a.len() - matches + k], b[b.len() - matches + k]);
            (gain, after_gap) = (gain + scores.of(a[k], b[k]) - late, after_gap + late);
            best = if gain > best.0 { (gain, k + 1) } else { best };
        }
        let price = if gap > 0 { scores.open_gap + (gap - 1) as f64 * scores.extend_gap } else { 0.0 };
        (after_gap + best.0 + price, best.1)
    }

    /// Goes [`Self::straight`] on to the cell `end`.
    fn extend(&mut self, pair: Pair, scores: &Scores, end: (usize, usize)) {
        let last = self.cells.len() - 1;
        let (mut i, mut j, mut earned) =
            (self.cells[last].0 as usize, self.cells[last].1 as usize, self.earned[last]);
        let (rows, columns, before_gap) = (end.0 - i, end.1 - j, Self::straight(pair, scores, (i, j), end).1);
        let (matches, gap) = (rows.min(columns), rows.abs_diff(columns));
        for column in 0..matches + gap {
            if (before_gap..before_gap + gap).contains(&column) {
                earned += if column == before_gap { scores.open_gap } else { scores.extend_gap };
                *(if rows > columns { &mut i } else { &mut j }) += 1;
            } else {
                earned += scores.of(pair.a[i], pair.b[j]);
                (i, j) = (i + 1, j + 1);
            }
            self.cells.push((i as u32, j as u32));
            self.earned.push(earned);
        }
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
