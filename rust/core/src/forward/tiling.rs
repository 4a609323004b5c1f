//! The size and scale of tiles in double precision, and why no weight is lost.
//!
//! Weights are divided by `unit` for each residue, chosen so that a long gap neither grows nor shrinks.
//! Then the totals of neighbouring cells are close in both directions:
//!
//! - Any path can go on through a gap, so along a row or column the total never falls by more than
//!   the one-off price of opening that gap.
//! - Taking the last residue out of a path (its match becomes a gap, or its gap column goes) changes
//!   the weight by a bounded factor, and at most 2K(L + 1) paths become the same one, for K classes
//!   and length L. So one step raises the total by at most `2^growth`.
//!
//! A tile whose height and width sum to under `2000 / growth` steps therefore fits in an `f64` around its own
//! scale, and no cell's total is ever lost, however far it lies below the best cell of its row. Neither
//! bound depends on where the true alignment runs, so shifted pairs and long insertions are nothing
//! special. Paths that have ended in a flank can outweigh a cell without bound; they have their own scale.
//!
//! That worst case leaves an `f32` almost no tile, so [`super::single`] argues in another way.

/// Tile heights are multiples of this, which every recursion's `ROWS` divides.
pub const ROW_STEP: usize = 4;
/// The height of every tile in single precision.
pub const SINGLE_HEIGHT: usize = 8;

#[derive(Clone, Copy)]
pub struct Tiling {
    pub height: usize,
    /// The exponent at which a tile stores its largest input or, in single precision, its smallest.
    pub anchor: f64,
    /// The height is a multiple of this, and so is the number of rows once it is padded.
    pub step: usize,
}

impl Tiling {
    /// The tallest safe tile of `columns` columns, if one step raises a total by at most `growth` bits.
    pub fn safe(growth: f64, columns: usize, flanked: bool) -> Option<Self> {
        // Across a tile values rise by this much over its inputs. Two steps are kept for opening gaps.
        let headroom = (1000.0 - (columns + 2) as f64 * growth).floor();
        // Flanks' weights vary across a tile too, and take up the other half of the range.
        let (range, anchor) =
            if flanked { (headroom, 0.0) } else { (headroom + 1000.0 - 2.0 * growth, headroom) };
        let height = (range / growth) as usize / ROW_STEP * ROW_STEP;
        (headroom >= 0.0 && height > 0).then_some(Self { height, anchor, step: ROW_STEP })
    }

    /// For one pair of `n` rows in all lanes. Lanes idle while they start and finish, so short pairs want low tiles.
    pub fn lowered(self, n: usize, lanes: usize) -> Self {
        let height = (6 * n / lanes).isqrt().next_multiple_of(self.step).clamp(self.step, self.height);
        Self { height, ..self }
    }
}
