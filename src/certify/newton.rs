//! The minimizer of the penalty plus the data term's quadratic model, from products with A alone.
//!
//! It is an active-set method, after C. Lawson and R. Hanson, *Solving Least Squares Problems* (1974). A
//! term stops where it reaches zero, and the others make up for it at once. Projecting a step instead
//! would leave the narrow valley that a strong direction makes.
//!
//! The gradient is carried along the steps and not computed again. So it is that of a point between the
//! floating-point numbers, where rounding x alone would move it by more than the penalty's slope.

use super::basis::Basis;
use super::face::{Closed, Face};
use super::gap::gap;
use super::scales::{ROUNDINGS, Scales};
use crate::datafit::{Curvature, Evaluation, LEAST_DAMPING};
use crate::error::Result;
use crate::kernel::{axpy, dot, stepped};
use crate::model::Model;
use crate::model::scratch::Work;

/// Zeros enter once their slopes are this many times those of the terms that move.
const ENTRY_RATIO: f64 = 4.0;
/// A model of the penalty is renewed once its slopes are this share of the penalty's own.
const OUTDATED: f64 = 0.02;
/// A step on such a model is halved at most this often.
const MOST_HALVINGS: i32 = 30;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Purpose {
    /// To go on only until it is known whether the error passes.
    Certify,
    /// To go well beyond that.
    Descend,
}

pub(super) struct Step {
    pub x: Vec<f64>,
    /// What it gains on the model, plus the gap at its end.
    pub bound: f64,
}

/// A point of the model.
#[derive(Clone)]
struct Position {
    /// The step to it, which keeps the digits that x has no room for.
    step: Vec<f64>,
    x: Vec<f64>,
    gradient: Vec<f64>,
}

/// What happens to a group whose length along its direction has reached zero.
#[derive(Clone, Copy, PartialEq)]
enum AtKinks {
    /// It goes to zero, and any term may enter again. That is quick, but need not descend.
    Drop,
    Stay,
}

pub(super) struct Newton<'a> {
    model: &'a Model<'a>,
    scales: &'a Scales,
    /// That of the data term and the ridge.
    curvature: Curvature<'a>,
    start: Position,
    penalty_at_start: f64,
    at: Position,
    basis: Basis,
    steps_left: usize,
    /// Each obstacle costs about as much as a step, and a large support can hold thousands.
    obstacles_left: usize,
}

/// The products that one Newton step may take: about a second of work on its basis, or a hundred.
pub(super) fn most_newton_steps(model: &Model<'_>) -> usize {
    const MOST_WORK: usize = 4_000_000_000;
    let size = model.size();
    let pass = model.design.pass_work(size);
    let work = 2 * pass + 4 * size * Basis::capacity(size).min(size);
    (MOST_WORK / work).clamp(100, 200 + 20 * size)
}

impl<'a> Newton<'a> {
    pub fn new(model: &'a Model<'a>, point: &'a Evaluation, scales: &'a Scales) -> Result<Self> {
        Self::damped(model, point, scales, LEAST_DAMPING)
    }

    /// With the damping of `RowLosses::damped`, if the data term is a loss.
    pub fn damped(
        model: &'a Model<'a>,
        point: &'a Evaluation,
        scales: &'a Scales,
        damping: f64,
    ) -> Result<Self> {
        // Only the errors of a product with Aᵀ lie where the curvature is strong enough to make them harmless.
        let gradient = match model.exact_gradient(point).filter(|_| model.whole_gram().is_none()) {
            Some(gradient) => gradient.to_vec(),
            None => {
                model.scratch.count(Work::Gradient);
                model.data.evaluate(point.x.clone())?.ok_or_else(|| model.data.not_finite())?.gradient
            }
        };
        let gradient = model.penalty.with_ridge(&point.x, gradient).into_owned();
        let start = Position { step: vec![0.0; gradient.len()], x: point.x.to_vec(), gradient };
        Ok(Self {
            model,
            scales,
            curvature: model.curvature(point, damping),
            penalty_at_start: model.penalty.phi.total(
                &start.x,
                model.penalty.alpha,
                model.penalty.smoothing_of_terms(),
            ),
            at: start.clone(),
            start,
            basis: Basis::default(),
            steps_left: 0,
            obstacles_left: 0,
        })
    }

