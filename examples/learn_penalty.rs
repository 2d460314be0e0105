//! Learns an exponent and a weight for each coefficient from example signals, and draws them.
//!
//!     cargo run --release --example learn_penalty [FOLDER]
//!
//! The first 10 coefficients are standard normal. The other 54 are zero but for rare, large spikes.

mod plot;

use flexsparse::argmin::core::Error;
use flexsparse::batch::Batch;
use flexsparse::learn::Training;
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::prelude::*;
use plot::charts::{self, Chart};
use plotters::chart::SeriesLabelPosition::{LowerRight, UpperRight};
use rand::prelude::*;
use rand_distr::StandardNormal;

const MEASUREMENTS: usize = 27;
const COEFFICIENTS: usize = 64;
const DENSE: usize = 10;
const NOISE: f64 = 0.02;

fn normal(shape: (usize, usize), rng: &mut StdRng) -> Array2<f64> {
    Array2::from_shape_simple_fn(shape, || rng.sample(StandardNormal))
}

/// A signal in each column.
fn signals(count: usize, rng: &mut StdRng) -> Array2<f64> {
    let mut signals = normal((COEFFICIENTS, count), rng);
    for mut row in signals.rows_mut().into_iter().skip(DENSE) {
        row.mapv_inplace(|x| if rng.random_bool(0.05) { 4.0 * x } else { 0.0 });
    }
    signals
}

fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// A line through the values, counting from 1.
fn line(name: &str, values: impl IntoIterator<Item = f64>) -> (String, Vec<(f64, f64)>) {
    (name.to_owned(), (1..).map(f64::from).zip(values).collect())
}

fn main() -> Result<(), Error> {
    let mut rng = StdRng::seed_from_u64(0);
    let a = normal((MEASUREMENTS, COEFFICIENTS), &mut rng) / (MEASUREMENTS as f64).sqrt();
    let learned = Training::simulated(a.clone(), signals(1500, &mut rng).view(), NOISE, 0)?.learn()?;

    let unseen = signals(300, &mut rng);
    let data = a.dot(&unseen) + NOISE * normal((MEASUREMENTS, unseen.ncols()), &mut rng);
    let error = |penalty: Penalty, alpha: f64| -> Result<f64, Error> {
        let problem =
            Regularized::new(LeastSquares::new(a.clone(), Array1::zeros(MEASUREMENTS))?, penalty, alpha)?;
        let solutions = Batch::new(&problem, data.columns().into_iter().map(|y| y.to_owned()))?.solve()?;
        let found: Solution<Array2<f64>> = Solution::side_by_side(&solutions)?;
        Ok(decibels((found.coefficients() - &unseen).pow2().sum() / unseen.pow2().sum()))
    };
    let (alpha, p) = (learned.uniform_alpha(), learned.uniform_exponent());
    println!("The error on unseen signals:");
    println!("{:6.1} dB with α = {alpha:.1e} and p = {p}", error(Power::new(p)?.into(), alpha)?);
    println!("{:6.1} dB with the learned penalty", error(learned.penalty()?, 1.0)?);

    let exponents = Chart {
        title: "Exponents".to_owned(),
        x_label: "coefficient",
        y_label: "p",
        legend: UpperRight,
        lines: vec![line("learned", learned.exponents().to_vec()), line("best single p", [p; COEFFICIENTS])],
    };
    let weights = Chart {
        title: "Weights".to_owned(),
        x_label: "coefficient",
        y_label: "log₁₀ w",
        legend: LowerRight,
        lines: vec![
            line("learned", learned.weights().iter().map(|weight| weight.log10())),
            line("best single α", [alpha.log10(); COEFFICIENTS]),
        ],
    };
    charts::draw("learned.svg", &[exponents, weights])
}
