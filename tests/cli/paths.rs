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
    let run = Folder::with_example().run(&format!("path {EXAMPLE} --count 12 --points")).exits(0);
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

/// t.csv: 16 rows of orthogonal signs a (in tens), b and c, with y = 5a − 2b + 7 and a little noise.
fn orthogonal_table() -> Folder {
    let folder = Folder::new();
    let row = |i: u32| {
        let [a, b, c] = [1, 2, 4].map(|bit| if i & bit == 0 { 1.0 } else { -1.0 });
        format!("{},{b},{c},{}\n", 10.0 * a, 5.0 * a - 2.0 * b + 7.0 + 0.01 * a * b * c)
    };
    folder.write("t.csv", "=a,b,c,y\n".to_owned() + &(0..16).map(row).collect::<String>());
    folder
}

#[test]
fn scad_and_mcp_follow_alpha_unless_theta_is_given() {
    let folder = orthogonal_table();
    let table = "--table t.csv --target y --intercept --standardize";
    // λ = α/16 = 1. MCP leaves 5 as it is, and takes 2 to (2 − 1)/(1 − 1/3); SCAD to 2 − 1.
    for (penalty, b) in [("mcp", -1.5), ("scad", -1.0)] {
        let (x, _) = folder.converge(&format!("solve {table} --penalty {penalty} --alpha 16"));
        assert_close(&x, &[0.5, b, 0.0], 1e-7);
        let (x, json) =
            folder.converge(&format!("path {table} --penalty {penalty} --count 4 --alpha-min 16"));
        assert_close(&x, &[0.5, b, 0.0], 1e-7);
        assert_close(&column(&json, "alpha")[..1], &[80.0], 1e-7);
    }
    let (x, _) = folder.converge(&format!("path {table} --penalty mcp --p 10 --count 4 --alpha-min 16"));
    assert_close(&x, &[0.4 * 30.0 / 29.0, -30.0 / 29.0, 0.0], 1e-7);
    assert_contains(
        &folder.run(&format!("solve {table} --penalty mcp --alpha 16")).stdout,
        "mcp, p = 1, q = 3",
    );
}

#[test]
fn a_default_path_goes_on_and_a_fixed_one_warns() {
    let folder = Folder::new();
    let mut y = vec![1000.0, 1.0];
    y.extend((0..30).map(|k| 0.01 * f64::from(k * k).sin()));
    folder.write_vector("y.csv", &y);
    let run = folder.run("path --identity --data y.csv --json").exits(0);
    assert_eq!((&run.json()["nonzeros"], &*run.stderr), (&2.into(), ""));
    folder.run("path --identity --data y.csv --count 50").exits(0).says("the smallest alpha was chosen");
    let (x, _) = folder.converge("path --identity --data y.csv --select discrepancy --noise-norm 0.05");
    assert_close(&x[..3], &[1000.0, 1.0, 0.0], 0.05);
}

#[test]
fn a_choice_at_either_end_gets_a_warning() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &(0..30).map(|k| f64::from(k * k).sin()).collect::<Vec<_>>());
    let run = |flags: &str| folder.run(&format!("path --identity --data y.csv {flags}")).exits(0);
    run("").says("the largest alpha was chosen: the rule finds nothing");
    run("--select discrepancy --noise-norm 9").says("the largest alpha was chosen: it already fits");
    run("--select discrepancy --noise-norm 1 --count 2").says("the smallest alpha was chosen: no other fits");
}

#[test]
fn cross_validation_gives_standard_errors_and_their_rule() {
    let folder = Folder::with_example();
    let command = format!("path {EXAMPLE} --p 1 --count 30 --select");
    let (_, least) = folder.converge(&format!("{command} cv"));
    let (_, sparser) = folder.converge(&format!("{command} cv-1se"));
    let (scores, best) = (column(&least, "score"), number(&least, "selected") as usize);
    let bound = scores[best] + column(&least, "standard_error")[best];
    let first_within = scores.iter().position(|&score| score <= bound).unwrap();
    assert!(first_within < best);
    assert_eq!((&sparser["selected"], &sparser["select"]), (&first_within.into(), &"cv-1se".into()));

    assert_contains(&folder.run(&format!("{command} cv --report r.html --points")).stdout, "std. error");
    let page = folder.text("r.html");
    let bars = page.lines().find(|line| line.contains("error-bars")).unwrap();
    assert_eq!(bars.matches('V').count(), 30);
}

#[test]
fn folds_are_solved_with_the_flags_of_the_path() {
    let folder = Folder::with_example();
    let run = |flags: &str| folder.run(&format!("path {EXAMPLE} --p 1 --count 4 --select cv --json {flags}"));
    let scores = |flags: &str| column(&run(flags).json(), "score");
    let loose = scores("--solver proximal-gradient --tol 0.1");
    assert!((loose[3] / scores("--solver proximal-gradient")[3] - 1.0).abs() > 0.1);
    assert_close(&scores("--solver proximal-gradient"), &scores(""), 1e-4);
    run("--solver proximal-gradient --max-iters 2").says("in the folds did not converge");
}

#[test]
fn own_fold_labels_hold_their_rows_out_together() {
    // With A a column of ones and α near 0, each half is predicted by the mean of the other.
    let folder = Folder::new();
    folder.write_vector("A.csv", &[1.0; 4]);
    folder.write_vector("y.csv", &[1.0, 1.0, 3.0, 3.0]);
    let command =
        "path --matrix A.csv --data y.csv --p 1 --count 1 --alpha-min 1e-9 --select cv --fold-labels f.csv";
    for (labels, error) in [("north\nnorth\nsouth\nsouth\n", 4.0), ("7\n2\n7\n2\n", 1.0)] {
        folder.write("f.csv", labels);
        assert_close(&column(&folder.converge(command).1, "score"), &[error], 1e-6);
    }
    for (labels, complaint) in [("1\n1\n1\n1\n", "the same label"), ("1\n2\n", "4 rows")] {
        folder.write("f.csv", labels);
        folder.run(command).exits(1).says("--fold-labels").says(complaint);
    }
}

