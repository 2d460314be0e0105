//! A least-squares term that shares its prepared design with another, and has its own y.

use std::fmt;
use std::sync::Arc;

use ndarray::Array1;

use super::data::{AsData, Data, Quadric};
use super::target::Target;
use super::{DataTerm, LeastSquares, Regularized};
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
        if self.data.as_data().split().is_some() {
            return Err(super::split_design::not_distributed("a batch of right-hand sides"));
        }
        super::regularized::check_width("y", y.width(), self.data.param_width())?;
        super::target::accept(self.data.map.as_view(), y, self.data.prepared.options.is_complex)
    }

    /// The same problem for another y, which has been accepted.
    pub(crate) fn for_data(&self, y: Vec<f64>) -> Result<Regularized<RightHandSide<A, P>>> {
        let target = self.data.prepared.aim(self.data.map.as_view(), &y)?;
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
        match self.design.as_data() {
            Data::Quadric(design) => Data::Quadric(Quadric {
                target: values,
                linear,
                means: design.means.map(|(_, of_columns)| (&levels[..], of_columns)),
                ..design
            }),
            other => other,
        }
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
