//! Complex files, and data of several columns.

use crate::harness::{Folder, assert_close, assert_contains, keys, number};

/// Orthonormal columns and a row that they miss, so that each answer is a threshold of Aᵀy.
const REAL: &str = "--matrix A.csv --data Y.csv --p 1";
/// A is diag(i, 1), and y is (3 + 4i, 0.3 + 0.4i).
const COMPLEX: &str = "--matrix A.mtx --data y.mtx --p 1";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("A.csv", "1,0,0\n0,1,0\n0,0,1\n0,0,0\n");
    folder.write("Y.csv", "2.0,3.0,6.0\n0.5,-0.5,0.5\n0.0,0.0,-3.0\n1.0,1.0,1.0\n");
    folder.write("A.mtx", "%%MatrixMarket matrix coordinate complex general\n2 2 2\n1 1 0 1\n2 2 1 0\n");
    folder.write("y.mtx", "%%MatrixMarket matrix array complex general\n2 1\n3 4\n0.3 0.4\n");
    folder
}

/// The reals of a dense Matrix Market file, column after column.
fn reals(folder: &Folder, name: &str) -> Vec<f64> {
    let text = folder.text(name);
    text.lines().skip(2).flat_map(str::split_whitespace).map(|word| word.parse().unwrap()).collect()
}

/// Five columns of a 12 × 5 matrix, and three signals, each of another column and a little noise.
fn write_signals(folder: &Folder) {
    let entry = |i: usize, k: usize| ((7 * i * i + 13 * k * k * k + 5 * i * k) % 23) as f64 / 8.0 - 1.25;
    let signal = |i: usize, k: usize| (1 + 3 * k) as f64 * entry(i, k) + entry(i, k + 9) / 64.0;
    let table = |columns: std::ops::Range<usize>, value: &dyn Fn(usize, usize) -> f64| -> String {
        let row = |i| columns.clone().map(|k| format!("{:?}", value(i, k))).collect::<Vec<_>>().join(",");
        (0..12).map(|i| row(i) + "\n").collect()
    };
    folder.write("B.csv", table(0..5, &entry));
    folder.write("Z.csv", table(0..3, &signal));
    (0..3).for_each(|k| folder.write(&format!("z{k}.csv"), table(k..k + 1, &signal)));
}

#[test]
fn columns_are_separate_problems_unless_they_are_joint() {
    let folder = folder();
    let json = folder.run(&format!("solve {REAL} --alpha 1 --output x.mtx --json")).exits(0).json();
    assert_close(&reals(&folder, "x.mtx"), &[1.0, 0.0, 0.0, 2.0, 0.0, 0.0, 5.0, 0.0, -2.0], 1e-12);
    assert_eq!(
        (&json["data_columns"], &json["complex"], &json["nonzeros"]),
        (&3.into(), &false.into(), &4.into())
    );
    let figures = "alpha intercept iterations misfit nonzeros objective stationarity status";
    assert_eq!(keys(&json["problems"][2]), figures);
    assert_close(
        &[number(&json["problems"][2], "objective"), number(&json, "objective")],
        &[8.625, 13.875],
        1e-12,
    );

    // The rows have the norms 7, √¾ and 3.
    let json = folder.run(&format!("solve {REAL} --alpha 1 --joint --output x.mtx --json")).exits(0).json();
    let expected = [12.0 / 7.0, 0.0, 0.0, 18.0 / 7.0, 0.0, 0.0, 36.0 / 7.0, 0.0, -2.0];
    assert_close(&reals(&folder, "x.mtx"), &expected, 1e-12);
    assert_eq!((json.get("problems"), &json["nonzeros"]), (None, &2.into()));
    assert_close(&[number(&json["largest"][0], "value")], &[6.0], 1e-12);
}

#[test]
fn complex_coefficients_keep_their_phase_with_every_solver() {
    let folder = folder();
    for solver in ["auto", "irls", "reweighted-l1", "active-set", "proximal-gradient"] {
        let command = format!("solve {COMPLEX} --alpha 1 --solver {solver} --output x.mtx --json");
        assert_eq!(folder.run(&command).exits(0).json()["complex"], true);
        assert_close(&reals(&folder, "x.mtx"), &[3.2, -2.4, 0.0, 0.0], 1e-6);
    }
    folder.run("solve --identity --data y.mtx --p 1 --alpha 1 --output x.mtx").exits(0);
    assert_close(&reals(&folder, "x.mtx"), &[2.4, 3.2, 0.0, 0.0], 1e-12);
    folder.write_vector("real.csv", &[3.0, 0.5]);
    folder.run("solve --matrix A.mtx --data real.csv --p 1 --alpha 1 --output x.csv").exits(0);
    assert_eq!(folder.text("x.csv"), "0.0-2.0j\n0.0+0.0j\n");
}

