//! Sparse matrices of match probabilities, and sums of them.

use crate::decode::accuracy::most_accurate;
use crate::decode::posterior::Posterior;
use crate::path::Move;

/// An entry holds its probability in this many low bits, and its column in the others.
const BITS: u32 = 10;
const UNITS: u32 = (1 << BITS) - 1;
/// The most residues that a sequence may have.
pub const LONGEST: usize = 1 << (32 - BITS);

/// By rows, whose entries rise in their columns.
pub struct Sparse {
    row_starts: Vec<u32>,
    entries: Vec<u32>,
}

impl Sparse {
    /// From the columns and probabilities of each row, without those under `cutoff`.
    pub fn new<Row: Iterator<Item = (usize, f32)>>(rows: impl Iterator<Item = Row>, cutoff: f32) -> Self {
        let mut matrix = Self::empty();
        for row in rows {
            row.filter(|entry| entry.1 >= cutoff).for_each(|(column, value)| matrix.push(column, value));
            matrix.end_row();
        }
        matrix.shrunk()
    }

    /// With no row yet.
    pub fn empty() -> Self {
        Self { row_starts: vec![0], entries: Vec::new() }
    }

    /// Adds to the row that is being written, unless the probability rounds to 0.
    #[inline(always)]
    pub fn push(&mut self, column: usize, probability: f32) {
        if let units @ 1.. = (probability * UNITS as f32 + 0.5) as u32 {
            self.entries.push((column as u32) << BITS | units.min(UNITS));
        }
    }

    pub fn end_row(&mut self) {
        self.row_starts.push(self.entries.len() as u32);
    }

    /// Without spare capacity.
    pub fn shrunk(mut self) -> Self {
        self.row_starts.shrink_to_fit();
        self.entries.shrink_to_fit();
        self
    }

    #[inline(always)]
    pub fn row(&self, i: usize) -> impl Iterator<Item = (usize, f32)> {
        let entries = &self.entries[self.row_starts[i] as usize..self.row_starts[i + 1] as usize];
        entries.iter().map(|entry| ((entry >> BITS) as usize, (entry & UNITS) as f32 * (1.0 / UNITS as f32)))
    }

    /// Calls `visit(row, column, probability)` for each entry of the matrix, or of its transpose.
    #[inline(always)]
    pub fn for_each(&self, transposed: bool, mut visit: impl FnMut(usize, usize, f32)) {
        for i in 0..self.row_starts.len() - 1 {
            for (j, probability) in self.row(i) {
                let (i, j) = if transposed { (j, i) } else { (i, j) };
                visit(i, j, probability);
            }
        }
    }
}

/// The part of one row that has been added to.
#[derive(Clone, Default)]
struct Run {
    start: usize,
    values: Vec<f32>,
}

impl Run {
    /// Makes room for column `j`, and a few around it.
    #[cold]
    fn grow(&mut self, j: usize) {
        const MARGIN: usize = 8;
        let start = j.saturating_sub(MARGIN);
        if self.values.is_empty() {
            self.start = start;
        } else if start < self.start {
            self.values.splice(0..0, std::iter::repeat_n(0.0, self.start - start));
            self.start = start;
        }
        self.values.resize(self.values.len().max(j + MARGIN - self.start), 0.0);
    }
}

/// A sum of sparse matrices. Each row is dense between its first and last entry.
pub struct Sums(Vec<Run>);

impl Sums {
    pub fn new(height: usize) -> Self {
        Self(vec![Run::default(); height])
    }

    #[inline(always)]
    pub fn add(&mut self, i: usize, j: usize, value: f32) {
        let run = &mut self.0[i];
        if j.wrapping_sub(run.start) >= run.values.len() {
            run.grow(j);
        }
        run.values[j - run.start] += value;
    }

    #[inline(always)]
    pub fn get(&self, i: usize, j: usize) -> f32 {
        self.0[i].values.get(j.wrapping_sub(self.0[i].start)).copied().unwrap_or(0.0)
    }

    /// The entries of each row that are above 0.
    pub fn rows(&self) -> impl Iterator<Item = impl Iterator<Item = (usize, f32)>> {
        self.0.iter().map(|run| (run.start..).zip(run.values.iter().copied()).filter(|entry| entry.1 > 0.0))
    }
}

/// The alignment whose matches have the largest sum in a matrix with these `rows`, and that sum.
pub fn heaviest_path<Row: Iterator<Item = (usize, f32)>>(
    rows: impl Iterator<Item = Row>,
    width: usize,
) -> (Vec<Move>, f64) {
    let (mut row_starts, mut columns, mut matches) = (vec![0], Vec::new(), Vec::new());
    for row in rows {
        for (j, value) in row {
            columns.push(j as u32);
            matches.push(f64::from(value));
        }
        row_starts.push(matches.len());
    }
    // With nothing earned by a gap, the confidences of a path sum to its matches.
    let (deleted, inserted) = (vec![0.0; row_starts.len() - 1], vec![0.0; width]);
    let (cutoff, log_total, log_backward) = (0.0, 0.0, 0.0);
    let scores =
        Posterior { row_starts, columns, matches, cutoff, deleted, inserted, log_total, log_backward };
    let moves = most_accurate(&scores, false);
    let sum = scores.confidence(&moves).iter().sum();
    (moves, sum)
}
