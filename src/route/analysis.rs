//! The route of the analysis form: reweighting around the best convex method that applies.

use super::schedule::{Relaxation, Schedule};
use super::{Attempt, Request, Route};
use crate::analysis::method::{Method, UNCERTIFIED};
use crate::analysis::{Analysis, chain, plan};
use crate::datafit::Evaluation;
use crate::descent::rounds::Iterate;
use crate::error::Result;
use crate::kernel::Shared;
use crate::model::Model;
use crate::penalty::{Penalty, Smoothing};
use crate::stored::{auto2, stored_as};

/// The relative gap of a relaxed round, and of the ℓ¹ solve that opens a run.
const RELAXED_GAP: f64 = 1e-3;
const OPENING_GAP: f64 = 1e-5;
/// The most calls that one round may take.
const MOST_REPEATS: u64 = 30;
/// The weights change once their own problem's gap is below this share of the residual.
const INNER_SHARE: f64 = 0.25;
/// A signal up to this long is also solved from its data, which now and then ends lower.
const SHORT_SIGNAL: usize = 20_000;
/// A search that gains less than this share of F is the last.
const WORTH_ANOTHER_SEARCH: f64 = 1e-6;

/// How a further attempt starts.
#[derive(Clone, Copy, Debug)]
enum Start {
    Schedule(Schedule),
    /// At the data of a denoising problem, if F is lower there than at any point so far.
    Data,
    /// At the data, whatever F is there.
    DataAnyway,
}

stored_as!(enum Start = auto2::Start { Schedule(inner), Data, DataAnyway });

#[derive(Clone, Debug)]
pub(crate) struct AnalysisRoute {
    method: Method,
    /// The attempts that are still to come, the next one last.
    starts: Vec<Start>,
    /// Whether the next round solves the ℓ¹ problem, which the answer must not be worse than.
    is_opening: bool,
    /// The calls so far under the present weights, or 0 if new ones are due.
    repeats: u64,
    /// The Λx that the weights were taken at.
    anchor: Vec<f64>,
    multipliers: Shared,
    /// The gap at which the method of a convex problem could do no better.
    final_gap: Option<f64>,
    can_search: bool,
}

stored_as!(struct AnalysisRoute = auto2::AnalysisRoute {
    method, starts, is_opening, repeats, anchor, multipliers, final_gap, can_search
});

impl AnalysisRoute {
    pub fn new(model: &Analysis<'_>, request: Request) -> Result<Self> {
        model.check_kernel()?;
        let method = plan::method(model)?;
        let mut starts = Vec::new();
        if model.penalty.is_nonconvex() {
            let is_cheap = matches!(method, Method::Chain) && model.size() <= SHORT_SIGNAL;
            starts.push(if request.thorough || is_cheap { Start::DataAnyway } else { Start::Data });
            starts.extend(request.thorough.then_some(Start::Schedule(Schedule::Deep)));
        }
        Ok(Self {
            method,
            starts,
            is_opening: model.penalty.is_nonconvex(),
            repeats: 0,
            anchor: Vec::new(),
            multipliers: Shared::default(),
            final_gap: None,
            can_search: false,
        })
    }

    /// Takes new weights at x, unless the method is still at work on the last.
    fn reweight(&mut self, model: &Analysis<'_>, x: &[f64]) -> Result<()> {
        match &mut self.method {
            // Splitting has its own Λx, with exact zeros, and follows the weights as they change.
            Method::Splitting(splitting) => self.anchor = splitting.split(model).to_vec(),
            _ if self.repeats > 0 => {}
            method => {
                self.anchor = model.penalty.lift_exactly(x)?.into_owned();
                method.reweight();
            }
        }
        Ok(())
    }

    /// Some work on a convex problem, towards this relative gap.
    fn advance(&mut self, convex: &Analysis<'_>, x: &[f64], goal: f64) -> Result<(Iterate, bool)> {
        let solved = self.method.advance(convex, (x, &self.multipliers), goal)?;
        self.multipliers = solved.multipliers.into();
        Ok((Iterate { point: solved.point, residual: solved.gap }, solved.is_final))
    }

    fn descend_convex(&mut self, model: &Analysis<'_>, x: Shared) -> Result<Iterate> {
        if let Some(residual) = self.final_gap {
            return Ok(Iterate { point: model.evaluate(x)?, residual });
        }
        plan::reconsider(&mut self.method, model)?;
        let (mut iterate, is_final) = self.advance(model, &x, model.tolerance)?;
        if !self.method.certifies_its_rounds() && iterate.residual <= model.tolerance {
            iterate.residual = self.certify(model, &iterate.point)?;
        }
        self.final_gap = is_final.then_some(iterate.residual);
        Ok(iterate)
    }
}

impl Route for AnalysisRoute {
    fn first_attempt(&mut self, model: &Model<'_>, start: &Shared) -> Result<Attempt> {
        let mut attempt = Schedule::Gentle.attempt(model, start, 1);
        attempt.rounds.extend(attempt.rounds.last().copied());
        Ok(attempt)
    }

