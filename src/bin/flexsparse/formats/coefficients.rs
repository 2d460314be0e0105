//! Writes a solution in the format that the file's extension names.

use std::path::Path;

use anyhow::{Context, Result, bail};
use flexsparse::job::Shape;

use super::destination::Destination;
use super::{detect, image};
use crate::numbers::counted;

/// Below this peak, 16 bits leave an image fewer shades than 8 would have.
const FAINT: f64 = 1.0 / 256.0;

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

    /// Writes a file that [is an image](Self::is_image). A pixel has one value, or three. Returns what the format could not hold.
    pub fn write_image(
        &self,
        pixels: &[f64],
        shape: Shape,
        integer_peak: Option<f64>,
    ) -> Result<Option<String>> {
        if matches!(self.format, Format::Tiff) {
            self.destination.write(&|out| image::write_tiff(out, pixels, shape, integer_peak))?;
            return Ok(None);
        }
        self.destination.write(&|out| image::write_png(out, pixels, shape, png::BitDepth::Sixteen))?;
        let is_faint = integer_peak.is_none() && (f64::MIN_POSITIVE..FAINT).contains(&image::peak(pixels));
        Ok(match image::count_clipped(pixels) {
            0 => {
                is_faint.then(|| "PNG holds 0 to 1 in 65,535 steps, too few for so faint an image".to_owned())
            }
            clipped => Some(format!("PNG holds 0 to 1, which clipped {}", counted(clipped, "pixel"))),
        })
    }

    /// Writes a class for each row that has one. Only CSV has a place for words.
    pub fn write_labels(&self, labels: &[Option<&str>]) -> Result<()> {
        if matches!(self.format, Format::Csv) {
            let lines: String = labels.iter().map(|&label| label_cell(label) + "\n").collect();
            return self.destination.write_text(&lines);
        }
        let numbers =
            labels.iter().map(|label| label.map_or(Ok(f64::NAN), str::parse)).collect::<Result<Vec<_>, _>>();
        self.write(
            &numbers.ok().context("the classes are words, so the name of --output must end in .csv")?,
            None,
        )
    }
}

/// A class as a cell, in quotes only where it needs them.
pub fn label_cell(label: Option<&str>) -> String {
    let label = label.unwrap_or("NaN");
    let is_plain = label.parse::<f64>().is_ok_and(f64::is_finite) || label.chars().all(char::is_alphanumeric);
    if is_plain { label.to_owned() } else { quoted(label) }
}

/// A name as a cell that stays text.
pub(super) fn quoted(name: &str) -> String {
    // Spreadsheets run a cell that starts like a formula, even in quotes, but not after a '.
    let formula = name.starts_with(['\t', '\r']) || name.trim_start().starts_with(['=', '+', '-', '@']);
    let guard = if formula { "'" } else { "" };
    // Always quoted, as a spreadsheet may split at semicolons and so start a new cell.
    format!("\"{guard}{}\"", name.replace('"', "\"\""))
}
