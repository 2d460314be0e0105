//! The loop of phases over a route.

use super::incumbent::{Incumbent, Verdict};
use crate::descent::rounds::Iterate;
use crate::error::Result;
use crate::kernel::{Shared, are_equal, is_zero};
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::route::schedule::Relaxation;
use crate::route::{AnyRoute, Attempt, Request, Route};
use crate::solver::Status;
use crate::solver::driver::{Progress, Step};
use crate::stored::{auto2, stored_as};

#[derive(Clone, Debug, Default)]
pub(in crate::solver) struct Phases {
    pub request: Request,
    /// Chosen when the problem is first seen.
    pub(super) route: Option<AnyRoute>,
    pub(super) phase: Phase,
    /// The stage that observers see.
    pub(super) stage: u64,
    pub(super) current: Current,
    pub(super) incumbent: Incumbent,
}

stored_as!(struct Phases = auto2::Phases { request, route, phase, stage, current, incumbent });

#[derive(Clone, Debug, Default)]
pub(super) enum Phase {
    /// The rounds that are left, the next one last.
    Relax {
        rounds: Vec<Relaxation>,
    },
    Descend {
        progress: Progress,
    },
    #[default]
    Search,
    /// A last descent, from an incumbent at which no attempt has ended.
    Certify {
        progress: Progress,
    },
    End(Status),
}

stored_as!(enum Phase = auto2::Phase {
    Relax { rounds }, Descend { progress }, Search, Certify { progress }, End(inner)
});

/// The point at work, which may lie above the incumbent.
#[derive(Clone, Debug, Default)]
pub(super) struct Current {
    pub x: Shared,
    pub cost: f64,
    pub residual: f64,
}

stored_as!(struct Current = auto2::Current { x, cost, residual });

impl Phases {
    pub fn start(&mut self, model: &Model<'_>, start: Option<Shared>) -> Result<Step> {
        let request = Request { warm: self.request.warm && start.is_some(), ..self.request };
        let mut route = AnyRoute::choose(model, request)?;
        let zero = &model.origin.at_zero;
        let start = model.feasible_start(start);
        let attempt = route.as_route_mut().first_attempt(model, &start)?;
        let first = if model.penalty.bounds.contains(&zero.x) {
            zero.clone()
        } else {
            model.evaluate(start.clone())?
        };
        self.incumbent = Incumbent::new(&first.x, model.cost_of(&first, Smoothing::None)?);
        self.phase = self.begin(route.as_route_mut(), model, attempt)?;
        self.incumbent.ceiling = self.incumbent.cost;
        self.route = Some(route);
        self.stage = 0;
        if is_zero(&zero.gradient) && is_zero(&start) {
            self.phase = Phase::End(Status::Converged);
        }
        self.report(model, 0.0)
    }

    /// `was_relaxed` says whether the step before had an ε, and so a stage of its own.
    pub fn step(&mut self, model: &Model<'_>, x: Shared, was_relaxed: bool) -> Result<Step> {
        self.incumbent.x = x;
        let mut route = match self.route.take() {
            Some(route) => route,
            None => self.route_after_migration(model)?,
        };
        let epsilon = match &self.phase {
            Phase::Relax { rounds } => rounds.last().map_or(0.0, |round| round.epsilon(model)),
            _ => 0.0,
        };
        if epsilon > 0.0 || was_relaxed {
            self.stage += 1;
        }
        self.phase = self.advance(route.as_route_mut(), model)?;
        self.route = Some(route);
        self.report(model, epsilon)
    }

    pub fn is_about_to_explore(&self) -> bool {
        matches!(self.phase, Phase::Search)
            && self.route.as_ref().is_some_and(|route| route.as_route().is_about_to_explore())
    }

    pub fn multipliers(&self) -> Shared {
        match (&self.incumbent.verdict, &self.route) {
            (Some(verdict), _) => verdict.multipliers.clone(),
            (None, Some(route)) => route.as_route().multipliers(),
            (None, None) => Shared::default(),
        }
    }

    /// Does the work of one phase, and gives the phase after it.
    fn advance(&mut self, route: &mut dyn Route, model: &Model<'_>) -> Result<Phase> {
        match std::mem::take(&mut self.phase) {
            Phase::Relax { mut rounds } => {
                if let Some(round) = rounds.pop() {
                    let relaxed = route.relax(model, std::mem::take(&mut self.current.x), round)?;
                    self.visit(model, relaxed)?;
                    rounds.extend(route.repeats_round().then_some(round));
                }
                self.after_rounds(route, model, rounds)
            }
            Phase::Descend { mut progress } => match self.descend(route, model, &mut progress)? {
                None => Ok(Phase::Descend { progress }),
                Some(status) => self.after_descent(route, model, status),
            },
            Phase::Search => {
                if let Some(lower) = route.search(model, self.current.x.clone())? {
                    self.visit(model, lower)?;
                }
                if self.current.residual > model.tolerance {
                    return Ok(Phase::Descend { progress: Progress::default() });
                }
                self.after_descent(route, model, Status::Converged)
            }
            Phase::Certify { mut progress } => match self.descend(route, model, &mut progress)? {
                None => Ok(Phase::Certify { progress }),
                Some(status) => {
                    self.judge_incumbent(route, model, status, f64::INFINITY)?;
                    Ok(self.end().unwrap_or(Phase::End(Status::Stalled)))
                }
            },
            ended @ Phase::End(_) => Ok(ended),
        }
    }

