//! The multinomial loss.

use crate::harness::*;

const TREES: [&str; 3] = ["ash", "elm", "oak"];
const TABLE: &str = "--table table.csv --target tree --loss multinomial --sample-weights count";

fn folder() -> Folder {
    let (labels, weights) = (peer("labels"), peer("weights"));
    let folder = Folder::with_peer_data("tree,count", |row| {
        format!("{},{}", TREES[labels[row] as usize], weights[row])
    });
    // As text, 10 would come before 9.
    folder.write_vector("labels.csv", &Vec::from_iter(labels.iter().map(|label| label + 9.0)));
    folder.write_vector("weights.csv", &weights);
    folder
}

#[test]
fn words_and_numbers_give_scikit_learns_probabilities() {
    let folder = folder();
    let matrix =
        "--matrix A.csv --data labels.csv --loss multinomial --sample-weights weights.csv --intercept";
    for (data, rows, classes) in [
        (TABLE, "--table table.csv", r#"["ash","elm","oak"]"#),
        (matrix, "--matrix A.csv", r#"["9","10","11"]"#),
    ] {
        let fit = format!(
            "solve {data} --no-standardize --alpha 0 --ridge 2 --save-model model.json --report fit.html"
        );
        assert_eq!(folder.run(&format!("{fit} --json")).exits(0).json()["classes"].to_string(), classes);
        let json = folder.run(&format!("predict --model model.json {rows} --json --classes")).exits(0).json();
        let first: Vec<f64> =
            (0..6).map(|at| json["predictions"][at / 3][at % 3].as_f64().unwrap()).collect();
        assert_close(&first, &peer("probabilities"), 1e-6);
        let likeliest = (0..3).max_by(|&j, &k| first[j].total_cmp(&first[k])).unwrap();
        assert_eq!(json["predicted_classes"][0], json["classes"][likeliest]);
    }
}

#[test]
fn the_default_path_beats_the_empty_model_and_resumes() {
    let folder = folder();
    let path = format!("path {TABLE} --checkpoint run.ckpt --save-model model.json --report path.html");
    let json = folder.run(&format!("{path} --json")).exits(0).json();
    let saved = folder.text("model.json");
    let [model, empty] = ["model", "empty"].map(|which| number(&json["held_out"][0][which], "log_loss"));
    assert!(model < 0.9 * empty && json["held_out"].as_array().unwrap().len() == 1);
    folder.run(&path).exits(0).says("resum");
    assert_eq!(folder.text("model.json"), saved);
    assert_contains(&folder.text("path.html"), "oak");

    let json = folder.run("predict --model model.json --table table.csv --json").exits(0).json();
    let of_row =
        |(row, label): (usize, &f64)| -json["predictions"][row][*label as usize].as_f64().unwrap().ln();
    let log_loss = peer("labels").iter().enumerate().map(of_row).sum::<f64>() / 50.0;
    assert_close(&[number(&json["scores"][0], "log_loss")], &[log_loss], 1e-12);
}

#[test]
fn a_rare_class_and_misplaced_flags_are_named() {
    let folder = folder();
    folder.write("rare.csv", folder.text("table.csv") + "1,1,1,1,1,1,yew,1\n");
    folder
        .run(&format!("path {}", TABLE.replace("table.csv", "rare.csv")))
        .exits(1)
        .says("too rare")
        .says("\"yew\"");
    folder
        .run(&format!("path {TABLE} --offset a"))
        .exits(2)
        .says("--offset does not go with --loss multinomial");
    folder.run("path --table table.csv --target tree --loss logistic").exits(1).says("multinomial");
}
