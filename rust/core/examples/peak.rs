//! The most cells a second that this CPU's arithmetic allows: TKF91's two operations, with no memory
//! and no waiting. Run it with `cargo run --release -p tkfrs-core --example peak`.

use std::hint::black_box;
use std::time::Instant;

use fearless_simd::{Level, dispatch, prelude::*};

const STEPS: usize = 300_000;

/// Enough independent chains to keep every unit busy, and few enough to stay in 16 registers.
#[inline(always)]
fn cells<S: Simd>(simd: S) -> usize {
    let term = S::f64s::splat(simd, black_box(0.5));
    let (mut products, mut sums) = (black_box([term; 8]), black_box([term; 6]));
    for _ in 0..STEPS {
        for _ in 0..3 {
            for each in &mut products {
                *each = each.mul_add(term, term);
            }
        }
        for _ in 0..4 {
            for each in &mut sums {
                *each += term;
            }
        }
    }
    black_box((products, sums));
    STEPS * 24 * S::f64s::LEN
}

fn main() {
    let speed = |_| {
        let start = Instant::now();
        dispatch!(Level::new(), simd => cells(simd)) as f64 / start.elapsed().as_secs_f64()
    };
    println!("{:.1}e9 cells a second", (0..200).map(speed).fold(0.0, f64::max) / 1e9);
}
