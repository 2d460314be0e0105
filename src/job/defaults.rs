//! What a job does where its description is silent.

use super::{DataKind, Job, Outline, RuleName, penalty};
use crate::operator::Boundary;

/// The lasso predicts best where many small effects add up, and ½ where a few large ones do.
const EXPONENTS: [f64; 3] = [1.0, 0.75, 0.5];

/// The details of a photograph double with each coarser level, so half the threshold suits them.
const LEVEL_RATIO: f64 = 0.5;

/// An estimated α is some per cent off, and further digits of a restored picture take most of the time.
const RESTORING_TOLERANCE: f64 = 1e-6;

/// The settings that depend on what the job is for.
#[derive(Clone, Debug)]
pub(super) struct Defaults {
    pub predicts: bool,
    pub intercept: bool,
    pub standardize: bool,
    pub weighs_levels: bool,
    /// `None` where α is given.
    pub rule: Option<RuleName>,
    /// The values of p that cross-validation chooses among, if it does.
    pub exponents: Vec<f64>,
    /// Whether the rule takes a few loose solves, and not a whole path.
    pub estimates: bool,
    /// What stands for a p that is not given, unless that is ½.
    pub exponent: Option<f64>,
    pub boundary: Boundary,
    /// `None` unless the terms are weighed by their wavelet levels.
    pub level_ratio: Option<f64>,
    pub tolerance: Option<f64>,
}

impl Defaults {
    pub fn of(job: &Job, outline: Outline) -> Self {
        let is_table = outline.kind == DataKind::Table;
        let restores_image = outline.is_image && (job.differences || outline.has_analysis);
        let has_new_rows = outline.kind.has_rows() && job.wavelet.is_none() && !restores_image;
        let predicts = has_new_rows && (is_table || !job.loss.is_squared() || job.save_model);

        // Under A = I, no other row says anything of one that is held out.
        let couples_rows = job.differences || job.wavelet.is_some() || outline.has_analysis;
        let can_validate = outline.kind != DataKind::Identity || couples_rows;
        let validates = predicts || can_validate && penalty::selects_nothing(job);
        let restores = restores_image || job.wavelet.is_some();
        let default_rule = match () {
            () if validates => RuleName::Cv,
            () if restores && job.max_nonzeros.is_none() && !outline.is_split => RuleName::Risk,
            () => RuleName::Bic,
        };
        let rule = job.alpha.is_none().then(|| job.select.unwrap_or(default_rule));

        let is_p_open = job.penalty.is_none() && job.p.is_none() && job.p_list.is_empty();
        let tries_exponents = predicts && is_p_open && rule.is_some_and(RuleName::validates);
        let exponents = if tries_exponents { EXPONENTS.to_vec() } else { job.p_list.clone() };
        let estimates =
            rule == Some(RuleName::Risk) || rule == Some(RuleName::Discrepancy) && job.noise_norm.is_none();
        let level_ratio =
            if outline.is_image && job.approximation_weight.is_none() { LEVEL_RATIO } else { 1.0 };
        Self {
            exponent: exponents.first().copied().or((restores && estimates && is_p_open).then_some(1.0)),
            boundary: job.boundary.unwrap_or(if restores { Boundary::Reflect } else { Boundary::Zero }),
            level_ratio: job.weighs_wavelet_levels().then(|| job.level_ratio.unwrap_or(level_ratio)),
            tolerance: job.solver.tolerance.or((restores && estimates).then_some(RESTORING_TOLERANCE)),
            estimates,
            predicts,
            intercept: job.intercept.unwrap_or(is_table && job.loss.profile().takes_intercept),
            standardize: job.standardize.unwrap_or(is_table),
            weighs_levels: job.weigh_levels
                || tries_exponents && job.weights.is_none() && job.groups.is_none(),
            rule,
            exponents,
        }
    }

    pub fn validates(&self) -> bool {
        self.rule.is_some_and(RuleName::validates)
    }
}
