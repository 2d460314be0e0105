//! The flags of `flexsparse solve`.

use std::path::PathBuf;

use clap::Args;

use super::values::nonnegative;
use super::{Common, help_text};

#[derive(Args)]
#[command(allow_negative_numbers = true)]
#[command(override_usage = "flexsparse solve --matrix <FILE> --data <FILE> --alpha <A> [OPTIONS]
       flexsparse solve --table <FILE> --target <COLUMN> --alpha <A> [OPTIONS]")]
#[command(after_help = help_text!(
"  flexsparse solve --matrix A.npy --data y.npy --alpha 0.1 --output x.npy
  flexsparse solve --matrix run.mat:A --data run.mat:y --alpha 0.1 --p p.csv --solver irls
  flexsparse solve --table data.csv --target price --alpha 5 --report fit.html
  flexsparse solve --kernel blur.npy --data image.npy --alpha 0.001 --nonnegative
  flexsparse solve --identity --data image.npy --differences --isotropic --alpha 0.1"))]
pub struct Solve {
    /// The weight of the penalty, 0 or more; `flexsparse path` chooses one
    #[arg(long, value_name = "A", value_parser = nonnegative)]
    pub alpha: f64,
    /// Save the run here as it goes, and resume it if the file exists
    #[arg(long, value_name = "FILE")]
    pub checkpoint: Option<PathBuf>,
    #[command(flatten)]
    pub common: Common,
}
