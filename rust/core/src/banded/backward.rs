//! The backward pass, as the derivative of the total with respect to each stored forward value.
//!
//! A value times its derivative is a posterior probability, so the forward pass's scales serve here too.

use super::forward::{BIAS, ForwardMatrix, Layout, Neighbour, SCALE, STATES, TOTAL};
use super::inputs::Inputs;
use crate::control::Result;
use crate::vector::{Doubles, Strided, Task};

/// The cells of one vector: rows `i` onwards of a diagonal. Lanes outside the band have probability 0.
#[derive(Clone, Copy)]
pub struct Place {
    pub diagonal: usize,
    pub i: usize,
    /// m − j of the first cell. It rises from lane to lane.
    pub from_right: usize,
}

/// The probabilities that a path visits a cell, and that it arrives by a match, a deletion, an insertion.
pub struct InCell<V> {
    pub visits: V,
    pub matched: V,
    pub deleted: V,
    pub inserted: V,
}

/// Takes what it needs from the backward pass. What it ignores is never computed.
pub trait Observer {
    fn cell<V: Doubles>(&mut self, place: Place, shares: InCell<V>);
}

/// The posterior of the flanks' lengths.
pub struct FlankLengths {
    /// For the left and the right flank of a, then of b: the probability of each length.
    pub lengths: [Vec<f64>; 4],
}

impl FlankLengths {
    /// From sums by i for a, and by m − j for b: two of the four are by length already, and two reversed.
    fn new(mut lengths: [Vec<f64>; 4], n: usize, m: usize) -> Self {
        for (sums, length) in lengths.iter_mut().zip([n, n, m, m]) {
            sums.truncate(length + 1);
        }
        lengths[1].reverse();
        lengths[2].reverse();
        Self { lengths }
    }

    /// The probability that the path starts at all: 1, if backward equals forward.
    pub fn backward_total(&self) -> f64 {
        self.lengths[0].iter().sum()
    }
}

/// Adds `vector` to the values at the start of `sums`.
#[inline(always)]
pub fn accumulate<V: Doubles>(sums: &mut [f64], vector: V) {
    (vector.load(sums) + vector).store(sums);
}

/// Runs the backward pass over a matrix of sums.
pub fn observe(matrix: &mut ForwardMatrix, observer: &mut impl Observer) -> Result<FlankLengths> {
    matrix.pair.backend.run(Backward(matrix, observer))
}

