//! The analysis form, whose penalty acts on Λx: its convex methods, its certificates and its α_max.
//! [`plan`] says which apply.

mod accelerated;
mod active_set;
pub(crate) mod alpha_max;
mod central_path;
pub(crate) mod chain;
pub(crate) mod conditions;
mod cone;
mod conjugate;
pub(crate) mod gap;
mod image;
mod interior;
mod jumps;
mod limit;
pub(crate) mod method;
pub(crate) mod plan;
mod primal_dual;
pub(crate) mod projection;
mod saddle;
mod splitting;
mod synthesis;
mod taut_string;

use std::ops::Deref;
use std::sync::OnceLock;

use saddle::Saddle;

use crate::datafit::{Evaluation, LEAST_DAMPING};
use crate::error::{Error, Result};
use crate::kernel::{Slot, dot, max_abs};
use crate::model::Model;
use crate::model::normal_equations::{factored, system};
use crate::penalty::{Interval, Penalty};
use crate::random::Random;
use crate::regularizer::lambda::Lambda;
use crate::regularizer::pattern::Pattern;

/// A problem that is known to have a Λ.
#[derive(Clone, Copy)]
pub(crate) struct Analysis<'a> {
    pub model: Model<'a>,
    pub lambda: &'a Lambda,
}

impl<'a> Deref for Analysis<'a> {
    type Target = Model<'a>;

    fn deref(&self) -> &Model<'a> {
        &self.model
    }
}

/// What the analysis form keeps between steps, to save recomputing the same bits.
#[derive(Default)]
pub(crate) struct Workspace {
    is_denoising: OnceLock<bool>,
    saddle: Slot<Option<Option<Saddle>>>,
    steps: OnceLock<synthesis::Steps>,
}

impl<'a> Analysis<'a> {
    /// `None` if the penalty acts on x itself.
    pub fn of(model: &Model<'a>) -> Option<Self> {
        Some(Self { model: *model, lambda: model.penalty.lambda? })
    }

    /// As [`Model::under`].
    pub fn under<'p>(&self, phi: &'p Penalty, boost: f64) -> Analysis<'p>
    where
        'a: 'p,
    {
        Analysis { model: self.model.under(phi, boost), lambda: self.lambda }
    }

    /// The convex penalty that touches this one at z.
    pub fn tangent_at(&self, z: &[f64]) -> Penalty {
        self.penalty.tangent(z, |_| 0.0)
    }

    /// The second derivative of the data term and the ridge at a point, times v.
    fn curvature_times(&self, point: &Evaluation, v: &[f64]) -> Result<Vec<f64>> {
        self.curvature(point, LEAST_DAMPING)(v)
    }

    /// Each real of x with its interval, or nothing if there are no bounds.
    fn intervals(&self) -> impl Iterator<Item = (usize, Interval)> {
        (0..self.size()).zip(self.penalty.bounds.intervals().iter().copied().cycle())
    }

    /// Refuses a direction that neither A nor Λ sees.
    pub fn check_kernel(&self) -> Result<()> {
        if !plan::may_be_singular(self) {
            return Ok(());
        }
        let ones = vec![1.0; self.size()];
        let is_shared = match self.lambda.pattern {
            Pattern::Other => self.has_flat_direction()?,
            // Differences miss only the constants.
            _ => dot(&ones, &self.design.gram.apply(&ones)?) <= 2e-15 * dot(&ones, &self.origin.norms),
        };
        if is_shared {
            return Err(Error::numerical(
                "A and the analysis operator share a kernel, so the minimizer is not unique; \
                 with differences, A (centred, if there is an intercept) must not map constants to zero",
            ));
        }
        Ok(())
    }

    /// It is found by inverse iteration or, where nothing is factored, among the constants.
    fn has_flat_direction(&self) -> Result<bool> {
        let (balance, rows) = (self.lambda.balance(&self.origin.norms), self.penalty.penalized_size());
        let weights = (0..system(self).weight_count()).map(|row| if row < rows { balance } else { 0.0 });
        let mut factored = factored(self, weights.collect())?;
        let mut softest = Random::new(8).uniform(self.size());
        for _ in 0..3 {
            softest.iter_mut().zip(&factored.diagonal).for_each(|(v, d)| *v *= d);
            factored.precondition(&mut softest)?;
            let size = max_abs(&softest).max(f64::MIN_POSITIVE);
            softest.iter_mut().for_each(|v| *v /= size);
        }
        for v in [softest, vec![1.0; self.size()]] {
            let size: f64 = v.iter().zip(&factored.diagonal).map(|(v, d)| v * v * d).sum();
            if dot(&v, &factored.apply(&v)?) <= 1e-15 * size || factored.diagonal.contains(&0.0) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// [`Lambda::balance`] for this data term, in a usual direction.
    pub fn balance(&self) -> f64 {
        self.lambda.balance(&self.origin.norms) * self.system_share()
    }

    /// The [usual share](Model::usual_share) of the data term's part in the linear systems, which is a
    /// diagonal unless that term is quadratic.
    pub fn system_share(&self) -> f64 {
        if plan::couples_coefficients(self) { self.usual_share() } else { 1.0 }
    }

    /// The second derivative of the data term, if that is a positive diagonal, as in denoising.
    pub fn diagonal_curvature(&self) -> Option<&[f64]> {
        let is_denoising =
            *self.scratch.workspace::<Workspace>().is_denoising.get_or_init(|| plan::is_denoising(self));
        is_denoising.then_some(&self.origin.norms[..])
    }
}
