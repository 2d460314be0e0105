//! The convex relaxation of a node, solved on a working set, and the bound that its iterate gives.

use std::sync::Arc;

use super::coefficient::Coefficient;
use super::envelope::Envelope;
use super::node::Node;
use super::squares::Squares;
use crate::error::Result;
use crate::kernel::{axpy, combine, positions, sort_by_score};
use crate::linear::DenseFactor;
use crate::operator::GramBlock;

const SWEEPS: usize = 6;
const MOST_ROUNDS: usize = 60;
/// The zeros that join the working set in a round, or its size if that is more.
const NEWCOMERS: usize = 16;
/// A node that cannot be pruned is left once its bound could rise by only this share of what it lacks.
const NEAR_ENOUGH: f64 = 0.05;

/// One way to split the data term.
pub(super) struct Split {
    /// What is taken out of the diagonal of AᵀA.
    pub taken: Vec<f64>,
    /// Each d_k, which is that and the ridge.
    pub curvatures: Vec<f64>,
    /// A zero whose gradient is within this adds nothing to the bound.
    pub entry_slopes: Vec<f64>,
}

/// What a node is solved for.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    /// A bound that prunes it.
    pub cutoff: f64,
    /// A change of F that is of no account.
    pub negligible: f64,
}

pub(super) struct Relaxation<'r, 'a> {
    squares: &'r Squares<'a>,
    coefficients: &'r [Coefficient<'a>],
    split: &'r Split,
    /// The working set, with its envelopes, its values and its columns of AᵀA.
    pub members: Vec<usize>,
    pub envelopes: Vec<Envelope<'a>>,
    pub x: Vec<f64>,
    columns: Vec<Arc<[f64]>>,
    /// The second derivative of f on the working set.
    block: GramBlock,
    /// Of f, for every coefficient.
    pub gradient: Vec<f64>,
    /// Each member's part of the distance from the bound up to F(x).
    pub gaps: Vec<f64>,
    pub bound: f64,
    /// A bound on the rounding of an entry of the gradient, over its column's length.
    pub noise: f64,
    /// In multiply-adds, roughly.
    pub work: usize,
}

impl<'r, 'a> Relaxation<'r, 'a> {
    pub fn solve(
        (squares, coefficients, split): (&'r Squares<'a>, &'r [Coefficient<'a>], &'r Split),
        node: &Node,
        goal: Goal,
    ) -> Result<Self> {
        let mut relaxation = Self {
            squares,
            coefficients,
            split,
            members: Vec::new(),
            envelopes: Vec::new(),
            x: Vec::new(),
            columns: Vec::new(),
            block: GramBlock::default(),
            gradient: Vec::new(),
            gaps: Vec::new(),
            bound: f64::NEG_INFINITY,
            noise: 0.0,
            work: 0,
        };
        let mut joining: Vec<(usize, f64)> =
            node.start.iter().copied().chain(node.cut().map(|k| (k, 0.0))).collect();
        let mut before = f64::INFINITY;
        for _ in 0..MOST_ROUNDS {
            relaxation.admit(node, &joining)?;
            let value = relaxation.descend(goal.negligible);
            let outsiders = relaxation.measure(node, goal);
            let (slack, has_gained) = (value - relaxation.bound, value < before - 1e-6 * goal.negligible);
            let is_near = slack <= (NEAR_ENOUGH * (goal.cutoff - value)).max(goal.negligible);
            if relaxation.bound >= goal.cutoff || is_near || !has_gained && outsiders.is_empty() {
                break;
            }
            before = value;
            joining =
                outsiders.into_iter().take(NEWCOMERS.max(relaxation.x.len())).map(|k| (k, 0.0)).collect();
        }
        Ok(relaxation)
    }

