//! Sparse matrices that are large enough to be checked in parts, and those that follow a formula.

use crate::support::*;

const ROWS: usize = 50;
const COLUMNS: usize = 20_000;

/// The rows of a column, increasing. Some columns are empty.
fn rows_of(column: usize) -> Vec<usize> {
    (column % 3..ROWS).step_by(3).take(column % 17).collect()
}

fn value(row: usize, column: usize) -> f64 {
    (row + ROWS * column + 1) as f64
}

/// The arrays of the matrix, after `arrange` has had the rows of each column.
fn arrays(arrange: impl Fn(usize, &mut Vec<usize>)) -> (Vec<usize>, Vec<usize>, Vec<f64>) {
    let (mut starts, mut indices, mut values) = (vec![0], Vec::new(), Vec::new());
    for column in 0..COLUMNS {
        let mut rows = rows_of(column);
        arrange(column, &mut rows);
        values.extend(rows.iter().map(|&row| value(row, column)));
        indices.extend(rows);
        starts.push(indices.len());
    }
    (starts, indices, values)
}

#[test]
fn entries_in_any_order_give_the_same_large_matrix() {
    let entries =
        |column: usize| rows_of(column).into_iter().map(move |row| (row, column, value(row, column)));
    let expected: Vec<_> = (0..COLUMNS).flat_map(entries).collect();
    each(["rising", "falling", "one column mixed"], |order| {
        let (starts, indices, values) = arrays(|column, rows| match order {
            "falling" => rows.reverse(),
            "one column mixed" if column == COLUMNS - 2 => rows.swap(1, 2),
            _ => {}
        });
        let matrix = SparseMatrix::from_csc((ROWS, COLUMNS), starts, indices, values).unwrap();
        assert!(matrix.entries().eq(expected.iter().copied()));
    });
}

#[test]
fn a_fault_deep_in_a_large_matrix_is_reported_at_the_place_that_the_user_gave() {
    let (starts, indices, values) = arrays(|_, rows| rows.reverse());
    let column = COLUMNS - 2;
    let place = starts[column];
    let mut outside = indices.clone();
    outside[place] = ROWS;
    let refused = SparseMatrix::from_csc((ROWS, COLUMNS), &starts, outside, values.clone());
    assert_invalid(refused, &[&format!("indices[{place}]")]);
    let mut infinite = values;
    infinite[place] = f64::INFINITY;
    let refused = SparseMatrix::from_csc((ROWS, COLUMNS), &starts, &indices, infinite);
    assert_invalid(refused, &[&format!("[{}, {column}]", indices[place])]);
}

#[test]
fn the_identity_and_the_differences_equal_their_entries_written_out() {
    each(1..6, |size| {
        assert_eq!(SparseMatrix::identity(size).unwrap(), sparse(&Matrix::eye(size)));
        assert_eq!(SparseMatrix::differences(size).unwrap(), sparse(&differences(size)));
    });
}

#[test]
fn a_scaled_copy_of_the_identity_is_no_longer_taken_for_it() {
    let (y, weights) = (array![3.0, -2.0, 0.4], [4.0, 1.0, 2.0]);
    let data = LeastSquares::new(SparseMatrix::identity(3).unwrap(), y.clone()).unwrap();
    let problem = Regularized::new(data.with_sample_weights(weights).unwrap(), power(1.0), 1.0).unwrap();
    let expected = Vector::from_shape_fn(3, |k| oracle::soft(y[k], 1.0 / weights[k]));
    assert_near(problem.solve().unwrap().coefficients(), &expected, 1e-12);
}
