//! Bands for a long, clearly related pair, found from its k-mer seeds with no pass over the whole matrix.
//!
//! Work is done in a narrow band around the chain of seeds. A wide *corridor* stands in for the whole matrix
//! when that work is checked. It holds every diagonal that the chain visits, so a gap is free to move along
//! a repeat. An alignment that leaves it must pay for two long gaps and give up the matches in between, which
//! only similarity outside the corridor could repay. A scan of all cells looks for that.

use std::ops::RangeInclusive;

use super::anchors::match_weights;
use super::kmers::Seeds;
use super::scan::strongest_segment;
use crate::Pair;
use crate::band::{Band, Hull};
use crate::control::Result;
use crate::tables::Class;

/// How far the narrow band and the corridor reach beyond the seeds, in steps along an anti-diagonal.
const NARROW_MARGIN: usize = 4;
const WIDE_MARGIN: usize = 10;
/// How many diagonals the corridor holds beyond those of all seeds.
const STRAY: isize = 20;
/// A segment counts as similarity if chance would give as much in about one pair in this many.
const RARITY: f64 = 30.0;
/// The most that the two gaps of a detour around the corridor may weigh.
const LIKELIEST_DETOUR: f64 = 1e-4;

#[derive(Clone)]
pub struct Corridor {
    pub band: Band,
    /// It holds all of these diagonals j − i.
    diagonals: RangeInclusive<isize>,
}

impl Corridor {
    /// The narrow band and the corridor, if seeds leave most of the matrix out.
    pub fn new(pair: Pair) -> Result<Option<(Band, Self)>> {
        let (n, m) = (pair.a.len(), pair.b.len());
        if n.min(m) < pair.control.thresholds.shortest_corridor {
            return Ok(None);
        }
        pair.control.afford((100.0 + 4.0 * pair.tables.letters as f64) * (n + m) as f64)?;
        let Seeds { chain, length, .. } = Seeds::new(pair.a, pair.b, pair.control)?;
        // Between two seeds an alignment may run anywhere. It may also disagree with either end of a seed.
        let diagonal = |&(i, j): &(usize, usize)| j.cast_signed() - i.cast_signed();
        let (mut hull, mut last) = (Hull::new(n, m), (0, 0));
        for (i, j) in chain.iter().map(|&(i, j)| (i + length / 2, j + length / 2)).chain([(n, m)]) {
            hull.add(last.0, j);
            hull.add(i, last.1);
            last = (i, j);
        }
        let (Some(low), Some(high)) = (chain.iter().map(diagonal).min(), chain.iter().map(diagonal).max())
        else {
            return Ok(None);
        };
        let boxes = hull.finish();
        let narrow = boxes.widened(NARROW_MARGIN);
        let corridor = Self { band: boxes, diagonals: low..=high }.widened();
        Ok(corridor.pays(pair).then_some((narrow, corridor)))
    }

    #[must_use]
    pub fn widened(&self) -> Self {
        let diagonals = self.diagonals.start() - STRAY..=self.diagonals.end() + STRAY;
        Self { band: self.band.widened(WIDE_MARGIN).with_diagonals(&diagonals), diagonals }
    }

    /// Whether a pass over it is quicker than one over the whole matrix, whose cells cost far less.
    fn pays(&self, pair: Pair) -> bool {
        let cost = if pair.tables.single_residues() { 30.0 } else { 2.5 };
        cost * (self.band.cells() as f64) < pair.a.len() as f64 * pair.b.len() as f64
    }

    /// A corridor with less weight has too little to lose by a detour for that to be ruled out.
    pub fn least_log_weight(pair: Pair) -> f64 {
        30.0 + 0.1 * pair.a.len().min(pair.b.len()) as f64
    }

    /// Whether it pays, gaps are too costly to leave it by chance, and it leaves out no sign of similarity.
    pub fn suffices(&self, pair: Pair) -> Result<bool> {
        let chance = RARITY * pair.a.len() as f64 * pair.b.len() as f64;
        let detour = |class: &Class| (class.open_gap * class.stays(true)[1].powi(STRAY as i32)).powi(2);
        let costly = pair.tables.classes.iter().all(|class| detour(class) < LIKELIEST_DETOUR);
        Ok(costly
            && self.pays(pair)
            && strongest_segment(pair, &match_weights(pair.tables), self.diagonals.clone(), chance)? < chance)
    }
}
