//! Writes real or complex values, with the fewest digits that read back exactly.

use std::fmt;
use std::io::Write;

use anyhow::{Result, bail, ensure};
use flexsparse::job::Layout;

use super::coefficients::{CoefficientFile, Format, quoted};
use super::npy;

impl CoefficientFile {
    /// Writes one real column.
    pub fn write(&self, x: &[f64], names: Option<&[String]>) -> Result<()> {
        self.write_rows(x, Layout::PLAIN, names)
    }

    /// In a .npy file, one column is a vector. Only CSV has a place for the names of the rows.
    pub fn write_rows(&self, reals: &[f64], layout: Layout, names: Option<&[String]>) -> Result<()> {
        self.destination.write(&|out| match self.format {
            Format::Npy => write_npy(out, reals, layout),
            Format::Market => write_market(out, reals, layout),
            Format::Csv => write_csv(out, reals, layout, names),
            Format::Png | Format::Tiff => bail!("only an image can be written as PNG or TIFF"),
        })
    }
}

fn write_npy(out: &mut dyn Write, reals: &[f64], layout: Layout) -> Result<()> {
    let shape = match (reals.len() / layout.width(), layout.columns) {
        (rows, 1) => format!("({rows},)"),
        shape => format!("{shape:?}"),
    };
    npy::write_header(out, layout.is_complex, &format!("'fortran_order': False, 'shape': {shape}"))?;
    npy::write_reals(out, reals)
}

fn write_market(out: &mut dyn Write, reals: &[f64], layout: Layout) -> Result<()> {
    let field = if layout.is_complex { "complex" } else { "real" };
    let rows = reals.chunks_exact(layout.width());
    writeln!(out, "%%MatrixMarket matrix array {field} general\n{} {}", rows.len(), layout.columns)?;
    for column in 0..layout.columns {
        for row in rows.clone() {
            match layout.is_complex {
                true => writeln!(out, "{:?} {:?}", row[2 * column], row[2 * column + 1])?,
                false => writeln!(out, "{:?}", row[column])?,
            }
        }
    }
    Ok(())
}

fn write_csv(out: &mut dyn Write, reals: &[f64], layout: Layout, names: Option<&[String]>) -> Result<()> {
    let rows = reals.chunks_exact(layout.width());
    if let Some(names) = names {
        ensure!(names.len() == rows.len(), "there are {} names for {} coefficients", names.len(), rows.len());
        let title =
            |k| if layout.columns == 1 { ",coefficient".to_owned() } else { format!(",coefficient {k}") };
        writeln!(out, "name{}", (1..=layout.columns).map(title).collect::<String>())?;
    }
    for (k, row) in rows.enumerate() {
        if let Some(names) = names {
            write!(out, "{},", quoted(&names[k]))?;
        }
        writeln!(out, "{}", CsvRow(row, layout))?;
    }
    Ok(())
}

/// The cells of a row. A complex number is written as Python and NumPy read it.
pub struct CsvRow<'a>(pub &'a [f64], pub Layout);

impl fmt::Display for CsvRow<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self(reals, layout) = self;
        for (column, cell) in reals.chunks(layout.cell()).enumerate() {
            if column > 0 {
                f.write_str(",")?;
            }
            fmt::Debug::fmt(&cell[0], f)?;
            if let [_, imaginary] = cell {
                write!(f, "{imaginary:+?}j")?;
            }
        }
        Ok(())
    }
}
