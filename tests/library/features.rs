//! Sign constraints, intercepts and standardization, and which solver takes what.

use flexsparse::argmin::core::Operator;

use crate::support::*;

/// Columns of different scales and means, with zeros among their entries.
fn uneven() -> (Matrix, Vector) {
    let (a, y) = planted(1, 30, 9);
    let a = a.mapv(|a| if a.abs() < 0.05 { 0.0 } else { a + 0.3 });
    (a * Vector::geomspace(0.2, 5.0, 9).unwrap(), y + 4.0)
}

/// The same problem with its intercept and standardization done by hand, and the scale of each column.
fn by_hand(case: &Case) -> (Case, Vector) {
    let mut plain = Case { intercept: false, standardize: false, ..case.clone() };
    if case.intercept {
        plain.a -= &case.a.mean_axis(Axis(0)).unwrap();
        plain.y -= case.y.mean().unwrap();
    }
    let mut scales = Vector::ones(case.a.ncols());
    if case.standardize {
        scales = plain.a.pow2().mean_axis(Axis(0)).unwrap().sqrt();
        plain.a /= &scales;
    }
    (plain, scales)
}

#[test]
fn intercept_and_standardization_match_a_centred_and_scaled_copy() {
    let options = [(true, false), (false, true), (true, true)];
    each(pairs(routes(&SOLVERS[..5], &MAPS), options), |(route, (intercept, standardize))| {
        let case = Case { intercept, standardize, ..Case::new(uneven(), power(1.0), 0.1) };
        let (plain, scales) = by_hand(&case);
        let scaled = oracle::lasso(&plain.a, &plain.y, |_| 0.1);
        let (solution, expected) = (case.converged(route), &scaled / &scales);
        assert_near(solution.coefficients(), &expected, 1e-5);
        assert_close(solution.objective(), plain.objective(&scaled), 1e-8);
        let errors = &case.y - &case.a.dot(solution.coefficients());
        assert_close(solution.intercept(), if intercept { errors.mean().unwrap() } else { 0.0 }, 1e-12);
        assert_close(solution.misfit().unwrap(), oracle::norm(&(errors - solution.intercept())), 1e-10);
    });
}

#[test]
fn a_wide_matrix_takes_an_intercept() {
    each(routes(&SOLVERS[..5], &MAPS), |route| {
        let (a, y) = planted(2, 20, 40);
        let case = Case { intercept: true, ..Case::new((a + 0.5, y + 3.0), power(1.0), 0.05) };
        let (plain, _) = by_hand(&case);
        assert_near(&case.answer(route), &oracle::lasso(&plain.a, &plain.y, |_| 0.05), 1e-5);
    });
}

#[test]
fn large_column_means_do_not_swamp_the_centred_data() {
    each(routes(&SOLVERS[..5], &MAPS), |route| {
        let (a, y) = planted(2, 30, 9);
        let case =
            Case { intercept: true, standardize: true, ..Case::new((a + 1e3, y + 1e6), power(1.0), 0.3) };
        let (plain, scales) = by_hand(&case);
        assert_near(&case.answer(route), &(oracle::lasso(&plain.a, &plain.y, |_| 0.3) / scales), 1e-5);
    });
}

#[test]
fn the_operator_of_a_problem_is_in_the_users_units() {
    let case = Case { intercept: true, standardize: true, ..Case::new(uneven(), power(1.0), 0.1) };
    let x = Random::new(1).vector(9);
    assert_near(&case.dense().apply(&x).unwrap(), &case.a.dot(&x), 1e-14);
}

#[test]
fn nonnegative_least_squares_and_lasso_match_projected_coordinate_descent() {
    let kinds =
        [SolverKind::Auto, SolverKind::ActiveSet, SolverKind::ProximalGradient, SolverKind::ReweightedL1];
    each(pairs(routes(&kinds, &FORMS), [0.0, 0.05]), |(route, alpha)| {
        let case = Case { nonnegative: true, ..Case::new(planted(3, 30, 12), power(1.0), alpha) };
        let expected = oracle::coordinate_descent(&case.a, &case.y, |_, v, norm| (v - alpha / norm).max(0.0));
        for start in [None, Some(-Vector::ones(12))] {
            let solution = case.build(route.1).run(Run { start, ..Run::new(route.0) }).unwrap().solution;
            assert_eq!(solution.status(), Status::Converged);
            assert_near(solution.coefficients(), &expected, 1e-6);
            assert_eq!(support_of(solution.coefficients()), support_of(&expected));
        }
    });
}

const FEATURES: [&str; 5] = ["groups", "analysis", "nonnegative", "intercept", "standardize"];

fn with_features(features: &[&str], p: f64) -> Case {
    let has = |feature| features.contains(&feature);
    let mut case = Case::new(uneven(), power(p), 0.1);
    if has("analysis") {
        case.analysis = Some((differences(9), Form::Sparse));
    }
    if has("groups") {
        let entries = if has("analysis") { 8 } else { 9 };
        case.penalty = case.penalty.with_groups(Groups::from_labels((0..entries).map(|k| k / 2)));
    }
    Case {
        nonnegative: has("nonnegative"),
        intercept: has("intercept"),
        standardize: has("standardize"),
        ..case
    }
}

