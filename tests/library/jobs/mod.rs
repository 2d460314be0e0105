//! `job`: the defaults, the rules for α on awkward data, and what an outcome says.

mod conversions;
mod rules;
mod scores;
mod tables;

use flexsparse::job::{Data, Job};
use serde_json::Value;

use crate::support::*;

fn job(settings: Value) -> Job {
    serde_json::from_value(settings).unwrap()
}

fn data(a: &Matrix, y: &Vector) -> Data {
    Data::new(a.clone()).with_y(y.clone())
}

/// With entries of variance 1.
fn normal(random: &mut Random, rows: usize, columns: usize) -> Matrix {
    random.matrix(rows, columns) * (rows as f64).sqrt()
}

/// The first columns, times these coefficients.
fn leading(a: &Matrix, coefficients: &[f64]) -> Vector {
    a.slice(s![.., ..coefficients.len()]).dot(&Vector::from(coefficients.to_vec()))
}

fn expit(eta: f64) -> f64 {
    1.0 / (1.0 + (-eta).exp())
}
