//! Finding low complexity as tandem repeats: stretches that resemble themselves 1 to 32 residues earlier.

use super::ScoreTable;
use crate::vector::{BYTE_LANES, Backend, ByteTask, Bytes, Simd};

pub struct Repeats {
    /// Of a letter against the one a period earlier. The last letter is the unknown one.
    pub scores: ScoreTable,
    /// The score that a repeat must pass, for the periods 32 down to 1.
    pub thresholds: [i8; BYTE_LANES],
}

impl Repeats {
    /// `codes`, with the unknown letter for each ambiguity code and for all but the first copy of each repeat.
    pub fn masked(&self, codes: &[u8], backend: Backend) -> Vec<u8> {
        backend.run_bytes(Masking { repeats: self, codes })
    }
}

struct Masking<'a> {
    repeats: &'a Repeats,
    codes: &'a [u8],
}

impl ByteTask for Masking<'_> {
    type Output = Vec<u8>;

    /// Viterbi in both directions, of an HMM with one state outside repeats and one inside. A lane holds a period.
    #[inline(always)]
    fn run<S: Simd>(self, zero: Bytes<S>) -> Vec<u8> {
        let Repeats { scores, thresholds } = self.repeats;
        let (unknown, threshold) = ((scores.len() - 1) as u8, zero.load(thresholds));
        let mut padded = vec![unknown; BYTE_LANES];
        padded.extend(self.codes.iter().map(|&code| code.min(unknown)));

        // What lies beyond a whole threshold is a repeat by itself, and lends nothing to its neighbours.
        let (mut run, mut forward) = (zero, vec![zero; self.codes.len()]);
        for (window, value) in padded.windows(BYTE_LANES + 1).zip(&mut forward) {
            *value = run + zero.load(&scores[usize::from(window[BYTE_LANES])]).lookup(window);
            run = value.max(zero).min(threshold);
        }
        run = zero;
        for (i, &value) in forward.iter().enumerate().rev() {
            let score = zero.load(&scores[usize::from(padded[i + BYTE_LANES])]).lookup(&padded[i..]);
            if (value + run).any_above(threshold) {
                padded[i + BYTE_LANES] = unknown;
            }
            run = (run + score).max(zero).min(threshold);
        }
        padded.split_off(BYTE_LANES)
    }
}
