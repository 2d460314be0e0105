//! What an error of the objective is measured against.

use crate::datafit::Evaluation;
use crate::kernel::{max_abs, support};
use crate::model::Model;

/// The objective's relative error may be this many tolerances, but no more than the root of one. A gap
/// falls only as fast as the residual does, while the error itself falls with its square.
const TOLERANCES: f64 = 100.0;
/// An objective below this share of that at zero is an exact fit, whose error is relative to the share.
const EXACT_FIT: f64 = 1e-18;
/// A computed sum is known to this many roundings of its terms.
pub(super) const ROUNDINGS: f64 = 16.0;

/// The sizes of the objective at a point.
#[derive(Clone, Copy)]
pub(super) struct Scales {
    /// The data term above that of a perfect fit, or its magnitude where that is not known, and the ridge.
    pub misfit: f64,
    /// The same with the penalty. Errors are relative to it.
    pub height: f64,
    /// Whether no point lies more than `height` lower.
    is_floored: bool,
    /// The length of the fit if no columns cancelled, and that of the residual. With columns of length
    /// 1, a minimizer is taken to lie within this distance wherever no penalty says so.
    pub reach: f64,
    /// The error that rounding explains.
    rounding: f64,
}

impl Scales {
    /// An error of the objective, in the units of the tolerance.
    pub fn error(&self, gap: f64) -> f64 {
        let gap = if gap.is_nan() { f64::INFINITY } else { gap };
        let excess = if self.is_floored { gap.min(self.height) } else { gap } - self.rounding;
        let relative = if excess > 0.0 { (excess / self.height).min(1.0) } else { 0.0 };
        (relative / TOLERANCES).max(relative * relative)
    }

    /// The largest error of the objective that passes at this tolerance.
    pub fn allowed(&self, tolerance: f64) -> f64 {
        (TOLERANCES * tolerance).min(tolerance.sqrt()) * self.height + self.rounding
    }

    /// What rounding leaves in the gradient along a column of length 1.
    pub fn gradient_rounding(&self) -> f64 {
        ROUNDINGS * f64::EPSILON * (2.0 * self.misfit).sqrt()
    }
}

pub(super) fn scales_at(model: &Model<'_>, point: &Evaluation) -> Scales {
    let floor = model.data.floor();
    let above_floor = |value: f64| floor.map_or(value.abs(), |floor| (value - floor).max(0.0));
    let ridge = model.penalty.ridge_at(&point.x);
    let (misfit, at_zero) = (above_floor(point.value) + ridge, above_floor(model.origin.at_zero.value));
    let penalty = model.penalty.phi.total(&point.x, model.penalty.alpha, model.penalty.smoothing_of_terms());
    let (length, squares) = fit_lengths(model, &point.x);
    let of_sums = model.data.magnitude().map_or(misfit, |magnitude| point.value.abs() + magnitude + ridge);
    Scales {
        misfit,
        height: misfit + penalty + EXACT_FIT * at_zero,
        is_floored: floor.is_some(),
        reach: length + (2.0 * misfit).sqrt(),
        rounding: ROUNDINGS * f64::EPSILON * (of_sums + penalty) + model.rounding().powi(2) * squares,
    }
}

/// The sum of ‖A_k‖·|x_k|, and that of their squares.
pub(super) fn fit_lengths(model: &Model<'_>, x: &[f64]) -> (f64, f64) {
    let squares = support(x).into_iter().map(|k| (model.origin.norms[k] + model.penalty.ridge) * x[k] * x[k]);
    squares.fold((0.0, 0.0), |(length, sum), square| (length + square.sqrt(), sum + square))
}

/// What a gap may hide if the gradient is a difference of products from the whole Gram matrix.
pub(super) fn gram_rounding(model: &Model<'_>, scales: &Scales) -> f64 {
    model.whole_gram().map_or(0.0, |_| f64::EPSILON * scales.reach.powi(2))
}

/// The largest error of the objective that passes at a point.
pub(crate) fn allowed_error(model: &Model<'_>, point: &Evaluation) -> f64 {
    scales_at(model, point).allowed(model.tolerance)
}

/// The model for a descent from a point, with a tolerance at which the gap would pass there too.
pub(crate) fn aiming_at_gap<'a>(model: &Model<'a>, point: &Evaluation) -> Model<'a> {
    let scales = scales_at(model, point);
    let allowed = scales.allowed(model.tolerance);
    let mut needed = allowed / (scales.reach * model.origin.unit_scale);
    if model.penalty.own_phi.is_sum_of_norms() && model.penalty.alpha > 0.0 {
        // A gradient that exceeds α by some share costs the gap that share squared of the misfit.
        needed =
            needed.min(0.5 * model.penalty.alpha * (allowed / scales.misfit).sqrt() / model.origin.scale);
    }
    Model { tolerance: model.tolerance.min(needed), ..*model }
}

/// If the columns have so much in common that what is left of them beside the nonzeros' is a tiny
/// share, about the size of the coefficients that would fit the residual with what is left.
///
/// The sign of that is a residual far nearer to orthogonal to the zeros' columns than chance makes it.
pub(crate) fn hidden_magnitude(model: &Model<'_>, point: &Evaluation) -> Option<f64> {
    /// By chance, one column in a hundred has a cosine below this share of the usual one.
    const SHARE_OF_CHANCE: f64 = 1e-2;
    /// It takes one in this many.
    const ONE_IN: usize = 5;
    let (misfit, rows) =
        (scales_at(model, point).misfit, (model.design.rows() * model.design.lanes()) as f64);
    let bar = SHARE_OF_CHANCE.powi(2) * 2.0 * misfit / rows;
    let zeros = || (0..model.size()).filter(|&k| point.x[k] == 0.0 && point.gradient[k] != 0.0);
    let is_hidden = |&k: &usize| point.gradient[k].powi(2) < bar * model.origin.norms[k];
    let slopes: Vec<f64> = zeros().filter(is_hidden).map(|k| point.gradient[k]).collect();
    (rows > 0.0 && !slopes.is_empty() && ONE_IN * slopes.len() >= zeros().count())
        .then(|| 2.0 * misfit / (rows.sqrt() * max_abs(&slopes)))
}
