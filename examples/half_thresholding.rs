//! A solver of your own: iterative half thresholding (Xu, Chang, Xu and Zhang, 2012), beside ours.

use flexsparse::argmin::core::{Error, KV, Problem, Solver, TerminationReason};
use flexsparse::capability::{Objective, ProximalPoint};
use flexsparse::ndarray::Array1;
use flexsparse::prelude::*;

type Deblurring = Regularized<LeastSquares<Convolution>>;
type Stepped = Result<(SolverState, Option<KV>), Error>;

/// x⁺ = H(x − μ∇f(x)), with a step μ of at most 1/‖A‖².
struct HalfThresholding(f64);

/// H(v), the minimizer of ½(u − v)² + λ√|u|.
fn half_threshold(v: f64, lambda: f64) -> f64 {
    if v.abs() <= 1.5 * lambda.powf(2.0 / 3.0) {
        return 0.0;
    }
    let angle = (lambda / 4.0 * (v.abs() / 3.0).powf(-1.5)).acos();
    2.0 / 3.0 * v * (1.0 + (2.0 / 3.0 * (std::f64::consts::PI - angle)).cos())
}

impl Solver<Deblurring, SolverState> for HalfThresholding {
    fn name(&self) -> &str {
        "Half thresholding"
    }

    fn next_iter(&mut self, problem: &mut Problem<Deblurring>, state: SolverState) -> Stepped {
        let deblurring = problem.problem.as_ref().ok_or(Error::msg("the problem is gone"))?;
        let x = state.get_param().map_or_else(|| deblurring.zero(), |x| Ok(x.clone()))?;
        let (_, gradient) = deblurring.data_term(&x)?;
        let next = (x - self.0 * gradient).mapv(|v| half_threshold(v, self.0 * deblurring.alpha()));

        let converged = deblurring.residual(&next)? <= 1e-8;
        let mut state = state.cost(problem.cost(&next)?).param(next);
        // Near the end the costs are equal up to rounding, and argmin would keep an earlier iterate.
        state.best_param.clone_from(&state.param);
        Ok((if converged { state.terminate_with(TerminationReason::SolverConverged) } else { state }, None))
    }
}

fn run(problem: &Deblurring, solver: impl Solver<Deblurring, SolverState>) -> Result<(), Error> {
    let name = solver.name().to_owned();
    let result = Executor::new(problem.clone(), solver).configure(|state| state.max_iters(10_000)).run()?;
    let end = Solution::from_run(&result)?;
    println!("{name}: {}, F = {:.6}, {} spikes", end.status(), end.objective(), end.nonzeros());
    Ok(())
}

fn main() -> Result<(), Error> {
    // A spike every 20 samples, blurred. The kernel sums to 1, so ‖A‖ ≤ 1.
    let y = Array1::from_shape_fn(100, |k| [0.2, 0.6, 0.2].get((k + 10) % 20).copied().unwrap_or(0.0));
    let data = LeastSquares::new(Convolution::new(&[0.2, 0.6, 0.2], 100)?, y)?;
    let problem = Regularized::new(data, Power::new(0.5)?, 0.02)?;
    run(&problem, HalfThresholding(1.0))?;
    run(&problem, Auto::new())
}
