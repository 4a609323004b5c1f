use proptest::collection::vec;
use proptest::prelude::*;

use super::{backends, bits, config, pair, slices, tables};
use crate::forward::intra_sequence::IntraSequence;
use crate::forward::plan::{Pass, Plan};
use crate::forward::single::Limits;
use crate::score::{Scorer, SingleScorer};
use crate::{Backend, Class, Control, LetterTerms, Tables, reference};

fn terms() -> LetterTerms {
    LetterTerms([vec![-1.1; 3], vec![-1.1; 3]])
}

fn within_bound(value: f64, wanted: f64, residues: usize) -> bool {
    (value - wanted).abs() <= 1e-3 + 1e-7 * (1.1 * residues as f64 - wanted).max(0.0)
}

#[test]
fn single_precision_keeps_its_bound() {
    let (kept, redone) = (std::cell::Cell::new(0), std::cell::Cell::new(0));
    proptest!(config(150), |(tables in prop_oneof![tables(1e-3), tables(1e-14)], [a, b] in pair(100), run in 0..150_usize)| {
        // A run of one letter in both makes the totals as steep as they can be.
        let [a, b] = [a, b].map(|each| [&each[..each.len() / 2], &vec![0; run], &each[each.len() / 2..]].concat());
        let (control, terms) = (&Control::default(), &terms());
        let wanted = reference::log_weight(&tables, &a, &b, control).unwrap();
        for backend in backends() {
            let scorer = SingleScorer::new(Scorer::new(&tables, backend, control), terms);
            let (values, failed) = scorer.pairs(&[&a], &[&b]).unwrap();
            prop_assert!(within_bound(values[0], wanted, a.len() + b.len()), "{backend:?}: {values:?} {wanted}");
            let count = if failed[0] { &redone } else { &kept };
            count.set(count.get() + 1);
        }
    });
    assert!(kept.get() > 200 && redone.get() > 20, "{kept:?} kept, {redone:?} redone");
}

proptest! {
    #![proptest_config(config(80))]

    #[test]
    fn the_batch_changes_no_bit_and_no_verdict(tables in tables(1e-5), pairs in vec(pair(25), 0..20)) {
        let (firsts, seconds): (Vec<_>, Vec<_>) = pairs.into_iter().map(|[a, b]| (a, b)).unzip();
        let (firsts, seconds, control, terms) = (slices(&firsts), slices(&seconds), Control::default(), terms());
        for backend in backends() {
            let scorer = SingleScorer::new(Scorer::new(&tables, backend, &control), &terms);
            let alone = |(i, j): (usize, usize)| {
                let (values, failed) = scorer.pairs(&[firsts[i]], &[seconds[j]]).unwrap();
                (values[0].to_bits(), failed[0])
            };
            let all = 0..firsts.len();
            let (values, failed) = scorer.pairs(&firsts, &seconds).unwrap();
            prop_assert_eq!((bits(values), failed), all.clone().map(|k| alone((k, k))).unzip());
            for triangle in [false, true] {
                let places = all.clone().flat_map(|i| (if triangle { i } else { 0 }..all.end).map(move |j| (i, j)));
                let (values, failed) = scorer.matrix(&firsts, &seconds, triangle).unwrap();
                prop_assert_eq!((bits(values), failed), places.map(alone).unzip());
            }
        }
    }
}

/// The pass alone, without the checks on its result.
fn unchecked(tables: &Tables, a: &[u8], b: &[u8]) -> f64 {
    let (plan, backend, control) = (&Plan::new(tables, Pass::Single), Backend::Baseline, &Control::default());
    let tiling = Limits::new(plan, false).unwrap().tiling;
    let total = plan.run(backend, &IntraSequence { plan, tiling, a, b, lines: None, band: None, control });
    plan.log_weight(total.unwrap(), a.len() + b.len())
}

#[test]
fn each_check_is_needed() {
    let one_letter = |open_match, open_gap, odds| {
        let classes = vec![Class { extension: 0.0, open_match, open_gap }];
        Tables { classes, replacement: 0.5, flanks: None, letters: 1, odds: vec![odds] }
    };
    let (control, terms) = (&Control::default(), &LetterTerms([vec![0.0], vec![0.0]]));
    // The first is too steep for the range. In the second, one rounded weight is used 28,000 times.
    let halfway = (256.000_015 - 0.5) / 289.0;
    for (tables, length) in
        [(one_letter(0.9, 0.05, 1e7), 200), (one_letter(halfway, 1.0 / 17.0, 1.0), 30_000)]
    {
        let (a, double) =
            (vec![0; length], Scorer::new(&tables, Backend::available().last().unwrap(), control));
        let wanted = double.pair(&a, &a).unwrap();
        let good = |value: f64| (value - wanted).abs() <= 1e-3 + 1e-7 * wanted.abs();
        assert!(!good(unchecked(&tables, &a, &a)), "{} {wanted}", unchecked(&tables, &a, &a));
        assert_eq!(SingleScorer::new(double, terms).pairs(&[&a], &[&a]).unwrap(), (vec![wanted], vec![true]));
    }
}
