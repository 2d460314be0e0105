//! What the tests share.

mod case;
mod check;
mod data;
mod observe;
pub mod oracle;
mod run;

pub use case::*;
pub use check::*;
pub use data::*;
pub use flexsparse::ErrorKind;
pub use flexsparse::ndarray::{Array1, Array2, Axis, array, s};
pub use flexsparse::prelude::*;
pub use observe::*;
pub use run::*;

pub type Vector = Array1<f64>;
pub type Matrix = Array2<f64>;
pub type ArgminError = flexsparse::argmin::core::Error;
