//! The parameter types. Solvers compute in `f64` on slices, and convert here.

use std::borrow::Cow;

use argmin::core::ArgminFloat;
use ndarray::{Array, Array1, Array2, Dimension};
use num_complex::Complex;

pub(crate) mod sealed {
    use std::borrow::Cow;

    /// Not part of the API: it is public only to seal another trait.
    #[doc(hidden)]
    pub trait Scalar: Copy + Send + Sync + Into<f64> {
        const SINGLE: bool;
        const ROUNDING: f64 = if Self::SINGLE { f32::EPSILON as f64 } else { f64::EPSILON };
        fn narrow(value: f64) -> Self;
        fn narrow_all(values: Vec<f64>) -> Vec<Self>;
        fn widen_all(values: Vec<Self>) -> Vec<f64>;
        fn widen(values: &[Self]) -> Cow<'_, [f64]>;
    }
}

use sealed::Scalar;

/// `f32` or `f64`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a float that flexsparse takes",
    note = "use `f64` or `f32`: write `1.0` for `1`, or convert an array with `.mapv(f64::from)`"
)]
pub trait Float: ArgminFloat + Scalar {}

impl Float for f32 {}
impl Float for f64 {}

impl Scalar for f64 {
    const SINGLE: bool = false;

    fn narrow(value: f64) -> Self {
        value
    }

    fn narrow_all(values: Vec<f64>) -> Vec<Self> {
        values
    }

    fn widen_all(values: Vec<Self>) -> Vec<f64> {
        values
    }

    #[inline]
    fn widen(values: &[Self]) -> Cow<'_, [f64]> {
        Cow::Borrowed(values)
    }
}

impl Scalar for f32 {
    const SINGLE: bool = true;

    fn narrow(value: f64) -> Self {
        value as f32
    }

    fn narrow_all(values: Vec<f64>) -> Vec<Self> {
        values.iter().map(|&value| value as f32).collect()
    }

    fn widen_all(values: Vec<Self>) -> Vec<f64> {
        Self::widen(&values).into_owned()
    }

    #[inline]
    fn widen(values: &[Self]) -> Cow<'_, [f64]> {
        values.iter().map(|&value| f64::from(value)).collect()
    }
}

/// A parameter: it lends its entries as reals, and is rebuilt from them.
///
/// It is implemented for `Array1`, `Vec` and `Array2` of real or complex numbers, and for nalgebra's
/// `DVector` with the feature `nalgebra`. A type of your own needs two methods:
///
/// ```
/// use std::borrow::Cow;
///
/// use flexsparse::prelude::*;
///
/// #[derive(Clone)]
/// struct Signal(Vec<f64>);
///
/// impl flexsparse::Vector for Signal {
///     type Float = f64;
///
///     fn to_reals(&self) -> Cow<'_, [f64]> {
///         Cow::Borrowed(&self.0)
///     }
///
///     fn from_reals(reals: Vec<f64>) -> Self {
///         Self(reals)
///     }
/// }
///
/// let data = LeastSquares::new(SparseMatrix::identity(2)?, Signal(vec![3.0, 0.5]))?;
/// let solution = Regularized::new(data, Power::new(1.0)?, 1.0)?.solve()?;
/// assert_eq!(solution.coefficients().0, [2.0, 0.0]);
/// # Ok::<(), flexsparse::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a vector that flexsparse takes",
    note = "use an owned `Array1`, `Vec` or (with the feature `nalgebra`) `DVector` of `f64` or `f32`; for a view, add `.to_owned()`",
    note = "an `Array1` must come from ndarray 0.16, which is re-exported as `flexsparse::ndarray`",
    note = "for your own type, implement `flexsparse::Vector`: `to_reals` and `from_reals`"
)]
pub trait Vector: Clone {
    /// The precision of the entries, and the type of the cost.
    type Float: Float;

    /// Whether the reals are pairs of a real and an imaginary part.
    const COMPLEX: bool = false;

    /// The entries, in one fixed order.
    fn to_reals(&self) -> Cow<'_, [f64]>;

    /// The inverse of [`to_reals`](Self::to_reals).
    fn from_reals(reals: Vec<f64>) -> Self;

    /// The entries, by value. Worth overriding where that saves a copy.
    fn into_reals(self) -> Vec<f64> {
        self.to_reals().into_owned()
    }

    /// How many consecutive reals make one coefficient: 2 for a complex number, or those of a matrix's row.
    fn width(&self) -> usize {
        1
    }

    /// [`from_reals`](Self::from_reals), for a type whose [`width`](Self::width) is not fixed.
    fn from_blocks(reals: Vec<f64>, width: usize) -> Self {
        let _ = width;
        Self::from_reals(reals)
    }
}

