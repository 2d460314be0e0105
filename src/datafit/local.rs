//! The data term on a few of its columns: its gradient and its curvature there, and nothing else.

use std::borrow::Cow;
use std::sync::Arc;

use super::Evaluation;
use crate::design::Design;
use crate::error::Result;
use crate::kernel::Slot;
use crate::operator::{
    Column, ColumnView, Form, GramBlock, GramCache, Rounded, ShortColumns, SparseMatrix, View, product_rows,
    transposed,
};

/// The columns of a local model.
pub enum ColumnSet<'a> {
    Listed(Vec<Column<'a>>),
    Packed(Cow<'a, SparseMatrix>),
    /// The columns of the curvature itself.
    Block(Arc<GramBlock>),
}

/// How the columns give the curvature H, and the residual the gradient.
pub enum LocalForm<'a> {
    /// H = CᵀC, and the gradient is Cᵀ times the residual.
    Normal,
    /// The same with each column less its mean. `total` is the number of rows, or their weight.
    Centred { means: Vec<f64>, total: f64 },
    /// The columns are those of H, and the residual is the gradient. Each slot has its row in both.
    Given { rows: Vec<usize> },
    /// The same, where H is those columns less the product of the means that `Centred` takes off.
    CentredGiven { rows: Vec<usize>, means: Vec<f64>, total: f64 },
    /// Steps go through a rounded matrix, into a residual of their own that starts at zero. The gradient
    /// is that residual's plus the `slopes` at the point, so rounding bears only on the curvature.
    /// Each slot has its column in the matrix.
    Rounded { matrix: Cow<'a, Rounded>, columns: Vec<usize>, slopes: Vec<f64> },
}

/// A quadratic model of the data term, exact for a quadratic one. A *slot* is a place among its columns.
///
/// Each *lane* is a right-hand side, with a residual and a coefficient of its own for every column.
pub struct Local<'a> {
    /// For each slot, the column of the problem.
    pub indices: Vec<usize>,
    pub columns: ColumnSet<'a>,
    pub form: LocalForm<'a>,
    /// The diagonal of H.
    pub norms: Vec<f64>,
    pub lanes: usize,
    /// At the point, that of the rows or of the normal equations, lane after lane. A step adds its columns to it.
    pub residual: Vec<f64>,
    /// Holds products of these very columns.
    pub cache: Arc<Slot<GramCache>>,
}

impl<'a> Local<'a> {
    /// That of a quadratic data term, as [`Fit::local`](super::Fit::local).
    pub fn of_quadric(
        design: &Design<'a>,
        point: &Evaluation,
        indices: Vec<usize>,
        whole_gram: Option<&'a GramBlock>,
        cache: Arc<Slot<GramCache>>,
    ) -> Result<Self> {
        let gram = design.gram;
        let lanes = gram.lanes;
        let norms = indices.iter().map(|&k| design.norms[k * lanes]).collect();
        if let Some(whole) = whole_gram {
            let columns = indices.iter().map(|&k| Column::run(0, whole.column(k))).collect();
            let form = LocalForm::Given { rows: indices.clone() };
            let residual = transposed(&point.gradient, lanes, 1);
            return Ok(Local {
                indices,
                columns: ColumnSet::Listed(columns),
                form,
                norms,
                lanes,
                residual,
                cache,
            });
        }
        let columns = match gram.map {
            View::Sparse(matrix) if indices.iter().copied().eq(0..matrix.shape().1) => {
                ColumnSet::Packed(Cow::Borrowed(matrix))
            }
            _ => ColumnSet::Listed(gram.columns(&indices)?),
        };
        let form = match gram.form {
            Form::Normal => LocalForm::Normal,
            Form::Centred(centring) => LocalForm::Centred {
                means: indices.iter().map(|&k| centring.means[k]).collect(),
                total: gram.intercept_norm(centring),
            },
            Form::Given => LocalForm::Given { rows: indices.clone() },
        };
        let local = Local { indices, columns, form, norms, lanes, residual: point.residual.clone(), cache };
        local.summed(design, &|indices| point.slopes(indices))
    }

    /// The model with this curvature and gradient on some columns.
    pub fn of_block(indices: Vec<usize>, block: GramBlock, gradient: Vec<f64>) -> Self {
        let size = indices.len();
        Self {
            norms: (0..size).map(|slot| block.column(slot)[slot].max(0.0)).collect(),
            indices,
            columns: ColumnSet::Block(block.into()),
            form: LocalForm::Given { rows: (0..size).collect() },
            lanes: 1,
            residual: gradient,
            cache: Default::default(),
        }
    }

