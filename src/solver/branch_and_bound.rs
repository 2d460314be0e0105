//! The solver that proves a minimum global.

use argmin::core::KV;

use super::auto::phases::Phases;
use super::driver::{Method, Run, Step, solver};
use super::{Status, keys};
use crate::descent::rounds;
use crate::error::{Error, Result};
use crate::kernel::{Shared, are_equal};
use crate::model::Model;
use crate::penalty::Smoothing;
use crate::proof::{self, Incumbent, Tree};
use crate::stored::{self, stored_as};

/// Finds the global minimum, and proves it by a lower bound on F.
///
/// It first takes the steps of [`Auto`](super::Auto). A convex problem is then proved by its duality gap. Any other is
/// cut into parts, each with a convex relaxation, until none can lie more than the gap below the best point.
/// A run that is stopped anywhere has that point and a true [`bound`](Self::bound). It is
/// [`Converged`](Status::Converged) only once it is proved.
///
/// ```
/// use flexsparse::ndarray::array;
/// use flexsparse::prelude::*;
///
/// let data = LeastSquares::new(array![[1.0, 0.9], [0.0, 0.4], [0.2, 0.0]], array![2.0, 0.5, 0.1])?;
/// let problem = Regularized::new(data, Power::new(0.5)?, 0.1)?;
/// let result = Executor::new(problem, BranchAndBound::new().with_gap(1e-6)?).run()?;
/// let bound = result.solver.bound();
/// assert!(bound.proved && bound.lower_bound <= result.state.cost);
/// # Ok::<(), flexsparse::argmin::core::Error>(())
/// ```
///
/// # Requirements on the optimization problem
///
/// Real least squares on a matrix, with a power or a concave family for each coefficient. A ridge, bounds, an
/// intercept, standardizing and sample weights are all taken. Any other problem must be convex and have a
/// [duality gap](crate::problem::Optimality::duality_gap).
#[derive(Clone, Debug)]
pub struct BranchAndBound {
    run: Run,
    descent: Phases,
    /// `None` until the descent has ended.
    tree: Option<Tree>,
    gap: f64,
    memory_cap: usize,
    cost: f64,
    lower_bound: f64,
}

stored_as!(solver BranchAndBound = stored::proof::BranchAndBound { run, descent, tree, gap, memory_cap, cost, lower_bound });

/// How far a point can be above the global minimum.
#[derive(Clone, Copy, Debug, PartialEq, serde::Serialize)]
#[non_exhaustive]
pub struct Bound {
    /// No x has a lower F.
    pub lower_bound: f64,
    /// The distance from that to the best point's F, relative to the latter.
    pub gap: f64,
    /// Whether that is within the gap that was asked for.
    pub proved: bool,
    /// The parts of the space that have been looked at.
    pub nodes: u64,
}

impl Default for BranchAndBound {
    fn default() -> Self {
        let (run, descent) = Default::default();
        Self { run, descent, tree: None, gap: 1e-4, memory_cap: 256 << 20, cost: f64::MAX, lower_bound: 0.0 }
    }
}

impl BranchAndBound {
    /// The solver with its default gap and memory.
    pub fn new() -> Self {
        Self::default()
    }

    /// The relative gap that counts as a proof, in (0, 1), and by default 1e-4.
    pub fn with_gap(self, gap: f64) -> std::result::Result<Self, Error> {
        match gap > 0.0 && gap < 1.0 {
            true => Ok(Self { gap, ..self }),
            false => Err(Error::out_of_range("gap", None, gap, "lie in (0, 1)")),
        }
    }

    /// The bytes of open nodes beyond which the search goes depth first, by default 256 MiB.
    #[must_use]
    pub fn with_memory_cap(self, bytes: usize) -> Self {
        Self { memory_cap: bytes, ..self }
    }

    /// Begins with a [thorough](super::Auto::with_thorough) search.
    #[must_use]
    pub fn with_thorough(mut self, thorough: bool) -> Self {
        self.descent.request.thorough = thorough;
        self
    }

    /// What the run has shown so far of the point in its state.
    pub fn bound(&self) -> Bound {
        self.bound_from(self.lower_bound)
    }

