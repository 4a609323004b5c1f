//! The forward pass, kept in blocks that are computed again from checkpoints when memory is short.

use std::cell::RefCell;
use std::ops::Range;

use super::inputs::Inputs;
use crate::Pair;
use crate::band::Band;
use crate::control::Result;
use crate::tables::Tables;
use crate::vector::{Combine, Doubles, Max, Strided, Sum, Task, prefetch};
use crate::wide::Wide;

/// Stored exponents have this added, so that a stored 0 marks a cell that nothing reaches.
pub const BIAS: f64 = 1e13;

/// The planes of a diagonal. Values are in units of 2^`SCALE`, and `LEVEL` is the exponent of `TOTAL`.
pub const SCALE: usize = 0;
const LEVEL: usize = 1;
pub const TOTAL: usize = 2;
/// The total with `replacement` on the deletions.
pub const BEFORE_INSERTION: usize = 3;
/// Then, for each class: match, deletion, insertion.
pub const STATES: usize = 4;

thread_local! {
    /// The last buffer of this thread: fresh pages would cost as much as the pass itself.
    static SPARE: RefCell<Vec<f64>> = const { RefCell::new(Vec::new()) };
}

/// Whether the states of one cell fit in an `f64` around one scale.
pub fn can_scale(tables: &Tables) -> bool {
    tables.classes.iter().all(|class| class.open_gap == 0.0 || class.open_gap > 1e-140)
}

/// How a diagonal lies in memory: plane after plane, each with a vector of zeros on either side.
#[derive(Clone, Copy)]
pub struct Layout {
    first_row: usize,
    pub stride: usize,
    lanes: usize,
}

impl Layout {
    #[inline(always)]
    pub fn new(rows: &Range<usize>, lanes: usize) -> Self {
        Self { first_row: rows.start, stride: (rows.len() + 2 * lanes - 1) & !(lanes - 1), lanes }
    }

    /// The place of `row` in plane 0. It may be the row before the first, or `usize::MAX` before row 0.
    #[inline(always)]
    pub fn at(&self, row: usize) -> usize {
        row.wrapping_add(self.lanes) - self.first_row
    }

    #[inline(always)]
    pub fn size(&self, planes: usize) -> usize {
        self.lanes + planes * self.stride
    }

    #[inline(always)]
    pub fn clear_guards<V: Doubles>(&self, zero: V, values: &mut [f64], planes: usize) {
        let mut guards = Strided::writer::<V>(values, self.stride, planes + 1);
        for plane in 0..=planes {
            guards.set(plane, zero);
        }
    }
}

/// The forward values of one pair.
pub struct ForwardMatrix<'a> {
    pub pair: Pair<'a>,
    pub inputs: Inputs,
    /// The weight of all paths, or of the best.
    pub total: Wide,
    best: bool,
    lanes: usize,
    /// The rows of diagonal d are at d + 2, after two diagonals of no cells.
    rows: Vec<Range<usize>>,
    /// Where each would start if all were in memory.
    offsets: Vec<usize>,
    /// Each block's first diagonal, and the values of the two before it.
    checkpoints: Vec<(usize, Vec<f64>)>,
    /// The diagonals in `buffer`, which also holds the two before them.
    loaded: Range<usize>,
    buffer: Vec<f64>,
}

impl Drop for ForwardMatrix<'_> {
    fn drop(&mut self) {
        if self.buffer.len() <= 2 * self.pair.control.thresholds.block_values {
            SPARE.set(std::mem::take(&mut self.buffer));
        }
    }
}

/// The logarithm of the summed weight over the whole matrix, in linear memory.
pub fn whole_log_weight(pair: Pair) -> Result<f64> {
    let band = Band::whole(pair.a.len(), pair.b.len());
    Ok(ForwardMatrix::total_only(pair, Inputs::new(pair), &band, false)?.ln())
}

impl<'a> ForwardMatrix<'a> {
    /// Runs the forward pass, for the best path or for the sum.
    pub fn new(pair: Pair<'a>, band: &Band, best: bool) -> Result<Self> {
        Self::run(pair, Inputs::new(pair), band, best, true)
    }

    /// The same, keeping nothing but the total.
    pub fn total_only(pair: Pair<'a>, inputs: Inputs, band: &Band, best: bool) -> Result<Wide> {
        Ok(Self::run(pair, inputs, band, best, false)?.total)
    }

