use proptest::collection::vec;
use proptest::prelude::*;

use super::{all_alignments, backends, bits, close, config, pair, sequence, slices, tables};
use crate::banded::forward::whole_log_weight;
use crate::path;
use crate::score::Scorer;
use crate::{Backend, Control, Error, Pair, reference};

proptest! {
    #![proptest_config(config(200))]

    #[test]
    fn reference_is_the_sum_over_alignments(tables in tables(1e-3), a in sequence(4), b in sequence(4)) {
        let control = &Control::default();
        let pair = Pair { tables: &tables, a: &a, b: &b, backend: Backend::Reference, control };
        let sum: f64 = all_alignments(a.len(), b.len()).iter().map(|moves| path::log_weight(pair, moves).exp()).sum();
        prop_assert!(close(reference::log_weight(&tables, &a, &b, control).unwrap(), sum.ln()));
    }

    #[test]
    fn fast_paths_match_the_reference(tables in tables(1e-22), [a, b] in pair(120)) {
        let control = &Control::default();
        let wanted = reference::log_weight(&tables, &a, &b, control).unwrap();
        for backend in backends() {
            let tiled = Scorer::new(&tables, backend, control).pair(&a, &b).unwrap();
            let by_diagonals = whole_log_weight(Pair { tables: &tables, a: &a, b: &b, backend, control }).unwrap();
            prop_assert!(close(tiled, wanted) && close(by_diagonals, wanted), "{backend:?}: {tiled} {by_diagonals} {wanted}");
        }
    }
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn the_batch_changes_no_bit(tables in tables(1e-9), pairs in vec(pair(25), 0..14)) {
        let (firsts, seconds): (Vec<_>, Vec<_>) = pairs.into_iter().map(|[a, b]| (a, b)).unzip();
        let (firsts, seconds, control) = (slices(&firsts), slices(&seconds), Control::default());
        for backend in backends() {
            let scorer = &Scorer::new(&tables, backend, &control);
            let alone = |i: usize, j: usize| scorer.pair(firsts[i], seconds[j]).unwrap();
            let all = 0..firsts.len();
            prop_assert_eq!(bits(scorer.pairs(&firsts, &seconds).unwrap()), bits(all.clone().map(|k| alone(k, k))));
            for triangle in [false, true] {
                let wanted = all.clone().flat_map(|i| (if triangle { i } else { 0 }..all.end).map(move |j| alone(i, j)));
                prop_assert_eq!(bits(scorer.matrix(&firsts, &seconds, triangle).unwrap()), bits(wanted));
            }
        }
    }
}

proptest! {
    #![proptest_config(config(12))]

    /// Pieces this long put the true path thousands of bits below the best cell of its row.
    #[test]
    fn long_shifts_and_insertions_are_safe(tables in tables(1e-6), [a, b] in pair(900)) {
        prop_assume!(tables.classes.len() <= 2);
        let control = &Control::default();
        let wanted = reference::log_weight(&tables, &a, &b, control).unwrap();
        for backend in backends() {
            let scorer = Scorer::new(&tables, backend, control);
            let (alone, in_lanes) = (scorer.pair(&a, &b).unwrap(), scorer.matrix(&[&a], &[&b[..]; 8], false).unwrap());
            prop_assert!(close(alone, wanted) && bits(in_lanes) == bits([alone; 8]), "{backend:?}: {alone} {wanted}");
        }
    }

    #[test]
    fn threads_on_one_pair_change_no_bit(tables in tables(1e-3), a in vec(0..3_u8, 6200), b in vec(0..3_u8, 5500)) {
        prop_assume!(tables.classes.len() == 1);
        let control = Control::default();
        let scorer = Scorer::new(&tables, Backend::available().last().unwrap(), &control);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        prop_assert_eq!(bits(pool.install(|| scorer.pair(&a, &b))), bits(scorer.pair(&a, &b)));
        control.stop();
        prop_assert_eq!(pool.install(|| scorer.pair(&a, &b)), Err(Error::Stopped));
    }
}