struct Backward<'a, 'b, O>(&'b mut ForwardMatrix<'a>, &'b mut O);

impl<O: Observer> Task for Backward<'_, '_, O> {
    type Output = Result<FlankLengths>;

    fn run<V: Doubles>(self, zero: V) -> Self::Output {
        super::with_classes!(self.0.pair.tables, zero, |classes| backward(self.0, self.1, zero, classes))
    }
}

#[inline(always)]
fn backward<V: Doubles>(
    matrix: &mut ForwardMatrix,
    observer: &mut impl Observer,
    zero: V,
    classes: usize,
) -> Result<FlankLengths> {
    let (tables, n, m) = (matrix.pair.tables, matrix.pair.a.len(), matrix.pair.b.len());
    let factors = Inputs::factors(zero, tables, false);
    let (factors, replacement) = (&factors[..classes], zero.splat(tables.replacement));
    let (flanked, bias, twice_bias) = (tables.flanks.is_some(), zero.splat(BIAS), zero.splat(2.0 * BIAS));
    let (whole, whole_exponent) =
        (zero.splat(1.0 / matrix.total.mantissa), zero.splat(matrix.total.exponent + BIAS));
    // Smaller shares would turn subnormal, which is slow.
    let negligible = zero.splat(1e-200);

    // Plane 0 is minus the scale, biased. Then come the derivatives by the inputs of each class's states.
    let planes = 1 + 3 * classes;
    let widest = (0..matrix.diagonals()).map(|diagonal| matrix.rows(diagonal).len()).max().unwrap_or(0);
    let empty =
        (Layout::new(&(n + 1..n + 1), V::LANES), vec![0.0; Layout::new(&(0..widest), V::LANES).size(planes)]);
    let [mut here, mut next, mut after] = [empty.clone(), empty.clone(), empty];
    let [mut starts_a, mut ends_a, mut starts_b, mut ends_b] =
        [n, n, m, m].map(|length| vec![0.0; length + V::LANES]);

    for diagonal in (0..matrix.diagonals()).rev() {
        matrix.load(diagonal)?;
        matrix.expect_backward(diagonal);
        let (inputs, (layout, values)) = (&matrix.inputs, matrix.diagonal(diagonal));
        here.0 = layout;
        layout.clear_guards(zero, &mut here.1, planes);
        for i in matrix.rows(diagonal).step_by(V::LANES) {
            let place = Place { diagonal, i, from_right: inputs.column_place(diagonal, i) };
            let own = Neighbour::new(zero, values, layout, i, STATES + 3 * classes);
            let total = own.get(TOTAL);
            let scale = own.get(SCALE).keep_where_below(zero, total);
            let mut corner = Neighbour::new(zero, &after.1, after.0, i + 1, planes);
            let mut down = Neighbour::new(zero, &next.1, next.0, i + 1, planes);
            let mut right = Neighbour::new(zero, &next.1, next.0, i, planes);
            for each in [&mut corner, &mut down, &mut right] {
                each.factor = (scale - twice_bias + each.get(0)).exp2();
            }

            let (mut by_total, mut by_before) = (zero, zero);
            if flanked || diagonal == n + m {
                let (end, exponent) = inputs.end(zero, diagonal, i);
                by_total = end * whole * (scale + exponent - whole_exponent).exp2();
                accumulate(&mut ends_a[i..], by_total * total);
                accumulate(&mut ends_b[place.from_right..], by_total * total);
            }
            for (class, factors) in factors.iter().enumerate() {
                let plane = 1 + 3 * class;
                by_total = (corner.get(plane) * corner.factor).mul_add(factors.open_match, by_total);
                by_total = (down.get(plane + 1) * down.factor).mul_add(factors.open_gap, by_total);
                by_before = (right.get(plane + 2) * right.factor).mul_add(factors.open_gap, by_before);
            }
            let (by_others, by_deletions) = (by_total + by_before, by_before.mul_add(replacement, by_total));
            let mut visits = zero;
            if flanked || diagonal == 0 {
                let (start, exponent) = inputs.start(zero, diagonal, i);
                visits = (start * (exponent + bias - scale).exp2() * by_others).keep_where_below(zero, scale);
                accumulate(&mut starts_a[i..], visits);
                accumulate(&mut starts_b[place.from_right..], visits);
            }

            let letters = inputs.letters::<V>(diagonal, i);
            let mut out = Strided::writer::<V>(&mut here.1[layout.at(i)..], layout.stride, planes);
            let (mut matched, mut deleted, mut inserted) = (zero, zero, zero);
            for (class, factors) in factors.iter().enumerate() {
                let (plane, state) = (1 + 3 * class, STATES + 3 * class);
                let onward = [
                    corner.get(plane) * corner.factor,
                    down.get(plane + 1) * down.factor,
                    right.get(plane + 2) * right.factor,
                ];
                let by_match = onward[0].mul_add(factors.stay_match, by_others);
                let by_deletion = onward[1].mul_add(factors.stay_gap, by_deletions);
                let by_insertion = onward[2].mul_add(factors.stay_gap, by_others);
                out.set(plane, by_match * inputs.odds(zero, class, &letters));
                out.set(plane + 1, by_deletion);
                out.set(plane + 2, by_insertion);
                matched = own.get(state).mul_add(by_match, matched);
                deleted = own.get(state + 1).mul_add(by_deletion, deleted);
                inserted = own.get(state + 2).mul_add(by_insertion, inserted);
            }
            let visits = visits + matched + (deleted + inserted);
            observer.cell(place, InCell { visits, matched, deleted, inserted });
            out.set(0, (twice_bias - scale).keep_where_below(negligible, visits));
        }
        (here, next, after) = (after, here, next);
    }
    Ok(FlankLengths::new([starts_a, ends_a, starts_b, ends_b], n, m))
}
