//! The residual of a local model, kept up to date as coefficients move.

use std::ops::Range;

use crate::datafit::local::{Local, LocalForm};
use crate::kernel::{add_lines, axpy, dot, dot_tile, max_abs};
use crate::operator::{ColumnView, Rounded, RoundedResidual};

/// One real unknown: a column of the local model, in one lane.
#[derive(Clone, Copy)]
pub(crate) struct Coordinate<'a> {
    pub column: ColumnView<'a>,
    pub slot: u32,
    pub lane: u32,
}

impl<'a> Coordinate<'a> {
    /// The coordinates of some slots, the lanes of each together.
    pub fn of(local: &'a Local<'_>, slots: Range<usize>) -> impl Iterator<Item = Self> {
        slots.flat_map(move |slot| {
            let column = local.column(slot);
            (0..local.lanes as u32).map(move |lane| Self { column, slot: slot as u32, lane })
        })
    }
}

/// Ax − y, or where the model is a Gram block, the residual of the normal equations, which is the gradient.
#[derive(Clone)]
pub(crate) struct Residual<'a> {
    form: &'a LocalForm<'a>,
    values: Vec<f64>,
    /// The length of a lane.
    len: usize,
    /// Centring only adds a constant to each lane, which is kept apart. This is it, times the rows.
    offsets: Vec<f64>,
    /// The slopes at the point, where the residual itself does not hold them.
    base: &'a [f64],
    /// What takes the place of `values` with a rounded matrix.
    rounded: RoundedResidual,
}

impl<'a> Residual<'a> {
    /// The residual at the point that the model was taken about.
    pub fn new(local: &'a Local<'a>) -> Self {
        match &local.form {
            LocalForm::Rounded { slopes, .. } => Self { base: slopes, ..Self::zero(local) },
            _ => Self::of(local, local.residual.clone()),
        }
    }

    /// The change by no step.
    pub fn zero(local: &'a Local<'a>) -> Self {
        match &local.form {
            LocalForm::Rounded { matrix, .. } => {
                let rounded = matrix.zero_residual(max_abs(&local.residual));
                Self { rounded, ..Self::of(local, Vec::new()) }
            }
            _ => Self::of(local, vec![0.0; local.residual.len()]),
        }
    }

    fn of(local: &'a Local<'a>, values: Vec<f64>) -> Self {
        Self {
            form: &local.form,
            values,
            len: local.rows(),
            offsets: vec![0.0; local.lanes],
            base: &[],
            rounded: RoundedResidual::default(),
        }
    }

    /// The length of the shortest change that the residual is sure to follow.
    pub fn resolution(&self) -> f64 {
        /// Some ten roundings of an `f32`.
        const SHARE: f64 = 1e-6;
        SHARE * self.rounded.dot(&self.rounded).sqrt()
    }

    /// Sets to zero a change that is confined to these rows.
    pub fn clear(&mut self, rows: &Range<usize>) {
        self.values.chunks_exact_mut(self.len).for_each(|lane| lane[rows.clone()].fill(0.0));
        self.offsets.fill(0.0);
        self.rounded.clear();
    }

    pub fn clear_all(&mut self) {
        self.clear(&(0..self.len));
    }

    /// Whether it is one vector over the rows, whose products with the columns are the slopes.
    pub fn is_over_rows(&self) -> bool {
        self.offsets.len() == 1 && matches!(self.form, LocalForm::Normal | LocalForm::Rounded { .. })
    }

    /// The entries of a residual [over the rows](Self::is_over_rows).
    pub fn to_rows(&self) -> Vec<f64> {
        match self.form {
            LocalForm::Rounded { .. } => self.rounded.entries().take(self.len).collect(),
            _ => self.values.clone(),
        }
    }

    pub fn set_rows(&mut self, entries: &[f64]) {
        match self.form {
            LocalForm::Rounded { .. } => self.rounded.set(entries),
            _ => self.values.copy_from_slice(entries),
        }
    }

    /// Adds a change that is confined to these rows.
    pub fn add(&mut self, other: &Self, rows: &Range<usize>) {
        for (lane, other) in self.values.chunks_exact_mut(self.len).zip(other.values.chunks_exact(self.len)) {
            axpy(1.0, &other[rows.clone()], &mut lane[rows.clone()]);
        }
        self.offsets.iter_mut().zip(&other.offsets).for_each(|(offset, other)| *offset += other);
        self.rounded.add(&other.rounded);
    }

    /// The data term's derivative along a coordinate.
    #[inline(always)]
    pub fn slope(&self, &Coordinate { column, slot, lane }: &Coordinate<'_>) -> f64 {
        let values = &self.values[lane as usize * self.len..];
        match self.form {
            LocalForm::Normal => column.dot(values),
            LocalForm::Centred { means, .. } => {
                column.dot(values) + self.offsets[lane as usize] * means[slot as usize]
            }
            LocalForm::Given { rows } => values[rows[slot as usize]],
            LocalForm::CentredGiven { rows, means, .. } => {
                values[rows[slot as usize]] + self.offsets[lane as usize] * means[slot as usize]
            }
            LocalForm::Rounded { matrix, columns, .. } => {
                self.base_slope(slot) + matrix.dots([columns[slot as usize]], &self.rounded)[0]
            }
        }
    }

