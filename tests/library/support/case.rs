//! One description of a problem, which can be built in each form that the library takes.

use flexsparse::Error;
use flexsparse::argmin::core::{CostFunction, Gradient, Operator};
use flexsparse::operator::LinearMap;
use flexsparse::problem::DataTerm;

use super::*;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Dense,
    Sparse,
    Free,
    /// ½xᵀQx − fᵀx, which is lower by ½‖y‖².
    Quadratic,
    /// A user's own `CostFunction + Gradient`.
    Own,
}

pub const MAPS: [Form; 3] = [Form::Dense, Form::Sparse, Form::Free];
pub const FORMS: [Form; 5] = [Form::Dense, Form::Sparse, Form::Free, Form::Quadratic, Form::Own];

pub fn sparse(a: &Matrix) -> SparseMatrix {
    let entries = a.indexed_iter().filter(|(_, entry)| **entry != 0.0).map(|((i, k), &entry)| (i, k, entry));
    SparseMatrix::from_triplets(a.dim(), entries).unwrap()
}

pub fn dense(a: &SparseMatrix) -> Matrix {
    let mut dense = Matrix::zeros(a.shape());
    a.entries().for_each(|(i, k, entry)| dense[[i, k]] = entry);
    dense
}

pub fn differences(n: usize) -> Matrix {
    Matrix::from_shape_fn((n - 1, n), |(i, k)| f64::from(k == i + 1) - f64::from(k == i))
}

/// A matrix that hides its entries.
#[derive(Clone)]
pub struct Free(pub Matrix);

impl Operator for Free {
    type Param = Vector;
    type Output = Vector;

    fn apply(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.0.dot(x))
    }
}

impl Adjoint for Free {
    fn shape(&self) -> (usize, usize) {
        self.0.dim()
    }

    fn adjoint(&self, y: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.0.t().dot(y))
    }
}

/// ½‖Ax − y‖², as a user would write it for argmin.
pub struct Own(pub Matrix, pub Vector);

impl CostFunction for Own {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, x: &Vector) -> Result<f64, ArgminError> {
        Ok(oracle::half_square(&(self.0.dot(x) - &self.1)))
    }
}

impl Gradient for Own {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(self.0.t().dot(&(self.0.dot(x) - &self.1)))
    }
}

#[derive(Clone)]
pub struct Case {
    pub a: Matrix,
    pub y: Vector,
    pub penalty: Penalty,
    pub alpha: f64,
    pub analysis: Option<(Matrix, Form)>,
    pub smoothing: Smoothing,
    pub nonnegative: bool,
    pub bounds: [Vec<f64>; 2],
    pub ridge: f64,
    pub intercept: bool,
    pub standardize: bool,
}

impl Case {
    pub fn new((a, y): (Matrix, Vector), penalty: impl Into<Penalty>, alpha: f64) -> Self {
        Self {
            a,
            y,
            penalty: penalty.into(),
            alpha,
            analysis: None,
            smoothing: Smoothing::None,
            nonnegative: false,
            bounds: [vec![f64::NEG_INFINITY], vec![f64::INFINITY]],
            ridge: 0.0,
            intercept: false,
            standardize: false,
        }
    }

    pub fn least_squares<A: LinearMap>(&self, a: A) -> Result<Regularized<LeastSquares<A>>, Error> {
        let mut data = LeastSquares::new(a, self.y.clone())?;
        if self.intercept {
            data = data.with_intercept()?;
        }
        if self.standardize {
            data = data.with_standardization()?;
        }
        self.regularize(data)
    }

    pub fn regularize<D: DataTerm>(&self, data: D) -> Result<Regularized<D>, Error> {
        let (penalty, alpha) = (self.penalty.clone(), self.alpha);
        let problem = match &self.analysis {
            None => Regularized::new(data, penalty, alpha),
            Some((map, Form::Sparse)) => Regularized::analysis(data, sparse(map), penalty, alpha),
            Some((map, Form::Free)) => Regularized::analysis(data, Free(map.clone()), penalty, alpha),
            Some((map, _)) => Regularized::analysis(data, map.clone(), penalty, alpha),
        };
        let problem = problem?.with_smoothing(self.smoothing)?.with_dimension(self.a.ncols())?;
        let [lower, upper] = self.bounds.clone();
        let problem = problem.with_ridge(self.ridge)?.with_bounds(lower, upper)?;
        Ok(if self.nonnegative { problem.with_nonnegative() } else { problem })
    }

    pub fn dense(&self) -> Regularized<LeastSquares<Matrix>> {
        self.least_squares(self.a.clone()).unwrap()
    }

    pub fn build(&self, form: Form) -> Box<dyn AnyProblem> {
        let (a, y) = (&self.a, &self.y);
        assert!(MAPS.contains(&form) || !(self.intercept || self.standardize));
        match form {
            Form::Dense => Box::new(self.dense()),
            Form::Sparse => Box::new(self.least_squares(sparse(a)).unwrap()),
            Form::Free => Box::new(self.least_squares(Free(a.clone())).unwrap()),
            Form::Quadratic => {
                Box::new(self.regularize(Quadratic::new(a.t().dot(a), a.t().dot(y)).unwrap()).unwrap())
            }
            Form::Own => Box::new(self.regularize(Own(a.clone(), y.clone())).unwrap()),
        }
    }

    #[track_caller]
    pub fn solve(&self, (kind, form): Route) -> Solution {
        self.build(form).run(Run::new(kind)).unwrap().solution
    }

    /// Solves, and insists on convergence from all but L-BFGS, whose line search needs a moderate ε.
    #[track_caller]
    pub fn converged(&self, route: Route) -> Solution {
        let solution = self.solve(route);
        if route.0 != SolverKind::Lbfgs {
            let (iterations, stationarity) = (solution.iterations(), solution.stationarity());
            assert_eq!(solution.status(), Status::Converged, "after {iterations}, at {stationarity:e}");
        }
        solution
    }

    #[track_caller]
    pub fn answer(&self, route: Route) -> Vector {
        self.converged(route).into_coefficients()
    }

    /// Λx.
    pub fn lift(&self, x: &Vector) -> Vector {
        self.analysis.as_ref().map_or(x.clone(), |(map, _)| map.dot(x))
    }

    /// F(x), without an intercept or standardization.
    pub fn objective(&self, x: &Vector) -> f64 {
        let penalty = self.penalty.value(&self.lift(x).to_vec()).unwrap();
        oracle::half_square(&(self.a.dot(x) - &self.y))
            + self.alpha * penalty
            + self.ridge * oracle::half_square(x)
    }

    /// The gradient of the data term.
    pub fn gradient(&self, x: &Vector) -> Vector {
        self.a.t().dot(&(self.a.dot(x) - &self.y))
    }
}
