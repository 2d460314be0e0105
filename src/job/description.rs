//! What to fit, as a configuration file could hold it.

use std::path::PathBuf;

use serde::{Deserialize, Serialize};

use super::loss::Response;
use super::{Data, Hooks, LossName, Outcome, Outline, PenaltyName, Sizes};
use crate::error::Error;
use crate::operator::Boundary;
use crate::solver::{SolverConfig, SolverKind};

/// What to fit. Each field is the command's flag of that name, and each may be left out.
///
/// ```
/// use flexsparse::job::{Data, Job};
/// use flexsparse::ndarray::{Array2, array};
///
/// let job: Job = serde_json::from_str(r#"{"alpha": 1.0, "p": [1.0]}"#)?;
/// let outcome = job.run(Data::new(Array2::<f64>::eye(2)).with_y(array![3.0, 0.5]))?;
/// assert_eq!(outcome.coefficients(), [2.0, 0.0]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Job {
    /// The columns of a table that are y.
    pub target: Vec<String>,
    /// The column of a table that says how many times each row counts.
    pub sample_weights: Option<String>,
    /// The column of a table that is added to each row's fit.
    pub offset: Option<String>,
    /// For the Cox loss: the column of a table that is 1 where the event was seen, and 0 where the time is censored.
    pub event: Option<String>,
    /// Leaves out the rows of a table that lack a cell, in place of filling it in.
    pub skip_missing: bool,

    /// The weight of the penalty. Without it, a path is solved and a rule chooses.
    pub alpha: Option<f64>,
    /// The family φ, by default `power`.
    pub penalty: Option<PenaltyName>,
    /// Its exponent, or the θ of SCAD and MCP: one value, or one for each term.
    pub p: Option<Vec<f64>>,
    /// Its second parameter, likewise.
    pub q: Option<Vec<f64>>,
    /// One for each term. A category counts as one column here, and in `p`, `q` and `groups`.
    pub weights: Option<Vec<f64>>,
    /// Multiplies the weight of a category of K levels by K^(1 − p/2), so that noise lets it enter no
    /// sooner than a number. It is the default where a path chooses p by default, and no weights are given.
    pub weigh_levels: bool,
    /// A label for each coefficient. Groups count in the order of their labels.
    pub groups: Option<Vec<usize>>,
    /// Penalizes the differences of neighbours.
    pub differences: bool,
    /// Makes a group of each pixel's two differences.
    pub isotropic: bool,
    /// Penalizes the coefficients of x in this wavelet basis.
    pub wavelet: Option<String>,
    /// The levels of that basis.
    pub levels: Option<u32>,
    /// The weight of its coarsest level, 0 by default.
    pub approximation_weight: Option<f64>,
    /// The weight of each level of details over that of the next finer one. By default 1, or for an image ½ under the rule `risk`.
    pub level_ratio: Option<f64>,
    /// What a kernel takes to lie beyond the ends. By default a mirror image where an image or wavelets are restored, and else zeros.
    pub boundary: Option<Boundary>,
    /// Fits the columns of y as one problem, with φ of the norm of each row of x.
    pub joint: bool,
    /// Requires x ≥ 0.
    pub nonnegative: bool,
    /// The least values of x, in the user's units: one for all, or one for each coefficient or column of a table.
    pub lower: Option<Vec<f64>>,
    /// The largest, likewise.
    pub upper: Option<Vec<f64>>,
    /// Adds ½R‖x‖² for this R, in the units that φ sees.
    pub ridge: Option<f64>,
    /// The same with R this multiple of α.
    pub ridge_ratio: Option<f64>,
    /// By default only a table gets one.
    pub intercept: Option<bool>,
    /// By default only a table is standardized.
    pub standardize: Option<bool>,
    /// What a row pays for its fit.
    pub loss: LossName,
    /// By default a tenth of the interquartile range of y.
    pub huber_threshold: Option<f64>,

    /// The rule for α. By default cross-validation for a fit that will predict or a penalty that
    /// selects nothing, the estimated error where an image or wavelets are restored, and else the extended BIC.
    pub select: Option<RuleName>,
    /// The largest misfit that the discrepancy rule accepts. By default it is estimated.
    pub noise_norm: Option<f64>,
    /// 5 by default.
    pub folds: Option<u32>,
    /// The seed that deals the rows into folds.
    pub seed: Option<u64>,
    /// Your own folds: a label for each row of this rank's data.
    pub fold_labels: Option<Vec<usize>>,
    /// The values of p that cross-validation chooses among. For a fit that will predict, with no
    /// `penalty` and no `p`, they are 1, ¾ and ½.
    pub p_list: Vec<f64>,
    /// The choice is among fits with at most so many penalized terms.
    pub max_nonzeros: Option<usize>,
    /// The number of values of α.
    pub count: Option<u32>,
    /// The smallest α, as a fraction of α_max.
    pub alpha_ratio: Option<f64>,
    /// The smallest α itself.
    pub alpha_min: Option<f64>,
    /// Walks from the smallest α up.
    pub upward: bool,
    /// Solves each α only once.
    pub no_restarts: bool,

    /// The solver and its settings.
    pub solver: SolverConfig,
    /// Goes on to prove the result a global minimum, by branch and bound. On a path that is the chosen point.
    pub prove: bool,
    /// The relative gap that counts as a proof, by default 1e-4.
    pub gap: Option<f64>,
    /// The limit for each α.
    pub max_iters: Option<u64>,
    /// The limit on the whole job, in seconds.
    pub timeout: Option<f64>,
    /// The run is saved here as it goes, and resumed if the file exists.
    pub checkpoint: Option<PathBuf>,

    /// The fit is to predict new rows, as one on a table or under a loss is taken to. What could
    /// not be saved as a model is refused before any work.
    pub save_model: bool,
    /// Keeps what a report draws: each row's fit, and the iterations of the chosen run.
    pub report: bool,
    /// Keeps the coefficients of every α where they are complex or have several columns too.
    pub output_path: bool,
}

