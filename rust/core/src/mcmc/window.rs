//! Forward and stochastic traceback for a region, in the window between two anchors.
//!
//! Anchors are auxiliary variables: each eligible column of the present alignment becomes one with a fixed
//! probability. Given them the windows are independent, and a column within a window carries the probability
//! that it was passed over. With that factor in the recursion, redrawing a window is an exact Gibbs step.

use std::ops::Range;

use super::indels::{DELETE, INSERT, MATCH, START};
use super::partials::{Lanes, Partials, fill_odds};
use super::random::Random;
use super::region::{Column, FREE, Layer, Region};

/// A window with more cells is left alone. Anchors fall elsewhere in the next move.
const MOST_CELLS: usize = 100_000;
const ROWS_A_RESCALING: usize = 4;

/// The weight of each state of the free branch: match, delete and insert.
type Cell = [f64; 3];
/// The free branch's transitions, `[to][from]`.
type Table = [Cell; 3];

#[inline(always)]
fn dot(a: Cell, b: Cell) -> f64 {
    a[1] * b[1] + a[2] * b[2] + a[0] * b[0]
}

/// The point after a column that has every hidden node and is a row. Row 0 is the start.
#[derive(Clone, Copy, Default)]
pub struct Anchor {
    /// The rows so far.
    pub row: usize,
    /// The free neighbour's residues so far.
    pub position: usize,
    /// The state of the free branch: whether it has a residue in this column.
    pub state: u8,
    /// The columns so far, in the present alignment.
    pub columns: usize,
}

/// The probability that a column becomes an anchor, if the free neighbour has a residue in it and if not.
/// The second is lower, since a gap moves only when it lies within one window.
pub type Density = [f64; 2];

/// The start, and the anchors drawn among the columns of `eligible` rows.
pub fn draw_anchors(
    region: &Region,
    columns: &[Column],
    eligible: &[bool],
    density: Density,
    random: &mut Random,
) -> Vec<Anchor> {
    let (mut at, mut anchors) = (Anchor::default(), vec![Anchor::default()]);
    for &column in columns {
        let is_row = region.pattern(column) != 0;
        at.row += usize::from(is_row);
        at.position += (column & FREE) as usize;
        at.state = if column & FREE == 0 { DELETE } else { MATCH };
        at.columns += 1;
        let can_anchor = is_row && column & region.hidden == region.hidden && eligible[at.row - 1];
        if can_anchor && random.chance(density[usize::from(at.state)]) {
            anchors.push(at);
        }
    }
    anchors
}

/// The rows of a region against its free neighbour.
pub struct Inputs<'a> {
    pub region: &'a Region,
    pub rows: &'a [Column],
    pub eligible: &'a [bool],
    pub density: Density,
    pub prior: &'a [Lanes],
    /// What the fixed neighbours say at the hub about each row, and the free one about each of its residues.
    pub profile: &'a Partials,
    pub free: &'a Partials,
}

pub struct Matrix<'a> {
    inputs: Inputs<'a>,
    outside: Vec<Column>,
    /// Most rows have one of a few layers. `following[0]` finds the first of a window by `(pattern, outside)`,
    /// and `following[k + 1]` the one after layer k.
    layers: Vec<Layer>,
    following: Vec<Vec<(Column, Column, usize)>>,
    /// The latest window: its start, its width, and for each row its layer and where its cells begin.
    from: Anchor,
    width: usize,
    placed: Vec<(usize, usize)>,
    /// Runs of positions with the same transitions. Those at the ends of the free neighbour differ.
    stretches: Vec<(Range<usize>, Table)>,
    /// `[row][mode][position]`.
    cells: Vec<Cell>,
    odds: Vec<f64>,
    weights: Vec<f64>,
}

impl<'a> Matrix<'a> {
    pub fn new(inputs: Inputs<'a>) -> Self {
        Self {
            outside: inputs.region.outside(inputs.rows),
            inputs,
            layers: Vec::new(),
            following: vec![Vec::new()],
            from: Anchor::default(),
            width: 0,
            placed: Vec::new(),
            stretches: Vec::new(),
            cells: Vec::new(),
            odds: Vec::new(),
            weights: Vec::new(),
        }
    }

