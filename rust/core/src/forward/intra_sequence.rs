//! One pair in all lanes, and on all threads.
//!
//! A *panel* is `LANES` strips side by side. Lane k runs k tiles behind lane 0, so its left edge is what
//! lane k − 1 has just finished. Threads take whole panels in order, and trail each other in the same way.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicU64, AtomicUsize};

use super::boundary::Boundary;
use super::plan::{Plan, Sweep};
use super::profile::Profile;
use super::strip::Strip;
use super::tile::{Kernel, Tiles};
use super::tiling::Tiling;
use crate::band::Band;
use crate::control::{self, Control, Result};
use crate::vector::Vector;
use crate::wide::Wide;

/// Smaller pairs gain nothing from threads.
pub fn worth_threads(n: usize, m: usize) -> bool {
    n >= 4096 && n.saturating_mul(m) >= 1 << 25
}

/// The sizes of the totals along evenly spaced rows, kept to find out where the alignments run.
#[derive(Clone, Copy)]
pub struct Lines<'a> {
    /// Rows `first`, `first + spacing`, ... are kept. The spacing is a multiple of the tile height.
    pub first: usize,
    pub spacing: usize,
    /// `m + 1` for each row. ⌊log₂⌋ of each total, in the plan's units, is added to its place.
    /// Column 0 may get nothing, which is right as an upper bound.
    pub exponents: &'a [AtomicI32],
    /// Whether places count from the end, as suits a pass over the reversed sequences.
    pub reversed: bool,
}

/// The total weight of one pair, in the plan's units. `b` is not empty.
///
/// With `lines`, tiles end on the kept rows, and the total is right only if row n is one of them.
pub struct IntraSequence<'a> {
    pub plan: &'a Plan<'a>,
    pub tiling: Tiling,
    pub a: &'a [u8],
    pub b: &'a [u8],
    pub lines: Option<Lines<'a>>,
    /// Only the tiles that touch it are computed, on one thread. Flanks cannot go with it.
    pub band: Option<&'a Band>,
    pub control: &'a Control,
}

/// What the panels share.
struct Panels<'a> {
    work: &'a IntraSequence<'a>,
    boundary: Boundary,
    padding: usize,
    tiles: usize,
    /// For each tile whose last row is kept, where that row starts in [`Lines::exponents`].
    line_starts: Vec<Option<usize>>,
    /// For each tile, its scales and then its rows, as the latest panel to get there left them.
    edge: Vec<AtomicU64>,
    /// How many tiles each panel has handed on.
    progress: Vec<AtomicUsize>,
    next: AtomicUsize,
    total: Mutex<Wide>,
}

impl Sweep for IntraSequence<'_> {
    type Output = Result<Wide>;

    fn run<V: Vector>(&self, zero: V, kernel: &dyn Kernel<V>) -> Result<Wide> {
        let (n, m, height, shape) = (self.a.len(), self.b.len(), self.tiling.height, self.plan.shape);
        let boundary = Boundary::new(self.plan, self.tiling, zero, kernel, [n, m]);
        let padding = height - 1 - self.lines.map_or(n, |lines| lines.first) % height;
        let tiles = (padding + n + 1).div_ceil(height);
        let mut edge = vec![0.0; tiles * (4 + height * shape.across)];
        for (tile, edge) in edge.chunks_mut(4 + height * shape.across).enumerate() {
            let scales = boundary.enter(n, padding, tile * height..(tile + 1) * height, |place, value| {
                edge[4 + place] = value;
            });
            edge[..4].copy_from_slice(&scales);
        }
        let count = boundary.columns(m).div_ceil(V::LANES * shape.columns);
        let line_start = |lines: Lines, tile: usize| {
            let offset = ((tile + 1) * height - 1).checked_sub(padding + lines.first)?;
            let start = offset / lines.spacing * (m + 1);
            (offset.is_multiple_of(lines.spacing) && start < lines.exponents.len()).then_some(start)
        };
        let panels = Panels {
            line_starts: self
                .lines
                .map_or_else(Vec::new, |lines| (0..tiles).map(|tile| line_start(lines, tile)).collect()),
            work: self,
            boundary,
            padding,
            tiles,
            edge: edge.into_iter().map(|value| AtomicU64::new(value.to_bits())).collect(),
            progress: (0..count).map(|_| AtomicUsize::new(0)).collect(),
            next: AtomicUsize::new(0),
            total: Mutex::new(Wide::ZERO),
        };
        // Only a thread that is running takes a panel, so no panel waits for one that has not begun.
        let helpers =
            if worth_threads(n, m) && self.band.is_none() { control::threads().min(n / 2048) } else { 1 };
        control::map(helpers, |_| {
            zero.compiled(
                #[inline(always)]
                || panels.take_panels(zero, kernel),
            )
        })?;
        Ok(*panels.total.lock().expect("no panel panics"))
    }
}

