//! What one cell computes.

use std::marker::PhantomData;

use super::plan::Plan;
use crate::vector::{Combine, Vector};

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
    /// What a cell hands down. The first is its total: the weight of all paths that end there.
    type Down: Vectors<V>;
    const CLASSES: usize;
    const FLANKED: bool;
    /// How many rows to interleave, so that one row's chain of dependent steps does not set the pace.
    const ROWS: usize;

    fn new(plan: &Plan, zero: V) -> Self;

    /// What cell (0, 0) hands on, without flanks.
    fn origin(zero: V) -> (Self::Across, Self::Down);

    /// Turns a cell's inputs into its outputs. `weight` is that of its two letters in a class, and
    /// `start` that of starting here after flanks.
    fn cell(&self, weight: impl Fn(usize) -> V, start: V, across: &mut Self::Across, down: &mut Self::Down);
}

/// TKF91 in two operations. T is the sum, over all order-preserving matchings, of the product of their w:
///
/// ```text
/// N(i, j) = N(i, j−1) + w(aᵢ, bⱼ) T(i−1, j−1)
/// T(i, j) = T(i−1, j) + N(i, j)
/// ```
#[derive(Clone, Copy)]
pub struct Links<C>(PhantomData<C>);

impl<V: Vector, C: Combine> Recursion<V> for Links<C> {
    type Combine = C;
    type Across = [V; 2];
    type Down = [V; 1];
    const CLASSES: usize = 1;
    const FLANKED: bool = false;
    const ROWS: usize = 4;

    fn new(_: &Plan, _: V) -> Self {
        Self(PhantomData)
    }

    #[inline(always)]
    fn origin(zero: V) -> ([V; 2], [V; 1]) {
        ([zero, zero.splat(1.0)], [zero.splat(1.0)])
    }

    #[inline(always)]
    fn cell(&self, weight: impl Fn(usize) -> V, _: V, [diagonal, row]: &mut [V; 2], [total]: &mut [V; 1]) {
        *row = C::mul_plus(weight(0), *diagonal, *row);
        *diagonal = *total;
        *total = C::plus(*total, *row);
    }
}

/// TKF92 with `K` classes. `ACROSS` is 2K, or 2K + 2 with flanks, and `DOWN` is 2K + 1.
///
/// For each class a cell hands on the paths that are about to enter its match, deletion and insertion
/// states, in units of that state's opening weight. This saves a multiplication on each.
#[derive(Clone, Copy)]
pub struct Fragments<V, C, const K: usize, const ACROSS: usize, const DOWN: usize> {
    stay_match: [V; K],
    stay_gap: [V; K],
    open_gap: [V; K],
    /// With one class: the insertion's two ways to stay, and `open_gap` times `replacement`.
    folded: [V; 2],
    replacement: V,
    combine: PhantomData<C>,
}

impl<V: Vector, C: Combine, const K: usize, const ACROSS: usize, const DOWN: usize> Recursion<V>
    for Fragments<V, C, K, ACROSS, DOWN>
{
    type Combine = C;
    type Across = [V; ACROSS];
    type Down = [V; DOWN];
    const CLASSES: usize = K;
    const FLANKED: bool = ACROSS > 2 * K;
    const ROWS: usize = if K <= 2 { 2 } else { 1 };

    fn new(plan: &Plan, zero: V) -> Self {
        let factor = |class: usize, which: usize| plan.factors.get(class).map_or(0.0, |each| each[which]);
        let each = |which| std::array::from_fn(|class| zero.splat(factor(class, which)));
        let stay_inserting = factor(0, 1) + if C::BEST { 0.0 } else { factor(0, 2) };
        Self {
            stay_match: each(0),
            stay_gap: each(1),
            open_gap: each(2),
            folded: [stay_inserting, factor(0, 2) * plan.tables.replacement].map(|value| zero.splat(value)),
            replacement: zero.splat(plan.tables.replacement),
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
    fn cell(&self, weight: impl Fn(usize) -> V, start: V, across: &mut [V; ACROSS], down: &mut [V; DOWN]) {
        let (to_match, to_insert) = across.split_at_mut(K);
        let (next_match, to_delete) = down[1..].split_at_mut(K);
        let mut matched = [start; K];
        for class in 0..K {
            matched[class] = weight(class) * to_match[class];
            to_match[class] = next_match[class];
        }
        let mut others = if Self::FLANKED { C::plus(matched[0], start) } else { matched[0] };
        let total;
        if K == 1 {
            // Seven operations a cell, only one of which waits for the cell to the left.
            let before_insertion = C::mul_plus(to_delete[0], self.folded[1], others);
            others = C::mul_plus(to_delete[0], self.open_gap[0], others);
            total = C::mul_plus(to_insert[0], self.open_gap[0], others);
            to_insert[0] = C::mul_plus(to_insert[0], self.folded[0], before_insertion);
        } else {
            let mut deleted = to_delete[0] * self.open_gap[0];
            for class in 1..K {
                others = C::plus(others, matched[class]);
                deleted = C::mul_plus(to_delete[class], self.open_gap[class], deleted);
            }
            for class in 0..K {
                others = C::mul_plus(to_insert[class], self.open_gap[class], others);
            }
            total = C::plus(others, deleted);
            let before_insertion = C::mul_plus(deleted, self.replacement, others);
            for class in 0..K {
                to_insert[class] = C::mul_plus(to_insert[class], self.stay_gap[class], before_insertion);
            }
        }
        for class in 0..K {
            next_match[class] = C::mul_plus(matched[class], self.stay_match[class], total);
            to_delete[class] = C::mul_plus(to_delete[class], self.stay_gap[class], total);
        }
        down[0] = total;
    }
}
