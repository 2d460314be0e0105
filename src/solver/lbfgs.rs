//! argmin's L-BFGS for any [`Vector`], which need have none of argmin-math's traits.

use std::marker::PhantomData;

use argmin::core::{CostFunction, Error as ArgminError, Gradient, IterState, Problem, Solver, State};
use argmin::solver::linesearch::MoreThuenteLineSearch;
use argmin::solver::quasinewton::LBFGS;
use argmin_math::{
    ArgminAdd, ArgminDot, ArgminL1Norm, ArgminL2Norm, ArgminMinMax, ArgminMul, ArgminSignum, ArgminSub,
    ArgminZeroLike,
};
use serde::{Deserialize, Deserializer, Serialize};

use super::SolverState;
use super::run::Stepped;
use crate::error::Error;
use crate::kernel::dot;
use crate::model::flat::retyped;
use crate::vector::sealed::Scalar;
use crate::vector::{Float, Vector};

/// The pairs of steps and gradient changes that are kept.
const PAIRS: usize = 10;

type Inner<P, F> = LBFGS<MoreThuenteLineSearch<Reals<P>, Reals<P>, F>, Reals<P>, Reals<P>, F>;
type InnerState<P, F> = IterState<Reals<P>, Reals<P>, (), (), (), F>;

/// The precision is that of `P`. argmin multiplies a float by a vector, which only a concrete float
/// can be given an implementation of.
#[derive(Clone, Serialize)]
#[serde(untagged)]
pub(super) enum Lbfgs<P> {
    Double(Inner<P, f64>),
    Single(Inner<P, f32>),
}

/// It is stored as argmin's solver over `P` itself.
impl<'de, P: Vector + Deserialize<'de>> Deserialize<'de> for Lbfgs<P> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        if P::Float::SINGLE {
            Inner::deserialize(deserializer).map(Self::Single)
        } else {
            Inner::deserialize(deserializer).map(Self::Double)
        }
    }
}

impl<P: Vector> Lbfgs<P> {
    pub fn new() -> Result<Self, Error> {
        let solver = if P::Float::SINGLE { inner().map(Self::Single) } else { inner().map(Self::Double) };
        solver.map_err(|error| Error::callback("L-BFGS", error))
    }
}

/// Its own tolerances and least step are absolute, so they are 0: the continuation around it
/// follows the problem's scale.
fn inner<P, F: Float>() -> Result<Inner<P, F>, ArgminError> {
    let (zero, far) = (F::narrow(0.0), F::narrow(f64::INFINITY));
    let search = MoreThuenteLineSearch::new().with_bounds(zero, far)?;
    LBFGS::new(search, PAIRS).with_tolerance_grad(zero)?.with_tolerance_cost(zero)
}

/// Calls the solver with the problem and the state wrapped, and unwraps what is left of them.
fn wrapped<O, P: Vector, Q: Vector, F: Float>(
    problem: &mut Problem<O>,
    mut state: SolverState<Q>,
    call: impl FnOnce(&mut Problem<OnReals<O, P, F>>, InnerState<P, F>) -> Stepped<InnerState<P, F>>,
) -> Stepped<SolverState<Q>> {
    let counts = std::mem::take(&mut problem.counts);
    let mut lent = Problem { problem: problem.problem.take().map(|it| OnReals(it, PhantomData)), counts };
    let mut inner = InnerState::new();
    inner.param = state.param.take().map(retyped).map(Reals);
    inner.grad = state.grad.take().map(retyped).map(Reals);
    inner.cost = F::narrow(state.cost.into());
    inner.iter = state.iter;

    let stepped = call(&mut lent, inner);
    *problem = Problem { problem: lent.problem.map(|wrapper| wrapper.0), counts: lent.counts };
    let (inner, kv) = stepped?;
    state.param = inner.param.map(|wrapper| retyped(wrapper.0));
    state.grad = inner.grad.map(|wrapper| retyped(wrapper.0));
    state.cost = Scalar::narrow(inner.cost.into());
    state.termination_status = inner.termination_status;
    Ok((state, kv))
}

/// The constant guards spare the build the variant that cannot occur.
macro_rules! in_own_precision {
    ($lbfgs:expr, |$solver:ident| $step:expr) => {
        match $lbfgs {
            Lbfgs::Double($solver) if const { !F::SINGLE } => $step,
            Lbfgs::Single($solver) if const { F::SINGLE } => $step,
            _ => Err(Error::invalid("L-BFGS has another precision than its problem").into()),
        }
    };
}