fn combinations() -> Vec<(Vec<&'static str>, Form)> {
    let subset = |mask: usize| (0..5).filter(|k| mask >> k & 1 == 1).map(|k| FEATURES[k]).collect();
    let possible = |&(mask, form): &(usize, Form)| mask < 8 || MAPS.contains(&form);
    pairs(0..32, FORMS).into_iter().filter(possible).map(|(mask, form)| (subset(mask), form)).collect()
}

/// The minimizer of a convex case, by the primal-dual method of Condat and Vũ.
fn primal_dual(case: &Case, group_size: usize) -> Vector {
    let lambda = case.analysis.as_ref().map_or(Matrix::eye(9), |(map, _)| map.clone());
    let (gram, linear) = (case.a.t().dot(&case.a), case.a.t().dot(&case.y));
    // Row sums bound the curvature, and ‖Λ‖² ≤ 4.
    let steps = 1.0 / (gram.abs().sum_axis(Axis(1)) + 4.0);
    let (mut x, mut u) = (Vector::zeros(9), Vector::zeros(lambda.nrows()));
    for _ in 0..1_000_000 {
        let mut next = &x - &(&steps * (gram.dot(&x) - &linear + lambda.t().dot(&u)));
        if case.nonnegative {
            next.mapv_inplace(|x| x.max(0.0));
        }
        u += &lambda.dot(&(2.0 * &next - &x));
        for mut group in u.axis_chunks_iter_mut(Axis(0), group_size) {
            group /= (group.dot(&group).sqrt() / case.alpha).max(1.0);
        }
        if max_abs(&(&next - &x)) <= 1e-13 {
            return next;
        }
        x = next;
    }
    panic!("the primal-dual method did not converge");
}

#[test]
fn auto_solves_every_convex_combination_of_features() {
    each(combinations(), |(features, form)| {
        let case = with_features(&features, 1.0);
        let (plain, scales) = by_hand(&case);
        let expected = primal_dual(&plain, if features.contains(&"groups") { 2 } else { 1 });
        assert_near(&(case.answer((SolverKind::Auto, form)) * scales), &expected, 1e-5);
    });
}

#[test]
fn auto_ends_at_a_local_minimum_of_every_nonconvex_combination_of_features() {
    each(combinations(), |(features, form)| {
        let case = with_features(&features, 0.5);
        let (plain, scales) = by_hand(&case);
        let x = case.answer((SolverKind::Auto, form)) * scales;
        let objective = plain.objective(&x);
        assert!(objective < oracle::half_square(&plain.y));
        assert!(!case.nonnegative || x.iter().all(|&x| x >= 0.0));
        // Moving a run of neighbours together keeps the zeros of their differences.
        for ((first, last), step) in pairs(pairs(0..9, 0..9), [1e-4, -1e-4]) {
            let moved = Vector::from_shape_fn(9, |k| x[k] + step * f64::from((first..=last).contains(&k)));
            if !case.nonnegative || moved.iter().all(|&x| x >= 0.0) {
                assert_at_most(objective, plain.objective(&moved), 1e-9);
            }
        }
    });
}

#[test]
fn each_refusal_names_solvers_that_take_the_problem() {
    use SolverKind::{ActiveSet, Auto, Irls, Lbfgs, ProximalGradient, ReweightedL1};
    let names = [
        ("Auto", Auto),
        ("ActiveSet", ActiveSet),
        ("ProximalGradient", ProximalGradient),
        ("MonotoneIrls", Irls),
        ("ReweightedL1", ReweightedL1),
    ];
    let refusals = [
        (ActiveSet, "analysis", Form::Dense),
        (ActiveSet, "", Form::Free),
        (ActiveSet, "", Form::Own),
        (ProximalGradient, "analysis", Form::Dense),
        (ReweightedL1, "analysis", Form::Dense),
        (Irls, "nonnegative", Form::Dense),
        (Lbfgs, "nonnegative", Form::Dense),
    ];
    each(refusals, |(kind, feature, form)| {
        let problem = with_features(&[feature], 1.0).build(form);
        let refusal = problem.run(Run::new(kind));
        let message = refusal.as_ref().err().map(ToString::to_string).unwrap_or_default();
        let cause = refusal.as_ref().err().and_then(|error| error.downcast_ref::<flexsparse::Error>());
        let parts = *cause.unwrap().refusal().unwrap();
        assert!(message.starts_with(&format!("{} does not take {};", parts.solver, parts.feature)));
        assert!(parts.alternatives.iter().all(|name| message.contains(name)));
        assert_refused(refusal, ErrorKind::Unsupported, &[feature, "; use Auto"]);
        let (_, advice) = message.split_once("; use ").unwrap();
        for (name, other) in names.into_iter().filter(|(name, _)| advice.contains(name)) {
            assert_eq!(problem.run(Run::new(other)).unwrap().solution.status(), Status::Converged, "{name}");
        }
    });
}

#[test]
fn a_family_steeper_than_a_parabola_is_left_to_auto() {
    struct Quartic;
    impl Family for Quartic {
        fn value(&self, t: f64) -> f64 {
            t.powi(4)
        }
        fn slope(&self, t: f64) -> f64 {
            4.0 * t.powi(3)
        }
    }
    let case = Case::new(planted(1, 30, 9), Quartic, 0.1);
    assert_refused(case.dense().run(Run::new(SolverKind::Irls)), ErrorKind::Unsupported, &["use Auto"]);
    let x = case.answer(AUTO);
    assert_near(&case.gradient(&x), &(-0.4 * x.powi(3)), 1e-6);
}
