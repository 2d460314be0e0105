//! Bad files get an error that names them and the cause, and nothing is lost.

use crate::harness::Folder;

const PROBLEM: &str = "solve --alpha 0.1 --matrix A.csv --data y.csv";

fn folder() -> Folder {
    let folder = Folder::new();
    folder.write("A.csv", "1.0,0.0,2.0\n0.0,1.0,3.0\n");
    folder.write_vector("y.csv", &[1.0, 2.0]);
    folder
}

#[test]
fn the_cause_is_named_and_old_results_are_kept() {
    let cases = [
        ("--matrix none.csv --data y.csv", "", "none.csv: cannot open"),
        ("--matrix f.csv --data y.csv", "1.0,2.0\n3.0,NaN\n", "f.csv: line 2, column 2"),
        (
            "--matrix f.csv --data y.csv",
            "1.0,2.0\n3.0,4.0\n5.0,6.0\n",
            "3 rows and 2 columns; is the matrix transposed?",
        ),
        ("--matrix A.csv --data f.csv", "1.0\n", "--data f.csv has 1 value, but --matrix A.csv has 2 rows"),
        ("--matrix A.csv --data f.csv", "\n1.0\n", "note: f.csv: skipped the blank line 1"),
        ("--matrix A.csv --data f.csv", "1e200\n1e200\n", "A.csv and f.csv: y is so large"),
        ("--table f.csv --target z", "a,y\n1.0,2.0\n", "no column \"z\""),
        ("+ --p f.csv", "0.5\n0.5\n", "--p f.csv has 2 values, but the matrix in A.csv has 3 columns"),
        ("+ --p f.csv", "0.5\n0.5\n7.0\n", "p from f.csv: value 3 (counting from 1): p is 7"),
        ("+ --p 0,5", "", "--p 0,5 is neither a number"),
        ("+ --weights f.csv", "1.0\n-1.0\n1.0\n", "--weights f.csv: value 2 (counting from 1) is -1"),
        ("+ --groups f.csv", "1\n2\n", "f.csv: found 2 group labels, but 3 are needed"),
        (
            "+ --groups f.csv --weights y.csv",
            "1\n1\n1\n",
            "--weights y.csv has 2 values, but --groups f.csv has 1 group",
        ),
        ("+ --init y.csv", "", "--init y.csv has 2 values"),
        ("+ --analysis f.csv", "1.0,2.0\n3.0,4.0\n5.0,6.0\n", "is it transposed?"),
        ("+ --differences --shape 2x2", "", "--shape 2x2 has 4 pixels"),
        ("+ --differences --isotropic", "", "give its --shape"),
        ("--identity --data A.csv --differences --shape 3x2", "", "is an image of 2x3"),
        ("--kernel A.csv --data y.csv", "", "--kernel A.csv has two dimensions"),
    ];
    let (folder, results) = (folder(), ["x.csv", "log.jsonl", "r.html"]);
    results.iter().for_each(|name| folder.write(name, "old"));
    for (flags, content, complaint) in cases {
        folder.write("f.csv", content);
        let before = folder.names();
        let flags = flags.replace('+', "--matrix A.csv --data y.csv");
        let outputs = "--output x.csv --log log.jsonl --report r.html --checkpoint run.ckpt --json";
        assert_eq!(
            folder.run(&format!("solve --alpha 0.1 {flags} {outputs}")).exits(1).says(complaint).stdout,
            ""
        );
        assert_eq!(results.map(|name| folder.text(name)), ["old"; 3]);
        assert_eq!(folder.names(), before);
    }
}

#[test]
fn destinations_are_checked_before_anything_is_read() {
    let cases = [
        ("--output x.xlsx", ".npy, .csv or .mtx"),
        ("--report r.pdf", "must end in .html"),
        ("--output none/x.npy", "there is no folder none"),
        ("--report none/r.html", "there is no folder none"),
        ("--log .", "names a folder"),
        ("--checkpoint none/run.ckpt", "there is no folder none"),
    ];
    for (flag, complaint) in cases {
        Folder::new().run(&format!("{PROBLEM} {flag}")).exits(1).says(complaint);
    }
}

#[test]
fn no_output_overwrites_an_input_or_another_output() {
    let folder = folder();
    let before = (folder.text("A.csv"), folder.text("y.csv"));
    let mut cases = vec![
        ("--output y.csv", "--data"),
        ("--log ./A.csv", "--matrix"),
        ("--checkpoint A.csv", "--matrix"),
        ("--output x.csv --log ./x.csv", "--output"),
    ];
    if cfg!(unix) {
        std::fs::hard_link(folder.path("y.csv"), folder.path("link.csv")).unwrap();
        cases.push(("--log link.csv", "--data"));
    }
    for (flags, owner) in cases {
        folder
            .run(&format!("{PROBLEM} {flags}"))
            .exits(1)
            .says(&format!("would overwrite the file of {owner}"));
    }
    assert_eq!((folder.text("A.csv"), folder.text("y.csv")), before);
}
