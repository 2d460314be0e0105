//! Convex problems, whose answers are known by other means.

use serde_json::Value;

use super::*;

fn vector(value: &Value) -> Option<Vector> {
    value.as_array().map(|entries| entries.iter().map(|entry| entry.as_f64().unwrap()).collect())
}

#[test]
fn every_solver_agrees_with_scikit_learn() {
    let fixture: Value =
        serde_json::from_str(include_str!("../../fixtures/losses/scikit-learn.json")).unwrap();
    let a = Matrix::from_shape_fn((40, 6), |(i, k)| fixture["a"][i][k].as_f64().unwrap());
    let cases = fixture["cases"].as_array().unwrap();
    each(pairs(0..cases.len(), all_routes()), |(index, route)| {
        let given = &cases[index];
        let number = |key: &str| given[key].as_f64().unwrap();
        let kind = match given["loss"].as_str().unwrap() {
            "squared" => Kind::Squared,
            "logistic" => Kind::Logistic,
            "poisson" => Kind::Poisson,
            _ => Kind::Huber(number("threshold")),
        };
        let mut case =
            Case::new((a.clone(), vector(&given["y"]).unwrap()), power(number("p")), number("alpha"));
        case.intercept = given["intercept"] == true;
        let fit = Fit { case, kind, weights: vector(&given["weights"]), offset: vector(&given["offset"]) };
        let (solution, x) = (fit.converged(route), vector(&given["x"]).unwrap());
        assert_near(solution.coefficients(), &x, accuracy(route));
        assert!((solution.intercept() - number("b")).abs() <= accuracy(route));
        assert_close(solution.objective(), fit.objective(&x), accuracy(route).powi(2).max(1e-7));
        let deviance = fit.each_row(&x, number("b"), Kind::deviance).sum();
        assert_close(solution.deviance().unwrap(), deviance, accuracy(route));
    });
}

#[test]
fn lassos_meet_their_optimality_conditions() {
    let shapes = [(60, 8), (25, 70)];
    each(
        pairs(pairs(LOSSES, routes(&EXACT, &MAPS)), pairs(shapes, [false, true])),
        |((kind, route), (shape, signed))| {
            let fit = Fit::planted(kind, 1, shape, 1.0).weighted().with(|fit| fit.case.nonnegative = signed);
            let x = fit.answer(route);
            assert!(max_abs(&x) > 0.0 && (!signed || x.iter().all(|&x| x >= 0.0)));
            fit.assert_lasso(&x, |_| fit.case.alpha, 2e-8);
        },
    );
}

#[test]
fn groups_and_total_variation_meet_theirs() {
    each(pairs(LOSSES, MAPS), |(kind, form)| {
        let fit = Fit::planted(kind, 2, (50, 12), 1.0).with(|fit| fit.case.alpha = 3.0);
        let groups = Penalty::new(power(1.0)).with_groups(Groups::from_labels((0..12).map(|k| k / 3)));
        let x = fit.with(|fit| fit.case.penalty = groups).answer((SolverKind::Auto, form));
        let gradient = fit.gradient(&x);
        assert!(x[0] != 0.0);
        for (x, gradient) in x.exact_chunks(3).into_iter().zip(gradient.exact_chunks(3)) {
            match x.dot(&x).sqrt() {
                0.0 => assert!(gradient.dot(&gradient) <= 9.0 + 1e-5),
                norm => assert_near(&gradient.to_owned(), &(&x * (-3.0 / norm)), 1e-6),
            }
        }

        // In the differences of x, total variation is a lasso whose first coefficient is free.
        let sums = Matrix::from_shape_fn((12, 12), |(i, k)| f64::from(k <= i));
        let by_steps = fit.with(|fit| {
            fit.case.a = fit.case.a.dot(&sums);
            fit.case.penalty =
                fit.case.penalty.clone().with_weights((0..12).map(|k| f64::from(k > 0))).unwrap();
        });
        let varying = fit.with(|fit| fit.case.analysis = Some((differences(12), Form::Sparse)));
        assert_near(&varying.answer((SolverKind::Auto, form)), &sums.dot(&by_steps.answer(AUTO)), 1e-5);
    });
}

