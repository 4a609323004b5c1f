//! The probability of each match under the search model, from a Forward pass in either direction.

use super::profile::Profile;
use super::striped::Sums;
use crate::decode::posterior::Posterior;

/// Less probable matches are left out, unless one is the best that its residue of the target has.
const CUTOFF: f32 = 0.01;
/// Loops over so many values at a time compile to vector instructions.
const CHUNK: usize = 8;

/// `after` is the pass over both sequences reversed, and `frequencies` are the target's.
pub fn joined(
    before: &Sums,
    after: &Sums,
    profile: &Profile,
    target: &[u8],
    frequencies: &[f64],
) -> Posterior {
    let (n, width, root) = (profile.len(), before.places.len(), (before.log_total / 2.0).exp());
    // Rows keep the order of the forward pass. Each slot has a residue of the query, and a slot in the other pass.
    let padded = width.next_multiple_of(CHUNK);
    let (mut residues, mut mirrored) = (vec![0; padded], vec![0; width]);
    // By letter and slot. Both passes have counted a match's own odds. Each is divided by the root of the total,
    // so that their product fits in single precision.
    let mut factors = vec![0.0; (frequencies.len() + 1) * width];
    for (i, &slot) in before.places[..n].iter().enumerate() {
        (residues[slot], mirrored[slot]) = (i, after.places[n - 1 - i]);
        for (letter, odds) in profile.corrected(i, frequencies).enumerate() {
            factors[letter * width + slot] = 1.0 / (odds * root) as f32;
        }
    }
    let (mut row, mut partnered) = (vec![0.0_f32; padded], vec![0.0_f32; padded]);
    let (mut entries, mut inserted, scale) =
        (Vec::new(), Vec::with_capacity(target.len()), (1.0 / root) as f32);
    let rows = before.matches.chunks_exact(width).zip(after.matches.chunks_exact(width).rev());
    for (j, ((forward, backward), &letter)) in rows.zip(target).enumerate() {
        row.iter_mut().zip(&mirrored).for_each(|(value, &slot)| *value = backward[slot]);
        let terms = forward.iter().zip(&factors[usize::from(letter) * width..]);
        for ((value, sum), (forward, factor)) in row.iter_mut().zip(&mut partnered).zip(terms) {
            *value = (*value * scale) * (forward * factor);
            *sum += *value;
        }
        let (sum, best) = sum_and_best(&row);
        let least = best.clamp(1e-9, CUTOFF);
        for (values, residues) in row.as_chunks::<CHUNK>().0.iter().zip(residues.chunks(CHUNK)) {
            // Without a branch for each value.
            #[allow(clippy::needless_bitwise_bool)]
            if values.iter().fold(false, |any, &value| any | (value >= least)) {
                let kept = values.iter().zip(residues).filter(|(value, _)| **value >= least);
                entries.extend(kept.map(|(&value, &i)| (i, j as u32, value)));
            }
        }
        inserted.push(alone(sum));
    }

    let mut row_starts = vec![0; n + 1];
    for &(i, ..) in &entries {
        row_starts[i + 1] += 1;
    }
    for i in 0..n {
        row_starts[i + 1] += row_starts[i];
    }
    let (mut free, mut columns, mut matches) =
        (row_starts.clone(), vec![0; entries.len()], vec![0.0; entries.len()]);
    for (i, j, probability) in entries {
        (columns[free[i]], matches[free[i]]) = (j, f64::from(probability.min(1.0)));
        free[i] += 1;
    }
    Posterior {
        row_starts,
        columns,
        matches,
        cutoff: CUTOFF.into(),
        deleted: before.places[..n].iter().map(|&slot| alone(partnered[slot])).collect(),
        inserted,
        log_total: before.log_total,
        log_backward: after.log_total,
    }
}

/// The probability that a residue has no partner, from the sum over its matches.
fn alone(partnered: f32) -> f64 {
    (1.0 - f64::from(partnered)).max(0.0)
}

fn sum_and_best(row: &[f32]) -> (f32, f32) {
    let (mut sums, mut best) = ([0.0; CHUNK], [0.0; CHUNK]);
    for values in row.as_chunks::<CHUNK>().0 {
        for k in 0..CHUNK {
            sums[k] += values[k];
            best[k] = if values[k] > best[k] { values[k] } else { best[k] };
        }
    }
    (sums.iter().sum(), best.into_iter().fold(0.0, f32::max))
}
