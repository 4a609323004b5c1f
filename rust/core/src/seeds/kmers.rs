//! The k-mers (seeds) that two sequences share.

use crate::control::{Control, Result};
use crate::tables::MOST_LETTERS;

/// A hit counts only with another, not overlapping it, this near along the sequences and across the diagonals.
const SUPPORT_ALONG: usize = 400;
const SUPPORT_ACROSS: usize = 30;

pub struct Seeds {
    /// Where the seeds of the longest chain start, in a and in b. Both rise.
    pub chain: Vec<(usize, usize)>,
    /// Of each seed.
    pub length: usize,
    /// For each position of a, and of b, whether a k-mer starts there that is shared off the chain.
    pub rivals: [Vec<bool>; 2],
}

/// So long that chance gives one hit in about a thousand positions.
fn seed_length(a: &[u8], b: &[u8]) -> usize {
    let [first, second] = [a, b].map(|sequence| {
        let mut shares = [0.0; MOST_LETTERS];
        for &code in sequence {
            shares[usize::from(code)] += 1.0;
        }
        shares.map(|count| count / sequence.len() as f64)
    });
    let same: f64 = first.iter().zip(second).map(|(x, y)| x * y).sum();
    ((a.len().max(b.len()) as f64 * 1000.0).ln() / -same.ln()).abs().ceil().clamp(3.0, 64.0) as usize
}

/// The hash of each k-mer with its position, in order of hash. The top bit of a position marks b.
fn hashed(a: &[u8], b: &[u8], length: usize) -> Vec<(u64, u32)> {
    const BASE: u64 = 0x9E37_79B9_7F4A_7C15;
    let oldest = BASE.wrapping_pow(length as u32);
    let mut kmers = Vec::with_capacity(a.len() + b.len());
    for (sequence, mark) in [(a, 0), (b, 1 << 31)] {
        let mut hash = 0_u64;
        for (end, &code) in sequence.iter().enumerate() {
            let leaving = end.checked_sub(length).map_or(0, |start| sequence[start]);
            hash = hash
                .wrapping_mul(BASE)
                .wrapping_add(code.into())
                .wrapping_sub(oldest.wrapping_mul(leaving.into()));
            kmers.extend((end + 1).checked_sub(length).map(|start| (hash, start as u32 | mark)));
        }
    }
    kmers.sort_unstable_by_key(|kmer| kmer.0);
    kmers
}

/// The longest run of `hits`, which rise in a, that also rises in b.
fn longest_chain(hits: &[(usize, usize)]) -> Vec<(usize, usize)> {
    let (mut ends, mut previous) = (Vec::<usize>::new(), Vec::with_capacity(hits.len()));
    for (place, hit) in hits.iter().enumerate() {
        let length = ends.partition_point(|&end| hits[end].1 < hit.1);
        previous.push(length.checked_sub(1).map(|before| ends[before]));
        if length == ends.len() { ends.push(place) } else { ends[length] = place }
    }
    let mut chain: Vec<_> = std::iter::successors(ends.last().copied(), |&place| previous[place])
        .map(|place| hits[place])
        .collect();
    chain.reverse();
    chain
}

impl Seeds {
    pub fn new(a: &[u8], b: &[u8], control: &Control) -> Result<Self> {
        let length = seed_length(a, b);
        let (mut rivals, mut partners) =
            ([vec![false; a.len()], vec![false; b.len()]], vec![u32::MAX; a.len()]);
        let place = |kmer: &(u64, u32)| ((kmer.1 >> 31) as usize, (kmer.1 << 1 >> 1) as usize);
        for same in hashed(a, b, length).chunk_by(|left, right| left.0 == right.0) {
            if same.iter().any(|kmer| place(kmer).0 != place(&same[0]).0) {
                same.iter().map(place).for_each(|(side, position)| rivals[side][position] = true);
                if let [first, second] = same {
                    partners[first.1.min(second.1) as usize] = first.1.max(second.1) << 1 >> 1;
                }
            }
        }
        control.check()?;
        let hits: Vec<_> = partners
            .iter()
            .enumerate()
            .filter(|hit| *hit.1 != u32::MAX)
            .map(|(i, &j)| (i, j as usize))
            .collect();
        let all = longest_chain(&hits);
        let supported = |place: &usize| {
            let (i, j) = all[*place];
            let supports = |other: &(usize, usize)| {
                (length..=SUPPORT_ALONG).contains(&other.0.abs_diff(i))
                    && (other.0 + j).abs_diff(other.1 + i) <= SUPPORT_ACROSS
            };
            all[place.saturating_sub(length)..all.len().min(place + length + 1)].iter().any(supports)
        };
        let chain: Vec<_> = (0..all.len()).filter(supported).map(|place| all[place]).collect();
        for &(i, j) in &chain {
            (rivals[0][i], rivals[1][j]) = (false, false);
        }
        Ok(Self { chain, length, rivals })
    }
}
