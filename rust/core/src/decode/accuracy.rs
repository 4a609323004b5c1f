//! The alignment of maximum expected accuracy: the chain of matches with the largest summed probability.

use std::iter::repeat_n;

use super::posterior::Posterior;
use crate::path::Move;

/// Between two matches, insertions come before deletions, which is the more probable history.
/// With flanks the ends have deletions first, as flanks are written.
pub fn most_accurate(posterior: &Posterior, flanked: bool) -> Vec<Move> {
    let Posterior { row_starts, columns, matches, .. } = posterior;
    let (n, m) = (posterior.deleted.len(), posterior.inserted.len());
    // The best chain in the rows so far and the first j columns: its sum, and one more than its last match.
    // The list grows as rows reach further, and its last entry stands for all beyond.
    let mut best = vec![(0.0, 0_u32)];
    let mut previous = vec![0; matches.len()];
    let mut sums = Vec::new();
    for ends in row_starts.windows(2).filter(|ends| ends[0] < ends[1]) {
        let reach = best.len().max(columns[ends[1] - 1] as usize + 2);
        best.resize(reach, best[best.len() - 1]);
        sums.clear();
        for place in ends[0]..ends[1] {
            let (sum, last) = best[columns[place] as usize];
            previous[place] = last;
            sums.push(sum + matches[place]);
        }
        let (mut place, mut leader) = (ends[0], (0.0, 0));
        for j in columns[place] as usize..reach - 1 {
            if place < ends[1] && columns[place] as usize == j {
                if sums[place - ends[0]] >= leader.0 {
                    leader = (sums[place - ends[0]], place as u32 + 1);
                }
                place += 1;
            }
            if leader.0 >= best[j + 1].0 {
                best[j + 1] = leader;
            } else if place == ends[1] {
                break;
            }
        }
    }

    let (mut moves, mut i, mut j) = (Vec::with_capacity(n + m), n, m);
    let mut last = best[best.len() - 1].1 as usize;
    loop {
        let matched = last
            .checked_sub(1)
            .map(|place| (row_starts.partition_point(|&start| start <= place), columns[place] as usize + 1));
        let (row, column) = matched.unwrap_or((0, 0));
        let mut gaps = [repeat_n(Move::Delete, i - row), repeat_n(Move::Insert, j - column)];
        if flanked && (matched.is_none() || moves.is_empty()) {
            gaps.reverse();
        }
        moves.extend(gaps.into_iter().flatten());
        if matched.is_none() {
            moves.reverse();
            return moves;
        }
        moves.push(Move::Match);
        (i, j, last) = (row - 1, column - 1, previous[last - 1] as usize);
    }
}
