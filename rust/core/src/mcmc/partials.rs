//! Felsenstein's pruning, with the four rate categories in the lanes of a vector.
//!
//! Each site's partial likelihoods are scaled so that their mean under the prior is 1. The mean of a product
//! of two is then the odds that the two sites are homologous, and a residue with no partner has odds 1.

use crate::vector::{Vector, four_lanes};

pub type Lanes = [f32; 4];

/// The index of a site that is not there.
pub const ABSENT: u32 = u32::MAX;
/// Added to each scaled value, so that products stay clear of slow subnormal numbers.
const FLOOR: f32 = 1e-15;

/// Calls a function that is compiled for each size of alphabet.
macro_rules! sized {
    ($residues:expr, $function:ident($($argument:expr),*)) => {
        if $residues == 4 { $function::<4>($($argument),*) } else { $function::<20>($($argument),*) }
    };
}

#[inline(always)]
fn stored(vector: impl Vector<Float = f32>) -> Lanes {
    let mut lanes = [0.0; 4];
    vector.store(&mut lanes);
    lanes
}

#[inline(always)]
pub fn times(a: Lanes, b: Lanes) -> Lanes {
    stored(four_lanes(&a) * four_lanes(&b))
}

#[inline(always)]
fn plus(a: Lanes, b: Lanes) -> Lanes {
    stored(four_lanes(&a) + four_lanes(&b))
}

#[inline(always)]
fn dot<const N: usize>(a: &[Lanes; N], b: &[Lanes; N]) -> f32 {
    let mut sums = [times(a[0], b[0]), times(a[1], b[1])];
    for x in 2..N {
        sums[x % 2] = plus(sums[x % 2], times(a[x], b[x]));
    }
    let sum = plus(sums[0], sums[1]);
    (sum[0] + sum[2]) + (sum[1] + sum[3])
}

/// The logarithm of a product of many factors, which takes few logarithms.
pub fn log_product(factors: impl IntoIterator<Item = f64>) -> f64 {
    let (mut product, mut logarithm) = (1.0, 0.0);
    for factor in factors {
        product *= factor;
        if !(1e-200..1e200).contains(&product) {
            (product, logarithm) = (1.0, logarithm + product.ln());
        }
    }
    logarithm + product.ln()
}

/// What one side of a branch says about each of some sites.
pub struct Partials {
    /// `[site * residues + x]`.
    pub values: Vec<Lanes>,
    /// ln of the probability of all the letters on that side, given their alignment.
    pub log_likelihood: f64,
}

/// A matrix `[y * n + x]` applied to each site: x gets the sum over y.
pub fn transformed(matrix: &[Lanes], sites: &[Lanes]) -> Vec<Lanes> {
    fn apply<const N: usize>(matrix: &[Lanes], sites: &[Lanes]) -> Vec<Lanes> {
        let rows = &matrix.as_chunks::<N>().0[..N];
        let site = |site: &[Lanes; N]| {
            let mut sums: [Lanes; N] = std::array::from_fn(|x| times(rows[0][x], site[0]));
            for y in 1..N {
                for x in 0..N {
                    sums[x] = plus(sums[x], times(rows[y][x], site[y]));
                }
            }
            sums
        };
        sites.as_chunks::<N>().0.iter().map(site).collect::<Vec<_>>().into_flattened()
    }
    sized!(matrix.len().isqrt(), apply(matrix, sites))
}

/// The sites of `values` at `places`.
pub fn gathered(values: &[Lanes], residues: usize, places: &[u32]) -> Vec<Lanes> {
    fn gather<const N: usize>(values: &[Lanes], places: &[u32]) -> Vec<Lanes> {
        let sites = values.as_chunks::<N>().0;
        let site = |&place: &u32| *sites.get(place as usize).unwrap_or(&[[1.0; 4]; N]);
        places.iter().map(site).collect::<Vec<_>>().into_flattened()
    }
    sized!(residues, gather(values, places))
}

/// `odds[j]` is that of homology between `site` and `others[j]`.
#[inline]
pub fn fill_odds(prior: &[Lanes], site: &[Lanes], others: &[Lanes], odds: &mut [f64]) {
    fn fill<const N: usize>(prior: &[Lanes], site: &[Lanes], others: &[Lanes], odds: &mut [f64]) {
        let weighted: [Lanes; N] = std::array::from_fn(|x| times(prior[x], site[x]));
        for (odds, other) in odds.iter_mut().zip(others.as_chunks::<N>().0) {
            *odds = dot(&weighted, other).into();
        }
    }
    sized!(prior.len(), fill(prior, site, others, odds));
}

/// For each site, the sum of its products with `weights`, or with the same site of them if they are as many.
pub fn dots(residues: usize, sites: &[Lanes], weights: &[Lanes]) -> Vec<f32> {
    fn each<const N: usize>(sites: &[Lanes], weights: &[Lanes]) -> Vec<f32> {
        let pairs = sites.as_chunks::<N>().0.iter().zip(weights.as_chunks::<N>().0.iter().cycle());
        pairs.map(|(site, weights)| dot(site, weights)).collect()
    }
    sized!(residues, each(sites, weights))
}

impl Partials {
    /// Joins the sides that meet at a node. Each comes with its site, or `ABSENT`, for each of `sites`.
    pub fn joined(prior: &[Lanes], sites: usize, sides: &[(&Self, &[u32])]) -> Self {
        fn multiply<const N: usize>(prior: &[Lanes], values: &mut [Lanes], by: (&Partials, &[u32])) -> f64 {
            let (prior, others) = (&prior.as_chunks::<N>().0[0], by.0.values.as_chunks::<N>().0);
            let pairs = values.as_chunks_mut::<N>().0.iter_mut().zip(by.1);
            log_product(pairs.filter_map(|(site, &place)| {
                let other = others.get(place as usize)?;
                let product: [Lanes; N] = std::array::from_fn(|x| times(site[x], other[x]));
                let odds = dot(&product, prior);
                let scale = [1.0 / odds; 4];
                *site = std::array::from_fn(|x| plus(times(product[x], scale), [FLOOR; 4]));
                Some(f64::from(odds))
            }))
        }
        let Some(((first, places), rest)) = sides.split_first() else {
            return Self { values: vec![[1.0; 4]; sites * prior.len()], log_likelihood: 0.0 };
        };
        let (mut values, mut log_likelihood) =
            (gathered(&first.values, prior.len(), places), first.log_likelihood);
        for &side in rest {
            log_likelihood += side.0.log_likelihood + sized!(prior.len(), multiply(prior, &mut values, side));
        }
        Self { values, log_likelihood }
    }

    /// A leaf, or with `changes` what it says at the far end of its branch.
    pub fn of_leaf(prior: &[Lanes], letters: &[Lanes], codes: &[u8], changes: Option<&[Lanes]>) -> Self {
        let n = prior.len();
        let freqs = dots(n, letters, prior);
        let scaled = |(place, letter): (usize, &Lanes)| letter.map(|value| value / freqs[place / n] + FLOOR);
        let mut table: Vec<Lanes> = letters.iter().enumerate().map(scaled).collect();
        if let Some(changes) = changes {
            table = transformed(changes, &table);
        }
        let places: Vec<u32> = codes.iter().map(|&code| code.into()).collect();
        Self {
            values: gathered(&table, n, &places),
            log_likelihood: log_product(codes.iter().map(|&code| freqs[usize::from(code)].into())),
        }
    }

    /// The same at the far end of a branch.
    pub fn across(&self, changes: &[Lanes]) -> Self {
        Self { values: transformed(changes, &self.values), log_likelihood: self.log_likelihood }
    }
}