/// The problem's parameter may have another type than the stored pairs.
impl<O, P, Q, F> Solver<O, IterState<Q, Q, (), (), (), F>> for Lbfgs<P>
where
    O: CostFunction<Param = Q, Output = F> + Gradient<Param = Q, Gradient = Q>,
    P: Vector<Float = F>,
    Q: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        "L-BFGS"
    }

    fn init(&mut self, problem: &mut Problem<O>, state: SolverState<Q>) -> Stepped<SolverState<Q>> {
        in_own_precision!(self, |solver| wrapped(problem, state, |problem, state| solver
            .init(problem, state)))
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, state: SolverState<Q>) -> Stepped<SolverState<Q>> {
        in_own_precision!(self, |solver| wrapped(problem, state, |problem, state| solver
            .next_iter(problem, state)))
    }
}

/// A problem over [`Reals`], whose cost is an `F`.
struct OnReals<O, P, F>(O, PhantomData<(P, F)>);

impl<O: CostFunction<Param: Vector, Output: Float>, P: Vector, F: Float> CostFunction for OnReals<O, P, F> {
    type Param = Reals<P>;
    type Output = F;

    fn cost(&self, x: &Self::Param) -> Result<F, ArgminError> {
        Ok(F::narrow(self.0.cost(&retyped(x.0.clone()))?.into()))
    }
}

impl<O: Gradient<Param: Vector, Gradient: Vector>, P: Vector, F> Gradient for OnReals<O, P, F> {
    type Param = Reals<P>;
    type Gradient = Reals<P>;

    fn gradient(&self, x: &Self::Param) -> Result<Self::Gradient, ArgminError> {
        self.0.gradient(&retyped(x.0.clone())).map(retyped).map(Reals)
    }
}

/// A vector with arithmetic on its reals.
#[derive(Clone, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct Reals<P>(P);

impl<P: Vector> Reals<P> {
    fn map(&self, f: impl Fn(f64) -> f64) -> Self {
        Self(P::from_blocks(self.0.to_reals().iter().map(|&x| f(x)).collect(), self.0.width()))
    }

    fn zip(&self, other: &Self, f: impl Fn(f64, f64) -> f64) -> Self {
        let (left, right) = (self.0.to_reals(), other.0.to_reals());
        Self(P::from_blocks(left.iter().zip(right.iter()).map(|(&a, &b)| f(a, b)).collect(), self.0.width()))
    }
}

/// An operation entry by entry, with another vector and with a number.
macro_rules! arithmetic {
    ($($name:ident, $method:ident, $operator:tt;)*) => {$(
        impl<P: Vector> $name<Self, Self> for Reals<P> {
            fn $method(&self, other: &Self) -> Self {
                self.zip(other, |a, b| a $operator b)
            }
        }

        impl<P: Vector, F: Float> $name<F, Self> for Reals<P> {
            fn $method(&self, number: &F) -> Self {
                let number: f64 = (*number).into();
                self.map(|a| a $operator number)
            }
        }
    )*};
}

arithmetic! {
    ArgminAdd, add, +;
    ArgminSub, sub, -;
    ArgminMul, mul, *;
}

impl<P: Vector> ArgminMul<Reals<P>, Reals<P>> for f64 {
    fn mul(&self, vector: &Reals<P>) -> Reals<P> {
        vector.map(|x| self * x)
    }
}

impl<P: Vector> ArgminMul<Reals<P>, Reals<P>> for f32 {
    fn mul(&self, vector: &Reals<P>) -> Reals<P> {
        vector.map(|x| f64::from(*self) * x)
    }
}

impl<P: Vector, F: Float> ArgminDot<Self, F> for Reals<P> {
    fn dot(&self, other: &Self) -> F {
        F::narrow(dot(&self.0.to_reals(), &other.0.to_reals()))
    }
}

impl<P: Vector, F: Float> ArgminL1Norm<F> for Reals<P> {
    fn l1_norm(&self) -> F {
        F::narrow(self.0.to_reals().iter().map(|x| x.abs()).sum())
    }
}

impl<P: Vector, F: Float> ArgminL2Norm<F> for Reals<P> {
    fn l2_norm(&self) -> F {
        let reals = self.0.to_reals();
        F::narrow(dot(&reals, &reals).sqrt())
    }
}

impl<P: Vector> ArgminSignum for Reals<P> {
    fn signum(self) -> Self {
        self.map(f64::signum)
    }
}

impl<P: Vector> ArgminZeroLike for Reals<P> {
    fn zero_like(&self) -> Self {
        self.map(|_| 0.0)
    }
}

impl<P: Vector> ArgminMinMax for Reals<P> {
    fn min(x: &Self, y: &Self) -> Self {
        x.zip(y, f64::min)
    }

    fn max(x: &Self, y: &Self) -> Self {
        x.zip(y, f64::max)
    }
}
