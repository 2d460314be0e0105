//! The two kinds of value that a matrix may hold.

use std::fmt;
use std::ops::AddAssign;

use anyhow::{Result, ensure};
use num_complex::Complex64;

use super::binary::Decoded;

pub trait Scalar: Decoded + Copy + Default + PartialEq + AddAssign + fmt::Display {
    /// A real type drops the imaginary part.
    fn from_parts(real: f64, imaginary: f64) -> Self;

    /// The real and the imaginary part.
    fn parts(self) -> (f64, f64);

    fn is_zero(self) -> bool {
        self == Self::default()
    }
}

impl Scalar for f64 {
    fn from_parts(real: f64, _: f64) -> Self {
        real
    }

    fn parts(self) -> (f64, f64) {
        (self, 0.0)
    }
}

impl Scalar for Complex64 {
    fn from_parts(real: f64, imaginary: f64) -> Self {
        Self::new(real, imaginary)
    }

    fn parts(self) -> (f64, f64) {
        (self.re, self.im)
    }
}

impl Decoded for f64 {
    fn append(values: &mut Vec<Self>, numbers: &[f64], _: bool) -> Result<()> {
        values.extend_from_slice(numbers);
        Ok(())
    }
}

impl Decoded for Complex64 {
    const IS_COMPLEX: bool = true;

    fn append(values: &mut Vec<Self>, numbers: &[f64], is_complex: bool) -> Result<()> {
        match is_complex {
            true => values.extend(numbers.as_chunks().0.iter().map(|&[re, im]| Self::new(re, im))),
            false => values.extend(numbers.iter().map(Self::from)),
        }
        Ok(())
    }
}

/// A file's header says that its values are complex, but real ones were asked for.
#[derive(Debug)]
pub struct NotReal;

impl fmt::Display for NotReal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the values are complex, which only those of --matrix, --data and --init may be")
    }
}

impl std::error::Error for NotReal {}

pub fn check_room<T: Decoded>(is_complex: bool) -> Result<()> {
    ensure!(T::IS_COMPLEX || !is_complex, NotReal);
    Ok(())
}
