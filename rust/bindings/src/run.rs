//! Running the core's work without the GIL, where Ctrl-C can stop it.

use std::sync::{Mutex, mpsc};
use std::time::Duration;

use pyo3::exceptions::{PyKeyboardInterrupt, PyOSError};
use pyo3::prelude::*;
use rayon::{ThreadPool, ThreadPoolBuilder};
use tkfrs_core::{Backend, Control, Error};

pyo3::import_exception!(tkfrs._errors, InputError);
pyo3::import_exception!(tkfrs._errors, ImpossiblePairError);
pyo3::create_exception!(_core, OverLimit, pyo3::exceptions::PyException, "Work that needs `args[0]` bytes.");

/// Work up to this many cells stays on the calling thread: it ends sooner than anyone could stop it.
const QUICK_CELLS: f64 = 4e6;
const MOST_IDLE_POOLS: usize = 8;

/// Pools that no call is using, and the process that made them. Each call has a pool to itself, so
/// that calls from several Python threads run side by side.
///
/// The lock is only taken with the GIL held, so a fork never finds it locked.
static IDLE: Mutex<(u32, Vec<ThreadPool>)> = Mutex::new((0, Vec::new()));

fn with_idle<T>(_: Python<'_>, work: impl FnOnce(&mut Vec<ThreadPool>) -> T) -> T {
    let mut idle = IDLE.lock().unwrap_or_else(std::sync::PoisonError::into_inner);
    if idle.0 != std::process::id() {
        // In a forked child the pools have no threads, and even dropping them could hang.
        std::mem::forget(std::mem::replace(&mut *idle, (std::process::id(), Vec::new())));
    }
    work(&mut idle.1)
}

/// How a call is to be run: `(threads, bytes for each piece of work, progress callback)`.
///
/// The callback gets the number of items that have been finished since its last call.
#[derive(FromPyObject)]
pub struct Run<'py>(usize, f64, Option<Bound<'py, PyAny>>);

impl Run<'_> {
    /// Runs `work`, which is about `cells` cells of the log-space reference at most.
    pub fn run<T: Send>(
        &self,
        py: Python<'_>,
        cells: f64,
        work: impl FnOnce(&Control) -> tkfrs_core::Result<T> + Send,
    ) -> PyResult<T> {
        let control = &Control::with_memory(self.1);
        let mut reported = 0;
        let mut report = || -> PyResult<()> {
            if let Some(progress) = &self.2 {
                let done = control.done();
                progress.call1((done - std::mem::replace(&mut reported, done),))?;
            }
            Ok(())
        };
        let result = if cells <= QUICK_CELLS {
            py.detach(|| work(control))
        } else {
            self.in_pool(py, control, work, || py.check_signals().and_then(|()| report()))?
        };
        report()?;
        result.map_err(|error| match error {
            Error::Stopped => PyKeyboardInterrupt::new_err(()),
            Error::Impossible => ImpossiblePairError::new_err(
                "the sequences cannot be aligned, because the model gives them probability 0, or its rates times t are below 1e-140",
            ),
            Error::Memory(bytes) => OverLimit::new_err(bytes),
        })
    }

    /// Waits for `work` and calls `watch` meanwhile. An error from `watch` stops the work.
    fn in_pool<T: Send>(
        &self,
        py: Python<'_>,
        control: &Control,
        work: impl FnOnce(&Control) -> T + Send,
        mut watch: impl FnMut() -> PyResult<()>,
    ) -> PyResult<T> {
        let threads = self.0.max(1);
        let idle = with_idle(py, |pools| {
            Some(pools.remove(pools.iter().position(|pool| pool.current_num_threads() == threads)?))
        });
        let pool = match idle {
            Some(pool) => pool,
            None => ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(|error| PyOSError::new_err(format!("cannot start {threads} threads: {error}")))?,
        };
        let (sender, mut receiver) = mpsc::channel();
        let outcome = pool.in_place_scope(|scope| {
            scope.spawn(move |_| drop(sender.send(work(control))));
            let mut failure = None;
            loop {
                let receiver = &mut receiver;
                match py.detach(move || receiver.recv_timeout(Duration::from_millis(50))) {
                    Err(mpsc::RecvTimeoutError::Timeout) if failure.is_none() => {
                        failure = watch().inspect_err(|_| control.stop()).err();
                    }
                    Err(mpsc::RecvTimeoutError::Timeout) => {}
                    // If the work panicked, the scope passes that on.
                    result => return failure.map_or(Ok(result.ok()), Err),
                }
            }
        });
        with_idle(py, |pools| {
            pools.insert(0, pool);
            pools.truncate(MOST_IDLE_POOLS);
        });
        Ok(outcome?.expect("work that did not panic has sent its result"))
    }
}

/// The backend that `TKFRS_BACKEND` names, or else the fastest.
pub fn chosen_backend() -> PyResult<Backend> {
    let wanted = std::env::var_os("TKFRS_BACKEND").filter(|name| !name.is_empty());
    let found = Backend::available()
        .filter(|backend| wanted.as_ref().is_none_or(|name| name == backend.name()))
        .last();
    found.ok_or_else(|| {
        let (wanted, names) = (wanted.unwrap_or_default(), backends().join(", "));
        InputError::new_err(format!(
            "TKFRS_BACKEND is '{}', but this CPU runs only: {names}",
            wanted.display()
        ))
    })
}

/// How many threads this process can run at once, given its CPU affinity and its container's quota.
#[pyfunction]
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

#[pyfunction]
pub fn backend() -> PyResult<&'static str> {
    Ok(chosen_backend()?.name())
}

#[pyfunction]
pub fn backends() -> Vec<&'static str> {
    Backend::available().map(Backend::name).collect()
}
