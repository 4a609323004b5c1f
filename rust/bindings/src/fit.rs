//! Likelihoods for estimation, with each pair under its own tables.

use std::sync::{Mutex, MutexGuard, PoisonError};

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;
use tkfrs_core::band::Band;
use tkfrs_core::fit::{Memory, Scope, Settings};
use tkfrs_core::{Pair, control};

use crate::arrays::{self, Packed, banded_cells, require};
use crate::run::{Run, chosen_backend};

/// The band of a fitted pair, to be handed on to its alignment.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct Region(pub Band);

/// Some pairs, and what each remembers between the steps of its fit: a band, or a path.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct Likelihoods {
    pairs: Vec<[Vec<u8>; 2]>,
    memories: Vec<Mutex<Memory>>,
    letters: usize,
    one_path: bool,
    tolerance: Option<f64>,
}

impl Likelihoods {
    fn memory(&self, row: usize) -> MutexGuard<'_, Memory> {
        self.memories[row].lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[pymethods]
impl Likelihoods {
    /// Each side is some sequences, and the place of each pair's among them.
    #[new]
    fn new(
        sides: [(Packed, PyReadonlyArray1<i64>); 2],
        letters: usize,
        one_path: bool,
        tolerance: Option<f64>,
    ) -> PyResult<Self> {
        let [(firsts, first_places), (seconds, second_places)] = &sides;
        let places = first_places.as_slice()?.iter().zip(second_places.as_slice()?);
        let pairs: Vec<_> = places
            .map(|(&a, &b)| {
                Ok([firsts.sequence(a, letters)?.to_vec(), seconds.sequence(b, letters)?.to_vec()])
            })
            .collect::<PyResult<_>>()?;
        Ok(Self {
            memories: pairs.iter().map(|_| Mutex::default()).collect(),
            pairs,
            letters,
            one_path,
            tolerance,
        })
    }

    /// The log-weights of the pairs in `rows`, by row and setting.
    ///
    /// `tables` are chains and odds, each by variant, row and entry. A setting is a place in either.
    fn log_weights<'py>(
        &self,
        py: Python<'py>,
        rows: PyReadonlyArray1<i64>,
        tables: (PyReadonlyArray3<f64>, PyReadonlyArray3<f64>, Vec<[usize; 2]>),
        scope: &str,
        rough: bool,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (chains, odds, places) = tables;
        let (rows, backend) = (rows.as_slice()?, chosen_backend()?);
        let (&[chain_count, chain_rows, chain_size], &[odds_count, odds_rows, odds_size]) =
            (chains.shape(), odds.shape())
        else {
            unreachable!("they have three axes")
        };
        let (chains, odds) = (chains.as_slice()?, odds.as_slice()?);
        let classes = (chain_size / 3).saturating_sub(1);
        require(
            [chain_rows, odds_rows] == [rows.len(); 2]
                && chain_size == 3 + 3 * classes
                && odds_size == classes * self.letters.pow(2)
                && odds_size > 0
                && !places.is_empty()
                && places.iter().all(|&[chain, odds]| chain < chain_count && odds < odds_count)
                && rows.iter().all(|&row| (row as usize) < self.pairs.len()),
            "the tables do not fit the pairs",
        )?;
        arrays::check_weights(chains).and(arrays::check_weights(odds))?;
        let scope = match scope {
            "kept" => Scope::Kept,
            "renewed" => Scope::Renewed,
            "checked" => Scope::Checked,
            "corridor" => Scope::Corridor,
            _ => Scope::Whole,
        };
        let size =
            |&row: &i64| banded_cells(classes, &self.pairs[row as usize][0], &self.pairs[row as usize][1]);
        let cells = rows.iter().map(size).sum::<f64>() * places.len().div_ceil(16) as f64;
        let values = run.run(py, cells, |control| {
            control::map(rows.len(), |k| {
                let chain = |variant: usize| &chains[(variant * rows.len() + k) * chain_size..][..chain_size];
                let settings = Settings {
                    transitions: (0..chain_count)
                        .map(|variant| arrays::without_odds(chain(variant), self.letters))
                        .collect(),
                    odds: (0..odds_count)
                        .map(|variant| &odds[(variant * rows.len() + k) * odds_size..][..odds_size])
                        .collect(),
                    places: &places,
                };
                let (row, tables) = (rows[k] as usize, &settings.tables(0));
                let [a, b] = &self.pairs[row];
                let pair = Pair { tables, a, b, backend, control };
                // A row may repeat over the whole matrix, and a thread that waits for its lock could deadlock.
                let mut memory = if scope == Scope::Whole {
                    Memory::default()
                } else {
                    std::mem::take(&mut *self.memory(row))
                };
                let values = if self.one_path {
                    memory.paths(pair, &settings, scope)
                } else {
                    memory.sums(pair, &settings, scope, rough, self.tolerance)
                };
                if scope != Scope::Whole {
                    *self.memory(row) = memory;
                }
                values
            })
        })?;
        Ok(values.concat().into_pyarray(py))
    }

    /// Each pair's band, if it has one. The pairs forget theirs.
    fn regions(&self) -> Vec<Option<Region>> {
        (0..self.pairs.len())
            .map(|row| self.memory(row).region.take().map(|region| Region(region.band)))
            .collect()
    }
}
