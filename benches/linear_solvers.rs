//! One step of `MonotoneIrls` under each linear solver, with its analysis already done.

use criterion::{BatchSize, Criterion, criterion_group, criterion_main};
use flexsparse::argmin::core::{Error, Problem, Solver};
use flexsparse::gallery;
use flexsparse::linear::{ConjugateGradients, DenseCholesky, LinearSolver, SparseCholesky};
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::operator::LinearMap;
use flexsparse::prelude::*;
use rand::prelude::*;
use rand_distr::StandardNormal;

fn gaussian(rows: usize, columns: usize) -> (Array2<f64>, Array1<f64>) {
    let mut rng = StdRng::seed_from_u64(0);
    let a = Array2::from_shape_simple_fn((rows, columns), || rng.sample(StandardNormal));
    let y = a.dot(&Array1::from_shape_fn(columns, |k| f64::from(k % 20 == 0)));
    (a, y)
}

fn bench_step(
    criterion: &mut Criterion,
    name: &str,
    (a, y): (impl LinearMap, Array1<f64>),
    linear_solver: impl LinearSolver + 'static,
) -> Result<(), Error> {
    let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 0.1)?
        .with_smoothing(Smoothing::Quadratic(1e-3))?
        .with_linear_solver(linear_solver);
    let (mut problem, mut solver) = (Problem::new(problem), MonotoneIrls::new());
    let (first, _) = solver.init(&mut problem, SolverState::new())?;
    let (second, _) = solver.next_iter(&mut problem, first.clone())?;
    // Two starts in turn, since the same weights twice running could be answered from a cache.
    let mut starts = [first, second].into_iter().cycle();
    criterion.bench_function(name, |bencher| {
        bencher.iter_batched(
            || starts.next().expect("a cycle has no end"),
            |state| solver.next_iter(&mut problem, state).expect("the step succeeds"),
            BatchSize::SmallInput,
        );
    });
    Ok(())
}

fn bench_each(criterion: &mut Criterion) -> Result<(), Error> {
    bench_step(criterion, "dense n x n/2000 x 500", gaussian(2000, 500), DenseCholesky::new())?;
    bench_step(criterion, "dense m x m/500 x 2000", gaussian(500, 2000), DenseCholesky::new())?;
    bench_step(criterion, "sparse/63 x 63 grid", gallery::m_matrix(63)?, SparseCholesky::new())?;
    bench_step(
        criterion,
        "conjugate gradients/63 x 63 grid",
        gallery::m_matrix(63)?,
        ConjugateGradients::new(),
    )?;
    #[cfg(feature = "lapack")]
    {
        use flexsparse::linear::Lapack;
        bench_step(criterion, "lapack n x n/2000 x 500", gaussian(2000, 500), Lapack::new())?;
        bench_step(criterion, "lapack m x m/500 x 2000", gaussian(500, 2000), Lapack::new())?;
    }
    Ok(())
}

fn irls_step(criterion: &mut Criterion) {
    bench_each(criterion).expect("the problems are valid");
}

criterion_group!(benches, irls_step);
criterion_main!(benches);
