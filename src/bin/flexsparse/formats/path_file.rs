//! Writes the coefficients of a whole path: a row for each coefficient, and a column for each α.

use std::borrow::Cow;
use std::io::Write;

use anyhow::Result;

use super::coefficients::{CoefficientFile, Format, quoted};
use super::npy;

/// α, and x.
type Point<'a> = (f64, Cow<'a, [f64]>);

impl CoefficientFile {
    /// Only CSV has a place for the α, which head its columns, and for the names.
    pub fn write_path(&self, points: &[Point<'_>], names: Option<&[String]>) -> Result<()> {
        let count = points.first().map_or(0, |point| point.1.len());
        self.destination.write(&|out| match self.format {
            Format::Npy => write_npy(out, points, count),
            Format::Market => write_market(out, points, count),
            Format::Png | Format::Tiff => anyhow::bail!("a path is not an image"),
            Format::Csv => write_csv(out, points, count, names),
        })
    }
}

fn write_npy(out: &mut dyn Write, points: &[Point<'_>], count: usize) -> Result<()> {
    npy::write_header(out, false, &format!("'fortran_order': True, 'shape': ({count}, {})", points.len()))?;
    points.iter().try_for_each(|point| npy::write_reals(out, &point.1))
}

fn write_market(out: &mut dyn Write, points: &[Point<'_>], count: usize) -> Result<()> {
    let nonzeros: usize =
        points.iter().flat_map(|point| point.1.iter()).filter(|value| **value != 0.0).count();
    writeln!(out, "%%MatrixMarket matrix coordinate real general\n{count} {} {nonzeros}", points.len())?;
    for (column, point) in points.iter().enumerate() {
        for (row, value) in point.1.iter().enumerate().filter(|(_, value)| **value != 0.0) {
            writeln!(out, "{} {} {value:?}", row + 1, column + 1)?;
        }
    }
    Ok(())
}

fn write_csv(
    out: &mut dyn Write,
    points: &[Point<'_>],
    count: usize,
    names: Option<&[String]>,
) -> Result<()> {
    let mut line = |name: Option<String>, cell: &dyn Fn(&Point<'_>) -> String| {
        let cells: Vec<String> = name.into_iter().chain(points.iter().map(cell)).collect();
        writeln!(out, "{}", cells.join(","))
    };
    line(names.map(|_| "name".to_owned()), &|point| format!("alpha={:?}", point.0))?;
    for k in 0..count {
        line(names.map(|names| quoted(&names[k])), &|point| format!("{:?}", point.1[k]))?;
    }
    Ok(())
}
