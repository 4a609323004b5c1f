//! Summed weights of pairs: which route each pair takes, and how batches are shared out.
//!
//! A pair's result depends on the pair, the tables, the precision and the backend, and not on its batch.

mod single;

use std::ops::Range;

pub use single::{Checked, SingleScorer};

use crate::banded::forward;
use crate::control::{self, Control, Result};
use crate::forward::inter_sequence::InterSequence;
use crate::forward::intra_sequence::{self, IntraSequence};
use crate::forward::plan::{Pass, Plan};
use crate::forward::single::Limits;
use crate::forward::tiling::Tiling;
use crate::tables::{LetterTerms, Tables};
use crate::vector::Backend;
use crate::wide::Wide;
use crate::{Pair, reference, seeds};

/// A job is about this many cells: a millisecond.
const JOB_CELLS: usize = 1 << 23;
/// Queries are stacked until their edges have this many vectors, which stay in the second-level cache.
const STACK_VECTORS: usize = 4800;
/// A lane of its own needs a vector for each row, so longer sequences go alone.
const MOST_ROWS_A_LANE: usize = 1 << 17;
/// How much faster a cell is when all lanes have the same query.
const SHARED_GAIN: f64 = 1.5;

/// Scores pairs under one set of tables.
pub struct Scorer<'a> {
    plan: Plan<'a>,
    backend: Backend,
    lanes: usize,
    tolerance: Option<f64>,
    /// In single precision: what it can do, and what decides the error that is allowed.
    single: Option<(Limits, &'a LetterTerms)>,
    control: &'a Control,
}

/// Some queries against some targets, which are in order of length.
struct Job {
    queries: Range<usize>,
    targets: Vec<usize>,
}

/// Cuts `0..count` into runs, of a multiple of `step` items, whose sizes sum to about `most`.
fn runs(count: usize, step: usize, most: usize, size: impl Fn(usize) -> usize) -> Vec<Range<usize>> {
    let (mut runs, mut start, mut sum) = (Vec::new(), 0, 0_usize);
    for end in 1..=count {
        sum = sum.saturating_add(size(end - 1));
        if end == count || (end.is_multiple_of(step) && sum.saturating_add(size(end)) > most) {
            runs.push(start..end);
            (start, sum) = (end, 0);
        }
    }
    runs
}

impl<'a> Scorer<'a> {
    pub fn new(tables: &'a Tables, backend: Backend, control: &'a Control) -> Self {
        let plan = Plan::new(tables, Pass::Forward);
        Self { lanes: plan.lanes(backend), plan, backend, tolerance: None, single: None, control }
    }

    /// Lets long pairs skip cells that are estimated to add less than `tolerance` to the logarithm.
    #[must_use]
    pub fn within(self, tolerance: Option<f64>) -> Self {
        Self { tolerance: tolerance.filter(|_| self.backend != Backend::Reference), ..self }
    }

    pub(crate) fn skips_cells(&self, n: usize, m: usize) -> bool {
        self.tolerance.is_some() && seeds::worth_trying(n, m, self.control)
    }

    /// The tiles for a pair, if it can be tiled.
    fn tiling(&self, n: usize, m: usize) -> Option<Tiling> {
        if n == 0 || m == 0 || self.backend == Backend::Reference {
            return None;
        }
        let Some((limits, terms)) = &self.single else { return self.plan.tiling(n.max(m)) };
        let hopeful = limits.allow(n, m, || terms.largest() * (n + m) as f64) && !self.skips_cells(n, m);
        hopeful.then_some(limits.tiling)
    }

    /// The logarithm of a pair's total, or NaN if single precision cannot vouch for it.
    fn log_weight(&self, total: Wide, a: &[u8], b: &[u8]) -> f64 {
        let value = self.plan.log_weight(total, a.len() + b.len());
        let Some((limits, terms)) = &self.single else { return value };
        let size = || -(value + terms.sum(0, a) + terms.sum(1, b));
        let trusted = self.tiling(a.len(), b.len()).is_some() && limits.allow(a.len(), b.len(), size);
        if trusted && value.is_finite() { value } else { f64::NAN }
    }

