//! What the columns of two groups say about their join, when they are taken as wholes.
//!
//! Pair posteriors are averaged, so they cannot add up evidence: that a column is conserved, or that a loop
//! already holds gaps. A conditional random field over the two profiles does. A match of two columns is weighed
//! by their support in the library and by their mean odds. A gap costs nothing for its length, and pays at
//! either end, less where the groups break easily.

use super::sparse::Sums;
use crate::band::{Band, Hull};
use crate::control::{Control, Result};
use crate::path::Move;

/// The field reaches this many steps along an anti-diagonal from the library's own alignment.
const MARGIN: usize = 5;
/// The columns on either side of a boundary that count towards how easily it breaks.
const WINDOW: usize = 2;

/// The parameters of the field. python/tkfrs/_families/trained.py explains the numbers.
pub struct Field<'a> {
    /// By letter and letter.
    pub odds: &'a [f64],
    /// By letter.
    pub softness: &'a [f64],
    pub share: f32,
    pub support: f32,
    pub floor: f32,
    pub similarity: f32,
    pub full_bias: f32,
    pub thin_bias: f32,
    pub occupancy: f64,
    pub gap: f64,
    pub end: f64,
    pub known_gap: f64,
    pub variability: f64,
}

/// One group, by column.
pub struct Profile {
    /// The weighted share of each letter among the column's residues.
    shares: Vec<f32>,
    /// The share of the sequences that have a residue there, of those that reach it, to a power.
    occupancy: Vec<f32>,
    /// The share of the pairs between the groups that have a residue there.
    paired: Vec<f32>,
    /// For the boundary before each column, and after the last: its factor in the weight of a gap's end.
    breaks: Vec<f64>,
}

/// A sequence in a group.
pub struct Member<'a> {
    pub codes: &'a [u8],
    pub columns: &'a [u32],
    pub weight: f64,
    /// The share of the pairs between the groups that it is in.
    pub paired: f64,
}

impl Profile {
    pub fn new<'a>(members: impl Iterator<Item = Member<'a>>, width: usize, field: &Field) -> Self {
        let (letters, mut total) = (field.softness.len(), 0.0);
        let (mut shares, mut paired) = (vec![0.0_f32; width * letters], vec![0.0; width]);
        let (mut gap_ends, mut arrivals) = (vec![0.0; width + 1], vec![0.0; width + 1]);
        for member in members {
            let Member { codes, columns, weight, .. } = member;
            for (&column, &code) in columns.iter().zip(codes) {
                shares[column as usize * letters + usize::from(code)] += weight as f32;
                paired[column as usize] += member.paired as f32;
            }
            let (first, end) = (columns[0] as usize, columns[columns.len() - 1] as usize + 1);
            let gaps = columns.windows(2).filter(|two| two[1] > two[0] + 1);
            for place in gaps.flat_map(|two| [two[0] as usize + 1, two[1] as usize]).chain([first, end]) {
                gap_ends[place] += weight;
            }
            (arrivals[first], arrivals[end], total) =
                (arrivals[first] + weight, arrivals[end] - weight, total + weight);
        }
        let (mut occupancy, mut softness, mut variability, mut reaching) = (vec![], vec![], vec![], 0.0);
        for (shares, arrived) in shares.chunks_mut(letters).zip(arrivals) {
            let present: f32 = shares.iter().sum();
            reaching += arrived;
            occupancy.push((f64::from(present) / reaching).powf(field.occupancy) as f32);
            for share in &mut *shares {
                *share /= present;
            }
            softness.push(shares.iter().zip(field.softness).map(|(&x, y)| f64::from(x) * y).sum::<f64>());
            variability.push(1.0 - f64::from(dot(shares, shares)));
        }
        let usual = variability.iter().sum::<f64>() / width as f64;
        let breaks = gap_ends.iter().enumerate().map(|(place, ends)| {
            let near = place.saturating_sub(WINDOW)..width.min(place + WINDOW);
            let ease =
                near.clone().map(|each| softness[each] + field.variability * (variability[each] - usual));
            (1.0 + field.known_gap * ends / total) * (ease.sum::<f64>() / near.len() as f64).exp()
        });
        Self { shares, occupancy, paired, breaks: breaks.collect() }
    }
}

