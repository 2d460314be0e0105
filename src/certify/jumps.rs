//! Jumps of one term from or to zero, judged on the loss itself.
//!
//! A quadratic model can promise a jump that does not gain, and miss one that does. So the model
//! only picks the few terms that are worth a look along their line.

use super::residual::{Move, is_jump};
use super::scales::allowed_error;
use crate::datafit::Evaluation;
use crate::datafit::loss_sum::LossSum;
use crate::error::Result;
use crate::kernel::{dot, sort_by_score, stepped};
use crate::loss::RowFit;
use crate::model::Model;
use crate::model::natural_scales::entry_thresholds;
use crate::model::plan::Jumps;
use crate::penalty::{Smoothing, Term, Thresholds};

/// The zeros whose present curvature is measured, and the terms of each kind that get a look.
const MEASURED: usize = 48;
const LOOKS: usize = 8;
/// A zero gets a look if its gradient is this share of its threshold.
const NEAR_ENTRY: f64 = 0.6;
/// A nonzero gets one if the model prices its removal below this many times its penalty.
const NEAR_EXIT: f64 = 2.5;
/// The steps along a line, to see if a term can enter and to find the α at which it does.
const TRIAL_STEPS: usize = 6;
const EXACT_STEPS: usize = 40;
/// After two steps, a term that has not come to this share of its α will not reach it.
const HOPELESS: f64 = 0.7;

/// The best way in for a zero term.
#[derive(Default)]
struct Entry {
    /// The largest α·weight at which it pays.
    level: f64,
    magnitude: f64,
    /// What the loss falls by.
    fall: f64,
}

fn has_jumps(term: &Term<'_>) -> bool {
    term.phi.is_concave() && !term.phi.is_convex() && term.level > 0.0 && !term.is_pinned()
}

/// The loss about a point.
pub(super) struct Lines<'a> {
    model: &'a Model<'a>,
    loss: LossSum<'a>,
    point: &'a Evaluation,
    fit: RowFit,
}

impl<'a> Lines<'a> {
    /// `None` unless jumps are judged so, and the penalty has any.
    pub fn at(model: &'a Model<'a>, point: &'a Evaluation) -> Option<Self> {
        let loss = model
            .data
            .loss()
            .filter(|_| model.plan.jumps == Jumps::OnLoss && model.penalty.is_nonconvex())?;
        Some(Self { model, loss, point, fit: loss.fit_at(point) })
    }

    /// Jumps that are each seen to lower the objective.
    pub fn jumps(&self) -> Result<Vec<Move>> {
        let (model, mut moves) = (self.model, Vec::new());
        self.entries(&mut moves)?;
        self.exits(&mut moves)?;
        // Only what `jump` will take counts, or a run would stall on the rest.
        let least_gain = 4.0 * model.slack(model.cost_of(self.point, Smoothing::None)?);
        let allowed_error = allowed_error(model, self.point);
        moves.retain(|found| found.gain > least_gain && is_jump(model, found, allowed_error));
        Ok(moves)
    }

    /// The largest α at which a term gains by leaving zero, given an estimate for each term's index.
    /// The model is at α = 1.
    pub fn entry_alpha(&self, mut estimates: Vec<(f64, usize)>) -> Result<f64> {
        /// An estimate is taken to be within this factor.
        const SLACK: f64 = 2.0;
        /// The search stops just short of the best way in, and the term must stay out all the same.
        const MARGIN: f64 = 1.0 + 1e-9;
        sort_by_score(&mut estimates, |item| -item.0);
        let mut largest: f64 = 0.0;
        for (rank, (estimate, index)) in estimates.into_iter().enumerate() {
            let term = self.model.penalty.term(index);
            if SLACK * estimate <= largest {
                break;
            } else if !has_jumps(&term) || term.phi.follows_alpha() || term.norm(&self.point.x) > 0.0 {
                largest = largest.max(estimate);
            } else if rank < MEASURED {
                let by_sliding = self.downhill(&term).1 / term.phi.slope(0.0);
                largest = largest.max(by_sliding / term.level);
                if self.entry(&term, Some(largest * term.level))?.level >= HOPELESS * largest * term.level {
                    largest = largest.max(MARGIN * self.entry(&term, None)?.level / term.level);
                }
            }
        }
        Ok(largest)
    }

