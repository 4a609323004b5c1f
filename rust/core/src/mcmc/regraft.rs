//! The move that changes the topology: prune a subtree, regraft it nearby, and align it there anew.
//!
//! The alignment of the rest of the tree is kept, and the subtree's alignment to it is summed over at both
//! places (Redelings and Suchard 2007). Every branch keeps its length, so a step to the next branch is a
//! nearest-neighbour interchange.

use super::chain::{Chain, partners};
use super::indels::{Counts, Step};
use super::partials::{ABSENT, Partials};
use super::problem::Flaw;
use super::region::{Column, Limb, Region, path_between, residues_in};
use super::window::{Anchor, Inputs, Matrix, draw_anchors};
use crate::control::Result;

/// The probability that the walk to a new branch stops at one from which it could go on.
const STOP: f64 = 0.7;
/// The mean length of a window. The subtree's alignment needs only small changes to suit its new place.
const WINDOW: f64 = 5.0;

/// The numbers in a region of the two fixed neighbours, and of the hub. The walk leaves by the near one.
const NEAR: usize = 1;
const FAR: usize = 2;
const HUB: usize = 3;

/// Each branch of a walk, with the node from which the walk takes it.
type Route = Vec<(usize, usize)>;
/// A branch, and the nodes that it is to join.
type Ends = (usize, [usize; 2]);

