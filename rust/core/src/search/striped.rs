//! Local Forward with the query striped across the lanes (Farrar 2007), one residue of the target a row.
//!
//! With the gap states in units of their opening weight o, and the weight of staying in a match taken into w:
//!
//! ```text
//! M(i, j) = w(i, bⱼ) (start(i, j) + M(i−1, j−1) + close (I + D)(i−1, j−1))
//! I(i, j) = stay I(i, j−1) + M(i, j−1) + o · replacement · D(i, j−1)
//! D(i, j) = stay D(i−1, j) + M(i−1, j) + o I(i−1, j)
//! ```
//!
//! D is linear along a row. So each lane first sums its own stretch, and what the lanes before it hand on is
//! added when the next row reads D.
//!
//! **Scaling.** Every cell holds a fresh start, so nothing underflows, and unrelated pairs fit in an `f32`
//! unscaled. Other pairs are done again in `f64`, where each row of each strip has a power-of-two scale. A value
//! is then lost only if it is 1,100 nats below its row, which is more than a path can make up in one strip.

use super::local::LocalModel;
use super::profile::Profile;
use crate::control::{Control, Result};
use crate::vector::{Float, MOST_LANES, Task, Vector};

/// The most residues of the query in one strip, whose rows then stay in the nearest cache.
const STRIP: usize = 256;
/// Single precision gives up when a lane of a row ends this much weight, below which the weights that it drops do not matter.
const MOST_SINGLE: f64 = 1e26;
const LEAST_SINGLE: f64 = 1e-31;
/// The heaviest lane of a scaled row stays between these powers of two, and its scale moves by this many bits at a time.
const SCALED: [i32; 2] = [600, 900];
const STEP: i32 = 256;

#[derive(Clone, Copy, PartialEq)]
pub enum Wanted {
    Total,
    Rows,
    End,
    /// In single precision only.
    Matches,
}

#[derive(Default)]
pub struct Sums {
    pub log_total: f64,
    /// For [`Wanted::Rows`]: the weight that ends in each row, without the target's last flank, and unscaled.
    pub rows: Vec<f64>,
    /// For [`Wanted::End`]: the residues of the query and of the target up to the most probable last match.
    pub stops: [usize; 2],
    /// For [`Wanted::Matches`]: M, row by row, and where in a row each residue of the query is.
    pub matches: Vec<f32>,
    pub places: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Target<'a> {
    pub codes: &'a [u8],
    /// The share of the bonuses that its first flank has, and its last.
    pub shares: [f64; 2],
}

/// One query against some targets. A target that overflows gives None.
pub struct Pass<'a> {
    pub model: &'a LocalModel,
    pub profile: &'a Profile,
    pub targets: &'a [Target<'a>],
    /// The bonuses of the two flanks before the core.
    pub starts: &'a [f64],
    pub wanted: Wanted,
    pub control: &'a Control,
}

/// The weight of a flank of `length` residues.
#[inline(always)]
pub fn flank(bonuses: &[f64], length: usize, share: f64) -> f64 {
    bonuses.get(length).map_or(1.0, |bonus| 1.0 + share * bonus)
}

/// 0 below the normal range.
#[inline(always)]
fn power_of_two(exponent: i32) -> f64 {
    f64::from_bits(((exponent.clamp(-1023, 1023) + 1023) as u64) << 52)
}

fn summed<V: Vector>(vector: V) -> f64 {
    vector.lanes().iter().map(|&lane| lane.into()).sum()
}

fn log_scaled(value: f64, exponent: i32) -> f64 {
    value.ln() + f64::from(exponent) * std::f64::consts::LN_2
}

/// What one row of a strip hands to the next strip, in units of 2^`exponent`.
#[derive(Clone, Copy, Default)]
struct Edge {
    diagonal: f64,
    deleted: f64,
    exponent: i32,
}

/// What stays the same down a column.
#[derive(Clone, Copy)]
struct Column<V> {
    start: V,
    end: V,
    /// How much of the deletion that enters a lane reaches this column.
    reach: V,
}

#[derive(Clone, Copy)]
struct Cell<V> {
    matched: V,
    inserted: V,
    /// From this lane's own columns alone.
    deleted: V,
}

