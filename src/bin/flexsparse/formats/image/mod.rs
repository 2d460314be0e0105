//! Grey and colour images as PNG and TIFF. Unsigned samples of up to 16 bits run from 0 to 1.

mod tiff_file;

use std::fs::File;
use std::io::{BufReader, Cursor, Write};

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::Shape;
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
    /// By row, column and channel.
    pub samples: Vec<f64>,
    pub shape: (usize, usize),
    /// Three only if they differ.
    pub channels: usize,
    /// The largest sample that the file can store, for unsigned ones of up to 16 bits.
    pub white: Option<f64>,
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
        Ok(Self { samples, shape: (height, width), channels: kept, white })
    }

    /// Has the samples run from 0 to 1, if they have a white.
    pub fn scale(&mut self) {
        if let Some(white) = self.white {
            self.samples.iter_mut().for_each(|sample| *sample /= white);
        }
    }

    /// For an input that must be grey.
    pub fn into_matrix(self) -> Result<Matrix> {
        if let Some(k) = self.samples.chunks(self.channels).position(|pixel| !is_grey(pixel)) {
            let place = place(k, self.shape.1);
            bail!(
                "the image has colour, first at {place}; only the --data of --identity, --kernel and --fourier may, so convert it to grey"
            );
        }
        Matrix::dense(self.shape, false, self.samples)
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
pub fn count_clipped(samples: &[f64]) -> usize {
    let white = f64::from(u16::MAX);
    samples.iter().filter(|&&value| !(0.0..=white).contains(&(value * white).round())).count()
}

fn sixteen_bits(sample: f64) -> u16 {
    // The cast saturates.
    (sample * f64::from(u16::MAX)).round() as u16
}

/// A pixel has one sample, or three. Those outside [0, 1] are clipped.
pub fn write_png(out: &mut dyn Write, samples: &[f64], shape: Shape, depth: png::BitDepth) -> Result<()> {
    let mut encoder = png::Encoder::new(out, shape.width.try_into()?, shape.height.try_into()?);
    encoder.set_color(if samples.len() == shape.pixels() {
        png::ColorType::Grayscale
    } else {
        png::ColorType::Rgb
    });
    encoder.set_depth(depth);
    let bytes: Vec<u8> = match depth {
        png::BitDepth::Sixteen => {
            Vec::from_iter(samples.iter().map(|&sample| sixteen_bits(sample).to_be_bytes())).into_flattened()
        }
        _ => samples.iter().map(|sample| (sample * f64::from(u8::MAX)).round() as u8).collect(),
    };
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&bytes)?;
    Ok(writer.finish()?)
}

/// The largest magnitude.
pub fn peak(samples: &[f64]) -> f64 {
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

/// As floats, unless the data were an integer image with this peak, and 16 bits hold the result about as well.
pub fn write_tiff(
    out: &mut dyn Write,
    samples: &[f64],
    shape: Shape,
    integer_peak: Option<f64>,
) -> Result<()> {
    /// A result that is fainter than its data by more than this has another scale.
    const FAINTER: f64 = 16.0;
    /// Single precision keeps all its digits for pixels far below a peak in this range.
    const SINGLE: std::ops::Range<f64> = 1e-30..1e38;
    let (width, height, peak) = (shape.width.try_into()?, shape.height.try_into()?, peak(samples));
    // The encoder must seek, and the destination may be a pipe.
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes)?;
    macro_rules! write_as {
        ($grey:ident | $colour:ident, $samples:expr) => {
            match samples.len() / shape.pixels() {
                1 => encoder.write_image::<colortype::$grey>(width, height, &$samples)?,
                _ => encoder.write_image::<colortype::$colour>(width, height, &$samples)?,
            }
        };
    }
    if integer_peak.is_some_and(|of_data| FAINTER * peak >= of_data) && count_clipped(samples) == 0 {
        write_as!(Gray16 | RGB16, Vec::from_iter(samples.iter().copied().map(sixteen_bits)));
    } else if peak == 0.0 || SINGLE.contains(&peak) {
        write_as!(Gray32Float | RGB32Float, Vec::from_iter(samples.iter().map(|&sample| sample as f32)));
    } else {
        write_as!(Gray64Float | RGB64Float, samples);
    }
    Ok(out.write_all(bytes.get_ref())?)
}
