//! A search of the whole matrix for ungapped similarity, at two operations a cell in single precision.
//!
//! Along each diagonal, S(i, j) = odds(aᵢ, bⱼ) · (S(i−1, j−1) + 1) sums the odds of all segments that end in
//! a cell. Between unrelated residues a segment's odds have mean 1, so S passes x in about one cell in x.

use std::ops::RangeInclusive;

use crate::Pair;
use crate::control::Result;
use crate::vector::{Float, Task, Vector};

/// Vectors of diagonals that go down together.
const GROUP: usize = 4;

/// The largest S off the `skipped` diagonals j − i, or a value of at least `enough`. `odds` is by letter of
/// a and letter of b.
pub fn strongest_segment(
    pair: Pair,
    odds: &[f64],
    skipped: RangeInclusive<isize>,
    enough: f64,
) -> Result<f64> {
    f32::dispatch(pair.backend, Scan { pair, odds, skipped, enough })
}

struct Scan<'a> {
    pair: Pair<'a>,
    odds: &'a [f64],
    skipped: RangeInclusive<isize>,
    enough: f64,
}

impl Task<f32> for Scan<'_> {
    type Output = Result<f64>;

    fn run<V: Vector<Float = f32>>(self, zero: V) -> Result<f64> {
        let Self { pair: Pair { tables, a, b, control, .. }, odds, skipped, enough } = self;
        let (n, m, width) = (a.len().cast_signed(), b.len().cast_signed(), (GROUP * V::LANES).cast_signed());
        // For each letter of a, its odds against each residue of b, between zeros.
        let mut profile = vec![Vec::new(); tables.letters];
        for &x in a {
            let (row, odds) = (&mut profile[usize::from(x)], &odds[usize::from(x) * tables.letters..]);
            if row.is_empty() {
                row.resize(width as usize, 0.0);
                row.extend(b.iter().map(|&y| odds[usize::from(y)].clamp(1e-9, 1e9) as f32));
                row.resize((m + 2 * width) as usize, 0.0);
            }
        }
        let below = (1..).map(|group| skipped.start() - group * width).take_while(|first| first + width > -n);
        let above = (0..).map(|group| skipped.end() + 1 + group * width).take_while(|&first| first < m);
        let mut strongest: f64 = 0.0;
        for first in below.chain(above) {
            control.check()?;
            let rows = (1 - first - width).max(0)..(m - first).min(n);
            let largest = zero.compiled(
                #[inline(always)]
                || {
                    let (mut sums, mut largest) = ([zero; GROUP], [zero; GROUP]);
                    for i in rows {
                        let row = &profile[usize::from(a[i as usize])][(i + first + width) as usize..]
                            [..GROUP * V::LANES];
                        for part in 0..GROUP {
                            let odds = zero.load(&row[part * V::LANES..]);
                            sums[part] = sums[part].mul_add(odds, odds);
                            largest[part] = largest[part].max(sums[part]);
                        }
                    }
                    largest
                },
            );
            for &value in largest.iter().flat_map(Vector::lanes) {
                // An overflow may have turned into NaN at the end of its diagonal.
                strongest = if value.is_nan() { f64::INFINITY } else { strongest.max(value.into()) };
            }
            if strongest >= enough {
                break;
            }
        }
        Ok(strongest)
    }
}
