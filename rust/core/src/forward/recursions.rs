//! What one cell computes.

use std::marker::PhantomData;

use super::transitions::Transitions;
use crate::vector::{Combine, Float, Vector};

/// The width of TKF92's strips.
pub const FRAGMENT_COLUMNS: usize = 6;

/// The width of TKF91's strips. Its totals rise by 10 to 25 bits a column, which an `f32` must span.
pub const fn link_columns(single: bool) -> usize {
    if single { 8 } else { 12 }
}

/// A fixed number of vectors.
pub trait Vectors<V>: Copy + Send + Sync + AsRef<[V]> + AsMut<[V]> {
    const LEN: usize;
    fn filled(value: V) -> Self;
}

impl<V: Vector, const N: usize> Vectors<V> for [V; N] {
    const LEN: usize = N;

    #[inline(always)]
    fn filled(value: V) -> Self {
        [value; N]
    }
}

/// A recursion that is linear in what a cell gets from its left and from above.
pub trait Recursion<V: Vector>: Copy + Send + Sync {
    type Combine: Combine;
    /// What a cell hands to its right, its diagonal input included. With flanks, the row's weights
    /// for starting and for ending follow.
    type Across: Vectors<V>;
    /// What a cell hands down.
    type Down: Vectors<V>;
    const CLASSES: usize;
    /// How many of `Across` change from cell to cell: all but those of flanks.
    const HANDED: usize;
    /// Which of `Across` never falls along a row.
    const ALONG_ROW: usize;
    const FLANKED: bool;
    /// The width of a strip.
    const COLUMNS: usize;
    /// How many rows to interleave, so that one row's chain of dependent steps does not set the pace.
    const ROWS: usize;

    /// With `transitions(k)` in lane k.
    fn new<'a>(zero: V, transitions: &dyn Fn(usize) -> &'a Transitions) -> Self;

    /// What cell (0, 0) hands on, without flanks.
    fn origin(zero: V) -> (Self::Across, Self::Down);

    /// A cell's total, the weight of all paths that end there, from that of the cell to its left.
    fn total(left: V, down: &[V]) -> V;

    /// Turns a cell's inputs into its outputs. `weight` is that of its two letters in a class, and
    /// `start` that of starting here after flanks.
    fn cell(&self, weight: impl Fn(usize) -> V, start: V, across: &mut Self::Across, down: &mut Self::Down);
}

/// TKF91 in two operations. T is the sum, over all order-preserving matchings, of the product of their w:
///
/// ```text
/// N(i, j) = N(i−1, j) + w(aᵢ, bⱼ) T(i−1, j−1)
/// T(i, j) = T(i, j−1) + N(i, j)
/// ```
///
/// Row i carries T(i−1, ·) across, one row late, so that a row and a column each need only one register.
#[derive(Clone, Copy)]
pub struct Tkf91<C>(PhantomData<C>);

impl<V: Vector, C: Combine> Recursion<V> for Tkf91<C> {
    type Combine = C;
    type Across = [V; 1];
    type Down = [V; 1];
    const CLASSES: usize = 1;
    const HANDED: usize = 1;
    const ALONG_ROW: usize = 0;
    const FLANKED: bool = false;
    const COLUMNS: usize = link_columns(V::Float::SINGLE);
    const ROWS: usize = 4;

    fn new<'a>(_: V, _: &dyn Fn(usize) -> &'a Transitions) -> Self {
        Self(PhantomData)
    }

    #[inline(always)]
    fn origin(zero: V) -> ([V; 1], [V; 1]) {
        ([zero], [zero.splat(1.0)])
    }

    #[inline(always)]
    fn total(left: V, down: &[V]) -> V {
        C::plus(left, down[0])
    }

    #[inline(always)]
    fn cell(&self, weight: impl Fn(usize) -> V, _: V, [total]: &mut [V; 1], [column]: &mut [V; 1]) {
        (*total, *column) = (C::plus(*total, *column), C::mul_plus(weight(0), *total, *column));
    }
}

