//! A with a mask after it, or a wavelet basis before it.

use std::sync::Arc;

use anyhow::Result;
use flexsparse::argmin::core::Operator as _;
use flexsparse::operator::Mask;
use flexsparse::prelude::*;
use ndarray::{Array1, Array2};

use super::wide::{AnyMap, any_map};
use crate::formats::Matrix;
use crate::inputs::{Operator, Signal};

/// From what the solver works on to the data that count. It keeps entries where that costs nothing.
pub fn map(operator: Operator, signal: &Signal) -> Result<AnyMap> {
    let is_complex = matches!(operator, Operator::Complex(_) | Operator::Fourier(_));
    let measurement: AnyMap = match (operator, &signal.mask, &signal.wavelet) {
        (Operator::Matrix(Matrix::Dense(a)), _, Some(basis)) => {
            return Ok(Arc::new(with_rows_mapped(a, |row| basis.apply(row))?));
        }
        (Operator::Complex(Matrix::Dense(a)), _, Some(basis)) => {
            let basis = basis.clone().complex();
            return Ok(Arc::new(with_rows_mapped(a, |row| basis.apply(row))?));
        }
        (Operator::Identity, Some(mask), _) => Arc::new(selection(mask)?),
        (operator, Some(mask), _) => {
            let mask = Mask::new(mask.iter().copied())?;
            let mask: AnyMap = if is_complex { Arc::new(mask.complex()) } else { Arc::new(mask) };
            composed(mask, any_map(operator, signal.samples)?, is_complex)?
        }
        (operator, None, _) => any_map(operator, signal.samples)?,
    };
    match &signal.wavelet {
        Some(basis) if is_complex => composed(measurement, Arc::new(basis.inverse().complex()), true),
        Some(basis) => composed(measurement, Arc::new(basis.inverse()), false),
        None => Ok(measurement),
    }
}

fn composed(outer: AnyMap, inner: AnyMap, is_complex: bool) -> Result<AnyMap> {
    Ok(match is_complex {
        true => Arc::new(Composition::complex(outer, inner)?),
        false => Arc::new(Composition::new(outer, inner)?),
    })
}

/// A Wᵀ, given W.
fn with_rows_mapped<T: Clone>(
    mut a: Array2<T>,
    transform: impl Fn(&Array1<T>) -> Result<Array1<T>>,
) -> Result<Array2<T>> {
    for mut row in a.rows_mut() {
        row.assign(&transform(&row.to_owned())?);
    }
    Ok(a)
}

/// The rows of the identity that count. Unlike a `Mask` it has entries, so systems can be factored.
fn selection(mask: &[bool]) -> Result<SparseMatrix> {
    let kept = (0..mask.len()).filter(|&k| mask[k]);
    let entries = kept.clone().enumerate().map(|(row, k)| (row, k, 1.0));
    Ok(SparseMatrix::from_triplets((kept.count(), mask.len()), entries)?)
}
