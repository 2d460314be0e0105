//! A round under a loss: descents on its quadratic models, each checked against the true objective.
//!
//! J. D. Lee, Y. Sun and M. A. Saunders, *Proximal Newton-type methods for minimizing composite
//! functions* (2014). For a convex φ, a step that fails is shortened. For any other, the points
//! between two supports are no better than its ends, so the curvature is raised instead.

use std::sync::Arc;

use super::anderson::History;
use super::block::columns_of;
use super::inner::{Goal, Scope, descend};
use super::subproblem::Subproblem;
use super::sweep::Sweep;
use super::working_set::{Closing, Effort, WorkingSet, goal};
use crate::datafit::Evaluation;
use crate::datafit::local::Local;
use crate::datafit::loss_sum::LossSum;
use crate::error::Result;
use crate::kernel::{max_abs, stepped};
use crate::loss::{RowFit, RowLosses};
use crate::model::Model;
use crate::model::plan::LossCurvature;
use crate::operator::Column;

/// The models in one round, if it is to reach the tolerance and if not.
const EXACT_STEPS: usize = 15;
const ROUGH_STEPS: usize = 2;
/// Models that may fail in one round besides.
const MOST_FAILURES: usize = 30;
/// Bounds a round to some tenths of a second.
const MOST_WORK: usize = 2_000_000_000;
/// What a descent reduces the residual of its model by. Beyond that, the model's own error is larger.
const FORCING: f64 = 0.02;
/// The same for an approximate model, and how many of its steps count as one.
const LINEAR_FORCING: f64 = 0.25;
const LINEAR_STEPS: usize = 5;
/// A descent whose first steps are within this factor of the goal goes all the way.
const NEAR: f64 = 200.0;
/// The share of the model's gain that the objective must show.
const SUFFICIENT: f64 = 0.1;
/// A step is shortened by this factor, this many times at most.
const SHORTENING: f64 = 0.4;
const MOST_SHORTENINGS: i32 = 12;
/// The range of the damping at the start of a round. See `RowLosses::damped`.
const LEAST_DAMPING: f64 = 1e-8;
const FIRST_DAMPING: f64 = 0.1;
/// The factor by which a failure raises the damping, and a success lowers it.
const DAMPING_STEP: f64 = 4.0;
/// A coefficient that separates its rows has almost no curvature left, so every model drops it. The
/// damping that would stop that stops all other coefficients too, and beyond this one the tangents take over.
const MOST_DAMPING_OF_JUMPS: f64 = 64.0;
/// Up to this many columns, a Gram block costs less than the sweeps of a round.
const SMALL_GRAM: usize = 80;

/// A model serves again, with new slopes, while the rows' curvatures are off by less than this share.
fn most_drift(curvature: LossCurvature) -> f64 {
    match curvature {
        LossCurvature::Diagonal => 0.03,
        // It costs far more than a step.
        LossCurvature::Whole => 0.1,
        LossCurvature::Approximate => 0.3,
    }
}

/// One round of [`working_set_round`](super::working_set_round).
pub(super) fn round(
    model: &Model<'_>,
    loss: LossSum<'_>,
    point: &Evaluation,
    effort: Effort,
    closing: Option<Closing<'_>>,
) -> Result<Arc<Evaluation>> {
    let is_costly = model.plan.loss_curvature == LossCurvature::Whole && model.plan.has_dense_columns;
    let set = WorkingSet::choose(model, point, effort, is_costly);
    let mut newton = ProximalNewton::new(model, loss, &set, point)?;
    if let Some(guess) = model.guess {
        newton.try_guess(model, guess);
    }
    newton.minimize(model, set.effort(), Scope::All)?;
    if let Some(Closing { exact, epsilon }) = closing {
        let tangent = exact.penalty.tangent(&newton.x, epsilon);
        newton.minimize(&exact.under(&tangent, 1.0), effort, Scope::Nonzeros)?;
        newton.minimize(exact, Effort::ToTolerance, Scope::All)?;
    }
    newton.finish(model)
}

/// x after some steps on its nonzeros. A support that was rated on a quadratic model needs them
/// before its objective can be compared.
pub(super) fn refitted(model: &Model<'_>, loss: LossSum<'_>, x: Vec<f64>) -> Result<Vec<f64>> {
    /// The residual at which the objective is good to some six digits.
    const ROUGH_RESIDUAL: f64 = 1e-3;

    let fit = loss.fit(&x)?;
    if !fit.value.is_finite() {
        return Ok(x);
    }
    let terms: Vec<usize> = model.penalty.nonzero_terms(&x).map(|term| term.index).collect();
    let order = (0..terms.len()).collect();
    let mut newton = ProximalNewton::on(model, loss, terms, order, x, fit)?;
    newton.minimize(model, Effort::Reduce { from: ROUGH_RESIDUAL }, Scope::Nonzeros)?;
    Ok(model.storable(newton.x))
}

