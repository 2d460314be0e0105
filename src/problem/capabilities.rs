//! `Regularized` as the solvers' capabilities see it. The weighted steps have files of their own.

use argmin::core::Error as ArgminError;

use super::ridge::smoothed_at;
use super::{DataTerm, Regularized};
use crate::capability::{Objective, Smoothable};
use crate::error::{Result, check_nonnegative, check_positive, handing_back};
use crate::form::form;
use crate::kernel::Shared;
use crate::model::Model;
use crate::model::instance::Internals;
use crate::model::natural_scales::natural_range;
use crate::model::session::Session;
use crate::penalty::Smoothing;
use crate::regularizer::Regularizer;

/// The default last ε, as a share of the least threshold of the proximal points.
const LAST_EPSILON: f64 = 1e-6;

/// The certified residual under the model's smoothing.
pub(crate) fn residual(model: &Model<'_>, session: &Session, x: Shared) -> Result<f64> {
    match model.penalty.smoothing {
        Smoothing::Quadratic(_) => Ok(smoothed_at(model, session, x)?.residual),
        _ => form(model).kinked_residual(&*model.evaluate(x)?),
    }
}

impl<D: DataTerm> Objective for Regularized<D> {
    fn zero(&self) -> std::result::Result<D::Param, ArgminError> {
        let model = self.model(None)?;
        Ok(self.any().param(model.given_bounds.clamp(vec![0.0; model.size()])))
    }

    fn residual(&self, x: &D::Param) -> std::result::Result<f64, ArgminError> {
        handing_back(|| {
            let (model, x) = self.any().run_model_at(x)?;
            Ok(residual(&model, &self.instance.session, x)?)
        })
    }

    fn feasible(&self, x: D::Param) -> std::result::Result<D::Param, ArgminError> {
        let (model, _) = self.any().model_at(&x)?;
        // In the user's units, the other entries keep their bits.
        let users = Regularizer { bounds: model.given_bounds, ..model.penalty };
        Ok(self.any().param(users.feasible(crate::Vector::into_reals(x))))
    }

    fn internals(&mut self) -> Option<Internals<'_>> {
        Some(Internals(&mut self.instance))
    }
}

impl<D: DataTerm> Smoothable for Regularized<D> {
    fn smoothing(&self) -> Smoothing {
        self.instance.setup.smoothing
    }

    fn set_smoothing(&mut self, smoothing: Smoothing) -> std::result::Result<(), ArgminError> {
        self.instance.smooth(checked(smoothing)?);
        Ok(())
    }

    /// From near the size of the coefficients, and well above the thresholds of the proximal points,
    /// to 1e-6 times the least threshold.
    fn epsilon_range(&self) -> std::result::Result<(f64, f64), ArgminError> {
        let range = natural_range(&self.model(None)?);
        Ok((range.top, LAST_EPSILON * range.least))
    }

    fn spare(&self) -> Option<Self> {
        Some(self.within(self.instance.deputy()))
    }
}

pub(super) fn checked(smoothing: Smoothing) -> Result<Smoothing> {
    match smoothing {
        Smoothing::Quadratic(epsilon) => check_positive("epsilon", epsilon)?,
        other => check_nonnegative("epsilon", other.epsilon())?,
    };
    Ok(smoothing)
}