    fn run(pair: Pair<'a>, inputs: Inputs, band: &Band, best: bool, keep: bool) -> Result<Self> {
        let (lanes, planes) = (pair.backend.lanes::<f64>(), STATES + 3 * pair.tables.classes.len());
        let mut rows = vec![0..0, 0..0];
        rows.extend(band.diagonals());
        let (mut offsets, mut widest) = (vec![0], 0);
        for each in &rows {
            let size = Layout::new(each, lanes).size(planes);
            offsets.push(offsets[offsets.len() - 1] + size);
            widest = widest.max(size);
        }
        let (count, all) = (rows.len() - 2, offsets[rows.len()]);
        let wanted = if keep {
            pair.control.thresholds.block_values.max((2.0 * all as f64 * widest as f64).sqrt() as usize)
        } else {
            1 << 15
        };
        let block = wanted.max(8 * widest).min(all);
        let kept = if keep { (all / block * 2 * widest) as f64 } else { 0.0 };
        pair.control.afford(8.0 * (block as f64 + kept + 12.0 * count as f64))?;

        let mut buffer = SPARE.take();
        if buffer.len() < block {
            buffer = vec![0.0; block];
        }
        let (total, checkpoints) = (Wide::ZERO, Vec::new());
        let mut matrix =
            Self { pair, inputs, total, best, lanes, rows, offsets, checkpoints, loaded: 0..0, buffer };
        let mut before = vec![0.0; matrix.offsets[2]];
        while matrix.loaded.end < count {
            let (start, offsets) = (matrix.loaded.end, &matrix.offsets);
            let end = offsets.partition_point(|&offset| offset <= offsets[start] + block) - 3;
            matrix.buffer[..before.len()].copy_from_slice(&before);
            let last_two = offsets[end] - offsets[start]..offsets[end + 2] - offsets[start];
            let ended = matrix.fill(start..end)?;
            matrix.total = matrix.total.combine(ended, best);
            let checkpoint = std::mem::replace(&mut before, matrix.buffer[last_two].to_vec());
            if keep {
                matrix.checkpoints.push((start, checkpoint));
            }
        }
        Ok(matrix)
    }

    /// Computes `diagonals` into the buffer, and returns the weight of the paths that end on them.
    fn fill(&mut self, diagonals: Range<usize>) -> Result<Wide> {
        self.loaded = diagonals;
        let backend = self.pair.backend;
        if self.best { backend.run(Fill(self, Max)) } else { backend.run(Fill(self, Sum)) }
    }

    /// The number of diagonals: n + m + 1.
    pub fn diagonals(&self) -> usize {
        self.rows.len() - 2
    }

    #[inline(always)]
    pub fn rows(&self, diagonal: usize) -> Range<usize> {
        self.rows[diagonal + 2].clone()
    }

    /// Makes `diagonal` and the two before it readable. It is cheap when diagonals come in falling order.
    #[inline(always)]
    pub fn load(&mut self, diagonal: usize) -> Result<()> {
        if self.loaded.contains(&diagonal) { self.pair.control.check() } else { self.reload(diagonal) }
    }

    fn reload(&mut self, diagonal: usize) -> Result<()> {
        let block = self.checkpoints.partition_point(|(start, _)| *start <= diagonal) - 1;
        let end = self.checkpoints.get(block + 1).map_or(self.diagonals(), |(start, _)| *start);
        let (start, before) = &self.checkpoints[block];
        self.buffer[..before.len()].copy_from_slice(before);
        self.fill(*start..end).map(drop)
    }

    /// The scale of cell (i, j), and a reader of its planes, if the band holds it.
    pub fn cell(&self, i: usize, j: usize) -> Option<(f64, impl Fn(usize) -> f64)> {
        let (layout, values) = self.diagonal(i + j);
        let plane = move |plane: usize| values[layout.at(i) + plane * layout.stride];
        self.rows(i + j).contains(&i).then(|| (plane(SCALE) - BIAS, plane))
    }

    /// The weight of the paths up to cell (i, j).
    pub fn total_at(&self, i: usize, j: usize) -> Wide {
        self.cell(i, j).map_or(Wide::ZERO, |(scale, plane)| Wide::new(plane(TOTAL), scale))
    }

    /// Asks for the diagonal that a backward pass will soon read, since caches expect rising addresses.
    #[inline(always)]
    pub fn expect_backward(&self, diagonal: usize) {
        if diagonal >= self.loaded.start + 3 {
            prefetch(self.diagonal(diagonal - 3).1);
        }
    }

    /// A diagonal that [`Self::load`] has made readable.
    #[inline(always)]
    pub fn diagonal(&self, diagonal: usize) -> (Layout, &[f64]) {
        let start = self.offsets[self.loaded.start];
        let values = &self.buffer[self.offsets[diagonal + 2] - start..self.offsets[diagonal + 3] - start];
        (Layout::new(&self.rows[diagonal + 2], self.lanes), values)
    }
}

struct Fill<'a, 'b, C>(&'b mut ForwardMatrix<'a>, C);

impl<C: Combine> Task for Fill<'_, '_, C> {
    type Output = Result<Wide>;

    fn run<V: Doubles>(self, zero: V) -> Result<Wide> {
        super::with_classes!(self.0.pair.tables, zero, |classes| fill::<V, C>(self.0, zero, classes))
    }
}

/// One vector of a neighbouring diagonal, and the factor that brings it to a cell's scale.
pub struct Neighbour<'a, V> {
    values: Strided<&'a [f64]>,
    pub factor: V,
}

