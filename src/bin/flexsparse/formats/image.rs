//! Grey images as PNG and TIFF. Samples of 8 and 16 bits run from 0 for black to 1 for white.

use std::fs::File;
use std::io::{BufReader, Cursor, Write};

use anyhow::{Context, Result, bail, ensure};
use ndarray::{Array2, ArrayView2};
use tiff::ColorType;
use tiff::decoder::{DecodingResult, Limits};
use tiff::encoder::{TiffEncoder, colortype};

use super::matrix::Matrix;
use super::memory;
use super::scalar::Scalar;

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

/// The grey of pixels that have one to four channels: grey or RGB, and then perhaps opacity.
fn grey(samples: Vec<f64>, channels: usize, shape: (usize, usize)) -> Result<Array2<f64>> {
    ensure!(samples.len() == channels * shape.0 * shape.1, "the image does not hold all its pixels");
    let mut values = samples;
    if channels > 1 {
        let colours = if channels > 2 { 3 } else { 1 };
        for (k, pixel) in values.chunks_exact(channels).enumerate() {
            let place = || format!("row {}, column {}", k / shape.1 + 1, k % shape.1 + 1);
            let (colour, opacity) = pixel.split_at(colours);
            ensure!(
                colour.iter().all(|&part| part == colour[0]),
                "the image has colour, first at {}; {CONVERT}",
                place()
            );
            ensure!(
                opacity.iter().all(|&opacity| opacity == 1.0),
                "the image is transparent, first at {}; flatten it, and mark missing pixels with --mask",
                place()
            );
        }
        values = values.into_iter().step_by(channels).collect();
    }
    Ok(Array2::from_shape_vec(shape, values)?)
}

fn shares<T: Into<f64>>(samples: impl IntoIterator<Item = T>, white: T) -> Vec<f64> {
    let white = white.into();
    samples.into_iter().map(|sample| sample.into() / white).collect()
}

pub fn into_matrix<T: Scalar>(image: Array2<f64>) -> Result<Matrix<T>> {
    let shape = image.dim();
    let values = image.into_iter().map(T::from_value).collect::<Result<_>>()?;
    Ok(Matrix::Dense(Array2::from_shape_vec(shape, values)?))
}

pub fn read_png(file: &File) -> Result<Array2<f64>> {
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
    let samples = match frame.bit_depth {
        png::BitDepth::Sixteen => {
            shares(bytes.as_chunks().0.iter().map(|&pair| u16::from_be_bytes(pair)), u16::MAX)
        }
        _ => shares(bytes, u8::MAX),
    };
    grey(samples, frame.color_type.samples(), shape)
}

pub fn read_tiff(file: &File) -> Result<Array2<f64>> {
    const DAMAGED: &str = "the TIFF file cannot be decoded";
    let mut decoder = tiff::decoder::Decoder::new(BufReader::new(file)).context(DAMAGED)?;
    let (width, height) = decoder.dimensions().context(DAMAGED)?;
    let (channels, bits) = match decoder.colortype().context(DAMAGED)? {
        ColorType::Gray(bits) => (1, bits),
        ColorType::GrayA(bits) => (2, bits),
        ColorType::RGB(bits) => (3, bits),
        ColorType::RGBA(bits) => (4, bits),
        other => bail!("the image has colours or bands of the kind {other:?}; {CONVERT}"),
    };
    let shape = checked_shape(height, width, channels)?;
    ensure!(!decoder.more_images(), "the TIFF file holds several images; give one of them");
    let is_planar =
        decoder.find_tag_unsigned(tiff::tags::Tag::PlanarConfiguration).context(DAMAGED)? == Some(2_u16);
    ensure!(channels == 1 || !is_planar, "the image has a plane for each colour; {CONVERT}");
    let mut limits = Limits::default();
    limits.decoding_buffer_size =
        limits.decoding_buffer_size.max(channels * size_of::<f64>() * shape.0 * shape.1);
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    ensure!(
        bits % 8 == 0 || (bits, channels) == (1, 1),
        "the image has {bits} bits a sample; save it with 8 or 16"
    );
    let samples = match decoder.with_limits(limits).read_image().context(DAMAGED)? {
        DecodingResult::U8(bytes) if bits == 1 => {
            let bit = |row: &[u8], k: usize| f64::from(row[k / 8] >> (7 - k % 8) & 1);
            let rows = bytes.chunks_exact(shape.1.div_ceil(8).max(1));
            rows.flat_map(|row| (0..shape.1).map(move |k| bit(row, k))).collect()
        }
        DecodingResult::U8(samples) => shares(samples, u8::MAX),
        DecodingResult::U16(samples) => shares(samples, u16::MAX),
        // These have no customary white, and stay as they are.
        DecodingResult::U32(samples) => shares(samples, 1),
        DecodingResult::I8(samples) => shares(samples, 1),
        DecodingResult::I16(samples) => shares(samples, 1),
        DecodingResult::I32(samples) => shares(samples, 1),
        DecodingResult::F16(samples) => samples.into_iter().map(f64::from).collect(),
        DecodingResult::F32(samples) => shares(samples, 1.0),
        DecodingResult::F64(samples) => samples,
        DecodingResult::U64(_) | DecodingResult::I64(_) => {
            bail!("the image has 64-bit integers; save it as floats")
        }
    };
    grey(samples, channels, shape)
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

/// With 16 bits if they hold every value, and else as 32-bit floats.
pub fn write_tiff(out: &mut dyn Write, image: ArrayView2<'_, f64>) -> Result<()> {
    let (width, height) = sides(image)?;
    // The encoder must seek, and the destination may be a pipe.
    let mut bytes = Cursor::new(Vec::new());
    let mut encoder = TiffEncoder::new(&mut bytes)?;
    if count_clipped(image) == 0 {
        encoder.write_image::<colortype::Gray16>(width, height, &sixteen_bits(image))?;
    } else {
        let floats: Vec<f32> = image.iter().map(|&value| value as f32).collect();
        encoder.write_image::<colortype::Gray32Float>(width, height, &floats)?;
    }
    Ok(out.write_all(bytes.get_ref())?)
}
