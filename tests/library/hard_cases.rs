//! Valid inputs that have tripped other libraries, on every solver that they apply to.

use std::time::Duration;

use flexsparse::ndarray::{ShapeBuilder, concatenate};
use flexsparse::path::Rule;

use crate::support::*;

const LIMITED: [SolverKind; 2] = [SolverKind::Auto, SolverKind::ActiveSet];

/// Well conditioned, with one support that every solver finds.
fn easy(p: f64) -> Case {
    Case::new(planted(1, 30, 9), power(p), 0.05)
}

#[test]
fn exact_solvers_leave_zero_when_one_coefficient_barely_gains() {
    each(pairs(routes(&EXACT, &FORMS), [0.1, 0.5, 0.9]), |(route, p)| {
        for seed in 0..5 {
            let (a, y) = planted(seed, 20, 40);
            let alpha = 0.999 * oracle::entry_alpha(&a, &y, p);
            let case = Case::new((a, y), power(p), alpha);
            assert!(case.objective(&case.answer(route)) < oracle::half_square(&case.y), "seed {seed}");
        }
    });
}

#[test]
fn every_solver_leaves_a_start_at_zero_when_the_gain_is_clear() {
    each(all_routes(), |(kind, form)| {
        let case = easy(0.5);
        let outcome = case.build(form).run(Run::new(kind).start(&Vector::zeros(9))).unwrap();
        assert_eq!(support_of(outcome.solution.coefficients()), [0, 3, 6]);
    });
}

#[test]
fn a_column_of_zeros_gets_zero_and_changes_nothing_else() {
    each(pairs(routes(&SOLVERS, &FORMS), [0.5, 1.0]), |(route, p)| {
        let mut case = easy(p);
        let without = case.answer(route);
        case.a = concatenate![Axis(1), Matrix::zeros((30, 1)), case.a];
        let x = case.answer(route);
        assert_eq!(x[0], 0.0);
        assert_near(&x.slice(s![1..]).to_owned(), &without, accuracy(route));
    });
}

#[test]
fn a_warm_start_on_a_column_of_zeros_is_cleared() {
    each(all_routes(), |(kind, form)| {
        let mut case = easy(0.5);
        case.a.column_mut(1).fill(0.0);
        let outcome = case.build(form).run(Run::new(kind).start(&Vector::ones(9))).unwrap();
        assert_eq!(outcome.solution.coefficients()[1], 0.0);
    });
}

#[test]
fn only_one_of_two_equal_columns_is_used() {
    each(pairs(routes(&LIMITED, &MAPS), [0.2, 0.5, 0.9]), |(route, p)| {
        let mut case = easy(p);
        let without = case.converged(route).objective();
        case.a = concatenate![Axis(1), case.a, case.a.slice(s![.., ..1])];
        let solution = case.converged(route);
        let x = solution.coefficients();
        assert!((x[0] == 0.0) != (x[9] == 0.0), "{} and {}", x[0], x[9]);
        assert_close(solution.objective(), without, 1e-9);
    });
}

#[test]
fn zero_data_converge_at_once() {
    each(pairs(routes(&SOLVERS, &FORMS), [0.5, 1.0]), |(route, p)| {
        let solution = Case { y: Vector::zeros(30), ..easy(p) }.solve(route);
        assert_eq!((solution.status(), solution.iterations()), (Status::Converged, 0));
        assert_eq!((solution.nonzeros(), solution.objective(), solution.stationarity()), (0, 0.0, 0.0));
    });
}

#[test]
fn constant_data_go_wholly_to_the_intercept() {
    // The mean of thirty copies of 0.1 is not 0.1 in floating point.
    each(pairs(all_routes(), [3.0, 0.1]), |(route, level)| {
        let solution = Case { y: Vector::from_elem(30, level), intercept: true, ..easy(0.5) }.solve(route);
        assert_eq!(
            (solution.status(), solution.iterations(), solution.nonzeros()),
            (Status::Converged, 0, 0)
        );
        assert_close(solution.intercept(), level, 1e-15);
    });
}

