//! Multiple alignment by probabilistic consistency (Do, Mahabhashyam, Brudno and Batzoglou 2005).
//!
//! A [`Library`] holds the match posteriors of some pairs of a family: all pairs of a small one, and a sparse
//! graph of a large one. Every step works on that graph, so its cost grows with the pairs that were chosen.

mod consistency;
mod library;
mod profiles;
mod progressive;
mod sparse;
mod support;

pub use library::{Grid, Library};
pub use profiles::Field;
pub use progressive::{Columns, Join};
pub use sparse::LONGEST;
pub use support::Support;