    fn begin(&mut self, route: &mut dyn Route, model: &Model<'_>, attempt: Attempt) -> Result<Phase> {
        route.begin(model, &attempt.start)?;
        let start = model.evaluate(attempt.start)?;
        let residual = route.certify(model, &start)?;
        self.visit(model, Iterate { point: start, residual })?;
        Ok(if attempt.rounds.is_empty() {
            Phase::Descend { progress: Progress::default() }
        } else {
            Phase::Relax { rounds: attempt.rounds }
        })
    }

    fn after_rounds(
        &mut self,
        route: &dyn Route,
        model: &Model<'_>,
        rounds: Vec<Relaxation>,
    ) -> Result<Phase> {
        if !rounds.is_empty() {
            return Ok(Phase::Relax { rounds });
        }
        self.current.residual = route.certify(model, &*model.evaluate(self.current.x.clone())?)?;
        Ok(Phase::Descend { progress: Progress::default() })
    }

    /// One step of descent, and its status if it is the last.
    fn descend(
        &mut self,
        route: &mut dyn Route,
        model: &Model<'_>,
        progress: &mut Progress,
    ) -> Result<Option<Status>> {
        if self.current.residual > model.tolerance {
            let lower = route.descend(model, std::mem::take(&mut self.current.x), self.current.residual)?;
            self.visit(model, lower)?;
        }
        Ok(progress.judge(model, self.current.cost, self.current.residual, route.patience()))
    }

    fn after_descent(&mut self, route: &mut dyn Route, model: &Model<'_>, status: Status) -> Result<Phase> {
        /// The relative rise that buys a certificate: rounding, or the swing of a method that is not monotone.
        const ROUNDING: f64 = 1e-10;
        const SWING: f64 = 1e-6;
        let allowance = match route.is_monotone() {
            true => ROUNDING,
            false if model.penalty.is_nonconvex() => SWING,
            false => f64::INFINITY,
        };
        self.judge_incumbent(route, model, status, allowance)?;
        if status == Status::Converged && route.can_search() {
            return Ok(Phase::Search);
        }
        if let Some(attempt) = route.next_attempt(model, &self.incumbent.x)? {
            return self.begin(route, model, attempt);
        }
        if let Some(end) = self.end() {
            return Ok(end);
        }
        self.begin(route, model, Attempt::direct(&self.incumbent.x))?;
        Ok(Phase::Certify { progress: Progress::default() })
    }

    fn visit(&mut self, model: &Model<'_>, Iterate { point, residual }: Iterate) -> Result<()> {
        let cost = model.cost_of(&point, Smoothing::None)?;
        self.incumbent.offer(model, &point.x, cost);
        self.current = Current { x: point.x.clone(), cost, residual };
        Ok(())
    }

    /// Gives the incumbent the verdict of a descent that has ended. If that converged above it, by no
    /// more than the relative `allowance`, the one of the two that can be certified is kept.
    fn judge_incumbent(
        &mut self,
        route: &dyn Route,
        model: &Model<'_>,
        status: Status,
        allowance: f64,
    ) -> Result<()> {
        let Current { ref x, cost, mut residual } = self.current;
        if !are_equal(x, &self.incumbent.x) {
            if status != Status::Converged || self.incumbent.verdict.is_some() {
                return Ok(());
            }
            let own_residual = route.certify(model, &*model.evaluate(self.incumbent.x.clone())?)?;
            if own_residual <= model.tolerance {
                residual = own_residual;
            } else if cost <= self.incumbent.ceiling && cost - self.incumbent.cost <= allowance * cost.abs() {
                self.incumbent.replace(x, cost);
                // The cost does not rise within a stage.
                self.stage += 1;
            } else {
                return Ok(());
            }
        }
        self.incumbent.verdict = Some(Verdict { status, residual, multipliers: route.multipliers() });
        Ok(())
    }

    /// The end of the run, if the incumbent has a verdict.
    fn end(&mut self) -> Option<Phase> {
        let verdict = self.incumbent.verdict.as_ref()?;
        self.current.residual = verdict.residual;
        Some(Phase::End(verdict.status))
    }

    fn report(&self, model: &Model<'_>, epsilon: f64) -> Result<Step> {
        let Incumbent { x, cost, .. } = &self.incumbent;
        let mut step = Step::new(model, x.clone(), *cost, self.current.residual, Smoothing::None)?;
        step.report.epsilon = epsilon;
        step.report.stage = self.stage;
        if let Phase::End(status) = self.phase {
            step.outcome = Some(status);
        }
        Ok(step)
    }
}
