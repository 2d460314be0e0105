//! The paper's reweighted ℓ¹ method.

use argmin::core::{CostFunction, IterState, Problem, Solver, TerminationStatus};

use super::SolverState;
use super::run::{
    L1_COUNT, Run, Stepped, Target, called, count, default_epsilon, host_of, iterate_of, problem_of,
    returned, start_of, with_tolerance,
};
use crate::capability::WeightedL1;
use crate::error::{Result, handing_back};
use crate::model::session::Memory;
use crate::penalty::Smoothing;
use crate::stored::{Storable, format1, stored_as};
use crate::vector::{Float, Vector};

const PATIENCE: u64 = 10;

/// Iteratively reweighted ℓ¹ minimization, at one ε.
///
/// It minimizes the shifted objective, with φ_k(|x_k| + ε) for each concave φ_k. From zero, or the
/// start that you give, each step solves
///
/// x⁺ = argmin f(x) + α Σ w_k s_k |x_k| with s_k = φ_k′(|x_k| + ε),
///
/// which lowers that objective by at least ½‖A(x⁺ − x)‖² plus α times the Bregman distance of −φ.
///
/// In a `Regularized`, a φ_k that is not concave stays in the subproblem as it is. The subproblem goes to
/// coordinate descent on working sets where the matrix has entries, and else to accelerated proximal gradients;
/// your own cost gets one quasi-Newton step on it. A large one gets a bounded share of work before the next
/// reweighting: the objective still falls, and limits are met in time.
///
/// ε is that of the problem's smoothing, or else the median threshold of the proximal points.
/// `Smoothing::Shifted(0.0)` is allowed: an infinite slope then holds its coefficient at zero.
///
/// # Requirements on the optimization problem
///
/// [`WeightedL1`]. A `Regularized` may have any data term and penalty, but not the analysis form.
///
/// # Reference
///
/// D. Ghilli, D. A. Lorenz and E. Resmerita, *Nonconvex flexible sparsity regularization*, section 6.
#[derive(Clone, Debug, Default)]
pub struct ReweightedL1 {
    run: Run,
    /// Kept for a `Regularized`: its memory between steps.
    inner: Memory,
}

impl Storable for Memory {
    type Form = format1::Accelerated;

    fn store(&self) -> Self::Form {
        format1::Accelerated { previous: self.anchor.clone(), age: 0, stiffness: self.stiffness }
    }

    fn load(form: Self::Form) -> Self {
        Self { anchor: form.previous, stiffness: form.stiffness, pause: 0 }
    }
}

stored_as!(solver ReweightedL1 = format1::ReweightedL1 { run, inner });

impl<O, P, F> Solver<O, IterState<P, P, (), (), (), F>> for ReweightedL1
where
    O: WeightedL1 + CostFunction<Param = P, Output = F>,
    P: Vector<Float = F>,
    F: Float,
{
    fn name(&self) -> &str {
        "Reweighted L1"
    }

    fn init(&mut self, problem: &mut Problem<O>, mut state: SolverState<P>) -> Stepped<SolverState<P>> {
        handing_back(|| {
            let objective = problem_of(problem)?;
            self.inner = Memory::default();
            self.run.begin(objective, &state)?;
            let epsilon = match objective.smoothing() {
                Smoothing::None => default_epsilon(objective)?,
                given => given.epsilon(),
            };
            self.run.smooth(objective, Smoothing::Shifted(epsilon))?;

            let x = start_of(objective, state.param.clone())?;
            // A problem that has no weights says so now, even if its start needs no step.
            called("l1_weights", objective.l1_weights(&x))?;
            self.move_to(x, problem, &mut state)?;
            self.run.publish_smoothed(problem, state)
        })
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, mut state: SolverState<P>) -> Stepped<SolverState<P>> {
        handing_back(|| {
            if !self.run.resume_smoothed(problem, &mut state)? {
                count(problem, L1_COUNT);
                let (objective, x) = (problem_of(problem)?, iterate_of(&state)?);
                self.lend_memory(objective);

                let weights = called("l1_weights", objective.l1_weights(x))?;
                let next = returned("lower_l1", x.to_reals().len(), objective.lower_l1(x, &weights))?;

                self.take_memory(objective);
                self.move_to(next, problem, &mut state)?;
            }
            self.run.publish_smoothed(problem, state)
        })
    }

    fn terminate_internal(&mut self, state: &SolverState<P>) -> TerminationStatus {
        self.run.termination(state)
    }

    fn terminate(&mut self, _: &SolverState<P>) -> TerminationStatus {
        self.run.verdict()
    }
}

with_tolerance!(ReweightedL1);

impl ReweightedL1 {
    /// The solver with its default tolerance.
    pub fn new() -> Self {
        Self::default()
    }

    fn move_to<P: Vector>(
        &mut self,
        x: P,
        problem: &mut Problem<impl Target<P>>,
        state: &mut SolverState<P>,
    ) -> Result<()> {
        let residual = called("residual", problem_of(problem)?.residual(&x))?;
        self.run.accept(problem, state, x, residual)?;
        self.run.outcome = self.run.judge(problem_of(problem)?, state.cost, PATIENCE)?;
        Ok(())
    }

    fn lend_memory(&self, problem: &mut impl WeightedL1) {
        if let Some(host) = host_of(problem) {
            host.session.memory.clone_from(&self.inner);
        }
    }

    fn take_memory(&mut self, problem: &mut impl WeightedL1) {
        if let Some(host) = host_of(problem) {
            self.inner = std::mem::take(&mut host.session.memory);
        }
    }
}
