//! Reading under a limit on the process's memory.

use std::process::Command;

use crate::harness::{Folder, Run};

#[test]
fn a_few_enormous_lines_are_read_within_three_times_the_matrix() {
    const ENTRIES: usize = 900_000;
    let limit_kib = 3 * 8 * ENTRIES / 1024;
    let folder = Folder::new();
    // Data of the wrong length stops the command once the matrix has been read.
    folder.write_vector("y.csv", &[1.5, 2.5]);
    for rows in [1, 3] {
        let line = vec!["-0.12345678901234567"; ENTRIES / rows].join(",") + "\n";
        folder.write("A.csv", line.repeat(rows));
        let run = limited(&folder, &format!("-d {limit_kib}"), "solve --matrix A.csv --data y.csv --alpha 1");
        run.exits(1).says(&format!("and {} columns", ENTRIES / rows));
    }
}

#[test]
fn a_run_that_cannot_fit_is_refused_with_its_need() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[1.5, 2.5, 3.5]);
    for (columns, command) in [
        (90_000_000, "solve --alpha 1"),
        (4_000_000, "solve --alpha 1 --solver irls"),
        (4_000_000, "solve --alpha 1 --differences"),
        (4_000_000, "path"),
    ] {
        folder
            .write("A.mtx", format!("%%MatrixMarket matrix coordinate real general\n3 {columns} 1\n1 1 1\n"));
        let run =
            limited(&folder, "-v 1000000", &format!("{command} --matrix A.mtx --data y.csv --threads 1"));
        run.exits(1).says("A.mtx").says("GB of memory, but only");
    }
}

#[test]
fn a_category_of_many_levels_takes_memory_in_proportion_to_the_rows() {
    let folder = Folder::new();
    let row = |k: u32| format!("{:.3},z{},{:.3}\n", f64::from(k).sin(), k % 4000, f64::from(k % 4000).cos());
    folder.write("t.csv", "a,zip,y\n".to_owned() + &(0..12_000).map(row).collect::<String>());
    // Dense indicators would take 384 MB, and their Gram matrix 128 MB.
    let command = "solve --table t.csv --target y --p 1 --alpha 100 --threads 1 --json";
    assert_eq!(limited(&folder, "-d 100000", command).exits(0).json()["nonzeros"], 4000);
}

#[test]
fn many_threads_fit_under_a_limit_on_address_space() {
    let folder = Folder::with_example();
    for limit_kib in [500_000, 900_000, 2_000_000] {
        let command = "path --matrix A.csv --data y.csv --select cv --folds 16 --count 5 --threads 16";
        limited(&folder, &format!("-v {limit_kib}"), command).exits(0);
    }
}

fn limited(folder: &Folder, limit: &str, arguments: &str) -> Run {
    let script = format!("ulimit {limit} && exec \"$0\" {arguments}");
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path(".")).args(["-c", &script, env!("CARGO_BIN_EXE_flexsparse")]);
    shell.output().unwrap().into()
}
