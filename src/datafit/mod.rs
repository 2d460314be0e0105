//! The smooth part of the objective, behind one trait: least squares or a quadratic form, a loss on a design, or a
//! user's own cost or nonlinear model.

pub(crate) mod calls;
pub(crate) mod differences;
pub(crate) mod gram_fold;
pub(crate) mod local;
pub(crate) mod loss_local;
pub(crate) mod loss_sum;
pub(crate) mod nonlinear;
pub(crate) mod origin;
mod probing;
pub(crate) mod quadric;
pub(crate) mod smooth;
mod split_local;

use std::ops::Deref;
use std::sync::Arc;

use calls::Calls;
use local::Local;
use loss_sum::LossSum;
use nonlinear::Residuals;
use quadric::Quadric;
use smooth::OwnCost;

use crate::design::Design;
use crate::error::{Error, Result};
use crate::kernel::{Shared, Slot};
use crate::operator::{GramBlock, GramCache, unit};

/// Not part of the API: it is public only to seal another trait.
#[doc(hidden)]
pub trait AsData {
    fn as_data(&self) -> Data<'_>;

    /// The reals in one coefficient of the parameter.
    fn param_width(&self) -> usize {
        1
    }
}

/// A data term behind a pointer.
pub(crate) struct Behind<T>(pub T);

impl<T: Deref<Target: AsData>> AsData for Behind<T> {
    fn as_data(&self) -> Data<'_> {
        self.0.as_data()
    }

    fn param_width(&self) -> usize {
        self.0.param_width()
    }
}

/// The data term at one point. It depends on nothing else, so it can be cached without a trace.
pub struct Evaluation {
    pub x: Shared,
    pub value: f64,
    pub gradient: Vec<f64>,
    /// Ax − y or Qx − f; η for a loss; empty for a user's data term.
    pub residual: Vec<f64>,
}

impl Evaluation {
    /// The gradient along these coordinates.
    pub fn slopes(&self, indices: &[usize]) -> Vec<f64> {
        indices.iter().map(|&k| self.gradient[k]).collect()
    }
}

/// The damping that is only enough to give a direction where every row's loss is straight.
pub const LEAST_DAMPING: f64 = 1e-8;

/// A second derivative in x, as its product with a vector.
pub type Curvature<'a> = Box<dyn Fn(&[f64]) -> Result<Vec<f64>> + 'a>;

/// What a data term shows where a run begins.
pub struct Survey {
    pub at_zero: Evaluation,
    /// The curvature along each coordinate.
    pub norms: Shared,
    /// The gradient that sets the scale, unless that at zero does.
    pub typical_gradient: Option<Vec<f64>>,
    /// The whole second derivative, made positive definite, if probing the norms has shown it.
    pub hessian: Option<GramBlock>,
}

pub type Adjoint<'a> = dyn Fn(&[f64]) -> Result<Vec<f64>> + 'a;

#[derive(Default)]
pub struct Marks<'a> {
    /// Those of a loss: its inputs, and some of its values.
    pub inputs: Vec<&'a [f64]>,
    pub samples: Option<Vec<f64>>,
    /// That of a quadric.
    pub target: &'a [f64],
}

/// What every solver may ask of a data term.
pub trait Fit {
    /// The value, and [`Evaluation::residual`].
    fn value_and_residual(&self, x: &[f64]) -> Result<(f64, Vec<f64>)>;

    /// `None` where the value is not finite.
    fn evaluate(&self, x: Shared) -> Result<Option<Evaluation>>;

    /// The same, where `adjoint` stands in for the product of Aᵀ and the rows' slopes.
    fn evaluate_by(&self, x: Shared, _adjoint: &Adjoint<'_>) -> Result<Option<Evaluation>> {
        self.evaluate(x)
    }

