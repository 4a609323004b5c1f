//! One pair in all lanes, and on all threads.
//!
//! A *band* is `LANES` strips side by side. Lane k runs k tiles behind lane 0, so its left edge is what
//! lane k − 1 has just finished. Threads take whole bands in order, and trail each other in the same way.

use std::sync::Mutex;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicI32, AtomicU64, AtomicUsize};

use super::boundary::Boundary;
use super::plan::{Plan, ROW_STEP, Sweep};
use super::profile::{Profile, Separate, codes_in};
use super::recursions::{Recursion, Vectors};
use super::tile::Strip;
use crate::control::{self, Control, Result};
use crate::vector::{MOST_LANES, Vector};
use crate::wide::Wide;

/// Smaller pairs gain nothing from threads.
pub fn worth_threads(n: usize, m: usize) -> bool {
    n >= 4096 && n.saturating_mul(m) >= 1 << 25
}

/// A tile height for `n` rows: lanes idle while they start and finish, so short pairs want low tiles.
pub fn height_for(n: usize, safe: usize, lanes: usize) -> usize {
    ((4 * n / lanes).isqrt().next_multiple_of(ROW_STEP)).clamp(ROW_STEP, safe)
}

/// The sizes of the totals along evenly spaced rows, kept to find out where the alignments run.
pub struct Lines {
    /// Rows `first`, `first + spacing`, ... are kept. The spacing is a multiple of the tile height.
    pub first: usize,
    pub spacing: usize,
    /// ⌊log₂⌋ of the totals in the plan's units, `m + 1` a row. Column 0 may be left at 0, which bounds it.
    pub exponents: Vec<AtomicI32>,
}

/// The total weight of one pair, in the plan's units. `b` is not empty.
///
/// With `lines`, tiles end on the kept rows, and the total is right only if row n is one of them.
pub struct Wavefront<'a> {
    pub plan: &'a Plan<'a>,
    pub height: usize,
    pub a: &'a [u8],
    pub b: &'a [u8],
    pub lines: Option<&'a Lines>,
    pub control: &'a Control,
}

/// What the bands share.
struct Bands<'a> {
    work: &'a Wavefront<'a>,
    boundary: Boundary,
    padding: usize,
    tiles: usize,
    codes: Vec<u8>,
    /// The rows' letters at each step, with each lane's delay built in.
    letters: Vec<[u8; MOST_LANES]>,
    /// For each tile, its scales and then its rows, as the latest band to get there left them.
    edge: Vec<AtomicU64>,
    /// How many tiles each band has handed on.
    progress: Vec<AtomicUsize>,
    next: AtomicUsize,
    total: Mutex<Wide>,
}

impl Sweep for Wavefront<'_> {
    type Output = Result<Wide>;

    fn run<V: Vector, R: Recursion<V>, const C: usize>(self, zero: V, recursion: R) -> Result<Wide> {
        let (n, m, height, states) = (self.a.len(), self.b.len(), self.height, R::Across::LEN);
        let boundary = zero.compiled(
            #[inline(always)]
            || Boundary::new(self.plan, zero, &recursion, n, m),
        );
        let padding = height - 1 - self.lines.map_or(n, |lines| lines.first) % height;
        let tiles = (padding + n + 1).div_ceil(height);

        let mut letters = vec![[0; MOST_LANES]; (tiles + V::LANES - 1) * height];
        for lane in 0..V::LANES {
            for (letter, &code) in letters[lane * height + padding + 1..].iter_mut().zip(self.a) {
                <Separate as Profile<V>>::set(letter, lane, code);
            }
        }
        let mut edge = vec![0.0; tiles * (4 + height * states)];
        for (tile, edge) in edge.chunks_mut(4 + height * states).enumerate() {
            let rows = tile * height..(tile + 1) * height;
            let scales =
                boundary.enter(n, padding, rows, |row, state, value| edge[4 + row * states + state] = value);
            edge[..4].copy_from_slice(&scales);
        }
        let bands = Bands {
            work: &self,
            padding,
            tiles,
            codes: codes_in([self.a]),
            letters,
            edge: edge.into_iter().map(|value| AtomicU64::new(value.to_bits())).collect(),
            progress: (0..boundary.columns(m).div_ceil(V::LANES * C)).map(|_| AtomicUsize::new(0)).collect(),
            next: AtomicUsize::new(0),
            total: Mutex::new(Wide::ZERO),
            boundary,
        };
        // Only a thread that is running takes a band, so no band waits for one that has not begun.
        let helpers = if worth_threads(n, m) { control::threads().min(n / 2048) } else { 1 };
        control::map(helpers, |_| {
            zero.compiled(
                #[inline(always)]
                || bands.take_bands::<V, R, C>(zero, recursion),
            )
        })?;
        Ok(*bands.total.lock().expect("no band panics"))
    }
}

