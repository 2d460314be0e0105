//! How many measurements recover a sparse vector: with ℓ¹, with ℓ^½, and with exponents from a prior.
//!
//!     cargo run --release --example recovery [FOLDER]
//!
//! The prior names 16 coefficients, of which 12 are truly nonzero. They get p = 1 and the others
//! p = ½. Since t < √t only below 1, the experiment is run on magnitudes on either side of 1.

mod plot;

use std::ops::Range;

use flexsparse::argmin::core::Error;
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::prelude::*;
use plot::charts::{self, Chart};
use plotters::chart::SeriesLabelPosition::UpperLeft;
use rand::prelude::*;
use rand_distr::Normal;

const UNKNOWNS: usize = 128;
const NONZEROS: usize = 16;
const PRIOR_MISSES: usize = 4;
const TRIALS: u32 = 100;
const NAMES: [&str; 3] = ["p = 1", "p = ½", "prior"];

/// Whether each penalty recovers one random vector, without noise, to within 1 %.
fn trial(measurements: usize, magnitudes: &Range<f64>, rng: &mut StdRng) -> Result<Vec<bool>, Error> {
    let entry = Normal::new(0.0, (measurements as f64).sqrt().recip())?;
    let a = Array2::from_shape_simple_fn((measurements, UNKNOWNS), || rng.sample(entry));
    let chosen = rand::seq::index::sample(rng, UNKNOWNS, NONZEROS + PRIOR_MISSES).into_vec();
    let (support, prior) = (&chosen[..NONZEROS], &chosen[PRIOR_MISSES..]);
    let mut planted = Array1::zeros(UNKNOWNS);
    for &k in support {
        planted[k] = rng.random_range(magnitudes.clone()) * if rng.random() { 1.0 } else { -1.0 };
    }

    let (one, half) = (Power::new(1.0)?, Power::new(0.5)?);
    let penalties = [one.into(), half.into(), Penalty::new(half).with_family(prior.iter().copied(), one)?];
    let recovers = |penalty: Penalty| {
        let problem = Regularized::new(LeastSquares::new(a.view(), a.dot(&planted))?, penalty, 1.0)?;
        let alpha = 1e-4 * problem.alpha_max()?;
        let error = problem.with_alpha(alpha)?.solve()?.into_coefficients() - &planted;
        Ok(error.dot(&error) <= 1e-4 * planted.dot(&planted))
    };
    penalties.into_iter().map(recovers).collect()
}

fn experiment(magnitudes: Range<f64>) -> Result<Chart, Error> {
    let title = format!("Magnitudes from {} to {}", magnitudes.start, magnitudes.end);
    println!("\n{title}: recoveries in {TRIALS} trials\n");
    println!("| measurements | {} |\n| --- | --- | --- | --- |", NAMES.join(" | "));
    let mut lines = Vec::from(NAMES.map(|name| (name.to_owned(), Vec::new())));
    let mut rng = StdRng::seed_from_u64(0);
    for measurements in (16..=64).step_by(4) {
        let mut counts = [0; 3];
        for _ in 0..TRIALS {
            for (count, recovered) in counts.iter_mut().zip(trial(measurements, &magnitudes, &mut rng)?) {
                *count += u32::from(recovered);
            }
        }
        println!("| {measurements} | {} |", counts.map(|count| count.to_string()).join(" | "));
        for ((_, points), count) in lines.iter_mut().zip(counts) {
            points.push((measurements as f64, f64::from(count) / f64::from(TRIALS)));
        }
    }
    Ok(Chart { title, x_label: "measurements", y_label: "share recovered", legend: UpperLeft, lines })
}

fn main() -> Result<(), Error> {
    charts::draw("recovery.svg", &[experiment(0.1..1.0)?, experiment(1.0..10.0)?])
}
