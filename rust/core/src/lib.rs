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
pub mod control;
mod dense;
pub mod gradient;
pub mod lattice;
pub mod reference;
pub mod score;
mod sparse;
mod tables;
#[cfg(test)]
mod tests;
pub mod tree;
mod vector;
pub mod wide;

pub use control::{Control, Error, Result};
pub use tables::{Class, Flanks, MOST_LETTERS, Tables};
pub use vector::Backend;

/// Two sequences, and all that is needed to work on them. Codes are below `tables.letters`.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub tables: &'a Tables,
    pub a: &'a [u8],
    pub b: &'a [u8],
    pub backend: Backend,
    pub control: &'a Control,
}
