//! The data term ½xᵀQx − fᵀx.

use std::fmt;
use std::marker::PhantomData;

use ndarray::Array1;

use super::DataTerm;
use crate::datafit::quadric::Quadric;
use crate::datafit::{AsData, Data};
use crate::design::Design;
use crate::error::{Error, check_finite};
use crate::kernel::{Shared, dot};
use crate::operator::{AsView, ColumnStore, Form, Gram, LinearMap, OwnedMatrix, View};
use crate::random::Random;
use crate::vector::Vector;
use crate::vector::sealed::Scalar;

/// The data term ½xᵀQx − fᵀx, for a symmetric positive semidefinite Q.
///
/// With Q = AᵀA and f = Aᵀy it is the least-squares term less ½‖y‖².
pub struct Quadratic<Q, P = Array1<f64>> {
    pub(super) map: Q,
    copy: Option<OwnedMatrix>,
    store: ColumnStore,
    f: Vec<f64>,
    diagonal: Shared,
    param: PhantomData<fn() -> P>,
}

impl<Q: LinearMap, P: Vector> Quadratic<Q, P> {
    /// Checks the sizes, that every entry is finite, that Q is symmetric, and its diagonal.
    pub fn new(q: Q, f: P) -> Result<Self, Error> {
        if f.width() != 1 || q.as_view().is_complex() {
            return Err(Error::invalid("a quadratic form takes a real Q and one real vector f"));
        }
        let (f, copy, store) =
            (f.to_reals().into_owned(), q.as_view().contiguous_copy(), ColumnStore::default());
        let map = copy.as_ref().map_or(q.as_view(), AsView::as_view);
        let (rows, columns) = map.shape();
        if rows == 0 || rows != columns || f.len() != rows {
            return Err(Error::invalid(format!(
                "Q is {rows} × {columns} and f has {} entries, but all three must be equal, and not 0",
                f.len()
            )));
        }
        check_finite("f", &f)?;
        let diagonal: Vec<f64> = if map.has_entries() {
            map.survey("Q", &f)?;
            (0..rows).map(|k| Ok(map.block(k..k + 1, k..k + 1)?[[0, 0]])).collect::<Result<_, Error>>()?
        } else {
            Gram { map, form: Form::Given, store: &store, lanes: 1 }.probed_diagonal()?
        };
        check_symmetric(map, if P::Float::SINGLE || map.is_single_precision() { 1e-4 } else { 1e-9 })?;
        if let Some(k) = (0..rows).find(|&k| diagonal[k] < 0.0 || (diagonal[k] == 0.0 && f[k] != 0.0)) {
            return Err(Error::invalid(format!(
                "Q[{k}, {k}] is {} and f[{k}] is {}, so the quadratic form has no minimum",
                diagonal[k], f[k]
            )));
        }
        Ok(Self { map: q, copy, store, f, diagonal: diagonal.into(), param: PhantomData })
    }
}

fn check_symmetric(map: View<'_>, tolerance: f64) -> Result<(), Error> {
    let (size, mut random) = (map.shape().0, Random::new(3));
    let (u, v) = (random.uniform(size), random.uniform(size));
    let (qu, qv) = (map.apply(&u)?, map.apply(&v)?);
    if (dot(&qu, &v) - dot(&u, &qv)).abs() > tolerance * (dot(&qu, &qu) + dot(&qv, &qv)).sqrt() {
        return Err(Error::invalid("Q is not symmetric; give both of its triangles"));
    }
    Ok(())
}

impl<Q: LinearMap, P: Vector> DataTerm for Quadratic<Q, P> {
    type Param = P;
    type Float = P::Float;
}

impl<Q: LinearMap, P: Vector> AsData for Quadratic<Q, P> {
    fn as_data(&self) -> Data<'_> {
        let map = self.copy.as_ref().map_or(self.map.as_view(), AsView::as_view);
        let gram = Gram { map, form: Form::Given, store: &self.store, lanes: 1 };
        let design = Design { gram, norms: &self.diagonal, ..Design::none() };
        Data::Quadric(Quadric { design, target: &self.f, linear: &self.f, levels: &[] })
    }
}

impl<Q, P> fmt::Debug for Quadratic<Q, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Quadratic").field("size", &self.f.len()).finish_non_exhaustive()
    }
}
