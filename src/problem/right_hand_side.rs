//! A least-squares term that shares its prepared design with another, and has its own y.

use std::fmt;
use std::sync::Arc;

use ndarray::Array1;

use super::{DataTerm, LeastSquares, Regularized};
use crate::datafit::quadric::Quadric;
use crate::datafit::{AsData, Data};
use crate::design::target::{Target, check_target};
use crate::error::Result;
use crate::model::instance::check_width;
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
        self.data().as_data().design().refuse_split("a batch of right-hand sides")?;
        let (matrix, width, y) = (&self.data().matrix, y.width(), y.into_reals());
        check_width("y", width, matrix.prepared.options.width)?;
        check_target(matrix.map.as_view(), &y, width, matrix.prepared.options.is_complex).map(|()| y)
    }

    /// The same problem for another y, which has been accepted.
    pub(crate) fn for_data(&self, y: Vec<f64>) -> Result<Regularized<RightHandSide<A, P>>> {
        let matrix = &self.data().matrix;
        let target = Target::new(&matrix.prepared, matrix.map.as_view(), &y)?;
        let data = RightHandSide { design: self.shared_data(), y, target };
        Ok(Regularized::of(Arc::new(data), self.instance.on_design(&matrix.design())))
    }
}

impl<A: LinearMap, P: Vector> DataTerm for RightHandSide<A, P> {
    type Param = P;
    type Float = P::Float;
}

impl<A: LinearMap, P> RightHandSide<A, P> {
    pub(crate) fn squares(&self) -> Quadric<'_> {
        let Target { values, linear, levels } = &self.target;
        Quadric { design: self.design.matrix.design(), target: values, linear, levels }
    }
}

impl<A: LinearMap, P: Vector> AsData for RightHandSide<A, P> {
    fn as_data(&self) -> Data<'_> {
        Data::Quadric(self.squares())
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