#[test]
fn standardizing_is_a_weight_for_each_coefficient() {
    each(pairs(LOSSES, MAPS), |(kind, form)| {
        let mut fit = Fit::planted(kind, 3, (50, 6), 1.0);
        fit.case.a = &fit.case.a * &array![1.0, 10.0, 0.1, 3.0, 100.0, 1.0] + 2.0;
        let deviations = fit.case.a.std_axis(Axis(0), 0.0);
        let solution = fit.with(|fit| fit.case.standardize = true).converged((SolverKind::Auto, form));
        fit.assert_lasso(solution.coefficients(), |k| fit.case.alpha * deviations[k], 1e-6);
        assert_close(solution.intercept(), fit.intercept_at(solution.coefficients()), 1e-8);
    });
}

#[test]
fn a_loss_of_the_users_own_gives_what_least_squares_does() {
    each(pairs(MAPS, [0.5, 1.0]), |(form, p)| {
        let fit = Fit::planted(Kind::Squared, 4, (40, 12), p).weighted();
        let (own, built_in) = (fit.regression(form).unwrap(), fit.squares(form).unwrap());
        let (found, expected) = (own.solve().unwrap(), built_in.solve().unwrap());
        assert_eq!(found.status(), Status::Converged);
        assert_near(found.coefficients(), expected.coefficients(), 1e-6);
        assert_close(found.intercept(), expected.intercept(), 1e-6);
        assert_close(found.misfit().unwrap(), expected.misfit().unwrap(), 1e-7);
        if form != Form::Free {
            assert_close(own.alpha_max().unwrap(), built_in.alpha_max().unwrap(), 1e-7);
        }
    });
}

#[test]
fn any_two_labels_serve_and_the_larger_is_one() {
    let fit = Fit::planted(Kind::Logistic, 5, (40, 6), 1.0);
    let relabelled =
        |zero: f64, one: f64| fit.with(|fit| fit.case.y = zero + (one - zero) * &fit.case.y).answer(AUTO);
    assert_eq!(relabelled(-1.0, 1.0), fit.answer(AUTO));
    assert_near(&relabelled(7.0, 2.5), &-fit.answer(AUTO), 1e-7);
}

#[test]
fn argmins_derivatives_are_those_of_the_cost() {
    each(pairs(LOSSES, MAPS), |(kind, form)| {
        let fit = Fit::planted(kind, 6, (30, 5), 2.0).weighted();
        let problem = fit.try_build(form).unwrap();
        let (x, v) = (0.3 * Random::new(1).vector(5), Random::new(2).vector(5));
        let gradient = |x: &Vector| fit.gradient(x) + 2.0 * fit.case.alpha * x;
        assert_close(problem.cost_at(&x), fit.objective(&x), 1e-12);
        assert_near(&problem.gradient_at(&x), &gradient(&x), 1e-10);
        let change = (gradient(&(&x + 1e-6 * &v)) - gradient(&(&x - 1e-6 * &v))) / 2e-6;
        assert_near(&problem.hessian_times(&x, &v), &change, 1e-6);
    });
}

#[test]
fn a_large_path_through_the_rounded_matrix_meets_them_with_uncentred_columns() {
    each(pairs(LOSSES, [false, true]), |(kind, is_weighted)| {
        let fit = Fit::planted(kind, 3, (130, 4000), 1.0).with(|fit| fit.case.a += 2.0);
        let fit = if is_weighted { fit.weighted() } else { fit };
        let problem = fit.regression(Form::Dense).unwrap();
        let path = AlphaPath::new().with_count(8).unwrap().with_ratio(0.1).unwrap().solve(&problem).unwrap();
        assert!(path[7].nonzeros() > 20);
        path.iter().for_each(|point| fit.assert_lasso(point.coefficients(), |_| point.alpha(), 2e-8));
    });
}
