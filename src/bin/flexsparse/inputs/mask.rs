//! Reads `--mask`, and leaves out the data that do not count.

use anyhow::{Result, bail, ensure};
use ndarray::Axis;

use super::DataKind;
use super::system::{Operator, System};
use crate::arguments::{InputFlags, Shape};
use crate::formats::{self, Matrix, Source, Sparse};
use crate::numbers::counted;

/// Takes the rows out of y, and out of a matrix. Any other operator still needs the mask, which is returned.
pub fn apply(flags: &InputFlags, system: &mut System, notes: &mut Vec<String>) -> Result<Option<Vec<bool>>> {
    let Some(source) = &flags.mask else { return Ok(None) };
    let shape = system.image.filter(|_| DataKind::of(flags) != DataKind::Rows);
    let mask = read(source, shape, system.y.rows(), notes)?;
    let rows = system.y.reals.chunks_exact(system.y.layout.width()).zip(&mask);
    system.y.reals = rows.filter(|(_, counts)| **counts).flat_map(|(row, _)| row).copied().collect();
    system.kept_rows.clone_from(&mask);
    match &mut system.operator {
        Operator::Matrix(a) => *a = kept_rows(a, &mask),
        Operator::Complex(a) => *a = kept_rows(a, &mask),
        _ => return Ok(Some(mask)),
    }
    Ok(None)
}

fn read(source: &Source, shape: Option<Shape>, rows: usize, notes: &mut Vec<String>) -> Result<Vec<bool>> {
    let mask = formats::read_signal(source, Some(rows), notes)?;
    let found = Shape { height: mask.nrows(), width: mask.ncols() };
    if let Some(shape) = shape.filter(|&shape| found.height > 1 && found != shape) {
        bail!("--mask {source} is an image of {found}, but the data are one of {shape}");
    }
    let values = counted(mask.len(), "value");
    ensure!(mask.len() == rows, "--mask {source} has {values}, but the data have {rows}");
    ensure!(mask.iter().any(|&value| value != 0.0), "--mask {source} is zero everywhere, so no data count");
    Ok(mask.iter().map(|&value| value != 0.0).collect())
}

fn kept_rows<T: Copy>(a: &Matrix<T>, mask: &[bool]) -> Matrix<T> {
    let kept: Vec<usize> = (0..mask.len()).filter(|&row| mask[row]).collect();
    let a = match a {
        Matrix::Dense(a) => return Matrix::Dense(a.select(Axis(0), &kept)),
        Matrix::Sparse(a) => a,
    };
    let mut rest =
        Sparse { rows: kept.len(), cols: a.cols, indptr: vec![0], indices: Vec::new(), data: Vec::new() };
    for ends in a.indptr.windows(2) {
        for place in ends[0]..ends[1] {
            if let Ok(row) = kept.binary_search(&a.indices[place]) {
                rest.indices.push(row);
                rest.data.push(a.data[place]);
            }
        }
        rest.indptr.push(rest.data.len());
    }
    Matrix::Sparse(rest)
}