#[test]
fn a_very_large_alpha_gives_exact_zeros() {
    each(pairs(all_routes(), pairs([0.5, 1.0], [1e3, 1e12, 1e100])), |(route, (p, alpha))| {
        let case = Case { alpha, ..easy(p) };
        let solution = case.converged(route);
        assert_eq!(solution.nonzeros(), 0);
        assert_close(solution.objective(), oracle::half_square(&case.y), 1e-14);
    });
}

#[test]
fn no_penalty_gives_least_squares() {
    let unweighted = Penalty::new(power(0.5)).with_weights([0.0; 9]).unwrap();
    let cases = [Case { alpha: 0.0, ..easy(0.5) }, Case { penalty: unweighted, ..easy(0.5) }];
    each(pairs(routes(&SOLVERS, &FORMS), 0..2), |(route, k)| {
        assert_near(&cases[k].answer(route), &oracle::ridge(&cases[k].a, &cases[k].y, 0.0), 1e-6);
    });
}

#[test]
fn no_penalty_fits_exactly_with_fewer_rows_than_columns() {
    each(all_routes(), |route| {
        let case = Case::new(planted(2, 8, 20), power(0.5), 0.0);
        assert_near(&case.a.dot(&case.answer(route)), &case.y, 1e-6);
    });
}

#[test]
fn a_weight_of_zero_frees_a_coefficient_and_an_infinite_one_removes_it() {
    let mut weights = [1.0; 9];
    (weights[1], weights[3]) = (0.0, f64::INFINITY);
    each(pairs(routes(&SOLVERS, &FORMS), [0.5, 1.0]), |(route, p)| {
        let case = Case { penalty: Penalty::new(power(p)).with_weights(weights).unwrap(), ..easy(p) };
        let x = case.answer(route);
        assert!(x[3] == 0.0 && x[1] != 0.0, "{x}");
        assert!(case.gradient(&x)[1].abs() <= accuracy(route));
        if p == 1.0 {
            assert_near(&x, &oracle::lasso(&case.a, &case.y, |k| case.alpha * weights[k]), accuracy(route));
        }
    });
}

#[test]
fn scaling_the_data_scales_the_answer() {
    each(pairs(routes(&SOLVERS, &FORMS), pairs([0.5, 1.0], [1e-8_f64, 1e8])), |(route, (p, c))| {
        let case = easy(p);
        let scaled = Case { y: &case.y * c, alpha: case.alpha * c.powf(2.0 - p), ..case.clone() };
        assert_near(&scaled.answer(route), &(case.answer(route) * c), accuracy(route));
    });
}

#[test]
fn scaling_the_matrix_scales_the_answer_inversely() {
    each(pairs(routes(&SOLVERS, &FORMS), pairs([0.5, 1.0], [1e-8_f64, 1e8])), |(route, (p, c))| {
        let case = easy(p);
        let scaled = Case { a: &case.a * c, alpha: case.alpha * c.powf(p), ..case.clone() };
        let solution = scaled.converged(route);
        // argmin's line search gives up on a step below 2e-16, which L-BFGS needs here. It must say so.
        let gave_up = route.0 == SolverKind::Lbfgs && c > 1.0 && solution.status() != Status::Converged;
        if !gave_up {
            assert_near(solution.coefficients(), &(case.answer(route) / c), accuracy(route));
        }
    });
}

/// L-BFGS has no preconditioner, so it is left out.
#[test]
fn column_norms_may_span_twelve_orders() {
    let norms = Vector::logspace(10.0, -6.0, 6.0, 9);
    each(pairs(routes(&SOLVERS[..5], &MAPS), [0.5, 1.0]), |(route, p)| {
        // With these weights it is the easy problem in other units.
        let case = easy(p);
        let penalty = Penalty::new(power(p)).with_weights(norms.powf(p)).unwrap();
        let scaled = Case { a: &case.a * &norms, penalty, ..case.clone() };
        assert_near(&(scaled.answer(route) * &norms), &case.answer(AUTO), accuracy(route));
    });
}

