//! Multiple alignment by consistency.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use tkfrs_core::family::{self, Columns, Field, Grid, LONGEST};
use tkfrs_core::{MOST_LETTERS, Tables};

use crate::arrays::{self, Packed, check_codes, check_weights, require};
use crate::run::{Run, chosen_backend};

type Given<'py> = PyReadonlyArray1<'py, f64>;
type Floats<'py> = Bound<'py, PyArray1<f64>>;
/// A model at one distance: transitions, emission odds and the logarithm of a prior.
type Point<'py> = (Given<'py>, Given<'py>, f64);

/// The match posteriors of some pairs of a family.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct Library(family::Library);

fn grid(points: &[Point]) -> PyResult<Grid> {
    let tables = points.iter().map(|(chain, odds, _)| arrays::tables(chain.as_slice()?, odds.as_slice()?));
    let log_priors = points.iter().map(|point| point.2).collect();
    Ok(Grid { tables: tables.collect::<PyResult<_>>()?, log_priors })
}

fn check_pairs(sequences: &[&[u8]], pairs: &[[usize; 2]]) -> PyResult<()> {
    let lengths = || sequences.iter().map(|each| each.len());
    require(lengths().all(|length| (1..=LONGEST).contains(&length)), "a sequence is empty or too long")?;
    require(u32::try_from(lengths().sum::<usize>()).is_ok(), "there are too many residues")?;
    require(pairs.iter().all(|&[x, y]| x < y && y < sequences.len()), "no such pair")
}

/// The columns of all residues, cut into those of each sequence.
fn split(columns: &PyReadonlyArray1<u32>, sequences: &[impl AsRef<[u8]>]) -> PyResult<Columns> {
    let (mut rest, lengths) = (columns.as_slice()?, sequences.iter().map(|each| each.as_ref().len()));
    require(rest.len() == lengths.clone().sum::<usize>(), "each residue needs a column")?;
    let columns: Columns = lengths.filter_map(|length| rest.split_off(..length)).map(Vec::from).collect();
    require(columns.iter().all(|each| each.is_sorted()), "the columns of a sequence must rise")?;
    Ok(columns)
}

impl Library {
    fn weights<'a>(&self, values: &'a Given) -> PyResult<&'a [f64]> {
        let values = values.as_slice()?;
        let fit =
            values.len() == self.0.sequences().len() && values.iter().all(|each| (1e-9..1e9).contains(each));
        require(fit, "each sequence needs a weight").map(|()| values)
    }

    fn field<'a>(&self, (odds, softness, numbers): &'a (Given, Given, [f64; 11])) -> PyResult<Field<'a>> {
        let (odds, softness) = (odds.as_slice()?, softness.as_slice()?);
        let letters = softness.len();
        require(
            letters <= MOST_LETTERS && odds.len() == letters * letters,
            "the odds do not fit the letters",
        )?;
        check_weights(odds)?;
        self.0.sequences().iter().try_for_each(|each| check_codes(each, letters))?;
        let [share, support, floor, similarity, full_bias, thin_bias, ..] = numbers.map(|each| each as f32);
        let [.., occupancy, gap, end, known_gap, variability] = *numbers;
        Ok(Field {
            odds,
            softness,
            share,
            support,
            floor,
            similarity,
            full_bias,
            thin_bias,
            occupancy,
            gap,
            end,
            known_gap,
            variability,
        })
    }
}

#[pymethods]
impl Library {
    /// The posteriors of `pairs`, under a model that is given at a range of distances.
    #[new]
    fn new(
        py: Python<'_>,
        sequences: Packed,
        pairs: Vec<[usize; 2]>,
        points: Vec<Point>,
        cutoff: f32,
        run: Run,
    ) -> PyResult<Self> {
        let grid = grid(&points)?;
        let shape = |tables: &Tables| (tables.letters, tables.odds.len());
        let first =
            grid.tables.first().filter(|first| grid.tables.iter().all(|each| shape(each) == shape(first)));
        let first = first.ok_or_else(|| PyValueError::new_err("the tables must be some of one shape"))?;
        let (sequences, backend) = (sequences.sequences(first.letters)?, chosen_backend()?);
        check_pairs(&sequences, &pairs)?;
        let work = |control: &_| family::Library::new(&sequences, &pairs, &grid, cutoff, (backend, control));
        run.run(py, f64::INFINITY, work).map(Self)
    }

    /// How often the residues of `pairs` share a column. Each sample has a column for every residue.
    #[staticmethod]
    fn sampled(
        py: Python<'_>,
        sequences: Packed,
        pairs: Vec<[usize; 2]>,
        samples: Vec<PyReadonlyArray1<u32>>,
        run: Run,
    ) -> PyResult<Self> {
        let sequences = sequences.sequences(MOST_LETTERS)?;
        check_pairs(&sequences, &pairs)?;
        let samples: Vec<_> = samples.iter().map(|each| split(each, &sequences)).collect::<PyResult<_>>()?;
        let work = |control: &_| family::Library::sampled(&sequences, &pairs, &samples, control);
        run.run(py, f64::INFINITY, work).map(Self)
    }

    /// Each pair's expected accuracy and identities, in turn.
    fn summaries<'py>(&self, py: Python<'py>, run: Run) -> PyResult<Floats<'py>> {
        Ok(run.run(py, f64::INFINITY, |control| self.0.summaries(control))?.concat().into_pyarray(py))
    }

    /// After one round of consistency.
    fn relaxed(&self, py: Python<'_>, weights: Given, least: f32, run: Run) -> PyResult<Self> {
        let weights = self.weights(&weights)?;
        run.run(py, f64::INFINITY, |control| self.0.relaxed(weights, least, control)).map(Self)
    }

    /// The column of every residue. A join names two runs of `order`, which may wrap round, by three bounds.
    fn aligned<'py>(
        &self,
        py: Python<'py>,
        order: Vec<usize>,
        joins: Vec<[usize; 3]>,
        weights: Given,
        field: Option<(Given, Given, [f64; 11])>,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<i64>>> {
        let (weights, field) =
            (self.weights(&weights)?, field.as_ref().map(|each| self.field(each)).transpose()?);
        let (count, mut sorted) = (weights.len(), order.clone());
        sorted.sort_unstable();
        require(sorted.into_iter().eq(0..count), "the order must name each sequence once")?;
        require(joins.iter().all(|&[a, b, c]| a < b && b < c && c - a <= count), "a join is out of order")?;
        let group = |start: usize, stop: usize| (start..stop).map(|place| order[place % count]).collect();
        let joins = joins.iter().map(|&[a, b, c]| [group(a, b), group(b, c)]);
        let columns =
            run.run(py, f64::INFINITY, |control| self.0.aligned(joins, weights, field.as_ref(), control))?;
        Ok(columns.into_iter().flatten().map(i64::from).collect::<Vec<_>>().into_pyarray(py))
    }

    /// The four sums of `Support` for every residue, given its column and a weight for each pair.
    fn support<'py>(
        &self,
        py: Python<'py>,
        columns: PyReadonlyArray1<u32>,
        weights: Given,
        run: Run,
    ) -> PyResult<Floats<'py>> {
        let (columns, weights) = (split(&columns, self.0.sequences())?, weights.as_slice()?);
        require(weights.len() == self.0.pair_count(), "each pair needs a weight")?;
        let found = run.run(py, f64::INFINITY, |control| self.0.support(&columns, weights, control))?;
        let sums =
            found.iter().flatten().flat_map(|each| [each.mates, each.agreeing, each.opposing, each.missed]);
        Ok(sums.collect::<Vec<_>>().into_pyarray(py))
    }
}
