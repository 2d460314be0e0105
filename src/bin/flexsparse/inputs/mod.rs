//! Reads every file that a command names, into the library's job and its data.

mod learn;
mod penalty;
mod predict;
mod rows;
mod share;
mod system;

use std::time::Duration;

use anyhow::{Result, bail, ensure};
use flexsparse::job::{Data, Hooks, Job, Layout, LossName, Shape, Target, Values};

pub use learn::LearnInputs;
pub use predict::PredictInputs;
pub use share::Share;

use crate::arguments::Fit;
use crate::formats::{self, Destination, Source};
use crate::terminal;
use rows::Rows;
use system::System;

pub struct Inputs {
    pub job: Job,
    pub data: Data,
    /// With `--mpi`, the rows of the files that are this rank's.
    pub share: Option<Share>,
    /// What it took to turn the matrix into the library's, which counts as solving.
    pub converting: Duration,
    /// The brightest pixel, if the data are an integer image.
    pub integer_peak: Option<f64>,
}

impl Inputs {
    pub fn read(command: &Fit) -> Result<Self> {
        let sources = command.sources().into_iter().filter_map(|(_, source)| source);
        let own: Vec<String> =
            sources.filter(|source| source.is_numbered).map(|source| format!("{source}: ")).collect();
        telling_notes(|notes| {
            let inputs = Self::read_noting(command, notes);
            // The first rank tells the notes on the files that all read.
            let others = notes.extract_if(.., |note| own.iter().any(|name| note.starts_with(name)));
            others.for_each(|note| terminal::tell_as_any_rank("note", note));
            inputs
        })
    }

    fn read_noting(command: &Fit, notes: &mut Vec<String>) -> Result<Self> {
        let flags = command.common();
        let (System { mut data, targets, apart, converting, integer_peak }, share) = match flags.input.mpi {
            true => {
                share::read(&flags.input, &flags.loss, notes).map(|(system, share)| (system, Some(share)))?
            }
            false => (system::read(&flags.input, &flags.loss, notes)?, None),
        };
        let mut job = command.job();
        job.target = targets;
        job.checkpoint = command.checkpoint().map(|path| checkpoint_place(path));

        let rows = Rows::of(&data, flags.input.table.as_ref(), share.as_ref());
        data.mask = flags.input.mask.as_ref().map(|source| rows.mask(source, notes)).transpose()?;
        let weights = flags.loss.sample_weights.as_ref();
        (job.sample_weights, data.sample_weights) =
            rows.column_or_file("--sample-weights", weights, &apart, notes)?;
        (job.offset, data.offset) =
            rows.column_or_file("--offset", flags.loss.offset.as_ref(), &apart, notes)?;
        (job.event, data.event) = rows.column_or_file("--event", flags.loss.event.as_ref(), &apart, notes)?;
        if let Fit::Path(path) = command {
            job.fold_labels =
                path.fold_labels.as_ref().map(|source| rows.fold_labels(source, notes)).transpose()?;
        }
        if let Some(source) = &flags.model.analysis {
            data.analysis = Some(formats::read_numbers(source, notes)?.into_operator()?);
        }

        let hooks = Hooks::new().with_names(command.names());
        penalty::read(&flags.model, &mut job, &data, &hooks, notes)?;
        let layout = layout(&job, &data);
        if let Some(source) = &flags.solver.init {
            let coefficients = job.sizes(&data, &hooks)?.coefficients.count;
            data.start = Some(read_start(source, coefficients, layout, data.shape, notes)?);
        }
        if let Some(output) = flags.output.output.as_ref().filter(|path| formats::is_image_name(path)) {
            let output = output.display();
            ensure!(data.shape.is_some(), "cannot write {output}: x is not an image; give its --shape");
            ensure!(
                layout.columns == 1 || !flags.input.kind().has_rows(),
                "cannot write {output}: x has several columns; use .npy"
            );
        }
        Ok(Self { job, data, share, converting, integer_peak })
    }
}

/// What a row of x will be.
fn layout(job: &Job, data: &Data) -> Layout {
    let of_y = match &data.y {
        // The classes are not counted yet, but there are two at least.
        _ if job.loss == LossName::Multinomial => Layout { columns: 2, is_complex: false },
        Some(Target::Numbers(y)) => y.layout,
        _ => Layout { columns: job.target.len().max(1), is_complex: false },
    };
    Layout { is_complex: of_y.is_complex || data.operator.is_complex(), ..of_y }
}

/// The library would replace a link to a file that does not exist yet.
fn checkpoint_place(path: &std::path::Path) -> std::path::PathBuf {
    Destination::place_of(path).filter(|_| path.is_symlink()).unwrap_or_else(|| path.to_owned())
}

/// A real image may be given as one.
fn read_start(
    source: &Source,
    rows: usize,
    layout: Layout,
    image: Option<Shape>,
    notes: &mut Vec<String>,
) -> Result<Values> {
    let shape = match (layout, image) {
        (Layout::PLAIN, Some(shape)) => shape,
        (Layout::PLAIN, None) => {
            return formats::read_vector_expecting(source, rows, notes).map(Values::plain);
        }
        _ => return formats::read_columns(source, rows, notes),
    };
    let start = formats::read_signal(source, Some(rows), notes)?;
    let (height, width) = start.dim();
    if height > 1 && (height, width) != (shape.height, shape.width) {
        bail!(
            "--init {source} is {height} × {width}, but x is an image of {} × {}",
            shape.height,
            shape.width
        );
    }
    Ok(Values::plain(start.into_iter().collect()))
}

/// Shows the notes even if reading fails, since they often explain why.
fn telling_notes<T>(read: impl FnOnce(&mut Vec<String>) -> Result<T>) -> Result<T> {
    let mut notes = Vec::new();
    let result = read(&mut notes);
    notes.iter().for_each(|note| terminal::tell("note", note));
    result
}
