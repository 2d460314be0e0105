//! −u″ + (c₀ + x)u = f on a rod whose ends are held at 0, by finite differences. The model maps the absorption x to
//! the states u under a few loads f.

use std::f64::consts::PI;

use flexsparse::argmin::core::{Error, Jacobian, Operator};
use flexsparse::ndarray::{Array1, Array2};

const LOADS: usize = 3;
const BACKGROUND: f64 = 100.0;

pub struct Rod;

/// Solves the tridiagonal system by elimination.
fn solve(x: &Array1<f64>, mut f: Vec<f64>) -> Vec<f64> {
    let coupling = ((x.len() + 1) as f64).powi(2);
    let mut pivots = Vec::from_iter(x.iter().map(|x| 2.0 * coupling + BACKGROUND + x));
    for i in 1..f.len() {
        let factor = coupling / pivots[i - 1];
        pivots[i] -= factor * coupling;
        f[i] += factor * f[i - 1];
    }
    for i in (0..f.len()).rev() {
        f[i] = (f[i] + coupling * f.get(i + 1).unwrap_or(&0.0)) / pivots[i];
    }
    f
}

impl Operator for Rod {
    type Param = Array1<f64>;
    type Output = Array1<f64>;

    fn apply(&self, x: &Array1<f64>) -> Result<Array1<f64>, Error> {
        let at =
            |load: usize, i: usize| BACKGROUND * (PI * (load * (i + 1)) as f64 / (x.len() + 1) as f64).cos();
        Ok((0..LOADS).flat_map(|load| solve(x, (0..x.len()).map(|i| at(load, i)).collect())).collect())
    }
}

impl Jacobian for Rod {
    type Param = Array1<f64>;
    type Jacobian = Array2<f64>;

    /// More absorption at k acts as the point load −u_k.
    fn jacobian(&self, x: &Array1<f64>) -> Result<Array2<f64>, Error> {
        let (n, u) = (x.len(), self.apply(x)?);
        let green = Vec::from_iter((0..n).map(|k| solve(x, (0..n).map(|i| f64::from(i == k)).collect())));
        Ok(Array2::from_shape_fn((LOADS * n, n), |(row, k)| -green[k][row % n] * u[row / n * n + k]))
    }
}
