//! Runs of any solver on any problem, behind one type, so that few generics are compiled.

use flexsparse::argmin::core::observers::Observe;
use flexsparse::argmin::core::{CostFunction, Gradient, Hessian, KV, Solver};
use flexsparse::argmin_math::ArgminDot;
use flexsparse::problem::{DataTerm, Optimality};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::*;

pub type Route = (SolverKind, Form);

pub const AUTO: Route = (SolverKind::Auto, Form::Dense);

/// The solvers of the unsmoothed problem.
pub const EXACT: [SolverKind; 3] = [SolverKind::Auto, SolverKind::ActiveSet, SolverKind::ProximalGradient];

pub const SOLVERS: [SolverKind; 6] = [
    SolverKind::Auto,
    SolverKind::ActiveSet,
    SolverKind::ProximalGradient,
    SolverKind::Irls,
    SolverKind::ReweightedL1,
    SolverKind::Lbfgs,
];

/// Each of these solvers on each of these forms that it takes.
pub fn routes(kinds: &[SolverKind], forms: &[Form]) -> Vec<Route> {
    let mut routes = pairs(kinds.iter().copied(), forms.iter().copied());
    routes.retain(|route| !matches!(route, (SolverKind::ActiveSet, Form::Free | Form::Own)));
    routes
}

pub fn all_routes() -> Vec<Route> {
    routes(&SOLVERS, &MAPS)
}

/// How near default settings come to x on a well-conditioned problem. A continuation ends at an ε
/// that is 1e-6 of a threshold, and L-BFGS loses its line search before that.
pub fn accuracy((kind, _): Route) -> f64 {
    match kind {
        SolverKind::Lbfgs => 1e-3,
        SolverKind::Irls | SolverKind::ReweightedL1 => 1e-5,
        _ => 1e-6,
    }
}

/// The settings of a run.
#[derive(Clone, Default)]
pub struct Run {
    pub config: SolverConfig,
    pub start: Option<Vector>,
    pub max_iters: Option<u64>,
    pub timeout: Option<Duration>,
    pub descent: DescentCheck,
}

impl Run {
    pub fn new(kind: SolverKind) -> Self {
        let mut run = Self::default();
        run.config.solver = kind;
        run
    }

    pub fn start(self, start: &Vector) -> Self {
        Self { start: Some(start.clone()), ..self }
    }

    pub fn max_iters(self, limit: u64) -> Self {
        Self { max_iters: Some(limit), ..self }
    }

    pub fn tolerance(mut self, tolerance: f64) -> Self {
        self.config.tolerance = Some(tolerance);
        self
    }

    pub fn epsilon(mut self, start: f64, end: f64) -> Self {
        (self.config.eps_start, self.config.eps_end) = (Some(start), Some(end));
        self
    }

    /// Runs with a solver other than that of the configuration.
    pub fn with<D, S>(self, problem: &Regularized<D>, solver: S) -> Result<Outcome, ArgminError>
    where
        D: DataTerm<Param = Vector, Float = f64>,
        S: Solver<Regularized<D>, SolverState>,
    {
        let (history, iterates) = (History::new(), Iterates::default());
        let mut executor = Executor::new(problem.clone(), solver)
            .configure(|mut state| {
                state.param = self.start;
                state.max_iters(self.max_iters.unwrap_or(u64::MAX)).counting(true)
            })
            .add_observer(history.clone(), ObserverMode::Always)
            .add_observer(iterates.clone(), ObserverMode::Always)
            .add_observer(self.descent, ObserverMode::Always);
        if let Some(timeout) = self.timeout {
            executor = executor.timeout(timeout);
        }
        let result = executor.run()?;
        let solution = Solution::from_run(&result)?;
        let iterates = iterates.take();
        Ok(Outcome { solution, state: result.state, records: history.records(), iterates })
    }
}

pub struct Outcome {
    pub solution: Solution,
    pub state: SolverState,
    pub records: Vec<Record>,
    /// The start and the first steps, as many as fit in a few megabytes.
    pub iterates: Vec<Vector>,
}

impl Outcome {
    /// The last iterate, with nothing set to zero.
    pub fn x(&self) -> &Vector {
        self.state.get_best_param().unwrap()
    }
}

#[derive(Clone, Default)]
pub struct Iterates(Arc<Mutex<Vec<Vector>>>);

impl Iterates {
    pub fn take(&self) -> Vec<Vector> {
        std::mem::take(&mut *self.0.lock().unwrap())
    }
}

impl Observe<SolverState> for Iterates {
    fn observe_init(&mut self, _: &str, state: &SolverState, kv: &KV) -> Result<(), ArgminError> {
        self.observe_iter(state, kv)
    }

    fn observe_iter(&mut self, state: &SolverState, _: &KV) -> Result<(), ArgminError> {
        let (mut iterates, x) = (self.0.lock().unwrap(), state.get_param().unwrap());
        if iterates.len() * x.len() < 500_000 {
            iterates.push(x.clone());
        }
        Ok(())
    }
}

pub trait AnyProblem {
    /// Every run is under a `DescentCheck`.
    fn run(&self, run: Run) -> Result<Outcome, ArgminError>;
    fn report(&self, x: &Vector) -> Optimality;
    fn largest_alpha(&self) -> f64;
    fn cost_at(&self, x: &Vector) -> f64;
    fn gradient_at(&self, x: &Vector) -> Vector;
    fn hessian_times(&self, x: &Vector, v: &Vector) -> Vector;
}

impl<D: DataTerm<Param = Vector, Float = f64>> AnyProblem for Regularized<D> {
    fn run(&self, run: Run) -> Result<Outcome, ArgminError> {
        let solver: AnySolver = run.config.build()?;
        run.with(self, solver)
    }

    fn report(&self, x: &Vector) -> Optimality {
        self.optimality(x).unwrap()
    }

    fn largest_alpha(&self) -> f64 {
        self.alpha_max().unwrap()
    }

    fn cost_at(&self, x: &Vector) -> f64 {
        self.cost(x).unwrap()
    }

    fn gradient_at(&self, x: &Vector) -> Vector {
        self.gradient(x).unwrap()
    }

    fn hessian_times(&self, x: &Vector, v: &Vector) -> Vector {
        ArgminDot::dot(&self.hessian(x).unwrap(), v)
    }
}
