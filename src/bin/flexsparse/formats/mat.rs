//! MATLAB's level 5 MAT-files, which `save -v6` and `save -v7` write.
//!
//! Parsed here so that one variable, dense or sparse, is streamed out of a file of many, with
//! every length checked before anything is allocated for it.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, SeekFrom, Take};

use anyhow::{Context, Result, bail, ensure};
use flate2::bufread::ZlibDecoder;
use indexmap::IndexMap;

use super::binary::{self, Decoded, Element, Kind};
use super::matrix::{self, Matrix, Sparse};
use super::memory;
use super::scalar::{Scalar, check_room};
use super::source::choose_variable;

const FILE_HEADER: u64 = 128;
const TYPE_MATRIX: u32 = 14;
const TYPE_COMPRESSED: u32 = 15;
const CLASS_SPARSE: u32 = 5;
const CLASS_OPAQUE: u32 = 17;
const FLAG_COMPLEX: u32 = 0x800;
const FLAG_LOGICAL: u32 = 0x200;
/// Flags, dimensions and names are far shorter than this.
const MAX_DESCRIPTION: usize = 4096;

pub fn read<T: Scalar>(file: &File, variable: Option<&str>, notes: &mut Vec<String>) -> Result<Matrix<T>> {
    let size = file.metadata()?.len();
    let mut file = BufReader::new(file);
    let (name, fields) = find(&mut file, size, variable, notes)?;
    fields.into_matrix().with_context(|| format!("variable {name:?}"))
}

/// Opens the variable that was asked for, and tells its name.
fn find<'a>(
    file: &'a mut BufReader<&File>,
    size: u64,
    variable: Option<&str>,
    notes: &mut Vec<String>,
) -> Result<(String, Fields<'a>)> {
    let header: [u8; FILE_HEADER as usize] = binary::bytes(file)?;
    let big_endian = header.ends_with(b"MI");
    let mut starts: IndexMap<String, Vec<u64>> = IndexMap::new();
    let mut start = FILE_HEADER;
    while start < size {
        let place = || format!("the variable at byte {start}");
        let (mut fields, end) = Fields::open(file, start, size, big_endian).with_context(place)?;
        let name = fields.description().with_context(place)?.name;
        // MATLAB keeps the workspaces of objects in a variable without a name.
        if !name.is_empty() {
            starts.entry(name).or_default().push(start);
        }
        start = end;
    }
    let names: Vec<String> = starts.keys().cloned().collect();
    let chosen = choose_variable(&names, variable)?;
    // Appending to a file leaves the older values in it.
    let copies = &starts[chosen];
    if copies.len() > 1 {
        notes.push(format!("variable {:?} is stored {} times; took the last", names[chosen], copies.len()));
    }
    let (fields, _) = Fields::open(file, copies[copies.len() - 1], size, big_endian)?;
    Ok((names[chosen].clone(), fields))
}

struct Description {
    flags: u32,
    dimensions: Vec<usize>,
    name: String,
}

/// The type and length of a field, and its data if they are short enough to share the tag.
struct Tag {
    code: u32,
    length: usize,
    inline: Option<[u8; 4]>,
}

/// The tagged fields of one variable.
struct Fields<'a> {
    reader: Take<Box<dyn Read + 'a>>,
    big_endian: bool,
}

fn word(reader: &mut dyn Read, big_endian: bool) -> Result<u32> {
    let decode = if big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
    binary::bytes(reader).map(decode)
}

impl<'a> Fields<'a> {
    /// Opens the variable at `start`, and tells where the next begins.
    fn open(file: &'a mut BufReader<&File>, start: u64, size: u64, big_endian: bool) -> Result<(Self, u64)> {
        file.seek(SeekFrom::Start(start))?;
        let mut code = word(file, big_endian)?;
        let stored = u64::from(word(file, big_endian)?);
        let end = start + 8 + stored;
        ensure!(end <= size, "it claims to end at byte {end} of {size}; the file is cut or damaged");
        let mut reader: Box<dyn Read> = Box::new(file.take(stored));
        let mut length = stored;
        if code == TYPE_COMPRESSED {
            reader = Box::new(ZlibDecoder::new(BufReader::new(reader)));
            code = word(&mut reader, big_endian)?;
            length = word(&mut reader, big_endian)?.into();
            ensure!(
                length <= stored * memory::MAX_EXPANSION,
                "it claims {length} bytes, more than the file can hold"
            );
        }
        ensure!(code == TYPE_MATRIX, "the file is damaged: type {code} is not an array");
        let reader = reader.take(length);
        Ok((Self { reader, big_endian }, end))
    }

    fn tag(&mut self) -> Result<Tag> {
        let first = word(&mut self.reader, self.big_endian)?;
        let (code, length, inline) = match first >> 16 {
            0 => (first, word(&mut self.reader, self.big_endian)?, None),
            length => (first & 0xffff, length, Some(binary::bytes(&mut self.reader)?)),
        };
        let room = if inline.is_some() { 4 } else { self.reader.limit() };
        ensure!(
            u64::from(length) <= room,
            "the file is damaged: a field claims {length} bytes where {room} are left"
        );
        Ok(Tag { code, length: length as usize, inline })
    }