    fn free_length(&self) -> usize {
        self.inputs.free.values.len() / self.inputs.prior.len()
    }

    fn layer_of(&mut self, row: usize, previous: Option<usize>) -> usize {
        let (pattern, outside) = (if row == 0 { 0 } else { self.inputs.rows[row - 1] }, self.outside[row]);
        let list = previous.map_or(0, |layer| layer + 1);
        if let Some(known) = self.following[list].iter().find(|key| (key.0, key.1) == (pattern, outside)) {
            return known.2;
        }
        let layer = self.inputs.region.layer(previous.map(|layer| &self.layers[layer]), pattern, outside);
        let number = self.layers.iter().position(|known| *known == layer).unwrap_or_else(|| {
            self.layers.push(layer);
            self.following.push(Vec::new());
            self.layers.len() - 1
        });
        self.following[list].push((pattern, outside, number));
        number
    }

    /// The transitions after `position` residues of the free neighbour, with `gain` on each further one.
    fn table(&self, position: usize, gain: f64) -> Table {
        let limb = &self.inputs.region.limbs[0];
        let before = position == 0 && limb.missing[0];
        let outside = before || (position == self.free_length() && limb.missing[1]);
        // Nothing has matched at position 0, so that place of a cell holds the start.
        let states = [if position == 0 { START } else { MATCH }, if before { START } else { DELETE }, INSERT];
        [(MATCH, gain), (DELETE, 1.0), (INSERT, gain)]
            .map(|(to, factor)| states.map(|from| factor * limb.transitions.step(from, to, outside).1))
    }

    /// Sets the transitions, and returns their gain. Every path of a window has the same residues, so a gain
    /// on each changes no choice. In a wide window it keeps a long insertion from underflowing.
    fn prepare(&mut self, rows: usize, first: usize) -> f64 {
        let (start, length) = (self.from.position, self.free_length());
        let mut gain = 1.0;
        if self.width > rows + 8 {
            let (table, loops) = (self.table(1, 1.0), self.layers[first].into.iter());
            gain /= loops.fold(table[2][2], |most, into| most.max(into.1 * table[0][0]));
        }
        let inner = usize::from(start == 0)..(length - start).min(self.width).max(usize::from(start == 0));
        self.stretches.clear();
        for run in [0..inner.start, inner.clone(), inner.end..self.width] {
            if !run.is_empty() {
                let table = self.table(start + run.start, gain);
                self.stretches.push((run, table));
            }
        }
        gain
    }

    /// ln of the weight of all paths from one anchor to the next, or to the end. `None` if it is out of reach.
    pub fn forward(&mut self, from: Anchor, to: Option<Anchor>) -> Option<f64> {
        let (last, end) = to.map_or((self.inputs.rows.len(), self.free_length()), |to| (to.row, to.position));
        let (rows, width) = (last - from.row, end - from.position + 1);
        if rows * width > MOST_CELLS && rows.min(width) > 8 {
            return None;
        }
        (self.from, self.width) = (from, width);
        self.placed.clear();
        let (mut size, mut layer) = (0, None);
        for row in from.row..=last {
            let number = self.layer_of(row, layer);
            self.placed.push((number, size));
            (size, layer) = (size + self.layers[number].modes.len() * width, Some(number));
        }
        self.cells.resize(size.max(self.cells.len()), [0.0; 3]);
        self.odds.resize(width, 0.0);
        let mut log_scale = -((width - 1) as f64) * self.prepare(rows, self.placed[0].0).ln();
        let mut scale = 1.0;
        for step in 0..=rows {
            self.fill_row(step, scale);
            scale = 1.0;
            if step < rows && (step + 1).is_multiple_of(ROWS_A_RESCALING) {
                let cells = &self.cells[self.placed[step].1..self.placed[step + 1].1];
                let sum = cells.iter().fold([0.0; 3], |sum, cell| std::array::from_fn(|k| sum[k] + cell[k]));
                let total = sum[0] + sum[1] + sum[2];
                if !(1e-30..1e30).contains(&total) {
                    (scale, log_scale) = (1.0 / total, log_scale + total.ln());
                }
            }
        }
        self.weigh_ends(to);
        Some(log_scale + self.weights.iter().sum::<f64>().ln()).filter(|log_weight| log_weight.is_finite())
    }

