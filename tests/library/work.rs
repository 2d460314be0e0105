//! Counts of work, for the steps whose errors would leave the answer right but slow to reach.

use std::sync::mpsc::{Sender, channel};

use flexsparse::argmin::core::KV;
use flexsparse::argmin::core::observers::Observe;
use flexsparse::observer::Record;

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

/// Sends the passes over A that a run has made by the end of its first step.
struct FirstPasses(Sender<u64>);

impl Observe<SolverState> for FirstPasses {
    fn observe_iter(&mut self, state: &SolverState, _: &KV) -> Result<(), ArgminError> {
        if state.get_iter() == 0 {
            self.0.send(state.get_func_counts()["gradient_count"])?;
        }
        Ok(())
    }
}

#[test]
fn each_point_of_a_large_lasso_path_inherits_the_gradient_at_its_start() -> Result<(), ArgminError> {
    let problem = Case::new(planted(1, 200, 3000), power(1.0), 1.0).dense();
    let (sender, passes) = channel();
    AlphaPath::new().with_count(20)?.with_ratio(0.1)?.solve_with(&problem, Auto::new(), |executor, _| {
        let executor = executor.configure(|state| state.counting(true));
        executor.add_observer(FirstPasses(sender.clone()), ObserverMode::Always)
    })?;
    let passes: Vec<u64> = passes.try_iter().skip(1).collect();
    assert!(passes.len() >= 18 && passes.iter().all(|&count| count == 1), "{passes:?}");
    Ok(())
}

#[test]
fn a_large_support_of_independent_columns_under_mcp_is_not_searched() {
    each(0..3, |seed| {
        let mut random = Random::new(seed);
        let a = random.matrix(140, 1600);
        let planted = random.spikes(1600, 15);
        let y = a.dot(&planted) + 0.1 * random.vector(140);
        let case = Case::new((a, y), Mcp::new(0.09, 3.0).unwrap(), 0.09);
        let outcome = case.dense().run(Run::new(SolverKind::Auto)).unwrap();
        assert_at_most(outcome.solution.objective(), case.objective(&planted), 0.0);
        // One step finds that there is nothing to search.
        let is_minimum = |record: &&Record| record.epsilon == Some(0.0) && record.residual <= Some(1e-8);
        assert!(outcome.records.iter().filter(is_minimum).count() <= 2, "{:?}", outcome.records);
    });
}

#[test]
fn sparse_columns_with_more_supports_than_the_rows_can_tell_apart_get_a_second_attempt() {
    let (rows, columns) = (400, 8000);
    let mut random = Random::new(3);
    let mut a = Matrix::zeros((rows, columns));
    for mut column in a.columns_mut() {
        (0..10).for_each(|_| column[random.uniform(0.0, rows as f64) as usize] = random.uniform(0.1, 0.5));
    }
    let y = a.dot(&random.spikes(columns, 120));
    let outcome =
        Case::new((a, y), power(0.5), 0.2).build(Form::Sparse).run(Run::new(SolverKind::Auto)).unwrap();
    let nonzeros = support_of(outcome.x()).len() as f64;
    assert!(
        nonzeros * (columns as f64 / nonzeros).ln() > rows as f64 && nonzeros < 0.4 * rows as f64,
        "{nonzeros}"
    );
    let is_relaxed = |record: &Record| record.epsilon.is_some_and(|epsilon| epsilon > 0.0);
    let attempts = outcome.records.windows(2).filter(|pair| is_relaxed(&pair[0]) && !is_relaxed(&pair[1]));
    assert_eq!((attempts.count(), outcome.solution.status()), (2, Status::Converged));
}
