//! Tables with names, categories and missing cells.

use ndarray::array;

use super::*;

/// `flags` holds `drop=NAMES` and `categorical=NAMES`.
fn table(text: &str, target: &str, flags: &str) -> (Result<(NamedMatrix, Vec<f64>)>, String) {
    let values =
        |flag| flags.split(' ').filter_map(|word| word.strip_prefix(flag)).map(String::from).collect();
    let (drop, categorical): (Vec<_>, Vec<_>) = (values("drop="), values("categorical="));
    let options = TableOptions {
        targets: &[target.to_owned()],
        drop: &drop,
        categorical: &categorical,
        ..Default::default()
    };
    read_saved("t.csv", text, |source, notes| Ok(spelled_out(&read_table(source, &options, notes)?)))
}

#[track_caller]
fn assert_table(text: &str, flags: &str, names: &str, y: &[f64], note: &str) -> Array2<f64> {
    let (read, notes) = table(text, "y", flags);
    let (matrix, target) = read.unwrap_or_else(|error| panic!("{text:?}: {error:#}"));
    assert_eq!(matrix.column_names.unwrap().join(" "), names, "{text:?}");
    assert_eq!(target, y, "{text:?}");
    assert!(notes.contains(note), "{notes:?} lacks {note:?}");
    marked(dense(matrix.matrix))
}

#[test]
fn a_category_becomes_indicators_wherever_it_stands() {
    let y = [7.0, 8.0, 9.0];
    let first = assert_table("sex,a,y\nM,1.5,7\nF,2,8\nM,3,9\n", "", "sex=F sex=M a", &y, "");
    assert_eq!(first, array![[0.0, 1.0, 1.5], [1.0, 0.0, 2.0], [0.0, 1.0, 3.0]]);
    for text in [
        "y,a,sex\n7,1.5,M\n8,2,F\n9,3,M\n",
        "Run 2024\ny;a;sex\n7;1,5;M\n8;2;F\n9;3;M\n",
        "y a sex\n7 1.5 M\n8 2 F\n9 3 M\n",
    ] {
        let last = assert_table(text, "", "a sex=F sex=M", &y, "");
        assert_eq!(last, array![[1.5, 0.0, 1.0], [2.0, 1.0, 0.0], [3.0, 0.0, 1.0]]);
    }
    let words = assert_table("u v y\na y 7\nb n 8\na y 9\n", "", "u=a u=b v=n v=y", &y, "");
    assert_eq!(words, array![[1.0, 0.0, 0.0, 1.0], [0.0, 1.0, 1.0, 0.0], [1.0, 0.0, 0.0, 1.0]]);
    assert_table("c,y\ne\u{301},7\né,8\nNone,9\n", "categorical=c", "c=None c=é", &y, "");
    assert_table("c,y\n4,7\n6,8\n4.0,9\n", "categorical=c", "c=4 c=6", &y, "");
    assert_table("c,y\nAa,7\nAA,8\nAa,9\n", "categorical=c", "c=AA c=Aa", &y, "");
    assert_table("c,y\na;b,7\nb;c,8\na;b,9\n", "", "c=a;b c=b;c", &y, "");
}

#[test]
fn a_matrix_with_a_header_may_have_categories_too() {
    let read = read_saved("a.csv", "sex,a\nM,1.5\nF,2\nM,3\n", read_matrix).0.unwrap();
    assert_eq!(dense(read.clone().matrix), array![[1.0, 1.5], [0.0, 2.0], [1.0, 3.0]]);
    assert_eq!(read.categories[0].levels, ["F", "M"]);
    assert_refused(read.into_numbers(), "column \"sex\" holds text");
    assert_refused(read_saved("a.csv", "M,1.5\nF,2\nM,3\n", read_matrix).0, "a category needs a header");
}

