//! The block engine: groups, operators with columns, the ways of a long path, and the search.

use std::cell::Cell;

use flexsparse::ByRef;
use flexsparse::argmin::core::{Error as ArgminError, Operator};
use flexsparse::ndarray::{ArrayView1, concatenate, s};
use flexsparse::operator::{Column, Columns};

use crate::support::*;

/// A matrix that gives its columns, and counts its whole products.
struct ByColumns {
    a: Matrix,
    products: Cell<usize>,
    /// Changes the entries that `column` reports.
    fault: fn((usize, f64)) -> (usize, f64),
}

impl ByColumns {
    fn new(a: &Matrix) -> Self {
        Self { a: a.clone(), products: Cell::new(0), fault: |entry| entry }
    }
}

impl Operator for ByColumns {
    type Param = Vector;
    type Output = Vector;

    fn apply(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.a.dot(x))
    }
}

impl Adjoint for ByColumns {
    fn shape(&self) -> (usize, usize) {
        self.a.dim()
    }

    fn adjoint(&self, y: &Vector) -> Result<Vector, ArgminError> {
        self.products.set(self.products.get() + 1);
        Ok(self.a.t().dot(y))
    }

    fn as_columns(&self) -> Option<&dyn Columns> {
        Some(self)
    }
}

impl Columns for ByColumns {
    fn column(&self, k: usize) -> Result<Column<'_>, ArgminError> {
        let entries = self.a.column(k).into_iter().copied().enumerate().rev();
        Ok(Column::sparse(entries.filter(|entry| entry.1 != 0.0).map(self.fault)))
    }
}

fn groups_of(size: usize, columns: usize) -> Groups {
    Groups::from_labels((0..columns).map(|k| k / size))
}

/// The largest violation of the group lasso's conditions, relative to the gradient at zero.
fn group_lasso_violation(a: &Matrix, y: &Vector, x: &Vector, size: usize, alpha: f64) -> f64 {
    let gradient = a.t().dot(&(a.dot(x) - y));
    let violation = |(x, gradient): (ArrayView1<'_, f64>, ArrayView1<'_, f64>)| match x.dot(&x).sqrt() {
        0.0 => gradient.dot(&gradient).sqrt() - alpha,
        length => max_abs(&(&gradient + &(alpha / length * &x))),
    };
    let groups = x.exact_chunks(size).into_iter().zip(gradient.exact_chunks(size));
    groups.map(violation).fold(0.0, f64::max) / max_abs(&a.t().dot(y))
}

#[test]
fn an_operator_with_columns_is_solved_as_its_matrix_is_in_a_few_products() {
    each(pairs([false, true], [false, true]), |(is_sparse, is_prepared)| {
        let mut random = Random::new(1);
        let mut a = random.correlated(40, 60, 0.9);
        a.mapv_inplace(|entry| if is_sparse && entry.abs() < 1.0 { 0.0 } else { entry });
        let y = a.dot(&random.spikes(60, 4)) + 0.1 * random.vector(40);
        let case =
            Case { intercept: is_prepared, standardize: is_prepared, ..Case::new((a, y), power(1.0), 0.5) };
        let operator = ByColumns::new(&case.a);
        let problem = case.least_squares(ByRef(&operator)).unwrap();
        operator.products.set(0);
        let found = Run::new(SolverKind::ActiveSet).with(&problem, ActiveSet::new()).unwrap().solution;
        assert_eq!(found.status(), Status::Converged);
        assert_near(found.coefficients(), &case.answer((SolverKind::ProximalGradient, Form::Dense)), 1e-5);
        assert!(operator.products.get() <= 12, "{} products", operator.products.get());
    });
}

#[test]
fn columns_that_are_not_the_operators_are_refused() {
    let (a, y) = planted(1, 6, 4);
    let with = |fault| LeastSquares::new(ByColumns { fault, ..ByColumns::new(&a) }, y.clone());
    assert_invalid(with(|(row, value)| (row, 1.01 * value)), &["`column` 0", "`apply`"]);
    assert_invalid(with(|(row, _)| (row, f64::NAN)), &["`column` 0", "NaN"]);
    assert_refused(with(|(row, value)| (row + 1, value)), ErrorKind::Callback, &["row 6", "6 rows"]);
}

