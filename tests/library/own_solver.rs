//! Solvers of a user's, written against the capabilities of `Regularized`.

use flexsparse::argmin::core::{KV, Problem, Solver, TerminationReason, TerminationStatus};
use flexsparse::capability::{Objective, ProximalPoint, Smoothable, WeightedL1, WeightedRidge};

use crate::support::*;

type Dense = Regularized<LeastSquares<Matrix>>;
type Stepped = Result<(SolverState, Option<KV>), ArgminError>;

const CONVERGED: TerminationStatus = TerminationStatus::Terminated(TerminationReason::SolverConverged);

fn case() -> Case {
    Case::new(planted(1, 30, 9), power(1.0), 0.05)
}

fn lasso(alpha: f64) -> Vector {
    oracle::lasso(&case().a, &case().y, |_| alpha)
}

/// A solver that repeats a function of the problem and the iterate.
#[derive(Clone)]
struct Repeat(fn(&mut Dense, Vector) -> Result<Vector, ArgminError>);

impl Solver<Dense, SolverState> for Repeat {
    fn name(&self) -> &str {
        "Repeat"
    }

    fn next_iter(&mut self, problem: &mut Problem<Dense>, mut state: SolverState) -> Stepped {
        let dense = problem.problem.as_mut().unwrap();
        let x = state.take_param().map_or_else(|| dense.zero(), Ok)?;
        let next = (self.0)(dense, x)?;
        if dense.residual(&next)? <= 1e-8 {
            state.termination_status = CONVERGED;
        }
        state.best_param = Some(next.clone());
        Ok((state.cost(problem.cost(&next)?).param(next), Some(flexsparse::argmin::kv!("mine" => 7_u64;))))
    }
}

const PROXIMAL: Repeat = Repeat(|problem, x| {
    let step = 0.25;
    let descent = problem.data_term(&x)?.1 / Vector::from(problem.metric()?);
    problem.proximal_point(&(x - step * descent), step)
});

#[test]
fn a_proximal_solver_runs_into_a_solution_and_along_a_path() -> Result<(), ArgminError> {
    let solution = Solution::from_run(&Executor::new(case().dense(), PROXIMAL).run()?)?;
    assert_eq!(solution.status(), Status::Converged);
    assert_near(solution.coefficients(), &lasso(0.05), 1e-6);
    let path = AlphaPath::from_alphas([0.2, 0.1, 0.02])?;
    for point in path.solve_with(&case().dense(), PROXIMAL, |executor, _| executor)? {
        assert_eq!(point.status(), Status::Converged);
        assert_near(point.coefficients(), &lasso(point.alpha()), 1e-6);
    }
    Ok(())
}

#[test]
fn the_capabilities_are_in_the_users_units() -> Result<(), ArgminError> {
    let scales = Vector::linspace(1.0, 50.0, 9);
    let scaled = Case { a: case().a * &scales, standardize: true, ..case() };
    let root_mean_squares = scaled.a.pow2().mean_axis(Axis(0)).unwrap().sqrt();
    let expected = oracle::lasso(&scaled.a, &scaled.y, |k| 0.05 * root_mean_squares[k]);
    let solution = Solution::from_run(&Executor::new(scaled.dense(), PROXIMAL).run()?)?;
    assert_near(solution.coefficients(), &expected, 1e-6);
    Ok(())
}

#[test]
fn the_weighted_steps_take_any_weights_and_refuse_bad_ones() -> Result<(), ArgminError> {
    let (mut problem, zero) = (case().dense(), Vector::zeros(9));
    assert_near(&problem.lower_ridge(&zero, &[0.6; 9])?, &oracle::ridge(&case().a, &case().y, 0.3), 1e-9);
    assert_near(&problem.lower_l1(&zero, &[0.2; 9])?, &lasso(0.2), 1e-6);
    assert_invalid(problem.lower_ridge(&zero, &[1.0; 8]), &["weights", "8", "9"]);
    assert_invalid(problem.lower_l1(&zero, &[-1.0; 9]), &["weights[0]"]);
    assert_invalid(problem.proximal_point(&zero, 0.0), &["step"]);
    assert_invalid(problem.set_smoothing(Smoothing::Quadratic(0.0)), &["epsilon"]);
    Ok(())
}

#[test]
fn a_reweighting_solver_runs_in_a_continuation_with_its_own_keys() -> Result<(), ArgminError> {
    let reweight = Repeat(|problem, x| problem.lower_ridge(&x, &problem.ridge_weights(&x)?));
    let keys = Keys::default();
    let executor = Executor::new(case().dense(), Continuation::new(reweight));
    let solution = Solution::from_run(&executor.add_observer(keys.clone(), ObserverMode::Always).run()?)?;
    assert_eq!(solution.status(), Status::Converged);
    assert_near(solution.coefficients(), &lasso(0.05), 1e-5);
    assert!(keys.has("mine") && keys.has("epsilon"));
    Ok(())
}

#[test]
fn an_inner_solvers_error_is_the_runs() {
    let failing = Continuation::new(Repeat(|_, _| Err(ArgminError::msg("out of ideas"))));
    assert_eq!(Executor::new(case().dense(), failing).run().err().unwrap().to_string(), "out of ideas");
}

/// Claims convergence after one step of another solver.
#[derive(Clone)]
struct Hasty<S>(S);

impl<S: Solver<Dense, SolverState>> Solver<Dense, SolverState> for Hasty<S> {
    fn name(&self) -> &str {
        "Hasty"
    }

    fn init(&mut self, problem: &mut Problem<Dense>, state: SolverState) -> Stepped {
        self.0.init(problem, state)
    }

    fn next_iter(&mut self, problem: &mut Problem<Dense>, state: SolverState) -> Stepped {
        self.0.next_iter(problem, state)
    }

    fn terminate(&mut self, state: &SolverState) -> TerminationStatus {
        if state.iter > 0 { CONVERGED } else { TerminationStatus::NotTerminated }
    }
}

#[test]
fn a_wrappers_claim_of_convergence_is_checked() -> Result<(), ArgminError> {
    let problem = Case::new(planted(5, 40, 120), power(0.5), 1e-3).dense();
    each(SOLVERS, |kind| {
        let hasty = Hasty(Run::new(kind).config.build::<Vector>().unwrap());
        let solution = Solution::from_run(&Executor::new(problem.clone(), hasty).run().unwrap()).unwrap();
        assert!(solution.stationarity() > 1e-8);
        assert_eq!(solution.status(), Status::Stalled);
    });
    let continued = Continuation::new(Hasty(MonotoneIrls::new())).with_epsilon(1.0, 0.1)?;
    assert_eq!(Solution::from_run(&Executor::new(problem, continued).run()?)?.status(), Status::Stalled);
    Ok(())
}
