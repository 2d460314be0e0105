//! What the readers return, and the checks that all formats share.

use anyhow::{Result, bail, ensure};
use ndarray::{Array2, ShapeBuilder};

use super::memory;
use super::scalar::Scalar;
use super::table::Category;

/// A matrix as its file stored it.
#[derive(Clone, Debug)]
pub enum Matrix<T = f64> {
    /// Keeps the file's C or Fortran order.
    Dense(Array2<T>),
    Sparse(Sparse<T>),
}

/// Compressed sparse columns. Indices are in range, but may be unsorted or repeated.
#[derive(Clone, Debug)]
pub struct Sparse<T = f64> {
    pub rows: usize,
    pub cols: usize,
    pub indptr: Vec<usize>,
    pub indices: Vec<usize>,
    pub data: Vec<T>,
}

/// A matrix, with the names of its columns if the file had a header.
#[derive(Clone, Debug)]
pub struct NamedMatrix {
    pub matrix: Matrix,
    pub column_names: Option<Vec<String>>,
    /// Their cells are places among their levels.
    pub categories: Vec<Category>,
}

impl From<Matrix> for NamedMatrix {
    fn from(matrix: Matrix) -> Self {
        Self { matrix, column_names: None, categories: Vec::new() }
    }
}

impl NamedMatrix {
    /// For a matrix in which a category would make no sense.
    pub fn into_numbers(self) -> Result<Matrix> {
        match self.categories.first() {
            Some(category) => bail!("column {:?} holds text, but must hold numbers", category.name),
            None => Ok(self.matrix),
        }
    }
}

/// The values that a reader accepts.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Allowed {
    Finite,
    PlusInfinity,
    Infinite,
}

impl Allowed {
    pub(super) fn admits(self, value: f64) -> bool {
        match self {
            Self::Finite => value.is_finite(),
            Self::PlusInfinity => value > f64::NEG_INFINITY,
            Self::Infinite => !value.is_nan(),
        }
    }
}

impl<T: Scalar> Matrix<T> {
    /// Rows and columns.
    pub fn shape(&self) -> (usize, usize) {
        match self {
            Self::Dense(dense) => dense.dim(),
            Self::Sparse(sparse) => (sparse.rows, sparse.cols),
        }
    }

    /// Repeated sparse entries are summed.
    pub fn into_dense(self) -> Result<Array2<T>> {
        match self {
            Self::Dense(dense) => Ok(dense),
            Self::Sparse(sparse) => {
                let zeros = memory::zeros(sparse.rows.saturating_mul(sparse.cols))?;
                let mut dense = Array2::from_shape_vec((sparse.rows, sparse.cols), zeros)?;
                for col in 0..sparse.cols {
                    for k in sparse.indptr[col]..sparse.indptr[col + 1] {
                        dense[(sparse.indices[k], col)] += sparse.data[k];
                    }
                }
                Ok(dense)
            }
        }
    }

    pub(super) fn dense(shape: (usize, usize), fortran: bool, values: Vec<T>) -> Result<Self> {
        check_not_empty(shape)?;
        Ok(Self::Dense(Array2::from_shape_vec(shape.set_f(fortran), values)?))
    }

    pub(super) fn check_values(&self, allowed: Allowed) -> Result<()> {
        check_not_empty(self.shape())?;
        self.check_entries(allowed, 0)
    }

    /// For the rows of a file from `first_row` on.
    pub(super) fn check_entries(&self, allowed: Allowed, first_row: usize) -> Result<()> {
        let refused = |value: &T| !(allowed.admits(value.parts().0) && value.parts().1.is_finite());
        let found = match self {
            // The first scan runs in memory order; the slower one only finds the place.
            Self::Dense(dense) if dense.fold(false, |any, value| any | refused(value)) => {
                dense.indexed_iter().find(|(_, value)| refused(value)).map(|(place, value)| (place, *value))
            }
            Self::Dense(_) => None,
            Self::Sparse(sparse) => sparse.data.iter().position(refused).map(|k| {
                let col = sparse.indptr.partition_point(|&start| start <= k) - 1;
                ((sparse.indices[k], col), sparse.data[k])
            }),
        };
        if let Some(((row, col), value)) = found {
            bail!(
                "row {}, column {} (counting from 1): {value} is not a finite number",
                first_row + row + 1,
                col + 1
            );
        }
        Ok(())
    }

