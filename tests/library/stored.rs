//! Checkpoints that earlier releases wrote must resume in this one. The files never change.

use std::path::{Path, PathBuf};

use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::argmin::core::{CostFunction, Error, Gradient, Solver};
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::prelude::*;
use flexsparse::problem::DataTerm;
use serde::Serialize;
use serde::de::DeserializeOwned;

const SIZE: usize = 96;
const ALPHA: f64 = 0.125;

/// The problem of a file. All but `Wide` have the minimizer [`planted`].
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    Sparse,
    Analysis,
    Groups,
    Free,
    /// Dense, with many local minima, and so crowded that `Auto` makes a second attempt.
    Wide,
}

/// Each file's name, its solver, its problem, and the iterations before it.
const CONFIGURED: &[(&str, SolverKind, Shape, u64)] = &[
    ("auto", SolverKind::Auto, Shape::Sparse, 2),
    ("auto-analysis", SolverKind::Auto, Shape::Analysis, 3),
    ("active-set", SolverKind::ActiveSet, Shape::Sparse, 1),
    ("proximal-gradient", SolverKind::ProximalGradient, Shape::Sparse, 4),
    ("irls", SolverKind::Irls, Shape::Sparse, 12),
    ("reweighted-l1", SolverKind::ReweightedL1, Shape::Sparse, 6),
    ("lbfgs", SolverKind::Lbfgs, Shape::Sparse, 20),
    ("auto-relax", SolverKind::Auto, Shape::Wide, 1),
    ("auto-finish", SolverKind::Auto, Shape::Wide, 3),
    ("auto-exchange", SolverKind::Auto, Shape::Wide, 4),
    ("auto-second-relax", SolverKind::Auto, Shape::Wide, 8),
    ("auto-second-exchange", SolverKind::Auto, Shape::Wide, 15),
    ("auto-ended", SolverKind::Auto, Shape::Wide, 16),
    ("auto-free-relax", SolverKind::Auto, Shape::Free, 3),
    ("auto-free-finish", SolverKind::Auto, Shape::Free, 8),
    ("auto-groups-second", SolverKind::Auto, Shape::Groups, 12),
    ("auto-analysis-finish", SolverKind::Auto, Shape::Analysis, 7),
    ("auto-analysis-ended", SolverKind::Auto, Shape::Analysis, 8),
    ("active-set-ended", SolverKind::ActiveSet, Shape::Sparse, 2),
    ("proximal-gradient-ended", SolverKind::ProximalGradient, Shape::Sparse, 12),
    ("irls-mid-stage", SolverKind::Irls, Shape::Sparse, 4),
    ("irls-analysis-mid-stage", SolverKind::Irls, Shape::Analysis, 5),
    ("irls-analysis-ended", SolverKind::Irls, Shape::Analysis, 13),
    ("reweighted-l1-between-stages", SolverKind::ReweightedL1, Shape::Sparse, 5),
    ("reweighted-l1-free", SolverKind::ReweightedL1, Shape::Free, 4),
    ("reweighted-l1-ended", SolverKind::ReweightedL1, Shape::Sparse, 14),
    ("lbfgs-mid-stage", SolverKind::Lbfgs, Shape::Sparse, 16),
    ("lbfgs-ended", SolverKind::Lbfgs, Shape::Sparse, 23),
];

fn planted(k: usize) -> f64 {
    [4.0, 0.0, -16.0, 0.0][k % 4]
}

/// Data whose residual makes `planted` stationary for p = ½. Every number is a short binary
/// fraction or a rounded sum of them, so y has the same bits on every machine.
fn bidiagonal() -> (SparseMatrix, Array1<f64>) {
    let diagonal = (0..SIZE).map(|k| (k, k, 1.0));
    let below = (1..SIZE).map(|k| (k, k - 1, 0.25));
    let a = SparseMatrix::from_triplets((SIZE, SIZE), diagonal.chain(below)).unwrap();
    // Aᵀr = −αφ′(x), by back substitution.
    let mut residual = [0.0; SIZE + 1];
    for k in (0..SIZE).rev() {
        let x = planted(k);
        let slope = if x == 0.0 { 0.0 } else { (0.5 * ALPHA / x.abs().sqrt()).copysign(x) };
        residual[k] = -slope - 0.25 * residual[k + 1];
    }
    let y = Array1::from_shape_fn(SIZE, |k| {
        planted(k) + 0.25 * k.checked_sub(1).map_or(0.0, planted) - residual[k]
    });
    (a, y)
}

fn sparse(shape: Shape) -> Regularized<LeastSquares<SparseMatrix>> {
    let (a, y) = bidiagonal();
    let data = LeastSquares::new(a, y).unwrap();
    let penalty = Penalty::new(Power::new(0.5).unwrap());
    let pairs = Groups::from_labels((0..SIZE).map(|k| k / 2));
    match shape {
        Shape::Analysis => Regularized::analysis(data, SparseMatrix::identity(SIZE).unwrap(), penalty, ALPHA),
        // Each group holds one nonzero, so its norm is that magnitude.
        Shape::Groups => Regularized::new(data, penalty.with_groups(pairs), ALPHA),
        _ => Regularized::new(data, penalty, ALPHA),
    }
    .unwrap()
}

