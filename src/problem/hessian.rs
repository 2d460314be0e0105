//! The Hessian that argmin's second-order solvers get, and the algebra that they do with it.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use argmin::core::{Error as ArgminError, Hessian};
use argmin_math::{ArgminAdd, ArgminDot, ArgminInv, ArgminMul};
use faer::linalg::solvers::DenseSolveCore;
use ndarray::{Array1, Array2, aview1};
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::argmin_traits::{differentiable_at, squarable};
use super::{DataTerm, Regularized};
use crate::datafit::Evaluation;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{Slot, axpy, dot};
use crate::operator::unit;
use crate::penalty::PenaltyHessian;
use crate::vector::{Float, Vector};

/// The most coefficients for which the matrix is formed: 32 MB, and as many products.
const MAX_FORMED: usize = 2048;

/// The Hessian of a smoothed problem at a point, applied by argmin-math's `dot`.
///
/// It also adds, scales and takes updates of rank one without being formed. It is formed only to be
/// inverted, as `Newton` and `Dogleg` do, or to be stored in the checkpoint of a trust region. Beyond
/// 2,048 coefficients those two give an error.
///
/// `dot` cannot return an error. If an operator fails in it, it gives zeros, which end Newton-CG's
/// inner loop, and the problem's next evaluation returns the error.
pub struct HessianOperator<D> {
    size: usize,
    /// It is the sum of these, each times its factor.
    terms: Vec<(f64, Arc<Term<D>>)>,
}

enum Term<D> {
    At(Box<Linearization<D>>),
    Formed(Array2<f64>),
    /// uvᵀ.
    Outer(Vec<f64>, Vec<f64>),
}

struct Linearization<D> {
    problem: Regularized<D>,
    point: Arc<Evaluation>,
    penalty: PenaltyHessian,
    error: Arc<Slot<Option<Error>>>,
    /// Those since the problem was last evaluated. Newton-CG's inner loop has no limit, and ends at a product of zeros.
    products: Arc<AtomicUsize>,
    /// A plain function, so that storing the operator needs no bound on `D`.
    product: fn(&Self, &[f64]) -> Result<Vec<f64>>,
}

impl<D: DataTerm> Hessian for Regularized<D> {
    type Param = D::Param;
    type Hessian = HessianOperator<D>;

    fn hessian(&self, x: &D::Param) -> std::result::Result<HessianOperator<D>, ArgminError> {
        self.for_argmin(x, |model, x| {
            let penalty = model.penalty.phi.hessian(
                &model.penalty.lift(&x)?,
                model.penalty.alpha,
                differentiable_at(&model, &x)?,
            );
            let linearization = Linearization {
                problem: self.within(self.instance.deputy()),
                point: model.evaluate(x)?,
                penalty,
                error: Arc::clone(&self.instance.scratch.deferred_error),
                products: Arc::clone(&self.instance.scratch.products),
                product,
            };
            Ok(HessianOperator::of(model.size(), Term::At(Box::new(linearization))))
        })
    }
}

fn product<D: DataTerm>(at: &Linearization<D>, v: &[f64]) -> Result<Vec<f64>> {
    /// For each coefficient. Conjugate gradients that need more are held up by rounding.
    const MOST_PRODUCTS: usize = 100;
    if at.products.fetch_add(1, Ordering::Relaxed) > MOST_PRODUCTS * v.len().max(10) {
        return Ok(vec![0.0; v.len()]);
    }
    let (model, v) = at.problem.any().model_of_reals(squarable(v)?)?;
    let mut product = model.hessian_product(&at.point, &at.penalty, &v)?;
    model.penalty.pin(&mut product);
    squarable(model.import(product))
}

impl<D> Term<D> {
    fn apply(&self, v: &[f64]) -> Vec<f64> {
        match self {
            Self::At(at) => {
                let mut error = at.error.get();
                if error.is_none() {
                    match (at.product)(at, v) {
                        Ok(product) => return product,
                        Err(failure) => *error = Some(failure),
                    }
                }
                vec![0.0; v.len()]
            }
            Self::Formed(matrix) if matrix.ncols() == v.len() => matrix.dot(&aview1(v)).to_vec(),
            Self::Outer(left, right) if right.len() == v.len() => {
                let along = dot(right, v);
                left.iter().map(|entry| entry * along).collect()
            }
            Self::Formed(_) | Self::Outer(..) => vec![f64::NAN; v.len()],
        }
    }
}

