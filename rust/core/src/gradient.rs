//! The derivatives of a log-weight by the logarithm of every table entry: the entries' expected counts.

use crate::Pair;
use crate::band::{Band, Hull};
use crate::banded::backward::{self, InCell, InClass, Observer, Place, accumulate};
use crate::banded::forward::ForwardMatrix;
use crate::banded::inputs::LETTER_PAIRS;
use crate::banded::locate::{Survey, located};
use crate::banded::one_state::OneState;
use crate::control::Result;
use crate::decode::trace;
use crate::path::{Move, Path, with_cells};
use crate::seeds::Skipping;
use crate::tables::{Class, Flanks, MOST_LETTERS, Tables};
use crate::vector::{Doubles, MOST_LANES};
use crate::wide::Wide;

/// A log-weight, and its derivatives in the shape of the tables.
pub struct Gradient {
    pub log_weight: f64,
    pub by_log: Tables,
}

impl Gradient {
    fn zero(tables: &Tables, log_weight: f64) -> Self {
        let (classes, odds) = (vec![Class::default(); tables.classes.len()], vec![0.0; tables.odds.len()]);
        let flanks = tables.flanks.map(|_| Flanks { probability: 0.0, extension: 0.0 });
        Self {
            log_weight,
            by_log: Tables { classes, replacement: 0.0, flanks, letters: tables.letters, odds },
        }
    }

    /// Counts a flank that has `length` residues with probability `share`.
    fn add_flank(&mut self, tables: &Tables, length: usize, share: f64) {
        let (Some(flanks), Some(by_log)) = (tables.flanks, &mut self.by_log.flanks) else { return };
        let odds = |probability: f64| probability / (1.0 - probability);
        if length == 0 {
            by_log.probability -= share * odds(flanks.probability);
        } else {
            by_log.probability += share;
            by_log.extension += share * ((length - 1) as f64 - odds(flanks.extension));
        }
    }
}

/// The cells that have more than `least_share` of the paths.
pub struct Visited {
    hull: Hull,
    least_share: f64,
}

/// Sums by lane, so that the order of additions does not depend on anything but the band.
struct Counts<'a> {
    /// For each class: extending, opening a match, opening a gap.
    classes: Vec<[[f64; MOST_LANES]; 3]>,
    replaces: [f64; MOST_LANES],
    letters: Vec<[f64; LETTER_PAIRS]>,
    visited: Option<&'a mut Visited>,
}

impl Observer for Counts<'_> {
    #[inline(always)]
    fn class<V: Doubles>(&mut self, _: Place, class: usize, shares: InClass<V>) {
        let [extends, opens_match, opens_gap] = &mut self.classes[class];
        accumulate(extends, shares.extends);
        accumulate(opens_match, shares.opens_match);
        accumulate(opens_gap, shares.opens_gap);
        if shares.matched.above(shares.matched.splat(1e-15)) != 0 {
            let letters = &mut self.letters[class];
            for lane in 0..V::LANES {
                letters[shares.letters[lane] % LETTER_PAIRS] += shares.matched.lanes()[lane];
            }
        }
    }

    #[inline(always)]
    fn cell<V: Doubles>(&mut self, place: Place, shares: InCell<V>) {
        if let Some(Visited { hull, least_share }) = &mut self.visited {
            let lanes = shares.visits.above(shares.visits.splat(*least_share));
            for lane in if lanes == 0 { None } else { Some([lanes.trailing_zeros(), lanes.ilog2()]) }
                .into_iter()
                .flatten()
            {
                hull.add(place.i + lane as usize, place.diagonal - place.i - lane as usize);
            }
        }
        accumulate(&mut self.replaces, shares.replaces);
    }
}

/// For the sum over the paths in `band`. The cells that they visit are added to `visited`.
pub fn of_sum(pair: Pair, band: &Band, visited: Option<&mut Visited>) -> Result<Gradient> {
    match OneState::within::<false>(pair, band)? {
        Some(matchings) => Ok(of_matchings(pair, &matchings, visited)),
        None => of_lattice(pair, band, visited),
    }
}

/// Each pair of a matching is a match or else a replacement, in proportion to their parts of its w.
fn of_matchings(pair: Pair, matchings: &OneState, visited: Option<&mut Visited>) -> Gradient {
    let Pair { tables, a, b, .. } = pair;
    let (by_weights, unpaired) = match visited {
        None => matchings.derivatives(|_, _, _| ()),
        Some(visited) => matchings.derivatives(|i, j, share| {
            if share > visited.least_share {
                visited.hull.add(i, j);
                visited.hull.add(i + 1, j + 1);
            }
        }),
    };
    let mut gradient = Gradient::zero(tables, matchings.log_weight());
    let (by_log, Class { open_match, open_gap, .. }) = (&mut gradient.by_log, tables.classes[0]);
    for (place, (matched, odds)) in by_log.odds.iter_mut().zip(&tables.odds).enumerate() {
        let by_weight = by_weights[place / tables.letters][place % tables.letters];
        *matched = by_weight * (odds * open_match / (open_gap * open_gap));
        by_log.replacement += by_weight * tables.replacement;
    }
    by_log.classes[0].open_match = by_log.odds.iter().sum();
    // The lengths less twice the matches would lose a small number of gaps to rounding.
    by_log.classes[0].open_gap = 2.0 * (unpaired + by_log.replacement) + (b.len() as f64 - a.len() as f64);
    gradient
}

