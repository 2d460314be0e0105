//! Coordinate descent on some of the coefficients, with the residual kept up to date.

use std::ops::Range;

use crate::error::Result;
use crate::operator::{Column, Form, Gram};
use crate::penalty::{Phi, Thresholds};
use crate::problem::{Evaluation, Model};

#[derive(Clone, Copy)]
pub(super) struct Coordinate<'a> {
    pub index: usize,
    pub column: Column<'a>,
    pub norm: f64,
    pub phi: &'a Phi,
    pub level: f64,
    /// A gradient up to this leaves a zero where it is.
    pub gate: f64,
    pub x: f64,
    /// The slope that balanced the penalty when the coordinate was last moved.
    balanced_at: f64,
}

impl<'a> Coordinate<'a> {
    pub fn list(model: &Model<'a>, gram: Gram<'a>, x: &[f64], indices: &[usize]) -> Vec<Self> {
        let mut thresholds = Thresholds::new();
        let coordinate = |(&index, column): (&usize, Column<'a>)| {
            let (term, norm) = (model.penalty.term(index, model.alpha), model.origin.norms[index]);
            Self {
                index,
                column,
                norm,
                phi: term.phi,
                level: term.level,
                gate: term.gate(norm, &mut thresholds),
                x: x[index],
                balanced_at: f64::NAN,
            }
        };
        indices.iter().zip(gram.columns(indices)).map(coordinate).collect()
    }

    #[inline]
    pub fn penalty(&self, x: f64) -> f64 {
        if x == 0.0 { 0.0 } else { self.level * self.phi.value(x.abs()) }
    }

    #[inline]
    pub fn pull(&self, x: f64) -> f64 {
        (self.level * self.phi.slope(x.abs())).copysign(x)
    }

    /// What a proximal point costs, in the units of `Column::work`.
    #[inline]
    fn prox_work(&self) -> usize {
        match self.phi.exponent() {
            Some(1.0 | 2.0) => 0,
            Some(0.5) => 100,
            _ => 800,
        }
    }

    /// The minimizer of ½·curvature·(t − target)² plus the penalty.
    #[inline]
    pub fn minimizer(&self, target: f64, curvature: f64, nonnegative: bool) -> f64 {
        if nonnegative && target < 0.0 { 0.0 } else { self.phi.prox(target, self.level / curvature) }
    }
}

/// Ax − y, or Qx − f. Centring only adds a constant to it, which is kept apart.
#[derive(Clone)]
pub(super) struct Image<'a> {
    gram: Gram<'a>,
    pub values: Vec<f64>,
    /// That constant, times the number of rows.
    offset: f64,
}

impl<'a> Image<'a> {
    pub fn new(gram: Gram<'a>, values: Vec<f64>) -> Self {
        Self { gram, values, offset: 0.0 }
    }

    /// Sets to zero an image that is confined to these rows.
    pub fn clear(&mut self, rows: Range<usize>) {
        self.values[rows].fill(0.0);
        self.offset = 0.0;
    }

    /// The data term's derivative along a coordinate.
    #[inline]
    pub fn slope(&self, coordinate: &Coordinate<'_>) -> f64 {
        match self.gram.form {
            Form::Normal => coordinate.column.dot(&self.values),
            Form::Centred(means) => {
                coordinate.column.dot(&self.values) + self.offset * means[coordinate.index]
            }
            Form::Given => self.values[coordinate.index],
        }
    }

    #[inline]
    pub fn shift(&mut self, coordinate: &Coordinate<'_>, step: f64) {
        coordinate.column.add_to(step, &mut self.values);
        if let Form::Centred(means) = self.gram.form {
            self.offset -= step * means[coordinate.index] * self.values.len() as f64;
        }
    }

    /// dᵀHd, if this is the image of d alone, given as its coordinates and their steps.
    pub fn energy<'c>(
        &self,
        rows: Range<usize>,
        steps: impl Iterator<Item = (&'c Coordinate<'c>, f64)>,
    ) -> f64 {
        match self.gram.form {
            Form::Given => steps.map(|(coordinate, step)| step * self.values[coordinate.index]).sum(),
            _ => {
                crate::kernel::dot(&self.values[rows.clone()], &self.values[rows])
                    - self.offset * self.offset / self.values.len() as f64
            }
        }
    }
}

/// What a sweep did.
#[derive(Clone, Copy, Default)]
pub(super) struct Sweep {
    /// The largest step, in the units of the residual.
    pub largest: f64,
    /// The sum of the squared steps in the metric of the diagonal, which bounds the gain.
    pub energy: f64,
    /// Coefficients that left or reached zero.
    pub switches: usize,
    pub work: usize,
}

/// The problem with all but some coefficients fixed at zero.
pub(super) struct Subproblem<'a> {
    pub model: &'a Model<'a>,
    pub gram: Gram<'a>,
    pub coordinates: Vec<Coordinate<'a>>,
    pub image: Image<'a>,
    /// The rows that the coordinates reach, and room for the image of a step that is zero outside them.
    pub rows: Range<usize>,
    pub spare: Image<'a>,
    /// The over-relaxation of steps on ℓ¹ terms, from 1 to below 2.
    pub overshoot: f64,
}

impl<'a> Subproblem<'a> {
    /// `indices` must include every nonzero of the point.
    pub fn new(model: &'a Model<'a>, gram: Gram<'a>, point: &Evaluation, indices: &[usize]) -> Self {
        let coordinates = Coordinate::list(model, gram, &point.x, indices);
        let (image, rows) = (Image::new(gram, point.residual.clone()), point.residual.len());
        Self {
            model,
            gram,
            coordinates,
            image,
            rows: 0..rows,
            spare: Image::new(gram, vec![0.0; rows]),
            overshoot: 1.0,
        }
    }