/// Lane l of vector q is the query's residue `first + l * columns.len() + q`.
struct Strip<V> {
    first: usize,
    columns: Vec<Column<V>>,
    /// By letter of the target, and column.
    odds: Vec<V>,
    /// How much of the deletion that leaves lane l − 1 enters each lane. Lane −1 is the strip before.
    handed: [V; MOST_LANES],
    /// How much of a deletion crosses a whole lane.
    crossing: f64,
}

impl<V: Vector> Strip<V> {
    fn new(zero: V, pass: &Pass, first: usize, size: usize) -> Self {
        let (model, letters) = (pass.model, pass.model.emissions.residues() + 1);
        let (n, [stay_match, stay]) = (pass.profile.len(), model.class.stays(true));
        let striped = |q: usize, value: &dyn Fn(usize) -> f64| {
            let mut vector = zero;
            for (lane, i) in (first + q..n).step_by(size).take(V::LANES).enumerate() {
                vector.set_lane(lane, value(i));
            }
            vector
        };
        let reach = |steps: usize| {
            let weight = stay.powi(steps as i32);
            if V::Float::SINGLE && weight < LEAST_SINGLE { 0.0 } else { weight }
        };
        let columns = (0..size).map(|q| Column {
            start: striped(q, &|i| flank(pass.starts, i, 1.0) / stay_match),
            end: striped(q, &|i| flank(&model.bonuses, n - 1 - i, 1.0)),
            reach: zero.splat(reach(q)),
        });
        let mut odds = vec![zero; letters * size];
        for (place, row) in pass.profile.odds.chunks(letters).skip(first).take(size * V::LANES).enumerate() {
            for (letter, value) in row.iter().enumerate() {
                odds[letter * size + place % size].set_lane(place / size, value * stay_match);
            }
        }
        let crossings: Vec<f64> = (0..V::LANES).map(|lanes| reach(lanes * size)).collect();
        let mut handed = [zero; MOST_LANES];
        for from in 0..V::LANES {
            (from..V::LANES).for_each(|lane| handed[from].set_lane(lane, crossings[lane - from]));
        }
        Self { first, columns: columns.collect(), odds, handed, crossing: reach(size) }
    }

    /// For each column, the factor that gives its odds the mean of the unknown letter under `frequencies`.
    #[inline(always)]
    fn corrections(&self, zero: V, frequencies: &[f64], corrections: &mut Vec<V>) {
        let size = self.columns.len();
        corrections.clear();
        corrections.resize(size, zero);
        for (odds, &frequency) in self.odds.chunks(size).zip(frequencies) {
            for (mean, odds) in corrections.iter_mut().zip(odds) {
                *mean = odds.mul_add(zero.splat(frequency), *mean);
            }
        }
        for (mean, unknown) in corrections.iter_mut().zip(&self.odds[frequencies.len() * size..]) {
            for lane in 0..V::LANES {
                mean.set_lane(lane, unknown.lane(lane) / mean.lane(lane).max(LEAST_SINGLE));
            }
        }
    }

    /// Where each of its residues is, in a row whose vectors lie end to end.
    fn places(&self) -> impl Iterator<Item = usize> {
        (0..V::LANES)
            .flat_map(move |lane| (0..self.columns.len()).map(move |q| self.first + q * V::LANES + lane))
    }

    /// The residue of the query at which most of a row's weight ends.
    fn best_end(&self, cells: &[Cell<V>]) -> usize {
        let mut best = (0.0, self.first);
        for (q, (cell, column)) in cells.iter().zip(&self.columns).enumerate() {
            for lane in 0..V::LANES {
                let weight = cell.matched.lane(lane) * column.end.lane(lane);
                if weight > best.0 {
                    best = (weight, self.first + lane * cells.len() + q);
                }
            }
        }
        best.1
    }
}

/// The buffers of one pass, and what it has found for the current target.
struct Sweep<V> {
    zero: V,
    cells: Vec<Cell<V>>,
    corrections: Vec<V>,
    ones: Vec<V>,
    edges: Vec<Edge>,
    sums: Sums,
    /// The heaviest row of any strip so far: the logarithm of its weight, its strip's first residue, and its cells.
    best: (f64, usize, Vec<Cell<V>>),
}

