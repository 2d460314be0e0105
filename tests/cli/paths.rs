//! `flexsparse path`.

use serde_json::Value;

use crate::harness::{EXAMPLE, Folder, PLANTED, assert_close, assert_contains, assert_planted, number};

fn column(json: &Value, key: &str) -> Vec<f64> {
    json["path"].as_array().unwrap().iter().map(|point| number(point, key)).collect()
}

#[test]
fn bic_and_discrepancy_find_the_planted_vector() {
    let folder = Folder::with_example();
    for (flags, rule) in [("", "bic"), ("--select discrepancy --noise-norm 0.08", "discrepancy")] {
        let (x, json) = folder.converge(&format!("path {EXAMPLE} {flags}"));
        assert_planted(&x);
        assert_eq!((&json["select"], column(&json, "alpha").len()), (&rule.into(), 50));
        let chosen = &json["path"][json["selected"].as_u64().unwrap() as usize];
        assert_eq!((&chosen["alpha"], &chosen["objective"]), (&json["alpha"], &json["objective"]));
    }
}

#[test]
fn cross_validation_follows_its_folds_and_seed() {
    let folder = Folder::with_example();
    let scores = |flags: &str| {
        let (x, json) = folder.converge(&format!("path {EXAMPLE} --count 15 --select cv {flags}"));
        assert!(PLANTED.iter().all(|&(column, value)| (x[column - 1] - value).abs() < 0.1));
        column(&json, "score")
    };
    let default = scores("");
    assert_eq!(default, scores("--folds 5 --seed 0"));
    assert_ne!(default, scores("--seed 1"));
    assert_ne!(default, scores("--folds 8"));
}

#[test]
fn the_flags_lay_out_the_sequence() {
    // For the lasso with A = I, α_max is the largest entry of y.
    let folder = Folder::new();
    folder.write_vector("y.csv", &[8.0, 0.1, -0.1, 0.1]);
    let cases = [
        ("--alpha-ratio 0.125", [8.0, 4.0, 2.0, 1.0]),
        ("--alpha-min 1 --solver active-set", [8.0, 4.0, 2.0, 1.0]),
        ("--alpha 1 --upward", [1.0, 2.0, 4.0, 8.0]),
    ];
    for (flags, alphas) in cases {
        let rule = "--select discrepancy --noise-norm 2.5";
        let (x, json) =
            folder.converge(&format!("path --identity --data y.csv --p 1 --count 4 {rule} {flags}"));
        assert_close(&column(&json, "alpha"), &alphas, 1e-9);
        assert_close(&x, &[6.0, 0.0, 0.0, 0.0], 1e-7);
    }
}

#[test]
fn the_path_is_printed_with_the_choice_marked() {
    let run = Folder::with_example().run(&format!("path {EXAMPLE} --count 12")).exits(0);
    let table: Vec<&str> = run.stdout.lines().take_while(|line| !line.is_empty()).collect();
    assert_eq!(table.len(), 13);
    assert_eq!(table.iter().filter(|line| line.ends_with("<- chosen")).count(), 1);
    assert_contains(&run.stdout, "chosen by bic");
}

#[test]
fn a_path_that_is_cut_short_chooses_nothing() {
    let folder = Folder::with_example();
    let run = folder.run(&format!("path {EXAMPLE} --timeout 0 --json --output x.csv --report r.html"));
    let json = run.exits(3).says("no alpha was chosen").json();
    assert_eq!((&json["status"], &json["selected"]), (&"time-limit".into(), &Value::Null));
    assert_eq!(folder.vector("x.csv").len(), 100);
}

#[test]
fn a_rule_that_cannot_choose_says_why() {
    let folder = Folder::with_example();
    let run = |flags: &str| folder.run(&format!("path {EXAMPLE} --count 3 {flags}"));
    run("--select discrepancy --noise-norm 1e-9").exits(1).says("the least misfit is");
    run("--select cv --folds 41").exits(1).says("only 40 rows");
    run("--alpha-ratio 0.1").exits(0).says("the smallest alpha was chosen");
}

#[test]
fn the_log_of_a_path_tells_the_points_apart() {
    let folder = Folder::with_example();
    let (_, json) = folder.converge(&format!("path {EXAMPLE} --count 5 --log log.jsonl"));
    let lines = folder.json_lines("log.jsonl");
    for (alpha, iterations) in column(&json, "alpha").into_iter().zip(column(&json, "iterations")) {
        assert_eq!(lines.iter().filter(|line| line["alpha"] == alpha).count() as f64, iterations);
    }
}
