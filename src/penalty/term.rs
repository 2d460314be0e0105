//! A penalty taken apart into its terms. A lone coefficient is a group of one.

use std::borrow::Cow;

use super::{Groups, Penalty, Phi, Thresholds};
use crate::kernel::{dot, mapped, max_abs, max_of_pairs, pair_norms, stretch_norms, support};

/// From this many reals in a stretch, a vector kernel repays its call.
const WIDE: usize = 16;

pub(crate) struct Term<'a> {
    pub index: usize,
    pub phi: &'a Phi,
    /// α times the weight. Infinite where the term is held at zero, even for α = 0.
    pub level: f64,
    group: Option<&'a [usize]>,
    width: usize,
    /// The members come in stretches of this many neighbours.
    stretch: usize,
}

impl Term<'_> {
    #[inline(always)]
    pub fn members(&self) -> &[usize] {
        self.group.unwrap_or(std::slice::from_ref(&self.index))
    }

    /// The columns of A that it holds, where each serves so many reals of x.
    pub fn columns(&self, lanes: usize) -> impl Iterator<Item = usize> {
        self.members().iter().step_by(lanes).map(move |member| member / lanes)
    }

    /// The Euclidean norm of the term's part of z.
    #[inline(always)]
    pub fn norm(&self, z: &[f64]) -> f64 {
        match self.group {
            None => z[self.index].abs(),
            Some(_) if self.stretch >= WIDE => {
                self.stretches(z).map(|part| dot(part, part)).sum::<f64>().sqrt()
            }
            Some(members) => members.iter().map(|&k| z[k] * z[k]).sum::<f64>().sqrt(),
        }
    }

    /// The largest of the term's values, which are not negative, and equal for the reals of a coefficient.
    #[inline(always)]
    pub fn largest(&self, values: &[f64]) -> f64 {
        match self.group {
            None => values[self.index],
            Some(_) if self.width == 1 && self.stretch >= WIDE => {
                self.stretches(values).map(max_abs).fold(0.0, f64::max)
            }
            Some(_) => self.coefficients().map(|reals| values[reals[0]]).fold(0.0, f64::max),
        }
    }

    /// A gradient norm up to which the proximal point stays at zero. Beyond [`Thresholds::upper`] of it, it moves.
    #[inline(always)]
    pub fn entry_threshold(&self, curvature: f64, thresholds: &mut Thresholds) -> f64 {
        if curvature == 0.0 {
            return f64::INFINITY;
        }
        curvature * thresholds.at_most(self.phi, self.level / curvature).0
    }

    #[inline(always)]
    pub fn is_pinned(&self) -> bool {
        self.level.is_infinite()
    }

    #[inline(always)]
    pub fn fill(&self, out: &mut [f64], value: f64) {
        self.members().iter().for_each(|&k| out[k] = value);
    }

    /// The members of each of the term's coefficients.
    pub(super) fn coefficients(&self) -> impl Iterator<Item = &[usize]> {
        self.members().chunks_exact(self.width)
    }

    fn stretches<'z>(&self, z: &'z [f64]) -> impl Iterator<Item = &'z [f64]> {
        self.members().chunks_exact(self.stretch).map(move |reals| &z[reals[0]..][..reals.len()])
    }

    /// `f` of each coefficient's magnitude in the term's part of z.
    pub(super) fn gather(&self, z: &[f64], f: impl Fn(f64) -> f64) -> Vec<f64> {
        self.coefficients().map(|reals| f(magnitude(reals, z))).collect()
    }
}

/// The magnitude of the coefficient that has these entries of z.
pub(super) fn magnitude(reals: &[usize], z: &[f64]) -> f64 {
    reals[1..].iter().fold(z[reals[0]].abs(), |length, &k| length.hypot(z[k]))
}

impl Penalty {
    pub(crate) fn term_count(&self, entries: usize) -> usize {
        self.groups.as_ref().map_or(entries, Groups::count)
    }

