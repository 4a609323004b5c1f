//! The sequences at the leaves, and the keys that name patterns of their letters.

use std::collections::HashMap;
use std::hash::{BuildHasherDefault, Hasher};

/// A pattern's key has one digit a leaf: 0 if the leaf shows nothing, or else the number of its letter
/// among those that the leaf has.
#[derive(Debug, Clone)]
pub struct Family {
    /// For each leaf, the codes that its digits from 1 stand for.
    pub(super) letters: Vec<Vec<u8>>,
    /// For each leaf, 0 and then the digit of each residue.
    pub(super) digits: Vec<Vec<u8>>,
    pub(super) places: Vec<u64>,
    /// The leaves: the longest first, and the second longest last. That one's digit has place 1.
    pub(super) axes: Vec<usize>,
    /// How many keys there are.
    pub(super) patterns: u64,
}

impl Family {
    /// `None` for fewer than two sequences, or so many that a key does not fit in 64 bits.
    pub fn new(sequences: &[&[u8]]) -> Option<Self> {
        let (mut letters, mut digits) = (Vec::new(), Vec::new());
        for sequence in sequences {
            let mut own = sequence.to_vec();
            own.sort_unstable();
            own.dedup();
            let numbers = sequence.iter().map(|code| own.partition_point(|each| each <= code) as u8);
            digits.push(std::iter::once(0).chain(numbers).collect());
            letters.push(own);
        }
        let mut axes: Vec<usize> = (0..sequences.len()).collect();
        axes.sort_by_key(|&leaf| std::cmp::Reverse(sequences[leaf].len()));
        axes.get(1)?;
        axes[1..].reverse();
        let (mut places, mut patterns) = (vec![0; axes.len()], 1_u64);
        for &leaf in axes.iter().rev() {
            places[leaf] = patterns;
            patterns = patterns.checked_mul(letters[leaf].len() as u64 + 1)?;
        }
        Some(Self { letters, digits, places, axes, patterns })
    }

    pub fn leaves(&self) -> usize {
        self.digits.len()
    }

    pub fn length(&self, leaf: usize) -> usize {
        self.digits[leaf].len() - 1
    }

    /// What `leaf` adds to a key by showing the last of its first `prefix` residues.
    pub(super) fn shown(&self, leaf: usize, prefix: usize) -> u64 {
        u64::from(self.digits[leaf][prefix]) * self.places[leaf]
    }

    pub(super) fn digit(&self, key: u64, leaf: usize) -> usize {
        (key / self.places[leaf] % (self.letters[leaf].len() as u64 + 1)) as usize
    }

    /// The code that `leaf` shows in the pattern `key`.
    pub fn code(&self, key: u64, leaf: usize) -> Option<u8> {
        self.digit(key, leaf).checked_sub(1).map(|index| self.letters[leaf][index])
    }
}

#[derive(Default)]
struct Mixer(u64);

impl Hasher for Mixer {
    fn write(&mut self, _: &[u8]) {
        unreachable!("keys are u64");
    }
    fn write_u64(&mut self, key: u64) {
        let product = u128::from(key) * 0x9e37_79b9_7f4a_7c15;
        self.0 = product as u64 ^ (product >> 64) as u64;
    }
    fn finish(&self) -> u64 {
        self.0
    }
}

/// Numbers keys in the order in which they first come.
#[derive(Default)]
pub(super) struct Numbering {
    numbers: HashMap<u64, u32, BuildHasherDefault<Mixer>>,
    pub keys: Vec<u64>,
}

impl Numbering {
    pub const BYTES_A_KEY: usize = 48;

    #[inline(always)]
    pub fn number(&mut self, key: u64) -> u32 {
        *self.numbers.entry(key).or_insert_with(|| {
            self.keys.push(key);
            self.keys.len() as u32 - 1
        })
    }
}
