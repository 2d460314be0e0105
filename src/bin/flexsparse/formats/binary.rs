//! Decodes the runs of binary numbers in NumPy and MATLAB files, a block at a time.

use std::io::{ErrorKind, Read};

use anyhow::{Result, anyhow, bail, ensure};

use super::memory;
use super::scalar::check_room;

pub const COMPLEX: &str = "the values are complex, which only those of --matrix, --data and --init may be";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Signed,
    Unsigned,
    Float,
}

/// How one number is stored.
#[derive(Clone, Copy, Debug)]
pub struct Element {
    pub kind: Kind,
    pub size: usize,
    pub big_endian: bool,
    /// Whether each value is two such numbers: its real and its imaginary part.
    pub is_complex: bool,
}

/// What stored numbers are read as: values, or indices.
pub trait Decoded: Sized {
    const IS_COMPLEX: bool = false;

    fn from_value(value: f64) -> Result<Self>;

    /// Called only for a complex type.
    fn set_imaginary(&mut self, _part: f64) {}
}

impl Decoded for f64 {
    fn from_value(value: f64) -> Result<Self> {
        Ok(value)
    }
}

impl Decoded for usize {
    fn from_value(value: f64) -> Result<Self> {
        let index = value as usize;
        ensure!(index as f64 == value, "{value} is not a valid size or index");
        Ok(index)
    }
}

impl Decoded for u32 {
    fn from_value(value: f64) -> Result<Self> {
        let index = value as u32;
        ensure!(f64::from(index) == value, "{value} is not a valid index");
        Ok(index)
    }
}

/// `read_exact`, with an error that a user can act on.
pub fn fill(reader: &mut impl Read, buffer: &mut [u8]) -> Result<()> {
    reader.read_exact(buffer).map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => anyhow!("the data end early; the file is cut or damaged"),
        _ => anyhow!(error).context("the file is damaged or unreadable"),
    })
}

pub fn bytes<const N: usize>(reader: &mut impl Read) -> Result<[u8; N]> {
    let mut buffer = [0; N];
    fill(reader, &mut buffer)?;
    Ok(buffer)
}

impl Element {
    /// Reads `count` numbers. The caller has checked that the file can hold them.
    pub fn read<T: Decoded>(self, reader: &mut impl Read, count: usize) -> Result<Vec<T>> {
        use Kind::{Float, Signed, Unsigned};
        check_room::<T>(self.is_complex)?;
        match (self.kind, self.size) {
            (Signed, 1) => self.decode(reader, count, |b| i8::from_le_bytes(b).into()),
            (Signed, 2) => self.decode(reader, count, |b| i16::from_le_bytes(b).into()),
            (Signed, 4) => self.decode(reader, count, |b| i32::from_le_bytes(b).into()),
            (Signed, 8) => self.decode(reader, count, |b| i64::from_le_bytes(b) as f64),
            (Unsigned, 1) => self.decode(reader, count, |b| u8::from_le_bytes(b).into()),
            (Unsigned, 2) => self.decode(reader, count, |b| u16::from_le_bytes(b).into()),
            (Unsigned, 4) => self.decode(reader, count, |b| u32::from_le_bytes(b).into()),
            (Unsigned, 8) => self.decode(reader, count, |b| u64::from_le_bytes(b) as f64),
            (Float, 2) => self.decode(reader, count, |b| half(u16::from_le_bytes(b))),
            (Float, 4) => self.decode(reader, count, |b| f32::from_le_bytes(b).into()),
            (Float, 8) => self.decode(reader, count, f64::from_le_bytes),
            (Float, 16) => self.decode(reader, count, |b| long_double(u128::from_le_bytes(b))),
            (_, size) => bail!("numbers of {size} bytes cannot be read; save them as float64"),
        }
    }

    fn decode<T: Decoded, const N: usize>(
        self,
        reader: &mut impl Read,
        count: usize,
        from_little_endian: impl Fn([u8; N]) -> f64,
    ) -> Result<Vec<T>> {
        const BLOCK: usize = 1 << 14;
        let mut values = memory::reserve(count)?;
        let parts = if T::IS_COMPLEX && self.is_complex { 2 } else { 1 };
        let mut buffer = vec![[0; N]; parts * count.min(BLOCK)];
        while values.len() < count {
            let block = &mut buffer[..parts * (count - values.len()).min(BLOCK)];
            fill(reader, block.as_flattened_mut())?;
            if self.big_endian {
                block.iter_mut().for_each(|number| number.reverse());
            }
            for numbers in block.chunks_exact(parts) {
                let mut value = T::from_value(from_little_endian(numbers[0]))?;
                if parts == 2 {
                    value.set_imaginary(from_little_endian(numbers[1]));
                }
                values.push(value);
            }
        }
        Ok(values)
    }
}

fn half(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let magnitude = match (bits >> 10) & 0x1f {
        0 => fraction,
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * f64::from(1u32 << (exponent - 1)),
    } / f64::from(1u32 << 24);
    if bits >> 15 == 1 { -magnitude } else { magnitude }
}

/// The file does not say which `long double` it holds. Like NumPy, assume this machine's: 80 bits
/// on x86, and IEEE quadruple precision elsewhere.
fn long_double(bits: u128) -> f64 {
    let (head, significand) = if cfg!(any(target_arch = "x86", target_arch = "x86_64")) {
        ((bits >> 64) as u16, bits as u64)
    } else {
        ((bits >> 112) as u16, (bits >> 49) as u64 | 1 << 63)
    };
    let magnitude = match i32::from(head & 0x7fff) {
        0 => 0.0,
        0x7fff if significand == 1 << 63 => f64::INFINITY,
        exponent if exponent == 0x7fff || significand >> 63 == 0 => f64::NAN,
        exponent => {
            // Two steps, as the whole power of two may lie outside f64's range.
            let power = exponent - 16383 - 63;
            significand as f64 * 2f64.powi(power / 2) * 2f64.powi(power - power / 2)
        }
    };
    if head >> 15 == 1 { -magnitude } else { magnitude }
}
