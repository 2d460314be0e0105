//! Writes x itself, where the solver may have worked on its wavelet coefficients.

use anyhow::Result;

use super::wide;
use crate::formats::{CoefficientFile, Layout, Values};
use crate::numbers::counted;
use crate::run::Answer;
use crate::terminal;

pub fn of(answer: &Answer) -> Result<Values> {
    answer.signal.x(answer.values.clone().unwrap_or_else(|| Values::plain(answer.coefficients().to_vec())))
}

/// A real image as it is, and the modulus of a complex one.
pub fn shades(image: Values) -> Vec<f64> {
    if image.layout.is_complex { image.row_norms() } else { image.reals }
}

pub fn write(file: &CoefficientFile, answer: &Answer) -> Result<()> {
    let x = of(answer)?;
    let names = answer.columns.names.as_deref();
    match answer.signal.shape.filter(|_| file.is_image()) {
        Some(shape) => write_image(file, x, (shape.height, shape.width)),
        None if x.layout == Layout::PLAIN => file.write(&x.reals, names),
        None => wide::write(file, &x, names),
    }
}

fn write_image(file: &CoefficientFile, x: Values, shape: (usize, usize)) -> Result<()> {
    if x.layout.is_complex {
        terminal::tell("note", "x is complex, so the image holds its modulus; .npy keeps the phase too");
    }
    let clipped = file.write_image(&shades(x), shape)?;
    if clipped > 0 {
        let pixels = counted(clipped, "pixel");
        let warning = format!("PNG holds 0 to 1, which clipped {pixels}; .tif and .npy keep any value");
        terminal::tell("warning", warning);
    }
    Ok(())
}

pub fn write_path(file: &CoefficientFile, answer: &Answer) -> Result<()> {
    let Some(path) = &answer.path else { return Ok(()) };
    let names = answer.columns.names.as_deref();
    if let Some(values) = &path.values {
        return wide::write(file, &answer.signal.x(values.clone())?, names);
    }
    let mut points = Vec::new();
    for point in &path.points {
        let coefficients = flexsparse::Vector::to_reals(point.coefficients());
        let x = match answer.signal.wavelet {
            Some(_) => answer.signal.x(Values::plain(coefficients.into_owned()))?.reals.into(),
            None => coefficients,
        };
        points.push((point.alpha(), x));
    }
    file.write_path(&points, names)
}
