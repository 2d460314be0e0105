//! The results of `flexsparse learn`.

use anyhow::{Context, Result};
use flexsparse::job::Lesson;
use flexsparse::solver::Status;
use serde_json::json;

use super::{check_report, overwriting, report, summary};
use crate::arguments::Learn;
use crate::formats::{CoefficientFile, Destination};
use crate::numbers::decibels;
use crate::terminal;

pub struct LessonOutputs<'a> {
    flags: &'a Learn,
    exponents: Option<CoefficientFile>,
    weights: Option<CoefficientFile>,
    report: Option<Destination>,
}

impl<'a> LessonOutputs<'a> {
    pub fn check(flags: &'a Learn) -> Result<Self> {
        overwriting::refuse(&flags.files())?;
        if let Some(path) = &flags.checkpoint {
            Destination::check_renamable(path).context("--checkpoint")?;
        }
        let outputs = Self {
            flags,
            exponents: flags.output_p.as_deref().map(CoefficientFile::check).transpose()?,
            weights: flags.output_weights.as_deref().map(CoefficientFile::check).transpose()?,
            report: flags.report.as_deref().map(check_report).transpose()?,
        };
        if !flags.json && (outputs.weights.is_none() || outputs.exponents.is_none() && flags.p.is_none()) {
            terminal::tell("note", "to keep the penalty, give --output-p and --output-weights, or --json");
        }
        Ok(outputs)
    }

    /// Tries every output even if one fails, so that as little as possible is lost.
    pub fn deliver(&self, lesson: &Lesson) -> Result<()> {
        let write = |file: &Option<CoefficientFile>, values: &[f64]| {
            terminal::unless_closed(file.as_ref().map_or(Ok(()), |file| file.write(values, None)))
        };
        let write_report =
            |file: &Destination| file.write_text(&report::lesson_page(lesson, &self.flags.describe()));
        let results = [
            write(&self.exponents, lesson.learned.exponents()),
            write(&self.weights, lesson.learned.weights()),
            terminal::unless_closed(self.report.as_ref().map_or(Ok(()), write_report)),
            terminal::print(&if self.flags.json { object(lesson) } else { summary::lesson::text(lesson) }),
        ];
        let label = if lesson.status == Status::Converged { "note" } else { "warning" };
        lesson.remark().iter().for_each(|remark| terminal::tell(label, remark));
        results.into_iter().collect()
    }
}

/// `--json`, on one line. Scripts depend on these keys.
fn object(lesson: &Lesson) -> String {
    let learned = &lesson.learned;
    let object = json!({
        "status": lesson.status.name(),
        "gained": learned.has_gained(),
        "gain_db": decibels(learned.uniform_error() / learned.error()),
        "error": learned.error(),
        "uniform_error": learned.uniform_error(),
        "uniform_alpha": learned.uniform_alpha(),
        "uniform_p": learned.uniform_exponent(),
        "rows": lesson.rows,
        "columns": learned.weights().len(),
        "examples": lesson.examples,
        "held_out": learned.held_out(),
        "learn_seconds": lesson.time.as_secs_f64(),
        "p": learned.exponents(),
        "weights": learned.weights(),
    });
    format!("{object}\n")
}
