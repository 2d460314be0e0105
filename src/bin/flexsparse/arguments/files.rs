//! The files that each command names.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Common, Fit, Learn, NumberOrFile, Predict, spelled};
use crate::formats::Source;

/// Each file with its flag, so that none is written over another.
#[derive(Default)]
pub struct Files<'a> {
    pub read: Vec<(String, &'a Path)>,
    pub written: Vec<(&'static str, &'a Path)>,
}

impl<'a> Files<'a> {
    fn reads(&mut self, flag: &str, source: Option<&'a Source>) {
        self.read.extend(source.map(|source| (flag.to_owned(), source.path())));
    }

    fn writes(&mut self, flag: &'static str, path: Option<&'a PathBuf>) {
        self.written.extend(path.map(|path| (flag, path.as_path())));
    }
}

impl Fit {
    /// The file of each input, by the library's name for that input.
    pub fn sources(&self) -> [(&'static str, Option<&Source>); 17] {
        let Common { input, model, loss, solver, .. } = self.common();
        [
            ("operator", input.matrix.as_ref()),
            ("y", input.data.as_ref()),
            ("table", input.table.as_ref()),
            ("kernel", input.kernel.as_ref()),
            ("mask", input.mask.as_ref()),
            ("p", model.p.as_ref().and_then(NumberOrFile::file)),
            ("q", model.q.as_ref().and_then(NumberOrFile::file)),
            ("lower", model.lower.as_ref().and_then(NumberOrFile::file)),
            ("upper", model.upper.as_ref().and_then(NumberOrFile::file)),
            ("weights", model.weights.as_ref()),
            ("groups", model.groups.as_ref()),
            ("analysis", model.analysis.as_ref()),
            ("sample_weights", loss.sample_weights.as_ref()),
            ("event", loss.event.as_ref()),
            ("offset", loss.offset.as_ref()),
            ("start", solver.init.as_ref()),
            ("fold_labels", self.path().and_then(|path| path.fold_labels.as_ref())),
        ]
    }

    pub fn files(&self) -> Files<'_> {
        let output = &self.common().output;
        let mut files = Files::default();
        for (input, source) in self.sources() {
            files.reads(&spelled(input), source);
        }
        files.writes("--output", output.output.as_ref());
        files.writes("--save-model", output.save_model.as_ref());
        files.writes("--report", output.report.as_ref());
        files.writes("--log", output.log.as_ref());
        files.writes("--output-path", self.output_path());
        files.writes("--checkpoint", self.checkpoint());
        files
    }

    /// For `--mpi`: turns each numbered set into this rank's own file.
    pub fn choose_own_files(&mut self) -> Result<()> {
        let Common { input, loss, .. } = self.common_mut();
        let of_rows = [
            &mut input.matrix,
            &mut input.data,
            &mut input.table,
            &mut loss.sample_weights,
            &mut loss.offset,
        ];
        let ranks = crate::ranks::world();
        of_rows.into_iter().flatten().try_for_each(|source| source.number(ranks.rank(), ranks.size()))
    }
}

impl Learn {
    pub fn files(&self) -> Files<'_> {
        let mut files = Files::default();
        files.reads("--matrix", Some(&self.matrix));
        files.reads("--examples", Some(&self.examples));
        files.reads("--data", self.data.as_ref());
        files.reads("--labels", self.labels.as_ref());
        files.writes("--output-p", self.output_p.as_ref());
        files.writes("--output-weights", self.output_weights.as_ref());
        files.writes("--report", self.report.as_ref());
        files.writes("--checkpoint", self.checkpoint.as_ref());
        files
    }
}

impl Predict {
    pub fn files(&self) -> Files<'_> {
        let mut files = Files::default();
        files.read.push(("--model".to_owned(), &self.model));
        files.reads("--table", self.table.as_ref());
        files.reads("--matrix", self.matrix.as_ref());
        files.reads("--offset", self.offset.as_ref());
        files.writes("--output", self.output.as_ref());
        files
    }
}
