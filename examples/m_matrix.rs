//! The paper's M-matrix experiment: Algorithm 1 on a 63 × 63 grid, with exponents from 1.1 to 0.11.
//!
//!     cargo run --release --example m_matrix [FOLDER]

mod plot;

use flexsparse::argmin::core::{Error, Gradient};
use flexsparse::gallery;
use flexsparse::prelude::*;
use plot::images::{self, Scale};

const D: usize = 63;

/// α, and the paper's iterations, singular coefficients, Σ|x|^p and residual.
const PAPER: [(f64, [&str; 4]); 6] = [
    (1e-4, ["163", "7", "2e3", "8e-10"]),
    (1e-3, ["785", "41", "2e3", "8e-9"]),
    (1e-2, ["2046", "269", "2e3", "9e-9"]),
    (1e-1, ["1984", "2617", "812", "4e-9"]),
    (1.0, ["131", "3869", "9.6", "3e-15"]),
    (10.0, ["15", "3969", "7.3", "1e-15"]),
];

fn main() -> Result<(), Error> {
    let (a, y) = gallery::m_matrix(D)?;
    let penalty = Power::per_coefficient(gallery::m_matrix_exponents(D))?;
    let problem = Regularized::new(LeastSquares::new(a, y)?, penalty.clone(), 1.0)?;

    println!("The paper's figures are in brackets.\n");
    println!("| α | last ε | iterations | singular | Σ\\|x\\|^p | residual | F | F by `Auto` |");
    println!("| --- | --- | --- | --- | --- | --- | --- | --- |");
    let mut pictures = Vec::new();
    // The paper states a last ε of 1e-6, but its last two sums need a much smaller one.
    let runs = PAPER.iter().map(|&row| (row, 1e-6)).chain(PAPER[4..].iter().map(|&row| (row, 1e-12)));
    for ((alpha, [iterations, singular, sum, residual]), epsilon) in runs {
        let problem = problem.clone().with_alpha(alpha)?;
        let solver =
            Continuation::new(MonotoneIrls::new()).with_epsilon(1e-1, epsilon)?.with_tolerance(1e-9)?;
        let result = Executor::new(problem.clone(), solver).run()?;
        let (irls, auto) = (Solution::from_run(&result)?, problem.solve()?);
        assert_eq!((irls.status(), auto.status()), (Status::Converged, Status::Converged));

        // The paper measures the last iterate, in which singular coefficients are not yet zero.
        let x = result.state().get_best_param().expect("a finished run has an iterate");
        let gradient = problem.with_smoothing(Smoothing::Quadratic(epsilon))?.gradient(x)?;
        println!(
            "| {alpha} | {epsilon:e} | {} ({iterations}) | {} ({singular}) | {:.1} ({sum}) | {:.0e} ({residual}) | {:.4} | {:.4} |",
            irls.iterations(),
            D * D - irls.nonzeros(),
            penalty.value(&x.to_vec())?,
            gradient.fold(0.0, |largest: f64, g| largest.max(g.abs())),
            irls.objective(),
            auto.objective(),
        );
        if alpha == 1e-2 || alpha == 1e-1 {
            pictures.push((format!("Algorithm 1, α = {alpha}"), irls));
        }
        if alpha == 1e-1 {
            pictures.push((format!("Auto, α = {alpha}"), auto));
        }
    }

    let limit = pictures[0].1.coefficients().fold(0.0, |largest: f64, x| largest.max(x.abs()));
    let mut grids = Vec::new();
    for (name, solution) in &pictures {
        let grid = solution.coefficients().view().into_shape_with_order((D, D))?;
        grids.push((format!("{name}: F = {:.1}", solution.objective()), grid));
    }
    images::draw("m-matrix.svg", Scale::Signed(limit), &grids)
}
