//! Sample weights and offsets, and the design that weights give.
//!
//! Weighted least squares is ordinary least squares with each row scaled by the root of its weight.
//! The intercept's column is then those roots, and centring takes off multiples of it.

use std::sync::Arc;

use super::preparation::{Moments, Options, Prepared};
use crate::distributed::Ranks;
use crate::error::{Error, Result, check_finite};
use crate::loss::{RowLosses, Terms};
use crate::operator::{Centring, Column, ColumnStore, ColumnView, Form, Gram, MatrixFree, OwnedMatrix, View};

/// What the user has said about the rows.
#[derive(Clone, Default)]
pub(crate) struct Sample {
    pub weights: Option<Vec<f64>>,
    pub offset: Option<Vec<f64>>,
    /// Those that have the other rows.
    pub ranks: Ranks,
}

fn check_rows(name: &str, values: &[f64], rows: usize) -> Result<()> {
    if values.len() != rows {
        return Err(Error::bad_argument(
            name,
            None,
            format!("has {} entries, but A has {rows} rows", values.len()),
        ));
    }
    check_finite(name, values)
}

const WEIGHTS: &str = "sample_weights";

fn check_weights(weights: &[f64], rows: usize) -> Result<()> {
    check_rows(WEIGHTS, weights, rows)?;
    match weights.iter().position(|&weight| weight < 0.0) {
        Some(row) => Err(Error::out_of_range(WEIGHTS, Some(row), weights[row], "be 0 or more")),
        None => Ok(()),
    }
}

impl Sample {
    pub fn with_weights(self, weights: Vec<f64>, rows: usize) -> Result<Self> {
        self.ranks.agreed(check_weights(&weights, rows))?;
        let total = self.ranks.sum(weights.iter().sum());
        self.ranks.check()?;
        match total {
            0.0 => Err(Error::bad_argument(WEIGHTS, None, "has only zeros, so no row is left to fit")),
            total if !(1e-150..1e150).contains(&total) => {
                Err(Error::bad_argument(WEIGHTS, None, format!("has the sum {total:e}; rescale it")))
            }
            _ => Ok(Self { weights: Some(weights), ..self }),
        }
    }

    pub fn with_offset(self, offset: Vec<f64>, rows: usize) -> Result<Self> {
        self.ranks.agreed(check_rows("offset", &offset, rows))?;
        Ok(Self { offset: Some(offset), ..self })
    }

    pub fn on_rows(&self, rows: &[usize]) -> Self {
        let select = |values: &Vec<f64>| rows.iter().map(|&i| values[i]).collect();
        Self {
            weights: self.weights.as_ref().map(select),
            offset: self.offset.as_ref().map(select),
            ranks: self.ranks.clone(),
        }
    }

    /// A loss on so many rows, with their weights and offset.
    pub fn losses(&self, terms: Arc<dyn Terms>, rows: usize) -> RowLosses {
        RowLosses::new(
            terms,
            self.weights.clone().unwrap_or_else(|| vec![1.0; rows]),
            self.offset.clone(),
            &self.ranks,
        )
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    pub fn total(&self, rows: usize) -> f64 {
        self.weights.as_ref().map_or(rows as f64, |weights| weights.iter().sum())
    }

    pub fn roots(&self) -> Option<Vec<f64>> {
        self.weights.as_ref().map(|weights| weights.iter().map(|weight| weight.sqrt()).collect())
    }

    /// Multiplies rows of `width` reals by the roots of their weights.
    pub fn scale_rows(&self, values: &mut [f64], width: usize) {
        for (row, weight) in values.chunks_exact_mut(width).zip(self.weights.iter().flatten()) {
            row.iter_mut().for_each(|value| *value *= weight.sqrt());
        }
    }

    /// Takes any weighted mean off numbers of `cell` reals each, and scales their rows. Returns the
    /// parts of that mean.
    pub fn weigh(&self, values: &mut [f64], cell: usize, is_centred: bool) -> Vec<f64> {
        let levels = match &self.weights {
            _ if !is_centred => Vec::new(),
            None => super::target::centre(values, cell),
            Some(weights) => {
                let total: f64 = weights.iter().sum();
                let first = weights.iter().position(|&weight| weight > 0.0).unwrap_or(0);
                let level = |part: usize| {
                    let anchor = values[first * cell + part];
                    let parts = values[part..].iter().step_by(cell).zip(weights);
                    anchor + parts.map(|(value, weight)| weight * (value - anchor)).sum::<f64>() / total
                };
                let levels: Vec<f64> = (0..cell).map(level).collect();
                values.iter_mut().zip(levels.iter().cycle()).for_each(|(value, level)| *value -= level);
                levels
            }
        };
        self.scale_rows(values, cell);
        levels
    }

    /// The adjoint of [`weigh`](Self::weigh).
    pub fn weigh_back(&self, values: &mut [f64], cell: usize, is_centred: bool) {
        self.scale_rows(values, cell);
        let total = self.total(values.len() / cell);
        for part in (0..cell).filter(|_| is_centred) {
            let share = values[part..].iter().step_by(cell).sum::<f64>() / total;
            let parts = values[part..].iter_mut().step_by(cell).enumerate();
            parts.for_each(|(row, value)| *value -= self.weight(row) * share);
        }
    }
}

/// Measures and transforms columns under weights.
pub(super) struct Weighing<'a> {
    pub weights: &'a [f64],
    /// What the rows are multiplied by, if they are.
    pub roots: Option<&'a [f64]>,
    pub total: f64,
    /// The rows of positive weight.
    pub counted: usize,
    pub options: Options,
}

