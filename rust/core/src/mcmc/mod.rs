//! Markov chain Monte Carlo over the history of a family: the alignment of all nodes, the tree and the rates.
//!
//! Each branch holds a path of the TKF92 pair HMM, and the residues of ancestors are summed out by pruning
//! (Holmes and Bruno 2001). One Forward pass serves every move that changes the alignment: it redraws a
//! branch together with the node at its end, or with two nodes, and it weighs each proposal to prune and
//! regraft a subtree (Redelings and Suchard 2005, 2007). Random anchors cut that pass into short windows,
//! so a sweep takes time in proportion to the number of residues, and still keeps the posterior exact.

mod chain;
mod columns;
mod draw;
mod indels;
mod parameters;
mod partials;
mod problem;
mod random;
mod realign;
mod region;
mod regraft;
mod substitution;
mod window;

pub use draw::Draw;
pub use problem::{Branch, Flaw, Problem, State};

use crate::control::{Control, Result};
use chain::Chain;

/// What one call does: some rounds with the alignment and topology held, then sweeps.
#[derive(Clone, Copy)]
pub struct Schedule {
    pub settling: usize,
    pub sweeps: usize,
    /// A draw is kept after each so many sweeps. At 0 none is kept.
    pub thin: usize,
}

/// Runs a chain on from `state`. The result depends on the arguments alone.
pub fn advance(
    problem: &Problem,
    state: State,
    seed: u64,
    schedule: Schedule,
    control: &Control,
) -> Result<(State, Vec<Draw>)> {
    let (mut chain, mut draws) = (Chain::new(problem, state, seed, control), Vec::new());
    for _ in 0..schedule.settling {
        chain.update_parameters()?;
        chain.update_lengths()?;
    }
    for sweep in 1..=schedule.sweeps {
        chain.update_parameters()?;
        chain.update_topology()?;
        chain.update_alignment()?;
        chain.update_lengths()?;
        if sweep.is_multiple_of(schedule.thin) {
            draws.push(chain.draw());
        }
        control.advance(1);
    }
    Ok((chain.state, draws))
}
