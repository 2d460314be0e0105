//! argmin's `Gradient` and `Hessian` against differences of its `CostFunction`.

use flexsparse::argmin::core::Gradient;

use crate::support::*;

const MODELS: [&str; 8] =
    ["plain", "log", "families", "groups", "mixed", "analysis", "grouped analysis", "standardized"];

fn model(name: &str, epsilon: f64) -> Case {
    let mut case = Case::new(planted(1, 7, 9), power(0.5), 0.3);
    let thirds = Groups::from_labels((0..9).map(|k| k % 3));
    match name {
        "log" => case.penalty = LogPower::new(0.6).unwrap().into(),
        "families" => {
            let penalty = Power::per_coefficient(Vector::linspace(0.2, 2.0, 9)).unwrap();
            let penalty = penalty.with_family(1..3, PowerTimesLog::new(0.4).unwrap()).unwrap();
            case.penalty = penalty.with_weights(Vector::linspace(0.0, 2.0, 9)).unwrap();
        }
        "groups" => case.penalty = Power::per_coefficient([0.5, 1.0, 1.5]).unwrap().with_groups(thirds),
        "mixed" => {
            case.penalty =
                Penalty::mixed_norm(thirds, [0.5, 1.0, 1.6], Vector::linspace(0.5, 2.0, 9)).unwrap()
        }
        "analysis" => case.analysis = Some((Random::new(2).matrix(11, 9), Form::Free)),
        "grouped analysis" => {
            case.analysis = Some((differences(9), Form::Sparse));
            case.penalty = case.penalty.with_groups(Groups::from_labels((0..8).map(|k| k / 2)));
        }
        "standardized" => (case.intercept, case.standardize) = (true, true),
        _ => {}
    }
    Case { smoothing: if epsilon > 0.0 { Smoothing::Quadratic(epsilon) } else { Smoothing::None }, ..case }
}

/// The larger ε puts many magnitudes on the parabola, and 0 none.
fn for_models(check: impl Fn(&dyn AnyProblem, &Vector, &Vector)) {
    let mut cases = pairs(pairs(MODELS, FORMS), [0.0, 1e-3, 1.0]);
    cases.retain(|((name, form), _)| *name != "standardized" || MAPS.contains(form));
    each(cases, |((name, form), epsilon)| {
        let (problem, mut random) = (model(name, epsilon).build(form), Random::new(3));
        (0..5).for_each(|_| check(&*problem, &random.vector(9), &random.vector(9)));
    });
}

const STEP: f64 = 1e-6;

#[test]
fn the_gradient_is_the_derivative_of_the_cost() {
    for_models(|problem, x, _| {
        let along = |k: usize| {
            let step = STEP * &Matrix::eye(9).row(k);
            (problem.cost_at(&(x + &step)) - problem.cost_at(&(x - &step))) / (2.0 * STEP)
        };
        assert_near(&problem.gradient_at(x), &Vector::from_shape_fn(9, along), 1e-6);
    });
}

#[test]
fn the_hessian_is_the_derivative_of_the_gradient() {
    for_models(|problem, x, v| {
        let rise = problem.gradient_at(&(x + STEP * v)) - problem.gradient_at(&(x - STEP * v));
        assert_near(&problem.hessian_times(x, v), &(rise / (2.0 * STEP)), 1e-5);
    });
}

#[test]
fn the_cost_has_the_value_of_each_smoothing() {
    let x = array![0.04, -4.0];
    let cost = |smoothing| {
        let case = Case::new((Matrix::eye(2), x.clone()), power(0.5), 2.0);
        Case { smoothing, ..case }.dense().cost_at(&x)
    };
    assert_close(cost(Smoothing::None), 2.0 * (0.2 + 2.0), 1e-15);
    assert_close(cost(Smoothing::Shifted(0.25)), 2.0 * (0.29_f64.sqrt() + 4.25_f64.sqrt()), 1e-15);
    // At ε = 1/4, φ is 1/2 and its slope is 1.
    assert_close(cost(Smoothing::Quadratic(0.25)), 2.0 * (0.04 * 0.04 / 0.5 + 2.0 - 0.5 + 0.125), 1e-15);
}

#[test]
fn a_kink_has_no_gradient_and_the_error_says_what_to_do() {
    let gradient = model("plain", 0.0).dense().gradient(&Vector::zeros(9));
    assert_refused(gradient, ErrorKind::Unsupported, &["with_smoothing", "Continuation"]);
}

#[test]
fn the_cost_has_the_value_of_each_smoothing_of_the_mixed_norm() {
    let x = array![0.3, -4.0];
    let cost = |smoothing| {
        let penalty = Penalty::mixed_norm(Groups::from_labels([0, 0]), [0.5], [1.0, 2.0]).unwrap();
        Case { smoothing, ..Case::new((Matrix::eye(2), x.clone()), penalty, 1.0) }.dense().cost_at(&x)
    };
    let norm = |s: f64, t: f64| (s.sqrt() + 2.0 * t.sqrt()).powi(2);
    assert_close(cost(Smoothing::Shifted(0.4)), norm(0.7, 4.4), 1e-14);
    assert_close(cost(Smoothing::Quadratic(0.4)), norm(0.5, 4.0_f64.hypot(0.4)) - norm(0.4, 0.4), 1e-14);
}
