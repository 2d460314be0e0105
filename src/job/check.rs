//! Settings that do not go together. None is ever ignored.

use super::defaults::Defaults;
use super::{Data, DataKind, Job, Layout, Names, Outline, PenaltyName, RuleName};
use crate::error::{Error, Result};
use crate::solver::SolverKind;

/// Refuses what is wrong whatever the data hold.
pub(super) fn settings(job: &Job, outline: Outline, names: &Names) -> Result<()> {
    let defaults = Defaults::of(job, outline);
    let fault = of_table(job, outline)
        .or_else(|| of_model(job, outline))
        .or_else(|| of_ridge_and_bounds(job))
        .or_else(|| of_loss(job, outline))
        .or_else(|| of_solver(job))
        .or_else(|| of_path(job, &defaults))
        .or_else(|| of_ranks(job, outline));
    fault.map_or(Ok(()), |complaint| Err(names.bad_settings(&complaint)))
}

fn first(faults: &[(bool, &str)]) -> Option<String> {
    faults.iter().find(|(is_wrong, _)| *is_wrong).map(|&(_, complaint)| complaint.to_owned())
}

fn of_table(job: &Job, outline: Outline) -> Option<String> {
    let is_table = outline.kind == DataKind::Table;
    let misplaced = first(&[
        (!job.target.is_empty(), "`target`"),
        (job.sample_weights.is_some(), "the name of a column as `sample_weights`"),
        (job.offset.is_some(), "the name of a column as `offset`"),
        (job.event.is_some(), "the name of a column as `event`"),
        (job.skip_missing, "`skip_missing`"),
    ]);
    match misplaced {
        Some(setting) if !is_table => Some(format!("{setting} applies only to a table")),
        _ => first(&[(is_table && outline.has_mask, "`mask` does not apply to a table")]),
    }
}

fn of_model(job: &Job, outline: Outline) -> Option<String> {
    let beside_wavelet = first(&[
        (outline.kind == DataKind::Table, "a table"),
        (outline.has_analysis, "`analysis`"),
        (job.differences, "`differences`"),
        (job.nonnegative, "`nonnegative`"),
        (job.has_bounds(), "`lower` or `upper`"),
        (job.standardize == Some(true), "`standardize`"),
        (job.save_model, "`save_model`"),
    ]);
    if let Some(other) = beside_wavelet.filter(|_| job.wavelet.is_some()) {
        return Some(format!("`wavelet` does not go with {other}"));
    }
    let weighs_wavelets = job.approximation_weight.or(job.level_ratio).is_some();
    first(&[
        (
            job.q.is_some() && job.family().default_q().is_none(),
            "`q` applies only to the penalties power-of-sum, scad and mcp",
        ),
        (
            job.family() == PenaltyName::MixedNorm && job.groups.is_none() && !job.isotropic,
            "`penalty = mixed-norm` needs `groups`",
        ),
        (
            job.weigh_levels
                && (job.groups.is_some()
                    || job.differences
                    || outline.has_analysis
                    || !outline.kind.has_rows()),
            "`weigh_levels` applies only to the categories of a table, without `groups`, `differences` or `analysis`",
        ),
        (
            job.family() == PenaltyName::L0 && (job.p.is_some() || !job.p_list.is_empty()),
            "`penalty = l0` has no exponent, so it takes neither `p` nor `p_list`",
        ),
        (job.differences && outline.has_analysis, "`differences` does not go with `analysis`"),
        (job.isotropic && !job.differences, "`isotropic` applies only with `differences`"),
        (job.isotropic && job.groups.is_some(), "`isotropic` does not go with `groups`"),
        (job.levels.is_some() && job.wavelet.is_none(), "`levels` applies only with `wavelet`"),
        (
            weighs_wavelets && !job.weighs_wavelet_levels(),
            "`approximation_weight` and `level_ratio` apply only with `wavelet`, and without `weights` or `groups`",
        ),
        (
            job.approximation_weight.is_some_and(|weight| weight.is_nan() || weight < 0.0),
            "`approximation_weight` must be 0 or more",
        ),
        (
            job.level_ratio.is_some_and(|ratio| !(ratio > 0.0 && ratio.is_finite())),
            "`level_ratio` must be finite, and above 0",
        ),
        (job.boundary.is_some() && outline.kind != DataKind::Kernel, "`boundary` applies only with `kernel`"),
        (job.joint && !outline.kind.has_rows(), "`joint` applies only to a matrix or a table"),
        (job.save_model && !outline.kind.has_rows(), "`save_model` applies only to a matrix or a table"),
    ])
}

