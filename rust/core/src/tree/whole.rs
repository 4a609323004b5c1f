//! The recursion over the whole lattice.
//!
//! A row runs along the last axis. Rows whose other coordinates have the same sum form a slice: they do
//! not depend on each other, and only on the k − 1 slices before. Each is summed in a fixed order, so
//! the result does not depend on the threads.

use rayon::prelude::*;

use super::family::Family;
use super::numbers::{Signed, magnitude, power};
use super::pruning::{Edges, Pruning};
use crate::control::{Control, Result, threads};
use crate::vector::{Backend, Doubles, Task};

/// A block is scaled so that its last cell is near 2 to this power. Its first must not fall below the next.
const TOP: i64 = 300;
const BOTTOM: i64 = -700;
/// Blocks take no weight above 2 to this power, so that nothing that matters is lost below the range.
const HEAVIEST: i64 = 250;
const WIDEST: usize = 64;
/// The least work to hand to a thread, in terms.
const TERMS_A_TASK: usize = 1 << 16;

/// An earlier row, and the pattern that the step from it shows on the other axes.
type Source<'a> = (&'a [f64], usize);

/// How a row is stored and computed.
trait Rows: Sync {
    fn size(&self) -> usize;
    /// False if the row does not fit this form. The first row is the one without sources.
    fn fill(&self, sources: &[Source], row: &mut [f64]) -> bool;
    fn last(&self, row: &[f64]) -> Signed;
}

/// The weights in the form that [`Blocks`] takes. Each residue is measured against showing alone, so that
/// a step of one leaf weighs 1 and P rises along every axis.
struct Profile {
    /// For each pattern of the other axes: the weight with nothing on the last, and then with each residue.
    weights: Vec<f64>,
    /// The residues of the last axis.
    length: usize,
    /// The logarithm of the factor that the measure takes out of P.
    log_factor: f64,
    heaviest: i64,
}

impl Profile {
    fn new(family: &Family, weights: &[Signed]) -> Option<Self> {
        let (mut units, mut log_factor) = (vec![Signed::ONE], 0.0);
        units.reserve_exact(weights.len());
        for &leaf in family.axes.iter().rev() {
            let place = units.len();
            let lone: Vec<_> = (1..=family.letters[leaf].len()).map(|digit| weights[digit * place]).collect();
            if lone.iter().any(|weight| weight.mantissa <= 0.0) {
                return None;
            }
            for &weight in &lone {
                for key in 0..place {
                    units.push(Signed::dot([(units[key], weight)].into_iter()));
                }
            }
            log_factor +=
                family.digits[leaf][1..].iter().map(|&digit| lone[usize::from(digit) - 1].ln()).sum::<f64>();
        }
        let mut measured = units;
        measured.iter_mut().zip(weights).for_each(|(unit, weight)| *unit = weight.over(*unit));
        let heaviest = measured.iter().map(|weight| weight.exponent).max()?;
        let (digits, stride) = last_axis(family);
        let rows = measured
            .chunks(stride)
            .flat_map(|row| digits.iter().map(|&digit| row[usize::from(digit)].in_scale(0)));
        let length = digits.len() - 1;
        (heaviest <= HEAVIEST && length > 0).then(|| Self {
            weights: rows.collect(),
            length,
            log_factor,
            heaviest,
        })
    }
}

/// The digits of the last axis, and how many values they can take.
fn last_axis(family: &Family) -> (&[u8], usize) {
    let leaf = family.axes[family.leaves() - 1];
    (&family.digits[leaf], family.letters[leaf].len() + 1)
}

/// The fast form. A block is its exponent (as bits), the cell before it, and `width` cells.
struct Blocks<'a, V> {
    profile: &'a Profile,
    width: usize,
    instructions: V,
}

