//! Files that NumPy, SciPy and pandas wrote. The expected values are those in generate.py.

use ndarray::array;

use super::*;

const Y: [f64; 5] = [6.0, -4.5, 1.5, -13.5, 8.25];

fn a() -> Array2<f64> {
    array![[4, 0, 1, 0], [0, 3, 0, 2], [1, 0, 5, 0], [0, 2, 0, 6], [7, 0, 0, 1]].mapv(f64::from)
}

fn matrix(name: &str) -> Result<Array2<f64>> {
    Ok(dense(read_matrix(&fixture(name), &mut Vec::new())?.matrix))
}

fn vector(name: &str) -> Result<Vec<f64>> {
    read_vector(&fixture(name), &mut Vec::new())
}

#[test]
fn every_format_gives_the_same_matrix_and_vector() {
    for name in fixture_names("a_") {
        assert_eq!(matrix(&name).unwrap(), a(), "{name}");
    }
    for name in fixture_names("y_") {
        assert_eq!(vector(&name).unwrap(), Y, "{name}");
    }
}

#[test]
fn tables_keep_their_column_names() {
    for name in fixture_names("table_") {
        let (read, y) = read_with_target(&fixture(&name), "y", &mut Vec::new()).unwrap();
        assert_eq!(read.column_names.unwrap(), ["age", "größe", "dose", "weight"], "{name}");
        assert_eq!((dense(read.matrix), y), (a(), Y.to_vec()), "{name}");
    }
}

#[test]
fn storage_is_kept() {
    assert!(matrix("a_f8.npy").unwrap().is_standard_layout());
    assert!(matrix("a_fortran.npy").unwrap().t().is_standard_layout());
    for name in ["a_csr.npz", "a_sparse.mat", "a_coordinate.mtx"] {
        let read = read_matrix(&fixture(name), &mut Vec::new()).unwrap().matrix;
        assert!(matches!(read, Matrix::Sparse(sparse) if sparse.data.len() == 10), "{name}");
    }
}

#[test]
fn a_name_picks_a_variable() {
    for file in ["problem.npz", "problem.mat"] {
        assert_eq!(matrix(&format!("{file}:A")).unwrap(), a());
        assert_eq!(vector(&format!("{file}:y")).unwrap(), Y);
        assert_refused(matrix(file), "pick one with FILE:NAME");
        assert_refused(matrix(&format!("{file}:B")), "no variable \"B\"");
    }
    assert_refused(matrix("problem.mat:options"), "struct");
    assert_refused(matrix("problem.mat:about"), "text");
    assert_refused(matrix("a_f8.npy:A"), "leave out the :NAME");
}

#[test]
fn the_last_of_two_variables_with_one_name_counts() {
    let mut notes = Vec::new();
    assert_eq!(dense(read_matrix(&fixture("a_appended.mat"), &mut notes).unwrap().matrix), a());
    assert!(notes.concat().contains("\"A\" is stored 2 times; took the last"));
}

#[test]
fn blocks_are_read_row_by_row() {
    let expected = array![[0, 0, 0, 1, 2, 3], [0, 0, 0, 4, 5, 6], [2, 4, 6, 0, 0, 0], [8, 10, 12, 0, 0, 0]];
    assert_eq!(matrix("other_kron.npz").unwrap(), expected.mapv(f64::from));
}

#[cfg(unix)]
#[test]
fn a_colon_may_be_part_of_a_file_name() {
    assert_eq!(read_saved("run 12:30.csv", "1\n2\n", read_vector).0.unwrap(), [1.0, 2.0]);
}

#[test]
fn triangles_are_mirrored_and_patterns_are_ones() {
    let symmetric = array![[2, -1, 0], [-1, 3, 4], [0, 4, 5]].mapv(f64::from);
    let skew = array![[0, -1, 2], [1, 0, -3], [-2, 3, 0]].mapv(f64::from);
    for layout in ["array", "coordinate"] {
        assert_eq!(matrix(&format!("other_symmetric_{layout}.mtx")).unwrap(), symmetric);
        assert_eq!(matrix(&format!("other_skew-symmetric_{layout}.mtx")).unwrap(), skew);
    }
    assert_eq!(matrix("other_pattern.mtx").unwrap(), a().mapv(|value| value.min(1.0)));
}

#[test]
fn scalars_booleans_weights_and_labels() {
    let notes = &mut Vec::new();
    assert_eq!(vector("other_scalar.npy").unwrap(), [0.5]);
    assert_eq!(vector("other_bool.npy").unwrap(), [1.0, 0.0, 1.0]);
    let weights = read_weights(&fixture("other_weights.npy"), 3, notes).unwrap();
    assert_eq!(weights, [1.0, f64::INFINITY, 0.0]);
    assert_refused(vector("other_weights.npy"), "inf is not a finite number");
    assert_eq!(read_labels(&fixture("other_labels.npy"), 4, notes).unwrap(), [0, 1, 0, 2]);
    assert_refused(read_labels(&fixture("y_flat.npy"), 5, notes), "label 2");
}

#[cfg(target_arch = "x86_64")]
#[test]
fn long_doubles_are_read() {
    assert_eq!(vector("other_x86_long_double.npy").unwrap(), Y);
}

#[test]
fn refusals_name_the_file_and_the_cause() {
    for (name, cause) in [
        ("bad_complex.npy", "the values are complex"),
        ("bad_complex.mat", "variable \"A\": the values are complex"),
        ("bad_complex.mtx", "line 1: the values are complex"),
        ("bad_cube.npy", "the array has 3 dimensions"),
        ("bad_empty.npy", "the array is empty"),
        ("bad_nan.npy", "row 4, column 4 (counting from 1): NaN"),
        ("bad_v4.mat", "this is not a MATLAB v5 or v7 file"),
        ("absent.npy", "cannot open"),
    ] {
        assert_refused(matrix(name), &format!("{name}: {cause}"));
    }
    assert_refused(vector("a_f8.npy"), "5 rows and 4 columns");
}
