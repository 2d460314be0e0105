//! Reads the samples that a TIFF file stores, which are those that tifffile gives.

use std::fs::File;
use std::io::{BufReader, Cursor, Read, Seek};

use anyhow::{Context, Result, bail, ensure};
use tiff::ColorType;
use tiff::decoder::{ChunkType, DecodingResult, Limits};
use tiff::tags::Tag;

use super::super::memory;
use super::{CONVERT, Image, checked_shape, floats};

const DAMAGED: &str = "the TIFF file cannot be decoded";
/// SGI's count of planes, and the tag in which MetaMorph lists them.
const IMAGE_DEPTH: Tag = Tag::Unknown(32997);
const METAMORPH_PLANES: Tag = Tag::Unknown(33629);

/// The file and its mended copy share one type of decoder, which is slow to compile.
type Decoder<'a> = tiff::decoder::Decoder<Box<dyn Seekable + 'a>>;

trait Seekable: Read + Seek {}

impl<R: Read + Seek> Seekable for R {}

pub fn read(mut file: &File) -> Result<Image> {
    let mut decoder = Decoder::new(Box::new(BufReader::new(file))).context(DAMAGED)?;
    let index = find_only_image(&mut decoder)?;
    let layout = Layout::read(&mut decoder)?;

    let mut bytes = memory::reserve(usize::try_from(file.metadata()?.len())?)?;
    file.rewind()?;
    file.read_to_end(&mut bytes)?;
    if decoder.find_tag_unsigned(Tag::FillOrder).context(DAMAGED)? == Some(2_u16) {
        reverse_bits(&mut bytes, &layout.chunks).context(DAMAGED)?;
    }
    if decoder.find_tag_unsigned(Tag::PhotometricInterpretation).context(DAMAGED)? == Some(0_u16) {
        let directory = decoder.ifd_pointer().context(DAMAGED)?;
        declare_zero_black(&mut bytes, usize::try_from(directory.0)?).context(DAMAGED)?;
    }

    let mut limits = Limits::default();
    limits.decoding_buffer_size =
        limits.decoding_buffer_size.max(layout.channels * size_of::<f64>() * layout.shape.0 * layout.shape.1);
    limits.intermediate_buffer_size = limits.decoding_buffer_size;
    let mut decoder = Decoder::new(Box::new(Cursor::new(bytes))).context(DAMAGED)?.with_limits(limits);
    decoder.seek_to_image(index).context(DAMAGED)?;
    Image::of_channels(layout.samples(&mut decoder)?, layout.channels, layout.shape, layout.white)
}

/// Moves to the one image that is no thumbnail, and returns its index.
fn find_only_image(decoder: &mut Decoder) -> Result<usize> {
    const SEVERAL: &str = "the TIFF file holds several images; give one of them";
    let (mut found, mut last) = (None, 0);
    loop {
        let mut kind = |tag| decoder.find_tag_unsigned::<u32>(tag).context(DAMAGED);
        let is_reduced = kind(Tag::NewSubfileType)?.is_some_and(|flags| flags & 1 == 1)
            || kind(Tag::SubfileType)? == Some(2);
        ensure!(is_reduced || found.replace(last).is_none(), SEVERAL);
        if !decoder.more_images() {
            break;
        }
        decoder.next_image().context(DAMAGED)?;
        last += 1;
    }
    let index = found.or((last == 0).then_some(0)).context(SEVERAL)?;
    decoder.seek_to_image(index).context(DAMAGED)?;
    ensure!(!is_stack(decoder), "the TIFF file holds a stack of several images; give one of them");
    Ok(index)
}

/// Whether more planes follow the one that the directory describes.
fn is_stack(decoder: &mut Decoder) -> bool {
    let description = decoder.get_tag_ascii_string(Tag::ImageDescription).unwrap_or_default();
    let is_plural = |line: &str| line.strip_prefix("images=").is_some_and(|count| count.trim() != "1");
    let by_imagej = description.starts_with("ImageJ=") && description.lines().any(is_plural);
    let by_tifffile = description.parse().is_ok_and(|json: serde_json::Value| json["truncated"] == true);
    by_imagej
        || by_tifffile
        || decoder.get_tag_unsigned(IMAGE_DEPTH).is_ok_and(|depth: u32| depth > 1)
        || decoder.image_ifd().find_entry(METAMORPH_PLANES).is_some_and(|planes| planes.count() > 1)
}

/// The decoder ignores the tag that puts the lowest bit of each byte first.
fn reverse_bits(bytes: &mut [u8], chunks: &[(u64, u64)]) -> Option<()> {
    let mut chunks = chunks.to_vec();
    chunks.sort_unstable();
    // Equal tiles may be stored once.
    let mut done = 0;
    for (offset, length) in chunks {
        let (start, end) =
            (usize::try_from(offset).ok()?, usize::try_from(offset.checked_add(length)?).ok()?);
        let new = bytes.get_mut(start.max(done)..end.max(done))?;
        new.iter_mut().for_each(|byte| *byte = byte.reverse_bits());
        done = done.max(end);
    }
    Some(())
}

/// The decoder inverts an image whose zero is white, which rounds floats, and it has no switch for that.
fn declare_zero_black(bytes: &mut [u8], directory: usize) -> Option<()> {
    let encode = if bytes.starts_with(b"II") { u16::to_le_bytes } else { u16::to_be_bytes };
    let is_bigtiff = bytes.get(2..4)? == encode(43);
    let (count_size, entry_size, value) = if is_bigtiff { (8, 20, 12) } else { (2, 12, 8) };
    let mut entries = bytes.get_mut(directory.checked_add(count_size)?..)?.chunks_exact_mut(entry_size);
    let entry = entries.find(|entry| entry[..2] == encode(Tag::PhotometricInterpretation.to_u16()))?;
    entry[value..value + 2].copy_from_slice(&encode(1));
    Some(())
}

