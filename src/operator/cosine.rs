//! The orthogonal discrete cosine transform.

use std::f64::consts::SQRT_2;
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use num_complex::Complex64;
use rustdct::{DctPlanner, TransformType2And3};

use super::transform::{Transform, along_both_axes, check_samples, on_each_part, transform};
use crate::error::Result;

/// The orthogonal cosine transform of type II: SciPy's `dctn(x, norm="ortho")`.
#[derive(Clone)]
pub struct Cosine<T = f64> {
    shape: (usize, usize),
    /// For the rows and for the columns.
    plans: [Arc<dyn TransformType2And3<f64>>; 2],
    is_inverse: bool,
    entry: PhantomData<fn() -> T>,
}

impl Cosine {
    /// On signals of `len` samples.
    pub fn new(len: usize) -> Result<Self> {
        Self::new_2d((1, len))
    }

    /// On images of (height, width) pixels, stored row by row.
    pub fn new_2d(shape: (usize, usize)) -> Result<Self> {
        check_samples(shape)?;
        let mut planner = DctPlanner::new();
        let plans = [shape.1, shape.0].map(|len| planner.plan_dct2(len));
        Ok(Self { shape, plans, is_inverse: false, entry: PhantomData })
    }

    /// The same transform of complex data.
    pub fn complex(self) -> Cosine<Complex64> {
        Cosine { shape: self.shape, plans: self.plans, is_inverse: self.is_inverse, entry: PhantomData }
    }
}

impl<T> Cosine<T> {
    /// The map back, from coefficients to samples, which is also the adjoint.
    #[must_use]
    pub fn inverse(&self) -> Self {
        Self { plans: self.plans.clone(), is_inverse: !self.is_inverse, ..*self }
    }
}

fn on_lines(plan: &dyn TransformType2And3<f64>, lines: &mut [f64], is_inverse: bool) {
    let scale = (2.0 / plan.len() as f64).sqrt();
    let mut scratch = vec![0.0; plan.get_scratch_len()];
    for line in lines.chunks_exact_mut(plan.len()) {
        if is_inverse {
            // Type III halves its first input.
            line[0] *= SQRT_2;
            plan.process_dct3_with_scratch(line, &mut scratch);
        } else {
            plan.process_dct2_with_scratch(line, &mut scratch);
            line[0] /= SQRT_2;
        }
        line.iter_mut().for_each(|value| *value *= scale);
    }
}

impl<T> Transform for Cosine<T> {
    fn lengths(&self) -> (usize, usize) {
        let samples = self.shape.0 * self.shape.1;
        (samples, samples)
    }

    fn run(&self, values: &[f64], cell: usize, is_adjoint: bool) -> Result<Vec<f64>> {
        let ([across, down], is_inverse) = (&self.plans, self.is_inverse != is_adjoint);
        on_each_part(values, cell, &|part| {
            let mut part = part.to_vec();
            let on_rows = |rows: &mut [f64]| on_lines(&**across, rows, is_inverse);
            along_both_axes(&mut part, self.shape, &on_rows, &|columns| {
                on_lines(&**down, columns, is_inverse)
            });
            Ok(part)
        })
    }
}

transform!([T] Cosine<T>, T);

impl<T> fmt::Debug for Cosine<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut out = f.debug_struct("Cosine");
        out.field("shape", &self.shape).field("is_inverse", &self.is_inverse).finish_non_exhaustive()
    }
}