/// In four running sums, which the compiler can keep in one vector.
#[inline(always)]
fn dot(left: &[f32], right: &[f32]) -> f32 {
    let ((left, left_rest), (right, right_rest)) = (left.as_chunks::<4>(), right.as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (x, y) in left.iter().zip(right) {
        sums = std::array::from_fn(|lane| sums[lane] + x[lane] * y[lane]);
    }
    sums.iter().sum::<f32>() + left_rest.iter().zip(right_rest).map(|(x, y)| x * y).sum::<f32>()
}

/// Some values of one row, from column `first` on.
struct Row {
    first: usize,
    values: Vec<f64>,
}

/// For each match in `rows`, the weight of all that may come before it, with its row's logarithmic scale; and
/// the logarithm of the total. With g the weight of a gap's end, w that of a match, and T(0, ·) = 1:
///
/// ```text
/// M(i+1, j+1) = w(i, j) (M(i, j) + g(i, j) T(i, j))
/// T(i, j)     = T(i−1, j) + Σ_{k ≤ j} g(i, k) M(i, k)
/// ```
fn forward(rows: &[Row], width: usize, gap: impl Fn(usize, usize) -> f64) -> (Vec<(f64, Vec<f64>)>, f64) {
    let (mut totals, mut matched) = (vec![1.0; width + 1], vec![0.0; width + 1]);
    let (mut kept, mut scale, mut reach) = (Vec::new(), 0.0, 0);
    for (i, &Row { first, ref values }) in rows.iter().enumerate() {
        let (end, last, mut along) = (first + values.len(), totals[reach], 0.0);
        totals[reach..=end].fill(last);
        let before: Vec<_> = (first..end).map(|j| matched[j] + gap(i, j) * totals[j]).collect();
        (matched[first], reach) = (0.0, end);
        for (j, (before, weight)) in (first + 1..).zip(before.iter().zip(values)) {
            matched[j] = before * weight;
            along += gap(i + 1, j) * matched[j];
            totals[j] += along;
        }
        kept.push((scale, before));
        if totals[end] > 1e30 {
            let factor = totals[end].recip();
            totals[first..=end].iter_mut().chain(&mut matched[first..=end]).for_each(|each| *each *= factor);
            scale -= factor.ln();
        }
    }
    (kept, scale + totals[reach].ln())
}

fn band_around(moves: &[Move], n: usize, m: usize) -> Band {
    let (mut hull, mut i, mut j) = (Hull::new(n, m), 0, 0);
    for &step in moves {
        hull.add(i, j);
        (i, j) = (i + usize::from(step != Move::Insert), j + usize::from(step != Move::Delete));
    }
    hull.add(n, m);
    hull.finish().widened(MARGIN)
}

impl Field<'_> {
    /// The weights of the matches of column `i` of `a`.
    fn row(&self, sums: &Sums, [a, b]: &[Profile; 2], band: &Band, i: usize) -> Row {
        let (letters, m) = (self.softness.len(), b.paired.len());
        let mut odds = [0.0; crate::MOST_LETTERS];
        let shares = a.shares[i * letters..][..letters].iter().zip(self.odds.chunks(letters));
        for (share, row) in shares.filter(|each| *each.0 > 0.0) {
            odds.iter_mut().zip(row).for_each(|(sum, &value)| *sum += share * value as f32);
        }
        let weight = |j: usize| {
            // Columns that no pair reaches get a middling support.
            let support = (sums.get(i, j) + 1e-4) / (a.paired[i] * b.paired[j] + 1e-3);
            let similarity = dot(&odds[..letters], &b.shares[j * letters..][..letters]);
            let score = self.support * (support + self.floor).ln() + self.similarity * similarity.ln();
            let full = a.occupancy[i] * b.occupancy[j];
            f64::from((full * (score + self.full_bias) + (1.0 - full) * self.thin_bias).exp())
        };
        let first = m.min(band.low()[i] as usize);
        Row { first, values: (first..m.min(band.high()[i] as usize + 1)).map(weight).collect() }
    }

    /// Adds the field's match posteriors to the library's `sums`, near the alignment that those give.
    pub(super) fn add_to(
        &self,
        sums: &mut Sums,
        moves: &[Move],
        profiles: &[Profile; 2],
        control: &Control,
    ) -> Result<()> {
        let [a, b] = profiles;
        let (n, m) = (a.paired.len(), b.paired.len());
        let band = band_around(moves, n, m);
        let rows = (0..n).map(|i| control.check().map(|()| self.row(sums, profiles, &band, i)));
        let mut rows = rows.collect::<Result<Vec<_>>>()?;
        let gap = |i: usize, j: usize| match (i == 0 || i == n, j == 0 || j == m) {
            (false, false) => (self.gap * a.breaks[i] * b.breaks[j]).min(1.0),
            (true, true) => 1.0,
            _ => self.end,
        };
        let (before, total) = forward(&rows, m, gap);
        // The field reads the same backwards.
        rows.reverse();
        for Row { first, values } in &mut rows {
            *first = m - *first - values.len();
            values.reverse();
        }
        let after = forward(&rows, m, |i, j| gap(n - i, m - j)).0;
        for (i, (scale, before)) in before.iter().enumerate() {
            let (Row { first, values }, (other, after)) = (&rows[n - 1 - i], &after[n - 1 - i]);
            let (factor, columns) = ((scale + other - total).exp(), (0..m - first).rev());
            for (j, ((weight, after), before)) in
                columns.zip(values.iter().zip(after).zip(before.iter().rev()))
            {
                // What has left the range of a float is left to the library.
                if let probability @ 1e-3..1.1 = before * weight * after * factor {
                    sums.add(i, j, self.share * probability as f32 * (a.paired[i] * b.paired[j] + 1e-3));
                }
            }
        }
        Ok(())
    }
}