impl Chain<'_> {
    pub fn update_topology(&mut self) -> Result<()> {
        if self.problem.root.is_none() {
            for _ in self.inner_nodes() {
                self.control.check()?;
                self.regraft();
            }
        }
        Ok(())
    }

    fn walk(&mut self, mut branch: usize, mut node: usize) -> Route {
        let mut route = Route::new();
        while !self.problem.is_leaf(node) && (route.is_empty() || !self.random.chance(STOP)) {
            branch = self.others(node, branch)[self.random.below(2)];
            route.push((branch, node));
            node = self.beyond(branch, node);
        }
        route
    }

    /// ln of the probability that a walk stops when it comes to `node`.
    fn log_stop(&self, node: usize) -> f64 {
        if self.problem.is_leaf(node) { 0.0 } else { STOP.ln() }
    }

    /// What the pruned tree says at the last node of `route`, from all but the last branch. `side` is what
    /// arrives at the first node by `branch`, with the partners of that node's residues.
    fn carried(&mut self, route: &Route, mut branch: usize, side: (&Partials, &[u32])) -> Partials {
        let mut latest: Option<Partials> = None;
        for &(onward, node) in route {
            let crossed =
                latest.map(|near| (near.across(&self.changes(branch)), self.partners(branch, node)));
            let behind = crossed.as_ref().map_or(side, |(partials, places)| (partials, places));
            let third = self.around[node].iter().sum::<usize>() - branch - onward;
            let (beside, places) = (self.arriving(third, node), self.partners(third, node));
            latest =
                Some(Partials::joined(&self.substitution.prior, places.len(), &[behind, (&beside, &places)]));
            branch = onward;
        }
        latest.expect("a route has a branch")
    }

    /// For each of the `old` rows, the `new` one in the same column of the pruned tree, or `ABSENT`.
    fn linked(&self, route: &Route, old: &[Column], new: &[Column]) -> Vec<u32> {
        let mut links = residues_in(old, NEAR);
        let mut follow = |onward: &[u32]| {
            for link in &mut links {
                *link = onward.get(*link as usize).copied().unwrap_or(ABSENT);
            }
        };
        for &(branch, node) in &route[..route.len() - 1] {
            follow(&self.partners(branch, node));
        }
        follow(&(0..new.len() as u32).filter(|&row| new[row as usize] >> NEAR & 1 == 1).collect::<Vec<_>>());
        links
    }

    /// ln of the weight of `path` on the branch of `limb`, and whether its missing ends leave it hollow.
    fn weighed(limb: &Limb, path: &[Step]) -> (f64, f64) {
        let counts = Counts::of(path, limb.missing);
        (limb.transitions.log_weight(&counts), counts.hollow.into())
    }

    /// Proposes one move. `None` if it was not made.
    fn regraft(&mut self) -> Option<()> {
        let hub = self.inner_nodes().start + self.random.below(self.inner_nodes().len());
        let mut branches = self.around[hub].clone();
        self.random.shuffle(&mut branches);
        let [free, near, far] =
            [0, 1, 2].map(|k| Limb::new(self, branches[k], self.beyond(branches[k], hub), HUB));
        let route = self.walk(near.branch, near.node);
        let &(target, last) = route.last()?;
        let beyond = Limb::new(self, target, self.beyond(target, last), HUB);
        let old = &Region::new(self, vec![free, near, far]);
        let new = &Region::new(self, vec![free, Limb { node: last, ..near }, beyond]);

        let paths = self.paths_of(old);
        let columns = old.columns(&paths);
        let (merged, split) = (path_between(&columns, NEAR, FAR), self.path_from(target, last));
        let old_rows = &old.rows(&columns);
        let row_of = |&step: &Step| [1 << NEAR | 1 << FAR, 1 << NEAR, 1 << FAR][usize::from(step)];
        let new_rows = &split.iter().map(row_of).collect::<Vec<Column>>();

        let (old_profile, from_far) = (self.profile(old, old_rows, HUB), self.arriving(far.branch, hub));
        let from_near = self
            .carried(&route, near.branch, (&from_far, &partners(&merged, 0)))
            .across(&self.changes(near.branch));
        let (from_beyond, subtree) = (self.arriving(target, last), self.arriving(free.branch, hub));
        let sides =
            [(&from_near, &residues_in(new_rows, NEAR)[..]), (&from_beyond, &residues_in(new_rows, FAR))];
        let new_profile = Partials::joined(&self.substitution.prior, new_rows.len(), &sides);

        // An anchor must be a column that reaches both places, so that the move back could draw it too.
        let links = self.linked(&route, old_rows, new_rows);
        let old_eligible = &links.iter().map(|&link| link != ABSENT).collect::<Vec<_>>();
        let mut new_eligible = vec![false; new_rows.len()];
        links.iter().filter(|&&link| link != ABSENT).for_each(|&link| new_eligible[link as usize] = true);
        let [drawn, density] = self.densities(WINDOW);
        let anchors = draw_anchors(old, &columns, old_eligible, drawn, &mut self.random);
        let moved = |anchor: Anchor| Anchor {
            row: anchor.row.checked_sub(1).map_or(0, |row| links[row] as usize + 1),
            ..anchor
        };

        let ((joined, new_hollow), (parted, old_hollow)) =
            (Self::weighed(&far, &merged), Self::weighed(&beyond, &split));
        let mut log_ratio = new_profile.log_likelihood - old_profile.log_likelihood;
        log_ratio += if self.problem.flaw == Flaw::Regraft { 0.0 } else { joined - parted };
        log_ratio += self.log_stop(far.node) - self.log_stop(beyond.node);
        let (prior, mut redrawn) = (&self.substitution.prior[..], Vec::with_capacity(columns.len() + 16));
        let matrix = |region, rows, eligible, profile| {
            Matrix::new(Inputs { region, rows, eligible, density, prior, profile, free: &subtree })
        };
        let mut before = matrix(old, old_rows, old_eligible, &old_profile);
        let mut after = matrix(new, new_rows, &new_eligible, &new_profile);
        for (number, &from) in anchors.iter().enumerate() {
            let to = anchors.get(number + 1).copied();
            log_ratio += after.forward(moved(from), to.map(moved))? - before.forward(from, to)?;
            after.trace(&mut self.random, &mut redrawn);
        }
        let proposed = new.paths(&redrawn);
        log_ratio += self.log_empties(new.empties(&proposed) + new_hollow - old.empties(&paths) - old_hollow);
        self.random.accepts(log_ratio).then(|| {
            let limbs = new.limbs.iter().map(|limb| (limb.branch, [hub, limb.node]));
            let rewired = limbs.zip(proposed).chain([((far.branch, [near.node, far.node]), merged)]);
            self.rewire(rewired.collect());
        })
    }

    /// Gives each of some branches new ends and a new path.
    fn rewire(&mut self, changes: Vec<(Ends, Vec<Step>)>) {
        for &((branch, _), _) in &changes {
            self.forget_branch(branch);
        }
        for ((number, ends), path) in changes {
            let branch = &mut self.state.branches[number];
            for node in branch.ends {
                self.around[node].retain(|&other| other != number);
            }
            for node in ends {
                self.around[node].push(number);
            }
            (branch.ends, branch.path) = (ends, path);
        }
    }
}
