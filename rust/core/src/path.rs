//! Alignments, the labelled paths behind them, and their weights.

use std::iter::repeat_n;

use crate::Pair;
use crate::tables::Tables;
use crate::wide::Wide;

/// Weights within this share of each other are tied: rounding splits true ties by far less.
pub const TIE: f64 = 1e-9;

/// One column of an alignment.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Move {
    Match,
    /// A residue of a alone.
    Delete,
    /// A residue of b alone.
    Insert,
}

impl Move {
    pub const ALL: [Self; 3] = [Self::Match, Self::Delete, Self::Insert];

    /// How many residues of a and of b it takes.
    pub fn step(self) -> (usize, usize) {
        (usize::from(self != Self::Insert), usize::from(self != Self::Delete))
    }
}

/// Each move with the cell that it leaves.
pub fn with_cells(
    start: (usize, usize),
    moves: impl Iterator<Item = Move>,
) -> impl Iterator<Item = (Move, usize, usize)> {
    moves.scan(start, |(i, j), kind| {
        let from = (kind, *i, *j);
        (*i, *j) = (*i + kind.step().0, *j + kind.step().1);
        Some(from)
    })
}

/// A move within a fragment of some class.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct State {
    pub kind: Move,
    pub class: u16,
}

impl State {
    /// The weights of coming to this state by opening a fragment, and by extending one.
    /// No state before it means the start.
    pub fn entered_from(self, before: Option<Self>, tables: &Tables) -> [f64; 2] {
        let class = &tables.classes[usize::from(self.class)];
        let open = match (before.map(|state| state.kind), self.kind) {
            (_, Move::Match) => class.open_match,
            (Some(Move::Delete), Move::Insert) => class.open_gap * tables.replacement,
            _ => class.open_gap,
        };
        [open, if before == Some(self) { class.extension } else { 0.0 }]
    }
}

/// An alignment with its labels: where the flanks end, and each column's class.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Path {
    pub start: (usize, usize),
    pub states: Vec<State>,
    pub end: (usize, usize),
}

impl Path {
    /// Its columns. At either end, the flank of a comes before that of b.
    pub fn moves(&self, pair: Pair) -> Vec<Move> {
        let flanks = |a, b| repeat_n(Move::Delete, a).chain(repeat_n(Move::Insert, b));
        let core = self.states.iter().map(|state| state.kind);
        flanks(self.start.0, self.start.1)
            .chain(core)
            .chain(flanks(pair.a.len() - self.end.0, pair.b.len() - self.end.1))
            .collect()
    }

    /// The logarithm of its weight. Where one fragment ends and a like one starts is summed over.
    pub fn log_weight(&self, pair: Pair) -> f64 {
        let Pair { tables, a, b, .. } = pair;
        let flanks = [self.start.0, self.start.1, a.len() - self.end.0, b.len() - self.end.1];
        let flank = |length| tables.flank_weights(1.0).nth(length).unwrap_or(Wide::ZERO);
        let (mut weight, mut before) =
            (flanks.into_iter().map(flank).fold(Wide::ONE, |all, one| all * one), None);
        let cells = with_cells(self.start, self.states.iter().map(|state| state.kind));
        for (&state, (kind, i, j)) in self.states.iter().zip(cells) {
            let [open, extend] = state.entered_from(before.replace(state), tables);
            let odds = if kind == Move::Match { tables.odds(state.class.into(), a[i], b[j]) } else { 1.0 };
            weight = weight * ((open + extend) * odds);
        }
        weight.ln()
    }
}

/// The logarithm of the weight of an alignment of all of a and b, summed over its labellings.
pub fn log_weight(pair: Pair, moves: &[Move]) -> f64 {
    let Pair { tables, a, b, .. } = pair;
    // How many columns at each end could be flanks.
    let flanks = |moves: &mut dyn Iterator<Item = &Move>, order: [Move; 2]| {
        let mut moves = moves.peekable();
        order.iter().map(|kind| std::iter::from_fn(|| moves.next_if_eq(&kind)).count()).sum::<usize>()
    };
    let left = flanks(&mut moves.iter(), [Move::Delete, Move::Insert]);
    let right = flanks(&mut moves.iter().rev(), [Move::Insert, Move::Delete]);
    let flank: Vec<Wide> = tables.flank_weights(1.0).take(left.max(right) + 1).collect();

    // The paths that are in each class at the last column, and those that have yet to start.
    let mut inside = vec![Wide::ZERO; tables.classes.len()];
    let (mut last, mut result) = (Move::Match, Wide::ZERO);
    let cells = with_cells((0, 0), moves.iter().copied().chain([Move::Match]));
    for (column, (kind, i, j)) in cells.enumerate() {
        let started = inside.iter().fold(Wide::ZERO, |sum, &each| sum + each);
        let starting = if column <= left { flank[i] * flank[j] } else { Wide::ZERO };
        if moves.len() - column <= right {
            result = result + (started + starting) * flank[a.len() - i] * flank[b.len() - j];
        }
        for (class, weight) in inside.iter_mut().enumerate().filter(|_| column < moves.len()) {
            let state = State { kind, class: class as u16 };
            let [open, extend] = state.entered_from(Some(State { kind: last, ..state }), tables);
            let odds = if kind == Move::Match { tables.odds(class, a[i], b[j]) } else { 1.0 };
            *weight =
                (started * open + *weight * extend + starting * state.entered_from(None, tables)[0]) * odds;
        }
        last = kind;
    }
    result.ln()
}
