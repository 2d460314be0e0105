//! Preparing a design whose rows are split over ranks: each measures its own, and the measures are merged.

use serde::{Deserialize, Serialize};

use super::LeastSquares;
use super::fold::Rows;
use super::preparation::{Moments, Options, Prepared, check_range, mean, sum_of_squares};
use super::sample::{Sample, Weighing};
use crate::distributed::Ranks;
use crate::error::{Error, ErrorKind, Result};
use crate::kernel::{count_nonzero, dot, max_abs};
use crate::operator::{AsView, ColumnStore, ColumnView, LinearMap, OwnedMatrix, SparseMatrix, Split, View};
use crate::solution::Solution;
use crate::vector::Vector;

/// The refusal of something that needs all rows in one process.
pub(super) fn not_distributed(feature: &str) -> Error {
    Error::new(ErrorKind::Unsupported, format!("rows that are split over ranks do not go with {feature}"))
}

impl<A: LinearMap, P: Vector> LeastSquares<A, P> {
    /// The term whose rows are those of all the [ranks](crate::distributed), in their order. Each passes
    /// its own, which may be none, and later its own sample weights and offsets.
    ///
    /// A is a real matrix, dense or sparse, and y one real vector. Bad input on any rank is an error on all.
    pub fn distributed(a: A, y: P, ranks: &Ranks) -> std::result::Result<Self, Error> {
        let accepted = match a.as_view() {
            map if map.is_complex() || y.width() != 1 => {
                Err(not_distributed("complex data, or several columns of y"))
            }
            View::Free(_) => Err(not_distributed("a matrix-free operator")),
            map => super::target::accept(map, y.clone(), false),
        };
        let reals = ranks.agreed(accepted)?;
        if ranks.is_alone() {
            return Self::new(a, y);
        }
        let options =
            Options { width: 1, is_complex: false, intercept: false, standardize: false, keeps_rows: false };
        Self::prepare(a, reals, options, Sample { ranks: ranks.clone(), ..Sample::default() })
    }

    /// For each fit, its squared errors on these increasing rows of each rank, summed over all.
    pub(crate) fn summed_squared_errors(&self, rows: Vec<usize>, fits: &[Solution<P>]) -> Result<Vec<f64>> {
        let Sample { offset, ranks, .. } = &self.prepared.sample;
        let held_out = Rows::of(&self.map, rows.clone());
        let squared_error = |fit: &Solution<P>| {
            let product = held_out.as_view().apply(&fit.coefficients().to_reals())?;
            let of_row = |(&row, product): (&usize, f64)| {
                let error = product + fit.intercept() + offset.as_ref().map_or(0.0, |offset| offset[row])
                    - self.y[row];
                self.sample_weight(row) * error * error
            };
            Ok(rows.iter().zip(product).map(of_row).sum())
        };
        let mut sums = fits.iter().map(squared_error).collect::<Result<Vec<f64>>>()?;
        ranks.sum_each(&mut sums);
        ranks.check().map(|()| sums)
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

/// A column's mean, its sum of squares about that, and whether it has every row that counts.
type Measure = (f64, f64, bool);

/// The measures of some columns on rows of a certain weight, joined with those on other rows by the
/// update of T. Chan, G. Golub and R. LeVeque. A constant column keeps its exact mean.
fn merge_measures(lower: (f64, Vec<Measure>), higher: (f64, Vec<Measure>)) -> (f64, Vec<Measure>) {
    if lower.0 == 0.0 || higher.0 == 0.0 {
        return if lower.0 == 0.0 { higher } else { lower };
    }
    let weight = lower.0 + higher.0;
    let share = higher.0 / weight;
    let merge = |(first, second): (&Measure, &Measure)| {
        let gap = second.0 - first.0;
        (first.0 + share * gap, first.1 + second.1 + lower.0 * share * gap * gap, first.2 && second.2)
    };
    (weight, lower.1.iter().zip(&higher.1).map(merge).collect())
}

/// The measures of these columns over the rows of all ranks.
fn measure<'c>(
    columns: impl Iterator<Item = ColumnView<'c>>,
    rows: usize,
    options: Options,
    sample: &Sample,
) -> Result<Vec<Measure>> {
    let total = sample.total(rows);
    let weighing = sample.weights.as_deref().map(|weights| Weighing {
        weights,
        roots: None,
        total,
        counted: count_nonzero(weights),
        options,
    });
    let of_column = |column: ColumnView<'_>| match &weighing {
        _ if total == 0.0 => (0.0, 0.0, true),
        Some(weighing) => weighing.measure(column),
        None => {
            let values = column.values();
            let centre = if options.intercept { mean(values, rows) } else { 0.0 };
            (centre, sum_of_squares(values, rows, centre), values.len() == rows)
        }
    };
    Ok(sample.ranks.merged((total, columns.map(of_column).collect()), merge_measures)?.1)
}

