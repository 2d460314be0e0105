//! Degenerate and badly scaled problems, under each loss.

use flexsparse::ndarray::concatenate;

use super::*;

const BY_COLUMNS: [Route; 3] = [AUTO, (SolverKind::Auto, Form::Sparse), (SolverKind::ActiveSet, Form::Dense)];

fn usual(kind: Kind, p: f64) -> Fit {
    Fit::planted(kind, 1, (60, 6), p)
}

fn with_column(fit: &Fit, column: Vector) -> Fit {
    fit.with(|fit| fit.case.a = concatenate![Axis(1), fit.case.a, column.insert_axis(Axis(1))])
}

#[test]
fn a_zero_or_constant_column_changes_nothing() {
    each(pairs(pairs(LOSSES, main_routes()), [0.0, 0.7]), |((kind, route), entry)| {
        let fit = usual(kind, 1.0).with(|fit| fit.case.standardize = true);
        let x = with_column(&fit, Vector::from_elem(60, entry)).answer(route);
        assert_eq!(x[6], 0.0);
        assert_near(&x.slice(s![..6]).to_owned(), &fit.answer(AUTO), accuracy(route));
    });
}

#[test]
fn of_two_equal_columns_one_is_used() {
    each(pairs(LOSSES, BY_COLUMNS), |(kind, route)| {
        let fit = usual(kind, 0.5);
        let twice = with_column(&fit, fit.case.a.column(0).to_owned()).converged(route);
        assert!((twice.coefficients()[0] == 0.0) != (twice.coefficients()[6] == 0.0));
        assert_close(twice.objective(), fit.converged(route).objective(), 1e-9);
    });
}

#[test]
fn data_that_zero_fits_or_a_huge_alpha_give_zero() {
    each(pairs(LOSSES, main_routes()), |(kind, route)| {
        let fit = usual(kind, 0.5);
        let solution = fit.with(|fit| fit.case.alpha = 1e12).converged(route);
        assert_eq!(solution.nonzeros(), 0);
        assert_close(solution.intercept(), fit.intercept_at(solution.coefficients()), 1e-9);
        if kind != Kind::Logistic {
            let solution = fit.with(|fit| fit.case.y.fill(3.0)).converged(route);
            assert!(solution.nonzeros() == 0 && solution.iterations() <= 1 && solution.misfit() < Some(1e-6));
        }
    });
}

#[test]
fn a_weight_of_zero_frees_a_coefficient_and_infinity_holds_it() {
    each(pairs(LOSSES, main_routes()), |(kind, route)| {
        let fit = usual(kind, 1.0);
        let tolerance = 10.0 * accuracy(route);
        fit.assert_lasso(&fit.with(|fit| fit.case.alpha = 0.0).answer(route), |_| 0.0, tolerance);
        let weights = [f64::INFINITY, 0.0, 1.0, 1.0, 1.0, 1.0];
        let x = fit
            .with(|fit| fit.case.penalty = Penalty::new(power(1.0)).with_weights(weights).unwrap())
            .answer(route);
        assert!(x[0] == 0.0 && x[1] != 0.0);
        if route.0 != SolverKind::Lbfgs {
            fit.assert_lasso(&x, |k| fit.case.alpha * weights[k], tolerance);
        }
    });
}

#[test]
fn the_units_of_the_columns_the_weights_and_y_do_not_matter() {
    each(pairs(pairs(LOSSES, BY_COLUMNS), pairs([1e-8, 1e8], [0.5, 1.0])), |((kind, route), (c, p))| {
        let fit = usual(kind, p);
        let x = fit.answer(route);
        let mut scaled = fit.with(|fit| fit.case.a *= c);
        scaled.case.alpha *= f64::powf(c, p);
        assert_near(&(scaled.answer(route) * c), &x, 1e-6);

        let mut scaled = fit.with(|fit| fit.weights = Some(Vector::from_elem(60, c)));
        scaled.case.alpha *= c;
        assert_near(&scaled.answer(route), &x, 1e-6);

        let mut scaled = fit.with(|fit| fit.case.y *= c);
        if let Kind::Huber(delta) = kind {
            scaled.kind = Kind::Huber(c * delta);
            scaled.case.alpha *= f64::powf(c, 2.0 - p);
            assert_near(&(scaled.answer(route) / c), &x, 1e-6);
        } else if kind == Kind::Poisson {
            scaled.case.alpha *= c;
            assert_near(&scaled.answer(route), &x, 1e-6);
        }
    });
}

