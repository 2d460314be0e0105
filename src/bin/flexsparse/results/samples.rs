//! Writes x itself, where the solver may have worked on its wavelet coefficients.

use anyhow::Result;
use flexsparse::job::{Layout, Outcome, Shape, Values};

use crate::formats::CoefficientFile;
use crate::terminal;

/// A real image as it is, and the modulus of a complex one.
pub fn shades(image: Values) -> Vec<f64> {
    let Values { reals, layout } = image;
    if layout.is_complex {
        Values { reals, layout: Layout { columns: 1, ..layout } }.row_norms()
    } else {
        reals
    }
}

pub fn write(file: &CoefficientFile, outcome: &Outcome, integer_peak: Option<f64>) -> Result<()> {
    let x = outcome.x()?;
    let names = outcome.names.as_deref();
    match outcome.signal.shape.filter(|_| file.is_image()) {
        Some(shape) => write_image(file, x, shape, integer_peak),
        None => file.write_rows(&x.reals, x.layout, names),
    }
}

fn write_image(file: &CoefficientFile, x: Values, shape: Shape, integer_peak: Option<f64>) -> Result<()> {
    if x.layout.is_complex {
        terminal::tell("note", "x is complex, so the image holds its modulus; .npy keeps the phase too");
    }
    if let Some(loss) = file.write_image(&shades(x), shape, integer_peak)? {
        terminal::tell("warning", format_args!("{loss}; .tif and .npy keep any value"));
    }
    Ok(())
}

pub fn write_path(file: &CoefficientFile, outcome: &Outcome) -> Result<()> {
    let Some(path) = &outcome.path else { return Ok(()) };
    let names = outcome.names.as_deref();
    if let Some(values) = &path.values {
        let x = outcome.signal.x(values.clone())?;
        return file.write_rows(&x.reals, x.layout, names);
    }
    let mut points = Vec::new();
    for point in &path.points {
        let coefficients = flexsparse::Vector::to_reals(point.coefficients());
        let x = match outcome.signal.wavelet {
            Some(_) => outcome.signal.x(Values::plain(coefficients.into_owned()))?.reals.into(),
            None => coefficients,
        };
        points.push((point.alpha(), x));
    }
    file.write_path(&points, names)
}
