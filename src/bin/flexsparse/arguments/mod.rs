//! The commands and their flags. The doc comments here are the text of `--help`.

mod files;
mod input;
mod job;
mod learn;
mod loss;
mod model;
mod mpi;
mod output;
mod path;
mod predict;
mod solve;
mod solver;
mod usage;
mod values;

use anyhow::Result;
use clap::{Args, Parser, Subcommand};
use flexsparse::job::{Hooks, LossName};

use crate::formats::Source;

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
pub use usage::UsageError;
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
        match self {
            Self::Solve(solve) => &solve.common,
            Self::Path(path) => &path.common,
        }
    }

    /// Refuses flags that do not go together.
    pub fn check(&self) -> Result<()> {
        model::check(self.common())?;
        Ok(self.job().check(self.common().outline(), &Hooks::new().with_names(flag_names()))?)
    }

    /// Under the Poisson loss, the pixels of an image are counts.
    pub fn mark_counts(&mut self) {
        let (Self::Solve(Solve { common, .. }) | Self::Path(Path { common, .. })) = self;
        if common.loss.name == LossName::Poisson {
            common.input.data.iter_mut().for_each(Source::take_as_counts);
        }
    }

    pub fn files(&self) -> Files<'_> {
        let mut files = Files::default();
        match self {
            Self::Solve(solve) => solve.list_files(&mut files),
            Self::Path(path) => path.list_files(&mut files),
        }
        files
    }

    pub fn checkpoint(&self) -> Option<&std::path::Path> {
        match self {
            Self::Solve(solve) => solve.checkpoint.as_deref(),
            Self::Path(path) => path.checkpoint.as_deref(),
        }
    }

    pub fn output_path(&self) -> Option<&std::path::Path> {
        match self {
            Self::Solve(_) => None,
            Self::Path(path) => path.output_path.as_deref(),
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

impl Common {
    fn list_files<'a>(&'a self, files: &mut Files<'a>) {
        self.input.list_files(files);
        self.model.list_files(files);
        self.loss.list_files(files);
        self.solver.list_files(files);
        self.output.list_files(files);
    }
}
