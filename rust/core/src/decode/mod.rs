//! Alignments and their uncertainty, read off the banded matrices.

pub mod accuracy;
pub mod credible;
pub mod k_best;
pub mod posterior;
pub mod trace;
