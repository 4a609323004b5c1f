//! Enumeration checks the reference, and the reference checks every backend.

mod alignments;
mod fits;
mod layers;
mod scores;
mod single;
mod skipping;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::control::Thresholds;
use crate::path::Move;
use crate::{Backend, Class, Control, Flanks, Tables};

const LETTERS: u8 = 3;

fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1991),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// The vector backends that this CPU runs, and the widest one's layout.
fn backends() -> impl Iterator<Item = Backend> {
    Backend::available().skip(1).chain([Backend::WideBaseline])
}

/// The shipped thresholds, and ones so low that short pairs take the routes of long ones.
fn controls() -> &'static [Control; 2] {
    static BOTH: std::sync::LazyLock<[Control; 2]> = std::sync::LazyLock::new(|| {
        let mut low = Control::default();
        low.thresholds = Thresholds {
            small_cells: 16,
            kept_values: 1e3,
            block_values: 1 << 12,
            shortest_banded: 20,
            shortest_seeded: 100,
            seeded_share: 0.7,
            shortest_corridor: 60,
            banded_cost: 0.0,
        };
        [Control::default(), low]
    });
    &BOTH
}

fn slices(sequences: &[Vec<u8>]) -> Vec<&[u8]> {
    sequences.iter().map(Vec::as_slice).collect()
}

fn bits(values: impl IntoIterator<Item = f64>) -> Vec<u64> {
    values.into_iter().map(f64::to_bits).collect()
}

fn log_uniform(low: f64, high: f64) -> impl Strategy<Value = f64> {
    (low.ln()..high.ln()).prop_map(f64::exp)
}

/// Tables of every shape, with gaps as unlikely as `least_gap`. They need not be probabilities.
fn tables(least_gap: f64) -> impl Strategy<Value = Tables> {
    let class =
        || (0.0..0.95, 0.05..1.0, 0.05..1.0, log_uniform(1e-4, 1.0), proptest::collection::vec(0.8..1.2, 9));
    let flanks = proptest::option::weighted(0.4, (0.01..0.99, prop_oneof![Just(0.0), 0.3..0.999]));
    let classes = prop_oneof![3 => 1..=1_usize, 3 => 2..=3_usize, 1 => 4..=7_usize]
        .prop_flat_map(move |count| proptest::collection::vec(class(), count));
    (classes, any::<bool>(), log_uniform(least_gap, 0.9), 0.05..1.0, flanks).prop_map(
        |(drawn, extends, gap, replacement, flanks)| {
            let (mut classes, mut odds) = (Vec::new(), Vec::new());
            for (extension, open_match, share, mismatch, noise) in drawn {
                let extension = if extends || !classes.is_empty() { extension } else { 0.0 };
                classes.push(Class {
                    extension,
                    open_match: open_match * (1.0 - extension),
                    open_gap: gap * share,
                });
                odds.extend((0..9).map(|place| {
                    noise[place] * if place % 4 == 0 { 3.0 - 2.0 * mismatch } else { mismatch }
                }));
            }
            let flanks = flanks.map(|(probability, extension)| Flanks { probability, extension });
            Tables { classes, replacement, flanks, letters: LETTERS.into(), odds }
        },
    )
}

fn sequence(longest: usize) -> impl Strategy<Value = Vec<u8>> {
    proptest::collection::vec(0..LETTERS, 0..=longest)
}

/// Two sequences made of shared and unshared pieces: related, shifted, with long gaps, or unrelated.
fn pair(longest_piece: usize) -> impl Strategy<Value = [Vec<u8>; 2]> {
    proptest::collection::vec((sequence(longest_piece), 0..4_u8), 0..6).prop_map(|pieces| {
        [0, 1].map(|skipped| {
            pieces.iter().filter(|piece| piece.1 != skipped).flat_map(|piece| piece.0.clone()).collect()
        })
    })
}

fn close(left: f64, right: f64) -> bool {
    (left - right).abs() <= 1e-10 * (1.0 + right.abs())
}

/// Every alignment of `n` and `m` residues.
fn all_alignments(n: usize, m: usize) -> Vec<Vec<Move>> {
    let mut all = if n + m == 0 { vec![Vec::new()] } else { Vec::new() };
    for kind in Move::ALL.into_iter().filter(|kind| kind.step().0 <= n && kind.step().1 <= m) {
        all.extend(
            all_alignments(n - kind.step().0, m - kind.step().1)
                .into_iter()
                .map(|moves| [moves, vec![kind]].concat()),
        );
    }
    all
}
