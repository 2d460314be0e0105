//! Deblurs a generated 512 × 512 star field, matrix-free: A would have 262,144 rows and columns.
//!
//!     cargo run --release --example deblur [FOLDER]

mod plot;

use std::time::Instant;

use flexsparse::argmin::core::{Error, Operator};
use flexsparse::ndarray::{Array1, Array2, s};
use flexsparse::prelude::*;
use plot::images::{self, Scale};
use rand::prelude::*;
use rand_distr::Normal;

const SIDE: usize = 512;
const TOLERANCE: f64 = 1e-6;

fn main() -> Result<(), Error> {
    let mut rng = StdRng::seed_from_u64(0);
    let star = || if rng.random_bool(0.015) { rng.random_range(0.4..1.0) } else { 0.0 };
    let stars = Array1::from_shape_simple_fn(SIDE * SIDE, star);

    // A Gaussian of deviation 1.5 pixels, and of height ½ so that the blurred stars can be seen.
    let bell = |offset: usize| (-0.5 * ((offset as f64 - 6.0) / 1.5).powi(2)).exp();
    let kernel = Array2::from_shape_fn((13, 13), |(i, k)| 0.5 * bell(i) * bell(k));
    let blur = Convolution::new_2d(&kernel, (SIDE, SIDE))?;
    let noise = Normal::new(0.0, 0.01)?;
    let blurred = blur.apply(&stars)?.mapv(|pixel| pixel + rng.sample(noise));

    let started = Instant::now();
    let data = LeastSquares::new(blur, blurred.clone())?;
    let problem = Regularized::new(data, Power::new(0.5)?, 0.005)?.with_nonnegative();
    let result = Executor::new(problem.clone(), Auto::new().with_tolerance(TOLERANCE)?).run()?;
    let solution = Solution::from_run(&result)?;
    println!("{} at a tolerance of {TOLERANCE:e}, in {:.1?}", solution.status(), started.elapsed());
    println!("F = {:.4}, and {:.4} at the true image", solution.objective(), problem.objective(&stars)?);

    let x = solution.coefficients();
    let planted = stars.iter().filter(|&&star| star != 0.0).count();
    let found = stars.iter().zip(x).filter(|&(&star, &x)| star != 0.0 && x != 0.0).count();
    println!("{found} of {planted} stars found at their pixel, and {} false", solution.nonzeros() - found);

    let mut corners = Vec::new();
    for (caption, image) in
        [("True image (a corner)", &stars), ("Blurred and noisy", &blurred), ("Recovered, p = ½", x)]
    {
        let image = image.view().into_shape_with_order((SIDE, SIDE))?;
        corners.push((caption.to_owned(), image.slice_move(s![..64, ..64])));
    }
    images::draw("deblur.svg", Scale::Grey, &corners)
}
