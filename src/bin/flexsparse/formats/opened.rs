//! A source that is unpacked and identified, and the choice of its reader.

use std::fs::File;
use std::io::Seek;

use anyhow::{Result, bail, ensure};

use super::delimited::{Keys, Wanted};
use super::detect::{self, Format, Found};
use super::image::{self, Image};
use super::matrix::{Allowed, Matrix, NamedMatrix};
use super::scalar::Scalar;
use super::{Source, market, mat, npy, npz, table, unpack, workbook};

/// As in `data.xlsx.zip.gz`. An archive can be made to hold itself.
const MOST_LAYERS: usize = 3;

/// It can be read any number of times.
pub struct Opened<'a> {
    pub file: File,
    pub format: Format,
    source: &'a Source,
}

/// Opens the source, and puts its name before every note and error of `read`. The `keys` are column
/// names that tell which sheet of a workbook is meant.
pub fn with_file<T>(
    source: &Source,
    keys: Option<&Keys>,
    notes: &mut Vec<String>,
    read: impl FnOnce(&Opened, &mut Vec<String>) -> Result<T>,
) -> Result<T> {
    let noted = notes.len();
    let result = Opened::new(source, keys, notes).and_then(|opened| read(&opened, notes));
    put_name_before(source, &mut notes[noted..]);
    result.map_err(|error| source.blame(error))
}

fn put_name_before(source: &Source, notes: &mut [String]) {
    notes.iter_mut().for_each(|note| *note = format!("{source}: {note}"));
}

impl<'a> Opened<'a> {
    /// Unpacks the source, or picks its sheet, until a reader can take it.
    fn new(source: &'a Source, keys: Option<&Keys>, notes: &mut Vec<String>) -> Result<Self> {
        let mut file = source.open()?;
        let mut name = source.path().to_owned();
        for _ in 0..MOST_LAYERS {
            match detect::identify(&file, &name)? {
                Found::Plain(format) => {
                    ensure!(
                        source.variable().is_none() || matches!(format, Format::Npz | Format::Mat),
                        "only .npz files, .mat files and workbooks have named parts; leave out the :NAME"
                    );
                    return Ok(Self { file, format, source });
                }
                Found::Workbook(kind) => {
                    let file = workbook::sheet_as_text(&file, kind, source.variable(), keys, notes)?;
                    return Ok(Self { file, format: Format::Delimited, source });
                }
                Found::Gzip => {
                    file = unpack::gzip(&file)?;
                    name.set_extension("");
                }
                Found::Zip => {
                    let (member, member_name) = unpack::zip(&file)?;
                    file = member;
                    name = member_name.into();
                }
            }
        }
        bail!("the file is packed several times over; unpack it first")
    }

    pub fn is_text(&self) -> bool {
        self.format == Format::Delimited
    }

    pub fn is_image(&self) -> bool {
        matches!(self.format, Format::Png | Format::Tiff)
    }

    fn rewound(&self) -> Result<&File> {
        (&self.file).rewind()?;
        Ok(&self.file)
    }

    /// Reads real values in any format.
    pub fn matrix(&self, wanted: Wanted, allowed: Allowed, notes: &mut Vec<String>) -> Result<NamedMatrix> {
        if self.is_text() {
            return table::read_matrix(&self.file, wanted, allowed, notes);
        }
        if !self.is_image() {
            return Ok(self.array(allowed, notes)?.into());
        }
        let matrix = self.image()?.into_matrix()?;
        matrix.check_values(allowed)?;
        Ok(matrix.into())
    }

    pub fn vector(
        &self,
        expected: Option<usize>,
        allowed: Allowed,
        notes: &mut Vec<String>,
    ) -> Result<Vec<f64>> {
        self.matrix(Wanted::Vector(expected), allowed, notes)?.matrix.into_vector()
    }

    /// Reads a file that [is an image](Self::is_image).
    pub fn image(&self) -> Result<Image> {
        let read = if self.format == Format::Png { image::read_png } else { image::read_tiff };
        let mut image = read(self.rewound()?)?;
        if self.source.holds_counts {
            image.white = None;
        }
        image.scale();
        Ok(image)
    }

    /// Reads a format whose header says what its values are.
    pub fn array<T: Scalar>(&self, allowed: Allowed, notes: &mut Vec<String>) -> Result<Matrix<T>> {
        let file = self.rewound()?;
        let matrix = match self.format {
            Format::Delimited | Format::Png | Format::Tiff => {
                bail!("the file has no header that says what its values are")
            }
            Format::Market => market::read(file, allowed, notes)?,
            Format::Npy => npy::Array::of_file(file)?.into_matrix()?,
            Format::Npz => npz::read(file, self.source.variable())?,
            Format::Mat => mat::read(file, self.source.variable(), notes)?,
        };
        matrix.check_values(allowed)?;
        Ok(matrix)
    }
}
