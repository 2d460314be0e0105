//! The diagonal that can be taken out of AᵀA, so that what is left is still positive semidefinite.

use super::squares::Squares;
use crate::error::Result;
use crate::kernel::{axpy, dot, max_abs};
use crate::linear::DenseFactor;
use crate::operator::GramBlock;

/// The most columns whose Gram matrix is factored, which takes about a second.
const MOST_COLUMNS: usize = 2000;
const POWER_STEPS: usize = 12;
/// What a multiple is shrunk by until a factorization confirms it.
const CAUTION: f64 = 0.96;

/// What some columns give.
pub(super) enum Diagonal {
    /// An entry for each of all columns.
    Found(Vec<f64>),
    /// None, since these columns are dependent, to within the rounding of their entries.
    Dependent(Vec<usize>),
    /// None, since they are too many or too nearly dependent.
    Missing,
}

impl Diagonal {
    /// About the largest multiple of the columns' squared distances from the span of the others.
    pub fn of(squares: &Squares<'_>, columns: &[usize], seeks_dependence: bool) -> Result<Self> {
        let design = squares.model.design;
        let most = design.counted_rows() + 1 - design.intercepts();
        let size = columns.len().min(most);
        if size > MOST_COLUMNS || size == most && !seeks_dependence {
            return Ok(Self::Missing);
        }
        let (columns, gram) = (&columns[..size], squares.block(&columns[..size])?);
        // This much below the computed matrix lies the true one, however both it and its factor were rounded.
        let margin = |&k: &usize| -2.0 * size as f64 * squares.rounding * squares.lengths[k].powi(2);
        let margins: Vec<f64> = columns.iter().map(margin).collect();
        let mut factor = DenseFactor::default();
        if size == most || !factor.factor_from(|entries| entries.clone_from(&gram.entries), &margins) {
            let dependent = seeks_dependence.then(|| dependent_columns(squares, columns, &gram, &margins));
            return Ok(dependent.transpose()?.flatten().map_or(Self::Missing, Self::Dependent));
        }
        let inverse = factor.inverse(size);
        let lengths: Vec<f64> = (0..size).map(|k| inverse.column(k)[k].sqrt().recip()).collect();
        let mut share = CAUTION / largest_eigenvalue(&inverse, &lengths);
        while share > f64::EPSILON {
            let shift = Vec::from_iter(
                margins.iter().zip(&lengths).map(|(margin, length)| margin - share * length * length),
            );
            if factor.factor_from(|entries| entries.clone_from(&gram.entries), &shift) {
                let mut all = vec![0.0; squares.lengths.len()];
                columns.iter().zip(lengths).for_each(|(&k, length)| all[k] = share * length * length);
                return Ok(Self::Found(all));
            }
            share *= CAUTION.powi(3);
        }
        Ok(Self::Missing)
    }
}

/// That of the matrix with its rows and columns scaled, from below.
fn largest_eigenvalue(matrix: &GramBlock, scales: &[f64]) -> f64 {
    let (mut v, mut norm) = (crate::random::Random::new(9).uniform(matrix.size), 1.0_f64);
    for _ in 0..POWER_STEPS {
        v.iter_mut().zip(scales).for_each(|(v, scale)| *v *= scale / norm);
        v = (0..matrix.size).map(|k| scales[k] * dot(matrix.column(k), &v)).collect();
        norm = dot(&v, &v).sqrt();
    }
    norm.max(1.0)
}

/// The first column that depends on those before it, with the ones that it needs. A itself must confirm that.
fn dependent_columns(
    squares: &Squares<'_>,
    columns: &[usize],
    gram: &GramBlock,
    margins: &[f64],
) -> Result<Option<Vec<usize>>> {
    /// A column whose part in the dependence is below this share has none.
    const NO_PART: f64 = 1e-10;
    const ROUNDINGS: f64 = 16.0;
    let mut factor = DenseFactor::default();
    let counts = Vec::from_iter(1..columns.len());
    let mut factor_first = |count: usize, shift: &[f64]| {
        factor
            .factor_from(|entries| *entries = gram.select(&Vec::from_iter(0..count)).entries, &shift[..count])
    };
    let last = counts.partition_point(|&count| factor_first(count, margins));
    if last > 0 && !factor_first(last, &vec![0.0; last]) {
        return Ok(None);
    }
    let map = squares.model.design.gram;
    let mut null = crate::operator::unit(squares.lengths.len(), columns[last]);
    for _ in 0..if last > 0 { 3 } else { 0 } {
        let products = map.apply(&null)?;
        let mut step: Vec<f64> = columns[..last].iter().map(|&k| products[k]).collect();
        factor.solve(&mut step);
        let mut whole = vec![0.0; null.len()];
        columns.iter().zip(step).for_each(|(&k, step)| whole[k] = step);
        axpy(-1.0, &whole, &mut null);
    }
    let parts: Vec<f64> =
        null.iter().zip(&squares.lengths).map(|(entry, length)| (entry * length).abs()).collect();
    let least = NO_PART * max_abs(&parts);
    columns[..last].iter().filter(|&&k| parts[k] <= least).for_each(|&k| null[k] = 0.0);
    let left = map.product(&null)?;
    let is_null = dot(&left, &left).sqrt() <= ROUNDINGS * f64::EPSILON * parts.iter().sum::<f64>();
    Ok(is_null.then(|| crate::kernel::support(&null)))
}
