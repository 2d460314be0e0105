//! What the readers return, as the library's job takes it.

use anyhow::Result;
use flexsparse::job::{Operator, Table};
use flexsparse::operator::{ComplexSparseMatrix, SparseMatrix};
use num_complex::Complex64;

use super::matrix::{Matrix, NamedMatrix, Sparse};
use super::table::Category;

impl Matrix {
    pub fn into_operator(self) -> Result<Operator> {
        Ok(match self {
            Self::Dense(a) => a.into(),
            Self::Sparse(Sparse { rows, cols, indptr, indices, data }) => {
                SparseMatrix::from_csc((rows, cols), indptr, indices, data)?.into()
            }
        })
    }
}

impl Matrix<Complex64> {
    pub fn into_complex_operator(self) -> Result<Operator> {
        let a = match self {
            Self::Dense(a) => return Ok(a.into()),
            Self::Sparse(a) => a,
        };
        let part = |of: fn(&Complex64) -> f64| {
            SparseMatrix::from_csc(
                (a.rows, a.cols),
                &a.indptr,
                &a.indices,
                Vec::from_iter(a.data.iter().map(of)),
            )
        };
        Ok(ComplexSparseMatrix::from_parts(&part(|entry| entry.re)?, &part(|entry| entry.im)?)?.into())
    }
}

impl NamedMatrix {
    pub fn into_operator(self) -> Result<Operator> {
        match self.column_names {
            Some(_) => self.into_table().map(Operator::Named),
            None => self.matrix.into_operator(),
        }
    }

    pub(super) fn into_table(self) -> Result<Table> {
        let table = Table::from_cells(self.column_names.unwrap_or_default(), self.matrix.into_dense()?)?;
        let with_levels = |table: Table, Category { column, levels, .. }| table.with_levels(column, levels);
        Ok(self.categories.into_iter().try_fold(table, with_levels)?)
    }
}
