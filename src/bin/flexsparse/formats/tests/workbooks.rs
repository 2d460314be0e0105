//! Merged cells, formulas and times. The expected values are those in generate.py.

use ndarray::array;

use super::headers_and_levels::new_rows;
use super::*;

#[test]
fn a_value_fills_the_cells_that_are_merged_with_it() {
    for name in ["other_merged.xlsx", "other_merged.ods"] {
        let (read, y) = read_with_target(&fixture(name), "y", &mut Vec::new()).unwrap();
        assert_eq!(read.column_names.unwrap(), ["site=north", "site=south", "a", "b"], "{name}");
        let expected = array![
            [1.0, 1.0, 1.0, 0.0, 0.0, 0.0],
            [0.0, 0.0, 0.0, 1.0, 1.0, 1.0],
            [0.5, 1.5, 2.5, 0.5, 1.5, 2.5],
            [1.0, 1.0, 2.0, 3.0, 4.0, 4.0]
        ];
        assert_eq!(dense(read.matrix).t(), expected, "{name}");
        assert_eq!(y, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0], "{name}");
    }
}

#[test]
fn a_formula_needs_a_saved_value() {
    let read = |name: &str| read_with_target(&fixture(name), "y", &mut Vec::new());
    for name in fixture_names("bad_formulas") {
        assert_refused(read(&name), "cell B2 holds a formula with no saved value");
    }
    assert_eq!(dense(read("other_formulas.xlsx").unwrap().0.matrix), array![[1.0, 0.0], [2.0, 1.0]]);
}

#[test]
fn times_keep_their_milliseconds_and_are_said_to_be_text() {
    let mut notes = Vec::new();
    let (read, _) = read_with_target(&fixture("other_times.xlsx"), "y", &mut notes).unwrap();
    assert_eq!(read.column_names.unwrap(), ["t=2024-01-05", "t=2024-01-05T00:00:00.250"]);
    assert!(notes.concat().contains("dates or times in column \"A\" of the sheet as text"), "{notes:?}");
}

#[test]
fn a_sheet_to_predict_on_keeps_its_empty_rows_down_to_the_last_filled_one() {
    let rows = new_rows(&fixture("other_empty_rows.xlsx"), &mut Vec::new()).unwrap();
    assert_eq!(rows, [(2, true), (3, false), (4, true), (5, false)]);
}
