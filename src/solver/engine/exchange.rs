use crate::error::Result;
use crate::problem::{Evaluation, Model};
use std::sync::Arc;
pub(in crate::solver) fn exchange(
    _model: &Model<'_>,
    _point: &Evaluation,
    _thorough: bool,
) -> Result<Option<Arc<Evaluation>>> {
    Ok(None)
}
