//! Table rows as text. Formatting millions of numbers in Python would take longer than scoring them.

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use pyo3::pybacked::PyBackedBytes;
use pyo3::types::PyBytes;

use tkfrs_core::control;

use crate::arrays::require;
use crate::run::Run;

const PIECE_ROWS: usize = 4096;

/// The names that a column of a table draws on, already escaped.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct Names(Vec<PyBackedBytes>);

#[pymethods]
impl Names {
    #[new]
    fn new(names: Vec<PyBackedBytes>) -> Self {
        Self(names)
    }
}

#[derive(FromPyObject)]
pub enum Column<'py> {
    /// Written with the fewest digits that read back as the same number.
    Numbers(PyReadonlyArray1<'py, f64>),
    /// Names, and for each row the place of its name.
    Named(Bound<'py, Names>, PyReadonlyArray1<'py, i64>),
}

enum Cells<'a> {
    Numbers(&'a [f64]),
    Named(&'a [PyBackedBytes], &'a [i64]),
}

/// The first `rows` rows of `columns`, with tabs between cells, in pieces.
#[pyfunction]
pub fn table_rows<'py>(
    py: Python<'py>,
    rows: usize,
    columns: Vec<Column<'py>>,
    run: Run,
) -> PyResult<Vec<Bound<'py, PyBytes>>> {
    let mut cells = Vec::new();
    for column in &columns {
        let (each, fits) = match column {
            Column::Numbers(values) => (Cells::Numbers(values.as_slice()?), values.as_slice()?.len() >= rows),
            Column::Named(names, places) => {
                let (names, places) = (&names.get().0, places.as_slice()?);
                (
                    Cells::Named(names, places),
                    places.len() >= rows && places.iter().all(|&place| (place as usize) < names.len()),
                )
            }
        };
        require(fits, "a column is too short, or has a place outside its names")?;
        cells.push(each);
    }
    let piece = |piece: usize| {
        let (mut text, mut digits) = (Vec::with_capacity(PIECE_ROWS * cells.len() * 24), zmij::Buffer::new());
        for row in piece * PIECE_ROWS..rows.min((piece + 1) * PIECE_ROWS) {
            for (column, each) in cells.iter().enumerate() {
                text.extend_from_slice(match each {
                    Cells::Numbers(values) => digits.format(values[row]).as_bytes(),
                    Cells::Named(names, places) => &names[places[row] as usize],
                });
                text.push(if column + 1 == cells.len() { b'\n' } else { b'\t' });
            }
        }
        Ok(text)
    };
    // A row costs about as much as a few hundred cells.
    let pieces = run.run(py, 300.0 * rows as f64, |_| control::map(rows.div_ceil(PIECE_ROWS), piece))?;
    Ok(pieces.iter().map(|text| PyBytes::new(py, text)).collect())
}
