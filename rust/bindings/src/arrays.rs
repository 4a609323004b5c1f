//! From Python's arrays to the core's types, with the checks that keep the core from panicking.

use numpy::PyReadonlyArray1;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tkfrs_core::{Class, Flanks, MOST_LETTERS, Tables};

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
    pub fn sequences(&self, letters: usize) -> PyResult<Vec<&[u8]>> {
        let (codes, bounds) = (self.0.as_slice()?, self.1.as_slice()?);
        check_codes(codes, letters)?;
        let sequences: Option<_> =
            bounds.windows(2).map(|ends| codes.get(ends[0] as usize..ends[1] as usize)).collect();
        sequences.ok_or_else(|| PyValueError::new_err("bounds are outside the codes"))
    }
}

/// Tables from `chain`, which is the replacement weight, the flanks' probability and extension, and
/// then each class's extension, `open_match` and `open_gap`.
pub fn tables(chain: &[f64], odds: &[f64]) -> PyResult<Tables> {
    let (rows, rest) = chain.as_chunks::<3>();
    require(rows.len() >= 2 && rest.is_empty(), "a chain has three numbers, and three more for each class")?;
    let [replacement, probability, extension] = rows[0];
    let classes: Vec<Class> = rows[1..]
        .iter()
        .map(|&[extension, open_match, open_gap]| Class { extension, open_match, open_gap })
        .collect();
    let letters = (odds.len() / classes.len()).isqrt();
    require(
        (1..=MOST_LETTERS).contains(&letters) && classes.len() * letters * letters == odds.len(),
        "odds do not fit the classes",
    )?;
    require(
        chain.iter().chain(odds).all(|value| (0.0..f64::INFINITY).contains(value)),
        "a weight is negative or not finite",
    )?;
    let flanks = (probability > 0.0).then_some(Flanks { probability, extension });
    Ok(Tables { classes, replacement, flanks, letters, odds: odds.to_vec() })
}

/// A bound on the work for `a` against `b`, in cells of one class.
pub fn cells(tables: &Tables, a: &[u8], b: &[u8]) -> f64 {
    (a.len() + 8) as f64 * (b.len() + 8) as f64 * tables.classes.len() as f64
}
