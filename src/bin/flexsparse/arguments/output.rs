//! The flags that say where results go.

use std::path::PathBuf;

use clap::Args;

#[derive(Args)]
#[command(next_help_heading = "Output")]
pub struct OutputFlags {
    /// Write the coefficients, as .npy, .csv or .mtx, or an image as .png or .tif
    #[arg(long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Write the model, for `flexsparse predict`
    #[arg(long, value_name = "FILE")]
    pub save_model: Option<PathBuf>,
    /// Print one JSON object in place of the summary
    #[arg(long)]
    pub json: bool,
    /// Write a line of JSON for each iteration
    #[arg(long, value_name = "FILE")]
    pub log: Option<PathBuf>,
    /// Write a page with pictures of the result
    #[arg(long, value_name = "FILE.html")]
    pub report: Option<PathBuf>,
}
