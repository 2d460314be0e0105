//! Answers by plain, slow means that share no code with the library.

use super::*;

pub fn half_square(x: &Vector) -> f64 {
    0.5 * x.dot(x)
}

pub fn norm(x: &Vector) -> f64 {
    x.dot(x).sqrt()
}

/// Gaussian elimination, for a positive definite matrix.
pub fn solve(mut matrix: Matrix, mut b: Vector) -> Vector {
    let n = b.len();
    for k in 0..n {
        for i in k + 1..n {
            let factor = matrix[[i, k]] / matrix[[k, k]];
            (k..n).for_each(|j| matrix[[i, j]] -= factor * matrix[[k, j]]);
            b[i] -= factor * b[k];
        }
    }
    for k in (0..n).rev() {
        b[k] = (b[k] - (k + 1..n).map(|j| matrix[[k, j]] * b[j]).sum::<f64>()) / matrix[[k, k]];
    }
    b
}

/// The minimizer of ½‖Ax − y‖² + α‖x‖².
pub fn ridge(a: &Matrix, y: &Vector, alpha: f64) -> Vector {
    solve(a.t().dot(a) + 2.0 * alpha * Matrix::eye(a.ncols()), a.t().dot(y))
}

/// Cyclic coordinate descent on ½‖Ax − y‖², where `place(k, v, ‖A_k‖²)` puts the unconstrained x_k = v.
pub fn coordinate_descent(a: &Matrix, y: &Vector, place: impl Fn(usize, f64, f64) -> f64) -> Vector {
    let (gram, mut x, mut downhill) = (a.t().dot(a), Vector::zeros(a.ncols()), a.t().dot(y));
    for _ in 0..1_000_000 {
        let mut moved: f64 = 0.0;
        for k in (0..x.len()).filter(|&k| gram[[k, k]] > 0.0) {
            let step = place(k, x[k] + downhill[k] / gram[[k, k]], gram[[k, k]]) - x[k];
            x[k] += step;
            downhill.scaled_add(-step, &gram.row(k));
            moved = moved.max(step.abs() * gram[[k, k]].sqrt());
        }
        if moved <= 1e-14 * norm(y) {
            return x;
        }
    }
    panic!("coordinate descent did not converge");
}

pub fn soft(v: f64, lambda: f64) -> f64 {
    (v.abs() - lambda).max(0.0).copysign(v)
}

pub fn lasso(a: &Matrix, y: &Vector, level: impl Fn(usize) -> f64) -> Vector {
    coordinate_descent(a, y, |k, v, curvature| soft(v, level(k) / curvature))
}

/// The least α at which no single coefficient gains by leaving zero, under t^p with p < 1.
pub fn entry_alpha(a: &Matrix, y: &Vector, p: f64) -> f64 {
    let of_column = |column: flexsparse::ndarray::ArrayView1<f64>| {
        let curvature = column.dot(&column);
        let jump = column.dot(y).abs() / curvature * 2.0 * (1.0 - p) / (2.0 - p);
        curvature * jump.powf(2.0 - p) / (2.0 * (1.0 - p))
    };
    a.columns().into_iter().map(of_column).fold(0.0, f64::max)
}

/// The least value on [0, end]: a grid, even and then geometric, with each dip refined.
pub fn minimum(f: impl Fn(f64) -> f64, end: f64) -> f64 {
    let geometric = (1..=150).rev().map(|k| end / 400.0 * 0.8_f64.powi(k));
    let grid: Vec<f64> =
        [0.0].into_iter().chain(geometric).chain((1..=401).map(|k| end * f64::from(k) / 400.0)).collect();
    let values: Vec<f64> = grid.iter().map(|&t| f(t)).collect();
    let refined = |k: usize| {
        let (mut low, mut high) = (grid[k - 1], grid[k + 1]);
        for _ in 0..60 {
            let third = (high - low) / 3.0;
            if f(low + third) < f(high - third) { high -= third } else { low += third }
        }
        f(low).min(values[k])
    };
    let dips = (1..grid.len() - 1).filter(|&k| values[k] < values[k - 1] && values[k] <= values[k + 1]);
    dips.map(refined).fold(values[0], f64::min)
}
