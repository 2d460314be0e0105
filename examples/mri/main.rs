//! Reconstructs an image from undersampled multi-coil Fourier data, with sparse wavelet coefficients.
//!
//!     cargo run --release --example mri [FOLDER [SCAN.npz]]
//!
//! Without a scan it generates a phantom. `scan.rs` says what a scan's file holds.

mod phantom;
#[path = "../plot/mod.rs"]
mod plot;
mod scan;

use std::sync::Arc;

use flexsparse::argmin::core::{Error, Operator};
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::num_complex::Complex64;
use flexsparse::operator::{Diagonal, Fourier, Mask, Stack, Wavelet};
use flexsparse::prelude::*;
use plot::images::{self, Scale};
use scan::Scan;

type Complexes = Array1<Complex64>;

const LEVELS: usize = 4;
/// Each with an exponent for the approximation, and then for the details from coarse to fine.
const PENALTIES: [(&str, [f64; LEVELS + 1]); 3] =
    [("p = 1", [1.0; LEVELS + 1]), ("p = ½", [0.5; LEVELS + 1]), ("p by level", [1.0, 0.9, 0.8, 0.7, 0.5])];
/// The sizes of coefficient at which the penalty sets in, relative to the brightest pixel. Each is tried.
const THRESHOLDS: [f64; 7] = [0.064, 0.032, 0.016, 0.008, 0.004, 0.002, 0.001];
/// One in this many frequencies is kept out of the fit, and chooses the threshold.
const HELD_OUT: usize = 10;
/// In cycles a pixel. Lower frequencies hold too much of the image to be held out.
const LEAST_HELD_OUT: f64 = 0.08;
const TOLERANCE: f64 = 1e-5;

/// A, from an image to some of each coil's frequencies, and the data there.
fn measurement(scan: &Scan, counts: &[bool]) -> Result<(Arc<Stack<Complex64>>, Complexes), Error> {
    let mask = Mask::new(counts.iter().copied())?.complex();
    let sampling = Composition::complex(mask.clone(), Fourier::new_2d(scan.shape)?)?;
    let coil = |k: usize| Composition::complex(sampling.clone(), Diagonal::new(scan.maps[k].to_vec())?);
    let mut coils = Stack::complex(coil(0)?);
    for k in 1..scan.maps.len() {
        coils = coils.with(coil(k)?)?;
    }
    let mut data = Vec::new();
    for spectrum in &scan.spectra {
        data.extend(mask.apply(spectrum)?);
    }
    Ok((Arc::new(coils), data.into()))
}

fn relative_error(found: &Complexes, right: &Complexes) -> f64 {
    let square = |values: &Complexes| values.iter().map(Complex64::norm_sqr).sum::<f64>();
    (square(&(found - right)) / square(right)).sqrt()
}

fn main() -> Result<(), Error> {
    let scan = match std::env::args_os().nth(2) {
        Some(file) => Scan::read(file.as_ref())?,
        None => phantom::scan()?,
    };
    let mut measured = (0..scan.mask.len()).filter(|&k| scan.mask[k]).collect::<Vec<_>>();
    let share = measured.len() as f64 / scan.mask.len() as f64;
    println!("{:?} pixels, {} coils, {:.0} % of the frequencies", scan.shape, scan.maps.len(), 100.0 * share);

    measured.retain(|&k| scan::frequency(k, scan.shape) >= LEAST_HELD_OUT);
    let mut is_held_out = vec![false; scan.mask.len()];
    measured.iter().step_by(HELD_OUT).for_each(|&k| is_held_out[k] = true);
    let is_fitted: Vec<bool> = scan.mask.iter().zip(&is_held_out).map(|(&is, &held)| is && !held).collect();
    let (a, y) = measurement(&scan, &is_fitted)?;
    let (held_out_a, held_out_y) = measurement(&scan, &is_held_out)?;

    let zero_filled = a.as_ref().adjoint(&y)?;
    let brightest = zero_filled.iter().map(|pixel| pixel.norm()).fold(0.0, f64::max);
    let synthesis = Wavelet::new_2d("db2", LEVELS, scan.shape)?.complex().inverse();
    let a = Composition::complex(a, synthesis.clone())?;

    let mut results = vec![("Zero-filled", zero_filled)];
    for (name, exponents) in PENALTIES {
        let exponents = || synthesis.levels().map(|level| exponents[level]);
        let mut fits = Vec::new();
        for threshold in THRESHOLDS {
            // These weights give every exponent about the same threshold.
            let weights = exponents().map(|p| (threshold * brightest).powf(2.0 - p));
            let penalty = Power::per_coefficient(exponents())?.with_weights(weights)?;
            let problem = Regularized::new(LeastSquares::new(a.clone(), y.clone())?, penalty, 1.0)?;
            let solution =
                Solution::from_run(&Executor::new(problem, Auto::new().with_tolerance(TOLERANCE)?).run()?)?;
            let image = synthesis.apply(solution.coefficients())?;
            let misfit = relative_error(&held_out_a.apply(&image)?, &held_out_y);
            eprintln!(
                "  {name}, threshold {threshold}: held-out misfit {misfit:.4} after {} iterations",
                solution.iterations()
            );
            // Smaller thresholds only fit more of the noise, and take longer.
            if fits.last().is_some_and(|&(last, _, _, _)| last < misfit) {
                break;
            }
            fits.push((misfit, threshold, solution, image));
        }
        if let Some((misfit, threshold, solution, image)) = fits.pop() {
            let (status, nonzeros) = (solution.status(), solution.nonzeros());
            println!(
                "{name:12} threshold {threshold}, {status}, {nonzeros} nonzeros, held-out misfit {misfit:.3}"
            );
            results.push((name, image));
        }
    }
    draw(&scan, &results, brightest)
}

fn draw(scan: &Scan, results: &[(&str, Complexes)], white: f64) -> Result<(), Error> {
    let white = scan.truth.as_ref().map_or(white, |_| 1.0);
    let mut pictures = Vec::new();
    for (name, image) in results {
        let caption = match &scan.truth {
            Some(truth) => format!("{name}: error {:.1} %", 100.0 * relative_error(image, truth)),
            None => (*name).to_owned(),
        };
        println!("{caption}");
        let shades = image.iter().map(|pixel| pixel.norm() / white).collect();
        pictures.push((caption, Array2::from_shape_vec(scan.shape, shades)?));
    }
    let views: Vec<_> = pictures.iter().map(|(caption, image)| (caption.clone(), image.view())).collect();
    images::draw("mri.svg", Scale::Grey, &views)
}
