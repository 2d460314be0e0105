//! Images, side by side. plotters would spend an element on each pixel; this spends a path on
//! each shade.

use std::fmt::Write;

use flexsparse::argmin::core::Error;
use flexsparse::ndarray::ArrayView2;

const SIDE: usize = 256;
const GAP: usize = 12;
const CAPTION: usize = 28;
/// Rows overlap a little, or a viewer that scales the picture may leave a seam between two.
const STROKE: f64 = 1.05;
/// Odd, so that zero has a shade of its own on a signed scale.
const SHADES: usize = 33;

#[derive(Clone, Copy)]
pub enum Scale {
    /// Black at 0 and white at 1.
    Grey,
    /// Blue at minus this limit, white at 0, and red at the limit.
    Signed(f64),
}

impl Scale {
    fn shade(self, value: f64) -> usize {
        let position = match self {
            Self::Grey => value,
            Self::Signed(limit) => 0.5 + 0.5 * value / limit,
        };
        (position.clamp(0.0, 1.0) * (SHADES - 1) as f64).round() as usize
    }

    fn colour(self, shade: usize) -> [u8; 3] {
        let position = shade as f64 / (SHADES - 1) as f64;
        let (end, share) = match self {
            Self::Grey => ([0.0; 3], 1.0 - position),
            Self::Signed(_) if position < 0.5 => ([33.0, 102.0, 172.0], 1.0 - 2.0 * position),
            Self::Signed(_) => ([178.0, 24.0, 43.0], 2.0 * position - 1.0),
        };
        end.map(|end| (255.0 + share * (end - 255.0)) as u8)
    }
}

/// For each shade, a path with a stroke for each run of pixels in a row.
fn strokes(image: ArrayView2<'_, f64>, scale: Scale) -> Result<Vec<String>, Error> {
    let mut paths = vec![String::new(); SHADES];
    for (row, pixels) in image.rows().into_iter().enumerate() {
        let shades: Vec<usize> = pixels.iter().map(|&value| scale.shade(value)).collect();
        let (mut column, mut pens) = (0, [None; SHADES]);
        for run in shades.chunk_by(|a, b| a == b) {
            match pens[run[0]].replace(column + run.len()) {
                None => write!(paths[run[0]], "M{column} {row}h{}", run.len())?,
                Some(pen) => write!(paths[run[0]], "m{} 0h{}", column - pen, run.len())?,
            }
            column += run.len();
        }
    }
    Ok(paths)
}

pub fn draw(name: &str, scale: Scale, images: &[(String, ArrayView2<'_, f64>)]) -> Result<(), Error> {
    let (width, height) = (GAP + images.len() * (SIDE + GAP), CAPTION + SIDE + GAP);
    let mut svg = String::new();
    writeln!(
        svg,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width}" height="{height}" viewBox="0 0 {width} {height}" font-family="sans-serif" font-size="14" text-anchor="middle">"#
    )?;
    writeln!(svg, r#"<rect width="100%" height="100%" fill="white"/>"#)?;
    for (index, (caption, image)) in images.iter().enumerate() {
        let middle = GAP + index * (SIDE + GAP) + SIDE / 2;
        let zoom = SIDE as f64 / image.nrows().max(image.ncols()) as f64;
        let [wide, high] = [image.ncols(), image.nrows()].map(|pixels| zoom * pixels as f64);
        let left = middle as f64 - 0.5 * wide;
        writeln!(svg, r#"<text x="{middle}" y="{}">{caption}</text>"#, CAPTION - 9)?;
        writeln!(
            svg,
            r#"<g transform="translate({left} {CAPTION}) scale({zoom}) translate(0 0.5)" shape-rendering="crispEdges" stroke-width="{STROKE}" fill="none">"#
        )?;
        for (shade, path) in strokes(*image, scale)?.iter().enumerate().filter(|(_, path)| !path.is_empty()) {
            let [red, green, blue] = scale.colour(shade);
            writeln!(svg, r#"<path stroke="rgb({red},{green},{blue})" d="{path}"/>"#)?;
        }
        writeln!(
            svg,
            r#"</g><rect x="{left}" y="{CAPTION}" width="{wide}" height="{high}" fill="none" stroke="grey"/>"#
        )?;
    }
    Ok(super::save(name, &(svg + "</svg>\n"))?)
}
