//! Homology search.

use numpy::{IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;
use tkfrs_core::search::ScoreTable;
use tkfrs_core::search::filter::Filter;
use tkfrs_core::search::hit::{Aligner, Hit};
use tkfrs_core::search::local::{LocalModel, LocalScorer};
use tkfrs_core::search::profile::Emissions;
use tkfrs_core::search::repeats::Repeats;
use tkfrs_core::{MOST_LETTERS, control};

use crate::arrays::{self, Packed, require};
use crate::run::{Run, chosen_backend};

/// Each pair's place among the queries, and among the targets.
type Places<'py> = (PyReadonlyArray1<'py, i64>, PyReadonlyArray1<'py, i64>);
type Pair<'a> = (&'a [u8], &'a [u8]);
/// A hit: its start and stop in the query and in the target, its columns as M, D and I, how many of them hold
/// the same letter twice, and their confidence.
type Found<'py> = ([usize; 4], Vec<u8>, usize, Bound<'py, PyArray1<f64>>);

/// A square table of `letters`, the last of them the unknown one.
fn score_table(scores: &[i8], letters: usize) -> PyResult<ScoreTable> {
    require(letters <= MOST_LETTERS && scores.len() == letters * letters, "scores do not fit the alphabet")?;
    let padded = |row: &[i8]| std::array::from_fn(|letter| row.get(letter).copied().unwrap_or(0));
    Ok(scores.chunks(letters).map(padded).collect())
}

fn paired<'a>(sides: &'a (Packed, Packed), letters: usize) -> PyResult<Vec<Pair<'a>>> {
    Ok(sides.0.sequences(letters)?.into_iter().zip(sides.1.sequences(letters)?).collect())
}

fn cells(pairs: &[Pair]) -> f64 {
    pairs.iter().map(|(a, b)| a.len() as f64 * b.len() as f64).sum()
}

/// A search model's tables. Its methods take sequences that `masked` has returned, unless they say otherwise.
#[pyclass(frozen, module = "tkfrs._core")]
pub struct Searcher {
    model: LocalModel,
    filter: Filter,
    repeats: Repeats,
    aligner: Aligner,
}

impl Searcher {
    fn letters(&self) -> usize {
        self.model.emissions.residues() + 1
    }

    fn pairs<'a>(
        &self,
        queries: &'a Packed,
        targets: &'a Packed,
        places: &Places,
    ) -> PyResult<Vec<Pair<'a>>> {
        let (queries, targets) = (queries.sequences(self.letters())?, targets.sequences(self.letters())?);
        let pair = |(&i, &j): (&i64, &i64)| Some((*queries.get(i as usize)?, *targets.get(j as usize)?));
        let pairs: Vec<Pair> =
            places.0.as_slice()?.iter().zip(places.1.as_slice()?).map_while(pair).collect();
        require(places.0.len()? == pairs.len(), "no such sequence").map(|()| pairs)
    }
}

#[pymethods]
impl Searcher {
    #[new]
    #[allow(clippy::too_many_arguments)]
    fn new(
        chain: Vec<f64>,
        emissions: (Vec<f64>, Vec<f64>),
        context: (Vec<[f64; 4]>, Vec<[f64; 2]>),
        bias: (Vec<(usize, f64)>, f64, f64),
        flanks: (Vec<f64>, f64),
        filter: (Vec<i8>, i8, i8),
        repeats: (Vec<i8>, [i8; 32]),
        aligning: Vec<(f64, Vec<f64>, Vec<f64>)>,
    ) -> PyResult<Self> {
        let ((frequencies, odds), (context, axes)) = (emissions, context);
        let ((neighbourhoods, tolerated, least_length), (bonuses, fading)) = (bias, flanks);
        let tables = arrays::tables(&chain, &odds)?;
        require(
            tables.classes.len() == 1 && [frequencies.len(), axes.len()] == [tables.letters; 2],
            "the tables do not fit",
        )?;
        let models: Vec<_> = aligning
            .iter()
            .map(|(density, chain, odds)| Ok((*density, arrays::tables(chain, odds)?)))
            .collect::<PyResult<_>>()?;
        require(!models.is_empty(), "there is no model to align with")?;
        let emissions =
            Emissions { frequencies, odds, context, axes, neighbourhoods, tolerated, least_length };
        Ok(Self {
            model: LocalModel {
                class: tables.classes[0],
                replacement: tables.replacement,
                bonuses,
                fading,
                emissions,
            },
            filter: Filter {
                scores: score_table(&filter.0, tables.letters + 1)?,
                open: filter.1,
                extend: filter.2,
            },
            repeats: Repeats { scores: score_table(&repeats.0, tables.letters + 1)?, thresholds: repeats.1 },
            aligner: Aligner { models },
        })
    }