impl<V: Doubles> Blocks<'_, V> {
    #[inline(always)]
    fn fill_blocks(&self, sources: &[Source], row: &mut [f64]) -> bool {
        let weights = |pattern: usize| &self.profile.weights[pattern * (self.profile.length + 1)..];
        let (mut sum, mut scale) = if sources.is_empty() { (1.0, 0) } else { (0.0, Signed::ZERO.exponent) };
        let mut fits = true;
        for (index, block) in row.chunks_mut(self.width + 2).enumerate() {
            let (start, width) = (index * (self.width + 2), block.len() - 2);
            let mut top = scale + magnitude(sum);
            for (from, _) in sources {
                top = top.max(from[start].to_bits() as i64 + magnitude(from[start + width + 1]));
            }
            sum *= power(scale - (top - TOP));
            scale = top - TOP;
            let (head, cells) = block.split_at_mut(2);
            cells.fill(0.0);
            for &(from, pattern) in sources {
                let (factor, weights) = (power(from[start].to_bits() as i64 - scale), weights(pattern));
                let (from, straight) = (&from[start + 1..][..=width], weights[0]);
                let weights = &weights[1 + index * self.width..][..width];
                for j in 0..width {
                    cells[j] += factor * (weights[j] * from[j] + straight * from[j + 1]);
                }
                if index == 0 {
                    sum += factor * (straight * from[0]);
                }
            }
            head.copy_from_slice(&[f64::from_bits(scale as u64), sum]);
            // Two cells at a time, to halve the chain of additions that must wait for each other.
            let (pairs, odd) = cells.as_chunks_mut();
            for [first, second] in pairs {
                (*first, sum) = (sum + *first, sum + (*first + *second));
                *second = sum;
            }
            for cell in odd {
                sum += *cell;
                *cell = sum;
            }
            fits &= head[1] > power(BOTTOM) && (head[1] * 0.5..power(1000 - HEAVIEST)).contains(&sum);
        }
        fits
    }
}

impl<V: Doubles> Rows for Blocks<'_, V> {
    fn size(&self) -> usize {
        self.profile.length + 2 * self.profile.length.div_ceil(self.width)
    }

    fn fill(&self, sources: &[Source], row: &mut [f64]) -> bool {
        self.instructions.compiled(
            #[inline(always)]
            || self.fill_blocks(sources, row),
        )
    }

    fn last(&self, row: &[f64]) -> Signed {
        let block = row.chunks(self.width + 2).next_back().expect("a row has a block");
        Signed::new(block[block.len() - 1], block[0].to_bits() as i64)
    }
}

/// The sweep in blocks, of the widest that fit: shorter branches make steeper rows.
struct InBlocks<'a>(&'a Family, &'a Profile, &'a Control);

impl Task for InBlocks<'_> {
    type Output = Result<Option<Signed>>;

    fn run<V: Doubles>(self, instructions: V) -> Self::Output {
        let Self(family, profile, control) = self;
        let mut width = ((TOP - BOTTOM) / (profile.heaviest.max(0) + 4)).min(WIDEST as i64) as usize;
        while width > 1 {
            if let Some(last) = sweep(family, &Blocks { profile, width, instructions }, control)? {
                return Ok(Some(last));
            }
            width /= 2;
        }
        Ok(None)
    }
}

/// The form for any weights: each cell is a mantissa and an exponent.
struct Cells<'a> {
    weights: &'a [Signed],
    digits: &'a [u8],
    stride: usize,
}

#[inline(always)]
fn cell(row: &[f64], index: usize) -> Signed {
    Signed { mantissa: row[2 * index], exponent: row[2 * index + 1].to_bits() as i64 }
}

impl Rows for Cells<'_> {
    fn size(&self) -> usize {
        2 * self.digits.len()
    }

    fn fill(&self, sources: &[Source], row: &mut [f64]) -> bool {
        let mut terms = Vec::with_capacity(2 * sources.len() + 1);
        for (j, &digit) in self.digits.iter().enumerate() {
            let weight = |pattern, digit| self.weights[pattern * self.stride + usize::from(digit)];
            terms.clear();
            terms.extend(sources.iter().map(|&(from, pattern)| (weight(pattern, 0), cell(from, j))));
            if j > 0 {
                terms.extend(
                    sources.iter().map(|&(from, pattern)| (weight(pattern, digit), cell(from, j - 1))),
                );
                terms.push((weight(0, digit), cell(row, j - 1)));
            }
            let value = if terms.is_empty() { Signed::ONE } else { Signed::dot(terms.iter().copied()) };
            row[2 * j..][..2].copy_from_slice(&[value.mantissa, f64::from_bits(value.exponent as u64)]);
        }
        true
    }

    fn last(&self, row: &[f64]) -> Signed {
        cell(row, row.len() / 2 - 1)
    }
}

