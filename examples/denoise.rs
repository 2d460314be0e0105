//! Denoises an image by isotropic total variation. p = ½ keeps the contrast that p = 1 loses.
//!
//!     cargo run --release --example denoise [FOLDER]

mod plot;

use flexsparse::argmin::core::Error;
use flexsparse::ndarray::Array1;
use flexsparse::prelude::*;
use plot::images::{self, Scale};
use rand::prelude::*;
use rand_distr::Normal;

const SIDE: usize = 64;

/// A disc, a square and three thin bars.
fn shapes(pixel: usize) -> f64 {
    let (row, column) = (pixel / SIDE, pixel % SIDE);
    match (row, column) {
        _ if (row as f64 - 20.0).hypot(column as f64 - 20.0) < 13.0 => 0.9,
        (10..30, 40..58) => 0.6,
        (40..58, 10..14 | 24..27 | 37..39) => 0.8,
        (46..52, 48..54) => 1.0,
        _ => 0.2,
    }
}

fn main() -> Result<(), Error> {
    let (mut rng, noise) = (StdRng::seed_from_u64(0), Normal::new(0.0, 0.1)?);
    let clean = Array1::from_shape_fn(SIDE * SIDE, shapes);
    let noisy = clean.mapv(|pixel| pixel + rng.sample(noise));
    let psnr = |image: &Array1<f64>| -10.0 * ((image - &clean).pow2().sum() / clean.len() as f64).log10();

    println!("| p | α | PSNR (dB) | status |\n| --- | --- | --- | --- |");
    let mut pictures = vec![(format!("Noisy: {:.1} dB", psnr(&noisy)), noisy.clone())];
    for p in [1.0, 0.5] {
        // The two differences at a pixel form a group, which makes the penalty isotropic.
        let pairs = Groups::from_labels((0..2 * SIDE * SIDE).map(|difference| difference / 2));
        let penalty = Penalty::new(Power::new(p)?).with_groups(pairs);
        let data = LeastSquares::new(SparseMatrix::identity(SIDE * SIDE)?, noisy.clone())?;
        let problem = Regularized::analysis(data, SparseMatrix::differences_2d(SIDE, SIDE)?, penalty, 1.0)?;

        // To be fair to both, each is shown at its best α.
        let mut best = noisy.clone();
        for alpha in [0.025, 0.035, 0.05, 0.07, 0.1, 0.14] {
            let solver = Auto::new().with_tolerance(1e-5)?;
            let solution =
                Solution::from_run(&Executor::new(problem.clone().with_alpha(alpha)?, solver).run()?)?;
            println!("| {p} | {alpha} | {:.1} | {} |", psnr(solution.coefficients()), solution.status());
            if psnr(solution.coefficients()) > psnr(&best) {
                best = solution.into_coefficients();
            }
        }
        pictures.push((format!("p = {p}: {:.1} dB", psnr(&best)), best));
    }

    let mut squares = Vec::new();
    for (caption, image) in &pictures {
        squares.push((caption.clone(), image.view().into_shape_with_order((SIDE, SIDE))?));
    }
    images::draw("denoise.svg", Scale::Grey, &squares)
}