impl<D> HessianOperator<D> {
    fn of(size: usize, term: Term<D>) -> Self {
        Self { size, terms: vec![(1.0, Arc::new(term))] }
    }

    fn apply(&self, v: &[f64]) -> Vec<f64> {
        let mut sum = vec![0.0; v.len()];
        self.terms.iter().for_each(|(factor, term)| axpy(*factor, &term.apply(v), &mut sum));
        sum
    }

    fn formed(&self) -> Result<Array2<f64>> {
        let size = self.size;
        if size > MAX_FORMED {
            let message = format!(
                "a Hessian of {size} coefficients is too large to invert or store, past {MAX_FORMED}; use Newton-CG"
            );
            return Err(Error::new(ErrorKind::Unsupported, message));
        }
        let mut matrix = Array2::zeros((size, size));
        for (k, mut column) in matrix.columns_mut().into_iter().enumerate() {
            column.assign(&aview1(&self.apply(&unit(size, k))));
        }
        let failure = self.terms.iter().find_map(|(_, term)| match &**term {
            Term::At(at) => at.error.get().take(),
            _ => None,
        });
        failure.map_or(Ok(matrix), Err)
    }
}

impl<D: DataTerm> ArgminDot<D::Param, D::Param> for HessianOperator<D> {
    fn dot(&self, v: &D::Param) -> D::Param {
        Vector::from_blocks(self.apply(&v.to_reals()), v.width())
    }
}

impl<D> ArgminInv<Self> for HessianOperator<D> {
    fn inv(&self) -> std::result::Result<Self, ArgminError> {
        let (size, mut matrix) = (self.size, self.formed()?);
        for (k, mut row) in matrix.rows_mut().into_iter().enumerate() {
            // A coefficient that is held at zero has no row, and no gradient to divide.
            if row.iter().all(|&entry| entry == 0.0) {
                row[k] = 1.0;
            }
        }
        let inverse = faer::Mat::from_fn(size, size, |i, k| matrix[[i, k]]).partial_piv_lu().inverse();
        let inverse = Array2::from_shape_fn((size, size), |(i, k)| inverse[(i, k)]);
        if inverse.iter().any(|entry| !entry.is_finite()) {
            return Err(
                Error::numerical("the Hessian is singular; use Newton-CG, or Steihaug's subproblem").into()
            );
        }
        Ok(Self::of(size, Term::Formed(inverse)))
    }
}

impl<D> ArgminAdd<Self, Self> for HessianOperator<D> {
    fn add(&self, other: &Self) -> Self {
        Self { size: self.size, terms: [&self.terms[..], &other.terms].concat() }
    }
}

impl<D, F: Float> ArgminMul<F, Self> for HessianOperator<D> {
    fn mul(&self, number: &F) -> Self {
        let mut scaled = self.clone();
        scaled.terms.iter_mut().for_each(|(factor, _)| *factor *= Into::<f64>::into(*number));
        scaled
    }
}

/// The outer product, with which `SR1TrustRegion` updates its Hessian.
macro_rules! outer_product {
    ($($vector:ty),*) => {$(
        impl<D, F: Float> ArgminDot<Self, HessianOperator<D>> for $vector {
            fn dot(&self, other: &Self) -> HessianOperator<D> {
                let term = Term::Outer(self.to_reals().into_owned(), other.to_reals().into_owned());
                HessianOperator::of(self.len(), term)
            }
        }
    )*};
}

outer_product!(Array1<F>, Vec<F>);

impl<D> Clone for HessianOperator<D> {
    fn clone(&self) -> Self {
        Self { size: self.size, terms: self.terms.clone() }
    }
}

impl<D> fmt::Debug for HessianOperator<D> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("HessianOperator").field("size", &self.size).finish_non_exhaustive()
    }
}

/// A checkpoint does not hold the problem, so it holds the entries.
impl<D> Serialize for HessianOperator<D> {
    fn serialize<S: Serializer>(&self, serializer: S) -> std::result::Result<S::Ok, S::Error> {
        self.formed().map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}

impl<'de, D> Deserialize<'de> for HessianOperator<D> {
    fn deserialize<S: Deserializer<'de>>(deserializer: S) -> std::result::Result<Self, S::Error> {
        let matrix = Array2::<f64>::deserialize(deserializer)?;
        if !matrix.is_square() {
            return Err(serde::de::Error::custom("the Hessian is not square"));
        }
        Ok(Self::of(matrix.nrows(), Term::Formed(matrix)))
    }
}
