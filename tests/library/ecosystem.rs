//! argmin's own solvers on our problems, and the traps of its run loop.

use std::cell::Cell;
use std::rc::Rc;

use flexsparse::argmin::core::{KV, Problem, Solver, TerminationStatus};
use flexsparse::argmin::solver::landweber::Landweber;
use flexsparse::argmin::solver::linesearch::{LineSearch, MoreThuenteLineSearch};
use flexsparse::argmin::solver::newton::NewtonCG;
use flexsparse::argmin::solver::quasinewton::LBFGS;

use crate::support::*;

fn easy() -> Case {
    Case::new(planted(1, 30, 9), power(0.5), 0.05)
}

/// Convex, so that every solver has the same minimizer to find.
fn smoothed() -> Case {
    Case { smoothing: Smoothing::Quadratic(1e-2), penalty: power(1.0).into(), ..easy() }
}

/// Its minimizer, by the proximal point of Huber's function.
fn smoothed_minimizer() -> Vector {
    let case = smoothed();
    oracle::coordinate_descent(&case.a, &case.y, |_, v, norm| {
        let lambda = case.alpha / norm;
        v - lambda * (v / (1e-2 + lambda)).clamp(-1.0, 1.0)
    })
}

#[test]
fn one_program_runs_with_only_its_solver_line_changed() -> Result<(), ArgminError> {
    let exponents = Vector::linspace(0.4, 0.8, 9);
    let case = Case { penalty: Power::per_coefficient(exponents.clone())?, ..easy() };
    macro_rules! program {
        ($solver:expr) => {{
            let penalty = Power::per_coefficient(exponents.clone())?;
            let problem =
                Regularized::new(LeastSquares::new(case.a.clone(), case.y.clone())?, penalty, 0.05)?;
            let solver = $solver;
            let result = Executor::new(problem, solver)
                .configure(|state| state.max_iters(10_000))
                .add_observer(DescentCheck::new(), ObserverMode::Every(100))
                .run()?;
            let x = result.state().get_best_param().unwrap();
            assert_near(x, &case.answer(AUTO), 1e-3);
        }};
    }
    program!(Continuation::new(MonotoneIrls::new()).with_epsilon(1e-1, 1e-6)?);
    program!(Continuation::new(ReweightedL1::new()));
    program!(ActiveSet::new());
    program!(Auto::new());
    program!(ProximalGradient::new());
    program!(Continuation::new(LBFGS::new(MoreThuenteLineSearch::new(), 7)));
    Ok(())
}

#[test]
fn lbfgs_and_newton_cg_minimize_the_smoothed_problem_alone() -> Result<(), ArgminError> {
    let lbfgs = Executor::new(smoothed().dense(), LBFGS::new(MoreThuenteLineSearch::new(), 7))
        .configure(|state| state.param(Vector::zeros(9)).max_iters(500))
        .run()?;
    assert_near(lbfgs.state().get_best_param().unwrap(), &smoothed_minimizer(), 1e-6);
    let newton = Executor::new(smoothed().dense(), NewtonCG::new(MoreThuenteLineSearch::new()))
        .configure(|state| state.param(Vector::zeros(9)).max_iters(500))
        .run()?;
    assert_near(newton.state().get_best_param().unwrap(), &smoothed_minimizer(), 1e-6);
    assert_eq!(Solution::from_run(&newton)?.status(), Status::Converged);
    Ok(())
}

