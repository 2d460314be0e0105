//! Reads the operator that the penalty acts through.

use anyhow::{Context, Result, bail, ensure};

use super::size::Size;
use crate::arguments::{ModelFlags, Shape};
use crate::formats::{self, Matrix};
use crate::numbers::counted;

pub enum Analysis {
    Matrix(Matrix),
    Differences(usize),
    Gradient(Shape),
}

/// The analysis operator, and its number of rows.
pub fn read(
    flags: &ModelFlags,
    coefficients: &Size,
    image: Option<Shape>,
    notes: &mut Vec<String>,
) -> Result<Option<(Analysis, Size)>> {
    if let Some(source) = &flags.analysis {
        let matrix =
            formats::read_matrix(source, notes)?.into_numbers().with_context(|| source.to_string())?;
        let (rows, columns) = matrix.shape();
        let hint = if rows == coefficients.count { "; is it transposed?" } else { "" };
        let found = counted(columns, "column");
        ensure!(
            columns == coefficients.count,
            "--analysis {source} has {found}, but {}{hint}",
            coefficients.reason
        );
        return Ok(Some((
            Analysis::Matrix(matrix),
            Size::new(rows, format_args!("--analysis {source}"), "row"),
        )));
    }
    if !flags.differences {
        return Ok(None);
    }
    ensure!(
        coefficients.count > 1,
        "--differences needs two coefficients or more, but {}",
        coefficients.reason
    );
    let (analysis, rows) = match image {
        Some(shape) => (Analysis::Gradient(shape), 2 * shape.pixels()),
        None if flags.isotropic => bail!("--isotropic needs an image, but x is a vector; give its --shape"),
        None => (Analysis::Differences(coefficients.count), coefficients.count - 1),
    };
    Ok(Some((analysis, Size::new(rows, "the operator of --differences", "row"))))
}
