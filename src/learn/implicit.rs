//! One example's error under the smoothed penalty, and its gradient by implicit differentiation.
//!
//! The minimizer x̂ has ∇J(x̂, θ) = 0. So with the Hessian H of J and Hv = x̂ − x, the derivative of
//! ½‖x̂ − x‖² in θ is −Σ v_k ∂(w_k φ_k′(x̂_k))/∂θ.

use ndarray::Array1;

use super::examples::{AnyMap, Example, Examples};
use super::parameters::Term;
use crate::capability::WeightedRidge;
use crate::error::{Error, Result};
use crate::kernel::{dot, stepped};
use crate::linear::{Stop, conjugate_gradients};
use crate::model::normal_equations::{factored, system};
use crate::penalty::Family;
use crate::problem::{Regularized, RightHandSide};

/// ε, in units of each coefficient. A smaller one learns no better.
const SMOOTHING: f64 = 0.1;
/// The reweighted steps in which ε falls from a coefficient's unit to its last value, from a cold start.
const CONTINUATION_STEPS: usize = 10;
/// Keeps the Hessian positive: the least curvature of a term, relative to that of its parabola.
const LEAST_CURVATURE: f64 = 1e-3;
const MOST_ADJOINT_STEPS: usize = 500;

/// How far the two solves for an example go.
#[derive(Clone, Copy)]
pub(super) struct Accuracy {
    /// The reweighted steps at the last ε.
    pub most_steps: usize,
    /// The relative step that ends them sooner, and the relative residual of Hv = x̂ − x.
    pub tolerance: f64,
}

/// An example's smoothed problem, at or near its minimizer.
pub(super) struct Reconstruction<'a> {
    problem: Regularized<RightHandSide<AnyMap>>,
    example: &'a Example,
    terms: &'a [Term],
    accuracy: Accuracy,
    pub x: Vec<f64>,
}

impl<'a> Reconstruction<'a> {
    /// Takes the problem's weighted ridge steps from `start`, or from zero if that is empty. They
    /// are those of `MonotoneIrls`, but with an ε for each coefficient.
    pub fn new(
        examples: &Examples,
        example: &'a Example,
        terms: &'a [Term],
        start: &[f64],
        accuracy: Accuracy,
    ) -> Result<Self> {
        let problem = examples.pattern.for_data(example.y.clone())?;
        let mut found = Self { problem, example, terms, accuracy, x: start.to_vec() };
        if start.is_empty() {
            found.x = vec![0.0; terms.len()];
            for step in 0..CONTINUATION_STEPS {
                found.step(SMOOTHING.powf(step as f64 / CONTINUATION_STEPS as f64))?;
            }
        }
        for _ in 0..accuracy.most_steps {
            if found.step(SMOOTHING)? <= accuracy.tolerance {
                break;
            }
        }
        Ok(found)
    }

    /// W, for ε at this share of each unit.
    fn parabolas(&self, smoothing: f64) -> Vec<f64> {
        let weight = |(term, x): (&Term, &f64)| {
            term.weight * term.power.smoothed_weight(x.abs(), smoothing * term.unit)
        };
        self.terms.iter().zip(&self.x).map(weight).collect()
    }

    /// Returns the largest move of a coefficient, in its unit.
    fn step(&mut self, smoothing: f64) -> Result<f64> {
        let weights = self.parabolas(smoothing);
        let before = Array1::from(std::mem::take(&mut self.x));
        let next = self.problem.lower_ridge(&before, &weights);
        self.x = next.map_err(|error| Error::callback("the ridge step", error))?.to_vec();
        let moves = self.x.iter().zip(&before).zip(self.terms);
        Ok(moves.map(|((x, before), term)| (x - before).abs() / term.unit).fold(0.0, f64::max))
    }

    fn difference(&self) -> Vec<f64> {
        stepped(&self.x, -1.0, &self.example.signal)
    }

    /// ‖x̂ − x‖².
    pub fn error(&self) -> f64 {
        let difference = self.difference();
        dot(&difference, &difference)
    }

    /// The derivatives of the error in each coefficient's λ and p, where its term is e^λ (|x|/s)^p.
    pub fn derivatives(&self) -> Result<impl Iterator<Item = (f64, f64)>> {
        let parabolas = self.parabolas(SMOOTHING);
        let adjoint = self.adjoint(&parabolas)?;
        Ok(self.terms.iter().enumerate().map(move |(k, term)| {
            // The slope is e^λ p (t/s)^p x/t², where t = max(|x|, ε).
            let in_level = -2.0 * adjoint[k] * parabolas[k] * self.x[k];
            let size = (self.x[k].abs() / term.unit).max(SMOOTHING);
            (in_level, in_level * (term.power.exponent().recip() + size.ln()))
        }))
    }

    /// v. Concave terms can make H indefinite short of a minimizer, and then count as nearly straight.
    fn adjoint(&self, parabolas: &[f64]) -> Result<Vec<f64>> {
        let curvature = |(term, x): (&Term, &f64)| {
            term.weight * term.power.smoothed_curvature(x.abs(), SMOOTHING * term.unit)
        };
        let exact: Vec<f64> = self.terms.iter().zip(&self.x).map(curvature).collect();
        let positive: Vec<f64> = exact
            .iter()
            .zip(parabolas)
            .map(|(exact, parabola)| exact.max(LEAST_CURVATURE * parabola))
            .collect();

        let model = self.problem.model(None)?;
        let system = system(&model);
        let diagonal = system.diagonal(&positive)?;
        let reduction = self.accuracy.tolerance;
        let stop = Stop { diagonal: &diagonal, reduction, floor: 0.0, max_steps: MOST_ADJOINT_STEPS };
        let mut factored = factored(&model, positive.clone())?;
        let mut solve = |curvatures: &[f64]| {
            let apply = |v: &[f64]| system.apply(curvatures, v);
            conjugate_gradients(apply, |r| factored.precondition(r), self.difference(), &stop)
        };
        if exact != positive
            && let (adjoint, true) = solve(&exact)?
        {
            return Ok(adjoint);
        }
        Ok(solve(&positive)?.0)
    }
}
