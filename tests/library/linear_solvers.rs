//! Every way to solve the systems of IRLS gives the same run.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use flexsparse::Error;
use flexsparse::linear::{
    ConjugateGradients, DenseCholesky, Factorization, LinearSolver, NormalSystem, SparseCholesky,
};

use crate::support::*;

/// A user's solver: elimination on the whole matrix.
#[derive(Default)]
struct Elimination(Matrix);

impl LinearSolver for Elimination {
    fn analyse(&self, _: &NormalSystem<'_>) -> Result<Box<dyn Factorization>, Error> {
        Ok(Box::new(Self::default()))
    }
}

impl Factorization for Elimination {
    fn refactor(&mut self, system: &NormalSystem<'_>, weights: &[f64]) -> Result<(), Error> {
        self.0 = system.to_dense(weights)?;
        Ok(())
    }

    fn solve(&mut self, _: &NormalSystem<'_>, b: &mut [f64]) -> Result<(), Error> {
        b.copy_from_slice(&oracle::solve(self.0.clone(), b.to_vec().into()).to_vec());
        Ok(())
    }
}

/// Makes a linear solver of a closure.
struct Analyse<F>(F);

impl<F> LinearSolver for Analyse<F>
where
    F: Fn(&NormalSystem<'_>) -> Result<Box<dyn Factorization>, Error> + Send + Sync,
{
    fn analyse(&self, system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>, Error> {
        self.0(system)
    }
}

fn irls() -> Run {
    Run::new(SolverKind::Irls).epsilon(1e-1, 1e-8).tolerance(1e-10)
}

fn run_with(case: &Case, form: Form, solver: impl LinearSolver + 'static) -> Result<Outcome, ArgminError> {
    match form {
        Form::Sparse => case.least_squares(sparse(&case.a))?.with_linear_solver(solver).run(irls()),
        Form::Free => case.least_squares(Free(case.a.clone()))?.with_linear_solver(solver).run(irls()),
        _ => case.dense().with_linear_solver(solver).run(irls()),
    }
}

const SHAPES: [&str; 6] =
    ["tall", "wide", "wide with weights", "wide with an intercept", "analysis", "standardized"];

fn shaped(shape: &str, form: Form) -> Case {
    let mut case =
        Case::new(planted(1, if shape.starts_with("wide") { 18 } else { 40 }, 24), power(0.7), 0.05);
    case.intercept = shape == "wide with an intercept" || shape == "standardized";
    case.standardize = shape == "standardized";
    case.analysis = (shape == "analysis").then(|| (differences(24), form));
    if shape == "wide with weights" {
        let weights = (0..24).map(|k| [0.0, f64::INFINITY].get(k).copied().unwrap_or(1.0));
        case.penalty = case.penalty.with_weights(weights).unwrap();
    }
    case
}

fn assert_agrees_with_elimination(solver: impl LinearSolver + Copy + 'static, forms: &[Form]) {
    each(pairs(SHAPES, forms), |(shape, &form)| {
        let case = shaped(shape, form);
        let expected = run_with(&case, form, Elimination::default()).unwrap();
        let outcome = run_with(&case, form, solver).unwrap();
        assert_eq!(outcome.solution.status(), Status::Converged);
        assert_near(outcome.x(), expected.x(), 1e-7);
    });
}

#[test]
fn dense_cholesky_agrees_with_a_users_solver() {
    assert_agrees_with_elimination(DenseCholesky::new(), &MAPS);
}

#[test]
fn sparse_cholesky_agrees_with_a_users_solver() {
    assert_agrees_with_elimination(SparseCholesky::new(), &[Form::Sparse]);
}

#[test]
fn conjugate_gradients_agree_with_a_users_solver() {
    assert_agrees_with_elimination(ConjugateGradients::new(), &MAPS);
}

#[cfg(feature = "lapack")]
#[test]
fn lapack_agrees_with_a_users_solver() {
    assert_agrees_with_elimination(flexsparse::linear::Lapack::new(), &MAPS);
}

#[test]
fn sparse_cholesky_refuses_an_operator_without_entries() {
    let run = run_with(&shaped("tall", Form::Free), Form::Free, SparseCholesky::new());
    assert_refused(run, ErrorKind::Unsupported, &["ConjugateGradients"]);
}

#[test]
fn every_form_of_one_problem_gives_the_same_answer() {
    each(pairs(routes(&SOLVERS[..5], &FORMS), [18, 40]), |(route, rows)| {
        let case = Case::new(planted(1, rows, 24), power(0.7), 0.05);
        let (solution, expected) = (case.converged(route), case.converged((route.0, Form::Dense)));
        assert_near(solution.coefficients(), expected.coefficients(), accuracy(route));
        let constant = if route.1 == Form::Quadratic { oracle::half_square(&case.y) } else { 0.0 };
        assert_close(solution.objective() + constant, expected.objective(), 1e-9);
    });
}

/// Large enough for blocks, threads and working sets, with sizes that leave remainders.
#[test]
fn every_form_of_a_large_problem_gives_the_same_lasso() {
    let mut random = Random::new(2);
    let a = random.matrix(203, 2601).mapv(|a| if a.abs() < 0.07 { 0.0 } else { f64::from(a as f32) });
    let y = a.dot(&random.spikes(2601, 10)) + 0.01 * random.vector(203);
    let case = Case::new((a, y), power(1.0), 0.1);
    let by_column = case.a.t().as_standard_layout().into_owned();
    let single = case.least_squares(case.a.mapv(|a| a as f32)).unwrap();
    let mut answers = MAPS.map(|form| case.answer((SolverKind::Auto, form))).to_vec();
    answers.push(case.least_squares(by_column.t()).unwrap().solve().unwrap().into_coefficients());
    answers.push(single.solve().unwrap().into_coefficients());
    for x in answers {
        let fixed_point = (&x - &case.gradient(&x)).mapv(|v| oracle::soft(v, case.alpha));
        assert_near(&x, &fixed_point, 1e-7);
    }
}

#[test]
fn a_whole_continuation_analyses_once_and_factors_at_most_once_a_step() {
    let analyses = Arc::new(AtomicU64::new(0));
    let counter = Arc::clone(&analyses);
    let counting = Analyse(move |system: &NormalSystem<'_>| {
        counter.fetch_add(1, Ordering::Relaxed);
        SparseCholesky::new().analyse(system)
    });
    let outcome = run_with(&shaped("tall", Form::Sparse), Form::Sparse, counting).unwrap();
    assert_eq!(outcome.records.last().unwrap().stage, Some(7));
    assert_eq!(analyses.load(Ordering::Relaxed), 1);
    let (factorizations, steps) =
        (outcome.state.get_func_counts()["factorization_count"], outcome.state.get_iter());
    // One more is for the ridge start.
    assert!((steps / 2..=steps + 1).contains(&factorizations), "{factorizations} in {steps} steps");
}

#[test]
fn the_system_shows_a_users_solver_the_right_matrix() {
    each(pairs(MAPS, ["tall", "analysis"]), |(form, shape)| {
        let case = shaped(shape, form);
        let lambda = case.analysis.clone().map_or(Matrix::eye(24), |(map, _)| map);
        let (weights, x) = (Vector::linspace(0.0, 3.0, lambda.nrows()), Random::new(1).vector(24));
        let expected = case.a.t().dot(&case.a) + lambda.t().dot(&Matrix::from_diag(&weights)).dot(&lambda);
        let inspect = Analyse(move |system: &NormalSystem<'_>| {
            let weights = weights.to_vec();
            assert_eq!(system.size(), 24);
            assert_near(&system.apply(&weights, &x.to_vec())?.into(), &expected.dot(&x), 1e-13);
            assert_near(&system.to_dense(&weights)?.dot(&x), &expected.dot(&x), 1e-13);
            if form != Form::Free {
                assert_near(&system.diagonal(&weights)?.into(), &expected.diag().to_owned(), 1e-13);
            }
            if form == Form::Sparse {
                let upper =
                    Matrix::from_shape_fn((24, 24), |(i, k)| if i <= k { expected[[i, k]] } else { 0.0 });
                assert_near(&dense(&system.to_sparse(&weights)?.unwrap()).dot(&x), &upper.dot(&x), 1e-13);
            }
            Err(Error::new(ErrorKind::Io, "inspected"))
        });
        assert_refused(run_with(&case, form, inspect), ErrorKind::Io, &["inspected"]);
    });
}
