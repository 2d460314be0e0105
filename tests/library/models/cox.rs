//! Cox's proportional hazards.

use flexsparse::loss::Cox;

use super::*;

/// Efron's negative log partial likelihood, written out.
fn formula(times: &Vector, events: &Vector, weights: &Vector, eta: &Vector) -> f64 {
    let rows = || (0..times.len()).filter(|&i| weights[i] > 0.0);
    let risk = |i: usize| weights[i] * eta[i].exp();
    let of_event = |i: usize| {
        let tied = Vec::from_iter(rows().filter(|&j| times[j] == times[i] && events[j] == 1.0));
        let share = tied.iter().position(|&j| j == i).unwrap() as f64 / tied.len() as f64;
        let at_risk: f64 = rows().filter(|&j| times[j] >= times[i]).map(risk).sum();
        let mean_weight = tied.iter().map(|&j| weights[j]).sum::<f64>() / tied.len() as f64;
        mean_weight * (at_risk - share * tied.iter().map(|&j| risk(j)).sum::<f64>()).ln()
            - weights[i] * eta[i]
    };
    rows().filter(|&i| events[i] == 1.0).map(of_event).sum()
}

fn cox(times: &Vector, events: &Vector) -> Cox {
    Cox::new(times.iter().copied(), events.iter().map(|&event| event == 1.0)).unwrap()
}

fn problem(penalty: impl Into<Penalty>, alpha: f64) -> Regularized<Regression<Matrix>> {
    Regularized::new(
        Regression::from_fit(peer_matrix(), cox(&peer("times"), &peer("events"))).unwrap(),
        penalty,
        alpha,
    )
    .unwrap()
}

#[test]
fn the_likelihood_and_its_derivatives_are_efrons() {
    let (times, events) = (peer("times"), peer("events"));
    let some_held_out = peer("weights").mapv(|weight| if weight < 1.0 { 0.0 } else { weight });
    each(pairs(0..3, [Vector::ones(50), peer("weights"), some_held_out]), |(seed, weights)| {
        let written = |eta: &Vector| formula(&times, &events, &weights, eta);
        check_derivatives(&cox(&times, &events), &weights, written, &mut Random::new(seed));
    });
}

#[test]
fn risks_that_lie_far_apart_do_not_overflow() {
    let fit = cox(&array![1.0, 2.0, 3.0, 4.0], &Vector::ones(4));
    let mut slopes = [0.0; 4];
    let value = fit.evaluate(&[5000.0, 0.0, -5000.0, -5000.0], &[1.0; 4], &mut slopes, &mut [0.0; 4]);
    assert_close(value, 2.0_f64.ln(), 1e-12);
    assert_near(&slopes.to_vec().into(), &array![0.0, 0.0, -0.5, 0.5], 1e-12);
}

#[test]
fn the_lasso_with_tied_times_is_adelies() {
    let written =
        |x: &Vector| formula(&peer("times"), &peer("events"), &Vector::ones(50), &peer_matrix().dot(x));
    each(SOLVERS, |kind| {
        let solution = problem(power(1.0), 4.0).run(Run::new(kind)).unwrap().solution;
        assert_near(solution.coefficients(), &peer("cox"), 10.0 * accuracy((kind, Form::Dense)));
        let x = solution.coefficients();
        assert_close(solution.objective(), written(x) + 4.0 * x.mapv(f64::abs).sum(), 1e-12);
        assert_eq!(solution.intercept(), 0.0);
    });
}

#[test]
fn every_storage_and_shift_of_the_columns_gives_one_fit() {
    fn solved(a: impl flexsparse::operator::LinearMap) -> Vector {
        let data = Regression::from_fit(a, cox(&peer("times"), &peer("events"))).unwrap();
        let solution = Regularized::new(data, power(1.0), 4.0).unwrap().solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        solution.into_coefficients()
    }
    let a = peer_matrix();
    each([solved(sparse(&a)), solved(Free(a.clone())), solved(&a + 2000.0)], |x| {
        assert_near(&x, &peer("cox"), 1e-5)
    });
}

