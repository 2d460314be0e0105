//! flexsparse's side of `deblur.py`: the time that `Auto` takes to reach a given objective.
//!
//!     timed_deblur FOLDER SIDE ALPHA TARGET
//!
//! FOLDER holds `kernel.f64` and `y.f64`, square arrays of little-endian floats, and gets `x.f64`.

use std::path::Path;
use std::time::Instant;
use std::{env, fs};

use flexsparse::argmin::core::Error;
use flexsparse::ndarray::Array1;
use flexsparse::prelude::*;

fn read(path: &Path) -> Result<Array1<f64>, Error> {
    Ok(fs::read(path)?.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect())
}

fn main() -> Result<(), Error> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [folder, side, alpha, target] = &arguments[..] else {
        return Err(Error::msg("usage: timed_deblur FOLDER SIDE ALPHA TARGET; deblur.py runs this"));
    };
    let (folder, side, alpha, target) = (Path::new(folder), side.parse()?, alpha.parse()?, target.parse()?);
    let (kernel, y) = (read(&folder.join("kernel.f64"))?, read(&folder.join("y.f64"))?);
    let width = kernel.len().isqrt();
    let kernel = kernel.into_shape_with_order((width, width))?;

    let started = Instant::now();
    let blur = Convolution::new_2d(&kernel, (side, side))?;
    let problem = Regularized::new(LeastSquares::new(blur, y)?, Power::new(0.5)?, alpha)?;
    let result = Executor::new(problem, Auto::new()).configure(|state| state.target_cost(target)).run()?;
    let solution = Solution::from_run(&result)?;
    let seconds = started.elapsed().as_secs_f64();

    let bytes: Vec<u8> = solution.coefficients().iter().flat_map(|x| x.to_le_bytes()).collect();
    fs::write(folder.join("x.f64"), bytes)?;
    let report = serde_json::json!({
        "status": solution.status(),
        "iterations": solution.iterations(),
        "solve_seconds": seconds,
    });
    println!("{report}");
    Ok(())
}
