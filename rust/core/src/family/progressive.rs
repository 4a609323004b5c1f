//! Progressive alignment and its refinement, by maximum expected accuracy.

use super::library::Library;
use super::profiles::{Field, Member, Profile};
use super::sparse::{Sums, heaviest_path};
use crate::control::{Control, Result};
use crate::path::Move;

/// For each sequence, the column of each residue.
pub type Columns = Vec<Vec<u32>>;

/// Two groups of sequences, each of which is aligned within itself.
pub type Join = [Vec<usize>; 2];

/// Closes up the columns in which `group` has no residue, and gives the number that are left.
fn closed_up(columns: &mut Columns, group: &[usize]) -> usize {
    let width = group.iter().filter_map(|&each| columns[each].last()).max().map_or(0, |last| last + 1);
    let mut places = vec![0; width as usize];
    group.iter().flat_map(|&each| &columns[each]).for_each(|&column| places[column as usize] = 1);
    let mut used = 0;
    for place in &mut places {
        (*place, used) = (used, used + *place);
    }
    if used < width {
        renumber(columns, group, &places);
    }
    used as usize
}

fn renumber(columns: &mut Columns, group: &[usize], places: &[u32]) {
    for &each in group {
        columns[each].iter_mut().for_each(|column| *column = places[*column as usize]);
    }
}

impl Library {
    /// Aligns two groups so that the weighted posteriors of the pairs between them have the largest sum.
    fn join(
        &self,
        columns: &mut Columns,
        groups: &Join,
        weights: &[f64],
        field: Option<&Field>,
        control: &Control,
    ) -> Result<()> {
        let sizes = groups.each_ref().map(|group| closed_up(columns, group));
        let mut second = vec![false; columns.len()];
        groups[1].iter().for_each(|&y| second[y] = true);
        let mut between = Vec::new();
        for &x in &groups[0] {
            let links = self.links[x].iter().filter(|link| second[link.other]);
            between.extend(links.map(|link| (x, link, weights[x] * weights[link.other])));
        }
        let total: f64 = between.iter().map(|each| each.2).sum();
        let (mut sums, mut paired) = (Sums::new(sizes[0]), vec![0.0; columns.len()]);
        for (x, link, weight) in between {
            control.check()?;
            let (share, rows, across) = (weight / total, &columns[x], &columns[link.other]);
            (paired[x], paired[link.other]) = (paired[x] + share, paired[link.other] + share);
            self.matrices[link.pair].for_each(link.transposed, |i, j, probability| {
                sums.add(rows[i] as usize, across[j] as usize, share as f32 * probability);
            });
        }
        let mut moves = heaviest_path(sums.rows(), sizes[1]).0;
        if let Some(field) = field {
            let member = |&x: &usize| Member {
                codes: &self.sequences[x],
                columns: &columns[x],
                weight: weights[x],
                paired: paired[x],
            };
            let profiles =
                [0, 1].map(|side| Profile::new(groups[side].iter().map(member), sizes[side], field));
            field.add_to(&mut sums, &moves, &profiles, control)?;
            moves = heaviest_path(sums.rows(), sizes[1]).0;
        }
        for (group, absent) in groups.iter().zip([Move::Insert, Move::Delete]) {
            let places = (0..).zip(&moves).filter(|each| *each.1 != absent).map(|each| each.0);
            renumber(columns, group, &places.collect::<Vec<_>>());
        }
        Ok(())
    }

    /// Makes the `joins` in turn, with a weight for each sequence. Joining two groups again refines them.
    pub fn aligned(
        &self,
        joins: impl Iterator<Item = Join>,
        weights: &[f64],
        field: Option<&Field>,
        control: &Control,
    ) -> Result<Columns> {
        let mut columns = self.sequences.iter().map(|each| (0..each.len() as u32).collect()).collect();
        for groups in joins {
            self.join(&mut columns, &groups, weights, field, control)?;
        }
        Ok(columns)
    }
}
