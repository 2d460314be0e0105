//! A part of the space of x.

use super::coefficient::Coefficient;
use crate::penalty::Interval;
use crate::stored::{proof, stored_as};

#[derive(Clone, Debug, Default)]
pub(crate) struct Node {
    /// F is at least this here.
    pub(super) bound: f64,
    /// A bit for each coefficient that is held at zero.
    zeros: Vec<u64>,
    /// The coefficients whose range has been cut, with its ends.
    domains: Vec<(usize, (f64, f64))>,
    /// Those whose being zero is left to other nodes.
    pub(super) kept: Vec<usize>,
    /// The nonzeros of the parent's relaxed solution.
    pub(super) start: Vec<(usize, f64)>,
}

stored_as!(struct Node = proof::Node { bound, zeros, domains, kept, start });

impl Node {
    pub(super) fn root(coefficients: &[Coefficient<'_>], x: &[f64]) -> Self {
        let start = crate::kernel::support(x).into_iter().map(|k| (k, x[k])).collect();
        let mut root = Self { zeros: vec![0; x.len().div_ceil(64)], start, ..Self::default() };
        for (k, Coefficient { range, .. }) in coefficients.iter().enumerate() {
            if *range == Interval::point(0.0) || !range.contains(0.0) {
                root.restrict(k, *range);
            }
        }
        root
    }

    pub(super) fn is_zero(&self, k: usize) -> bool {
        self.zeros[k / 64] >> (k % 64) & 1 == 1
    }

    /// Those of so many coefficients that are not held at zero.
    pub(super) fn alive(&self, size: usize) -> Vec<usize> {
        (0..size).filter(|&k| !self.is_zero(k)).collect()
    }

    pub(super) fn zero_count(&self) -> usize {
        self.zeros.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub(super) fn cut(&self) -> impl Iterator<Item = usize> {
        self.domains.iter().map(|(k, _)| *k)
    }

    pub(super) fn domain(&self, k: usize, range: Interval) -> Interval {
        self.domains
            .iter()
            .find(|(own, _)| *own == k)
            .map_or(range, |&(_, (lower, upper))| Interval { lower, upper })
    }

    pub(super) fn restrict(&mut self, k: usize, domain: Interval) {
        self.domains.retain(|(own, _)| *own != k);
        if domain == Interval::point(0.0) {
            self.zeros[k / 64] |= 1 << (k % 64);
        } else {
            self.domains.push((k, (domain.lower, domain.upper)));
        }
    }

    pub(super) fn with(&self, k: usize, domain: Interval) -> Self {
        let mut child = self.clone();
        child.restrict(k, domain);
        child
    }

    /// With its share of the map that holds it.
    pub(super) fn bytes(&self) -> usize {
        let of_lists =
            size_of_val(&self.zeros[..]) + size_of_val(&self.kept[..]) + size_of_val(&self.start[..]);
        2 * (size_of::<Self>() + size_of_val(&self.domains[..])) + of_lists
    }
}
