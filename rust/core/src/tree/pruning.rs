//! G, the weight of a pattern, by pruning up the tree; and its derivatives, by going back down.
//!
//! A node holds A(x) for each residue x that it may have, and then D for having none. Subtrees have far
//! fewer patterns than the tree has, so each node works on its own distinct ones.

use super::family::{Family, Numbering};
use super::numbers::{Number, Precise, Signed};
use crate::control::{Control, Result};

/// Below this G of the empty pattern, as on very long branches, the terms of G cancel too far for `f64`.
const WELL_CONDITIONED: i64 = -3;

/// The model on the edges of a binary tree.
#[derive(Clone, Copy)]
pub struct Edges<'a> {
    pub residues: usize,
    /// For the edge above each node: B, E, R, then π, then H f(x, y). The root's has κ for B.
    pub rows: &'a [f64],
    /// For each code, A(x) at a leaf that shows it.
    pub letters: &'a [f64],
}

impl Edges<'_> {
    pub fn row_length(&self) -> usize {
        3 + self.residues * (self.residues + 1)
    }

    fn row(&self, node: usize) -> &[f64] {
        &self.rows[node * self.row_length()..][..self.row_length()]
    }

    /// Ā, and D at the top of the edge.
    #[inline(always)]
    fn absent<N: Number>(&self, row: &[f64], below: &[N]) -> (N, N) {
        let mean = dot(&row[3..3 + self.residues], below);
        (mean, below[self.residues] + -(N::of(row[0]) * mean))
    }
}

#[inline(always)]
fn dot<N: Number>(factors: &[f64], values: &[N]) -> N {
    factors.iter().zip(values).fold(N::of(0.0), |sum, (&factor, &value)| sum + N::of(factor) * value)
}

/// What the recursion multiplies by.
pub struct Weights {
    /// −G / G₀ for each pattern.
    pub(super) steps: Vec<Signed>,
    /// G₀, of the empty pattern.
    pub(super) empty: Signed,
}

/// The patterns of every node of a tree. Leaves come first, then the joins, of which the last is the root.
pub struct Pruning<'a> {
    family: &'a Family,
    joins: &'a [[usize; 2]],
    /// For each pattern of each join, those of its children: the left one's number is the high half.
    parts: Vec<Vec<u64>>,
}

impl<'a> Pruning<'a> {
    /// The first of `keys` is the empty pattern.
    pub fn new(
        family: &'a Family,
        joins: &'a [[usize; 2]],
        keys: impl Iterator<Item = u64>,
        control: &Control,
    ) -> Result<Self> {
        let mut inner: Vec<Numbering> = joins[1..].iter().map(|_| Numbering::default()).collect();
        let (mut top, mut numbers) = (Vec::new(), Vec::new());
        for key in keys {
            control.check()?;
            numbers.clear();
            numbers.extend((0..family.leaves()).map(|leaf| family.digit(key, leaf) as u64));
            for (join, &[left, right]) in joins.iter().enumerate() {
                let pair = numbers[left] << 32 | numbers[right];
                match inner.get_mut(join) {
                    Some(numbering) => numbers.push(numbering.number(pair).into()),
                    None => top.push(pair),
                }
            }
        }
        Ok(Self { family, joins, parts: inner.into_iter().map(|each| each.keys).chain([top]).collect() })
    }

    fn root(&self) -> usize {
        2 * self.joins.len()
    }

    fn count(&self, node: usize) -> usize {
        match node.checked_sub(self.family.leaves()) {
            Some(join) => self.parts[join].len(),
            None => self.family.letters[node].len() + 1,
        }
    }

    /// Each child of `node`, if it has any, and where its table of `width` columns has `pattern`.
    #[inline(always)]
    fn children(&self, node: usize, pattern: usize, width: usize) -> Option<[(usize, usize); 2]> {
        let join = node.checked_sub(self.family.leaves())?;
        let ([left, right], pair) = (self.joins[join], self.parts[join][pattern]);
        Some([(left, (pair >> 32) as usize * width), (right, pair as u32 as usize * width)])
    }

    /// A and D at `node`, from `tops`, which has them at the top of each earlier node's edge.
    #[inline(always)]
    fn at_node<N: Number>(&self, edges: Edges, tops: &[Vec<N>], node: usize, pattern: usize, out: &mut [N]) {
        if let Some([(left, i), (right, j)]) = self.children(node, pattern, out.len()) {
            for ((value, &x), &y) in out.iter_mut().zip(&tops[left][i..]).zip(&tops[right][j..]) {
                *value = x * y;
            }
            return;
        }
        out.fill(N::of(0.0));
        match pattern.checked_sub(1).map(|index| usize::from(self.family.letters[node][index])) {
            None => out[edges.residues] = N::of(1.0),
            Some(code) => {
                (0..edges.residues).for_each(|x| out[x] = N::of(edges.letters[code * edges.residues + x]));
            }
        }
    }

