//! The paper's solvers on a problem type that is defined here alone.

use flexsparse::argmin::core::checkpointing::CheckpointingFrequency;
use flexsparse::argmin::core::{CostFunction, Gradient, OptimizationResult, Solver, TerminationReason};
use flexsparse::argmin::solver::linesearch::MoreThuenteLineSearch;
use flexsparse::argmin::solver::quasinewton::LBFGS;
use flexsparse::capability::{Objective, ProximalPoint, Smoothable, WeightedL1, WeightedRidge};

use crate::support::*;

/// ½‖Ax − y‖² + α Σ |x_k|^(p_k), by the tests' own means.
#[derive(Clone)]
struct Bridge {
    a: Matrix,
    y: Vector,
    exponents: Vector,
    alpha: f64,
    smoothing: Smoothing,
    /// What `lower_ridge` does to its result.
    fault: fn(Vector) -> Result<Vector, ArgminError>,
}

impl Bridge {
    fn new(seed: u64) -> Self {
        let (mut random, rows) = (Random::new(seed), [8, 20][seed as usize % 2]);
        let exponents = Vector::from_shape_simple_fn(12, || random.uniform(0.3, 1.0));
        let (a, y) = (random.correlated(rows, 12, 0.5), random.vector(rows));
        Self { a, y, exponents, alpha: random.log_uniform(0.03, 0.3), smoothing: Smoothing::None, fault: Ok }
    }

    /// α Σ f(p_k, |x_k|).
    fn sum(&self, x: &Vector, f: impl Fn(f64, f64) -> f64) -> f64 {
        self.alpha * x.iter().zip(&self.exponents).map(|(x, &p)| f(p, x.abs())).sum::<f64>()
    }

    fn slopes(&self, sizes: Vector) -> Vector {
        Vector::from_shape_fn(12, |k| self.alpha * self.exponents[k] * sizes[k].powf(self.exponents[k] - 1.0))
    }

    fn under(&self, smoothing: Smoothing) -> Self {
        Self { smoothing, ..self.clone() }
    }
}

impl CostFunction for Bridge {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, x: &Vector) -> Result<f64, ArgminError> {
        let penalty = self.sum(x, |p, t| match self.smoothing {
            Smoothing::Quadratic(e) if t <= e => 0.5 * p * t * t * e.powf(p - 2.0),
            Smoothing::Quadratic(e) => t.powf(p) - (1.0 - 0.5 * p) * e.powf(p),
            other => (t + other.epsilon()).powf(p),
        });
        Ok(self.data_term(x)?.0 + penalty)
    }
}

impl Gradient for Bridge {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.data_term(x)?.1 + Vector::from(self.ridge_weights(x)?) * x)
    }
}

impl Objective for Bridge {
    fn zero(&self) -> Result<Vector, ArgminError> {
        Ok(Vector::zeros(12))
    }

    fn residual(&self, x: &Vector) -> Result<f64, ArgminError> {
        let (gradient, slopes) = (self.data_term(x)?.1, self.l1_weights(x)?);
        let kinked = |k: usize| match x[k] {
            0.0 => oracle::soft(gradient[k], slopes[k]),
            x => gradient[k] + slopes[k].copysign(x),
        };
        let excess = match self.smoothing {
            Smoothing::Quadratic(_) => self.gradient(x)?,
            _ => Vector::from_shape_fn(12, kinked),
        };
        Ok(max_abs(&excess) / max_abs(&self.a.t().dot(&self.y)))
    }
}

impl Smoothable for Bridge {
    fn smoothing(&self) -> Smoothing {
        self.smoothing
    }

    fn set_smoothing(&mut self, smoothing: Smoothing) -> Result<(), ArgminError> {
        self.smoothing = smoothing;
        Ok(())
    }
}

impl WeightedRidge for Bridge {
    fn ridge_weights(&self, x: &Vector) -> Result<Vec<f64>, ArgminError> {
        let sizes = x.mapv(|x| x.abs().max(self.smoothing.epsilon()));
        Ok((self.slopes(sizes.clone()) / sizes).to_vec())
    }

    fn lower_ridge(&mut self, _: &Vector, weights: &[f64]) -> Result<Vector, ArgminError> {
        let weights = Matrix::from_diag(&Vector::from(weights.to_vec()));
        (self.fault)(oracle::solve(self.a.t().dot(&self.a) + weights, self.a.t().dot(&self.y)))
    }
}