    pub(super) fn into_vector(self) -> Result<Vec<T>> {
        let (rows, cols) = self.shape();
        ensure!(
            rows == 1 || cols == 1,
            "expected one row or one column, but found {rows} rows and {cols} columns"
        );
        Ok(self.into_dense()?.into_raw_vec_and_offset().0)
    }
}

fn check_not_empty((rows, cols): (usize, usize)) -> Result<()> {
    ensure!(rows > 0 && cols > 0, "the array is empty ({rows} × {cols})");
    Ok(())
}

/// The rows and columns of an array with up to two dimensions.
pub(super) fn plane(dimensions: &[usize]) -> Result<(usize, usize)> {
    match *dimensions {
        [] => Ok((1, 1)),
        [rows] => Ok((rows, 1)),
        [rows, cols] => Ok((rows, cols)),
        _ => bail!("the array has {} dimensions, {dimensions:?}; reshape it to one or two", dimensions.len()),
    }
}

/// Checks that `pointers` divide at most `stored` entries among `lanes` rows or columns, and
/// returns how many they use.
pub(super) fn check_pointers(pointers: &[usize], lanes: usize, stored: usize) -> Result<usize> {
    ensure!(
        pointers.len() == lanes + 1 && pointers[0] == 0 && pointers.is_sorted(),
        "the sparse matrix is damaged: expected {} pointers that rise from 0",
        lanes + 1
    );
    let used = pointers[lanes];
    ensure!(used <= stored, "the sparse matrix is damaged: it points to {used} entries but stores {stored}");
    Ok(used)
}

fn check_index(index: usize, count: usize, axis: &str) -> Result<()> {
    ensure!(
        index < count,
        "the sparse matrix is damaged: it has {count} {axis}s, but an entry has {axis} index {index}"
    );
    Ok(())
}

impl<T: Scalar> Sparse<T> {
    /// Validates compressed columns, and drops any spare entries after the last column.
    pub(super) fn from_columns(
        (rows, cols): (usize, usize),
        indptr: Vec<usize>,
        mut indices: Vec<usize>,
        mut data: Vec<T>,
    ) -> Result<Self> {
        let used = check_pointers(&indptr, cols, indices.len().min(data.len()))?;
        indices.truncate(used);
        data.truncate(used);
        for &row in &indices {
            check_index(row, rows, "row")?;
        }
        Ok(Self { rows, cols, indptr, indices, data })
    }

    /// Sorts (row, column, value) entries into columns, going through them twice.
    pub(super) fn from_entries(
        (rows, cols): (usize, usize),
        entries: impl Iterator<Item = (usize, usize, T)> + Clone,
    ) -> Result<Self> {
        // Counts sit two places on, so that filling column j moves indptr[j + 1] to its end.
        let mut indptr = memory::zeros::<usize>(cols + 2)?;
        entries.clone().try_for_each(|(row, col, _)| {
            check_index(row, rows, "row")?;
            check_index(col, cols, "column")?;
            indptr[col + 2] += 1;
            anyhow::Ok(())
        })?;
        for col in 2..indptr.len() {
            indptr[col] += indptr[col - 1];
        }
        let mut indices = memory::zeros(indptr[cols + 1])?;
        let mut data = memory::zeros(indices.len())?;
        entries.for_each(|(row, col, value)| {
            let next = &mut indptr[col + 1];
            (indices[*next], data[*next]) = (row, value);
            *next += 1;
        });
        indptr.pop();
        Ok(Self { rows, cols, indptr, indices, data })
    }
}
