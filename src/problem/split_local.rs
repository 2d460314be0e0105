//! The local model where rows are split over ranks. It is always a Gram block, summed over them, so a
//! descent or a search on it sends nothing.

use std::borrow::Cow;
use std::sync::Arc;

use super::local::{ColumnSet, Local, LocalForm};
use super::{Evaluation, Model};
use crate::error::Result;
use crate::operator::{GramBlock, SparseMatrix, Split};

/// A sparse block is stored whole from this share of entries on, where dense kernels are as fast.
const DENSE_FILL: f64 = 0.2;

/// Products in tiles are this many times as fast as those of a pass over A.
const TILE_SPEED: f64 = 16.0;
/// This many products take too little time to be worth sparing.
const NEGLIGIBLE_WORK: f64 = 2e9;
/// The entries that zeros alone may add to a Gram block, which every rank holds and sends.
const MOST_ENTRIES: f64 = 4e6;

impl Model<'_> {
    /// How many zeros a working set or a search may take. With split rows each costs a product with all
    /// the others, so beyond those that are `needed`, they get about the work of a pass over A.
    pub fn most_newcomers(&self, needed: usize) -> usize {
        let Some(split) = self.data.split() else { return usize::MAX };
        let pass = split.entries as f64;
        let shared_rows = (pass / self.size() as f64).powi(2) / split.rows as f64;
        let work = if split.is_dense { TILE_SPEED * pass } else { pass }.max(NEGLIGIBLE_WORK);
        let affordable = (work / shared_rows).sqrt() as usize;
        let storable = (MOST_ENTRIES / shared_rows.min(1.0)).sqrt() as usize;
        affordable.max(needed).min(storable)
    }
}

impl Local<'_> {
    /// The model of all ranks about a point, from this one of the rank's own rows.
    pub(super) fn summed_at(self, model: &Model<'_>, point: &Evaluation) -> Result<Self> {
        let Some(split) = model.data.split() else { return Ok(self) };
        let slopes = self.indices.iter().map(|&k| point.gradient[k]).collect();
        self.summed(split, slopes)
    }

    /// The model of all ranks, from this one of the rank's own rows. Its norms and its centring must
    /// be those of all ranks already, and so must the slopes of its columns.
    pub fn summed(self, split: &Split, mut slopes: Vec<f64>) -> Result<Self> {
        let slots: Vec<usize> = (0..self.size()).collect();
        if slots.is_empty() {
            // A residual has at least one entry.
            slopes.push(0.0);
        }
        let block = if split.is_dense {
            self.cache.get().summed_block(&self.indices, &self.values(&slots), &split.ranks)
        } else {
            let products = split.sparse_gram(self.rows(), slots.iter().map(|&slot| self.column(slot)))?;
            if (products.values().len() as f64) < DENSE_FILL * (slots.len() as f64).powi(2) {
                let form = match self.form {
                    LocalForm::Centred { means, total } => {
                        LocalForm::CentredGiven { rows: slots, means, total }
                    }
                    _ => LocalForm::Given { rows: slots },
                };
                return Ok(Self {
                    columns: ColumnSet::Packed(Cow::Owned(products)),
                    form,
                    residual: slopes,
                    ..self
                });
            }
            Arc::new(self.centred_block(&products))
        };
        split.ranks.check()?;
        Ok(Self {
            columns: ColumnSet::Block(block),
            form: LocalForm::Given { rows: slots },
            residual: slopes,
            ..self
        })
    }

    fn centred_block(&self, products: &SparseMatrix) -> GramBlock {
        let size = self.size();
        let mut entries: Vec<f64> = (0..size * size).map(|at| -self.centring(at % size, at / size)).collect();
        products.entries().for_each(|(j, k, product)| entries[k * size + j] += product);
        GramBlock { size, entries }
    }
}