fn of_ridge_and_bounds(job: &Job) -> Option<String> {
    let only = |bounds: &Option<Vec<f64>>| {
        bounds.as_deref().filter(|values| values.len() == 1).map(|values| values[0])
    };
    let (lower, upper) = (only(&job.lower), only(&job.upper));
    let is_bad = |value: f64| !(value >= 0.0 && value.is_finite());
    first(&[
        (job.ridge.and(job.ridge_ratio).is_some(), "`ridge` does not go with `ridge_ratio`"),
        (job.ridge.is_some_and(is_bad), "`ridge` must be finite, and 0 or more"),
        (job.ridge_ratio.is_some_and(is_bad), "`ridge_ratio` must be finite, and 0 or more"),
        (
            lower.is_some_and(|lower| lower.is_nan() || lower == f64::INFINITY),
            "`lower` must be a number or -inf",
        ),
        (
            upper.is_some_and(|upper| upper.is_nan() || upper == f64::NEG_INFINITY),
            "`upper` must be a number or inf",
        ),
        (
            lower.zip(upper).is_some_and(|(lower, upper)| lower > upper),
            "the bounds cross: `lower` is above `upper`",
        ),
        (
            job.nonnegative && upper.is_some_and(|upper| upper < 0.0),
            "the bounds cross: `upper` is below the 0 of `nonnegative`",
        ),
    ])
}

fn of_loss(job: &Job, outline: Outline) -> Option<String> {
    let (loss, profile) = (job.loss.setting(), job.loss.profile());
    first(&[
        (job.joint && !job.loss.is_squared(), "`joint` applies only with `loss = squared`"),
        (
            job.huber_threshold.is_some() && !profile.takes_threshold,
            "`huber_threshold` applies only with `loss = huber`",
        ),
        (
            job.intercept == Some(true) && !profile.takes_intercept,
            &format!("{loss} has no intercept, so it does not take `intercept`"),
        ),
        (
            profile.is_coupled && !outline.kind.has_rows(),
            &format!("{loss} applies only to a matrix or a table"),
        ),
        (profile.is_coupled && job.wavelet.is_some(), &format!("`wavelet` does not go with {loss}")),
        (profile.is_coupled && outline.is_split, &format!("`ranks` does not go with {loss}")),
    ])
}

fn of_solver(Job { solver: config, timeout, prove, gap, .. }: &Job) -> Option<String> {
    let smooths = matches!(config.solver, SolverKind::Irls | SolverKind::ReweightedL1 | SolverKind::Lbfgs);
    first(&[
        (
            config.accelerate && config.solver != SolverKind::Irls,
            "`accelerate` applies only to `solver = irls`",
        ),
        (
            config.max_iters.is_some() || config.timeout.or(config.target_cost).is_some(),
            "a job has `max_iters` and `timeout` of its own, so its `solver` takes no limits",
        ),
        (
            *prove && config.solver != SolverKind::Auto,
            "`prove` begins with `solver = auto`, and takes no other",
        ),
        (gap.is_some() && !prove, "`gap` applies only with `prove`"),
        (gap.is_some_and(|gap| !(gap > 0.0 && gap < 1.0)), "`gap` must lie between 0 and 1"),
        (config.thorough && config.solver != SolverKind::Auto, "`thorough` applies only to `solver = auto`"),
        (
            config.eps_start.or(config.eps_end).is_some() && !smooths,
            "`eps_start` and `eps_end` apply only to `solver = irls`, reweighted-l1 and lbfgs",
        ),
        (
            config.eps_start.zip(config.eps_end).is_some_and(|(start, end)| end > start),
            "`eps_end` must not be above `eps_start`",
        ),
        (timeout.is_some_and(|seconds| seconds.is_nan() || seconds < 0.0), "`timeout` must be 0 or more"),
    ])
}

