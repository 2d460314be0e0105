//! Checks every destination before solving, and writes the results after.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Result, bail, ensure};

use crate::answer::Answer;
use crate::arguments::{Command, Common, NumberOrFile};
use crate::formats::{CoefficientFile, Destination};
use crate::{json, report, summary, terminal};

pub struct Outputs {
    coefficients: Option<CoefficientFile>,
    report: Option<Destination>,
    pub log: Option<Destination>,
    as_json: bool,
}

impl Outputs {
    pub fn check(command: &Command) -> Result<Self> {
        let flags = &command.common().output;
        let checkpoint = match command {
            Command::Solve(solve) => solve.checkpoint.as_deref(),
            Command::Path(_) => None,
        };
        let written = [
            ("--output", flags.output.as_deref()),
            ("--report", flags.report.as_deref()),
            ("--log", flags.log.as_deref()),
            ("--checkpoint", checkpoint),
        ];
        refuse_overwriting(command.common(), &written)?;
        if let Some(path) = checkpoint {
            let is_stream = Destination::check(path)?.is_stream();
            ensure!(!is_stream, "--checkpoint {} must be a file, not a device or a pipe", path.display());
        }
        Ok(Self {
            coefficients: flags.output.as_deref().map(CoefficientFile::check).transpose()?,
            report: flags.report.as_deref().map(check_report).transpose()?,
            log: flags.log.as_deref().map(Destination::check).transpose()?,
            as_json: flags.json,
        })
    }

    /// Tries every output even if one fails, so that as little as possible is lost.
    pub fn deliver(&self, answer: &Answer) -> Result<()> {
        let write_coefficients =
            |file: &CoefficientFile| file.write(answer.coefficients(), answer.names.as_deref());
        let write_report =
            |file: &Destination| file.write(|out| Ok(out.write_all(report::page(answer).as_bytes())?));
        let results = [
            terminal::unless_closed(self.coefficients.as_ref().map_or(Ok(()), write_coefficients)),
            terminal::unless_closed(self.report.as_ref().map_or(Ok(()), write_report)),
            terminal::print(&if self.as_json { json::object(answer)? } else { summary::text(answer) }),
        ];
        if self.as_json {
            summary::all_zeros(answer).iter().for_each(|remark| terminal::tell("note", remark));
        }
        summary::warnings(answer).iter().for_each(|warning| terminal::tell("warning", warning));
        results.into_iter().collect()
    }
}

fn check_report(path: &Path) -> Result<Destination> {
    let destination = Destination::check(path)?;
    let is_page =
        path.extension().is_some_and(|end| ["html", "htm"].iter().any(|name| end.eq_ignore_ascii_case(name)));
    ensure!(
        is_page || destination.is_stream(),
        "cannot write {}: the name must end in .html",
        path.display()
    );
    Ok(destination)
}

fn refuse_overwriting(flags: &Common, written: &[(&str, Option<&Path>)]) -> Result<()> {
    let Common { input, model, solver, .. } = flags;
    let read = [
        ("--matrix", input.matrix.as_ref()),
        ("--data", input.data.as_ref()),
        ("--table", input.table.as_ref()),
        ("--kernel", input.kernel.as_ref()),
        ("--p", model.p.as_ref().and_then(NumberOrFile::file)),
        ("--q", model.q.as_ref().and_then(NumberOrFile::file)),
        ("--weights", model.weights.as_ref()),
        ("--groups", model.groups.as_ref()),
        ("--analysis", model.analysis.as_ref()),
        ("--init", solver.init.as_ref()),
    ];
    let mut taken: Vec<_> =
        read.into_iter().filter_map(|(flag, source)| Some((flag, Identity::of(source?.path())?))).collect();
    for &(flag, path) in written {
        let Some((path, identity)) = path.and_then(|path| Some((path, Identity::of(path)?))) else {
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
