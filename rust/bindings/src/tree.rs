//! The likelihood on trees.

use std::sync::Arc;

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::PyOverflowError;
use pyo3::prelude::*;
use tkfrs_core::control;
use tkfrs_core::tree::banded::Banded;
use tkfrs_core::tree::cuts::{Costs, Pairing};
use tkfrs_core::tree::family::Family;
use tkfrs_core::tree::paths::{Chain, Paths};
use tkfrs_core::tree::pruning::{Edges, Pruning};
use tkfrs_core::tree::{band, graph, whole};

use crate::arrays::{Packed, require};
use crate::run::{Run, chosen_backend};

const MOST_LEAVES: usize = 64;
/// The code for a leaf that shows nothing.
const NOTHING: u8 = 255;

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Integers<'py> = PyReadonlyArray1<'py, i64>;
type Joins = Vec<[usize; 2]>;

/// A model on a binary tree: `(joins, residues, rows, letters)`, as `Pruning` and `Edges` describe them.
#[derive(FromPyObject)]
struct TreeTables<'py>(Joins, usize, Floats<'py>, Floats<'py>);

impl TreeTables<'_> {
    fn checked(&self, leaves: &Leaves) -> PyResult<(&[[usize; 2]], Edges<'_>)> {
        let (joins, count) = (&self.0, leaves.family.leaves());
        let edges = Edges { residues: self.1, rows: self.2.as_slice()?, letters: self.3.as_slice()? };
        let ordered = (count..).zip(joins).all(|(node, children)| children.iter().all(|&child| child < node));
        require(joins.len() + 1 == count && ordered, "the joins are not a tree of these leaves")?;
        require(
            edges.residues > 0
                && edges.rows.len() == (2 * count - 1) * edges.row_length()
                && edges.letters.len() == leaves.letters * edges.residues,
            "the tables do not fit the tree",
        )?;
        Ok((joins, edges))
    }
}

/// For one pair of leaves: w for each pair of codes, its pairwise band, and the multiple of its costs.
#[derive(FromPyObject)]
struct PairTables<'py>(Floats<'py>, Integers<'py>, Integers<'py>, f64);

impl PairTables<'_> {
    fn checked<'a>(&'a self, a: &'a [u8], b: &'a [u8], letters: usize) -> PyResult<Pairing<'a>> {
        let (matches, low, high) = (self.0.as_slice()?, self.1.as_slice()?, self.2.as_slice()?);
        require(
            matches.len() == letters * letters
                && [low, high].iter().all(|ends| ends.len() == a.len() + 1 && ends.is_sorted())
                && (low[0], high[a.len()] as usize) == (0, b.len())
                && low[1..].iter().zip(high).all(|(next, last)| next <= last),
            "the tables do not fit the pair",
        )?;
        Ok(Pairing { a, b, letters, matches, low, high })
    }
}

/// The sequences at the leaves of a tree.
#[pyclass(frozen, module = "tkfrs._core")]
#[derive(Clone)]
struct Leaves {
    family: Arc<Family>,
    codes: Arc<Vec<Vec<u8>>>,
    letters: usize,
}

impl Leaves {
    fn terms(&self) -> f64 {
        self.codes.iter().map(|codes| 2.0 * codes.len() as f64 + 1.0).product()
    }
}

#[pymethods]
impl Leaves {
    #[new]
    fn new(sequences: Packed, letters: usize) -> PyResult<Self> {
        let sequences = sequences.sequences(letters.min(NOTHING.into()))?;
        require(sequences.len() > 1, "a tree needs two leaves")?;
        let family = Family::new(&sequences).filter(|family| family.leaves() <= MOST_LEAVES);
        let family = Arc::new(family.ok_or_else(|| PyOverflowError::new_err("too many leaves"))?);
        Ok(Self { family, codes: Arc::new(sequences.into_iter().map(Vec::from).collect()), letters })
    }

    /// The memory that `log_weight` needs.
    fn bytes(&self) -> f64 {
        whole::bytes(&self.family)
    }

    /// The log-weight over the whole lattice.
    fn log_weight(&self, py: Python<'_>, tables: TreeTables, run: Run) -> PyResult<f64> {
        let (joins, edges) = tables.checked(self)?;
        let backend = chosen_backend()?;
        run.run(py, self.terms(), |control| whole::log_weight(&self.family, joins, edges, backend, control))
    }

    /// The costs of every pair of leaves, which come in the order of `itertools.combinations`.
    fn cuts(&self, py: Python<'_>, pairs: Vec<PairTables>, run: Run) -> PyResult<Cuts> {
        let count = self.codes.len();
        require(pairs.len() == count * (count - 1) / 2, "each pair of leaves needs tables")?;
        let ends = (0..count).flat_map(|first| (first + 1..count).map(move |second| (first, second)));
        let pairings = ends.zip(&pairs).map(|((first, second), tables)| {
            Ok((tables.checked(&self.codes[first], &self.codes[second], self.letters)?, tables.3))
        });
        let pairings: Vec<_> = pairings.collect::<PyResult<_>>()?;
        let cells = pairings.iter().map(|(pair, _)| pair.a.len() as f64 * pair.b.len() as f64).sum::<f64>();
        let costs = run.run(py, 50.0 * cells, |control| {
            control::map(pairings.len(), |index| pairings[index].0.costs(pairings[index].1, control))
        })?;
        let mut costs = costs.into_iter();
        let pairs = (0..count).rev().map(|later| costs.by_ref().take(later).collect()).collect();
        Ok(Cuts { leaves: self.clone(), pairs })
    }
}

