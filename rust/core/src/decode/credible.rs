//! Regions of the matrix that hold a given share of the posterior.

use super::posterior::{Spot, Spots, covered};
use crate::Pair;
use crate::band::{Band, Hull};
use crate::banded::backward::{self, InCell, Observer, Place};
use crate::banded::forward::ForwardMatrix;
use crate::banded::inputs::Inputs;
use crate::banded::locate::{POSTERIOR_BITS, covering};
use crate::control::Result;
use crate::vector::Doubles;
use crate::wide::Wide;

struct Visits(Spots);

impl Observer for Visits {
    #[inline(always)]
    fn cell<V: Doubles>(&mut self, place: Place, shares: InCell<V>) {
        self.0.keep(place, shares.visits);
    }
}

/// The cells that alignments visit with a probability above `cutoff`, most visited first, and the total weight.
fn visited(pair: Pair, cutoff: f64) -> Result<(Vec<Spot>, Wide)> {
    let (n, m) = (pair.a.len() as u32, pair.b.len() as u32);
    let mut visits = Visits(Spots::new(pair, cutoff)?);
    let (mut matrix, _) = covering(pair, false, POSTERIOR_BITS)?;
    let flanks = backward::observe(&mut matrix, &mut visits)?;
    let mut cells = visits.0.cells;
    // The left flank of a runs down column 0, and the right flank of b along row n. A band that
    // holds these and the ends of the core holds the other two flanks as well.
    cells.extend((1..).zip(covered(&flanks.lengths[0])).map(|(i, share)| (i, 0, share)));
    cells.extend((1..=m).zip(covered(&flanks.lengths[3])).map(|(length, share)| (n, m - length, share)));
    cells.retain(|cell| cell.2 > cutoff);
    cells.sort_by(|left, right| right.2.total_cmp(&left.2));
    Ok((cells, matrix.total))
}

fn hull(pair: Pair, cells: &[Spot]) -> Band {
    let mut hull = Hull::new(pair.a.len(), pair.b.len());
    for &(i, j, _) in cells {
        hull.add(i as usize, j as usize);
    }
    hull.finish()
}

/// The smallest band around the cells that alignments visit with a probability above `threshold`.
pub fn visited_region(pair: Pair, threshold: f64) -> Result<Band> {
    Ok(hull(pair, &visited(pair, threshold)?.0))
}

/// A region that holds at least `level` of the posterior, and the share that it does hold.
///
/// It is the band around the fewest most-visited cells that reach the level.
pub fn credible_region(pair: Pair, level: f64) -> Result<(Band, f64)> {
    let (n, m) = (pair.a.len(), pair.b.len());
    let (cells, total) = visited(pair, (1.0 - level) * 1e-3 / (n + m + 1) as f64)?;
    let measured = |band: Band| {
        let mut inputs = Inputs::new(pair);
        inputs.confine_flanks(&band);
        let share = ForwardMatrix::total_only(pair, inputs, &band, false)?.share_of(total);
        Ok((band, share.min(1.0)))
    };
    let mut enough = measured(hull(pair, &cells))?;
    let (mut low, mut high) = (0, if enough.1 < level { 0 } else { cells.len() });
    // A thousandth more cells makes no visible difference, and saves a third of the passes.
    while low + high / 1000 < high {
        let middle = usize::midpoint(low, high);
        let region = measured(hull(pair, &cells[..middle]))?;
        if region.1 >= level {
            (high, enough) = (middle, region);
        } else {
            low = middle + 1;
        }
    }
    let mut margin = 1;
    while enough.1 < level && !enough.0.is_whole() {
        (enough, margin) = (measured(enough.0.widened(margin))?, 2 * margin);
    }
    Ok(if enough.0.is_whole() { (enough.0, 1.0) } else { enough })
}
