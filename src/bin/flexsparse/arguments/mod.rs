//! The commands and their flags. The doc comments here are the text of `--help`.

mod files;
mod input;
mod job;
mod learn;
mod loss;
mod model;
mod output;
mod path;
mod predict;
mod solve;
mod solver;
mod values;

use std::path::PathBuf;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};
use flexsparse::ErrorKind;
use flexsparse::job::{Hooks, LossName};

use crate::formats::is_image_name;

pub use files::Files;
pub use input::InputFlags;
pub use job::{flag_names, spelled};
pub use learn::Learn;
pub use loss::LossFlags;
pub use model::ModelFlags;
pub use output::OutputFlags;
pub use path::Path;
pub use predict::Predict;
pub use solve::Solve;
pub use solver::SolverFlags;
pub use values::NumberOrFile;

macro_rules! help_text {
    ($examples:literal) => {
        concat!(
            "Examples:\n",
            $examples,
            "\n\nFiles: .npy, .npz, .mat, Matrix Market, delimited text or a workbook, plain or in gzip or zip.\n",
            "       FILE:NAME picks a variable or sheet.\n",
            "Exit status: 0 converged; 1 bad input or failure; 2 wrong usage;\n",
            "             3 stopped early, with the last iterate written."
        )
    };
}
use help_text;

/// Sparse solutions of Ax = y: minimizes 1/2 |Ax - y|^2 + alpha * sum of w_k phi_k(|x_k|).
#[derive(Parser)]
#[command(name = "flexsparse", bin_name = "flexsparse", version, propagate_version = true, after_help = help_text!(
"  flexsparse solve --matrix A.npy --data y.npy --alpha 0.1 --output x.npy
  flexsparse path --table data.csv --target price --save-model model.json --report fit.html
  flexsparse predict --model model.json --table new.csv
  flexsparse solve --help"))]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    #[command(flatten)]
    Fit(Box<Fit>),
    /// Apply a saved model to new rows
    Predict(Box<Predict>),
    /// Learn a weight and an exponent for each coefficient from example signals
    Learn(Box<Learn>),
}

/// The commands that minimize an objective, and so share the [`Common`] flags.
#[derive(Subcommand)]
pub enum Fit {
    /// Solve for one alpha
    Solve(Solve),
    /// Solve for a sequence of alpha, and choose one
    Path(Path),
}

impl Fit {
    pub fn common(&self) -> &Common {
        let (Self::Solve(Solve { common, .. }) | Self::Path(Path { common, .. })) = self;
        common
    }

    fn common_mut(&mut self) -> &mut Common {
        let (Self::Solve(Solve { common, .. }) | Self::Path(Path { common, .. })) = self;
        common
    }

    pub fn path(&self) -> Option<&Path> {
        if let Self::Path(path) = self { Some(path) } else { None }
    }

    pub fn checkpoint(&self) -> Option<&PathBuf> {
        let (Self::Solve(Solve { checkpoint, .. }) | Self::Path(Path { checkpoint, .. })) = self;
        checkpoint.as_ref()
    }

    pub fn output_path(&self) -> Option<&PathBuf> {
        self.path()?.output_path.as_ref()
    }

    /// Refuses flags that do not go together.
    pub fn check(&self) -> Result<()> {
        let Common { input, model, output, .. } = self.common();
        let shows_image = output.report.is_some() || output.output.as_deref().is_some_and(is_image_name);
        let needs_shape =
            input.kernel.is_some() || input.fourier || model.differences || model.wavelet.is_some();
        if input.shape.is_some() && !needs_shape && !shows_image {
            return Err(usage_error(
                "--shape applies only with --kernel or --differences, or with --fourier, --wavelet, --report or an image as --output"
                    .to_owned(),
            ));
        }
        Ok(self.job().check(self.common().outline(), &Hooks::new().with_names(flag_names()))?)
    }

    /// Under the Poisson loss, the pixels of an image are counts.
    pub fn mark_counts(&mut self) {
        let Common { input, loss, .. } = self.common_mut();
        if let Some(data) = &mut input.data {
            data.holds_counts = loss.name == LossName::Poisson;
        }
    }
}

#[derive(Args)]
pub struct Common {
    #[command(flatten)]
    pub input: InputFlags,
    #[command(flatten)]
    pub model: ModelFlags,
    #[command(flatten)]
    pub loss: LossFlags,
    #[command(flatten)]
    pub solver: SolverFlags,
    #[command(flatten)]
    pub output: OutputFlags,
}

/// A fault of the command itself, whatever its files hold. No flag is ever ignored.
pub fn usage_error(message: String) -> anyhow::Error {
    flexsparse::Error::new(ErrorKind::Settings, message).into()
}