    fn fill_row(&mut self, step: usize, scale: f64) {
        let (inputs, from, (number, start)) = (&self.inputs, self.from, self.placed[step]);
        let (layer, width, row, n) = (&self.layers[number], self.width, from.row + step, inputs.prior.len());
        if step > 0 {
            let others = &inputs.free.values[from.position * n..];
            fill_odds(
                inputs.prior,
                &inputs.profile.values[(row - 1) * n..],
                others,
                &mut self.odds[..width - 1],
            );
        }
        for (mode, (arcs, again)) in layer.into.iter().enumerate() {
            let (before, rest) = self.cells.split_at_mut(start + mode * width);
            let (cells, arcs, column) =
                (&mut rest[..width], &layer.arcs[arcs.clone()], layer.modes[mode].column);
            if mode >= layer.entries {
                mix(cells, arcs, &before[start..], 1.0);
                run_loop(cells, &self.stretches, *again);
            } else if step == 0 {
                seed(cells, &self.stretches, from.state);
            } else {
                mix(cells, arcs, &before[self.placed[step - 1].1..], scale);
                if column & inputs.region.hub != 0 {
                    let hidden = inputs.region.hidden;
                    let could_anchor = column & hidden == hidden && inputs.eligible[row - 1];
                    let passed = if could_anchor { inputs.density.map(|p| 1.0 - p) } else { [1.0; 2] };
                    enter(cells, &self.stretches, &self.odds, passed);
                }
            }
        }
    }

    /// Fills `weights` with those of the modes and states in which the window can end.
    fn weigh_ends(&mut self, to: Option<Anchor>) {
        let ((number, start), hidden) = (self.placed[self.placed.len() - 1], self.inputs.region.hidden);
        let layer = &self.layers[number];
        self.weights.clear();
        for (place, mode) in layer.modes.iter().enumerate() {
            let cell = self.cells[start + (place + 1) * self.width - 1];
            let is_anchor = place < layer.entries && mode.column & hidden == hidden;
            let ends = |state: u8| to.is_none_or(|to| is_anchor && state == to.state);
            self.weights.extend((0..3).map(|state| if ends(state) { cell[usize::from(state)] } else { 0.0 }));
        }
    }

    /// Draws a path through the window of the last `forward`, and adds its columns to `columns`.
    pub fn trace(&mut self, random: &mut Random, columns: &mut Vec<Column>) {
        let (first, chosen) = (columns.len(), random.choose(&self.weights));
        let (mut step, mut position) = (self.placed.len() - 1, self.width - 1);
        let (mut mode, mut state) = (chosen / 3, chosen % 3);
        loop {
            let layer = &self.layers[self.placed[step].0];
            let (column, (arcs, again)) = (layer.modes[mode].column, &layer.into[mode]);
            let has_hub = column & self.inputs.region.hub != 0;
            let (mut arcs, mut itself) = (&layer.arcs[arcs.clone()], *again);
            if has_hub && state == usize::from(INSERT) {
                columns.push(FREE);
                (arcs, itself) = (&[], 1.0);
            } else if step == 0 && mode == 0 {
                break;
            } else {
                columns.push(if has_hub && state == usize::from(MATCH) { column | FREE } else { column });
                step -= usize::from(mode < layer.entries);
            }
            let mut arrivals = [0.0; 3];
            if has_hub {
                position -= usize::from(state != usize::from(DELETE));
                let stretch = self.stretches.iter().find(|stretch| position < stretch.0.end);
                arrivals = stretch.map_or(arrivals, |stretch| stretch.1[state]);
            } else {
                arrivals[state] = 1.0;
            }
            let sources =
                arcs.iter().map(|arc| (arc.1, arc.2)).chain((itself > 0.0).then_some((mode, itself)));
            self.weights.clear();
            for (source, weight) in sources {
                let cell = self.cells[self.placed[step].1 + source * self.width + position];
                self.weights.extend([0, 1, 2].map(|from| weight * cell[from] * arrivals[from]));
            }
            let chosen = random.choose(&self.weights);
            (mode, state) = (arcs.get(chosen / 3).map_or(mode, |arc| arc.1), chosen % 3);
        }
        columns[first..].reverse();
    }
}