/// How a model treats a nonconvex φ.
#[derive(Clone, Copy, PartialEq)]
enum Penalties {
    AsTheyAre,
    /// By their tangents, once the model has asked for a jump that the loss does not bear out.
    ByTangents,
}

/// How far the descent on one model went.
#[derive(Clone, Copy, PartialEq)]
enum Descent {
    /// x was already as good as the effort asks.
    Needless,
    /// All the way to the goal, from so near that the model's own error hardly counts.
    Whole,
    Partial,
}

/// A quadratic model, and the curvatures of the rows that it has.
struct Approximation {
    local: Local<'static>,
    curvatures: Vec<f64>,
}

/// The point at work on a working set.
struct ProximalNewton<'a> {
    loss: LossSum<'a>,
    terms: Vec<usize>,
    /// The places of the terms, in the order of a first sweep.
    order: Vec<usize>,
    /// Those of the columns, and of the reals of x.
    indices: Vec<usize>,
    entries: Vec<usize>,
    columns: Vec<Column<'a>>,
    /// All the problem's coefficients, and their rows.
    x: Vec<f64>,
    fit: RowFit,
    curvature: LossCurvature,
    damping: f64,
    history: History,
    last: Option<Approximation>,
}

impl<'a> ProximalNewton<'a> {
    fn new(model: &Model<'a>, loss: LossSum<'a>, set: &WorkingSet, point: &Evaluation) -> Result<Self> {
        Self::on(model, loss, set.terms().to_vec(), set.order(), point.x.to_vec(), loss.fit_at(point))
    }

    fn on(
        model: &Model<'a>,
        loss: LossSum<'a>,
        terms: Vec<usize>,
        order: Vec<usize>,
        x: Vec<f64>,
        fit: RowFit,
    ) -> Result<Self> {
        let indices = columns_of(model, &terms);
        let columns = model.design.columns(&indices)?;
        let entries =
            indices.iter().flat_map(|k| k * model.design.lanes()..(k + 1) * model.design.lanes()).collect();
        let is_dense = columns.iter().all(|column| column.view().values().len() == fit.eta.len());
        let fits = is_dense && (1..=model.design.most_gram_columns()).contains(&columns.len());
        let (curvature, damping) = match model.plan.loss_curvature {
            LossCurvature::Diagonal => (LossCurvature::Diagonal, FIRST_DAMPING),
            LossCurvature::Whole if fits => (LossCurvature::Whole, LEAST_DAMPING),
            _ => (LossCurvature::Approximate, LEAST_DAMPING),
        };
        let history = History::default();
        Ok(Self {
            loss,
            terms,
            order,
            indices,
            entries,
            columns,
            x,
            fit,
            curvature,
            damping,
            history,
            last: None,
        })
    }

    fn finish(self, model: &Model<'_>) -> Result<Arc<Evaluation>> {
        model.evaluate(model.storable(self.x))
    }

    /// Moves the nonzeros to their values in a guess, if that is lower. None passes through zero.
    fn try_guess(&mut self, model: &Model<'_>, guess: &[f64]) {
        let mut x = self.x.clone();
        for term in self.terms.iter().map(|&index| model.penalty.term(index)) {
            let along: f64 = term.members().iter().map(|&k| guess[k] * self.x[k]).sum();
            let value = |k: usize| model.penalty.bounds.at(k).clamp(if along > 0.0 { guess[k] } else { 0.0 });
            term.members().iter().for_each(|&k| x[k] = value(k));
        }
        self.try_point(model, x);
    }

    /// Moves to x if that is lower.
    fn try_point(&mut self, model: &Model<'_>, x: Vec<f64>) -> bool {
        let change = self.change_to(&x, &self.fit.curvatures);
        let fit = self.loss.rows.fit(stepped(&self.fit.eta, 1.0, &change));
        self.move_if_lower(model, x, fit)
    }

    /// Where the last steps on one approximate model point to. The latest has led the subproblem to `target`.
    fn extrapolated(&mut self, subproblem: &Subproblem<'_>, target: &[f64]) -> Option<Vec<f64>> {
        if self.curvature != LossCurvature::Approximate {
            return None;
        }
        self.history.push(&Vec::from_iter(self.entries.iter().map(|&k| self.x[k])), subproblem.x.clone());
        let (all, places) = (self.history.extrapolated()?, subproblem.support());
        let moved = subproblem.coordinates_of(&places);
        let mut values: Vec<f64> = moved.iter().map(|&j| all[j]).collect();
        subproblem.stop_at_zero(&places, &mut values);
        let mut x = target.to_vec();
        moved.into_iter().zip(values).for_each(|(j, value)| x[self.entries[j]] = value);
        Some(x)
    }

