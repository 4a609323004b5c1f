//! The whole matrix in linear memory, as fast as the CPU multiplies.
//!
//! The matrix is cut into *strips* of a few columns, whose values stay in registers, and each strip
//! into *tiles* of some rows, which share one power-of-two scale a lane.
//!
//! - [`recursions`] says what one cell computes, and [`tile`] walks it down a strip.
//! - [`plan`] turns tables into a recursion's weights, with [`gaps`], and says why the scaling is safe.
//! - [`abreast`] gives each lane its own pair, and [`wavefront`] gives each lane its own strip of one pair.
//!
//! Scaling by powers of two is exact, so a pair gets the same bits on every route.

pub(crate) mod abreast;
pub(crate) mod boundary;
pub(crate) mod gaps;
pub(crate) mod plan;
pub(crate) mod profile;
pub(crate) mod recursions;
pub(crate) mod tile;
pub(crate) mod wavefront;
