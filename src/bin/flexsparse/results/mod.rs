//! Checks every destination before solving, and writes the results after.

mod json;
mod lesson;
mod overwriting;
mod predictions;
mod report;
mod samples;
mod summary;
mod wide;

use std::path::Path;

use anyhow::{Context, Result, ensure};

pub use lesson::LessonOutputs;
pub use predictions::PredictionOutputs;

use crate::arguments::Fit;
use crate::formats::{CoefficientFile, Destination};
use crate::run::Answer;
use crate::terminal;

pub struct Outputs {
    coefficients: Option<CoefficientFile>,
    model: Option<Destination>,
    path_coefficients: Option<CoefficientFile>,
    report: Option<Destination>,
    pub log: Option<Destination>,
    as_json: bool,
}

impl Outputs {
    pub fn check(command: &Fit) -> Result<Self> {
        let flags = &command.common().output;
        overwriting::refuse(&command.files())?;
        if let Some(path) = command.output_path().filter(|path| crate::formats::is_image_name(path)) {
            anyhow::bail!("cannot write {}: a path is not an image; use .npy, .csv or .mtx", path.display());
        }
        if let Some(path) = command.checkpoint() {
            Destination::check_renamable(path).context("--checkpoint")?;
        }
        Ok(Self {
            coefficients: flags.output.as_deref().map(CoefficientFile::check).transpose()?,
            model: flags.save_model.as_deref().map(Destination::check).transpose()?,
            path_coefficients: command.output_path().map(CoefficientFile::check).transpose()?,
            report: flags.report.as_deref().map(check_report).transpose()?,
            log: flags.log.as_deref().map(Destination::check).transpose()?,
            as_json: flags.json,
        })
    }

    /// Tries every output even if one fails, so that as little as possible is lost.
    pub fn deliver(&self, answer: &Answer) -> Result<()> {
        let write_coefficients = |file: &CoefficientFile| samples::write(file, answer);
        let write_path = |file: &CoefficientFile| samples::write_path(file, answer);
        let write_report =
            |file: &Destination| file.write(|out| Ok(out.write_all(report::page(answer)?.as_bytes())?));
        let results = [
            terminal::unless_closed(self.coefficients.as_ref().map_or(Ok(()), write_coefficients)),
            terminal::unless_closed(self.model.as_ref().map_or(Ok(()), |file| write_model(file, answer))),
            terminal::unless_closed(self.path_coefficients.as_ref().map_or(Ok(()), write_path)),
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

fn write_model(file: &Destination, answer: &Answer) -> Result<()> {
    let model = answer.columns.model(answer.coefficients(), answer.solution.intercept())?;
    let model = model.with_loss(answer.loss.kind.clone()).with_offset(answer.loss.has_offset);
    file.write(|out| Ok(writeln!(out, "{}", serde_json::to_string_pretty(&model)?)?))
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
