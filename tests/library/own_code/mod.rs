//! Existing argmin code: nonlinear costs and models, rules for their α, swapping solvers, and what goes wrong.

mod descent;
mod faults;
mod nonlinear;
mod rules;
mod swapping;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use flexsparse::argmin::core::{CostFunction, Gradient, Hessian, Jacobian, Operator};

use crate::support::*;

const SIZE: usize = 12;

type Value = fn(u64, f64) -> Result<f64, ArgminError>;

/// tanh(Ax) as a model, and ½‖tanh(Ax) − y‖² as a cost, with a fault to order.
#[derive(Clone)]
struct Saturation {
    a: Matrix,
    y: Vector,
    truth: Vector,
    /// Of the value, and of the first derivative.
    calls: Arc<[AtomicU64; 2]>,
    /// What becomes of the value at this call, and of the factors on the derivative's columns at this x.
    value: Value,
    factors: fn(&Vector) -> Vector,
}

impl Saturation {
    fn new(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let (a, truth) = (random.correlated(60, SIZE, 0.5) * 2.0, random.spikes(SIZE, 3));
        let y = a.dot(&truth).mapv(f64::tanh) + 0.01 * random.vector(60);
        Self {
            a,
            y,
            truth,
            calls: Arc::default(),
            value: |_, value| Ok(value),
            factors: |x| Vector::ones(x.len()),
        }
    }

    fn counts(&self) -> [u64; 2] {
        [0, 1].map(|kind| self.calls[kind].load(Relaxed))
    }

    fn as_cost(&self, p: f64, alpha: f64) -> Regularized<Self> {
        Regularized::new(self.clone(), power(p), alpha).unwrap().with_dimension(SIZE).unwrap()
    }

    fn as_model(&self, p: f64, alpha: f64) -> Regularized<NonlinearLeastSquares<Self>> {
        let data = NonlinearLeastSquares::new(self.clone(), self.y.clone()).unwrap();
        Regularized::new(data, power(p), alpha).unwrap().with_dimension(SIZE).unwrap()
    }

    fn both(&self, p: f64, alpha: f64) -> [Box<dyn AnyProblem>; 2] {
        [Box::new(self.as_cost(p, alpha)), Box::new(self.as_model(p, alpha))]
    }

    fn residual(&self, x: &Vector) -> Vector {
        self.a.dot(x).mapv(f64::tanh) - &self.y
    }

    /// The largest violation of the first-order conditions.
    fn violation(&self, x: &Vector, p: f64, alpha: f64) -> f64 {
        let gradient = self.gradient(x).unwrap();
        let excess = |k: usize| match alpha * power(p).slope(x[k].abs()) {
            slope if x[k] == 0.0 => oracle::soft(gradient[k], slope),
            slope => gradient[k] + slope.copysign(x[k]),
        };
        max_abs(&(0..SIZE).map(excess).collect())
    }
}

impl Operator for Saturation {
    type Param = Vector;
    type Output = Vector;

    fn apply(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.a.dot(x).mapv(f64::tanh) * (self.value)(self.calls[0].fetch_add(1, Relaxed), 1.0)?)
    }
}

impl Jacobian for Saturation {
    type Param = Vector;
    type Jacobian = Matrix;

    fn jacobian(&self, x: &Vector) -> Result<Matrix, ArgminError> {
        self.calls[1].fetch_add(1, Relaxed);
        Ok(&self.a * &self.a.dot(x).mapv(|eta| eta.cosh().powi(-2)).insert_axis(Axis(1)) * (self.factors)(x))
    }
}

impl CostFunction for Saturation {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, x: &Vector) -> Result<f64, ArgminError> {
        (self.value)(self.calls[0].fetch_add(1, Relaxed), oracle::half_square(&self.residual(x)))
    }
}

impl Gradient for Saturation {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.residual(x).dot(&self.jacobian(x)?))
    }
}

impl Hessian for Saturation {
    type Param = Vector;
    type Hessian = Matrix;

    fn hessian(&self, x: &Vector) -> Result<Matrix, ArgminError> {
        let (t, r) = (self.a.dot(x).mapv(f64::tanh), self.residual(x));
        let slopes = 1.0 - &t * &t;
        Ok(self.a.t().dot(&(&self.a * &(&slopes * &(&slopes - 2.0 * r * t)).insert_axis(Axis(1)))))
    }
}

/// A cost from two functions.
#[derive(Clone)]
struct Formula<P = Vector>(fn(&P) -> f64, fn(&P) -> P);

impl<P> CostFunction for Formula<P> {
    type Param = P;
    type Output = f64;

    fn cost(&self, x: &P) -> Result<f64, ArgminError> {
        Ok(self.0(x))
    }
}

impl<P> Gradient for Formula<P> {
    type Param = P;
    type Gradient = P;

    fn gradient(&self, x: &P) -> Result<P, ArgminError> {
        Ok(self.1(x))
    }
}

/// Those that take a cost of one's own.
fn kinds() -> Vec<SolverKind> {
    routes(&SOLVERS, &[Form::Own]).into_iter().map(|route| route.0).collect()
}