#[test]
fn short_columns_are_not_mistaken_for_zero() {
    each(pairs(LOSSES, BY_COLUMNS), |(kind, route)| {
        let fit = usual(kind, 1.0);
        let lengths = Vector::logspace(10.0, -6.0, 6.0, 6);
        let mut scaled = fit.with(|fit| fit.case.a *= &lengths);
        scaled.case.penalty = scaled.case.penalty.with_weights(lengths.clone()).unwrap();
        assert_near(&(scaled.answer(route) * lengths), &fit.answer(AUTO), 1e-6);
    });
}

#[test]
fn nearly_collinear_free_columns_reach_the_objective_of_a_good_basis() {
    each(pairs(KINDS, &MAPS[..2]), |(kind, &form)| {
        let mut random = Random::new(2);
        let t = Vector::linspace(-1.0, 1.0, 80);
        let y = t.mapv(|t| kind.draw(3.0 * t * t * t - 2.0 * t + t * t, &mut random));
        let powers = |of: &Vector| Matrix::from_shape_fn((80, 3), |(i, k)| of[i].powi(k as i32 + 1));
        let objective = |a: Matrix| {
            let case = Case { intercept: true, ..Case::new((a, y.clone()), power(1.0), 0.0) };
            Fit::of(kind, case).weighted().solve((SolverKind::Auto, form))
        };
        let (years, good) = (objective(powers(&(2000.0 + 10.0 * &t))), objective(powers(&t)));
        assert_eq!(good.status(), Status::Converged);
        assert!(matches!(years.status(), Status::Converged | Status::Stalled));
        assert_close(years.objective(), good.objective(), 1e-6);
    });
}

#[test]
fn a_tiny_alpha_with_few_rows_is_right_or_not_converged() {
    each(pairs(LOSSES, BY_COLUMNS), |(kind, route)| {
        let fit = Fit::planted(kind, 3, (12, 30), 1.0).with(|fit| fit.case.alpha = 1e-6);
        let solution = fit.solve(route);
        if solution.status() == Status::Converged {
            fit.assert_lasso(solution.coefficients(), |_| 1e-6, 1e-9);
        }
    });
}

#[test]
fn the_order_and_the_layout_of_the_columns_do_not_matter() {
    each(LOSSES, |kind| {
        let fit = Fit::planted(kind, 4, (30, 40), 1.0);
        let expected = fit.converged(AUTO).objective();
        let reversed = fit.with(|fit| fit.case.a.invert_axis(Axis(1)));
        assert_close(reversed.converged(AUTO).objective(), expected, 1e-8);
        let by_columns =
            fit.with(|fit| fit.case.a = fit.case.a.t().as_standard_layout().into_owned().reversed_axes());
        assert_close(by_columns.converged(AUTO).objective(), expected, 1e-8);
    });
}

#[test]
fn exponents_at_the_ends_of_their_range_give_finite_results() {
    each(pairs(LOSSES, BY_COLUMNS), |(kind, route)| {
        let lasso = usual(kind, 1.0).answer(route);
        for p in [1.0 - 1e-9, 1.0 + 1e-9] {
            assert_near(&usual(kind, p).answer(route), &lasso, 1e-6);
        }
        assert!(usual(kind, 1e-3).answer(route)[0] > 0.0);
    });
}

