//! Checkpoints that earlier releases wrote must resume in this one. The files never change.

use std::path::{Path, PathBuf};

use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::ndarray::Array1;
use flexsparse::prelude::*;

type Problem = Regularized<LeastSquares<SparseMatrix>>;

const SIZE: usize = 96;
const ALPHA: f64 = 0.125;

/// Each file's name, its solver, whether it is in the analysis form, and the iterations before it.
const FILES: [(&str, SolverKind, bool, u64); 7] = [
    ("auto", SolverKind::Auto, false, 2),
    ("auto-analysis", SolverKind::Auto, true, 3),
    ("active-set", SolverKind::ActiveSet, false, 1),
    ("proximal-gradient", SolverKind::ProximalGradient, false, 4),
    ("irls", SolverKind::Irls, false, 12),
    ("reweighted-l1", SolverKind::ReweightedL1, false, 6),
    ("lbfgs", SolverKind::Lbfgs, false, 20),
];

fn planted(k: usize) -> f64 {
    [4.0, 0.0, -16.0, 0.0][k % 4]
}

/// A problem with p = ½ whose residual makes `planted` stationary. Every number is a short binary
/// fraction or a rounded sum of them, so y has the same bits on every machine.
fn problem(analysis: bool) -> Problem {
    let diagonal = (0..SIZE).map(|k| (k, k, 1.0));
    let below = (1..SIZE).map(|k| (k, k - 1, 0.25));
    let a = SparseMatrix::from_triplets((SIZE, SIZE), diagonal.chain(below)).unwrap();
    // Aᵀr = −αφ′(x), by back substitution.
    let mut residual = [0.0; SIZE + 1];
    for k in (0..SIZE).rev() {
        let x = planted(k);
        let pull = if x == 0.0 { 0.0 } else { (0.5 * ALPHA / x.abs().sqrt()).copysign(x) };
        residual[k] = -pull - 0.25 * residual[k + 1];
    }
    let y = Array1::from_shape_fn(SIZE, |k| {
        planted(k) + 0.25 * k.checked_sub(1).map_or(0.0, planted) - residual[k]
    });
    let (data, penalty) = (LeastSquares::new(a, y).unwrap(), Power::new(0.5).unwrap());
    match analysis {
        true => Regularized::analysis(data, SparseMatrix::identity(SIZE).unwrap(), penalty, ALPHA).unwrap(),
        false => Regularized::new(data, penalty, ALPHA).unwrap(),
    }
}

fn solver(kind: SolverKind) -> AnySolver {
    let mut config = SolverConfig::default();
    config.solver = kind;
    if kind == SolverKind::Lbfgs {
        (config.eps_end, config.tolerance) = (Some(1e-3), Some(1e-7));
    }
    config.build().unwrap()
}

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/checkpoints/format-1/{name}.ckpt"))
}

#[test]
fn checkpoints_of_format_1_resume_to_the_planted_minimizer() {
    for (name, kind, analysis, iterations) in FILES {
        let checkpoint = AtomicCheckpoint::new(stored(name)).with_frequency(CheckpointingFrequency::Never);
        let (loaded, state): (AnySolver, SolverState) = checkpoint.load().unwrap().expect(name);
        assert_eq!((loaded.config().solver, state.iter), (kind, iterations), "{name}");

        let history = History::new();
        let executor = Executor::new(problem(analysis), solver(kind)).checkpointing(checkpoint);
        let result = executor.add_observer(history.clone(), ObserverMode::Always).run().unwrap();
        let solution = Solution::from_run(&result).unwrap();
        assert_eq!(history.records()[0].iteration, iterations + 1, "{name} must go on, not start again");
        assert_eq!((solution.status(), solution.nonzeros()), (Status::Converged, SIZE / 2), "{name}");
        for (k, x) in solution.coefficients().iter().enumerate() {
            assert!((x - planted(k)).abs() < 1e-5, "{name}: x[{k}] is {x}");
        }
    }
}

/// For a new solver or format: add it to `FILES`, and run this once.
#[test]
#[ignore = "writes the fixtures that are missing"]
fn write_missing_checkpoints() {
    for (name, kind, analysis, iterations) in FILES.into_iter().filter(|file| !stored(file.0).exists()) {
        let executor = Executor::new(problem(analysis), solver(kind));
        let mut result = executor.configure(|state| state.max_iters(iterations)).run().unwrap();
        assert_eq!(Solution::from_run(&result).unwrap().status(), Status::IterationLimit, "{name}");
        (result.state.max_iters, result.state.termination_status) = (u64::MAX, Default::default());
        AtomicCheckpoint::new(stored(name)).save(&result.solver, &result.state).unwrap();
    }
}
