//! What is refused, and problems that have no minimum.

use super::*;

fn small(kind: Kind, y: [f64; 4]) -> Fit {
    let a = array![[1.0, 0.3], [2.0, -0.1], [-1.0, 0.2], [-2.0, 0.4]];
    Fit::of(kind, Case { intercept: true, ..Case::new((a, Vector::from(y.to_vec())), power(1.0), 0.1) })
}

#[track_caller]
fn assert_refuses(fit: &Fit, name: &str, position: Option<usize>, words: &[&str]) {
    let error = fit.try_build(Form::Dense).err().expect("it was accepted");
    let argument = error.argument().unwrap_or_else(|| panic!("{error} names no argument"));
    assert_eq!((argument.name.as_str(), argument.position), (name, position), "{error}");
    assert_invalid(Err::<(), _>(error), words);
}

#[test]
fn y_that_the_loss_does_not_take_is_refused_with_its_row() {
    assert_refuses(&small(Kind::Logistic, [1.0; 4]), "y", None, &["only one class"]);
    assert_refuses(&small(Kind::Logistic, [0.0, 1.0, 1.0, 2.0]), "y", Some(3), &["third class"]);
    assert_refuses(&small(Kind::Poisson, [0.0, 1.0, -2.0, 2.0]), "y", Some(2), &["-2", "0 or more"]);
    assert_refuses(&small(Kind::Poisson, [0.0; 4]), "y", None, &["counts of 0"]);
    each(KINDS, |kind| assert_refuses(&small(kind, [0.0, f64::NAN, 1.0, 1.0]), "y", Some(1), &["finite"]));
    assert_invalid(Regression::new(Matrix::eye(3), array![0.0, 1.0], Logistic), &["3 rows", "2 entries"]);
    assert_invalid(Regression::new(Matrix::zeros((0, 2)), Vector::zeros(0), Logistic), &["no rows"]);
    assert_invalid(Regression::new(array![[f64::NAN], [1.0]], array![0.0, 1.0], Logistic), &["A[0, 0]"]);
    assert_invalid(Regression::new(Matrix::eye(2), Matrix::eye(2), Logistic), &["one real vector"]);
    each([0.0, -1.0, f64::NAN], |threshold| assert_invalid(Huber::new(threshold), &["threshold"]));
}

#[test]
fn bad_weights_and_offsets_are_refused_with_their_row() {
    each(KINDS, |kind| {
        let fit = small(kind, [0.0, 1.0, 0.0, 1.0]);
        let weighted = |weights: Vector| fit.with(|fit| fit.weights = Some(weights));
        assert_refuses(
            &weighted(array![1.0, 1.0, -0.5, 1.0]),
            "sample_weights",
            Some(2),
            &["-0.5", "0 or more"],
        );
        assert_refuses(
            &weighted(array![1.0, f64::INFINITY, 1.0, 1.0]),
            "sample_weights",
            Some(1),
            &["finite"],
        );
        assert_refuses(&weighted(Vector::zeros(4)), "sample_weights", None, &["only zeros"]);
        assert_refuses(&weighted(Vector::ones(3)), "sample_weights", None, &["3 entries", "4 rows"]);
        let shifted = |offset: Vector| fit.with(|fit| fit.offset = Some(offset));
        assert_refuses(&shifted(array![0.0, 0.0, 0.0, f64::NAN]), "offset", Some(3), &["finite"]);
        assert_refuses(&shifted(Vector::ones(5)), "offset", None, &["5 entries", "4 rows"]);
    });
    each([false, true], |intercept| {
        let mut fit = small(Kind::Logistic, [0.0, 1.0, 0.0, 1.0]);
        fit.weights = Some(array![1.0, 0.0, 2.0, 0.0]);
        fit.case.intercept = intercept;
        assert_refuses(&fit, "sample_weights", None, &["only one class"]);
    });
    let mut overflowing = small(Kind::Poisson, [0.0, 1.0, 0.0, 1.0]);
    overflowing.case.intercept = false;
    overflowing.offset = Some(array![0.0, 0.0, 800.0, 0.0]);
    assert_refuses(&overflowing, "offset", Some(2), &["800", "overflows"]);
}

