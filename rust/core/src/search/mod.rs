//! Homology search: queries against many targets, nearly all of them unrelated.
//!
//! 1. [`repeats`] masks short tandem repeats, which unrelated sequences share.
//! 2. [`filter`] scores every pair by its best local alignment, in bytes.
//! 3. [`local`] sums over all local alignments of a pair, with the odds that [`profile`] corrects for composition.
//! 4. [`hit`] finds the related parts of a pair that scored well, and aligns them.
//!
//! Sequences hold the codes of residues, and one code more for a letter that is unknown or masked.

pub mod filter;
pub mod hit;
pub mod local;
mod posterior;
pub mod profile;
pub mod repeats;
mod striped;

use crate::vector::BYTE_LANES;

/// Scores in fixed point, by letter and letter.
pub type ScoreTable = Vec<[i8; BYTE_LANES]>;
