//! The types of x: a real vector, and the rows of a matrix, whose reals may be the parts of complex numbers.

use ndarray::{Array1, Array2};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::job::{Layout, Values};
use crate::{Solution, Vector};

pub trait Param: Vector<Float = f64> + Serialize + DeserializeOwned + Send + Sync + 'static {
    /// `None` for a real vector, which needs no other form. `of_y` says whether the numbers are complex.
    fn to_values(&self, of_y: Layout) -> Option<Values> {
        let layout = Layout { columns: self.width() / of_y.cell(), ..of_y };
        (layout != Layout::PLAIN).then(|| Values { reals: self.to_reals().into_owned(), layout })
    }
}

impl Param for Array1<f64> {}
impl Param for Array2<f64> {}

/// The solution as tables and charts show it: with the norm of each row, unless it is a real vector.
pub fn shown<P: Param>(solution: Solution<P>, of_y: Layout) -> Solution {
    solution.map(|x| x.to_values(of_y).map_or_else(|| x.into_reals(), |values| values.row_norms()).into())
}
