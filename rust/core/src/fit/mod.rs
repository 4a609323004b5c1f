//! A pair's likelihood at many settings of its parameters, for an optimiser that works by differences.

mod flanks;
mod lanes;
mod matches;
mod region;
mod settings;

pub use matches::Matches;
pub use region::Region;
pub use settings::Settings;

use crate::Pair;
use crate::band::Band;
use crate::control::Result;
use crate::decode::trace;
use crate::path::Path;
use crate::score::Scorer;
use crate::seeds::Corridor;

/// Which alignments count. Whatever must be found is found under the first setting.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    /// Those in the pair's band, or its one path.
    Kept,
    /// The same, once the band has been widened or the best path found afresh.
    Renewed,
    /// All, as far as a band may have missed them. For one path, each setting's best.
    Checked,
    /// All, at settings that may be far from the fit.
    Whole,
    /// Those in the corridor around the seeds. Unless that can stand in for all, the result is NaN.
    Corridor,
}

/// What is kept of one pair from one step of its fit to the next.
#[derive(Default)]
pub struct Memory {
    pub region: Option<Region>,
    path: Option<Path>,
}

fn in_corridor(pair: Pair, settings: &Settings, rough: bool) -> Result<Vec<f64>> {
    if let Some((_, corridor)) = Corridor::new(pair)?
        && corridor.suffices(pair)?
    {
        let values = settings.log_weights(pair, &corridor.band, rough)?;
        if values[0] >= Corridor::least_log_weight(pair) {
            return Ok(values);
        }
    }
    Ok(vec![f64::NAN; settings.places.len()])
}

impl Memory {
    /// The log-weight of the sum for each setting. `pair` has the tables of the first. With a `tolerance`, a
    /// long pair makes no pass over the whole matrix. For `rough`, see [`Settings::log_weights`].
    pub fn sums(
        &mut self,
        pair: Pair,
        settings: &Settings,
        scope: Scope,
        rough: bool,
        tolerance: Option<f64>,
    ) -> Result<Vec<f64>> {
        let (n, m) = (pair.a.len(), pair.b.len());
        let scorer = |pair: Pair<'_>| {
            Scorer::new(pair.tables, pair.backend, pair.control).within(tolerance).pair(pair.a, pair.b)
        };
        let region = match (&mut self.region, scope) {
            (Some(region), Scope::Checked) if settings.places.len() == 1 => {
                return Ok(vec![region.log_total(pair, tolerance)?]);
            }
            (_, Scope::Corridor) => return in_corridor(pair, settings, rough),
            (_, Scope::Checked | Scope::Whole) => {
                let singly = settings.places.len() < 3 || n.min(m) >= pair.control.thresholds.shortest_seeded;
                return if singly {
                    settings.each(pair, scorer)
                } else {
                    settings.log_weights(pair, &Band::whole(n, m), rough)
                };
            }
            (Some(region), Scope::Renewed) => region.renew(pair).map(|()| region)?,
            (Some(region), Scope::Kept) => region,
            (none, _) => none.insert(Region::new(pair)?),
        };
        region.log_weights(pair, settings, rough)
    }

    /// The same for one path.
    pub fn paths(&mut self, pair: Pair, settings: &Settings, scope: Scope) -> Result<Vec<f64>> {
        if matches!(scope, Scope::Checked | Scope::Whole) {
            return settings.each(pair, |pair| Ok(trace::best(pair)?.log_weight(pair)));
        }
        let path = self.path.take().filter(|_| scope == Scope::Kept).map_or_else(|| trace::best(pair), Ok)?;
        let path = &*self.path.insert(path);
        settings.each(pair, |pair| Ok(path.log_weight(pair)))
    }
}
