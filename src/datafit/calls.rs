//! What a problem keeps about the calls of a user's code, which are the expensive part.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, LazyLock, OnceLock};

use crate::error::{Error, Result};
use crate::kernel::{Slot, are_equal};
use crate::operator::AsView;
use crate::vector::Vector;

#[derive(Clone, Copy)]
pub(crate) enum Call {
    Cost,
    Gradient,
    Hessian,
    Operator,
    Jacobian,
}

impl Call {
    /// With the keys of argmin's counts.
    pub const ALL: [(Self, &str); 5] = [
        (Self::Cost, "cost_count"),
        (Self::Gradient, "gradient_count"),
        (Self::Hessian, "hessian_count"),
        (Self::Operator, "operator_count"),
        (Self::Jacobian, "jacobian_count"),
    ];
}

/// A matrix or operator that a user's code has returned.
pub type Derivative = Arc<dyn AsView + Send + Sync>;

/// The result of the last call, under its x.
type Last<T> = Slot<Option<(Vec<f64>, T)>>;

#[derive(Default)]
pub struct Calls {
    counts: [AtomicU64; Call::ALL.len()],
    /// Those of a parameter that is a matrix, once one has shown them.
    columns: OnceLock<usize>,
    value: Last<(f64, Vec<f64>)>,
    jacobian: Last<Derivative>,
    /// The last point of the run at which the value was NaN.
    nan_at: Slot<Option<Vec<f64>>>,
}

impl Calls {
    /// For a view of a data term that is not evaluated.
    pub(crate) fn none() -> &'static Self {
        static NONE: LazyLock<Calls> = LazyLock::new(Calls::default);
        &NONE
    }

    /// For another problem with a parameter of the same shape.
    pub(crate) fn fresh(&self) -> Self {
        Self { columns: self.columns.clone(), ..Self::default() }
    }

    pub(crate) fn columns(&self) -> usize {
        self.columns.get().copied().unwrap_or(1)
    }

    /// Takes the shape of the first parameter that is seen, and refuses any other.
    pub(crate) fn adopt(&self, columns: usize) -> Result<()> {
        match *self.columns.get_or_init(|| columns) {
            known if known == columns => Ok(()),
            known => Err(Error::invalid(format!("x has {columns} columns, but the problem's has {known}"))),
        }
    }

    /// Counts a call, and gives its argument.
    pub(crate) fn make<P: Vector>(&self, call: Call, x: &[f64]) -> P {
        self.counts[call as usize].fetch_add(1, Ordering::Relaxed);
        P::from_blocks(x.to_vec(), self.columns())
    }

    pub(crate) fn take_count(&self, call: Call) -> u64 {
        self.counts[call as usize].swap(0, Ordering::Relaxed)
    }

    /// The value and the residual at x. A trial is often evaluated in full next, so the last are kept.
    pub(super) fn value_at(
        &self,
        x: &[f64],
        call: impl FnOnce() -> Result<(f64, Vec<f64>)>,
    ) -> Result<(f64, Vec<f64>)> {
        let found = self.remembered(&self.value, x, call)?;
        if found.0.is_nan() {
            *self.nan_at.get() = Some(x.to_vec());
        }
        Ok(found)
    }

    pub(super) fn jacobian_at(
        &self,
        x: &[f64],
        call: impl FnOnce() -> Result<Derivative>,
    ) -> Result<Derivative> {
        self.remembered(&self.jacobian, x, call)
    }

    fn remembered<T: Clone>(&self, last: &Last<T>, x: &[f64], call: impl FnOnce() -> Result<T>) -> Result<T> {
        if let Some((_, known)) = last.get().as_ref().filter(|known| are_equal(&known.0, x)) {
            return Ok(known.clone());
        }
        let result = call()?;
        // All data terms share that one.
        if !std::ptr::eq(self, Self::none()) {
            *last.get() = Some((x.to_vec(), result.clone()));
        }
        Ok(result)
    }

    /// Where the value was last NaN, since this was last asked.
    pub(crate) fn take_nan(&self) -> Option<Vec<f64>> {
        *self.value.get() = None;
        self.nan_at.get().take()
    }
}
