//! The types of x: a real vector, and the rows of a real or a complex matrix.

use std::borrow::Cow;

use ndarray::{Array1, Array2};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::job::{Layout, Values};
use crate::{Solution, Vector};

pub trait Param: Vector<Float = f64> + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// `None` for a real vector, which needs no other form.
    fn to_values(&self) -> Option<Values> {
        let layout =
            Layout { columns: self.width() / if Self::COMPLEX { 2 } else { 1 }, is_complex: Self::COMPLEX };
        (layout != Layout::PLAIN).then(|| Values { reals: self.to_reals().into_owned(), layout })
    }
}

impl Param for Array1<f64> {}
impl Param for Array2<f64> {}
impl Param for ComplexRows {}

/// A complex matrix, with the two parts of each entry side by side.
#[derive(Clone, Serialize, Deserialize)]
pub struct ComplexRows(Array2<f64>);

impl Vector for ComplexRows {
    type Float = f64;
    const COMPLEX: bool = true;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        self.0.to_reals()
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self::from_blocks(reals, 2)
    }

    fn width(&self) -> usize {
        self.0.width()
    }

    fn from_blocks(reals: Vec<f64>, width: usize) -> Self {
        Self(Array2::from_blocks(reals, width))
    }
}

/// The solution as tables and charts show it: with the norm of each row, unless it is a real vector.
pub fn shown<P: Param>(solution: Solution<P>) -> Solution {
    solution.map(|x| x.to_values().map_or_else(|| x.into_reals(), |values| values.row_norms()).into())
}
