//! A fold of a tall dense problem that copies no rows: its Gram matrix is the whole problem's, less
//! that of the rows held out.

use super::quadric::{Quadric, suits};
use super::{AsData, Data};
use crate::design::Design;
use crate::design::standardizer::scale_and_norm;
use crate::error::Result;
use crate::kernel::{Shared, axpy, dot};
use crate::operator::{Column, ColumnStore, Form, Gram, GramBlock, MatrixFree, View};

/// A column that keeps less than this share of its squared norm has lost too many digits to the subtraction.
const LEAST_KEPT: f64 = 1e-3;

/// The training rows of a prepared matrix, centred and standardized again by them alone.
pub(crate) struct GramFold<'a> {
    whole: Gram<'a>,
    rows: Vec<usize>,
    /// What is taken off each prepared column, and what it is then divided by.
    centres: Vec<f64>,
    divisors: Vec<f64>,
    store: ColumnStore,
    /// As in [`Quadric`].
    target: Vec<f64>,
    linear: Vec<f64>,
    norms: Shared,
    scales: Option<Vec<f64>>,
    levels: Vec<f64>,
    means: Option<Vec<f64>>,
}

impl<'a> GramFold<'a> {
    /// The term on these increasing rows, which count alike. `None` where a copy of them serves better.
    pub fn new(data: Quadric<'a>, rows: &[usize]) -> Result<Option<Self>> {
        let (whole, map) = (data.design, data.design.gram.map);
        let (all_rows, size) = map.shape();
        let is_plain = matches!(whole.gram.form, Form::Normal) && whole.weights.is_none() && whole.width == 1;
        let applies =
            is_plain && whole.gram.split().is_none() && suits((rows.len(), size)) && size < rows.len();
        let Some(all_products) = applies.then(|| whole.gram.store.whole_gram(map)).flatten() else {
            return Ok(None);
        };
        let mut is_training = vec![0.0; all_rows];
        rows.iter().for_each(|&i| is_training[i] = 1.0);
        let held_out: Vec<usize> = (0..all_rows).filter(|&i| is_training[i] == 0.0).collect();
        let Some(held_products) = map.gram_of_rows(Some(&held_out)) else { return Ok(None) };
        let mut gram = all_products.clone();
        axpy(-1.0, &held_products.entries, &mut gram.entries);

        let count = rows.len() as f64;
        let mut target: Vec<f64> = rows.iter().map(|&i| data.target[i]).collect();
        let mut centres = vec![0.0; size];
        let mut level = 0.0;
        if whole.means.is_some() {
            centres = map.adjoint(&is_training)?.iter().map(|sum| sum / count).collect();
            level = target[0] + target.iter().map(|y| y - target[0]).sum::<f64>() / count;
            target.iter_mut().for_each(|y| *y -= level);
            for (column, centre) in gram.entries.chunks_exact_mut(size).zip(&centres) {
                column.iter_mut().zip(&centres).for_each(|(entry, other)| *entry -= count * (centre * other));
            }
        }
        if (0..size).any(|k| gram.column(k)[k] < LEAST_KEPT * whole.norms[k]) {
            return Ok(None);
        }
        let divisors = match whole.scales {
            Some(_) => standardize(&mut gram, count),
            None => vec![1.0; size],
        };
        let scale = |k: usize| whole.scales.map_or(1.0, |scales| scales[k]);
        let users_means = |means: &[f64]| (0..size).map(|k| means[k] + centres[k] * scale(k)).collect();
        let mut fold = Self {
            whole: whole.gram,
            rows: rows.to_vec(),
            norms: (0..size).map(|k| gram.column(k)[k]).collect(),
            scales: whole.scales.map(|_| (0..size).map(|k| scale(k) * divisors[k]).collect()),
            levels: data.levels.iter().map(|of_all| of_all + level).collect(),
            means: whole.means.map(users_means),
            store: ColumnStore::with_whole_gram(gram),
            linear: Vec::new(),
            target,
            centres,
            divisors,
        };
        fold.linear = fold.backward(&fold.target)?;
        Ok(Some(fold))
    }
}

/// Gives each column a mean square of 1 over `count` rows, and returns what it was divided by.
fn standardize(gram: &mut GramBlock, count: f64) -> Vec<f64> {
    let divisor = |norm: f64| scale_and_norm(norm, count, 0.0, true).0;
    let divisors: Vec<f64> = (0..gram.size).map(|k| divisor(gram.column(k)[k])).collect();
    for (column, own) in gram.entries.chunks_exact_mut(gram.size).zip(&divisors) {
        column.iter_mut().zip(&divisors).for_each(|(entry, other)| *entry /= own * other);
    }
    divisors
}

impl MatrixFree for GramFold<'_> {
    fn size(&self) -> (usize, usize) {
        (self.rows.len(), self.norms.len())
    }

    fn is_single_precision(&self) -> bool {
        false
    }

    fn forward(&self, x: &[f64]) -> Result<Vec<f64>> {
        let x: Vec<f64> = x.iter().zip(&self.divisors).map(|(x, divisor)| x / divisor).collect();
        let product = self.whole.product(&x)?;
        let centre = dot(&self.centres, &x);
        Ok(self.rows.iter().map(|&i| product[i] - centre).collect())
    }

    fn backward(&self, y: &[f64]) -> Result<Vec<f64>> {
        let mut spread = vec![0.0; self.whole.map.shape().0];
        y.iter().zip(&self.rows).for_each(|(&y, &i)| spread[i] = y);
        let mut products = self.whole.map.adjoint(&spread)?;
        axpy(-y.iter().sum::<f64>(), &self.centres, &mut products);
        products.iter_mut().zip(&self.divisors).for_each(|(product, divisor)| *product /= divisor);
        Ok(products)
    }

    fn has_columns(&self) -> bool {
        true
    }

    fn column_at(&self, k: usize) -> Result<Column<'_>> {
        let whole = self.whole.store.columns(self.whole.map, &[k])[0].values();
        let entries = self.rows.iter().map(|&i| (whole[i] - self.centres[k]) / self.divisors[k]);
        Ok(Column::run(0, entries.collect::<Vec<_>>()))
    }
}

impl AsData for GramFold<'_> {
    fn as_data(&self) -> Data<'_> {
        let design = Design {
            gram: Gram { map: View::Free(self), store: &self.store, ..self.whole },
            norms: &self.norms,
            scales: self.scales.as_deref(),
            means: self.means.as_deref(),
            weights: None,
            width: 1,
        };
        Data::Quadric(Quadric { design, target: &self.target, linear: &self.linear, levels: &self.levels })
    }
}
