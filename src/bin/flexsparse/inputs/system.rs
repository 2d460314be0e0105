//! Reads A and y.

use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::{Data, Operator, Shape, Target};
use ndarray::{Array2, Axis};

use crate::arguments::{InputFlags, LossFlags};
use crate::formats::{self, ReadTable, RealOrComplex, Signal, Source, TableOptions};

/// A and y, as the input flags give them.
pub struct System {
    pub data: Data,
    /// As a table spells them.
    pub targets: Vec<String>,
    pub apart: Vec<(String, String)>,
    pub converting: Duration,
    pub integer_peak: Option<f64>,
}

impl System {
    pub fn of_arrays(a: RealOrComplex, y: Target, shape: Option<Shape>) -> Result<Self> {
        let started = Instant::now();
        let operator = match a {
            RealOrComplex::Real(named) => named.into_operator()?,
            RealOrComplex::Complex(a) => a.into_complex_operator()?,
        };
        Ok(Self { converting: started.elapsed(), ..Self::new(operator, Some(y), shape) })
    }

    fn new(operator: Operator, y: Option<Target>, shape: Option<Shape>) -> Self {
        let mut data = Data::new(operator);
        (data.y, data.shape) = (y, shape);
        Self { data, targets: Vec::new(), apart: Vec::new(), converting: Duration::ZERO, integer_peak: None }
    }
}

pub fn read(flags: &InputFlags, loss: &LossFlags, notes: &mut Vec<String>) -> Result<System> {
    let has_classes = loss.name.has_classes();
    match flags {
        InputFlags { table: Some(source), target, drop, categorical, .. } => {
            let apart: &Vec<_> = &[&loss.sample_weights, &loss.offset, &loss.event]
                .into_iter()
                .flatten()
                .map(Source::to_string)
                .collect();
            let options = TableOptions { targets: target, drop, categorical, has_classes, apart };
            let ReadTable { table, targets, apart } = formats::read_table(source, &options, notes)?;
            Ok(System { targets, apart, ..System::new(table.into(), None, flags.shape) })
        }
        InputFlags { matrix: Some(matrix), data: Some(data), .. } => {
            let a = formats::read_real_or_complex(matrix, notes)?;
            let y = match has_classes {
                true => formats::read_classes(data, a.shape().0, notes)?,
                false => Target::Numbers(formats::read_columns(data, a.shape().0, notes)?),
            };
            System::of_arrays(a, y, flags.shape).map_err(|error| matrix.blame(error))
        }
        _ => read_signal_system(flags, notes),
    }
}

/// For `--kernel`, `--identity` and `--fourier`, where x has the size and the shape of y.
fn read_signal_system(flags: &InputFlags, notes: &mut Vec<String>) -> Result<System> {
    let data = flags.data.as_ref().context("--data is missing")?;
    let Signal { values: y, shape: found, integer_peak } =
        formats::read_any_signal(data, flags.shape.map(Shape::pixels), notes)?;
    let image = match flags.shape {
        Some(given) if found.height > 1 && given != found => {
            bail!("--data {data} is an image of {found}, but --shape is {given}")
        }
        given => given.or((found.height > 1 || y.layout.columns > 1).then_some(found)),
    };
    let operator = match (&flags.kernel, image) {
        (None, _) if flags.fourier => Operator::Fourier,
        (None, _) => Operator::Identity,
        (Some(kernel), Some(_)) => Operator::Kernel(read_image_kernel(kernel, notes)?),
        (Some(source), None) => {
            let kernel = formats::read_signal(source, None, notes)?;
            ensure!(
                kernel.len_of(Axis(0)) == 1,
                "--kernel {source} has two dimensions, but --data {data} has one; give the image's --shape"
            );
            Operator::Kernel(kernel)
        }
    };
    Ok(System { integer_peak, ..System::new(operator, Some(Target::Numbers(y)), image) })
}

fn read_image_kernel(source: &Source, notes: &mut Vec<String>) -> Result<Array2<f64>> {
    let kernel = formats::read_numbers(source, notes)?.into_dense()?;
    let (direction, other) = match kernel.dim() {
        (2.., 1) => ("one column, so it acts down the image's columns", "row"),
        (1, 2..) => ("one row, so it acts along the image's rows", "column"),
        _ => return Ok(kernel),
    };
    notes.push(format!(
        "{source}: the kernel is {direction}; for the other direction, save it as a matrix of one {other}"
    ));
    Ok(kernel)
}
