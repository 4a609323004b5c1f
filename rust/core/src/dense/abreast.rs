//! One pair in each lane.

use super::boundary::Boundary;
use super::plan::{Plan, ROW_STEP, Sweep};
use super::profile::{Profile, Separate, Shared, codes_in};
use super::recursions::{Recursion, Vectors};
use super::tile::Strip;
use crate::control::{Control, Result};
use crate::vector::{MOST_LANES, Vector};
use crate::wide::Wide;

/// Sequences side by side, one a lane. None is empty.
pub type Group<'a> = &'a [&'a [u8]];

/// Which pairs to score.
#[derive(Clone, Copy)]
pub enum Pairs<'a> {
    /// Each query against each target, in the order: group of targets, query, lane.
    Across { queries: &'a [&'a [u8]], targets: &'a [&'a [u8]] },
    /// `firsts[k]` against `seconds[k]`.
    Along { firsts: &'a [&'a [u8]], seconds: &'a [&'a [u8]] },
}

/// The total weights of `pairs`, in the plan's units. Each `LANES` of them in turn form a group.
pub struct Abreast<'a> {
    pub plan: &'a Plan<'a>,
    pub height: usize,
    pub pairs: Pairs<'a>,
    pub control: &'a Control,
}

fn longest(sequences: &[&[u8]]) -> usize {
    sequences.iter().map(|sequence| sequence.len()).max().unwrap_or(0)
}

impl Sweep for Abreast<'_> {
    type Output = Result<Vec<Wide>>;

    fn run<V: Vector, R: Recursion<V>, const C: usize>(self, zero: V, recursion: R) -> Self::Output {
        let mut totals = Vec::new();
        match self.pairs {
            Pairs::Across { queries, targets } => {
                let mut worker = Worker::<V, R, Shared<V>, C>::new(&self, zero, recursion, queries, targets);
                let stack: Vec<Group> = queries.chunks(1).collect();
                for group in targets.chunks(V::LANES) {
                    worker.sweep(&stack, group, &mut totals)?;
                }
            }
            Pairs::Along { firsts, seconds } => {
                let mut worker = Worker::<V, R, Separate, C>::new(&self, zero, recursion, firsts, seconds);
                for (rows, columns) in firsts.chunks(V::LANES).zip(seconds.chunks(V::LANES)) {
                    worker.sweep(&[rows], columns, &mut totals)?;
                }
            }
        }
        Ok(totals)
    }
}

/// Buffers that serve one group after another.
struct Worker<'a, V: Vector, R: Recursion<V>, P: Profile<V>, const C: usize> {
    work: &'a Abreast<'a>,
    zero: V,
    recursion: R,
    boundary: Boundary,
    codes: Vec<u8>,
    profile: P,
    letters: Vec<P::Letter>,
    edge: Vec<R::Across>,
    scales: Vec<[V; 4]>,
}

impl<'a, V: Vector, R: Recursion<V>, P: Profile<V>, const C: usize> Worker<'a, V, R, P, C> {
    fn new(work: &'a Abreast<'a>, zero: V, recursion: R, rows: Group, columns: Group) -> Self {
        let sizes = (longest(rows), longest(columns));
        Self {
            work,
            zero,
            recursion,
            boundary: zero.compiled(
                #[inline(always)]
                || Boundary::new(work.plan, zero, &recursion, sizes.0, sizes.1),
            ),
            codes: codes_in(rows.iter().copied()),
            profile: P::new(zero, R::CLASSES * C),
            letters: Vec::new(),
            edge: Vec::new(),
            scales: Vec::new(),
        }
    }

    #[inline(always)]
    fn set(vector: &mut V, lane: usize, value: f64) {
        if P::SHARED { *vector = vector.splat(value) } else { vector.lanes_mut()[lane] = value }
    }

    /// Lays out the letters and the first edge for one matrix, below those already there.
    #[inline(always)]
    fn push_rows(&mut self, group: Group) {
        let (zero, height) = (self.zero, self.work.height);
        let (first_row, first_tile, rows) = (self.edge.len(), self.scales.len(), padded_rows(group));
        self.letters.resize(first_row + rows, P::Letter::default());
        self.edge.resize(first_row + rows, R::Across::filled(zero));
        self.scales.resize(first_tile + rows.div_ceil(height), [zero; 4]);
        for (lane, a) in group.iter().enumerate() {
            for (letter, &code) in self.letters[first_row + rows - a.len()..].iter_mut().zip(*a) {
                P::set(letter, lane, code);
            }
            let tiles = self.edge[first_row..].chunks_mut(height).zip(&mut self.scales[first_tile..]);
            for (tile, (edge, scales)) in tiles.enumerate() {
                let span = tile * height..tile * height + edge.len();
                let entering = self.boundary.enter(
                    a.len(),
                    rows - a.len() - 1,
                    span,
                    #[inline(always)]
                    |row, state, value| {
                        Self::set(&mut edge[row].as_mut()[state], lane, value);
                    },
                );
                for (scale, value) in scales.iter_mut().zip(entering) {
                    Self::set(scale, lane, value);
                }
            }
        }
    }

    /// Appends the totals of `columns` against each of `stack`. A strip's profile serves the whole stack.
    fn sweep(&mut self, stack: &[Group], columns: Group, totals: &mut Vec<Wide>) -> Result<()> {
        let (zero, height, recursion) = (self.zero, self.work.height, self.recursion);
        let done = totals.len();
        totals.resize(done + stack.len() * columns.len(), Wide::ZERO);
        let mut lanes: [&[u8]; MOST_LANES] = [&[]; MOST_LANES];
        lanes[..columns.len()].copy_from_slice(columns);
        let shortest = columns.iter().map(|b| b.len()).min().unwrap_or(0);
        self.letters.clear();
        self.edge.clear();
        self.scales.clear();
        zero.compiled(
            #[inline(always)]
            || {
                for group in stack {
                    self.push_rows(group);
                }
                let boundary = &self.boundary;
                for first in (0..boundary.columns(longest(columns))).step_by(C) {
                    self.profile.fill(
                        self.work.plan,
                        &self.codes,
                        [R::CLASSES, C],
                        #[inline(always)]
                        |lane, column| boundary.letter(lanes[lane], first + column),
                    );
                    let (mut row, mut tile) = (0, 0);
                    for (group, totals) in stack.iter().zip(totals[done..].chunks_mut(columns.len())) {
                        let mut strip = Strip::<V, R, C>::new(zero);
                        boundary.start(&mut strip, |lane| [first, lanes[lane].len()]);
                        let last = row + padded_rows(group);
                        while row < last {
                            let span = row..last.min(row + height);
                            (row, tile) = (span.end, tile + 1);
                            let (letters, edge) = (&self.letters[span.clone()], &mut self.edge[span]);
                            strip.advance(
                                &recursion,
                                &self.profile,
                                letters,
                                edge,
                                &mut self.scales[tile - 1],
                            );
                        }
                        if R::FLANKED || first + C >= shortest {
                            for (lane, total) in totals.iter_mut().enumerate() {
                                boundary.leave(&strip, lane, [first, lanes[lane].len()], total);
                            }
                        }
                    }
                    self.work.control.check()?;
                }
                Ok(())
            },
        )
    }
}

#[inline(always)]
fn padded_rows(group: Group) -> usize {
    (longest(group) + 1).next_multiple_of(ROW_STEP)
}
