//! Reads every file that a command names, and checks that their sizes agree.

mod analysis;
mod penalty;
mod size;
mod system;

use anyhow::{Result, ensure};

pub use analysis::Analysis;
pub use penalty::PenaltyInputs;
pub use system::Operator;

use crate::arguments::Common;
use crate::numbers::counted;
use crate::{formats, terminal};
use system::System;

pub struct Inputs {
    pub model: ModelInputs,
    pub names: Option<Vec<String>>,
    pub init: Option<Vec<f64>>,
}

/// All that defines the problem.
pub struct ModelInputs {
    pub operator: Operator,
    pub y: Vec<f64>,
    pub analysis: Option<Analysis>,
    pub penalty: PenaltyInputs,
}

impl Inputs {
    pub fn read(flags: &Common) -> Result<Self> {
        let mut notes = Vec::new();
        let inputs = Self::read_noting(flags, &mut notes);
        notes.iter().for_each(|note| terminal::tell("note", note));
        inputs
    }

    fn read_noting(flags: &Common, notes: &mut Vec<String>) -> Result<Self> {
        let System { operator, y, names, coefficients, image } = system::read(&flags.input, notes)?;
        if let Some(shape) = image {
            let pixels = counted(shape.pixels(), "pixel");
            ensure!(
                shape.pixels() == coefficients.count,
                "--shape {shape} has {pixels}, but {}",
                coefficients.reason
            );
        }
        let (analysis, rows) = analysis::read(&flags.model, &coefficients, image, notes)?.unzip();
        let penalty = penalty::read(&flags.model, rows.as_ref().unwrap_or(&coefficients), notes)?;
        let read_init = |source| {
            coefficients.check(
                "--init",
                source,
                formats::read_vector_expecting(source, coefficients.count, notes)?,
            )
        };
        let init = flags.solver.init.as_ref().map(read_init).transpose()?;
        Ok(Self { model: ModelInputs { operator, y, analysis, penalty }, names, init })
    }
}