#[test]
fn a_short_column_is_used_when_it_pays() {
    let norms = Vector::logspace(10.0, -6.0, 6.0, 9);
    each(routes(&SOLVERS[..5], &MAPS), |route| {
        let case = Case { a: easy(1.0).a * &norms, alpha: 1e-8, ..easy(1.0) };
        let expected = oracle::lasso(&case.a, &case.y, |_| case.alpha) * &norms;
        assert!(expected[0] > 1.0);
        assert_near(&(case.answer(route) * &norms), &expected, accuracy(route));
    });
}

#[test]
fn a_tiny_alpha_is_solved_or_not_called_converged() {
    let mut random = Random::new(3);
    let (a, truth) = (random.matrix(20, 40), random.spikes(40, 3));
    each(pairs(all_routes(), [1e-7, 1e-12]), |((kind, form), alpha)| {
        // Basis pursuit recovers so sparse a vector, and any other exact fit is wrong.
        let case = Case::new((a.clone(), a.dot(&truth)), power(1.0), alpha);
        let solution = case.build(form).run(Run::new(kind).max_iters(2000)).unwrap().solution;
        if solution.status() == Status::Converged {
            assert_near(solution.coefficients(), &truth, 1e-4);
        }
    });
}

#[test]
fn the_order_of_the_columns_does_not_change_the_lasso_objective() {
    let order: Vec<usize> = (0..40).map(|k| 7 * k % 40).collect();
    each(routes(&SOLVERS[..5], &MAPS), |route| {
        let case = Case::new(planted(4, 20, 40), power(1.0), 0.05);
        let permuted = Case { a: case.a.select(Axis(1), &order), ..case.clone() };
        assert_close(permuted.converged(route).objective(), case.converged(route).objective(), 1e-8);
    });
}

#[test]
fn repeated_sparse_entries_are_summed() {
    let matrices = [
        SparseMatrix::from_csc((1, 1), [0, 3], [0, 0, 0], [1.0; 3]),
        SparseMatrix::from_csr((1, 1), [0, 3], [0, 0, 0], [1.0; 3]),
        SparseMatrix::from_triplets((1, 1), [(0, 0, 1.0); 3]),
    ]
    .map(Result::unwrap);
    each(pairs(SOLVERS, 0..3), |(kind, k)| {
        let data = LeastSquares::new(matrices[k].clone(), array![3.0]).unwrap();
        let outcome = Regularized::new(data, power(1.0), 0.009).unwrap().run(Run::new(kind)).unwrap();
        assert_close(outcome.solution.coefficients()[0], 0.999, 1e-8);
    });
}

#[test]
fn sparse_entries_may_come_in_any_order() {
    let expected = array![[4.0, 0.0], [0.0, 0.0], [4.0, 5.0]];
    let by_column = SparseMatrix::from_csc((3, 2), [0, 3, 4], [2, 0, 2, 2], [1.0, 4.0, 3.0, 5.0]);
    let by_row = SparseMatrix::from_csr((3, 2), [0, 1, 1, 4], [0, 1, 0, 1], [4.0, 2.0, 4.0, 3.0]);
    let listed = SparseMatrix::from_triplets((3, 2), [(2, 1, 5.0), (2, 0, 1.0), (0, 0, 4.0), (2, 0, 3.0)]);
    for matrix in [by_column, by_row, listed] {
        assert_eq!(matrix.unwrap(), sparse(&expected));
    }
}

#[test]
fn every_layout_of_a_dense_matrix_gives_the_same_answer() {
    each(pairs(SOLVERS, [(30, 9), (21, 37)]), |(kind, (rows, columns))| {
        let case = Case::new(planted(1, rows, columns), power(0.5), 0.05);
        let expected = case.answer((kind, Form::Dense));
        let mut by_column = Matrix::zeros((rows, columns).f());
        by_column.assign(&case.a);
        // NaN in the gaps shows any read of them.
        let mut spread = Matrix::from_elem((2 * rows, 3 * columns), f64::NAN);
        spread.slice_mut(s![..;2, ..;3]).assign(&case.a);
        let padded = concatenate![Axis(1), case.a, Matrix::from_elem((rows, 2), f64::NAN)];
        let reversed = case.a.slice(s![..;-1, ..;-1]).as_standard_layout().into_owned();
        let upside_down = case.a.slice(s![..;-1, ..]).as_standard_layout().into_owned();
        for view in [
            by_column.view(),
            spread.slice(s![..;2, ..;3]),
            padded.slice(s![.., ..columns]),
            reversed.slice(s![..;-1, ..;-1]),
            upside_down.slice(s![..;-1, ..]),
        ] {
            let outcome = case.least_squares(view).unwrap().run(Run::new(kind)).unwrap();
            assert_near(outcome.solution.coefficients(), &expected, accuracy((kind, Form::Dense)));
        }
    });
}

