//! The Forward algorithm inside a band, with one setting of the parameters in each lane.
//!
//! All lanes share the letters and the band, so a weight is one plain load and no lane idles, however short
//! the pair or narrow the band. The cells are those of [`crate::forward::recursions`]. A match counts if the
//! band also holds the cell to the left of where it ends.
//!
//! The band is cut into tiles, each with one power-of-two scale a lane. As in [`crate::forward::single`], the
//! scale puts a lower bound on the tile's totals far above the smallest float, so the only failure is an
//! overflow, and that shows in the result.

use std::collections::VecDeque;
use std::ops::Range;

use super::flanks::{FlankRuns, WideVector};
use super::matches::Kept;
use crate::Pair;
use crate::band::Band;
use crate::control::Result;
use crate::forward::recursions::{Recursion, Tkf91, Tkf92, Vectors};
use crate::forward::transitions::{MOST_CLASSES, Transitions};
use crate::tables::Flanks;
use crate::vector::{Float, Sum, Task, Vector};
use crate::wide::Wide;

const MOST_ROWS: usize = 16;
const MOST_COLUMNS: f64 = 96.0;

/// One lane's parameters. The odds are laid out as in [`crate::Tables`].
#[derive(Clone, Copy)]
pub struct Lane<'a> {
    pub transitions: &'a Transitions,
    pub flanks: Option<Flanks>,
    pub odds: &'a [f64],
}

/// One pass, for at most a vector of `lanes`. It gives their totals in their own units, or NaN after an
/// overflow. The pair's own tables give only the number of letters.
pub struct Pass<'a> {
    pub pair: Pair<'a>,
    pub band: &'a Band,
    pub lanes: &'a [Lane<'a>],
    /// Whether TKF91's recursion serves.
    pub links: bool,
}

/// With somewhere to keep what a match needs of each cell, in lane 0.
impl<F> Task<F> for (Pass<'_>, Option<&mut Kept>) {
    type Output = Result<Vec<Wide>>;

    fn run<V: Vector>(self, zero: V) -> Self::Output {
        let (pass, kept) = self;
        macro_rules! fragments {
            ($classes:expr) => {
                pass.forward::<V, Tkf92<V, Sum, $classes, { 2 * $classes + 2 }, { 2 * $classes + 1 }>>(
                    zero, kept,
                )
            };
        }
        match pass.lanes[0].transitions.open_match.len() {
            _ if pass.links => pass.forward::<V, Tkf91<Sum>>(zero, kept),
            1 => fragments!(1),
            2 => fragments!(2),
            _ => fragments!(MOST_CLASSES),
        }
    }
}

/// One column, at the row that was last computed there.
#[derive(Clone, Copy)]
struct Column<V, D> {
    down: D,
    /// Its factors in the weights of starting and of ending.
    start: V,
    end: V,
    /// Where its letter's weights start. Column 0 has no letter and no diagonal input, so any will do.
    weights: usize,
}

/// Some columns, in units of 2^`scale`.
struct Block<V, D> {
    columns: Vec<Column<V, D>>,
    scale: V,
}

/// What stays the same throughout a pass.
struct Sweep<'a, V, R> {
    pass: &'a Pass<'a>,
    zero: V,
    recursion: R,
    /// By letter of a, letter of b, and class.
    weights: Vec<V>,
    /// The exponent at which a tile stores its lower bound.
    anchor: V,
    height: usize,
    width: usize,
    /// For rows and for columns. TKF91's recursion has none.
    flanks: Option<[FlankRuns<V>; 2]>,
}

