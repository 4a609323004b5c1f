use proptest::collection::vec;
use proptest::prelude::*;

use super::{config, controls, tables};
use crate::score::Scorer;
use crate::{Backend, Pair, seeds};

/// Two sequences strung from copies of a few pieces, each copy with its own errors. Most picks go into
/// both, and the rest make shifts, long insertions, repeats and moved pieces.
fn mosaic(longest_piece: usize) -> impl Strategy<Value = [Vec<u8>; 2]> {
    let pieces = vec(
        prop_oneof![4 => vec(0..3_u8, longest_piece / 10..longest_piece), 1 => vec(0..3_u8, 1..9).prop_map(|unit| unit.repeat(20))],
        12,
    );
    (pieces, vec((0..12_usize, 0..9_u8), 3..9), vec(0..60_u8, 997)).prop_map(|(pieces, picks, noise)| {
        [0, 1].map(|side| {
            let letters = picks.iter().filter(|pick| pick.1 != side).flat_map(|pick| &pieces[pick.0]);
            let noisy = letters.zip(noise.iter().cycle().skip(500 * usize::from(side)));
            noisy
                .filter(|each| *each.1 != 0)
                .map(|(&letter, &noise)| if noise < 4 { noise - 1 } else { letter })
                .collect()
        })
    })
}

#[test]
fn skipping_stays_within_the_tolerance() {
    let [shipped, low] = controls();
    for (control, longest_piece, cases) in [(low, 500, 300), (shipped, 4000, 30)] {
        let (skipped, backend) = (std::cell::Cell::new(0), Backend::available().last().unwrap());
        proptest!(config(cases), |(tables in tables(1e-3), [a, b] in mosaic(longest_piece))| {
            if let Some(value) = seeds::log_weight(Pair { tables: &tables, a: &a, b: &b, backend, control }, Some(1e-4)).unwrap() {
                let exact = Scorer::new(&tables, backend, control).pair(&a, &b).unwrap();
                prop_assert!((-1e-9..1e-4).contains(&(exact - value)), "{exact} {value}");
                skipped.set(skipped.get() + 1);
            }
        });
        assert!(skipped.get() > cases / 10, "only {} pairs were skipped in", skipped.get());
    }
}
