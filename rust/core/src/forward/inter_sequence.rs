//! One pair in each lane.

use super::boundary::Boundary;
use super::plan::{Plan, Sweep};
use super::profile::{Couples, Profile};
use super::strip::{Scales, Strip};
use super::tile::{Kernel, Tiles};
use super::tiling::Tiling;
use crate::control::{Control, Result};
use crate::vector::{MOST_LANES, Vector};
use crate::wide::Wide;

type Sequences<'a> = &'a [&'a [u8]];

/// The total weights of pairs, in the plan's units. Each `LANES` of `columns` in turn form a group,
/// and none of them is empty.
pub struct InterSequence<'a> {
    pub plan: &'a Plan<'a>,
    pub tiling: Tiling,
    pub rows: Sequences<'a>,
    pub columns: Sequences<'a>,
    /// Whether each of `rows` meets each of `columns`, in the order: group, row, lane. Otherwise
    /// `rows[k]` meets `columns[k]`.
    pub across: bool,
    pub control: &'a Control,
}

fn longest(sequences: Sequences) -> usize {
    sequences.iter().map(|sequence| sequence.len()).max().unwrap_or(0)
}

impl InterSequence<'_> {
    /// Row 0 and the sequence's rows, padded in front.
    fn padded(&self, length: usize) -> usize {
        (length + 1).next_multiple_of(self.tiling.step)
    }
}

impl Sweep for InterSequence<'_> {
    type Output = Result<Vec<Wide>>;

    fn run<V: Vector>(&self, zero: V, kernel: &dyn Kernel<V>) -> Self::Output {
        let mut stack = Stack {
            work: self,
            zero,
            kernel,
            boundary: Boundary::new(
                self.plan,
                self.tiling,
                zero,
                kernel,
                [self.rows, self.columns].map(longest),
            ),
            profile: Profile::new(zero, self.plan),
            heights: Vec::new(),
            letters: Vec::new(),
            couples: Vec::new(),
            edge: Vec::new(),
            scales: Vec::new(),
        };
        for a in if self.across { self.rows } else { &[] } {
            stack.heights.push(self.padded(a.len()));
            stack.letters.resize(stack.letters.len() + self.padded(a.len()) - a.len(), 0);
            stack.letters.extend_from_slice(a);
            stack.profile.admit(a);
        }
        let mut totals = Vec::new();
        zero.compiled(
            #[inline(always)]
            || {
                for (group, columns) in self.columns.chunks(V::LANES).enumerate() {
                    if self.across {
                        stack.enter_shared();
                    } else {
                        stack.enter_separate(&self.rows[group * V::LANES..][..columns.len()]);
                    }
                    stack.sweep(columns, &mut totals)?;
                }
                Ok(totals)
            },
        )
    }
}

/// Matrices with the same columns, one below the other, so that a strip's profile serves them all.
struct Stack<'a, V: Vector> {
    work: &'a InterSequence<'a>,
    zero: V,
    kernel: &'a dyn Kernel<V>,
    boundary: Boundary,
    profile: Profile<V>,
    /// The rows of each matrix.
    heights: Vec<usize>,
    /// The rows' letters, in one form or the other.
    letters: Vec<u8>,
    couples: Vec<Couples>,
    edge: Vec<V>,
    scales: Vec<Scales<V>>,
}

impl<V: Vector> Stack<'_, V> {
    /// Sets the first edge for queries that all lanes share.
    #[inline(always)]
    fn enter_shared(&mut self) {
        let (zero, height, width) = (self.zero, self.work.tiling.height, self.work.plan.shape.across);
        self.edge.resize(self.letters.len() * width, zero);
        self.scales.clear();
        let mut edges = &mut self.edge[..];
        for a in self.work.rows {
            let rows = self.work.padded(a.len());
            for first in (0..rows).step_by(height) {
                let span = first..rows.min(first + height);
                let edge;
                (edge, edges) = edges.split_at_mut(span.len() * width);
                let entering = self.boundary.enter(
                    a.len(),
                    rows - a.len() - 1,
                    span,
                    #[inline(always)]
                    |place, value| edge[place] = zero.splat(value),
                );
                let [scale, corner, start, end] = entering;
                self.scales.push([zero.splat(scale), zero.splat(corner), zero.splat(start), zero.splat(end)]);
            }
        }
    }

    /// Sets the letters and the first edge for one matrix whose lanes have rows of their own.
    #[inline(always)]
    fn enter_separate(&mut self, group: Sequences) {
        let (zero, height, width) = (self.zero, self.work.tiling.height, self.work.plan.shape.across);
        let rows = self.work.padded(longest(group));
        let lanes: Vec<_> = group.iter().map(|&a| (rows - a.len(), a)).collect();
        self.profile.couple(&mut self.couples, rows, &lanes);
        self.heights = vec![rows];
        self.edge.clear();
        self.edge.resize(rows * width, zero);
        self.scales.clear();
        for (tile, edge) in self.edge.chunks_mut(height * width).enumerate() {
            let mut scales = [zero; 4];
            for (lane, &(first_letter, a)) in lanes.iter().enumerate() {
                let span = tile * height..rows.min((tile + 1) * height);
                let entering = self.boundary.enter(a.len(), first_letter - 1, span, |place, value| {
                    edge[place].set_lane(lane, value);
                });
                for (scale, value) in scales.iter_mut().zip(entering) {
                    scale.set_lane(lane, value);
                }
            }
            self.scales.push(scales);
        }
    }

    /// Appends the totals of each matrix in each lane.
    #[inline(always)]
    fn sweep(&mut self, columns: Sequences, totals: &mut Vec<Wide>) -> Result<()> {
        let InterSequence { plan, tiling, across, control, .. } = *self.work;
        let (boundary, shape, done) = (&self.boundary, plan.shape, totals.len());
        totals.resize(done + self.heights.len() * columns.len(), Wide::ZERO);
        let mut lanes: [&[u8]; MOST_LANES] = [&[]; MOST_LANES];
        lanes[..columns.len()].copy_from_slice(columns);
        let shortest = columns.iter().map(|b| b.len()).min().unwrap_or(0);
        let mut strip = Strip::new(self.zero, shape.down * shape.columns, tiling);
        for first in (0..boundary.columns(longest(columns))).step_by(shape.columns) {
            control.check()?;
            self.profile.fill(
                plan,
                #[inline(always)]
                |lane, column| boundary.letter(lanes[lane], first + column),
            );
            boundary.place(&mut strip, |lane| [first, lanes[lane].len()]);
            let (mut span, mut tiles, height) = (0..0, 0..0, tiling.height);
            for (matrix, rows) in self.heights.iter().enumerate() {
                (span, tiles) = (span.end..span.end + rows, tiles.end..tiles.end + rows.div_ceil(height));
                let edge = &mut self.edge[span.start * shape.across..span.end * shape.across];
                let scales = &mut self.scales[tiles.clone()];
                boundary.start(&mut strip);
                if across {
                    let letters = &self.letters[span.clone()];
                    self.kernel.advance_shared(
                        &mut strip,
                        &self.profile,
                        Tiles { height, letters, edge, scales },
                    );
                } else {
                    let letters = &self.couples[span.clone()];
                    self.kernel.advance_coupled(
                        &mut strip,
                        &self.profile,
                        Tiles { height, letters, edge, scales },
                    );
                }
                if shape.flanked || first + shape.columns >= shortest {
                    for lane in 0..columns.len() {
                        let total = &mut totals[done + matrix * columns.len() + lane];
                        boundary.leave(&strip, lane, [first, lanes[lane].len()], total);
                    }
                }
            }
        }
        Ok(())
    }
}
