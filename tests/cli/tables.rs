//! From a table with names, a category and a missing cell to a saved model, and on to new rows.

use serde_json::{Value, json};

use crate::harness::{Folder, assert_close, assert_contains, number};

const FIT: &str = "solve --table old.csv --target price --intercept --skip-missing --save-model model.json";

/// price = 50 + 2 area + (10, 0 or −10 by district), and neither the colour nor the age matters.
fn folder() -> Folder {
    let mut text = "house,area,district,colour,age,price\nunsold,60,north,red,3,\n".to_owned();
    for k in 0..24 {
        let (district, effect) = [("north", 10), ("east", 0), ("south", -10)][k % 3];
        let (area, colour, age) = (40 + (k * k * 7 % 31) as i32, ["red", "grey"][k / 3 % 2], k * 5 % 11);
        text += &format!("house {k},{area},{district},{colour},{age},{}\n", 50 + 2 * area + effect);
    }
    let folder = Folder::new();
    folder.write("old.csv", text);
    folder
}

fn fitted() -> Folder {
    let folder = folder();
    folder.run(&format!("{FIT} --alpha 1e-3")).exits(0).says("left out 1 of 25 rows");
    folder
}

fn predictions(folder: &Folder, flags: &str) -> Vec<f64> {
    let run = folder.run(&format!("predict --model model.json {flags}")).exits(0);
    run.stdout.lines().map(|line| line.parse().unwrap()).collect()
}

#[test]
fn a_category_enters_or_leaves_as_a_whole() {
    let folder = Folder::new();
    // The indicators are orthogonal, with squared norm 2, so the group lasso shrinks the means (3, 0.25)
    // by α / 2 along their direction. On its own, the second would be zero.
    folder.write("t.csv", "c,y\nu,2.5\nu,3.5\nv,0.5\nv,0\n");
    let command = "solve --table t.csv --target y --p 1 --no-intercept --no-standardize";
    let factor = 1.0 - 1.0 / 3f64.hypot(0.25);
    let (x, json) = folder.converge(&format!("{command} --alpha 2"));
    assert_close(&x, &[3.0 * factor, 0.25 * factor], 1e-6);
    assert_eq!(json["largest"][0]["name"], "c=u");
    assert_close(&folder.converge(&format!("{command} --alpha 6.1")).0, &[0.0, 0.0], 0.0);
}

#[test]
fn weights_and_groups_count_the_columns_of_the_table() {
    let folder = folder();
    folder.write("w.csv", "0\n0\ninf\ninf\n");
    let (x, _) = folder.converge(&format!("{FIT} --alpha 1 --weights w.csv"));
    assert_close(
        &[x[0], x[2] - x[1], x[3] - x[1], x[4], x[5], x[6]],
        &[2.0, 10.0, -10.0, 0.0, 0.0, 0.0],
        1e-4,
    );
    folder.write("g.csv", "size\nplace\nrest\nrest\n");
    folder.write("w.csv", "0\n0\ninf\n");
    assert_close(&folder.converge(&format!("{FIT} --alpha 1 --groups g.csv --weights w.csv")).0, &x, 1e-4);
    folder
        .run(&format!("{FIT} --alpha 1 --weights w.csv"))
        .exits(1)
        .says("each category as one, has 4 columns");
}

#[test]
fn fold_labels_stay_with_their_rows_when_some_are_skipped() {
    let folder = folder();
    let score = |table: &str, labels: &str| {
        folder.write("folds.csv", labels);
        let flags =
            "--target price --skip-missing --p 1 --count 1 --alpha-min 1 --select cv --fold-labels folds.csv";
        number(&folder.converge(&format!("path --table {table} {flags}")).1["path"][0], "score")
    };
    folder.write("complete.csv", folder.text("old.csv").replace("unsold,60,north,red,3,\n", ""));
    let labels = "a\n".repeat(12) + &"b\n".repeat(12);
    assert_eq!(score("old.csv", &format!("c\n{labels}")), score("complete.csv", &labels));
}

#[test]
fn a_path_finds_the_columns_and_the_category_that_matter() {
    let mut text = "area,district,colour,age,price\n".to_owned();
    for k in 0..120_usize {
        let wobble = |step: f64| (step * (k * k) as f64).sin();
        let (district, effect) = [("north", 10.0), ("east", 0.0), ("south", -10.0)][k % 3];
        let (area, colour, age) = (60.0 + 20.0 * wobble(0.7), ["red", "grey"][k / 3 % 2], 30.0 * wobble(1.9));
        text += &format!("{area},{district},{colour},{age},{}\n", 50.0 + 2.0 * area + effect + wobble(2.3));
    }
    let folder = Folder::new();
    folder.write("t.csv", text);
    let (x, _) = folder
        .converge("path --table t.csv --target price --intercept --standardize --save-model model.json");
    assert_close(
        &[x[0], x[2] - x[1], x[3] - x[1], x[4], x[5], x[6]],
        &[2.0, 10.0, -10.0, 0.0, 0.0, 0.0],
        0.7,
    );
    folder.write("new.csv", "area,district\n60,south\n");
    assert_close(&predictions(&folder, "--table new.csv"), &[160.0], 0.5);
}

