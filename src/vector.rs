//! The parameter types. Solvers compute in `f64` on slices, and convert here.

use std::borrow::Cow;

use argmin::core::ArgminFloat;
use ndarray::Array1;

pub(crate) mod sealed {
    use std::borrow::Cow;

    /// Not part of the API: it is public only to seal another trait.
    #[doc(hidden)]
    pub trait Scalar: Copy + Send + Sync + Into<f64> {
        const SINGLE: bool;
        fn narrow(value: f64) -> Self;
        fn narrow_all(values: Vec<f64>) -> Vec<Self>;
        fn widen_all(values: Vec<Self>) -> Vec<f64>;
        fn widen(values: &[Self]) -> Cow<'_, [f64]>;
    }

    /// Not part of the API: it is public only to seal another trait.
    #[doc(hidden)]
    pub trait Convert {
        fn widened(&self) -> Cow<'_, [f64]>;
        fn narrowed(values: Vec<f64>) -> Self;
        fn into_widened(self) -> Vec<f64>;
    }
}

use sealed::{Convert, Scalar};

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

/// A parameter vector: `Array1`, `Vec`, or nalgebra's `DVector` with the feature `nalgebra`.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a vector that flexsparse takes",
    note = "use an owned `Array1`, `Vec` or (with the feature `nalgebra`) `DVector` of `f64` or `f32`; for a view, add `.to_owned()`",
    note = "an `Array1` must come from ndarray 0.16, which is re-exported as `flexsparse::ndarray`"
)]
pub trait Vector: Clone + Convert {
    /// The type of the entries, and of the cost.
    type Float: Float;
}

impl<F: Float> Vector for Vec<F> {
    type Float = F;
}

impl<F: Float> Convert for Vec<F> {
    fn widened(&self) -> Cow<'_, [f64]> {
        F::widen(self)
    }

    fn narrowed(values: Vec<f64>) -> Self {
        F::narrow_all(values)
    }

    fn into_widened(self) -> Vec<f64> {
        F::widen_all(self)
    }
}

impl<F: Float> Vector for Array1<F> {
    type Float = F;
}

impl<F: Float> Convert for Array1<F> {
    fn widened(&self) -> Cow<'_, [f64]> {
        match self.as_slice() {
            Some(values) => F::widen(values),
            None => self.iter().map(|&value| value.into()).collect(),
        }
    }

    fn narrowed(values: Vec<f64>) -> Self {
        Self::from_vec(Vec::narrowed(values))
    }

    fn into_widened(self) -> Vec<f64> {
        if !self.is_standard_layout() {
            return self.widened().into_owned();
        }
        let (len, (mut values, offset)) = (self.len(), self.into_raw_vec_and_offset());
        values.drain(..offset.unwrap_or(0));
        values.truncate(len);
        values.into_widened()
    }
}

#[cfg(feature = "nalgebra")]
impl<F: Float> Vector for nalgebra::DVector<F> {
    type Float = F;
}

#[cfg(feature = "nalgebra")]
impl<F: Float> Convert for nalgebra::DVector<F> {
    fn widened(&self) -> Cow<'_, [f64]> {
        F::widen(self.as_slice())
    }

    fn narrowed(values: Vec<f64>) -> Self {
        Self::from_vec(Vec::narrowed(values))
    }

    fn into_widened(self) -> Vec<f64> {
        self.widened().into_owned()
    }
}
