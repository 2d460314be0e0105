//! `flexsparse learn`.

use crate::harness::{Folder, assert_close, assert_contains, keys, number};

const LEARN: &str = "learn --matrix A.csv --examples X.csv --steps 8";
const OUTPUTS: &str = "--output-p p.csv --output-weights w.csv";

fn row(count: usize, value: impl Fn(f64) -> f64) -> String {
    (0..count).map(|i| format!("{:?}", value(i as f64))).collect::<Vec<_>>().join(",") + "\n"
}

/// The last two columns of A explain any data more cheaply, but only the first two are ever used.
fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("A.csv", "1,0,2,0\n0,1,0,2\n");
    let used = row(60, f64::sin) + &row(60, |i| (2.0 * i).cos());
    folder.write("X.csv", used.clone() + &row(60, |_| 0.0).repeat(2));
    folder.write("Y.csv", used);
    folder.write_vector("y.csv", &[0.5, -0.8]);
    folder
}

#[test]
fn the_learned_files_make_solve_recover_a_signal() {
    let folder = folder();
    folder.write("labels.csv", "used\nused\nunused\nunused\n");
    for flags in ["--noise 0.01", "--data Y.csv", "--noise 0.01 --p 1 --labels labels.csv"] {
        let json = folder.run(&format!("{LEARN} {flags} {OUTPUTS} --json")).exits(0).json();
        assert_eq!(
            keys(&json),
            "columns error examples gain_db gained held_out learn_seconds p rows status uniform_alpha \
             uniform_error uniform_p weights"
        );
        assert_eq!((&json["status"], &json["gained"]), (&"converged".into(), &true.into()));
        assert_eq!(
            ["rows", "columns", "examples", "held_out"].map(|key| number(&json, key)),
            [2.0, 4.0, 60.0, 12.0]
        );
        assert!(number(&json, "gain_db") > 20.0);
        let (p, w) = (folder.vector("p.csv"), folder.vector("w.csv"));
        assert_eq!((&json["p"], &json["weights"]), (&p.clone().into(), &w.clone().into()));
        if flags.contains("--labels") {
            assert!(p == [1.0; 4] && w[0] == w[1] && w[2] == w[3]);
        }
        let (x, _) = folder.converge("solve --matrix A.csv --data y.csv --alpha 1 --p p.csv --weights w.csv");
        assert_close(&x[..2], &[0.5, -0.8], 0.01);
    }
}

#[test]
fn no_gain_is_said_and_gives_the_uniform_penalty() {
    let folder = Folder::new();
    folder.write("A.csv", "1,0\n0,1\n");
    folder.write("X.csv", row(40, f64::sin).repeat(2));
    // Data that are the opposite of the signals are best ignored, which a large α does as well.
    folder.write("Y.csv", row(40, |i| -i.sin()).repeat(2));
    let run = folder.run(&format!("{LEARN} --data Y.csv --p 1 {OUTPUTS}")).exits(0).says("gained nothing");
    assert_contains(&run.stdout, "gain            0.00 dB");
    let w = folder.vector("w.csv");
    assert_eq!(w[0], w[1]);
}

#[test]
fn a_run_that_is_cut_short_resumes_to_the_same_penalty() {
    let folder = folder();
    let command = format!("{LEARN} --noise 0.01 {OUTPUTS}");
    folder.run(&format!("{command} --checkpoint run.ckpt --timeout 0")).exits(3).says("nothing is written");
    assert!(!folder.path("w.csv").exists());
    folder.run(&format!("{command} --checkpoint run.ckpt --seed 1")).exits(1).says("different problem");
    folder
        .run(&format!("{} --checkpoint run.ckpt", command.replace("--steps 8", "")))
        .exits(1)
        .says("--steps 8");

    folder.run(&command).exits(0);
    let unbroken = folder.text("w.csv");
    for _ in 0..2 {
        folder.run(&format!("{command} --checkpoint run.ckpt")).exits(0).says("resuming");
        assert_eq!(folder.text("w.csv"), unbroken);
    }
}

#[test]
fn the_report_draws_the_penalty_and_the_training() {
    let folder = folder();
    folder.write("<b>.csv", folder.bytes("X.csv"));
    folder.run("learn --matrix A.csv --examples <b>.csv --noise 0.01 --steps 8 --report r.html").exits(0);
    let page = folder.text("r.html");
    for part in
        ["exponent p against", "weight w against", "error in dB against step", "start 2", "&lt;b&gt;.csv"]
    {
        assert_contains(&page, part);
    }
    assert!(!page.contains("<b>") && !page.contains("NaN"));
}

#[test]
fn bad_input_and_wrong_usage_are_named_and_nothing_is_written() {
    let folder = folder();
    folder.write("few.csv", row(5, f64::sin).repeat(4));
    folder.write("turned.csv", row(4, f64::sin).repeat(30));
    folder.write("nan.csv", row(30, f64::sin).repeat(3) + &row(30, |i| if i == 7.0 { f64::NAN } else { i }));
    folder.write("short.csv", row(59, f64::sin).repeat(2));
    let cases = [
        ("--examples few.csv --noise 0.1", 1, "at least 20 examples"),
        ("--examples turned.csv --noise 0.1", 1, "transpose it"),
        ("--examples nan.csv --noise 0.1", 1, "line 4"),
        ("--examples X.csv --data short.csv", 1, "59 columns"),
        ("--examples X.csv --data X.csv", 1, "A.csv has 2 rows"),
        ("--examples X.csv --noise 0.1 --labels y.csv", 1, "--labels"),
        ("--examples X.csv --noise 0.1 --checkpoint X.csv", 1, "would overwrite"),
        ("--examples X.csv", 2, "--noise"),
        ("--examples X.csv --noise 0.1 --data Y.csv", 2, "cannot be used with"),
        ("--examples X.csv --noise -1", 2, "0 or more"),
        ("--examples X.csv --noise 0.1 --p 3", 2, "at most 2"),
    ];
    for (flags, code, words) in cases {
        folder.run(&format!("learn --matrix A.csv {flags} {OUTPUTS}")).exits(code).says(words);
        assert!(!folder.path("w.csv").exists());
    }
}
