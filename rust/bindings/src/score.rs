//! Scoring.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use tkfrs_core::score::{Checked, Scorer, SingleScorer};
use tkfrs_core::{Control, LetterTerms, Tables};

use crate::arrays::{self, Packed, cells, check_codes, require};
use crate::run::{Run, chosen_backend};

/// Log-weights and, in single precision, which of them were computed again in double.
type Scores<'py> = (Bound<'py, PyArray1<f64>>, Bound<'py, PyArray1<bool>>);

/// A model at one time: its tables, and what each letter adds to a log-likelihood.
#[pyclass(frozen, module = "tkfrs._core")]
#[derive(Clone)]
pub struct Kernel {
    pub tables: Tables,
    letter_terms: LetterTerms,
    tolerance: Option<f64>,
    single: bool,
}

impl Kernel {
    /// Runs the one of `double` and `single` that suits this kernel, on about `cells` cells.
    fn scores<'py>(
        &self,
        py: Python<'py>,
        run: &Run,
        cells: f64,
        double: impl FnOnce(&Scorer) -> tkfrs_core::Result<Vec<f64>> + Send,
        single: impl FnOnce(&SingleScorer) -> tkfrs_core::Result<Checked> + Send,
    ) -> PyResult<Scores<'py>> {
        let backend = chosen_backend()?;
        let (values, redone) = run.run(py, cells, |control: &Control| {
            let scorer = Scorer::new(&self.tables, backend, control).within(self.tolerance);
            if self.single {
                single(&SingleScorer::new(scorer, &self.letter_terms))
            } else {
                Ok((double(&scorer)?, Vec::new()))
            }
        })?;
        Ok((values.into_pyarray(py), redone.into_pyarray(py)))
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
            letter_terms: LetterTerms(letter_terms),
            tolerance: None,
            single: false,
        })
    }

    /// The same, but free to skip cells that are estimated to add less than `tolerance`, and to score
    /// batches in `single` precision.
    fn relaxed(&self, tolerance: Option<f64>, single: bool) -> Self {
        Self { tolerance, single, ..self.clone() }
    }

    /// The summed letter terms of each sequence, taken as b if `second` and otherwise as a.
    fn letter_sums<'py>(
        &self,
        py: Python<'py>,
        sequences: Packed,
        second: bool,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let sequences = sequences.sequences(self.tables.letters)?;
        Ok(PyArray1::from_iter(
            py,
            sequences.iter().map(|codes| self.letter_terms.sum(usize::from(second), codes)),
        ))
    }

    /// The log-weight of one pair, and the letter sums of a and of b.
    fn score_pair(&self, py: Python<'_>, a: &[u8], b: &[u8], run: Run) -> PyResult<(f64, f64, f64)> {
        let (tables, backend) = (&self.tables, chosen_backend()?);
        check_codes(a, tables.letters).and(check_codes(b, tables.letters))?;
        let weight = run.run(py, cells(tables, a, b), |control| {
            Scorer::new(tables, backend, control).within(self.tolerance).pair(a, b)
        })?;
        Ok((weight, self.letter_terms.sum(0, a), self.letter_terms.sum(1, b)))
    }

    fn score_pairs<'py>(
        &self,
        py: Python<'py>,
        firsts: Packed,
        seconds: Packed,
        run: Run,
    ) -> PyResult<Scores<'py>> {
        let tables = &self.tables;
        let (firsts, seconds) = (firsts.sequences(tables.letters)?, seconds.sequences(tables.letters)?);
        require(firsts.len() == seconds.len(), "the lists differ in length")?;
        let work = firsts.iter().zip(&seconds).map(|(a, b)| cells(tables, a, b)).sum();
        self.scores(
            py,
            &run,
            work,
            |each| each.pairs(&firsts, &seconds),
            |each| each.pairs(&firsts, &seconds),
        )
    }

    fn score_matrix<'py>(
        &self,
        py: Python<'py>,
        queries: Packed,
        targets: Packed,
        triangle: bool,
        run: Run,
    ) -> PyResult<Scores<'py>> {
        let tables = &self.tables;
        let (queries, targets) = (queries.sequences(tables.letters)?, targets.sequences(tables.letters)?);
        let [rows, columns] =
            [&queries, &targets].map(|all| all.iter().map(|each| each.len() + 8).sum::<usize>() as f64);
        self.scores(
            py,
            &run,
            rows * columns * tables.classes.len() as f64,
            |each| each.matrix(&queries, &targets, triangle),
            |each| each.matrix(&queries, &targets, triangle),
        )
    }
}
