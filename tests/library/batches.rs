//! Many right-hand sides, as separate problems.

use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::batch::{Batch, BatchState, ForEach};
use flexsparse::num_complex::{Complex64, c64};
use flexsparse::path::Rule;

use crate::support::*;

fn signals(a: &Matrix, count: usize) -> Vec<Vector> {
    let mut random = Random::new(1);
    let signal =
        |k: usize| a.dot(&random.spikes(a.ncols(), 1 + k % 3)) + 0.02 * random.vector(a.nrows()) + 0.3;
    (0..count).map(signal).collect()
}

fn problem(a: &Matrix, y: &Vector, p: f64, is_prepared: bool) -> Regularized<LeastSquares<Matrix>> {
    let mut data = LeastSquares::new(a.clone(), y.clone()).unwrap();
    if is_prepared {
        data = data.with_intercept().unwrap().with_standardization().unwrap();
    }
    Regularized::new(data, power(p), 0.2).unwrap()
}

#[test]
fn each_solution_is_that_of_its_problem_alone() {
    let a = Random::new(2).correlated(30, 40, 0.3);
    let mut data = signals(&a, 6);
    data.extend([Vector::zeros(30), &data[0] * 1e-8, &data[1] * 1e3]);
    for (p, is_prepared) in pairs([1.0, 1.5], [false, true]) {
        let solutions =
            Batch::new(&problem(&a, &data[0], p, is_prepared), data.clone()).unwrap().solve().unwrap();
        for (found, y) in solutions.iter().zip(&data) {
            let alone = problem(&a, y, p, is_prepared);
            let expected = alone.solve().unwrap();
            assert_eq!(found.status(), Status::Converged);
            assert!(alone.optimality(found.coefficients()).unwrap().stationarity <= 1e-8);
            assert!((found.objective() - expected.objective()).abs() <= 1e-8 * expected.objective());
            assert!((found.intercept() - expected.intercept()).abs() <= 1e-3);
        }
        let all: Solution<Matrix> = Solution::side_by_side(&solutions).unwrap();
        assert_eq!(all.coefficients().column(4), solutions[4].coefficients());
        let errors = a.dot(all.coefficients()) + Vector::from(all.intercepts().to_vec());
        let squares: f64 =
            errors.columns().into_iter().zip(&data).map(|(fit, y)| (&fit - y).pow2().sum()).sum();
        assert!((all.misfit().unwrap() - squares.sqrt()).abs() < 1e-6);
    }
}

#[test]
fn small_lassos_are_solved_in_one_iteration_whatever_their_weights_and_signs() {
    let mut a = Random::new(6).correlated(20, 30, 0.9);
    let first = a.column(0).to_owned();
    a.column_mut(1).assign(&first);
    a.column_mut(2).fill(0.0);
    let data = signals(&a, 20);
    let uneven = (0..30).map(|k| if k == 7 { f64::INFINITY } else { 0.5 + (k % 4) as f64 });
    let penalties = [Penalty::new(power(1.0)), Penalty::new(power(1.0)).with_weights(uneven).unwrap()];
    for (penalty, nonnegative) in pairs([0, 1], [false, true]) {
        let alone = |y: &Vector| {
            let term = LeastSquares::new(a.clone(), y.clone()).unwrap();
            let problem = Regularized::new(term, penalties[penalty].clone(), 0.003).unwrap();
            if nonnegative { problem.with_nonnegative() } else { problem }
        };
        let solutions = Batch::new(&alone(&data[0]), data.clone()).unwrap().solve().unwrap();
        for (found, y) in solutions.iter().zip(&data) {
            assert_eq!((found.status(), found.iterations()), (Status::Converged, 1));
            assert!(alone(y).optimality(found.coefficients()).unwrap().duality_gap.unwrap() < 1e-9);
        }
    }
}

#[test]
fn complex_signals_are_shrunk_along_their_phase() {
    let data = [vec![c64(3.0, 4.0), c64(0.0, 0.0)], vec![c64(0.5, 0.5), c64(0.0, -2.0)]];
    let term = LeastSquares::new(Array2::<Complex64>::eye(2) * Complex64::I, data[0].clone()).unwrap();
    let solutions =
        Batch::new(&Regularized::new(term, power(1.0), 1.0).unwrap(), data).unwrap().solve().unwrap();
    let all: Solution<Array2<Complex64>> = Solution::side_by_side(&solutions).unwrap();
    let expected = array![[c64(3.2, -2.4), c64(0.0, 0.0)], [c64(0.0, 0.0), c64(-1.0, 0.0)]];
    assert!((all.coefficients() - expected).iter().all(|error| error.norm() < 1e-12));
}

#[test]
fn one_problem_of_a_batch_goes_through_a_path_and_its_folds() {
    let a = Random::new(3).matrix(30, 12);
    let data = signals(&a, 3);
    let batch = Batch::new(&problem(&a, &data[0], 1.0, true), data.clone()).unwrap();
    let rule = Rule::CrossValidation(CrossValidation::new(3).unwrap());
    let path = AlphaPath::new().with_count(8).unwrap().with_ratio(1e-2).unwrap();
    let found = path.choose(&batch.problem(2).unwrap(), &rule).unwrap();
    let expected = path.choose(&problem(&a, &data[2], 1.0, true), &rule).unwrap();
    let scores =
        |path: &flexsparse::path::PathResult| Vector::from(path.selection().unwrap().scores().to_vec());
    assert_near(&scores(&found), &scores(&expected), 1e-6);
    let chosen = batch.with_path(path, rule).solve().unwrap();
    assert_near(chosen[2].coefficients(), expected.chosen().unwrap().coefficients(), 1e-6);
}