fn free() -> Regularized<LeastSquares<impl Adjoint<Param = Array1<f64>, Output = Array1<f64>>>> {
    let apply = |x: &[f64]| (0..SIZE).map(|k| x[k] + if k > 0 { 0.25 * x[k - 1] } else { 0.0 }).collect();
    let adjoint = |r: &[f64]| (0..SIZE).map(|k| r[k] + 0.25 * r.get(k + 1).unwrap_or(&0.0)).collect();
    let data = LeastSquares::new(FnOperator::new((SIZE, SIZE), apply, adjoint), bidiagonal().1).unwrap();
    Regularized::new(data, Power::new(0.5).unwrap(), ALPHA).unwrap()
}

/// The misfit of [`bidiagonal`], as a user's cost.
struct Misfit(Array2<f64>, Array1<f64>);

impl CostFunction for Misfit {
    type Param = Array1<f64>;
    type Output = f64;

    fn cost(&self, x: &Array1<f64>) -> Result<f64, Error> {
        Ok(0.5 * (self.0.dot(x) - &self.1).iter().map(|error| error * error).sum::<f64>())
    }
}

impl Gradient for Misfit {
    type Param = Array1<f64>;
    type Gradient = Array1<f64>;

    fn gradient(&self, x: &Array1<f64>) -> Result<Array1<f64>, Error> {
        Ok((self.0.dot(x) - &self.1).dot(&self.0))
    }
}

fn by_calls() -> Regularized<Misfit> {
    let a = Array2::from_shape_fn((SIZE, SIZE), |(i, k)| f64::from(i == k) + 0.25 * f64::from(i == k + 1));
    let problem = Regularized::new(Misfit(a, bidiagonal().1), Power::new(0.5).unwrap(), ALPHA).unwrap();
    problem.with_dimension(SIZE).unwrap()
}

fn wide() -> Regularized<LeastSquares<Array2<f64>>> {
    let scattered = |n: usize| (n * n * n % 1009 % 33) as f64 / 16.0 - 1.0;
    let a = Array2::from_shape_fn((12, 20), |(i, k)| scattered(20 * i + k + 50) + scattered(i + 400));
    let y = Array1::from_shape_fn(12, |i| 4.0 * scattered(i + 500));
    Regularized::new(LeastSquares::new(a, y).unwrap(), Power::new(0.5).unwrap(), ALPHA).unwrap()
}

fn configured(kind: SolverKind) -> AnySolver {
    let mut config = SolverConfig::default();
    config.solver = kind;
    if kind == SolverKind::Lbfgs {
        config.eps_end = Some(1e-3);
        config.tolerance = Some(1e-7);
    }
    config.build().unwrap()
}

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/checkpoints/format-1/{name}.ckpt"))
}

/// What is done with each file.
#[derive(Clone, Copy)]
enum Task {
    Resume,
    WriteIfMissing,
}

impl Task {
    fn on<D, S>(self, name: &str, shape: Shape, iterations: u64, problem: Regularized<D>, solver: S)
    where
        D: DataTerm<Param = Array1<f64>, Float = f64>,
        S: Solver<Regularized<D>, SolverState> + Serialize + DeserializeOwned,
    {
        match self {
            Self::Resume => resume(name, shape, iterations, problem, solver).expect(name),
            Self::WriteIfMissing if stored(name).exists() => {}
            Self::WriteIfMissing => {
                let executor = Executor::new(problem, solver).configure(|state| state.max_iters(iterations));
                let mut result = executor.run().unwrap();
                result.state.max_iters = u64::MAX;
                result.state.termination_status = Default::default();
                AtomicCheckpoint::new(stored(name)).save(&result.solver, &result.state).unwrap();
            }
        }
    }

    fn on_every_file(self) {
        for &(name, kind, shape, iterations) in CONFIGURED {
            match shape {
                Shape::Free => self.on(name, shape, iterations, free(), configured(kind)),
                Shape::Wide => self.on(name, shape, iterations, wide(), configured(kind)),
                _ => self.on(name, shape, iterations, sparse(shape), configured(kind)),
            }
        }
        let shape = Shape::Sparse;
        let smoothed = || sparse(shape).with_smoothing(Smoothing::Quadratic(1e-7)).unwrap();
        let accelerated = MonotoneIrls::new().with_acceleration(true);
        self.on("bare-auto-thorough", shape, 3, sparse(shape), Auto::new().with_thorough(true));
        self.on("../release-0.2.0/auto-by-calls", shape, 2, by_calls(), Auto::new());
        self.on("bare-active-set", shape, 1, sparse(shape), ActiveSet::new());
        self.on("bare-proximal-gradient", shape, 3, sparse(shape), ProximalGradient::new());
        self.on("bare-irls-accelerated", shape, 3, smoothed(), accelerated);
        self.on(
            "bare-reweighted-l1",
            shape,
            1,
            sparse(shape),
            ReweightedL1::new().with_tolerance(1e-9).unwrap(),
        );
        self.on("bare-continuation", shape, 7, sparse(shape), Continuation::new(MonotoneIrls::new()));
    }
}

