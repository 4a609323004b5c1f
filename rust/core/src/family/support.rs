//! How far a library bears out each residue's place in an alignment.

use super::library::Library;
use super::progressive::Columns;
use crate::control::{self, Control, Result};

/// For one residue, sums over the sequences that its own is paired with.
#[derive(Clone, Copy, Default)]
pub struct Support {
    /// The weight of those that have a residue in its column.
    pub mates: f64,
    /// The same, times the probability of the match with that residue, and of a match with any other.
    pub agreeing: f64,
    pub opposing: f64,
    /// The weight of those that have a gap there, times the probability of a match with any residue.
    pub missed: f64,
}

impl Library {
    /// By sequence and residue, with a weight for each pair.
    pub fn support(
        &self,
        columns: &Columns,
        weights: &[f64],
        control: &Control,
    ) -> Result<Vec<Vec<Support>>> {
        let width = columns.iter().filter_map(|each| each.last()).max().map_or(0, |&last| last as usize + 1);
        control::map(columns.len(), |x| {
            let (own, mut present) = (&columns[x], vec![usize::MAX; width]);
            let mut found = vec![Support::default(); own.len()];
            for link in &self.links[x] {
                control.check()?;
                let (y, weight) = (link.other, weights[link.pair]);
                columns[y].iter().for_each(|&column| present[column as usize] = y);
                for (support, &column) in found.iter_mut().zip(own) {
                    support.mates += if present[column as usize] == y { weight } else { 0.0 };
                }
                self.matrices[link.pair].for_each(link.transposed, |i, j, probability| {
                    let Support { agreeing, opposing, missed, .. } = &mut found[i];
                    let other = if present[own[i] as usize] == y { opposing } else { missed };
                    *(if own[i] == columns[y][j] { agreeing } else { other }) +=
                        weight * f64::from(probability);
                });
            }
            Ok(found)
        })
    }
}
