//! Every iteration, kept for after the run.

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use argmin::core::observers::Observe;
use argmin::core::{Error as ArgminError, KV, State};

use super::Record;
use crate::checkpoint::write_by_rename;
use crate::error::{Error, ErrorKind};

/// Keeps a [`Record`] of the start and of each iteration that it is shown.
///
/// Clones share their records, so give the executor a clone and keep the original.
///
/// ```
/// # use flexsparse::{ndarray::array, prelude::*};
/// # let problem = Regularized::new(LeastSquares::new(array![[1.0]], array![1.0])?, Power::new(0.5)?, 0.1)?;
/// let history = History::new();
/// Executor::new(problem, Auto::new()).add_observer(history.clone(), ObserverMode::Always).run()?;
/// assert_eq!(history.records()[0].cost, 0.5);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct History(Arc<Mutex<Vec<Record>>>);

impl History {
    /// An empty history.
    pub fn new() -> Self {
        Self::default()
    }

    /// A copy of the records so far.
    pub fn records(&self) -> Vec<Record> {
        self.lock().clone()
    }

    /// The records as CSV, with a column for each field, but for those of a proof if there is none. Numbers read back exactly.
    pub fn to_csv(&self) -> String {
        let float = |value: Option<f64>| value.map_or(String::new(), |value| format!("{value:e}"));
        let count = |value: Option<u64>| value.map_or(String::new(), |value| value.to_string());
        let records = self.records();
        let has_proof = records.iter().any(|record| record.gap.is_some());
        let mut csv = String::from("iteration,cost,epsilon,residual,nonzeros,stage");
        csv += if has_proof { ",lower_bound,gap,nodes\n" } else { "\n" };
        for Record { iteration, cost, epsilon, residual, nonzeros, stage, lower_bound, gap, nodes } in records
        {
            let mut cells = vec![
                iteration.to_string(),
                float(Some(cost)),
                float(epsilon),
                float(residual),
                count(nonzeros),
                count(stage),
            ];
            cells.extend(
                has_proof.then(|| [float(lower_bound), float(gap), count(nodes)]).into_iter().flatten(),
            );
            csv += &(cells.join(",") + "\n");
        }
        csv
    }

    /// Saves [`to_csv`](Self::to_csv). If that fails, an existing file stays as it was.
    pub fn save_csv(&self, path: impl AsRef<Path>) -> Result<(), Error> {
        let path = path.as_ref();
        write_by_rename(path, self.to_csv().as_bytes()).map_err(|error| {
            Error::new(ErrorKind::Io, format!("{} cannot be written: {error}", path.display()))
        })
    }

    fn lock(&self) -> MutexGuard<'_, Vec<Record>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<I: State<Float: Into<f64>>> Observe<I> for History {
    fn observe_init(&mut self, _: &str, state: &I, kv: &KV) -> Result<(), ArgminError> {
        self.lock().push(Record::at_start(state, kv));
        Ok(())
    }

    fn observe_iter(&mut self, state: &I, kv: &KV) -> Result<(), ArgminError> {
        self.lock().push(Record::new(state, kv));
        Ok(())
    }
}
