//! Values and derivatives for estimation, with each pair under its own tables.

use std::sync::{Mutex, PoisonError};

use numpy::{IntoPyArray, PyArray1};
use pyo3::prelude::*;
use tkfrs_core::decode::trace;
use tkfrs_core::gradient::{self, Memory};
use tkfrs_core::score::Scorer;

use crate::arrays::{Batch, chain_of, require};
use crate::run::Run;

type Array<'py, T> = Bound<'py, PyArray1<T>>;

/// For each pair, the logarithm of the weight of all its alignments, or of its `best` path.
#[pyfunction]
pub fn log_weights<'py>(
    py: Python<'py>,
    batch: Batch,
    best: bool,
    tolerance: Option<f64>,
    run: Run,
) -> PyResult<Array<'py, f64>> {
    let values = batch.map(py, &run, |_, pair| {
        if best {
            Ok(gradient::of_path(pair, &trace::best(pair)?).log_weight)
        } else {
            Scorer::new(pair.tables, pair.backend, pair.control).within(tolerance).pair(pair.a, pair.b)
        }
    })?;
    Ok(values.into_pyarray(py))
}

/// What each of several searches remembers between steps: a band, or a path.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct Searches(Vec<Mutex<Memory>>);

#[pymethods]
impl Searches {
    #[new]
    fn new(count: usize, gain: f64) -> Self {
        Self((0..count).map(|_| Mutex::new(Memory::new(gain))).collect())
    }

    /// Log-weights, and their derivatives by the logarithms of the chains and of the odds.
    ///
    /// Pair k of `batch` belongs to search `searches[k]`, and must be the same pair at every step.
    #[allow(clippy::too_many_arguments)]
    fn gradients<'py>(
        &self,
        py: Python<'py>,
        batch: Batch,
        searches: Vec<usize>,
        one_path: bool,
        renew: bool,
        tolerance: Option<f64>,
        run: Run,
    ) -> PyResult<[Array<'py, f64>; 3]> {
        require(
            searches.len() == batch.len() && searches.iter().all(|&search| search < self.0.len()),
            "no such search",
        )?;
        let found = batch.map(py, &run, |k, pair| {
            let mut memory = self.0[searches[k]].lock().unwrap_or_else(PoisonError::into_inner);
            if one_path { memory.path(pair, renew) } else { memory.sum(pair, renew, tolerance) }
        })?;
        let (mut values, mut chains, mut odds) = (Vec::new(), Vec::new(), Vec::new());
        for gradient in &found {
            values.push(gradient.log_weight);
            chains.extend(chain_of(&gradient.by_log));
            odds.extend_from_slice(&gradient.by_log.odds);
        }
        Ok([values, chains, odds].map(|each| each.into_pyarray(py)))
    }
}