#[test]
fn row_names_are_known_by_being_different() {
    for (text, note) in [
        ("car,a,y\nFiat,1,7\n911,2,8\nSaab,3,9\n", "took the first column (\"car\") as row names"),
        ("land,a,y\nDE,1,7\nNA,2,8\nFR,3,9\n", "as row names"),
        ("a y\n12 1 7\n3 2 8\n7 3 9\n", "as row names"),
        (",a,y\n2,1,7\n0,2,8\n1,3,9\n", "as row names"),
        ("a,y,who\n1,7,Ann\n2,8,Bo\n3,9,Cy\n", "left out column \"who\", as its text seldom repeats"),
        ("a,y,remark\n1,7,\n2,8,redone\n3,9,\n", "left out column \"remark\""),
        ("a,y,b,c\n1,7,,\n2,8,,\n3,9,,\n", "left out column \"c\", which is empty"),
        ("at,a,y\n#1 Main St,1,7\nElm,2,8\n#9 High St,3,9\n# end, of, it\n", "took line 2 as data"),
        ("a,y,state\n1,7,ok\n2,8,ok\n3,9,ok\n", "which has the same text in every row"),
        ("who,a,y\n,-,$\nAnn,1,7\nBo,2,8\nCy,3,9\n", "skipped 1 line(s) of text"),
        ("a,y\nkg,m\n1,1,7\n2,2,8\n3,3,9\n", "as row names"),
        ("```csv\n#,a,y\n1,1,7\n2,2,8\n#3,0,0\n4,3,9\n```\n", "skipped line 5"),
        ("ticket,a,y\n#1,1,7\n#2,2,8\n#3,3,9\n", "took line 2 as data"),
        ("a,y\n#0,6\n1,7\n2,8\n3,9\n", "skipped line 2 as a row that was commented out"),
    ] {
        assert_eq!(
            assert_table(text, "", "a", &[7.0, 8.0, 9.0], note),
            array![[1.0], [2.0], [3.0]],
            "{text:?}"
        );
    }
    for text in [",400,402\n17,1,4\n3,2,5\n8,3,6\n", "a,b\n17,1,4\n3,2,5\n8,3,6\n", "#p,1,4\nq,2,5\nr,3,6\n"]
    {
        let read = read_saved("a.csv", text, read_matrix).0.unwrap();
        assert_eq!(dense(read.matrix), array![[1.0, 4.0], [2.0, 5.0], [3.0, 6.0]], "{text:?}");
    }
}

#[test]
fn a_header_may_start_as_a_comment_does() {
    for (first, name) in [("% fat", "% fat"), ("# of rooms", "# of rooms"), ("# age", "age")] {
        assert_table(&format!("{first},y\n1.5,7\n2.5,8\n"), "", name, &[7.0, 8.0], "");
    }
    assert_table("% a y\n1.5 7\n2.5 8\n", "", "a", &[7.0, 8.0], "took the comment on line 1");
    for name in ["% fat", "# kids"] {
        assert_eq!(table(&format!("{name},b\n7,1.5\n8,2.5\n"), name, "").0.unwrap().1, [7.0, 8.0]);
    }
}

#[test]
fn missing_cells_are_kept_in_a_table_and_refused_in_a_matrix() {
    let text = "a,c,junk,y\nNA,w,,6\n1,u,,7\n2,,?,0\n3,u,x,8\n4,u,1,9\n";
    let a = assert_table(text, "drop=junk", "a c=u c=w", &[6.0, 7.0, 0.0, 8.0, 9.0], "");
    assert_eq!(
        a.slice_axis(ndarray::Axis(0), (0..3).into()),
        array![[MISSING, 0.0, 1.0], [1.0, 1.0, 0.0], [2.0, MISSING, MISSING]]
    );
    let matrix = read_saved("a.csv", "a,b\n1.5,2\nNA,3\n", read_matrix).0;
    assert_refused(matrix, "line 3, column 1 (\"a\"): \"NA\" marks a missing value");
}

#[test]
fn a_decimal_comma_that_comes_late_applies_to_every_row() {
    let text = format!("a;y\n1.234;1\n{}2,5;1\n", "1;1\n".repeat(300));
    let a = assert_table(&text, "", "a", &[1.0; 302], "thousands separator");
    assert_eq!((a[(0, 0)], a[(301, 0)]), (1234.0, 2.5));
}

#[test]
fn what_cannot_be_read_safely_is_refused_with_its_cause() {
    for (text, flags, cause) in [
        ("a,b,y\n(1.5),1,7\n(2.5),2,8\n", "", "line 2, column 1 (\"a\"): \"(1.5)\" is not a plain number"),
        ("a,b,y\n1.5 kg,1,7\n2.5 kg,2,8\n", "", "no unit"),
        ("a,y\n1,12%\n2,13%\n", "", "percent sign"),
        ("a,y\n1,\"$1,776.20\"\n2,$5.00\n", "", "currency"),
        ("a,y\n1,7\nabout 3,8\n2,9\n", "", "line 3, column 1 (\"a\"): \"about 3\" is not a number"),
        ("a,y\nlow,7\nlow,8\n2.5,9\n", "", "name it in --categorical or --drop"),
        ("a,y\n1,7\ninf,8\n", "", "not a finite number"),
        ("c,y\nnorth,7\nNorth.,8\nnorth,9\n", "", "column \"c\": \"North.\" and \"north\" differ only"),
        ("c,y\nu,7\nu,8\nTotal,15\n", "", "the last row is named"),
        ("a,y\n", "", "no rows"),
        ("a,y\n1,7\n", "drop=b", "--drop: there is no column \"b\""),
        ("a,y\n1,7\n", "drop=y", "which is the target"),
        ("a,b,y\n1,2,7\n", "drop=a categorical=a", "which is dropped"),
        ("1 1:0.5 4:2\n-1 2:1.5\n", "", "libsvm"),
    ] {
        assert_refused(table(text, "y", flags).0, cause);
    }
}