#[test]
fn a_stopped_batch_resumes_to_the_same_bits_and_refuses_other_data() {
    let a = Random::new(4).matrix(4, 3);
    let mut data = signals(&a, 4200);
    let batch = Batch::new(&problem(&a, &data[0], 0.5, false), data.clone()).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let file =
        AtomicCheckpoint::new(folder.path().join("run.ckpt")).with_frequency(CheckpointingFrequency::Always);
    let history = History::new();
    let run = |batch: Batch<Matrix>| {
        let executor = Executor::new(batch, ForEach::new(Auto::new())).checkpointing(file.clone());
        executor.add_observer(history.clone(), ObserverMode::Always).run()
    };
    let whole = batch.solve().unwrap();
    let first = Executor::new(batch.clone(), ForEach::new(Auto::new())).configure(|state| state.max_iters(1));
    let first = first.run().unwrap();
    assert_eq!(first.solver.solutions().len(), 4096);
    let state: BatchState = first.state.max_iters(u64::MAX);
    file.save(&first.solver, &state).unwrap();

    let handle = StopHandle::new();
    handle.stop();
    let stopped = run(batch.clone().with_stop_handle(handle)).unwrap();
    assert!(
        stopped.solver.solutions()[4096..].iter().any(|solution| solution.status() == Status::Interrupted)
    );
    let resumed = run(batch).unwrap().solver.into_solutions();
    assert_eq!(resumed.len(), whole.len());
    assert!(
        resumed.iter().zip(&whole).all(|(resumed, whole)| resumed.coefficients() == whole.coefficients())
    );
    assert_eq!(history.records().last().unwrap().cost, whole.iter().map(Solution::objective).sum::<f64>());

    data[7][0] += 1e-9;
    let other = run(Batch::new(&problem(&a, &data[0], 0.5, false), data).unwrap());
    assert!(other.err().unwrap().to_string().contains("right-hand sides differ"));
}

/// Stored at its end, at one α or with a rule. A = I, so each x is a soft threshold.
fn stored_batch(name: &str) -> (Batch<Matrix>, std::path::PathBuf) {
    let data = [array![3.0, 0.5, 0.0], array![0.25, -2.0, 0.0], array![0.0, 0.5, 4.0]];
    let term = LeastSquares::new(Matrix::eye(3), data[0].clone()).unwrap();
    let mut batch = Batch::new(&Regularized::new(term, power(1.0), 1.0).unwrap(), data).unwrap();
    if name == "paths" {
        batch = batch.with_path(AlphaPath::from_alphas([2.0, 1.0, 0.5]).unwrap(), Rule::Discrepancy(1.5));
    }
    (batch, format!("{}/tests/fixtures/checkpoints/batch-1/{name}.ckpt", env!("CARGO_MANIFEST_DIR")).into())
}

#[test]
fn stored_batches_of_version_1_resume() {
    for name in ["solves", "paths"] {
        let (batch, file) = stored_batch(name);
        let file = AtomicCheckpoint::new(file).with_frequency(CheckpointingFrequency::Never);
        let (stored, _): (ForEach<Auto>, BatchState) = file.load().unwrap().unwrap();
        assert_eq!(stored.solutions().len(), 3);
        let result = Executor::new(batch, ForEach::new(Auto::new())).checkpointing(file).run().unwrap();
        let all: Solution<Matrix> = Solution::side_by_side(result.solver.solutions()).unwrap();
        assert_eq!(all.coefficients(), Matrix::from_diag(&array![2.0, -1.0, 3.0]));
        assert_eq!(all.status(), Status::Converged);
    }
}

#[test]
#[ignore = "writes the fixtures that are missing"]
fn write_missing_batch_checkpoints() {
    for (batch, file) in ["solves", "paths"].map(stored_batch).into_iter().filter(|(_, file)| !file.exists())
    {
        let result = Executor::new(batch, ForEach::new(Auto::new())).run().unwrap();
        AtomicCheckpoint::new(file).save(&result.solver, &result.state).unwrap();
    }
}

#[test]
fn a_bad_right_hand_side_is_named_and_a_limit_is_reported() {
    let a = Random::new(5).correlated(30, 40, 0.8);
    let mut data = signals(&a, 3);
    let pattern = problem(&a, &data[0], 0.5, false);
    let limited = Batch::new(&pattern, data.clone()).unwrap().with_max_iters(1).solve().unwrap();
    assert!(limited.iter().all(|solution| solution.status() == Status::IterationLimit));
    let refusal = |data: &[Vector]| Batch::new(&pattern, data.to_vec()).unwrap_err().to_string();
    data[2][5] = f64::NAN;
    assert!(refusal(&data).starts_with("right-hand side 2 (counting from 0): y[5] is NaN"));
    data[1] = Vector::ones(29);
    assert!(refusal(&data).starts_with("right-hand side 1 (counting from 0): A has 30 rows, but y has 29"));
    assert!(refusal(&[]).contains("at least one"));
}
