//! The one rule by which columns are centred, scaled and weighted.

use serde::{Deserialize, Serialize};

use super::prepared::Options;
use super::sample::Sample;
use crate::error::Result;
use crate::kernel::{count_nonzero, sum_of, update};
use crate::operator::{Centring, ColumnStore, ColumnView, Form, Gram, OwnedMatrix, Split, View, probe_norms};

/// A spread below this share of the mean is the rounding of a constant column, and must not be blown up.
/// The second is for one that was found by products.
const ROUNDING: f64 = 8.0 * f64::EPSILON;
pub(crate) const PROBED_ROUNDING: f64 = 1e-13;

/// What is taken off each column, what it is divided by, and its squared norm after both.
#[derive(Default)]
pub(crate) struct Moments {
    pub means: Vec<f64>,
    pub scales: Vec<f64>,
    pub norms: Vec<f64>,
    /// The means that are still in the columns that solvers see.
    pub centring: Vec<f64>,
}

/// A column's weighted mean if there is an intercept, and its weighted sum of squares about that.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Measure {
    pub centre: f64,
    pub squares: f64,
    /// Whether it has every row that counts. It is then centred itself, which loses no digits to a large mean.
    is_whole: bool,
}

/// The scale of a column with this sum of squares on rows of this weight, and its squared norm under that. One
/// whose spread is within `noise` is constant, and gets the norm 0.
pub(crate) fn scale_and_norm(squares: f64, total: f64, noise: f64, standardize: bool) -> (f64, f64) {
    let is_constant = squares <= total * noise * noise;
    let scale = if standardize && !is_constant { (squares / total).sqrt() } else { 1.0 };
    (scale, if is_constant { 0.0 } else { squares / (scale * scale) })
}

pub(crate) struct Standardizer<'a> {
    options: Options,
    sample: &'a Sample,
    /// The rank's own rows of positive weight, and their weight.
    counted: usize,
    own_total: f64,
    /// The weight of the rows of all ranks.
    total: f64,
}

impl<'a> Standardizer<'a> {
    pub fn new(rows: usize, options: Options, sample: &'a Sample) -> Self {
        let total = sample.total(rows);
        Self {
            options,
            sample,
            counted: sample.weights.as_deref().map_or(rows, count_nonzero),
            own_total: total,
            total,
        }
    }

    /// For a share of split rows.
    pub fn over(self, split: &Split) -> Self {
        Self { total: split.weight, ..self }
    }

