//! From Python's arrays to the core's types, with the checks that keep the core from panicking.

use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tkfrs_core::{Class, Flanks, MOST_LETTERS, Pair, Tables, control};

use crate::run::{Run, chosen_backend};

pub fn require(holds: bool, message: &'static str) -> PyResult<()> {
    if holds { Ok(()) } else { Err(PyValueError::new_err(message)) }
}

pub fn check_codes(codes: &[u8], letters: usize) -> PyResult<()> {
    require(usize::from(codes.iter().copied().max().unwrap_or(0)) < letters, "a code is outside the alphabet")
}

/// Sequences end to end, as `(codes, bounds)`.
#[derive(FromPyObject)]
pub struct Packed<'py>(PyReadonlyArray1<'py, u8>, PyReadonlyArray1<'py, i64>);

impl Packed<'_> {
    pub fn sequence(&self, place: i64, letters: usize) -> PyResult<&[u8]> {
        let (codes, ends) =
            (self.0.as_slice()?, self.1.as_slice()?.get(place as usize..).and_then(<[i64]>::first_chunk));
        let sequence = ends.and_then(|&[start, end]| codes.get(start as usize..end as usize));
        let sequence = sequence.ok_or_else(|| PyValueError::new_err("no such sequence"))?;
        check_codes(sequence, letters).map(|()| sequence)
    }

    pub fn sequences(&self, letters: usize) -> PyResult<Vec<&[u8]>> {
        (0..self.1.len() as i64 - 1).map(|place| self.sequence(place, letters)).collect()
    }
}

pub fn check_weights(weights: &[f64]) -> PyResult<()> {
    let valid = weights.iter().fold(true, |valid, weight| valid & (0.0..f64::INFINITY).contains(weight));
    require(valid, "a weight is negative or not finite")
}

/// `chain` is the replacement weight, the flanks' probability and extension, and then each class's
/// extension, `open_match` and `open_gap`.
pub fn without_odds(chain: &[f64], letters: usize) -> Tables {
    let rows = chain.as_chunks::<3>().0;
    let [replacement, probability, extension] = rows[0];
    let class = |&[extension, open_match, open_gap]: &[f64; 3]| Class { extension, open_match, open_gap };
    let flanks = (probability > 0.0).then_some(Flanks { probability, extension });
    Tables { classes: rows[1..].iter().map(class).collect(), replacement, flanks, letters, odds: Vec::new() }
}

pub fn tables(chain: &[f64], odds: &[f64]) -> PyResult<Tables> {
    let classes = (chain.len() / 3).saturating_sub(1);
    require(
        classes > 0 && chain.len().is_multiple_of(3),
        "a chain has three numbers, and three more for each class",
    )?;
    let letters = (odds.len() / classes).isqrt();
    require(
        (1..=MOST_LETTERS).contains(&letters) && classes * letters * letters == odds.len(),
        "odds do not fit the classes",
    )?;
    check_weights(chain).and(check_weights(odds))?;
    Ok(Tables { odds: odds.to_vec(), ..without_odds(chain, letters) })
}

/// A bound on the work for `a` against `b`, in cells of one class.
pub fn cells(tables: &Tables, a: &[u8], b: &[u8]) -> f64 {
    (a.len() + 8) as f64 * (b.len() + 8) as f64 * tables.classes.len() as f64
}

/// The same for work that keeps every state, whose cells cost more.
pub fn banded_cells(classes: usize, a: &[u8], b: &[u8]) -> f64 {
    8.0 * (a.len() + 8) as f64 * (b.len() + 8) as f64 * classes as f64
}

/// Pairs as `(chains, odds, firsts, their places, seconds, their places)`. Chains and odds have one
/// row for each pair, or one row for all.
#[derive(FromPyObject)]
pub struct Batch<'py>(
    PyReadonlyArray2<'py, f64>,
    PyReadonlyArray2<'py, f64>,
    Packed<'py>,
    PyReadonlyArray1<'py, i64>,
    Packed<'py>,
    PyReadonlyArray1<'py, i64>,
);

impl Batch<'_> {
    pub fn len(&self) -> usize {
        self.3.len()
    }

    /// `work(k, pair k)` for each pair, on the threads of `run`.
    pub fn map<T: Send>(
        &self,
        py: Python<'_>,
        run: &Run,
        work: impl Fn(usize, Pair) -> tkfrs_core::Result<T> + Sync,
    ) -> PyResult<Vec<T>> {
        let (count, backend) = (self.len(), chosen_backend()?);
        let (&[rows, chain], &[odds_rows, odds]) = (self.0.shape(), self.1.shape()) else {
            unreachable!("they are matrices")
        };
        require(
            rows == odds_rows && (rows == 1 || rows == count) && self.5.len() == count && chain * odds > 0,
            "the batch's sizes differ",
        )?;
        let rows = self.0.as_slice()?.chunks(chain).zip(self.1.as_slice()?.chunks(odds));
        let all: Vec<Tables> = rows.map(|(chain, odds)| tables(chain, odds)).collect::<PyResult<_>>()?;
        let mut pairs = Vec::with_capacity(count);
        for (k, (&first, &second)) in self.3.as_slice()?.iter().zip(self.5.as_slice()?).enumerate() {
            let tables = &all[k % all.len()];
            pairs.push((
                tables,
                self.2.sequence(first, tables.letters)?,
                self.4.sequence(second, tables.letters)?,
            ));
        }
        let size = pairs.iter().map(|(tables, a, b)| banded_cells(tables.classes.len(), a, b)).sum();
        run.run(py, size, |control| {
            control::map(count, |k| {
                let (tables, a, b) = pairs[k];
                work(k, Pair { tables, a, b, backend, control }).inspect(|_| control.advance(1))
            })
        })
    }
}
