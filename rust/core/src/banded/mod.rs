//! Every state of every cell, within a band that holds the alignments that matter.
//!
//! Vectors run along anti-diagonals, whose cells do not depend on each other. Each cell has a scale
//! of its own, so any band and almost any parameters are safe.

pub(crate) mod backward;
pub(crate) mod forward;
pub(crate) mod inputs;
pub(crate) mod links_viterbi;
pub(crate) mod locate;
mod viterbi;

/// Compiles `$work` for the instruction set of `$zero`, with the usual numbers of classes as constants.
macro_rules! with_classes {
    ($tables:expr, $zero:expr, |$classes:ident| $work:expr) => {
        match $tables.classes.len() {
            1 => $zero.compiled(
                #[inline(always)]
                || {
                    let $classes = 1;
                    $work
                },
            ),
            2 => $zero.compiled(
                #[inline(always)]
                || {
                    let $classes = 2;
                    $work
                },
            ),
            $classes => $zero.compiled(
                #[inline(always)]
                || $work,
            ),
        }
    };
}
use with_classes;
