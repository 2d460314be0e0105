//! The quadratic model of a loss on a few columns: weighted least squares, with the rows' curvatures
//! as the weights.

use std::borrow::Cow;

use super::LossSum;
use crate::error::Result;
use crate::kernel::{dot, vectorized};
use crate::operator::{Column, ColumnView, SparseMatrix};
use crate::problem::local::{ColumnSet, Local, LocalForm};
use crate::problem::{Evaluation, Model};

/// For a model that no safeguard watches: nearly Newton's, but finite where a loss is straight.
const MILD_DAMPING: f64 = 0.1;

impl LossSum<'_> {
    /// The model about a point, on these columns.
    pub(crate) fn local_at<'l>(
        &self,
        model: &Model<'_>,
        point: &Evaluation,
        indices: Vec<usize>,
    ) -> Result<Local<'l>> {
        let fit = self.fit_at(point);
        let curvatures = self.rows.damped(&fit, MILD_DAMPING);
        let columns = model.columns(&indices)?;
        Ok(self.local(indices, &columns, &curvatures, &fit.slopes))
    }

    /// The model with these curvatures and slopes of the rows. `columns` are the design's, at `indices`.
    pub(crate) fn local<'l>(
        &self,
        indices: Vec<usize>,
        columns: &[Column<'_>],
        curvatures: &[f64],
        slopes: &[f64],
    ) -> Local<'l> {
        let roots: Vec<f64> = curvatures.iter().map(|curvature| curvature.sqrt()).collect();
        let total: f64 = curvatures.iter().sum();
        let mean_of = |column: &Column<'_>| {
            if self.rows.has_intercept { column.view().dot(curvatures) / total } else { 0.0 }
        };
        let means: Vec<f64> = columns.iter().map(mean_of).collect();
        let is_dense = columns.iter().all(|column| column.view().values().len() == roots.len());
        let views = columns.iter().map(Column::view);
        let (columns, mut norms) = if is_dense {
            centred_copies(views, &means, &roots)
        } else {
            sparse_copy(views, &means, &roots, total)
        };
        // What centring leaves of a constant column is rounding.
        norms
            .iter_mut()
            .zip(&indices)
            .filter(|(_, k)| self.design.norms[**k] == 0.0)
            .for_each(|(norm, _)| *norm = 0.0);
        let form = if is_dense || !self.rows.has_intercept {
            LocalForm::Normal
        } else {
            LocalForm::Centred { means, total }
        };
        let image = Self::residual(curvatures, slopes);
        Local { indices, columns, form, norms, lanes: 1, image, cache: Default::default() }
    }

    /// The residual that gives a model with these curvatures the gradient of these slopes.
    pub(crate) fn residual(curvatures: &[f64], slopes: &[f64]) -> Vec<f64> {
        let scaled =
            |(slope, &curvature): (&f64, &f64)| if curvature > 0.0 { slope / curvature.sqrt() } else { 0.0 };
        slopes.iter().zip(curvatures).map(scaled).collect()
    }
}

/// Each whole column less its mean and times the roots, and its squared norm.
fn centred_copies<'c, 'l>(
    columns: impl Iterator<Item = ColumnView<'c>>,
    means: &[f64],
    roots: &[f64],
) -> (ColumnSet<'l>, Vec<f64>) {
    let copy = |(column, &mean): (ColumnView<'_>, &f64)| {
        let mut values = Vec::with_capacity(roots.len());
        vectorized(
            #[inline(always)]
            || {
                values
                    .extend(column.values().iter().zip(roots).map(move |(value, root)| root * (value - mean)))
            },
        );
        let norm = dot(&values, &values);
        (Column::run(0, values), norm)
    };
    let (copies, norms) = columns.zip(means).map(copy).unzip();
    (ColumnSet::Listed(copies), norms)
}

/// Each column times the roots, and the squared norm that it would have if it were centred.
fn sparse_copy<'c, 'l>(
    columns: impl Iterator<Item = ColumnView<'c>>,
    means: &[f64],
    roots: &[f64],
    total: f64,
) -> (ColumnSet<'l>, Vec<f64>) {
    let mut matrix = SparseMatrix::with_rows(roots.len());
    let mut norms = Vec::with_capacity(means.len());
    for (column, mean) in columns.zip(means) {
        let start = matrix.values.len();
        matrix.push_view(column);
        let mut stored = 0.0;
        let mut missing = total;
        for (value, &row) in matrix.values[start..].iter_mut().zip(&matrix.indices[start..]) {
            let root = roots[row as usize];
            stored += (root * (*value - mean)).powi(2);
            missing -= root * root;
            *value *= root;
        }
        norms.push(stored + missing.max(0.0) * mean * mean);
    }
    (ColumnSet::Packed(Cow::Owned(matrix)), norms)
}
