//! Losses, sample weights and offsets, from tables and from files.

use crate::harness::*;

/// Without the drug one of four is cured, and with it three of four. The skipped row lacks its weight.
const TRIAL: &str = "drug,count,cured\n0,1,yes\n0,3,no\n0,NA,yes\n1,3,yes\n1,1,no\n";
const LOGISTIC: &str =
    "--table trial.csv --target cured --loss logistic --sample-weights count --skip-missing";
/// Two events a year in town, and six elsewhere.
const EVENTS: &str = "rural,log_years,events\n0,0,0\n0,1.0986122886681098,8\n1,0.6931471805599453,12\n";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("trial.csv", TRIAL);
    folder.write("events.csv", EVENTS);
    folder.write_vector("A.csv", &[0.0, 0.0, 1.0, 1.0]);
    folder
}

#[test]
fn a_logistic_model_of_words_predicts_probabilities() {
    let folder = folder();
    let fit = format!("solve {LOGISTIC} --intercept --alpha 0");
    let (x, json) = folder.converge(&format!("{fit} --save-model model.json --report fit.html"));
    assert_close(&[x[0], number(&json, "intercept")], &[9.0_f64.ln(), -3.0_f64.ln()], 1e-6);
    let deviance = -4.0 * (0.25_f64.ln() + 3.0 * 0.75_f64.ln());
    assert_close(&[number(&json, "deviance"), number(&json, "objective")], &[deviance, 0.5 * deviance], 1e-9);
    assert_eq!(
        (json["loss"].as_str(), json["classes"].to_string()),
        (Some("logistic"), r#"["no","yes"]"#.into())
    );
    assert_contains(&folder.run(&fit).exits(0).stdout, r#"logistic, for "yes" against "no""#);

    let run = folder.run("predict --model model.json --table trial.csv --json --output p.csv").exits(0);
    assert_eq!(keys(&run.says(r#"probability of "yes""#).json()), "classes predictions rows scores targets");
    assert_close(&folder.vector("p.csv"), &[0.25, 0.25, 0.25, 0.75, 0.75], 1e-7);
}

#[test]
fn files_give_what_a_tables_columns_do() {
    let folder = folder();
    let expected = folder.converge(&format!("solve {LOGISTIC} --no-standardize --alpha 0.1")).0;
    folder.write_vector("w.csv", &[1.0, 3.0, 3.0, 1.0]);
    for labels in
        ["yes\nno\nyes\nno\n", "outcome\nM\nB\nM\nB\n", "1\n-1\n1\n-1\n", "TRUE\nFALSE\nTRUE\nFALSE\n"]
    {
        folder.write("y.csv", labels);
        let fit = "solve --matrix A.csv --data y.csv --loss logistic --sample-weights w.csv --intercept --alpha 0.1";
        assert_close(&folder.converge(fit).0, &expected, 1e-9);
    }
    // A file has a value for the row that is skipped, too.
    folder.write("gaps.csv", "drug,cured\n0,yes\n0,no\nNA,yes\n1,yes\n1,no\n");
    folder.write_vector("w.csv", &[1.0, 3.0, 50.0, 3.0, 1.0]);
    let fit = "solve --table gaps.csv --target cured --loss logistic --sample-weights w.csv --skip-missing";
    assert_close(&folder.converge(&format!("{fit} --no-standardize --alpha 0.1")).0, &expected, 1e-9);
}

#[test]
fn a_poisson_model_with_exposures_predicts_only_with_them() {
    let folder = folder();
    let fit =
        "solve --table events.csv --target events --loss poisson --offset log_years --intercept --alpha 0";
    let (x, json) = folder.converge(&format!("{fit} --save-model model.json --report fit.html"));
    assert_close(&[x[0], number(&json, "intercept")], &[3.0_f64.ln(), 2.0_f64.ln()], 1e-7);

    folder.run("predict --model model.json --table events.csv").exits(1).says("--offset");
    folder.run("predict --model model.json --table events.csv --offset log_years --output p.csv").exits(0);
    assert_close(&folder.vector("p.csv"), &[2.0, 6.0, 12.0], 1e-6);
    folder.write_vector("none.csv", &[0.0; 4]);
    folder.run("predict --model model.json --matrix A.csv --offset none.csv --output p.csv").exits(0);
    assert_close(&folder.vector("p.csv"), &[2.0, 2.0, 6.0, 6.0], 1e-6);
    folder
        .run("predict --model model.json --table events.csv --offset none.csv")
        .exits(1)
        .says("has 4 values");
}

#[test]
fn huber_resists_an_outlier_that_least_squares_follows() {
    let folder = Folder::new();
    folder.write_vector("A.csv", &[1.0; 5]);
    folder.write_vector("y.csv", &[1.0, 2.0, 3.0, 4.0, 1000.0]);
    let fit = "solve --matrix A.csv --data y.csv --alpha 0";
    assert_close(&folder.converge(&format!("{fit} --loss huber --huber-threshold 4")).0, &[3.5], 1e-7);
    let (x, json) = folder.converge(&format!("{fit} --loss huber"));
    assert_close(&[x[0], number(&json, "huber_threshold")], &[3.0, 0.2], 1e-7);

    folder.write_vector("w.csv", &[3.0, 1.0, 1.0, 1.0, 0.0]);
    let (x, json) = folder.converge(&format!("{fit} --sample-weights w.csv --offset A.csv"));
    assert_close(&x, &[1.0], 1e-9);
    assert!(json.get("loss").is_none());
}

#[test]
fn a_path_is_chosen_by_deviance_and_resumes() {
    let folder = Folder::with_example();
    let classes: Vec<f64> = folder.vector("y.csv").iter().map(|y| y.signum()).collect();
    folder.write_vector("classes.csv", &classes);
    let fit =
        "path --matrix A.csv --data classes.csv --loss logistic --intercept --p 1 --count 8 --select cv";
    let summary =
        folder.run(&format!("{fit} --checkpoint run.ckpt --report fit.html --points")).exits(0).stdout;
    assert_contains(&summary, "CV deviance");
    assert_eq!(folder.converge(&format!("{fit} --checkpoint run.ckpt")).0, folder.converge(fit).0);
    let other = fit.replace("logistic", "huber");
    folder.run(&format!("{other} --checkpoint run.ckpt")).exits(1).says("different problem");
}

#[test]
fn separated_classes_end_with_a_status_that_says_so() {
    let folder = folder();
    folder.write_vector("y.csv", &[0.0, 1.0, 1.0, 1.0]);
    let run = folder.run("solve --matrix A.csv --data y.csv --loss logistic --intercept --alpha 0 --json");
    assert_eq!(run.exits(3).says("separate the classes").json()["status"], "separated");
}

#[test]
fn bad_rows_are_refused_with_their_place() {
    let folder = folder();
    folder.write_vector("y.csv", &[0.0, 1.0, 1.0, 0.0]);
    for (content, flags, cause) in [
        ("1\n1\n1\n1\n", "--data bad.csv --loss logistic", "--data bad.csv has only one class"),
        (
            "0\n1\n2\n1\n",
            "--data bad.csv --loss logistic",
            "bad.csv: value 3 (counting from 1) is 2, a third class",
        ),
        ("a\nb\nb\nc\n", "--data bad.csv --loss logistic", "found 3 classes"),
        (
            "0\n-1\n2\n1\n",
            "--data bad.csv --loss poisson",
            "value 2 (counting from 1) is -1, but must be 0 or more",
        ),
        ("0,1,1\n1,0,1\n1,1,0\n0,0,1\n", "--data bad.csv --loss huber", "takes one real column"),
        ("1\n1\n1\n-2\n", "--data y.csv --sample-weights bad.csv", "--sample-weights bad.csv: value 4"),
        ("0\n0\n0\n0\n", "--data y.csv --sample-weights bad.csv", "bad.csv has only zeros"),
        ("1\n0\n0\n1\n", "--data y.csv --sample-weights bad.csv --loss logistic", "leaves only one class"),
        ("1\n1\n1\n", "--data y.csv --sample-weights bad.csv", "has 3 values, but the data have 4 rows"),
        ("1\n1\n", "--data y.csv --offset bad.csv --loss poisson", "--offset bad.csv has 2 values"),
        ("1\n1\n900\n1\n", "--data y.csv --offset bad.csv --loss poisson", "--offset bad.csv: value 3"),
    ] {
        folder.write("bad.csv", content);
        folder.run(&format!("solve --matrix A.csv {flags} --alpha 1")).exits(1).says(cause);
    }
    for (old, new, cause) in [
        ("1,3,yes", "1,-3,yes", r#"line 5: the cell in column "count" is -3"#),
        ("1,3,yes", "1,many,yes", "line 5, column 2"),
        ("1,3,yes", "1,3,Yes", r#"the rarest, "Yes", is on line 5"#),
        ("no", "yes", "only one class"),
        ("count", "number", "neither a file nor a column"),
    ] {
        folder.write("trial.csv", TRIAL.replace(old, new));
        folder.run(&format!("solve {LOGISTIC} --alpha 1")).exits(1).says(cause);
    }
    folder
        .run("solve --table trial.csv --target cured --skip-missing --alpha 1")
        .exits(1)
        .says("--loss logistic");
    folder
        .run("solve --table events.csv --target events --offset events --alpha 1")
        .exits(1)
        .says("the target");
    for flags in ["--huber-threshold 1", "--loss huber --huber-threshold 0", "--loss poisson --joint"] {
        folder.run(&format!("solve --matrix A.csv --data y.csv --alpha 1 {flags}")).exits(2);
    }
}
