//! First differences under a dense A, by solving for the jumps themselves.
//!
//! With x the running sum of its jumps, the problem is a weighted lasso on sums of A's columns. The block engine then
//! needs no matrix larger than A, and follows a loss's true curvature, however unequal the rows are.

use ndarray::{Array1, Array2};

use super::method::Solved;
use super::{Analysis, Workspace};
use crate::datafit::loss_sum::{LastFit, LossSum};
use crate::datafit::origin::Origin;
use crate::datafit::quadric::Quadric;
use crate::datafit::{Data, Evaluation};
use crate::descent::rounds;
use crate::design::Design;
use crate::error::Result;
use crate::kernel::{Shared, get_or_make};
use crate::model::Model;
use crate::model::plan::{Plan, Role};
use crate::model::scratch::Scratch;
use crate::operator::{AsView, ColumnStore, Form, Gram};
use crate::penalty::Penalty;
use crate::regularizer::Regularizer;

/// A column for each jump, of a step with mean 0, and a last one for the mean of x.
pub(super) struct Steps {
    columns: Array2<f64>,
    norms: Shared,
}

impl Steps {
    /// `weights` are those that the rows do not hold already.
    fn new(model: &Analysis<'_>, weights: Option<&[f64]>) -> Result<Self> {
        let (gram, (rows, size)) = (model.design.gram, model.design.gram.map.shape());
        let whole = Array1::from(gram.product(&vec![1.0; size])?);
        let mut columns = gram.map.block(0..rows, 0..size)?;
        let mut before = Array1::<f64>::zeros(rows);
        for (k, mut column) in columns.columns_mut().into_iter().enumerate() {
            before
                .iter_mut()
                .zip(&column)
                .enumerate()
                .for_each(|(i, (sum, entry))| *sum += entry - gram.mean(i, k));
            let share = (k + 1) as f64 / size as f64;
            column.assign(&if k + 1 < size { share * &whole - &before } else { whole.clone() });
        }
        let norm = |column: ndarray::ArrayView1<'_, f64>| {
            column
                .iter()
                .enumerate()
                .map(|(i, entry)| weights.map_or(1.0, |all| all[i]) * entry * entry)
                .sum()
        };
        Ok(Self { norms: columns.columns().into_iter().map(norm).collect(), columns })
    }
}

/// Runs a job on the lasso of the jumps, under a weighted ℓ¹ penalty.
fn on_lasso<T>(model: &Analysis<'_>, job: impl FnOnce(&Model<'_>) -> Result<T>) -> Result<T> {
    let workspace = model.scratch.workspace::<Workspace>();
    let (size, store, last_fit) = (model.size(), ColumnStore::default(), LastFit::default());
    let zeros = vec![0.0; size];
    let design_of_steps = |weights: Option<&[f64]>| -> Result<Design<'_>> {
        let steps = match workspace.steps.get() {
            Some(steps) => steps,
            None => Steps::new(model, weights).map(|steps| get_or_make(&workspace.steps, || steps))?,
        };
        let gram = Gram { map: steps.columns.as_view(), form: Form::Normal, store: &store, lanes: 1 };
        let means = model.design.means.map(|_| &zeros[..]);
        Ok(Design { gram, norms: &steps.norms, scales: None, means, ..model.design })
    };
    let linear;
    let data = match model.data {
        Data::Loss(loss) => Data::Loss(LossSum {
            design: design_of_steps(model.design.weights)?,
            last_fit: &last_fit,
            ..loss
        }),
        Data::Quadric(quadric) => {
            let design = design_of_steps(None)?;
            linear = design.gram.adjoint(quadric.target)?;
            Data::Quadric(Quadric { design, linear: &linear, ..quadric })
        }
        other => other,
    };
    let weights = (0..size - 1).map(|k| model.penalty.phi.term(k, 1.0).level).chain([0.0]);
    let phi = &Penalty::new(crate::penalty::Power::ABSOLUTE).with_weights(weights)?;
    let penalty = Regularizer { phi, own_phi: phi, lambda: None, is_scaled: false, ..model.penalty };
    job(&Model {
        design: data.design(),
        data,
        penalty,
        plan: Plan::decide(data, &penalty, false, Role::default()),
        origin: &Origin::new(data, size, None, None)?,
        scratch: &Scratch::default(),
        multipliers: None,
        guess: None,
        ..model.model
    })
}

fn jumps_and_mean(model: &Analysis<'_>, x: &[f64]) -> Result<Vec<f64>> {
    let mean = x.iter().sum::<f64>() / x.len() as f64;
    Ok([&model.penalty.lift_exactly(x)?[..], &[mean]].concat())
}

fn running_sums(values: &[f64]) -> impl Iterator<Item = f64> {
    values.iter().scan(0.0, |sum, value| {
        *sum += value;
        Some(*sum)
    })
}

/// A round of the block engine from x, under a weighted ℓ¹ penalty.
pub(super) fn advance(model: &Analysis<'_>, x: &[f64], goal: f64) -> Result<Solved> {
    let next = on_lasso(model, |lasso| {
        let lasso = &Model { tolerance: goal, ..*lasso };
        let start = lasso.evaluate(lasso.penalty.feasible(jumps_and_mean(model, x)?))?;
        let residual = rounds::residual_at(lasso, &start)?;
        rounds::descend(lasso, start, residual)
    })?;
    let (jumps, mean) = next.point.x.split_at(x.len() - 1);
    let heights: Vec<f64> = std::iter::once(0.0).chain(running_sums(jumps)).collect();
    let shift = mean[0] - heights.iter().sum::<f64>() / x.len() as f64;
    let point = model.evaluate(model.storable(heights.iter().map(|height| height + shift).collect()))?;
    let multipliers = running_sums(&point.gradient[..jumps.len()]).collect();
    Ok(Solved { point, multipliers, gap: next.residual, is_final: false })
}

/// The lasso's own certificate, for the penalty's tangent at the point.
pub(super) fn certify(model: &Analysis<'_>, point: &Evaluation) -> Result<f64> {
    let jumps = jumps_and_mean(model, &point.x)?;
    let tangent = model.tangent_at(&jumps[..jumps.len() - 1]);
    on_lasso(&model.under(&tangent, 1.0), |lasso| {
        rounds::certificate(lasso, &*lasso.evaluate(jumps.clone())?)
    })
}
