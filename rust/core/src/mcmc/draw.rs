//! A kept sample: the state as a rooted history, with the residues of its ancestors drawn.

use super::chain::Chain;
use super::columns::walk;
use super::indels::Counts;

const GAP: u8 = 255;

/// Nodes are listed in preorder, with children in the order of their first leaves. A free topology has its
/// root beside the first leaf.
pub struct Draw {
    /// The chain's own number for each node.
    pub nodes: Vec<usize>,
    /// The place in `nodes` of each one's parent. The root has its own.
    pub parents: Vec<usize>,
    pub lengths: Vec<f64>,
    /// `[node * columns + column]`: a leaf's code, an ancestor's residue, or 255 for a gap.
    pub codes: Vec<u8>,
    pub parameters: Vec<f64>,
    pub log_likelihood: f64,
    pub log_prior: f64,
    /// The runs of insertions and of deletions on all branches.
    pub indels: usize,
}

impl Chain<'_> {
    /// Each node in preorder, with its parent's place and the branch to that.
    fn rooted(&self) -> Vec<(usize, usize, usize)> {
        let root = self.problem.root.unwrap_or_else(|| self.beyond(self.around[0][0], 0));
        let mut first_leaf: Vec<usize> = (0..self.around.len()).collect();
        for (branch, from) in self.tour(root).into_iter().rev() {
            first_leaf[from] = first_leaf[from].min(first_leaf[self.beyond(branch, from)]);
        }
        let (mut order, mut stack) = (Vec::new(), vec![(root, 0, usize::MAX)]);
        while let Some((node, parent, branch)) = stack.pop() {
            let mut below = self.others(node, branch);
            below.sort_by_key(|&next| std::cmp::Reverse(first_leaf[self.beyond(next, node)]));
            stack.extend(below.into_iter().map(|next| (self.beyond(next, node), order.len(), next)));
            order.push((node, parent, branch));
        }
        order
    }

    /// For each residue of an inner node, its letter and category as `4 * letter + category`.
    fn draw_residues(&mut self, node: usize, above: Option<(usize, &[u8])>) -> Vec<u8> {
        let (n, branch) = (self.problem.residues, above.map(|above| above.0));
        let below = match branch {
            Some(branch) => self.leaving(branch, node),
            None => self.joined(node, &self.around[node].clone()).into(),
        };
        let inherited = branch.map(|branch| (self.partners(branch, node), self.changes(branch)));
        let (mut weights, mut drawn) = (Vec::new(), Vec::new());
        for (place, site) in below.values.chunks_exact(n).enumerate() {
            weights.clear();
            let parent = above.zip(inherited.as_ref()).and_then(|((_, residues), (partners, changes))| {
                Some((usize::from(*residues.get(partners[place] as usize)?), changes))
            });
            drawn.push(if let Some((parent, changes)) = parent {
                let (x, category) = (parent / 4, parent % 4);
                weights.extend((0..n).map(|y| f64::from(changes[y * n + x][category] * site[y][category])));
                4 * self.random.choose(&weights) + category
            } else {
                let terms = site.as_flattened().iter().zip(self.substitution.prior.as_flattened());
                weights.extend(terms.map(|(partial, prior)| f64::from(partial * prior)));
                self.random.choose(&weights)
            } as u8);
        }
        drawn
    }

    pub fn draw(&mut self) -> Draw {
        let order = self.rooted();
        let (mut children, mut paths) = (vec![Vec::new(); order.len()], vec![Vec::new()]);
        let mut residues = vec![self.draw_residues(order[0].0, None)];
        for (place, &(node, parent, branch)) in order.iter().enumerate().skip(1) {
            children[parent].push(place);
            paths.push(self.path_from(branch, order[parent].0));
            let drawn = match self.problem.sequences.get(node) {
                Some(codes) => codes.iter().map(|code| 4 * code).collect(),
                None => self.draw_residues(node, Some((branch, &residues[parent]))),
            };
            residues.push(drawn);
        }
        let mut columns = 0;
        walk(&children, &paths, 0, |_, top| columns += usize::from(top));
        let (mut codes, mut taken, mut column) = (vec![GAP; order.len() * columns], vec![0; order.len()], 0);
        walk(&children, &paths, 0, |place, top| {
            column += usize::from(top);
            codes[place * columns + column - 1] = residues[place][taken[place]] / 4;
            taken[place] += 1;
        });
        let (tally, branches) = (self.tally(), &self.state.branches);
        Draw {
            nodes: order.iter().map(|each| each.0).collect(),
            parents: order.iter().map(|each| each.1).collect(),
            lengths: order
                .iter()
                .map(|each| branches.get(each.2).map_or(0.0, |branch| branch.length))
                .collect(),
            codes,
            parameters: self.state.parameters.clone(),
            log_prior: self.log_prior(&self.state.parameters, &tally),
            log_likelihood: self.log_likelihood(),
            indels: tally.branches.iter().map(Counts::gaps).sum(),
        }
    }
}