impl Weighing<'_> {
    /// The weighted mean if there is an intercept, the weighted sum of squares about that, and whether
    /// the column has every row that counts.
    pub fn measure(&self, column: ColumnView<'_>) -> (f64, f64, bool) {
        let entries =
            || column.entries().map(|(row, value)| (self.weights[row], value)).filter(|entry| entry.0 > 0.0);
        let is_whole = entries().count() == self.counted;
        // From one of its entries, the mean of a constant column is exactly the constant.
        let anchor = entries().next().filter(|_| is_whole).map_or(0.0, |entry| entry.1);
        let centre = match self.options.intercept {
            true => {
                anchor + entries().map(|(weight, value)| weight * (value - anchor)).sum::<f64>() / self.total
            }
            false => 0.0,
        };
        let missing = if is_whole { 0.0 } else { self.total - entries().map(|entry| entry.0).sum::<f64>() };
        let stored: f64 = entries().map(|(weight, value)| weight * (value - centre).powi(2)).sum();
        (centre, stored + missing.max(0.0) * centre * centre, is_whole)
    }

    /// Records a column's moments, and writes its entries as solvers will see them.
    fn add(&self, moments: &mut Moments, column: ColumnView<'_>, out: &mut [f64]) {
        self.add_measured(self.measure(column), moments, column, out);
    }

    /// The same, given what [`measure`](Self::measure) finds on all rows.
    pub fn add_measured(
        &self,
        (centre, norm, is_whole): (f64, f64, bool),
        moments: &mut Moments,
        column: ColumnView<'_>,
        out: &mut [f64],
    ) {
        let is_constant = norm <= self.total * (8.0 * f64::EPSILON * centre).powi(2);
        let scale = if self.options.standardize && !is_constant { (norm / self.total).sqrt() } else { 1.0 };
        let taken = if is_whole { centre } else { 0.0 };
        for (out, (row, value)) in out.iter_mut().zip(column.entries()) {
            let counts = self.weights[row] > 0.0 && !is_constant;
            *out = if counts {
                self.roots.map_or(1.0, |roots| roots[row]) * (value - taken) / scale
            } else {
                0.0
            };
        }
        moments.means.push(centre);
        moments.scales.push(scale);
        moments.norms.push(if is_constant { 0.0 } else { norm / (scale * scale) });
        moments.centring.push((centre - taken) / scale);
    }

    /// The moments of the columns, and the copy that stands in for a stored matrix.
    fn transform(&self, map: View<'_>, roots: &[f64]) -> Result<(Moments, Option<OwnedMatrix>)> {
        let (rows, columns) = map.shape();
        let mut moments = Moments::default();
        let copy = match map {
            View::Sparse(matrix) => {
                let mut copy = matrix.clone();
                for (k, ends) in matrix.starts().windows(2).enumerate() {
                    self.add(&mut moments, matrix.column(k), &mut copy.arrays_mut().values[ends[0]..ends[1]]);
                }
                Some(OwnedMatrix::Sparse(copy))
            }
            View::Free(operator) if self.options.standardize || operator.has_columns() => {
                for k in 0..columns {
                    self.add(&mut moments, operator.column_at(k)?.view(), &mut []);
                }
                moments.centring =
                    moments.means.iter().zip(&moments.scales).map(|(mean, scale)| mean / scale).collect();
                None
            }
            View::Free(operator) => {
                moments = self.probe(&ScaledRows { operator, roots })?;
                None
            }
            View::Double(_) | View::Single(_) | View::Strided(_) => {
                let mut copy = map.block(0..rows, 0..columns)?;
                let mut original = vec![0.0; rows];
                for column in copy.as_slice_memory_order_mut().unwrap_or_default().chunks_exact_mut(rows) {
                    original.copy_from_slice(column);
                    self.add(&mut moments, ColumnView::Run { first: 0, values: &original }, column);
                }
                Some(OwnedMatrix::Dense(copy))
            }
        };
        Ok((moments, copy))
    }

    /// The moments of an operator without columns, from products.
    fn probe(&self, scaled: &ScaledRows<'_>) -> Result<Moments> {
        let mut means = vec![0.0; scaled.size().1];
        if self.options.intercept {
            means =
                scaled.backward(&scaled.roots.iter().map(|root| root / self.total).collect::<Vec<_>>())?;
        }
        let form = Form::Centred(Centring { means: &means, roots: Some(scaled.roots) });
        let mut norms = Gram { map: View::Free(scaled), form, store: &ColumnStore::default(), lanes: 1 }
            .probed_diagonal()?;
        let rounding = norms
            .iter_mut()
            .zip(&means)
            .filter(|(norm, mean)| **norm <= self.total * (1e-13 * **mean).powi(2));
        rounding.for_each(|(norm, _)| *norm = 0.0);
        Ok(Moments { scales: Vec::new(), norms, centring: means.clone(), means })
    }
}

