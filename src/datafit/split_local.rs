//! The local model where rows are split over ranks. It is always a Gram block, summed over them, so a
//! descent or a search on it sends nothing.

use std::borrow::Cow;
use std::sync::Arc;

use super::local::{ColumnSet, Local, LocalForm};
use crate::design::Design;
use crate::error::Result;
use crate::operator::{GramBlock, SparseMatrix};

/// A sparse block is stored whole from this share of entries on, where dense kernels are as fast.
const DENSE_FILL: f64 = 0.2;

impl Local<'_> {
    /// The model of all ranks, from this one of the rank's own rows. Its norms and its centring must
    /// be those of all ranks already, and so must the slopes of its columns. A lone rank's model stays as it is.
    pub fn summed(self, design: &Design<'_>, slopes: &dyn Fn(&[usize]) -> Vec<f64>) -> Result<Self> {
        let Some(split) = design.split() else { return Ok(self) };
        let mut slopes = slopes(&self.indices);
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
