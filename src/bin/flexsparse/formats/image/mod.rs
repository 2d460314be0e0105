//! Grey and colour images as PNG and TIFF. Unsigned samples of up to 16 bits run from 0 to 1.

mod tiff_file;

use std::fs::File;
use std::io::{BufReader, Cursor, Write};

use anyhow::{Context, Result, bail, ensure};
use ndarray::{Array3, ArrayView3, Axis};
use tiff::encoder::{TiffEncoder, colortype};

use super::matrix::Matrix;
use super::memory;

pub use tiff_file::read as read_tiff;

pub const PNG_MAGIC: &[u8] = b"\x89PNG\r\n\x1a\n";
/// In each byte order, plain and BigTIFF.
pub const TIFF_MAGICS: [&[u8]; 4] = [b"II\x2a\0", b"MM\0\x2a", b"II\x2b\0", b"MM\0\x2b"];

/// 8192 × 8192. A small file can claim any size, and a solve keeps hundreds of bytes for each pixel.
const MOST_PIXELS: u64 = 1 << 26;
const CONVERT: &str = "convert it to grey or RGB";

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
    /// As they are stored, by row, column and channel. There are three channels only if they differ.
    samples: Array3<f64>,
    /// The largest sample, for unsigned ones of up to 16 bits.
    white: Option<f64>,
}

impl Image {
    /// From pixels that have one to four channels: grey or RGB, and then perhaps opacity.
    fn of_channels(
        samples: Vec<f64>,
        channels: usize,
        (height, width): (usize, usize),
        white: Option<f64>,
    ) -> Result<Self> {
        ensure!(samples.len() == channels * height * width, "the image does not hold all its pixels");
        let colours = if channels > 2 { 3 } else { 1 };
        let pixels = || samples.chunks_exact(channels);
        if let Some(k) =
            pixels().position(|pixel| pixel[colours..].iter().any(|&opacity| opacity != white.unwrap_or(1.0)))
        {
            bail!(
                "the image is transparent, first at {}; flatten it, and mark missing pixels with --mask",
                place(k, width)
            );
        }
        let kept = if pixels().all(|pixel| is_grey(&pixel[..colours])) { 1 } else { colours };
        let samples = if kept == channels {
            samples
        } else {
            pixels().flat_map(|pixel| &pixel[..kept]).copied().collect()
        };
        Ok(Self { samples: Array3::from_shape_vec((height, width, kept), samples)?, white })
    }

    /// Keeps the samples as they are stored.
    pub fn into_counts(self) -> Self {
        Self { white: None, ..self }
    }

    pub fn is_scaled(&self) -> bool {
        self.white.is_some()
    }

    /// By row, column and channel.
    pub fn into_pixels(self) -> Array3<f64> {
        self.samples / self.white.unwrap_or(1.0)
    }

    /// For an input that must be grey.
    pub fn into_matrix(self) -> Result<Matrix> {
        let pixels = self.into_pixels();
        if let Some(k) =
            pixels.rows().into_iter().position(|pixel| !is_grey(pixel.as_slice().unwrap_or_default()))
        {
            let place = place(k, pixels.dim().1);
            bail!(
                "the image has colour, first at {place}; only the --data of --identity, --kernel and --fourier may, so convert it to grey"
            );
        }
        Ok(Matrix::Dense(pixels.remove_axis(Axis(2))))
    }
}

fn is_grey(pixel: &[f64]) -> bool {
    pixel.windows(2).all(|pair| pair[0] == pair[1])
}

fn place(pixel: usize, width: usize) -> String {
    format!("row {}, column {}", pixel / width + 1, pixel % width + 1)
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
pub fn count_clipped(image: ArrayView3<'_, f64>) -> usize {
    let white = f64::from(u16::MAX);
    image.iter().filter(|&&value| !(0.0..=white).contains(&(value * white).round())).count()
}

fn sixteen_bits(image: ArrayView3<'_, f64>) -> Vec<u16> {
    // The cast saturates.
    image.iter().map(|value| (value * f64::from(u16::MAX)).round() as u16).collect()
}

fn sides(image: ArrayView3<'_, f64>) -> Result<(u32, u32)> {
    Ok((image.dim().1.try_into()?, image.dim().0.try_into()?))
}

/// Values outside [0, 1] are clipped.
pub fn write_png(out: &mut dyn Write, image: ArrayView3<'_, f64>, depth: png::BitDepth) -> Result<()> {
    let (width, height) = sides(image)?;
    let mut encoder = png::Encoder::new(out, width, height);
    encoder.set_color(if image.dim().2 == 1 { png::ColorType::Grayscale } else { png::ColorType::Rgb });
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
pub fn write_tiff(out: &mut dyn Write, image: ArrayView3<'_, f64>, integer_peak: Option<f64>) -> Result<()> {
    /// A result that is fainter than its data by more than this has another scale.
    const FAINTER: f64 = 16.0;
    /// Single precision keeps all its digits for pixels far below a peak in this range.
    const SINGLE: std::ops::Range<f64> = 1e-30..1e38;
    let ((width, height), peak) = (sides(image)?, peak(image));
    // The encoder must seek, and the destination may be a pipe.
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes)?;
    macro_rules! write_as {
        ($grey:ident | $colour:ident, $samples:expr) => {
            match image.dim().2 {
                1 => encoder.write_image::<colortype::$grey>(width, height, &$samples)?,
                _ => encoder.write_image::<colortype::$colour>(width, height, &$samples)?,
            }
        };
    }
    if integer_peak.is_some_and(|of_data| FAINTER * peak >= of_data) && count_clipped(image) == 0 {
        write_as!(Gray16 | RGB16, sixteen_bits(image));
    } else if peak == 0.0 || SINGLE.contains(&peak) {
        write_as!(Gray32Float | RGB32Float, Vec::from_iter(image.iter().map(|&value| value as f32)));
    } else {
        write_as!(Gray64Float | RGB64Float, Vec::from_iter(image.iter().copied()));
    }
    Ok(out.write_all(bytes.get_ref())?)
}
