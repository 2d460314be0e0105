//! Least squares, and a quadratic form.

use std::sync::Arc;

use super::local::Local;
use super::{Adjoint, Curvature, Evaluation, Fit, Marks, Survey};
use crate::design::Design;
use crate::design::owned::OwnedDesign;
use crate::design::prepared::Prepared;
use crate::error::Result;
use crate::kernel::{Shared, Slot, axpy, dot, mapped};
use crate::operator::{Form, GramBlock, GramCache, LinearMap};

/// The matrix costs about a pass over A for every 16 columns, and a path makes a hundred or two.
const MOST_COLUMNS: usize = 2000;
/// With fewer rows than this share of the columns, a pass is cheaper than filling the matrix.
const COLUMNS_FOR_EACH_ROW: usize = 5;
/// So small a Gram matrix stays in the cache, and pays however few the rows are.
const ALWAYS_COLUMNS: usize = 512;

/// Whether a matrix of this shape is worth its whole Gram matrix, given many solves.
pub(crate) fn suits((rows, columns): (usize, usize)) -> bool {
    columns <= (COLUMNS_FOR_EACH_ROW * rows).clamp(ALWAYS_COLUMNS, MOST_COLUMNS)
}

/// ½‖Ax − y‖², or ½xᵀQx − fᵀx.
#[derive(Clone, Copy)]
pub struct Quadric<'a> {
    pub design: Design<'a>,
    /// y, or f.
    pub target: &'a [f64],
    /// Aᵀy, or f.
    pub linear: &'a [f64],
    /// The means of y in the user's units, if there is an intercept.
    pub levels: &'a [f64],
}

impl<'a> Quadric<'a> {
    pub(crate) fn of(matrix: &'a OwnedDesign<impl LinearMap>) -> Self {
        let Prepared { target, linear, levels, .. } = &matrix.prepared;
        Self { design: matrix.design(), target, linear, levels }
    }
}

impl Fit for Quadric<'_> {
    fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)> {
        let mut residual = self.design.gram.product(x)?;
        axpy(-1.0, self.target, &mut residual);
        let twice = match self.design.gram.form {
            Form::Given => dot(x, &residual) - dot(x, self.target),
            Form::Normal | Form::Centred(_) => dot(&residual, &residual),
        };
        let mut value = [0.5 * twice];
        self.design.gram.ranks().sum_each_about(x, &mut value);
        self.design.gram.ranks().check().map(|()| (value[0], residual))
    }

    fn evaluate(&self, x: Shared) -> Result<Option<Evaluation>> {
        self.evaluate_by(x, &|residual| self.design.gram.adjoint(residual))
    }

    fn evaluate_by(&self, x: Shared, adjoint: &Adjoint<'_>) -> Result<Option<Evaluation>> {
        let (value, residual) = self.value_and_residual(&x)?;
        let gradient = value.is_finite().then(|| adjoint(&residual)).transpose()?;
        Ok(gradient.map(|gradient| Evaluation { x, value, gradient, residual }))
    }

    fn local<'l>(
        &'l self,
        point: &Evaluation,
        indices: Vec<usize>,
        whole_gram: Option<&'l GramBlock>,
        cache: Arc<Slot<GramCache>>,
    ) -> Result<Local<'l>> {
        Local::of_quadric(&self.design, point, indices, whole_gram, cache)
    }

    fn marks(&self) -> Marks<'_> {
        Marks { target: self.target, ..Marks::default() }
    }

    fn observations(&self) -> Option<f64> {
        Some(self.design.observations())
    }

    fn curvature<'c>(&'c self, _: &'c Evaluation, _: f64, _: f64) -> Curvature<'c> {
        Box::new(|v| self.design.gram.apply(v))
    }

    fn survey(&self, zero: Vec<f64>, _: Option<&[f64]>) -> Result<Survey> {
        let [gradient, residual] = [self.linear, self.target].map(|values| mapped(values, |value| -value));
        let value =
            self.floor().map_or(0.0, |_| 0.5 * self.design.ranks().sum(dot(self.target, self.target)));
        let at_zero = Evaluation { x: zero.into(), value, gradient, residual };
        Ok(Survey { at_zero, norms: self.design.norms.clone(), typical_gradient: None, hessian: None })
    }

    fn is_quadratic(&self) -> bool {
        true
    }

    fn is_known_at_zero(&self) -> bool {
        true
    }

    fn floor(&self) -> Option<f64> {
        self.design.has_rows().then_some(0.0)
    }

    fn intercepts(&self, x: &[f64], _: &dyn Fn() -> Result<Arc<Evaluation>>) -> Result<Vec<f64>> {
        let Some(means) = self.design.means else { return Ok(vec![0.0; self.design.width]) };
        if self.design.width == 1 {
            return Ok(vec![self.levels[0] - dot(means, x)]);
        }
        let cell = self.design.gram.map.cell();
        let mut intercepts = self.levels.to_vec();
        for (mean, row) in means.chunks_exact(cell).zip(x.chunks_exact(self.design.width)) {
            for (intercept, x) in intercepts.chunks_exact_mut(cell).zip(row.chunks_exact(cell)) {
                intercept.iter_mut().zip(x).for_each(|(intercept, x)| *intercept -= mean[0] * x);
                if let ([re, im], &[_, factor]) = (intercept, mean) {
                    *re += factor * x[1];
                    *im -= factor * x[0];
                }
            }
        }
        Ok(intercepts)
    }
}