#[test]
fn a_users_loss_whose_slope_is_not_its_derivative_is_refused() {
    struct Faulty(f64);

    impl Loss for Faulty {
        fn value(&self, eta: f64, y: f64) -> f64 {
            (eta - y).powi(2)
        }

        fn slope(&self, eta: f64, y: f64) -> f64 {
            self.0 * (eta - y)
        }

        fn curvature(&self, _: f64, _: f64) -> f64 {
            2.0
        }
    }

    let fit = small(Kind::Squared, [3.0, 1.0, 0.0, 1.0]);
    each([1.0, -2.0, f64::NAN], |factor| assert_invalid(fit.under(Form::Dense, Faulty(factor)), &["slope"]));
    assert!(fit.under(Form::Dense, Faulty(2.0)).is_ok());
}

#[test]
fn a_users_loss_that_is_not_bounded_below_for_some_y_is_refused() {
    /// For classes 0 and 1, and without a check of them.
    struct Unchecked;

    impl Loss for Unchecked {
        fn value(&self, eta: f64, y: f64) -> f64 {
            eta.max(0.0) + (-eta.abs()).exp().ln_1p() - y * eta
        }

        fn slope(&self, eta: f64, y: f64) -> f64 {
            1.0 / (1.0 + (-eta).exp()) - y
        }

        fn curvature(&self, eta: f64, _: f64) -> f64 {
            0.25 / (0.5 * eta).cosh().powi(2)
        }
    }

    let signs = small(Kind::Squared, [1.0, -1.0, -1.0, 1.0]);
    assert_invalid(signs.under(Form::Dense, Unchecked), &["y[1]", "-1", "not bounded below"]);
    assert!(small(Kind::Squared, [1.0, 0.0, 0.0, 1.0]).under(Form::Dense, Unchecked).is_ok());
}

#[test]
fn separated_classes_are_never_converged() {
    let whole = small(Kind::Logistic, [1.0, 1.0, 0.0, 0.0]);
    // Only the rows that have the first column are separated, and the rest overlap.
    let a = array![[1.0, 0.3], [1.0, -0.4], [0.0, 1.0], [0.0, 0.8], [0.0, -1.0], [0.0, -0.7], [0.0, 0.1]];
    let partly = |kind, y| Fit::of(kind, Case { a: a.clone(), y, ..whole.case.clone() });
    let fits = [
        whole.clone(),
        partly(Kind::Logistic, array![1.0, 1.0, 1.0, 0.0, 1.0, 0.0, 0.0]),
        partly(Kind::Poisson, array![0.0, 0.0, 3.0, 1.0, 0.0, 2.0, 4.0]),
    ];
    each(pairs(pairs(0..3, ["alpha 0", "weight 0", "mcp"]), main_routes()), |((index, cause), route)| {
        let mut fit = fits[index].clone();
        assert!(max_abs(&fit.answer(route)) < 20.0);
        match cause {
            "alpha 0" => fit.case.alpha = 0.0,
            "weight 0" => fit.case.penalty = fit.case.penalty.with_weights([0.0, 1.0]).unwrap(),
            _ => fit.case.penalty = Mcp::new(0.1, 3.0).unwrap().into(),
        }
        let solution = fit.run(route.1, Run::new(route.0).max_iters(3000)).solution;
        let is_slow = route.0 == SolverKind::ProximalGradient && solution.status() == Status::IterationLimit;
        assert!(solution.status() == Status::Separated || is_slow, "{}", solution.status());
        assert!(solution.objective().is_finite() && (solution.coefficients()[0] > 0.0) == (index < 2));
    });
}

#[test]
fn classes_that_barely_overlap_are_not_called_separated() {
    let a = array![[-3.0], [-1.0], [-1e-3], [1e-3], [1.0], [3.0]];
    let fit = Fit::of(Kind::Logistic, Case::new((a, array![0.0, 0.0, 1.0, 0.0, 1.0, 1.0]), power(1.0), 0.0));
    each(routes(&[SolverKind::Auto], &MAPS), |route| fit.assert_lasso(&fit.answer(route), |_| 0.0, 1e-8));
}
