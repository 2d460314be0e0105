//! Problems from what a user lends, shares or defines.

use std::borrow::Cow;
use std::sync::Arc;

use flexsparse::ByRef;
use flexsparse::num_complex::Complex;
use flexsparse::operator::LinearMap;

use crate::support::*;

/// With A = 2I and y = (6, 0.25), the lasso at α = 1 gives (2.75, 0).
#[track_caller]
fn assert_doubles(a: impl LinearMap) {
    let problem = Regularized::new(LeastSquares::new(a, array![6.0, 0.25]).unwrap(), power(1.0), 1.0);
    assert_near(problem.unwrap().solve().unwrap().coefficients(), &array![2.75, 0.0], 1e-7);
}

#[test]
fn a_matrix_or_operator_may_be_lent_or_shared() {
    let (matrix, convolution) = (2.0 * Matrix::eye(2), Convolution::new(&[2.0], 2).unwrap());
    let lent: &Convolution = &convolution;
    assert_doubles(lent);
    assert_doubles(Arc::new(matrix.clone()));
    assert_doubles(ByRef(&Free(matrix)));
}

#[cfg(feature = "nalgebra")]
#[test]
fn a_matrix_of_nalgebra_is_read_by_columns() {
    let a = flexsparse::nalgebra::dmatrix![1.0, 1.0; 0.0, 1.0; 0.0, 0.0];
    let problem = Regularized::new(LeastSquares::new(&a, array![3.0, 2.0, 7.0]).unwrap(), power(1.0), 0.0);
    assert_near(problem.unwrap().solve().unwrap().coefficients(), &array![1.0, 2.0], 1e-7);
    assert_doubles(flexsparse::nalgebra::dmatrix![2.0_f32, 0.0; 0.0, 2.0]);
}

#[test]
fn a_cost_may_be_lent() -> Result<(), ArgminError> {
    let cost = Own(2.0 * Matrix::eye(2), array![6.0, 0.25]);
    let solution = Regularized::new(ByRef(&cost), power(1.0), 1.0)?.with_dimension(2)?.solve()?;
    assert_near(solution.coefficients(), &array![2.75, 0.0], 1e-7);
    Ok(())
}

/// It has none of argmin-math's traits.
#[derive(Clone)]
struct Samples(Box<[f64]>);

impl flexsparse::Vector for Samples {
    type Float = f64;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        Cow::Borrowed(&self.0)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self(reals.into())
    }
}

#[test]
fn a_parameter_may_be_of_a_users_type() -> Result<(), ArgminError> {
    let data = LeastSquares::new(2.0 * Matrix::eye(2), Samples([6.0, 0.25].into()))?;
    let problem = Regularized::new(data, power(1.0), 1.0)?;
    for kind in SOLVERS {
        let result = Executor::new(problem.clone(), Run::new(kind).config.build()?).run()?;
        let x = Solution::from_run(&result)?.into_coefficients().0.into_vec();
        assert_near(&x.into(), &array![2.75, 0.0], accuracy((kind, Form::Dense)));
    }
    Ok(())
}

#[test]
fn a_quadratic_form_takes_one_real_column() {
    assert_invalid(Quadratic::new(Matrix::eye(2), array![Complex::new(1.0, 1.0)]), &["one real vector f"]);
    assert_invalid(Quadratic::new(Matrix::eye(2), array![[1.0, 1.0]]), &["one real vector f"]);
}
