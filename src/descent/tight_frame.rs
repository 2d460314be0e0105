//! Douglas–Rachford splitting for an A with orthonormal rows, such as some Fourier data of a signal
//! in an orthogonal basis.
//!
//! AᵀA is then a multiple of a projection, so the data term's proximal point costs one product, and
//! steps can be far longer than a gradient's. They run through a cycle of lengths, as in alternating
//! direction implicit methods, since each length damps another part of the error.
//!
//! J. Eckstein and D. Bertsekas, *On the Douglas–Rachford splitting method and the proximal point
//! algorithm for maximal monotone operators* (1992).

use std::sync::Arc;

use crate::datafit::Evaluation;
use crate::error::Result;
use crate::kernel::{dot, stepped, vectorized};
use crate::model::Model;
use crate::model::scratch::Work;
use crate::penalty::Term;
use crate::random::Random;
use crate::stored::{auto2, stored_as};

/// Steps between looks at the residual.
const STEPS: usize = 16;
/// After this many rounds, Newton steps are the better way on.
const MOST_ROUNDS: u64 = 30;
/// Steps go this far towards the reflected point, of at most 2.
const OVERRELAXATION: f64 = 1.9;
/// The threshold of each round's steps in turn, as a multiple of the median nonzero.
const THRESHOLDS: [f64; 6] = [8.0, 6.0, 3.0, 1.5, 1.0, 1.0];
/// With more nonzeros than this for each row, proximal gradients are sure to be slow.
const CROWDED: f64 = 0.4;

#[derive(Clone, Debug)]
pub(crate) struct TightFrame {
    /// The point whose proximal point is x.
    point: Vec<f64>,
    step: f64,
    /// The nonzero eigenvalue of AᵀA.
    curvature: f64,
    width: usize,
    rounds: u64,
}

stored_as!(struct TightFrame = auto2::TightFrame { point, step, curvature, width, rounds });

impl TightFrame {
    /// `None` unless the penalty is ℓ¹ of real or complex numbers, and A has orthogonal rows of one length.
    pub fn new(model: &Model<'_>, from: &Evaluation) -> Result<Option<Self>> {
        let width = model.size() / model.penalty.terms().count();
        let is_in_order = || {
            model
                .penalty
                .terms()
                .all(|term| term.members().iter().copied().eq(width * term.index..width * (term.index + 1)))
        };
        if !model.plan.may_split || !model.penalty.phi.is_sum_of_norms() || width > 2 || !is_in_order() {
            return Ok(None);
        }
        let once = model.design.gram.apply(&Random::new(9).uniform(model.size()))?;
        let twice = model.design.gram.apply(&once)?;
        let curvature = dot(&once, &twice) / dot(&once, &once);
        let error = stepped(&twice, -curvature, &once);
        let is_projection = curvature > 0.0 && dot(&error, &error) <= 1e-20 * dot(&twice, &twice);
        let step = 1.0 / curvature;
        let start =
            || Self { point: stepped(&from.x, -step, &from.gradient), step, curvature, width, rounds: 0 };
        Ok(is_projection.then(start))
    }

    /// Whether A is wide, and a proximal step from here would leave many nonzeros for its rows.
    pub fn is_promising(model: &Model<'_>, from: &Evaluation) -> bool {
        let rows = model.design.rows() * model.design.lanes();
        let is_active = |term: &Term<'_>| term.norm(&from.x) > 0.0 || term.norm(&from.gradient) > term.level;
        let active =
            || model.penalty.terms().filter(is_active).map(|term| term.members().len()).sum::<usize>();
        model.plan.may_split && (1..model.size()).contains(&rows) && active() as f64 > CROWDED * rows as f64
    }

    pub fn is_spent(&self) -> bool {
        self.rounds >= MOST_ROUNDS
    }

    pub fn round(&mut self, model: &Model<'_>) -> Result<Arc<Evaluation>> {
        let levels: Vec<f64> = model.penalty.terms().map(|term| term.level).collect();
        let mut x = vec![0.0; model.size()];
        self.shrink(&levels, &mut x);
        self.choose_step(&levels, &x);
        self.rounds += 1;
        let share = self.step / (1.0 + self.step * self.curvature);
        let mut reflected: Vec<f64> = x.iter().zip(&self.point).map(|(x, z)| 2.0 * x - z).collect();
        for _ in 0..STEPS {
            model.scratch.count(Work::Gradient);
            let curved = model.design.gram.apply(&reflected)?;
            let gradient =
                curved.iter().zip(&model.origin.at_zero.gradient).map(|(curved, at_zero)| curved + at_zero);
            for ((z, x), gradient) in self.point.iter_mut().zip(&x).zip(gradient) {
                *z += OVERRELAXATION * (x - *z - share * gradient);
            }
            self.shrink(&levels, &mut x);
            reflected.iter_mut().zip(x.iter().zip(&self.point)).for_each(|(out, (x, z))| *out = 2.0 * x - z);
        }
        model.evaluate(model.storable(x))
    }

    /// Takes this round's step, and moves the point so that its proximal point is still x.
    fn choose_step(&mut self, levels: &[f64], x: &[f64]) {
        let sizes = x.chunks_exact(self.width).map(|block| block.iter().map(|x| x * x).sum::<f64>().sqrt());
        let mut ratios: Vec<f64> =
            sizes.zip(levels).map(|(size, level)| size / level).filter(|ratio| ratio.is_normal()).collect();
        if ratios.is_empty() {
            return;
        }
        let middle = ratios.len() / 2;
        let median = *ratios.select_nth_unstable_by(middle, f64::total_cmp).1;
        let step = (THRESHOLDS[self.rounds as usize % THRESHOLDS.len()] * median).max(1.0 / self.curvature);
        let growth = step / self.step;
        self.point.iter_mut().zip(x).for_each(|(z, x)| *z = x + growth * (*z - x));
        self.step = step;
    }

    /// The penalty's proximal point.
    fn shrink(&self, levels: &[f64], x: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || match self.width {
                1 => shrink::<1>(&self.point, self.step, levels, x),
                _ => shrink::<2>(&self.point, self.step, levels, x),
            },
        );
    }
}

#[inline(always)]
fn shrink<const WIDTH: usize>(point: &[f64], step: f64, levels: &[f64], x: &mut [f64]) {
    let blocks = x.as_chunks_mut::<WIDTH>().0.iter_mut().zip(point.as_chunks::<WIDTH>().0);
    for ((x, block), level) in blocks.zip(levels) {
        let kept = 1.0 - step * level / block.iter().map(|part| part * part).sum::<f64>().sqrt();
        for (x, part) in x.iter_mut().zip(block) {
            *x = if kept > 0.0 { kept * part } else { 0.0 };
        }
    }
}
