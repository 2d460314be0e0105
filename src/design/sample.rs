//! Sample weights and offsets.
//!
//! Weighted least squares is ordinary least squares with each row scaled by the root of its weight.
//! The intercept's column is then those roots, and centring takes off multiples of it.

use std::sync::Arc;

use crate::distributed::Ranks;
use crate::error::{Error, Result, check_finite};
use crate::kernel::axpy;
use crate::loss::{RowLosses, Terms};
use crate::operator::View;

/// What the user has said about the rows.
#[derive(Clone, Default)]
pub(crate) struct Sample {
    pub weights: Option<Vec<f64>>,
    pub offset: Option<Vec<f64>>,
    /// Those that have the other rows.
    pub ranks: Ranks,
}

/// Whether these weights can be counts.
pub(crate) fn are_whole(weights: &[f64]) -> bool {
    weights.iter().all(|weight| weight.fract() == 0.0)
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
    /// Ax + intercept + offset − y, each row times the root of its weight.
    pub fn errors(&self, map: View<'_>, y: &[f64], x: &[f64], intercepts: &[f64]) -> Result<Vec<f64>> {
        let mut errors = map.apply_to_rows(x, intercepts.len())?;
        axpy(-1.0, y, &mut errors);
        errors.iter_mut().zip(intercepts.iter().cycle()).for_each(|(error, intercept)| *error += intercept);
        errors.iter_mut().zip(self.offset.iter().flatten()).for_each(|(error, offset)| *error += offset);
        self.scale_rows(&mut errors, intercepts.len());
        Ok(errors)
    }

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
