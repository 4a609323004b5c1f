//! The Forward algorithm over the whole matrix in linear memory, as fast as the CPU multiplies.
//!
//! The matrix is cut into *strips* of a few columns, whose values stay in registers, and each strip
//! into *tiles* of some rows, which share one power-of-two scale a lane.
//!
//! - [`recursions`] says what one cell computes, and [`tile`] walks it down a [`strip`].
//! - [`plan`] turns tables into a recursion's weights, with [`transitions`] and [`gaps`].
//! - [`tiling`] says why the scaling is safe in double precision, and [`single`] when it is in single.
//! - [`inter_sequence`] gives each lane its own pair, and [`intra_sequence`] its own strip of one pair.
//!
//! Scaling by powers of two is exact, so a pair gets the same bits on every route.

pub(crate) mod boundary;
pub(crate) mod gaps;
pub(crate) mod inter_sequence;
pub(crate) mod intra_sequence;
pub(crate) mod plan;
pub(crate) mod profile;
pub(crate) mod recursions;
pub(crate) mod single;
pub(crate) mod strip;
pub(crate) mod tile;
pub(crate) mod tiling;
pub(crate) mod transitions;
