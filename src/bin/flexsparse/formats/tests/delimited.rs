//! Delimited text as people and their programs write it.

use ndarray::array;

use super::*;

fn matrix(text: impl AsRef<[u8]>) -> (Result<Array2<f64>>, String) {
    let (read, notes) = read_saved("a.csv", text, read_matrix);
    (read.map(|read| dense(read.matrix)), notes)
}

fn labels(text: &str, expected: usize) -> Result<Vec<usize>> {
    read_saved("groups.csv", text, |source, notes| read_labels(source, expected, notes)).0
}

fn table(text: &str, target: &str) -> Result<(Vec<String>, Vec<f64>)> {
    let read = read_saved("table.csv", text, |source, notes| read_with_target(source, target, notes));
    read.0.map(|(a, y)| (a.column_names.unwrap(), y))
}

#[test]
fn ordinary_files_give_the_same_matrix() {
    for text in [
        "1.5,2,3\n4,-5.25,6000",
        "\u{feff}1.5, 2, 3\r\n4, -5.25, 6e3\r\n",
        "1.5,2,3,\r4,-5.25,6000,\r",
        "  1.5   2  3 \n  4 -5.25  6.0D+03\n",
        "1,5 2 3\n4 -5,25 6000\n",
        "1,5\t2\t3\n4\t−5,25\t6 000\n",
        "a;b;c\n1,5;2;3\n4;-5,25;6.000\n",
        "\"1,5\",2,3\n4,\"-5,25\",6000\n",
        "1.5,2,3\n4,-5.25,\"6,000\"\n",
        "sep=;\n1.5;2;3\n4;-5.25;6000\n",
        "# it's \"raw\n% more\n1.5,2,3\n\n,,\n# end\n4,-5.25,6000\n",
        "Trial 7; results, final\n\na,b,c\n1.5,2,3\n4,-5.25,6000\n",
        "Results 2024\na b c\n1.5 2 3\n4 -5.25 6000\n",
        "Title,,\n,,\na,b,c\n1.5,2,3\n4,-5.25,6000\n",
        "\"a\nx\",\"b\ny\",\"c \"\"z\"\"\"\n1.5,2,3\n4,-5.25,6000\n",
        "\"\",\"a\",\"b\",\"c\"\n\"1\",1.5,2,3\n\"2\",4,-5.25,6000\n",
        "\"a\" \"b\" \"c\"\n\"rat 1\" 1.5 2 3\n\"rat 2\" 4 -5.25 6000\n",
        "a,b,c\n1,1.5,2,3\n2,4,-5.25,6000\n",
        "id,a,b,c\nrat 1,1.5,2,3\nrat 2,4,-5.25,6000\n",
        ",400,402,404\n0,1.5,2,3\n1,4,-5.25,6000\n",
        "\"400\",\"402\",\"404\"\n1.5,2,3\n4,-5.25,6000\n",
        ",a,b,c\n,1.5,2,3\n,4,-5.25,6000\n",
    ] {
        let read = matrix(text).0.unwrap_or_else(|error| panic!("{text:?}: {error:#}"));
        assert_eq!(read, array![[1.5, 2.0, 3.0], [4.0, -5.25, 6000.0]], "{text:?}");
    }
}

#[test]
fn bad_and_ambiguous_files_are_refused_with_the_place() {
    for (text, cause) in [
        ("a,b,c\n1,,3\n4,5,6\n", "line 2, column 2 (\"b\"): the cell is empty"),
        ("1,2,\n4,5,6\n", "line 1, column 3: the cell is empty"),
        (",2.5,3\n4,5,6\n7,8,9\n", "line 1, column 1: the cell is empty"),
        ("NA,2\nNA,4\n", "line 1, column 1: \"NA\" marks a missing value"),
        ("1,2\n#N/A,4\n", "line 2, column 1: \"#N/A\" marks a missing value"),
        ("y\n1.5\n\"\"\n2.5\n", "line 3, column 1 (\"y\"): the cell is empty"),
        ("1,x,3\n4,5,6\n", "line 1, column 2: \"x\" is not a number"),
        ("x,2,3\n4,5,6\n", "line 1, column 1: \"x\" is not a number"),
        ("a,b,c\nx,y,3\n4,5,6\n", "line 2, column 1"),
        ("a,b,c\nx,y,z\n4,5,6\n7,8,x\n", "line 4, column 3"),
        ("1,2,3\r4,5,6\r7,8", "line 3: found 2 cell(s) where other rows have 3"),
        ("1.5,2,3\n4.5", "line 1, column 1: \"1.5,2,3\" is not a number"),
        ("about 3.5\n4.5\n5.5\n", "line 1, column 1"),
        ("y\n12%\n4.5\n", "line 2, column 1"),
        ("y\n\"\"\n4.5\n", "line 2, column 1"),
        ("id,a\nx,1\nz,2\nTotal,3\n", "line 4: the last row is named"),
        ("1,2\n3,4,5\n6,7,8\n", "line 1: found 2 cell(s)"),
        ("a,b,c\n1.5,2\n3,4\n", "line 1: the header has 3 names"),
        ("1;1,234\n2;5\n", "\"1,234\" on line 1 may mark decimals or thousands"),
        ("1.5;2\n2,5;3\n", "use one kind throughout"),
        ("0,1,2\n5,6,7\n", "pandas' default header"),
        ("1.5,2\n3,1e999\n", "line 2, column 2: \"1e999\" is not a finite"),
        ("(1+2j) (3+0j)\n", "complex"),
        ("1.5,2\n3,\"4\n5,6\n", "line 2: a quote is opened but never closed"),
        ("1\t\n\t2\n3\t\n", "line 2"),
        ("a,b\n12%,1\n13%,2\n", "line 2, column 1"),
        ("a,b\n", "no rows"),
        ("a,b\nx,y\n", "found no numbers"),
        ("# nothing\n", "no data"),
    ] {
        assert_refused(matrix(text).0, cause);
    }
}

