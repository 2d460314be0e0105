//! A data term of which only the type of the parameter is known.

use std::fmt;
use std::marker::PhantomData;

use super::DataTerm;
use crate::datafit::{AsData, Data};
use crate::vector::Vector;

/// The data term of a fold's training rows. A solver that takes every [`DataTerm`] takes this one.
pub struct Fold<'a, P> {
    term: Box<dyn AsData + 'a>,
    param: PhantomData<fn() -> P>,
}

impl<'a, P> Fold<'a, P> {
    pub(crate) fn new(term: impl AsData + 'a) -> Self {
        Self { term: Box::new(term), param: PhantomData }
    }
}

impl<P: Vector> DataTerm for Fold<'_, P> {
    type Param = P;
    type Float = P::Float;
}

impl<P: Vector> AsData for Fold<'_, P> {
    fn as_data(&self) -> Data<'_> {
        self.term.as_data()
    }

    fn param_width(&self) -> usize {
        self.term.param_width()
    }
}

impl<P> fmt::Debug for Fold<'_, P> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Fold").finish_non_exhaustive()
    }
}
