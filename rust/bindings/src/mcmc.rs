//! Markov chains over the history of a family.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use pyo3::types::PyDict;
use tkfrs_core::control;
use tkfrs_core::mcmc::{Branch, Draw, Flaw, Problem, Schedule, State, advance};

use crate::arrays::{Packed, require};
use crate::run::Run;

type Floats<'py> = PyReadonlyArray1<'py, f64>;
type Integers<'py> = PyReadonlyArray1<'py, i64>;
type Codes<'py> = PyReadonlyArray1<'py, u8>;

/// The attributes of `Target` in the Python package.
#[derive(FromPyObject)]
struct Target<'py> {
    sequences: Packed<'py>,
    residues: usize,
    letters: Vec<f64>,
    priors: PyReadonlyArray2<'py, f64>,
    gamma_rates: PyReadonlyArray2<'py, f64>,
    log_shapes: [f64; 2],
    substitution_rate: f64,
    free_lengths: bool,
    root: Option<usize>,
    flaw: String,
}

impl Target<'_> {
    fn checked(self) -> PyResult<Problem> {
        let priors = self.priors.as_slice()?.as_chunks().0.to_vec();
        let gamma_rates = self.gamma_rates.as_slice()?.as_chunks().0.to_vec();
        require(
            [4, 20].contains(&self.residues)
                && priors.len() == Problem::parameters(self.residues)
                && self.letters.len().is_multiple_of(self.residues)
                && !gamma_rates.is_empty(),
            "the tables do not fit the alphabet",
        )?;
        let sequences = self.sequences.sequences((self.letters.len() / self.residues).min(64))?;
        Ok(Problem {
            sequences: sequences.into_iter().map(<[u8]>::to_vec).collect(),
            residues: self.residues,
            letters: self.letters,
            priors,
            gamma_rates,
            log_shapes: self.log_shapes,
            substitution_rate: self.substitution_rate,
            free_lengths: self.free_lengths,
            root: self.root,
            flaw: match self.flaw.as_str() {
                "anchors" => Flaw::Anchors,
                "regraft" => Flaw::Regraft,
                "jacobians" => Flaw::Jacobians,
                "empty" => Flaw::Empty,
                _ => Flaw::None,
            },
        })
    }
}

/// A chain's state, as a mapping of flat arrays. The branches' paths lie end to end in `steps`.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct StateArrays<'py> {
    ends: Integers<'py>,
    times: Floats<'py>,
    steps: Codes<'py>,
    bounds: Integers<'py>,
    missing: Codes<'py>,
    values: Floats<'py>,
}

impl StateArrays<'_> {
    fn checked(&self, problem: &Problem) -> PyResult<State> {
        let (steps, bounds) = (self.steps.as_slice()?, self.bounds.as_slice()?);
        let ends = self.ends.as_slice()?.as_chunks::<2>().0.iter();
        let branches =
            ends.zip(self.times.as_slice()?).zip(bounds.windows(2)).map(|((ends, &length), bounds)| {
                let path = steps.get(bounds[0] as usize..bounds[1] as usize).unwrap_or_default().to_vec();
                Branch { ends: ends.map(|node| node as usize), length, path }
            });
        let state = State {
            branches: branches.collect(),
            missing: self
                .missing
                .as_slice()?
                .as_chunks()
                .0
                .iter()
                .map(|ends| ends.map(|end| end > 0))
                .collect(),
            parameters: self.values.as_slice()?.to_vec(),
        };
        require(state.fits(problem), "the state is not a history of these sequences").map(|()| state)
    }
}

fn integers(py: Python<'_>, values: impl Iterator<Item = usize>) -> Bound<'_, PyArray1<i64>> {
    PyArray1::from_iter(py, values.map(|value| value as i64))
}

/// The state under the names that it came with, and the draws end to end.
fn arrays<'py>(py: Python<'py>, state: State, draws: &[Draw]) -> PyResult<Bound<'py, PyDict>> {
    let (arrays, branches) = (PyDict::new(py), &state.branches);
    let floats = |values: Vec<f64>| values.into_pyarray(py);
    let bounds = branches.iter().scan(0, |end, branch| {
        *end += branch.path.len();
        Some(*end)
    });
    arrays.set_item("ends", integers(py, branches.iter().flat_map(|branch| branch.ends)))?;
    arrays.set_item("times", floats(branches.iter().map(|branch| branch.length).collect()))?;
    arrays
        .set_item("steps", PyArray1::from_iter(py, branches.iter().flat_map(|each| &each.path).copied()))?;
    arrays.set_item("bounds", integers(py, [0].into_iter().chain(bounds)))?;
    arrays.set_item("missing", PyArray1::from_iter(py, state.missing.into_iter().flatten().map(u8::from)))?;
    arrays.set_item("values", floats(state.parameters))?;

    arrays.set_item("nodes", integers(py, draws.iter().flat_map(|draw| &draw.nodes).copied()))?;
    arrays.set_item("parents", integers(py, draws.iter().flat_map(|draw| &draw.parents).copied()))?;
    arrays.set_item("lengths", floats(draws.iter().flat_map(|draw| &draw.lengths).copied().collect()))?;
    arrays.set_item("widths", integers(py, draws.iter().map(|draw| draw.codes.len() / draw.nodes.len())))?;
    let codes: Vec<&[u8]> = draws.iter().map(|draw| &draw.codes[..]).collect();
    arrays.set_item("codes", codes.concat().into_pyarray(py))?;
    arrays
        .set_item("parameters", floats(draws.iter().flat_map(|draw| &draw.parameters).copied().collect()))?;
    arrays.set_item("log_likelihood", floats(draws.iter().map(|draw| draw.log_likelihood).collect()))?;
    arrays.set_item("log_prior", floats(draws.iter().map(|draw| draw.log_prior).collect()))?;
    arrays.set_item("indels", integers(py, draws.iter().map(|draw| draw.indels)))?;
    Ok(arrays)
}

/// Runs each chain on from its `(state, seed, (settling, sweeps, thin))`.
#[pyfunction]
fn advance_chains<'py>(
    py: Python<'py>,
    target: Target,
    chains: Vec<(StateArrays, u64, [usize; 3])>,
    run: Run,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let problem = target.checked()?;
    let states = chains.iter().map(|chain| chain.0.checked(&problem)).collect::<PyResult<Vec<_>>>()?;
    let plans: Vec<_> = chains
        .iter()
        .map(|&(_, seed, [settling, sweeps, thin])| (seed, Schedule { settling, sweeps, thin }))
        .collect();
    let results = run.run(py, f64::INFINITY, |control| {
        control::map(states.len(), |k| advance(&problem, states[k].clone(), plans[k].0, plans[k].1, control))
    })?;
    results.into_iter().map(|(state, draws)| arrays(py, state, &draws)).collect()
}

pub fn register(module: &Bound<'_, PyModule>) -> PyResult<()> {
    module.add_function(wrap_pyfunction!(advance_chains, module)?)
}