#[test]
fn choices_are_noted() {
    for (text, note) in [
        (&b"gr\xf6\xdfe\n1\n"[..], "a.csv: the text is not UTF-8; read it as windows-1252"),
        (b"id,a\nx,1\ny,2\n", "first column (\"id\") as row names"),
        (b"id,a\n1,5.5\n2,3\n3,4\n", "counts the rows, but was read as data"),
        (b"0,1\n0.5,2.0\n", "line 1 as column names"),
        (b"0\n0.5\n2.0\n", "took line 1 as data"),
        (b"Title\na,b\n1.5,2\n", "\"Title\" on line 1"),
        (b"1.5,2\n#3,4\n5,6\n", "from line 2"),
        (b"1.5,2\n3,4", "line 2 has no line ending"),
        (b"1.234;2\n3;4\n", "as a decimal point"),
        (b"1.5,2,\n3,4,\n", "empty cells at the ends"),
        (b"8,4\n7,3\n", "two columns of integers"),
        (b"400nm,500nm\n1.5,2\n", "line 1 as column names"),
    ] {
        let (read, notes) = matrix(text);
        assert!(read.is_ok() && notes.contains(note), "{notes:?} lacks {note:?}");
    }
    assert_eq!(matrix("a,b\n1.5,2\n3,4\n").1, "");
}

#[test]
fn a_vector_is_a_row_or_a_column() {
    for text in [
        "8.5,-2,3.25\n",
        "y\n8.5\n-2\n3.25\n",
        "8,5\n-2\n3,25\n",
        "Weight, kg\n8,5\n-2,0\n3,25\n",
        "My data\nbody weight\n8.5\n-2\n3.25\n",
        "\"x\"\n\"1\" 8.5\n\"2\" -2\n\"3\" 3.25\n",
        "Report\n\"\"\ny\n8.5\n-2\n3.25\n",
        "0,8.5\n1,-2\n2,3.25\n",
        "0,1,2\n8.5,-2,3.25\n",
    ] {
        assert_eq!(read_saved("y.csv", text, read_vector).0.unwrap(), [8.5, -2.0, 3.25], "{text:?}");
    }
    assert_refused(read_saved("y.csv", "1,5\n2,7\n3,1\n", read_vector).0, "row number");
    assert_eq!(
        read_saved("w.csv", "Inf\n1\n", |source, notes| read_weights(source, 2, notes)).0.unwrap(),
        [f64::INFINITY, 1.0]
    );
    assert_refused(
        read_saved("w.csv", "-Inf\n1\n", |source, notes| read_weights(source, 2, notes)).0,
        "line 1",
    );
}

#[test]
fn the_expected_length_tells_whether_zero_is_a_header() {
    let read = |length| {
        let read = |source: &Source, notes: &mut _| read_vector_expecting(source, length, notes);
        read_saved("y.csv", "0\n1.5\n2.5\n", read).0.unwrap()
    };
    assert_eq!(read(2), [1.5, 2.5]);
    assert_eq!(read(3), [0.0, 1.5, 2.5]);
}

#[test]
fn the_target_is_found_by_name() {
    for (text, others) in [
        ("a,y,b\n1,2,3\n4,5,6\n", ["a", "b"]),
        ("a,Y,b\n1,2,3\n4,5,6\n", ["a", "b"]),
        ("a,y,b\nkg,m,s\n1,2,3\n4,5,6\n", ["a", "b"]),
        ("y,400,402\n2,1,3\n5,4,6\n", ["400", "402"]),
        ("id,400,402,y\np,1,3,2\nq,4,6,5\n", ["400", "402"]),
    ] {
        let (names, y) = table(text, "y").unwrap();
        assert_eq!((names, y), (others.map(String::from).to_vec(), vec![2.0, 5.0]), "{text:?}");
    }
    assert_refused(table("a,b\n1,2\n", "y"), "the columns are \"a\", \"b\"");
    assert_refused(table("y,y,b\n1,2,3\n", "y"), "2 columns are named");
    assert_refused(table("1.5,2\n3,4\n", "y"), "no header");
    assert_refused(table("y,a\nyes,1\nno,2\n", "y"), "\"yes\" is not a number");
}

#[test]
fn labels_are_numbered_as_they_appear() {
    for text in [
        "7\n3\n7.0\n1\n",
        "0\n7\n3\n7\n1\n",
        "b,a,b,c\n",
        "b a b c\n",
        "group\nb\na\nb\nc\n",
        "left arm\nright arm\nleft arm\nhead\n",
        "left arm\nright arm\nleft arm\nleft leg\n",
        ",group\n0,b\n1,a\n2,b\n3,c\n",
        "\"x\"\n\"1\" \"b\"\n\"2\" \"a\"\n\"3\" \"b\"\n\"4\" \"c\"\n",
        "p,q,r,s\n7,3,7,1\n",
    ] {
        assert_eq!(labels(text, 4).unwrap(), [0, 1, 0, 2], "{text:?}");
    }
    assert_refused(labels("1\n2\n3\n4\n5\n", 4), "found 5 group labels");
    assert_refused(labels("a\nb\na\nb\nc\n", 4), "found 5 group labels");
    assert_refused(labels("group\n1\n2\n3\n", 4), "found 3 group labels");
    assert_refused(labels("a\nNA\n", 2), "line 2: a label is missing");
    assert_refused(labels("1\n2.5\n", 2), "whole number");
}
