//! The dynamic programs of tkfrs.
