//! What x is as a signal or an image: its shape, its basis, and which of its data were measured.

use anyhow::{Context, Result, bail, ensure};
use flexsparse::argmin::core::Operator;
use flexsparse::operator::Wavelet;

use crate::arguments::{Common, InputFlags, Shape, UsageError};
use crate::formats::{self, Layout, Values};
use crate::numbers::counted;

/// More levels than this seldom make an image sparser.
const MOST_DEFAULT_LEVELS: u32 = 4;

/// What the data are to x.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum DataKind {
    /// The rows of a matrix.
    #[default]
    Rows,
    /// Its samples, perhaps blurred.
    Samples,
    Spectrum,
}

impl DataKind {
    pub(super) fn of(flags: &InputFlags) -> Self {
        match flags {
            InputFlags { fourier: true, .. } => Self::Spectrum,
            InputFlags { matrix: None, table: None, .. } => Self::Samples,
            _ => Self::Rows,
        }
    }
}

#[derive(Clone, Default)]
pub struct Signal {
    /// The length of x.
    pub samples: usize,
    /// That of x, if it is an image.
    pub shape: Option<Shape>,
    pub data: DataKind,
    /// Whether each sample or frequency counts. A matrix has none: it has lost its other rows.
    pub mask: Option<Vec<bool>>,
    /// From x to the coefficients that are solved for.
    pub wavelet: Option<Wavelet>,
}

impl Signal {
    pub fn new(
        flags: &Common,
        shape: Option<Shape>,
        samples: usize,
        layout: Layout,
        mask: Option<Vec<bool>>,
        notes: &mut Vec<String>,
    ) -> Result<Self> {
        if let Some(output) = flags.output.output.as_ref().filter(|path| formats::is_image_name(path)) {
            let output = output.display();
            ensure!(shape.is_some(), "cannot write {output}: x is not an image; give its --shape");
            ensure!(layout.columns == 1, "cannot write {output}: x has several columns; use .npy");
        }
        let basis = |name: &String| wavelet(name, flags.model.levels, shape, samples, notes);
        let wavelet = flags.model.wavelet.as_ref().map(basis).transpose()?;
        Ok(Self { samples, shape, data: DataKind::of(&flags.input), mask, wavelet })
    }

    /// What the solver works on, from x.
    pub fn coefficients(&self, x: Values) -> Result<Values> {
        match &self.wavelet {
            Some(wavelet) => on_each_lane(wavelet, x),
            None => Ok(x),
        }
    }

    /// x, from what the solver works on.
    pub fn x(&self, coefficients: Values) -> Result<Values> {
        match &self.wavelet {
            Some(wavelet) => on_each_lane(&wavelet.inverse(), coefficients),
            None => Ok(coefficients),
        }
    }
}

/// Transforms each column, and of a complex one each part.
fn on_each_lane(basis: &Wavelet, mut values: Values) -> Result<Values> {
    let width = values.layout.width();
    for lane in 0..width {
        let transformed = basis.apply(&values.reals.iter().skip(lane).step_by(width).copied().collect())?;
        let places = values.reals.iter_mut().skip(lane).step_by(width);
        places.zip(transformed).for_each(|(place, value)| *place = value);
    }
    Ok(values)
}

fn wavelet(
    name: &str,
    levels: Option<u32>,
    shape: Option<Shape>,
    samples: usize,
    notes: &mut Vec<String>,
) -> Result<Wavelet> {
    Wavelet::new(name, 1, 2).map_err(|error| UsageError(format!("--wavelet: {error}")))?;
    let sides = shape.map_or(vec![samples], |shape| vec![shape.height, shape.width]);
    let most = sides.iter().map(|side| side.trailing_zeros()).min().unwrap_or_default();
    let count = levels.unwrap_or(most.clamp(1, MOST_DEFAULT_LEVELS));
    if count > most {
        let unit = 1_usize.checked_shl(count).context("--levels is too large")?;
        let show = |size: &dyn Fn(usize) -> usize| {
            sides.iter().map(|&side| size(side).to_string()).collect::<Vec<_>>().join("x")
        };
        let (smaller, larger) =
            (show(&|side| (side / unit).max(1) * unit), show(&|side| side.div_ceil(unit) * unit));
        let sizes = if smaller == larger { larger } else { format!("{smaller} or {larger}") };
        let fewer = if most > 0 { format!(", or use --levels {most}") } else { String::new() };
        bail!(
            "a wavelet basis of {} needs sides that {unit} divides, but x has the size {}; crop or pad it to {sizes}{fewer}",
            counted(count, "level"),
            show(&|side| side)
        );
    }
    if levels.is_none() {
        notes
            .push(format!("the wavelet basis has {}; --levels sets another number", counted(count, "level")));
    }
    Ok(match shape {
        Some(shape) => Wavelet::new_2d(name, count as usize, (shape.height, shape.width))?,
        None => Wavelet::new(name, count as usize, samples)?,
    })
}
