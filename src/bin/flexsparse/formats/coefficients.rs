//! Writes a solution in the format that the file's extension names.

use std::io::Write;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use ndarray::ArrayView2;

use super::destination::Destination;
use super::{detect, image, market, npy};

/// A writable .npy, .csv, .mtx, .png or .tif file.
#[derive(Clone, Debug)]
pub struct CoefficientFile {
    pub(super) destination: Destination,
    pub(super) format: Format,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Format {
    Npy,
    Csv,
    Market,
    Png,
    Tiff,
}

pub fn is_image_name(path: &Path) -> bool {
    matches!(&*detect::extension(path), "png" | "tif" | "tiff")
}

impl CoefficientFile {
    /// Checks the extension, and that the file can be written.
    pub fn check(path: &Path) -> Result<Self> {
        let format = match &*detect::extension(path) {
            "npy" => Format::Npy,
            "csv" => Format::Csv,
            "mtx" => Format::Market,
            "png" => Format::Png,
            "tif" | "tiff" => Format::Tiff,
            _ => bail!(
                "cannot write {}: the name must end in .npy, .csv or .mtx, or for an image in .png or .tif",
                path.display()
            ),
        };
        Ok(Self { destination: Destination::check(path)?, format })
    }

    pub fn is_image(&self) -> bool {
        matches!(self.format, Format::Png | Format::Tiff)
    }

    /// Writes a file that [is an image](Self::is_image). Returns how many pixels were clipped.
    pub fn write_image(&self, pixels: &[f64], shape: (usize, usize)) -> Result<usize> {
        let picture = ArrayView2::from_shape(shape, pixels)?;
        if matches!(self.format, Format::Tiff) {
            return self.destination.write(|out| image::write_tiff(out, picture)).map(|()| 0);
        }
        self.destination.write(|out| image::write_png(out, picture, png::BitDepth::Sixteen))?;
        Ok(image::count_clipped(picture))
    }

    /// Writes `x` so that it reads back exactly. Only CSV has a place for the names.
    pub fn write(&self, x: &[f64], names: Option<&[String]>) -> Result<()> {
        self.destination.write(|out| match (self.format, names) {
            (Format::Npy, _) => npy::write(out, x),
            (Format::Png | Format::Tiff, _) => bail!("only an image can be written as PNG or TIFF"),
            (Format::Market, _) => market::write(out, x),
            (Format::Csv, Some(names)) => write_named(out, x, names),
            (Format::Csv, None) => x.iter().try_for_each(|value| Ok(writeln!(out, "{value:?}")?)),
        })
    }
}

fn write_named(out: &mut dyn Write, x: &[f64], names: &[String]) -> Result<()> {
    ensure!(names.len() == x.len(), "there are {} names for {} coefficients", names.len(), x.len());
    writeln!(out, "name,coefficient")?;
    for (name, value) in names.iter().zip(x) {
        writeln!(out, "{},{value:?}", quoted(name))?;
    }
    Ok(())
}

/// A name as a cell that stays text.
pub(super) fn quoted(name: &str) -> String {
    // Spreadsheets run a cell that starts like a formula, even in quotes, but not after a '.
    let formula = name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if formula { "'" } else { "" };
    // Always quoted, as a spreadsheet may split at semicolons and so start a new cell.
    format!("\"{guard}{}\"", name.replace('"', "\"\""))
}
