//! The effective degrees of freedom of a fit that is shrunk and not selected.

use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{axpy, dot};
use crate::linear::{Stop, conjugate_gradients};
use crate::model::Model;
use crate::operator::unit;
use crate::penalty::PenaltyHessian;
use crate::random::Random;
use crate::regularizer::Regularizer;

/// The probes, times the most degrees of freedom that there can be. The trace is then within some 4 % of that most.
const PROBED: usize = 1024;
const MOST_PROBES: usize = 32;
const MOST_STEPS: usize = 200;

/// The trace of (H + P)⁻¹H, for the curvatures H of the data term and P of the penalty. It is exact for a few
/// coefficients, and else Hutchinson's estimate. Every point gets the same probes, so it is smooth along a path.
pub(super) fn degrees_of_freedom(model: &Model<'_>, point: &Evaluation) -> Result<f64> {
    let size = model.size();
    let bend = model.penalty.phi.hessian(&model.penalty.lift(&point.x)?, model.penalty.alpha, 0.0);
    let flat = PenaltyHessian::zero(model.penalty.penalized_size());
    let (mut diagonal, acts_on_x) = (model.origin.norms.to_vec(), model.penalty.acts_on_x());
    if acts_on_x {
        axpy(1.0, &bend.diagonal, &mut diagonal);
    }
    // A coefficient that is held at zero has no freedom. The preconditioner leaves out those of diagonal 0.
    for (k, (entry, &x)) in diagonal.iter_mut().zip(point.x.iter()).enumerate() {
        *entry += model.penalty.ridge;
        let is_held = (acts_on_x && x == 0.0) || model.penalty.bounds.at(k).ends_at(x);
        if is_held || !entry.is_finite() || *entry < 0.0 {
            *entry = 0.0;
        }
    }
    let stop = Stop { diagonal: &diagonal, reduction: 1e-5, floor: 0.0, max_steps: MOST_STEPS };
    // In units that give the system a diagonal of ones, the probes vary least.
    let along = |probe: &[f64]| -> Result<f64> {
        let left: Vec<f64> = probe.iter().zip(&diagonal).map(|(sign, entry)| sign * entry.sqrt()).collect();
        let mut right = left.clone();
        stop.divide(&mut right)?;
        let pull = Model { penalty: Regularizer { ridge: 0.0, ..model.penalty }, ..*model }
            .hessian_product(point, &flat, &right)?;
        let apply = |v: &[f64]| model.hessian_product(point, &bend, v);
        Ok(dot(&left, &conjugate_gradients(apply, |r| stop.divide(r), pull, &stop)?.0))
    };
    let rows = model.design.counted_rows().max(1);
    let probes = (PROBED / size.min(rows)).clamp(2, MOST_PROBES);
    if size <= probes {
        return (0..size).map(|k| along(&unit(size, k))).sum();
    }
    let mut random = Random::new(7);
    let total: f64 = (0..probes).map(|_| along(&random.signs(size))).sum::<Result<_>>()?;
    Ok((total / probes as f64).max(0.0))
}
