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
        let script =
            format!("ulimit -d {limit_kib} && exec \"$0\" solve --matrix A.csv --data y.csv --alpha 1");
        let mut shell = Command::new("sh");
        shell.current_dir(folder.path(".")).args(["-c", &script, env!("CARGO_BIN_EXE_flexsparse")]);
        Run::from(shell.output().unwrap()).exits(1).says(&format!("and {} columns", ENTRIES / rows));
    }
}
