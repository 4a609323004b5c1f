//! The move that changes the topology: prune a subtree, regraft it nearby, and align it there anew.
//!
//! The alignment of the rest of the tree is kept, and the subtree's alignment to it is summed over at both
//! places (Redelings and Suchard 2007). In most proposals every branch keeps its length, so that a step to the
//! next branch is a nearest-neighbour interchange. In the others the rest of the tree keeps its distances,
//! which lets a sequence that says little about its place wander.

use super::chain::{Chain, partners};
use super::indels::{Counts, Step};
use super::partials::{ABSENT, Partials};
use super::problem::{Branch, Flaw};
use super::region::{Column, Limb, Region, path_between, residues_in};
use super::window::{Anchor, Inputs, Matrix, draw_anchors};
use crate::control::Result;

/// The probability that the walk to a new branch stops at one from which it could go on.
const STOP: f64 = 0.7;
/// The share of proposals in which the rest of the tree keeps its distances.
const SLIDING: f64 = 0.4;
/// The mean length of a window. The subtree's alignment needs only small changes to suit its new place.
const WINDOW: f64 = 5.0;

/// The numbers in a region of the two fixed neighbours, and of the hub. The walk leaves by the near one.
const NEAR: usize = 1;
const FAR: usize = 2;
const HUB: usize = 3;

/// Each branch of a walk, with the node from which the walk takes it.
type Route = Vec<(usize, usize)>;

impl Chain<'_> {
    pub fn update_topology(&mut self) -> Result<()> {
        if self.problem.root.is_none() {
            // About half of the walks start towards a leaf, and end at once.
            for _ in 0..2 * self.inner_nodes().len() {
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

    /// The near, far and target branches with their new lengths, and ln of the ratio that the change brings.
    /// The sum of the lengths stays, and so does their prior.
    fn resized(&mut self, old: &[Limb; 3]) -> ([Limb; 3], f64) {
        if !self.random.chance(SLIDING) {
            return (*old, 0.0);
        }
        let ([near, far, target], share) = (old.map(|limb| limb.length), self.random.uniform());
        let lengths = [share * target, near + far, (1.0 - share) * target];
        let new: [Limb; 3] = std::array::from_fn(|k| Limb {
            length: lengths[k],
            transitions: self.indels.transitions(lengths[k]),
            ..old[k]
        });
        let constant = |limbs: [Limb; 3]| limbs.iter().map(|limb| limb.transitions.constant).product::<f64>();
        let jacobian = if self.problem.flaw == Flaw::Jacobians { 1.0 } else { target / (near + far) };
        (new, (jacobian * constant(new) / constant(*old)).ln())
    }

    /// What the fixed neighbours say about `rows` at the new place. `merged` is the path of the far branch.
    fn profile_after(
        &mut self,
        route: &Route,
        limbs: &[Limb; 3],
        merged: &[Step],
        rows: &[Column],
    ) -> Partials {
        let [near, far, beyond] = *limbs;
        let [from_far, from_beyond] = [far, beyond].map(|limb| {
            if limb.length.to_bits() == self.state.branches[limb.branch].length.to_bits() {
                self.arriving(limb.branch, self.beyond(limb.branch, limb.node))
            } else {
                self.leaving(limb.branch, limb.node).across(&self.substitution.changes(limb.length)).into()
            }
        });
        let from_near = self.carried(route, near.branch, (&from_far, &partners(merged, 0)));
        let from_near = from_near.across(&self.substitution.changes(near.length));
        let sides = [(&from_near, &residues_in(rows, NEAR)[..]), (&from_beyond, &residues_in(rows, FAR))];
        Partials::joined(&self.substitution.prior, rows.len(), &sides)
    }

    /// Proposes one move. `None` if it was not made.
    fn regraft(&mut self) -> Option<()> {
        let hub = self.inner_nodes().start + self.random.below(self.inner_nodes().len());
        let mut branches = self.around[hub].clone();
        self.random.shuffle(&mut branches);
        let [free, near, far] =
            [0, 1, 2].map(|k| Limb::new(self, branches[k], self.beyond(branches[k], hub), HUB));
        let route = self.walk(near.branch, near.node);
        let &(branch, last) = route.last()?;
        let target = Limb::new(self, branch, self.beyond(branch, last), HUB);
        let (limbs, mut log_ratio) = self.resized(&[near, far, target]);
        let old = &Region::new(self, vec![free, near, far]);
        let new = &Region::new(self, vec![free, Limb { node: last, ..limbs[0] }, limbs[2]]);

        let paths = self.paths_of(old);
        let columns = old.columns(&paths);
        let (merged, split) = (path_between(&columns, NEAR, FAR), self.path_from(branch, last));
        let old_rows = &old.rows(&columns);
        let row_of = |&step: &Step| [1 << NEAR | 1 << FAR, 1 << NEAR, 1 << FAR][usize::from(step)];
        let new_rows = &split.iter().map(row_of).collect::<Vec<Column>>();
        let (old_profile, subtree) = (self.profile(old, old_rows, HUB), self.arriving(free.branch, hub));
        let new_profile = self.profile_after(&route, &limbs, &merged, new_rows);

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
            (Self::weighed(&limbs[1], &merged), Self::weighed(&target, &split));
        log_ratio += new_profile.log_likelihood - old_profile.log_likelihood;
        log_ratio += if self.problem.flaw == Flaw::Regraft { 0.0 } else { joined - parted };
        log_ratio += self.log_stop(far.node) - self.log_stop(target.node);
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
            let moved = new.limbs.iter().zip(proposed).map(|(&limb, path)| (hub, limb, path));
            self.rewire(moved.chain([(near.node, limbs[1], merged)]).collect());
        })
    }

    /// Makes each limb's branch lead to it from a new parent, with a new path.
    fn rewire(&mut self, changes: Vec<(usize, Limb, Vec<Step>)>) {
        for (_, limb, _) in &changes {
            self.forget_branch(limb.branch);
        }
        for (parent, Limb { branch, node, length, .. }, path) in changes {
            for end in self.state.branches[branch].ends {
                self.around[end].retain(|&other| other != branch);
            }
            for end in [parent, node] {
                self.around[end].push(branch);
            }
            self.state.branches[branch] = Branch { ends: [parent, node], length, path };
        }
    }
}