impl WeightedL1 for Bridge {
    fn l1_weights(&self, x: &Vector) -> Result<Vec<f64>, ArgminError> {
        Ok(self.slopes(x.abs() + self.smoothing.epsilon()).to_vec())
    }

    fn lower_l1(&mut self, _: &Vector, weights: &[f64]) -> Result<Vector, ArgminError> {
        Ok(oracle::lasso(&self.a, &self.y, |k| weights[k]))
    }
}

impl ProximalPoint for Bridge {
    fn data_term(&self, x: &Vector) -> Result<(f64, Vector), ArgminError> {
        let errors = self.a.dot(x) - &self.y;
        Ok((oracle::half_square(&errors), self.a.t().dot(&errors)))
    }

    fn proximal_point(&self, v: &Vector, step: f64) -> Result<Vector, ArgminError> {
        Ok(Vector::from_shape_fn(12, |k| power(self.exponents[k]).prox(v[k], step * self.alpha)))
    }
}

/// Each step of a converged run: the iterates before and after it, its ε, and the cost that it reported.
fn steps(problem: &Bridge, solver: impl Solver<Bridge, SolverState>) -> Vec<(Vector, Vector, f64, f64)> {
    let (history, iterates) = (History::new(), Iterates::default());
    let result = Executor::new(problem.clone(), solver)
        .add_observer(history.clone(), ObserverMode::Always)
        .add_observer(iterates.clone(), ObserverMode::Always)
        .add_observer(DescentCheck::new(), ObserverMode::Always)
        .run()
        .unwrap();
    assert_eq!(result.state.get_termination_reason(), Some(&TerminationReason::SolverConverged));
    assert!(
        result.problem.problem.unwrap().residual(result.state.get_best_param().unwrap()).unwrap() <= 1e-8
    );
    let (iterates, records) = (iterates.take(), history.records());
    assert!(iterates.len() > 2);
    let steps = iterates.windows(2).zip(&records[1..]);
    steps.map(|(x, record)| (x[0].clone(), x[1].clone(), record.epsilon.unwrap(), record.cost)).collect()
}

#[test]
fn each_irls_step_descends_by_the_promised_amount() {
    each(0..8, |seed| {
        let problem = Bridge::new(seed);
        for (x, next, epsilon, cost) in steps(&problem, Continuation::new(MonotoneIrls::new())) {
            let (smoothed, step) = (problem.under(Smoothing::Quadratic(epsilon)), &next - &x);
            let weights = Vector::from(smoothed.ridge_weights(&x).unwrap());
            let promised = oracle::half_square(&problem.a.dot(&step)) + 0.5 * (weights * &step).dot(&step);
            assert_eq!(cost, smoothed.cost(&next).unwrap());
            assert_at_most(cost + promised, smoothed.cost(&x).unwrap(), 1e-11);
        }
    });
}

#[test]
fn accelerated_irls_is_monotone_and_takes_fewer_steps() {
    let total = |accelerate: bool| -> usize {
        let solver = Continuation::new(MonotoneIrls::new().with_acceleration(accelerate));
        (0..8).map(|seed| steps(&Bridge::new(seed), solver.clone()).len()).sum()
    };
    assert!(total(true) < total(false));
}

#[test]
fn each_reweighting_step_descends_by_the_promised_amount() {
    each(0..8, |seed| {
        let problem = Bridge::new(seed);
        for (x, next, epsilon, cost) in steps(&problem, Continuation::new(ReweightedL1::new())) {
            let shifted = problem.under(Smoothing::Shifted(epsilon));
            let penalty = |x: &Vector| problem.sum(x, |p, t| (t + epsilon).powf(p));
            let slopes = Vector::from(shifted.l1_weights(&x).unwrap());
            let bregman = penalty(&x) + slopes.dot(&(next.abs() - x.abs())) - penalty(&next);
            let promised = oracle::half_square(&problem.a.dot(&(&next - &x))) + bregman;
            assert_eq!(cost, shifted.cost(&next).unwrap());
            assert_at_most(cost + promised, shifted.cost(&x).unwrap(), 1e-11);
        }
    });
}

