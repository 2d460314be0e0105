//! α_max, the information criterion and cross-validation under a loss.

use super::*;

fn validation(labels: impl IntoIterator<Item = usize>) -> Rule {
    Rule::CrossValidation(CrossValidation::from_labels(labels).unwrap())
}

#[test]
fn alpha_max_is_where_the_first_coefficient_pays() {
    each(pairs(pairs(LOSSES, &MAPS[..2]), [1.0, 0.5]), |((kind, &form), p)| {
        let fit = Fit::planted(kind, 1, (30, 3), p).weighted();
        let zero = Vector::zeros(3);
        let (gradient, at_zero) = (fit.gradient(&zero), fit.data_term(&zero));
        let level = |k: usize| {
            let fall = |t: f64| {
                at_zero
                    - fit.data_term(&Vector::from_shape_fn(3, |j| {
                        f64::from(j == k) * -t * gradient[k].signum()
                    }))
            };
            // The ratio has one peak, which thirds close in on.
            let mut ends = [1e-3_f64, 8.0];
            for _ in 0..40 {
                let [left, right] = [1.0, 2.0].map(|third| ends[0] + third * (ends[1] - ends[0]) / 3.0);
                if fall(left) / left.powf(p) < fall(right) / right.powf(p) {
                    ends[0] = left
                } else {
                    ends[1] = right
                }
            }
            fall(ends[0]) / ends[0].powf(p)
        };
        let expected = max_abs(&if p == 1.0 { gradient.clone() } else { Vector::from_shape_fn(3, level) });
        assert_close(fit.try_build(form).unwrap().largest_alpha(), expected, 1e-6);
        let nonzeros = |alpha: f64| {
            fit.with(|fit| fit.case.alpha = alpha).converged((SolverKind::ActiveSet, form)).nonzeros()
        };
        assert_eq!(nonzeros(1.001 * expected), 0);
        assert!(nonzeros(0.98 * expected) > 0);
    });
}

#[test]
fn the_default_path_starts_at_zero_and_finds_the_true_columns() {
    each(pairs(LOSSES, &MAPS[..2]), |(kind, &form)| {
        let fit = Fit::planted(kind, 2, (200, 30), 0.5);
        let path = fit.choose(form, &AlphaPath::new(), &Rule::ExtendedBic).unwrap();
        assert_eq!(path.points()[0].nonzeros(), 0);
        assert!(path.points().iter().all(|point| point.status() == Status::Converged));
        assert_eq!(support_of(path.chosen().unwrap().coefficients()), [0, 10, 20]);
    });
}

#[test]
fn the_criterion_of_a_likelihood_takes_the_deviance_as_it_is() {
    each(LOSSES, |kind| {
        let fit = Fit::planted(kind, 3, (40, 4), 1.0);
        let problem = fit.regression(Form::Dense).unwrap();
        let path = AlphaPath::from_alphas([1e6]).unwrap().solve(&problem).unwrap();
        let zero = Vector::zeros(4);
        let deviance = fit.each_row(&zero, fit.intercept_at(&zero), Kind::deviance).sum();
        let expected = if matches!(kind, Kind::Huber(_)) { 40.0 * (deviance / 40.0).ln() } else { deviance };
        assert_close(Selection::extended_bic(&problem, &path).unwrap().scores()[0], expected, 1e-10);
    });
}

#[test]
fn cross_validation_scores_the_mean_deviance_of_the_rows_held_out() {
    each(pairs(LOSSES, MAPS), |(kind, form)| {
        let fit = Fit { weights: None, ..Fit::planted(kind, 4, (36, 5), 1.0).weighted() };
        let deviance = |fold: usize| {
            let (held_out, training): (Vec<usize>, Vec<usize>) = (0..36).partition(|row| row % 3 == fold);
            let fitted = fit.on_rows(&training).with(|fit| fit.case.alpha = 1.0).converged(AUTO);
            fit.on_rows(&held_out).each_row(fitted.coefficients(), fitted.intercept(), Kind::deviance).sum()
        };
        let path = fit.choose(
            form,
            &AlphaPath::from_alphas([1.5]).unwrap(),
            &validation((0..36).map(|row| row % 3)),
        );
        assert_close(
            path.unwrap().selection().unwrap().scores()[0],
            (0..3).map(deviance).sum::<f64>() / 36.0,
            1e-6,
        );
    });
}

#[test]
fn every_fold_gets_its_share_of_a_rare_class() {
    let mut fit = Fit::planted(Kind::Logistic, 5, (40, 3), 1.0);
    fit.case.y = Vector::from_shape_fn(40, |row| f64::from(row % 10 == 7));
    each(0..8, |seed| {
        let rule = Rule::CrossValidation(CrossValidation::new(4).unwrap().with_seed(seed));
        let path = fit.choose(Form::Dense, &AlphaPath::from_alphas([1e6]).unwrap(), &rule).unwrap();
        // Each fold then predicts a tenth, for one row of class 1 and nine of class 0.
        let selection = path.selection().unwrap();
        assert_close(selection.scores()[0], -2.0 * (0.1 * 0.1_f64.ln() + 0.9 * 0.9_f64.ln()), 1e-12);
        assert!(selection.standard_errors().unwrap()[0] < 1e-12);
    });
}

#[test]
fn a_fold_that_would_fit_one_class_is_left_out() {
    let mut fit = Fit::planted(Kind::Logistic, 6, (12, 3), 1.0);
    fit.case.y = Vector::from_shape_fn(12, |row| f64::from(row < 2));
    let alphas = AlphaPath::from_alphas([1e6]).unwrap();
    let path = fit.choose(Form::Dense, &alphas, &validation((0..12).map(|row| row / 4))).unwrap();
    let selection = path.selection().unwrap();
    assert_eq!(selection.skipped_folds(), 1);
    assert_close(selection.scores()[0], -2.0 * 0.75_f64.ln(), 1e-12);
    assert_invalid(
        fit.choose(Form::Dense, &alphas, &validation((0..12).map(|row| row / 6))),
        &["both classes"],
    );
}

#[test]
fn a_prediction_that_overflows_scores_infinity() {
    let mut fit = Fit::planted(Kind::Poisson, 7, (42, 3), 1.0);
    // The last row of a fold lies in the tail of the vector kernels.
    fit.case.a[[35, 0]] = 1e5;
    let alphas = AlphaPath::from_alphas([1e9, 0.5]).unwrap();
    let path = fit.choose(Form::Dense, &alphas, &validation((0..42).map(|row| row % 3))).unwrap();
    let selection = path.selection().unwrap();
    assert_eq!((selection.index(), selection.scores()[1]), (0, f64::INFINITY));
}
