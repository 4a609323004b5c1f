//! The most cells a second that this CPU's arithmetic allows: TKF91's two operations, with no memory
//! and no waiting. Run it with `cargo run --release -p tkfrs-core --example peak`.

use std::hint::black_box;
use std::time::Instant;

use tkfrs_core::Backend;
use tkfrs_core::vector::{Float, Task, Vector};

const STEPS: usize = 300_000;

struct Cells;

impl<F> Task<F> for Cells {
    type Output = usize;

    /// Enough independent chains to keep every unit busy, and few enough to stay in 16 registers.
    fn run<V: Vector>(self, zero: V) -> usize {
        zero.compiled(
            #[inline(always)]
            || {
                let term = zero.splat(black_box(0.5));
                let (mut products, mut sums) = (black_box([term; 8]), black_box([term; 6]));
                for _ in 0..STEPS {
                    for _ in 0..3 {
                        for each in &mut products {
                            *each = each.mul_add(term, term);
                        }
                    }
                    for _ in 0..4 {
                        for each in &mut sums {
                            *each = *each + term;
                        }
                    }
                }
                black_box((products, sums));
            },
        );
        STEPS * 24 * V::LANES
    }
}

fn peak<F: Float>(backend: Backend) -> f64 {
    let speed = |_| {
        let start = Instant::now();
        F::dispatch(backend, Cells) as f64 / start.elapsed().as_secs_f64()
    };
    (0..100).map(speed).fold(0.0, f64::max) / 1e9
}

fn main() {
    for backend in Backend::available().skip(1) {
        let (name, double, single) = (backend.name(), peak::<f64>(backend), peak::<f32>(backend));
        println!("{name}: {double:.1}e9 cells a second in double precision, and {single:.1}e9 in single");
    }
}
