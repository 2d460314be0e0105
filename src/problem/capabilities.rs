//! `Regularized` as the solvers' capabilities see it. The weighted steps have files of their own.

use argmin::core::Error as ArgminError;

use super::{DataTerm, Internals, Model, Regularized};
use crate::capability::{Objective, Smoothable};
use crate::error::{Result, check_nonnegative, check_positive};
use crate::kernel::Shared;
use crate::penalty::Smoothing;

/// The default last ε, as a share of the least threshold of the proximal points.
const LAST_EPSILON: f64 = 1e-6;

impl Model<'_> {
    /// The certified residual under the model's smoothing, unless that is quadratic.
    fn kinked_residual(&self, x: Shared) -> Result<f64> {
        let point = self.evaluate(x)?;
        if self.analysis.is_some() {
            return self.stationarity(&point);
        }
        let Smoothing::Shifted(epsilon) = self.smoothing else {
            return self.briefly_certified(&point, self.residual(&point));
        };
        let tangent = self.tangent(&point.x, |_| epsilon);
        let convex = Model { penalty: &tangent, ..*self };
        convex.briefly_certified(&point, convex.subproblem_residual(&point))
    }

    /// A family that stays in an ℓ¹ subproblem may have a local minimizer at zero that a jump would leave.
    pub(crate) fn subproblem_residual(&self, point: &super::Evaluation) -> f64 {
        if self.penalty.is_convex() { self.residual(point) } else { self.exact_residual(point) }
    }
}

impl<D: DataTerm> Objective for Regularized<D> {
    fn zero(&self) -> std::result::Result<D::Param, ArgminError> {
        let model = self.model(None)?;
        Ok(self.param(model.given_bounds.clamp(vec![0.0; model.size()])))
    }

    fn residual(&self, x: &D::Param) -> std::result::Result<f64, ArgminError> {
        let (model, x) = self.run_model_at(x)?;
        Ok(match model.smoothing {
            Smoothing::Quadratic(_) => self.session.smoothed_at(&model, x)?.residual,
            _ => model.kinked_residual(x)?,
        })
    }

    fn feasible(&self, x: D::Param) -> std::result::Result<D::Param, ArgminError> {
        let (model, _) = self.model_at(&x)?;
        // In the user's units, the other entries keep their bits.
        let model = Model { bounds: model.given_bounds, ..model };
        Ok(self.param(model.feasible(crate::Vector::into_reals(x))))
    }

    fn internals(&mut self) -> Option<Internals<'_>> {
        Some(Internals(self))
    }
}

impl<D: DataTerm> Smoothable for Regularized<D> {
    fn smoothing(&self) -> Smoothing {
        self.setup.smoothing
    }

    fn set_smoothing(&mut self, smoothing: Smoothing) -> std::result::Result<(), ArgminError> {
        super::Host::smooth(self, checked(smoothing)?);
        Ok(())
    }

    /// From near the size of the coefficients, and well above the thresholds of the proximal points,
    /// to 1e-6 times the least threshold.
    fn epsilon_range(&self) -> std::result::Result<(f64, f64), ArgminError> {
        let range = self.model(None)?.natural_range();
        Ok((range.top, LAST_EPSILON * range.least))
    }

    fn spare(&self) -> Option<Self> {
        Some(self.clone())
    }
}

pub(super) fn checked(smoothing: Smoothing) -> Result<Smoothing> {
    match smoothing {
        Smoothing::Quadratic(epsilon) => check_positive("epsilon", epsilon)?,
        other => check_nonnegative("epsilon", other.epsilon())?,
    };
    Ok(smoothing)
}
