//! The flags that give A and y.

use clap::{ArgGroup, Args};
use flexsparse::job::{DataKind, Shape};
use flexsparse::operator::Boundary;

use super::values::{choice, shape};
use crate::formats::Source;

#[derive(Args)]
#[command(next_help_heading = "Input")]
#[command(group(ArgGroup::new("operator").required(true).args(["matrix", "table", "kernel", "identity", "fourier"])))]
pub struct InputFlags {
    /// The matrix A: dense or sparse, real or complex
    #[arg(long, value_name = "FILE", requires = "data")]
    pub matrix: Option<Source>,
    /// The vector y, or a column for each of several; with --kernel, --identity or --fourier it may be an image, grey or in colour
    #[arg(long, value_name = "FILE")]
    pub data: Option<Source>,
    /// A and y in one table with a header
    #[arg(long, value_name = "FILE", requires = "target", conflicts_with = "data")]
    pub table: Option<Source>,
    /// The column of the table that is y; put commas between several
    #[arg(long, value_name = "COLUMN", conflicts_with_all = ["matrix", "kernel", "identity", "fourier"])]
    pub target: Vec<String>,
    /// Leave these columns of the table out; put commas between their names
    #[arg(long, value_name = "COLUMNS", conflicts_with_all = ["matrix", "kernel", "identity", "fourier"])]
    pub drop: Vec<String>,
    /// Take these columns of the table as categories, whatever they hold
    #[arg(long, value_name = "COLUMNS", conflicts_with_all = ["matrix", "kernel", "identity", "fourier"])]
    pub categorical: Vec<String>,
    /// Leave out the rows of the table that lack a cell, in place of filling it in
    #[arg(long)]
    pub skip_missing: bool,
    /// A is the convolution with this kernel
    #[arg(long, value_name = "FILE", requires = "data")]
    pub kernel: Option<Source>,
    /// What the kernel takes to lie beyond the frame [default: reflect for an image under --differences or --analysis, and for --wavelet; else zero]
    #[arg(long, value_name = "KIND", value_parser = choice::<Boundary>())]
    pub boundary: Option<Boundary>,
    /// A is the identity, as for denoising
    #[arg(long, requires = "data")]
    pub identity: bool,
    /// A is the unitary Fourier transform, with frequency 0 first as in NumPy; x is complex
    #[arg(long, requires = "data")]
    pub fourier: bool,
    /// Only the data where this is nonzero count; it has the data's shape
    #[arg(long, value_name = "FILE")]
    pub mask: Option<Source>,
    /// x is an image, stored row by row
    #[arg(long, value_name = "HEIGHTxWIDTH", value_parser = shape)]
    pub shape: Option<Shape>,
    /// Under mpirun: each rank takes its share of the rows, or its own of the files whose names hold {rank}
    #[arg(long)]
    pub mpi: bool,
}

impl InputFlags {
    pub fn kind(&self) -> DataKind {
        match self {
            Self { table: Some(_), .. } => DataKind::Table,
            Self { kernel: Some(_), .. } => DataKind::Kernel,
            Self { identity: true, .. } => DataKind::Identity,
            Self { fourier: true, .. } => DataKind::Fourier,
            _ => DataKind::Matrix,
        }
    }

    /// The files that A and y came from, for a message.
    pub fn describe(&self) -> String {
        let sources = [&self.table, &self.matrix, &self.kernel, &self.data];
        sources.into_iter().flatten().map(ToString::to_string).collect::<Vec<_>>().join(" and ")
    }
}
