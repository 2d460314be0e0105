//! Lines that are read in several pieces.

use super::text::PIECE;
use super::*;

#[test]
fn a_piece_may_end_anywhere_in_a_cell() {
    let tail = ", \"größe \"\"€\"\"\" ,\"two\nlines\",y\r\n";
    let numbers = ", \"−1.5\" ,2.25e1,  4\r\n";
    for shift in 0..=tail.len() + 1 {
        let long = "n".repeat(PIECE - shift);
        let text = format!("sep=,\n{long}{tail}0.5{}{numbers}", " ".repeat(PIECE - shift - 3));
        let (read, notes) = read_saved("a.csv", text, read_matrix);
        let read = read.unwrap_or_else(|error| panic!("shift {shift}: {error:#}"));
        assert!(read.column_names.unwrap() == [&long, "größe \"€\"", "two\nlines", "y"], "shift {shift}");
        assert_eq!(dense(read.matrix), ndarray::array![[0.5, -1.5, 22.5, 4.0]], "shift {shift}");
        assert_eq!(notes, "", "shift {shift}");
    }
}

fn wide() -> Array2<f64> {
    Array2::from_shape_fn((3, 20_000), |(i, j)| ((1 + i + 3 * j) as f64).sin())
}

fn lines(a: &Array2<f64>, delimiter: &str) -> String {
    let line = |row: ndarray::ArrayView1<f64>| row.map(f64::to_string).to_vec().join(delimiter) + "\n";
    a.rows().into_iter().map(line).collect()
}

#[test]
fn wide_rows_are_read_exactly_below_a_long_comment() {
    let a = wide();
    for delimiter in [",", "; ", "\t", "  "] {
        let text = format!("# {}\n{}", "1,".repeat(2 * PIECE), lines(&a, delimiter));
        assert!(dense(read_saved("a.csv", text, read_matrix).0.unwrap().matrix) == a, "{delimiter:?}");
    }
}

#[test]
fn a_fault_far_along_a_line_is_placed_and_named() {
    let mut a = wide();
    a[(1, 19_000)] = f64::NAN;
    let names: Vec<String> = (1..=a.ncols()).map(|k| format!("c{k}")).collect();
    let text = format!("{}\n{}", names.join(","), lines(&a, ","));
    assert_refused(read_saved("a.csv", text, read_matrix).0, "line 3, column 19001 (\"c19001\"): \"NaN\"");
}
