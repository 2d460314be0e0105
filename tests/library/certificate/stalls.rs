//! Runs under a loss that must end, and say rightly how.

use flexsparse::loss::{Logistic, Poisson};
use std::sync::Arc;

use super::reference::{Plain, Shape, Term};
use super::setting::{Map, observed};
use crate::losses::Kind;
use crate::support::*;

fn regression(kind: Kind, a: &Matrix, y: &Vector) -> Regression<Map> {
    let (a, y): (Map, _) = (Arc::new(a.clone()), y.clone());
    let data =
        if kind == Kind::Poisson { Regression::new(a, y, Poisson) } else { Regression::new(a, y, Logistic) };
    data.unwrap().with_intercept().unwrap()
}

/// The lasso on the distinct rows, each weighted by its count.
fn tabulated(kind: Kind, a: &Matrix, y: &Vector, alpha: f64) -> Plain {
    let mut counts = std::collections::BTreeMap::new();
    for (row, &y) in a.rows().into_iter().zip(y) {
        *counts
            .entry(row.iter().chain(&[1.0, y]).map(|&entry| entry as u64).collect::<Vec<_>>())
            .or_insert(0.0) += 1.0;
    }
    let (rows, columns) = (counts.len(), a.ncols() + 1);
    let table = Matrix::from_shape_vec(
        (rows, columns + 1),
        counts.keys().flatten().map(|&entry| entry as f64).collect(),
    );
    let table = table.unwrap();
    let term = |k: usize| Term {
        rows: Matrix::eye(columns).select(Axis(0), &[k]),
        level: alpha,
        shape: Shape::Power(1.0),
    };
    Plain {
        a: table.slice(s![.., ..columns]).to_owned(),
        y: table.column(columns).to_owned(),
        weights: counts.into_values().collect(),
        offset: Vector::zeros(rows),
        terms: (0..a.ncols()).map(term).collect(),
        bounded: 0,
        kind,
    }
}

#[test]
fn many_rows_with_few_patterns_converge() {
    each(pairs([Kind::Logistic, Kind::Poisson], 0..4), |(kind, seed)| {
        let mut random = Random::new(seed);
        let a = Matrix::from_shape_fn((25_000, 3), |(_, k)| random.uniform(0.0, [2.0, 2.0, 3.0][k]).floor());
        let y = a.dot(&array![0.2, -0.2, 0.0]).mapv(|eta| observed(kind, eta, &mut random));
        let problem = Regularized::new(regression(kind, &a, &y), power(1.0), 1.0).unwrap();
        let largest = problem.alpha_max().unwrap();
        let alphas: Vec<f64> = (1..10).map(|step| largest * 0.45_f64.powi(step)).collect();
        for solution in AlphaPath::from_alphas(alphas).unwrap().solve(&problem).unwrap() {
            assert_eq!(solution.status(), Status::Converged);
            assert!(solution.iterations() <= 4, "{} iterations", solution.iterations());
            let plain = tabulated(kind, &a, &y, solution.alpha());
            assert_close(solution.objective() - plain.floor(), plain.least_height(&Vector::zeros(4)), 1e-9);
        }
    });
}

/// The last column marks rows that all have one outcome, so its coefficient can grow for ever.
#[test]
fn a_warm_start_with_a_separating_indicator_ends_as_separated() {
    let families = || [Penalty::new(Mcp::new(0.1, 3.0).unwrap()), Penalty::new(Scad::new(0.1, 3.7).unwrap())];
    each(pairs([Kind::Logistic, Kind::Poisson], pairs(0..2, 0..4)), |(kind, (family, seed))| {
        let mut random = Random::new(seed);
        let mut a = random.matrix(200, 10) * 200_f64.sqrt();
        a.column_mut(9).assign(&Vector::from_shape_fn(200, |i| f64::from(i < 12)));
        let strength = if kind == Kind::Poisson { 0.33 } else { 1.0 };
        let eta = a.slice(s![.., ..3]).dot(&array![1.5, -1.0, 1.0]) * strength;
        let mut y = eta.mapv(|eta| observed(kind, eta, &mut random));
        y.slice_mut(s![..12]).fill(f64::from(kind == Kind::Logistic));
        let data = regression(kind, &a, &y).with_standardization().unwrap();
        let problem = Regularized::new(data, families()[family].clone(), 1.0).unwrap();
        let mut start = Vector::zeros(10);
        for alpha in (0..12).map(|step| 20.0 * 0.75_f64.powi(step)) {
            let problem = problem.clone().with_alpha(alpha).unwrap();
            let run = Run::default().start(&start).max_iters(40);
            let solution = run.with(&problem, Auto::new().with_warm_start(true)).unwrap().solution;
            start = solution.coefficients().clone();
            assert_eq!(
                solution.status(),
                if start[9] == 0.0 { Status::Converged } else { Status::Separated }
            );
        }
        assert!(start[9] != 0.0);
    });
}
