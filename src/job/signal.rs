//! What x is as a signal or an image: its shape, its basis, and which of its data were measured.

use argmin::core::Operator;

use super::session::Session;
use super::wording::counted;
use super::{Data, DataKind, Job, Shape, Values};
use crate::error::{Error, ErrorKind, Result};
use crate::operator::Wavelet;

/// More levels than this seldom make an image sparser.
const MOST_DEFAULT_LEVELS: u32 = 4;

/// x as a signal or an image.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Signal {
    /// The length of x.
    pub samples: usize,
    /// That of x, if it is an image.
    pub shape: Option<Shape>,
    /// What the data are to x.
    pub data: DataKind,
    /// Whether each sample or frequency counts. A matrix has none: it has lost its other rows.
    pub mask: Option<Vec<bool>>,
    /// From x to the coefficients that are solved for.
    pub wavelet: Option<Wavelet>,
}

impl Signal {
    pub(super) fn new(job: &Job, data: &Data, samples: usize, session: &Session) -> Result<Self> {
        let basis = |name: &String| wavelet(name, job.levels, data.shape, samples, session);
        let kind = data.operator.kind();
        Ok(Self {
            samples,
            shape: data.shape,
            data: kind,
            mask: data.mask.clone().filter(|_| !kind.has_rows()),
            wavelet: job.wavelet.as_ref().map(basis).transpose()?,
        })
    }

    /// x, from what the solver works on.
    pub fn x(&self, coefficients: Values) -> Result<Values> {
        match &self.wavelet {
            Some(wavelet) => on_each_lane(&wavelet.inverse(), coefficients),
            None => Ok(coefficients),
        }
    }

    /// What the solver works on, from x.
    pub(super) fn coefficients(&self, x: Values) -> Result<Values> {
        match &self.wavelet {
            Some(wavelet) => on_each_lane(wavelet, x),
            None => Ok(x),
        }
    }
}

/// Transforms each column, and of a complex one each part.
fn on_each_lane(basis: &Wavelet, mut values: Values) -> Result<Values> {
    let width = values.layout.width();
    for lane in 0..width {
        let transformed = basis.apply(&values.reals.iter().skip(lane).step_by(width).copied().collect());
        let transformed = transformed.map_err(|error| Error::callback("the wavelet", error))?;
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
    Session { names, notes, .. }: &Session,
) -> Result<Wavelet> {
    let unknown = |error| Error::new(ErrorKind::Settings, format!("{}: {error}", names.input("wavelet")));
    Wavelet::new(name, 1, 2).map_err(unknown)?;
    let sides = shape.map_or(vec![samples], |shape| vec![shape.height, shape.width]);
    let most = sides.iter().map(|side| side.trailing_zeros()).min().unwrap_or_default();
    let count = levels.unwrap_or(most.clamp(1, MOST_DEFAULT_LEVELS));
    if count > most {
        let unit =
            1_usize.checked_shl(count).ok_or_else(|| Error::invalid(names.say("`levels` is too large")))?;
        let show = |size: &dyn Fn(usize) -> usize| {
            sides.iter().map(|&side| size(side).to_string()).collect::<Vec<_>>().join("x")
        };
        let (smaller, larger) =
            (show(&|side| (side / unit).max(1) * unit), show(&|side| side.div_ceil(unit) * unit));
        let sizes = if smaller == larger { larger } else { format!("{smaller} or {larger}") };
        let fewer = if most > 0 { format!(", or use `levels = {most}`") } else { String::new() };
        return Err(Error::invalid(names.say(&format!(
            "a wavelet basis of {} needs sides that {unit} divides, but x has the size {}; crop or pad it to {sizes}{fewer}",
            counted(count, "level"),
            show(&|side| side)
        ))));
    }
    if levels.is_none() {
        let count = counted(count, "level");
        notes.tell(names.say(&format!("the wavelet basis has {count}; `levels` sets another number")));
    }
    match shape {
        Some(shape) => Wavelet::new_2d(name, count as usize, (shape.height, shape.width)),
        None => Wavelet::new(name, count as usize, samples),
    }
}