pub(crate) fn of_lattice(pair: Pair, band: &Band, visited: Option<&mut Visited>) -> Result<Gradient> {
    let tables = pair.tables;
    let mut lattice = ForwardMatrix::new(pair, band, false)?;
    let mut gradient = Gradient::zero(tables, lattice.total.ln());
    if !gradient.log_weight.is_finite() {
        return Ok(gradient);
    }
    let count = tables.classes.len();
    let mut counts = Counts {
        classes: vec![[[0.0; MOST_LANES]; 3]; count],
        replaces: [0.0; MOST_LANES],
        letters: vec![[0.0; LETTER_PAIRS]; count],
        visited,
    };
    let flanks = backward::observe(&mut lattice, &mut counts)?;
    for lengths in flanks.lengths.iter().filter(|_| tables.flanks.is_some()) {
        for (length, &share) in lengths.iter().enumerate() {
            gradient.add_flank(tables, length, share);
        }
    }
    let by_log = &mut gradient.by_log;
    by_log.replacement = counts.replaces.iter().sum();
    for (class, sums) in by_log.classes.iter_mut().zip(counts.classes) {
        let [extension, open_match, open_gap] = sums.map(|lanes| lanes.iter().sum());
        *class = Class { extension, open_match, open_gap };
    }
    for (row, odds) in by_log.odds.chunks_mut(tables.letters).enumerate() {
        odds.copy_from_slice(
            &counts.letters[row / tables.letters][row % tables.letters * MOST_LETTERS..][..tables.letters],
        );
    }
    Ok(gradient)
}

/// For one labelled path.
pub fn of_path(pair: Pair, path: &Path) -> Gradient {
    let Pair { tables, a, b, .. } = pair;
    let (mut gradient, mut weight, mut before) = (Gradient::zero(tables, 0.0), Wide::ONE, None);
    for length in [path.start.0, path.start.1, a.len() - path.end.0, b.len() - path.end.1] {
        weight = weight * tables.flank_weights(1.0).nth(length).unwrap_or(Wide::ZERO);
        gradient.add_flank(tables, length, 1.0);
    }
    let by_log = &mut gradient.by_log;
    for (&state, (kind, i, j)) in
        path.states.iter().zip(with_cells(path.start, path.states.iter().map(|state| state.kind)))
    {
        let (class, [open, extend]) = (usize::from(state.class), state.entered_from(before, tables));
        let opened = if extend > 0.0 { open / (open + extend) } else { 1.0 };
        weight = weight * (open + extend);
        by_log.classes[class].extension += 1.0 - opened;
        if kind == Move::Match {
            weight = weight * tables.odds(class, a[i], b[j]);
            by_log.classes[class].open_match += opened;
            by_log.odds[(class * tables.letters + usize::from(a[i])) * tables.letters + usize::from(b[j])] +=
                1.0;
        } else {
            by_log.classes[class].open_gap += opened;
            by_log.replacement +=
                f64::from(kind == Move::Insert && before.is_some_and(|state| state.kind == Move::Delete));
        }
        before = Some(state);
    }
    gradient.log_weight = weight.ln();
    gradient
}

/// What an optimiser keeps of one pair from step to step.
pub struct Memory {
    least_share: f64,
    band: Option<Band>,
    path: Option<Path>,
}

impl Memory {
    /// For a search that ends within `gain` of the peak's log-weight.
    pub fn new(gain: f64) -> Self {
        // The parameters will move, so the band is generous.
        Self { least_share: 1e-4 * gain, band: None, path: None }
    }

    /// The gradient of the sum within the remembered band, which is found afresh if `renew` or missing.
    /// With a `tolerance`, a long pair's band is found without a dense pass.
    pub fn sum(&mut self, pair: Pair, renew: bool, tolerance: Option<f64>) -> Result<Gradient> {
        if let Some(band) = self.band.as_ref().filter(|_| !renew) {
            return of_sum(pair, band, None);
        }
        let (n, m) = (pair.a.len(), pair.b.len());
        let rough = match Skipping::new(pair, tolerance)?
            .and_then(|skipping| skipping.band(1.0))
            .filter(|band| 20 * band.cells() < n * m)
        {
            Some(band) => band,
            None => located(pair, Survey::new(pair, false)?.as_ref(), -0.7 * self.least_share.log2()),
        };
        // A band that has failed gets more room each time, and never shrinks.
        if let Some(earlier) = self.band.take() {
            return of_sum(pair, self.band.insert(earlier.widened(4).union(&rough)), None);
        }
        let mut visited = Visited { hull: Hull::new(n, m), least_share: self.least_share };
        let gradient = of_sum(pair, &rough, Some(&mut visited))?;
        self.band = Some(visited.hull.finish().widened(1));
        Ok(gradient)
    }

    /// The gradient of the remembered path, which is the best at these tables if `renew` or missing.
    pub fn path(&mut self, pair: Pair, renew: bool) -> Result<Gradient> {
        let path = self.path.take().filter(|_| !renew).map_or_else(|| trace::best(pair), Ok)?;
        Ok(of_path(pair, self.path.insert(path)))
    }
}