/// The moments of the columns, and the rank's rows centred, scaled and weighted by them.
fn transform(
    map: View<'_>,
    options: Options,
    sample: &Sample,
    split: &Split,
) -> Result<(Moments, OwnedMatrix)> {
    let (rows, columns) = map.shape();
    let weights = sample.weights.clone().unwrap_or_else(|| vec![1.0; rows]);
    let roots = sample.roots().filter(|_| !options.keeps_rows);
    let weighing = Weighing {
        weights: &weights,
        roots: roots.as_deref(),
        total: split.weight,
        counted: split.counted,
        options,
    };
    let mut moments = Moments::default();
    if let View::Sparse(matrix) = map {
        let mut copy = matrix.clone();
        let measures = measure((0..columns).map(|k| matrix.column(k)), rows, options, sample)?;
        for (k, (ends, measure)) in matrix.starts().windows(2).zip(measures).enumerate() {
            weighing.add_measured(
                measure,
                &mut moments,
                matrix.column(k),
                &mut copy.arrays_mut().values[ends[0]..ends[1]],
            );
        }
        return Ok((moments, OwnedMatrix::Sparse(copy)));
    }
    let mut copy = map.block(0..rows, 0..columns)?;
    let entries = copy.as_slice_memory_order_mut().unwrap_or_default();
    let whole = entries.chunks_exact(rows).map(|values| ColumnView::Run { first: 0, values });
    let measures = measure(whole, rows, options, sample)?;
    let mut original = vec![0.0; rows];
    for (column, measure) in entries.chunks_exact_mut(rows).zip(measures) {
        original.copy_from_slice(column);
        weighing.add_measured(measure, &mut moments, ColumnView::Run { first: 0, values: &original }, column);
    }
    Ok((moments, OwnedMatrix::Dense(copy)))
}

/// y less its offset and any mean, times the roots of the weights, and that mean.
fn target(y: &[f64], options: Options, sample: &Sample) -> Result<(Vec<f64>, f64)> {
    let mut values = y.to_vec();
    values.iter_mut().zip(sample.offset.iter().flatten()).for_each(|(y, offset)| *y -= offset);
    let level =
        measure([ColumnView::Run { first: 0, values: &values }].into_iter(), y.len(), options, sample)?[0].0;
    values.iter_mut().for_each(|value| *value -= level);
    sample.scale_rows(&mut values, 1);
    let squares = dot(&values, &values);
    let size = if squares.is_finite() { squares.sqrt().max(max_abs(&values)) } else { f64::INFINITY };
    check_range(&sample.ranks.joined(vec![size])?)?;
    Ok((values, level))
}

impl Prepared {
    pub(super) fn split(map: View<'_>, y: &[f64], options: Options, sample: Sample) -> Result<Self> {
        let split = take_census(map, options, &sample)?;
        let (rows, columns) = map.shape();
        let (target, level) = target(y, options, &sample)?;
        // The dense kernels take at least one row.
        let mut copy = (rows == 0)
            .then(|| SparseMatrix::from_triplets((0, columns), []))
            .transpose()?
            .map(OwnedMatrix::Sparse);
        let mut moments = None;
        if options.intercept || options.standardize || sample.weights.is_some() {
            let (found, transformed) =
                transform(copy.as_ref().map_or(map, AsView::as_view), options, &sample, &split)?;
            moments = Some(found);
            copy = Some(transformed);
        }
        let copy = copy.or_else(|| map.contiguous_copy());
        let (mut linear, mut norms) =
            split.ranks.agreed(copy.as_ref().map_or(map, AsView::as_view).survey("A", &target))?;
        split.ranks.sum_each(&mut linear);
        let Moments { means, scales, norms, centring } = moments.unwrap_or_else(|| {
            split.ranks.sum_each(&mut norms);
            Moments { norms, ..Moments::default() }
        });
        split.ranks.check()?;
        if !(max_abs(&norms).is_finite() && max_abs(&linear).is_finite()) {
            return Err(Error::invalid("A is so large that its products overflow; rescale it"));
        }
        let prepared = Self {
            options,
            copy,
            store: ColumnStore::of_split(split),
            target,
            linear,
            norms: norms.into(),
            scales: options.standardize.then_some(scales),
            means: options.intercept.then_some((vec![level], means)),
            centring: centring.iter().any(|&mean| mean != 0.0).then_some(centring),
            roots: sample.roots().filter(|_| !options.keeps_rows),
            sample,
        };
        prepared.check_design()?;
        Ok(prepared)
    }
}