impl Prepared {
    /// A real design under sample weights, without a target yet.
    pub(super) fn weighted(map: View<'_>, options: Options, weights: &[f64]) -> Result<Self> {
        let roots: Vec<f64> = weights.iter().map(|weight| weight.sqrt()).collect();
        let weighing = Weighing {
            weights,
            roots: (!options.keeps_rows).then_some(&roots),
            total: weights.iter().sum(),
            counted: weights.iter().filter(|&&weight| weight > 0.0).count(),
            options,
        };
        let (moments, copy) = weighing.transform(map, &roots)?;
        if !crate::kernel::max_abs(&moments.norms).is_finite() {
            return Err(Error::invalid("the weighted squares of A overflow; rescale the sample weights"));
        }
        Ok(Self {
            options,
            copy,
            store: ColumnStore::default(),
            target: Vec::new(),
            linear: Vec::new(),
            norms: moments.norms.into(),
            scales: options.standardize.then_some(moments.scales),
            means: options.intercept.then_some((Vec::new(), moments.means)),
            centring: moments.centring.iter().any(|&mean| mean != 0.0).then_some(moments.centring),
            sample: Sample::default(),
            roots: None,
        })
    }

    /// A vector of rows, each times the root of its weight.
    pub fn weighed(&self, values: Vec<f64>) -> Vec<f64> {
        times(values, self.roots.as_deref().unwrap_or_default())
    }
}

fn times(mut values: Vec<f64>, factors: &[f64]) -> Vec<f64> {
    values.iter_mut().zip(factors).for_each(|(value, factor)| *value *= factor);
    values
}

/// An operator with each row multiplied by a number.
struct ScaledRows<'a> {
    operator: &'a dyn MatrixFree,
    roots: &'a [f64],
}

impl MatrixFree for ScaledRows<'_> {
    fn size(&self) -> (usize, usize) {
        self.operator.size()
    }

    fn is_single_precision(&self) -> bool {
        self.operator.is_single_precision()
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        Ok(times(self.operator.forward(x)?, self.roots))
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        self.operator.backward(&times(y.to_vec(), self.roots))
    }

    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        Ok(self.operator.column_at(k)?.times_rows(Some(self.roots)))
    }
}
