//! Reads A and y.

use anyhow::{Context, Result, bail, ensure};
use ndarray::{Array2, Axis};
use num_complex::Complex64;

use super::Columns;
use super::sample::TableRows;
use super::size::Size;
use crate::arguments::{InputFlags, LossFlags, LossName, Shape};
use crate::formats::{self, Layout, Matrix, RealOrComplex, Source, Table, TableOptions, Values};
use crate::numbers::counted;

pub enum Operator {
    Matrix(Matrix),
    Complex(Matrix<Complex64>),
    /// A kernel, and the image or the single row that it acts on.
    Convolution(Array2<f64>, Shape),
    Identity,
    /// Of an image, or of a single row.
    Fourier(Shape),
}

/// A and y, as the input flags give them.
pub struct System {
    pub operator: Operator,
    pub y: Values,
    pub kept_rows: Vec<bool>,
    pub columns: Columns,
    pub coefficients: Size,
    pub image: Option<Shape>,
    /// The words for which y holds 0 and 1.
    pub classes: Option<[String; 2]>,
    pub table_rows: TableRows,
}

pub fn read(flags: &InputFlags, loss: &LossFlags, notes: &mut Vec<String>) -> Result<System> {
    let has_classes = loss.name == LossName::Logistic;
    let words;
    let mut table_rows = TableRows::default();
    let (source, a, y, kept_rows) = match flags {
        InputFlags { table: Some(table), target: Some(target), .. } => {
            let InputFlags { drop, categorical, skip_missing, .. } = flags;
            let apart: &Vec<_> =
                &[&loss.sample_weights, &loss.offset].into_iter().flatten().map(Source::to_string).collect();
            let options =
                TableOptions { target, drop, categorical, skip_missing: *skip_missing, has_classes, apart };
            let Table { matrix, y, kept_rows, classes, apart, lines } =
                formats::read_table(table, &options, notes)?;
            words = classes;
            table_rows = TableRows { apart, lines };
            (table, RealOrComplex::Real(matrix), Values::plain(y), kept_rows)
        }
        InputFlags { matrix: Some(matrix), data: Some(data), .. } => {
            let a = formats::read_real_or_complex(matrix, notes)?;
            let y;
            (y, words) = match has_classes {
                true => formats::read_classes(data, a.shape().0, notes)?,
                false => (formats::read_columns(data, a.shape().0, notes)?, None),
            };
            check_rows(&y, data, matrix, a.shape())?;
            let rows = y.rows();
            (matrix, a, y, vec![true; rows])
        }
        _ => return read_signal_system(flags, notes),
    };
    let coefficients = Size::new(a.shape().1, format_args!("the matrix in {source}"), "column");
    let (operator, y, columns) = match a {
        RealOrComplex::Real(named) => {
            let columns = Columns { names: named.column_names, categories: named.categories };
            (Operator::Matrix(named.matrix), y, columns)
        }
        RealOrComplex::Complex(a) => (Operator::Complex(a), y.into_complex(), Columns::default()),
    };
    Ok(System {
        coefficients,
        operator,
        y,
        kept_rows,
        columns,
        image: flags.shape,
        classes: words,
        table_rows,
    })
}

fn check_rows(y: &Values, data: &Source, matrix: &Source, (rows, columns): (usize, usize)) -> Result<()> {
    let (found, advice) = match y.layout.columns {
        1 => (counted(y.rows(), "value"), "each row needs one value"),
        count if count == rows => {
            (format!("{} rows and {count} columns", y.rows()), "are the data transposed?")
        }
        count => (format!("{} rows and {count} columns", y.rows()), "each column needs a value for each row"),
    };
    ensure!(
        y.rows() == rows,
        "--data {data} has {found}, but --matrix {matrix} has {} and {}; {}",
        counted(rows, "row"),
        counted(columns, "column"),
        if y.rows() == columns { "is the matrix transposed?" } else { advice }
    );
    Ok(())
}

/// For `--kernel`, `--identity` and `--fourier`, where x has the size and the shape of y.
fn read_signal_system(flags: &InputFlags, notes: &mut Vec<String>) -> Result<System> {
    let data = flags.data.as_ref().context("--data is missing")?;
    let signal = formats::read_any_signal(data, flags.shape.map(Shape::pixels), notes)?;
    let found = Shape { height: signal.rows(), width: signal.layout.columns };
    let image = match flags.shape {
        Some(given) if found.height > 1 && given != found => {
            bail!("--data {data} is an image of {found}, but --shape is {given}")
        }
        given => given.or((found.height > 1).then_some(found)),
    };
    let operator = match (&flags.kernel, image) {
        (None, _) if flags.fourier => Operator::Fourier(image.unwrap_or(found)),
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
    let y = Values { layout: Layout { columns: 1, ..signal.layout }, ..signal };
    Ok(System {
        operator,
        y: if flags.fourier { y.into_complex() } else { y },
        kept_rows: vec![true; found.pixels()],
        columns: Columns::default(),
        coefficients: Size::new(found.pixels(), format_args!("--data {data}"), "value"),
        image,
        classes: None,
        table_rows: TableRows::default(),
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