#[test]
fn the_columns_of_a_convolution_give_the_lasso_of_its_matrix() {
    each([((1, 5), (1, 30)), ((1, 8), (1, 3)), ((3, 4), (5, 6)), ((5, 1), (2, 7))], |(taps, shape)| {
        let mut random = Random::new(2);
        let blur = Convolution::new_2d(&random.matrix(taps.0, taps.1), shape).unwrap();
        assert!(blur.as_columns().is_some());
        let size = shape.0 * shape.1;
        let mut a = Matrix::eye(size);
        a.columns_mut().into_iter().for_each(|mut unit| unit.assign(&blur.apply(&unit.to_owned()).unwrap()));
        let case = Case::new((a, random.vector(size)), power(1.0), 0.3);
        let found = case.least_squares(blur).unwrap().solve().unwrap();
        assert_close(found.objective(), case.objective(&oracle::lasso(&case.a, &case.y, |_| 0.3)), 1e-9);
    });
}

#[test]
fn every_solver_of_the_engine_meets_the_conditions_of_the_group_lasso() {
    let kinds = [SolverKind::Auto, SolverKind::ActiveSet, SolverKind::ReweightedL1];
    each(pairs(pairs(kinds, [Form::Dense, Form::Sparse]), [2, 5, 30]), |(route, size)| {
        let mut random = Random::new(size as u64);
        let a = random.correlated(30, 90, 0.95);
        let y = a.dot(&random.spikes(90, 6)) + 0.1 * random.vector(30);
        let case = Case::new((a, y), Penalty::new(power(1.0)).with_groups(groups_of(size, 90)), 0.4);
        let solution = case.converged(route);
        assert_at_most(
            group_lasso_violation(&case.a, &case.y, solution.coefficients(), size, 0.4),
            1e-7,
            0.0,
        );
    });
}

#[test]
fn a_group_too_large_for_its_own_gram_block_still_converges() {
    let mut random = Random::new(3);
    let penalty = Penalty::new(power(1.0)).with_groups(groups_of(520, 1040));
    let case = Case::new((random.matrix(10, 1040), random.vector(10)), penalty, 5.0);
    assert_at_most(group_lasso_violation(&case.a, &case.y, &case.answer(AUTO), 520, 5.0), 1e-7, 0.0);
}

#[test]
fn a_group_for_each_coefficient_is_the_same_problem_in_any_order() {
    let case = Case::new(planted(4, 30, 50), power(0.5), 0.2);
    let grouped = |groups| Case { penalty: Penalty::new(power(0.5)).with_groups(groups), ..case.clone() };
    assert_eq!(bits(&grouped(groups_of(1, 50)).answer(AUTO)), bits(&case.answer(AUTO)));
    assert_near(&grouped(Groups::from_labels((0..50).rev())).answer(AUTO), &case.answer(AUTO), 1e-6);
}

#[test]
fn the_search_swaps_a_group_for_a_similar_one() {
    // Groups 0 and 1 make y, and group 2 is nearly their sum, so a descent from it stays there.
    each(0..5, |seed| {
        let mut random = Random::new(seed);
        let mut a = random.matrix(40, 12);
        for k in 0..2 {
            let sum = &a.column(k) + &a.column(k + 2) + 0.3 * random.vector(40);
            a.column_mut(k + 4).assign(&sum);
        }
        let truth = Vector::from_shape_fn(12, |k| if k < 4 { [2.0, -1.0][k % 2] } else { 0.0 });
        let y = a.dot(&truth);
        let case = Case::new((a, y), Penalty::new(power(0.2)).with_groups(groups_of(2, 12)), 2.0);
        let start = Vector::from_shape_fn(12, |k| if k / 2 == 2 { [2.0, -1.0][k % 2] } else { 0.0 });
        let run =
            Run::new(SolverKind::Auto).start(&start).with(&case.dense(), Auto::new().with_warm_start(true));
        assert_at_most(run.unwrap().solution.objective(), case.objective(&truth), 0.0);
    });
}

#[test]
fn two_similar_columns_that_help_only_together_are_found() {
    each(pairs([10, 150], 0..4), |(columns, seed)| {
        let mut random = Random::new(seed);
        let mut a = random.matrix(100, columns);
        let difference = a.column(1).to_owned();
        let twin = &a.column(0) + 0.03 * &difference;
        a.column_mut(1).assign(&twin);
        let case = Case::new((a, 0.1 * random.vector(100) - difference), power(0.5), 1.0);
        let pair = Vector::from_shape_fn(columns, |k| [1.0, -1.0].get(k).map_or(0.0, |sign| sign / 0.03));
        assert_at_most(case.converged(AUTO).objective(), case.objective(&pair), 0.0);
    });
}