/// The pairwise costs from which bands are made.
#[pyclass(frozen, module = "tkfrs._core")]
struct Cuts {
    leaves: Leaves,
    pairs: Vec<Vec<Costs>>,
}

#[pymethods]
impl Cuts {
    fn band(&self, py: Python<'_>, budget: f32, run: Run) -> PyResult<Band> {
        // Rounding gives the first and last cells a small cost, and the band must have them.
        require(budget >= 0.01, "the budget is too small")?;
        let band =
            run.run(py, self.leaves.terms(), |control| band::Band::within(&self.pairs, budget, control))?;
        Ok(Band { leaves: self.leaves.clone(), band })
    }
}

/// The cells within a budget.
#[pyclass(frozen, module = "tkfrs._core")]
struct Band {
    leaves: Leaves,
    band: band::Band,
}

impl Band {
    fn with_tree<T: Send>(
        &self,
        py: Python<'_>,
        tables: &TreeTables,
        run: &Run,
        work: impl FnOnce(Banded) -> tkfrs_core::Result<T> + Send,
    ) -> PyResult<T> {
        let ((joins, edges), family) = (tables.checked(&self.leaves)?, &self.leaves.family);
        let terms = self.band.cells() as f64 * (family.leaves() as f64).exp2();
        run.run(py, 4.0 * terms, |control| work(Banded::new(family, &self.band, joins, edges, control)))
    }
}

#[pymethods]
impl Band {
    #[classattr]
    const BYTES_A_CELL: usize = band::BYTES_A_CELL;

    #[getter]
    fn cells(&self) -> usize {
        self.band.cells()
    }

    /// The log-weight within each of `budgets`.
    fn log_weights(
        &self,
        py: Python<'_>,
        tables: TreeTables,
        budgets: [f32; 3],
        run: Run,
    ) -> PyResult<Vec<f64>> {
        self.with_tree(py, &tables, &run, |sums| sums.log_weights(&budgets))
    }

    /// The cells with a posterior probability of at least `least`.
    fn probable(&self, py: Python<'_>, tables: TreeTables, least: f64, run: Run) -> PyResult<Graph> {
        let graph = self.with_tree(py, &tables, &run, |sums| sums.probable(least))?;
        Ok(Graph { leaves: self.leaves.clone(), graph })
    }
}

/// Some cells of the lattice, and the steps between them.
#[pyclass(frozen, module = "tkfrs._core")]
struct Graph {
    leaves: Leaves,
    graph: graph::Graph,
}

impl Graph {
    fn work(&self) -> f64 {
        (self.graph.step_count() + 20 * self.graph.keys().len()) as f64
    }
}

#[pymethods]
impl Graph {
    /// The code that each leaf shows in each pattern, or 255.
    fn patterns<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<u8>> {
        let family = &self.leaves.family;
        let codes = |&key| (0..family.leaves()).map(move |leaf| family.code(key, leaf).unwrap_or(NOTHING));
        PyArray1::from_iter(py, self.graph.keys().iter().flat_map(codes))
    }

    /// The log-weight, and its derivatives by the rows of `tables`.
    fn gradient<'py>(
        &self,
        py: Python<'py>,
        tables: TreeTables,
        run: Run,
    ) -> PyResult<(f64, Bound<'py, PyArray1<f64>>)> {
        let (joins, edges) = tables.checked(&self.leaves)?;
        let (log_weight, gradient) = run.run(py, self.work(), |control| {
            let pruning =
                Pruning::new(&self.leaves.family, joins, self.graph.keys().iter().copied(), control)?;
            self.graph.gradient(&pruning, edges, control)
        })?;
        Ok((log_weight, gradient.into_pyarray(py)))
    }

    /// The forward values of a chain, given as `(arrivals, emitters, emissions)`: see `Chain`.
    fn paths(
        &self,
        py: Python<'_>,
        chain: (Floats, Integers, Floats),
        best: bool,
        run: Run,
    ) -> PyResult<ChainPaths> {
        let (arrivals, emissions) = (chain.0.as_slice()?.to_vec(), chain.2.as_slice()?.to_vec());
        let emitters: Vec<_> =
            chain.1.as_slice()?.as_chunks::<3>().0.iter().map(|row| row.map(|x| x as usize)).collect();
        let states = arrivals.len().isqrt();
        let fits =
            |&[first, count, start]: &[usize; 3]| first + count <= states && start + count <= emissions.len();
        require(
            states > 0 && emitters.len() == self.graph.keys().len() && emitters.iter().all(fits),
            "the chain does not fit the graph",
        )?;
        let chain = Chain { arrivals, states, emitters, emissions };
        let work = self.work() * states as f64;
        Ok(ChainPaths(run.run(py, work, |control| Paths::new(&self.graph, chain, best, control))?))
    }
}

/// The paths of a chain through a graph.
#[pyclass(frozen, module = "tkfrs._core")]
struct ChainPaths(Paths);

#[pymethods]
impl ChainPaths {
    fn log_weight(&self) -> f64 {
        self.0.log_weight()
    }

    fn trace<'py>(&self, py: Python<'py>, uniforms: Floats) -> PyResult<Bound<'py, PyArray1<i64>>> {
        Ok(PyArray1::from_iter(py, self.0.trace(uniforms.as_slice()?).into_iter().map(i64::from)))
    }
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_class::<Leaves>()?;
    module.add_class::<Cuts>()?;
    module.add_class::<Band>()?;
    module.add_class::<Graph>()?;
    module.add_class::<ChainPaths>()
}