    fn element(&self, tag: &Tag) -> Result<Element> {
        let (kind, size) = match tag.code {
            1 => (Kind::Signed, 1),
            2 | 16 => (Kind::Unsigned, 1),
            3 => (Kind::Signed, 2),
            4 => (Kind::Unsigned, 2),
            5 => (Kind::Signed, 4),
            6 => (Kind::Unsigned, 4),
            7 => (Kind::Float, 4),
            9 => (Kind::Float, 8),
            12 => (Kind::Signed, 8),
            13 => (Kind::Unsigned, 8),
            code => bail!("the file is damaged: type {code} is not numeric"),
        };
        ensure!(tag.length.is_multiple_of(size), "the file is damaged: a field ends within a number");
        Ok(Element { kind, size, big_endian: self.big_endian, is_complex: false })
    }

    fn values<T: Decoded>(&mut self, tag: Tag) -> Result<Vec<T>> {
        let element = self.element(&tag)?;
        let count = tag.length / element.size;
        if let Some(data) = tag.inline {
            return element.read(&mut &data[..], count);
        }
        let values = element.read(&mut self.reader, count)?;
        let padding = (8 - tag.length as u64 % 8) % 8;
        io::copy(&mut (&mut self.reader).take(padding), &mut io::sink())?;
        Ok(values)
    }

    /// The imaginary parts, if there are any, follow the real ones in a field of their own.
    fn entries<T: Scalar>(&mut self, tag: Tag, flags: u32) -> Result<Vec<T>> {
        let mut values: Vec<T> = self.values(tag)?;
        if flags & FLAG_COMPLEX != 0 {
            let imaginary: Vec<f64> = self.field()?;
            ensure!(imaginary.len() == values.len(), "the file is damaged: the two parts differ in length");
            values
                .iter_mut()
                .zip(imaginary)
                .for_each(|(value, part)| *value = T::from_parts(value.parts().0, part));
        }
        Ok(values)
    }

    fn field<T: Decoded>(&mut self) -> Result<Vec<T>> {
        let tag = self.tag()?;
        self.values(tag)
    }

    fn short_field<T: Decoded>(&mut self) -> Result<Vec<T>> {
        let tag = self.tag()?;
        ensure!(tag.length <= MAX_DESCRIPTION, "the file is damaged: the description is too long");
        self.values(tag)
    }

    fn description(&mut self) -> Result<Description> {
        let flags: u32 = *self.short_field()?.first().context("the array flags are missing")?;
        let dimensions = match flags & 0xff {
            CLASS_OPAQUE => Vec::new(),
            _ => self.short_field()?,
        };
        let letters: Vec<f64> = self.short_field()?;
        let letters: Vec<u8> = letters.iter().map(|&letter| letter as i16 as u8).collect();
        let name = String::from_utf8_lossy(&letters).into_owned();
        Ok(Description { flags, dimensions, name })
    }

    fn into_matrix<T: Scalar>(mut self) -> Result<Matrix<T>> {
        let Description { flags, dimensions, .. } = self.description()?;
        match flags & 0xff {
            1 => bail!("it is a cell array; save cell2mat of it"),
            2 => bail!("it is a struct; save its fields with save('file.mat', '-struct', 'name')"),
            4 => bail!("it is text, not numbers"),
            5..=15 => {}
            _ => bail!("it is an object, not a numeric array; for a table, save table2array of it"),
        }
        check_room::<T>(flags & FLAG_COMPLEX != 0)?;
        let (rows, cols) = matrix::plane(&dimensions)?;
        let matrix = if flags & 0xff == CLASS_SPARSE {
            Matrix::Sparse(self.sparse((rows, cols), flags)?)
        } else {
            let tag = self.tag()?;
            let count = tag.length / self.element(&tag)?.size;
            ensure!(
                rows.checked_mul(cols) == Some(count),
                "the file is damaged: it claims {rows} × {cols} values but holds {count}"
            );
            let values = self.entries(tag, flags)?;
            Matrix::dense((rows, cols), true, values)?
        };
        // The checksum of compressed data is tested only on reading past their end.
        let mut rest = self.reader.into_inner().take(MAX_DESCRIPTION as u64);
        let spare = io::copy(&mut rest, &mut io::sink()).context("the file is damaged")?;
        ensure!(spare < 8, "the file is damaged: data follow the array");
        Ok(matrix)
    }

    fn sparse<T: Scalar>(&mut self, shape: (usize, usize), flags: u32) -> Result<Sparse<T>> {
        memory::check_sparse(shape.0, shape.1, 0)?;
        let indices: Vec<usize> = self.field()?;
        let indptr = self.field()?;
        let mut tag = self.tag()?;
        // MATLAB writes logical entries as single bytes, yet tags them as doubles.
        if flags & FLAG_LOGICAL != 0 && tag.length <= indices.len() {
            tag.code = 2;
        }
        Sparse::from_columns(shape, indptr, indices, self.entries(tag, flags)?)
    }
}
