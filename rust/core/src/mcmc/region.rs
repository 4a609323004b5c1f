//! The part of the tree that a move realigns, and the hidden Markov model of its columns.
//!
//! A region is an inner node, the hub, and perhaps a second one beside it. These are hidden: which residues
//! they have is redrawn. One neighbour of the hub is free, and is aligned anew. The other neighbours are
//! fixed: the columns in which they have residues keep their order, and are the rows of the Forward matrix.
//!
//! Nodes are numbered in postorder from the hub, so the free neighbour is 0 and the hub is last. A branch
//! has the number of its lower end, and a column is a set of nodes, one bit each.

use std::ops::Range;

use super::chain::Chain;
use super::columns::walk;
use super::indels::{DELETE, INSERT, MATCH, Missing, START, Step, Transitions, is_hollow};
use super::partials::ABSENT;

pub type Column = u64;
pub const FREE: Column = 1;

/// A branch of a region, from its `parent` there down to the tree's `node`.
#[derive(Clone, Copy)]
pub struct Limb {
    pub branch: usize,
    pub node: usize,
    pub parent: usize,
    pub length: f64,
    pub transitions: Transitions,
    pub missing: Missing,
}

impl Limb {
    pub fn new(chain: &Chain, branch: usize, node: usize, parent: usize) -> Self {
        let length = chain.state.branches[branch].length;
        Self {
            branch,
            node,
            parent,
            length,
            transitions: chain.indels.transitions(length),
            missing: chain.missing(node),
        }
    }
}

/// A state of the model, apart from that of the free branch.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Mode {
    /// The last column, without the free neighbour.
    pub column: Column,
    /// The branches whose turn to insert has not passed.
    open: Column,
    /// The state of each branch, in two bits.
    states: u128,
}

const FIRST_MODE: Mode = Mode { column: 0, open: Column::MAX, states: u128::MAX };

/// The modes of a row of the matrix, and the transitions into them.
///
/// The first `entries` emit the row, and follow modes of the row before. The others are loops: columns of
/// the hub that no fixed neighbour shares. A loop follows itself, or an earlier mode of its own row.
#[derive(Default, PartialEq)]
pub struct Layer {
    pub modes: Vec<Mode>,
    pub entries: usize,
    /// `(to, from, weight)`, in order.
    pub arcs: Vec<(usize, usize, f64)>,
    /// For each mode: its part of `arcs`, and the weight with which it follows itself.
    pub into: Vec<(Range<usize>, f64)>,
}

impl Layer {
    fn add(&mut self, mode: Mode, from: usize, weight: f64) {
        let to = self.modes.iter().position(|&known| known == mode).unwrap_or(self.modes.len());
        if to == self.modes.len() {
            self.modes.push(mode);
        }
        self.arcs.push((to, from, weight));
    }
}

pub struct Region {
    pub limbs: Vec<Limb>,
    pub hub: Column,
    /// The hub, and the second hidden node if there is one.
    pub hidden: Column,
    children: Vec<Vec<usize>>,
    /// The probability that a sequence goes on, which each hidden residue is divided by, degree − 1 times.
    continues: f64,
}

impl Region {
    pub fn new(chain: &Chain, limbs: Vec<Limb>) -> Self {
        let mut children = vec![Vec::new(); limbs.len() + 1];
        for (node, limb) in limbs.iter().enumerate() {
            children[limb.parent].push(node);
        }
        let hidden = limbs.iter().fold(0, |hidden, limb| hidden | 1 << limb.parent);
        Self { hub: 1 << limbs.len(), limbs, hidden, children, continues: chain.indels.continues() }
    }

    pub fn children(&self, node: usize) -> &[usize] {
        &self.children[node]
    }

    /// The fixed neighbours in a column.
    pub fn pattern(&self, column: Column) -> Column {
        column & !(self.hidden | FREE)
    }

    pub fn rows(&self, columns: &[Column]) -> Vec<Column> {
        columns.iter().map(|&column| self.pattern(column)).filter(|&pattern| pattern != 0).collect()
    }

    pub fn columns(&self, paths: &[Vec<Step>]) -> Vec<Column> {
        let mut columns: Vec<Column> = Vec::with_capacity(paths[0].len() * 5 / 4);
        walk(&self.children, paths, self.limbs.len(), |node, top| match columns.last_mut() {
            Some(last) if !top => *last |= 1 << node,
            _ => columns.push(1 << node),
        });
        columns
    }

    pub fn paths(&self, columns: &[Column]) -> Vec<Vec<Step>> {
        self.limbs.iter().enumerate().map(|(node, limb)| path_between(columns, limb.parent, node)).collect()
    }

    /// How many times the history's probability has the factor `Indels::log_nonempty`, beyond what the
    /// layers allow for. They take every hidden node to have residues.
    pub fn empties(&self, paths: &[Vec<Step>]) -> f64 {
        let hollow = self.limbs.iter().zip(paths).filter(|(limb, path)| is_hollow(path, limb.missing));
        let is_empty = |&node: &usize| {
            self.children[node].first().is_some_and(|&child| paths[child].iter().all(|&step| step == INSERT))
        };
        let empty = (0..self.children.len()).filter(is_empty).map(|node| self.degree(node) - 1);
        (hollow.count() + empty.sum::<usize>()) as f64
    }

    fn degree(&self, node: usize) -> usize {
        self.children[node].len() + usize::from(node < self.limbs.len())
    }

