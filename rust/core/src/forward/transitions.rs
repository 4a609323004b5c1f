//! A model's transitions in the units of the recursions, where extending the longest gap has weight 1.

use super::gaps::{self, Series};
use crate::tables::Class;

pub const MOST_CLASSES: usize = 6;

#[derive(Clone)]
pub struct Transitions {
    /// Weights are divided by this for each residue.
    pub unit: f64,
    /// For each class: opening a match, and staying in a match over opening one.
    pub open_match: Vec<f64>,
    pub stay_match: Vec<f64>,
    /// The longest first.
    pub gaps: Vec<Series>,
    pub replacement: f64,
}

impl Transitions {
    /// None if there are too many classes, or gaps are all but impossible.
    pub fn new(classes: &[Class], replacement: f64, best: bool) -> Option<Self> {
        let mut gaps = gaps::series(classes, best);
        let unit = gaps.first()?.stay;
        for each in &mut gaps {
            *each = Series { open: each.open / unit, stay: each.stay / unit };
        }
        (unit > 1e-100 && classes.len() <= MOST_CLASSES).then(|| Self {
            unit,
            open_match: classes.iter().map(|class| class.open_match / (unit * unit)).collect(),
            stay_match: classes.iter().map(|class| class.stays(best)[0] / class.open_match).collect(),
            gaps,
            replacement,
        })
    }

    /// Whether a gap costs little enough for the states of a cell to share one scale with its tile.
    pub fn in_range(&self) -> bool {
        self.gaps[0].open * self.replacement > 1e-30
    }

    /// The weight of a match of two letters with these `odds`, under TKF91.
    #[inline(always)]
    pub fn match_weight(&self, odds: f64) -> f64 {
        odds * self.open_match[0]
    }

    /// TKF91's w for two letters with these `odds`: a deletion and then an insertion count as one more way to match.
    #[inline(always)]
    pub fn link_weight(&self, odds: f64, best: bool) -> f64 {
        let matched = self.match_weight(odds);
        if best { matched.max(self.replacement) } else { matched + self.replacement }
    }

    /// The number of classes that a recursion is compiled for. Spare ones have weight 0.
    pub fn compiled_classes(classes: usize) -> usize {
        if classes <= 3 { classes } else { MOST_CLASSES }
    }
}
