//! Several classes.

use flexsparse::loss::{Logistic, Multinomial};
use flexsparse::operator::LinearMap;

use super::*;

fn classes(labels: &Vector) -> Multinomial {
    Multinomial::new(labels.iter().map(|&label| label as u8)).unwrap()
}

fn data<A: LinearMap>(a: A, labels: &Vector) -> Regression<A, Matrix> {
    Regression::from_joint_fit(a, classes(labels)).unwrap().with_intercept().unwrap()
}

/// The gradient of the loss in x, written out.
fn gradient(a: &Matrix, labels: &Vector, fit: &Solution<Matrix>) -> Matrix {
    let odds = (a.dot(fit.coefficients()) + Vector::from(fit.intercepts().to_vec())).mapv(f64::exp);
    let chances = &odds / &odds.sum_axis(Axis(1)).insert_axis(Axis(1));
    let errors =
        chances - Matrix::from_shape_fn(odds.dim(), |(row, class)| f64::from(labels[row] == class as f64));
    assert!(max_abs(&errors.sum_axis(Axis(0))) < 1e-9);
    a.t().dot(&errors)
}

#[test]
fn the_likelihood_and_its_derivatives_are_the_softmaxs() {
    let (labels, weights) =
        (peer("labels"), peer("weights").mapv(|weight| if weight < 0.6 { 0.0 } else { weight }));
    let written = |eta: &Vector| -> f64 {
        let of_row = |i: usize| {
            (0..3).map(|k| eta[50 * k + i].exp()).sum::<f64>().ln() - eta[50 * labels[i] as usize + i]
        };
        (0..50).map(|i| weights[i] * of_row(i)).sum()
    };
    each(0..3, |seed| check_derivatives(&classes(&labels), &weights, written, &mut Random::new(seed)));
}

#[test]
fn a_weighted_ridge_fit_is_scikit_learns() {
    fn check(a: impl LinearMap) {
        let data = data(a, &peer("labels")).with_sample_weights(peer("weights")).unwrap();
        let solution = Regularized::new(data, power(2.0), 1.0).unwrap().solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_near(
            &solution.coefficients().iter().chain(solution.intercepts()).copied().collect(),
            &peer("classes"),
            1e-6,
        );
    }
    check(peer_matrix());
    check(sparse(&peer_matrix()));
    check(Free(peer_matrix()));
}

#[test]
fn two_classes_are_the_logistic_loss() {
    let labels = peer("labels").mapv(|label| f64::from(label == 0.0));
    each(pairs([1.0, 0.5], SOLVERS), |(p, kind)| {
        // A row is ±x/2, whose norm is |x|/√2.
        let problem =
            Regularized::new(data(peer_matrix(), &labels), power(p), 2.0 * 2.0_f64.powf(0.5 * p)).unwrap();
        let mut config = SolverConfig::default();
        config.solver = kind;
        let joint =
            Solution::from_run(&Executor::new(problem, config.build().unwrap()).ctrlc(false).run().unwrap())
                .unwrap();
        let logistic =
            Regression::new(peer_matrix(), labels.clone(), Logistic).unwrap().with_intercept().unwrap();
        let single = Regularized::new(logistic, power(p), 2.0).unwrap().solve().unwrap();
        if p == 1.0 || kind == SolverKind::Auto {
            let difference = &joint.coefficients().column(1) - &joint.coefficients().column(0);
            assert_near(&difference, single.coefficients(), 10.0 * accuracy((kind, Form::Dense)));
        }
        assert!(kind == SolverKind::Lbfgs || joint.status() == Status::Converged);
    });
}

#[test]
fn every_point_of_a_path_meets_its_conditions() {
    each(pairs([(40, 120, 3), (150, 30, 7)], [1.0, 0.5]), |((rows, columns, count), p)| {
        let mut random = Random::new(2);
        let a = random.correlated(rows, columns, 0.5) + 1.0;
        let scores = (&a.slice(s![.., ..count]) - 1.0) * 2.0 + random.matrix(rows, count);
        let likeliest =
            |row: usize| (0..count).max_by(|&j, &k| scores[[row, j]].total_cmp(&scores[[row, k]])).unwrap();
        let labels = Vector::from_shape_fn(rows, |row| likeliest(row) as f64);
        let problem = Regularized::new(data(a.clone(), &labels), power(p), 1.0).unwrap();
        let points =
            AlphaPath::new().with_count(8).unwrap().with_ratio(0.03).unwrap().solve(&problem).unwrap();
        assert!(p < 1.0 || (points[0].nonzeros() == 0 && points[1].nonzeros() > 0));
        for point in points {
            assert_eq!(point.status(), Status::Converged);
            for (x, slopes) in
                point.coefficients().rows().into_iter().zip(gradient(&a, &labels, &point).rows())
            {
                let (size, pull) = (x.dot(&x).sqrt(), slopes.dot(&slopes).sqrt());
                match size {
                    0.0 => assert!(p < 1.0 || pull <= point.alpha() * (1.0 + 1e-6)),
                    _ => {
                        assert_near(&slopes.to_owned(), &(-point.alpha() * p * size.powf(p - 2.0) * &x), 1e-4)
                    }
                }
            }
        }
    });
}

#[test]
fn separated_classes_are_told_from_overlapping_ones() {
    let column = Vector::linspace(0.0, 11.0, 12).insert_axis(Axis(1));
    let status = |labels: Vector| {
        Regularized::new(data(column.clone(), &labels), power(1.0), 0.0).unwrap().solve().unwrap().status()
    };
    assert_eq!(status(Vector::from_shape_fn(12, |row| (row / 4) as f64)), Status::Separated);
    assert_eq!(
        status(Vector::from_shape_fn(12, |row| if row < 8 { (row % 2) as f64 } else { 2.0 })),
        Status::Separated
    );
    assert_eq!(status(Vector::from_shape_fn(12, |row| (row % 3) as f64)), Status::Converged);
}

#[test]
fn every_fold_has_every_class_or_the_rare_one_is_named() {
    let chosen = |rare_rows: usize| {
        let mut labels = peer("labels");
        labels.slice_mut(s![..rare_rows]).fill(7.0);
        AlphaPath::new()
            .choose(&Regularized::new(data(peer_matrix(), &labels), power(1.0), 1.0).unwrap(), &validation())
    };
    assert_eq!(chosen(2).unwrap().selection().unwrap().skipped_folds(), 0);
    assert_invalid(chosen(1), &["too rare", "\"7\""]);
    assert_invalid(Multinomial::new(["ash", "ash"]), &["only one class"]);
    assert_invalid(Multinomial::new(0..2000), &["2000 classes", "at most 1000"]);
    assert_invalid(Regression::from_fit(peer_matrix(), classes(&peer("labels"))), &["from_joint_fit"]);
}