    /// The change of η for a step of a term's members.
    fn change(&self, term: &Term<'_>, steps: &[f64]) -> Result<Vec<f64>> {
        let columns = self.model.design.columns(&Vec::from_iter(term.columns(self.model.design.lanes())))?;
        Ok(self.loss.change(&columns, steps, &self.fit.curvatures))
    }

    /// The steepest way out of zero that the constraints allow, of length 1, and the loss's fall along it.
    fn downhill(&self, term: &Term<'_>) -> (Vec<f64>, f64) {
        let allowed = |&k: &usize| self.model.penalty.bounds.at(k).cone().clamp(-self.point.gradient[k]);
        let direction: Vec<f64> = term.members().iter().map(allowed).collect();
        let length = dot(&direction, &direction).sqrt();
        (direction.iter().map(|entry| entry / length).collect(), length)
    }

    /// Maximizes the loss's fall over φ(t) by Dinkelbach's iteration, with a Newton step for each of
    /// its subproblems. It ends early once it knows whether `wanted` is reached.
    fn entry(&self, term: &Term<'_>, wanted: Option<f64>) -> Result<Entry> {
        let rows = self.loss.rows;
        let (direction, steepness) = self.downhill(term);
        let mut best = Entry::default();
        if steepness == 0.0 {
            return Ok(best);
        }
        let line = self.change(term, &direction)?;
        let room = |(&k, &entry): (&usize, &f64)| self.model.penalty.bounds.at(k).divided_by(entry).upper;
        let longest = term.members().iter().zip(&direction).map(room).fold(f64::INFINITY, f64::min);
        let ridge = self.model.penalty.ridge;
        let curvature = |fit: &RowFit, damping: f64| {
            let (mut centred, curvatures) = (line.clone(), rows.damped(fit, damping));
            rows.centre(&mut centred, &curvatures);
            ridge + rows.squares(&centred, &curvatures)
        };
        let mut t = 0.7 * steepness / curvature(&self.fit, 1.0);
        for step in 0..wanted.map_or(EXACT_STEPS, |_| TRIAL_STEPS) {
            t = t.min(longest);
            let there = rows.fit(stepped(&self.fit.eta, t, &line));
            let fall = self.fit.value - there.value - 0.5 * ridge * t * t;
            let level = fall / term.phi.value(t);
            if level.is_nan() || level <= best.level {
                t = 0.5 * (t + best.magnitude);
                continue;
            }
            let is_settled = level <= best.level * (1.0 + 1e-13);
            best = Entry { level, magnitude: t, fall };
            let is_known =
                wanted.is_some_and(|wanted| level > 1.01 * wanted || (step > 0 && level < HOPELESS * wanted));
            if is_settled || is_known {
                break;
            }
            let slope = rows.ranks.sum(dot(&there.slopes, &line)) + ridge * t + level * term.phi.slope(t);
            t = (t - slope / curvature(&there, 0.1)).clamp(0.3 * t, 3.0 * t);
        }
        Ok(best)
    }