impl<V: Vector> Sweep<V> {
    // Calls that are marked cold leave the loop's constants in registers.
    #[cold]
    #[inline(never)]
    fn add(&mut self, total: V, exponent: i32) {
        let (old, new) = (self.sums.log_total, log_scaled(summed(total), exponent));
        if new.is_finite() {
            self.sums.log_total = old.max(new) + (-(old - new).abs()).exp().ln_1p();
        }
    }

    #[cold]
    #[inline(never)]
    fn observe(&mut self, wanted: Wanted, strip: &Strip<V>, j: usize, ended: V, after: f64, exponent: i32) {
        if wanted == Wanted::Rows {
            self.sums.rows[j] += summed(ended);
            return;
        }
        if wanted == Wanted::Matches {
            let width = self.sums.matches.len() / self.edges.len();
            let row = self.sums.matches[j * width + strip.first..].chunks_exact_mut(V::LANES);
            for (values, cell) in row.zip(&self.cells) {
                values
                    .iter_mut()
                    .enumerate()
                    .for_each(|(lane, value)| *value = cell.matched.lane(lane) as f32);
            }
            return;
        }
        let weight = log_scaled(summed(ended) * after, exponent);
        if weight > self.best.0 {
            (self.best.0, self.best.1, self.sums.stops[1]) = (weight, strip.first, j + 1);
            self.best.2.clone_from(&self.cells);
        }
    }

    /// Walks one strip down the target. False if single precision overflows.
    #[inline(always)]
    fn down(&mut self, pass: &Pass, strip: &Strip<V>, target: &Target) -> bool {
        let (zero, size, model) = (self.zero, strip.columns.len(), pass.model);
        let (class, [stay_match, stay]) = (model.class, model.class.stays(true));
        let (stay, open) = (zero.splat(stay), zero.splat(class.open_gap));
        let replace = zero.splat(class.open_gap * model.replacement);
        let close = zero.splat(class.open_gap * class.open_match / stay_match);
        self.cells.clear();
        self.cells.resize(size, Cell { matched: zero, inserted: zero, deleted: zero });
        // The deletion that entered each lane of the last row, and what that row's last column hands to a match.
        let (mut entered, mut last) = (zero, zero);
        let (mut total, mut exponent) = (zero, 0);
        for (j, &letter) in target.codes.iter().enumerate() {
            let mut edge = self.edges[j];
            let mut start = flank(pass.starts, j, target.shares[0]);
            if !V::Float::SINGLE {
                let half = power_of_two((edge.exponent - exponent) / 2);
                (edge.diagonal, edge.deleted) = (edge.diagonal * half * half, edge.deleted * half * half);
                start *= power_of_two(-exponent);
            }
            let odds = &strip.odds[usize::from(letter) * size..][..size];
            let known = usize::from(letter) < model.emissions.residues();
            let corrections = if known { &self.corrections[..size] } else { &self.ones[..size] };
            let (cells, start) = (&mut self.cells[..size], zero.splat(start));
            let (mut diagonal, mut deleted, mut ended) = (last.shift_in(edge.diagonal), zero, zero);
            for q in 0..size {
                let (column, above) = (strip.columns[q], cells[q]);
                let matched = column.start.mul_add(start, diagonal) * (odds[q] * corrections[q]);
                let deleted_above = entered.mul_add(column.reach, above.deleted);
                diagonal = (above.inserted + deleted_above).mul_add(close, above.matched);
                let inserted = above.inserted.mul_add(stay, deleted_above.mul_add(replace, above.matched));
                cells[q] = Cell { matched, inserted, deleted };
                deleted = deleted.mul_add(stay, inserted.mul_add(open, matched));
                ended = matched.mul_add(column.end, ended);
            }
            // Two sums halve the wait that the next row has for this one.
            let mut halves = [strip.handed[0] * zero.splat(edge.deleted), zero];
            for lane in 1..V::LANES {
                halves[lane % 2] =
                    strip.handed[lane].mul_add(zero.splat(deleted.lane(lane - 1)), halves[lane % 2]);
            }
            entered = halves[0] + halves[1];
            let (top, cell) = (V::LANES - 1, cells[size - 1]);
            let leaving = deleted.lane(top) + entered.lane(top) * strip.crossing;
            self.edges[j] = Edge { diagonal: last.lane(top), deleted: leaving, exponent };
            last = entered
                .mul_add(strip.columns[size - 1].reach, cell.inserted + cell.deleted)
                .mul_add(close, cell.matched);

            let after = flank(&model.bonuses, target.codes.len() - 1 - j, target.shares[1]);
            total = ended.mul_add(zero.splat(after), total);
            if pass.wanted != Wanted::Total {
                self.observe(pass.wanted, strip, j, ended, after, exponent);
            }
            let reaches = |limit: f64| ended.above(zero.splat(limit)) != 0;
            if V::Float::SINGLE {
                if reaches(MOST_SINGLE) {
                    return false;
                }
            } else if reaches(power_of_two(SCALED[1])) || (exponent > 0 && !reaches(power_of_two(SCALED[0])))
            {
                let step = if reaches(power_of_two(SCALED[1])) { STEP } else { -STEP };
                self.add(total, exponent);
                (total, exponent) = (zero, exponent + step);
                let factor = zero.splat(power_of_two(-step));
                (entered, last) = (entered * factor, last * factor);
                for Cell { matched, inserted, deleted } in &mut self.cells {
                    (*matched, *inserted, *deleted) =
                        (*matched * factor, *inserted * factor, *deleted * factor);
                }
            }
        }
        self.add(total, exponent);
        true
    }

