//! The quadratic model of a loss on a few columns: weighted least squares, with the rows' curvatures
//! as the weights.

use std::borrow::Cow;

use super::Evaluation;
use super::local::{ColumnSet, Local, LocalForm};
use super::loss_sum::LossSum;
use crate::error::Result;
use crate::kernel::{dot, map_tasks, vectorized, worth_threads};
use crate::loss::RowFit;
use crate::operator::{Column, ColumnView, GramBlock, SparseMatrix, product_rows};

/// For a model that no safeguard watches: nearly Newton's, but finite where a loss is straight.
const MILD_DAMPING: f64 = 0.1;
/// For a step that a line search will shorten.
const SLIGHT_DAMPING: f64 = 1e-3;

impl LossSum<'_> {
    /// The model about a point, on these columns.
    pub(crate) fn local_at<'l>(&self, point: &Evaluation, indices: Vec<usize>) -> Result<Local<'l>> {
        let fit = self.fit_at(point);
        let curvatures = self.rows.damped(&fit, MILD_DAMPING);
        let columns = self.design.columns(&indices)?;
        Ok(self.weighted_local(indices, &columns, &curvatures, &fit.slopes))
    }

    /// The model with these curvatures and slopes of the rows. `columns` are the design's, at `indices`.
    /// Where rows are split over ranks, its columns and its residual are the rank's own: see [`Local::summed`].
    pub(crate) fn weighted_local<'l>(
        &self,
        indices: Vec<usize>,
        columns: &[Column<'_>],
        curvatures: &[f64],
        slopes: &[f64],
    ) -> Local<'l> {
        let roots: Vec<f64> = curvatures.iter().map(|curvature| curvature.sqrt()).collect();
        let total = self.rows.sum(curvatures, std::convert::identity);
        let split = self.design.gram.split();
        let moments =
            (split.is_some() && self.rows.has_intercept).then(|| self.products(columns, curvatures));
        let scaling =
            Scaling { curvatures, roots: &roots, total: self.rows.has_intercept.then_some(total), moments };
        let is_whole = |column: &Column<'_>| column.view().values().len() == roots.len();
        let is_dense = split.map_or_else(|| columns.iter().all(is_whole), |split| split.is_dense);
        let Scaled { columns, means, mut norms } =
            if is_dense { scaling.centred_copies(columns) } else { scaling.sparse_copy(columns) };
        self.rows.ranks.sum_each(&mut norms);
        // What centring leaves of a constant column is rounding.
        norms
            .iter_mut()
            .zip(&indices)
            .filter(|(_, k)| self.design.norms[**k * self.rows.lanes()] == 0.0)
            .for_each(|(norm, _)| *norm = 0.0);
        let form = if is_dense || !self.rows.has_intercept {
            LocalForm::Normal
        } else {
            LocalForm::Centred { means, total }
        };
        let residual = Self::residual(curvatures, slopes);
        Local { indices, columns, form, norms, lanes: self.rows.lanes(), residual, cache: Default::default() }
    }

    /// The model with the whole second derivative of a data fit, as its Gram block. η must have one lane, and the
    /// columns every row.
    pub(crate) fn exact_local<'l>(
        &self,
        indices: Vec<usize>,
        columns: &[Column<'_>],
        fit: &RowFit,
        damping: f64,
    ) -> Local<'l> {
        /// The columns of a task, which forms the second derivative for itself.
        const TASK: usize = 64;
        let diagonal = self.rows.damped(fit, 1.0);
        let values: Vec<&[f64]> = columns.iter().map(|column| column.view().values()).collect();
        let rows = self.rows;
        let respond = |columns: &[&[f64]]| {
            let curvature = rows.curvature(fit, damping);
            let response = |column: &&[f64]| {
                let mut change = column.to_vec();
                rows.centre(&mut change, &diagonal);
                curvature(&change)
            };
            Vec::from_iter(columns.iter().map(response))
        };
        let tasks = Vec::from_iter(values.chunks(TASK));
        let responses = map_tasks(tasks.len(), tasks.len() > 1, &|task| respond(tasks[task]));
        let lower =
            product_rows(&Vec::from_iter(responses.iter().flatten().map(Vec::as_slice)), &values, |i| i + 1);
        let size = columns.len();
        let mut block = GramBlock { size, entries: vec![0.0; size * size] };
        for (k, column) in block.entries.chunks_exact_mut(size).enumerate() {
            column[..=k].copy_from_slice(&lower[k][..=k]);
            (k + 1..size).for_each(|j| column[j] = lower[j][k]);
        }
        let mut local = Local::of_block(indices, block, self.products(columns, &fit.slopes));
        let norms = local.norms.iter_mut().zip(&local.indices);
        norms.filter(|(_, k)| self.design.norms[**k] == 0.0).for_each(|(norm, _)| *norm = 0.0);
        local
    }

    /// The columns and the residual of the model about a point, for these changes of η.
    pub(crate) fn weighted_system(
        &self,
        point: &Evaluation,
        changes: &[Vec<f64>],
    ) -> (Vec<Vec<f64>>, Vec<f64>) {
        let fit = self.fit_at(point);
        let curvatures = self.rows.damped(&fit, SLIGHT_DAMPING);
        let weighted = |change: &Vec<f64>| {
            let mut column = change.clone();
            self.rows.centre(&mut column, &curvatures);
            column.iter_mut().zip(&curvatures).for_each(|(entry, curvature)| *entry *= curvature.sqrt());
            column
        };
        (changes.iter().map(weighted).collect(), Self::residual(&curvatures, &fit.slopes))
    }

    /// The residual that gives a model with these curvatures the gradient of these slopes.
    pub(crate) fn residual(curvatures: &[f64], slopes: &[f64]) -> Vec<f64> {
        let scaled =
            |(slope, &curvature): (&f64, &f64)| if curvature > 0.0 { slope / curvature.sqrt() } else { 0.0 };
        slopes.iter().zip(curvatures.iter().cycle()).map(scaled).collect()
    }
}

