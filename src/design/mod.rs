//! A as the solvers see it: weighted, centred and scaled, on some of its rows, or split over ranks.
//!
//! **Dense, sparse and a user's operator meet at a column**, which is a run of consecutive rows or a list of
//! scattered ones. Row-major matrices are never transposed in full precision: exact passes go by rows, and
//! only the columns in use are copied. `SparseMatrix::identity` and `differences` write out their entries only
//! if something reads them, which denoising does not.
//!
//! **A coefficient may be several reals wide.** A complex number or a row of a joint solution is a group of
//! the penalty. A real A serves each real of a row as a *lane*, with one Gram block for all. A complex A is an
//! operator on interleaved reals, whose columns A_k and i·A_k are formed only for a working set. Folds by Gram
//! matrix and 16-bit columns are for one real vector, and a complex A has no whole Gram matrix.

pub(crate) mod complex;
pub(crate) mod owned;
pub(crate) mod prepared;
pub(crate) mod rows;
pub(crate) mod sample;
pub(crate) mod spectrum;
pub(crate) mod split;
pub(crate) mod standardizer;
pub(crate) mod target;

use std::sync::LazyLock;

use crate::distributed::Ranks;
use crate::error::Result;
use crate::kernel::{Shared, count_nonzero, nonzero_rows};
use crate::operator::{Column, ColumnStore, Form, Gram, SparseMatrix, Split, View};

/// The columns of a data term, and what turns their coefficients into the user's.
#[derive(Clone, Copy)]
pub struct Design<'a> {
    pub gram: Gram<'a>,
    /// The diagonal of the Gram matrix.
    pub norms: &'a Shared,
    /// What standardization multiplies the user's coefficients by.
    pub scales: Option<&'a [f64]>,
    /// The sample weights. The rows of least squares already hold them, and those of a loss do not.
    pub weights: Option<&'a [f64]>,
    /// The means of the user's columns, if there is an intercept.
    pub means: Option<&'a [f64]>,
    /// The reals in a coefficient, and in a row of y. `norms` and `scales` have an entry for each real.
    pub width: usize,
}

impl<'a> Design<'a> {
    /// That of a user's own cost, which has no rows and no columns.
    pub fn none() -> Self {
        static PARTS: LazyLock<(SparseMatrix, ColumnStore, Shared)> =
            LazyLock::new(|| (SparseMatrix::with_rows(0), ColumnStore::default(), Shared::default()));
        let (matrix, store, norms) = &*PARTS;
        let gram = Gram { map: View::Sparse(matrix), form: Form::Normal, store, lanes: 1 };
        Self { gram, norms, scales: None, weights: None, means: None, width: 1 }
    }

    /// The reals of x, unless there is no matrix to say.
    pub fn size(&self) -> Option<usize> {
        Some(self.norms.len()).filter(|&size| size > 0)
    }

    /// Whether columns can be read one at a time.
    pub fn has_columns(&self) -> bool {
        self.size().is_some() && self.gram.map.has_columns()
    }

    /// Whether the Gram matrix comes from rows, and is not given as it is.
    pub fn has_rows(&self) -> bool {
        self.size().is_some() && !matches!(self.gram.form, Form::Given)
    }

    /// The right-hand sides that share each column.
    pub fn lanes(&self) -> usize {
        self.gram.lanes
    }

    /// The length of a column over all ranks.
    pub fn rows(&self) -> usize {
        self.gram.whole_shape().0
    }