    /// The quadratic model about a point, on these columns. The whole Gram matrix is given if the point has no residual.
    fn local<'l>(
        &'l self,
        point: &Evaluation,
        indices: Vec<usize>,
        _whole_gram: Option<&'l GramBlock>,
        _cache: Arc<Slot<GramCache>>,
    ) -> Result<Local<'l>> {
        let (block, slopes) = (self.curvature_block(point, &indices)?, point.slopes(&indices));
        Ok(Local::of_block(indices, block, slopes))
    }

    /// The dampings of [`curvature`](Self::curvature) that are worth a Newton step each, in turn.
    fn dampings(&self) -> &'static [f64] {
        &[LEAST_DAMPING]
    }

    /// What a fingerprint takes of it, beside the design.
    fn marks(&self) -> Marks<'_> {
        Marks::default()
    }

    /// The reals of y. Whole sample weights count rows. Any others only compare rows, so their scale must not matter.
    fn observations(&self) -> Option<f64>;

    /// The second derivative at a point. A loss takes the damping of its rows, and differences the length of a step.
    fn curvature<'c>(&'c self, point: &'c Evaluation, damping: f64, step: f64) -> Curvature<'c>;

    /// At zero, or at the reference where one is given since zero cannot serve.
    fn survey(&self, zero: Vec<f64>, reference: Option<&[f64]>) -> Result<Survey>;

    /// Some rows and columns of the second derivative.
    fn curvature_block(&self, point: &Evaluation, indices: &[usize]) -> Result<GramBlock> {
        let product = self.curvature(point, LEAST_DAMPING, f64::EPSILON.sqrt());
        let mut block = GramBlock { size: indices.len(), entries: Vec::new() };
        for &k in indices {
            let column = product(&unit(point.x.len(), k))?;
            block.entries.extend(indices.iter().map(|&j| column[j]));
        }
        Ok(block)
    }

    /// Whether each product with the second derivative costs a gradient.
    fn curves_by_differences(&self) -> bool {
        false
    }

    /// Those of a user's methods: the derivative, and the function.
    fn names(&self) -> [&'static str; 2] {
        ["gradient", "cost"]
    }

    /// Whether the gradient is affine.
    fn is_quadratic(&self) -> bool {
        false
    }

    /// Whether its gradient and curvature at zero tell of the whole run. A user's code may be flat there, or have a pole.
    fn is_known_at_zero(&self) -> bool {
        false
    }

    /// The value of a perfect fit, if that is known.
    fn floor(&self) -> Option<f64> {
        None
    }

    /// The size of the terms whose rounding a value keeps however small it is, if that is known.
    fn magnitude(&self) -> Option<f64> {
        None
    }

    /// The intercept of each real of a row. `exported` is x in the user's units, and `point` gives its evaluation.
    fn intercepts(
        &self,
        _exported: &[f64],
        _point: &dyn Fn() -> Result<Arc<Evaluation>>,
    ) -> Result<Vec<f64>> {
        Ok(vec![0.0])
    }

    /// The error for a value that is not finite.
    fn not_finite(&self) -> Error {
        Error::numerical("the objective overflowed: the problem is badly scaled, or has no minimum")
    }
}

/// A view of any data term. The methods that suit only one kind take that kind out of it.
#[derive(Clone, Copy)]
pub enum Data<'a> {
    Quadric(Quadric<'a>),
    Loss(LossSum<'a>),
    Own(OwnCost<'a>),
    Nonlinear(Residuals<'a>),
}

impl<'a> Deref for Data<'a> {
    type Target = dyn Fit + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Quadric(quadric) => quadric,
            Self::Loss(loss) => loss,
            Self::Own(cost) => cost,
            Self::Nonlinear(residuals) => residuals,
        }
    }
}

impl<'a> Data<'a> {
    pub fn design(&self) -> Design<'a> {
        match self {
            Self::Quadric(Quadric { design, .. }) | Self::Loss(LossSum { design, .. }) => *design,
            Self::Own(_) | Self::Nonlinear(_) => Design::none(),
        }
    }

    pub fn quadric(&self) -> Option<Quadric<'a>> {
        if let Self::Quadric(quadric) = self { Some(*quadric) } else { None }
    }

    pub fn loss(&self) -> Option<LossSum<'a>> {
        if let Self::Loss(loss) = self { Some(*loss) } else { None }
    }

    pub fn nonlinear(&self) -> Option<Residuals<'a>> {
        if let Self::Nonlinear(residuals) = self { Some(*residuals) } else { None }
    }

    /// `Some` if it is a user's code.
    pub fn calls(&self) -> Option<&'a Calls> {
        match self {
            Self::Own(OwnCost { calls, .. }) | Self::Nonlinear(Residuals { calls, .. }) => Some(calls),
            Self::Quadric(_) | Self::Loss(_) => None,
        }
    }

    /// The view that a problem evaluates.
    pub(crate) fn with_calls(self, calls: &'a Calls) -> Self {
        match self {
            Self::Own(cost) => Self::Own(OwnCost { calls, ..cost }),
            Self::Nonlinear(residuals) => Self::Nonlinear(Residuals { calls, ..residuals }),
            other => other,
        }
    }

    /// Whether it is ½‖Ax − y‖².
    pub fn is_least_squares(&self) -> bool {
        self.is_quadratic() && self.floor().is_some()
    }

    /// Whether it is quadratic, and computed from stored entries in double precision.
    pub fn is_stored_quadratic(&self) -> bool {
        self.is_quadratic() && self.design().gram.map.has_entries()
    }

    /// Twice the height of a value above that of a perfect fit, if that is known.
    pub fn deviance(&self, value: f64) -> Option<f64> {
        self.floor().map(|floor| 2.0 * (value - floor).max(0.0))
    }
}