struct Layout {
    shape: (usize, usize),
    channels: usize,
    bits: usize,
    white: Option<f64>,
    is_planar: bool,
    /// The offset and length of each strip or tile.
    chunks: Vec<(u64, u64)>,
    /// The value of the pixels in a chunk that is left out of the file.
    background: f64,
}

impl Layout {
    fn read(decoder: &mut Decoder) -> Result<Self> {
        let (width, height) = decoder.dimensions().context(DAMAGED)?;
        let mut numbers =
            |tag| anyhow::Ok(decoder.find_tag_unsigned_vec::<u16>(tag).context(DAMAGED)?.unwrap_or_default());
        let has_alpha = matches!(numbers(Tag::ExtraSamples)?[..], [1 | 2]);
        let is_planar = numbers(Tag::PlanarConfiguration)? == [2];
        let is_unsigned = numbers(Tag::SampleFormat)?.iter().all(|&format| format == 1);
        let (channels, bits) = match decoder.colortype().context(DAMAGED)? {
            ColorType::Gray(bits) => (1, bits),
            ColorType::Multiband { bit_depth, num_samples: 2 } if has_alpha => (2, bit_depth),
            ColorType::RGB(bits) => (3, bits),
            ColorType::RGBA(bits) => (4, bits),
            other => bail!("the image has colours or bands of the kind {other:?}; {CONVERT}"),
        };
        let shape = checked_shape(height, width, channels)?;
        let (chunk_width, chunk_height) = decoder.chunk_dimensions();
        checked_shape(chunk_height.min(height), chunk_width, channels)?;
        ensure!(
            matches!(bits, 8 | 16 | 32 | 64) || matches!(bits, 1 | 2 | 4) && is_unsigned && channels == 1,
            "the image has {bits} bits a sample; save it with 8 or 16"
        );
        let (offsets, lengths) = match decoder.get_chunk_type() {
            ChunkType::Strip => (Tag::StripOffsets, Tag::StripByteCounts),
            ChunkType::Tile => (Tag::TileOffsets, Tag::TileByteCounts),
        };
        let offsets = decoder.get_tag_u64_vec(offsets).context(DAMAGED)?;
        let chunks = offsets.into_iter().zip(decoder.get_tag_u64_vec(lengths).context(DAMAGED)?).collect();
        let no_data = decoder.get_tag_ascii_string(Tag::GdalNodata).ok();
        Ok(Self {
            shape,
            channels,
            bits: bits.into(),
            // Other samples have no customary white.
            white: (is_unsigned && bits <= 16).then(|| f64::from((1_u32 << bits) - 1)),
            is_planar,
            chunks,
            background: no_data.and_then(|text| text.trim().parse().ok()).unwrap_or(0.0),
        })
    }

    /// Pixel by pixel. The decoder's own assembly reads an empty tile from the file's header, and
    /// takes an LZW tile a row at a time, which may lose its end.
    fn samples(&self, decoder: &mut Decoder) -> Result<Vec<f64>> {
        let Self { shape: (height, width), channels, .. } = *self;
        let (chunk_width, chunk_height) = decoder.chunk_dimensions();
        let (chunk_width, chunk_height) = (chunk_width as usize, chunk_height as usize);
        let across = width.div_ceil(chunk_width);
        let per_plane = across * height.div_ceil(chunk_height);
        let (planes, interleaved) = if self.is_planar { (channels, 1) } else { (1, channels) };
        let row_bytes = (chunk_width * interleaved * self.bits).div_ceil(8);

        let mut samples = memory::reserve(height * width * channels)?;
        samples.resize(height * width * channels, self.background);
        for (index, &(offset, length)) in self.chunks.iter().enumerate().take(planes * per_plane) {
            if offset == 0 || length == 0 {
                continue;
            }
            let mut decoded = DecodingResult::U8(Vec::new());
            decoder.read_chunk_to_buffer(&mut decoded, index.try_into()?, row_bytes).context(DAMAGED)?;
            let (plane, place) = (index / per_plane, index % per_plane);
            let (top, left) = (place / across * chunk_height, place % across * chunk_width);
            let values = self.unpack(decoded)?;
            for (row, values) in (top..height).zip(values.chunks(8 * row_bytes / self.bits)) {
                let pixels =
                    (row * width + left) * channels..(row * width + width.min(left + chunk_width)) * channels;
                let slots = samples[pixels].iter_mut().skip(plane).step_by(planes);
                slots.zip(values).for_each(|(slot, &value)| *slot = value);
            }
        }
        Ok(samples)
    }

    fn unpack(&self, decoded: DecodingResult) -> Result<Vec<f64>> {
        Ok(match decoded {
            DecodingResult::U8(bytes) => {
                let shifts = || (0..8).step_by(self.bits).rev();
                let mask = u8::MAX >> 8_usize.saturating_sub(self.bits);
                floats(bytes.into_iter().flat_map(|byte| shifts().map(move |shift| byte >> shift & mask)))
            }
            DecodingResult::U16(samples) => floats(samples),
            DecodingResult::U32(samples) => floats(samples),
            DecodingResult::I8(samples) => floats(samples),
            DecodingResult::I16(samples) => floats(samples),
            DecodingResult::I32(samples) => floats(samples),
            DecodingResult::F16(samples) => floats(samples),
            DecodingResult::F32(samples) => floats(samples),
            DecodingResult::F64(samples) => samples,
            DecodingResult::U64(_) | DecodingResult::I64(_) => {
                bail!("the image has 64-bit integers; save it as floats")
            }
        })
    }
}
