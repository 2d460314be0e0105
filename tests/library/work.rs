//! Counts of work, for the steps whose errors would leave the answer right but slow to reach.

use crate::support::*;

#[test]
fn momentum_needs_steps_in_proportion_to_the_root_of_the_condition_number() {
    // The singular values are 1 and 0.01. Plain steps would number about 1e4 · ln(1e8).
    let a = 0.01 * Matrix::eye(20) + 0.99 / 20.0;
    let y = a.dot(&Random::new(1).vector(20));
    let outcome = Case::new((a, y), power(1.0), 1e-9).dense().run(Run::new(SolverKind::ProximalGradient));
    let Outcome { solution, state, .. } = outcome.unwrap();
    assert_eq!(solution.status(), Status::Converged);
    assert_at_most(state.get_func_counts()["gradient_count"] as f64, 100.0 * 1e8_f64.ln(), 0.0);
}

#[test]
fn newton_steps_solve_a_lasso_of_nearly_equal_columns_in_a_few_factorizations() {
    each([0.99, 0.999, 0.9999], |correlation| {
        let mut random = Random::new(1);
        let a = random.correlated(40, 20, correlation);
        let y = a.dot(&random.vector(20));
        let run = Run::new(SolverKind::ActiveSet).max_iters(10);
        let outcome = Case::new((a, y), power(1.0), 1e-4).dense().run(run).unwrap();
        assert_eq!(outcome.solution.status(), Status::Converged);
        // One step is exact once the signs are right, so one for each column is ample.
        assert!(outcome.state.get_func_counts()["factorization_count"] <= 20);
    });
}

#[test]
fn newton_steps_on_a_singular_support_do_not_undo_the_descent() {
    each(0..5, |seed| {
        let mut random = Random::new(seed);
        let case = Case::new((random.correlated(20, 30, 0.9), random.vector(20)), power(1.0), 0.01);
        let run = Run::new(SolverKind::Auto).start(&random.vector(30)).max_iters(500);
        let solution = case.build(Form::Free).run(run).unwrap().solution;
        assert_eq!(solution.status(), Status::Converged);
        assert_close(solution.objective(), case.objective(&oracle::lasso(&case.a, &case.y, |_| 0.01)), 1e-9);
    });
}

#[test]
fn three_rounds_of_total_variation_get_below_the_clean_signal() {
    let clean = Vector::from_shape_fn(200, |k| (k / 40 % 2) as f64);
    let case = Case::new((Matrix::eye(200), &clean + 0.2 * Random::new(1).vector(200)), power(1.0), 2.0);
    let case = Case { analysis: Some((differences(200), Form::Sparse)), ..case };
    let outcome = case.build(Form::Sparse).run(Run::new(SolverKind::Auto).max_iters(3)).unwrap();
    assert_at_most(case.objective(outcome.x()), case.objective(&clean), 0.0);
}

#[test]
fn newton_steps_pass_through_zero_under_a_ridge() {
    let mut random = Random::new(0);
    let (a, y) = (random.matrix(60, 240), random.vector(60));
    let expected = oracle::ridge(&a, &y, 1e-4);
    let outcome = Case::new((a, y), power(2.0), 1e-4).dense().run(Run::new(SolverKind::Auto)).unwrap();
    assert_near(outcome.x(), &expected, 1e-4);
    // One step is exact, so each working set needs no more.
    assert!(outcome.state.get_func_counts()["factorization_count"] <= outcome.solution.iterations());
}