    /// The same model with its steps through a rounded matrix. `gradient` is the problem's at the point.
    pub fn by_rounded(mut self, matrix: &'a Rounded, gradient: &[f64]) -> Self {
        let slopes = self.indices.iter().map(|&k| gradient[k]).collect();
        self.form =
            LocalForm::Rounded { matrix: Cow::Borrowed(matrix), columns: self.indices.clone(), slopes };
        self
    }

    /// Whether sweeps are bound by memory, and would be faster through a rounded copy of the columns.
    pub fn is_worth_rounding(&self) -> bool {
        /// Columns with fewer entries in all stay in the cache.
        const FEWEST_ENTRIES: usize = 100_000;
        let is_plain = matches!(self.form, LocalForm::Normal) && self.lanes == 1;
        is_plain && self.size() * self.rows() >= FEWEST_ENTRIES && self.is_dense()
    }

    /// The same through a rounded copy of its own columns, which must be dense and of the form `Normal`.
    pub fn by_rounded_copy(mut self) -> Self {
        let columns: Vec<usize> = (0..self.size()).collect();
        let matrix = Cow::Owned(Rounded::of_columns(&self.values(&columns), self.rows()));
        self.form = LocalForm::Rounded { matrix, columns, slopes: Vec::new() };
        let residual = std::mem::take(&mut self.residual);
        self.set_residual(residual);
        self
    }

    /// Moves a model that is not `Given` to the point with this residual.
    pub fn set_residual(&mut self, residual: Vec<f64>) {
        if let (LocalForm::Rounded { slopes, .. }, ColumnSet::Listed(columns)) =
            (&mut self.form, &self.columns)
        {
            *slopes = columns.iter().map(|column| column.view().dot(&residual)).collect();
        }
        self.residual = residual;
    }

    pub fn size(&self) -> usize {
        self.indices.len()
    }

    /// The length of each lane of the residual.
    pub fn rows(&self) -> usize {
        self.residual.len() / self.lanes
    }

