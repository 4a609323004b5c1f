//! The cells whose pairwise costs add up to no more than a budget.
//!
//! Holding each pair to a band of its own would leave a box around the best path, whose corners
//! have every leaf out of step at once. A budget for the sum leaves the corners out, and in seven
//! dimensions they are nearly all of the box.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::cuts::Costs;
use crate::control::{self, Control, Error, Result};

/// This includes what the sums over the band will need.
pub const BYTES_A_CELL: usize = 56;

/// The prefixes `low..low + count` of the next leaf, whose nodes or cells are numbered from `first`.
#[derive(Clone, Copy, Default)]
pub(super) struct Node {
    pub low: u32,
    pub count: u32,
    first: u32,
}

impl Node {
    pub fn child(self, prefix: u32) -> Option<u32> {
        let offset = prefix.wrapping_sub(self.low);
        (offset < self.count).then(|| self.first + offset)
    }
}

/// The cells that share a prefix of the first leaf, as a trie over the other leaves.
#[derive(Default)]
pub(super) struct Slice {
    pub nodes: Vec<Node>,
    pub costs: Vec<f32>,
    /// How many cells the earlier slices have.
    pub first: usize,
}

/// The prefixes still open to one leaf, with their costs against the leaves that are fixed.
#[derive(Clone, Default)]
struct Window {
    low: usize,
    costs: Vec<f32>,
}

/// Counts the memory in use, over all threads.
struct Account<'a>(&'a Control, AtomicU64);

impl Account<'_> {
    fn spend(&self, bytes: usize) -> Result<()> {
        self.0.check()?;
        let total = (self.1.fetch_add(bytes as u64, Relaxed) + bytes as u64) as f64;
        // Cells and nodes are numbered in 32 bits.
        if total > f64::from(u32::MAX) * 12.0 { Err(Error::Memory(total)) } else { self.0.afford(total) }
    }
}

struct Search<'a> {
    /// `pairs[leaf]` has the costs against each later leaf.
    pairs: &'a [Vec<Costs>],
    budget: f32,
    account: &'a Account<'a>,
    slice: Slice,
    unpaid: usize,
}

impl Search<'_> {
    /// Fixes `leaf` at `prefix`, and fills in `node` with all that can follow.
    ///
    /// `open` has the windows of the later leaves, and `scratch` has room for those at each depth below.
    fn descend(
        &mut self,
        node: usize,
        (leaf, prefix): (usize, usize),
        spent: f32,
        open: Option<&[Window]>,
        scratch: &mut [Vec<Window>],
    ) -> Result<()> {
        let (windows, scratch) = scratch.split_first_mut().expect("a leaf that is not the last has windows");
        let mut slack = self.budget - spent;
        let mut least = [0.0; 64];
        for (later, (window, pair)) in windows.iter_mut().zip(&self.pairs[leaf]).enumerate() {
            let (low, row) = pair.row(prefix);
            window.low = open.map_or(low, |open| open[later].low.max(low));
            window.costs.clear();
            window.costs.extend(row.iter().skip(window.low - low));
            if let Some(Window { low, costs }) = open.map(|open| &open[later]) {
                let costs = costs.get(window.low - low..).unwrap_or(&[]);
                window.costs.truncate(costs.len());
                window.costs.iter_mut().zip(costs).for_each(|(sum, cost)| *sum += cost);
            }
            least[later] = window.costs.iter().copied().fold(f32::INFINITY, f32::min);
            slack -= least[later];
            if window.costs.is_empty() || slack < 0.0 {
                return Ok(());
            }
        }
        for (window, least) in windows.iter_mut().zip(least) {
            let affordable = |cost: &f32| *cost <= least + slack;
            let first = window.costs.iter().position(affordable).unwrap_or(0);
            window.costs.truncate(window.costs.iter().rposition(affordable).unwrap_or(0) + 1);
            window.costs.drain(..first);
            window.low += first;
        }

        let (Window { low, costs }, rest) = windows.split_first().expect("there is a later leaf");
        let first = if rest.is_empty() { self.slice.costs.len() } else { self.slice.nodes.len() };
        self.slice.nodes[node] = Node { low: *low as u32, count: costs.len() as u32, first: first as u32 };
        self.unpaid += costs.len() * if rest.is_empty() { BYTES_A_CELL } else { size_of::<Node>() };
        if self.unpaid > 1 << 16 {
            self.account.spend(std::mem::take(&mut self.unpaid))?;
        }
        if rest.is_empty() {
            self.slice.costs.extend(costs.iter().map(|cost| spent + cost));
            return Ok(());
        }
        self.slice.nodes.resize(first + costs.len(), Node::default());
        for (offset, cost) in costs.iter().enumerate() {
            self.descend(first + offset, (leaf + 1, low + offset), spent + cost, Some(rest), scratch)?;
        }
        Ok(())
    }
}

/// Cells in lexicographic order. The steps between them would take many times their memory, so they are
/// found anew whenever they are needed.
pub struct Band {
    pub(super) slices: Vec<Slice>,
    pub(super) bytes: f64,
}

impl Band {
    /// `pairs[leaf]` has the costs of `leaf` against each later leaf. There are at most 64 leaves.
    pub fn within(pairs: &[Vec<Costs>], budget: f32, control: &Control) -> Result<Self> {
        let account = &Account(control, AtomicU64::new(0));
        let mut slices = control::map(pairs[0][0].rows(), |prefix| {
            let slice = Slice { nodes: vec![Node::default()], ..Slice::default() };
            let mut search = Search { pairs, budget, account, slice, unpaid: 0 };
            let mut scratch: Vec<_> =
                pairs.iter().map(|later| vec![Window::default(); later.len()]).collect();
            search.descend(0, (0, prefix), 0.0, None, &mut scratch)?;
            account.spend(search.unpaid).map(|()| search.slice)
        })?;
        for index in 1..slices.len() {
            slices[index].first = slices[index - 1].first + slices[index - 1].costs.len();
        }
        Ok(Self { slices, bytes: account.1.load(Relaxed) as f64 })
    }

    pub fn cells(&self) -> usize {
        self.slices.last().map_or(0, |slice| slice.first + slice.costs.len())
    }
}
