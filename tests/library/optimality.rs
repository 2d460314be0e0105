//! The report on how near a point is to a minimizer.

use crate::support::*;

#[test]
fn stationarity_is_the_largest_violation_relative_to_the_gradient_at_zero() {
    each(pairs(FORMS, [0.5, 1.0]), |(form, p)| {
        let case = Case::new(planted(1, 20, 12), power(p), 0.1);
        let x = 0.9 * Random::new(2).spikes(12, 2);
        let gradient = case.gradient(&x);
        let violation = |k: usize| match x[k] {
            0.0 if p < 1.0 => 0.0,
            0.0 => oracle::soft(gradient[k], 0.1),
            x => gradient[k] + (0.1 * p * x.abs().powf(p - 1.0)).copysign(x),
        };
        let expected = max_abs(&Vector::from_shape_fn(12, violation)) / max_abs(&case.a.t().dot(&case.y));
        assert_close(case.build(form).report(&x).stationarity, expected, 1e-12);
    });
}

#[test]
fn zero_is_always_stationary_but_coordinate_wise_minimal_only_for_a_large_alpha() {
    let (a, y) = planted(1, 20, 12);
    each(pairs([Form::Dense, Form::Sparse, Form::Quadratic], [0.9999, 1.0001]), |(form, factor)| {
        let case = Case::new((a.clone(), y.clone()), power(0.5), factor * oracle::entry_alpha(&a, &y, 0.5));
        let report = case.build(form).report(&Vector::zeros(12));
        assert_eq!((report.stationarity, report.coordinate_wise_minimal), (0.0, Some(factor > 1.0)));
    });
}

#[test]
fn a_stationary_nonzero_that_is_above_zero_is_not_coordinate_wise_minimal() {
    // t = 1 is a local minimizer of ½(t − 1.6)² + 1.2√t, at 1.38 against 1.28 for zero.
    let report = Case::new((array![[1.0]], array![1.6]), power(0.5), 1.2).dense().report(&array![1.0]);
    assert!(report.stationarity <= 1e-15);
    assert_eq!(report.coordinate_wise_minimal, Some(false));
}

#[test]
fn no_single_change_improves_the_answer_of_an_exact_solver() {
    each(pairs(EXACT, 0..6), |(kind, seed)| {
        let mut random = Random::new(seed);
        let case = Case::new((random.correlated(10, 14, 0.8), random.vector(10)), power(0.4), 0.2);
        let x = case.answer((kind, Form::Dense));
        assert_eq!(case.dense().report(&x).coordinate_wise_minimal, Some(true));
        for (k, sign) in pairs(0..14, [1.0, -1.0]) {
            let along =
                |t: f64| case.objective(&Vector::from_shape_fn(14, |j| if j == k { sign * t } else { x[j] }));
            assert_at_most(case.objective(&x), oracle::minimum(along, 20.0), 1e-11);
        }
    });
}

#[test]
fn the_duality_gap_bounds_the_excess_and_vanishes_at_the_minimizer() {
    let weights = Vector::linspace(0.5, 2.0, 30);
    each(pairs(MAPS, [false, true]), |(form, nonnegative)| {
        let penalty = Penalty::new(power(1.0)).with_weights(weights.clone()).unwrap();
        let case = Case { nonnegative, ..Case::new(planted(3, 20, 30), penalty, 0.05) };
        let floor = if nonnegative { 0.0 } else { f64::NEG_INFINITY };
        let place = |k: usize, v, norm: f64| oracle::soft(v, 0.05 * weights[k] / norm).max(floor);
        let (best, problem) = (oracle::coordinate_descent(&case.a, &case.y, place), case.build(form));
        assert!(problem.report(&best).duality_gap.unwrap() <= 1e-11);
        for distance in [1e-6, 1e-3, 1.0] {
            let x = (&best + distance * Random::new(4).vector(30)).mapv(|x| x.max(floor));
            assert!(problem.report(&x).duality_gap.unwrap() >= case.objective(&x) - case.objective(&best));
        }
    });
}

#[test]
fn the_duality_gap_at_zero_has_its_closed_form() {
    let case = Case::new(planted(3, 20, 30), power(1.0), 0.05);
    let shrink = 1.0 - case.alpha / max_abs(&case.a.t().dot(&case.y));
    let gap = case.dense().report(&Vector::zeros(30)).duality_gap.unwrap();
    assert_close(gap, shrink * shrink * oracle::half_square(&case.y), 1e-12);
}

#[test]
fn what_cannot_be_judged_is_left_out() {
    let (case, x) = (Case::new(planted(1, 20, 12), power(0.5), 0.1), Vector::ones(12));
    assert_eq!(case.dense().report(&x).duality_gap, None);
    assert_eq!(case.build(Form::Free).report(&x).coordinate_wise_minimal, None);
}

#[test]
fn a_point_that_breaks_a_constraint_is_not_optimal() {
    let problem =
        Case { nonnegative: true, ..Case::new((array![[1.0]], array![-2.0]), power(1.0), 1.0) }.dense();
    let report = problem.report(&array![-1.0]);
    assert_eq!((report.stationarity, report.coordinate_wise_minimal), (f64::INFINITY, Some(false)));
    assert_eq!(problem.objective(&array![-1.0]).unwrap(), f64::INFINITY);
}

#[test]
fn total_variation_is_judged_without_a_run() {
    let case = Case::new((Matrix::eye(4), array![0.0, 0.2, 3.0, 3.2]), power(1.0), 0.4);
    let problem = Case { analysis: Some((differences(4), Form::Sparse)), ..case }.dense();
    // Each pair is fused at its mean, and moved by α/2 towards the other.
    assert!(problem.report(&array![0.3, 0.3, 2.9, 2.9]).stationarity <= 1e-8);
    assert!(problem.report(&array![0.1, 0.1, 3.1, 3.1]).stationarity >= 0.2 / 3.2 - 1e-9);
}

#[test]
fn a_small_jump_that_should_be_fused_is_never_stationary() {
    let case = Case::new((Matrix::eye(2), array![-1.0, 1.0]), power(1.0), 5.0);
    let problem = Case { analysis: Some((differences(2), Form::Sparse)), ..case }.dense();
    // The minimizer is zero, and with A = I no subgradient is shorter than the distance to it.
    for t in (1..=60).map(|k| f64::from(k) / 60.0) {
        assert_at_most(t, problem.report(&array![-t, t]).stationarity, 1e-9);
    }
}
