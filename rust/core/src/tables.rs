//! A model of a pair, as the kernels see it.
//!
//! An alignment is a path of fragments: runs of matches, deletions or insertions, each of one class.
//! Its *weight* is the product of
//!
//! - `open_match` or `open_gap` for each fragment, and `extension` for each residue after its first;
//! - `replacement` wherever an inserted fragment directly follows a deleted one;
//! - the `odds` of each matched pair of letters;
//! - with flanks, the probabilities of the four flanks' lengths.
//!
//! What is the same for all alignments (the frequencies of all letters, and ending) is left to the
//! caller. TKF91 is one class that never extends, with `open_match` = κH, `open_gap` = B and
//! `replacement` = κR/B².

use crate::wide::Wide;

/// The most letters that an alphabet may have.
pub const MOST_LETTERS: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Class {
    pub extension: f64,
    pub open_match: f64,
    pub open_gap: f64,
}

impl Class {
    /// The factors by which a match and a gap state stay in themselves, beside opening afresh.
    ///
    /// Where one fragment ends and a like one starts is no part of an alignment, so even the best
    /// path sums over the two ways to stay.
    pub fn stays(&self, best: bool) -> [f64; 2] {
        [self.open_match, self.open_gap].map(|open| self.extension + if best { open } else { 0.0 })
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Flanks {
    pub probability: f64,
    pub extension: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Tables {
    pub classes: Vec<Class>,
    /// At most 1.
    pub replacement: f64,
    pub flanks: Option<Flanks>,
    pub letters: usize,
    /// By class, letter of a, and letter of b.
    pub odds: Vec<f64>,
}

/// What each letter adds to a log-likelihood, in a and in b.
#[derive(Debug, Clone)]
pub struct LetterTerms(pub [Vec<f64>; 2]);

impl LetterTerms {
    pub fn sum(&self, side: usize, codes: &[u8]) -> f64 {
        let mut counts = [0_u64; MOST_LETTERS];
        for &code in codes {
            counts[usize::from(code) % MOST_LETTERS] += 1;
        }
        counts.iter().zip(&self.0[side]).map(|(&count, term)| count as f64 * term).sum()
    }

    /// The size of the rarest letter's term.
    pub fn largest(&self) -> f64 {
        self.0.iter().flatten().map(|term| -term).fold(0.0, f64::max)
    }
}

impl Tables {
    #[inline(always)]
    pub fn odds(&self, class: usize, x: u8, y: u8) -> f64 {
        self.odds[(class * self.letters + usize::from(x)) * self.letters + usize::from(y)]
    }

    /// Whether residues come and go one at a time, with no flanks, as in TKF91.
    pub fn single_residues(&self) -> bool {
        matches!(self.classes[..], [Class { extension: 0.0, .. }]) && self.flanks.is_none()
    }

    /// The probability that a flank has 0, 1, 2, ... residues, divided by `unit` for each residue.
    pub fn flank_weights(&self, unit: f64) -> impl Iterator<Item = Wide> + use<> {
        let Flanks { probability, extension } =
            self.flanks.unwrap_or(Flanks { probability: 0.0, extension: 0.0 });
        let one = Wide::ONE * (probability * (1.0 - extension) / unit);
        let longer = std::iter::successors(Some(one), move |&weight| Some(weight * (extension / unit)));
        std::iter::once(Wide::ONE * (1.0 - probability)).chain(longer)
    }
}
