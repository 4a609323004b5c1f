//! The consistency transformation: if x matches z, and z matches y, then x should match y.
//!
//! The residues of all sequences are numbered end to end, so the whole library is one sparse matrix, and the
//! transformation is its square. Its rows are long, which makes the inner loop far quicker than one product for
//! each triple of sequences would be.

use super::library::Library;
use super::sparse::Sparse;
use crate::control::{self, Control, Result};

/// The likely matches of every residue, in rising order of the partner's sequence.
struct Partners {
    row_starts: Vec<usize>,
    /// A residue, and the probability times the roots of both sequences' weights.
    entries: Vec<(u32, f32)>,
}

impl Partners {
    fn new(
        library: &Library,
        starts: &[usize],
        roots: &[f32],
        least: f32,
        control: &Control,
    ) -> Result<Self> {
        let for_each = |visit: &mut dyn FnMut(usize, (u32, f32))| {
            for (y, links) in library.links.iter().enumerate() {
                control.check()?;
                for link in links {
                    let (x, weight) = (link.other, roots[y] * roots[link.other]);
                    library.matrices[link.pair].for_each(link.transposed, |j, i, probability| {
                        if probability >= least {
                            visit(starts[x] + i, ((starts[y] + j) as u32, weight * probability));
                        }
                    });
                }
            }
            Ok(())
        };
        // Each row's count stands two places on, and its cursor one place on, which leaves the starts behind.
        let mut row_starts = vec![0; starts[starts.len() - 1] + 2];
        for_each(&mut |row, _| row_starts[row + 2] += 1)?;
        for row in 1..row_starts.len() {
            row_starts[row] += row_starts[row - 1];
        }
        let mut entries = vec![(0, 0.0); row_starts[row_starts.len() - 1]];
        for_each(&mut |row, entry| {
            entries[row_starts[row + 1]] = entry;
            row_starts[row + 1] += 1;
        })?;
        Ok(Self { row_starts, entries })
    }

    #[inline(always)]
    fn of(&self, residue: usize) -> &[(u32, f32)] {
        &self.entries[self.row_starts[residue]..self.row_starts[residue + 1]]
    }
}

impl Library {
    /// The summed weight of the sequences that are paired with both `x` and `y`.
    fn witnesses(&self, x: usize, y: usize, weights: &[f64]) -> f64 {
        let paired = |z: &usize| self.links[y].binary_search_by_key(z, |link| link.other).is_ok();
        self.links[x].iter().map(|link| link.other).filter(paired).map(|z| weights[z]).sum()
    }

    /// Each match as the weighted mean of its own probability, once for either sequence, and of its paths
    /// through every witness. Paths take no step under `least`, and give no match that the pair did not have.
    pub fn relaxed(&self, weights: &[f64], least: f32, control: &Control) -> Result<Self> {
        let mut starts = vec![0];
        self.sequences.iter().for_each(|each| starts.push(starts[starts.len() - 1] + each.len()));
        let roots: Vec<_> = weights.iter().map(|weight| weight.sqrt() as f32).collect();
        let partners = Partners::new(self, &starts, &roots, least, control)?;
        // The pairs of `x` with later sequences. In `sums`, only what is first set to 0 means anything.
        let relax = |x: usize, sums: &mut [f32]| {
            let later = self.links[x].iter().filter(|link| !link.transposed).map(|link| {
                let (y, own) = (link.other, weights[x] + weights[link.other]);
                let total = own + self.witnesses(x, y, weights);
                let shares = [(own / total) as f32, 1.0 / (total as f32 * roots[x] * roots[y])];
                (link.pair, starts[y], shares, Sparse::empty())
            });
            let mut later: Vec<_> = later.collect();
            for i in 0..self.sequences[x].len() {
                control.check()?;
                for &(pair, start, ..) in &later {
                    self.matrices[pair].row(i).for_each(|(j, _)| sums[start + j] = 0.0);
                }
                for &(middle, first) in partners.of(starts[x] + i) {
                    let onward = partners.of(middle as usize).iter().rev();
                    for &(end, second) in onward.take_while(|entry| entry.0 as usize >= starts[x + 1]) {
                        sums[end as usize] += first * second;
                    }
                }
                for (pair, start, [own, others], matrix) in &mut later {
                    for (j, probability) in self.matrices[*pair].row(i) {
                        matrix.push(j, *own * probability + *others * sums[*start + j]);
                    }
                    matrix.end_row();
                }
            }
            Ok(later.into_iter().map(|(pair, .., matrix)| (pair, matrix.shrunk())).collect::<Vec<_>>())
        };
        let (count, shares) = (self.sequences.len(), control::threads());
        let found = control::map(shares, |share| {
            let mut sums = vec![0.0; starts[count]];
            (share..count).step_by(shares).map(|x| relax(x, &mut sums)).collect::<Result<Vec<_>>>()
        })?;
        let mut matrices: Vec<_> = found.into_iter().flatten().flatten().collect();
        matrices.sort_by_key(|each| each.0);
        let matrices = matrices.into_iter().map(|each| each.1).collect();
        Ok(Self { sequences: self.sequences.clone(), links: self.links.clone(), matrices })
    }
}
