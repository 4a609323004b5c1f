//! The recursions in log space, as plainly as they can be written. Every fast path is held to these.

use crate::control::{Control, Result};
use crate::tables::Tables;
use crate::wide::Wide;

const NEVER: f64 = f64::NEG_INFINITY;

/// ln(eˣ + eʸ).
fn plus(x: f64, y: f64) -> f64 {
    let (high, low) = (x.max(y), x.min(y));
    if low == NEVER { high } else { high + (low - high).exp().ln_1p() }
}

/// The logarithm of the summed weight of all alignments of `a` and `b`.
pub fn log_weight(tables: &Tables, a: &[u8], b: &[u8], control: &Control) -> Result<f64> {
    if tables.single_residues() { links(tables, a, b, control) } else { fragments(tables, a, b, control) }
}

/// Thorne, Kishino and Felsenstein 1991, equations 13 to 15, one row at a time.
///
/// A cell holds their L⁰, L¹ and L²: the last link of `a[..i]` has no, one, or several descendants
/// in `b[..j]`. With `replacement` = 1 their sum obeys equation 4 of Bishop and Thompson 1986.
fn links(tables: &Tables, a: &[u8], b: &[u8], control: &Control) -> Result<f64> {
    let class = tables.classes[0];
    let birth = class.open_gap.ln(); // λβ
    let extinct = birth; // κp′₀ = λβ
    let replaced = tables.replacement.ln() + 2.0 * birth; // κp′₁
    let survives = class.open_match.ln(); // κp₁
    let one_descendant: Vec<f64> =
        tables.odds.iter().map(|odds| plus(survives + odds.ln(), replaced)).collect();

    let mut totals: Vec<f64> = (0..=b.len()).map(|j| if j == 0 { 0.0 } else { birth * j as f64 }).collect();
    for &x in a {
        control.check()?;
        let mut diagonal = totals[0];
        totals[0] += extinct;
        let mut some = NEVER;
        for (&y, total) in b.iter().zip(&mut totals[1..]) {
            let none = extinct + *total;
            let one = one_descendant[usize::from(x) * tables.letters + usize::from(y)] + diagonal;
            let several = birth + some;
            some = plus(one, several);
            diagonal = std::mem::replace(total, plus(none, some));
        }
    }
    Ok(totals[b.len()])
}

/// The paths that end in one cell.
#[derive(Clone)]
struct Cell {
    /// For each class: in a match, a deletion, an insertion.
    states: Vec<[f64; 3]>,
    total: f64,
    /// The total as an insertion sees it, with `replacement` on the deletions.
    before_insertion: f64,
}

/// The chain of TKF92, with a match, a deletion and an insertion state for each class.
///
/// With flanks it may start and end in any cell, at the price of the residues that it leaves out.
fn fragments(tables: &Tables, a: &[u8], b: &[u8], control: &Control) -> Result<f64> {
    let (n, m) = (a.len(), b.len());
    let flank: Vec<f64> = tables.flank_weights(1.0).take(n.max(m) + 1).map(Wide::ln).collect();
    let classes: Vec<[f64; 3]> = tables
        .classes
        .iter()
        .map(|class| [class.extension, class.open_match, class.open_gap].map(f64::ln))
        .collect();
    let replacement = tables.replacement.ln();
    let empty = Cell { states: vec![[NEVER; 3]; classes.len()], total: NEVER, before_insertion: NEVER };
    // Cell j is at index j + 1, after an empty one.
    let (mut above, mut row) = (vec![empty.clone(); m + 2], vec![empty; m + 2]);
    let mut result = NEVER;
    for i in 0..=n {
        control.check()?;
        for j in 0..=m {
            let (before, rest) = row.split_at_mut(j + 1);
            let (diagonal, up, left, cell) = (&above[j], &above[j + 1], &before[j], &mut rest[0]);
            let (mut deletions, mut others) = (NEVER, flank[i] + flank[j]);
            for (class, &[extension, open_match, open_gap]) in classes.iter().enumerate() {
                let odds = if i > 0 && j > 0 { tables.odds(class, a[i - 1], b[j - 1]).ln() } else { NEVER };
                let matched = odds + plus(extension + diagonal.states[class][0], open_match + diagonal.total);
                let deleted = plus(extension + up.states[class][1], open_gap + up.total);
                let inserted = plus(extension + left.states[class][2], open_gap + left.before_insertion);
                cell.states[class] = [matched, deleted, inserted];
                deletions = plus(deletions, deleted);
                others = plus(others, plus(matched, inserted));
            }
            cell.total = plus(others, deletions);
            cell.before_insertion = plus(others, replacement + deletions);
            result = plus(result, cell.total + flank[n - i] + flank[m - j]);
        }
        std::mem::swap(&mut above, &mut row);
    }
    Ok(result)
}
