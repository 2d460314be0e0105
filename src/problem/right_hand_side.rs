//! A least-squares term that shares its prepared design with another, and has its own y.

use std::fmt;
use std::sync::Arc;

use ndarray::Array1;

use super::{DataTerm, LeastSquares, Regularized};
use crate::datafit::quadric::Quadric;
use crate::datafit::{AsData, Data};
use crate::design::target::{Target, accept};
use crate::error::Result;
use crate::operator::LinearMap;
use crate::vector::Vector;

/// The data term of one problem of a [`Batch`](crate::batch::Batch): ½‖Ax − y‖² for its own y.
pub struct RightHandSide<A, P = Array1<f64>> {
    pub(crate) design: Arc<LeastSquares<A, P>>,
    pub(crate) y: Vec<f64>,
    target: Target,
}

impl<A: LinearMap, P: Vector> Regularized<LeastSquares<A, P>> {
    /// The reals of y, if it can take the place of the problem's own.
    pub(crate) fn accept_data(&self, y: P) -> Result<Vec<f64>> {
        if self.data.as_data().design().split().is_some() {
            return Err(crate::design::split::not_distributed("a batch of right-hand sides"));
        }
        super::regularized::check_width("y", y.width(), self.data.param_width())?;
        accept(self.data.matrix.map.as_view(), y, self.data.matrix.prepared.options.is_complex)
    }

    /// The same problem for another y, which has been accepted.
    pub(crate) fn for_data(&self, y: Vec<f64>) -> Result<Regularized<RightHandSide<A, P>>> {
        let target = self.data.matrix.prepared.aim(self.data.matrix.map.as_view(), &y)?;
        Ok(self.on_data(RightHandSide { design: Arc::clone(&self.data), y, target }))
    }
}

impl<A: LinearMap, P: Vector> DataTerm for RightHandSide<A, P> {
    type Param = P;
    type Float = P::Float;
}

impl<A: LinearMap, P: Vector> AsData for RightHandSide<A, P> {
    fn as_data(&self) -> Data<'_> {
        let Target { values, linear, levels } = &self.target;
        Data::Quadric(Quadric { design: self.design.matrix.design(), target: values, linear, levels })
    }

    fn param_width(&self) -> usize {
        self.design.param_width()
    }
}

impl<A: LinearMap, P> fmt::Debug for RightHandSide<A, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("RightHandSide").field("design", &self.design).finish_non_exhaustive()
    }
}
