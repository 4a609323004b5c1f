//! Alignment.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use tkfrs_core::align::Method;
use tkfrs_core::band::Band;
use tkfrs_core::decode::posterior::Posterior;
use tkfrs_core::decode::{credible, k_best, trace};
use tkfrs_core::path::{self, Move};
use tkfrs_core::score::Scorer;
use tkfrs_core::{Pair, Tables};

use crate::arrays::{self, Batch, banded_cells, check_codes, require};
use crate::fit::Region;
use crate::run::{Run, chosen_backend};

type Array<'py, T> = Bound<'py, PyArray1<T>>;
/// An alignment as the letters M, D and I, with the logarithm of its weight.
type Spelled = (Vec<u8>, f64);
/// With the logarithm of the pair's total weight, and the columns' confidence if it is known.
type Found<'py> = (Spelled, f64, Option<Array<'py, f64>>);

fn letters(moves: &[Move]) -> Vec<u8> {
    moves.iter().map(|&kind| b"MDI"[kind as usize]).collect()
}

fn spelled(pair: Pair, moves: &[Move]) -> tkfrs_core::Result<Spelled> {
    pair.control.check()?;
    Ok((letters(moves), path::log_weight(pair, moves)))
}

fn bounds<'py>(py: Python<'py>, band: &Band) -> [Array<'py, i64>; 2] {
    [band.low(), band.high()].map(|side| PyArray1::from_iter(py, side.iter().map(|&column| column.into())))
}

/// One alignment for each pair. `fitted` is empty, or has each pair's band and log-weight from its fit.
#[pyfunction]
pub fn align<'py>(
    py: Python<'py>,
    batch: Batch,
    method: &str,
    letter_terms: Vec<f64>,
    confidence: bool,
    fitted: Vec<(Option<PyRef<Region>>, f64)>,
    run: Run,
) -> PyResult<Vec<Found<'py>>> {
    let method = match method {
        "mea" => Method::MaxAccuracy,
        "viterbi" => Method::Viterbi,
        _ => Method::HighestNeighbour(&letter_terms),
    };
    let fitted: Vec<_> = fitted.iter().map(|(region, total)| Some((&region.as_ref()?.0, *total))).collect();
    let aligned = batch.map(py, &run, |k, pair| {
        tkfrs_core::align::align(pair, method, confidence, fitted.get(k).copied().flatten())
    })?;
    let convert = |each: tkfrs_core::align::Aligned| {
        (
            (letters(&each.moves), each.log_weight),
            each.log_total,
            each.confidence.map(|values| values.into_pyarray(py)),
        )
    };
    Ok(aligned.into_iter().map(convert).collect())
}

/// Two sequences under one model.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct PairModel {
    tables: Tables,
    a: Vec<u8>,
    b: Vec<u8>,
}

impl PairModel {
    /// Runs `work`, which costs as much as `passes` passes over the matrix at most.
    fn run<T: Send>(
        &self,
        py: Python<'_>,
        run: &Run,
        passes: usize,
        work: impl FnOnce(Pair) -> tkfrs_core::Result<T> + Send,
    ) -> PyResult<T> {
        let (Self { tables, a, b }, backend) = (self, chosen_backend()?);
        run.run(py, passes as f64 * banded_cells(tables.classes.len(), a, b), |control| {
            work(Pair { tables, a, b, backend, control })
        })
    }
}

#[pymethods]
impl PairModel {
    #[new]
    fn new(
        chain: PyReadonlyArray1<f64>,
        odds: PyReadonlyArray1<f64>,
        a: Vec<u8>,
        b: Vec<u8>,
    ) -> PyResult<Self> {
        let tables = arrays::tables(chain.as_slice()?, odds.as_slice()?)?;
        check_codes(&a, tables.letters).and(check_codes(&b, tables.letters))?;
        Ok(Self { tables, a, b })
    }

    /// The logarithm of the weight of an alignment in the letters M, D and I.
    fn log_weight(&self, py: Python<'_>, letters: &[u8], run: Run) -> PyResult<f64> {
        let moves: Vec<Move> = letters
            .iter()
            .filter_map(|letter| Some(Move::ALL[b"MDI".iter().position(|each| each == letter)?]))
            .collect();
        let taken = moves.iter().fold((0, 0), |(n, m), kind| (n + kind.step().0, m + kind.step().1));
        require(taken == (self.a.len(), self.b.len()), "the alignment is not of these sequences")?;
        self.run(py, &run, 0, |pair| Ok(path::log_weight(pair, &moves)))
    }

    /// The matches in compressed rows, the residues' probabilities of having no partner, and
    /// `(cutoff, forward log-weight, backward log-weight)`.
    #[allow(clippy::type_complexity)]
    fn posterior<'py>(
        &self,
        py: Python<'py>,
        cutoff: f64,
        run: Run,
    ) -> PyResult<((Array<'py, f64>, Array<'py, u32>, Array<'py, usize>), [Array<'py, f64>; 2], [f64; 3])>
    {
        let found = self.run(py, &run, 1, |pair| Posterior::new(pair, cutoff))?;
        Ok((
            (
                found.matches.into_pyarray(py),
                found.columns.into_pyarray(py),
                found.row_starts.into_pyarray(py),
            ),
            [found.deleted, found.inserted].map(|values| values.into_pyarray(py)),
            [found.cutoff, found.log_total, found.log_backward],
        ))
    }

    /// Draws from the posterior, and the logarithm of the total weight.
    fn sample(&self, py: Python<'_>, count: usize, seed: u64, run: Run) -> PyResult<(Vec<Spelled>, f64)> {
        self.run(py, &run, count, |pair| {
            let (paths, log_total) = trace::sample(pair, count, seed)?;
            Ok((
                paths.iter().map(|path| spelled(pair, &path.moves(pair))).collect::<Result<_, _>>()?,
                log_total,
            ))
        })
    }

    /// The most probable alignments, and the logarithm of the total weight.
    fn most_probable(&self, py: Python<'_>, count: usize, run: Run) -> PyResult<(Vec<Spelled>, f64)> {
        self.run(py, &run, count, |pair| {
            let ranked = k_best::most_probable(pair, count)?
                .iter()
                .map(|moves| spelled(pair, moves))
                .collect::<Result<_, _>>()?;
            Ok((ranked, Scorer::new(pair.tables, pair.backend, pair.control).pair(pair.a, pair.b)?))
        })
    }

    /// The number of best alignments, as little-endian bytes.
    fn count_best(&self, py: Python<'_>, run: Run) -> PyResult<Vec<u8>> {
        self.run(py, &run, 10, |pair| Ok(k_best::count_best(pair)?.to_bytes_le()))
    }

    fn credible_region<'py>(
        &self,
        py: Python<'py>,
        level: f64,
        run: Run,
    ) -> PyResult<([Array<'py, i64>; 2], f64)> {
        let (region, mass) = self.run(py, &run, 10, |pair| credible::credible_region(pair, level))?;
        Ok((bounds(py, &region), mass))
    }

    fn visited_region<'py>(
        &self,
        py: Python<'py>,
        threshold: f64,
        run: Run,
    ) -> PyResult<[Array<'py, i64>; 2]> {
        Ok(bounds(py, &self.run(py, &run, 1, |pair| credible::visited_region(pair, threshold))?))
    }
}
