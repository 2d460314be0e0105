//! Gathers the system's entries, and chooses its factorization.

use super::reduced::Reduced;
use super::whole::Whole;
use super::{Compliance, Equations, Factor, Saddle};
use crate::analysis::Analysis;
use crate::error::Result;
use crate::model::normal_equations::system;
use crate::operator::{Form, SparseMatrix};
use crate::regularizer::lambda::{PROBED_COLUMNS, entries_of};

/// The entries of the largest factor, which takes about a second: that of a 512 × 512 image.
const MOST_ENTRIES: usize = 16_000_000;
/// The order of the largest dense H.
const MOST_DENSE: usize = 3000;
/// LU fills in more than Cholesky. It is used up to this many entries, or this many for each unknown.
const LU_ENTRIES: usize = 600_000;
const LU_BAND: usize = 40;

/// The upper triangle of H, with its whole diagonal.
fn hessian_of(model: &Analysis<'_>) -> Result<Option<SparseMatrix>> {
    let size = model.size();
    if !matches!(model.design.gram.form, Form::Centred(_))
        && let Some(sparse) = model.design.gram.sparse_upper(16 * MOST_ENTRIES)
    {
        return Ok(Some(sparse));
    }
    if size > if model.design.gram.map.has_entries() { MOST_DENSE } else { PROBED_COLUMNS } {
        return Ok(None);
    }
    let system = system(model);
    let dense = system.to_dense(&vec![0.0; system.weight_count()])?;
    let mut upper = SparseMatrix::with_rows(size);
    for k in 0..size {
        upper.push_column((0..=k).map(|i| (i, dense[[k, i]])).filter(|&(i, entry)| entry != 0.0 || i == k));
    }
    Ok(Some(upper))
}

/// Whether the columns all start, or all end, at different places, and so are independent.
fn is_echelon(matrix: &SparseMatrix) -> bool {
    [false, true].into_iter().any(|from_end| {
        let mut is_taken = vec![false; matrix.shape().0];
        (0..matrix.shape().1).all(|k| {
            let mut entries = matrix.column_entries(k).filter(|entry| entry.1 != 0.0);
            let edge = if from_end { entries.last() } else { entries.next() };
            edge.is_some_and(|(place, _)| !std::mem::replace(&mut is_taken[place], true))
        })
    })
}

/// `None` if Λ has no entries, or the factor would be too large.
pub(super) fn assemble(model: &Analysis<'_>) -> Result<Option<Saddle>> {
    let Some(lambda) = entries_of(model.lambda.view())? else { return Ok(None) };
    let (penalized, size) = lambda.shape();
    let mut order = Vec::with_capacity(penalized);
    let mut starts = vec![0];
    for term in model.penalty.terms() {
        order.extend_from_slice(term.members());
        starts.push(order.len());
    }
    let terms = starts.len() - 1;
    let mut rows = lambda.transposed().select_columns(&order);
    let has_echelon_form = is_echelon(&rows);
    for k in (0..size).filter(|_| model.penalty.bounds.is_nonnegative()) {
        rows.push_column([(k, 1.0)]);
        order.push(penalized + k);
        starts.push(order.len());
    }
    let entries_of_block = |ends: &[usize]| rows.starts()[ends[1]] - rows.starts()[ends[0]];
    if starts.windows(2).map(|ends| entries_of_block(ends).pow(2)).sum::<usize>() > 2 * MOST_ENTRIES {
        return Ok(None);
    }
    let whole_hessian = hessian_of(model)?;
    let has_whole_hessian = whole_hessian.is_some();
    let hessian = whole_hessian.unwrap_or_else(|| {
        let mut diagonal = SparseMatrix::with_rows(size);
        model.origin.norms.iter().enumerate().for_each(|(k, &norm)| diagonal.push_column([(k, norm)]));
        diagonal
    });
    let (compliance, unit) = (Compliance::default(), 1.0 / model.balance());
    let equations = Equations { hessian, has_whole_hessian, rows, starts, compliance, unit };
    let Some(reduced) = Reduced::analyse(&equations, MOST_ENTRIES) else { return Ok(None) };
    let work = reduced.entries();
    let needs_lu = terms == penalized && has_echelon_form && !model.lambda.zeros().are_all_ties();
    let whole =
        if needs_lu && work <= LU_ENTRIES.max(LU_BAND * size) { Whole::analyse(&equations)? } else { None };
    let factor = match whole {
        Some(whole) => Factor::Lu(Box::new(whole)),
        None => Factor::Cholesky(Box::new(reduced)),
    };
    let is_independent = has_echelon_form && order.len() == penalized;
    Ok(Some(Saddle { equations, is_solved: true, order, terms, is_independent, work, factor }))
}