#[test]
fn lbfgs_and_newton_cg_converge_in_a_continuation() -> Result<(), ArgminError> {
    let lbfgs = Continuation::new(LBFGS::new(MoreThuenteLineSearch::new(), 7));
    let newton = Continuation::new(NewtonCG::new(MoreThuenteLineSearch::new()));
    for (case, last, expected, accuracy) in
        [(smoothed(), 1e-2, smoothed_minimizer(), 1e-5), (easy(), 1e-3, easy().answer(AUTO), 1e-3)]
    {
        let lbfgs = lbfgs.clone().with_epsilon(1.0, last)?.with_tolerance(1e-6)?;
        let result = Executor::new(case.dense(), lbfgs).run()?;
        assert_eq!(Solution::from_run(&result)?.status(), Status::Converged);
        assert_near(result.state().get_best_param().unwrap(), &expected, accuracy);
        let newton = newton.clone().with_epsilon(1.0, last)?.with_tolerance(1e-6)?;
        let result = Executor::new(case.dense(), newton)
            .add_observer(DescentCheck::new(), ObserverMode::Always)
            .run()?;
        assert_eq!(Solution::from_run(&result)?.status(), Status::Converged);
        assert_near(result.state().get_best_param().unwrap(), &expected, accuracy);
    }
    Ok(())
}

#[test]
fn stopping_on_a_flat_cost_is_not_convergence() -> Result<(), ArgminError> {
    let hasty = LBFGS::new(MoreThuenteLineSearch::new(), 7).with_tolerance_cost(1e-2)?;
    let alone = Executor::new(smoothed().dense(), hasty.clone())
        .configure(|state| state.param(Vector::zeros(9)))
        .run()?;
    assert_eq!(Solution::from_run(&alone)?.status(), Status::Stalled);
    let continued = Executor::new(smoothed().dense(), Continuation::new(hasty)).run()?;
    assert_ne!(Solution::from_run(&continued)?.status(), Status::Converged);
    Ok(())
}

#[test]
fn the_best_parameter_is_the_last_although_the_cost_rose_between_stages() {
    let outcome = easy().dense().run(Run::new(SolverKind::Irls).epsilon(1.0, 1e-6)).unwrap();
    assert!(outcome.records.iter().any(|record| record.cost < 0.9 * outcome.state.get_cost()));
    assert_eq!(Some(outcome.x()), outcome.iterates.last());
    assert_eq!(outcome.state.get_best_cost(), outcome.state.get_cost());
}

#[test]
fn a_continuation_shows_every_step_of_its_stages() {
    let epsilons = [1.0, 0.25, 0.0625, 0.05];
    let solver =
        Continuation::new(MonotoneIrls::new()).with_epsilon(1.0, 0.05).unwrap().with_factor(0.25).unwrap();
    let whole = Run::default().with(&easy().dense(), solver).unwrap();
    let (mut run, mut by_stage) = (Run::default(), Vec::new());
    for (stage, epsilon) in (0..).zip(epsilons) {
        let problem = Case { smoothing: Smoothing::Quadratic(epsilon), ..easy() }.dense();
        let outcome = run.with(&problem, MonotoneIrls::new()).unwrap();
        by_stage.extend(outcome.iterates[1..].iter().map(|x| (bits(x), Some(epsilon), Some(stage))));
        run = Run::default().start(outcome.x());
    }
    let seen =
        whole.iterates.iter().zip(&whole.records).map(|(x, record)| (bits(x), record.epsilon, record.stage));
    assert_eq!(seen.skip(1).collect::<Vec<_>>(), by_stage);
}

#[test]
fn a_last_stage_that_hits_its_cap_is_not_converged() {
    let solver =
        Continuation::new(MonotoneIrls::new()).with_epsilon(1e-1, 1e-3).unwrap().with_stage_iters(2).unwrap();
    let solution = Run::default().with(&easy().dense(), solver).unwrap().solution;
    assert_eq!((solution.status(), solution.iterations()), (Status::StageLimit, 6));
}

/// A line search that fails for good after a number of searches.
#[derive(Clone)]
struct Tiring {
    search: MoreThuenteLineSearch<Vector, Vector, f64>,
    left: Rc<Cell<i32>>,
}

impl LineSearch<Vector, f64> for Tiring {
    fn search_direction(&mut self, direction: Vector) {
        self.left.set(self.left.get() - 1);
        self.search.search_direction(direction);
    }

    fn initial_step_length(&mut self, length: f64) -> Result<(), ArgminError> {
        self.search.initial_step_length(length)
    }
}

