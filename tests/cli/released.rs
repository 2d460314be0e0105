//! What scripts written for a release rely on. Later releases may add to it, and take nothing away.

use std::path::Path;

use serde_json::Value;

use crate::harness::{EXAMPLE, Folder, assert_close, assert_contains, number};

const COMMON_FLAGS: &str = "matrix data table target kernel identity shape penalty p q weights groups analysis \
    differences isotropic nonnegative intercept standardize solver eps-start eps-end accelerate thorough init \
    tol max-iters timeout threads output json log report help version drop categorical skip-missing fourier mask \
    mpi joint wavelet levels loss huber-threshold sample-weights offset save-model checkpoint";
const SOLVE_FLAGS: &str = "alpha";
const PATH_FLAGS: &str = "select noise-norm folds seed count alpha-ratio alpha-min upward fold-labels p-list no-restarts output-path";
const PREDICT_FLAGS: &str = "model table matrix offset skip-missing output json";
const LEARN_FLAGS: &str = "matrix examples noise data p labels steps seed timeout threads checkpoint output-p output-weights json report";
/// Small data, checkpoints that the command of that release wrote for them, and in `runs.json` how.
const SECOND_RELEASE: &str = "tests/fixtures/checkpoints/release-0.1.1";

const FIGURES: &str = "alpha objective misfit nonzeros intercept iterations stationarity";

#[track_caller]
fn assert_numbers(json: &Value, keys: &str) {
    for key in keys.split_whitespace() {
        assert!(number(json, key).is_finite());
    }
}

#[test]
fn every_released_flag_is_offered() {
    for (command, common, own) in [
        ("solve", COMMON_FLAGS, SOLVE_FLAGS),
        ("path", COMMON_FLAGS, PATH_FLAGS),
        ("predict", "", PREDICT_FLAGS),
        ("learn", "", LEARN_FLAGS),
    ] {
        let help = Folder::new().run(&format!("{command} --help")).exits(0).stdout;
        let words: Vec<&str> = help.split(|c: char| c.is_whitespace() || c == ',').collect();
        for flag in common.split_whitespace().chain(own.split_whitespace()) {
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

#[test]
fn the_json_of_each_model_keeps_its_keys_and_types() {
    let folder = Folder::copy_of(SECOND_RELEASE);
    let fit = "--matrix A.csv --alpha 1 --data";
    let learn = "learn --matrix A.csv --examples image.csv --noise 0.1 --steps 2 --p 2";
    // Each command, and the places in its JSON of numbers, of texts and of booleans.
    let cases = [
        (
            "path --matrix A.csv --data y.csv --select cv-1se --p-list 1,2 --count 3".to_owned(),
            ["/p /p_list/0/p /p_list/0/score /path/0/standard_error", "/select", ""],
        ),
        (
            format!("solve {fit} classes.csv --loss logistic --save-model model.json"),
            ["/deviance", "/loss /classes/1", ""],
        ),
        ("predict --model model.json --matrix A.csv".to_owned(), ["/rows /predictions/11", "/classes/1", ""]),
        (format!("solve {fit} counts.csv --loss poisson"), ["/deviance", "/loss", ""]),
        (format!("solve {fit} y.csv --loss huber"), ["/huber_threshold", "/loss", ""]),
        (format!("solve {fit} columns.csv --joint"), ["/data_columns /intercepts/1", "", "/complex"]),
        (format!("solve {fit} columns.csv"), ["/problems/1/objective", "/problems/1/status", "/complex"]),
        (
            learn.to_owned(),
            [
                "/rows /columns /examples /held_out /error /gain_db /uniform_error /uniform_alpha /uniform_p \
                 /p/19 /weights/19 /learn_seconds",
                "/status",
                "/gained",
            ],
        ),
    ];
    for (command, places) in cases {
        let json = folder.run(&format!("{command} --json")).exits(0).json();
        for (places, has_type) in places.iter().zip([Value::is_number, Value::is_string, Value::is_boolean]) {
            for place in places.split_whitespace() {
                assert!(json.pointer(place).is_some_and(has_type), "{command} has lost {place}");
            }
        }
    }
}

#[test]
fn checkpoints_of_the_second_release_resume_for_every_model_and_end_no_higher() {
    let folder = Folder::copy_of(SECOND_RELEASE);
    let runs: Value = serde_json::from_str(&folder.text("runs.json")).unwrap();
    for (name, stored) in runs.as_object().unwrap() {
        let flags = stored["flags"].as_str().unwrap();
        // The changelog's step, where a default has changed the problem.
        let flags = flags.replace("--wavelet", "--approximation-weight 1 --wavelet");
        let run = folder.run(&format!("solve {flags} --checkpoint {name}.ckpt --log {name}.jsonl --json"));
        let json = run.exits(0).says("resuming").json();
        let first = &folder.json_lines(&format!("{name}.jsonl"))[0];
        assert_eq!(number(first, "iteration"), number(stored, "iterations") + 1.0, "{name}");
        assert!(number(&json, "objective") <= number(stored, "objective") * (1.0 + 1e-12), "{name}");
    }
}

#[test]
fn the_changelogs_flags_state_the_old_problems_of_signals_and_images() {
    let folder = Folder::copy_of(SECOND_RELEASE);
    // With one level, the approximations are the pairs' sums over √2, and shrink by α as the details do.
    folder.write_vector("pairs.csv", &[3.0, 3.0, 1.0, -1.0, 0.0, 0.0]);
    let haar = "solve --identity --data pairs.csv --wavelet haar --levels 1 --approximation-weight 1 --p 1";
    let (x, _) = folder.converge(&format!("{haar} --alpha {}", 0.5_f64.sqrt()));
    assert_close(&x, &[2.5, 2.5, 0.5, -0.5, 0.0, 0.0], 1e-7);

    // Beside a black frame, this is the blur of a flat picture.
    folder.write("blurred.csv", "2,3,2\n".repeat(3));
    folder.write("kernel.csv", "0,0,0\n1,1,1\n0,0,0\n");
    let deblur = "solve --kernel kernel.csv --data blurred.csv --differences --p 1 --alpha 0.1";
    assert_close(&folder.converge(&format!("{deblur} --boundary zero")).0, &[1.0; 9], 1e-6);

    for model in ["--data image.csv --differences", "--data signal.csv --wavelet haar"] {
        let path =
            |flags: &str| folder.run(&format!("path --identity {model} --count 3 --json {flags}")).json();
        let old = path("--select bic");
        assert_eq!((&old["select"], &old["path"]), (&"bic".into(), &path("--select bic --p 0.5")["path"]));
    }
}