#[test]
fn a_warm_start_is_never_ended_above_and_a_limit_says_so() {
    each(pairs(LOSSES, BY_COLUMNS), |(kind, (solver, form))| {
        let fit = Fit::planted(kind, 5, (25, 40), 0.5);
        let best = fit.converged(AUTO);
        for start in [best.coefficients().clone(), 0.3 * Random::new(1).vector(40)] {
            let found = fit.run(form, Run::new(solver).start(&start)).solution;
            assert_eq!(found.status(), Status::Converged);
            assert_at_most(found.objective(), fit.objective(&start), 1e-10);
        }
        let limited = fit.run(form, Run::new(SolverKind::Irls).max_iters(2)).solution;
        assert_eq!((limited.status(), limited.iterations()), (Status::IterationLimit, 2));
    });
}

#[test]
fn one_row_and_one_column_have_their_closed_forms() {
    each(main_routes(), |route| {
        let one =
            |kind, a: Matrix, y: Vector| Fit::of(kind, Case::new((a, y), power(1.0), 0.5)).answer(route)[0];
        assert_close(one(Kind::Poisson, array![[1.0]], array![5.0]), 4.5_f64.ln(), accuracy(route));
        assert_close(one(Kind::Poisson, array![[1.0]], array![0.0]), 0.5_f64.ln(), accuracy(route));
        assert_close(one(Kind::Huber(1.0), array![[1.0]], array![50.0]), 49.5, accuracy(route));
        assert_close(
            one(Kind::Logistic, array![[1.0], [-1.0]], array![1.0, 0.0]),
            3.0_f64.ln(),
            accuracy(route),
        );
    });
}

#[test]
fn eta_in_the_hundreds_does_not_overflow() {
    each(BY_COLUMNS, |route| {
        let counts =
            Fit::of(Kind::Poisson, Case::new((array![[1.0]], array![300.0_f64.exp()]), power(1.0), 1.0));
        assert_close(counts.answer(route)[0], 300.0, 1e-9);

        // An intercept absorbs a constant offset, and a start may be as far out.
        for kind in [Kind::Poisson, Kind::Logistic] {
            let fit = usual(kind, 1.0);
            let expected = fit.converged(AUTO);
            for shift in [-900.0, 900.0] {
                let found = fit.with(|fit| fit.offset = Some(Vector::from_elem(60, shift))).converged(route);
                assert_near(found.coefficients(), expected.coefficients(), 1e-6);
                assert_close(found.intercept(), expected.intercept() - shift, 1e-9);
            }
            let far = fit.run(route.1, Run::new(route.0).start(&Vector::from_elem(6, 60.0))).solution;
            assert_near(far.coefficients(), expected.coefficients(), 1e-6);
        }

        // A column of ones must undo an offset by itself.
        let mut shifted =
            Fit::of(Kind::Poisson, Case::new((array![[1.0], [1.0]], array![0.0, 6.0]), power(1.0), 0.0));
        for shift in [-300.0, 300.0] {
            shifted.offset = Some(Vector::from_elem(2, shift));
            assert_close(shifted.answer(route)[0], 3.0_f64.ln() - shift, 1e-9);
        }

        // A row far on its own side is as if it were not there.
        let fit = usual(Kind::Logistic, 1.0);
        let far = fit.with(|fit| fit.case.a[[59, 0]] = 1e3 * (2.0 * fit.case.y[59] - 1.0));
        assert_near(&far.answer(route), &fit.on_rows(&Vec::from_iter(0..59)).answer(AUTO), 1e-4);
    });
}

#[test]
fn single_precision_converges_and_stalls_at_a_tolerance_beyond_it() {
    let fit = usual(Kind::Logistic, 1.0);
    let (a, y) = (fit.case.a.mapv(|entry| entry as f32), fit.case.y.mapv(|y| y as f32));
    let data = Regression::new(a, y, Logistic).unwrap().with_intercept().unwrap();
    let problem = Regularized::new(data, power(1.0), fit.case.alpha).unwrap();
    for (tolerance, status) in [(1e-5, Status::Converged), (1e-14, Status::Stalled)] {
        let result =
            Executor::new(problem.clone(), Auto::new().with_tolerance(tolerance).unwrap()).run().unwrap();
        let solution = Solution::from_run(&result).unwrap();
        assert_eq!(solution.status(), status);
        assert_near(&solution.coefficients().mapv(f64::from), &fit.answer(AUTO), 1e-4);
    }
}