    #[inline(always)]
    fn base_slope(&self, slot: u32) -> f64 {
        self.base.get(slot as usize).copied().unwrap_or(0.0)
    }

    #[inline(always)]
    pub fn shift(&mut self, &Coordinate { column, slot, lane }: &Coordinate<'_>, step: f64) {
        if let LocalForm::Rounded { matrix, columns, .. } = self.form {
            return matrix.add_to([columns[slot as usize]], [step], &mut self.rounded);
        }
        column.add_to(step, &mut self.values[lane as usize * self.len..]);
        if let LocalForm::Centred { means, total } | LocalForm::CentredGiven { means, total, .. } = self.form
        {
            self.offsets[lane as usize] -= step * means[slot as usize] * total;
        }
    }

    /// The slopes of several coordinates. Whole columns are taken four to a pass over the residual.
    pub fn slopes(&self, coordinates: &[Coordinate<'_>], slopes: &mut Vec<f64>) {
        slopes.clear();
        for four in coordinates.chunks(4) {
            if let Some((matrix, columns)) = self.rounded_columns(four) {
                let products = four.iter().zip(matrix.dots(columns, &self.rounded));
                slopes.extend(products.map(|(each, product)| self.base_slope(each.slot) + product));
                continue;
            }
            match self.whole_columns(four).filter(|_| matches!(self.form, LocalForm::Normal)) {
                Some(columns) => slopes.extend(dot_tile([&self.values], columns)[0]),
                None => slopes.extend(four.iter().map(|coordinate| self.slope(coordinate))),
            }
        }
    }

    /// A step for each of several coordinates.
    pub fn shift_all(&mut self, coordinates: &[Coordinate<'_>], steps: &[f64]) {
        for (four, steps) in coordinates.chunks(4).zip(steps.chunks(4)) {
            if let (Some((matrix, columns)), &[a, b, c, d]) = (self.rounded_columns(four), steps) {
                matrix.add_to(columns, [a, b, c, d], &mut self.rounded);
                continue;
            }
            match (self.whole_columns(four), steps) {
                (Some(columns), &[a, b, c, d]) => add_lines([a, b, c, d], columns, &mut self.values),
                _ => four.iter().zip(steps).for_each(|(coordinate, &step)| self.shift(coordinate, step)),
            }
        }
    }

    #[inline(always)]
    fn rounded_columns(&self, coordinates: &[Coordinate<'_>]) -> Option<(&'a Rounded, [usize; 4])> {
        let LocalForm::Rounded { matrix, columns, .. } = self.form else { return None };
        let [a, b, c, d] = coordinates else { return None };
        let column = |each: &Coordinate<'_>| columns[each.slot as usize];
        Some((matrix, [column(a), column(b), column(c), column(d)]))
    }

    #[inline(always)]
    fn whole_columns<'c>(&self, coordinates: &[Coordinate<'c>]) -> Option<[&'c [f64]; 4]> {
        let columns = <&[_; 4]>::try_from(coordinates).ok()?.map(|each: Coordinate<'c>| each.column.values());
        let is_plain = matches!(self.form, LocalForm::Normal | LocalForm::Given { .. });
        (is_plain && columns.iter().all(|column| column.len() == self.values.len())).then_some(columns)
    }

    /// What [`slope`](Self::slope) costs, in the units of `ColumnView::work`.
    #[inline(always)]
    pub fn slope_work(&self, coordinate: &Coordinate<'_>) -> usize {
        if matches!(self.form, LocalForm::Given { .. } | LocalForm::CentredGiven { .. }) {
            10
        } else {
            coordinate.column.work()
        }
    }

    /// How much the data term rises by these steps, which change the residual by `change`.
    pub fn rise(
        &self,
        change: &Self,
        rows: &Range<usize>,
        coordinates: &[Coordinate<'_>],
        steps: &[f64],
    ) -> f64 {
        if matches!(self.form, LocalForm::Rounded { .. }) {
            let base = coordinates.iter().zip(steps).map(|(each, step)| step * self.base_slope(each.slot));
            let change = &change.rounded;
            return base.sum::<f64>() + self.rounded.dot(change) + 0.5 * change.dot(change);
        }
        if matches!(self.form, LocalForm::Normal) {
            let lanes = self.values.chunks_exact(self.len).zip(change.values.chunks_exact(self.len));
            let lanes = lanes.map(|(residual, change)| (&residual[rows.clone()], &change[rows.clone()]));
            return lanes.map(|(residual, change)| dot(residual, change) + 0.5 * dot(change, change)).sum();
        }
        let rise =
            |(each, step): (&Coordinate<'_>, &f64)| step * (self.slope(each) + 0.5 * change.slope(each));
        coordinates.iter().zip(steps).map(rise).sum()
    }
}
