//! `--mpi` with 1, 2 and 3 ranks on this machine alone, over shared memory and loopback.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::process::{Child, Command, Stdio};

use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::harness::{Folder, Run, assert_close, keys, number};

const MPIRUN: &str = "--allow-run-as-root --oversubscribe --mca pml ob1 --mca btl self,vader \
                      --mca oob_tcp_if_include lo --timeout 120";
/// Each rank leaves its process id in a file.
const RANK: &str = r#"echo $$ > pid.$OMPI_COMM_WORLD_RANK; exec "$0" "$@""#;
/// Over 2,000 cheap iterations, as `harness::SLOW`.
const SLOW: &str =
    "solve --matrix I.npy --data y.csv --p 1 --alpha 0.995 --solver irls --eps-start 1e-6 --eps-end 1e-7";
const ROWS: usize = 100;
const COLUMNS: usize = 12;

fn mpirun(folder: &Folder, ranks: usize, arguments: &str) -> Command {
    let mut command = Command::new("mpirun");
    command.current_dir(folder.path(".")).stdin(Stdio::null());
    command.args(MPIRUN.split_whitespace()).args(["-n", &ranks.to_string()]);
    command
        .args(["sh", "-c", RANK, env!("CARGO_BIN_EXE_flexsparse")])
        .args(arguments.split_whitespace())
        .arg("--mpi");
    command
}

fn run(folder: &Folder, ranks: usize, arguments: &str) -> Run {
    mpirun(folder, ranks, arguments).output().expect("mpirun is not installed").into()
}

fn npy(shape: &str, is_fortran: bool, values: impl IntoIterator<Item = f64>) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header =
        format!("{:<117}\n", format!("{{'descr': '<f8', 'fortran_order': {order}, 'shape': ({shape}), }}"));
    let values: Vec<u8> = values.into_iter().flat_map(f64::to_le_bytes).collect();
    [b"\x93NUMPY\x01\x00\x76\x00", header.as_bytes(), &values].concat()
}

/// One problem in several formats. In the numbered set, the second file has no rows.
fn with_data() -> Folder {
    let (folder, mut random) = (Folder::new(), StdRng::seed_from_u64(0));
    let mut draw =
        |count: usize| -> Vec<f64> { (0..count).map(|_| random.random_range(-1.0..1.0)).collect() };
    let a: Vec<f64> =
        draw(ROWS * COLUMNS).into_iter().map(|entry| if entry < -0.3 { 0.0 } else { entry }).collect();
    let y: Vec<f64> =
        a.chunks(COLUMNS).zip(draw(ROWS)).map(|(row, noise)| 2.0 * row[1] - 3.0 * row[7] + noise).collect();
    let weights: Vec<f64> = draw(ROWS).iter().map(|weight| 1.0 + weight).collect();
    let shape = format!("{ROWS}, {COLUMNS}");
    folder.write("A.npy", npy(&shape, false, a.clone()));
    folder.write("F.npy", npy(&shape, true, (0..a.len()).map(|at| a[at % ROWS * COLUMNS + at / ROWS])));
    folder.write("y.npy", npy(&format!("{ROWS},"), false, y.clone()));
    folder.write_vector("w.csv", &weights);
    folder.write_vector("counts.csv", &y.iter().map(|y| (0.5 * y).exp().round()).collect::<Vec<_>>());
    folder.write("words.csv", y.iter().map(|&y| if y > 0.0 { "yes\n" } else { "no\n" }).collect::<String>());
    folder.write_vector("groups.csv", &(0..COLUMNS).map(|k| (k / 3) as f64).collect::<Vec<_>>());
    for (rank, rows) in [0..70, 70..70, 70..ROWS].into_iter().enumerate() {
        let own = a[rows.start * COLUMNS..rows.end * COLUMNS].to_vec();
        folder.write(&format!("A.{rank}.npy"), npy(&format!("{}, {COLUMNS}", rows.len()), false, own));
        folder.write(&format!("y.{rank}.npy"), npy(&format!("{},", rows.len()), false, y[rows].to_vec()));
    }
    let entries = a.iter().enumerate().filter(|(_, entry)| **entry != 0.0);
    let entries: Vec<String> =
        entries.map(|(at, entry)| format!("{} {} {entry}\n", at / COLUMNS + 1, at % COLUMNS + 1)).collect();
    let banner = "%%MatrixMarket matrix coordinate real general";
    folder.write("A.mtx", format!("{banner}\n{ROWS} {COLUMNS} {}\n{}", entries.len(), entries.concat()));
    let line = |row: usize| {
        let u = if row % 9 == 4 { String::new() } else { a[row * COLUMNS + 1].to_string() };
        format!(
            "{u},{},{},{},{}\n",
            a[row * COLUMNS + 7],
            ["north", "south", "west"][row / 40],
            weights[row],
            y[row]
        )
    };
    folder.write("table.csv", format!("u,v,place,w,y\n{}", (0..ROWS).map(line).collect::<String>()));
    folder.write_vector("folds.csv", &(0..ROWS).map(|row| (row / 25) as f64).collect::<Vec<_>>());
    folder
}

