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

fn limited(folder: &Folder, limit: &str, arguments: &str) -> Run {
    let script = format!("ulimit {limit} && exec \"$0\" {arguments}");
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path(".")).args(["-c", &script, env!("CARGO_BIN_EXE_flexsparse")]);
    shell.output().unwrap().into()
}