    /// `Some` if the rows are split over ranks.
    pub fn split(&self) -> Option<&'a Split> {
        self.gram.split()
    }

    pub fn ranks(&self) -> &'a Ranks {
        self.gram.ranks()
    }

    /// The place of the rank's first row among those of all.
    pub fn first_row(&self) -> usize {
        self.split().map_or(0, |split| split.first_row)
    }

    /// The reals of y in the rows that have any weight.
    pub fn counted_rows(&self) -> usize {
        let own =
            self.weights.map_or(self.rows() * self.lanes(), |weights| self.width * count_nonzero(weights));
        self.split().map_or(own, |split| split.counted)
    }

    /// The reals of y, each counted by its row's weight.
    pub fn weighted_rows(&self) -> f64 {
        let own = self.weights.map_or((self.rows() * self.lanes()) as f64, |weights| {
            self.width as f64 * weights.iter().sum::<f64>()
        });
        self.split().map_or(own, |split| split.weight)
    }

    /// Whether the weights of all ranks are whole numbers.
    pub fn has_whole_weights(&self) -> bool {
        self.ranks().all(sample::are_whole(self.weights.unwrap_or_default()))
    }

    /// [`Fit::observations`](crate::datafit::Fit::observations).
    pub fn observations(&self) -> f64 {
        if self.has_whole_weights() { self.weighted_rows() } else { self.counted_rows() as f64 }
    }

    /// Refuses something that needs all rows in one process.
    pub fn refuse_split(&self, feature: &str) -> Result<()> {
        self.split().map_or(Ok(()), |_| Err(split::not_distributed(feature)))
    }

    /// The reals of the intercepts.
    pub fn intercepts(&self) -> usize {
        self.means.map_or(0, |_| self.width)
    }

    /// These columns, before any centring.
    pub fn columns(&self, indices: &[usize]) -> Result<Vec<Column<'a>>> {
        self.gram.columns(indices)
    }

    /// The coefficients that are not zero, however wide.
    pub fn count_nonzero(&self, x: &[f64]) -> usize {
        if self.width == 1 { count_nonzero(x) } else { nonzero_rows(x, self.width).len() }
    }

    /// Whether the columns have every row. An operator's first one stands for all.
    pub fn has_dense_columns(&self) -> bool {
        match self.gram.map {
            View::Free(operator) => {
                operator.column_at(0).is_ok_and(|column| column.view().values().len() == self.rows())
            }
            _ => self.gram.is_dense(),
        }
    }

    /// Whether a sample of the columns are short stretches of rows, each further down.
    pub fn has_banded_columns(&self) -> Result<bool> {
        const SAMPLE: usize = 8;
        if self.split().is_some() {
            return Ok(false);
        }
        let count = self.gram.map.shape().1;
        let sample = self.columns(&(0..count).step_by(count.div_ceil(SAMPLE)).collect::<Vec<_>>())?;
        let are_compact = sample.iter().all(|column| column.view().is_compact());
        Ok(are_compact && sample.is_sorted_by_key(|column| column.view().rows().start))
    }

    /// The order of the largest Gram block. Four such matrices must fit beside the data.
    pub fn most_gram_columns(&self) -> usize {
        const ALWAYS: usize = 2_250_000;
        (self.rows() * self.gram.map.shape().1 / 8).max(ALWAYS).isqrt()
    }

    /// About the multiply-adds of a pass over A, for so many reals of x.
    pub fn pass_work(&self, size: usize) -> usize {
        /// What a pass is taken to cost for each row and column, where A is not dense.
        const PER_LINE: usize = 50;
        if self.gram.is_dense() { self.rows() * size } else { PER_LINE * (self.rows() + size) }
    }

    /// How many zeros a working set or a search may take. With split rows each costs a product with all
    /// the others, so beyond those that are `needed`, they get about the work of a pass over A.
    pub fn most_newcomers(&self, needed: usize) -> usize {
        /// Products in tiles are this many times as fast as those of a pass over A.
        const TILE_SPEED: f64 = 16.0;
        /// This many products take too little time to be worth sparing.
        const NEGLIGIBLE_WORK: f64 = 2e9;
        /// The entries that zeros alone may add to a Gram block, which every rank holds and sends.
        const MOST_ENTRIES: f64 = 4e6;
        let Some(split) = self.split() else { return usize::MAX };
        let pass = split.entries as f64;
        let shared_rows = (pass / self.norms.len() as f64).powi(2) / split.rows as f64;
        let work = if split.is_dense { TILE_SPEED * pass } else { pass }.max(NEGLIGIBLE_WORK);
        let affordable = (work / shared_rows).sqrt() as usize;
        let storable = (MOST_ENTRIES / shared_rows.min(1.0)).sqrt() as usize;
        affordable.max(needed).min(storable)
    }
}
