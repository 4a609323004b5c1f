//! Scoring in single precision, with double precision for the pairs that it cannot vouch for.

use super::Scorer;
use crate::control::Result;
use crate::forward::plan::{Pass, Plan};
use crate::forward::single::Limits;
use crate::tables::LetterTerms;

/// Log-weights, and which of them were computed in double precision.
pub type Checked = (Vec<f64>, Vec<bool>);

pub struct SingleScorer<'a> {
    /// None if the tables do not suit single precision. It gives NaN for a pair that does not.
    single: Option<Scorer<'a>>,
    double: Scorer<'a>,
}

impl<'a> SingleScorer<'a> {
    /// The error that is allowed grows with the log-likelihood, of which `terms` are a part.
    pub fn new(double: Scorer<'a>, terms: &'a LetterTerms) -> Self {
        let (plan, backend) = (Plan::new(double.plan.tables, Pass::Single), double.backend);
        let single = Limits::new(&plan, backend.fused()).map(|limits| Scorer {
            lanes: plan.lanes(backend),
            plan,
            single: Some((limits, terms)),
            ..double
        });
        Self { single, double }
    }

    /// As [`Scorer::pairs`].
    pub fn pairs(&self, firsts: &[&[u8]], seconds: &[&[u8]]) -> Result<Checked> {
        self.checked(
            |scorer| scorer.pairs(firsts, seconds),
            firsts.iter().copied().zip(seconds.iter().copied()),
        )
    }

    /// As [`Scorer::matrix`].
    pub fn matrix(&self, queries: &[&[u8]], targets: &[&[u8]], triangle: bool) -> Result<Checked> {
        let pairs = queries.iter().enumerate().flat_map(|(row, &query)| {
            targets.iter().skip(if triangle { row } else { 0 }).map(move |&target| (query, target))
        });
        self.checked(|scorer| scorer.matrix(queries, targets, triangle), pairs)
    }

    /// `score` gives a value for each of `pairs`.
    fn checked<'b>(
        &self,
        score: impl Fn(&Scorer) -> Result<Vec<f64>>,
        pairs: impl Iterator<Item = (&'b [u8], &'b [u8])>,
    ) -> Result<Checked> {
        let mut values = self.single.as_ref().map_or(Ok(Vec::new()), &score)?;
        let failed: Vec<bool> = values.iter().map(|value| value.is_nan()).collect();
        if !failed.contains(&false) {
            let values = score(&self.double)?;
            let failed = vec![true; values.len()];
            return Ok((values, failed));
        }
        let (firsts, seconds): (Vec<_>, Vec<_>) =
            pairs.zip(&failed).filter_map(|(pair, failed)| failed.then_some(pair)).unzip();
        let redone = self.double.pairs(&firsts, &seconds)?;
        values
            .iter_mut()
            .filter(|value| value.is_nan())
            .zip(redone)
            .for_each(|(value, redone)| *value = redone);
        Ok((values, failed))
    }
}
