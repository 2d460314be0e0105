//! The least-squares problem that a nonlinear model is near a point, for the search to work on.

use crate::datafit::origin::Origin;
use crate::datafit::quadric::Quadric;
use crate::datafit::{Data, Evaluation};
use crate::descent::block::columns_of;
use crate::design::owned::OwnedDesign;
use crate::design::prepared::Options;
use crate::design::sample::Sample;
use crate::error::Result;
use crate::kernel::{Shared, stepped};
use crate::model::Model;
use crate::model::plan::{Plan, Role};
use crate::model::scratch::Scratch;
use crate::operator::{AsView, MatrixFree, OwnedMatrix, SparseMatrix, View};

/// Of a Jacobian that is given by products, the search sees this many zeros' columns. Each costs a product.
const MOST_ZEROS: usize = 200;

/// What `work` makes of that problem. `None` unless the data term is a nonlinear model, and its penalty has a search.
pub(crate) fn linearized<T>(
    model: &Model<'_>,
    x: &Shared,
    work: &mut dyn FnMut(&Model<'_>) -> Result<T>,
) -> Result<Option<T>> {
    let has_search = model.penalty.is_nonconvex() && model.plan.has_newton_model;
    let Some(residuals) = model.data.nonlinear().filter(|_| has_search) else { return Ok(None) };
    let (point, jacobian) = (model.evaluate(x.clone())?, residuals.jacobian(x)?);
    let copy = match jacobian.as_view() {
        View::Free(operator) => Some(likely_columns(model, &point, operator)?),
        _ => None,
    };
    let map = copy.as_ref().map_or(jacobian.as_view(), AsView::as_view);
    let target = stepped(&map.apply(x)?, -1.0, &point.residual);

    let weights = residuals.weights.iter().any(|&weight| weight != 1.0).then(|| residuals.weights.to_vec());
    let matrix = OwnedDesign::new(map, target, Options::PLAIN, Sample { weights, ..Sample::default() })?;
    let data = Data::Quadric(Quadric::of(&matrix));
    let origin = Origin::new(data, model.size(), None, None)?;
    let plan = Plan::decide(data, &model.penalty, model.plan.is_single, Role::default());
    work(&Model {
        data,
        design: data.design(),
        plan,
        origin: &origin,
        scratch: &Scratch::default(),
        ..*model
    })
    .map(Some)
}

/// The operator's columns for the nonzeros and the likeliest zeros. The others are left empty.
fn likely_columns(model: &Model<'_>, point: &Evaluation, operator: &dyn MatrixFree) -> Result<OwnedMatrix> {
    let (rows, size) = operator.size();
    if size <= MOST_ZEROS {
        return View::Free(operator).block(0..rows, 0..size).map(OwnedMatrix::Dense);
    }
    let mut is_wanted = vec![false; size];
    columns_of(model, &super::ground::terms(model, point, MOST_ZEROS))
        .into_iter()
        .for_each(|k| is_wanted[k] = true);
    let mut matrix = SparseMatrix::with_rows(rows);
    for (k, is_wanted) in is_wanted.into_iter().enumerate() {
        let column =
            if is_wanted { operator.column_at(k)? } else { crate::operator::Column::run(0, Vec::new()) };
        matrix.push_view(column.view());
    }
    Ok(OwnedMatrix::Sparse(matrix))
}
