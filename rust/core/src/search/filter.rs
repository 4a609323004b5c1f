//! Smith-Waterman in saturating bytes, with one target a lane (Rognes 2011).
//!
//! Insertions and deletions share one gap state, which saves two of nine operations a cell:
//!
//! ```text
//! M(i, j) = H(i−1, j−1) + s(aᵢ, bⱼ)        G(i, j) = max(G′(i−1, j), G′(i, j−1))
//! H(i, j) = max(0, M, G)                   G′(i, j) = max(M − open, G − extend)
//! ```

use super::ScoreTable;
use crate::control::{self, Control, Result};
use crate::tables::MOST_LETTERS;
use crate::vector::{BYTE_LANES, Backend, ByteTask, Bytes, Simd};

/// So many residues of the targets stay in registers while a query goes by.
const COLUMNS: usize = 4;

pub struct Filter {
    /// The last letter is the unknown one. It pads short targets, so its scores must not be positive.
    pub scores: ScoreTable,
    /// What the first residue of a gap costs, and each further one.
    pub open: i8,
    pub extend: i8,
}

impl Filter {
    /// The best score of each pair, up to 255, query by query.
    pub fn scores(
        &self,
        queries: &[&[u8]],
        targets: &[&[u8]],
        backend: Backend,
        control: &Control,
    ) -> Result<Vec<u8>> {
        let longest = queries.iter().map(|query| query.len()).max().unwrap_or(0);
        let mut order: Vec<usize> = (0..targets.len()).collect();
        order.sort_by_key(|&target| targets[target].len());
        let groups: Vec<&[usize]> = order.chunks(BYTE_LANES).collect();
        // Where the targets are too few to share out among the threads, the queries are shared out too.
        let cuts = (4 * control::threads() - 3).div_ceil(groups.len().max(1));
        let height = queries.len().div_ceil(cuts).max(1);
        let blocks: Vec<(usize, &[usize])> = (0..queries.len())
            .step_by(height)
            .flat_map(|first| groups.iter().map(move |&group| (first, group)))
            .collect();
        let found = control::map(blocks.len(), |block| {
            let (first, group) = blocks[block];
            let queries = &queries[first..queries.len().min(first + height)];
            control.afford((BYTE_LANES * (2 * longest + targets[group[group.len() - 1]].len())) as f64)?;
            let columns = self.interleaved(group.iter().map(|&target| targets[target]));
            let best = backend.run_bytes(Group { filter: self, queries, columns: &columns, control })?;
            control.advance(queries.len() * group.len());
            Ok(best)
        })?;
        let mut scores = vec![0; queries.len() * targets.len()];
        for (&(first, group), best) in blocks.iter().zip(found) {
            for (row, lanes) in scores.chunks_mut(targets.len()).skip(first).zip(best) {
                group.iter().zip(lanes).for_each(|(&target, score)| row[target] = score);
            }
        }
        Ok(scores)
    }

    fn interleaved<'a>(&self, targets: impl Iterator<Item = &'a [u8]> + Clone) -> Vec<[u8; BYTE_LANES]> {
        let longest = targets.clone().map(<[u8]>::len).max().unwrap_or(0);
        let mut columns =
            vec![[(self.scores.len() - 1) as u8; BYTE_LANES]; longest.next_multiple_of(COLUMNS)];
        for (lane, target) in targets.enumerate() {
            columns.iter_mut().zip(target).for_each(|(column, &code)| column[lane] = code);
        }
        columns
    }
}

struct Group<'a> {
    filter: &'a Filter,
    queries: &'a [&'a [u8]],
    columns: &'a [[u8; BYTE_LANES]],
    control: &'a Control,
}

impl ByteTask for Group<'_> {
    type Output = Result<Vec<[u8; BYTE_LANES]>>;

    #[inline(always)]
    fn run<S: Simd>(self, zero: Bytes<S>) -> Self::Output {
        // The least byte stands for a score of 0, so saturation starts alignments afresh.
        let floor = zero.splat(i8::MIN);
        let (open, extend) = (zero.splat(self.filter.open), zero.splat(self.filter.extend));
        let mut profile = [[zero; COLUMNS]; MOST_LETTERS];
        let (mut found, mut edge) = (Vec::with_capacity(self.queries.len()), Vec::new());
        for query in self.queries {
            edge.clear();
            edge.resize(query.len(), (floor, floor));
            let mut best = floor;
            for columns in self.columns.as_chunks::<COLUMNS>().0 {
                self.control.check()?;
                for (scores, row) in profile.iter_mut().zip(&self.filter.scores) {
                    for k in 0..COLUMNS {
                        scores[k] = zero.load(row).lookup(&columns[k]);
                    }
                }
                let (mut diagonal, mut above) = ([floor; COLUMNS], [floor; COLUMNS]);
                for (&letter, edge) in query.iter().zip(&mut edge) {
                    let scores = &profile[usize::from(letter) % MOST_LETTERS];
                    let (mut total, mut left) = *edge;
                    for k in 0..COLUMNS {
                        let (matched, gap) = (diagonal[k] + scores[k], above[k].max(left));
                        diagonal[k] = total;
                        best = best.max(matched);
                        total = matched.max(gap);
                        left = (matched - open).max(gap - extend);
                        above[k] = left;
                    }
                    *edge = (total, left);
                }
            }
            found.push(std::array::from_fn(|lane| best.lanes()[lane].abs_diff(i8::MIN)));
        }
        Ok(found)
    }
}
