//! Workspaces that outlive a step.
//!
//! They belong to the problem, so that they serve every stage and every α, and are never stored.
//! Each only saves recomputing the same bits, which is why a run can resume without them.

use std::any::Any;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, OnceLock};

use super::plan::Plan;
use crate::datafit::Evaluation;
use crate::error::Error;
use crate::kernel::Slot;
use crate::linear::Factorization;
use crate::operator::GramCache;

/// What argmin's function counts are kept for.
#[derive(Clone, Copy)]
pub(crate) enum Work {
    Cost,
    Gradient,
    Hessian,
    Factorization,
}

impl Work {
    pub const ALL: [(Self, &str); 4] = [
        (Self::Cost, "cost_count"),
        (Self::Gradient, "gradient_count"),
        (Self::Hessian, "hessian_count"),
        (Self::Factorization, "factorization_count"),
    ];
}

/// A number for each term of the problem's penalty, and the α that they are for.
pub(crate) type PerAlpha = Slot<Option<(f64, Arc<Vec<f64>>)>>;

/// The linear solver's workspace, and the weights that it is factored for.
pub(crate) type Workspace = (Box<dyn Factorization>, Vec<f64>);

#[derive(Default)]
pub(crate) struct Scratch {
    /// The last few points evaluated, the latest first.
    pub evaluations: Slot<Vec<Arc<Evaluation>>>,
    pub factorization: Slot<Option<Workspace>>,
    /// The same as `evaluations`, for gradients that are exact only where they count.
    pub screened: Slot<Vec<Arc<Evaluation>>>,
    pub gram: Arc<Slot<GramCache>>,
    /// Those of the modules further down, one of each type.
    workspaces: Slot<Vec<Arc<dyn Any + Send + Sync>>>,
    pub plan: OnceLock<Plan>,
    pub usual_share: OnceLock<f64>,
    pub entry_thresholds: PerAlpha,
    pub sizes: PerAlpha,
    /// An error from where none can be returned, for the next evaluation to raise.
    pub deferred_error: Arc<Slot<Option<Error>>>,
    /// `Some` while a continuation waits for the error behind the last that an inner solver got, and may swallow.
    pub last_error: Arc<Slot<Option<Option<Error>>>>,
    /// Those of argmin's solvers with a Hessian, since they last called the problem.
    pub products: Arc<AtomicUsize>,
    counts: [AtomicU64; 4],
}

impl Scratch {
    pub fn count(&self, work: Work) {
        self.counts[work as usize].fetch_add(1, Ordering::Relaxed);
    }

    pub fn count_evaluation(&self) {
        self.count(Work::Cost);
        self.count(Work::Gradient);
    }

    /// The workspace of this type.
    pub fn workspace<T: Any + Default + Send + Sync>(&self) -> Arc<T> {
        let mut all = self.workspaces.get();
        all.iter().find_map(|known| Arc::clone(known).downcast().ok()).unwrap_or_else(|| {
            let new = Arc::new(T::default());
            all.push(new.clone());
            new
        })
    }

    pub fn take_count(&self, work: Work) -> u64 {
        self.counts[work as usize].swap(0, Ordering::Relaxed)
    }
}
