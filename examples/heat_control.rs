//! The paper's heat-control experiment: two actuators steer a rod to a target temperature.
//!
//!     cargo run --release --example heat_control [FOLDER]

mod plot;

use flexsparse::argmin::core::{Error, Gradient};
use flexsparse::gallery;
use flexsparse::ndarray::{Array1, s};
use flexsparse::prelude::*;
use plot::charts::{self, Chart};
use plotters::chart::SeriesLabelPosition::UpperLeft;

const ALPHAS: [f64; 3] = [1e-2, 1e-1, 1.0];

/// For each α, the paper's iterations, singular coefficients, Σ|u|^p and residual.
type Figures = [[&'static str; 4]; 3];
const FIXED: Figures =
    [["35", "99", "6.3", "1e-17"], ["60", "100", "4.7", "1e-11"], ["23", "100", "1e-6", "1e-16"]];
const FLEXIBLE: Figures =
    [["28", "99", "6", "1e-17"], ["33", "100", "1e-6", "1e-17"], ["19", "100", "1e-7", "1e-18"]];
const LOGARITHMIC: Figures =
    [["51", "97", "10", "1e-1"], ["51", "98", "1.9", "1e-2"], ["50", "98", "0.7", "1e-2"]];

/// Prints a row for each α, which starts from the one before. Returns the controls for the first.
fn experiment(name: &str, penalty: Penalty, exponents: &[f64], paper: Figures) -> Result<Array1<f64>, Error> {
    let (a, y) = gallery::heat_control();
    let problem = Regularized::new(LeastSquares::new(a, y)?, penalty, 1.0)?;
    let (mut start, mut controls) = (None, Vec::new());
    for (alpha, [iterations, singular, sum, residual]) in ALPHAS.into_iter().zip(paper) {
        let problem = problem.clone().with_alpha(alpha)?;
        let solver =
            Continuation::new(MonotoneIrls::new()).with_epsilon(1e-3, 1e-8)?.with_tolerance(1e-13)?;
        let result = Executor::new(problem.clone(), solver)
            .configure(|state| start.take().into_iter().fold(state, |state, u| state.param(u)))
            .run()?;
        let solution = Solution::from_run(&result)?;
        assert_eq!(solution.status(), Status::Converged);

        // The paper measures the last iterate, in which singular coefficients are not yet zero.
        let u = result.state.best_param.expect("a finished run has an iterate");
        let gradient = problem.with_smoothing(Smoothing::Quadratic(1e-8))?.gradient(&u)?;
        let total: f64 = u.iter().zip(exponents).map(|(u, &p)| u.abs().powf(p)).sum();
        println!(
            "| {name} | {alpha} | {} ({iterations}) | {} ({singular}) | {} ({sum}) | {:.0e} ({residual}) | {:.6} |",
            solution.iterations(),
            u.len() - solution.nonzeros(),
            if total < 0.01 { format!("{total:.0e}") } else { format!("{total:.2}") },
            gradient.fold(0.0, |largest: f64, g| largest.max(g.abs())),
            solution.objective(),
        );
        start = Some(u);
        controls.push(solution.into_coefficients());
    }
    Ok(controls.swap_remove(0))
}

fn main() -> Result<(), Error> {
    let falling = gallery::heat_control_exponents();
    let rising: Vec<f64> = falling.iter().rev().copied().collect();

    println!("The paper's figures are in brackets.\n");
    println!("| penalty | α | iterations | singular | Σ\\|u\\|^p | residual | F |");
    println!("| --- | --- | --- | --- | --- | --- | --- |");
    let u = experiment("p = ½", Power::new(0.5)?.into(), &[0.5; 100], FIXED)?;
    experiment("p_k falling", Power::per_coefficient(falling.clone())?, &falling, FLEXIBLE)?;
    experiment("p_k rising", Power::per_coefficient(rising.clone())?, &rising, FLEXIBLE)?;
    experiment("log, p_k falling", LogPower::per_coefficient(falling.clone())?, &falling, LOGARITHMIC)?;

    let (a, target) = gallery::heat_control();
    let curve = |name: &str, values: Vec<f64>, first: f64| {
        (
            name.to_owned(),
            values.into_iter().enumerate().map(|(k, v)| ((k as f64 + first) / 50.0, v)).collect(),
        )
    };
    let controls = Chart {
        title: format!("Controls for p = ½, α = {}", ALPHAS[0]),
        x_label: "time",
        y_label: "heating",
        legend: UpperLeft,
        lines: vec![
            curve("on [0.2, 0.3]", u.slice(s![..50]).to_vec(), 0.5),
            curve("on [0.6, 0.7]", u.slice(s![50..]).to_vec(), 0.5),
        ],
    };
    let temperature = Chart {
        title: "The rod at time 1".into(),
        x_label: "position",
        y_label: "temperature",
        legend: UpperLeft,
        lines: vec![curve("target", target.to_vec(), 1.0), curve("reached", a.dot(&u).to_vec(), 1.0)],
    };
    charts::draw("heat-control.svg", &[controls, temperature])
}
