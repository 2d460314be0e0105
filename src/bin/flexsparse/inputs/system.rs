//! Reads A and y.

use anyhow::{Context, Result, bail, ensure};
use ndarray::{Array2, Axis};

use super::Columns;
use super::size::Size;
use crate::arguments::{InputFlags, Shape};
use crate::formats::{self, Matrix, Source, Table, TableOptions};
use crate::numbers::counted;

pub enum Operator {
    Matrix(Matrix),
    /// A kernel, and the image or the single row that it acts on.
    Convolution(Array2<f64>, Shape),
    Identity,
}

/// A and y, as the input flags give them.
pub struct System {
    pub operator: Operator,
    pub y: Vec<f64>,
    pub kept_rows: Vec<bool>,
    pub columns: Columns,
    pub coefficients: Size,
    pub image: Option<Shape>,
}

pub fn read(flags: &InputFlags, notes: &mut Vec<String>) -> Result<System> {
    let (source, named, y, kept_rows) = match flags {
        InputFlags { table: Some(table), target: Some(target), .. } => {
            let InputFlags { drop, categorical, skip_missing, .. } = flags;
            let options = TableOptions { target, drop, categorical, skip_missing: *skip_missing };
            let Table { matrix, y, kept_rows } = formats::read_table(table, &options, notes)?;
            (table, matrix, y, kept_rows)
        }
        InputFlags { matrix: Some(matrix), data: Some(data), .. } => {
            let named = formats::read_matrix(matrix, notes)?;
            let (rows, columns) = named.matrix.shape();
            let y = formats::read_vector_expecting(data, rows, notes)?;
            ensure!(
                y.len() == rows,
                "--data {data} has {}, but --matrix {matrix} has {} and {}; {}",
                counted(y.len(), "value"),
                counted(rows, "row"),
                counted(columns, "column"),
                if y.len() == columns { "is the matrix transposed?" } else { "each row needs one value" }
            );
            (matrix, named, y, vec![true; rows])
        }
        _ => return read_signal_system(flags, notes),
    };
    Ok(System {
        coefficients: Size::new(named.matrix.shape().1, format_args!("the matrix in {source}"), "column"),
        operator: Operator::Matrix(named.matrix),
        y,
        kept_rows,
        columns: Columns { names: named.column_names, categories: named.categories },
        image: flags.shape,
    })
}

/// For `--kernel` and `--identity`, where x has the size and the shape of y.
fn read_signal_system(flags: &InputFlags, notes: &mut Vec<String>) -> Result<System> {
    let data = flags.data.as_ref().context("--data is missing")?;
    let signal = formats::read_signal(data, flags.shape.map(Shape::pixels), notes)?;
    let found = Shape { height: signal.nrows(), width: signal.ncols() };
    let image = match flags.shape {
        Some(given) if found.height > 1 && given != found => {
            bail!("--data {data} is an image of {found}, but --shape is {given}")
        }
        given => given.or((found.height > 1).then_some(found)),
    };
    let operator = match (&flags.kernel, image) {
        (None, _) => Operator::Identity,
        (Some(kernel), Some(shape)) => Operator::Convolution(read_image_kernel(kernel, notes)?, shape),
        (Some(source), None) => {
            let kernel = formats::read_signal(source, None, notes)?;
            ensure!(
                kernel.len_of(Axis(0)) == 1,
                "--kernel {source} has two dimensions, but --data {data} has one; give the image's --shape"
            );
            Operator::Convolution(kernel, found)
        }
    };
    Ok(System {
        operator,
        y: signal.iter().copied().collect(),
        kept_rows: vec![true; signal.len()],
        columns: Columns::default(),
        coefficients: Size::new(signal.len(), format_args!("--data {data}"), "value"),
        image,
    })
}

fn read_image_kernel(source: &Source, notes: &mut Vec<String>) -> Result<Array2<f64>> {
    let kernel = formats::read_matrix(source, notes)?
        .into_numbers()
        .with_context(|| source.to_string())?
        .into_dense()?;
    let (direction, other) = match kernel.dim() {
        (2.., 1) => ("one column, so it acts down the image's columns", "row"),
        (1, 2..) => ("one row, so it acts along the image's rows", "column"),
        _ => return Ok(kernel),
    };
    notes.push(format!(
        "{source}: the kernel is {direction}; for the other direction, save it as a matrix of one {other}"
    ));
    Ok(kernel)
}
