//! Checks every destination before solving, and writes the results after.

mod json;
mod label;
mod lesson;
mod overwriting;
mod predictions;
mod report;
mod samples;
mod summary;
mod wide;

use std::path::Path;

use anyhow::{Context, Result, ensure};
use flexsparse::job::Outcome;

pub use lesson::LessonOutputs;
pub use predictions::PredictionOutputs;

use crate::arguments::Fit;
use crate::formats::{CoefficientFile, Destination};
use crate::terminal;

pub struct Outputs {
    coefficients: Option<CoefficientFile>,
    model: Option<Destination>,
    path_coefficients: Option<CoefficientFile>,
    report: Option<Destination>,
    pub log: Option<Destination>,
    as_json: bool,
    lists_points: bool,
    /// The files that the data came from.
    source: String,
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
            path_coefficients: command.output_path().map(|path| CoefficientFile::check(path)).transpose()?,
            report: flags.report.as_deref().map(check_report).transpose()?,
            log: flags.log.as_deref().map(Destination::check).transpose()?,
            as_json: flags.json,
            lists_points: command.path().is_some_and(|path| path.points),
            source: command.common().input.describe(),
        })
    }

    /// Tries every output even if one fails, so that as little as possible is lost.
    pub fn deliver(&self, outcome: &Outcome, integer_peak: Option<f64>) -> Result<()> {
        let write_coefficients = |file: &CoefficientFile| samples::write(file, outcome, integer_peak);
        let write_path = |file: &CoefficientFile| samples::write_path(file, outcome);
        let write_report = |file: &Destination| {
            file.write(&|out| Ok(out.write_all(report::page(outcome, &self.source)?.as_bytes())?))
        };
        let results = [
            terminal::unless_closed(self.coefficients.as_ref().map_or(Ok(()), write_coefficients)),
            terminal::unless_closed(self.model.as_ref().map_or(Ok(()), |file| write_model(file, outcome))),
            terminal::unless_closed(self.path_coefficients.as_ref().map_or(Ok(()), write_path)),
            terminal::unless_closed(self.report.as_ref().map_or(Ok(()), write_report)),
            terminal::print(&if self.as_json {
                json::line(outcome)?
            } else {
                summary::text(outcome, self.lists_points)
            }),
        ];
        if self.as_json {
            outcome.remark.iter().for_each(|remark| terminal::tell("note", remark));
        }
        outcome.warnings.iter().for_each(|warning| terminal::tell("warning", warning));
        results.into_iter().collect()
    }
}

fn write_model(file: &Destination, outcome: &Outcome) -> Result<()> {
    let model = outcome.models()?;
    file.write(&|out| Ok(writeln!(out, "{}", serde_json::to_string_pretty(&model)?)?))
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