/// Powers of x up to the fourth on this interval, and a well-conditioned basis of the same polynomials.
fn polynomials(low: f64, high: f64) -> [Matrix; 2] {
    let powers = |points: Vector| Matrix::from_shape_fn((100, 5), |(i, k)| points[i].powi(k as i32));
    [powers(Vector::linspace(low, high, 100)), powers(Vector::linspace(-1.0, 1.0, 100))]
}

#[test]
fn nearly_collinear_columns_without_a_penalty_converge_only_at_the_minimum() {
    each(pairs(SOLVERS, [(1990.0, 2020.0), (20.0, 22.0)]), |(kind, (low, high))| {
        let [raw, centred] = polynomials(low, high);
        let mut random = Random::new(5);
        let y = Vector::linspace(0.0, 6.0, 100).sin() + 0.05 * random.vector(100);
        let others = random.matrix(100, 3);
        let with = |free: &Matrix, alpha: f64| {
            let a = concatenate![Axis(1), free.slice(s![.., 1..]), others];
            let penalty = Penalty::new(power(1.0)).with_weights((0..7).map(|k| f64::from(k >= 4))).unwrap();
            Case { intercept: true, standardize: true, ..Case::new((a, y.clone()), penalty, alpha) }
        };
        for alpha in [0.0, 0.1] {
            // The terms of Ax cancel to eight digits here, so F itself is known no better.
            let descent = DescentCheck::new().with_slack(1e-8).unwrap();
            let run = Run { descent, ..Run::new(kind).max_iters(300) };
            let found = with(&raw, alpha).dense().run(run).unwrap().solution;
            if found.status() == Status::Converged || matches!(kind, SolverKind::Auto | SolverKind::ActiveSet)
            {
                assert_close(found.objective(), with(&centred, alpha).converged(AUTO).objective(), 1e-5);
            }
        }
    });
}

#[test]
fn a_ridge_that_follows_alpha_leaves_collinear_columns_their_minimum_at_zero() {
    let points = Vector::linspace(0.0, 1.0, 60);
    let powers = Matrix::from_shape_fn((60, 20), |(i, k)| points[i].powi(k as i32));
    // Chebyshev's polynomials span the same space, and are well conditioned.
    let angles = Vector::linspace(-1.0, 1.0, 60).mapv(f64::acos);
    let chebyshev = Matrix::from_shape_fn((60, 20), |(i, k)| (k as f64 * angles[i]).cos());
    each([5, 6, 7, 8], |seed| {
        let y = Random::new(seed).vector(60);
        let least = |a: &Matrix| {
            let problem =
                Regularized::new(LeastSquares::new(a.clone(), y.clone()).unwrap(), power(1.0), 0.0).unwrap();
            problem.with_ridge_ratio(0.5).unwrap().solve().unwrap().objective()
        };
        assert_at_most(least(&powers), least(&chebyshev), 1e-4);
    });
}

#[test]
fn a_path_through_the_whole_gram_matrix_or_a_rounded_one_is_certified_on_the_true_matrix() {
    each(
        [(600, 40, 1, 0.1), (600, 40, 4, 1e-7), (260, 4000, 1, 0.1), (260, 4000, 5, 0.1)],
        |(rows, columns, size, noise)| {
            let mut random = Random::new(6);
            let a = random.correlated(rows, columns, 0.5);
            let y = a.dot(&random.spikes(columns, 30)) + noise * random.vector(rows);
            let penalty = Penalty::new(power(1.0)).with_groups(groups_of(size, columns));
            let case = Case::new((a, y), penalty, 1.0);
            let ratio = if rows > columns { 1e-7 } else { 0.1 };
            let path = AlphaPath::new()
                .with_count(8)
                .unwrap()
                .with_ratio(ratio)
                .unwrap()
                .solve(&case.dense())
                .unwrap();
            for point in path {
                assert_eq!(point.status(), Status::Converged);
                let x = point.coefficients();
                assert_at_most(group_lasso_violation(&case.a, &case.y, x, size, point.alpha()), 3e-8, 0.0);
                assert_close(
                    point.objective(),
                    Case { alpha: point.alpha(), ..case.clone() }.objective(x),
                    1e-10,
                );
            }
        },
    );
}

