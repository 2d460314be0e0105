//! Tells a file's format from its first bytes, so that the extension may be anything.

use std::fs::File;
use std::io::{Read, Seek};
use std::path::Path;

use anyhow::{Result, bail, ensure};

use super::npy;

#[derive(Clone, Copy, PartialEq)]
pub enum Format {
    Npy,
    Npz,
    Mat,
    Market,
    Delimited,
}

const SAVE_MAT_AGAIN: &str = "save it again with save('file.mat', 'A', '-v7')";

/// The extension in lower case; empty if there is none.
pub fn extension(path: &Path) -> String {
    let extension = path.extension().unwrap_or_default();
    extension.to_string_lossy().to_lowercase()
}

/// Leaves the file at its start.
pub fn format(mut file: &File, path: &Path) -> Result<Format> {
    let mut start = Vec::new();
    file.take(128).read_to_end(&mut start)?;
    file.rewind()?;
    ensure!(!start.is_empty(), "the file is empty");
    let begins = |marks: &[&[u8]]| marks.iter().any(|mark| start.starts_with(mark));
    let extension = extension(path);
    let zipped = begins(&[b"PK\x03\x04", b"PK\x05\x06"]);

    if begins(&[npy::MAGIC]) {
        return Ok(Format::Npy);
    }
    if begins(&[b"\xd0\xcf\x11\xe0"]) || zipped && matches!(&*extension, "xlsx" | "xlsm" | "ods") {
        bail!("this is a spreadsheet workbook; save the sheet as CSV");
    }
    if zipped {
        return Ok(Format::Npz);
    }
    if begins(&[b"MATLAB 7.3", b"\x89HDF"]) || start.get(124..) == Some(b"\x00\x02IM") {
        bail!("MATLAB v7.3 and other HDF5 files cannot be read; in MATLAB, {SAVE_MAT_AGAIN}");
    }
    if matches!(start.get(124..), Some(b"\x00\x01IM" | b"\x01\x00MI")) {
        return Ok(Format::Mat);
    }
    if begins(&[b"\x1f\x8b", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"BZh9"]) {
        bail!("the file is compressed; unpack it first");
    }
    // Keeping only letters and % sees through byte-order marks and UTF-16.
    let letters: Vec<u8> = start
        .iter()
        .filter(|byte| byte.is_ascii_alphabetic() || **byte == b'%')
        .map(u8::to_ascii_lowercase)
        .collect();
    if letters.starts_with(b"%%matrixmarket") || letters.starts_with(b"%matrixmarket") {
        return Ok(Format::Market);
    }
    match &*extension {
        "npy" | "npz" => {
            bail!("the file does not start as a NumPy file does; is it cut or renamed?")
        }
        "mat" => bail!("this is not a MATLAB v5 or v7 file, or it is cut; {SAVE_MAT_AGAIN}"),
        "mtx" => Ok(Format::Market),
        _ => Ok(Format::Delimited),
    }
}
