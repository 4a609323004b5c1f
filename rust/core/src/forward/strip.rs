//! A strip's values between tiles, and their change of scale from one tile to the next.

use super::recursions::{Recursion, Vectors};
use super::tiling::Tiling;
use crate::vector::{Float, MOST_LANES, Vector};
use crate::wide::{Wide, exp2};

pub const MOST_COLUMNS: usize = 12;
/// In single precision, starts below 2 to this are dropped: subnormal products would be slow.
const LEAST_START: f64 = -110.0;

/// What goes with a tile's edge: the scale of its values; in that scale, the total of its last cell, which
/// bounds them; and the scales of its rows' weights for starting and for ending.
pub type Scales<T> = [T; 4];
pub type Columns<V> = [V; MOST_COLUMNS];

/// A number for each column, in units of 2^`scale`.
#[derive(Clone, Copy)]
pub struct Scaled<V> {
    pub values: Columns<V>,
    pub scale: V,
}

impl<V: Vector> Scaled<V> {
    /// Sets one lane. Columns after the last of `weights` get 0.
    pub fn set<'a>(&mut self, lane: usize, weights: impl Iterator<Item = &'a Wide> + Clone) {
        let scale = weights.clone().map(|weight| weight.exponent).fold(Wide::ZERO.exponent, f64::max);
        self.scale.set_lane(lane, scale);
        for (value, weight) in self.values.iter_mut().zip(weights.chain([&Wide::ZERO; MOST_COLUMNS])) {
            value.set_lane(lane, weight.in_scale(scale));
        }
    }

    #[inline(always)]
    pub fn get(&self, lane: usize, column: usize) -> Wide {
        Wide::new(self.values[column].lane(lane), self.scale.lane(lane))
    }
}

/// A strip's columns at the bottom of the last tile, in every lane.
pub struct Strip<V> {
    pub zero: V,
    /// What each column hands down.
    pub down: Vec<V>,
    /// Their scale is also that of `down`.
    pub totals: Scaled<V>,
    /// The exponent of the last column's total, which bounds the others.
    pub level: V,
    anchor: V,
    /// With flanks: each column's weights for starting and for ending.
    pub starts: Scaled<V>,
    pub ends: Scaled<V>,
    /// The weight of the paths that have ended. Double precision keeps it by column, so that the order of
    /// additions is the same at any tile height. Single precision has one height, and sums it in column 0.
    pub ended: Scaled<V>,
}

/// What the cells of one tile are multiplied by, beside the weights of letters.
pub struct Factors<V> {
    pub scale: V,
    pub edge: V,
    pub starts: Columns<V>,
    pub end: V,
}

#[inline(always)]
fn multiply<V: Vector>(values: &mut [V], factor: V) {
    for value in values {
        *value = *value * factor;
    }
}

impl<V: Vector> Strip<V> {
    #[inline(always)]
    pub fn new(zero: V, down: usize, tiling: Tiling) -> Self {
        let zeros = Scaled { values: [zero; MOST_COLUMNS], scale: zero };
        let (down, anchor) = (vec![zero; down], zero.splat(tiling.anchor));
        Self { zero, down, totals: zeros, level: zero, anchor, starts: zeros, ends: zeros, ended: zeros }
    }

    /// Puts the strip above row 0, where `scale` is that of column 0.
    #[inline(always)]
    pub fn reset(&mut self, scale: f64) {
        let nothing = self.zero.splat(Wide::ZERO.exponent);
        self.down.fill(self.zero);
        (self.totals.scale, self.level) = (self.zero.splat(scale), nothing);
        self.ended = Scaled { values: [self.zero; MOST_COLUMNS], scale: nothing };
    }

    /// ⌊log₂⌋ of each column's total, by lane. Two of them can be added without overflow.
    #[inline(always)]
    pub fn exponents(&self) -> [[i32; MOST_COLUMNS]; MOST_LANES] {
        debug_assert!(!V::Float::SINGLE);
        // Adding this to a whole number leaves it in the low bits.
        let offset = self.totals.scale.max(self.zero.splat(-1e9)) + self.zero.splat(1.5 * exp2(52.0));
        let mut exponents = [[0; MOST_COLUMNS]; MOST_LANES];
        for column in 0..MOST_COLUMNS {
            let exponent = self.totals.values[column].exponent() + offset;
            for lane in 0..V::LANES {
                exponents[lane][column] = exponent.lane(lane).to_bits() as i32;
            }
        }
        exponents
    }