    /// The measures of these columns over the rows of all ranks.
    pub fn measure<'c>(&self, columns: impl Iterator<Item = ColumnView<'c>>) -> Result<Vec<Measure>> {
        let of_column = |column: ColumnView<'_>| match &self.sample.weights {
            None if column.values().len() == self.counted && self.counted > 0 => {
                self.measure_whole(column.values())
            }
            None => self.measure_own(column.values().iter().map(|&value| (1.0, value))),
            Some(weights) => self.measure_own(
                column.entries().map(|(row, value)| (weights[row], value)).filter(|it| it.0 > 0.0),
            ),
        };
        Ok(self.sample.ranks.merged((self.own_total, columns.map(of_column).collect()), merged)?.1)
    }

    /// From the weight and the value of each entry that is stored.
    pub fn measure_own(&self, entries: impl Iterator<Item = (f64, f64)> + Clone) -> Measure {
        let is_whole = entries.clone().count() == self.counted;
        // From one of its entries, the mean of a constant column is exactly the constant.
        let anchor = entries.clone().next().filter(|_| is_whole).map_or(0.0, |entry| entry.1);
        let mean = || {
            anchor
                + entries.clone().map(|(weight, value)| weight * (value - anchor)).sum::<f64>()
                    / self.own_total
        };
        let centre = if self.options.intercept && self.counted > 0 { mean() } else { 0.0 };
        let missing =
            if is_whole { 0.0 } else { self.own_total - entries.clone().map(|entry| entry.0).sum::<f64>() };
        let stored: f64 = entries.map(|(weight, value)| weight * (value - centre).powi(2)).sum();
        Measure { centre, squares: stored + missing.max(0.0) * centre * centre, is_whole }
    }

    /// The same in vector instructions, for a column that has every row and no weights.
    fn measure_whole(&self, values: &[f64]) -> Measure {
        let anchor = values[0];
        let mean = || anchor + sum_of(values, move |value| value - anchor) / self.own_total;
        let centre = if self.options.intercept { mean() } else { 0.0 };
        Measure { centre, squares: sum_of(values, move |value| (value - centre).powi(2)), is_whole: true }
    }

    /// Records a column's moments, and gives what turns an entry into the one that solvers see.
    fn add(
        &self,
        moments: &mut Moments,
        Measure { centre, squares, is_whole }: Measure,
    ) -> impl Fn(f64) -> f64 + Copy + use<> {
        let (scale, norm) = scale_and_norm(squares, self.total, ROUNDING * centre, self.options.standardize);
        let taken = if is_whole { centre } else { 0.0 };
        moments.means.push(centre);
        moments.scales.push(scale);
        moments.norms.push(norm);
        moments.centring.push((centre - taken) / scale);
        move |value| if norm == 0.0 { 0.0 } else { (value - taken) / scale }
    }

    /// The moments of the columns, and the copy that stands in for a stored matrix.
    pub fn transform(&self, map: View<'_>) -> Result<(Moments, Option<OwnedMatrix>)> {
        let ((rows, columns), mut moments) = (map.shape(), Moments::default());
        // A loss weighs its rows itself, but one of weight 0 must not overflow it.
        let factor =
            |weight: &f64| if self.options.keeps_rows { f64::from(*weight > 0.0) } else { weight.sqrt() };
        let factors: Vec<f64> = self.sample.weights.iter().flatten().map(factor).collect();
        let weigh = |value: &mut f64, factor: f64| *value = if factor > 0.0 { factor * *value } else { 0.0 };
        let copy = match map {
            View::Sparse(matrix) => {
                let mut copy = matrix.clone();
                let measures = self.measure((0..columns).map(|k| matrix.column(k)))?;
                for (k, (ends, measure)) in matrix.starts().windows(2).zip(measures).enumerate() {
                    let (entry, values) =
                        (self.add(&mut moments, measure), &mut copy.arrays_mut().values[ends[0]..ends[1]]);
                    values.iter_mut().for_each(|value| *value = entry(*value));
                    let rows = matrix.column_entries(k).filter(|_| !factors.is_empty());
                    values.iter_mut().zip(rows).for_each(|(value, (row, _))| weigh(value, factors[row]));
                }
                OwnedMatrix::Sparse(copy)
            }
            View::Double(_) | View::Single(_) | View::Strided(_) => {
                let mut copy = map.block(0..rows, 0..columns)?;
                let entries = copy.as_slice_memory_order_mut().unwrap_or_default();
                let measures = self
                    .measure(entries.chunks_exact(rows).map(|values| ColumnView::Run { first: 0, values }))?;
                for (values, measure) in entries.chunks_exact_mut(rows).zip(measures) {
                    update(values, self.add(&mut moments, measure));
                    values.iter_mut().zip(&factors).for_each(|(value, &factor)| weigh(value, factor));
                }
                OwnedMatrix::Dense(copy)
            }
            View::Free(operator) if self.options.standardize || operator.has_columns() => {
                for k in 0..columns {
                    let measure = self.measure([operator.column_at(k)?.view()].into_iter())?[0];
                    // Nothing is taken off an operator's own columns.
                    let _ = self.add(&mut moments, Measure { is_whole: false, ..measure });
                }
                return Ok((moments, None));
            }
            View::Free(_) => return Ok((self.probe(map)?, None)),
        };
        Ok((moments, Some(copy)))
    }

    /// The moments of an operator without columns, from products.
    fn probe(&self, map: View<'_>) -> Result<Moments> {
        let shares = Vec::from_iter((0..map.shape().0).map(|row| self.sample.weight(row) / self.total));
        let means = if self.options.intercept { map.adjoint(&shares)? } else { vec![0.0; map.shape().1] };
        let form = Form::Centred(Centring { means: &means, roots: None });
        let centred = Gram { map, form, store: &ColumnStore::default(), lanes: 1 };
        let weighed = |mut rows: Vec<f64>| {
            self.sample.scale_rows(&mut rows, 1);
            rows
        };
        let squares = probe_norms(
            map.shape(),
            |x| centred.product(x).map(weighed),
            |rows| centred.adjoint(&weighed(rows.to_vec())),
        )?;
        let norm = |(squares, mean): (f64, &f64)| {
            scale_and_norm(squares, self.total, PROBED_ROUNDING * mean, false).1
        };
        Ok(Moments {
            scales: Vec::new(),
            norms: squares.into_iter().zip(&means).map(norm).collect(),
            centring: means.clone(),
            means,
        })
    }
}

/// The measures of some columns on rows of a certain weight, joined with those on other rows by the
/// update of T. Chan, G. Golub and R. LeVeque. A constant column keeps its exact mean.
fn merged(lower: (f64, Vec<Measure>), higher: (f64, Vec<Measure>)) -> (f64, Vec<Measure>) {
    if lower.0 == 0.0 || higher.0 == 0.0 {
        return if lower.0 == 0.0 { higher } else { lower };
    }
    let weight = lower.0 + higher.0;
    let share = higher.0 / weight;
    let merge = |(first, second): (&Measure, &Measure)| {
        let gap = second.centre - first.centre;
        Measure {
            centre: first.centre + share * gap,
            squares: first.squares + second.squares + lower.0 * share * gap * gap,
            is_whole: first.is_whole && second.is_whole,
        }
    };
    (weight, lower.1.iter().zip(&higher.1).map(merge).collect())
}