impl<F: Float> Vector for Vec<F> {
    type Float = F;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        F::widen(self)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        F::narrow_all(reals)
    }

    fn into_reals(self) -> Vec<f64> {
        F::widen_all(self)
    }
}

impl<F: Float> Vector for Array1<F> {
    type Float = F;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        entries(self)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self::from_vec(F::narrow_all(reals))
    }

    fn into_reals(self) -> Vec<f64> {
        into_entries(self)
    }
}

/// A row is a coefficient. Without a width, the reals make one column.
impl<F: Float> Vector for Array2<F> {
    type Float = F;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        entries(self)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self::from_blocks(reals, 1)
    }

    fn into_reals(self) -> Vec<f64> {
        into_entries(self)
    }

    fn width(&self) -> usize {
        self.ncols()
    }

    fn from_blocks(reals: Vec<f64>, width: usize) -> Self {
        in_rows(F::narrow_all(reals), width)
    }
}

impl<F: Float> Vector for Vec<Complex<F>> {
    type Float = F;
    const COMPLEX: bool = true;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        parts(self)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        let (pairs, _) = reals.as_chunks();
        pairs.iter().map(|&[re, im]| Complex::new(F::narrow(re), F::narrow(im))).collect()
    }

    fn width(&self) -> usize {
        2
    }
}

impl<F: Float> Vector for Array1<Complex<F>> {
    type Float = F;
    const COMPLEX: bool = true;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        parts(self)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self::from_vec(Vec::from_reals(reals))
    }

    fn width(&self) -> usize {
        2
    }
}

/// A row is a coefficient. Without a width, the reals make one column.
impl<F: Float> Vector for Array2<Complex<F>> {
    type Float = F;
    const COMPLEX: bool = true;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        parts(self)
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self::from_blocks(reals, 2)
    }

    fn width(&self) -> usize {
        2 * self.ncols()
    }

    fn from_blocks(reals: Vec<f64>, width: usize) -> Self {
        in_rows(Vec::from_reals(reals), width / 2)
    }
}

#[cfg(feature = "nalgebra")]
impl<F: Float> Vector for nalgebra::DVector<F> {
    type Float = F;

    fn to_reals(&self) -> Cow<'_, [f64]> {
        F::widen(self.as_slice())
    }

    fn from_reals(reals: Vec<f64>) -> Self {
        Self::from_vec(F::narrow_all(reals))
    }
}

/// Row by row, and borrowed where they lie so.
fn entries<F: Float>(array: &Array<F, impl Dimension>) -> Cow<'_, [f64]> {
    match array.as_slice() {
        Some(values) => F::widen(values),
        None => array.iter().map(|&value| value.into()).collect(),
    }
}

/// Without a copy, if they lie in order.
fn into_entries<F: Float>(array: ndarray::Array<F, impl ndarray::Dimension>) -> Vec<f64> {
    if !array.is_standard_layout() {
        return entries(&array).into_owned();
    }
    let len = array.len();
    let (mut values, offset) = array.into_raw_vec_and_offset();
    values.drain(..offset.unwrap_or(0));
    values.truncate(len);
    F::widen_all(values)
}

fn parts<'a, F: Float>(numbers: impl IntoIterator<Item = &'a Complex<F>>) -> Cow<'static, [f64]> {
    numbers.into_iter().flat_map(|number| [number.re.into(), number.im.into()]).collect()
}

/// Entries that do not fill whole rows make one column, so that none is lost.
fn in_rows<T>(entries: Vec<T>, columns: usize) -> Array2<T> {
    let columns = if columns > 0 && entries.len().is_multiple_of(columns) { columns } else { 1 };
    Array2::from_shape_vec((entries.len() / columns, columns), entries).expect("the rows are whole")
}

#[cfg(test)]
mod tests {
    use ndarray::array;

    use super::*;

    fn assert_lends<P: Vector + PartialEq + std::fmt::Debug>(param: P, reals: &[f64], width: usize) {
        assert_eq!((&*param.to_reals(), param.width()), (reals, width));
        assert_eq!(P::from_blocks(param.clone().into_reals(), width), param);
    }

    #[test]
    fn complex_numbers_are_interleaved_and_matrices_go_by_rows_in_any_layout() {
        let (a, b) = (Complex::new(1.0_f32, 2.0), Complex::new(3.0, 4.0));
        let reals = [1.0, 2.0, 3.0, 4.0];
        assert_lends(vec![a, b], &reals, 2);
        assert_lends(array![a, b], &reals, 2);
        assert_lends(array![[a, b]], &reals, 4);
        assert_lends(array![[1.0, 2.0], [3.0, 4.0]], &reals, 2);
        assert_lends(array![[1.0, 3.0], [2.0, 4.0]].reversed_axes(), &reals, 2);
    }
}
