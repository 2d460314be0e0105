//! The data term as c − bᵀx + ½xᵀGx, with G = AᵀA a column at a time, and how far rounding may have moved each part.

use std::collections::HashMap;
use std::sync::Arc;

use crate::error::Result;
use crate::kernel::Slot;
use crate::model::Model;
use crate::operator::{Form, GramBlock, unit};

/// The entries of G that are kept. Beyond them all are dropped, to be computed again to the same bits.
const MOST_KEPT: usize = 1 << 25;
/// Up to this order, a tall dense matrix gets all of G from one product.
const MOST_WHOLE: usize = 2000;

#[derive(Default)]
struct Kept(Slot<HashMap<usize, Arc<[f64]>>>);

pub(super) struct Squares<'a> {
    pub model: Model<'a>,
    /// c and −b: the value and the gradient at zero.
    pub constant: f64,
    pub slopes: &'a [f64],
    /// Of the columns before any centring, whose products are what gets rounded.
    pub lengths: Vec<f64>,
    /// A computed sum of products is within this share of the product of its vectors' lengths.
    pub rounding: f64,
    whole: Option<&'a GramBlock>,
    kept: Arc<Kept>,
}

impl<'a> Squares<'a> {
    pub fn new(model: &Model<'a>) -> Self {
        let (gram, (rows, columns)) = (model.design.gram, model.design.gram.map.shape());
        let mut squared = model.origin.norms.to_vec();
        if let Form::Centred(centring) = gram.form {
            let total = centring.total(rows);
            squared.iter_mut().zip(centring.means).for_each(|(norm, mean)| *norm += total * mean * mean);
        }
        let is_whole = matches!(gram.form, Form::Normal) && columns <= rows.min(MOST_WHOLE);
        Self {
            model: *model,
            constant: model.origin.at_zero.value,
            slopes: &model.origin.at_zero.gradient,
            lengths: squared.into_iter().map(f64::sqrt).collect(),
            rounding: (rows + columns + 8) as f64 * f64::EPSILON,
            whole: is_whole.then(|| gram.store.whole_gram(gram.map)).flatten(),
            kept: model.scratch.workspace(),
        }
    }

    pub fn column(&self, k: usize) -> Result<Arc<[f64]>> {
        let size = self.lengths.len();
        if let Some(column) = self.kept.0.get().get(&k) {
            return Ok(Arc::clone(column));
        }
        let column: Arc<[f64]> = match self.whole {
            Some(whole) => whole.column(k).into(),
            None => self.model.design.gram.apply(&unit(size, k))?.into(),
        };
        let mut kept = self.kept.0.get();
        if kept.len() * size >= MOST_KEPT {
            kept.clear();
        }
        kept.insert(k, Arc::clone(&column));
        Ok(column)
    }

    pub fn block(&self, indices: &[usize]) -> Result<GramBlock> {
        let columns = indices.iter().map(|&k| self.column(k)).collect::<Result<Vec<_>>>()?;
        Ok(GramBlock::gather(columns.iter().map(|column| &column[..]), indices))
    }
}
