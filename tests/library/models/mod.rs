//! The ridge, bounds, ℓ⁰, and data fits that see the whole of η.

mod bounds;
mod cox;
mod data_fit;
mod l0;
mod multinomial;
mod ridge;

use flexsparse::loss::DataFit;
use flexsparse::path::Rule;

use crate::support::*;

/// An array of `fixtures/peers`.
fn peer(key: &str) -> Vector {
    let all: serde_json::Value =
        serde_json::from_str(include_str!("../../fixtures/peers/peers.json")).unwrap();
    all[key].as_array().unwrap().iter().map(|value| value.as_f64().unwrap()).collect()
}

fn peer_matrix() -> Matrix {
    peer("a").into_shape_with_order((50, 6)).unwrap()
}

fn validation() -> Rule {
    Rule::CrossValidation(CrossValidation::new(4).unwrap())
}

/// The slopes of a function, by central differences.
fn differenced(f: impl Fn(&Vector) -> f64, at: &Vector) -> Vector {
    let moved =
        |k: usize, step: f64| f(&Vector::from_shape_fn(at.len(), |j| at[j] + step * f64::from(j == k)));
    (0..at.len()).map(|k| (moved(k, 1e-5) - moved(k, -1e-5)) / 2e-5).collect()
}

/// Holds a fit's value against its formula, and its derivatives against differences.
fn check_derivatives(
    fit: &impl DataFit,
    weights: &Vector,
    formula: impl Fn(&Vector) -> f64,
    random: &mut Random,
) {
    let (size, weights) = (fit.rows() * fit.width(), weights.to_vec());
    let evaluate = |eta: &Vector| {
        let mut slopes = vec![0.0; size];
        (fit.evaluate(&eta.to_vec(), &weights, &mut slopes, &mut vec![0.0; fit.rows()]), Vector::from(slopes))
    };
    let (eta, change) = (2.0 * random.vector(size), random.vector(size));
    let (value, slopes) = evaluate(&eta);
    assert_close(value, formula(&eta), 1e-12);
    assert!(value >= fit.least_value(&weights));
    assert_near(&slopes, &differenced(formula, &eta), 1e-6);
    let [ahead, behind] = [1e-5, -1e-5].map(|step| evaluate(&(&eta + step * &change)).1);
    assert_near(
        &fit.hessian(&eta.to_vec(), &weights)(&change.to_vec()).into(),
        &((ahead - behind) / 2e-5),
        1e-6,
    );
}
