//! Scoring.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use tkfrs_core::score::Scorer;
use tkfrs_core::{MOST_LETTERS, Tables};

use crate::arrays::{self, Packed, cells, check_codes, require};
use crate::run::{Run, chosen_backend};

/// A model at one time: its tables, and what each letter adds to a log-likelihood.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct Kernel {
    pub tables: Tables,
    /// For a letter of a, and for a letter of b.
    letter_terms: [Vec<f64>; 2],
    tolerance: Option<f64>,
}

impl Kernel {
    fn letter_sum(&self, side: usize, codes: &[u8]) -> f64 {
        let mut counts = [0_u64; MOST_LETTERS];
        for &code in codes {
            counts[usize::from(code) % MOST_LETTERS] += 1;
        }
        counts.iter().zip(&self.letter_terms[side]).map(|(&count, term)| count as f64 * term).sum()
    }
}

#[pymethods]
impl Kernel {
    #[new]
    fn new(
        chain: PyReadonlyArray1<f64>,
        odds: PyReadonlyArray1<f64>,
        letter_terms: [Vec<f64>; 2],
    ) -> PyResult<Self> {
        Ok(Self {
            tables: arrays::tables(chain.as_slice()?, odds.as_slice()?)?,
            letter_terms,
            tolerance: None,
        })
    }

    /// The same, but free to skip cells that are estimated to add less than `tolerance`.
    fn within(&self, tolerance: f64) -> Self {
        Self {
            tables: self.tables.clone(),
            letter_terms: self.letter_terms.clone(),
            tolerance: Some(tolerance),
        }
    }

    /// The summed letter terms of each sequence, taken as b if `second` and otherwise as a.
    fn letter_sums<'py>(
        &self,
        py: Python<'py>,
        sequences: Packed,
        second: bool,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let sequences = sequences.sequences(self.tables.letters)?;
        Ok(PyArray1::from_iter(py, sequences.iter().map(|codes| self.letter_sum(usize::from(second), codes))))
    }

    /// The log-weight of one pair, and the letter sums of a and of b.
    fn score_pair(&self, py: Python<'_>, a: &[u8], b: &[u8], run: Run) -> PyResult<(f64, f64, f64)> {
        let (tables, backend) = (&self.tables, chosen_backend()?);
        check_codes(a, tables.letters).and(check_codes(b, tables.letters))?;
        let weight = run.run(py, cells(tables, a, b), |control| {
            Scorer::new(tables, backend, control).within(self.tolerance).pair(a, b)
        })?;
        Ok((weight, self.letter_sum(0, a), self.letter_sum(1, b)))
    }

    fn score_pairs<'py>(
        &self,
        py: Python<'py>,
        firsts: Packed,
        seconds: Packed,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (tables, backend) = (&self.tables, chosen_backend()?);
        let (firsts, seconds) = (firsts.sequences(tables.letters)?, seconds.sequences(tables.letters)?);
        require(firsts.len() == seconds.len(), "the lists differ in length")?;
        let work = firsts.iter().zip(&seconds).map(|(a, b)| cells(tables, a, b)).sum();
        Ok(run
            .run(py, work, |control| {
                Scorer::new(tables, backend, control).within(self.tolerance).pairs(&firsts, &seconds)
            })?
            .into_pyarray(py))
    }

    fn score_matrix<'py>(
        &self,
        py: Python<'py>,
        queries: Packed,
        targets: Packed,
        triangle: bool,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (tables, backend) = (&self.tables, chosen_backend()?);
        let (queries, targets) = (queries.sequences(tables.letters)?, targets.sequences(tables.letters)?);
        let [rows, columns] =
            [&queries, &targets].map(|all| all.iter().map(|each| each.len() + 8).sum::<usize>() as f64);
        let scores = run.run(py, rows * columns * tables.classes.len() as f64, |control| {
            Scorer::new(tables, backend, control).within(self.tolerance).matrix(&queries, &targets, triangle)
        })?;
        Ok(scores.into_pyarray(py))
    }
}
