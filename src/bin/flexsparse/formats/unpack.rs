//! gzip files and zip archives of one file, unpacked to a temporary file for the other readers.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek};

use anyhow::{Context, Result, bail};
use flate2::bufread::MultiGzDecoder;
use flexsparse::job::wording::{bytes, listing};
use zip::ZipArchive;

use super::memory;

const SEPARATORS: [char; 2] = ['/', '\\'];

pub type Zip<'a> = ZipArchive<BufReader<&'a File>>;

pub fn gzip(file: &File) -> Result<File> {
    copy(&mut MultiGzDecoder::new(BufReader::new(file)))
}

/// The archive's only file, and its name.
pub fn zip(file: &File) -> Result<(File, String)> {
    let mut archive = open_zip(file)?;
    let names = member_names(&archive);
    let name = match &names[..] {
        [name] => name,
        [] => bail!("the zip archive is empty"),
        _ => bail!("the zip archive holds several files ({}); unpack it, and give one", listing(&names)),
    };
    let mut member = archive.by_name(name).with_context(|| format!("cannot unpack {name:?}"))?;
    memory::check_bytes(member.size().into(), || format!("unpacked, {name:?}"))?;
    Ok((copy(&mut member)?, name.clone()))
}

pub fn open_zip(file: &File) -> Result<Zip<'_>> {
    ZipArchive::new(BufReader::new(file)).context("the archive is cut or damaged")
}

/// Without folders, and without the files that macOS and Windows add.
pub fn member_names(archive: &Zip) -> Vec<String> {
    let is_added = |part: &str| {
        part.starts_with("._") || ["__MACOSX", ".DS_Store", "Thumbs.db", "desktop.ini"].contains(&part)
    };
    let names = archive.file_names().filter_map(|name| Some(name.ok()?.into_owned()));
    names.filter(|name| !name.ends_with(SEPARATORS) && !name.split(SEPARATORS).any(is_added)).collect()
}

/// Compares a member's name as Windows would.
pub fn is_member(name: &str, wanted: &str) -> bool {
    name.replace(SEPARATORS, "/").eq_ignore_ascii_case(wanted)
}

/// A small file can unpack to a thousand times its size, so this stops at the limit on memory.
fn copy(packed: &mut dyn Read) -> Result<File> {
    let limit = memory::limit();
    let mut file = tempfile::tempfile().context("cannot make a temporary file to unpack into")?;
    let size = io::copy(&mut packed.take(limit), &mut file).map_err(|error| match error.kind() {
        io::ErrorKind::StorageFull => {
            anyhow::anyhow!("there is no room to unpack it; TMPDIR names another folder")
        }
        _ => anyhow::Error::new(error).context("the compressed file is cut or damaged"),
    })?;
    anyhow::ensure!(size < limit, "unpacked, the file is larger than the {} of memory", bytes(limit.into()));
    file.rewind()?;
    Ok(file)
}
