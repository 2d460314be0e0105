//! Grey images as PNG and TIFF. Unsigned samples of up to 16 bits run from 0 to 1.

mod tiff_file;

use std::fs::File;
use std::io::{BufReader, Cursor, Write};

use anyhow::{Context, Result, ensure};
use ndarray::{Array2, ArrayView2};
use tiff::encoder::{TiffEncoder, colortype};

use super::matrix::Matrix;
use super::memory;

pub use tiff_file::read as read_tiff;

pub const PNG_MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";
/// In each byte order, plain and BigTIFF.
pub const TIFF_MAGICS: [&[u8]; 4] = [b"II\x2a\0", b"MM\0\x2a", b"II\x2b\0", b"MM\0\x2b"];

/// 8192 × 8192. A small file can claim any size, and a solve keeps hundreds of bytes for each pixel.
const MOST_PIXELS: u64 = 1 << 26;
const CONVERT: &str = "the penalty acts on one channel, so convert it to grey, or give each channel in turn";

/// Checks the size in the header, before anything is decoded.
fn checked_shape(height: u32, width: u32, channels: usize) -> Result<(usize, usize)> {
    let pixels = u64::from(height) * u64::from(width);
    ensure!(
        pixels <= MOST_PIXELS,
        "the image has {height} × {width} pixels, but at most {MOST_PIXELS} are read"
    );
    let bytes = u128::from(pixels) * (2 * channels * size_of::<f64>()) as u128;
    memory::check_bytes(bytes, || format!("an image of {height} × {width} pixels"))?;
    Ok((height as usize, width as usize))
}

pub struct Image {
    /// As they are stored.
    samples: Array2<f64>,
    /// The largest sample, for unsigned ones of up to 16 bits.
    white: Option<f64>,
}

impl Image {
    /// The grey of pixels that have one to four channels: grey or RGB, and then perhaps opacity.
    fn of_channels(
        mut samples: Vec<f64>,
        channels: usize,
        shape: (usize, usize),
        white: Option<f64>,
    ) -> Result<Self> {
        ensure!(samples.len() == channels * shape.0 * shape.1, "the image does not hold all its pixels");
        if channels > 1 {
            let colours = if channels > 2 { 3 } else { 1 };
            for (k, pixel) in samples.chunks_exact(channels).enumerate() {
                let place = || format!("row {}, column {}", k / shape.1 + 1, k % shape.1 + 1);
                let (colour, opacity) = pixel.split_at(colours);
                ensure!(
                    colour[1..].iter().all(|&part| part == colour[0]),
                    "the image has colour, first at {}; {CONVERT}",
                    place()
                );
                ensure!(
                    opacity.iter().all(|&opacity| opacity == white.unwrap_or(1.0)),
                    "the image is transparent, first at {}; flatten it, and mark missing pixels with --mask",
                    place()
                );
            }
            samples = samples.into_iter().step_by(channels).collect();
        }
        Ok(Self { samples: Array2::from_shape_vec(shape, samples)?, white })
    }

    /// Keeps the samples as they are stored.
    pub fn into_counts(self) -> Self {
        Self { white: None, ..self }
    }

    pub fn is_scaled(&self) -> bool {
        self.white.is_some()
    }

    pub fn into_matrix(self) -> Matrix {
        Matrix::Dense(self.samples / self.white.unwrap_or(1.0))
    }
}

fn floats(samples: impl IntoIterator<Item: Into<f64>>) -> Vec<f64> {
    samples.into_iter().map(Into::into).collect()
}