impl Pass<'_> {
    fn lane(&self, lane: usize) -> &Lane<'_> {
        &self.lanes[lane.min(self.lanes.len() - 1)]
    }

    fn weight(&self, lane: &Lane, class: usize, odds: f64) -> f64 {
        if self.links {
            lane.transitions.link_weight(odds, false)
        } else {
            odds * lane.transitions.open_match[class]
        }
    }

    /// For a flank of no residue, of one, and for each further one.
    fn flank_weights(lane: &Lane) -> [f64; 3] {
        let Flanks { probability, extension } =
            lane.flanks.unwrap_or(Flanks { probability: 0.0, extension: 0.0 });
        let unit = lane.transitions.unit;
        [1.0 - probability, probability * (1.0 - extension) / unit, extension / unit]
    }

    /// How many bits a total is expected to rise by in one step, at most.
    fn slope(&self, lane: &Lane) -> f64 {
        let letters = self.pair.tables.letters;
        let by_class = lane.odds.chunks(letters * letters).enumerate().map(|(class, odds)| {
            let same = odds.iter().step_by(letters + 1).sum::<f64>() / letters as f64;
            self.weight(lane, class, same) * (1.0 + lane.transitions.stay_match[class])
        });
        // Without a price for opening a gap, the many places for a match add to its weight.
        let places = if lane.transitions.gaps[0].open > 0.5 {
            (self.pair.a.len() + self.pair.b.len() + 2) as f64
        } else {
            2.0
        };
        let flank = Self::flank_weights(lane)[2].max(1.0);
        (places * flank * by_class.fold(2.0, f64::max)).log2()
    }

    fn forward<V: Vector, R: Recursion<V>>(&self, zero: V, kept: Option<&mut Kept>) -> Result<Vec<Wide>> {
        let (Pair { tables, a, b, control, .. }, size) = (self.pair, self.pair.tables.letters.pow(2));
        let mut weights = vec![zero; size * R::CLASSES];
        for place in 0..V::LANES {
            let lane = self.lane(place);
            for (class, odds) in lane.odds.chunks(size).enumerate() {
                for (weights, &odds) in weights.chunks_exact_mut(R::CLASSES).zip(odds) {
                    weights[class].set_lane(place, self.weight(lane, class, odds));
                }
            }
        }
        let (anchor, room) = if V::Float::SINGLE { (-56.0, 160.0) } else { (-700.0, 1600.0) };
        let steps = room / self.lanes.iter().map(|lane| self.slope(lane)).fold(1.0, f64::max);
        let height = ((steps / 4.0) as usize).clamp(1, MOST_ROWS);
        let width = (steps - height as f64).clamp(1.0, MOST_COLUMNS) as usize;
        control.afford(
            (size_of::<Column<V, R::Down>>() * self.band.widest()
                + size_of::<V>() * 4 * (a.len() / height + b.len() / width + tables.letters))
                as f64,
        )?;
        let flank = [0, 1, 2]
            .map(|part| zero.build(|lane| Float::rounded(Self::flank_weights(self.lane(lane))[part])));
        let recursion = R::new(zero, &|lane| self.lane(lane).transitions);
        let total = zero.compiled(
            #[inline(always)]
            || {
                let flanks = if R::FLANKED {
                    Some([FlankRuns::new(flank, a.len(), height), FlankRuns::new(flank, b.len(), width)])
                } else {
                    None
                };
                let anchor = zero.splat(anchor);
                Sweep { pass: self, zero, recursion, weights, anchor, height, width, flanks }.total(kept)
            },
        )?;
        Ok((0..self.lanes.len()).map(|lane| total.lane(lane)).collect())
    }
}

#[inline(always)]
fn multiply<V: Vector>(values: &mut [V], [first, second]: [V; 2]) {
    for value in values {
        *value = *value * first * second;
    }
}

/// 2^`bits` as two factors, since a tile can span more than one can.
#[inline(always)]
fn factors<V: Vector>(bits: V) -> [V; 2] {
    let first = bits.max(bits.splat(V::Float::LEAST_EXPONENT));
    [first.exp2(), (bits - first).exp2()]
}