/// How the rows' curvatures turn columns of the design into those of a model.
struct Scaling<'a> {
    curvatures: &'a [f64],
    roots: &'a [f64],
    /// The sum of the curvatures, if there is an intercept to take off the columns' weighted means.
    total: Option<f64>,
    /// Each column's product with the curvatures, where that takes the rows of other ranks too.
    moments: Option<Vec<f64>>,
}

/// Columns times the roots, their weighted means, and their squared norms about those.
struct Scaled<'l> {
    columns: ColumnSet<'l>,
    means: Vec<f64>,
    norms: Vec<f64>,
}

impl Scaling<'_> {
    /// The weighted mean of the column in a slot. `own` gives its product with the curvatures.
    fn mean(&self, slot: usize, own: impl FnOnce() -> f64) -> f64 {
        self.total
            .map_or(0.0, |total| self.moments.as_ref().map_or_else(own, |moments| moments[slot]) / total)
    }

    /// Whole columns lose their means in the copy.
    fn centred_copies<'l>(&self, columns: &[Column<'_>]) -> Scaled<'l> {
        let copy = |slot: usize| {
            let column = columns[slot].view().values();
            let mean = self.mean(slot, || dot(column, self.curvatures));
            let mut values = Vec::with_capacity(column.len());
            let scaled = column.iter().zip(self.roots).map(move |(value, root)| root * (value - mean));
            vectorized(
                #[inline(always)]
                || values.extend(scaled),
            );
            let norm = dot(&values, &values);
            (Column::run(0, values), (mean, norm))
        };
        let is_shared = worth_threads(columns.len() * self.roots.len());
        let (copies, (means, norms)) = map_tasks(columns.len(), is_shared, &copy).into_iter().unzip();
        Scaled { columns: ColumnSet::Listed(copies), means, norms }
    }

    /// Sparse columns keep their means.
    fn sparse_copy<'l>(&self, columns: &[Column<'_>]) -> Scaled<'l> {
        /// If centring leaves less than this share of a squared norm, the difference has too few digits.
        const LEAST_LEFT: f64 = 1e-3;
        let entries = columns.iter().map(|column| column.view().values().len()).sum();
        let mut matrix = SparseMatrix::with_capacity(self.roots.len(), entries);
        let mut means = Vec::with_capacity(columns.len());
        let mut norms = Vec::with_capacity(columns.len());
        let own_total = self.moments.as_ref().map(|_| self.curvatures.iter().sum::<f64>());
        for (slot, column) in columns.iter().map(Column::view).enumerate() {
            let start = matrix.values().len();
            matrix.push_view(column);
            let arrays = matrix.arrays_mut();
            let [sum, squares] = self.scale(&arrays.indices[start..], &mut arrays.values[start..]);
            let mean = self.mean(slot, || sum);
            let norm = squares - mean * own_total.map_or(sum, |total| 2.0 * sum - mean * total);
            means.push(mean);
            norms.push(if norm >= LEAST_LEFT * squares { norm } else { self.norm_about(column, mean) });
        }
        Scaled { columns: ColumnSet::Packed(Cow::Owned(matrix)), means, norms }
    }

    /// Multiplies entries by the roots of their rows. Gives their product with those, and their squared norm.
    #[inline(never)]
    fn scale(&self, rows: &[u32], values: &mut [f64]) -> [f64; 2] {
        // Two sums of each, so that an addition need not wait for the last.
        let mut sums = [0.0; 2];
        let mut squares = [0.0; 2];
        let mut scale_entry = |lane: usize, row: u32, value: &mut f64| {
            let root = self.roots[row as usize];
            *value *= root;
            sums[lane] += *value * root;
            squares[lane] += *value * *value;
        };
        let (row_pairs, last_row) = rows.as_chunks::<2>();
        let (pairs, last) = values.as_chunks_mut::<2>();
        for (rows, [even, odd]) in row_pairs.iter().zip(pairs) {
            scale_entry(0, rows[0], even);
            scale_entry(1, rows[1], odd);
        }
        last_row.iter().zip(last).for_each(|(&row, value)| scale_entry(0, row, value));
        [sums[0] + sums[1], squares[0] + squares[1]]
    }

    fn norm_about(&self, column: ColumnView<'_>, mean: f64) -> f64 {
        let mut centred = vec![-mean; self.roots.len()];
        column.add_to(1.0, &mut centred);
        centred.iter().zip(self.curvatures).map(|(value, curvature)| curvature * value * value).sum()
    }
}
