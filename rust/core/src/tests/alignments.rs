use proptest::prelude::*;

use super::{all_alignments, backends, close, config, controls, pair, sequence, tables};
use crate::align::{Method, align};
use crate::band::Band;
use crate::banded::forward::ForwardMatrix;
use crate::decode::credible::credible_region;
use crate::decode::posterior::Posterior;
use crate::decode::{k_best, trace};
use crate::path::{self, Move, with_cells};
use crate::{Backend, Pair, Tables, reference};

pub fn on<'a>(backend: Backend, tables: &'a Tables, a: &'a [u8], b: &'a [u8]) -> Pair<'a> {
    Pair { tables, a, b, backend, control: &controls()[1] }
}

/// On each backend, with each set of thresholds.
pub fn everywhere<'a>(tables: &'a Tables, a: &'a [u8], b: &'a [u8]) -> impl Iterator<Item = Pair<'a>> {
    backends().flat_map(move |backend| {
        controls().iter().map(move |control| Pair { tables, a, b, backend, control })
    })
}

pub fn log_total(pair: Pair) -> f64 {
    reference::log_weight(pair.tables, pair.a, pair.b, pair.control).unwrap()
}

/// Every alignment with its posterior probability.
fn enumerated(pair: Pair) -> Vec<(Vec<Move>, f64)> {
    let total = log_total(pair);
    let share = |moves: Vec<Move>| {
        let share = (path::log_weight(pair, &moves) - total).exp();
        (moves, share)
    };
    all_alignments(pair.a.len(), pair.b.len()).into_iter().map(share).collect()
}

fn columns(moves: &[Move]) -> impl Iterator<Item = (Move, usize, usize)> {
    let forget_neighbour = |(kind, i, j): (Move, usize, usize)| (kind, i * kind.step().0, j * kind.step().1);
    with_cells((0, 0), moves.iter().copied()).map(forget_neighbour)
}

proptest! {
    #![proptest_config(config(80))]

    #[test]
    fn posteriors_match_enumeration(tables in tables(1e-4), a in sequence(5), b in sequence(5), level in 0.05..0.999) {
        let all = enumerated(on(Backend::Reference, &tables, &a, &b));
        let mut shares = std::collections::HashMap::new();
        for (moves, share) in &all {
            columns(moves).for_each(|column| *shares.entry(column).or_insert(0.0) += share);
        }
        let accuracy = |moves: &[Move]| columns(moves).filter(|column| column.0 == Move::Match).map(|column| shares[&column]).sum::<f64>();
        let most_accurate = all.iter().map(|(moves, _)| accuracy(moves)).fold(0.0, f64::max);
        for pair in everywhere(&tables, &a, &b) {
            let posterior = Posterior::new(pair, 1e-12).unwrap();
            for (moves, _) in &all {
                prop_assert!(columns(moves).zip(posterior.confidence(moves)).all(|(column, found)| close(found, shares[&column])));
            }
            prop_assert!((accuracy(&align(pair, Method::MaxAccuracy, true, None).unwrap().moves) - most_accurate).abs() < 1e-9);

            let (region, mass) = credible_region(pair, level).unwrap();
            let inside = |(_, i, j): (Move, usize, usize)| (region.low()[i]..=region.high()[i]).contains(&(j as u32));
            let held = all.iter().filter(|(moves, _)| with_cells((0, 0), moves.iter().copied()).all(inside));
            prop_assert!(mass >= level && close(mass, held.map(|(_, share)| share).sum()));
        }
    }

    #[test]
    fn rankings_match_enumeration(mut tables in tables(1e-4), a in sequence(6), b in sequence(6)) {
        (tables.flanks, tables.odds) = (None, [2.5, 0.2, 0.2, 0.2, 2.5, 0.2, 0.2, 0.2, 2.5].into());
        tables.classes.truncate(1);
        let mut shares: Vec<f64> = enumerated(on(Backend::Reference, &tables, &a, &b)).iter().map(|each| each.1.ln()).collect();
        shares.sort_by(|left, right| right.total_cmp(left));
        for pair in everywhere(&tables, &a, &b) {
            let top = k_best::most_probable(pair, 40).unwrap();
            prop_assert_eq!(top.iter().collect::<std::collections::HashSet<_>>().len(), shares.len().min(40));
            prop_assert!(top.iter().zip(&shares).all(|(moves, &share)| close(path::log_weight(pair, moves) - log_total(pair), share)));
            prop_assert_eq!(&trace::best(pair).unwrap().moves(pair), &top[0]);
            prop_assert_eq!(k_best::count_best(pair).unwrap(), shares.iter().filter(|&&share| share > shares[0] - 1e-9).count().into());
        }
    }

    #[test]
    fn bands_and_checkpoints_lose_nothing(tables in tables(1e-18), [a, b] in pair(70)) {
        let wanted = log_total(on(Backend::Reference, &tables, &a, &b));
        for pair in everywhere(&tables, &a, &b) {
            let posterior = Posterior::new(pair, 1e-14).unwrap();
            prop_assert!(close(posterior.log_total, wanted) && close(posterior.log_backward, wanted));
            let (mut rows, mut columns) = (posterior.deleted.clone(), posterior.inserted.clone());
            for (i, ends) in posterior.row_starts.windows(2).enumerate() {
                for place in ends[0]..ends[1] {
                    rows[i] += posterior.matches[place];
                    columns[posterior.columns[place] as usize] += posterior.matches[place];
                }
            }
            prop_assert!(rows.iter().chain(&columns).all(|&sum| close(sum, 1.0)));

            let best = ForwardMatrix::new(pair, &Band::whole(a.len(), b.len()), true).unwrap().total.ln();
            prop_assert!(close(trace::best(pair).unwrap().log_weight(pair), best));
        }
    }

    #[test]
    fn tkf91s_viterbi_agrees_with_the_general_matrix(mut tables in tables(1e-12), [a, b] in pair(70), tied: bool) {
        tables.classes.truncate(1);
        tables.odds.truncate(9);
        (tables.classes[0].extension, tables.flanks) = (0.0, None);
        if tied {
            (tables.replacement, tables.odds) = (1.0, [2.5, 0.2, 0.2, 0.2, 2.5, 0.2, 0.2, 0.2, 2.5].into());
        }
        let pair = on(Backend::Baseline, &tables, &a, &b);
        // Like lengths make the first pass keep to a band, which a shifted pair then has to widen.
        let rotated = [&a[b.len() % (a.len() + 1)..], &a[..b.len() % (a.len() + 1)]].concat();
        for b in [&b[..], &b[..b.len().min(a.len())], &rotated] {
            let wanted = &k_best::most_probable(Pair { b, ..pair }, 1).unwrap()[0];
            for pair in everywhere(&tables, &a, b) {
                prop_assert_eq!(&trace::best(pair).unwrap().moves(pair), wanted);
            }
        }
    }
}

proptest! {
    #![proptest_config(config(12))]

    #[test]
    fn samples_match_enumeration(tables in tables(0.05), a in sequence(3), b in sequence(3), seed: u64) {
        const COUNT: usize = 20_000;
        let pair = on(Backend::WideBaseline, &tables, &a, &b);
        let samples: Vec<_> = trace::sample(pair, COUNT, seed).unwrap().0.iter().map(|path| path.moves(pair)).collect();
        for (moves, share) in enumerated(pair) {
            let (seen, wanted) = (samples.iter().filter(|&sample| *sample == moves).count() as f64, share * COUNT as f64);
            prop_assert!((seen - wanted).abs() < 4.5 * wanted.sqrt() + 3.0, "{moves:?}: {seen} against {wanted}");
        }
    }
}
