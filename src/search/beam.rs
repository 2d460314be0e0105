//! A beam search over supports: the best of each size are each extended by the columns that gain
//! most with the others refitted, and ranked by the objective at their least-squares fit.
//!
//! A width of 1 is orthogonal least squares. See S. Kwon, J. Wang and B. Shim, *Multipath matching
//! pursuit* (2014).

use std::collections::HashSet;
use std::rc::Rc;

use super::fit::Fit;
use super::patch::{Direction, Patch};
use super::position::Position;
use crate::kernel::{best_place, sort_by_score, vectorized};

/// The extensions that are rated for each place in the beam.
const EXTENSIONS: usize = 4;
/// The places that one support's extensions may take. With more, all soon share one ancestor.
const CHILDREN: usize = 2;
/// Sizes in a row without a lower objective, after which the search ends.
const PATIENCE: usize = 3;
/// The supports that are grown together. More make a faster product, whose result outgrows the cache.
const BATCH: usize = 32;
/// The work of updating and rating one member for one support.
const WORK_OF_A_RATING: usize = 4;

/// A fit, and for every member the data term's slope and the squared norm that the support leaves of it.
struct Node {
    fit: Fit,
    slopes: Vec<f64>,
    leftover: Vec<f64>,
    /// The members that would lower the misfit most.
    candidates: Vec<usize>,
}

pub(super) struct Beam {
    /// The supports that are kept of each size.
    pub width: usize,
    /// The same for the first size. With every member there, every pair is considered.
    pub first_width: usize,
    /// The weight of the penalty in the ranking. Above 1 it favours small coefficients, as a larger α would.
    pub boost: f64,
    /// The search goes on at least to this size, if its work allows.
    pub least_size: usize,
    pub work_limit: usize,
}

/// The work for each place in a beam that grows between these sizes.
pub(super) fn work_of_a_place(patch: &Patch<'_>, from: usize, to: usize) -> usize {
    let of_size = |size: usize| {
        let of_member = patch.work_of_a_response(size) + WORK_OF_A_RATING;
        patch.members.len() * of_member + EXTENSIONS * Fit::work(size)
    };
    (from..to.max(from) + PATIENCE).map(of_size).sum()
}

impl Beam {
    /// The lowest fits that were met, the lowest first. All hold the members `kept`.
    pub fn search(&self, patch: &mut Patch<'_>, kept: &[usize], count: usize) -> Vec<Fit> {
        let at_zero = Position::at(patch, vec![0.0; patch.members.len()]).slopes;
        let mut root = Node::root(patch, &at_zero, kept);
        root.rate(patch, EXTENSIONS * self.first_width);
        let mut nodes = vec![Rc::new(root)];
        let mut lowest: Vec<Fit> = Vec::new();
        let mut idle = 0;
        let mut width = self.first_width;
        while patch.work < self.work_limit {
            let extensions = self.best_extensions(patch, &at_zero, nodes, width);
            let mut fits: Vec<&Fit> = extensions.iter().map(|extension| &extension.1).collect();
            sort_by_score(&mut fits, |item| item.cost());
            let Some(best) = fits.first() else { break };
            let is_lower = lowest.first().is_none_or(|lowest| best.cost() < lowest.cost());
            idle = if is_lower { 0 } else { idle + 1 };
            if idle >= PATIENCE && best.members.len() > self.least_size {
                break;
            }
            lowest.extend(fits.into_iter().take(count).cloned());
            sort_by_score(&mut lowest, |item| item.cost());
            lowest.truncate(count);
            width = self.width;
            nodes = grown(patch, extensions, EXTENSIONS * width);
        }
        lowest
    }

    /// The best `width` distinct supports that have one member more than a node, each with that node.
    fn best_extensions(
        &self,
        patch: &mut Patch<'_>,
        at_zero: &[f64],
        nodes: Vec<Rc<Node>>,
        width: usize,
    ) -> Vec<(Rc<Node>, Fit)> {
        let children = (CHILDREN * width).div_ceil(nodes.len());
        let mut keys = HashSet::new();
        let mut extensions = Vec::new();
        for node in nodes {
            let new = node.candidates.iter().filter(|&&k| keys.insert(node.fit.key_with(k)));
            let mut fits: Vec<Fit> = new.filter_map(|&k| node.fit.with(patch, at_zero, k)).collect();
            fits.retain(|fit| fit.cost().is_finite());
            sort_by_score(&mut fits, |fit| fit.rank(self.boost));
            extensions.extend(fits.into_iter().take(children).map(|fit| (Rc::clone(&node), fit)));
        }
        sort_by_score(&mut extensions, |(_, fit)| fit.rank(self.boost));
        extensions.truncate(width);
        extensions
    }
}

