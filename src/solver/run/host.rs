//! What a run does for a `Regularized`, whatever its type. A problem of a user's own type needs none of it.

use super::Run;
use crate::certify;
use crate::datafit::calls::Call;
use crate::error::Result;
use crate::form::snapped;
use crate::model::fingerprint::Fingerprint;
use crate::model::instance::AnyProblem;
use crate::model::scratch::Work;
use crate::model::session::Session;
use crate::penalty::Smoothing;
use crate::solver::Status;

/// From this iteration on, a user's derivative is checked again whenever the count has doubled.
const LONG_RUN: u64 = 256;

/// Fixes the shape and the scale for a run from this start, which has rows of this width.
pub(super) fn prepare(host: &mut AnyProblem<'_>, start: Option<(&[f64], usize)>) -> Result<()> {
    Call::ALL.iter().for_each(|(call, _)| _ = host.calls.take_count(*call));
    start.iter().try_for_each(|&(_, width)| host.adopt_width(width))?;
    host.prepare_for(start.map(|(x, _)| x))
}

/// Opens the session of a run, or of a stage of one.
pub(super) fn begin(
    host: &mut AnyProblem<'_>,
    tolerance: Option<f64>,
    is_stage: bool,
) -> Result<Fingerprint> {
    host.session = Session { tolerance, ..Session::default() };
    let fingerprint = Fingerprint::of(&host.run_model()?)?;
    if !is_stage {
        // A probe may have strayed where the run never will.
        host.calls.take_nan();
    }
    Ok(fingerprint)
}

/// F at an iterate, whose magnitudes below ε stand for zeros.
pub(super) fn objective(host: &AnyProblem<'_>, x: Vec<f64>, smoothing: Smoothing) -> Result<f64> {
    let model = host.run_model()?;
    let x = snapped(&model, &model.import(x), smoothing)?;
    model.cost(&model.storable(x), Smoothing::None)
}

/// Leaves on the problem what a `Solution` needs of the iterate x, and audits a user's code.
pub(super) fn conclude(
    host: &mut AnyProblem<'_>,
    run: &Run,
    x: &[f64],
    iteration: u64,
    is_stage: bool,
) -> Result<()> {
    host.smooth(run.smoothing);
    host.session.tolerance = run.given_tolerance();
    // This fails if another rank has, whose step must not reach an observer or a checkpoint.
    let model = host.run_model()?;
    let certified = (run.outcome == Some(Status::Converged)).then(|| model.share(x));
    if !is_stage && host.counts_calls() {
        if matches!(run.outcome, Some(Status::Converged | Status::Stalled)) {
            certify::audit(&model, &host.calls, x)?;
        } else if iteration >= LONG_RUN && iteration.is_power_of_two() {
            certify::check_derivative(&model, x)?;
        }
    }
    host.session.certified = certified;
    Ok(())
}

/// The work since this was last asked, under argmin's keys. A stage leaves the calls of a user's code to its continuation.
pub(super) fn take_counts(host: &AnyProblem<'_>, is_stage: bool) -> Vec<(&'static str, u64)> {
    let work = Work::ALL.map(|(work, key)| (key, host.scratch.take_count(work)));
    match host.counts_calls() {
        true if is_stage => Vec::new(),
        true => Call::ALL.map(|(call, key)| (key, host.calls.take_count(call))).to_vec(),
        false => work.to_vec(),
    }
}
