//! Solves a path as far as a rule needs, and lets the rule choose.

use super::course::Course;
use super::criterion::Support;
use super::ends::Goal;
use super::estimating::{Aim, estimate};
use super::folds::Parts;
use super::restarts::Breadth;
use super::rows::Rows;
use super::validating::cross_validate;
use super::{AlphaPath, CrossValidation, PathResult, Selection};
use crate::error::{Error, check_nonnegative};
use crate::model::flat::Flat;
use crate::solution::Solution;

/// How α is chosen.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub enum Rule {
    /// [`Selection::extended_bic`], to find the support.
    #[default]
    ExtendedBic,
    /// [`Selection::discrepancy`], with this norm of the noise.
    Discrepancy(f64),
    /// The least error on held-out rows, to predict. The folds get the path's solver, and no restarts.
    CrossValidation(CrossValidation),
    /// The least estimated error, to restore a signal or an image. It is Stein's estimate in denoising, and else that
    /// on a tenth of the rows. A few [loose](crate::solver::Status::Loose) solves find α, and only the chosen one converges.
    Risk,
    /// The discrepancy principle for the [noise](PathResult::noise_norm) that those solves show, found in the same way.
    EstimatedDiscrepancy,
}

impl Rule {
    /// What tells this rule, under the path's cap and on these rows, from another. The recipe is part of a batch's stored form.
    pub(crate) fn checksum(&self, path: &AlphaPath, data: &dyn Rows) -> Result<u32, Error> {
        let mut words = match self {
            Self::ExtendedBic => vec![0],
            Self::Risk => vec![3],
            Self::EstimatedDiscrepancy => vec![4],
            Self::Discrepancy(noise_norm) => vec![1, noise_norm.to_bits()],
            Self::CrossValidation(validation) => {
                let folds = validation.deal_singly(data)?.into_iter().map(|fold| fold as u64);
                [2, validation.one_standard_error.into()].into_iter().chain(folds).collect()
            }
        };
        words.extend(path.max_nonzeros.map(|cap| cap as u64));
        let bytes: Vec<u8> = words.into_iter().flat_map(u64::to_le_bytes).collect();
        Ok(crc32fast::hash(&bytes))
    }
}

/// Solves the path, and chooses a point. Open ends go as far as the rule needs.
pub(super) fn choose(
    mut course: Course<'_>,
    rule: &Rule,
    parts: Parts<'_>,
    report_folds: &mut dyn FnMut(usize, usize),
) -> Result<PathResult<Flat>, Error> {
    let (goal, noise_norm) = match *rule {
        Rule::CrossValidation(ref validation) => {
            return cross_validate(course, validation, parts, report_folds);
        }
        Rule::Risk => return estimate(course, parts, Aim::LeastError),
        Rule::EstimatedDiscrepancy => return estimate(course, parts, Aim::Discrepancy),
        Rule::ExtendedBic => (Goal::Criterion, None),
        Rule::Discrepancy(norm) => (Goal::Misfit(check_nonnegative("the noise norm", norm)?), Some(norm)),
    };
    course.breadth = course.path.breadth(Breadth::Contested);
    let (mut state, mut problem) = course.begin_alone()?;
    let stop = loop {
        let stop = course.walk(&mut problem, &mut state, 0, goal)?;
        let walk = &mut state.tracks[0].walk;
        if stop.is_some() || !walk.takes_restarts(&problem, &course.path)? {
            break stop;
        }
        // A lower point may move the choice, which then needs its own run from scratch.
        let listing = walk.listing(&course.path);
        let points = Vec::from_iter(listing.iter().map(|&point| &walk.points[point].solution));
        let chosen = select(&course, &points, noise_norm).map(|selection| listing[selection.index]);
        if !chosen.is_ok_and(|point| walk.restarts.plan_from_scratch(point)) {
            break None;
        }
    };
    course.save_last(&mut state)?;
    let mut result = course.result(&problem, state, 0, stop)?;
    let is_whole = result.points.last().is_some_and(|last| Some(last.status()) != result.stopped);
    if !is_whole {
        return Ok(result);
    }
    let selection = select(&course, &Vec::from_iter(&result.points), noise_norm);
    // A path that was stopped is worth returning, even if the rule finds nothing in it.
    result.selection = if result.stopped.is_some() { selection.ok() } else { Some(selection?) };
    Ok(result)
}

/// By the discrepancy if there is a noise norm, and else by the criterion.
fn select(
    course: &Course<'_>,
    points: &[&Solution<Flat>],
    noise_norm: Option<f64>,
) -> Result<Selection, Error> {
    let mut allowed = vec![true; points.len()];
    if course.path.max_nonzeros.is_some() {
        let supports = points.iter().map(|point| Support::of(course.problem, point));
        allowed = course.path.allowed(&supports.collect::<Result<Vec<_>, _>>()?)?;
    }
    let Some(noise_norm) = noise_norm else {
        return Selection::by_criterion(course.problem, points, &allowed);
    };
    let advice = match course.path.has_open_ends() {
        _ if allowed.contains(&false) => "allow more nonzeros",
        true => "no smaller alpha was found to lower it",
        false => "extend the path to a smaller alpha",
    };
    Selection::by_discrepancy(points, &allowed, noise_norm, advice)
}
