//! The extension module `tkfrs._core`: arrays in, arrays out.

// PyO3 hands arguments over by value.
#![allow(clippy::needless_pass_by_value)]

mod align;
mod arrays;
mod family;
mod fit;
mod mcmc;
mod run;
mod score;
mod search;
mod text;
mod tree;

use numpy::{PyArray1, PyArrayMethods};
use pyo3::prelude::*;

/// The `numpy` crate loads its C API on first use, and panics if a signal's handler raises meanwhile.
/// Here the one step that runs Python code can still fail as an ordinary exception.
fn load_numpy(py: Python<'_>) -> PyResult<()> {
    numpy::get_array_module(py)?;
    PyArray1::<u8>::from_vec(py, Vec::new()).try_readonly()?;
    Ok(())
}

#[pymodule(gil_used = true)]
fn _core(module: &Bound<'_, PyModule>) -> PyResult<()> {
    load_numpy(module.py())?;
    module.add("__version__", env!("CARGO_PKG_VERSION"))?;
    module.add("OverLimit", module.py().get_type::<run::OverLimit>())?;
    module.add_function(wrap_pyfunction!(run::backend, module)?)?;
    module.add_function(wrap_pyfunction!(run::backends, module)?)?;
    module.add_function(wrap_pyfunction!(run::cores, module)?)?;
    module.add_class::<score::Kernel>()?;
    module.add_class::<search::Searcher>()?;
    module.add_function(wrap_pyfunction!(align::align, module)?)?;
    module.add_class::<align::PairModel>()?;
    module.add_class::<fit::Likelihoods>()?;
    module.add_class::<fit::Region>()?;
    module.add_class::<family::Library>()?;
    module.add_class::<text::Names>()?;
    module.add_function(wrap_pyfunction!(text::table_rows, module)?)?;
    mcmc::register(module)?;
    tree::register(module)
}
