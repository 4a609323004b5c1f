//! The input of every computation on one pair.

use crate::control::Control;
use crate::tables::Tables;
use crate::vector::Backend;

/// Two sequences, and all that is needed to work on them. Codes are below `tables.letters`.
#[derive(Clone, Copy)]
pub struct Pair<'a> {
    pub tables: &'a Tables,
    pub a: &'a [u8],
    pub b: &'a [u8],
    pub backend: Backend,
    pub control: &'a Control,
}