    #[inline]
    pub fn column(&self, slot: usize) -> ColumnView<'_> {
        match &self.columns {
            ColumnSet::Listed(columns) => columns[slot].view(),
            ColumnSet::Packed(matrix) => matrix.column(slot),
            ColumnSet::Block(block) => ColumnView::Run { first: 0, values: block.column(slot) },
        }
    }

    /// Whether every column has every row.
    pub fn is_dense(&self) -> bool {
        let rows = self.rows();
        (0..self.size()).all(|slot| self.column(slot).values().len() == rows)
    }

    /// Whether a block of the curvature is read off, and costs no products.
    pub fn is_given(&self) -> bool {
        matches!(self.form, LocalForm::Given { .. } | LocalForm::CentredGiven { .. })
    }

    /// Whether a product of means is still to be taken off what the columns give.
    pub fn is_centred(&self) -> bool {
        matches!(self.form, LocalForm::Centred { .. } | LocalForm::CentredGiven { .. })
    }

    /// What centring takes off the product of two columns.
    #[inline]
    pub fn centring(&self, j: usize, k: usize) -> f64 {
        match &self.form {
            LocalForm::Centred { means, total } | LocalForm::CentredGiven { means, total, .. } => {
                total * means[j] * means[k]
            }
            _ => 0.0,
        }
    }

    /// The same model by its Gram block, where a step costs a number for each column and not for each
    /// row. The columns must be dense. `gradient` is the problem's at the point, if that is at hand.
    pub fn by_gram(self, gradient: Option<&[f64]>) -> Self {
        let slots: Vec<usize> = (0..self.size()).collect();
        let slope = |lane: usize, slot: usize| {
            let residual = &self.residual[lane * self.rows()..];
            match (&self.form, gradient) {
                (LocalForm::Given { rows } | LocalForm::CentredGiven { rows, .. }, _) => residual[rows[slot]],
                (_, Some(gradient)) => gradient[self.indices[slot] * self.lanes + lane],
                (_, None) => self.column(slot).dot(residual),
            }
        };
        let residual =
            (0..self.lanes).flat_map(|lane| slots.iter().map(move |&slot| slope(lane, slot))).collect();
        let columns = ColumnSet::Block(self.dense_block(&slots));
        Self { columns, form: LocalForm::Given { rows: slots }, residual, ..self }
    }

    pub(super) fn values(&self, slots: &[usize]) -> Vec<&[f64]> {
        slots.iter().map(|&slot| self.column(slot).values()).collect()
    }

    /// H among these slots, whose columns must be dense.
    pub fn dense_block(&self, slots: &[usize]) -> Arc<GramBlock> {
        let mut block = if let LocalForm::Given { rows } | LocalForm::CentredGiven { rows, .. } = &self.form {
            let places: Vec<usize> = slots.iter().map(|&slot| rows[slot]).collect();
            Arc::new(GramBlock::gather(self.values(slots).into_iter(), &places))
        } else {
            let indices: Vec<usize> = slots.iter().map(|&slot| self.indices[slot]).collect();
            self.cache.get().block(&indices, &self.values(slots))
        };
        if self.is_centred() {
            let columns = Arc::make_mut(&mut block).entries.chunks_exact_mut(slots.len().max(1));
            for (column, &k) in columns.zip(slots) {
                column.iter_mut().zip(slots).for_each(|(entry, &j)| *entry -= self.centring(j, k));
            }
        }
        block
    }

    /// H among the slots of one group, whose columns need not be dense.
    pub fn own_block(&self, slots: &[usize]) -> Arc<GramBlock> {
        let compute = || {
            let entries = match slots {
                &[slot] => vec![self.norms[slot]],
                _ => self.gram_rows(slots, slots, &mut vec![0.0; self.rows()]).concat(),
            };
            GramBlock { size: slots.len(), entries }
        };
        // Entries that are read off may differ in their last bits from those computed here.
        if self.is_given() {
            return Arc::new(compute());
        }
        self.cache.get().group_block(self.indices[slots[0]], compute)
    }

    /// A copy of the columns in these slots.
    pub fn sparse_columns(&self, slots: &[usize]) -> SparseMatrix {
        let mut columns = SparseMatrix::with_rows(self.rows());
        slots.iter().for_each(|&slot| columns.push_view(self.column(slot)));
        columns
    }

    /// The upper triangle of H among these increasing slots, with its whole diagonal stored and
    /// without centring. `None` if it takes more than `max_work`.
    pub fn sparse_block(&self, slots: &[usize], max_work: usize) -> Option<SparseMatrix> {
        let columns = self.sparse_columns(slots);
        match &self.form {
            LocalForm::Given { rows } | LocalForm::CentredGiven { rows, .. } => {
                Some(columns.upper_triangle_at(&slots.iter().map(|&slot| rows[slot]).collect::<Vec<_>>()))
            }
            _ => columns.gram_within(max_work),
        }
    }

    /// The rows of H for the slots `left`, at the slots `right`. `spare` is as long as a lane, and zero.
    pub fn gram_rows(&self, left: &[usize], right: &[usize], spare: &mut [f64]) -> Vec<Vec<f64>> {
        let is_full = |&slot: &usize| self.column(slot).values().len() == spare.len();
        let mut rows = if !self.is_given() && left.iter().chain(right).all(is_full) {
            product_rows(&self.values(left), &self.values(right), |_| right.len())
        } else {
            left.iter().map(|&slot| self.gram_row(slot, right, spare)).collect()
        };
        if self.is_centred() {
            for (row, &k) in rows.iter_mut().zip(left) {
                row.iter_mut().zip(right).for_each(|(entry, &j)| *entry -= self.centring(j, k));
            }
        }
        rows
    }

    /// A copy of these columns that gives Gram rows faster, if they are short and dense.
    pub fn short_columns(&self, slots: &[usize]) -> Option<ShortColumns> {
        let is_plain = matches!(self.form, LocalForm::Normal) && self.is_dense();
        is_plain.then(|| ShortColumns::new(&self.values(slots))).flatten()
    }

    fn gram_row(&self, slot: usize, right: &[usize], spare: &mut [f64]) -> Vec<f64> {
        let column = self.column(slot);
        let reach = column.rows();
        column.add_to(1.0, spare);
        let product = |&other: &usize| match &self.form {
            LocalForm::Given { rows } | LocalForm::CentredGiven { rows, .. } => spare[rows[other]],
            _ => {
                let other = self.column(other);
                let meets = other.rows().start < reach.end && reach.start < other.rows().end;
                if meets { other.dot(spare) } else { 0.0 }
            }
        };
        let row = right.iter().map(product).collect();
        // Exact, since each entry was added to a zero.
        column.add_to(-1.0, spare);
        row
    }
}