fn of_path(job: &Job, defaults: &Defaults) -> Option<String> {
    let deals_folds = job.folds.is_some() || job.seed.is_some();
    let Some(rule) = defaults.rule else {
        let of_rule = job.select.is_some() || job.noise_norm.is_some() || job.max_nonzeros.is_some();
        let of_folds = deals_folds || job.fold_labels.is_some() || !job.p_list.is_empty();
        let of_sequence = job.count.is_some() || job.alpha_ratio.or(job.alpha_min).is_some() || job.upward;
        let of_path = of_rule || of_folds || of_sequence || job.no_restarts || job.output_path;
        return first(&[(of_path, "the settings of a path apply only without `alpha`")]);
    };
    let is_discrepancy = rule == RuleName::Discrepancy;
    first(&[
        (
            job.noise_norm.is_some() && !is_discrepancy,
            "`noise_norm` applies only with `select = discrepancy`",
        ),
        (
            job.max_nonzeros.is_some() && defaults.estimates,
            "`max_nonzeros` does not go with `select = risk`, or with a discrepancy that has no `noise_norm`",
        ),
        (deals_folds && !rule.validates(), "`folds` and `seed` apply only with `select = cv`"),
        (job.fold_labels.is_some() && !rule.validates(), "`fold_labels` applies only with `select = cv`"),
        (job.fold_labels.is_some() && deals_folds, "`fold_labels` does not go with `folds` or `seed`"),
        (!job.p_list.is_empty() && !rule.validates(), "`p_list` applies only with `select = cv`"),
        (!job.p_list.is_empty() && job.p.is_some(), "`p_list` does not go with `p`"),
        (job.alpha_ratio.and(job.alpha_min).is_some(), "`alpha_ratio` does not go with `alpha_min`"),
    ])
}

fn of_ranks(job: &Job, outline: Outline) -> Option<String> {
    let refused = first(&[
        (outline.kind == DataKind::Fourier, "`fourier`"),
        (outline.has_mask, "`mask`"),
        (!outline.kind.has_rows(), "`kernel` or `identity`"),
        (outline.has_analysis, "`analysis`"),
        (job.differences, "`differences`"),
        (job.joint, "`joint`"),
        (job.prove, "`prove`"),
    ]);
    refused.filter(|_| outline.is_split).map(|other| format!("`ranks` does not go with {other}"))
}

/// Refuses what complex data, and data of several columns, do not go with.
pub(super) fn layout(job: &Job, data: &Data, layout: Layout, names: &Names) -> Result<()> {
    let is_wide = layout != Layout::PLAIN;
    let loss = format!("{} takes one real column of data", job.loss.setting());
    let for_one = first(&[
        (data.start.is_some(), "`start`"),
        (job.prove, "`prove`"),
        (job.output_path, "`output_path`"),
        (!job.p_list.is_empty(), "`p_list`"),
    ]);
    let separate = |setting| {
        let columns = layout.columns;
        format!(
            "the data's {columns} columns are separate problems, but {setting} is for one; give one column, or `joint`"
        )
    };
    let fault = first(&[
        (layout.is_complex && job.nonnegative, "x is complex, so `nonnegative` has no meaning"),
        (layout.is_complex && job.has_bounds(), "x is complex, so `lower` and `upper` have no meaning"),
        (layout.is_complex && job.save_model, "`save_model` takes only real data"),
        (is_wide && !job.loss.is_squared() && (layout.is_complex || !job.is_joint()), &loss),
        (is_wide && data.ranks.is_some(), "`ranks` takes one real column of data"),
    ]);
    let fault = fault.or(for_one.filter(|_| layout.columns > 1 && !job.is_joint()).map(separate));
    fault.map_or(Ok(()), |complaint| Err(Error::invalid(names.of_data(names.say(&complaint)))))
}