#[test]
fn a_saved_model_predicts_by_the_names_of_the_columns() {
    let folder = fitted();
    let model: Value = serde_json::from_str(&folder.text("model.json")).unwrap();
    assert_eq!((&model["version"], &model["columns"][1]["levels"][0]["name"]), (&json!(2), &json!("east")));
    assert!((number(&model["columns"][0], "coefficient") - 2.0).abs() < 1e-4);

    folder.write("new.csv", "District;remark;area\nsouth;12%;100\nnorth;;20,5\n");
    assert_close(&predictions(&folder, "--table new.csv"), &[240.0, 101.0], 1e-2);
    let run = folder.run("predict --model model.json --table new.csv --output y.csv").exits(0);
    assert_eq!(run.says("no column \"colour\", \"age\", for which the model has only zeros").stdout, "");
    assert_eq!(folder.vector("y.csv"), predictions(&folder, "--table new.csv"));
    folder.write("new.csv", "age,area\n1.5,2\n");
    folder.run("predict --model model.json --matrix new.csv").exits(1).says("--table matches them by name");

    folder.write("new.csv", "area,district\n,east\n10,east\n");
    let json = folder.run("predict --model model.json --table new.csv --skip-missing --json").exits(0).json();
    assert_eq!((&json["rows"], &json["predictions"][0]), (&json!(2), &Value::Null));
    assert_close(&[json["predictions"][1].as_f64().unwrap()], &[70.0], 1e-2);
}

#[test]
fn a_model_may_have_one_column_or_none_that_matters() {
    let folder = Folder::new();
    folder.write("t.csv", "city,y\nNew York,1\nNew York,3\nLa Paz,5\n");
    folder.write("new.csv", "city\nLa Paz\nNew York\n");
    for (alpha, expected) in [(0, [5.0, 2.0]), (1000, [3.0, 3.0])] {
        folder
            .run(&format!(
                "solve --table t.csv --target y --intercept --alpha {alpha} --save-model model.json"
            ))
            .exits(0);
        assert_close(&predictions(&folder, "--table new.csv"), &expected, 1e-6);
    }
}

#[test]
fn a_model_without_names_predicts_by_position() {
    let folder = Folder::copy_of("tests/fixtures/formats");
    folder.run("solve --matrix a_f8.npy --data y_flat.npy --alpha 1e-6 --save-model model.json").exits(0);
    for matrix in ["a_f4.npy", "a_csr.npz"] {
        assert_close(
            &predictions(&folder, &format!("--matrix {matrix}")),
            &[6.0, -4.5, 1.5, -13.5, 8.25],
            1e-5,
        );
    }
    folder
        .run("predict --model model.json --matrix y_row.npy")
        .exits(1)
        .says("5 columns, but the model has 4");
    folder.run("predict --model model.json --table a_named.csv").exits(1).says("with --matrix");
}

#[test]
fn what_prevents_a_prediction_is_named() {
    let folder = fitted();
    folder.write("y.csv", "old");
    let command = "predict --model model.json --table new.csv --output y.csv";
    for (text, cause) in [
        ("area,town\n1,east\n", "there is no column \"district\", which the model needs"),
        ("area,district\nabout 1,east\n2,east\n", "line 2, column 1 (\"area\"): \"about 1\" is not a number"),
        ("area,district,area\n1,east,2\n", "2 columns are named \"area\""),
    ] {
        folder.write("new.csv", text);
        folder.run(command).exits(1).says(cause);
    }
    let model = folder.text("model.json");
    // A model of version 1 has nothing to fill a cell with.
    folder.write("model.json", include_str!("../fixtures/models/version-1.json"));
    for (text, cause) in [
        (
            "area,district\n1,north\n\n2,west\n",
            "line 4: the cell in column \"district\" is \"west\", a level",
        ),
        ("area,district\n1,north\n,south\n", "line 3: the cell in column \"area\""),
    ] {
        folder.write("new.csv", text);
        folder.run(command).exits(1).says(cause);
    }
    for (text, cause) in [
        (&model[..model.len() / 2], "cut short"),
        (&model.replace("\"version\": 2", "\"version\": 99"), "has version 99"),
        ("{\"status\": \"converged\"}", "not a model"),
    ] {
        folder.write("model.json", text);
        folder.run(command).exits(1).says(cause);
    }
    assert_eq!(folder.text("y.csv"), "old");
    folder
        .run("predict --model model.json --table new.csv --output new.csv")
        .exits(1)
        .says("would overwrite");
}

#[test]
fn names_that_no_model_can_have_are_refused_before_solving() {
    let folder = Folder::new();
    folder.write("t.csv", "a,a,y\n1.5,2,3\n");
    let run =
        folder.run("solve --table t.csv --target y --alpha 1 --save-model m.json --log log.jsonl").exits(1);
    assert_contains(&run.stderr, "one is named \"a\", as an earlier one is");
    assert_eq!(folder.names(), ["t.csv"]);
}

#[test]
fn a_kernel_of_one_dimension_says_which_way_it_acts_on_an_image() {
    let folder = Folder::new();
    folder.write("image.csv", "1.0,2,3\n4,5,6\n7,8,9\n");
    for (kernel, note) in
        [("0.5,1.0,0.5\n", "along the image's rows"), ("0.5\n1.0\n0.5\n", "down the image's columns")]
    {
        folder.write("k.csv", kernel);
        folder.run("solve --kernel k.csv --data image.csv --alpha 1e3").exits(0).says(note);
    }
}