#[track_caller]
fn assert_as_alone(folder: &Folder, ranks: usize, arguments: &str, alone: &str) {
    let (x, expected) = folder.converge(alone);
    let found = run(folder, ranks, &format!("{arguments} --output split.csv --json")).exits(0).json();
    let objective = number(&expected, "objective");
    assert!(
        (number(&found, "objective") - objective).abs() <= 1e-6 * objective.abs(),
        "{found} against {expected}"
    );
    assert!(number(&expected, "nonzeros") > 0.0);
    assert_eq!(found["rows"], expected["rows"]);
    if ranks > 1 {
        assert_eq!(
            (keys(&found["mpi"]).as_str(), &found["mpi"]["ranks"]),
            ("bytes exchanges ranks", &ranks.into())
        );
    }
    assert_close(&folder.vector("split.csv"), &x, 1e-5);
}

#[test]
fn one_two_and_three_ranks_give_the_objective_of_one_process() {
    let folder = with_data();
    for arguments in [
        "solve --matrix A.npy --data y.npy --alpha 1",
        "solve --matrix F.npy --data y.npy --alpha 3 --p 1 --groups groups.csv --intercept --standardize",
        "solve --matrix A.mtx --data words.csv --loss logistic --alpha 2 --p 1 --intercept --sample-weights w.csv",
        "solve --matrix A.npy --data counts.csv --loss poisson --alpha 2 --p 1 --offset w.csv --intercept",
        "solve --matrix A.mtx --data y.npy --loss huber --alpha 0.5 --p 1",
        "path --matrix A.npy --data y.npy --p 1 --intercept --count 8 --select cv",
        "path --table table.csv --target y --skip-missing --sample-weights w --p 1 --count 8 --select cv --fold-labels folds.csv",
    ] {
        (1..=3).for_each(|ranks| assert_as_alone(&folder, ranks, arguments, arguments));
    }
}

#[test]
fn each_rank_takes_its_own_file_of_a_numbered_set() {
    let folder = with_data();
    let rest = "--alpha 1 --intercept --sample-weights w.csv --report fit.html";
    let numbered = format!("solve --matrix A.{{rank}}.npy --data y.{{rank}}.npy {rest}");
    assert_as_alone(&folder, 3, &numbered, &format!("solve --matrix A.npy --data y.npy {rest}"));
    assert!(folder.text("fit.html").contains(&format!("{ROWS} rows")));
    run(&folder, 2, &numbered).exits(1).says("A.2.npy would be left out");
    run(&folder, 3, &format!("{numbered} --output y.2.npy"))
        .exits(1)
        .says("would overwrite the file of --data");
}

#[test]
fn there_may_be_more_ranks_than_rows() {
    let folder = Folder::new();
    folder.write("A.npy", npy("2, 2", true, [1.0, 0.0, 0.0, 1.0]));
    folder.write_vector("y.csv", &[3.0, -0.5]);
    run(&folder, 3, "solve --matrix A.npy --data y.csv --alpha 1 --p 1 --output x.csv").exits(0);
    assert_close(&folder.vector("x.csv"), &[2.0, 0.0], 1e-12);
}

