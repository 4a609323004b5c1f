//! The likelihood of unaligned sequences on a tree under TKF91 (Hein 2001), in the form with one state
//! of Lunter, Miklós, Song and Hein (2003).
//!
//! A cell K of the lattice holds the probability of a prefix of each sequence. A step v says which leaves
//! show their last residue, and its *pattern* says which letters those are:
//!
//! ```text
//! P(K) = Σ over v ≠ 0 of −G(pattern of v at K) / G(empty pattern) · P(K − v)
//! ```
//!
//! [`pruning`] computes G. [`whole`] sums over the whole lattice, and [`banded`] over the cells that
//! [`band`] picks with the pairwise posteriors of [`cuts`]. The few of those that prove probable make a
//! [`graph`], on which a fit takes its derivatives and [`paths`] draws histories.
//!
//! G has both signs, because the events on separate branches can be listed in any order and must count
//! once. No term is much larger than the sum that it belongs to, so rounding errors add up over the
//! probable cells but do not multiply, however short the branches are.

pub mod band;
pub mod banded;
pub mod cuts;
pub mod family;
pub mod graph;
mod numbers;
pub mod paths;
pub mod pruning;
#[cfg(test)]
mod tests;
pub mod whole;
