//! Bands of the dynamic programming matrix.

use std::ops::{Range, RangeInclusive};

/// A connected set of cells from (0, 0) to (n, m): row i holds columns `low[i]..=high[i]`.
///
/// Both bounds never fall, and each row shares a column with the next.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Band {
    low: Vec<u32>,
    high: Vec<u32>,
}

/// Collects the cells that a band must hold.
pub struct Hull {
    low: Vec<u32>,
    high: Vec<u32>,
    m: u32,
}

impl Hull {
    pub fn new(n: usize, m: usize) -> Self {
        Self { low: vec![m as u32; n + 1], high: vec![0; n + 1], m: m as u32 }
    }

    /// Adds a cell. A column past the last counts as the last.
    #[inline(always)]
    pub fn add(&mut self, i: usize, j: usize) {
        let j = j.min(self.m as usize) as u32;
        self.low[i] = self.low[i].min(j);
        self.high[i] = self.high[i].max(j);
    }

    /// The smallest band around the cells. It bridges any break by going down and then right.
    pub fn finish(self) -> Band {
        let Self { mut low, mut high, m } = self;
        let n = low.len() - 1;
        for i in (0..n).rev() {
            low[i] = low[i].min(low[i + 1]);
        }
        (low[0], high[n]) = (0, m);
        for i in 1..=n {
            high[i] = high[i].max(high[i - 1]);
            low[i] = low[i].min(high[i - 1]);
        }
        Band { low, high }
    }
}

impl Band {
    pub fn whole(n: usize, m: usize) -> Self {
        Self { low: vec![0; n + 1], high: vec![m as u32; n + 1] }
    }

    /// The diagonals through both corners and between them, and `reach` more on either side.
    pub fn diagonal(n: usize, m: usize, reach: usize) -> Self {
        let (left, right) = (reach + n.saturating_sub(m), reach + m.saturating_sub(n));
        let (low, high) = (0..=n).map(|i| (i.saturating_sub(left) as u32, m.min(i + right) as u32)).unzip();
        Self { low, high }
    }

    pub fn low(&self) -> &[u32] {
        &self.low
    }

    pub fn high(&self) -> &[u32] {
        &self.high
    }

    pub fn cells(&self) -> usize {
        self.low.iter().zip(&self.high).map(|(low, high)| (high - low) as usize + 1).sum()
    }

    /// The most cells in a row.
    pub fn widest(&self) -> usize {
        self.low.iter().zip(&self.high).map(|(low, high)| (high - low) as usize + 1).max().unwrap_or(0)
    }

    pub fn is_whole(&self) -> bool {
        self.low.last() == Some(&0) && self.high.first() == self.high.last()
    }

    /// With all cells that lie up to `margin` steps along an anti-diagonal from one of its own.
    #[must_use]
    pub fn widened(&self, margin: usize) -> Self {
        let n = self.low.len() - 1;
        let mut hull = Hull::new(n, self.high[n] as usize);
        for i in 0..=n {
            hull.add((i + margin).min(n), (self.low[i] as usize).saturating_sub(margin));
            hull.add(i.saturating_sub(margin), self.high[i] as usize + margin);
        }
        hull.finish()
    }

    /// The same cells, for the reversed sequences.
    #[must_use]
    pub fn reversed(&self) -> Self {
        let m = self.high[self.high.len() - 1];
        let mirrored = |side: &[u32]| side.iter().rev().map(|column| m - column).collect();
        Self { low: mirrored(&self.high), high: mirrored(&self.low) }
    }

    /// With all cells on these diagonals j − i.
    #[must_use]
    pub fn with_diagonals(&self, diagonals: &RangeInclusive<isize>) -> Self {
        let (n, m) = (self.low.len() - 1, self.high[self.high.len() - 1]);
        let mut hull = Hull { low: self.low.clone(), high: self.high.clone(), m };
        for i in 0..=n {
            let [first, last] =
                [diagonals.start(), diagonals.end()].map(|diagonal| i.cast_signed() + diagonal);
            if last >= 0 && first <= m as isize {
                hull.add(i, first.max(0) as usize);
                hull.add(i, last as usize);
            }
        }
        hull.finish()
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        let each = |left: &[u32], right: &[u32], pick: fn(u32, u32) -> u32| {
            left.iter().zip(right).map(|(&x, &y)| pick(x, y)).collect()
        };
        Self { low: each(&self.low, &other.low, u32::min), high: each(&self.high, &other.high, u32::max) }
    }

    /// The rows of each anti-diagonal i + j. From one to the next, either end moves by 0 or 1.
    pub fn diagonals(&self) -> Vec<Range<usize>> {
        let n = self.low.len() - 1;
        let (mut first, mut end) = (0, 0);
        (0..=n + self.high[n] as usize)
            .map(|diagonal| {
                first += usize::from(first + (self.high[first] as usize) < diagonal);
                end += usize::from(end <= n && end + self.low[end] as usize <= diagonal);
                first..end
            })
            .collect()
    }
}
