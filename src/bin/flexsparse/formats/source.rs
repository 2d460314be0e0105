//! `FILE` or `FILE:NAME`, as given on the command line.

use std::ffi::OsString;
use std::fmt;
use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, anyhow, bail, ensure};
use flexsparse::job::wording::listing;

/// In a name, this stands for the number of a rank.
const RANK: &str = "{rank}";

/// A file, and perhaps the name of a variable in it.
#[derive(Clone, Debug)]
pub struct Source {
    path: PathBuf,
    variable: Option<String>,
    /// Whether it is one rank's own file of a numbered set.
    pub is_numbered: bool,
    /// Whether an integer image keeps its samples, and does not run from 0 to 1.
    pub holds_counts: bool,
}

impl Source {
    /// The file, without the variable's name.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Puts the name before the error.
    pub fn blame(&self, error: anyhow::Error) -> anyhow::Error {
        error.context(self.to_string())
    }

    /// One rank's file, if the name is that of a numbered set.
    pub fn of_rank(name: &Path, rank: usize) -> Option<Self> {
        let name = name.to_str().filter(|name| name.contains(RANK))?.replace(RANK, &rank.to_string());
        Some(Self { is_numbered: true, ..OsString::from(name).into() })
    }

    /// Takes this rank's file, if the name is that of a numbered set.
    pub fn number(&mut self, rank: usize, ranks: usize) -> Result<()> {
        if let Some(beyond) = Self::of_rank(&self.path, ranks).filter(|beyond| beyond.path.exists()) {
            bail!("{self}: {beyond} would be left out; start a rank for each file, numbered from 0");
        }
        if let Some(own) = Self::of_rank(&self.path, rank) {
            *self = Self { holds_counts: self.holds_counts, ..own };
        }
        Ok(())
    }

    pub(super) fn variable(&self) -> Option<&str> {
        self.variable.as_deref()
    }

    /// Opens a file that can be read more than once. A pipe is copied to a temporary file.
    pub(super) fn open(&self) -> Result<File> {
        ensure!(!self.path.is_dir(), "this is a folder, not a file");
        let mut file = File::open(&self.path).context("cannot open the file")?;
        if file.metadata()?.is_file() {
            return Ok(file);
        }
        #[cfg(unix)]
        ensure!(
            !std::os::unix::fs::FileTypeExt::is_char_device(&file.metadata()?.file_type()),
            "this is a device, not a file or a pipe"
        );
        let mut copy = tempfile::tempfile().context("cannot make a temporary copy of the pipe")?;
        io::copy(&mut file, &mut copy).context("cannot make a temporary copy of the pipe")?;
        copy.rewind()?;
        Ok(copy)
    }
}

impl From<OsString> for Source {
    /// Splits at the last colon that follows the name of a file, unless the whole names one.
    fn from(argument: OsString) -> Self {
        let mut source =
            Self { path: argument.into(), variable: None, is_numbered: false, holds_counts: false };
        if !source.path.exists()
            && let Some(text) = source.path.to_str()
            && let Some((file, name)) = text
                .rmatch_indices(':')
                .map(|(at, _)| (Path::new(&text[..at]), &text[at + 1..]))
                .find(|(file, _)| file.is_file())
        {
            (source.path, source.variable) = (file.to_owned(), (!name.is_empty()).then(|| name.to_owned()));
        }
        source
    }
}

impl fmt::Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        self.variable().map_or(Ok(()), |name| write!(f, ":{name}"))
    }
}

/// Finds the variable asked for among a file's `names`; the only one needs no asking.
pub(super) fn choose_variable(names: &[String], wanted: Option<&str>) -> Result<usize> {
    match (wanted, names.len()) {
        (_, 0) => bail!("the file holds no variables"),
        (None, 1) => Ok(0),
        (None, _) => bail!("the file holds several variables ({}); pick one with FILE:NAME", listing(names)),
        (Some(wanted), _) => names
            .iter()
            .position(|name| name == wanted)
            .ok_or_else(|| anyhow!("there is no variable {wanted:?}; the file holds {}", listing(names))),
    }
}