#[test]
fn cross_validation_chooses_the_exponent_from_a_list() {
    let folder = Folder::with_example();
    let command = format!("path {EXAMPLE} --count 12 --select cv");
    let (x, json) = folder.converge(&format!("{command} --p-list 2,0.5,1"));
    let (alone, single) = folder.converge(&format!("{command} --p 0.5"));
    assert_eq!((x, number(&json, "p"), &json["path"]), (alone, 0.5, &single["path"]));
    let listed: Vec<f64> = json["p_list"].as_array().unwrap().iter().map(|each| number(each, "p")).collect();
    assert_eq!(listed, [2.0, 0.5, 1.0]);
    assert_eq!(
        number(&json["p_list"][1], "score"),
        column(&single, "score")[number(&single, "selected") as usize]
    );
    assert_contains(&folder.run(&format!("{command} --p-list 2,0.4")).stdout, "power, p = 0.4");
}

#[test]
fn all_the_coefficients_are_written_in_each_format() {
    let folder = orthogonal_table();
    let lasso = "path --table t.csv --target y --intercept --standardize --p 1 --count 2 --alpha-min 16";
    folder.run(&format!("{lasso} --output-path all.csv")).exits(0);
    let text = folder.text("all.csv");
    let cells: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(
        [cells[0][0], cells[0][2], cells[1][0], cells[3][0]],
        ["name", "alpha=16.0", "\"'=a\"", "\"c\""]
    );
    let values: Vec<f64> = cells[1..].iter().flat_map(|row| &row[1..]).map(|x| x.parse().unwrap()).collect();
    assert_close(&values, &[0.0, 0.4, 0.0, -1.0, 0.0, 0.0], 1e-7);

    // Read back as A, the second column fits itself and the first is zero.
    folder.write_vector("second.csv", &[0.4, -1.0, 0.0]);
    for file in ["all.npy", "all.mtx"] {
        folder.run(&format!("{lasso} --output-path {file}")).exits(0);
        let (x, json) = folder.converge(&format!("solve --matrix {file} --data second.csv --alpha 0"));
        assert_close(&x, &[0.0, 1.0], 1e-7);
        assert!(number(&json, "misfit") < 1e-7);
    }
    folder.run(&format!("{lasso} --output-path t.csv")).exits(1).says("would overwrite");
    folder.run(&format!("{lasso} --output-path all.txt")).exits(1).says("must end in");
}

#[test]
fn a_path_resumes_to_the_same_bits_with_its_log() {
    let folder = Folder::with_example();
    let command = format!("path {EXAMPLE} --count 20 --select cv --solver irls --json");
    let whole = folder.run(&format!("{command} --output-path whole.npy --log whole.jsonl")).json();
    let resumed = format!("{command} --output-path parts.npy --log parts.jsonl --checkpoint path.ckpt");
    // Wherever these limits fall, the end must be the same.
    for seconds in [0.0, 0.01, 0.03, 0.1] {
        folder.run(&format!("{resumed} --timeout {seconds}"));
    }
    let logged = |name: &str| {
        let without_time =
            |line: Value| [&line["alpha"], &line["iteration"], &line["cost"]].map(Value::clone);
        folder.json_lines(name).into_iter().map(without_time).collect::<Vec<_>>()
    };
    // The second time, the path has already ended.
    for flags in ["", "--timeout 0 --report r.html"] {
        let parts = folder.run(&format!("{resumed} {flags}")).exits(0).says("resuming from path.ckpt").json();
        assert_eq!((&parts["path"], &parts["selected"]), (&whole["path"], &whole["selected"]));
        assert_eq!(folder.bytes("parts.npy"), folder.bytes("whole.npy"));
        assert_eq!(logged("parts.jsonl"), logged("whole.jsonl"));
    }
    assert_contains(&folder.text("r.html"), "solved before the path was resumed");
}

#[test]
fn the_checkpoint_of_another_path_is_refused() {
    let folder = Folder::with_example();
    let command = format!("path {EXAMPLE} --count 3 --checkpoint path.ckpt");
    folder.run(&command).exits(0);
    let saved = folder.bytes("path.ckpt");
    let cases = [
        (command.replace("--count 3", "--count 4"), "its sequence of alpha differs"),
        (format!("{command} --p 1"), "its penalty"),
        (format!("{command} --intercept"), "its data differ"),
        (format!("{command} --tol 1e-3"), "was made with `--solver auto`"),
        (format!("solve {EXAMPLE} --alpha 1 --checkpoint path.ckpt"), "to start afresh"),
    ];
    for (other, complaint) in cases {
        folder.run(&other).exits(1).says(complaint).says("path.ckpt");
        assert_eq!(folder.bytes("path.ckpt"), saved);
    }
}

#[test]
fn restarts_are_logged_and_can_be_left_out() {
    let folder = Folder::with_example();
    let restarts = |flags: &str| {
        folder.converge(&format!("path {EXAMPLE} --count 5 --log log.jsonl {flags}"));
        folder.json_lines("log.jsonl").iter().filter(|line| line["restart"] == true).count()
    };
    assert!(restarts("") > 0);
    assert_eq!((restarts("--no-restarts"), restarts("--p 1")), (0, 0));
}