fn resume<D, S>(
    name: &str,
    shape: Shape,
    iterations: u64,
    problem: Regularized<D>,
    solver: S,
) -> Result<(), Error>
where
    D: DataTerm<Param = Array1<f64>, Float = f64>,
    S: Solver<Regularized<D>, SolverState> + Serialize + DeserializeOwned,
{
    let checkpoint = AtomicCheckpoint::new(stored(name)).with_frequency(CheckpointingFrequency::Never);
    let (_, state): (S, SolverState) = checkpoint.load()?.expect(name);
    assert_eq!(state.iter, iterations, "{name}");
    let before = problem.objective(state.get_param().unwrap())?;

    let history = History::new();
    let executor = Executor::new(problem, solver).checkpointing(checkpoint);
    let result = executor.add_observer(history.clone(), ObserverMode::Always).run()?;
    let solution = Solution::from_run(&result)?;
    assert_eq!(solution.status(), Status::Converged, "{name}");
    assert!(solution.objective() <= before * (1.0 + 1e-12), "{name} ends higher than it was stored");
    if name.ends_with("ended") {
        assert_eq!(solution.iterations(), iterations, "{name} has nothing left to do");
    } else {
        assert_eq!(history.records()[0].iteration, iterations + 1, "{name} must go on, not start again");
    }
    // The bare reweighting keeps a large ε, which moves its minimizer.
    if shape != Shape::Wide && name != "bare-reweighted-l1" {
        for (k, x) in solution.coefficients().iter().enumerate() {
            assert!((x - planted(k)).abs() < 1e-5, "{name}: x[{k}] is {x}");
        }
    }
    Ok(())
}

#[test]
fn checkpoints_of_format_1_resume_from_every_phase_and_end_no_higher() {
    Task::Resume.on_every_file();
}

/// The problem of the files that the command wrote, with this α. They were written for α = ½.
fn of_the_command(alpha: f64) -> Regularized<LeastSquares<Array2<f64>>> {
    let a = Array2::from_shape_fn((4, 3), |(i, k)| if i == k { [1.0, 2.0, 1.0][k] } else { 0.0 });
    let data = LeastSquares::new(a, Array1::from(vec![3.0, -4.0, 0.25, 1.0])).unwrap();
    Regularized::new(data, Power::new(1.0).unwrap(), alpha).unwrap()
}

#[test]
fn the_library_reads_what_the_command_wrote() -> Result<(), Error> {
    let checkpoint = AtomicCheckpoint::new(stored("command-ended"));
    let (_, state): (AnySolver, SolverState) = checkpoint.load()?.unwrap();
    let solution = Solution::from_state(&of_the_command(0.5), &state)?;
    assert_eq!((solution.status(), solution.objective()), (Status::Converged, 2.875));
    Ok(())
}

#[test]
fn the_commands_last_checkpoint_resumes_in_the_library_and_refuses_another_problem() -> Result<(), Error> {
    let folder = tempfile::tempdir()?;
    let checkpoint = AtomicCheckpoint::new(folder.path().join("run.ckpt"));
    let run = |alpha| {
        let (stored, _): (AnySolver, SolverState) = checkpoint.load()?.unwrap();
        let result = Executor::new(of_the_command(alpha), configured(stored.config().solver))
            .checkpointing(checkpoint.clone())
            .run()?;
        Ok::<_, Error>(Solution::from_run(&result)?)
    };
    for (name, status, iterations) in
        [("command-ended", Status::Converged, 1), ("command-limited", Status::IterationLimit, 5)]
    {
        std::fs::copy(stored(name), folder.path().join("run.ckpt"))?;
        assert!(run(0.25).unwrap_err().to_string().contains("different problem"), "{name}");
        let solution = run(0.5)?;
        assert_eq!((solution.status(), solution.iterations()), (status, iterations), "{name}");
    }
    let (solver, state): (AnySolver, SolverState) = checkpoint.load()?.unwrap();
    checkpoint.save(&solver, &state.max_iters(1000))?;
    assert_eq!(run(0.5)?.status(), Status::Converged);
    Ok(())
}

#[test]
fn a_stored_configuration_is_read_back() {
    for &(name, kind, ..) in CONFIGURED {
        let (loaded, _): (AnySolver, SolverState) =
            AtomicCheckpoint::new(stored(name)).load().unwrap().unwrap();
        assert_eq!(loaded.config(), configured(kind).config(), "{name}");
    }
}

/// For a new solver or format: list its file above, and run this once.
#[test]
#[ignore = "writes the fixtures that are missing"]
fn write_missing_checkpoints() {
    Task::WriteIfMissing.on_every_file();
}
