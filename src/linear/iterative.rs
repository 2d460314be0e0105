//! Preconditioned conjugate gradients.

use super::{Factorization, LinearSolver, NormalSystem};
use crate::error::{Error, Result};
use crate::kernel::{axpy, dot};

/// Conjugate gradients, started at the current iterate and preconditioned by the diagonal.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct ConjugateGradients;

impl ConjugateGradients {
    /// The solver, which has no settings.
    pub fn new() -> Self {
        Self
    }
}

impl LinearSolver for ConjugateGradients {
    fn analyse(&self, _: &NormalSystem<'_>) -> Result<Box<dyn Factorization>> {
        Ok(Box::new(Jacobi(Vec::new())))
    }
}

struct Jacobi(Vec<f64>);

impl Factorization for Jacobi {
    fn refactor(&mut self, system: &NormalSystem<'_>, weights: &[f64]) -> Result<()> {
        self.0 = system.diagonal(weights)?.iter().map(|&d| if d > 0.0 { 1.0 / d } else { 0.0 }).collect();
        Ok(())
    }

    fn solve(&mut self, _: &NormalSystem<'_>, b: &mut [f64]) -> Result<()> {
        b.iter_mut().zip(&self.0).for_each(|(b, inverse)| *b *= inverse);
        Ok(())
    }

    fn is_exact(&self) -> bool {
        false
    }
}

/// When conjugate gradients end. Residuals are measured as √(Σ r_k² / diagonal_k).
pub(crate) struct Stop<'a> {
    pub diagonal: &'a [f64],
    pub reduction: f64,
    /// The size of the rounding errors in b, which a singular system could not follow.
    pub floor: f64,
    pub max_steps: usize,
}

impl Stop<'_> {
    /// The diagonal as a preconditioner.
    pub fn divide(&self, r: &mut [f64]) -> Result<()> {
        r.iter_mut().zip(self.diagonal).for_each(|(r, &d)| *r = if d > 0.0 { *r / d } else { 0.0 });
        Ok(())
    }

    pub fn norm(&self, r: &[f64]) -> f64 {
        r.iter().zip(self.diagonal).map(|(r, &d)| if d > 0.0 { r * r / d } else { 0.0 }).sum::<f64>().sqrt()
    }
}

/// Lowers ½dᵀHd − bᵀd from d = 0, and says whether it met the goal. Every step descends, so any
/// result is usable; a direction without positive curvature ends the run.
pub(crate) fn conjugate_gradients(
    mut apply: impl FnMut(&[f64]) -> Result<Vec<f64>>,
    mut precondition: impl FnMut(&mut [f64]) -> Result<()>,
    b: Vec<f64>,
    stop: &Stop<'_>,
) -> Result<(Vec<f64>, bool)> {
    iterate(&mut apply, &mut precondition, b, stop)
}

type Product<'a> = dyn FnMut(&[f64]) -> Result<Vec<f64>> + 'a;

fn iterate(
    apply: &mut Product<'_>,
    precondition: &mut dyn FnMut(&mut [f64]) -> Result<()>,
    b: Vec<f64>,
    stop: &Stop<'_>,
) -> Result<(Vec<f64>, bool)> {
    let goal = (stop.reduction * stop.norm(&b)).max(stop.floor);
    let (mut d, mut direction, mut z) = (vec![0.0; b.len()], vec![0.0; b.len()], Vec::new());
    let (mut r, mut last_rz) = (b, f64::INFINITY);
    for _ in 0..stop.max_steps {
        z.clone_from(&r);
        precondition(&mut z)?;
        let rz = dot(&r, &z);
        if !rz.is_finite() {
            return Err(Error::numerical(
                "a linear solve gave a result that is not finite; a quadratic form's Q must be positive semidefinite",
            ));
        }
        if rz <= 0.0 {
            break;
        }
        let momentum = rz / last_rz;
        direction.iter_mut().zip(&z).for_each(|(p, z)| *p = z + momentum * *p);
        let product = apply(&direction)?;
        let curvature = dot(&direction, &product);
        if curvature <= 0.0 {
            break;
        }
        let length = dot(&r, &direction) / curvature;
        axpy(length, &direction, &mut d);
        axpy(-length, &product, &mut r);
        if stop.norm(&r) <= goal {
            return Ok((d, true));
        }
        last_rz = rz;
    }
    Ok((d, false))
}
