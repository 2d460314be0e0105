//! `--checkpoint`, for runs that end by themselves.

use crate::harness::{EXAMPLE, Folder, SLOW, number};

#[test]
fn each_solver_resumes_to_the_same_bits() {
    let solvers = [
        "auto",
        "irls --accelerate",
        "reweighted-l1",
        "active-set",
        "proximal-gradient",
        "lbfgs --eps-end 1e-2",
    ];
    for solver in solvers {
        println!("{solver}");
        let folder = Folder::with_example();
        let command = format!("solve {EXAMPLE} --alpha 0.01 --solver {solver} --json");
        let whole = folder.run(&format!("{command} --output whole.npy")).json();
        let iterations = whole["iterations"].as_u64().unwrap();
        let resumed = format!("{command} --output parts.npy --checkpoint run.ckpt --log log.jsonl");
        for limit in [1, iterations / 2].into_iter().filter(|limit| (1..iterations).contains(limit)) {
            let json = folder.run(&format!("{resumed} --max-iters {limit}")).exits(3).json();
            assert_eq!(json["iterations"], limit);
        }
        // The second time, the run has already ended.
        for _ in 0..2 {
            let parts = folder.run(&resumed).json();
            for key in ["status", "iterations", "objective"] {
                assert_eq!(parts[key], whole[key]);
            }
            assert_eq!(folder.bytes("parts.npy"), folder.bytes("whole.npy"));
            let logged =
                folder.json_lines("log.jsonl").into_iter().map(|line| number(&line, "iteration") as u64);
            assert!(logged.eq(1..=iterations));
        }
    }
}

#[test]
fn another_problem_or_solver_is_refused() {
    let folder = Folder::with_slow_problem();
    folder.write_vector("other.csv", &[1.0, -3.0, 0.25]);
    let command = format!("{SLOW} --checkpoint run.ckpt");
    folder.run(&format!("{command} --max-iters 5")).exits(3);
    let saved = folder.bytes("run.ckpt");
    let cases = [
        ("y.csv", "other.csv", "its data differ"),
        ("0.995", "0.9", "its alpha is 0.995"),
        ("--p 1", "--p 0.9", "its penalty"),
        ("irls", "reweighted-l1", "was made with `--solver irls --eps-start 1e-6 --eps-end 1e-7`"),
        ("irls", "irls --tol 1e-3", "this command has `--solver irls --tol 1e-3"),
    ];
    for (old, new, complaint) in cases {
        for limit in ["", "--max-iters 1", "--timeout 0"] {
            folder
                .run(&format!("{} {limit}", command.replace(old, new)))
                .exits(1)
                .says(complaint)
                .says("run.ckpt");
            assert_eq!(folder.bytes("run.ckpt"), saved);
        }
    }
}

#[test]
fn a_damaged_file_is_left_untouched() {
    let folder = Folder::with_slow_problem();
    let command = format!("{SLOW} --checkpoint run.ckpt --max-iters 5");
    folder.run(&command).exits(3);
    let whole = folder.bytes("run.ckpt");
    let mut altered = whole.clone();
    altered[whole.len() / 2] ^= 1;
    let cases = [
        (&whole[..whole.len() / 2], "is cut short"),
        (&altered, "is damaged"),
        (b"my notes", "is not a flexsparse"),
    ];
    for (content, complaint) in cases {
        folder.write("run.ckpt", content);
        folder.run(&command).exits(1).says(complaint);
        assert_eq!(folder.bytes("run.ckpt"), content);
    }
}