pub fn read_png(file: &File) -> Result<Image> {
    const DAMAGED: &str = "the PNG file cannot be decoded";
    let mut decoder = png::Decoder::new(BufReader::new(file));
    // Palettes and samples of under 8 bits become plain bytes.
    decoder.set_transformations(png::Transformations::EXPAND);
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    let header = decoder.read_header_info().context(DAMAGED)?;
    let shape = checked_shape(header.height, header.width, header.color_type.samples())?;
    let mut reader = decoder.read_info().context(DAMAGED)?;
    ensure!(!reader.info().is_animated(), "the PNG file is an animation; give one frame");
    let mut bytes = memory::zeros(reader.output_buffer_size().context(DAMAGED)?)?;
    let frame = reader.next_frame(&mut bytes).context(DAMAGED)?;
    let (samples, white) = match frame.bit_depth {
        png::BitDepth::Sixteen => {
            (floats(bytes.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair))), u16::MAX)
        }
        _ => {
            // Greys of fewer bits were stretched to 255.
            let is_grey = reader.info().color_type == png::ColorType::Grayscale;
            let white = if is_grey { u8::MAX >> (8 - reader.info().bit_depth as u8) } else { u8::MAX };
            (floats(bytes.into_iter().map(|byte| byte / (u8::MAX / white))), white.into())
        }
    };
    Image::of_channels(samples, frame.color_type.samples(), shape, Some(white.into()))
}

/// How many values 16 bits cannot hold, even when rounded.
pub fn count_clipped(image: ArrayView2<'_, f64>) -> usize {
    let white = f64::from(u16::MAX);
    image.iter().filter(|&&value| !(0.0..=white).contains(&(value * white).round())).count()
}

fn sixteen_bits(image: ArrayView2<'_, f64>) -> Vec<u16> {
    // The cast saturates.
    image.iter().map(|value| (value * f64::from(u16::MAX)).round() as u16).collect()
}

fn sides(image: ArrayView2<'_, f64>) -> Result<(u32, u32)> {
    Ok((image.ncols().try_into()?, image.nrows().try_into()?))
}

/// Values outside [0, 1] are clipped.
pub fn write_png(out: &mut dyn Write, image: ArrayView2<'_, f64>, depth: png::BitDepth) -> Result<()> {
    let (width, height) = sides(image)?;
    let mut encoder = png::Encoder::new(out, width, height);
    encoder.set_color(png::ColorType::Grayscale);
    encoder.set_depth(depth);
    let bytes: Vec<u8> = match depth {
        png::BitDepth::Sixteen => sixteen_bits(image).into_iter().flat_map(u16::to_be_bytes).collect(),
        _ => image.iter().map(|value| (value * f64::from(u8::MAX)).round() as u8).collect(),
    };
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&bytes)?;
    Ok(writer.finish()?)
}

/// The largest magnitude.
pub fn peak<'a>(pixels: impl IntoIterator<Item = &'a f64>) -> f64 {
    pixels.into_iter().fold(0.0, |peak, pixel| pixel.abs().max(peak))
}

/// As floats, unless the data were an integer image with this peak, and 16 bits hold the result about as well.
pub fn write_tiff(out: &mut dyn Write, image: ArrayView2<'_, f64>, integer_peak: Option<f64>) -> Result<()> {
    /// A result that is fainter than its data by more than this has another scale.
    const FAINTER: f64 = 16.0;
    /// Single precision keeps all its digits for pixels far below a peak in this range.
    const SINGLE: std::ops::Range<f64> = 1e-30..1e38;
    let ((width, height), peak) = (sides(image)?, peak(image));
    // The encoder must seek, and the destination may be a pipe.
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes)?;
    if integer_peak.is_some_and(|of_data| FAINTER * peak >= of_data) && count_clipped(image) == 0 {
        encoder.write_image::<colortype::Gray16>(width, height, &sixteen_bits(image))?;
    } else if peak == 0.0 || SINGLE.contains(&peak) {
        let floats: Vec<f32> = image.iter().map(|&value| value as f32).collect();
        encoder.write_image::<colortype::Gray32Float>(width, height, &floats)?;
    } else {
        encoder.write_image::<colortype::Gray64Float>(
            width,
            height,
            &Vec::from_iter(image.iter().copied()),
        )?;
    }
    Ok(out.write_all(bytes.get_ref())?)
}