impl Job {
    /// The default fit of this column of a table.
    pub fn for_target(column: impl Into<String>) -> Self {
        Self { target: vec![column.into()], ..Self::default() }
    }

    /// Fits the data. Check the [`status`](Outcome::status) and the warnings of the outcome.
    pub fn run(&self, data: Data) -> Result<Outcome, Error> {
        self.run_with(data, &Hooks::new())
    }

    /// The same, watched by these hooks.
    pub fn run_with(&self, data: Data, hooks: &Hooks) -> Result<Outcome, Error> {
        super::run::fit(self, data, hooks)
    }

    /// Refuses settings that do not go together, before any data are read. A run does so too.
    pub fn check(&self, outline: Outline, hooks: &Hooks) -> Result<(), Error> {
        super::check::settings(self, outline, &hooks.names)
    }

    /// The lengths that `groups`, `weights`, `p`, `q` and a start must have for these data.
    pub fn sizes(&self, data: &Data, hooks: &Hooks) -> Result<Sizes, Error> {
        super::sizes::ahead_of_run(self, data, hooks)
    }

    pub(super) fn family(&self) -> PenaltyName {
        self.penalty.unwrap_or(PenaltyName::Power)
    }

    /// Whether the columns of x are one problem.
    pub(super) fn is_joint(&self) -> bool {
        self.joint || self.loss.profile().response == Response::Classes
    }

    /// Whether it has a wavelet, and no terms or weights of its own.
    pub(super) fn weighs_wavelet_levels(&self) -> bool {
        self.wavelet.is_some() && self.weights.is_none() && self.groups.is_none()
    }

    pub(super) fn has_bounds(&self) -> bool {
        self.lower.is_some() || self.upper.is_some()
    }
}

/// A choice that has a word, in a [`Job`]'s serde form and on the command line.
pub trait Named: Copy + PartialEq + 'static {
    /// Each choice, its word, and its meaning in a line.
    const ALL: &'static [(Self, &'static str, &'static str)];

    /// The word.
    fn name(self) -> &'static str {
        Self::ALL.iter().find(|(choice, ..)| *choice == self).map_or("", |(_, name, _)| name)
    }
}

macro_rules! named {
    ($(#[$attribute:meta])* $type:ident { $($(#[$mark:meta])* $variant:ident $name:literal $meaning:literal,)* }) => {
        $(#[$attribute])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
        #[non_exhaustive]
        pub enum $type {
            $(#[doc = $meaning] #[serde(rename = $name)] $(#[$mark])* $variant,)*
        }

        impl Named for $type {
            const ALL: &'static [(Self, &'static str, &'static str)] = &[$((Self::$variant, $name, $meaning)),*];
        }
    };
}

pub(super) use named;

named! {
    /// The rule that chooses α.
    RuleName {
        Bic "bic" "The lowest extended Bayesian information criterion",
        Cv "cv" "The lowest error in cross-validation",
        CvOneStandardError "cv-1se" "The largest alpha within one standard error of that",
        Discrepancy "discrepancy" "The largest alpha that fits within the norm of the noise",
        Risk "risk" "The least estimated error of a restored signal or image",
    }
}

impl Named for SolverKind {
    const ALL: &'static [(Self, &'static str, &'static str)] = &[
        (Self::Auto, "auto", "A short continuation, then an exact finish; takes every model"),
        (Self::Irls, "irls", "Monotone iteratively reweighted least squares, as epsilon falls"),
        (Self::ReweightedL1, "reweighted-l1", "Iteratively reweighted l1, as epsilon falls"),
        (Self::ActiveSet, "active-set", "Coordinate descent and Newton steps on working sets"),
        (Self::ProximalGradient, "proximal-gradient", "Monotone accelerated proximal gradients"),
        (Self::Lbfgs, "lbfgs", "L-BFGS on the smoothed problem, as epsilon falls"),
    ];
}

impl Named for Boundary {
    const ALL: &'static [(Self, &'static str, &'static str)] = &[
        (Self::Zero, "zero", "Nothing lies beyond the ends"),
        (Self::Reflect, "reflect", "The scene goes on as its mirror image"),
    ];
}

impl RuleName {
    /// Whether it holds rows out.
    pub fn validates(self) -> bool {
        matches!(self, Self::Cv | Self::CvOneStandardError)
    }
}