#[test]
fn single_precision_stalls_by_itself_at_a_tolerance_that_it_cannot_reach() {
    each(SOLVERS, |kind| {
        let case = easy(0.5);
        let data = LeastSquares::new(case.a.mapv(|a| a as f32), case.y.mapv(|y| y as f32)).unwrap();
        let problem = Regularized::new(data, power(0.5), case.alpha).unwrap();
        let solver = Run::new(kind).tolerance(1e-14).config.build().unwrap();
        let solution = Solution::from_run(&Executor::new(problem, solver).run().unwrap()).unwrap();
        let lost_search = kind == SolverKind::Lbfgs && solution.status() == Status::LineSearchFailed;
        assert!(solution.status() == Status::Stalled || lost_search, "{}", solution.status());
        assert_near(&solution.coefficients().mapv(f64::from), &case.answer(AUTO), 1e-3);
    });
}

#[test]
fn a_warm_start_is_never_made_worse() {
    each(pairs(routes(&LIMITED, &MAPS), 0..8), |((kind, form), seed)| {
        let mut random = Random::new(seed);
        let case = Case::new((random.correlated(15, 30, 0.9), random.vector(15)), power(0.3), 0.1);
        let mut thorough = Run::new(SolverKind::Auto);
        thorough.config.thorough = true;
        let low = case.dense().run(thorough).unwrap().solution.into_coefficients();
        for (start, limit) in
            pairs([&low, &random.vector(30), &case.answer((SolverKind::Irls, Form::Dense))], [1, 3, 9999])
        {
            let outcome = case.build(form).run(Run::new(kind).start(start).max_iters(limit)).unwrap();
            assert_at_most(outcome.solution.objective(), case.objective(start), 1e-12);
        }
    });
}

#[test]
fn negating_the_data_negates_the_answer() {
    each(all_routes(), |route| {
        let case = easy(0.5);
        let x = case.answer(route);
        assert!(x[0] > 0.0 && x[3] < 0.0);
        assert_near(&Case { y: -&case.y, ..case }.answer(route), &-x, accuracy(route));
    });
}

#[test]
fn exponents_at_and_next_to_one_give_the_lasso() {
    each(pairs(all_routes(), [1.0, 1.0 - 1e-9, 1.0 + 1e-9]), |(route, p)| {
        let case = easy(p);
        assert_near(&case.answer(route), &oracle::lasso(&case.a, &case.y, |_| case.alpha), accuracy(route));
    });
}

#[test]
fn an_exponent_of_two_gives_ridge_regression() {
    each(pairs(all_routes(), [(30, 9), (9, 30)]), |(route, (rows, columns))| {
        let case = Case::new(planted(1, rows, columns), power(2.0), 0.05);
        assert_near(&case.answer(route), &oracle::ridge(&case.a, &case.y, case.alpha), 1e-6);
    });
}

#[test]
fn a_tiny_exponent_gives_least_squares_on_the_support() {
    each(routes(&SOLVERS[..5], &MAPS), |route| {
        let case = easy(1e-3);
        let x = case.answer(route);
        let support = support_of(&x);
        assert!([0, 3, 6].iter().all(|k| support.contains(k)), "{x}");
        let fit = oracle::ridge(&case.a.select(Axis(1), &support), &case.y, 0.0);
        assert_near(&x.select(Axis(0), &support), &fit, 1e-2);
    });
}