    /// The codes of all `sequences`, with the unknown letter for repeats and ambiguity codes.
    fn masked<'py>(
        &self,
        py: Python<'py>,
        sequences: Packed,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<u8>>> {
        let (sequences, backend) = (sequences.sequences(MOST_LETTERS)?, chosen_backend()?);
        let groups: Vec<&[&[u8]]> = sequences.chunks(64).collect();
        let residues = sequences.iter().map(|codes| codes.len() as f64).sum::<f64>();
        let masked = run.run(py, 16.0 * residues, |control| {
            control::map(groups.len(), |group| {
                let mut masked = Vec::new();
                for codes in groups[group] {
                    control.check().and(control.afford(36.0 * codes.len() as f64))?;
                    masked.append(&mut self.repeats.masked(codes, backend));
                }
                Ok(masked)
            })
        })?;
        Ok(masked.concat().into_pyarray(py))
    }

    /// For each query against each target.
    fn filter_scores<'py>(
        &self,
        py: Python<'py>,
        queries: Packed,
        targets: Packed,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<u8>>> {
        let (queries, targets) = (queries.sequences(self.letters())?, targets.sequences(self.letters())?);
        let [rows, columns] =
            [&queries, &targets].map(|all| all.iter().map(|each| each.len() as f64).sum::<f64>());
        let backend = chosen_backend()?;
        let scores =
            run.run(py, rows * columns, |control| self.filter.scores(&queries, &targets, backend, control))?;
        Ok(scores.into_pyarray(py))
    }

    /// Pairs that follow each other and have the same query share its profile.
    fn log_odds<'py>(
        &self,
        py: Python<'py>,
        queries: Packed,
        targets: Packed,
        places: Places,
        run: Run,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let (pairs, backend) = (self.pairs(&queries, &targets, &places)?, chosen_backend()?);
        let rows: Vec<&[Pair]> =
            pairs.chunk_by(|left, right| std::ptr::eq(left.0, right.0) || left.0 == right.0).collect();
        let found = run.run(py, cells(&pairs), |control| {
            control::map(rows.len(), |row| {
                let targets: Vec<&[u8]> = rows[row].iter().map(|pair| pair.1).collect();
                let scorer = LocalScorer { model: &self.model, backend, control };
                scorer.log_odds(rows[row][0].0, &targets).inspect(|_| control.advance(targets.len()))
            })
        })?;
        Ok(found.concat().into_pyarray(py))
    }

    /// The hit of each pair, record by record. Both arguments are `(queries, targets)`.
    fn hits<'py>(
        &self,
        py: Python<'py>,
        masked: (Packed, Packed),
        plain: (Packed, Packed),
        run: Run,
    ) -> PyResult<Vec<Found<'py>>> {
        let masked = paired(&masked, self.letters())?;
        let (plain, backend) = (paired(&plain, self.aligner.letters())?, chosen_backend()?);
        let lengths = |pair: &Pair| (pair.0.len(), pair.1.len());
        require(masked.iter().map(lengths).eq(plain.iter().map(lengths)), "the lengths differ")?;
        let pairs: Vec<_> = masked
            .iter()
            .zip(&plain)
            .map(|(masked, plain)| ([masked.0, plain.0], [masked.1, plain.1]))
            .collect();
        let rows: Vec<_> = pairs.chunk_by(|left, right| left.0 == right.0).collect();
        let found = run.run(py, 10.0 * cells(&masked), |control| {
            let scorer = LocalScorer { model: &self.model, backend, control };
            control::map(rows.len(), |row| {
                let targets: Vec<_> = rows[row].iter().map(|pair| pair.1).collect();
                self.aligner.hits(&scorer, rows[row][0].0, &targets)
            })
        })?;
        let convert = |Hit { parts: [query, target], moves, identical, confidence }| {
            let letters = moves.into_iter().map(|kind| b"MDI"[kind as usize]).collect();
            (
                [query.start, query.end, target.start, target.end],
                letters,
                identical,
                confidence.into_pyarray(py),
            )
        };
        Ok(found.into_iter().flatten().map(convert).collect())
    }
}
