//! The operator Λ of the analysis form, and the first-order conditions that come with it.

use super::{Evaluation, Model};
use crate::error::{Error, Result};
use crate::kernel::{axpy, dot, max_abs, stepped};
use crate::operator::{AsView, LinearMap, OwnedMatrix, View, check_view};
use crate::penalty::Penalty;
use crate::random::Random;

pub(crate) struct Analysis {
    map: Box<dyn AsView + Send + Sync>,
    /// The squared column norms.
    pub norms: Vec<f64>,
    /// The rows that vanish exactly when two coefficients are equal, or one is zero.
    ties: Vec<(usize, usize, Option<usize>)>,
}

impl Analysis {
    pub fn new(map: impl LinearMap + Send + Sync + 'static) -> Result<Self> {
        let (view, (rows, columns)) = (map.as_view(), map.as_view().shape());
        if rows == 0 || columns == 0 {
            return Err(Error::invalid(format!(
                "the analysis operator is {rows} × {columns}, but must not be empty"
            )));
        }
        if !view.has_entries() {
            check_view(view)?;
        }
        let mut copy = view.contiguous_copy();
        let (_, norms) =
            copy.as_ref().map_or(view, AsView::as_view).survey("the analysis operator", &vec![0.0; rows])?;
        let mut ties = Vec::new();
        if view.has_entries() {
            let sparse = view.to_sparse()?;
            let by_row = sparse.transposed();
            for row in 0..rows {
                let mut entries = by_row.column_entries(row).filter(|entry| entry.1 != 0.0);
                match (entries.next(), entries.next(), entries.next()) {
                    (Some((k, _)), None, _) => ties.push((row, k, None)),
                    (Some((k, a)), Some((j, b)), None) if a == -b => ties.push((row, k, Some(j))),
                    _ => {}
                }
            }
            // Differences often arrive as a dense array.
            if view.is_dense() && 8 * sparse.values.len() < rows * columns {
                copy = Some(OwnedMatrix::Sparse(sparse));
            }
        }
        let map: Box<dyn AsView + Send + Sync> = match copy {
            Some(copy) => Box::new(copy),
            None => Box::new(map),
        };
        Ok(Self { map, norms, ties })
    }

    pub fn view(&self) -> View<'_> {
        self.map.as_view()
    }

    /// The weight ρ at which ρΛᵀΛ is as large as a data term with this diagonal.
    pub fn balance(&self, data_norms: &[f64]) -> f64 {
        let ratio = data_norms.iter().sum::<f64>() / self.norms.iter().sum::<f64>();
        if ratio.is_normal() { ratio } else { 1.0 }
    }

    /// x with the coefficients that a zero of z ties together replaced by their mean. For p < 1 a
    /// difference of 1e-12 is far from free, so zeros of Λx are made exact where Λ allows.
    pub fn fused(&self, x: &[f64], z: &[f64]) -> Vec<f64> {
        // Disjoint sets of coefficients. The extra last member stands for the value zero.
        let zero = x.len();
        let mut parents: Vec<usize> = (0..=zero).collect();
        let root = |parents: &mut [usize], mut k: usize| {
            while parents[k] != k {
                parents[k] = parents[parents[k]];
                k = parents[k];
            }
            k
        };
        for &(_, k, j) in self.ties.iter().filter(|tie| z[tie.0] == 0.0) {
            let (a, b) = (root(&mut parents, k), root(&mut parents, j.unwrap_or(zero)));
            parents[a.min(b)] = a.max(b);
        }
        let roots: Vec<usize> = (0..zero).map(|k| root(&mut parents, k)).collect();
        let mut sums = vec![(0.0, 0.0); zero + 1];
        for (k, &root) in roots.iter().enumerate().filter(|(_, root)| **root != zero) {
            sums[root] = (sums[root].0 + (x[k] - x[root]), sums[root].1 + 1.0);
        }
        roots
            .iter()
            .map(|&root| if root == zero { 0.0 } else { x[root] + sums[root].0 / sums[root].1 })
            .collect()
    }
}

