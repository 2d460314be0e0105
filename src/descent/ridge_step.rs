//! The weighted ridge step under a loss: one damped Newton step on loss + ½ Σ W_k z_k².

use crate::datafit::loss_sum::LossSum;
use crate::datafit::origin::Origin;
use crate::datafit::quadric::Quadric;
use crate::datafit::{Data, Evaluation};
use crate::design::owned::OwnedDesign;
use crate::design::prepared::Options;
use crate::design::sample::Sample;
use crate::error::Result;
use crate::kernel::{dot, stepped};
use crate::model::Model;
use crate::model::normal_equations::factored;
use crate::model::scratch::{Scratch, Work};
use crate::operator::{AsView, LinearMap, View};

/// Each is tried in turn, until a step of at least `SHORTEST` descends. The last may be of any length.
const DAMPINGS: [f64; 3] = [1e-4, 3e-2, 1.0];
const SHORTEST: f64 = 0.2;
const MOST_HALVINGS: i32 = 60;
/// The share of the first-order gain that a step must keep.
const SUFFICIENT: f64 = 0.1;

/// A design as a matrix of its own.
struct Lent<'a>(View<'a>);

impl LinearMap for Lent<'_> {}

impl AsView for Lent<'_> {
    fn as_view(&self) -> View<'_> {
        self.0
    }
}

impl LossSum<'_> {
    /// x − x⁺ for an x⁺ that is no higher, given the gradient of the sum.
    pub(crate) fn ridge_correction(
        &self,
        model: &Model<'_>,
        point: &Evaluation,
        gradient: &[f64],
        weights: &[f64],
    ) -> Result<Vec<f64>> {
        let fit = self.fit_at(point);
        let z = model.penalty.lift(&point.x)?;
        let ridge = |z: &[f64]| -> f64 {
            z.iter().zip(weights).filter(|(_, w)| w.is_finite()).map(|(z, w)| 0.5 * w * z * z).sum()
        };
        let cost = fit.value + ridge(&z) + model.penalty.ridge_at(&point.x);
        let noise = self.rows.noise(&fit) + 4.0 * model.rounding() * cost.abs();
        for damping in DAMPINGS {
            let newton = self.solve(model, self.rows.damped(&fit, damping), gradient, weights)?;
            let (change, lifted) = (self.design.gram.product(&newton)?, model.penalty.lift(&newton)?);
            let gain = SUFFICIENT * dot(gradient, &newton).max(0.0);
            let descends = |&length: &f64| {
                let value = self.rows.fit(stepped(&fit.eta, -length, &change)).value;
                let value = value + model.penalty.ridge_at(&stepped(&point.x, -length, &newton));
                value + ridge(&stepped(&z, -length, &lifted)) <= cost - length * gain + noise
            };
            let lengths = (0..MOST_HALVINGS).map(|halvings| 0.5_f64.powi(halvings));
            if let Some(length) =
                lengths.take_while(|&length| length >= SHORTEST || damping == 1.0).find(descends)
            {
                return Ok(newton.iter().map(|step| length * step).collect());
            }
        }
        Ok(vec![0.0; gradient.len()])
    }

    /// Solves with the least-squares term whose sample weights are these curvatures, so that the
    /// problem's linear solver applies.
    fn solve(
        &self,
        model: &Model<'_>,
        curvatures: Vec<f64>,
        gradient: &[f64],
        weights: &[f64],
    ) -> Result<Vec<f64>> {
        let options = Options {
            width: self.rows.lanes(),
            is_complex: false,
            intercept: self.rows.has_intercept,
            standardize: false,
            keeps_rows: false,
        };
        let zeros = vec![0.0; curvatures.len() * options.width];
        let sample = Sample { weights: Some(curvatures), offset: None, ranks: self.rows.ranks.clone() };
        let squares = OwnedDesign::new(Lent(self.design.gram.map), &zeros, options, sample)?;
        let data = Data::Quadric(Quadric::of(&squares));
        let origin = Origin::new(data, model.size(), None, None)?;
        model.scratch.count(Work::Factorization);
        let local =
            Model { data, design: data.design(), origin: &origin, scratch: &Scratch::default(), ..*model };
        factored(&local, weights.to_vec())?.solve(gradient.to_vec(), 1e-10, 1e-4)
    }
}