#[test]
fn proximal_gradients_leave_zero_never_rise_and_solve_the_lasso() {
    each(0..8, |seed| {
        let problem = Bridge::new(seed);
        for (x, next, _, cost) in steps(&problem, ProximalGradient::new()) {
            assert_eq!(cost, problem.cost(&next).unwrap());
            assert_at_most(cost, problem.cost(&x).unwrap(), 1e-13);
        }
        let lasso = Bridge { exponents: Vector::ones(12), ..problem };
        let (_, last, ..) = steps(&lasso, ProximalGradient::new()).pop().unwrap();
        assert_near(&last, &oracle::lasso(&lasso.a, &lasso.y, |_| lasso.alpha), 1e-5);
    });
}

fn irls() -> Continuation<MonotoneIrls> {
    Continuation::new(MonotoneIrls::new())
}

#[test]
fn a_continuations_tolerance_overrides_that_of_its_solver() -> Result<(), ArgminError> {
    let solver = Continuation::new(MonotoneIrls::new().with_tolerance(1e-2)?).with_tolerance(1e-12)?;
    let OptimizationResult { problem, state, .. } = Executor::new(Bridge::new(1), solver).run()?;
    assert!(problem.problem.unwrap().residual(state.get_best_param().unwrap())? <= 1e-12);
    Ok(())
}

#[test]
fn one_of_argmins_solvers_runs_on_it_in_a_continuation() -> Result<(), ArgminError> {
    let lasso = Bridge { exponents: Vector::ones(12), ..Bridge::new(1) };
    let solver = Continuation::new(LBFGS::new(MoreThuenteLineSearch::new(), 7));
    let result = Executor::new(lasso.clone(), solver.with_epsilon(1.0, 1e-4)?.with_tolerance(1e-5)?).run()?;
    assert_eq!(result.state.get_termination_reason(), Some(&TerminationReason::SolverConverged));
    let expected = oracle::lasso(&lasso.a, &lasso.y, |_| lasso.alpha);
    assert_near(result.state.get_best_param().unwrap(), &expected, 1e-2);
    Ok(())
}

#[test]
fn it_resumes_to_the_same_bits_and_another_problem_is_refused() -> Result<(), ArgminError> {
    let folder = tempfile::tempdir()?;
    let file = |frequency| AtomicCheckpoint::new(folder.path().join("run.ckpt")).with_frequency(frequency);
    let run = |problem, frequency| {
        let executor = Executor::new(problem, irls()).configure(|state| state.counting(true));
        executor.checkpointing(file(frequency)).run().map(|result| result.state)
    };
    let whole = run(Bridge::new(1), CheckpointingFrequency::Every(17))?;
    assert!(whole.iter > 17 && whole.counts["ridge_count"] == whole.iter);
    let resumed = run(Bridge::new(1), CheckpointingFrequency::Never)?;
    assert_eq!((resumed.iter, &resumed.best_param), (whole.iter, &whole.best_param));
    assert_eq!(resumed.counts["ridge_count"], whole.iter);
    let other = Bridge { alpha: 1.001 * Bridge::new(1).alpha, ..Bridge::new(1) };
    assert_refused(run(other, CheckpointingFrequency::Never), ErrorKind::Checkpoint, &["different problem"]);
    Ok(())
}

#[test]
fn a_target_cost_is_for_the_unsmoothed_objective() -> Result<(), ArgminError> {
    let problem = Bridge::new(1);
    let (_, last, ..) = steps(&problem, irls()).pop().unwrap();
    let target = 1.02 * problem.cost(&last)?;
    let state =
        Executor::new(problem.clone(), irls()).configure(|state| state.target_cost(target)).run()?.state;
    assert_eq!(state.get_termination_reason(), Some(&TerminationReason::TargetCostReached));
    assert!(problem.cost(state.get_best_param().unwrap())? <= target);
    Ok(())
}

#[test]
fn a_faulty_capability_or_start_is_named() {
    let faulty = |fault| Executor::new(Bridge { fault, ..Bridge::new(1) }, irls()).run();
    assert_refused(
        faulty(|_| Err(ArgminError::msg("singular"))),
        ErrorKind::Callback,
        &["ridge", "singular"],
    );
    assert_refused(faulty(|x| Ok(x * f64::NAN)), ErrorKind::Callback, &["ridge", "NaN"]);
    assert_refused(faulty(|_| Ok(Vector::zeros(3))), ErrorKind::Callback, &["ridge", "3 entries"]);
    let short = Executor::new(Bridge::new(1), irls()).configure(|state| state.param(Vector::ones(3)));
    assert_invalid(short.run(), &["3 entries", "12"]);
}
