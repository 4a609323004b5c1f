//! Random numbers, and the slice sampler.

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};

#[derive(Clone)]
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new(seed: u64) -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(seed))
    }

    /// Above 0 and below 1.
    pub fn uniform(&mut self) -> f64 {
        ((self.0.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64
    }

    pub fn chance(&mut self, probability: f64) -> bool {
        self.uniform() < probability
    }

    pub fn below(&mut self, count: usize) -> usize {
        ((self.uniform() * count as f64) as usize).min(count - 1)
    }

    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// The Metropolis-Hastings test. A ratio that is not a number fails it.
    pub fn accepts(&mut self, log_ratio: f64) -> bool {
        log_ratio >= 0.0 || self.uniform().ln() < log_ratio
    }

    pub fn shuffle<T>(&mut self, items: &mut [T]) {
        for last in (1..items.len()).rev() {
            items.swap(last, self.below(last + 1));
        }
    }

    /// An index, in proportion to its weight.
    pub fn choose(&mut self, weights: &[f64]) -> usize {
        let mut left = self.uniform() * weights.iter().sum::<f64>();
        let found = weights.iter().position(|weight| {
            left -= weight;
            left < 0.0
        });
        found.or_else(|| weights.iter().rposition(|&weight| weight > 0.0)).unwrap_or(0)
    }

    /// One update of `x` by slice sampling, from a randomly placed interval that only shrinks (Neal 2003).
    pub fn slice(&mut self, x: f64, width: f64, mut log_density: impl FnMut(f64) -> f64) -> f64 {
        let level = log_density(x) + self.uniform().ln();
        let mut low = x - width * self.uniform();
        let mut high = low + width;
        for _ in 0..50 {
            let proposed = low + (high - low) * self.uniform();
            if log_density(proposed) > level {
                return proposed;
            }
            *(if proposed < x { &mut low } else { &mut high }) = proposed;
        }
        x
    }
}
