//! A beam search over supports: the best of each size are each extended by the columns that gain
//! most with the others refitted, and ranked by the objective at their least-squares fit.
//!
//! A width of 1 is orthogonal least squares. See S. Kwon, J. Wang and B. Shim, *Multipath matching
//! pursuit* (2014).

use std::rc::Rc;

use super::patch::Patch;
use crate::kernel::{axpy, best_place, combine, vectorized};
use crate::random::Random;

/// The extensions that are rated for each place in the beam.
const EXTENSIONS: usize = 4;
/// Sizes in a row without a lower objective, after which the search ends.
const PATIENCE: usize = 3;

/// A support, and the values of its least-squares fit.
pub(super) struct Fit {
    pub members: Vec<usize>,
    pub x: Vec<f64>,
    /// The objective, up to a constant.
    pub cost: f64,
}

/// One step of Gram-Schmidt, shared by all the supports that grew from it.
struct Orthogonal {
    /// The product of the new unit vector with every member.
    products: Vec<f64>,
    /// The coefficients on the support so far that make that unit vector.
    coefficients: Vec<f64>,
}

struct Node {
    members: Vec<usize>,
    x: Vec<f64>,
    basis: Vec<Rc<Orthogonal>>,
    /// For every member, the data term's slope, and the squared norm that the support leaves of it.
    slopes: Vec<f64>,
    leftover: Vec<f64>,
    misfit: f64,
    /// The same for a set of members in any order.
    key: u64,
}

/// A node and one more member, before the other members are told.
struct Extension {
    parent: usize,
    fit: Fit,
    /// The regression of the new member on the parent's.
    regression: Vec<f64>,
    misfit: f64,
    key: u64,
}

pub(super) struct Beam {
    /// The supports that are kept of each size.
    pub width: usize,
    /// The same for the first size. With every member there, every pair is considered.
    pub first_width: usize,
    /// The search goes on at least to this size, if its work allows.
    pub least_size: usize,
    pub work_limit: usize,
}

impl Beam {
    /// The lowest fits that were met, the lowest first. All hold the members `kept`.
    pub fn search(&self, patch: &mut Patch<'_>, kept: &[usize], count: usize) -> Vec<Fit> {
        let mut nodes = vec![Node::root(patch, kept)];
        let mut lowest: Vec<Fit> = Vec::new();
        let mut idle = 0;
        let mut width = self.first_width;
        while !nodes.is_empty() && patch.work < self.work_limit {
            let extensions = best_extensions(patch, &nodes, width);
            let Some(best) = extensions.first() else { break };
            let is_lower = lowest.first().is_none_or(|lowest| best.fit.cost < lowest.cost);
            idle = if is_lower { 0 } else { idle + 1 };
            if idle >= PATIENCE && best.fit.members.len() > self.least_size {
                break;
            }
            patch.need_rows(extensions.iter().filter_map(|extension| extension.fit.members.last().copied()));
            nodes =
                extensions.iter().map(|extension| nodes[extension.parent].grown(patch, extension)).collect();
            lowest.extend(extensions.into_iter().take(count).map(|extension| extension.fit));
            lowest.sort_by(|a, b| a.cost.total_cmp(&b.cost));
            lowest.truncate(count);
            width = self.width;
        }
        lowest
    }
}

/// The lowest `width` distinct supports that have one member more than a node, the lowest first.
fn best_extensions(patch: &mut Patch<'_>, nodes: &[Node], width: usize) -> Vec<Extension> {
    let per_node = (EXTENSIONS * width).div_ceil(nodes.len());
    let mut keys = std::collections::HashSet::new();
    let mut extensions = Vec::new();
    for (parent, node) in nodes.iter().enumerate() {
        for k in node.most_gaining(patch, per_node) {
            if keys.insert(node.key ^ key_of(k)) {
                extensions.push(node.extension(patch, parent, k));
            }
        }
    }
    let size = nodes[0].members.len();
    patch.work += 3 * nodes.len() * patch.members.len() + extensions.len() * (500 + size * (size + 100));
    extensions.retain(|extension| extension.fit.cost.is_finite());
    extensions.sort_by(|a, b| a.fit.cost.total_cmp(&b.fit.cost));
    extensions.truncate(width);
    extensions
}

