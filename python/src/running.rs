//! Runs a job on other threads, while the calling one waits without the GIL for signals and for its callback.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use flexsparse::job::{Data, Hooks, Job, Outcome, PathPoint, Progress};
use flexsparse::observer::{Record, StopHandle};
use pyo3::exceptions::PyRuntimeError;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::{Failure, names};

const SIGNAL_CHECKS: Duration = Duration::from_millis(50);

/// The process that made a pool, and the threads that were asked for.
type PoolKey = (u32, Option<usize>);

/// Each job has a pool to itself, so that none waits for another's callback. A forked process has lost the threads of these.
static IDLE_POOLS: Mutex<Vec<(PoolKey, ThreadPool)>> = Mutex::new(Vec::new());

/// An iteration. The job goes on once the sender is dropped.
type Iteration = (Record, Option<PathPoint>, Sender<()>);

pub fn run(
    py: Python<'_>,
    job: &Job,
    data: Data,
    callback: Option<Py<PyAny>>,
    threads: Option<usize>,
    failure: &Failure,
) -> PyResult<Outcome> {
    let idle = || IDLE_POOLS.lock().unwrap_or_else(PoisonError::into_inner);
    let key = (std::process::id(), threads);
    let known = idle().extract_if(.., |(own, _)| *own == key).next();
    let pool = match known {
        Some((_, pool)) => pool,
        None => ThreadPoolBuilder::new()
            .num_threads(threads.unwrap_or(0))
            .build()
            .map_err(|error| PyRuntimeError::new_err(error.to_string()))?,
    };
    let (stop, mut outcome) = (StopHandle::new(), None);
    py.detach(|| {
        let (sender, iterations) = mpsc::channel::<Iteration>();
        pool.in_place_scope(|scope| {
            scope.spawn(|_| {
                let sender = sender;
                outcome = Some(job.run_with(data, &hooks(&stop, callback.as_ref().map(|_| sender.clone()))));
            });
            let mut checked = Instant::now();
            loop {
                let iteration = match iterations.recv_timeout(SIGNAL_CHECKS.saturating_sub(checked.elapsed()))
                {
                    Err(RecvTimeoutError::Disconnected) => break,
                    received => received.ok(),
                };
                checked = Instant::now();
                match Python::attach(|py| {
                    attend(py, callback.as_ref().filter(|_| stop.status().is_none()), iteration.as_ref())
                }) {
                    Ok(false) => {}
                    Ok(true) => stop.stop(),
                    Err(error) => {
                        failure.keep(error);
                        stop.stop();
                    }
                }
            }
        });
    });
    idle().push((key, pool));
    match (failure.take(), outcome) {
        (Some(error), _) => Err(error),
        (None, Some(outcome)) => outcome.map_err(|error| failure.explain(error)),
        (None, None) => Err(PyRuntimeError::new_err("the job did not run")),
    }
}

fn hooks(stop: &StopHandle, listener: Option<Sender<Iteration>>) -> Hooks {
    let hooks = Hooks::new().with_names(names()).with_stop_handle(stop.clone());
    let Some(listener) = listener else { return hooks };
    hooks.on_progress(move |progress| {
        if let Progress::Iteration(record, point) = progress {
            let (done, wait) = mpsc::channel();
            if listener.send((*record, point, done)).is_ok() {
                wait.recv().unwrap_or_default();
            }
        }
    })
}

/// Runs Python's signal handlers, and shows any iteration to the callback. True if that asks to stop.
fn attend(py: Python<'_>, callback: Option<&Py<PyAny>>, iteration: Option<&Iteration>) -> PyResult<bool> {
    py.check_signals()?;
    let Some((callback, (record, point, _))) = callback.zip(iteration) else { return Ok(false) };
    let fields = PyDict::new(py);
    fields.set_item("iteration", record.iteration)?;
    fields.set_item("objective", record.cost)?;
    fields.set_item("alpha", point.map(|point| point.visit.alpha))?;
    for (name, value) in
        [("residual", record.residual), ("lower_bound", record.lower_bound), ("gap", record.gap)]
    {
        fields.set_item(name, value)?;
    }
    fields.set_item("nonzeros", record.nonzeros)?;
    fields.set_item("nodes", record.nodes)?;
    callback.bind(py).call((), Some(&fields))?.is_truthy()
}