impl<'a, V: Doubles> Neighbour<'a, V> {
    #[inline(always)]
    pub fn new(zero: V, values: &'a [f64], layout: Layout, row: usize, planes: usize) -> Self {
        Self { values: Strided::reader::<V>(&values[layout.at(row)..], layout.stride, planes), factor: zero }
    }

    #[inline(always)]
    pub fn get(&self, plane: usize) -> V {
        self.values.get(self.factor, plane)
    }
}

#[inline(always)]
fn fill<V: Doubles, C: Combine>(matrix: &mut ForwardMatrix, zero: V, classes: usize) -> Result<Wide> {
    let ForwardMatrix { pair, inputs, rows, offsets, loaded, buffer, .. } = matrix;
    let planes = STATES + 3 * classes;
    let factors = Inputs::factors(zero, pair.tables, C::BEST);
    let (factors, replacement) = (&factors[..classes], zero.splat(pair.tables.replacement));
    let (lane_numbers, bias) = (zero.build(|lane| lane as f64), zero.splat(BIAS));
    let (mut ended, mut ended_scale) = (zero, zero);
    let (flanked, last) = (pair.tables.flanks.is_some(), rows.len() - 3);

    for diagonal in loaded.clone() {
        pair.control.check()?;
        let place = |index: usize| offsets[diagonal + index] - offsets[loaded.start];
        let (earlier, values) = buffer[..place(3)].split_at_mut(place(2));
        let (two_back, one_back) = (&earlier[place(0)..place(1)], &earlier[place(1)..]);
        let layout_of = |index: usize| Layout::new(&rows[diagonal + index], V::LANES);
        let (two_layout, one_layout, layout) = (layout_of(0), layout_of(1), layout_of(2));
        layout.clear_guards(zero, values, planes);
        let span = rows[diagonal + 2].clone();
        for i in span.clone().step_by(V::LANES) {
            let mut corner = Neighbour::new(zero, two_back, two_layout, i.wrapping_sub(1), planes);
            let mut up = Neighbour::new(zero, one_back, one_layout, i.wrapping_sub(1), planes);
            let mut left = Neighbour::new(zero, one_back, one_layout, i, planes);
            let mut scale = corner.get(LEVEL).max(up.get(LEVEL)).max(left.get(LEVEL));
            let mut others = zero;
            if flanked || diagonal == 0 {
                let (start, exponent) = inputs.start(zero, diagonal, i);
                scale = scale.max(exponent + bias);
                others = start * (exponent + bias - scale).exp2();
            }
            for each in [&mut corner, &mut up, &mut left] {
                each.factor = (each.get(SCALE) - scale).exp2();
            }

            let letters = inputs.letters::<V>(diagonal, i);
            let mut out = Strided::writer::<V>(&mut values[layout.at(i)..], layout.stride, planes);
            let mut deletions = zero;
            for (class, factors) in factors.iter().enumerate() {
                let plane = STATES + 3 * class;
                let matched = C::mul_plus(
                    corner.get(plane),
                    factors.stay_match,
                    corner.get(TOTAL) * factors.open_match,
                );
                let deleted =
                    C::mul_plus(up.get(plane + 1), factors.stay_gap, up.get(TOTAL) * factors.open_gap);
                let inserted = C::mul_plus(
                    left.get(plane + 2),
                    factors.stay_gap,
                    left.get(BEFORE_INSERTION) * factors.open_gap,
                );
                let matched = matched * corner.factor * inputs.odds(zero, class, &letters);
                let (deleted, inserted) = (deleted * up.factor, inserted * left.factor);
                out.set(plane, matched);
                out.set(plane + 1, deleted);
                out.set(plane + 2, inserted);
                others = C::plus(others, C::plus(matched, inserted));
                deletions = C::plus(deletions, deleted);
            }
            let total = C::plus(others, deletions);
            let inside = zero.splat((span.end - i) as f64);
            let level = (scale + total.exponent()).keep_where_below(lane_numbers, inside);
            let scale = scale.keep_where_below(lane_numbers, inside);
            out.set(SCALE, scale);
            out.set(LEVEL, level);
            out.set(TOTAL, total);
            out.set(BEFORE_INSERTION, C::mul_plus(deletions, replacement, others));

            if flanked || diagonal == last {
                let (end, exponent) = inputs.end(zero, diagonal, i);
                let common = ended_scale.max(level + exponent);
                ended = C::mul_plus(
                    total * (scale + exponent - common).exp2(),
                    end,
                    ended * (ended_scale - common).exp2(),
                );
                ended_scale = common;
            }
        }
    }
    let lanes = ended.lanes().iter().zip(ended_scale.lanes()).filter(|(_, scale)| **scale > BIAS / 2.0);
    Ok(lanes.fold(Wide::ZERO, |sum, (&value, &scale)| sum.combine(Wide::new(value, scale - BIAS), C::BEST)))
}
