//! Tells a file's format from its first bytes, so that the extension may be anything.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::workbook::Kind;
use super::{image, market, npy, unpack};

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npy,
    Npz,
    Mat,
    Market,
    Png,
    Tiff,
    Delimited,
}

/// A file in a [`Format`], or one that must be turned into such a file first.
#[derive(Clone, Copy, PartialEq)]
pub enum Found {
    Plain(Format),
    Gzip,
    Zip,
    Workbook(Kind),
}

const SAVE_MAT_AGAIN: &str = "save it again with save('file.mat', 'A', '-v7')";

/// The extension in lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

/// Leaves the file at its start.
pub fn identify(mut file: &File, path: &Path) -> Result<Found> {
    let mut start = Vec::new();
    file.rewind()?;
    file.take(128).read_to_end(&mut start)?;
    file.rewind()?;
    ensure!(!start.is_empty(), "the file is empty");
    let found = match start[..] {
        [0x1f, 0x8b, ..] => Found::Gzip,
        [0xd0, 0xcf, 0x11, 0xe0, ..] => Found::Workbook(Kind::Xls),
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => identify_archive(file, path)?,
        _ => Found::Plain(plain_format(file, &start, path)?),
    };
    file.rewind()?;
    Ok(found)
}

fn identify_archive(file: &File, path: &Path) -> Result<Found> {
    let names = unpack::member_names(&unpack::open_zip(file)?);
    let has = |wanted: &str| names.iter().any(|name| unpack::is_member(name, wanted));
    let arrays = names.iter().filter(|name| name.ends_with(".npy")).count();
    Ok(if has("xl/workbook.xml") {
        Found::Workbook(Kind::Xlsx)
    } else if has("xl/workbook.bin") {
        Found::Workbook(Kind::Xlsb)
    } else if has("content.xml") && has("mimetype") {
        Found::Workbook(Kind::Ods)
    } else if arrays > 0 && (arrays == names.len() || extension(path) == "npz") {
        Found::Plain(Format::Npz)
    } else {
        Found::Zip
    })
}

fn plain_format(file: &File, start: &[u8], path: &Path) -> Result<Format> {
    let begins = |marks: &[&[u8]]| marks.iter().any(|mark| start.starts_with(mark));
    let extension = extension(path);
    if begins(&[npy::MAGIC]) {
        return Ok(Format::Npy);
    }
    if begins(&[image::PNG_MAGIC]) {
        return Ok(Format::Png);
    }
    if begins(&image::TIFF_MAGICS) {
        return Ok(Format::Tiff);
    }
    if begins(&[b"\xff\xd8\xff", b"GIF87a", b"GIF89a"]) {
        bail!("JPEG and GIF images are not read; convert it to PNG or TIFF");
    }
    if begins(&[b"MATLAB 7.3", b"\x89HDF"]) || start.get(124..) == Some(b"\x00\x02IM") {
        bail!("MATLAB v7.3 and other HDF5 files cannot be read; in MATLAB, {SAVE_MAT_AGAIN}");
    }
    if matches!(start.get(124..), Some(b"\x00\x01IM" | b"\x01\x00MI")) {
        return Ok(Format::Mat);
    }
    if begins(&[b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"BZh9"]) {
        bail!("the file is compressed with xz, zstd or bzip2; unpack it, or use gzip");
    }
    if market::has_banner(file) {
        return Ok(Format::Market);
    }
    match &*extension {
        "npy" | "npz" => {
            bail!("the file does not start as a NumPy file does; is it cut or renamed?")
        }
        "mat" => bail!("this is not a MATLAB v5 or v7 file, or it is cut; {SAVE_MAT_AGAIN}"),
        "png" | "tif" | "tiff" => bail!("the file does not start as a PNG or TIFF file does; is it renamed?"),
        "mtx" => Ok(Format::Market),
        _ => Ok(Format::Delimited),
    }
}
