//! The moves that redraw the alignment around one inner node, or two, on a fixed tree.

use std::rc::Rc;

use super::chain::Chain;
use super::indels::{Step, reversed};
use super::partials::Partials;
use super::problem::{Flaw, Problem};
use super::region::{Column, Limb, Region, residues_in};
use super::window::{Density, Inputs, Matrix, draw_anchors};
use crate::control::Result;

/// The mean lengths of windows, of which each move takes one. Long ones cost more, and move gaps further.
const WINDOWS: [f64; 4] = [5.0, 8.0, 8.0, 20.0];
/// How much less likely a column is to be an anchor if the free neighbour has a gap in it.
const IN_A_GAP: f64 = 0.1;
/// The probability that a window is redrawn although nothing about it calls for a gap.
const PLAIN_WINDOWS: f64 = 0.2;

impl Chain<'_> {
    /// Redraws each branch with the node at each of its ends, and each inner branch with both.
    pub fn update_alignment(&mut self) -> Result<()> {
        let start = self.inner_nodes().start + self.random.below(self.inner_nodes().len());
        for (branch, from) in self.tour(start) {
            let to = self.beyond(branch, from);
            self.realign(from, branch, None)?;
            if self.problem.is_leaf(to) {
                continue;
            }
            let (hub, second) = if self.random.chance(0.5) { (from, to) } else { (to, from) };
            let others = self.others(hub, branch);
            if !others.is_empty() && others.len() + self.around[second].len() <= Problem::MOST_BRANCHES {
                let free = others[self.random.below(others.len())];
                self.realign(hub, free, Some(branch))?;
            }
            self.realign(to, branch, None)?;
        }
        Ok(())
    }

    /// The density at which anchors are drawn, and that which the Forward pass allows for.
    pub fn densities(&self, window: f64) -> [Density; 2] {
        let density = [1.0 / window, IN_A_GAP / window];
        [density, if self.problem.flaw == Flaw::Anchors { [0.0; 2] } else { density }]
    }

    /// ln of the ratio that the Forward pass leaves out, for `more` empty sequences than before.
    pub fn log_empties(&self, more: f64) -> f64 {
        if more == 0.0 || self.problem.flaw == Flaw::Empty { 0.0 } else { more * self.indels.log_nonempty() }
    }

    /// The region around `hub` with the branch `free`, and with the node beyond `inner` hidden too.
    fn region(&mut self, hub: usize, free: usize, inner: Option<usize>) -> Region {
        let mut fixed = self.others(hub, free);
        // The order decides whose insertions come first in the rows, so it must vary.
        self.random.shuffle(&mut fixed);
        let mut outer = inner.map_or(Vec::new(), |inner| self.others(self.beyond(inner, hub), inner));
        self.random.shuffle(&mut outer);
        let (top, mut limbs) = (1 + fixed.len() + outer.len(), Vec::new());
        for branch in [free].into_iter().chain(fixed) {
            let node = self.beyond(branch, hub);
            if Some(branch) == inner {
                let second = limbs.len() + outer.len();
                limbs
                    .extend(outer.iter().map(|&next| Limb::new(self, next, self.beyond(next, node), second)));
            }
            limbs.push(Limb::new(self, branch, node, top));
        }
        Region::new(self, limbs)
    }

    /// The tree's node above `limb`.
    fn parent_of(&self, limb: &Limb) -> usize {
        self.beyond(limb.branch, limb.node)
    }

    pub fn paths_of(&self, region: &Region) -> Vec<Vec<Step>> {
        region.limbs.iter().map(|limb| self.path_from(limb.branch, self.parent_of(limb))).collect()
    }

    /// What the fixed neighbours below a hidden `node` say there about each row.
    pub fn profile(&mut self, region: &Region, rows: &[Column], node: usize) -> Partials {
        let mut sides = Vec::new();
        for &child in region.children(node).iter().filter(|&&child| child != 0) {
            let limb = &region.limbs[child];
            sides.push(if region.hidden >> child & 1 == 0 {
                (self.arriving(limb.branch, self.parent_of(limb)), residues_in(rows, child))
            } else {
                let below = self.profile(region, rows, child).across(&self.changes(limb.branch));
                (Rc::new(below), (0..rows.len() as u32).collect())
            });
        }
        let sides: Vec<_> = sides.iter().map(|(side, places)| (&**side, &places[..])).collect();
        Partials::joined(&self.substitution.prior, rows.len(), &sides)
    }

    fn realign(&mut self, hub: usize, free: usize, inner: Option<usize>) -> Result<()> {
        let region = &self.region(hub, free, inner);
        let paths = self.paths_of(region);
        let columns = region.columns(&paths);
        let rows = &region.rows(&columns);
        let (profile, free) = (&self.profile(region, rows, region.limbs.len()), &self.arriving(free, hub));
        let window = WINDOWS[self.random.below(WINDOWS.len())];
        let ([drawn, density], eligible) = (self.densities(window), &vec![true; rows.len()]);
        let anchors = draw_anchors(region, &columns, eligible, drawn, &mut self.random);
        let prior = &self.substitution.prior;
        let mut matrix = Matrix::new(Inputs { region, rows, eligible, density, prior, profile, free });
        let (full, mut redrawn) = (region.pattern(region.hub - 1), Vec::with_capacity(columns.len() + 16));
        for (number, &from) in anchors.iter().enumerate() {
            self.control.check()?;
            let to = anchors.get(number + 1).copied();
            let present = &columns[from.columns..to.map_or(columns.len(), |to| to.columns)];
            // This looks only at what the move cannot change, so skipping on it needs no correction.
            let is_plain = to.is_some_and(|to| {
                to.row - from.row == to.position - from.position
                    && rows[from.row..to.row].iter().all(|&row| row == full)
            });
            let wanted = !is_plain || self.random.chance(PLAIN_WINDOWS);
            if wanted && region.allows(present) && matrix.forward(from, to).is_some() {
                matrix.trace(&mut self.random, &mut redrawn);
            } else {
                redrawn.extend(present);
            }
        }
        if redrawn != columns {
            let proposed = region.paths(&redrawn);
            if self.random.accepts(self.log_empties(region.empties(&proposed) - region.empties(&paths))) {
                self.replace_paths(region, proposed);
            }
        }
        Ok(())
    }

    fn replace_paths(&mut self, region: &Region, paths: Vec<Vec<Step>>) {
        for (limb, path) in region.limbs.iter().zip(paths) {
            let parent = self.parent_of(limb);
            self.forget_node(parent);
            self.state.branches[limb.branch].path =
                if self.end(limb.branch, parent) == 0 { path } else { reversed(&path) };
        }
    }
}