    fn bound_from(&self, lower_bound: f64) -> Bound {
        let lower_bound = lower_bound.min(self.cost);
        let gap = if lower_bound == self.cost {
            0.0
        } else {
            ((self.cost - lower_bound) / self.cost.abs()).min(f64::MAX)
        };
        Bound {
            lower_bound,
            gap,
            proved: gap <= self.gap,
            nodes: self.tree.as_ref().map_or(0, |tree| tree.solved),
        }
    }

    /// The gap, the tolerance, and whether it is thorough.
    pub(crate) fn settings(&self) -> (f64, Option<f64>, bool) {
        (self.gap, self.run.tolerance, self.descent.request.thorough)
    }

    /// A step of the descent. After its last, the proof begins.
    fn descended(&mut self, model: &Model<'_>, step: Step) -> Result<Step> {
        self.cost = step.cost;
        if step.outcome.is_none() {
            return Ok(step);
        }
        let multipliers = self.descent.multipliers();
        let model =
            &Model { multipliers: Some(&multipliers[..]).filter(|known| !known.is_empty()), ..*model };
        let by_gap = proof::dual_bound(model, &*model.evaluate(step.x.clone())?)?;
        self.lower_bound = by_gap.into_iter().fold(self.lower_bound, f64::max);
        let branches = !self.bound().proved && proof::obstacle(model).is_none();
        let incumbent = Incumbent { x: step.x.clone(), cost: step.cost };
        self.tree = Some(if branches { Tree::new(model, &incumbent) } else { Tree::default() });
        Ok(Step { outcome: self.outcome(), ..step })
    }

    /// A small tree that proves this point spares the wide search for a lower one.
    fn short_proof(&self, model: &Model<'_>, x: &Shared) -> Result<Option<Tree>> {
        /// Each doubles the nodes.
        const CALLS: usize = 5;
        let mut incumbent = Incumbent { x: x.clone(), cost: self.cost };
        let mut tree = Tree::new(model, &incumbent);
        for _ in 0..CALLS {
            tree.advance(model, &mut incumbent, self.gap, self.memory_cap)?;
            if incumbent.cost < self.cost {
                break;
            }
            if self.bound_from(tree.lower_bound()).proved {
                return Ok(Some(tree));
            }
        }
        Ok(None)
    }

    fn outcome(&self) -> Option<Status> {
        match self.tree.as_ref()? {
            _ if self.bound().proved => Some(Status::Converged),
            tree => tree.is_done().then_some(Status::Unproved),
        }
    }
}

impl Method for BranchAndBound {
    fn run(&mut self) -> &mut Run {
        &mut self.run
    }

    fn start(&mut self, model: &Model<'_>, start: Option<Shared>) -> Result<Step> {
        proof::check(model)?;
        (self.tree, self.lower_bound) = (None, model.data.floor().unwrap_or_default());
        let step = self.descent.start(&model.screened(), start)?;
        self.descended(model, step)
    }

    fn step(&mut self, model: &Model<'_>, x: Shared) -> Result<Step> {
        if self.tree.is_none() && self.descent.is_about_to_explore() && proof::obstacle(model).is_none() {
            self.tree = self.short_proof(model, &x)?;
        }
        let Some(tree) = &mut self.tree else {
            let step = self.descent.step(&model.screened(), x, self.run.report.epsilon > 0.0)?;
            return self.descended(model, step);
        };
        let mut incumbent = Incumbent { x: x.clone(), cost: self.cost };
        tree.advance(model, &mut incumbent, self.gap, self.memory_cap)?;
        (self.cost, self.lower_bound) =
            (incumbent.cost, self.lower_bound.max(tree.lower_bound()).min(incumbent.cost));
        let residual = match are_equal(&x, &incumbent.x) {
            true => self.run.report.residual,
            false => rounds::residual_at(model, &*model.evaluate(incumbent.x.clone())?)?,
        };
        let mut step = Step::new(model, incumbent.x, incumbent.cost, residual, Smoothing::None)?;
        step.report.stage = self.run.report.stage;
        Ok(Step { outcome: self.outcome(), ..step })
    }

    fn multipliers(&self) -> Shared {
        self.descent.multipliers()
    }

    fn add_keys(&self, kv: &mut KV) {
        let Bound { lower_bound, gap, nodes, .. } = self.bound();
        kv.insert(keys::LOWER_BOUND, lower_bound.into());
        kv.insert(keys::GAP, gap.into());
        kv.insert(keys::NODES, nodes.into());
    }
}

solver!(BranchAndBound, "Branch and bound");