    /// The logarithm of the summed weight of all alignments of `a` and `b`.
    pub fn pair(&self, a: &[u8], b: &[u8]) -> Result<f64> {
        let Self { plan, backend, control, .. } = self;
        let pair = Pair { tables: plan.tables, a, b, backend: *backend, control };
        if let Some(value) = seeds::log_weight(pair, self.tolerance.filter(|_| self.single.is_none()))? {
            return Ok(value);
        }
        if let Some(safe) = self.tiling(a.len(), b.len()) {
            let tiling = safe.lowered(a.len(), self.lanes);
            let total =
                plan.run(*backend, &IntraSequence { plan, tiling, a, b, lines: None, band: None, control })?;
            return Ok(self.log_weight(total, a, b));
        }
        if self.single.is_some() {
            return Ok(f64::NAN);
        }
        if *backend == Backend::Reference || !forward::can_scale(plan.tables) {
            return reference::log_weight(plan.tables, a, b, control);
        }
        forward::whole_log_weight(pair)
    }

    /// Whether pairs of these sizes are quicker side by side, at `gain` times the speed a cell, than one by one.
    fn lanes_pay(&self, sizes: impl Iterator<Item = (usize, usize)>, gain: f64, jobs: usize) -> bool {
        let columns = self.plan.shape.columns;
        let (mut rows, mut width, mut alone) = (0, 0, 0.0);
        for (n, m) in sizes {
            let goes_alone = n > MOST_ROWS_A_LANE || self.skips_cells(n, m);
            let Some(safe) = self.tiling(n, m).filter(|_| !goes_alone) else { return false };
            (rows, width) = (rows.max(n), width.max(m));
            let steps = n + self.lanes * safe.lowered(n, self.lanes).height;
            let spare_threads =
                if intra_sequence::worth_threads(n, m) { (control::threads() / jobs).max(1) } else { 1 };
            alone += (steps * m.div_ceil(self.lanes * columns)) as f64 / spare_threads as f64;
        }
        (rows * width.div_ceil(columns)) as f64 <= gain * alone
    }

    fn in_lanes(&self, rows: &[&[u8]], columns: &[&[u8]], across: bool) -> Result<Vec<Wide>> {
        let Self { plan, control, .. } = self;
        let longest = rows.iter().chain(columns).map(|sequence| sequence.len()).max();
        let tiling = self.single.map(|(limits, _)| limits.tiling).or_else(|| plan.tiling(longest?));
        match tiling.filter(|_| !columns.is_empty()) {
            Some(tiling) => {
                plan.run(self.backend, &InterSequence { plan, tiling, rows, columns, across, control })
            }
            None => Ok(Vec::new()),
        }
    }

    /// [`Self::pair`] of `firsts[k]` and `seconds[k]`, for each k.
    pub fn pairs(&self, firsts: &[&[u8]], seconds: &[&[u8]]) -> Result<Vec<f64>> {
        let size = |k: usize| (firsts[k].len(), seconds[k].len());
        // Widths within about an eighth of each other count as equal, so that heights get sorted too.
        let grade = |m: usize| (m + 32) >> ((m + 32).ilog2() - 3) << ((m + 32).ilog2() - 3);
        let mut order: Vec<usize> = (0..firsts.len()).collect();
        order.sort_by_cached_key(|&k| std::cmp::Reverse((grade(size(k).1), size(k))));
        let jobs = runs(order.len(), self.lanes, JOB_CELLS, |at| {
            (size(order[at]).0 + 16) * (size(order[at]).1 + 16)
        });
        let scored = control::map(jobs.len(), |job| {
            let (mut together, mut scored) = (Vec::new(), Vec::new());
            for group in order[jobs[job].clone()].chunks(self.lanes) {
                if self.lanes_pay(group.iter().map(|&k| size(k)), 1.1, jobs.len()) {
                    together.extend_from_slice(group);
                } else {
                    scored.extend(control::map(group.len(), |at| {
                        Ok((group[at], self.pair(firsts[group[at]], seconds[group[at]])?))
                    })?);
                }
            }
            let [rows, columns] =
                [firsts, seconds].map(|all| together.iter().map(|&k| all[k]).collect::<Vec<_>>());
            let totals = self.in_lanes(&rows, &columns, false)?;
            scored.extend(
                together
                    .iter()
                    .zip(totals)
                    .map(|(&k, total)| (k, self.log_weight(total, firsts[k], seconds[k]))),
            );
            self.control.advance(scored.iter().filter(|(_, value)| !value.is_nan()).count());
            Ok(scored)
        })?;
        Ok(scatter(order.len(), scored))
    }