/// TKF92 with `K` classes. `ACROSS` is 2K, or 2K + 2 with flanks, and `DOWN` is 2K + 1.
///
/// A cell hands on the paths that are about to enter a match of each class, and an insertion and a deletion
/// of each [series](super::gaps), in units of that state's opening weight. This saves a multiplication on each.
#[derive(Clone, Copy)]
pub struct Tkf92<V, C, const K: usize, const ACROSS: usize, const DOWN: usize> {
    stay_match: [V; K],
    stay_gap: [V; K],
    open_gap: [V; K],
    /// Deletions are summed in units of the first series' opening weight.
    open_relative: [V; K],
    /// The weight of such a unit to an insertion that follows it.
    replacement: V,
    combine: PhantomData<C>,
}

impl<V: Vector, C: Combine, const K: usize, const ACROSS: usize, const DOWN: usize> Recursion<V>
    for Tkf92<V, C, K, ACROSS, DOWN>
{
    type Combine = C;
    type Across = [V; ACROSS];
    type Down = [V; DOWN];
    const CLASSES: usize = K;
    const HANDED: usize = 2 * K;
    const ALONG_ROW: usize = K;
    const FLANKED: bool = ACROSS > 2 * K;
    const COLUMNS: usize = FRAGMENT_COLUMNS;
    const ROWS: usize = if K <= 1 { 4 } else { 1 };

    fn new<'a>(zero: V, transitions: &dyn Fn(usize) -> &'a Transitions) -> Self {
        let by_lane =
            |value: &dyn Fn(&Transitions) -> f64| zero.build(|lane| Float::rounded(value(transitions(lane))));
        let each = |value: &dyn Fn(&Transitions, usize) -> f64| {
            std::array::from_fn(|place| by_lane(&|own| value(own, place)))
        };
        let gap = |own: &Transitions, place: usize| own.gaps.get(place).copied().unwrap_or_default();
        Self {
            stay_match: each(&|own, class| own.stay_match.get(class).copied().unwrap_or(0.0)),
            stay_gap: each(&|own, series| gap(own, series).stay),
            open_gap: each(&|own, series| gap(own, series).open),
            open_relative: each(&|own, series| gap(own, series).open / gap(own, 0).open),
            replacement: by_lane(&|own| gap(own, 0).open * own.replacement),
            combine: PhantomData,
        }
    }

    #[inline(always)]
    fn origin(zero: V) -> ([V; ACROSS], [V; DOWN]) {
        let mut across = [zero; ACROSS];
        across[K..2 * K].fill(zero.splat(1.0));
        (across, [zero.splat(1.0); DOWN])
    }

    #[inline(always)]
    fn total(_: V, down: &[V]) -> V {
        down[0]
    }

    #[inline(always)]
    fn cell(&self, weight: impl Fn(usize) -> V, start: V, across: &mut [V; ACROSS], down: &mut [V; DOWN]) {
        let (to_match, to_insert) = across.split_at_mut(K);
        let (next_match, to_delete) = down[1..].split_at_mut(K);
        let mut matched = [start; K];
        for class in 0..K {
            matched[class] = weight(class) * to_match[class];
            to_match[class] = next_match[class];
        }
        let mut others = if Self::FLANKED { C::plus(matched[0], start) } else { matched[0] };
        let mut deleted = to_delete[0];
        for each in 1..K {
            others = C::plus(others, matched[each]);
            deleted = C::mul_plus(to_delete[each], self.open_relative[each], deleted);
        }
        let (not_inserted, mut not_deleted) = (C::mul_plus(deleted, self.replacement, others), others);
        for series in 0..K {
            not_deleted = C::mul_plus(to_insert[series], self.open_gap[series], not_deleted);
        }
        let total = C::mul_plus(deleted, self.open_gap[0], not_deleted);
        to_insert[0] = C::plus(to_insert[0], not_inserted);
        to_delete[0] = C::plus(to_delete[0], not_deleted);
        for series in 1..K {
            to_insert[series] = C::mul_plus(to_insert[series], self.stay_gap[series], not_inserted);
            to_delete[series] = C::mul_plus(to_delete[series], self.stay_gap[series], not_deleted);
        }
        for class in 0..K {
            next_match[class] = C::mul_plus(matched[class], self.stay_match[class], total);
        }
        down[0] = total;
    }
}
