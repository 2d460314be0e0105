//! What scripts written for release 0.1 rely on. Later releases may add to it, and take nothing away.

use std::path::Path;

use serde_json::Value;

use crate::harness::{EXAMPLE, Folder, assert_close, assert_contains, number};

const COMMON_FLAGS: &str = "matrix data table target kernel identity shape penalty p q weights groups analysis \
    differences isotropic nonnegative intercept standardize solver eps-start eps-end accelerate thorough init \
    tol max-iters timeout threads output json log report help version";
const SOLVE_FLAGS: &str = "alpha checkpoint";
const PATH_FLAGS: &str = "select noise-norm folds seed count alpha-ratio alpha-min upward";

const FIGURES: &str = "alpha objective misfit nonzeros intercept iterations stationarity";

#[track_caller]
fn assert_numbers(json: &Value, keys: &str) {
    for key in keys.split_whitespace() {
        assert!(number(json, key).is_finite());
    }
}

#[test]
fn every_released_flag_is_offered() {
    for (command, own) in [("solve", SOLVE_FLAGS), ("path", PATH_FLAGS)] {
        let help = Folder::new().run(&format!("{command} --help")).exits(0).stdout;
        let words: Vec<&str> = help.split(|c: char| c.is_whitespace() || c == ',').collect();
        for flag in COMMON_FLAGS.split_whitespace().chain(own.split_whitespace()) {
            assert!(words.contains(&format!("--{flag}").as_str()), "{command} has lost --{flag}");
        }
    }
}

#[test]
fn every_released_name_is_taken() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[3.0, -2.0, 0.01, 0.0]);
    folder.write_vector("groups.csv", &[1.0, 1.0, 2.0, 2.0]);
    let problem = "--identity --data y.csv --alpha 0.1 --json";
    let penalties =
        "power log-power log-plus-power power-of-sum power-times-log linear-times-log-power scad mcp";
    for penalty in penalties.split(' ').chain(["mixed-norm --groups groups.csv"]) {
        folder.run(&format!("solve {problem} --penalty {penalty}")).exits(0);
    }
    for solver in ["auto", "irls", "reweighted-l1", "active-set", "proximal-gradient", "lbfgs"] {
        assert_eq!(folder.run(&format!("solve {problem} --solver {solver}")).json()["solver"], solver);
    }
    // On a path, `--alpha` is another name for `--alpha-min`.
    for rule in ["bic", "cv --folds 2 --seed 1", "discrepancy --noise-norm 1"] {
        let json = folder.run(&format!("path {problem} --count 3 --select {rule}")).exits(0).json();
        assert_eq!(json["select"], rule.split(' ').next().unwrap());
    }
}

#[test]
fn the_json_and_the_log_keep_their_keys_and_types() {
    let folder = Folder::with_example();
    for (command, logged) in [("solve --alpha 0.01", ""), ("path --count 4", "alpha")] {
        let json = folder.run(&format!("{command} {EXAMPLE} --json --log log.jsonl")).exits(0).json();
        assert_numbers(&json, &format!("{FIGURES} solve_seconds"));
        assert_eq!((&json["status"], &json["solver"]), (&"converged".into(), &"auto".into()));
        assert_eq!((&json["rows"], &json["columns"]), (&40.into(), &100.into()));
        assert_eq!(json.get("suggested_alpha"), Some(&Value::Null));
        assert_eq!(json["largest"][0]["column"], 68);
        assert_eq!(json["largest"][0].get("name"), Some(&Value::Null));
        assert_numbers(&json["largest"][0], "value");
        let line = folder.json_lines("log.jsonl").pop().unwrap();
        assert_numbers(&line, &format!("iteration cost epsilon residual nonzeros stage seconds {logged}"));
        if command.starts_with("path") {
            let point = &json["path"][json["selected"].as_u64().unwrap() as usize];
            assert_numbers(point, &format!("{FIGURES} score"));
            assert_eq!((&json["select"], &point["status"]), (&"bic".into(), &"converged".into()));
        }
    }
}

#[test]
fn the_exit_statuses_keep_their_meanings() {
    let folder = Folder::with_example();
    folder.run(&format!("solve {EXAMPLE} --alpha 0.01")).exits(0);
    folder.run("solve --matrix missing.csv --data y.csv --alpha 0.01").exits(1);
    folder.run(&format!("solve {EXAMPLE} --alpha -1")).exits(2);
    folder.run(&format!("solve {EXAMPLE} --alpha 0.01 --solver irls --nonnegative")).exits(2);
    for (limit, status) in [("--max-iters 1", "iteration-limit"), ("--timeout 0", "time-limit")] {
        let run = folder.run(&format!("solve {EXAMPLE} --alpha 0.01 --solver irls --json {limit}"));
        assert_eq!(run.exits(3).json()["status"], status);
    }
}

#[test]
fn checkpoints_that_the_released_command_wrote_resume() {
    let fixtures = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/checkpoints/format-1");
    for (name, solver) in [("command-limited", "irls"), ("command-ended", "auto")] {
        let folder = Folder::new();
        folder.write("A.csv", "1,0,0\n0,2,0\n0,0,1\n0,0,0\n");
        folder.write_vector("y.csv", &[3.0, -4.0, 0.25, 1.0]);
        folder.write("run.ckpt", std::fs::read(fixtures.join(format!("{name}.ckpt"))).unwrap());
        let flags = format!("--p 1 --alpha 0.5 --solver {solver} --checkpoint run.ckpt --output x.csv");
        let run = folder.run(&format!("solve {EXAMPLE} {flags}")).exits(0);
        assert_contains(&run.stderr, "resuming");
        assert_close(&folder.vector("x.csv"), &[2.5, -1.875, 0.0], 1e-6);
    }
}
