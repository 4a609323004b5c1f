//! What every long computation shares: threads, a stop flag, a progress count and a memory limit.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

/// Why a computation gave no result.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Error {
    /// [`Control::stop`] was called.
    Stopped,
    /// The work needs this many bytes, which is over the limit.
    Memory(f64),
    /// The pair has probability 0, or too near it, and so has no alignment.
    Impossible,
}

pub type Result<T> = std::result::Result<T, Error>;

/// The sizes at which one method takes over from another. They change speed and memory, never results.
#[derive(Debug, Clone, Copy)]
pub struct Thresholds {
    /// Up to this many cells, a band would save less than it costs to find.
    pub small_cells: usize,
    /// While a band is located, rows are kept as densely as tiles allow, up to this many values.
    pub kept_values: f64,
    /// A block of the banded forward matrix has this many values, unless checkpoints would then take more.
    pub block_values: usize,
    /// Viterbi's band for a shorter pair would be mostly the edges of tiles.
    pub shortest_banded: usize,
    /// A band from seeds pays for pairs of this length, if it has less than this share of the cells.
    pub shortest_seeded: usize,
    pub seeded_share: f64,
    /// A fit takes its band from seeds for pairs of this length.
    pub shortest_corridor: usize,
    /// What two passes over a cell of the banded matrix cost, in cells of the whole-matrix pass.
    pub banded_cost: f64,
}

impl Thresholds {
    pub const SHIPPED: Self = Self {
        small_cells: 2000,
        kept_values: 4e6,
        block_values: 1 << 22,
        shortest_banded: 500,
        shortest_seeded: 2500,
        seeded_share: 0.25,
        shortest_corridor: 300,
        banded_cost: 20.0,
    };
}

/// The link between a computation and the thread that waits for it.
#[derive(Debug)]
pub struct Control {
    stopped: AtomicBool,
    done: AtomicU64,
    memory: f64,
    pub thresholds: Thresholds,
}

impl Default for Control {
    fn default() -> Self {
        Self::with_memory(f64::INFINITY)
    }
}

impl Control {
    /// Allows each piece of work `bytes` of memory.
    pub fn with_memory(bytes: f64) -> Self {
        Self {
            stopped: AtomicBool::new(false),
            done: AtomicU64::new(0),
            memory: bytes,
            thresholds: Thresholds::SHIPPED,
        }
    }

    pub fn stop(&self) {
        self.stopped.store(true, Relaxed);
    }

    /// Workers call this at least every few milliseconds.
    #[inline(always)]
    pub fn check(&self) -> Result<()> {
        if self.stopped.load(Relaxed) { Err(Error::Stopped) } else { Ok(()) }
    }

    /// Called before an allocation, since a failed one would abort the process.
    pub fn afford(&self, bytes: f64) -> Result<()> {
        if bytes > self.memory { Err(Error::Memory(bytes)) } else { Ok(()) }
    }

    /// Counts finished items, such as pairs.
    pub fn advance(&self, items: usize) {
        self.done.fetch_add(items as u64, Relaxed);
    }

    pub fn done(&self) -> u64 {
        self.done.load(Relaxed)
    }
}

/// The size of the pool that this thread belongs to, or 1.
///
/// Outside a pool all work stays on the calling thread: rayon's global pool hangs in a forked child.
pub fn threads() -> usize {
    rayon::current_thread_index().map_or(1, |_| rayon::current_num_threads())
}

/// `work(0)` to `work(count - 1)`, in order, on the current pool.
pub fn map<T: Send>(count: usize, work: impl Fn(usize) -> Result<T> + Sync + Send) -> Result<Vec<T>> {
    if threads() == 1 {
        (0..count).map(work).collect()
    } else {
        // Items differ in size, so each must be free to move to an idle thread.
        (0..count).into_par_iter().with_max_len(1).map(work).collect()
    }
}