/// P at the last cell over P at the first, or `None` if a row does not fit its form.
fn sweep(family: &Family, rows: &impl Rows, control: &Control) -> Result<Option<Signed>> {
    let others = &family.axes[..family.leaves() - 1];
    let (middle, size, values) = (&others[1..], rows.size(), last_axis(family).1);
    let count: usize = middle.iter().map(|&leaf| family.length(leaf) + 1).product();
    control.afford(8.0 * (size * count * slices(family)) as f64)?;
    // The newest slice is first.
    let mut ring: Vec<Vec<f64>> = (0..slices(family)).map(|_| vec![0.0; size * count]).collect();
    let batch = (TERMS_A_TASK / (size << (ring.len() - 1))).max(1);
    for sum in 0..=others.iter().map(|&leaf| family.length(leaf)).sum() {
        ring.rotate_right(1);
        let (slice, earlier) = ring.split_first_mut().expect("the ring has slices");
        let fill = |(task, part): (usize, &mut [f64])| {
            // Each step: the leaves that take it, the index of the row that it comes from, and its pattern.
            let (mut steps, mut sources, mut fits) = (Vec::new(), Vec::new(), true);
            for (index, row) in (task * batch..).zip(part.chunks_mut(size)) {
                let coordinates = middle.iter().scan(1, |stride, &leaf| {
                    let own = *stride;
                    *stride *= family.length(leaf) + 1;
                    Some((leaf, index / own % (family.length(leaf) + 1), own))
                });
                let first = sum.wrapping_sub(coordinates.clone().map(|(_, prefix, _)| prefix).sum());
                if first > family.length(others[0]) || control.check().is_err() {
                    continue;
                }
                steps.clear();
                steps.push((0, index, 0));
                for (leaf, prefix, stride) in coordinates.chain([(others[0], first, 0)]) {
                    let shown = family.shown(leaf, prefix) as usize / values;
                    for step in 0..if prefix > 0 { steps.len() } else { 0 } {
                        let (leaves, from, key) = steps[step];
                        steps.push((leaves + 1, from - stride, key + shown));
                    }
                }
                sources.clear();
                sources.extend(
                    steps[1..]
                        .iter()
                        .map(|&(back, from, key)| (&earlier[back - 1][from * size..][..size], key)),
                );
                fits &= rows.fill(&sources, row);
            }
            fits
        };
        let fits = if threads() > 1 && count > batch {
            slice.par_chunks_mut(batch * size).enumerate().all(fill)
        } else {
            slice.chunks_mut(batch * size).enumerate().all(fill)
        };
        control.check()?;
        if !fits {
            return Ok(None);
        }
    }
    Ok(Some(rows.last(&ring[0][(count - 1) * size..])))
}

fn slices(family: &Family) -> usize {
    (0..family.leaves()).filter(|&leaf| family.length(leaf) > 0).count().max(2)
}

/// About the memory that [`log_weight`] needs. Extreme branches can call for up to twice as much.
pub fn bytes(family: &Family) -> f64 {
    let (digits, values) = last_axis(family);
    let rows: f64 =
        family.axes[1..family.leaves() - 1].iter().map(|&leaf| family.length(leaf) as f64 + 1.0).product();
    let (row, patterns) = (8.0 * digits.len() as f64, family.patterns as f64);
    row * (1.1 * rows * slices(family) as f64 + patterns / values as f64) + 48.0 * patterns
}

/// ln of P at the last cell, without the factor (1 − κ) Π (1 − B).
pub fn log_weight(
    family: &Family,
    joins: &[[usize; 2]],
    edges: Edges,
    backend: Backend,
    control: &Control,
) -> Result<f64> {
    control.afford(bytes(family))?;
    let weights = Pruning::new(family, joins, 0..family.patterns, control)?.weights(edges, control)?;
    if backend != Backend::Reference
        && let Some(profile) = Profile::new(family, &weights.steps)
        && let Some(last) = backend.run(InBlocks(family, &profile, control))?
    {
        return Ok(last.over(weights.empty).ln() + profile.log_factor);
    }
    let (digits, stride) = last_axis(family);
    let last = sweep(family, &Cells { weights: &weights.steps, digits, stride }, control)?;
    let Some(last) = last else { unreachable!("cells hold any value") };
    Ok(last.over(weights.empty).ln())
}