#[test]
fn bad_input_on_one_rank_ends_all_with_its_message() {
    let folder = with_data();
    folder.write("nan.npy", npy("100,", false, (0..ROWS).map(|row| if row == 90 { f64::NAN } else { 1.0 })));
    folder.write("negative.npy", npy("100,", false, (0..ROWS).map(|row| if row == 50 { -1.0 } else { 1.0 })));
    std::fs::remove_file(folder.path("y.2.npy")).unwrap();
    for (arguments, code, message) in [
        ("--matrix A.npy --data nan.npy", 1, "rank 2: --data: nan.npy: row 91, column 1"),
        ("--matrix A.{rank}.npy --data y.{rank}.npy", 1, "rank 2: --data: y.2.npy: cannot open the file"),
        (
            "--matrix A.npy --data y.npy --sample-weights negative.npy",
            1,
            "rank 1: --sample-weights negative.npy: value 51",
        ),
        ("--matrix A.npy --data y.npy --log missing/log.jsonl", 1, "missing"),
        ("--matrix A.npy --data y.npy --differences", 2, "--mpi does not go with --differences"),
        ("--matrix A.npy --data y.npy --loss multinomial", 2, "--mpi does not go with --loss multinomial"),
        ("--matrix A.npy --data y.npy --loss cox --event y.npy", 2, "--mpi does not go with --loss cox"),
    ] {
        let run =
            run(&folder, 3, &format!("solve --alpha 1 --output x.csv {arguments}")).exits(code).says(message);
        assert_eq!(run.stderr.matches("error: ").count(), 1, "{}", run.stderr);
        assert!(!folder.path("x.csv").exists());
    }
}

fn with_slow_problem() -> Folder {
    let folder = Folder::with_slow_problem();
    folder.write("I.npy", npy("3, 3", false, (0..9).map(|at| f64::from(at % 4 == 0))));
    assert!(Command::new("mkfifo").arg(folder.path("log")).status().unwrap().success());
    folder
}

/// Starts three ranks, and signals the last after two iterations. A log that fills its pipe holds them up.
fn signal_last_rank(folder: &Folder, signal: &str, arguments: &str) -> Run {
    let mut command = mpirun(folder, 3, &format!("{arguments} --log log"));
    let mut child: Child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
    let mut log = BufReader::new(File::open(folder.path("log")).unwrap());
    assert_eq!(log.by_ref().lines().take(2).count(), 2);
    let kill = format!("kill -{signal} {}", folder.text("pid.2"));
    assert!(Command::new("sh").args(["-c", &kill]).status().unwrap().success());
    if signal != "KILL" {
        let mut messages = BufReader::new(child.stderr.as_mut().unwrap()).lines();
        assert!(messages.any(|line| line.unwrap().contains("stopping after this iteration")));
    }
    io::copy(&mut log, &mut io::sink()).unwrap();
    child.wait_with_output().unwrap().into()
}

#[test]
fn all_ranks_stop_at_a_time_limit_or_a_signal_to_one() {
    let folder = with_slow_problem();
    assert_eq!(
        run(&folder, 3, &format!("{SLOW} --timeout 0 --json")).exits(3).json()["status"],
        "time-limit"
    );
    let json =
        signal_last_rank(&folder, "INT", &format!("{SLOW} --output stopped.csv --json")).exits(3).json();
    assert_eq!(json["status"], "interrupted");
    run(&folder, 3, &format!("{SLOW} --max-iters {} --output limited.csv", json["iterations"])).exits(3);
    assert_eq!(folder.text("stopped.csv"), folder.text("limited.csv"));
}

#[test]
fn after_a_rank_is_killed_the_same_command_resumes_to_the_same_bits() {
    let folder = with_slow_problem();
    run(&folder, 3, &format!("{SLOW} --output whole.csv")).exits(0);
    let command = format!("{SLOW} --checkpoint run.ckpt --output resumed.csv");
    assert_ne!(signal_last_rank(&folder, "KILL", &command).code, Some(0));
    run(&folder, 2, &command).exits(1).says("split over other ranks");
    run(&folder, 3, &command).exits(0).says("resuming from run.ckpt");
    assert_eq!(folder.text("resumed.csv"), folder.text("whole.csv"));
}
