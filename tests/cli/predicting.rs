//! What someone with a table is told: the held-out error, the effects, and the scores of `predict`.

use serde_json::json;

use crate::harness::{Folder, assert_close, assert_contains, keys, number};

const HOUSES: &str = "path --table houses.csv --target price";

/// `generate.py` gives the prices noise of deviation 10, and a missing age adds a little.
fn is_near_the_noise(error: f64) -> bool {
    (8.5..12.5).contains(&error)
}

#[test]
fn a_raw_table_gives_a_model_whose_error_is_the_noise() {
    let folder = Folder::with_example();
    let fit = folder.run(&format!("{HOUSES} --save-model m.json --json")).exits(0).says("filled in").json();
    let held_out = &fit["held_out"][0];
    assert_eq!(keys(held_out), "empty folds model target");
    assert!(
        is_near_the_noise(number(&held_out["model"], "rmse"))
            && number(&held_out["empty"], "r_squared") < 0.0
    );
    let strongest = [0, 1, 2].map(|rank| fit["effects"][rank]["name"].as_str().unwrap());
    assert_eq!(strongest, ["area", "district", "age"]);

    let predict = "predict --model m.json --table new-houses.csv";
    let score = &folder.run(&format!("{predict} --json")).exits(0).json()["scores"][0];
    assert!(score["target"] == "price" && score["rows"] == 50 && is_near_the_noise(number(score, "rmse")));
    assert_eq!(folder.run(predict).exits(0).says("\"price\" in 50 rows: RMSE").stdout.lines().count(), 50);
    assert_contains(&folder.run(&format!("{predict} --output y.csv")).exits(0).stdout, "R² 0.9");
}

#[test]
fn the_summary_and_the_report_lead_with_the_held_out_error() {
    let folder = Folder::with_example();
    let summary = folder.run(&format!("{HOUSES} --report r.html")).exits(0).stdout;
    assert!(summary.starts_with("held-out error of price") && !summary.contains("<- chosen"), "{summary}");
    for part in ["empty model", "100 %  area", "4 levels", "chosen among 1, 0.75 and 0.5", "standardized"] {
        assert_contains(&summary, part);
    }
    assert_eq!(folder.run(&format!("{HOUSES} --points")).exits(0).stdout.matches("<- chosen").count(), 2);

    let page = folder.text("r.html");
    let parts = [
        "held-out error",
        "<bdi>area</bdi>",
        "width:100.0%",
        "observed against predicted",
        "CV error against",
    ];
    assert!(
        parts.map(|part| page.find(part).expect(part)).is_sorted() && !page.contains("value against row")
    );
}

#[test]
fn a_table_can_be_fitted_as_it_stands() {
    let folder = Folder::new();
    folder.write("t.csv", "a,y\n1.0,3.0\n3.0,5.0\n");
    let fit =
        |flags: &str| folder.converge(&format!("solve --table t.csv --target y --p 1 --alpha 1 {flags}"));
    // (Σ a·y − α·scale) / Σ a², of the centred or the raw column, whose root mean squares are 1 and √5.
    for (flags, slope, intercept) in [
        ("", 0.5, 3.0),
        ("--no-intercept", (18.0 - 5_f64.sqrt()) / 10.0, 0.0),
        ("--no-intercept --no-standardize", 1.7, 0.0),
    ] {
        let (x, json) = fit(flags);
        assert_close(&[x[0], number(&json, "intercept")], &[slope, intercept], 1e-7);
    }
}

#[test]
fn classes_are_given_as_their_labels_and_stay_text() {
    let folder = Folder::new();
    folder.write("t.csv", "dose,cured\n0.5,=no\n1.5,=no\n2.5,yes\n3.5,=no\n4.5,yes\n5.5,yes\n");
    folder
        .run("solve --table t.csv --target cured --loss logistic --alpha 0.01 --save-model m.json")
        .exits(0);
    let predict = "predict --model m.json --table t.csv --classes";
    let json = folder.run(&format!("{predict} --json")).exits(0).json();
    assert_eq!(json["predicted_classes"], json!(["=no", "=no", "=no", "yes", "yes", "yes"]));
    assert_close(
        &["accuracy", "auc"].map(|key| number(&json["scores"][0], key)),
        &[4.0 / 6.0, 8.0 / 9.0],
        1e-12,
    );
    folder.run(&format!("{predict} --output c.csv")).exits(0);
    assert_eq!(folder.text("c.csv"), "\"'=no\"\n".repeat(3) + &"yes\n".repeat(3));
    folder.run(&format!("{predict} --output c.npy")).exits(1).says("must end in .csv");
}

#[test]
fn saved_models_of_version_2_fill_in_and_have_several_responses() {
    let folder = Folder::copy_of("tests/fixtures/models");
    folder.write("new.csv", "area,district,a\n10,south,2\n,east,\n,,\n");
    let predict = |model: &str| folder.run(&format!("predict --model {model}.json --table new.csv")).exits(0);
    // A new level adds 0.5·10 − 0.25·10 + 0.25·4.
    assert_eq!(predict("version-2").says("\"east\"").stdout, "60.0\n168.5\n169.0\n");
    assert_eq!(predict("version-2-responses").says("\"u\", \"v\"").stdout, "5.0,-2.0\n2.0,-0.5\n2.0,-0.5\n");
}

#[test]
fn saved_models_of_classes_and_of_survival_open() {
    let folder = Folder::copy_of("tests/fixtures/models");
    folder.write("new.csv", "height,days,died\n2,5,1\n4,3,1\n0,9,0\n");
    let predict =
        |model: &str| folder.run(&format!("predict --model version-2-{model}.json --table new.csv")).exits(0);
    assert_eq!(predict("cox").says("concordance 1.000").stdout, "1.0\n2.0\n0.0\n");
    let probabilities = predict("multinomial").stdout;
    let total = 1.0 + 2.0 * 1.0_f64.cosh();
    let [high, even, low] = [1.0, 0.0, -1.0].map(|eta: f64| eta.exp() / total);
    let found: Vec<f64> = probabilities.trim().split([',', '\n']).map(|cell| cell.parse().unwrap()).collect();
    let expected = [[1.0 / 3.0; 3], [high, even, low], [low, even, high]].concat();
    assert_eq!(found.len(), 9);
    assert!(
        found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-12),
        "{found:?}"
    );
}

#[test]
fn every_row_gets_its_prediction_however_it_is_written() {
    let folder = Folder::copy_of("tests/fixtures/models");
    for (text, expected) in [
        ("area,district,rooms,note\n,north,,call back\n10,north,2,12\n", "175.0\n80.0\n"),
        ("id,area,district,note\na,10,north,\n#2,20,north,nice\n", "80.0\n100.0\n"),
        ("area,district\n10,North\n10,south.\n", "80.0\n60.0\n"),
        ("area,district,price\n10,north,\"1,234\"\n", "80.0\n"),
    ] {
        folder.write("new.csv", text);
        assert_eq!(
            folder.run("predict --model version-2.json --table new.csv").exits(0).stdout,
            expected,
            "{text:?}"
        );
    }
}