    fn tops<N: Number>(&self, edges: Edges, control: &Control) -> Result<Vec<Vec<N>>> {
        let residues = edges.residues;
        let numbers = (0..self.root()).map(|node| self.count(node) * (residues + 1)).sum::<usize>();
        control.afford(numbers as f64 * size_of::<N>().max(16) as f64)?;
        let (mut tops, mut below) = (Vec::new(), vec![N::of(0.0); residues + 1]);
        for node in 0..self.root() {
            let (row, mut table) = (edges.row(node), Vec::with_capacity(self.count(node) * (residues + 1)));
            for pattern in 0..self.count(node) {
                control.check()?;
                self.at_node(edges, &tops, node, pattern, &mut below);
                let (mean, absent) = edges.absent(row, &below);
                let died = N::of(row[1]) * absent + N::of(row[2]) * mean;
                table.extend(
                    row[3 + residues..].chunks(residues).map(|survives| died + dot(survives, &below)),
                );
                table.push(absent);
            }
            tops.push(table);
        }
        Ok(tops)
    }

    fn at_root<N: Number>(&self, edges: Edges, tops: &[Vec<N>], control: &Control) -> Result<Weights> {
        let (root, mut below) = (self.root(), vec![N::of(0.0); edges.residues + 1]);
        let mut weight = |pattern| {
            self.at_node(edges, tops, root, pattern, &mut below);
            edges.absent(edges.row(root), &below).1
        };
        let (empty, mut steps) = (weight(0).rounded(), Vec::with_capacity(self.count(root)));
        for pattern in 0..self.count(root) {
            control.check()?;
            steps.push((-weight(pattern)).rounded().over(empty));
        }
        Ok(Weights { steps, empty })
    }

    /// In `f64` where that has the range and the digits, and otherwise in slower numbers that do.
    pub fn weights(&self, edges: Edges, control: &Control) -> Result<Weights> {
        let tops = self.tops::<f64>(edges, control)?;
        if tops.iter().flatten().chain(edges.rows).all(|value| value.is_moderate()) {
            let weights = self.at_root(edges, &tops, control)?;
            if weights.empty.exponent >= WELL_CONDITIONED {
                return Ok(weights);
            }
        }
        drop(tops);
        self.at_root(edges, &self.tops::<Precise>(edges, control)?, control)
    }

    /// The derivative of Σ `slopes[pattern]` · G(pattern) by each entry of `edges.rows`.
    pub(super) fn gradient(&self, edges: Edges, slopes: &[f64], control: &Control) -> Result<Vec<f64>> {
        let (residues, width) = (edges.residues, edges.residues + 1);
        let tops = self.tops::<f64>(edges, control)?;
        // The derivative by each entry of `tops`.
        let mut pulls: Vec<Vec<f64>> = tops.iter().map(|table| vec![0.0; table.len()]).collect();
        let mut gradient = vec![0.0; edges.rows.len()];
        let (mut below, mut pull) = (vec![0.0; width], vec![0.0; width]);
        for (node, out) in gradient.chunks_mut(edges.row_length()).enumerate().rev() {
            let row = edges.row(node);
            for pattern in 0..self.count(node) {
                control.check()?;
                self.at_node(edges, &tops, node, pattern, &mut below);
                let (mean, absent) = edges.absent(row, &below);
                let (by_present, by_absent) = match pulls.get(node) {
                    Some(table) => (&table[pattern * width..][..residues], table[pattern * width + residues]),
                    None => (&[][..], slopes[pattern]),
                };
                let by_died: f64 = by_present.iter().sum();
                let by_absent = by_absent + row[1] * by_died;
                let by_mean = row[2] * by_died - row[0] * by_absent;
                out[0] -= mean * by_absent;
                out[1] += absent * by_died;
                out[2] += mean * by_died;
                pull.fill(0.0);
                pull[residues] = by_absent;
                let lines = row[3..].chunks(residues).zip(out[3..].chunks_mut(residues));
                for (&by, (line, out)) in [by_mean].iter().chain(by_present).zip(lines) {
                    for y in 0..residues {
                        out[y] += by * below[y];
                        pull[y] += by * line[y];
                    }
                }
                if let Some([left, right]) = self.children(node, pattern, width) {
                    for ((child, i), (sibling, j)) in [(left, right), (right, left)] {
                        for ((sum, by), other) in
                            pulls[child][i..].iter_mut().zip(&pull).zip(&tops[sibling][j..])
                        {
                            *sum += by * other;
                        }
                    }
                }
            }
        }
        Ok(gradient)
    }
}
