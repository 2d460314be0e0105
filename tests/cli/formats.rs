//! Files that NumPy, SciPy and pandas wrote, all of one problem.

use crate::harness::{Folder, assert_close, assert_contains};

const X: [f64; 4] = [1.5, 0.0, 0.0, -2.25];

fn fixtures() -> Folder {
    Folder::copy_of("tests/fixtures/formats")
}

fn solve_each(prefix: &str, flags: impl Fn(&str) -> String) {
    let folder = fixtures();
    let names: Vec<String> = folder.names().into_iter().filter(|name| name.starts_with(prefix)).collect();
    assert!(names.len() >= 4);
    for name in names {
        println!("{name}");
        assert_close(&folder.converge(&format!("solve {} --alpha 1e-4", flags(&name))).0, &X, 1e-5);
    }
}

#[test]
fn every_format_of_the_matrix_gives_the_answer() {
    solve_each("a_", |name| format!("--matrix {name} --data y_flat.npy"));
}

#[test]
fn every_format_of_the_data_gives_the_answer() {
    solve_each("y_", |name| format!("--matrix a_f8.npy --data {name}"));
}

#[test]
fn every_table_gives_the_answer() {
    solve_each("table_", |name| format!("--table {name} --target y"));
}

#[test]
fn variables_are_picked_by_name() {
    let folder = fixtures();
    for file in ["problem.npz", "problem.mat"] {
        let (x, _) = folder.converge(&format!("solve --matrix {file}:A --data {file}:y --alpha 1e-4"));
        assert_close(&x, &X, 1e-5);
    }
}

#[test]
fn column_names_reach_every_result() {
    let folder = fixtures();
    let command = "solve --table table_pandas.csv --target y --alpha 1e-4";
    let (_, json) = folder.converge(command);
    assert_eq!((&json["largest"][0]["name"], &json["largest"][0]["column"]), (&"weight".into(), &4.into()));
    assert_contains(&folder.text("x.csv"), "\"größe\",0.0\n");
    let run = folder.run(command).exits(0).says("note: table_pandas.csv: took the first column as row names");
    assert_contains(&run.stdout, "-2.25  weight\n");
}

#[test]
fn every_output_reads_back_exactly_as_a_start() {
    let folder = fixtures();
    let command = "solve --table table_pandas.csv --target y --alpha 0.1 --solver active-set";
    let (x, _) = folder.converge(command);
    for name in ["start.npy", "start.MTX", "start.csv"] {
        folder.run(&format!("{command} --output {name}")).exits(0);
        assert_eq!(folder.converge(&format!("{command} --init {name} --max-iters 0")).0, x);
    }
}

#[test]
fn each_bad_file_is_named() {
    let folder = fixtures();
    let names: Vec<String> = folder.names().into_iter().filter(|name| name.starts_with("bad_")).collect();
    assert!(!names.is_empty());
    for name in names {
        // A matrix may be complex, but weights may not.
        let flags = if name.contains("complex") { "--identity --weights" } else { "--matrix" };
        let run = folder.run(&format!("solve {flags} {name} --data y_flat.npy --alpha 1"));
        run.exits(1).says(&format!("error: {name}: "));
    }
}

#[test]
fn pandas_default_header_is_not_taken_for_a_weight() {
    let folder = Folder::new();
    folder.write_vector("y.csv", &[3.0, 3.0]);
    folder.write("w.csv", "0\n1.0\n2.0\n");
    let (x, _) = folder.converge("solve --identity --data y.csv --p 1 --alpha 1 --weights w.csv");
    assert_close(&x, &[2.0, 1.0], 1e-7);
}