    fn minimize(&mut self, model: &Model<'_>, effort: Effort, scope: Scope) -> Result<()> {
        let mut steps_left = if matches!(effort, Effort::ToTolerance) { EXACT_STEPS } else { ROUGH_STEPS };
        if self.curvature == LossCurvature::Approximate {
            steps_left *= LINEAR_STEPS;
        }
        self.history = History::default();
        let mut failures = 0;
        let mut has_just_failed = false;
        let mut penalties = Penalties::AsTheyAre;
        let mut work = 0;
        while steps_left > 0 && failures < MOST_FAILURES && (work < MOST_WORK || has_just_failed) {
            let Approximation { local, curvatures } = self.approximation(model)?;
            let mut subproblem = Subproblem::new(model, &local, &self.terms, &self.x);
            if penalties == Penalties::ByTangents {
                subproblem.reweight(model, |_| 0.0);
            }
            let descent = self.descend(&mut subproblem, effort, scope)?;
            let mut target = self.x.clone();
            subproblem.write(&mut target);
            work += subproblem.work;

            let switches = self.entries.iter().any(|&k| (target[k] == 0.0) != (self.x[k] == 0.0));
            let may_shorten = !model.penalty.is_nonconvex() || penalties == Penalties::ByTangents;
            // The pass that ends the round makes sure, and under a convex φ a further round is cheap.
            let may_be_last = descent == Descent::Whole && !model.penalty.is_nonconvex();
            let extrapolated =
                self.extrapolated(&subproblem, &target).filter(|_| descent == Descent::Partial);
            let has_moved = extrapolated.is_some_and(|x| self.try_point(model, x));
            let length = match has_moved || (may_be_last && self.try_last_step(model, &target)?) {
                true => 1.0,
                false => self.step_to(model, target, &curvatures, may_shorten),
            };
            let is_likely_done = may_be_last && length == 1.0;
            if length == 0.0 && !may_shorten && self.damping >= MOST_DAMPING_OF_JUMPS {
                (penalties, self.damping) = (Penalties::ByTangents, FIRST_DAMPING);
            } else if length == 0.0 {
                failures += 1;
                self.damping = (DAMPING_STEP * self.damping).max(1.0);
            } else if self.damping <= 1.0 && (descent == Descent::Needless || is_likely_done) {
                break;
            } else {
                if has_just_failed && !switches && model.penalty.is_nonconvex() {
                    penalties = Penalties::ByTangents;
                }
                steps_left -= 1;
                let next = if length == 1.0 {
                    self.damping / DAMPING_STEP
                } else {
                    (self.damping / length).min(1.0)
                };
                self.damping = next.max(LEAST_DAMPING);
            }
            has_just_failed = length == 0.0;
            self.last = (length == 1.0 || (length > 0.0 && self.curvature == LossCurvature::Approximate))
                .then_some(Approximation { local, curvatures });
        }
        Ok(())
    }

    /// The quadratic model at x: the last one with new slopes, if its curvatures are still good.
    fn approximation(&mut self, model: &Model<'_>) -> Result<Approximation> {
        let slopes = &self.fit.slopes;
        let curvatures = self.loss.rows.damped(&self.fit, self.damping);
        let most_drift = most_drift(self.curvature);
        if let Some(mut last) =
            self.last.take().filter(|last| drift(self.loss.rows, &last.curvatures, &curvatures) < most_drift)
        {
            if last.local.is_given() {
                last.local.residual[..self.entries.len()]
                    .copy_from_slice(&self.loss.products(&self.columns, slopes));
            } else {
                last.local.set_residual(LossSum::residual(&last.curvatures, slopes));
            }
            return Ok(last);
        }
        self.history = History::default();
        if self.curvature == LossCurvature::Whole {
            let local = self.loss.exact_local(self.indices.clone(), &self.columns, &self.fit, self.damping);
            return Ok(Approximation { local, curvatures });
        }
        let local = self.loss.weighted_local(self.indices.clone(), &self.columns, &curvatures, slopes);
        let local = local.summed(&self.loss.design, &|_| self.loss.products(&self.columns, slopes))?;
        if local.is_given() {
            return Ok(Approximation { local, curvatures });
        }
        // No product outlasts the curvatures, so a Gram block must pay for itself within the round.
        // Where sweeps prove slow, the descent takes Newton steps of its own.
        let by_gram = (1..=SMALL_GRAM.min(2 * local.rows())).contains(&local.size()) && local.is_dense();
        let local = match model.rounded() {
            _ if by_gram => local.by_gram(None),
            Some(_) if local.is_worth_rounding() => local.by_rounded_copy(),
            _ => local,
        };
        Ok(Approximation { local, curvatures })
    }