impl Bands<'_> {
    /// How many tiles a band finishes between reports, so that threads keep out of each other's cache lines.
    const STRIDE: usize = 16;

    #[inline(always)]
    fn take_bands<V: Vector, R: Recursion<V>, const C: usize>(&self, zero: V, recursion: R) -> Result<()> {
        let Wavefront { plan, height, b, control, .. } = *self.work;
        let mut profile = Separate::new(zero, R::CLASSES * C);
        let mut edge = vec![R::Across::filled(zero); height];
        let size = 4 + height * R::Across::LEN;
        let nothing: Vec<AtomicU64> = (0..size).map(|_| AtomicU64::new(0)).collect();
        let stored = |tile: usize| &self.edge[tile * size..][..size];
        loop {
            let band = self.next.fetch_add(1, Relaxed);
            if band >= self.progress.len() {
                return Ok(());
            }
            let place = |lane: usize| [(band * V::LANES + lane) * C, b.len()];
            Profile::<V>::fill(
                &mut profile,
                plan,
                &self.codes,
                [R::CLASSES, C],
                #[inline(always)]
                |lane, column| self.boundary.letter(b, place(lane)[0] + column),
            );
            let mut strip = Strip::<V, R, C>::new(zero);
            self.boundary.start(&mut strip, place);
            edge.fill(R::Across::filled(zero));
            let mut scales = [zero.splat(Wide::ZERO.exponent); 4];
            let mut ready = if band == 0 { self.tiles } else { 0 };
            for (step, letters) in self.letters.chunks_exact(height).enumerate() {
                control.check()?;
                while ready <= step && ready < self.tiles {
                    ready = self.wait_for(band - 1, ready)?;
                }
                let entering = if step < self.tiles { stored(step) } else { &nothing };
                shift_in(&mut scales, &entering[..4]);
                for (row, entering) in edge.iter_mut().zip(entering[4..].chunks_exact(R::Across::LEN)) {
                    shift_in(row.as_mut(), entering);
                }

                strip.advance(&recursion, &profile, letters, &mut edge, &mut scales);

                if let Some(lines) = self.work.lines {
                    self.record(lines, &strip, step, place(0)[0]);
                }
                if let Some(lane) = (step + 1).checked_sub(self.tiles) {
                    self.boundary.leave(
                        &strip,
                        lane,
                        place(lane),
                        &mut self.total.lock().expect("no band panics"),
                    );
                }
                if let Some(tile) = (step + 1).checked_sub(V::LANES) {
                    hand_on(&scales, &stored(tile)[..4]);
                    for (row, leaving) in edge.iter().zip(stored(tile)[4..].chunks_exact(R::Across::LEN)) {
                        hand_on(row.as_ref(), leaving);
                    }
                    if (tile + 1).is_multiple_of(Self::STRIDE) || tile + 1 == self.tiles {
                        self.progress[band].store(tile + 1, Release);
                    }
                }
            }
        }
    }

    /// Waits until `band` has handed on more than `seen` tiles, and says how many.
    fn wait_for(&self, band: usize, seen: usize) -> Result<usize> {
        loop {
            let ready = self.progress[band].load(Acquire);
            if ready > seen {
                return Ok(ready);
            }
            self.work.control.check()?;
            std::thread::yield_now();
        }
    }

    #[inline(always)]
    fn record<V: Vector, R: Recursion<V>, const C: usize>(
        &self,
        lines: &Lines,
        strip: &Strip<V, R, C>,
        step: usize,
        first_column: usize,
    ) {
        let width = self.work.b.len() + 1;
        for lane in 0..V::LANES.min(step + 1) {
            let row = (step - lane + 1) * self.work.height - 1;
            let Some(offset) = row.checked_sub(self.padding + lines.first) else { continue };
            let line = offset / lines.spacing;
            if line * lines.spacing == offset && (line + 1) * width <= lines.exponents.len() {
                let first = self.boundary.position(first_column + lane * C).min(width);
                let kept = &lines.exponents[line * width..][first..width.min(first + C)];
                for (column, exponent) in kept.iter().enumerate() {
                    exponent.store(strip.total(lane, column).exponent as i32, Relaxed);
                }
            }
        }
    }
}

#[inline(always)]
fn shift_in<V: Vector>(vectors: &mut [V], values: &[AtomicU64]) {
    for (vector, value) in vectors.iter_mut().zip(values) {
        *vector = vector.shift_in(f64::from_bits(value.load(Relaxed)));
    }
}

#[inline(always)]
fn hand_on<V: Vector>(vectors: &[V], values: &[AtomicU64]) {
    for (vector, value) in vectors.iter().zip(values) {
        value.store(vector.lanes()[V::LANES - 1].to_bits(), Relaxed);
    }
}