    /// [`Self::pair`] of each query and each target, query by query.
    ///
    /// In a `triangle`, query i meets only the targets from i on.
    pub fn matrix(&self, queries: &[&[u8]], targets: &[&[u8]], triangle: bool) -> Result<Vec<f64>> {
        let first_wanted = |query: usize| if triangle { query } else { 0 };
        let mut row_starts = vec![0];
        for query in 0..queries.len() {
            row_starts.push(row_starts[query] + targets.len().saturating_sub(first_wanted(query)));
        }
        let place = |query: usize, target: usize| row_starts[query] + target - first_wanted(query);
        let mut jobs = Vec::new();
        let mut blocks = vec![(0..queries.len(), 0..targets.len())];
        // A triangle is cut into rectangles, within which targets are free to be sorted by length.
        while let Some((rows, columns)) = blocks.pop() {
            let until = |column: usize| {
                rows.start + rows.clone().take_while(|&row| first_wanted(row) <= column).count()
            };
            let Some(last) = columns.clone().last() else { continue };
            let whole = until(if columns.len() <= self.lanes { last } else { columns.start });
            self.push_jobs(&mut jobs, queries, rows.start..whole, targets, columns.clone());
            if whole < until(last) {
                let middle = columns.start + (columns.len() / 2).next_multiple_of(self.lanes);
                blocks.extend(
                    [columns.start..middle, middle..columns.end].map(|half| (whole..until(last), half)),
                );
            }
        }
        let scored = control::map(jobs.len(), |job| {
            let Job { queries: rows, targets: columns } = &jobs[job];
            let stack = &queries[rows.clone()];
            let columns: Vec<usize> =
                columns.iter().copied().filter(|&target| target >= first_wanted(rows.start)).collect();
            let tallest = stack.iter().map(|query| query.len()).max().unwrap_or(0);
            let (mut together, mut alone) = (Vec::new(), Vec::new());
            for group in columns.chunks(self.lanes) {
                if self.lanes_pay(
                    group.iter().map(|&target| (tallest, targets[target].len())),
                    SHARED_GAIN,
                    jobs.len(),
                ) {
                    together.extend_from_slice(group);
                } else {
                    alone.extend(
                        group.iter().flat_map(|&target| rows.clone().map(move |query| (query, target))),
                    );
                }
            }
            let lanes: Vec<&[u8]> = together.iter().map(|&target| targets[target]).collect();
            let totals = self.in_lanes(stack, &lanes, true)?;
            let order = together.chunks(self.lanes).flat_map(|group| {
                rows.clone().flat_map(move |query| group.iter().map(move |&target| (query, target)))
            });
            let mut scored = Vec::with_capacity(totals.len());
            for ((query, target), total) in
                order.zip(totals).filter(|&((query, target), _)| target >= first_wanted(query))
            {
                let (a, b) = (queries[query], targets[target]);
                if a.is_empty() {
                    alone.push((query, target));
                } else {
                    scored.push((place(query, target), self.log_weight(total, a, b)));
                }
            }
            alone.retain(|&(query, target)| target >= first_wanted(query));
            scored.extend(control::map(alone.len(), |at| {
                let (query, target) = alone[at];
                Ok((place(query, target), self.pair(queries[query], targets[target])?))
            })?);
            self.control.advance(scored.iter().filter(|(_, value)| !value.is_nan()).count());
            Ok(scored)
        })?;
        Ok(scatter(row_starts[queries.len()], scored))
    }

    fn push_jobs(
        &self,
        jobs: &mut Vec<Job>,
        queries: &[&[u8]],
        rows: Range<usize>,
        targets: &[&[u8]],
        columns: Range<usize>,
    ) {
        let mut order: Vec<usize> = columns.collect();
        order.sort_by_key(|&target| std::cmp::Reverse(targets[target].len()));
        for stack in runs(rows.len(), 1, STACK_VECTORS / self.plan.shape.across, |at| {
            queries[rows.start + at].len() + 4
        }) {
            let stack = rows.start + stack.start..rows.start + stack.end;
            let height: usize = queries[stack.clone()].iter().map(|query| query.len() + 16).sum();
            for run in runs(order.len(), self.lanes, JOB_CELLS / height, |at| targets[order[at]].len() + 16) {
                jobs.push(Job { queries: stack.clone(), targets: order[run].to_vec() });
            }
        }
    }
}

fn scatter(count: usize, scored: Vec<Vec<(usize, f64)>>) -> Vec<f64> {
    let mut values = vec![f64::NAN; count];
    for (place, value) in scored.into_iter().flatten() {
        values[place] = value;
    }
    values
}