    /// Scales a tile so that its largest input is at the anchor. `down` is in units of 2^`above`, and
    /// `ended` is what the tile adds its own ending paths to.
    #[inline(always)]
    pub fn enter_double<R: Recursion<V>>(
        &mut self,
        above: V,
        down: &mut [V],
        ended: &mut Columns<V>,
        [edge_scale, corner, row_starts, row_ends]: Scales<V>,
    ) -> Factors<V> {
        let zero = self.zero;
        let mut scale = self.level.max(edge_scale + corner.exponent()) - self.anchor;
        let (mut starts, mut end) = (self.starts.values, zero);
        if R::FLANKED {
            let mut largest = zero;
            for column in 0..R::COLUMNS {
                ended[column] = self.ended.values[column];
                largest = largest.max(ended[column]);
            }
            scale = scale.max(row_starts + self.starts.scale);
            multiply(&mut starts[..R::COLUMNS], (row_starts + self.starts.scale - scale).exp2());
            let end_scale = (self.ended.scale + largest.exponent()).max(scale + row_ends);
            multiply(&mut ended[..R::COLUMNS], (self.ended.scale - end_scale).exp2());
            end = (scale + row_ends - end_scale).exp2();
            self.ended.scale = end_scale;
        }
        // A tile can span more than one factor can, so the change of scale takes two.
        let first_bits = (above - scale).max(zero.splat(-1000.0));
        multiply(down, first_bits.exp2());
        multiply(down, (above - scale - first_bits).exp2());
        Factors { scale, edge: (edge_scale - scale).exp2(), starts, end }
    }

    /// The scale that puts a lower bound on a tile's totals at the anchor. The bound comes from the left edge,
    /// so it can be found before the tile above, of scale `above`, is finished.
    #[inline(always)]
    pub fn single_scale<R: Recursion<V>>(
        &self,
        above: V,
        edge: &[V],
        [edge_scale, _, row_starts, _]: &Scales<V>,
    ) -> V {
        let scale = above.max(*edge_scale + (edge[R::ALONG_ROW].exponent() - self.anchor).max(self.zero));
        if R::FLANKED { scale.max(*row_starts + self.starts.scale - self.anchor) } else { scale }
    }

    /// Brings a tile's inputs from the scale `above` to its own.
    #[inline(always)]
    pub fn enter_single<R: Recursion<V>>(
        &self,
        [above, scale]: [V; 2],
        down: &mut [V],
        edge: &mut [V],
        [edge_scale, corner, row_starts, _]: &mut Scales<V>,
    ) -> Factors<V> {
        let (zero, mut starts) = (self.zero, self.starts.values);
        if R::FLANKED {
            let bits = *row_starts + self.starts.scale - scale;
            multiply(&mut starts[..R::COLUMNS], bits.exp2().keep_where_below(zero.splat(LEAST_START), bits));
        }
        let (mut down_bits, mut edge_bits) = (above - scale, *edge_scale - scale);
        let least = zero.splat(V::Float::LEAST_EXPONENT);
        // Where the totals are steep, one factor cannot make the change of scale. Three reach from the
        // largest float to below the smallest.
        if least.above(down_bits.min(edge_bits)) != 0 {
            for _ in 0..2 {
                let (down_part, edge_part) = (down_bits.max(least), edge_bits.max(least));
                multiply(down, down_part.exp2());
                for row in edge.chunks_exact_mut(R::Across::LEN) {
                    multiply(&mut row[..R::HANDED], edge_part.exp2());
                }
                *corner = *corner * edge_part.exp2();
                (down_bits, edge_bits) = (down_bits - down_part, edge_bits - edge_part);
            }
            (down_bits, edge_bits) = (down_bits.max(least), edge_bits.max(least));
        }
        multiply(down, down_bits.exp2_in_range());
        Factors { scale, edge: edge_bits.exp2_in_range(), starts, end: zero }
    }

    /// Adds the paths that have ended in a tile, which are in units of 2^`scale`.
    #[inline(always)]
    pub fn end_single(&mut self, ended: &[V], scale: V) {
        let mut sum = self.zero;
        for column in 0..ended.len() {
            sum = ended[column].mul_add(self.ends.values[column], sum);
        }
        let exponent = sum.exponent().min(self.zero.splat(-V::Float::LEAST_EXPONENT));
        let Scaled { values: [before, ..], scale: before_scale } = &mut self.ended;
        let common = before_scale.max(scale + exponent);
        let kept = *before * (*before_scale - common).exp2();
        *before = (sum * (self.zero - exponent).exp2()).mul_add((scale + exponent - common).exp2(), kept);
        *before_scale = common;
    }
}
