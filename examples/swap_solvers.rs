//! One problem under every solver: ours, two of argmin's, and one named by a configuration.
//!
//!     cargo run --release --example swap_solvers

use flexsparse::argmin::core::Error;
use flexsparse::argmin::solver::linesearch::MoreThuenteLineSearch;
use flexsparse::argmin::solver::newton::NewtonCG;
use flexsparse::argmin::solver::quasinewton::LBFGS;
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::prelude::*;
use rand::prelude::*;
use rand_distr::StandardNormal;

fn report(name: &str, solution: &Solution) {
    println!(
        "{name:20}{:20}{:>10}{:>12.6}{:>10}{:>14.0e}",
        solution.status(),
        solution.iterations(),
        solution.objective(),
        solution.nonzeros(),
        solution.stationarity(),
    );
}

fn main() -> Result<(), Error> {
    let mut rng = StdRng::seed_from_u64(0);
    let a = Array2::from_shape_simple_fn((60, 120), || rng.sample::<f64, _>(StandardNormal) / 8.0);
    let planted = Array1::from_shape_fn(120, |k| if k % 10 == 0 { rng.random_range(1.0..2.0) } else { 0.0 });
    let y = a.dot(&planted).mapv(|y| y + 0.01 * rng.sample::<f64, _>(StandardNormal));
    let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 0.02)?;

    // Each solver has a type of its own, so this is a macro and not a loop.
    macro_rules! run {
        ($name:literal, $solver:expr) => {
            report($name, &Solution::from_run(&Executor::new(problem.clone(), $solver).run()?)?)
        };
    }
    println!("{:20}{:20}iterations   objective  nonzeros  stationarity", "solver", "status");
    run!("Auto", Auto::new());
    run!("ActiveSet", ActiveSet::new());
    run!("ProximalGradient", ProximalGradient::new());
    run!("MonotoneIrls", Continuation::new(MonotoneIrls::new()));
    run!("ReweightedL1", Continuation::new(ReweightedL1::new()));

    // Line searches compare costs, which limits them to a moderate ε and tolerance.
    let lbfgs = LBFGS::new(MoreThuenteLineSearch::new(), 10);
    run!("L-BFGS", Continuation::new(lbfgs).with_epsilon(1.0, 1e-3)?.with_tolerance(1e-6)?);
    let newton = NewtonCG::new(MoreThuenteLineSearch::new());
    run!("Newton-CG", Continuation::new(newton).with_epsilon(1.0, 1e-3)?.with_tolerance(1e-6)?);

    let config: SolverConfig = serde_json::from_str(r#"{"solver": "irls", "accelerate": true}"#)?;
    run!("from JSON", config.build()?);
    Ok(())
}