    /// After each number of rows, the fixed neighbours that are within a missing end.
    pub fn outside(&self, rows: &[Column]) -> Vec<Column> {
        let mut outside = vec![0; rows.len() + 1];
        for (node, limb) in self.limbs.iter().enumerate().skip(1) {
            let lacks = |row: &&Column| *row >> node & 1 == 0;
            let before = if limb.missing[0] { 1 + rows.iter().take_while(lacks).count() } else { 0 };
            let after = if limb.missing[1] { 1 + rows.iter().rev().take_while(lacks).count() } else { 0 };
            for row in (0..before).chain(rows.len() + 1 - after..=rows.len()) {
                outside[row] |= 1 << node;
            }
        }
        outside
    }

    /// Whether the layers can make `columns`. With two hidden nodes they leave out some rare ones, which
    /// keeps the loops free of cycles. The moves with one hidden node reach those.
    pub fn allows(&self, columns: &[Column]) -> bool {
        let mut hub_alone = false;
        self.hidden == self.hub
            || columns.iter().map(|column| column & !FREE).filter(|&column| column != 0).all(|column| {
                let left_out = column == self.hidden ^ self.hub || (hub_alone && column == self.hidden);
                hub_alone = column == self.hub;
                !left_out
            })
    }

    /// The mode after `column`, and the weight of that step on all but the free branch, if it can be taken.
    fn step(&self, mode: Mode, column: Column, outside: Column) -> Option<(Mode, f64)> {
        let top = column.ilog2() as usize;
        let is_insertion = top < self.limbs.len();
        if is_insertion && mode.open >> top & 1 == 0 {
            return None;
        }
        let open = if is_insertion { mode.open >> top << top & (self.hub - 1) } else { 0 };
        let (mut next, mut weight) = (Mode { column, open, states: mode.states }, 1.0);
        for (node, limb) in self.limbs.iter().enumerate().skip(1) {
            let to = match (column >> limb.parent & 1, column >> node & 1) {
                (1, 1) => MATCH,
                (1, 0) => DELETE,
                (0, 1) if node == top => INSERT,
                // The column is not connected.
                (0, 1) => return None,
                _ => continue,
            };
            let from = (mode.states >> (2 * node)) as Step & START;
            let (state, factor) = limb.transitions.step(from, to, outside >> node & 1 == 1);
            next.states ^= u128::from(from ^ state) << (2 * node);
            next.open |= 1 << node;
            weight *= factor;
        }
        // Each hidden node with a residue has degree − 1 branches to its children, but the hub has one more.
        let below = self.limbs.iter().filter(|limb| column >> limb.parent & 1 == 1).count();
        Some((next, weight / self.continues.powi(below as i32 - i32::from(!is_insertion))))
    }

    /// The layer of the row `pattern` after `previous`. With no such layer its one entry is an anchor, or the
    /// start if there is no row either.
    pub fn layer(&self, previous: Option<&Layer>, pattern: Column, outside: Column) -> Layer {
        let (mut layer, second) = (Layer::default(), self.hidden ^ self.hub);
        let subsets = [self.hidden, 0, self.hub, second];
        if let Some(previous) = previous {
            for hidden in &subsets[..if second == 0 { 2 } else { 4 }] {
                for (from, &mode) in previous.modes.iter().enumerate() {
                    if let Some((next, weight)) = self.step(mode, pattern | hidden, outside) {
                        layer.add(next, from, weight);
                    }
                }
            }
        } else {
            let anchor = self.step(FIRST_MODE, pattern | self.hidden, outside).filter(|_| pattern != 0);
            // The start counts as a column of the hub, after which the free branch may insert.
            layer.modes.push(anchor.map_or(Mode { column: Column::MAX, ..FIRST_MODE }, |step| step.0));
        }
        layer.entries = layer.modes.len();
        for &column in &[self.hidden, self.hub][..=usize::from(second != 0)] {
            for from in 0..layer.modes.len() {
                if let Some((next, weight)) = self.step(layer.modes[from], column, outside) {
                    layer.add(next, from, weight);
                }
            }
        }
        layer.arcs.sort_by_key(|arc| arc.0);
        for (to, &mode) in layer.modes.iter().enumerate() {
            let [start, end] = [to, to + 1].map(|bound| layer.arcs.partition_point(|arc| arc.0 < bound));
            let again = (to >= layer.entries).then(|| self.step(mode, mode.column, outside)).flatten();
            layer.into.push((start..end, again.map_or(0.0, |step| step.1)));
        }
        layer
    }
}

/// The pairwise alignment of two nodes in `columns`.
pub fn path_between(columns: &[Column], parent: usize, child: usize) -> Vec<Step> {
    let mut path = Vec::with_capacity(columns.len());
    let marks = columns.iter().map(|column| (column >> parent & 1) << 1 | column >> child & 1);
    path.extend(marks.filter(|&marks| marks != 0).map(|marks| [INSERT, DELETE, MATCH][marks as usize - 1]));
    path
}

/// For each row, the residue that `node` has in it, or `ABSENT`.
pub fn residues_in(rows: &[Column], node: usize) -> Vec<u32> {
    let mut count = 0;
    let residue = |row: &Column| {
        let present = row >> node & 1 == 1;
        count += u32::from(present);
        if present { count - 1 } else { ABSENT }
    };
    rows.iter().map(residue).collect()
}
