//! Refuses a destination that is also an input, or another destination.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail};

use crate::arguments::Files;
use crate::formats::{Destination, Source};

pub fn refuse(files: &Files) -> Result<()> {
    let mut taken: Vec<(&str, Identity)> = Vec::new();
    for (flag, path) in &files.read {
        taken.extend(Identity::of(path).map(|file| (flag.as_str(), file)));
    }
    for (flag, name) in &files.read {
        for source in (0..crate::ranks::world().size()).map_while(|rank| Source::of_rank(name, rank)) {
            taken.extend(Identity::of(source.path()).map(|file| (flag.as_str(), file)));
        }
    }
    for &(flag, path) in &files.written {
        let Some(identity) = Identity::of(path) else {
            continue;
        };
        if let Some((other, _)) = taken.iter().find(|(_, file)| *file == identity) {
            bail!("{flag} {} would overwrite the file of {other}; give it another name", path.display());
        }
        taken.push((flag, identity));
    }
    Ok(())
}

/// What two names of one file have in common.
#[derive(PartialEq)]
enum Identity {
    #[cfg(unix)]
    Inode(u64, u64),
    Place(PathBuf),
}

impl Identity {
    /// `None` for a device or a pipe, which may well be named twice.
    fn of(path: &Path) -> Option<Self> {
        match fs::metadata(path) {
            Ok(found) if !found.is_file() => None,
            #[cfg(unix)]
            Ok(found) => {
                use std::os::unix::fs::MetadataExt;
                Some(Self::Inode(found.dev(), found.ino()))
            }
            #[cfg(not(unix))]
            Ok(_) => fs::canonicalize(path).ok().map(Self::Place),
            Err(_) => Destination::place_of(path).map(Self::Place),
        }
    }
}
