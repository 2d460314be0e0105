//! The files that a command names, so that none is written over another.

use std::path::{Path, PathBuf};

use crate::formats::Source;

/// Each file with its flag.
#[derive(Default)]
pub struct Files<'a> {
    pub read: Vec<(&'static str, &'a Path)>,
    pub written: Vec<(&'static str, &'a Path)>,
}

impl<'a> Files<'a> {
    pub fn reads(&mut self, flag: &'static str, source: impl Into<Option<&'a Source>>) {
        self.read.extend(source.into().map(|source| (flag, source.path())));
    }

    pub fn writes(&mut self, flag: &'static str, path: &'a Option<PathBuf>) {
        self.written.extend(path.as_deref().map(|path| (flag, path)));
    }
}