    fn next_attempt(&mut self, model: &Model<'_>, lowest: &Shared) -> Result<Option<Attempt>> {
        let model = &analysis_of(model)?;
        while let Some(start) = self.starts.pop() {
            if let Start::Schedule(schedule) = start {
                let zero = model.feasible_start(Some(model.origin.at_zero.x.clone()));
                return Ok(Some(schedule.attempt(model, &zero, 1)));
            }
            let Some(masses) = model.diagonal_curvature() else { continue };
            let samples = model.origin.at_zero.gradient.iter().zip(masses);
            let data = samples.map(|(gradient, mass)| -gradient / (mass + model.penalty.ridge));
            let data = model.storable(model.penalty.feasible(data.collect()));
            let is_lower = model.cost(&data, Smoothing::None)? < model.cost(lowest, Smoothing::None)?;
            if is_lower || matches!(start, Start::DataAnyway) {
                return Ok(Some(Attempt::direct(&data.into())));
            }
        }
        Ok(None)
    }

    fn begin(&mut self, model: &Model<'_>, x: &[f64]) -> Result<()> {
        let model = &analysis_of(model)?;
        self.repeats = 0;
        self.multipliers = Shared::default();
        self.final_gap = None;
        self.can_search = matches!(self.method, Method::Chain) && model.penalty.is_nonconvex();
        self.method.begin(model, x)
    }

    fn relax(&mut self, model: &Model<'_>, x: Shared, round: Relaxation) -> Result<Iterate> {
        let model = &analysis_of(model)?;
        self.reweight(model, &x)?;
        let (penalty, goal): (Penalty, f64) = match self.is_opening {
            true => (model.penalty.phi.straightened(), OPENING_GAP),
            false => (round.uneven_tangent(model, &self.anchor), RELAXED_GAP),
        };
        let convex = model.under(&penalty, round.boost);
        let (iterate, is_final) = self.advance(&convex, &x, goal)?;
        let is_loose = matches!(self.method, Method::Splitting(_)) && !self.is_opening;
        self.repeats += 1;
        if is_final || is_loose || iterate.residual <= goal || self.repeats >= MOST_REPEATS {
            self.repeats = 0;
            self.is_opening = false;
        }
        Ok(iterate)
    }

    fn repeats_round(&self) -> bool {
        self.repeats > 0
    }

    fn descend(&mut self, model: &Model<'_>, x: Shared, residual: f64) -> Result<Iterate> {
        let model = &analysis_of(model)?;
        if model.penalty.phi.is_convex() {
            return self.descend_convex(model, x);
        }
        self.reweight(model, &x)?;
        let tangent = model.tangent_at(&self.anchor);
        let goal = match self.method {
            // The zeros of an exact method are taken at their word.
            Method::Interior(_) => model.tolerance,
            _ => INNER_SHARE * residual.clamp(model.tolerance, RELAXED_GAP.max(model.tolerance)),
        };
        let (inner, is_final) = self.advance(&model.under(&tangent, 1.0), &x, goal)?;
        if matches!(self.method, Method::Interior(_)) && !is_final {
            self.repeats += 1;
            return Ok(inner);
        }
        let residual = self.certify(model, &inner.point)?;
        let is_solved = is_final || inner.residual <= INNER_SHARE * residual.min(RELAXED_GAP);
        self.repeats = if is_solved { 0 } else { self.repeats + 1 };
        Ok(Iterate { point: inner.point, residual })
    }

    fn can_search(&self) -> bool {
        self.can_search
    }

    fn search(&mut self, model: &Model<'_>, x: Shared) -> Result<Option<Iterate>> {
        let model = &analysis_of(model)?;
        self.can_search = false;
        let Some(moved) = chain::search(model, &x) else { return Ok(None) };
        let point = model.evaluate(moved)?;
        let before = model.cost(&x, Smoothing::None)?;
        let gain = before - model.cost_of(&point, Smoothing::None)?;
        self.can_search = gain > WORTH_ANOTHER_SEARCH * before.abs();
        Ok((gain > 0.0).then_some(Iterate { point, residual: UNCERTIFIED }))
    }

    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64> {
        plan::certificate(&self.method, &analysis_of(model)?, point, &self.multipliers)
    }

    fn patience(&self) -> u64 {
        match self.method {
            Method::Chain => 5,
            Method::Synthesis => super::blocks::PATIENCE,
            // These are not monotone, so a stall takes long to be sure of.
            _ => 50,
        }
    }

    fn is_monotone(&self) -> bool {
        matches!(self.method, Method::Chain)
    }

    fn multipliers(&self) -> Shared {
        self.multipliers.clone()
    }
}

pub(super) fn analysis_of<'a>(model: &Model<'a>) -> Result<Analysis<'a>> {
    Analysis::of(model)
        .ok_or_else(|| crate::Error::invalid("the run began on a problem in the analysis form"))
}
