//! What tells one batch from another, so that a checkpoint resumes only its own.

use super::Batch;
use crate::error::{Error, ErrorKind, Result};
use crate::model::fingerprint::Fingerprint;
use crate::model::flat::retyped;
use crate::operator::LinearMap;
use crate::path::HasRows;
use crate::solution::{Solution, check_intercepts};
use crate::stored::batch::Origin;
use crate::vector::Vector;

pub(super) fn origin<A: LinearMap, P: Vector>(batch: &Batch<A, P>) -> Result<Origin> {
    let mut checksum = crc32fast::Hasher::new();
    let mut bytes = Vec::new();
    for y in batch.data.iter() {
        bytes.clear();
        bytes.extend(y.iter().flat_map(|value| value.to_le_bytes()));
        checksum.update(&bytes);
    }
    let choice = match &batch.choice {
        Some((path, rule)) => Some((path.settings(), rule.checksum(path, &*batch.pattern.data().rows())?)),
        None => None,
    };
    Ok(Origin { pattern: Fingerprint::of(&batch.pattern.model(None)?)?, data: checksum.finalize(), choice })
}

/// Refuses a stored run whose solutions are those of another batch.
pub(super) fn recognize<A: LinearMap, P: Vector>(
    batch: &Batch<A, P>,
    stored: &Origin,
    solved: &[Solution<P>],
) -> Result<()> {
    let own = origin(batch)?;
    let difference = if own.choice != stored.choice {
        "its sequence of alpha, or its rule for choosing one, differs"
    } else if own.data != stored.data || solved.len() > batch.count() {
        "its right-hand sides differ"
    } else {
        let model = batch.pattern.model(None)?;
        stored.pattern.check(&model)?;
        let has_intercept = model.design.means.is_some();
        let mut with_intercepts = solved.iter().enumerate().filter(|_| has_intercept);
        return with_intercepts.try_for_each(|(index, solution)| {
            check_intercepts(batch.problem(index)?.any(), &solution.clone().map(retyped))
        });
    };
    let complaint = format!("the checkpoint belongs to a different problem: {difference}");
    Err(Error::new(ErrorKind::Checkpoint, complaint))
}