#[test]
fn a_nonconvex_fit_is_stationary_and_no_higher_than_the_lassos_support() {
    each([Penalty::from(power(0.5)), L0.into()], |penalty| {
        let problem = problem(penalty, 3.0);
        let solution = problem.solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert!(solution.objective() < problem.objective(&peer("cox")).unwrap());
        let slopes = differenced(|x| problem.objective(x).unwrap(), solution.coefficients());
        assert!(support_of(solution.coefficients()).iter().all(|&k| slopes[k].abs() < 1e-5));
    });
}

#[test]
fn a_fold_scores_what_its_rows_add_to_the_likelihood() {
    let (a, times, events) = (peer_matrix(), peer("times") + Vector::linspace(0.0, 0.5, 50), peer("events"));
    let on = |weights: &Vector, alpha: f64| {
        let data = Regression::from_fit(a.clone(), cox(&times, &events))
            .unwrap()
            .with_sample_weights(weights.to_vec());
        Regularized::new(data.unwrap(), power(1.0), alpha).unwrap()
    };
    let added = |fold: usize| {
        let training = Vector::from_shape_fn(50, |row| f64::from(row % 2 != fold));
        let eta = a.dot(on(&training, 2.0).solve().unwrap().coefficients());
        formula(&times, &events, &Vector::ones(50), &eta) - formula(&times, &events, &training, &eta)
    };
    let folds = Rule::CrossValidation(CrossValidation::from_labels((0..50).map(|row| row % 2)).unwrap());
    let path = AlphaPath::from_alphas([4.0]).unwrap().choose(&on(&Vector::ones(50), 1.0), &folds).unwrap();
    assert_close(path.selection().unwrap().scores()[0], 2.0 * (added(0) + added(1)) / 50.0, 1e-6);
    let chosen = AlphaPath::new().choose(&problem(power(1.0), 1.0), &validation()).unwrap();
    let x = chosen.chosen().unwrap().coefficients();
    assert!(x[0] > 0.0 && x[2] < 0.0);
}

#[test]
fn a_column_that_orders_the_times_has_no_finite_fit() {
    let (times, noise) = (Vector::linspace(1.0, 12.0, 12), Random::new(0).vector(12));
    let status = |first: Vector, alpha: f64| {
        let a = flexsparse::ndarray::stack![Axis(1), first, noise];
        let data = Regression::from_fit(a, cox(&times, &Vector::ones(12))).unwrap();
        Regularized::new(data, power(1.0), alpha).unwrap().solve().unwrap().status()
    };
    assert_eq!(status(times.clone(), 0.0), Status::Separated);
    assert_eq!(status(times.mapv(|time| f64::from(time < 4.0)), 0.0), Status::Separated);
    assert_eq!(status(times.clone(), 0.5), Status::Converged);
    assert_eq!(status(Random::new(1).vector(12), 0.0), Status::Converged);
}

#[test]
fn bad_times_and_events_are_refused() {
    assert_invalid(Cox::new([1.0, 2.0], [false, false]), &["no events"]);
    assert_invalid(Cox::new([1.0, f64::NAN], [true, true]), &["y[1]", "NaN"]);
    assert_invalid(Cox::new([1.0, 2.0], [true]), &["1 entries", "2 times"]);
    let data = || {
        Regression::from_fit(
            Matrix::eye(4),
            Cox::new([1.0, 2.0, 3.0, 4.0], [true, false, false, false]).unwrap(),
        )
    };
    assert_invalid(data().unwrap().with_sample_weights([0.0, 1.0, 1.0, 1.0]), &["no events"]);
    let problem = Regularized::new(data().unwrap(), power(1.0), 1.0).unwrap();
    assert_invalid(AlphaPath::new().choose(&problem, &validation()), &["too rare", "no events"]);
}
