//! Nonlinear least squares.

use super::*;

/// The same model with its Jacobian in another form.
struct Reshaped<J>(Saturation, fn(Matrix) -> J);

impl<J> Operator for Reshaped<J> {
    type Param = Vector;
    type Output = Vector;

    fn apply(&self, x: &Vector) -> Result<Vector, ArgminError> {
        self.0.apply(x)
    }
}

impl<J> Jacobian for Reshaped<J> {
    type Param = Vector;
    type Jacobian = J;

    fn jacobian(&self, x: &Vector) -> Result<J, ArgminError> {
        self.0.jacobian(x).map(self.1)
    }
}

fn solved<J: flexsparse::problem::JacobianMatrix>(
    form: fn(Matrix) -> J,
) -> Result<Solution, flexsparse::Error> {
    let model = Saturation::new(1);
    let data = NonlinearLeastSquares::new(Reshaped(model.clone(), form), model.y)?;
    Regularized::new(data, power(0.5), 0.03)?.with_dimension(SIZE)?.solve()
}

fn products(j: Matrix, adjoint: Matrix) -> impl flexsparse::operator::LinearMap + Send + Sync {
    let times = |m: Matrix| move |v: &[f64]| m.dot(&Vector::from(v.to_vec())).to_vec();
    FnOperator::new(j.dim(), times(j), times(adjoint.reversed_axes()))
}

#[test]
fn a_jacobian_may_be_dense_sparse_rows_or_products() -> Result<(), ArgminError> {
    let model = Saturation::new(1);
    let by_rows = |j: Matrix| Vec::from_iter(j.rows().into_iter().map(|row| row.to_vec()));
    for solution in
        [solved(|j| j)?, solved(|j| sparse(&j))?, solved(by_rows)?, solved(|j| products(j.clone(), j))?]
    {
        let x = solution.coefficients();
        assert_eq!((solution.status(), support_of(x)), (Status::Converged, support_of(&model.truth)));
        assert!(model.violation(x, 0.5, 0.03) < 1e-6);
        assert_close(solution.misfit().unwrap(), oracle::norm(&model.residual(x)), 1e-12);
    }
    assert_refused(solved(Matrix::reversed_axes), ErrorKind::Callback, &["jacobian", "12 × 60", "60 × 12"]);
    assert_refused(solved(|j| j * f64::NAN), ErrorKind::Callback, &["jacobian", "NaN"]);
    assert_invalid(solved(|j| products(j.clone(), 2.0 * j)), &["jacobian", "adjoint"]);
    Ok(())
}

#[test]
fn a_weight_counts_its_row_so_many_times() -> Result<(), ArgminError> {
    let model = Saturation::new(3);
    let rows = Vec::from_iter((0..60).flat_map(|row| [row].repeat(row % 3)));
    let repeated =
        Saturation { a: model.a.select(Axis(0), &rows), y: model.y.select(Axis(0), &rows), ..model.clone() };
    let data = NonlinearLeastSquares::new(model.clone(), model.y.clone())?;
    assert_invalid(data.clone().with_sample_weights([1.0]), &["sample_weights", "60"]);
    let weighted = data.with_sample_weights((0..60).map(|row| f64::from(row % 3)))?;
    let problem = Regularized::new(weighted, power(1.0), 0.03)?.with_dimension(SIZE)?;
    assert!(repeated.violation(problem.solve()?.coefficients(), 1.0, 0.03) < 1e-6);
    let scores = |path: flexsparse::path::PathResult<Vector>| {
        Vector::from(path.selection().unwrap().scores().to_vec())
    };
    let path = AlphaPath::new().with_count(8)?;
    let by_weights = scores(path.choose(&problem, &Rule::ExtendedBic)?);
    assert_near(&by_weights, &scores(path.choose(&repeated.as_model(1.0, 1.0), &Rule::ExtendedBic)?), 1e-6);
    Ok(())
}

/// Ax as a model, whose global minimum enumeration gives.
struct Linear(Matrix);

impl Operator for Linear {
    type Param = Vector;
    type Output = Vector;

    fn apply(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.0.dot(x))
    }
}

impl Jacobian for Linear {
    type Param = Vector;
    type Jacobian = Matrix;

    fn jacobian(&self, _: &Vector) -> Result<Matrix, ArgminError> {
        Ok(self.0.clone())
    }
}

#[test]
fn the_search_finds_the_best_subset() {
    each(0..15, |seed| {
        let mut random = Random::new(seed);
        let (a, y) = (random.correlated(12, 8, 0.9), random.vector(12));
        let of_subset = |subset: usize| {
            let columns = a.select(Axis(1), &Vec::from_iter((0..8).filter(|k| subset >> k & 1 == 1)));
            oracle::half_square(&(columns.dot(&oracle::ridge(&columns, &y, 0.0)) - &y))
                + 0.2 * columns.ncols() as f64
        };
        let least = (1..256).map(of_subset).fold(oracle::half_square(&y), f64::min);
        let data = NonlinearLeastSquares::new(Linear(a.clone()), y.clone()).unwrap();
        let problem = Regularized::new(data, L0, 0.2).unwrap().with_dimension(8).unwrap();
        assert_close(problem.solve().unwrap().objective(), least, 1e-8);
    });
}
