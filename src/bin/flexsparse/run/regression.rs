//! What a loss, sample weights and an offset change in building a problem, and in its answer.

use flexsparse::Error;
use flexsparse::fitted::FittedLoss;
use flexsparse::loss::{Huber, Logistic, Loss, Poisson};
use flexsparse::problem::Regression;
use ndarray::Array1;

use super::problem::Map;
use super::{Answer, penalty};
use crate::arguments::Common;
use crate::inputs::{LossSetting, Sample};
use crate::ranks;

/// Applies the flags to a `LeastSquares` or a `Regression`, whose methods have the same names.
///
/// The offset goes last, since it is judged with the intercept, and only on rows that have weight.
macro_rules! with_options {
    ($data:ident, $flags:expr, $sample:expr) => {{
        let mut data = $data;
        if $flags.model.intercept {
            data = data.with_intercept()?;
        }
        if $flags.model.standardize {
            data = data.with_standardization()?;
        }
        if let Some(weights) = &$sample.weights {
            data = data.with_sample_weights(weights.values.iter().copied())?;
        }
        match &$sample.offset {
            Some(offset) => data.with_offset(offset.values.iter().copied()),
            None => Ok(data),
        }
    }};
}

pub(super) use with_options;

/// The data term of any loss but the squared one.
pub fn build<A: Map>(
    flags: &Common,
    a: A,
    y: Vec<f64>,
    loss: &LossSetting,
    sample: &Sample,
) -> Result<Regression<A>, Error> {
    let y = Array1::from(y);
    let data = match loss.huber_threshold {
        Some(threshold) => on_ranks(a, y, Huber::new(threshold)?),
        None if loss.kind == FittedLoss::Poisson => on_ranks(a, y, Poisson),
        None => on_ranks(a, y, Logistic),
    }?;
    with_options!(data, flags, sample)
}

fn on_ranks<A: Map>(a: A, y: Array1<f64>, loss: impl Loss) -> Result<Regression<A>, Error> {
    match ranks::world() {
        world if world.size() > 1 => Regression::distributed(a, y, loss, world),
        _ => Regression::new(a, y, loss),
    }
}

/// Puts the report's fit and y on one scale, and counts the rows of a default θ by their weights.
pub fn complete(flags: &Common, mut answer: Answer, sample: &Sample) -> anyhow::Result<Answer> {
    if let Some(offset) = sample.offset.as_ref().filter(|_| !answer.fitted.is_empty()) {
        let rows = answer.fitted.chunks_exact_mut(answer.y.len() / offset.values.len());
        for (row, offset) in rows.zip(&offset.values) {
            row.iter_mut().for_each(|fit| *fit += offset);
        }
    }
    answer.y = ranks::world().gather(&answer.y)?;
    answer.fitted = ranks::world().gather(&answer.fitted)?;
    answer.fitted.iter_mut().for_each(|fit| *fit = answer.loss.kind.mean(*fit));
    if answer.loss.classes().is_some() {
        let larger = answer.y.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        answer.y.iter_mut().for_each(|label| *label = f64::from(*label == larger));
    }
    let has_own_p = answer.path.as_ref().is_some_and(|path| path.exponent.is_some());
    if sample.weights.is_some() && !has_own_p {
        let p = penalty::default_p(&flags.model, answer.solution.alpha(), sample.total_weight());
        answer.setting.penalty = penalty::describe(&flags.model, p);
    }
    Ok(answer)
}
