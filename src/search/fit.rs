//! The least-squares fit on a support that grows one member at a time, by Gram-Schmidt.

use std::rc::Rc;

use super::patch::{Direction, Patch};
use crate::kernel::{axpy, dot};
use crate::random::Random;

#[derive(Clone, Default)]
pub(super) struct Fit {
    pub members: Vec<usize>,
    pub x: Vec<f64>,
    /// One for each member, shared by all the supports that grew from it.
    basis: Vec<Rc<Orthogonal>>,
    /// The data term less its value at zero.
    misfit: f64,
    /// Infinite where x breaks a constraint.
    penalty: f64,
    /// The same for a set of members in any order.
    key: u64,
}

/// A combination of the members so far whose product with A has length 1, and is orthogonal to those before it.
struct Orthogonal {
    coefficients: Vec<f64>,
    /// How far the fit goes along it.
    step: f64,
}

impl Fit {
    /// The work of adding a member to this many.
    pub fn work(size: usize) -> usize {
        800 + size * (size + 150)
    }

    /// The objective, up to a constant.
    pub fn cost(&self) -> f64 {
        self.rank(1.0)
    }

    /// The objective with this multiple of the penalty.
    pub fn rank(&self, boost: f64) -> f64 {
        self.misfit + boost * self.penalty
    }

    /// What tells the support with one more member from any other.
    pub fn key_with(&self, member: usize) -> u64 {
        self.key ^ Random::new(member as u64).bits()
    }

    pub fn direction(&self, place: usize) -> Direction<'_> {
        Direction { members: &self.members[..=place], coefficients: &self.basis[place].coefficients }
    }

    pub fn last_direction(&self) -> Direction<'_> {
        self.direction(self.members.len() - 1)
    }

    pub fn step_along(&self, place: usize) -> f64 {
        self.basis[place].step
    }

    /// The fit with one more member, unless that depends on the others. `at_zero` has the slopes at x = 0.
    pub fn with(&self, patch: &mut Patch<'_>, at_zero: &[f64], k: usize) -> Option<Self> {
        patch.work += Self::work(self.members.len());
        let products: Vec<f64> = self.members.iter().map(|&member| patch.product(member, k)).collect();
        let mut coefficients = vec![0.0; products.len() + 1];
        let mut leftover = patch.members[k].norm;
        let mut slope = at_zero[k];
        for earlier in &self.basis {
            let along = dot(&earlier.coefficients, &products);
            axpy(-along, &earlier.coefficients, &mut coefficients[..earlier.coefficients.len()]);
            leftover -= along * along;
            slope += along * earlier.step;
        }
        if leftover <= patch.floors[k] {
            return None;
        }
        let scale = 1.0 / leftover.sqrt();
        coefficients[products.len()] = 1.0;
        coefficients.iter_mut().for_each(|coefficient| *coefficient *= scale);
        let step = -scale * slope;
        let before = self.x.iter().chain(&[0.0]);
        let x: Vec<f64> = before.zip(&coefficients).map(|(x, coefficient)| x + step * coefficient).collect();
        let members = [self.members.as_slice(), &[k]].concat();
        let penalties = members.iter().zip(&x).map(|(&k, &x)| patch.penalty(k, x));
        Some(Self {
            penalty: penalties.sum(),
            misfit: self.misfit - 0.5 * step * step,
            basis: self.basis.iter().cloned().chain([Rc::new(Orthogonal { coefficients, step })]).collect(),
            key: self.key_with(k),
            members,
            x,
        })
    }
}