    #[inline(always)]
    pub(crate) fn term(&self, index: usize, alpha: f64) -> Term<'_> {
        let weight = self.weights.as_ref().map_or(1.0, |weights| weights[index]);
        let group = self.groups.as_ref().map(|groups| groups.members(index));
        let is_in_order = self.groups.as_ref().is_some_and(Groups::is_in_order);
        Term {
            index,
            phi: self.listed.get(index).or(self.rest.as_ref()).unwrap_or(&Phi::ABSOLUTE),
            level: if weight.is_infinite() { weight } else { alpha * weight },
            group,
            width: self.width,
            stretch: group.filter(|_| is_in_order).map_or(self.width, <[usize]>::len),
        }
    }

    #[inline(always)]
    pub(crate) fn terms(&self, entries: usize, alpha: f64) -> impl Iterator<Item = Term<'_>> {
        (0..self.term_count(entries)).map(move |index| self.term(index, alpha))
    }

    /// For each term, a number whose magnitude is the norm of its part of z.
    pub(crate) fn magnitudes<'z>(&self, z: &'z [f64]) -> Cow<'z, [f64]> {
        match &self.groups {
            None => z.into(),
            Some(groups) if groups.are_pairs() => pair_norms(z).into(),
            Some(groups) if groups.is_in_order() => stretch_norms(z, groups.starts()).into(),
            Some(_) => self.terms(z.len(), 1.0).map(|term| term.norm(z)).collect(),
        }
    }

    /// Whether term k holds the entries 2k and 2k + 1, for every k.
    pub(crate) fn is_by_pairs(&self) -> bool {
        self.groups.as_ref().is_some_and(Groups::are_pairs)
    }

    /// The entries in each term, if all terms are equally long stretches of z, one after another.
    pub(crate) fn term_size(&self) -> Option<usize> {
        let Some(groups) = &self.groups else { return Some(1) };
        let size = groups.entries() / groups.count();
        let are_even = groups.starts().iter().enumerate().all(|(group, &start)| start == size * group);
        (groups.is_in_order() && are_even).then_some(size)
    }

    /// The terms that are not zero in z.
    pub(crate) fn nonzero_terms(&self, z: &[f64], alpha: f64) -> impl Iterator<Item = Term<'_>> + use<'_> {
        support(&self.magnitudes(z)).into_iter().map(move |index| self.term(index, alpha))
    }

    /// Whether each coefficient is a term, and all are alike.
    pub(crate) fn is_uniform(&self) -> bool {
        self.sole_family().is_some() && self.weights.is_none()
    }

    /// The one family of a separable penalty, if it has just one. Its zeros can be handled in bulk.
    pub(super) fn sole_family(&self) -> Option<&Phi> {
        self.rest.as_ref().filter(|_| self.listed.is_empty() && self.is_separable())
    }

    /// [`Term::entry_threshold`] for each term, given the curvature along each entry.
    pub(crate) fn entry_thresholds(&self, alpha: f64, curvatures: &[f64]) -> Vec<f64> {
        if self.sole_family().is_some_and(|phi| phi.exponent() == Some(1.0)) && alpha > 0.0 {
            return match &self.weights {
                Some(weights) => weights.iter().map(|weight| alpha * weight).collect(),
                None => vec![alpha; curvatures.len()],
            };
        }
        let mut thresholds = Thresholds::new();
        if let Some(phi) = self.sole_family().filter(|_| self.weights.is_none()) {
            // Standardized columns share one threshold.
            let longest = max_abs(curvatures);
            let shortest = longest
                - max_of_pairs(curvatures, curvatures, |it, _| if it > 0.0 { longest - it } else { 0.0 });
            let [least, most] =
                [longest, shortest].map(|curvature| thresholds.at_most(phi, alpha / curvature).0);
            if least == most {
                return mapped(
                    curvatures,
                    |curvature| if curvature > 0.0 { curvature * least } else { f64::INFINITY },
                );
            }
        }
        let threshold = |term: Term<'_>| term.entry_threshold(term.largest(curvatures), &mut thresholds);
        self.terms(curvatures.len(), alpha).map(threshold).collect()
    }

    /// Sets to zero what an infinite weight holds there.
    pub(crate) fn pin(&self, z: &mut [f64]) {
        for (index, _) in self.weights().iter().enumerate().filter(|(_, weight)| weight.is_infinite()) {
            self.term(index, 1.0).fill(z, 0.0);
        }
    }
}
