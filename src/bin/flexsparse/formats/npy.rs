//! NumPy's .npy format.
//!
//! ndarray-npy and npyz allocate whatever length a header claims, and ndarray-npy needs the element
//! type at compile time. The header is three fixed fields, so it is parsed here.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom, Write};
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::wording::excerpt;
use ndarray::{Array2, ShapeBuilder};

use super::binary::{self, Decoded, Element, Kind};
use super::matrix::{self, Matrix};
use super::memory;
use super::scalar::Scalar;

pub const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER: usize = 1 << 16;

/// An array whose header has been read.
pub struct Array<'a> {
    pub shape: Vec<usize>,
    pub fortran: bool,
    descriptor: String,
    data_start: u64,
    data_size: u64,
    reader: Box<dyn Read + 'a>,
}

/// Begins an array of real or complex doubles with this order and shape.
pub fn write_header(out: &mut dyn Write, is_complex: bool, layout: &str) -> Result<()> {
    let descriptor = if is_complex { "<c16" } else { "<f8" };
    let fields = format!("{{'descr': '{descriptor}', {layout}, }}");
    // 118 bytes of header put the data at byte 128, the alignment that NumPy gives them.
    out.write_all(MAGIC)?;
    out.write_all(&[1, 0, 118, 0])?;
    Ok(writeln!(out, "{fields:<117}")?)
}

pub fn write_reals(out: &mut dyn Write, reals: &[f64]) -> Result<()> {
    Ok(reals.iter().try_for_each(|real| out.write_all(&real.to_le_bytes()))?)
}

impl<'a> Array<'a> {
    pub fn of_file(file: &'a File) -> Result<Self> {
        Self::open(Box::new(file), file.metadata()?.len())
    }

    /// `size` is that of the whole stream.
    pub fn open(mut reader: Box<dyn Read + 'a>, size: u64) -> Result<Self> {
        let start: [u8; 8] = binary::bytes(&mut reader)?;
        ensure!(start.starts_with(MAGIC), "this is not a NumPy array");
        let (prefix, length) = match start[6] {
            1 => (10, u16::from_le_bytes(binary::bytes(&mut reader)?).into()),
            2 | 3 => (12, u32::from_le_bytes(binary::bytes(&mut reader)?) as usize),
            version => bail!("version {version} of the .npy format is unknown"),
        };
        ensure!(length <= MAX_HEADER, "the header is damaged: it claims to be {length} bytes long");
        let mut header = vec![0; length];
        binary::fill(&mut reader, &mut header)?;
        let header = String::from_utf8_lossy(&header);
        let fields = header.replace('"', "'").replace(char::is_whitespace, "");
        ensure!(
            !fields.contains("'descr':["),
            "the array has named fields; save a plain one, as from structured_to_unstructured"
        );
        let (descriptor, fortran, shape) = parse_fields(&fields)
            .with_context(|| format!("the header is damaged: {}", excerpt(header.trim())))?;
        let data_start = (prefix + length) as u64;
        Ok(Self {
            shape,
            fortran,
            descriptor: descriptor.to_owned(),
            data_start,
            data_size: size.saturating_sub(data_start),
            reader,
        })
    }

    pub fn into_matrix<T: Scalar>(self) -> Result<Matrix<T>> {
        Matrix::dense(matrix::plane(&self.shape)?, self.fortran, self.into_values()?)
    }

    /// How the numbers are stored, and how many there are, if the file has the size for that.
    fn contents(&self) -> Result<(Element, usize)> {
        let element = parse_descriptor(&self.descriptor)?;
        let product = |count: usize, &length| count.checked_mul(length);
        let count = self.shape.iter().try_fold(1, product);
        let size = element.size * element.parts();
        let needed = count.map(|count| count as u128 * size as u128);
        let Some(count) = count.filter(|_| needed == Some(self.data_size.into())) else {
            let cause = match needed {
                Some(needed) if needed < self.data_size.into() => "is damaged or holds several arrays",
                _ => "is cut or damaged",
            };
            bail!(
                "the header claims shape {:?} of {}-byte numbers, but {} bytes follow; the file {cause}",
                self.shape,
                size,
                self.data_size
            );
        };
        Ok((element, count))
    }

