//! The two test problems of Ghilli, Lorenz and Resmerita.

use std::f64::consts::PI;

use ndarray::{Array1, Array2};

use crate::error::Error;
use crate::linear::SparseFactor;
use crate::operator::{SparseMatrix, View};

/// A and y of the M-matrix example, on a grid of d × d inner nodes; the paper has d = 63.
///
/// A is the scaled gradient, so that AᵀA is the five-point Laplacian, and y is such that Aᵀy is
/// 10 x₁ sin(5x₂) cos(7x₁). Along the coefficients, x₁ runs fastest.
pub fn m_matrix(d: usize) -> Result<(SparseMatrix, Array1<f64>), Error> {
    if !(1..=2000).contains(&d) {
        return Err(Error::invalid(format!("d is {d}, but must be from 1 to 2000")));
    }
    let (scale, edges) = ((d + 1) as f64, d * (d + 1));
    let entries = (0..d * d).flat_map(|k| {
        let (across, down) = (k + k / d, edges + k);
        [(across, k, scale), (across + 1, k, -scale), (down, k, scale), (down + d, k, -scale)]
    });
    let a = SparseMatrix::from_triplets((2 * edges, d * d), entries)?;
    let load = |k: usize| {
        let (x1, x2) = ((k % d + 1) as f64 / scale, (k / d + 1) as f64 / scale);
        10.0 * x1 * (5.0 * x2).sin() * (7.0 * x1).cos()
    };
    let (laplacian, mut potential) = (a.gram(), (0..d * d).map(load).collect::<Vec<_>>());
    let factored = SparseFactor::analyse(&laplacian, usize::MAX)
        .and_then(|mut factor| factor.factor(laplacian.values()).then_some(factor));
    factored
        .ok_or_else(|| Error::invalid(format!("d is {d}, which does not fit in memory")))?
        .solve(&mut potential);
    let y = View::Sparse(&a).apply(&potential)?;
    Ok((a, y.into()))
}

/// The exponents of the M-matrix example, 0.1 + 1/P with P evenly from 1 to 100: from 1.1 to 0.11.
pub fn m_matrix_exponents(d: usize) -> Vec<f64> {
    Array1::linspace(1.0, 100.0, d * d).iter().map(|p| 0.1 + 1.0 / p).collect()
}

/// A and y of the heat-control example: two actuators steer a rod of 49 nodes over 50 time steps.
///
/// Coefficients 0 to 49 are the first control, on [0.2, 0.3], and 50 to 99 the second, on [0.6, 0.7].
/// Ax is the temperature at time 1, and y its target.
pub fn heat_control() -> (Array2<f64>, Array1<f64>) {
    const NODES: usize = 49;
    const STEPS: usize = 50;
    let cells = (NODES + 1) as f64;
    // The eigenvectors and eigenvalues of the second difference.
    let mode = |j: usize, node: usize| (2.0 / cells).sqrt() * (PI * (j * node) as f64 / cells).sin();
    let rate = |j: usize| -(2.0 * cells * (0.5 * PI * j as f64 / cells).sin()).powi(2);
    let a = Array2::from_shape_fn((NODES, 2 * STEPS), |(i, k)| {
        let first = if k < STEPS { 10 } else { 30 };
        let time_left = 1.0 - ((k % STEPS) as f64 + 0.5) / STEPS as f64;
        let heating = |j: usize| (first..=first + 5).map(|node| mode(j, node)).sum::<f64>();
        (1..=NODES).map(|j| mode(j, i + 1) * (rate(j) * time_left).exp() * heating(j)).sum::<f64>()
            / STEPS as f64
    });
    let y = Array1::from_shape_fn(NODES, |i| 0.4 * (-70.0 * ((i + 1) as f64 / cells - 0.7).powi(2)).exp());
    (a, y)
}

/// The exponents of the heat-control example, 0.5 + 1/P with P evenly from 2 to 100: from 1 to 0.51.
/// The paper prints them reversed, but its figures are nearer to those of this order.
pub fn heat_control_exponents() -> Vec<f64> {
    Array1::linspace(2.0, 100.0, 100).iter().map(|p| 0.5 + 1.0 / p).collect()
}
