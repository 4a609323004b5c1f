//! The columns that the paths on a rooted tree make together.
//!
//! Insertions on different branches could come in any order. Hein's is taken: after a column, each branch
//! below it has its turn to insert, in postorder. Each set of paths then has exactly one list of columns.

use super::indels::{INSERT, MATCH, Step};

struct Walk<'a, F> {
    children: &'a [Vec<usize>],
    /// What is left of the path above each node.
    paths: Vec<&'a [Step]>,
    /// Whether each node had a residue in the last column that took a step of its path.
    present: Vec<bool>,
    visit: F,
}

impl<F: FnMut(usize, bool)> Walk<'_, F> {
    fn descend(&mut self, node: usize, top: bool) {
        (self.visit)(node, top);
        for &child in &self.children[node] {
            self.present[child] = self.paths[child].split_off_first() == Some(&MATCH);
            if self.present[child] {
                self.descend(child, false);
            }
        }
    }

    /// The insertions that follow the latest residue of `node`.
    fn follow(&mut self, node: usize) {
        for &child in &self.children[node] {
            if self.present[child] && !self.children[child].is_empty() {
                self.follow(child);
            }
            while let Some((&INSERT, rest)) = self.paths[child].split_first() {
                self.paths[child] = rest;
                self.descend(child, true);
                self.follow(child);
            }
        }
    }
}

/// Calls `visit(node, top)` for each residue, column by column. A column begins with its top node.
pub fn walk(children: &[Vec<usize>], paths: &[Vec<Step>], root: usize, visit: impl FnMut(usize, bool)) {
    let paths = paths.iter().map(Vec::as_slice).collect();
    let mut walk = Walk { children, paths, present: vec![true; children.len()], visit };
    walk.follow(root);
    while !walk.paths[children[root][0]].is_empty() {
        walk.descend(root, true);
        walk.follow(root);
    }
}