    /// Descends as far as the model can be trusted.
    fn descend(&self, subproblem: &mut Subproblem<'_>, effort: Effort, scope: Scope) -> Result<Descent> {
        /// The goal leaves room for steps that add up, which a first sweep has seen all of.
        const ROOM: f64 = 2.0;
        let first = match scope {
            Scope::All => Sweep::over(subproblem, self.order.iter().copied()),
            Scope::Nonzeros => Sweep::over(subproblem, subproblem.support().iter().copied()),
        };
        let goal = goal(subproblem, effort);
        if first.largest <= ROOM * goal.step {
            return Ok(Descent::Needless);
        }
        if self.curvature == LossCurvature::Approximate {
            descend(subproblem, Goal { step: LINEAR_FORCING * first.largest, ..goal }, scope)?;
            return Ok(Descent::Partial);
        }
        let is_near = first.largest <= NEAR * goal.step;
        let step = if is_near { goal.step } else { FORCING * first.largest };
        descend(subproblem, Goal { step, ..goal }, scope)?;
        Ok(if is_near { Descent::Whole } else { Descent::Partial })
    }

    /// Goes to the target if the objective falls. The pass that ends the round reuses the fit there.
    fn try_last_step(&mut self, model: &Model<'_>, target: &[f64]) -> Result<bool> {
        let fit = self.loss.fit(target)?;
        Ok(self.move_if_lower(model, target.to_vec(), fit))
    }

    fn move_if_lower(&mut self, model: &Model<'_>, x: Vec<f64>, fit: RowFit) -> bool {
        let is_lower = fit.value + self.penalty(model, &x) < self.fit.value + self.penalty(model, &self.x);
        if is_lower {
            self.x = x;
            self.fit = fit;
        }
        is_lower
    }

    /// Goes to the model's minimizer, or some of the way, if the objective falls as it should. Gives
    /// the share of the way, which is 0 if it does not.
    fn step_to(&mut self, model: &Model<'_>, target: Vec<f64>, curvatures: &[f64], may_shorten: bool) -> f64 {
        let rows = self.loss.rows;
        let change = self.change_to(&target, curvatures);
        let linear = rows.dot(&self.fit.slopes, &change);
        let quadratic = 0.5 * rows.squares(&change, curvatures);
        let penalty = self.penalty(model, &self.x);
        let noise = rows.noise(&self.fit) + 4.0 * f64::EPSILON * penalty;
        let mut x = target.clone();
        for shortenings in 0..=if may_shorten { MOST_SHORTENINGS } else { 0 } {
            let length = SHORTENING.powi(shortenings);
            if shortenings > 0 {
                self.entries.iter().for_each(|&k| x[k] = self.x[k] + length * (target[k] - self.x[k]));
            }
            let fit = rows.fit(stepped(&self.fit.eta, length, &change));
            let penalty_rise = self.penalty(model, &x) - penalty;
            let promised = (length * (linear + length * quadratic) + penalty_rise).min(0.0);
            if fit.value - self.fit.value + penalty_rise <= SUFFICIENT * promised + noise {
                self.x = x;
                self.fit = fit;
                return length;
            }
        }
        0.0
    }

    /// The change of η on the way to these coefficients.
    fn change_to(&self, x: &[f64], curvatures: &[f64]) -> Vec<f64> {
        let steps: Vec<f64> = self.entries.iter().map(|&k| x[k] - self.x[k]).collect();
        self.loss.change(&self.columns, &steps, curvatures)
    }

    /// The penalty of the working set.
    fn penalty(&self, model: &Model<'_>, x: &[f64]) -> f64 {
        let of_term = |&index: &usize| {
            let term = model.penalty.term(index);
            let magnitude = term.norm(x);
            if magnitude == 0.0 {
                0.0
            } else {
                term.level * term.phi.value(magnitude) + 0.5 * model.penalty.ridge * magnitude * magnitude
            }
        };
        self.terms.iter().map(of_term).sum()
    }
}

/// How far the curvatures have moved: in all, or a tenth of the most that one row's has.
fn drift(rows: &RowLosses, old: &[f64], new: &[f64]) -> f64 {
    const ONE_ROW: f64 = 0.1;
    let changes = stepped(new, -1.0, old);
    let share = |(new, old): (&f64, &f64)| (new - old) / (new + old + f64::MIN_POSITIVE);
    let shares: Vec<f64> = new.iter().zip(old).map(share).collect();
    (rows.sum(&changes, f64::abs) / rows.sum(new, f64::abs)).max(ONE_ROW * rows.ranks.max(max_abs(&shares)))
}
