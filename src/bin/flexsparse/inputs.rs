//! Reads every file that a command names, and checks that their sizes agree.

use anyhow::{Context, Result, bail, ensure};
use ndarray::{Array2, Axis};

use crate::arguments::{Common, InputFlags, ModelFlags, NumberOrFile, PenaltyName, Shape};
use crate::formats::{self, Matrix, Source};
use crate::numbers::counted;
use crate::terminal;

pub struct Inputs {
    pub model: ModelInputs,
    pub names: Option<Vec<String>>,
    pub init: Option<Vec<f64>>,
}

/// All that defines the problem.
pub struct ModelInputs {
    pub operator: Operator,
    pub y: Vec<f64>,
    pub analysis: Option<Analysis>,
    pub penalty: PenaltyInputs,
}

pub enum Operator {
    Matrix(Matrix),
    /// A kernel, and the image or the single row that it acts on.
    Convolution(Array2<f64>, Shape),
    Identity,
}

pub enum Analysis {
    Matrix(Matrix),
    Differences(usize),
    Gradient(Shape),
}

pub struct PenaltyInputs {
    /// The number of terms: coefficients, rows of the analysis operator, or groups.
    pub terms: usize,
    /// A single value stands for every term.
    pub p: Option<Vec<f64>>,
    pub q: Option<Vec<f64>>,
    pub weights: Option<Vec<f64>>,
    pub labels: Option<Vec<usize>>,
}

/// A length that a file must have, and the reason.
struct Size {
    count: usize,
    reason: String,
}

impl Size {
    fn new(count: usize, owner: impl std::fmt::Display, noun: &str) -> Self {
        Self { count, reason: format!("{owner} has {}", counted(count, noun)) }
    }

    fn check(&self, flag: &str, source: &Source, values: Vec<f64>) -> Result<Vec<f64>> {
        let found = counted(values.len(), "value");
        ensure!(values.len() == self.count, "{flag} {source} has {found}, but {}", self.reason);
        Ok(values)
    }
}

/// A and y, as the input flags give them.
struct System {
    operator: Operator,
    y: Vec<f64>,
    names: Option<Vec<String>>,
    coefficients: Size,
    image: Option<Shape>,
}

impl Inputs {
    pub fn read(flags: &Common) -> Result<Self> {
        let mut notes = Vec::new();
        let inputs = Self::read_noting(flags, &mut notes);
        notes.iter().for_each(|note| terminal::tell("note", note));
        inputs
    }

    fn read_noting(flags: &Common, notes: &mut Vec<String>) -> Result<Self> {
        let System { operator, y, names, coefficients, image } = read_system(&flags.input, notes)?;
        if let Some(shape) = image {
            let pixels = counted(shape.pixels(), "pixel");
            ensure!(
                shape.pixels() == coefficients.count,
                "--shape {shape} has {pixels}, but {}",
                coefficients.reason
            );
        }
        let (analysis, rows) = read_analysis(&flags.model, &coefficients, image, notes)?.unzip();
        let penalty = read_penalty(&flags.model, rows.as_ref().unwrap_or(&coefficients), notes)?;
        let read_init = |source| {
            coefficients.check(
                "--init",
                source,
                formats::read_vector_expecting(source, coefficients.count, notes)?,
            )
        };
        let init = flags.solver.init.as_ref().map(read_init).transpose()?;
        Ok(Self { model: ModelInputs { operator, y, analysis, penalty }, names, init })
    }
}

fn read_system(flags: &InputFlags, notes: &mut Vec<String>) -> Result<System> {
    let (source, (named, y)) = match flags {
        InputFlags { table: Some(table), target: Some(target), .. } => {
            (table, formats::read_table(table, target, notes)?)
        }
        InputFlags { matrix: Some(matrix), data: Some(data), .. } => {
            let named = formats::read_matrix(matrix, notes)?;
            let (rows, columns) = named.matrix.shape();
            let y = formats::read_vector_expecting(data, rows, notes)?;
            ensure!(
                y.len() == rows,
                "--data {data} has {}, but --matrix {matrix} has {} and {}; {}",
                counted(y.len(), "value"),
                counted(rows, "row"),
                counted(columns, "column"),
                if y.len() == columns { "is the matrix transposed?" } else { "each row needs one value" }
            );
            (matrix, (named, y))
        }
        _ => return read_signal_system(flags, notes),
    };
    Ok(System {
        coefficients: Size::new(named.matrix.shape().1, format_args!("the matrix in {source}"), "column"),
        operator: Operator::Matrix(named.matrix),
        y,
        names: named.column_names,
        image: flags.shape,
    })
}