fn key_of(member: usize) -> u64 {
    Random::new(member as u64).bits()
}

impl Node {
    /// All members at zero, and then those that are kept at their least-squares fit.
    fn root(patch: &mut Patch<'_>, kept: &[usize]) -> Self {
        let nonzeros: Vec<usize> = (0..patch.x.len()).filter(|&k| patch.x[k] != 0.0).collect();
        patch.need_rows(nonzeros.iter().chain(kept).copied());
        let steps: Vec<f64> = nonzeros.iter().map(|&k| -patch.x[k]).collect();
        let mut slopes = patch.slopes.clone();
        combine(&steps, |i| &patch.rows[nonzeros[i]], &mut slopes);
        let leftover = patch.members.iter().map(|member| member.norm).collect();
        let mut node = Self {
            members: Vec::new(),
            x: Vec::new(),
            basis: Vec::new(),
            slopes,
            leftover,
            misfit: 0.0,
            key: 0,
        };
        for &k in kept {
            if node.leftover[k] > patch.floors[k] {
                node = node.grown(patch, &node.extension(patch, 0, k));
            }
        }
        node
    }

    /// About the `count` members that would lower the misfit most. Each is the best of a stretch of
    /// the patch, which takes one pass and spreads them where neighbouring columns are alike.
    fn most_gaining(&self, patch: &Patch<'_>, count: usize) -> Vec<usize> {
        const STRETCHES_FOR_EACH: usize = 3;
        let len = self.slopes.len();
        let stretch = (len / (STRETCHES_FOR_EACH * count)).max(1);
        let stretch = if stretch > 8 { stretch.next_multiple_of(8) } else { stretch };
        let steepest = if patch.nonnegative { 0.0 } else { f64::INFINITY };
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
        winners.sort_by(|a, b| b.0.total_cmp(&a.0));
        winners.iter().take(count).map(|winner| winner.1).collect()
    }

    fn extension(&self, patch: &Patch<'_>, parent: usize, k: usize) -> Extension {
        let mut regression = vec![0.0; self.members.len()];
        for step in &self.basis {
            let product = step.products[k];
            regression.iter_mut().zip(&step.coefficients).for_each(|(sum, each)| *sum += product * each);
        }
        let value = -self.slopes[k] / self.leftover[k];
        let others = self.x.iter().zip(&regression).map(|(x, regression)| x - value * regression);
        let x: Vec<f64> = others.chain([value]).collect();
        let members = [self.members.as_slice(), &[k]].concat();
        let misfit = self.misfit + 0.5 * value * self.slopes[k];
        let penalty: f64 = members.iter().zip(&x).map(|(&k, &x)| patch.penalty(k, x)).sum();
        let is_feasible = !patch.nonnegative || x.iter().all(|&x| x >= 0.0);
        let cost = if is_feasible { misfit + penalty } else { f64::INFINITY };
        Extension { parent, fit: Fit { members, x, cost }, regression, misfit, key: self.key ^ key_of(k) }
    }

    fn grown(&self, patch: &mut Patch<'_>, extension: &Extension) -> Self {
        let k = extension.fit.members[self.members.len()];
        let scale = 1.0 / self.leftover[k].sqrt();
        let mut products: Vec<f64> = patch.rows[k].iter().map(|product| scale * product).collect();
        let weights: Vec<f64> = self.basis.iter().map(|step| -scale * step.products[k]).collect();
        combine(&weights, |i| &self.basis[i].products, &mut products);
        let mut slopes = self.slopes.clone();
        axpy(-scale * self.slopes[k], &products, &mut slopes);
        let mut leftover: Vec<f64> =
            self.leftover.iter().zip(&products).map(|(left, z)| left - z * z).collect();
        leftover[k] = 0.0;
        let coefficients = extension.regression.iter().map(|each| -scale * each).chain([scale]).collect();
        let mut basis = self.basis.clone();
        basis.push(Rc::new(Orthogonal { products, coefficients }));
        patch.work += (weights.len() + 6) * slopes.len();
        Self {
            members: extension.fit.members.clone(),
            x: extension.fit.x.clone(),
            basis,
            slopes,
            leftover,
            misfit: extension.misfit,
            key: extension.key,
        }
    }
}