#[test]
fn an_output_serves_as_a_start() {
    let folder = folder();
    for (problem, name) in [(COMPLEX, "npy"), (COMPLEX, "mtx"), (&format!("{REAL} --joint"), "csv")] {
        let first =
            folder.run(&format!("solve {problem} --alpha 1 --output x.{name} --json")).exits(0).json();
        let again =
            folder.run(&format!("solve {problem} --alpha 1 --init x.{name} --max-iters 0 --json")).json();
        assert_eq!(again["objective"], first["objective"]);
    }
}

#[test]
fn each_column_gets_the_alpha_that_it_would_get_alone() {
    let folder = Folder::new();
    write_signals(&folder);
    for rule in ["bic", "cv --folds 3"] {
        let command = format!("path --matrix B.csv --intercept --count 8 --select {rule} --json");
        let all = folder.run(&format!("{command} --data Z.csv --output all.mtx")).exits(0).json();
        for (k, found) in reals(&folder, "all.mtx").chunks(5).enumerate() {
            let alone = folder.run(&format!("{command} --data z{k}.csv --output one.mtx")).exits(0).json();
            assert_close(found, &reals(&folder, "one.mtx"), 1e-6);
            for key in ["alpha", "intercept"] {
                assert_close(&[number(&all["problems"][k], key)], &[number(&alone, key)], 1e-6);
            }
        }
    }
}

#[test]
fn every_kind_of_run_resumes_and_reports() {
    let folder = folder();
    write_signals(&folder);
    let columns = "--matrix B.csv --data Z.csv";
    let commands = [
        format!("solve {columns} --alpha 0.1"),
        format!("solve {columns} --alpha 0.1 --joint"),
        format!("path {columns} --count 5 --select cv"),
        format!("path {columns} --count 5 --select cv --joint --output-path path.npy"),
        "solve --matrix A.mtx --data y.mtx --alpha 0.1".to_owned(),
        "path --matrix A.mtx --data y.mtx --count 5".to_owned(),
    ];
    for (number, command) in commands.iter().enumerate() {
        println!("{command}");
        folder.run(&format!("{command} --output whole.npy --report page.html")).exits(0);
        assert_contains(&folder.text("page.html"), "column after column");
        let resumed = format!("{command} --output parts.npy --checkpoint {number}.ckpt --log log.jsonl");
        let limit = if command.starts_with("solve") { "--max-iters 1" } else { "--timeout 0" };
        folder.run(&format!("{resumed} {limit}")).exits(3);
        // The second time, the run has already ended.
        for _ in 0..2 {
            folder.run(&resumed).exits(0);
            assert_eq!(folder.bytes("parts.npy"), folder.bytes("whole.npy"));
        }
        assert!(!folder.json_lines("log.jsonl").is_empty());
    }
    folder
        .run(&format!("{} --checkpoint 0.ckpt", commands[0].replace("0.1", "0.2")))
        .exits(1)
        .says("its alpha is 0.1");
    folder.run(&format!("{} --checkpoint 2.ckpt --seed 1", commands[2])).exits(1).says("its rule");
    folder.run(&format!("{} --checkpoint 0.ckpt", commands[1])).exits(1).says("0.ckpt");
}

#[test]
fn what_does_not_fit_is_refused_with_its_cause() {
    let folder = folder();
    folder.write("short.csv", "1.0,2.0,3.0\n4.0,5.0,6.0\n");
    folder.write("across.csv", "1.0,2.0,3.0,4.0\n4.0,5.0,6.0,7.0\n");
    folder.write("nan.mtx", "%%MatrixMarket matrix array complex general\n2 1\n3 4\n0.3 nan\n");
    let cases = [
        (format!("solve {COMPLEX} --nonnegative"), "x is complex, so --nonnegative has no meaning"),
        (format!("solve {COMPLEX} --save-model model.json"), "--save-model takes only real data"),
        (format!("solve {COMPLEX} --weights y.mtx"), "complex"),
        (format!("solve {REAL} --init Y.csv"), "3 columns are separate problems, but --init is for one"),
        (format!("solve {REAL} --joint --init Y.csv"), "--init Y.csv is 4 × 3"),
        (format!("path {REAL} --output-path path.npy"), "--output-path is for one"),
        (
            "solve --matrix A.csv --data short.csv".to_owned(),
            "has 2 rows and 3 columns, but --matrix A.csv has 4 rows",
        ),
        ("solve --matrix A.csv --data across.csv".to_owned(), "are the data transposed?"),
        ("solve --matrix A.mtx --data nan.mtx".to_owned(), "nan.mtx: line 4"),
    ];
    for (command, complaint) in cases {
        folder.run(&format!("{command} --alpha 1")).exits(1).says(complaint);
    }
}
