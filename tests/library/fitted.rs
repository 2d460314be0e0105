//! Saved models, and their predictions.

use flexsparse::fitted::Values::{Labels, Numbers};
use flexsparse::fitted::{FittedLoss, FittedModel, Variable};
use flexsparse::ndarray::array;
use serde_json::Value;

const VERSION_1: &str = include_str!("../fixtures/models/version-1.json");

fn model() -> FittedModel {
    let variables = [
        Variable::number("area"),
        Variable::category("district", ["north", "south"]),
        Variable::number("age"),
    ];
    FittedModel::new(variables, [2.0, 10.0, -10.0, 0.0], 50.0).unwrap()
}

#[test]
fn version_1_is_read_and_written() {
    assert_eq!(serde_json::from_str::<FittedModel>(VERSION_1).unwrap(), model());
    assert_eq!(serde_json::to_value(model()).unwrap(), serde_json::from_str::<Value>(VERSION_1).unwrap());
    let unnamed = FittedModel::unnamed([0.1, 0.0], -1.0).unwrap();
    let saved = serde_json::to_string(&unnamed).unwrap();
    assert!(saved.ends_with(r#""columns":[{"coefficient":0.1},{"coefficient":0.0}]}"#));
    assert_eq!(serde_json::from_str::<FittedModel>(&saved).unwrap(), unnamed);
}

#[test]
fn what_is_not_understood_is_never_ignored() {
    for (old, new, cause) in [
        ("\"version\": 1,", "\"version\": 99, \"more\": 1,", "has version 99"),
        ("squared", "hinge", "hinge"),
        ("\"intercept\"", "\"shift\": 1, \"intercept\"", "shift"),
        (", \"coefficient\": 2.0", "", "columns[0] must have either"),
        ("south", "north", "the level \"north\" twice"),
        ("\"age\"", "\"area\"", "as an earlier one is"),
    ] {
        let message =
            serde_json::from_str::<FittedModel>(&VERSION_1.replace(old, new)).unwrap_err().to_string();
        assert!(message.contains(cause), "{message:?} lacks {cause:?}");
    }
    assert!(FittedModel::new([Variable::number("a")], [1.0, 2.0], 0.0).is_err());
    assert!(FittedModel::unnamed([f64::NAN], 0.0).is_err());
}

#[test]
fn names_and_positions_give_the_same_predictions() {
    let columns = [
        ("district", Labels(&["south", "north"])),
        ("other", Labels(&["", ""])),
        ("area", Numbers(&[70.0, 1.5])),
    ];
    assert_eq!(model().predict(&columns).unwrap(), array![180.0, 63.0]);
    let a = array![[70.0, 0.0, 1.0, 9.0], [1.5, 1.0, 0.0, 9.0]];
    assert_eq!(model().predict_matrix(&a).unwrap(), array![180.0, 63.0]);
    assert!(model().predict_matrix(&a.t()).is_err());
}

#[test]
fn a_refusal_gives_the_column_and_the_row() {
    let area = ("area", Numbers(&[1.0, 2.0]));
    let district = ("district", Labels(&["north", "north"]));
    for (columns, name, row) in [
        (vec![area], "district", None),
        (vec![area, ("district", Labels(&["north", "west"]))], "district", Some(1)),
        (vec![area, ("district", Labels(&["north"]))], "district", None),
        (vec![area, ("district", area.1)], "district", None),
        (vec![area, area, district], "area", None),
        (vec![("area", Numbers(&[f64::NAN, 1.0])), district], "area", Some(0)),
    ] {
        let error = model().predict(&columns).unwrap_err();
        let argument = error.argument().unwrap();
        assert_eq!((argument.name.as_str(), argument.position), (name, row), "{error}");
    }
}

#[test]
fn predictions_follow_the_saved_loss_and_need_the_offset() {
    const SAVED: &str = include_str!("../fixtures/models/version-1-logistic.json");
    let plain = FittedModel::new([Variable::number("dose")], [2.0], -1.0).unwrap();
    let loss = FittedLoss::Logistic { classes: ["no", "yes"].map(String::from) };
    let model = plain.clone().with_loss(loss.clone()).with_offset(true);
    assert_eq!(serde_json::from_str::<FittedModel>(SAVED).unwrap(), model);
    assert_eq!(serde_json::to_value(&model).unwrap(), serde_json::from_str::<Value>(SAVED).unwrap());
    assert!(model.has_offset() && *model.loss() == loss);

    let (doses, a) = ([("dose", Numbers(&[0.0, 500.0, -500.0]))], array![[0.0], [500.0], [-500.0]]);
    assert_eq!(model.predict_with_offset(&doses, &[1.0; 3]).unwrap(), array![0.5, 1.0, 0.0]);
    assert_eq!(model.predict_matrix_with_offset(&a, &[1.0; 3]).unwrap(), array![0.5, 1.0, 0.0]);
    for refused in
        [model.predict(&doses), model.predict_matrix(&a), model.predict_with_offset(&doses, &[1.0])]
    {
        assert_eq!(refused.unwrap_err().argument().unwrap().name, "offset");
    }
    for (name, loss, mean) in [("poisson", FittedLoss::Poisson, 1.0), ("huber", FittedLoss::Huber, 0.0)] {
        let saved = serde_json::to_string(&plain).unwrap().replace("squared", name);
        let model: FittedModel = serde_json::from_str(&saved).unwrap();
        assert_eq!((model.loss(), model.predict_matrix(&array![[0.5]]).unwrap()[0]), (&loss, mean));
        assert!(
            serde_json::from_str::<FittedModel>(&SAVED.replace("\"logistic\"", &format!("{name:?}")))
                .is_err()
        );
    }
}