impl<O> Solver<O, SolverState> for Tiring
where
    MoreThuenteLineSearch<Vector, Vector, f64>: Solver<O, SolverState>,
{
    fn name(&self) -> &str {
        "Tiring"
    }

    fn init(
        &mut self,
        problem: &mut Problem<O>,
        state: SolverState,
    ) -> Result<(SolverState, Option<KV>), ArgminError> {
        if self.left.get() < 0 { Err(ArgminError::msg("tired")) } else { self.search.init(problem, state) }
    }

    fn next_iter(
        &mut self,
        problem: &mut Problem<O>,
        state: SolverState,
    ) -> Result<(SolverState, Option<KV>), ArgminError> {
        self.search.next_iter(problem, state)
    }

    fn terminate(&mut self, state: &SolverState) -> TerminationStatus {
        self.search.terminate(state)
    }
}

#[test]
fn a_failed_line_search_keeps_the_last_iterate() -> Result<(), ArgminError> {
    let lbfgs = |searches| {
        LBFGS::new(Tiring { search: MoreThuenteLineSearch::new(), left: Rc::new(Cell::new(searches)) }, 7)
    };
    let (problem, continued) =
        (smoothed().dense(), |searches| Continuation::new(lbfgs(searches)).with_epsilon(1e-1, 1e-2));
    let three_steps = Run::default().max_iters(3).with(&problem, continued(100)?)?;
    let failed = Run::default().with(&problem, continued(3)?)?;
    assert_eq!((failed.solution.status(), failed.x()), (Status::LineSearchFailed, three_steps.x()));

    // On its own, L-BFGS drops the problem.
    let alone =
        Executor::new(problem.clone(), lbfgs(3)).configure(|state| state.param(Vector::zeros(9))).run()?;
    assert_invalid(Solution::from_run(&alone), &["from_state"]);
    let solution = Solution::from_state(&problem, alone.state())?;
    assert_eq!(solution.status(), Status::LineSearchFailed);
    assert!(solution.objective() < oracle::half_square(&smoothed().y));
    Ok(())
}

#[test]
fn landweber_gets_a_cost_in_a_continuation() -> Result<(), ArgminError> {
    let outcome = Run::default()
        .with(&smoothed().dense(), Continuation::new(Landweber::new(0.1)).with_epsilon(1e-1, 1e-2)?)?;
    assert_eq!(outcome.solution.status(), Status::Converged);
    assert_near(outcome.x(), &smoothed_minimizer(), 1e-6);
    assert_close(outcome.state.get_best_cost(), smoothed().dense().cost_at(&smoothed_minimizer()), 1e-12);
    Ok(())
}

#[test]
fn every_solver_ends_by_itself_at_a_tolerance_of_zero() {
    each(all_routes(), |(kind, form)| {
        let outcome = easy().build(form).run(Run::new(kind).tolerance(0.0)).unwrap();
        assert!(outcome.solution.iterations() < 10_000, "{}", outcome.solution.status());
        let exact = outcome.records.last().unwrap().residual == Some(0.0);
        assert_eq!(outcome.solution.status() == Status::Converged, exact);
    });
}

#[test]
fn the_state_has_the_previous_parameter_and_counts_of_the_work() {
    each(all_routes(), |(kind, form)| {
        let case = Case::new(planted(5, 40, 120), power(0.5), 1e-3);
        let outcome = case.build(form).run(Run::new(kind).max_iters(2)).unwrap();
        assert_eq!(outcome.state.get_prev_param(), Some(&outcome.iterates[1]));
        assert_eq!(outcome.state.get_prev_cost(), outcome.records[1].cost);
        let counts = outcome.state.get_func_counts();
        assert!(counts["cost_count"] > 0 && counts["gradient_count"] > 0, "{counts:?}");
    });
}