/// For `--kernel` and `--identity`, where x has the size and the shape of y.
fn read_signal_system(flags: &InputFlags, notes: &mut Vec<String>) -> Result<System> {
    let data = flags.data.as_ref().context("--data is missing")?;
    let signal = formats::read_signal(data, flags.shape.map(Shape::pixels), notes)?;
    let found = Shape { height: signal.nrows(), width: signal.ncols() };
    let image = match flags.shape {
        Some(given) if found.height > 1 && given != found => {
            bail!("--data {data} is an image of {found}, but --shape is {given}")
        }
        given => given.or((found.height > 1).then_some(found)),
    };
    let operator = match (&flags.kernel, image) {
        (None, _) => Operator::Identity,
        (Some(kernel), Some(shape)) => {
            Operator::Convolution(formats::read_matrix(kernel, notes)?.matrix.into_dense()?, shape)
        }
        (Some(source), None) => {
            let kernel = formats::read_signal(source, None, notes)?;
            ensure!(
                kernel.len_of(Axis(0)) == 1,
                "--kernel {source} has two dimensions, but --data {data} has one; give the image's --shape"
            );
            Operator::Convolution(kernel, found)
        }
    };
    Ok(System {
        operator,
        y: signal.iter().copied().collect(),
        names: None,
        coefficients: Size::new(signal.len(), format_args!("--data {data}"), "value"),
        image,
    })
}

/// The analysis operator, and its number of rows.
fn read_analysis(
    flags: &ModelFlags,
    coefficients: &Size,
    image: Option<Shape>,
    notes: &mut Vec<String>,
) -> Result<Option<(Analysis, Size)>> {
    if let Some(source) = &flags.analysis {
        let matrix = formats::read_matrix(source, notes)?.matrix;
        let (rows, columns) = matrix.shape();
        let hint = if rows == coefficients.count { "; is it transposed?" } else { "" };
        let found = counted(columns, "column");
        ensure!(
            columns == coefficients.count,
            "--analysis {source} has {found}, but {}{hint}",
            coefficients.reason
        );
        return Ok(Some((
            Analysis::Matrix(matrix),
            Size::new(rows, format_args!("--analysis {source}"), "row"),
        )));
    }
    if !flags.differences {
        return Ok(None);
    }
    ensure!(
        coefficients.count > 1,
        "--differences needs two coefficients or more, but {}",
        coefficients.reason
    );
    let (analysis, rows) = match image {
        Some(shape) => (Analysis::Gradient(shape), 2 * shape.pixels()),
        None if flags.isotropic => bail!("--isotropic needs an image, but x is a vector; give its --shape"),
        None => (Analysis::Differences(coefficients.count), coefficients.count - 1),
    };
    Ok(Some((analysis, Size::new(rows, "the operator of --differences", "row"))))
}

fn read_penalty(flags: &ModelFlags, entries: &Size, notes: &mut Vec<String>) -> Result<PenaltyInputs> {
    let (labels, groups) = match &flags.groups {
        Some(source) => {
            let labels = formats::read_labels(source, entries.count, notes)
                .with_context(|| format!("--groups ({})", entries.reason))?;
            let count = labels.iter().max().map_or(0, |last| last + 1);
            Some((labels, Size::new(count, format_args!("--groups {source}"), "group")))
        }
        None => flags.isotropic.then(|| {
            (
                (0..entries.count).map(|row| row / 2).collect(),
                Size::new(entries.count / 2, "the image", "pixel"),
            )
        }),
    }
    .unzip();
    let terms = groups.as_ref().unwrap_or(entries);
    let weighted = if flags.penalty == PenaltyName::MixedNorm { entries } else { terms };
    let read_weights =
        |source| weighted.check("--weights", source, formats::read_weights(source, weighted.count, notes)?);
    Ok(PenaltyInputs {
        terms: terms.count,
        weights: flags.weights.as_ref().map(read_weights).transpose()?,
        p: flags.p.as_ref().map(|p| read_parameter("--p", p, terms, notes)).transpose()?,
        q: flags.q.as_ref().map(|q| read_parameter("--q", q, terms, notes)).transpose()?,
        labels,
    })
}

fn read_parameter(
    flag: &str,
    given: &NumberOrFile,
    terms: &Size,
    notes: &mut Vec<String>,
) -> Result<Vec<f64>> {
    match given {
        NumberOrFile::Number(value) => Ok(vec![*value]),
        NumberOrFile::File(source) => {
            ensure!(source.path().exists(), "{flag} {source} is neither a number, such as 0.5, nor a file");
            let values = formats::read_vector_expecting(source, terms.count, notes)?;
            if values.len() == 1 { Ok(values) } else { terms.check(flag, source, values) }
        }
    }
}