/// The sum of the modes of `source` that `arcs` come from.
#[inline]
fn mix(cells: &mut [Cell], arcs: &[(usize, usize, f64)], source: &[Cell], scale: f64) {
    let (width, values) = (cells.len(), cells.as_flattened_mut());
    for (number, &(_, from, weight)) in arcs.iter().enumerate() {
        let (weight, pairs) = (weight * scale, values.iter_mut().zip(source[from * width..].as_flattened()));
        if number == 0 {
            pairs.for_each(|(value, source)| *value = weight * source);
        } else {
            pairs.for_each(|(value, source)| *value += weight * source);
        }
    }
}

/// The anchor itself, and the insertions on the free branch that follow it.
fn seed(cells: &mut [Cell], stretches: &[(Range<usize>, Table)], state: u8) {
    let mut next = [0.0; 3];
    next[usize::from(state)] = 1.0;
    for (run, table) in stretches {
        for cell in &mut cells[run.clone()] {
            *cell = next;
            next = [0.0, 0.0, dot(next, table[2])];
        }
    }
}

/// Takes what arrives in `cells` through a row's column with the hub, and the insertions after that.
#[inline]
fn enter(cells: &mut [Cell], stretches: &[(Range<usize>, Table)], odds: &[f64], passed: [f64; 2]) {
    let (mut matched, mut inserted) = (0.0, 0.0);
    for (run, [to_match, to_delete, to_insert]) in stretches {
        let (to_match, to_delete) = (to_match.map(|w| w * passed[0]), to_delete.map(|w| w * passed[1]));
        for (cell, odds) in cells[run.clone()].iter_mut().zip(&odds[run.clone()]) {
            let (arriving, deleted) = (*cell, dot(*cell, to_delete));
            *cell = [matched, deleted, inserted];
            inserted = matched * to_insert[0] + deleted * to_insert[1] + inserted * to_insert[2];
            matched = odds * dot(arriving, to_match);
        }
    }
}

/// The same for a loop, which follows itself with the weight `again`.
///
/// A loop's column that the free neighbour lacks is silent, and any number of those may follow each other
/// within one cell. Their sum is solved for, which leaves a linear recursion in the other two states.
#[inline]
fn run_loop(cells: &mut [Cell], stretches: &[(Range<usize>, Table)], again: f64) {
    let (mut matched, mut inserted) = (0.0, 0.0);
    for (run, [to_match, to_delete, to_insert]) in stretches {
        let repeats = 1.0 / (1.0 - again * to_delete[1]);
        let silent = to_delete.map(|weight| weight * repeats);
        let to_match: Cell = std::array::from_fn(|from| to_match[from] + again * to_match[1] * silent[from]);
        let [from_match, from_insert] = [0, 2].map(|from| {
            let deleted = again * silent[from];
            [again * to_match[from], deleted, to_insert[from] + to_insert[1] * deleted]
        });
        for cell in &mut cells[run.clone()] {
            let deleted = dot(*cell, silent);
            let arriving = [dot(*cell, to_match), deleted, to_insert[1] * deleted];
            let next: Cell = std::array::from_fn(|to| {
                arriving[to] + from_match[to] * matched + from_insert[to] * inserted
            });
            *cell = [matched, next[1], inserted];
            (matched, inserted) = (next[0], next[2]);
        }
    }
}
