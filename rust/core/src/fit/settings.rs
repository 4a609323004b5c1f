//! Many settings of one pair's parameters, and the pair's log-weight under each.

use super::lanes::{Lane, Pass};
use crate::Pair;
use crate::band::Band;
use crate::banded::forward::{ForwardMatrix, can_scale};
use crate::banded::inputs::Inputs;
use crate::control::{self, Result};
use crate::forward::transitions::Transitions;
use crate::score::Scorer;
use crate::tables::Tables;
use crate::vector::Float;

/// Settings share their transitions or their odds with others, so each is given once.
pub struct Settings<'a> {
    /// Tables of one shape. Only the first must have odds.
    pub transitions: Vec<Tables>,
    pub odds: Vec<&'a [f64]>,
    /// For each setting, its place in either list.
    pub places: &'a [[usize; 2]],
}

impl<'a> Settings<'a> {
    /// A pair's own tables alone.
    pub fn one(tables: &'a Tables) -> Self {
        Self { transitions: vec![tables.clone()], odds: vec![&tables.odds], places: &[[0, 0]] }
    }

    pub fn tables(&self, setting: usize) -> Tables {
        let [transitions, odds] = self.places[setting];
        let Tables { classes, replacement, flanks, letters, .. } = &self.transitions[transitions];
        Tables {
            classes: classes.clone(),
            replacement: *replacement,
            flanks: *flanks,
            letters: *letters,
            odds: self.odds[odds].to_vec(),
        }
    }

    /// `work` on `pair` under each setting in turn.
    pub fn each(&self, pair: Pair, work: impl Fn(Pair) -> Result<f64> + Sync) -> Result<Vec<f64>> {
        control::map(self.places.len(), |setting| work(Pair { tables: &self.tables(setting), ..pair }))
    }

    /// In the recursions' units, and which of them each of `self.transitions` has. Flanks are no part of them.
    fn distinct_transitions(&self) -> Option<(Vec<Transitions>, Vec<usize>)> {
        let (mut distinct, mut which) = (Vec::new(), Vec::new());
        for (place, own) in self.transitions.iter().enumerate() {
            let same = self.transitions[..place].iter().position(|other| {
                other.classes == own.classes && other.replacement.total_cmp(&own.replacement).is_eq()
            });
            which.push(same.map_or(distinct.len(), |other| which[other]));
            if same.is_none() {
                distinct.push(Transitions::new(&own.classes, own.replacement, false)?);
            }
        }
        Some((distinct, which))
    }

    /// The logarithm of the summed weight of the alignments in `band`, for each setting. If `rough`, it may
    /// be off by about 1e-7 for each residue.
    pub fn log_weights(&self, pair: Pair, band: &Band, rough: bool) -> Result<Vec<f64>> {
        if let Some((transitions, which)) = self.distinct_transitions() {
            let links = self.transitions.iter().all(Tables::single_residues);
            let lanes: Vec<_> = (self.places.iter())
                .map(|&[own, odds]| Lane {
                    transitions: &transitions[which[own]],
                    flanks: self.transitions[own].flanks,
                    odds: self.odds[odds],
                })
                .collect();
            // Very rare gaps, and TKF91's steep totals, leave single precision too little range.
            let gentle = transitions.iter().all(|each| each.gaps[0].open > 1e-6 && each.unit > 0.2);
            let short = pair.a.len() + pair.b.len() < 20_000;
            if rough
                && gentle
                && short
                && !links
                && let Some(values) = in_lanes::<f32>(pair, band, &lanes, links)?
            {
                return Ok(values);
            }
            let in_range = transitions.iter().all(Transitions::in_range);
            if (links || in_range)
                && let Some(values) = in_lanes::<f64>(pair, band, &lanes, links)?
            {
                return Ok(values);
            }
        }
        self.each(pair, |pair| {
            if band.is_whole() || !can_scale(pair.tables) {
                Scorer::new(pair.tables, pair.backend, pair.control).pair(pair.a, pair.b)
            } else {
                Ok(ForwardMatrix::total_only(pair, Inputs::new(pair), band, false)?.ln())
            }
        })
    }
}

/// None if a lane has left the range of `F`.
fn in_lanes<F: Float>(pair: Pair, band: &Band, lanes: &[Lane], links: bool) -> Result<Option<Vec<f64>>> {
    let passes: Vec<_> = lanes.chunks(pair.backend.lanes::<F>()).collect();
    let totals = control::map(passes.len(), |pass| {
        F::dispatch(pair.backend, (Pass { pair, band, lanes: passes[pass], links }, None))
    })?;
    let residues = (pair.a.len() + pair.b.len()) as f64;
    let values = totals
        .iter()
        .flatten()
        .zip(lanes)
        .map(|(total, lane)| total.ln() + residues * lane.transitions.unit.ln());
    Ok(values.map(|value| value.is_finite().then_some(value)).collect())
}