    pub fn solve(mut self, purpose: Purpose, most_steps: usize) -> Result<Step> {
        /// The share of the allowed error, and of the gap at the start, that a descent leaves.
        const LEFT: f64 = 1e-3;
        let (allowed, first_gap) = (self.scales.allowed(self.model.tolerance), self.gap());
        let is_done = |newton: &Self| match (purpose, newton.gain(&newton.at)) {
            (Purpose::Certify, gain) => gain > allowed || gain + newton.gap() <= allowed,
            (Purpose::Descend, _) => newton.gap() <= LEFT * allowed.min(first_gap),
        };
        self.steps_left = if self.model.plan.has_newton_model { most_steps } else { 0 };
        self.obstacles_left = self.steps_left;
        let mut at_kinks = AtKinks::Drop;
        while self.steps_left > 0 && !is_done(&self) {
            let (from, steps_before) = (self.at.clone(), self.steps_left);
            let mut face = Face::at(self.model, self.scales, &from.x);
            self.descend(&mut face, at_kinks, &is_done)?;
            let length = self.shorten(&from);
            let next = Face::at(self.model, self.scales, &self.at.x);
            if !(length == 1.0 && face.is_flat() && next.is_flat() && face.is_open == next.is_open) {
                self.basis = Basis::default();
            }
            at_kinks = match at_kinks {
                _ if self.steps_left == steps_before => break,
                _ if length > 0.0 => AtKinks::Drop,
                AtKinks::Drop => AtKinks::Stay,
                AtKinks::Stay => break,
            };
        }
        Ok(Step { bound: self.gain(&self.at).max(0.0) + self.gap(), x: self.at.x })
    }

    /// Minimizes with one model of the penalty.
    fn descend(
        &mut self,
        face: &mut Face<'a>,
        at_kinks: AtKinks,
        is_done: &dyn Fn(&Self) -> bool,
    ) -> Result<()> {
        while self.steps_left > 0 {
            let Position { x, gradient, .. } = &self.at;
            let (moving, newcomers) =
                (face.steepness(&face.slopes(x, gradient)), face.newcomers(x, gradient));
            let entering = newcomers.first().map_or(0.0, |newcomer| newcomer.steepness);
            let bar = (OUTDATED * self.steepness()).max(self.scales.gradient_rounding() / ROUNDINGS);
            if moving.max(entering) <= bar {
                break;
            }
            if entering > ENTRY_RATIO * moving {
                let strong =
                    newcomers.into_iter().take_while(|newcomer| 2.0 * newcomer.steepness >= entering);
                strong.take(1 + face.len() / 4).for_each(|newcomer| face.admit(newcomer, gradient));
            }
            self.steps_left -= 1;
            let mut basis = std::mem::take(&mut self.basis);
            let downhill = face.downhill(&face.slopes(x, gradient));
            let is_new =
                basis.extend(downhill, |v| (self.curvature)(v), |v| self.shifted(face.bend(v), v))?;
            self.basis = basis;
            self.walk(face, at_kinks)?;
            if !is_new {
                self.basis = Basis::default();
                break;
            } else if is_done(self) {
                break;
            }
        }
        Ok(())
    }

