//! The band in which a pair is fitted and aligned, and the check that it has lost nothing.

use super::matches::Matches;
use super::settings::Settings;
use crate::Pair;
use crate::band::{Band, Hull};
use crate::banded::locate::{Survey, located};
use crate::control::Result;
use crate::score::Scorer;
use crate::seeds::Corridor;

/// A survey keeps the cells that have more than 2 to the minus this of the paths.
const SURVEY_BITS: f64 = 24.0;
/// A band is cut down to the matches that may be more probable than this.
const LEAST_PROBABILITY: f64 = 2e-7;
/// Under a smaller weight, chance matches all over the matrix are as probable as that.
const CLEAR_LOG_WEIGHT: f64 = 8.0;

pub struct Region {
    pub band: Band,
    /// Stands in for the whole matrix, for as long as nothing speaks against it.
    corridor: Option<Corridor>,
    renewals: usize,
    /// For a band that has yet to be narrowed, its weight at the last step.
    log_weight: Option<f64>,
}

/// The part of `band` that alignments visit. TKF91's passes are too quick to gain from that.
fn narrowed(pair: Pair, band: Band) -> Result<Band> {
    let (n, m) = (pair.a.len(), pair.b.len());
    let wanted = !pair.tables.single_residues() && n * m > pair.control.thresholds.small_cells;
    let matches = if wanted { Matches::new(pair, &band, LEAST_PROBABILITY)? } else { None };
    let Some(matches) = matches else { return Ok(band) };
    let mut hull = Hull::new(n, m);
    for (i, span) in (0..n).map(|i| (i, matches.span(i))).filter(|(_, span)| !span.is_empty()) {
        hull.add(i + 1, span.start);
        hull.add(i, span.end);
    }
    Ok(hull.finish())
}

fn surveyed(pair: Pair) -> Result<Band> {
    let (n, m) = (pair.a.len(), pair.b.len());
    if n * m <= if pair.tables.single_residues() { 4 } else { 20 } * pair.control.thresholds.small_cells {
        return Ok(Band::whole(n, m));
    }
    Ok(located(pair, Survey::new(pair, false)?.as_ref(), SURVEY_BITS).widened(1))
}

impl Region {
    /// From seeds, or else from the whole matrix.
    pub fn new(pair: Pair) -> Result<Self> {
        Ok(match Corridor::new(pair)? {
            Some((band, corridor)) => {
                Self { band: narrowed(pair, band)?, corridor: Some(corridor), renewals: 0, log_weight: None }
            }
            None => Self { band: surveyed(pair)?, corridor: None, renewals: 0, log_weight: Some(0.0) },
        })
    }

    /// As [`Settings::log_weights`]. Only a `rough` search can bear a band that narrows between its steps.
    pub fn log_weights(&mut self, pair: Pair, settings: &Settings, rough: bool) -> Result<Vec<f64>> {
        if self.log_weight.take_if(|last| rough && *last > CLEAR_LOG_WEIGHT).is_some() {
            self.band = narrowed(pair, self.band.clone())?;
        }
        let values = settings.log_weights(pair, &self.band, rough)?;
        self.log_weight = self.log_weight.and(Some(values[0]));
        Ok(values)
    }

    /// Makes room for alignments that the band was found to miss: first the corridor's, and then all.
    pub fn renew(&mut self, pair: Pair) -> Result<()> {
        let wider = match self.corridor.take().filter(|_| self.renewals == 0) {
            Some(corridor) if corridor.suffices(pair)? => {
                self.corridor = Some(corridor.widened());
                corridor.band
            }
            _ => surveyed(pair)?,
        };
        // The margin grows, so that even the thinnest tail is taken in at last.
        let margin = (1 << (2 * self.renewals).min(24)) - 1;
        self.band = narrowed(pair, wider)?.union(&self.band).widened(margin);
        (self.renewals, self.log_weight) = (self.renewals + 1, None);
        Ok(())
    }

    /// The logarithm of the summed weight of all alignments, which the band's own must match.
    pub fn log_total(&mut self, pair: Pair, tolerance: Option<f64>) -> Result<f64> {
        let scorer = Scorer::new(pair.tables, pair.backend, pair.control).within(tolerance);
        if let Some(corridor) =
            self.corridor.as_ref().filter(|_| !scorer.skips_cells(pair.a.len(), pair.b.len()))
        {
            if corridor.suffices(pair)? {
                let value = Settings::one(pair.tables).log_weights(pair, &corridor.band, false)?[0];
                if value >= Corridor::least_log_weight(pair) {
                    return Ok(value);
                }
            }
            self.corridor = None;
        }
        scorer.pair(pair.a, pair.b)
    }
}
