//! Choosing α for a model or a cost of one's own.

use super::*;

#[test]
fn every_rule_takes_a_nonlinear_model() {
    let model = Saturation::new(4);
    let noise = 1.05 * oracle::norm(&model.residual(&model.truth));
    let validation = CrossValidation::new(4).unwrap().with_one_standard_error(true);
    each([Rule::ExtendedBic, Rule::Discrepancy(noise), Rule::CrossValidation(validation)], |rule| {
        let path = AlphaPath::new().choose(&model.as_model(0.5, 1.0), &rule).unwrap();
        assert_eq!(support_of(path.chosen().unwrap().coefficients()), support_of(&model.truth));
    });
}

#[test]
fn a_score_chooses_and_an_open_end_follows_it() -> Result<(), ArgminError> {
    let mut model = Saturation::new(5);
    let error = |fit: &Solution| Ok(oracle::norm(&(fit.coefficients() - &Saturation::new(5).truth)));
    let path = AlphaPath::new().choose_by(&model.as_cost(0.5, 1.0), error)?;
    assert_near(path.chosen().unwrap().coefficients(), &model.truth, 0.05);
    assert!(
        path.points().iter().all(|point| error(point).unwrap() >= error(path.chosen().unwrap()).unwrap())
    );

    model.y = model.apply(&model.truth)?;
    let problem = model.as_cost(1.0, 1.0);
    assert!(
        AlphaPath::new().choose_by(&problem, error)?.chosen().unwrap().alpha()
            < 1e-4 * problem.alpha_max()?
    );
    let fixed = AlphaPath::new().with_count(5)?;
    assert_eq!(fixed.choose_by(&problem, error)?.points().len(), 5);
    assert_refused(fixed.choose_by(&problem, |_| Ok(f64::NAN)), ErrorKind::Callback, &["score", "NaN"]);
    assert_invalid(fixed.choose_by(&problem, |_| Ok(f64::INFINITY)), &["finite score"]);
    Ok(())
}

#[test]
fn the_criterion_of_a_likelihood_finds_the_support() -> Result<(), ArgminError> {
    // The noise has a deviation of 0.01, so this is the negative log-likelihood.
    let model = Saturation {
        value: |_, value| Ok(1e4 * value),
        factors: |x| Vector::from_elem(x.len(), 1e4),
        ..Saturation::new(4)
    };
    let path = AlphaPath::new().choose_by_likelihood(&model.as_cost(0.5, 1.0), 60)?;
    assert_eq!(support_of(path.chosen().unwrap().coefficients()), support_of(&model.truth));
    assert_close(path.selection().unwrap().scores()[0], 1e4 * model.y.dot(&model.y), 1e-12);
    assert_invalid(Selection::extended_bic(&model.as_cost(0.5, 1.0), path.points()), &["choose_by"]);
    Ok(())
}