impl<V: Vector, R: Recursion<V>> Sweep<'_, V, R> {
    /// The columns that row `i` touches. TKF91 must first collect what the columns that it leaves behind hold.
    #[inline(always)]
    fn columns(&self, i: usize) -> Range<usize> {
        let band = self.pass.band;
        band.low()[if R::FLANKED { i } else { i.saturating_sub(1) }] as usize..band.high()[i] as usize + 1
    }

    /// The weights of starting and of ending in `run` of the rows (`side` 0) or of the columns.
    #[inline(always)]
    fn flanks(&self, side: usize, run: usize) -> [(WideVector<V>, &[V]); 2] {
        match &self.flanks {
            Some(flanks) if R::FLANKED => [flanks[side].start(run), flanks[side].end(run)],
            _ => [(WideVector { mantissa: self.zero, exponent: self.zero }, &[]); 2],
        }
    }

    /// Block `number` before any path has reached it, in the memory of a `spare` one.
    #[inline(always)]
    fn fresh(&self, number: usize, spare: Option<Block<V, R::Down>>) -> Block<V, R::Down> {
        let (b, left, [(_, starts), (_, ends)]) =
            (self.pass.pair.b, number * self.width, self.flanks(1, number));
        let (mut columns, width) =
            (spare.map_or_else(Vec::new, |block| block.columns), self.width.min(b.len() + 1 - left));
        columns.clear();
        columns.reserve(self.width);
        for place in 0..width {
            let weights =
                usize::from(b.get((left + place).wrapping_sub(1)).copied().unwrap_or(0)) * R::CLASSES;
            let [start, end] =
                if R::FLANKED { [starts[place], ends[width - 1 - place]] } else { [self.zero; 2] };
            columns.push(Column { down: R::Down::filled(self.zero), start, end, weights });
        }
        Block { columns, scale: self.zero.splat(Wide::ZERO.exponent) }
    }

    #[inline(always)]
    fn total(&self, mut kept: Option<&mut Kept>) -> Result<WideVector<V>> {
        let Self { pass, zero, height, width, anchor, .. } = *self;
        let (n, nothing) = (pass.pair.a.len(), zero.splat(Wide::ZERO.exponent));
        let (mut blocks, mut passed, mut spare) = (VecDeque::from([self.fresh(0, None)]), 0, None);
        if !R::FLANKED {
            blocks[0].columns[0].down = R::Down::filled(anchor.exp2());
            blocks[0].scale = zero - anchor;
        }
        let mut total = WideVector { mantissa: zero, exponent: nothing };
        for top in (0..=n).step_by(height) {
            pass.pair.control.check()?;
            let rows = top..(top + height).min(n + 1);
            let (first, last) =
                (self.columns(top).start / width, (self.columns(rows.end - 1).end - 1) / width);
            spare = blocks.drain(..first - passed).next().or(spare);
            for number in first + blocks.len()..=last {
                blocks.push_back(self.fresh(number, spare.take()));
            }
            passed = first;
            let (mut edge, mut edge_scale) = ([R::Across::filled(zero); MOST_ROWS], nothing);
            for (block, number) in blocks.iter_mut().zip(first..) {
                let ended =
                    self.tile(rows.clone(), number, block, &mut edge, edge_scale, kept.as_deref_mut());
                edge_scale = block.scale;
                if R::FLANKED {
                    total = total.plus(ended);
                }
            }
        }
        for (block, number) in blocks.iter().zip(passed..).filter(|_| !R::FLANKED) {
            let mut sum = zero;
            for column in block.columns.iter().skip(self.columns(n).start.saturating_sub(number * width)) {
                sum = R::total(sum, column.down.as_ref());
            }
            if sum.lanes().iter().any(|&value| value.into() != 0.0) {
                total = total.plus(WideVector::new(sum, block.scale));
            }
        }
        Ok(total)
    }

    /// Computes `rows` of a block, from the `edge` of the block to its left. Gives the paths that end here.
    #[inline(always)]
    fn tile(
        &self,
        rows: Range<usize>,
        number: usize,
        block: &mut Block<V, R::Down>,
        edge: &mut [R::Across; MOST_ROWS],
        edge_scale: V,
        mut kept: Option<&mut Kept>,
    ) -> WideVector<V> {
        let Self { pass: &Pass { pair: Pair { tables, a, .. }, band, .. }, zero, anchor, recursion, .. } =
            *self;
        let (left, run) = (number * self.width, rows.start / self.height);
        let right = left + block.columns.len();
        let inside = |column: usize| column.max(left).min(right) - left;
        let own = |i: usize| inside(self.columns(i).start)..inside(self.columns(i).end);
        let [(row_start, row_starts), (row_end, row_ends)] = self.flanks(0, run);
        let [(column_start, _), (column_end, _)] = self.flanks(1, number);

        // Each of these is a lower bound: what enters the first row from the left and from above, and a start.
        let (entered, held) = (rows.clone().find(|&i| own(i).end > 0).unwrap_or(rows.start), own(rows.start));
        let rise = |value: V| (value.exponent() - anchor).max(zero);
        let mut scale = edge_scale + rise(edge[entered - rows.start].as_ref()[R::ALONG_ROW]);
        scale = scale.max(block.scale + rise(block.columns[held.start].down.as_ref()[0]));
        let start_scale = row_start.exponent + column_start.exponent;
        if R::FLANKED {
            scale = scale.max(start_scale - anchor);
        }
        let (down_factors, edge_factors) = (factors(block.scale - scale), factors(edge_scale - scale));
        for column in &mut block.columns[held] {
            multiply(column.down.as_mut(), down_factors);
        }
        block.scale = scale;
        // A start this far below the anchor is negligible, and subnormal products would be slow.
        let start = (row_start.mantissa * column_start.mantissa * (start_scale - scale).exp2())
            .keep_where_below(zero.splat(V::Float::LEAST_EXPONENT + 30.0), start_scale - scale);

        let (mut ended, whole_scale) = (zero, scale.lane(0) as i64);
        for (i, handed) in rows.clone().zip(edge) {
            let (mut columns, mut across) = (own(i), *handed);
            if columns.is_empty() || (i == 0 && !R::FLANKED) {
                *handed = R::Across::filled(zero);
                continue;
            }
            multiply(&mut across.as_mut()[..R::HANDED], edge_factors);
            let (low, mut collected) = (band.low()[i] as usize, zero);
            if !R::FLANKED && left + columns.start <= low {
                let behind = columns.start..(low - left).min(columns.end);
                for Column { down, .. } in &mut block.columns[behind.clone()] {
                    across.as_mut()[0] =
                        R::total(across.as_ref()[0], std::mem::replace(down, R::Down::filled(zero)).as_ref());
                }
                columns.start = behind.end;
                collected = across.as_ref()[0];
            }
            let x = usize::from(a.get(i.wrapping_sub(1)).copied().unwrap_or(0));
            let weights = &self.weights[x * tables.letters * R::CLASSES..][..tables.letters * R::CLASSES];
            let (row_start, mut row_ended) =
                (if R::FLANKED { start * row_starts[i - rows.start] } else { zero }, zero);
            for column in &mut block.columns[columns.clone()] {
                let weights = &weights[column.weights..column.weights + R::CLASSES];
                recursion.cell(
                    #[inline(always)]
                    |class| weights[class],
                    row_start * column.start,
                    &mut across,
                    &mut column.down,
                );
                row_ended = column.down.as_ref()[0].mul_add(column.end, row_ended);
            }
            if !R::FLANKED
                && let Some(Column { down, .. }) = block.columns[columns.clone()].first_mut()
            {
                down.as_mut()[0] = R::total(collected, down.as_ref());
            }
            if let Some(kept) = kept.as_deref_mut().filter(|_| R::FLANKED && !V::Float::SINGLE) {
                let places = kept.places(i, left + columns.start - low).chunks_exact_mut(R::CLASSES);
                for (places, column) in places.zip(&block.columns[columns]) {
                    for (place, value) in places.iter_mut().zip(&column.down.as_ref()[1..]) {
                        *place = Kept::packed(value.lane(0), whole_scale);
                    }
                }
            }
            if R::FLANKED {
                ended = row_ended.mul_add(row_ends[rows.end - 1 - i], ended);
            }
            *handed = if self.columns(i).end > right { across } else { R::Across::filled(zero) };
        }
        let ended = WideVector::new(ended, scale + row_end.exponent + column_end.exponent);
        WideVector { mantissa: ended.mantissa * row_end.mantissa * column_end.mantissa, ..ended }
    }
}