#[test]
fn a_large_solve_tells_apart_columns_that_are_equal_to_six_digits() {
    let mut random = Random::new(8);
    let mut a = random.correlated(300, 10_000, 0.5);
    let x = random.spikes(10_000, 10);
    for k in support_of(&x) {
        let longer_twin = (1.0 + 1e-6) * &a.column(k) + 1e-7 * random.vector(300);
        a.column_mut(k + 500).assign(&longer_twin);
    }
    let y = a.dot(&x) + 0.05 * random.vector(300);
    let largest = max_abs(&a.t().dot(&y));

    let mut problem = Case::new((a.clone(), y.clone()), power(1.0), 1.0).dense();
    for alpha in [0.3 * largest, 0.05 * largest] {
        let result =
            Executor::new(problem.with_alpha(alpha).unwrap(), Auto::new()).ctrlc(false).run().unwrap();
        let solution = Solution::from_run(&result).unwrap();
        assert_eq!(solution.status(), Status::Converged);
        let violation = group_lasso_violation(&a, &y, solution.coefficients(), 1, alpha);
        assert_at_most(violation, 1e-8, 0.0);
        assert_at_most((solution.stationarity() - violation).abs(), 1e-12, 0.0);
        problem = result.problem.problem.unwrap();
    }

    let case = Case::new((a, y), power(0.5), 0.05);
    let found = case.answer(AUTO);
    let zeros: Vec<usize> = (0..found.len()).filter(|&k| found[k] == 0.0).collect();
    let residual = &case.y - &case.a.dot(&found);
    assert_eq!(support_of(&found).len(), 10);
    assert_at_most(oracle::entry_alpha(&case.a.select(Axis(1), &zeros), &residual, 0.5), case.alpha, 1e-9);
}

#[test]
fn the_papers_problem_ends_near_its_lowest_known_objective() {
    // Reached by a search that forces every nonzero out in turn.
    const LOWEST_KNOWN: f64 = 130.3686;
    let (a, y) = flexsparse::gallery::m_matrix(63).unwrap();
    let penalty = Power::per_coefficient(flexsparse::gallery::m_matrix_exponents(63)).unwrap();
    let problem = Regularized::new(LeastSquares::new(a, y).unwrap(), penalty, 0.1).unwrap();
    assert_at_most(problem.solve().unwrap().objective(), LOWEST_KNOWN, 0.03);
}

#[test]
fn long_working_columns_that_are_nearly_equal_or_have_outliers_still_descend_to_the_lasso() {
    each(pairs([0.5, 0.999_999], [1.0, 1e6]), |(correlation, outlier)| {
        let mut random = Random::new(4);
        let mut a = random.correlated(700, 200, correlation);
        a.diag_mut().iter_mut().step_by(3).for_each(|entry| *entry *= outlier);
        let y = a.dot(&random.spikes(200, 30)) + random.vector(700);
        let alpha = 1e-3 * max_abs(&a.t().dot(&y)) / outlier.powi(2);
        let case = Case::new((a, y), power(1.0), alpha);
        let history = History::new();
        let run = Executor::new(case.dense(), ActiveSet::new()).ctrlc(false);
        let result = run.add_observer(history.clone(), ObserverMode::Always).run().unwrap();
        let solution = Solution::from_run(&result).unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_at_most(group_lasso_violation(&case.a, &case.y, solution.coefficients(), 1, alpha), 1e-7, 0.0);
        history.records().windows(2).for_each(|pair| assert_at_most(pair[1].cost, pair[0].cost, 1e-12));
    });
}

#[test]
fn columns_with_a_large_common_mean_take_few_rounds() {
    each(
        pairs([(100, 1000, 0.01), (100, 1000, 0.1), (600, 100, 0.1)], [10.0, 1000.0]),
        |((rows, columns, alpha), mean)| {
            let mut random = Random::new(9);
            let a = random.matrix(rows, columns);
            let y = a.dot(&random.spikes(columns, 30)) + 0.01 * random.vector(rows);
            let case = Case::new((a + mean / (rows as f64).sqrt(), y), power(1.0), alpha);
            let solution = case.dense().run(Run::new(SolverKind::Auto).max_iters(30)).unwrap().solution;
            assert_eq!(solution.status(), Status::Converged);
            assert_at_most(
                group_lasso_violation(&case.a, &case.y, solution.coefficients(), 1, alpha),
                2e-8,
                0.0,
            );
        },
    );
}

#[test]
fn a_tall_problem_with_many_nonzeros_finds_those_that_were_planted() {
    let mut random = Random::new(5);
    let (a, x) = (random.matrix(900, 300), random.spikes(300, 50));
    let y = a.dot(&x) + 0.05 * random.vector(900);
    assert_eq!(support_of(&Case::new((a, y), power(0.5), 0.1).answer(AUTO)), support_of(&x));
}
