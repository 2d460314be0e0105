//! Reads every file that a command names, and checks that their sizes agree.

mod analysis;
mod columns;
mod folds;
mod learn;
mod loss;
mod mask;
mod penalty;
mod predict;
mod sample;
mod share;
mod signal;
mod size;
mod system;
mod widths;

use anyhow::{Result, ensure};

pub use analysis::Analysis;
pub use columns::Columns;
pub use learn::LearnInputs;
pub use loss::LossSetting;
pub use penalty::PenaltyInputs;
pub use predict::{PredictInputs, Rows};
pub use sample::Sample;
pub use signal::{DataKind, Signal};
pub use system::Operator;

use crate::arguments::Fit;
use crate::formats::Values;
use crate::numbers::counted;
use crate::terminal;
use system::System;

pub struct Inputs {
    pub model: ModelInputs,
    pub columns: Columns,
    /// Whether each row of the file is in y. A file with a value for each row has them for all.
    kept_rows: Vec<bool>,
    pub init: Option<Vec<f64>>,
}

/// All that defines the problem.
pub struct ModelInputs {
    pub operator: Operator,
    pub y: Values,
    pub sample: Sample,
    pub loss: LossSetting,
    pub signal: Signal,
    pub analysis: Option<Analysis>,
    pub penalty: PenaltyInputs,
}

impl Inputs {
    pub fn read(command: &Fit) -> Result<Self> {
        let sources = command.common().sources_of_rows();
        let own: Vec<String> =
            sources.filter(|source| source.is_numbered()).map(|source| format!("{source}: ")).collect();
        telling_notes(|notes| {
            let inputs = Self::read_noting(command, notes);
            // The first rank tells the notes on the files that all read.
            let others = notes.extract_if(.., |note| own.iter().any(|name| note.starts_with(name)));
            others.for_each(|note| terminal::tell_as_any_rank("note", note));
            inputs
        })
    }

    fn read_noting(command: &Fit, notes: &mut Vec<String>) -> Result<Self> {
        let flags = command.common();
        let (mut system, share) = match flags.input.mpi {
            true => {
                share::read(&flags.input, &flags.loss, notes).map(|(system, share)| (system, Some(share)))?
            }
            false => (system::read(&flags.input, &flags.loss, notes)?, None),
        };
        let mask = mask::apply(&flags.input, &mut system, notes)?;
        let System { operator, y, kept_rows, columns, coefficients, image, classes, table_rows } = system;
        widths::check(command, y.layout)?;
        let image_of_y = image.filter(|_| !matches!(operator, Operator::Matrix(_) | Operator::Complex(_)));
        let sample = Sample::read(flags, table_rows, &kept_rows, image_of_y, share.as_ref(), notes)?;
        sample.note_small_weights(command, notes);
        let loss = LossSetting::new(&flags.loss, &y.reals, classes, &sample)?;
        if let Some(shape) = image {
            let pixels = counted(shape.pixels(), "pixel");
            ensure!(
                shape.pixels() == coefficients.count,
                "--shape {shape} has {pixels}, but {}",
                coefficients.reason
            );
        }
        let signal = Signal::new(flags, image, coefficients.count, y.layout, mask, notes)?;
        let (analysis, rows) = analysis::read(&flags.model, &coefficients, image, notes)?.unzip();
        let penalty = match &rows {
            None if !columns.categories.is_empty() => {
                penalty::read_by_column(&flags.model, &columns.origins(coefficients.count), notes)?
            }
            rows => penalty::read(&flags.model, rows.as_ref().unwrap_or(&coefficients), notes)?,
        };
        if flags.output.save_model.is_some() {
            // Names that no model can have are better found before the solving than after.
            columns.model(&vec![0.0; coefficients.count], 0.0)?;
        }
        let read_init = |source| widths::read_init(source, &coefficients, y.layout, image, notes);
        let init = flags.solver.init.as_ref().map(read_init).transpose()?;
        let init = init.map(|reals| signal.coefficients(Values { reals, layout: y.layout })).transpose()?;
        let init = init.map(|start| start.reals);
        Ok(Self {
            model: ModelInputs { operator, y, sample, loss, signal, analysis, penalty },
            columns,
            kept_rows,
            init,
        })
    }
}

/// Shows the notes even if reading fails, since they often explain why.
fn telling_notes<T>(read: impl FnOnce(&mut Vec<String>) -> Result<T>) -> Result<T> {
    let mut notes = Vec::new();
    let result = read(&mut notes);
    notes.iter().for_each(|note| terminal::tell("note", note));
    result
}
