//! The flags that shape the objective.

use clap::Args;
use flexsparse::job::PenaltyName;

use super::NumberOrFile;
use super::values::{choice, nonnegative, positive};
use crate::formats::Source;

#[derive(Args)]
#[command(next_help_heading = "Model")]
pub struct ModelFlags {
    /// The family phi [default: power]
    #[arg(long, value_name = "NAME", value_parser = choice::<PenaltyName>())]
    pub penalty: Option<PenaltyName>,
    /// The exponent, or one for each coefficient or group [default: 0.5; a path that will predict tries 1, 0.75 and 0.5, and one that restores takes 1]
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
    /// Give a category more weight the more levels it has [default: where a path tries its three exponents]
    #[arg(long)]
    pub weigh_levels: bool,
    /// A label for each coefficient; groups count in order of first appearance
    #[arg(long, value_name = "FILE")]
    pub groups: Option<Source>,
    /// Penalize Lx in place of x, for this matrix L
    #[arg(long, value_name = "FILE")]
    pub analysis: Option<Source>,
    /// Penalize the differences of neighbours (total variation), in 2-D for an image
    #[arg(long)]
    pub differences: bool,
    /// Penalize the two differences at each pixel as one group
    #[arg(long)]
    pub isotropic: bool,
    /// Fit the data's columns as one problem, with phi of the norm of each row of x
    #[arg(long)]
    pub joint: bool,
    /// Penalize x's wavelet coefficients: haar, db1 to db20, or sym2 to sym20
    #[arg(long, value_name = "NAME")]
    pub wavelet: Option<String>,
    /// The levels of the wavelet basis [default: 4 for an image, and up to 8 for a signal]
    #[arg(long, value_name = "L", value_parser = clap::value_parser!(u32).range(1..32))]
    pub levels: Option<u32>,
    /// The weight of the wavelet's coarsest level [default: 0]
    #[arg(long, value_name = "W", value_parser = nonnegative)]
    pub approximation_weight: Option<f64>,
    /// The weight of each level of details over that of the next finer one [default: 0.5 for an image without --approximation-weight, else 1]
    #[arg(long, value_name = "R", value_parser = positive)]
    pub level_ratio: Option<f64>,
    /// Require x >= 0
    #[arg(long)]
    pub nonnegative: bool,
    /// The least value of x, or one for each coefficient, in your units; it may be -inf
    #[arg(long, value_name = "NUMBER|FILE", allow_hyphen_values = true)]
    pub lower: Option<NumberOrFile>,
    /// The largest value of x, likewise
    #[arg(long, value_name = "NUMBER|FILE", allow_hyphen_values = true)]
    pub upper: Option<NumberOrFile>,
    /// Add R/2 times the squared norm of x, in the units that phi sees
    #[arg(long, value_name = "R", value_parser = nonnegative)]
    pub ridge: Option<f64>,
    /// The same with R this multiple of alpha: with --p 1, the elastic net
    #[arg(long, value_name = "RATIO", value_parser = nonnegative)]
    pub ridge_ratio: Option<f64>,
    /// Fit an unpenalized constant too [default: for a table]
    #[arg(long)]
    pub intercept: bool,
    /// Give a table no intercept
    #[arg(long, conflicts_with = "intercept")]
    pub no_intercept: bool,
    /// Penalize as if the columns had one scale; results stay in your units [default: for a table]
    #[arg(long)]
    pub standardize: bool,
    /// Penalize a table's coefficients in their own units
    #[arg(long, conflicts_with = "standardize")]
    pub no_standardize: bool,
}
