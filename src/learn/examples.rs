//! The example signals and their data, checked, shuffled and split.

use std::ops::Range;
use std::sync::Arc;

use ndarray::{Array1, ArrayView2};

use crate::batch::Batch;
use crate::error::{Error, Result, check_nonnegative};
use crate::kernel::{axpy, dot, stepped};
use crate::observer::StopHandle;
use crate::operator::{AsView, LinearMap};
use crate::penalty::{Penalty, Power};
use crate::problem::{LeastSquares, Regularized};
use crate::random::Random;

/// With fewer, too few are held out to tell a gain from luck.
const FEWEST_EXAMPLES: usize = 20;
/// One example in so many is held out.
const HELD_OUT_SHARE: usize = 5;
/// Each is solved several times by the default solver, and more would hardly change the choice.
const MOST_HELD_OUT: usize = 500;
/// Exact data are taken to have this much noise, relative to their size. Weights are in proportion
/// to its square, and smaller ones only slow the solvers down.
const LEAST_NOISE: f64 = 1e-3;
/// The mean squares of signals and data must lie between this and its inverse, for weights to be finite.
const LEAST_MEAN_SQUARE: f64 = 1e-100;

/// Any A as one type, so that learning is compiled once.
pub(super) type AnyMap = Arc<dyn LinearMap + Send + Sync>;

/// Where the data of the examples come from.
#[derive(Clone, Copy)]
pub(super) enum Measurements<'a> {
    /// Ax, and normal noise of this deviation.
    Simulated(f64),
    Given(ArrayView2<'a, f64>),
}

pub(super) struct Example {
    pub signal: Vec<f64>,
    pub y: Vec<f64>,
}

pub(super) struct Examples {
    /// The prepared design that all problems share. Its own y and penalty are never used.
    pub pattern: Regularized<LeastSquares<AnyMap>>,
    pub training: Vec<Example>,
    pub held_out: Vec<Example>,
    /// The mean squares of y − Ax and of y.
    pub noise_variance: f64,
    pub data_variance: f64,
    pub seed: u64,
    /// Of the seed, the signals, and their data or noise level.
    pub checksum: crc32fast::Hasher,
}

impl Examples {
    pub fn new(a: AnyMap, signals: ArrayView2<'_, f64>, data: Measurements<'_>, seed: u64) -> Result<Self> {
        let (rows, columns) = a.as_view().shape_in_cells();
        let design = LeastSquares::new(Arc::clone(&a), Array1::ones(rows))?;
        let pattern = Regularized::new(design, Power::ABSOLUTE, 1.0)?;
        check(signals, data, (rows, columns))?;

        let mut random = Random::new(seed);
        let mut examples = Vec::new();
        let mut noise_energy = 0.0;
        for (index, signal) in signals.columns().into_iter().enumerate() {
            let signal = signal.to_vec();
            let mut image = a.as_view().apply(&signal)?;
            let y = match data {
                Measurements::Simulated(noise) => stepped(&image, noise, &random.normal(rows)),
                Measurements::Given(data) => data.column(index).to_vec(),
            };
            axpy(-1.0, &y, &mut image);
            noise_energy += dot(&image, &image);
            examples.push(Example { signal, y });
        }
        let values = (rows * examples.len()) as f64;
        let data_variance = examples.iter().map(|example| dot(&example.y, &example.y)).sum::<f64>() / values;
        check_size("the examples' data", data_variance)?;
        let noise_variance = (noise_energy / values).max(LEAST_NOISE.powi(2) * data_variance);

        random.shuffle(&mut examples);
        let training = examples.split_off((examples.len() / HELD_OUT_SHARE).min(MOST_HELD_OUT));
        let held_out = examples;
        for (name, part) in [("the signals to train on", &training), ("the held-out signals", &held_out)] {
            check_size(name, energy(part) / (columns * part.len()) as f64)?;
        }
        let checksum = checksum(signals, data, seed);
        Ok(Self { pattern, training, held_out, noise_variance, data_variance, seed, checksum })
    }

    pub fn coefficients(&self) -> usize {
        self.pattern.data().shape().1
    }

    /// ‖x̂ − x‖² of the default solver's x̂, for some held-out examples. `None` if it was stopped.
    pub fn held_out_errors(
        &self,
        penalty: Penalty,
        range: Range<usize>,
        stop: &StopHandle,
    ) -> Result<Option<Vec<f64>>> {
        let examples = &self.held_out[range];
        let data = examples.iter().map(|example| Array1::from(example.y.clone()));
        let batch = Batch::new(&self.pattern.under(penalty)?, data)?;
        let solutions = batch.with_stop_handle(stop.clone()).solve()?;
        let errors = solutions.iter().zip(examples).map(|(solution, example)| {
            solution.coefficients().iter().zip(&example.signal).map(|(x, truth)| (x - truth).powi(2)).sum()
        });
        Ok(stop.status().is_none().then(|| errors.collect()))
    }
}

/// Σ‖x‖².
pub(super) fn energy(examples: &[Example]) -> f64 {
    examples.iter().map(|example| dot(&example.signal, &example.signal)).sum()
}

fn check(
    signals: ArrayView2<'_, f64>,
    data: Measurements<'_>,
    (rows, columns): (usize, usize),
) -> Result<()> {
    let (len, count) = signals.dim();
    if len != columns {
        let hint = if count == columns { "; each example must be a column" } else { "" };
        return Err(Error::invalid(format!("signals has {len} rows, but A has {columns} columns{hint}")));
    }
    if count < FEWEST_EXAMPLES {
        return Err(Error::invalid(format!(
            "learning needs at least {FEWEST_EXAMPLES} examples, but was given {count}"
        )));
    }
    check_entries("signals", signals)?;
    match data {
        Measurements::Simulated(noise) => check_nonnegative("noise", noise).map(drop),
        Measurements::Given(data) if data.dim() == (rows, count) => check_entries("data", data),
        Measurements::Given(data) => Err(Error::invalid(format!(
            "data is {} × {}, but A has {rows} rows and there are {count} examples",
            data.nrows(),
            data.ncols()
        ))),
    }
}

fn check_entries(name: &str, matrix: ArrayView2<'_, f64>) -> Result<()> {
    match matrix.indexed_iter().find(|(_, entry)| !entry.is_finite()) {
        Some(((row, column), entry)) => {
            Err(Error::invalid(format!("{name}[{row}, {column}] is {entry}, but must be finite")))
        }
        None => Ok(()),
    }
}

fn check_size(name: &str, mean_square: f64) -> Result<()> {
    if mean_square == 0.0 {
        return Err(Error::invalid(format!("{name} are all zero, so there is nothing to learn")));
    }
    if !(LEAST_MEAN_SQUARE..=LEAST_MEAN_SQUARE.recip()).contains(&mean_square) {
        return Err(Error::invalid(format!("{name} have the mean square {mean_square:e}; rescale them")));
    }
    Ok(())
}

/// The recipe is part of the stored form.
fn checksum(signals: ArrayView2<'_, f64>, data: Measurements<'_>, seed: u64) -> crc32fast::Hasher {
    let mut checksum = crc32fast::Hasher::new();
    checksum.update(&seed.to_le_bytes());
    let mut add = |value: &f64| checksum.update(&value.to_le_bytes());
    signals.iter().for_each(&mut add);
    match data {
        Measurements::Simulated(noise) => add(&noise),
        Measurements::Given(data) => data.iter().for_each(add),
    }
    checksum
}