    /// The numbers in the order of the file.
    pub fn into_values<T: Decoded>(mut self) -> Result<Vec<T>> {
        let (element, count) = self.contents()?;
        let values = element.read(&mut self.reader, count)?;
        // A zip member's checksum is tested only on reading past its end.
        let beyond = self.reader.read(&mut [0]).context("the file is damaged")?;
        ensure!(beyond == 0, "the file is damaged: data follow the array");
        Ok(values)
    }

    /// The letters of a short string, whether stored as bytes or as UTF-32.
    pub fn into_word(self) -> Result<String> {
        let mut stored = Vec::new();
        self.reader.take(64).read_to_end(&mut stored)?;
        Ok(stored.into_iter().filter(|&byte| byte != 0).map(char::from).collect())
    }

    /// Some rows of the array that is `file`, taken as a matrix of this shape. The others are not read.
    pub fn rows(
        &self,
        mut file: &File,
        (height, width): (usize, usize),
        rows: Range<usize>,
    ) -> Result<Array2<f64>> {
        let element = self.contents()?.0;
        let mut read = |first: usize, count: usize| -> Result<Vec<f64>> {
            file.seek(SeekFrom::Start(self.data_start + (first * element.size) as u64))?;
            element.read(&mut file, count)
        };
        let values = if self.fortran && !rows.is_empty() {
            let mut values = memory::reserve(rows.len() * width)?;
            for column in 0..width {
                values.extend(read(column * height + rows.start, rows.len())?);
            }
            values
        } else {
            read(rows.start * width, rows.len() * width)?
        };
        Ok(Array2::from_shape_vec((rows.len(), width).set_f(self.fortran), values)?)
    }
}

fn parse_fields(fields: &str) -> Option<(&str, bool, Vec<usize>)> {
    let after = |key| Some(fields.split_once(key)?.1);
    let descriptor = after("'descr':'")?.split_once('\'')?.0;
    let fortran = match after("'fortran_order':")?.split_once([',', '}'])?.0 {
        "True" => true,
        "False" => false,
        _ => return None,
    };
    let lengths = after("'shape':(")?.split_once(')')?.0.split_terminator(',');
    // Python 2 wrote long integers as 3L.
    let shape = lengths.map(|length| length.trim_end_matches('L').parse().ok());
    Some((descriptor, fortran, shape.collect::<Option<_>>()?))
}

fn parse_descriptor(descriptor: &str) -> Result<Element> {
    let big_endian =
        descriptor.starts_with('>') || cfg!(target_endian = "big") && !descriptor.starts_with('<');
    let code = descriptor.trim_start_matches(['<', '>', '|', '=']);
    let (kind, size) = match code.split_at_checked(1) {
        Some(("f" | "c", size)) => (Kind::Float, size),
        Some(("i", size)) => (Kind::Signed, size),
        Some(("u" | "b", size)) => (Kind::Unsigned, size),
        Some(("O", _)) => bail!(
            "the array holds Python objects; save array.astype(float), \
             or use scipy.sparse.save_npz for a sparse matrix"
        ),
        _ => bail!("the array's type {} is not numeric", excerpt(descriptor)),
    };
    let is_complex = code.starts_with('c');
    let parts = if is_complex { 2 } else { 1 };
    let size = size.parse::<usize>().ok().filter(|size| size.is_multiple_of(parts));
    let size = size.map(|size| size / parts).filter(|size| (1..=16).contains(size));
    let size = size.with_context(|| format!("the type {} is unknown", excerpt(descriptor)))?;
    Ok(Element { kind, size, big_endian, is_complex })
}
