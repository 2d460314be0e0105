//! Scores and held-out errors, against figures worked out by hand.

use flexsparse::fitted::{FittedLoss, FittedModel, Variable};
use flexsparse::job::{Column, Predict, Predictions, Table};
use serde_json::json;

use super::*;

/// By the model η = x.
fn predictions(loss: FittedLoss, x: &[f64], y: Column) -> Predictions {
    let model =
        FittedModel::new([Variable::number("x")], [1.0], 0.0).unwrap().with_loss(loss).with_target("y");
    let table = Table::new([Column::numbers("x", x.to_vec()), y]).unwrap();
    Predict::default().run(&model.into(), Data::new(table)).unwrap()
}

#[test]
fn numbers_are_scored_on_the_rows_that_have_a_target() {
    let y = Column::numbers("y", [1.0, 2.0, 6.0, f64::NAN]);
    let score = &predictions(FittedLoss::Squared, &[2.0, 2.0, 4.0, 9.0], y).scores[0].1;
    assert_eq!(score.rows, 3);
    assert_close(score.rmse.unwrap(), (5.0_f64 / 3.0).sqrt(), 1e-14);
    assert_close(score.r_squared.unwrap(), 1.0 - 5.0 / 14.0, 1e-14);

    let counts = predictions(FittedLoss::Poisson, &[0.0, 2.0_f64.ln()], Column::numbers("y", [0.0, 4.0]));
    assert_close(counts.scores[0].1.deviance.unwrap(), 1.0 + 4.0 * 2.0_f64.ln() - 2.0, 1e-14);
}

#[test]
fn classes_are_scored_with_ties_counting_half() {
    let odds = [0.25_f64, 3.0, 3.0, 9.0].map(f64::ln);
    let loss = FittedLoss::Logistic { classes: ["no", "yes"].map(String::from) };
    let found = predictions(loss, &odds, Column::labels("y", ["no", "no", "yes", "yes"]));
    assert_eq!(found.classes().unwrap(), ["no", "yes", "yes", "yes"].map(Some));
    let score = &found.scores[0].1;
    assert_eq!((score.accuracy, score.auc), (Some(0.75), Some(3.5 / 4.0)));
    assert_close(score.log_loss.unwrap(), -(0.8_f64 * 0.25 * 0.75 * 0.9).ln() / 4.0, 1e-14);
}

#[test]
fn the_held_out_error_is_that_of_each_folds_own_fit() {
    // The first fold lies on y = x and the second on y = 2x + 1, so each is predicted by the other's line.
    let (a, y) = (array![[0.0], [1.0], [2.0], [0.0], [1.0], [2.0]], array![0.0, 1.0, 2.0, 1.0, 3.0, 5.0]);
    let settings = json!({
        "intercept": true, "save_model": true, "p": [1.0], "count": 1, "alpha_min": 1e-9, "fold_labels": [0, 0, 0, 1, 1, 1]
    });
    let held_out = &job(settings).run(data(&a, &y)).unwrap().held_out[0];
    assert_close(held_out.model.rmse.unwrap(), (14.0_f64 / 3.0).sqrt(), 1e-7);
    // The empty model predicts the other fold's mean, 3 and then 1.
    assert_close(held_out.empty.rmse.unwrap(), (34.0_f64 / 6.0).sqrt(), 1e-12);
    assert_close(held_out.model.r_squared.unwrap(), 1.0 - 28.0 / 16.0, 1e-7);
}
