//! The likelihood of unaligned sequences on a tree.
