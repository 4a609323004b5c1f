//! The match posteriors of a family's chosen pairs.

use super::progressive::Columns;
use super::sparse::{Sparse, Sums, heaviest_path};
use crate::align::banded_posterior;
use crate::control::{self, Control, Result};
use crate::fit::{Matches, Region, Settings};
use crate::{Backend, Pair, Tables};

/// One model at a range of distances. Each pair takes the distance at which it is most probable.
pub struct Grid {
    pub tables: Vec<Tables>,
    /// What is added to a pair's log-weight at each distance, to give its log-posterior.
    pub log_priors: Vec<f64>,
}

/// One end of a pair.
#[derive(Clone, Copy)]
pub(super) struct Link {
    pub other: usize,
    pub pair: usize,
    /// Whether the rows of the pair's matrix are the other's residues.
    pub transposed: bool,
}

/// No sequence is empty, and a pair names the earlier of its two first.
pub struct Library {
    pub(super) sequences: Vec<Vec<u8>>,
    /// For each sequence, in rising order of the other.
    pub(super) links: Vec<Vec<Link>>,
    pub(super) matrices: Vec<Sparse>,
}

impl Grid {
    /// The pair's own tables serve to find its band.
    fn posterior(&self, pair: Pair, cutoff: f32) -> Result<Sparse> {
        let region = Region::new(pair)?;
        let places: Vec<_> = (0..self.tables.len()).map(|place| [place; 2]).collect();
        let settings = Settings {
            transitions: self.tables.clone(),
            odds: self.tables.iter().map(|tables| &tables.odds[..]).collect(),
            places: &places,
        };
        let weights = settings.log_weights(pair, &region.band, true)?;
        let height = |place: &usize| weights[*place] + self.log_priors[*place];
        let best = (0..weights.len()).max_by(|left, right| height(left).total_cmp(&height(right)));
        let (pair, rows) = (Pair { tables: &self.tables[best.unwrap_or(0)], ..pair }, 0..pair.a.len());
        if let Some(matches) = Matches::new(pair, &region.band, cutoff.into())? {
            let mut matrix = Sparse::empty();
            for i in rows {
                matches.partners(i, |j, probability| matrix.push(j, probability as f32));
                matrix.end_row();
            }
            return Ok(matrix.shrunk());
        }
        let found = &banded_posterior(pair, None)?;
        let entry = |place: usize| (found.columns[place] as usize, found.matches[place] as f32);
        let row = |i: usize| (found.row_starts[i]..found.row_starts[i + 1]).map(entry);
        Ok(Sparse::new(rows.map(row), cutoff))
    }
}

impl Library {
    /// The posteriors of `pairs`, without matches under `cutoff`.
    pub fn new(
        sequences: &[&[u8]],
        pairs: &[[usize; 2]],
        grid: &Grid,
        cutoff: f32,
        (backend, control): (Backend, &Control),
    ) -> Result<Self> {
        // The band for a distance on the long side holds the alignments of the shorter ones too.
        let tables = &grid.tables[grid.tables.len() * 5 / 8];
        let matrices = control::map(pairs.len(), |place| {
            let [a, b] = pairs[place].map(|each| sequences[each]);
            grid.posterior(Pair { tables, a, b, backend, control }, cutoff).inspect(|_| control.advance(1))
        })?;
        Ok(Self::of(sequences, pairs, matrices))
    }

    /// How often each two residues share a column, in some `samples` of alignments.
    pub fn sampled(
        sequences: &[&[u8]],
        pairs: &[[usize; 2]],
        samples: &[Columns],
        control: &Control,
    ) -> Result<Self> {
        let matrices = control::map(pairs.len(), |place| {
            let [x, y] = pairs[place];
            let mut sums = Sums::new(sequences[x].len());
            for sample in samples {
                control.check()?;
                let mut j = 0;
                for (i, column) in sample[x].iter().enumerate() {
                    j += sample[y][j..].iter().take_while(|other| *other < column).count();
                    if sample[y].get(j) == Some(column) {
                        sums.add(i, j, 1.0 / samples.len() as f32);
                    }
                }
            }
            Ok(Sparse::new(sums.rows(), 0.0))
        })?;
        Ok(Self::of(sequences, pairs, matrices))
    }

    fn of(sequences: &[&[u8]], pairs: &[[usize; 2]], matrices: Vec<Sparse>) -> Self {
        let mut links = vec![Vec::new(); sequences.len()];
        for (pair, &[x, y]) in pairs.iter().enumerate() {
            links[x].push(Link { other: y, pair, transposed: false });
            links[y].push(Link { other: x, pair, transposed: true });
        }
        for links in &mut links {
            links.sort_by_key(|link| link.other);
        }
        Self { sequences: sequences.iter().map(|each| each.to_vec()).collect(), links, matrices }
    }

    pub fn pair_count(&self) -> usize {
        self.matrices.len()
    }

    pub fn sequences(&self) -> &[Vec<u8>] {
        &self.sequences
    }

    /// For each pair: the most matches that one alignment can expect to have right, and the expected number of
    /// matches between equal letters.
    pub fn summaries(&self, control: &Control) -> Result<Vec<[f64; 2]>> {
        let mut pairs = vec![[0; 2]; self.matrices.len()];
        for (x, links) in self.links.iter().enumerate() {
            for link in links {
                pairs[link.pair][usize::from(link.transposed)] = x;
            }
        }
        control::map(pairs.len(), |place| {
            control.check()?;
            let ([a, b], matrix) = (pairs[place].map(|each| &self.sequences[each]), &self.matrices[place]);
            let mut identities = 0.0;
            matrix.for_each(false, |i, j, p| identities += if a[i] == b[j] { f64::from(p) } else { 0.0 });
            Ok([heaviest_path((0..a.len()).map(|i| matrix.row(i)), b.len()).1, identities])
        })
    }
}