    /// Goes to the minimizer within the basis, which loses each term that meets an obstacle on the way.
    fn walk(&mut self, face: &mut Face<'a>, at_kinks: AtKinks) -> Result<()> {
        while self.obstacles_left > 0 {
            let (step, product) = self.basis.step(&face.slopes(&self.at.x, &self.at.gradient));
            let obstacle = face.obstacle(&self.at.x, &step);
            self.advance(obstacle.map_or(1.0, |(share, _)| share), &step, &product);
            let Some((_, obstacle)) = obstacle else { return Ok(()) };
            self.obstacles_left -= 1;
            let Closed { coordinates, is_one_direction, ends } =
                face.close(obstacle, at_kinks == AtKinks::Drop);
            for (place, &k) in coordinates.iter().enumerate() {
                if is_one_direction && place > 0 { self.basis.clear(k) } else { self.basis.hold(k) }
            }
            if !is_one_direction {
                if at_kinks == AtKinks::Stay {
                    continue;
                }
                let mut rest = vec![0.0; step.len()];
                coordinates.iter().for_each(|&k| rest[k] = -self.at.x[k]);
                self.advance(1.0, &rest, &(self.curvature)(&rest)?);
            }
            for (k, end) in coordinates.into_iter().zip(ends) {
                (self.at.step[k], self.at.x[k]) = (end - self.start.x[k], end);
            }
        }
        self.steps_left = 0;
        Ok(())
    }

    fn advance(&mut self, length: f64, step: &[f64], product: &[f64]) {
        axpy(length, step, &mut self.at.step);
        axpy(length, product, &mut self.at.gradient);
        let mut x = stepped(&self.start.x, 1.0, &self.at.step);
        // A sum may miss by a rounding the bound that its step was made to reach.
        for (k, (x, &step)) in x.iter_mut().zip(&self.at.step).enumerate() {
            let end = self.model.penalty.bounds.at(k).end(step);
            *x = if step == end - self.start.x[k] { end } else { *x };
        }
        self.at.x = self.model.penalty.feasible(x);
    }

    /// Goes back towards `from` until the penalty itself bears the step out, and gives the share that is left.
    fn shorten(&mut self, from: &Position) -> f64 {
        let least = self.gain(from) - ROUNDINGS * f64::EPSILON * self.penalty_at_start;
        let end = self.at.clone();
        for halvings in 0..MOST_HALVINGS {
            if self.gain(&self.at) >= least {
                return 0.5_f64.powi(halvings);
            }
            self.at = from.clone();
            let [step, product] = [(&end.step, &from.step), (&end.gradient, &from.gradient)]
                .map(|(end, from)| stepped(end, -1.0, from));
            self.advance(0.5_f64.powi(halvings + 1), &step, &product);
        }
        self.at = from.clone();
        0.0
    }

    /// How far a position lies below the start.
    fn gain(&self, at: &Position) -> f64 {
        let penalty = self.model.penalty.phi.total(
            &at.x,
            self.model.penalty.alpha,
            self.model.penalty.smoothing_of_terms(),
        );
        (self.penalty_at_start - penalty)
            - 0.5 * (dot(&self.start.gradient, &at.step) + dot(&at.gradient, &at.step))
    }

    fn gap(&self) -> f64 {
        gap(self.model, &self.at.x, &self.at.gradient, self.scales)
    }

    /// The largest slope under the penalty itself, for a curvature of 1.
    fn steepness(&self) -> f64 {
        let Position { x, gradient, .. } = &self.at;
        let face = Face::at(self.model, self.scales, x);
        let entering = face.newcomers(x, gradient).first().map_or(0.0, |newcomer| newcomer.steepness);
        face.steepness(&face.slopes(x, gradient)).max(entering)
    }

    /// Adds a curvature just above the rounding of the products. It turns a singular system into a long
    /// step along its kernel, which ends at a kink.
    fn shifted(&self, mut product: Vec<f64>, v: &[f64]) -> Vec<f64> {
        const THROUGH_ROWS: f64 = 1e-24;
        const OTHERWISE: f64 = 1e-15;
        let has_rows = self.model.design.has_rows();
        let shift = if has_rows { THROUGH_ROWS } else { OTHERWISE };
        let entries = product.iter_mut().zip(v).zip(self.model.origin.norms.iter());
        entries.for_each(|((product, v), norm)| *product += shift * norm * v);
        product
    }
}
