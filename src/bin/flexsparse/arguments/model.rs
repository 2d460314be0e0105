//! The flags that shape the objective.

use clap::{Args, ValueEnum};

use super::usage::refuse_any;
use super::{Common, Files, NumberOrFile, UsageError};
use crate::formats::{Source, is_image_name};

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct ModelFlags {
    /// The family phi
    #[arg(long, value_name = "NAME", default_value = "power")]
    pub penalty: PenaltyName,
    /// The exponent, or one for each coefficient or group [default: 0.5]
    ///
    /// For scad and mcp it is theta, by default alpha, or with --standardize alpha / rows.
    #[arg(long, value_name = "NUMBER|FILE")]
    pub p: Option<NumberOrFile>,
    /// q of power-of-sum, a of scad, gamma of mcp [default: 0.5, 3.7, 3]
    #[arg(long, value_name = "NUMBER|FILE")]
    pub q: Option<NumberOrFile>,
    /// A weight for each coefficient or group: 0 frees it, inf holds it at zero
    #[arg(long, value_name = "FILE")]
    pub weights: Option<Source>,
    /// A label for each coefficient; groups count in order of first appearance
    #[arg(long, value_name = "FILE")]
    pub groups: Option<Source>,
    /// Penalize Lx in place of x, for this matrix L
    #[arg(long, value_name = "FILE")]
    pub analysis: Option<Source>,
    /// Penalize the differences of neighbours (total variation), in 2-D for an image
    #[arg(long, conflicts_with = "analysis")]
    pub differences: bool,
    /// Penalize the two differences at each pixel as one group
    #[arg(long, requires = "differences", conflicts_with_all = ["groups", "analysis"])]
    pub isotropic: bool,
    /// Fit the data's columns as one problem, with phi of the norm of each row of x
    #[arg(long, conflicts_with_all = ["table", "kernel", "identity", "fourier"])]
    pub joint: bool,
    /// Penalize x's wavelet coefficients: haar, db1 to db20, or sym2 to sym20
    #[arg(long, value_name = "NAME")]
    #[arg(conflicts_with_all = ["table", "analysis", "differences", "nonnegative", "standardize", "save_model"])]
    pub wavelet: Option<String>,
    /// The levels of the wavelet basis [default: up to 4, as the size allows]
    #[arg(long, value_name = "L", requires = "wavelet", value_parser = clap::value_parser!(u32).range(1..32))]
    pub levels: Option<u32>,
    /// Require x >= 0
    #[arg(long)]
    pub nonnegative: bool,
    /// Fit an unpenalized constant too
    #[arg(long)]
    pub intercept: bool,
    /// Penalize as if the columns had one scale; results stay in your units
    #[arg(long)]
    pub standardize: bool,
}

impl ModelFlags {
    pub(super) fn list_files<'a>(&'a self, files: &mut Files<'a>) {
        files.reads("--p", self.p.as_ref().and_then(NumberOrFile::file));
        files.reads("--q", self.q.as_ref().and_then(NumberOrFile::file));
        files.reads("--weights", &self.weights);
        files.reads("--groups", &self.groups);
        files.reads("--analysis", &self.analysis);
    }
}

pub(super) fn check(Common { input, model, output, .. }: &Common) -> Result<(), UsageError> {
    let shows_image = output.report.is_some() || output.output.as_deref().is_some_and(is_image_name);
    let uses_shape = input.kernel.is_some()
        || input.fourier
        || model.differences
        || model.wavelet.is_some()
        || shows_image;
    refuse_any(&[
        (
            model.q.is_some() && model.penalty.default_q().is_none(),
            "--q applies only to the penalties power-of-sum, scad and mcp",
        ),
        (
            model.penalty == PenaltyName::MixedNorm && model.groups.is_none() && !model.isotropic,
            "--penalty mixed-norm needs --groups",
        ),
        (
            input.shape.is_some() && !uses_shape,
            "--shape applies only with --kernel or --differences, or with --fourier, --wavelet, --report or an image as --output",
        ),
    ])
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PenaltyName {
    /// t^p
    Power,
    /// log(1 + t^p)
    LogPower,
    /// log(1 + t) + t^p
    LogPlusPower,
    /// (t + t^p)^q
    PowerOfSum,
    /// t^p log(1 + t)
    PowerTimesLog,
    /// t log(1 + t)^p
    LinearTimesLogPower,
    /// Slope 1 up to p, falling to 0 at p*q
    Scad,
    /// Slope falling from 1 at zero to 0 at p*q
    Mcp,
    /// (sum of w_j |x_j|^p)^(1/p) for each of the --groups
    MixedNorm,
}

impl PenaltyName {
    /// Whether `--p` is the threshold θ, and not an exponent.
    pub fn has_threshold(self) -> bool {
        matches!(self, Self::Scad | Self::Mcp)
    }

    /// `None` for a family without a second parameter.
    pub fn default_q(self) -> Option<f64> {
        match self {
            Self::PowerOfSum => Some(0.5),
            Self::Scad => Some(3.7),
            Self::Mcp => Some(3.0),
            _ => None,
        }
    }
}