    #[inline(always)]
    fn target(&mut self, pass: &Pass, strips: &[Strip<V>], target: &Target) -> Result<Option<Sums>> {
        (self.sums, self.best.0) =
            (Sums { log_total: f64::NEG_INFINITY, ..Sums::default() }, f64::NEG_INFINITY);
        if pass.wanted == Wanted::Rows {
            self.sums.rows = vec![0.0; target.codes.len()];
        } else if pass.wanted == Wanted::Matches {
            self.sums.places = strips.iter().flat_map(Strip::places).collect();
            self.sums.matches = vec![0.0; self.sums.places.len() * target.codes.len()];
        }
        self.edges.clear();
        self.edges.resize(target.codes.len(), Edge::default());
        let frequencies = pass.model.emissions.target_frequencies(target.codes, pass.profile);
        for strip in strips {
            pass.control.check()?;
            strip.corrections(self.zero, &frequencies, &mut self.corrections);
            if !self.down(pass, strip, target) {
                return Ok(None);
            }
        }
        if let Some(strip) = strips.iter().find(|strip| self.best.0.is_finite() && strip.first == self.best.1)
        {
            self.sums.stops[0] = strip.best_end(&self.best.2) + 1;
        }
        Ok(Some(std::mem::take(&mut self.sums)))
    }
}

impl<F: Float> Task<F> for Pass<'_> {
    type Output = Result<Vec<Option<Sums>>>;

    fn run<V: Vector<Float = F>>(self, zero: V) -> Self::Output {
        let n = self.profile.len();
        // Strips are of like width, and only the last has lanes left over.
        let width = n.div_ceil(n.div_ceil(STRIP).max(1)).max(1).next_multiple_of(V::LANES);
        let strip = |first: usize| Strip::new(zero, &self, first, width.min(n - first).div_ceil(V::LANES));
        let strips: Vec<Strip<V>> = (0..n).step_by(width).map(strip).collect();
        let mut sweep = Sweep {
            zero,
            cells: Vec::new(),
            corrections: Vec::new(),
            ones: vec![zero.splat(1.0); width / V::LANES],
            edges: Vec::new(),
            sums: Sums::default(),
            best: (0.0, 0, Vec::new()),
        };
        zero.compiled(
            #[inline(always)]
            || {
                let mut found = Vec::with_capacity(self.targets.len());
                for target in self.targets {
                    found.push(sweep.target(&self, &strips, target)?);
                }
                Ok(found)
            },
        )
    }
}