impl Model<'_> {
    /// The first-order conditions ∇f + Λᵀu = 0 and u ∈ ∂penalty(Λx), tested with multipliers u.
    /// Returns the violation for each coefficient, and u moved into a subdifferential near Λx.
    pub fn excess_with(
        &self,
        point: &Evaluation,
        tangent: &Penalty,
        u: &[f64],
    ) -> Result<(Vec<f64>, Vec<f64>)> {
        let weight = self.analysis.map_or(1.0, |analysis| analysis.balance(&self.origin.norms));
        let moved = self.project_multipliers(tangent, &stepped(u, weight, &self.lift(&point.x)?), weight);
        let mut excess = self.unbalanced(point, moved.clone())?;
        // How far the multipliers moved is how far Λx is from where they hold.
        let reach = self.analysis.map_or(1.0, |analysis| max_abs(&analysis.norms).sqrt());
        let mismatch = reach * max_abs(&stepped(&moved, -1.0, u));
        excess.iter_mut().for_each(|excess| *excess = excess.abs().max(mismatch));
        Ok((excess, moved))
    }

    /// ∇f + Λᵀu, less what the bound x ≥ 0 holds.
    fn unbalanced(&self, point: &Evaluation, u: Vec<f64>) -> Result<Vec<f64>> {
        let mut sum = self.lower(u)?;
        axpy(1.0, &point.gradient, &mut sum);
        if self.nonnegative {
            sum.iter_mut().zip(&point.x).filter(|(_, x)| **x == 0.0).for_each(|(sum, _)| *sum = sum.min(0.0));
        }
        Ok(sum)
    }

    /// The proximal point of the penalty's conjugate, by Moreau's identity.
    fn project_multipliers(&self, tangent: &Penalty, u: &[f64], weight: f64) -> Vec<f64> {
        let mut z: Vec<f64> = u.iter().map(|u| u / weight).collect();
        tangent.prox(&mut z, self.alpha, (weight, &vec![1.0; u.len()]), u);
        stepped(u, -weight, &z)
    }

    /// The violation with the run's multipliers, or else with the best that a bounded search finds.
    pub(super) fn least_excess(&self, point: &Evaluation) -> Result<Vec<f64>> {
        const MOST_STEPS: usize = 5000;
        let z = self.lift(&point.x)?;
        let tangent = self.tangent(&z, |_| 0.0);
        let mut u = self.multipliers.map_or_else(|| vec![0.0; z.len()], |u| u[..z.len()].to_vec());
        let mut best = self.excess_with(point, &tangent, &u)?.0;
        // Accelerated projected gradients on the dual of a proximal gradient step at x.
        let weight = self.analysis.map_or(1.0, |analysis| analysis.balance(&self.origin.norms));
        let step = 1.0 / self.analysis_norm_squared()?;
        let (mut ahead, mut age) = (u.clone(), 0.0);
        let steps = if self.multipliers.is_some() { 50 } else { MOST_STEPS };
        for round in 1..=steps {
            if max_abs(&best) <= self.tolerance * self.origin.scale {
                break;
            }
            let descent = self.lift(&self.unbalanced(point, ahead.clone())?)?.into_owned();
            let next = self.project_multipliers(
                &tangent,
                &stepped(&stepped(&ahead, -step, &descent), weight, &z),
                weight,
            );
            let change = stepped(&next, -1.0, &u);
            age = if dot(&stepped(&ahead, -1.0, &next), &change) > 0.0 { 0.0 } else { age + 1.0 };
            (ahead, u) = (stepped(&next, age / (age + 3.0), &change), next);
            if round % 25 == 0 {
                let excess = self.excess_with(point, &tangent, &u)?.0;
                best = if max_abs(&excess) < max_abs(&best) { excess } else { best };
            }
        }
        Ok(best)
    }

    /// A little above ‖Λ‖², by power iteration.
    fn analysis_norm_squared(&self) -> Result<f64> {
        let (mut v, mut norm) = (Random::new(7).uniform(self.size()), 0.0);
        for _ in 0..30 {
            v = self.lower(self.lift(&v)?.into_owned())?;
            norm = dot(&v, &v).sqrt().max(f64::MIN_POSITIVE);
            v.iter_mut().for_each(|v| *v /= norm);
        }
        Ok(1.1 * norm)
    }
}
