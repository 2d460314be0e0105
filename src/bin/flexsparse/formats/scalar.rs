//! The two kinds of value that a matrix may hold.

use std::fmt;
use std::ops::{AddAssign, Mul};

use anyhow::{Result, ensure};
use num_complex::Complex64;

use super::binary::{COMPLEX, Decoded};

pub trait Scalar:
    Decoded + Copy + Default + PartialEq + AddAssign + Mul<f64, Output = Self> + fmt::Display
{
    /// The real and the imaginary part.
    fn parts(self) -> (f64, f64);

    fn conjugate(self) -> Self;

    fn is_zero(self) -> bool {
        self == Self::default()
    }
}

impl Scalar for f64 {
    fn parts(self) -> (f64, f64) {
        (self, 0.0)
    }

    fn conjugate(self) -> Self {
        self
    }
}

impl Scalar for Complex64 {
    fn parts(self) -> (f64, f64) {
        (self.re, self.im)
    }

    fn conjugate(self) -> Self {
        self.conj()
    }
}

impl Decoded for Complex64 {
    const IS_COMPLEX: bool = true;

    fn from_value(value: f64) -> Result<Self> {
        Ok(value.into())
    }

    fn set_imaginary(&mut self, part: f64) {
        self.im = part;
    }
}

/// A file's header says that its values are complex, but real ones were asked for.
#[derive(Debug)]
pub struct NotReal;

impl fmt::Display for NotReal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(COMPLEX)
    }
}

impl std::error::Error for NotReal {}

pub fn check_room<T: Decoded>(is_complex: bool) -> Result<()> {
    ensure!(T::IS_COMPLEX || !is_complex, NotReal);
    Ok(())
}
