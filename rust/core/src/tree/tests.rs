use proptest::prelude::*;

use super::band::Band;
use super::banded::Banded;
use super::cuts::Pairing;
use super::family::Family;
use super::numbers::{Number, Precise, Signed};
use super::pruning::{Edges, Pruning};
use super::whole;
use crate::{Backend, Class, Control, Error, Tables, reference};

const KAPPA: f64 = 0.9;
/// Two residues of equal frequency.
const LETTERS: [f64; 4] = [2.0, 0.0, 0.0, 2.0];
const QUARTET: [[usize; 2]; 3] = [[0, 1], [2, 3], [4, 5]];

/// The row of an edge of this `time`, with μ = 1.
fn row(time: f64) -> [f64; 9] {
    let decay = ((KAPPA - 1.0) * time).exp_m1();
    let extinct = -decay / (1.0 - KAPPA - KAPPA * decay);
    let (births, change) = (KAPPA * extinct, -(-2.0 * time).exp_m1() / 2.0);
    let [survives, replaced] = [(-time).exp(), -(-time).exp_m1() - extinct].map(|fate| fate * (1.0 - births));
    let (same, other) = (survives * (1.0 - change), survives * change);
    [births, extinct, replaced, 0.5, 0.5, same, other, other, same]
}

fn rows(times: &[f64]) -> Vec<f64> {
    times.iter().copied().flat_map(row).chain([KAPPA]).chain(row(0.0).into_iter().skip(1)).collect()
}

fn edges(rows: &[f64]) -> Edges<'_> {
    Edges { residues: 2, rows, letters: &LETTERS }
}

fn family(sequences: &[Vec<u8>]) -> Family {
    Family::new(&sequences.iter().map(Vec::as_slice).collect::<Vec<_>>()).unwrap()
}

fn band(sequences: &[Vec<u8>], budget: f32) -> Band {
    let costs = |a: &[u8], b: &[u8]| {
        let (low, high) = (vec![0; a.len() + 1], vec![b.len() as i64; a.len() + 1]);
        let pairing = Pairing { a, b, letters: 2, matches: &[50.0, 5.0, 5.0, 50.0], low: &low, high: &high };
        pairing.costs(0.5, &Control::default()).unwrap()
    };
    let against_later =
        |(leaf, a): (usize, &Vec<u8>)| sequences[leaf + 1..].iter().map(|b| costs(a, b)).collect();
    let pairs: Vec<_> = sequences.iter().enumerate().map(against_later).collect();
    Band::within(&pairs, budget, &Control::default()).unwrap()
}

fn sequences(count: usize, longest: usize) -> impl Strategy<Value = Vec<Vec<u8>>> {
    prop::collection::vec(prop::collection::vec(0..2_u8, 0..=longest), count)
}

fn time() -> impl Strategy<Value = f64> {
    (-14.0..1.0_f64).prop_map(f64::exp)
}

fn is_close(x: f64, y: f64, tolerance: f64) -> bool {
    (x - y).abs() <= tolerance * (1.0 + y.abs())
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: prop::test_runner::RngSeed::Fixed(1),
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_pair_is_the_reference_pair(pair in sequences(2, 300), time in time()) {
        let [births, _, replaced, _, _, same, other, ..] = row(time);
        let tables = Tables {
            classes: vec![Class { extension: 0.0, open_match: KAPPA, open_gap: births }],
            replacement: KAPPA * replaced / (births * births),
            flanks: None,
            letters: 2,
            odds: [same, other, other, same].map(|survives| 2.0 * survives).to_vec(),
        };
        let (control, rows) = (Control::default(), rows(&[0.0, time]));
        let wanted = reference::log_weight(&tables, &pair[0], &pair[1], &control).unwrap();
        for backend in Backend::available() {
            let found = whole::log_weight(&family(&pair), &[[0, 1]], edges(&rows), backend, &control).unwrap();
            prop_assert!(is_close(found, wanted, 1e-11), "{found} against {wanted}");
        }
    }

    #[test]
    fn a_band_of_every_cell_is_the_whole_lattice(
        leaves in sequences(4, 9),
        times in prop::array::uniform6(time()),
    ) {
        let (control, rows, family) = (Control::default(), rows(&times), family(&leaves));
        let band = band(&leaves, f32::INFINITY);
        prop_assert_eq!(band.cells(), leaves.iter().map(|leaf| leaf.len() + 1).product::<usize>());
        let sums = Banded::new(&family, &band, &QUARTET, edges(&rows), &control);
        let wanted = whole::log_weight(&family, &QUARTET, edges(&rows), Backend::Baseline, &control).unwrap();
        prop_assert!(is_close(sums.log_weights(&[f32::INFINITY]).unwrap()[0], wanted, 1e-11));
    }

    #[test]
    fn the_gradient_is_the_slope(leaves in sequences(4, 5), times in prop::array::uniform6(0.05..1.0)) {
        let (control, rows, family, band) = (Control::default(), rows(&times), family(&leaves), band(&leaves, 12.0));
        let graph = Banded::new(&family, &band, &QUARTET, edges(&rows), &control).probable(1e-5).unwrap();
        let pruning = Pruning::new(&family, &QUARTET, graph.keys().iter().copied(), &control).unwrap();
        let gradient = graph.gradient(&pruning, edges(&rows), &control).unwrap().1;
        for (entry, slope) in gradient.into_iter().enumerate() {
            let [up, down] = [1e-7, -1e-7].map(|step| {
                let mut moved = rows.clone();
                moved[entry] += step;
                graph.gradient(&pruning, edges(&moved), &control).unwrap().0
            });
            prop_assert!(is_close(slope, (up - down) / 2e-7, 1e-5), "entry {entry}");
        }
    }
}

#[test]
fn precise_numbers_keep_range_and_digits() {
    let (one, small, tiny) =
        (Precise::of(1.0), Precise::of(2.0_f64.powi(-40)), Precise::of(2.0_f64.powi(-900)));
    let difference = (one + small) * (one + -small) + -one;
    assert_eq!((difference * tiny * tiny).rounded(), Signed { mantissa: -1.0, exponent: -1880 });
}

#[test]
fn the_whole_lattice_obeys_its_control() {
    let (family, rows) = (family(&vec![vec![0; 50]; 4]), rows(&[0.1; 6]));
    let run =
        |control: &Control| whole::log_weight(&family, &QUARTET, edges(&rows), Backend::Baseline, control);
    assert!(matches!(run(&Control::with_memory(1e6)), Err(Error::Memory(_))));
    let stopped = Control::default();
    stopped.stop();
    assert_eq!(run(&stopped), Err(Error::Stopped));
}
