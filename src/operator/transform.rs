//! What the ready-made operators share: they work on reals, in cells of one or two.

use ndarray::{ArrayViewMut2, Axis};

use super::View;
use crate::error::{Error, Result};
use crate::kernel::{for_each_chunk, worth_threads};

/// A linear map of samples that are cells of `cell` reals. [`transform!`] makes an operator of it.
pub(super) trait Transform {
    /// The samples of the output, and of the input.
    fn lengths(&self) -> (usize, usize);

    /// The map or its adjoint, on values of the right length.
    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>>;

    fn run_checked(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        let expected = if is_adjoint { self.lengths().0 } else { self.lengths().1 };
        if values.len() != cell * expected {
            let given = values.len() / cell;
            return Err(Error::invalid(format!(
                "the operator takes {expected} entries, but was given {given}"
            )));
        }
        self.run(values, cell, is_adjoint)
    }
}

/// Implements argmin's `Operator`, and `Adjoint`, over `Array1<$entry>` for a [`Transform`].
macro_rules! transform {
    ([$($generics:tt)*] $type:ty, $entry:ty) => {
        impl<$($generics)*> argmin::core::Operator for $type
        where
            ndarray::Array1<$entry>: crate::Vector,
        {
            type Param = ndarray::Array1<$entry>;
            type Output = ndarray::Array1<$entry>;

            fn apply(&self, x: &Self::Param) -> std::result::Result<Self::Output, argmin::core::Error> {
                use crate::Vector;
                Ok(Vector::from_reals(self.run_checked(&x.to_reals(), x.width(), false)?))
            }
        }

        impl<$($generics)*> crate::operator::Adjoint for $type
        where
            ndarray::Array1<$entry>: crate::Vector,
        {
            fn shape(&self) -> (usize, usize) {
                self.lengths()
            }

            fn adjoint(&self, y: &Self::Output) -> std::result::Result<Self::Param, argmin::core::Error> {
                use crate::Vector;
                Ok(Vector::from_reals(self.run_checked(&y.to_reals(), y.width(), true)?))
            }

            fn on_reals(&self, values: &[f64], is_adjoint: bool) -> Option<crate::error::Result<Vec<f64>>> {
                let cell = if <Self::Param as crate::Vector>::COMPLEX { 2 } else { 1 };
                Some(self.run_checked(values, cell, is_adjoint))
            }
        }
    };
}

pub(super) use transform;

pub(super) fn check_samples((height, width): (usize, usize)) -> Result<()> {
    if (1..u32::MAX as usize).contains(&height.saturating_mul(width)) {
        return Ok(());
    }
    Err(Error::invalid(format!("the shape {height} × {width} must hold from 1 to 2³² − 2 samples")))
}

/// Whether a fast transform of this many reals repays waking other threads.
pub(super) fn is_worth_threads(reals: usize) -> bool {
    const WORK_PER_REAL: usize = 16;
    worth_threads(WORK_PER_REAL * reals)
}

/// Runs a job on all the lines, or on a few shares of them for each thread.
pub(super) fn in_shares<L: Send>(lines: &mut [L], is_shared: bool, job: &(dyn Fn(&mut [L]) + Sync)) {
    if !is_shared {
        return job(lines);
    }
    let share = lines.len().div_ceil(4 * rayon::current_num_threads());
    for_each_chunk(lines, share, true, &|_, lines| job(lines));
}

/// A real map applied to each part of the cells.
pub(super) fn on_each_part(
    values: &[f64],
    cell: usize,
    map: &dyn Fn(&[f64]) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    if cell == 1 {
        return map(values);
    }
    let part = |part: usize| map(&values.iter().skip(part).step_by(2).copied().collect::<Vec<_>>());
    Ok(part(0)?.into_iter().zip(part(1)?).map(|(re, im)| [re, im]).collect::<Vec<_>>().into_flattened())
}

/// Any map as a part of another. A real one acts on both parts of complex values.
impl Transform for View<'_> {
    fn lengths(&self) -> (usize, usize) {
        self.shape_in_cells()
    }

    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        let map = |values: &[f64]| if is_adjoint { self.adjoint(values) } else { self.apply(values) };
        on_each_part(values, if self.is_complex() { 1 } else { cell }, &map)
    }
}

/// Transforms each row of an image, and then each column. The closures get several lines end to end.
pub(super) fn along_both_axes<T: Copy + Default + Send + Sync>(
    values: &mut [T],
    (height, width): (usize, usize),
    on_rows: &(dyn Fn(&mut [T]) + Sync),
    on_columns: &(dyn Fn(&mut [T]) + Sync),
) {
    /// The lines that are taken together: as columns, a few cache lines wide.
    const BATCH: usize = 16;
    /// The rows that are transposed together. Lines a power of two apart evict each other from the
    /// cache, so each visit should fill a whole cache line.
    const TILE: usize = 4;
    let is_shared = height > 1 && is_worth_threads(size_of_val(values) / size_of::<f64>());
    for_each_chunk(values, BATCH * width, is_shared, &|_, rows| on_rows(rows));
    let Ok(mut image) = ArrayViewMut2::from_shape((height, width), values) else { return };
    let run = |lines: &mut Vec<T>, strip: &mut ArrayViewMut2<'_, T>| {
        lines.resize(strip.len(), T::default());
        let mut rows: Vec<&mut [T]> =
            strip.rows_mut().into_iter().filter_map(|row| row.into_slice()).collect();
        let (tiles, rest) = rows.as_chunks_mut::<TILE>();
        let first_of_rest = TILE * tiles.len();
        for (i, tile) in tiles.iter().enumerate() {
            for (k, line) in lines.chunks_exact_mut(height).enumerate() {
                line.as_chunks_mut::<TILE>().0[i] = std::array::from_fn(|row| tile[row][k]);
            }
        }
        for (i, row) in rest.iter().enumerate() {
            row.iter().enumerate().for_each(|(k, &value)| lines[k * height + first_of_rest + i] = value);
        }
        on_columns(lines);
        for (i, tile) in tiles.iter_mut().enumerate() {
            for (k, line) in lines.chunks_exact(height).enumerate() {
                tile.iter_mut().zip(line.as_chunks::<TILE>().0[i]).for_each(|(row, value)| row[k] = value);
            }
        }
        for (i, row) in rest.iter_mut().enumerate() {
            row.iter_mut().enumerate().for_each(|(k, value)| *value = lines[k * height + first_of_rest + i]);
        }
    };
    let mut strips: Vec<_> = image.axis_chunks_iter_mut(Axis(1), BATCH).take_while(|_| height > 1).collect();
    in_shares(&mut strips, is_shared, &|strips| {
        let mut lines = Vec::new();
        strips.iter_mut().for_each(|strip| run(&mut lines, strip));
    });
}
