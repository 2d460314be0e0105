//! The ways to a low minimum, one for each kind of problem. They know nothing of argmin.
//!
//! | route | takes | by |
//! | --- | --- | --- |
//! | [`blocks`] | a data term with columns | block coordinate descent, Newton steps and a search over supports |
//! | [`by_calls`] | a user's cost or nonlinear model | damped Newton steps on a quadratic model, by the block engine |
//! | [`first_order`] | any other operator, and the mixed norm | accelerated proximal gradients and Newton-CG |
//! | [`analysis`] | a penalty on Λx | reweighting around a direct, interior-point, primal-dual or splitting method |

pub(crate) mod analysis;
pub(crate) mod blocks;
mod by_calls;
pub(crate) mod first_order;
pub(crate) mod schedule;
pub(crate) mod valley;

use schedule::Relaxation;

use crate::datafit::Evaluation;
use crate::descent::rounds::Iterate;
use crate::error::Result;
use crate::kernel::{Shared, count_nonzero};
use crate::model::Model;
use crate::model::plan::RouteKind;
use crate::search::Depth;
use crate::stored::{auto2, stored_as};

/// What `Auto` asks of a route. Each call does bounded work, and all that steers the next call is
/// in the route's stored fields.
pub(crate) trait Route {
    /// The attempt that opens the run, from a feasible start.
    fn first_attempt(&mut self, model: &Model<'_>, start: &Shared) -> Result<Attempt>;

    /// A further attempt, if one is worth its work, given the lowest point so far.
    fn next_attempt(&mut self, model: &Model<'_>, lowest: &Shared) -> Result<Option<Attempt>>;

    /// Forgets the attempt before, and prepares to go on from x.
    fn begin(&mut self, model: &Model<'_>, x: &[f64]) -> Result<()>;

    /// A loose solve of a convex stand-in for the problem. The residual is that of the stand-in.
    fn relax(&mut self, model: &Model<'_>, x: Shared, round: Relaxation) -> Result<Iterate>;

    /// Whether the last round needs another call of [`relax`](Self::relax).
    fn repeats_round(&self) -> bool {
        false
    }

    /// Some descent on the problem itself, from a point with this residual.
    fn descend(&mut self, model: &Model<'_>, x: Shared, residual: f64) -> Result<Iterate>;

    /// Whether [`search`](Self::search) has anything left to try in this attempt.
    fn can_search(&self) -> bool {
        false
    }

    /// Whether the next call of [`search`](Self::search) begins the wide one, which costs more than all before it.
    fn is_about_to_explore(&self) -> bool {
        false
    }

    /// A point below the local minimizer x, if this part of the search finds one.
    fn search(&mut self, _model: &Model<'_>, _x: Shared) -> Result<Option<Iterate>> {
        Ok(None)
    }

    /// The residual that certifies a point once it is within the tolerance.
    fn certify(&self, model: &Model<'_>, point: &Evaluation) -> Result<f64>;

    /// The descents in a row without progress that make a stall.
    fn patience(&self) -> u64;

    /// Whether [`descend`](Self::descend) never raises the objective.
    fn is_monotone(&self) -> bool {
        true
    }

    /// The multipliers of Λx behind the last certificate.
    fn multipliers(&self) -> Shared {
        Shared::default()
    }
}

/// One way down: relaxed rounds from a start, then a descent and a search.
#[derive(Clone, Debug, Default)]
pub(crate) struct Attempt {
    pub start: Shared,
    /// The first one last.
    pub rounds: Vec<Relaxation>,
}

impl Attempt {
    /// A descent from x as it is.
    pub fn direct(x: &Shared) -> Self {
        Self { start: x.clone(), rounds: Vec::new() }
    }
}

/// What the user has said about the run.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Request {
    pub thorough: bool,
    /// Whether the start is near the answer, as on a path.
    pub warm: bool,
}

stored_as!(struct Request = auto2::Request { thorough, warm });

impl Request {
    fn depth(self, model: &Model<'_>) -> Depth {
        match self {
            Self { thorough: true, .. } => Depth::Thorough,
            Self { warm: true, .. } => Depth::Quick,
            Self { .. } if model.plan.role.only_ranks => Depth::Quick,
            Self { .. } => Depth::Normal,
        }
    }

    /// Whether the start needs no relaxed rounds. A dense one, as a ridge fit is, says little about the support,
    /// unless it comes from the point before on a path.
    fn is_near(self, model: &Model<'_>, start: &[f64]) -> bool {
        let most = if model.plan.role.is_repeated { usize::MAX } else { model.size().div_ceil(4) };
        self.warm && (1..most).contains(&count_nonzero(start))
    }
}

/// The route of a run.
#[derive(Clone, Debug)]
pub(crate) enum AnyRoute {
    Blocks(blocks::Blocks),
    FirstOrder(first_order::FirstOrder),
    Analysis(analysis::AnalysisRoute),
    ByCalls(by_calls::ByCalls),
}

stored_as!(enum AnyRoute = auto2::AnyRoute { Blocks(inner), FirstOrder(inner), Analysis(inner), ByCalls(inner) });

impl AnyRoute {
    pub fn choose(model: &Model<'_>, request: Request) -> Result<Self> {
        Ok(match model.plan.route {
            RouteKind::Blocks => Self::Blocks(blocks::Blocks::new(model, request)),
            RouteKind::ByCalls => Self::ByCalls(by_calls::ByCalls::new(model, request)),
            RouteKind::FirstOrder => Self::FirstOrder(first_order::FirstOrder::new(model, request)),
            RouteKind::Analysis => {
                Self::Analysis(analysis::AnalysisRoute::new(&analysis::analysis_of(model)?, request)?)
            }
        })
    }

    pub fn as_route(&self) -> &dyn Route {
        match self {
            Self::Blocks(route) => route,
            Self::FirstOrder(route) => route,
            Self::Analysis(route) => route,
            Self::ByCalls(route) => route,
        }
    }

    pub fn as_route_mut(&mut self) -> &mut dyn Route {
        match self {
            Self::Blocks(route) => route,
            Self::FirstOrder(route) => route,
            Self::Analysis(route) => route,
            Self::ByCalls(route) => route,
        }
    }
}
