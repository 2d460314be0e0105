//! Cells that could be taken for a name, a quantity or nothing at all.

use super::text::PIECE;
use super::*;
use crate::formats::delimited::{Grid, Layout, Reading};

fn names_and_target(text: &str, target: &str) -> Result<(String, Vec<f64>)> {
    let read = read_saved("t.csv", text, |source, notes| read_with_target(source, target, notes));
    read.0.map(|(a, y)| (a.column_names.unwrap().join("|"), y))
}

fn with_cells(cells: &[&str]) -> Result<String> {
    let rows = cells.iter().enumerate().map(|(k, cell)| format!("{k}.5;{cell};{k}\n"));
    Ok(names_and_target(&format!("a;c;y\n{}", rows.collect::<String>()), "y")?.0)
}

#[test]
fn levels_may_start_with_digits() {
    for levels in [
        &["1Fam", "2fmCon", "Duplex"][..],
        &["1.5Fin", "1Story", "2Story"],
        &["1Story", "2Story"],
        &["10th", "11th", "12th", "9th"],
        &["1st", "2nd", "3rd"],
        &["2 doors", "4 doors"],
        &["18-24", "5+", "<5"],
        &["A (agr)", "C (all)"],
    ] {
        let expected: String = levels.iter().map(|level| format!("|c={level}")).collect();
        assert_eq!(with_cells(&levels.repeat(3)).unwrap(), format!("a{expected}"));
    }
}

#[test]
fn a_few_whole_numbers_beside_words_are_levels() {
    assert_eq!(with_cells(&["4", "f", "r"].repeat(5)).unwrap(), "a|c=4|c=f|c=r");
    assert_eq!(with_cells(&["0", "01", "2+"].repeat(5)).unwrap(), "a|c=0|c=01|c=2+");
    assert_eq!(with_cells(&["True", "False", "Unknown"].repeat(5)).unwrap(), "a|c=False|c=True|c=Unknown");
    assert_refused(with_cells(&["0.5", "1.5", "much"].repeat(5)), "is not a number");
    assert_refused(with_cells(&["1", "2", "3", "4", "5", "6", "1", "2", "3", "l"]), "is not a number");
    assert_eq!(with_cells(&["NA", "NA", "?"]).unwrap(), "a");
}

#[test]
fn quantities_are_no_levels_even_if_they_repeat() {
    for cells in [["1.5 kg", "2 kg"], ["71KG", "500mg"], ["$3", "$4"], ["12%", "5%"], ["3 days", "1 day"]] {
        assert_refused(with_cells(&cells.repeat(3)), "is not a plain number");
    }
    assert_refused(with_cells(&["1.5 rods", "2.25 rods", "7 rods"]), "is not a plain number");
    assert_refused(with_cells(&["1Fam", "1Fam", "2.5"]), "is not a plain number");
}

#[test]
fn single_quotes_enclose_a_cell_and_apostrophes_stay() {
    for (text, names) in [
        ("'a','b','y'\n1,2,7\n3,4,8\n", "a|b"),
        ("'a, m', 'it''s' , 'y'\n'1','2.5','7'\n'3','4','8'\n", "a, m|it's"),
        ("'floor area' 'b' 'y'\n1 2 7\n3 4 8\n", "floor area|b"),
        ("'90s,5'UTR,y\n1,2,7\n3,4,8\n", "'90s|5'UTR"),
    ] {
        assert_eq!(names_and_target(text, "y").unwrap(), (names.to_owned(), vec![7.0, 8.0]), "{text:?}");
    }
    for shift in 0..12 {
        let long = "n".repeat(PIECE - shift);
        let (names, _) = names_and_target(&format!("{long},'a, b',y\n1.5,2,7\n"), "y").unwrap();
        assert!(names == format!("{long}|a, b"), "shift {shift}");
    }
}

#[test]
fn a_row_of_data_that_spells_the_target_is_no_header() {
    for (header, yes) in [("air,drive,y", "Y"), ("air,drive,y", "y"), ("# air,drive,y", "Y")] {
        let text = format!("{header}\n{yes},{yes},1.5\nN,N,2.5\n{yes},N,3.5\nN,{yes},4.5\n");
        let names = format!("air=N|air={yes}|drive=N|drive={yes}");
        assert_eq!(names_and_target(&text, "y").unwrap(), (names, vec![1.5, 2.5, 3.5, 4.5]), "{text:?}");
    }
    let without_target = "air,drive,price\nY,N,1.5\nN,N,2.5\nN,Y,3.5\n";
    assert_refused(names_and_target(without_target, "y"), "the columns are \"air\", \"drive\", \"price\"");
}

/// The line of each row to predict on, and whether all its cells are empty.
pub(super) fn new_rows(source: &Source, notes: &mut Vec<String>) -> Result<Vec<(usize, bool)>> {
    let keys = Keys::new(["a"]);
    with_file(source, Some(&keys), notes, |opened, notes| {
        let layout = Layout::find(&opened.file, Wanted::Table(&keys), notes)?.keeping_empty_rows();
        let grid = Grid::read(&layout, &vec![Reading::NumbersOrText; layout.width], Allowed::Finite, notes)?;
        let is_empty = |row| (0..grid.width).all(|k| grid.text(row, k).is_some_and(|it| it.text.is_empty()));
        Ok((0..grid.rows).map(|row| (grid.line(row), is_empty(row))).collect())
    })
}

#[test]
fn bare_delimiters_are_a_row_to_predict_on_wherever_they_stand() {
    for (mark, empty) in [(",", ",,"), (";", ";;"), ("\t", "\t\t"), (",", "\"\",\"\",\"\""), (",", " , ")] {
        for place in 0..3 {
            let mut lines = vec![["1.5", "2", "3"].join(mark); 3];
            lines[place] = empty.to_owned();
            let text = format!("{empty}\n{}\n{}\n\n", ["a", "b", "c"].join(mark), lines.join("\n"));
            let (rows, notes) = read_saved("new.csv", &text, new_rows);
            assert_eq!(rows.unwrap(), [0, 1, 2].map(|k| (3 + k, k == place)), "{text:?}");
            assert!(notes.contains(&format!("missing, from line {}", 3 + place)), "{notes:?}");
        }
    }
    assert_eq!(names_and_target("a,y\n,\n1,7\n,\n2,8\n,\n", "y").unwrap().1, [7.0, 8.0]);
}
