//! Sparse logistic regression with α chosen by cross-validation, under p = 1 and under p = ½.
//!
//!     cargo run --release --example logistic

use flexsparse::argmin::core::Error;
use flexsparse::loss::{Logistic, Loss};
use flexsparse::ndarray::{Array1, Array2};
use flexsparse::path::Rule;
use flexsparse::prelude::*;
use rand::prelude::*;
use rand_distr::StandardNormal;

const PLANTED: [(usize, f64); 4] = [(3, 2.0), (17, -1.5), (42, 1.0), (77, -2.5)];

/// Features, and labels of 0 and 1.
fn draw(rows: usize, rng: &mut StdRng) -> (Array2<f64>, Array1<f64>) {
    let features = Array2::from_shape_simple_fn((rows, 100), || rng.sample(StandardNormal));
    let labels = Array1::from_iter(features.rows().into_iter().map(|row| {
        let log_odds: f64 = PLANTED.iter().map(|&(k, weight)| weight * row[k]).sum();
        f64::from(rng.random_bool(Logistic.mean(log_odds)))
    }));
    (features, labels)
}

fn main() -> Result<(), Error> {
    let mut rng = StdRng::seed_from_u64(0);
    let (features, labels) = draw(500, &mut rng);
    let (new_features, new_labels) = draw(5000, &mut rng);
    let rule = Rule::CrossValidation(CrossValidation::new(5)?.with_one_standard_error(true));

    println!("planted: {PLANTED:?}");
    for p in [1.0, 0.5] {
        let data = Regression::new(&features, labels.clone(), Logistic)?.with_intercept()?;
        let path = AlphaPath::new().choose(&Regularized::new(data, Power::new(p)?, 1.0)?, &rule)?;
        let solution = path.chosen().ok_or_else(|| Error::msg("the path was stopped"))?;

        let log_odds = new_features.dot(solution.coefficients()) + solution.intercept();
        let right = log_odds.iter().zip(&new_labels).filter(|&(&eta, &label)| (eta > 0.0) == (label == 1.0));
        let found: Vec<_> = solution.coefficients().indexed_iter().filter(|&(_, &x)| x != 0.0).collect();
        println!("p = {p}: {} of {} new rows right, with {found:.2?}", right.count(), new_labels.len());
    }
    Ok(())
}