#[test]
fn a_target_cost_ends_the_run() {
    each(EXACT, |kind| {
        let (target, solver) =
            (0.5 * oracle::half_square(&easy().y), Run::new(kind).tolerance(0.0).config.build().unwrap());
        let result =
            Executor::new(easy().dense(), solver).configure(|state| state.target_cost(target)).run().unwrap();
        let solution = Solution::from_run(&result).unwrap();
        assert_eq!(solution.status(), Status::TargetReached);
        assert!(solution.objective() <= target);
    });
}

#[test]
fn a_solver_that_has_run_can_start_another_problem() -> Result<(), ArgminError> {
    for kind in SOLVERS {
        let used = Executor::new(smoothed().dense(), Run::new(kind).config.build()?).run()?.solver;
        let (again, fresh) =
            (Run::default().with(&easy().dense(), used)?, easy().dense().run(Run::new(kind))?);
        assert_eq!(again.records, fresh.records, "{kind:?}");
    }
    Ok(())
}

#[test]
fn a_configuration_is_read_by_name_and_refuses_what_does_not_apply() {
    let read = |text: &str| serde_json::from_str::<SolverConfig>(text);
    let names = ["auto", "active-set", "proximal-gradient", "irls", "reweighted-l1", "lbfgs"];
    for (name, kind) in names.into_iter().zip(SOLVERS) {
        let config = read(&format!(r#"{{"solver": "{name}", "tolerance": 1e-4}}"#)).unwrap();
        assert_eq!(config.build::<Vector>().unwrap().config(), Run::new(kind).tolerance(1e-4).config);
    }
    assert!(read(r#"{"tolerence": 1e-4}"#).is_err());
    for (text, word) in [
        (r#"{"accelerate": true}"#, "accelerate"),
        (r#"{"solver": "irls", "thorough": true}"#, "thorough"),
        (r#"{"solver": "active-set", "eps_end": 1e-3}"#, "epsilon"),
    ] {
        assert_invalid(read(text).unwrap().build::<Vector>(), &[word]);
    }
}

#[test]
fn a_run_converges_at_its_first_step_within_the_tolerance() {
    each([1e-3, 1e-6, 1e-9], |tolerance| {
        let solver = MonotoneIrls::new().with_tolerance(tolerance).unwrap();
        let outcome = Run::default().with(&smoothed().dense(), solver).unwrap();
        let within = outcome.records.iter().position(|record| record.residual.unwrap() <= tolerance);
        assert_eq!((outcome.solution.status(), within), (Status::Converged, Some(outcome.records.len() - 1)));
    });
}

#[test]
fn a_run_whose_residual_still_falls_is_not_stalled_by_a_flat_cost() {
    // Each step leaves 98 % of the error, which the cost cannot show below about 1e-7.
    let case = Case::new((array![[1.0]], array![1.0]), power(1.0), 0.98);
    let problem = Case { smoothing: Smoothing::Quadratic(1e-3), ..case }.dense();
    let outcome = Run::default().with(&problem, MonotoneIrls::new().with_tolerance(1e-12).unwrap()).unwrap();
    assert_eq!(outcome.solution.status(), Status::Converged);
    assert_near(outcome.x(), &array![0.02], 1e-9);
}

#[test]
fn a_continuation_ends_by_default_at_a_millionth_of_the_least_threshold() {
    // The lasso's thresholds are α/‖A_k‖².
    let case = Case::new((Matrix::from_diag(&array![1.0, 2.0]), array![3.0, 3.0]), power(1.0), 0.5);
    let records = case.dense().run(Run::new(SolverKind::Irls)).unwrap().records;
    assert_close(records.last().unwrap().epsilon.unwrap(), 1e-6 * 0.5 / 4.0, 1e-9);
}

#[test]
fn a_continuation_refuses_a_step_that_raises_the_cost() -> Result<(), ArgminError> {
    let (solver, start) = (Continuation::new(Landweber::new(100.0)).with_epsilon(0.1, 0.1)?, Vector::ones(9));
    let outcome = Run::default().start(&start).with(&smoothed().dense(), solver)?;
    assert_eq!((outcome.solution.status(), outcome.x()), (Status::Stalled, &start));
    Ok(())
}
