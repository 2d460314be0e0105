//! Ending a run early: targets, the stop handle, and iterations short enough to be stopped between.

use std::time::Duration;

use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::problem::DataTerm;

use crate::support::*;

fn case() -> Case {
    Case::new(planted(5, 40, 120), power(0.5), 1e-3)
}

/// That this compiles, with no bound of argmin-math's, is itself a test.
fn solve<D: DataTerm>(
    problem: Regularized<D>,
    config: &SolverConfig,
    target: D::Float,
) -> Solution<D::Param> {
    let executor =
        Executor::new(problem, config.build().unwrap()).configure(|state| state.target_cost(target));
    Solution::from_run(&executor.run().unwrap()).unwrap()
}

#[test]
fn a_target_cost_is_for_the_unsmoothed_objective() {
    let case = Case::new(planted(1, 30, 9), power(0.5), 0.05);
    let lowest = case.objective(&case.answer(AUTO));
    each([SolverKind::Irls, SolverKind::ReweightedL1, SolverKind::Lbfgs], |kind| {
        // At the first ε the quadratically smoothed cost is far below either target.
        let config = Run::new(kind).epsilon(100.0, 1e-6).config;
        let reached = solve(case.dense(), &config, 1.01 * lowest);
        assert_eq!(reached.status(), Status::TargetReached);
        assert_at_most(case.objective(reached.coefficients()), 1.01 * lowest, 0.0);
        assert_ne!(solve(case.dense(), &config, 0.9 * lowest).status(), Status::TargetReached);
    });
}

#[test]
fn an_observer_stops_any_solver_with_its_last_iterate() {
    each(SOLVERS, |kind| {
        let (handle, solver) = (StopHandle::new(), Run::new(kind).config.build().unwrap());
        let executor = Executor::new(case().dense(), handle.attach(solver));
        let result = executor.add_observer(StopAfter(1, handle), ObserverMode::Always).run().unwrap();
        let limited = case().dense().run(Run::new(kind).max_iters(1)).unwrap().solution;
        let solution = Solution::from_run(&result).unwrap();
        assert_eq!(
            (solution.status(), solution.coefficients()),
            (Status::Interrupted, limited.coefficients())
        );
    });
}

#[test]
fn a_stopped_run_is_saved_and_still_obeys_its_handle_when_resumed() -> Result<(), ArgminError> {
    let folder = tempfile::tempdir()?;
    let file = AtomicCheckpoint::new(folder.path().join("run.ckpt"));
    let file = file.with_frequency(CheckpointingFrequency::Every(1000));
    for iterations in [3, 5] {
        let handle = StopHandle::new();
        let result = Executor::new(case().dense(), handle.attach(Continuation::new(MonotoneIrls::new())))
            .checkpointing(handle.attach(file.clone()))
            .add_observer(StopAfter(iterations, handle), ObserverMode::Always)
            .run()?;
        assert_eq!(Solution::from_run(&result)?.status(), Status::Interrupted);
        let (_, saved): (Continuation<MonotoneIrls>, SolverState) = file.load()?.unwrap();
        assert_eq!(saved.iter, iterations);
    }
    Ok(())
}

#[test]
fn a_handles_time_limit_ends_a_path() -> Result<(), ArgminError> {
    let handle = StopHandle::new().with_time_limit(Duration::ZERO);
    let path = AlphaPath::from_alphas([0.1, 0.01])?;
    let points = path.solve_with(&case().dense(), handle.attach(ActiveSet::new()), |executor, _| executor)?;
    assert_eq!((points.len(), points[0].status()), (1, Status::TimeLimit));
    assert_eq!(StopHandle::new().with_time_limit(Duration::MAX).status(), None);
    Ok(())
}

#[test]
fn one_reweighting_of_a_large_problem_makes_a_few_passes_and_descends() -> Result<(), ArgminError> {
    let mut random = Random::new(1);
    let problem = Case::new((random.matrix(1000, 3000), random.vector(1000)), power(0.5), 5e-4).dense();
    let outcome = Run::default().max_iters(1).with(&problem, ReweightedL1::new())?;
    assert!(outcome.records[1].cost < outcome.records[0].cost);
    assert!(outcome.state.get_func_counts()["gradient_count"] <= 5);
    Ok(())
}

#[test]
fn a_thorough_search_of_a_crowded_problem_obeys_its_iteration_limit_after_a_few_passes() {
    let mut random = Random::new(2);
    let problem = Case::new((random.matrix(600, 1800), random.vector(600)), power(0.5), 5e-4).dense();
    let outcome = Run::default().max_iters(12).with(&problem, Auto::new().with_thorough(true)).unwrap();
    assert_eq!(outcome.solution.status(), Status::IterationLimit);
    assert!(outcome.state.get_func_counts()["gradient_count"] <= 3 * 12);
}