impl Panels<'_> {
    /// How many tiles a panel finishes between reports, so that threads keep out of each other's cache lines.
    const STRIDE: usize = 8;

    #[inline(always)]
    fn take_panels<V: Vector>(&self, zero: V, kernel: &dyn Kernel<V>) -> Result<()> {
        let IntraSequence { plan, tiling, a, b, control, .. } = *self.work;
        let (height, size) = (tiling.height, 4 + tiling.height * plan.shape.across);
        let (mut profile, mut letters) = (Profile::new(zero, plan), Vec::new());
        let delayed: Vec<_> = (0..V::LANES).map(|lane| (lane * height + self.padding + 1, a)).collect();
        profile.couple(&mut letters, (self.tiles + V::LANES - 1) * height, &delayed);
        let mut strip = Strip::new(zero, plan.shape.down * plan.shape.columns, tiling);
        let mut edge = vec![zero; size];
        // Zeros enter after the last tile, and what leaves before the first is dropped.
        let spare: Vec<AtomicU64> = (0..2 * size).map(|_| AtomicU64::new(0)).collect();
        let (nothing, dropped) = spare.split_at(size);
        let stored = |tile: usize| self.edge.get(tile * size..(tile + 1) * size);
        loop {
            let panel = self.next.fetch_add(1, Relaxed);
            if panel >= self.progress.len() {
                return Ok(());
            }
            let place = |lane: usize| [(panel * V::LANES + lane) * plan.shape.columns, b.len()];
            profile.fill(
                plan,
                #[inline(always)]
                |lane, column| self.boundary.letter(b, place(lane)[0] + column),
            );
            self.boundary.place(&mut strip, place);
            self.boundary.start(&mut strip);
            edge.fill(zero);
            edge[..4].fill(zero.splat(Wide::ZERO.exponent));
            edge[1] = zero;
            let span = self.span(place(0)[0], place(V::LANES)[0]);
            // Below the last panel's span, the edge still holds what column 0 handed on.
            let filled = if panel == 0 { self.tiles } else { self.span(0, place(0)[0]).end };
            let mut ready = if panel == 0 || self.work.band.is_some() { self.tiles } else { 0 };
            for step in span.start..span.end + V::LANES {
                control.check()?;
                while ready <= step && ready < self.tiles {
                    ready = self.wait_for(panel - 1, ready)?;
                }
                let finished = step.checked_sub(V::LANES).filter(|tile| *tile >= span.start);
                shift(
                    &mut edge,
                    stored(step).filter(|_| step < filled).unwrap_or(nothing),
                    finished.and_then(stored).unwrap_or(dropped),
                );
                if let Some(tile) =
                    finished.filter(|tile| (tile + 1).is_multiple_of(Self::STRIDE) || tile + 1 == self.tiles)
                {
                    self.progress[panel].store(tile + 1, Release);
                }
                let Some(letters) = letters.get(step * height..(step + 1) * height) else { break };
                let (scales, edge) = edge.split_first_chunk_mut().expect("the scales come first");
                let scales = std::slice::from_mut(scales);
                kernel.advance_coupled(&mut strip, &profile, Tiles { height, letters, edge, scales });
                if let Some(lines) = self.work.lines {
                    self.record(lines, &strip, step, place(0)[0]);
                }
                if let Some(lane) = (step + 1).checked_sub(self.tiles) {
                    self.boundary.leave(
                        &strip,
                        lane,
                        place(lane),
                        &mut self.total.lock().expect("no panel panics"),
                    );
                }
            }
        }
    }

    /// The tiles to compute for the columns from `first` to `end`.
    fn span(&self, first: usize, end: usize) -> Range<usize> {
        let Some(band) = self.work.band else { return 0..self.tiles };
        let top = band.high().partition_point(|&high| (high as usize) < first);
        let bottom = band.low().partition_point(|&low| low as usize <= end);
        (top + self.padding) / self.work.tiling.height
            ..(bottom + self.padding).div_ceil(self.work.tiling.height)
    }

    /// Waits until `panel` has handed on more than `seen` tiles, and says how many.
    fn wait_for(&self, panel: usize, seen: usize) -> Result<usize> {
        loop {
            let ready = self.progress[panel].load(Acquire);
            if ready > seen {
                return Ok(ready);
            }
            self.work.control.check()?;
            std::thread::yield_now();
        }
    }

    #[inline(always)]
    fn record<V: Vector>(&self, lines: Lines, strip: &Strip<V>, step: usize, first_column: usize) {
        let (width, columns, all) =
            (self.work.b.len() + 1, self.work.plan.shape.columns, lines.exponents.len());
        let exponents = strip.exponents();
        for lane in 0..V::LANES {
            let Some(&Some(line)) = self.line_starts.get(step.wrapping_sub(lane)) else { continue };
            let first = self.boundary.position(first_column + lane * columns).min(width);
            let places = line + first..line + width.min(first + columns);
            let add = |(sum, exponent): (&AtomicI32, i32)| {
                sum.store(sum.load(Relaxed).wrapping_add(exponent), Relaxed);
            };
            if lines.reversed {
                let sums = &lines.exponents[all - places.end..all - places.start];
                sums.iter().rev().zip(exponents[lane]).for_each(add);
            } else {
                lines.exponents[places].iter().zip(exponents[lane]).for_each(add);
            }
        }
    }
}

/// Moves every lane's edge to the next lane: the last lane's goes to `leaving`, and lane 0 gets `entering`.
#[inline(always)]
fn shift<V: Vector>(edge: &mut [V], entering: &[AtomicU64], leaving: &[AtomicU64]) {
    let (entering, leaving) = (&entering[..edge.len()], &leaving[..edge.len()]);
    for place in 0..edge.len() {
        leaving[place].store(edge[place].lane(V::LANES - 1).to_bits(), Relaxed);
        edge[place] = edge[place].shift_in(f64::from_bits(entering[place].load(Relaxed)));
    }
}
