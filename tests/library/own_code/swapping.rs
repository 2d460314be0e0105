//! Solvers that are chosen at run time.

use flexsparse::argmin::core::checkpointing::CheckpointingFrequency;
use flexsparse::argmin::solver::landweber::Landweber;

use super::*;

fn configured(text: &str) -> Result<AnySolver, ArgminError> {
    Ok(serde_json::from_str::<SolverConfig>(text)?.build()?)
}

#[test]
fn another_solver_stands_beside_ours() -> Result<(), ArgminError> {
    let model = Saturation::new(1);
    let other = Continuation::new(Landweber::new(0.05)).with_epsilon(0.01, 0.01)?;
    for solver in [BoxedSolver::new(configured("{}")?), BoxedSolver::new(other)] {
        let result = Executor::new(model.as_cost(2.0, 0.5), solver.clone()).run()?;
        assert!(model.violation(result.state.get_param().unwrap(), 2.0, 0.5) < 1e-5, "{solver:?}");
    }
    Ok(())
}

#[test]
fn a_configuration_has_limits() -> Result<(), ArgminError> {
    let run = |text| -> Result<Solution, ArgminError> {
        Ok(Solution::from_run(
            &Executor::new(Saturation::new(1).as_cost(0.5, 0.03), configured(text)?).run()?,
        )?)
    };
    let limited = run(r#"{"solver": "irls", "max_iters": 3}"#)?;
    assert_eq!((limited.status(), limited.iterations()), (Status::IterationLimit, 3));
    assert_eq!(run(r#"{"timeout": 0}"#)?.status(), Status::TimeLimit);
    let reached = run(r#"{"target_cost": 1}"#)?;
    assert!(reached.status() == Status::TargetReached && reached.objective() <= 1.0);
    assert_invalid(run(r#"{"timeout": -1}"#), &["timeout"]);
    Ok(())
}

#[test]
fn a_checkpoint_resumes_under_new_limits_but_not_under_another_solver() -> Result<(), ArgminError> {
    use flexsparse::argmin::core::checkpointing::Checkpoint;
    let folder = tempfile::tempdir()?;
    let file =
        AtomicCheckpoint::new(folder.path().join("run")).with_frequency(CheckpointingFrequency::Always);
    let run = |text| {
        Executor::new(Saturation::new(1).as_cost(0.5, 0.03), configured(text)?)
            .checkpointing(file.clone())
            .run()
    };
    run(r#"{"solver": "irls", "max_iters": 3}"#)?;
    assert_refused(run(r#"{"solver": "auto"}"#), ErrorKind::Checkpoint, &["Irls", "Auto"]);
    let kept: Option<(AnySolver, SolverState)> = file.load()?;
    assert_eq!(kept.unwrap().1.iter, 3);
    assert_eq!(run(r#"{"solver": "irls", "max_iters": 5}"#)?.state.iter, 5);
    assert_eq!(Solution::from_run(&run(r#"{"solver": "irls"}"#)?)?.status(), Status::Converged);
    Ok(())
}
