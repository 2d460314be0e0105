//! The Cox loss.

use crate::harness::*;

const TABLE: &str = "--table table.csv --target months --loss cox --event died";

fn folder() -> Folder {
    let (times, events) = (peer("times"), peer("events"));
    let folder =
        Folder::with_peer_data("months,died", |row| format!("{},{}", times[row], events[row] == 1.0));
    folder.write_vector("times.csv", &times);
    folder.write_vector("events.csv", &events);
    folder
}

#[test]
fn a_table_and_files_give_adelies_fit() {
    for data in [TABLE, "--matrix A.csv --data times.csv --event events.csv --loss cox"] {
        let (x, json) =
            folder().converge(&format!("solve {data} --no-standardize --p 1 --alpha 4 --report fit.html"));
        assert_close(&x, &peer("cox"), 1e-5);
        assert_eq!(number(&json, "intercept"), 0.0);
    }
}

#[test]
fn a_path_reports_the_concordance_and_so_does_its_model() {
    let folder = folder();
    let path = format!("path {TABLE} --checkpoint run.ckpt --save-model model.json --report path.html");
    let (x, json) = folder.converge(&path);
    let [model, empty] = ["model", "empty"].map(|which| number(&json["held_out"][0][which], "concordance"));
    assert!(model > 0.7 && empty == 0.5);
    assert_eq!(folder.converge(&path).0, x);

    let json =
        folder.run("predict --model model.json --table table.csv --json --output risks.csv").exits(0).json();
    let (risks, times, events) = (folder.vector("risks.csv"), peer("times"), peer("events"));
    let outlives = |i: usize, j: usize| {
        events[i] == 1.0 && (times[j] > times[i] || times[j] == times[i] && events[j] == 0.0)
    };
    let known = Vec::from_iter((0..2500).map(|at| (at / 50, at % 50)).filter(|&(i, j)| outlives(i, j)));
    let agreeing: f64 = known
        .iter()
        .map(|&(i, j)| f64::from(risks[i] > risks[j]) + 0.5 * f64::from(risks[i] == risks[j]))
        .sum();
    assert_close(&[number(&json["scores"][0], "concordance")], &[agreeing / known.len() as f64], 1e-12);
}

#[test]
fn bad_events_are_named() {
    let folder = folder();
    folder.write_vector("none.csv", &[0.0; 50]);
    folder.write_vector("coded.csv", &[2.0; 50]);
    for (flags, code, words) in [
        ("--loss cox", 2, "--loss cox needs --event"),
        ("--event events.csv", 2, "--event applies only with --loss cox"),
        ("--loss cox --event none.csv", 1, "--event none.csv has no events"),
        ("--loss cox --event coded.csv", 1, "value 1 (counting from 1) is 2"),
        ("--loss cox --event events.csv --intercept", 2, "has no intercept"),
    ] {
        folder
            .run(&format!("solve --matrix A.csv --data times.csv --alpha 1 {flags}"))
            .exits(code)
            .says(words);
    }
}
