//! Writes coefficients that are complex, or have a column for each right-hand side.

use std::io::Write;

use anyhow::{Result, ensure};
use ndarray::{ArrayView2, ArrayViewD, Axis};

use super::coefficients::{CoefficientFile, Format, quoted};
use super::npy;
use super::scalar::Scalar;

impl CoefficientFile {
    /// `x` is a vector or n × K, and a .npy file keeps that shape. Only CSV has a place for the n names.
    pub fn write_array<T: Scalar>(&self, x: ArrayViewD<T>, names: Option<&[String]>) -> Result<()> {
        let is_vector = x.ndim() == 1;
        let x: ArrayView2<T> = if is_vector { x.insert_axis(Axis(1)) } else { x }.into_dimensionality()?;
        self.destination.write(|out| match self.format {
            Format::Npy => write_npy(out, x, is_vector),
            Format::Market => write_market(out, x),
            Format::Csv => write_csv(out, x, names),
            Format::Png | Format::Tiff => anyhow::bail!("only an image can be written as PNG or TIFF"),
        })
    }
}

fn write_npy<T: Scalar>(out: &mut dyn Write, x: ArrayView2<T>, is_vector: bool) -> Result<()> {
    let shape = if is_vector { format!("({},)", x.nrows()) } else { format!("{:?}", x.dim()) };
    npy::write_header::<T>(out, &format!("'fortran_order': False, 'shape': {shape}"))?;
    for (real, imaginary) in x.iter().map(|value| value.parts()) {
        out.write_all(&real.to_le_bytes())?;
        if T::IS_COMPLEX {
            out.write_all(&imaginary.to_le_bytes())?;
        }
    }
    Ok(())
}

fn write_market<T: Scalar>(out: &mut dyn Write, x: ArrayView2<T>) -> Result<()> {
    let field = if T::IS_COMPLEX { "complex" } else { "real" };
    writeln!(out, "%%MatrixMarket matrix array {field} general\n{} {}", x.nrows(), x.ncols())?;
    for (real, imaginary) in x.t().iter().map(|value| value.parts()) {
        if T::IS_COMPLEX { writeln!(out, "{real:?} {imaginary:?}") } else { writeln!(out, "{real:?}") }?;
    }
    Ok(())
}

fn write_csv<T: Scalar>(out: &mut dyn Write, x: ArrayView2<T>, names: Option<&[String]>) -> Result<()> {
    if let Some(names) = names {
        ensure!(names.len() == x.nrows(), "there are {} names for {} coefficients", names.len(), x.nrows());
        let title = |k| if x.ncols() == 1 { ",coefficient".to_owned() } else { format!(",coefficient {k}") };
        writeln!(out, "name{}", (1..=x.ncols()).map(title).collect::<String>())?;
    }
    for (k, row) in x.rows().into_iter().enumerate() {
        let name = names.map(|names| quoted(&names[k]));
        let cells: Vec<String> = name.into_iter().chain(row.iter().map(|&value| cell(value))).collect();
        writeln!(out, "{}", cells.join(","))?;
    }
    Ok(())
}

/// A complex number is written as Python and NumPy read it.
fn cell<T: Scalar>(value: T) -> String {
    let (real, imaginary) = value.parts();
    if T::IS_COMPLEX { format!("{real:?}{imaginary:+?}j") } else { format!("{real:?}") }
}
