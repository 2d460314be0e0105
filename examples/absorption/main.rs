//! Finds three absorbing spots in a rod from noisy states: a sparse coefficient of a differential equation.
//!
//!     cargo run --release --example absorption

#[path = "../plot/mod.rs"]
mod plot;
mod rod;

use flexsparse::argmin::core::{Error, Operator};
use flexsparse::ndarray::Array1;
use flexsparse::prelude::*;
use plot::charts::{self, Chart};
use plotters::chart::SeriesLabelPosition::UpperRight;
use rand::prelude::*;
use rand_distr::StandardNormal;
use rod::Rod;

const NODES: usize = 40;
const SPOTS: [(usize, f64); 3] = [(7, 400.0), (18, 250.0), (28, 150.0)];

fn along_the_rod(x: &Array1<f64>) -> Vec<(f64, f64)> {
    x.iter().enumerate().map(|(k, &x)| ((k + 1) as f64 / (NODES + 1) as f64, x)).collect()
}

fn main() -> Result<(), Error> {
    let mut truth = Array1::zeros(NODES);
    SPOTS.iter().for_each(|&(node, strength)| truth[node] = strength);
    let (clean, mut rng) = (Rod.apply(&truth)?, StdRng::seed_from_u64(0));
    let noise = clean.mapv(|_| 0.003 * rng.sample::<f64, _>(StandardNormal));
    let data = NonlinearLeastSquares::new(Rod, clean + &noise)?;
    let problem = Regularized::new(data, Power::new(0.5)?, 1.0)?.with_dimension(NODES)?;

    let path = AlphaPath::new().choose(&problem, &Rule::Discrepancy(1.05 * noise.dot(&noise).sqrt()))?;
    let alpha = path.chosen().ok_or_else(|| Error::msg("the path was stopped"))?.alpha();
    let problem = problem.with_alpha(alpha)?;
    println!("The discrepancy principle chooses alpha = {alpha:.2e}. The spots are {SPOTS:?}.\n");

    let solvers = [
        ("IRLS", BoxedSolver::new(Continuation::new(MonotoneIrls::new()))),
        ("reweighted l1", BoxedSolver::new(Continuation::new(ReweightedL1::new()))),
        ("Auto", BoxedSolver::new(Auto::new())),
    ];
    let (mut coefficients, mut residuals) = (vec![("truth".to_owned(), along_the_rod(&truth))], Vec::new());
    for (name, solver) in solvers {
        let history = History::new();
        let result = Executor::new(problem.clone(), solver)
            .add_observer(history.clone(), ObserverMode::Always)
            .run()?;
        let (solution, jacobians) = (Solution::from_run(&result)?, result.problem.counts["jacobian_count"]);
        let spots =
            solution.coefficients().iter().map(|x| x.round()).enumerate().filter(|spot| spot.1 != 0.0);
        println!(
            "{name:15}{} after {jacobians:3} Jacobians, F = {:.4e}: {:?}",
            solution.status(),
            solution.objective(),
            Vec::from_iter(spots)
        );
        coefficients.push((name.to_owned(), along_the_rod(solution.coefficients())));
        let point =
            |record: &Record| (record.iteration as f64, record.residual.unwrap_or(1.0).max(1e-12).log10());
        residuals.push((name.to_owned(), history.records().iter().map(point).collect()));
    }
    let chart = |title: &str, x_label, y_label, lines| Chart {
        title: title.into(),
        x_label,
        y_label,
        legend: UpperRight,
        lines,
    };
    charts::draw(
        "absorption.svg",
        &[
            chart("Absorption", "position", "x", coefficients),
            chart("Convergence", "iteration", "log10 of the residual", residuals),
        ],
    )
}