/// The nodes of these extensions, with about this many candidates among them.
fn grown(patch: &mut Patch<'_>, mut extensions: Vec<(Rc<Node>, Fit)>, candidates: usize) -> Vec<Rc<Node>> {
    let each = candidates.div_ceil(extensions.len());
    let mut nodes = Vec::with_capacity(extensions.len());
    let mut responses = Vec::new();
    while !extensions.is_empty() {
        // A parent's memory is freed with its last child.
        let batch: Vec<_> = extensions.drain(..extensions.len().min(BATCH)).collect();
        let directions: Vec<Direction<'_>> = batch.iter().map(|(_, fit)| fit.last_direction()).collect();
        let stride = patch.respond_to(&directions, &mut responses);
        for ((parent, fit), response) in batch.into_iter().zip(responses.chunks_exact(stride)) {
            let mut node = match Rc::try_unwrap(parent) {
                Ok(parent) => Node { fit, ..parent },
                Err(parent) => Node::new(fit, parent.slopes.clone(), parent.leftover.clone()),
            };
            node.project_out(node.fit.members.len() - 1, response);
            node.rate(patch, each);
            nodes.push(Rc::new(node));
        }
    }
    nodes
}

impl Node {
    fn new(fit: Fit, slopes: Vec<f64>, leftover: Vec<f64>) -> Self {
        Self { fit, slopes, leftover, candidates: Vec::new() }
    }

    /// The members that are kept at their least-squares fit, and all others at zero.
    fn root(patch: &mut Patch<'_>, at_zero: &[f64], kept: &[usize]) -> Self {
        patch.need_rows(kept.iter().copied());
        let fit = kept.iter().fold(Fit::default(), |fit, &k| fit.with(patch, at_zero, k).unwrap_or(fit));
        let directions: Vec<Direction<'_>> =
            (0..fit.members.len()).map(|place| fit.direction(place)).collect();
        let mut responses = Vec::new();
        let stride = patch.respond_to(&directions, &mut responses);
        let norms = patch.members.iter().map(|member| member.norm).collect();
        let mut node = Self::new(fit, at_zero.to_vec(), norms);
        for (place, response) in responses.chunks_exact(stride).enumerate() {
            node.project_out(place, response);
        }
        node
    }

    /// Takes in the fit's direction at this place, given its product with every member.
    fn project_out(&mut self, place: usize, response: &[f64]) {
        let step = self.fit.step_along(place);
        let members = self.slopes.iter_mut().zip(&mut self.leftover).zip(response);
        vectorized(
            #[inline(always)]
            move || {
                for ((slope, leftover), product) in members {
                    *slope += step * product;
                    *leftover -= product * product;
                }
            },
        );
        self.leftover[self.fit.members[place]] = 0.0;
    }

    /// Finds about the `count` best candidates. Each is the best of a stretch of the patch, which takes
    /// one pass and spreads them where neighbouring columns are alike.
    fn rate(&mut self, patch: &mut Patch<'_>, count: usize) {
        const STRETCHES_FOR_EACH: usize = 3;
        let len = self.slopes.len();
        let stretch = (len / (STRETCHES_FOR_EACH * count)).max(1);
        let stretch = if stretch > 8 { stretch.next_multiple_of(8) } else { stretch };
        let steepest = patch.steepest;
        let mut winners = Vec::new();
        vectorized(
            #[inline(always)]
            || {
                for first in (0..len).step_by(stretch) {
                    let range = first..len.min(first + stretch);
                    let columns = self.slopes[range.clone()].iter().zip(&self.leftover[range.clone()]);
                    let limits = patch.floors[range.clone()].iter().zip(&patch.worth[range]);
                    let best = best_place(columns.zip(limits).map(|((&slope, &norm), (&floor, worth))| {
                        if (norm > floor) & (slope < steepest) { slope * slope * worth / norm } else { 0.0 }
                    }));
                    winners.extend(best.map(|(gain, place)| (gain, first + place)));
                }
            },
        );
        sort_by_score(&mut winners, |item| -item.0);
        self.candidates = winners.iter().take(count).map(|winner| winner.1).collect();
        patch.work += WORK_OF_A_RATING * len;
    }
}
