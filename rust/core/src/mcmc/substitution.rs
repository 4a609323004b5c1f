//! A reversible rate matrix in diagonal form, with four categories of rate.

use super::partials::Lanes;

/// A branch of no length gets this distance, so that a chain can leave a start that such a branch rules out.
const LEAST_DISTANCE: f64 = 1e-10;

/// The eigenvalues of a symmetric matrix, and its eigenvectors as columns, by Jacobi's rotations.
fn diagonalized(mut matrix: Vec<f64>, n: usize) -> (Vec<f64>, Vec<f64>) {
    let mut vectors: Vec<f64> = (0..n * n).map(|place| f64::from(place / n == place % n)).collect();
    for _ in 0..40 {
        let mut rotated = false;
        for (p, q) in (0..n).flat_map(|p| (p + 1..n).map(move |q| (p, q))) {
            if matrix[p * n + q].abs() < 1e-18 {
                continue;
            }
            rotated = true;
            let cotangent = (matrix[q * n + q] - matrix[p * n + p]) / (2.0 * matrix[p * n + q]);
            let tangent = cotangent.signum() / (cotangent.abs() + (cotangent * cotangent + 1.0).sqrt());
            let cosine = 1.0 / (tangent * tangent + 1.0).sqrt();
            let rotate = |values: &mut [f64], a: usize, b: usize| {
                (values[a], values[b]) =
                    (cosine * (values[a] - tangent * values[b]), cosine * (values[b] + tangent * values[a]));
            };
            for k in 0..n {
                rotate(&mut matrix, k * n + p, k * n + q);
                rotate(&mut vectors, k * n + p, k * n + q);
            }
            for k in 0..n {
                rotate(&mut matrix, p * n + k, q * n + k);
            }
            (matrix[p * n + q], matrix[q * n + p]) = (0.0, 0.0);
        }
        if !rotated {
            break;
        }
    }
    ((0..n).map(|k| matrix[k * n + k]).collect(), vectors)
}

#[derive(Clone)]
pub struct Substitution {
    /// The prior probability of each residue and category.
    pub prior: Vec<Lanes>,
    pub rates: [f64; 4],
    eigenvalues: Vec<f64>,
    /// `[x * n + e]`: entry x of eigenvector e, over and times √πₓ.
    right: Vec<f64>,
    left: Vec<f64>,
}

impl Substitution {
    /// From logarithms of the exchangeabilities and then of the `n` frequencies, each in any unit.
    pub fn new(logarithms: &[f64], n: usize, rates: [f64; 4]) -> Self {
        let values: Vec<f64> = logarithms.iter().map(|value| value.exp()).collect();
        let (exchangeabilities, weights) = values.split_at(values.len() - n);
        let total: f64 = weights.iter().sum();
        let freqs: Vec<f64> = weights.iter().map(|weight| (weight / total).max(1e-10)).collect();
        let (mut matrix, mut flow) = (vec![0.0; n * n], 0.0);
        for ((x, y), rate) in (0..n).flat_map(|x| (x + 1..n).map(move |y| (x, y))).zip(exchangeabilities) {
            matrix[x * n + y] = rate * (freqs[x] * freqs[y]).sqrt();
            matrix[y * n + x] = matrix[x * n + y];
            matrix[x * n + x] -= rate * freqs[y];
            matrix[y * n + y] -= rate * freqs[x];
            flow += 2.0 * rate * freqs[x] * freqs[y];
        }
        let (eigenvalues, vectors) = diagonalized(matrix.iter().map(|entry| entry / flow).collect(), n);
        let roots = || vectors.iter().enumerate().map(|(place, entry)| (entry, freqs[place / n].sqrt()));
        Self {
            prior: freqs.iter().map(|freq| [(freq / 4.0) as f32; 4]).collect(),
            rates,
            // The stationary eigenvalue must be exactly 0, or long times would magnify its rounding.
            eigenvalues: eigenvalues.iter().map(|&value| if value > -1e-12 { 0.0 } else { value }).collect(),
            right: roots().map(|(entry, root)| entry / root).collect(),
            left: roots().map(|(entry, root)| entry * root).collect(),
        }
    }

    /// e^(eigenvalue · distance) − 1, in each category.
    pub fn decays(&self, time: f64) -> impl Iterator<Item = [f64; 4]> {
        let distances = self.rates.map(|rate| (rate * time).clamp(LEAST_DISTANCE, 1e100));
        self.eigenvalues.iter().map(move |value| distances.map(|distance| (value * distance).exp_m1()))
    }

    /// `[y * n + x]`: the probability that x has become y.
    pub fn changes(&self, time: f64) -> Vec<Lanes> {
        let (n, decays) = (self.prior.len(), self.decays(time).collect::<Vec<_>>());
        let mut changes = Vec::with_capacity(n * n);
        for (y, left) in self.left.chunks_exact(n).enumerate() {
            for (x, right) in self.right.chunks_exact(n).enumerate() {
                let mut sum = [f64::from(x == y); 4];
                for ((left, right), decay) in left.iter().zip(right).zip(&decays) {
                    sum = std::array::from_fn(|k| sum[k] + left * right * decay[k]);
                }
                changes.push(sum.map(|probability| probability.max(0.0) as f32));
            }
        }
        changes
    }

    /// `[x * n + e]`, which takes partial likelihoods to the eigenvectors' basis. The factor of a half in each
    /// of two such vectors makes the weight of a category.
    pub fn basis(&self) -> Vec<Lanes> {
        self.left.iter().map(|&entry| [(entry / 2.0) as f32; 4]).collect()
    }
}
