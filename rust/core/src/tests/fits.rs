use proptest::prelude::*;

use super::alignments::{everywhere, log_total, on};
use super::{close, config, pair, tables};
use crate::align::banded_posterior;
use crate::band::{Band, Hull};
use crate::banded::forward::ForwardMatrix;
use crate::decode::accuracy::most_accurate;
use crate::decode::posterior::Posterior;
use crate::fit::{Memory, Scope, Settings};
use crate::{Backend, Pair, Tables};

/// Tables of one shape, with gap rates and odds that differ by up to `spread` in the logarithm.
fn varied(tables: &Tables, count: usize, spread: f64) -> Vec<Tables> {
    let vary = |place: usize| {
        let (mut tables, power) = (tables.clone(), spread * place as f64 / count as f64);
        tables.classes.iter_mut().for_each(|class| class.open_gap *= (-power).exp());
        tables.odds.iter_mut().for_each(|odds| *odds = odds.powf(1.0 / (1.0 + power)));
        tables
    };
    (0..count).map(vary).collect()
}

fn with_settings<T>(all: &[Tables], work: impl FnOnce(&Settings) -> T) -> T {
    let places: Vec<_> = (0..all.len()).map(|place| [place; 2]).collect();
    work(&Settings {
        transitions: all.to_vec(),
        odds: all.iter().map(|each| &each.odds[..]).collect(),
        places: &places,
    })
}

fn as_tkf91(mut tables: Tables) -> Tables {
    tables.classes.truncate(1);
    tables.odds.truncate(9);
    (tables.classes[0].extension, tables.flanks) = (0.0, None);
    tables
}

fn any_tables(least_gap: f64) -> impl Strategy<Value = Tables> {
    prop_oneof![2 => tables(least_gap), 1 => tables(least_gap).prop_map(as_tkf91)]
}

proptest! {
    #![proptest_config(config(60))]

    #[test]
    fn every_lane_matches_the_reference(tables in any_tables(1e-14), [a, b] in pair(70), count in 1..19_usize, spread in 0.0..12.0) {
        let all = varied(&tables, count, spread);
        let wanted: Vec<_> = all.iter().map(|each| log_total(on(Backend::Reference, each, &a, &b))).collect();
        for (pair, rough) in everywhere(&tables, &a, &b).zip([false, true].into_iter().cycle()) {
            let found = with_settings(&all, |each| each.log_weights(pair, &Band::whole(a.len(), b.len()), rough)).unwrap();
            for (&found, &wanted) in found.iter().zip(&wanted) {
                prop_assert!(close(found, wanted) || (rough && (found - wanted).abs() < 1e-3), "{found} against {wanted}");
            }
        }
    }

    #[test]
    fn a_band_holds_its_own_paths_and_no_more_than_all(
        tables in any_tables(1e-10), [a, b] in pair(70), corners in proptest::collection::vec((0.0..1.0, 0.0..1.0), 0..6), margin in 0..9_usize,
    ) {
        let mut hull = Hull::new(a.len(), b.len());
        for (down, right) in corners {
            hull.add((down * a.len() as f64) as usize, (right * b.len() as f64) as usize);
        }
        let inner = hull.finish().widened(margin);
        let (band, reference) = (inner.widened(1), on(Backend::Baseline, &tables, &a, &b));
        let [least, own] = [&inner, &band].map(|each| ForwardMatrix::new(reference, each, false).unwrap().total.ln());
        // TKF91's recursion confines only the matches, so it holds more orders of the same gaps.
        let most = if tables.single_residues() { log_total(reference) } else { own };
        for pair in everywhere(&tables, &a, &b) {
            let found = Settings::one(&tables).log_weights(pair, &band, false).unwrap()[0];
            prop_assert!(close(found.max(least).min(most), found), "{found} against {least} and {most}");
        }
    }

    #[test]
    fn a_check_or_a_renewal_finds_what_the_first_band_missed(tables in any_tables(1e-4), [a, b] in pair(90), spread in 0.0..5.0) {
        let all = varied(&tables, 2, spread);
        let wanted = log_total(on(Backend::Reference, &tables, &a, &b));
        for pair in everywhere(&tables, &a, &b) {
            let mut memory = Memory::default();
            let mut sum = |tables: &Tables, scope| memory.sums(Pair { tables, ..pair }, &Settings::one(tables), scope, false, None).unwrap()[0];
            sum(&all[1], Scope::Kept);
            prop_assert!((sum(&tables, Scope::Checked) - wanted).abs() < 1e-6);
            sum(&tables, Scope::Renewed);
            prop_assert!((sum(&tables, Scope::Renewed) - wanted).abs() < 1e-4);
            let posterior = banded_posterior(pair, None).unwrap();
            let exact = Posterior::new(pair, 1e-12).unwrap();
            let moves = most_accurate(&exact, tables.flanks.is_some());
            prop_assert!((posterior.log_total - wanted).abs() < 1e-6);
            prop_assert!(posterior.confidence(&moves).iter().zip(exact.confidence(&moves)).all(|(found, wanted)| (found - wanted).abs() < 1e-6));
        }
    }
}
