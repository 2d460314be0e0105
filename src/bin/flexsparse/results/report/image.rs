//! The section that shows an image as an image, beside its data.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use flexsparse::Vector;
use flexsparse::argmin::core::Operator;
use flexsparse::job::{DataKind, Layout, Outcome, Shape, Values};
use flexsparse::operator::Fourier;
use ndarray::{ArrayView3, Axis};

use super::markup::{element, escaped, figure};
use crate::formats;
use crate::numbers::rounded;
use crate::results::samples::shades;

/// A larger image is shown by the means of blocks, which keeps the page to a few megabytes.
const LONGEST_SIDE: usize = 1024;
/// The least modulus that a spectrum's picture tells from zero, in decades below its largest.
const DECADES: f64 = 5.0;

pub fn section(outcome: &Outcome) -> Result<String> {
    let layout = outcome.layout();
    let is_image = layout.columns == 1 || layout.columns == 3 && !outcome.signal.data.has_rows();
    let Some(shape) = outcome.signal.shape.filter(|_| is_image) else { return Ok(String::new()) };
    let result = shades(outcome.x()?);
    let range = range_of(&result);
    let modulus = if layout.is_complex { ", in modulus" } else { "" };
    let mut figures = vec![picture(&format!("The result{modulus}"), &result, shape, range)?];
    let whole = |reals: &[f64]| zero_filled(reals, layout, outcome.signal.mask.as_deref());
    let gaps = if outcome.signal.mask.is_some() { ", with 0 where they do not count" } else { "" };
    match outcome.signal.data {
        DataKind::Identity | DataKind::Kernel => {
            let data = shades(whole(&outcome.y));
            figures.insert(0, picture(&format!("The data{modulus}{gaps}"), &data, shape, range)?);
            let left: Vec<f64> = outcome.y.iter().zip(&outcome.fitted).map(|(y, fit)| y - fit).collect();
            let left = shades(whole(&left));
            let reach = left.iter().fold(0.0, |reach, value| value.abs().max(reach));
            let black = if layout.is_complex { 0.0 } else { -reach };
            figures.push(picture(&format!("Data − fit{modulus}"), &left, shape, (black, reach))?);
        }
        DataKind::Fourier if layout.columns == 1 => {
            let data = whole(&outcome.y);
            let (decades, reach) = centred_logarithms(&data, shape);
            let caption = "The data as log₁₀ of their modulus, with frequency 0 in the middle";
            figures.insert(0, picture(caption, &decades, shape, reach)?);
            let inverse = Fourier::new_2d((shape.height, shape.width))?.inverse();
            let back = inverse.apply(&Vector::from_reals(data.reals))?.mapv(|value| value.norm()).to_vec();
            let caption = format!("The inverse transform of the data{gaps}");
            figures.insert(1, picture(&caption, &back, shape, range)?);
        }
        _ => {}
    }
    Ok(format!("{}<div class=\"images\">{}</div>", element("h2", "Image"), figures.concat()))
}

/// The data that count, with zeros in the place of the others.
fn zero_filled(measured: &[f64], layout: Layout, mask: Option<&[bool]>) -> Values {
    let Some(mask) = mask else { return Values { reals: measured.to_vec(), layout } };
    let mut reals = vec![0.0; mask.len() * layout.width()];
    let places = reals.chunks_exact_mut(layout.width()).zip(mask).filter(|(_, counts)| **counts);
    for ((place, _), value) in places.zip(measured.chunks_exact(layout.width())) {
        place.copy_from_slice(value);
    }
    Values { reals, layout }
}

/// A spectrum as it is usually shown, and its range.
fn centred_logarithms(spectrum: &Values, Shape { height, width }: Shape) -> (Vec<f64>, (f64, f64)) {
    let moduli = spectrum.row_norms();
    let top = moduli.iter().copied().fold(f64::MIN_POSITIVE, f64::max).log10();
    let at = |k: usize| {
        let row = (k / width + height.div_ceil(2)) % height;
        let column = (k % width + width.div_ceil(2)) % width;
        moduli[row * width + column].log10().max(top - DECADES)
    };
    ((0..moduli.len()).map(at).collect(), (top - DECADES, top))
}

fn range_of(values: &[f64]) -> (f64, f64) {
    let (least, most) =
        values.iter().fold((f64::MAX, f64::MIN), |(least, most), &v| (v.min(least), v.max(most)));
    // A flat result must not turn its data to black and white.
    if most > least { (least, most) } else { (least.min(0.0), (2.0 * most).max(0.0)) }
}

fn picture(caption: &str, values: &[f64], shape: Shape, (black, white): (f64, f64)) -> Result<String> {
    let channels = values.len() / shape.pixels();
    let image = ArrayView3::from_shape((shape.height, shape.width, channels), values)?;
    let block = shape.height.max(shape.width).div_ceil(LONGEST_SIDE / channels.div_ceil(2));
    let shade = |(i, k, channel): (usize, usize, usize)| {
        let rows = i * block..shape.height.min((i + 1) * block);
        let columns = k * block..shape.width.min((k + 1) * block);
        let mean = image
            .index_axis(Axis(2), channel)
            .slice_axis(Axis(0), rows.into())
            .slice_axis(Axis(1), columns.into())
            .mean()
            .unwrap_or_default();
        if white > black { (mean - black) / (white - black) } else { 0.5 }
    };
    let shown = Shape { height: shape.height.div_ceil(block), width: shape.width.div_ceil(block) };
    let shades: Vec<f64> =
        ndarray::indices((shown.height, shown.width, channels)).into_iter().map(shade).collect();
    let mut bytes = Vec::new();
    formats::write_png(&mut bytes, &shades, shown, png::BitDepth::Eight)?;
    let source = BASE64_STANDARD.encode(bytes);
    let element = format!("<img alt=\"{}\" src=\"data:image/png;base64,{source}\">", escaped(caption));
    Ok(figure(&format!("{caption}: black is {}, white {}.", rounded(black, 3), rounded(white, 3)), &element))
}
