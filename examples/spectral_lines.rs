//! Finds the lines of a spectrum from a few complex samples at irregular times.
//!
//!     cargo run --release --example spectral_lines [FOLDER]

mod plot;

use std::f64::consts::TAU;

use flexsparse::argmin::core::Error;
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::num_complex::{Complex64, c64};
use flexsparse::path::Rule;
use flexsparse::prelude::*;
use plot::charts::{self, Chart};
use plotters::chart::SeriesLabelPosition::UpperRight;
use rand::prelude::*;
use rand_distr::Normal;

const SAMPLES: usize = 60;
const FREQUENCIES: usize = 256;
const DURATION: f64 = 200.0;
const NOISE: f64 = 0.05;
/// The place on the grid of frequencies, the amplitude and the phase of each line.
const LINES: [(usize, f64, f64); 6] =
    [(30, 1.0, 0.3), (34, 0.7, 2.0), (81, 0.15, -1.0), (120, 0.9, 1.2), (171, 0.4, -2.5), (222, 0.1, 0.0)];

fn frequency(k: usize) -> f64 {
    k as f64 / FREQUENCIES as f64
}

fn chart(title: &str, spectrum: &Array1<Complex64>) -> Chart {
    let moduli = spectrum.iter().enumerate().map(|(k, amplitude)| (frequency(k), amplitude.norm()));
    let mut planted = vec![(0.0, 0.0)];
    for (k, amplitude, _) in LINES {
        planted.extend([0.0, -amplitude, 0.0].map(|height| (frequency(k), height)));
    }
    planted.push((1.0, 0.0));
    Chart {
        title: title.to_owned(),
        x_label: "frequency",
        y_label: "amplitude",
        legend: UpperRight,
        lines: vec![("found".to_owned(), moduli.collect()), ("true, mirrored".to_owned(), planted)],
    }
}

fn main() -> Result<(), Error> {
    let mut rng = StdRng::seed_from_u64(0);
    let times: Vec<f64> = (0..SAMPLES).map(|_| rng.random_range(0.0..DURATION)).collect();
    let a =
        Array2::from_shape_fn((SAMPLES, FREQUENCIES), |(i, k)| Complex64::cis(TAU * frequency(k) * times[i]));
    let noise = Normal::new(0.0, NOISE)?;
    let mut y = Array1::from_shape_simple_fn(SAMPLES, || c64(rng.sample(noise), rng.sample(noise)));
    for (k, amplitude, phase) in LINES {
        y.scaled_add(Complex64::from_polar(amplitude, phase), &a.column(k));
    }
    let periodogram = a.t().mapv(|entry| entry.conj()).dot(&y) / SAMPLES as f64;

    // y is complex, so x is too, and the penalty takes its moduli.
    let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 1.0)?;
    let path = AlphaPath::new().choose(&problem, &Rule::ExtendedBic)?;
    let spectrum = path.chosen().ok_or_else(|| Error::msg("the path was stopped"))?.coefficients();

    println!("| frequency | amplitude | phase |\n| --- | --- | --- |");
    for (k, line) in spectrum.iter().enumerate().filter(|(_, line)| line.norm() > 0.0) {
        println!("| {k}/{FREQUENCIES} | {:.3} | {:.2} |", line.norm(), line.arg());
    }
    charts::draw(
        "spectral-lines.svg",
        &[chart("Periodogram", &periodogram), chart("p = ½, α by BIC", spectrum)],
    )
}
