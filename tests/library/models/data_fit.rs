//! A user's own data fit.

use super::*;

/// ½‖L(η − y)‖² for the running sums L, over the rows that have weight, plus a constant.
#[derive(Clone)]
struct RunningSums {
    y: Vector,
    constant: f64,
    slip: f64,
}

impl DataFit for RunningSums {
    fn rows(&self) -> usize {
        self.y.len()
    }

    fn evaluate(&self, eta: &[f64], weights: &[f64], slopes: &mut [f64], curvatures: &mut [f64]) -> f64 {
        let (mut sum, mut value) = (0.0, self.constant);
        for row in 0..self.rows() {
            sum += weights[row] * (eta[row] - self.y[row]);
            value += 0.5 * weights[row] * sum * sum;
            for earlier in 0..=row {
                slopes[earlier] += self.slip * weights[row] * weights[earlier] * sum;
                curvatures[earlier] += weights[row] * weights[earlier].powi(2);
            }
        }
        value
    }
}

fn running_sums(y: &Vector) -> RunningSums {
    RunningSums { y: y.clone(), constant: 0.0, slip: 1.0 }
}

#[test]
fn rows_that_are_strongly_coupled_are_fitted_to_the_tolerance() {
    each(0..4, |seed| {
        let (a, y) = planted(seed, 30, 12);
        let sums = Matrix::from_shape_fn((30, 30), |(row, earlier)| f64::from(earlier <= row));
        let expected = oracle::lasso(&sums.dot(&a), &sums.dot(&y), |_| 5.0);
        let problem =
            Regularized::new(Regression::from_fit(a, running_sums(&y)).unwrap(), power(1.0), 5.0).unwrap();
        let solution = problem.solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_near(solution.coefficients(), &expected, 1e-5);
        let path = AlphaPath::new().with_count(10).unwrap().choose(&problem, &validation()).unwrap();
        assert_eq!(path.selection().unwrap().unconverged_fits(), 0);
    });
}

#[test]
fn slips_are_named() {
    let (a, y) = planted(0, 10, 3);
    assert_invalid(
        Regression::from_fit(a.clone(), RunningSums { slip: 2.0, ..running_sums(&y) }),
        &["slopes", "value"],
    );
    assert_invalid(Regression::from_fit(Matrix::eye(3), running_sums(&y)), &["3 rows", "10 rows"]);
    let sunken = Regression::from_fit(a, RunningSums { constant: -5.0, ..running_sums(&y) }).unwrap();
    assert_invalid(Regularized::new(sunken, power(1.0), 0.01).unwrap().solve(), &["least_value"]);
}
