//! The dynamic programs of tkfrs. They see a model only as [`Tables`], and a sequence only as codes.
//!
//! ```
//! use tkfrs_core::{Backend, Class, Control, Tables, score::Scorer};
//!
//! let class = Class { extension: 0.0, open_match: 0.9, open_gap: 0.05 };
//! let tables = Tables { classes: vec![class], replacement: 0.5, flanks: None, letters: 1, odds: vec![1.0] };
//! let control = Control::default();
//! let weight = Scorer::new(&tables, Backend::Baseline, &control).pair(&[0], &[0]).unwrap().exp();
//! // One residue against one: a match, or two gaps in either order.
//! assert!((weight - (0.9 + 0.05 * 0.05 * 1.5)).abs() < 1e-12);
//! ```

pub mod align;
pub mod band;
pub mod banded;
pub mod control;
pub mod decode;
pub mod family;
pub mod fit;
mod forward;
pub mod mcmc;
mod pair;
pub mod path;
pub mod reference;
pub mod score;
pub mod search;
mod seeds;
mod tables;
#[cfg(test)]
mod tests;
pub mod tree;
pub mod vector;
pub mod wide;

pub use control::{Control, Error, Result};
pub use pair::Pair;
pub use tables::{Class, Flanks, LetterTerms, MOST_LETTERS, Tables};
pub use vector::Backend;