#[test]
fn one_row_puts_the_lasso_on_its_longest_entry() {
    each(all_routes(), |route| {
        let case = Case::new((array![[1.0, -4.0, 2.0]], array![3.0]), power(1.0), 0.4);
        assert_near(&case.answer(route), &array![0.0, -11.6 / 16.0, 0.0], accuracy(route));
    });
}

#[test]
fn one_column_is_a_proximal_point() {
    each(all_routes(), |route| {
        let case = Case::new((array![[1.0], [2.0], [-2.0]], array![3.0, 4.0, -5.0]), power(0.5), 2.0);
        let least = oracle::minimum(|t| case.objective(&array![t]), 3.0);
        assert_close(case.converged(route).objective(), least, 1e-10);
    });
}

#[test]
fn a_constant_column_can_be_standardized() {
    each(pairs(all_routes(), [0.0, 0.1, 7.0]), |(route, level)| {
        let mut case = Case { intercept: true, standardize: true, alpha: 0.3, ..easy(1.0) };
        let without = case.converged(route);
        case.a = concatenate![Axis(1), case.a, Matrix::from_elem((30, 1), level)];
        let solution = case.converged(route);
        assert_eq!(solution.coefficients()[9], 0.0);
        assert_close(solution.objective(), without.objective(), accuracy(route));
    });
}

#[test]
fn an_iteration_limit_gives_the_last_iterate_and_says_so() {
    each(pairs(all_routes(), [0, 1]), |((kind, form), limit)| {
        let case = Case::new(planted(5, 40, 120), power(0.5), 1e-3);
        let outcome = case.build(form).run(Run::new(kind).max_iters(limit)).unwrap();
        assert_eq!(
            (outcome.solution.status(), outcome.solution.iterations()),
            (Status::IterationLimit, limit)
        );
        assert_eq!(outcome.iterates.last(), Some(outcome.x()));
        assert_close(outcome.solution.objective(), case.objective(outcome.solution.coefficients()), 1e-12);
    });
}

#[test]
fn a_time_limit_gives_the_last_iterate_and_says_so() {
    each(all_routes(), |(kind, form)| {
        let case = Case::new(planted(5, 40, 120), power(0.5), 1e-3);
        let outcome = case.build(form).run(Run { timeout: Some(Duration::ZERO), ..Run::new(kind) }).unwrap();
        assert_eq!(outcome.solution.status(), Status::TimeLimit);
        assert_eq!(outcome.iterates.last(), Some(outcome.x()));
    });
}

#[test]
fn an_offset_that_an_unpenalized_column_takes_does_not_loosen_the_tolerance() {
    let mut random = Random::new(6);
    let mut a = random.correlated(60, 30, 0.6);
    let y = a.dot(&random.spikes(30, 2)) + 0.1 * random.vector(60);
    a.column_mut(0).fill(1.0);
    let weight = |k: usize| f64::from(k > 0);
    let penalty = Penalty::new(power(1.0)).with_weights((0..30).map(weight)).unwrap();
    let alpha = 0.05;
    let plain = Case::new((a.clone(), y.clone()), penalty.clone(), alpha);
    let least = plain.objective(&oracle::lasso(&a, &y, |k| alpha * weight(k)));
    let case = Case::new((a.clone(), &y + 1e7), penalty.clone(), alpha);
    let kinds = [SolverKind::Auto, SolverKind::ActiveSet, SolverKind::ReweightedL1];
    each(routes(&kinds, &[Form::Dense, Form::Sparse]), |route| {
        assert_close(case.converged(route).objective(), least, 1e-5);
    });

    // Nor where the problem has taken its scale under a penalty that holds every column.
    let held = Case::new((a, y + 1e7), power(1.0), alpha).dense();
    held.alpha_max().unwrap();
    let path =
        AlphaPath::from_alphas([alpha]).unwrap().executor(&held, Auto::new()).with_penalties([penalty]);
    let rule = Rule::CrossValidation(CrossValidation::new(2).unwrap());
    assert_close(path.choose(&rule).unwrap().points()[0].objective(), least, 1e-5);
}
