//! Builds the problem for complex data, or for data of several columns.

use std::sync::Arc;

use anyhow::{Context, Result};
use flexsparse::batch::Batch;
use flexsparse::operator::{ComplexSparseMatrix, Fourier, LinearMap};
use flexsparse::prelude::*;
use ndarray::Array2;
use num_complex::Complex64;

use super::Answer;
use super::launch::Launch;
use super::param::{ComplexRows, Param};
use super::problem::{Job, Remainder, sparse};
use crate::formats::{Matrix, Sparse, Values};
use crate::inputs::Operator;

/// Any A as one type, so that a job is compiled once for each type of x.
pub type AnyMap = Arc<dyn LinearMap + Send + Sync>;

pub fn any_map(operator: Operator, rows: usize) -> Result<AnyMap> {
    Ok(match operator {
        Operator::Matrix(Matrix::Dense(a)) => Arc::new(a),
        Operator::Matrix(Matrix::Sparse(a)) => Arc::new(sparse(a)?),
        Operator::Complex(Matrix::Dense(a)) => Arc::new(a),
        Operator::Complex(Matrix::Sparse(a)) => Arc::new(complex_sparse(&a)?),
        Operator::Identity => Arc::new(SparseMatrix::identity(rows)?),
        Operator::Fourier(shape) => Arc::new(Fourier::new_2d((shape.height, shape.width))?),
        Operator::Convolution(kernel, shape) => {
            Arc::new(Convolution::new_2d(&kernel, (shape.height, shape.width))?)
        }
    })
}

fn complex_sparse(a: &Sparse<Complex64>) -> Result<ComplexSparseMatrix> {
    let part = |of: fn(&Complex64) -> f64| {
        SparseMatrix::from_csc(
            (a.rows, a.cols),
            &a.indptr,
            &a.indices,
            a.data.iter().map(of).collect::<Vec<_>>(),
        )
    };
    Ok(ComplexSparseMatrix::from_parts(&part(|entry| entry.re)?, &part(|entry| entry.im)?)?)
}

pub fn run(a: AnyMap, y: Values, rest: Remainder<'_>, job: impl Job, launch: Launch) -> Result<Answer> {
    match y.layout.is_complex {
        true => run_as::<ComplexRows>(a, y, rest, job, launch),
        false => run_as::<Array2<f64>>(a, y, rest, job, launch),
    }
}

fn run_as<P: Param>(
    a: AnyMap,
    y: Values,
    rest: Remainder<'_>,
    job: impl Job,
    launch: Launch,
) -> Result<Answer> {
    let (layout, flags) = (y.layout, rest.flags);
    if flags.model.joint || layout.columns == 1 {
        return job.run(&rest.complete(a, P::from_blocks(y.reals, layout.width()))?, launch);
    }
    let column = |index: usize| P::from_blocks(y.column(index), layout.cell());
    let first = rest.complete(a, column(0))?;
    let batch =
        Batch::new(&first, (0..layout.columns).map(column)).with_context(|| flags.input.describe())?;
    job.run_each(&first, batch, launch)
}
