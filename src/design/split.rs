//! Preparing a design whose rows are split over ranks: each measures its own, and the measures are merged.

use serde::{Deserialize, Serialize};

use super::prepared::{Options, Prepared, check_range};
use super::sample::Sample;
use super::standardizer::{Moments, Standardizer};
use super::target::check_target;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{count_nonzero, dot, max_abs};
use crate::operator::{AsView, ColumnStore, ColumnView, OwnedMatrix, SparseMatrix, Split, View};

/// The refusal of something that needs all rows in one process.
pub(crate) fn not_distributed(feature: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("rows that are split over ranks do not go with {feature}"))
}

pub(super) fn check_own_rows(map: View<'_>, y: &[f64], width: usize) -> Result<()> {
    match map {
        _ if map.is_complex() || width != 1 => Err(not_distributed("complex data, or several columns of y")),
        View::Free(_) => Err(not_distributed("a matrix-free operator")),
        _ => check_target(map, y, 1, false),
    }
}

/// What each rank tells the others of its rows.
#[derive(Serialize, Deserialize)]
struct Census {
    rows: usize,
    columns: usize,
    entries: usize,
    counted: usize,
    weight: f64,
    is_dense: bool,
    /// Whether there is an intercept, standardization, sample weights and an offset.
    options: [bool; 4],
}

fn take_census(map: View<'_>, options: Options, sample: &Sample) -> Result<Split> {
    let (rows, columns) = map.shape();
    let all = sample.ranks.joined(vec![Census {
        rows,
        columns,
        entries: if let View::Sparse(matrix) = map { matrix.values().len() } else { rows * columns },
        counted: sample.weights.as_deref().map_or(rows, count_nonzero),
        weight: sample.total(rows),
        is_dense: map.is_dense() || rows == 0,
        options: [options.intercept, options.standardize, sample.weights.is_some(), sample.offset.is_some()],
    }])?;
    if let Some(rank) = all.iter().position(|each| each.columns != all[0].columns) {
        let (first, other) = (all[0].columns, all[rank].columns);
        return Err(Error::invalid(format!("A has {first} columns on rank 0, but {other} on rank {rank}")));
    }
    if let Some(rank) = all.iter().position(|each| each.options != all[0].options) {
        return Err(Error::invalid(format!(
            "ranks 0 and {rank} differ in having an intercept, standardization, sample weights or an offset"
        )));
    }
    let split = Split {
        ranks: sample.ranks.clone(),
        rows: all.iter().map(|each| each.rows).sum(),
        entries: all.iter().map(|each| each.entries).sum(),
        counted: all.iter().map(|each| each.counted).sum(),
        weight: all.iter().map(|each| each.weight).sum(),
        first_row: all[..sample.ranks.rank()].iter().map(|each| each.rows).sum(),
        is_dense: all.iter().all(|each| each.is_dense),
    };
    if split.rows == 0 || columns == 0 {
        return Err(Error::invalid(format!(
            "A has no {} on any rank",
            if columns == 0 { "columns" } else { "rows" }
        )));
    }

    Ok(split)
}

/// y less its offset and any mean, times the roots of the weights, and that mean.
fn target(y: &[f64], standardizer: &Standardizer<'_>, sample: &Sample) -> Result<(Vec<f64>, f64)> {
    let mut values = y.to_vec();
    values.iter_mut().zip(sample.offset.iter().flatten()).for_each(|(y, offset)| *y -= offset);
    let level = standardizer.measure([ColumnView::Run { first: 0, values: &values }].into_iter())?[0].centre;
    values.iter_mut().for_each(|value| *value -= level);
    sample.scale_rows(&mut values, 1);
    let squares = dot(&values, &values);
    let size = if squares.is_finite() { squares.sqrt().max(max_abs(&values)) } else { f64::INFINITY };
    check_range(&sample.ranks.joined(vec![size])?)?;
    Ok((values, level))
}

pub(super) fn prepare_split(map: View<'_>, y: &[f64], options: Options, sample: Sample) -> Result<Prepared> {
    let split = take_census(map, options, &sample)?;
    let (rows, columns) = map.shape();
    let standardizer = Standardizer::new(rows, options, &sample).over(&split);
    let (target, level) = target(y, &standardizer, &sample)?;
    // The dense kernels take at least one row.
    let mut copy = (rows == 0)
        .then(|| SparseMatrix::from_triplets((0, columns), []))
        .transpose()?
        .map(OwnedMatrix::Sparse);
    let mut moments = None;
    if options.intercept || options.standardize || sample.weights.is_some() {
        let (found, transformed) = standardizer.transform(copy.as_ref().map_or(map, AsView::as_view))?;
        (moments, copy) = (Some(found), transformed);
    }
    let copy = copy.or_else(|| map.contiguous_copy());
    let (mut linear, mut norms) =
        split.ranks.agreed(copy.as_ref().map_or(map, AsView::as_view).survey("A", &target))?;
    split.ranks.sum_each(&mut linear);
    let moments = moments.unwrap_or_else(|| {
        split.ranks.sum_each(&mut norms);
        Moments { norms, ..Moments::default() }
    });
    split.ranks.check()?;
    if !(max_abs(&moments.norms).is_finite() && max_abs(&linear).is_finite()) {
        return Err(Error::invalid("A is so large that its products overflow; rescale it"));
    }
    let store = ColumnStore::of_split(split);
    let levels = Vec::from_iter(options.intercept.then_some(level));
    let prepared =
        Prepared { store, target, linear, levels, ..Prepared::of_moments(moments, copy, options, sample) };
    prepared.check_design()?;
    Ok(prepared)
}