    fn admit(&mut self, node: &Node, joining: &[(usize, f64)]) -> Result<()> {
        for &(k, x) in joining {
            if !node.is_zero(k) && !self.members.contains(&k) {
                let domain = node.domain(k, self.coefficients[k].range);
                self.envelopes.push(Envelope::new(self.coefficients[k], domain, self.split.curvatures[k]));
                self.columns.push(self.squares.column(k)?);
                self.members.push(k);
                self.x.push(domain.clamp(x));
            }
        }
        if self.block.size < self.members.len() {
            self.block = GramBlock::gather(self.columns.iter().map(|column| &column[..]), &self.members);
            let diagonal = self.block.entries.iter_mut().step_by(self.members.len() + 1);
            diagonal.zip(&self.members).for_each(|(entry, &k)| *entry -= self.split.taken[k]);
        }
        Ok(())
    }

    /// f's gradient on the working set.
    fn slopes_at(&self, x: &[f64]) -> Vec<f64> {
        let mut slopes: Vec<f64> = self.members.iter().map(|&k| self.squares.slopes[k]).collect();
        combine(x, |i| self.block.column(i), &mut slopes);
        slopes
    }

    /// f at x, and a term for each member.
    fn value_at(&self, x: &[f64], term: impl Fn(&Envelope<'a>, f64) -> f64) -> f64 {
        let slopes = self.slopes_at(x);
        let of_member = |i: usize| {
            0.5 * x[i] * (slopes[i] + self.squares.slopes[self.members[i]]) + term(&self.envelopes[i], x[i])
        };
        self.squares.constant + (0..x.len()).filter(|&i| x[i] != 0.0).map(of_member).sum::<f64>()
    }

    /// Sweeps of coordinate steps, each to what `step` makes of a member's pull, stiffness and value. True if they settle.
    fn sweep(
        &self,
        x: &mut [f64],
        negligible: f64,
        step: impl Fn(&Envelope<'a>, f64, f64, f64) -> f64,
    ) -> bool {
        let mut slopes = self.slopes_at(x);
        (0..SWEEPS).any(|_| {
            let mut gain = 0.0;
            for i in 0..x.len() {
                let stiffness = self.block.column(i)[i].max(f64::MIN_POSITIVE);
                let next = step(&self.envelopes[i], stiffness * x[i] - slopes[i], stiffness, x[i]);
                let change = next - x[i];
                if change != 0.0 && change.is_finite() {
                    axpy(change, self.block.column(i), &mut slopes);
                    (x[i], gain) = (next, gain + stiffness * change * change);
                }
            }
            gain <= 1e-3 * negligible
        })
    }

    /// Lowers the relaxed objective, and gives its value.
    fn descend(&mut self, negligible: f64) -> f64 {
        let mut x = std::mem::take(&mut self.x);
        let has_settled = self.sweep(&mut x, negligible, Envelope::minimizer);
        let mut value = self.value_at(&x, Envelope::value);
        if !has_settled && let Some(lower) = self.newton_step(&x, value) {
            (x, value) = lower;
        }
        self.work += x.len() * (2000 + SWEEPS * x.len()) + if has_settled { 0 } else { x.len().pow(3) / 12 };
        self.x = x;
        value
    }

    /// On the members that are free to move either way.
    fn newton_step(&self, x: &[f64], value: f64) -> Option<(Vec<f64>, f64)> {
        let slopes = self.slopes_at(x);
        let smooth = (0..x.len()).filter_map(|i| Some((i, self.envelopes[i].smooth_at(x[i])?)));
        let (places, parts): (Vec<usize>, Vec<[f64; 2]>) = smooth.unzip();
        let mut step = Vec::from_iter(places.iter().zip(&parts).map(|(&i, [slope, _])| slopes[i] + slope));
        let bends = Vec::from_iter(
            places.iter().zip(&parts).map(|(&i, [_, bend])| bend + 1e-10 * self.block.column(i)[i]),
        );
        let mut factor = DenseFactor::default();
        factor.factor_from(|entries| *entries = self.block.select(&places).entries, &bends).then_some(())?;
        factor.solve(&mut step);
        [1.0, 0.5, 0.2, 0.05, 0.01].into_iter().find_map(|length| {
            let mut next = x.to_vec();
            for (&i, step) in places.iter().zip(&step) {
                let moved = x[i] - length * step;
                next[i] = self.envelopes[i].domain.clamp(if moved * x[i] > 0.0 { moved } else { 0.0 });
            }
            let lower = self.value_at(&next, Envelope::value);
            (lower < value).then_some((next, lower))
        })
    }

    /// Sets the gradient, the bound and the gaps. Gives the zeros outside the working set that would move, the keenest first.
    fn measure(&mut self, node: &Node, goal: Goal) -> Vec<usize> {
        let Squares { constant, slopes, ref lengths, rounding, .. } = *self.squares;
        let used: Vec<usize> = (0..self.x.len()).filter(|&i| self.x[i] != 0.0).collect();
        let mut gradient = slopes.to_vec();
        combine(
            &Vec::from_iter(used.iter().map(|&i| self.x[i])),
            |place| &self.columns[used[place]],
            &mut gradient,
        );
        let (mut bound, mut size) = (constant, (2.0 * constant).sqrt());
        for (k, x) in used.iter().map(|&i| (self.members[i], self.x[i])) {
            gradient[k] -= self.split.taken[k] * x;
            bound -= 0.5 * x * (gradient[k] - slopes[k]);
            size += lengths[k] * x.abs();
        }
        // Each entry of the gradient is taken at its worst, within its rounding.
        let noise = 2.0 * rounding * size;
        bound -= noise * size;
        let tolerance = goal.negligible / (used.len() + 1) as f64;
        let least = |k: usize, domain: crate::penalty::Interval| {
            let (coefficient, curvature) = (&self.coefficients[k], self.split.curvatures[k]);
            let on_side = |sign: f64| {
                let slope = sign * gradient[k] - noise * lengths[k];
                let is_held = domain.contains(0.0) && -slope <= self.split.entry_slopes[k];
                coefficient
                    .span(domain, sign)
                    .filter(|_| !is_held)
                    .map(|span| coefficient.least(slope, curvature, span, tolerance))
            };
            let at_zero = if domain.contains(0.0) { 0.0 } else { f64::INFINITY };
            [1.0, -1.0].into_iter().filter_map(on_side).fold(at_zero, lower_or_nan)
        };
        self.gaps.clear();
        for ((&k, envelope), &x) in self.members.iter().zip(&self.envelopes).zip(&self.x) {
            let least = least(k, envelope.domain);
            bound += least;
            self.gaps.push(gradient[k] * x + envelope.coefficient.cost(envelope.curvature, x.abs()) - least);
        }
        let most_noise = noise * crate::kernel::max_abs(lengths);
        let keen =
            positions(&gradient, &self.split.entry_slopes, |slope, limit| slope.abs() + most_noise > limit);
        let outside = keen.into_iter().filter(|k| !node.is_zero(*k) && !self.members.contains(k));
        let mut gains: Vec<(f64, usize)> =
            outside.map(|k| (least(k, self.coefficients[k].range), k)).collect();
        bound += gains.iter().map(|(gain, _)| gain).sum::<f64>();
        gains.retain(|(gain, _)| *gain < 0.0);
        sort_by_score(&mut gains, |item| item.0);
        self.work += gradient.len() * (used.len() + 8) + 2000 * gains.len();
        self.bound = if bound.is_nan() { f64::NEG_INFINITY } else { bound };
        (self.gradient, self.noise) = (gradient, noise);
        gains.into_iter().map(|(_, k)| k).collect()
    }

    /// Where coordinate steps on F itself lead from the relaxed solution, as values of the members, and about F there.
    pub fn rounded(&self, negligible: f64) -> (Vec<f64>, f64) {
        let cost = |x: &[f64]| {
            self.value_at(x, |envelope, x| envelope.coefficient.cost(envelope.curvature, x.abs()))
        };
        let mut x = self.x.clone();
        self.sweep(&mut x, negligible, |envelope, pull, stiffness, _| {
            let (Coefficient { phi, level, range, .. }, curvature) =
                (envelope.coefficient, stiffness + envelope.curvature);
            phi.prox_in(pull / curvature, level / curvature, range)
        });
        let cost = cost(&x);
        (x, cost)
    }
}

/// A NaN must not pass for a bound.
fn lower_or_nan(a: f64, b: f64) -> f64 {
    if a <= b || a.is_nan() { a } else { b }
}