    /// Runs `job` on each part of the coordinates that shares no rows with the others, as in a banded
    /// matrix. One hard spot then does not hold up the rest.
    pub fn in_parts(&mut self, mut job: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        const SMALLEST: usize = 100;
        if self.gram.map.is_dense() || matches!(self.gram.form, Form::Centred(_)) {
            return job(self);
        }
        let (all, whole) = (std::mem::take(&mut self.coordinates), self.rows.clone());
        // The first row that each coordinate, or any after it, reaches.
        let mut firsts = vec![usize::MAX; all.len() + 1];
        (0..all.len())
            .rev()
            .for_each(|place| firsts[place] = firsts[place + 1].min(all[place].column.rows().start));
        let (mut done, mut end) = (Vec::with_capacity(all.len()), 0);
        for (place, coordinate) in all.iter().enumerate() {
            self.coordinates.push(*coordinate);
            end = end.max(coordinate.column.rows().end);
            if place + 1 == all.len() || (self.coordinates.len() >= SMALLEST && end <= firsts[place + 1]) {
                (self.rows, self.overshoot) = (firsts[done.len()].min(end)..end, 1.0);
                job(self)?;
                self.spare.clear(self.rows.clone());
                done.append(&mut self.coordinates);
            }
        }
        (self.coordinates, self.rows) = (done, whole);
        Ok(())
    }

    /// Moves each coordinate in turn to its proximal point. Given `restless`, it takes only the nonzeros,
    /// and spares a costly proximal point where the slope has changed by less than that since the last.
    pub fn sweep(&mut self, restless: Option<f64>) -> Sweep {
        let (mut sweep, nonnegative, sensitivity) =
            (Sweep::default(), self.model.nonnegative, &self.model.origin.sensitivity);
        for coordinate in
            self.coordinates.iter_mut().filter(|coordinate| restless.is_none() || coordinate.x != 0.0)
        {
            let (old, slope) = (coordinate.x, self.image.slope(coordinate));
            sweep.work += coordinate.column.work();
            let is_quiet = |least: f64| {
                coordinate.prox_work() > coordinate.column.work()
                    && (slope - coordinate.balanced_at).abs() * sensitivity[coordinate.index] < least
            };
            if (old == 0.0 && slope.abs() <= coordinate.gate) || restless.is_some_and(is_quiet) {
                continue;
            }
            let norm = coordinate.norm;
            let new =
                if norm > 0.0 { coordinate.minimizer(old - slope / norm, norm, nonnegative) } else { 0.0 };
            // While its sign holds, an ℓ¹ term is a parabola, and going past the vertex still descends.
            let beyond = old + self.overshoot * (new - old);
            let new = if self.overshoot > 1.0
                && old * beyond > 0.0
                && old * new > 0.0
                && coordinate.phi.exponent() == Some(1.0)
            {
                beyond
            } else {
                new
            };
            coordinate.balanced_at = slope + (new - old) * norm;
            if new != old {
                self.image.shift(coordinate, new - old);
                coordinate.x = new;
                sweep.largest = sweep.largest.max((new - old).abs() * norm * sensitivity[coordinate.index]);
                sweep.energy += (new - old).powi(2) * norm;
                sweep.switches += usize::from(old == 0.0 || new == 0.0);
                sweep.work += coordinate.column.work() + coordinate.prox_work();
            }
        }
        sweep
    }

    /// The largest finite force on a coordinate, in the units of the residual.
    pub fn largest(&self, force: impl Fn(&Coordinate<'_>) -> f64) -> f64 {
        let relative =
            self.coordinates.iter().map(|member| force(member) * self.model.origin.sensitivity[member.index]);
        relative.filter(|force| force.is_finite()).fold(0.0, f64::max)
    }

    /// The places of the nonzero coordinates.
    pub fn support(&self) -> Vec<usize> {
        (0..self.coordinates.len()).filter(|&place| self.coordinates[place].x != 0.0).collect()
    }

    /// Moves the coordinates at these places to new values, if that does not raise the objective.
    pub fn try_values(&mut self, places: &[usize], values: &[f64], slopes: &[f64]) -> bool {
        let steps = || {
            places
                .iter()
                .zip(values)
                .map(|(&place, value)| (&self.coordinates[place], value - self.coordinates[place].x))
        };
        let (change, rows) = (&mut self.spare, self.rows.clone());
        change.clear(rows.clone());
        steps().for_each(|(coordinate, step)| change.shift(coordinate, step));
        let (mut rise, mut size) = (0.5 * change.energy(rows.clone(), steps()), 0.0);
        for (((coordinate, step), slope), &value) in steps().zip(slopes).zip(values) {
            let before = coordinate.penalty(coordinate.x);
            rise += step * slope + (coordinate.penalty(value) - before);
            size += before;
        }
        // The rounding of the penalties, which hides the gain of the last Newton steps.
        if rise.is_nan() || rise > 2.0 * f64::EPSILON * size {
            return false;
        }
        crate::kernel::axpy(1.0, &change.values[rows.clone()], &mut self.image.values[rows]);
        self.image.offset += change.offset;
        places.iter().zip(values).for_each(|(&place, &value)| self.coordinates[place].x = value);
        true
    }

    /// All coefficients.
    pub fn point(&self) -> Vec<f64> {
        let mut x = vec![0.0; self.model.size()];
        self.coordinates
            .iter()
            .filter(|coordinate| coordinate.x != 0.0)
            .for_each(|coordinate| x[coordinate.index] = coordinate.x);
        x
    }
}
