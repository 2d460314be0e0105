//! What x is as a signal or an image: its shape, its basis, and which of its data were measured.

use argmin::core::Operator;

use super::defaults::Defaults;
use super::session::Session;
use super::wording::counted;
use super::{Data, DataKind, Job, Names, Shape, Values};
use crate::error::{Error, ErrorKind, Result};
use crate::operator::{Adjoint, Boundary, Wavelet};

/// The levels that leave an approximation of one in 256 samples, whose noise no longer counts.
const IMAGE_LEVELS: u32 = 4;
const SIGNAL_LEVELS: u32 = 8;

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
    /// What a kernel takes to lie beyond the ends.
    pub boundary: Boundary,
}

impl Signal {
    pub(super) fn new(
        job: &Job,
        data: &Data,
        samples: usize,
        defaults: &Defaults,
        session: &Session,
    ) -> Result<Self> {
        let (kind, wavelet) = (data.operator.kind(), wavelet(job, data.shape, samples, session.names)?);
        if let Some(levels) =
            wavelet.as_ref().filter(|_| job.levels.is_none()).and_then(|basis| basis.levels().last())
        {
            let note =
                format!("the wavelet basis has {}; `levels` sets another number", counted(levels, "level"));
            session.notes.tell(session.names.say(&note));
        }
        let mask = data.mask.clone().filter(|_| !kind.has_rows());
        Ok(Self { samples, shape: data.shape, data: kind, mask, wavelet, boundary: defaults.boundary })
    }

    /// The weight of each wavelet coefficient by its level, unless all are 1 or the job has its own terms.
    pub(super) fn level_weights(&self, job: &Job, defaults: &Defaults) -> Option<Vec<f64>> {
        let (basis, ratio) = (self.wavelet.as_ref()?, defaults.level_ratio?);
        let finest = basis.levels().last()?;
        let mut weights = Vec::from_iter((0..=finest).map(|level| ratio.powi((finest - level) as i32)));
        weights[0] = job.approximation_weight.unwrap_or(0.0);
        weights
            .iter()
            .any(|&weight| weight != 1.0)
            .then(|| basis.levels().map(|level| weights[level]).collect())
    }

    /// x, from what the solver works on.
    pub fn x(&self, coefficients: Values) -> Result<Values> {
        match &self.wavelet {
            Some(wavelet) => on_each_lane(&wavelet.synthesis(), coefficients),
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
fn on_each_lane(basis: &Wavelet, Values { reals, layout }: Values) -> Result<Values> {
    let width = layout.width();
    let mut out = vec![0.0; basis.shape().0 * width];
    for lane in 0..width {
        let transformed = basis.apply(&reals.iter().skip(lane).step_by(width).copied().collect());
        let transformed = transformed.map_err(|error| Error::callback("the wavelet", error))?;
        out.iter_mut().skip(lane).step_by(width).zip(transformed).for_each(|(place, value)| *place = value);
    }
    Ok(Values { reals: out, layout })
}

/// The job's transform of an x of this size, if it has one.
pub(super) fn wavelet(
    job: &Job,
    shape: Option<Shape>,
    samples: usize,
    names: &Names,
) -> Result<Option<Wavelet>> {
    let Some(name) = &job.wavelet else { return Ok(None) };
    let unknown = |error| Error::new(ErrorKind::Settings, format!("{}: {error}", names.input("wavelet")));
    Wavelet::new(name, 1, 2).map_err(unknown)?;
    let shortest = shape.map_or(samples, |shape| shape.height.min(shape.width));
    let halvings = shortest.max(2).ilog2();
    // A signal's further levels must leave it a few samples.
    let deepest = if shape.is_some() {
        IMAGE_LEVELS
    } else {
        halvings.saturating_sub(3).clamp(IMAGE_LEVELS, SIGNAL_LEVELS)
    };
    let levels = job.levels.unwrap_or(halvings.min(deepest)) as usize;
    let basis = match shape {
        Some(shape) => Wavelet::new_2d(name, levels, (shape.height, shape.width)),
        None => Wavelet::new(name, levels, samples),
    };
    basis.map(Some).map_err(|error| error.within(format_args!("{}", names.input("wavelet"))))
}
