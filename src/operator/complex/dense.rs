//! Products with a complex array, read in the order that it lies in memory.

use std::borrow::Cow;
use std::sync::Arc;

use ndarray::{Array2, ArrayBase, Data, Ix2, ShapeBuilder};
use num_complex::Complex;
use pulp::bytemuck::{Pod, cast_slice};

use super::{ComplexEntries, real_column, times_i};
use crate::error::Result;
use crate::kernel::{add_lines, axpy, dot, dot_tile, in_parts};
use crate::operator::{Column, MatrixFree, OwnedMatrix};
use crate::vector::sealed::Scalar;

/// The rows or the columns of an array, whichever lie together, each as interleaved reals.
struct Lines<'a, F> {
    reals: &'a [F],
    /// The reals in a line.
    len: usize,
    are_rows: bool,
}

impl<'a, F: Scalar + Pod> Lines<'a, F> {
    /// `None` unless the array is row-major or column-major.
    fn of(array: &'a ArrayBase<impl Data<Elem = Complex<F>>, Ix2>) -> Option<Self> {
        let column_major = array.t().to_slice();
        let are_rows = column_major.is_none();
        let len = 2 * if are_rows { array.ncols() } else { array.nrows() };
        Some(Self { reals: cast_slice(column_major.or(array.as_slice())?), len, are_rows })
    }

    fn count(&self) -> usize {
        self.reals.len() / self.len.max(1)
    }

    #[inline]
    fn part(&self, line: usize, start: usize, len: usize) -> Cow<'a, [f64]> {
        F::widen(&self.reals[line * self.len + start..][..len])
    }

    /// For each line l, the sum of conj(l_j)·v_j.
    fn products(&self, v: &[f64]) -> Vec<f64> {
        let turned = times_i(v);
        let mut out = vec![[0.0; 2]; self.count()];
        in_parts(&mut out, self.reals.len(), 8, &|first, out| {
            for (tile, out) in out.chunks_mut(4).enumerate() {
                // A last tile repeats a line.
                let lines =
                    [0, 1, 2, 3].map(|j| self.part(first + 4 * tile + j.min(out.len() - 1), 0, self.len));
                let [along, across] = dot_tile([v, &turned], lines.each_ref().map(|line| &**line));
                out.iter_mut().enumerate().for_each(|(j, out)| *out = [along[j], -across[j]]);
            }
        });
        out.into_flattened()
    }

    /// The sum of the lines, each times its factor.
    fn combination(&self, factors: &[f64]) -> Vec<f64> {
        let (factors, _) = factors.as_chunks::<2>();
        let used: Vec<usize> = (0..factors.len()).filter(|&line| factors[line] != [0.0; 2]).collect();
        let mut out = vec![0.0; self.len];
        in_parts(&mut out, used.len() * self.len, 1, &|first, out| {
            let len = out.len();
            let mut by_imaginary = vec![0.0; len];
            for four in used.chunks(4) {
                // A last block repeats a line, with the factor 0.
                let lines = [0, 1, 2, 3].map(|j| self.part(four[j.min(four.len() - 1)], first, len));
                let lines = lines.each_ref().map(|line| &**line);
                let factors = [0, 1, 2, 3].map(|j| four.get(j).map_or([0.0; 2], |&line| factors[line]));
                add_lines(factors.map(|[re, _]| re), lines, out);
                add_lines(factors.map(|[_, im]| im), lines, &mut by_imaginary);
            }
            axpy(1.0, &times_i(&by_imaginary), out);
        });
        out
    }
}

fn conjugate(mut values: Vec<f64>) -> Vec<f64> {
    values.iter_mut().skip(1).step_by(2).for_each(|im| *im = -*im);
    values
}

fn widened<F: Scalar>(number: &Complex<F>) -> Complex<f64> {
    Complex::new(number.re.into(), number.im.into())
}

fn copy_rows<F: Scalar>(
    array: &ArrayBase<impl Data<Elem = Complex<F>>, Ix2>,
    rows: &[usize],
) -> Array2<Complex<f64>> {
    let mut entries = Vec::with_capacity(rows.len() * array.ncols());
    for k in 0..array.ncols() {
        entries.extend(rows.iter().map(|&i| widened(&array[[i, k]])));
    }
    Array2::from_shape_vec((rows.len(), array.ncols()).f(), entries).expect("the columns are whole")
}

/// Problems copy a strided array once, so only a lone product or a composition pays for this.
fn contiguous<F: Scalar>(array: &ArrayBase<impl Data<Elem = Complex<F>>, Ix2>) -> Array2<Complex<f64>> {
    copy_rows(array, &(0..array.nrows()).collect::<Vec<_>>())
}

impl<F: Scalar + Pod, S: Data<Elem = Complex<F>>> MatrixFree for ArrayBase<S, Ix2> {
    fn size(&self) -> (usize, usize) {
        (2 * self.nrows(), 2 * self.ncols())
    }

    fn is_complex(&self) -> bool {
        true
    }

    fn is_single_precision(&self) -> bool {
        false
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        match Lines::of(self) {
            Some(rows) if rows.are_rows => Ok(conjugate(rows.products(&conjugate(x.to_vec())))),
            Some(columns) => Ok(columns.combination(x)),
            None => contiguous(self).forward(x),
        }
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        match Lines::of(self) {
            Some(rows) if rows.are_rows => Ok(conjugate(rows.combination(&conjugate(y.to_vec())))),
            Some(columns) => Ok(columns.products(y)),
            None => contiguous(self).backward(y),
        }
    }

    fn has_columns(&self) -> bool {
        true
    }

    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        let values = match Lines::of(self) {
            Some(columns) if !columns.are_rows => columns.part(k / 2, 0, columns.len),
            _ => {
                let column = self.column(k / 2);
                let numbers = column.iter().map(|entry| [entry.re.into(), entry.im.into()]);
                numbers.collect::<Vec<[f64; 2]>>().into_flattened().into()
            }
        };
        Ok(real_column(Column::run(0, values), k))
    }

    fn complex_entries(&self) -> Option<&dyn ComplexEntries> {
        Some(self)
    }
}

impl<F: Scalar + Pod, S: Data<Elem = Complex<F>>> ComplexEntries for ArrayBase<S, Ix2> {
    fn squared_norms(&self) -> Vec<f64> {
        let mut norms = vec![0.0; self.ncols()];
        match Lines::of(self) {
            Some(columns) if !columns.are_rows => {
                in_parts(&mut norms, columns.reals.len(), 8, &|first, norms| {
                    for (k, norm) in norms.iter_mut().enumerate() {
                        let column = columns.part(first + k, 0, columns.len);
                        *norm = dot(&column, &column);
                    }
                });
            }
            _ => {
                for row in self.rows() {
                    norms.iter_mut().zip(row).for_each(|(norm, entry)| *norm += widened(entry).norm_sqr());
                }
            }
        }
        norms
    }

    fn select_rows(&self, rows: &[usize]) -> OwnedMatrix {
        OwnedMatrix::Complex(Arc::new(copy_rows(self, rows)))
    }

    fn is_strided(&self) -> bool {
        Lines::of(self).is_none()
    }
}