    /// The zeros that are nearest to their thresholds under the typical curvature.
    fn strongest_zeros(&self) -> Vec<Term<'a>> {
        let model = self.model;
        let thresholds = entry_thresholds(model);
        let slopes = model.penalty.bounds.unresisted_at_zero(&self.point.gradient);
        let (slopes, sizes) =
            (model.penalty.phi.magnitudes(&slopes), model.penalty.phi.magnitudes(&self.point.x));
        let score = |index: usize| slopes[index].abs() / thresholds[index];
        let is_candidate = |&index: &usize| sizes[index] == 0.0 && score(index) > 0.0;
        let mut zeros: Vec<usize> = (0..thresholds.len()).filter(is_candidate).collect();
        if zeros.len() > MEASURED {
            zeros.select_nth_unstable_by(MEASURED, |&j, &k| score(k).total_cmp(&score(j)).then(j.cmp(&k)));
            zeros.truncate(MEASURED);
        }
        zeros.into_iter().map(|index| model.penalty.term(index)).filter(has_jumps).collect()
    }

    /// The `LOOKS` terms with the highest scores above 1. `score` gets the curvatures of a term's members.
    fn best(
        &self,
        terms: Vec<Term<'a>>,
        mut score: impl FnMut(&Term<'_>, &[f64]) -> f64,
    ) -> Result<Vec<Term<'a>>> {
        let lanes = self.model.design.lanes();
        let indices = terms.iter().flat_map(|term| term.columns(lanes)).collect();
        let of_columns = self.loss.local_at(self.point, indices)?.norms;
        let norms = Vec::from_iter(of_columns.into_iter().flat_map(|norm| std::iter::repeat_n(norm, lanes)));
        let mut rest = &norms[..];
        let mut rated = Vec::new();
        for term in terms {
            let (own, later) = rest.split_at(term.members().len());
            rest = later;
            rated.push((score(&term, own), term));
        }
        rated.retain(|rated| rated.0 > 1.0);
        sort_by_score(&mut rated, |item| -item.0);
        Ok(rated.into_iter().take(LOOKS).map(|rated| rated.1).collect())
    }

    fn entries(&self, moves: &mut Vec<Move>) -> Result<()> {
        let mut thresholds = Thresholds::new();
        let nearness = |term: &Term<'_>, norms: &[f64]| {
            let curvature = norms.iter().copied().fold(0.0, f64::max) + self.model.penalty.ridge;
            self.downhill(term).1 / (NEAR_ENTRY * term.entry_threshold(curvature, &mut thresholds))
        };
        for term in self.best(self.strongest_zeros(), nearness)? {
            let Entry { magnitude, fall, .. } = self.entry(&term, Some(term.level))?;
            let values = self.downhill(&term).0.iter().map(|entry| magnitude * entry).collect();
            moves.push(self.jump(&term, values, magnitude, fall - term.level * term.phi.value(magnitude)));
        }
        Ok(())
    }

    fn exits(&self, moves: &mut Vec<Move>) -> Result<()> {
        let Evaluation { x, gradient, .. } = self.point;
        let ridge = |t: f64| 0.5 * self.model.penalty.ridge * t * t;
        let penalty = |term: &Term<'_>| term.level * term.phi.value(term.norm(x)) + ridge(term.norm(x));
        let may_leave =
            |term: &Term<'_>| term.members().iter().all(|&k| self.model.penalty.bounds.at(k).contains(0.0));
        let cheapness = |term: &Term<'_>, norms: &[f64]| {
            let rises =
                term.members().iter().zip(norms).map(|(&k, norm)| x[k] * (0.5 * norm * x[k] - gradient[k]));
            NEAR_EXIT * penalty(term) / rises.sum::<f64>().max(f64::MIN_POSITIVE)
        };
        let nonzeros = self.model.penalty.nonzero_terms(x).filter(has_jumps).filter(may_leave).collect();
        for term in self.best(nonzeros, cheapness)? {
            let steps: Vec<f64> = term.members().iter().map(|&k| -x[k]).collect();
            let there = self.loss.rows.fit(stepped(&self.fit.eta, 1.0, &self.change(&term, &steps)?));
            let gain = penalty(&term) - (there.value - self.fit.value);
            moves.push(self.jump(&term, vec![0.0; steps.len()], term.norm(x), gain));
        }
        Ok(())
    }

    fn jump(&self, term: &Term<'_>, values: Vec<f64>, length: f64, gain: f64) -> Move {
        let origin = self.model.origin;
        let size = length * term.largest(&origin.norms) * term.largest(origin.sensitivity());
        Move { term: term.index, values, gain, size }
    }
}
