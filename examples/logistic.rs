//! An existing argmin problem, logistic regression, takes a penalty with no change to its type.
//!
//!     cargo run --release --example logistic

use flexsparse::argmin::core::{CostFunction, Error, Gradient};
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::prelude::*;
use rand::prelude::*;
use rand_distr::StandardNormal;

/// Knows nothing of flexsparse. The labels are ±1.
#[derive(Clone)]
struct Logistic {
    features: Array2<f64>,
    labels: Array1<f64>,
}

impl CostFunction for Logistic {
    type Param = Array1<f64>;
    type Output = f64;

    fn cost(&self, x: &Array1<f64>) -> Result<f64, Error> {
        let margins = self.features.dot(x) * &self.labels;
        // log(1 + e^−m), in a form that cannot overflow.
        Ok(margins.mapv(|m| (-m).max(0.0) + (-m.abs()).exp().ln_1p()).sum())
    }
}

impl Gradient for Logistic {
    type Param = Array1<f64>;
    type Gradient = Array1<f64>;

    fn gradient(&self, x: &Array1<f64>) -> Result<Array1<f64>, Error> {
        let margins = self.features.dot(x) * &self.labels;
        Ok(self.features.t().dot(&(margins.mapv(|m| -1.0 / (1.0 + m.exp())) * &self.labels)))
    }
}

fn main() -> Result<(), Error> {
    const FEATURES: usize = 100;
    let planted = [(3, 2.0), (17, -1.5), (42, 1.0), (77, -2.5)];
    let mut rng = StdRng::seed_from_u64(0);
    let features = Array2::from_shape_simple_fn((500, FEATURES), || rng.sample(StandardNormal));
    let labels = Array1::from_iter(features.rows().into_iter().map(|row| {
        let log_odds: f64 = planted.iter().map(|&(k, weight)| weight * row[k]).sum();
        if rng.random_bool(1.0 / (1.0 + (-log_odds).exp())) { 1.0 } else { -1.0 }
    }));
    let logistic = Logistic { features, labels };

    println!("planted: {planted:?}");
    for p in [1.0, 0.5] {
        let problem = Regularized::new(logistic.clone(), Power::new(p)?, 10.0)?.with_dimension(FEATURES)?;
        let solution = Solution::from_run(&Executor::new(problem, ProximalGradient::new()).run()?)?;
        let found: Vec<_> = solution.coefficients().indexed_iter().filter(|&(_, &x)| x != 0.0).collect();
        println!("p = {p}: {}, with {} nonzeros: {found:.2?}", solution.status(), solution.nonzeros());
    }
    Ok(())
}
