//! Decodes the runs of binary numbers in NumPy and MATLAB files, a block at a time.

use std::io::{ErrorKind, Read};

use anyhow::{Result, anyhow, bail, ensure};

use super::memory;
use super::scalar::check_room;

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

    /// `is_complex` says that the numbers come in pairs, which only a complex type is asked to take.
    fn append(values: &mut Vec<Self>, numbers: &[f64], is_complex: bool) -> Result<()>;
}

impl Decoded for usize {
    fn append(indices: &mut Vec<Self>, numbers: &[f64], _: bool) -> Result<()> {
        for &number in numbers {
            let index = number as usize;
            ensure!(index as f64 == number, "{number} is not a valid size or index");
            indices.push(index);
        }
        Ok(())
    }
}

impl Decoded for u32 {
    fn append(indices: &mut Vec<Self>, numbers: &[f64], _: bool) -> Result<()> {
        for &number in numbers {
            let index = number as u32;
            ensure!(f64::from(index) == number, "{number} is not a valid index");
            indices.push(index);
        }
        Ok(())
    }
}

/// `read_exact`, with an error that a user can act on.
pub fn fill(reader: &mut dyn Read, buffer: &mut [u8]) -> Result<()> {
    reader.read_exact(buffer).map_err(|error| match error.kind() {
        ErrorKind::UnexpectedEof => anyhow!("the data end early; the file is cut or damaged"),
        _ => anyhow!(error).context("the file is damaged or unreadable"),
    })
}

pub fn bytes<const N: usize>(reader: &mut dyn Read) -> Result<[u8; N]> {
    let mut buffer = [0; N];
    fill(reader, &mut buffer)?;
    Ok(buffer)
}

/// Turns little-endian numbers of one type into doubles.
type Widen = fn(&[u8], &mut [f64]);

impl Element {
    /// The numbers in a value.
    pub fn parts(self) -> usize {
        if self.is_complex { 2 } else { 1 }
    }

    /// Reads `count` values. The caller has checked that the file can hold them.
    pub fn read<T: Decoded>(self, reader: &mut dyn Read, count: usize) -> Result<Vec<T>> {
        check_room::<T>(self.is_complex)?;
        let widen = self.widening()?;
        let mut values = memory::reserve(count)?;
        self.for_each_block(reader, count, widen, &mut |numbers| {
            T::append(&mut values, numbers, self.is_complex)
        })?;
        Ok(values)
    }

    fn for_each_block(
        self,
        reader: &mut dyn Read,
        count: usize,
        widen: Widen,
        visit: &mut dyn FnMut(&[f64]) -> Result<()>,
    ) -> Result<()> {
        const BLOCK: usize = 1 << 14;
        let mut numbers = vec![0.0; self.parts() * count.min(BLOCK)];
        let mut bytes = vec![0; self.size * numbers.len()];
        for done in (0..count).step_by(BLOCK) {
            let numbers = &mut numbers[..self.parts() * (count - done).min(BLOCK)];
            let bytes = &mut bytes[..self.size * numbers.len()];
            fill(reader, bytes)?;
            if self.big_endian {
                // Backwards, the block holds little-endian numbers, last to first.
                bytes.reverse();
                widen(bytes, numbers);
                numbers.reverse();
            } else {
                widen(bytes, numbers);
            }
            visit(numbers)?;
        }
        Ok(())
    }

    fn widening(self) -> Result<Widen> {
        use Kind::{Float, Signed, Unsigned};
        Ok(match (self.kind, self.size) {
            (Signed, 1) => |from, to| widen(from, to, |b| i8::from_le_bytes(b).into()),
            (Signed, 2) => |from, to| widen(from, to, |b| i16::from_le_bytes(b).into()),
            (Signed, 4) => |from, to| widen(from, to, |b| i32::from_le_bytes(b).into()),
            (Signed, 8) => |from, to| widen(from, to, |b| i64::from_le_bytes(b) as f64),
            (Unsigned, 1) => |from, to| widen(from, to, |b| u8::from_le_bytes(b).into()),
            (Unsigned, 2) => |from, to| widen(from, to, |b| u16::from_le_bytes(b).into()),
            (Unsigned, 4) => |from, to| widen(from, to, |b| u32::from_le_bytes(b).into()),
            (Unsigned, 8) => |from, to| widen(from, to, |b| u64::from_le_bytes(b) as f64),
            (Float, 2) => |from, to| widen(from, to, |b| half(u16::from_le_bytes(b))),
            (Float, 4) => |from, to| widen(from, to, |b| f32::from_le_bytes(b).into()),
            (Float, 8) => |from, to| widen(from, to, f64::from_le_bytes),
            (Float, 16) => |from, to| widen(from, to, |b| long_double(u128::from_le_bytes(b))),
            (_, size) => bail!("numbers of {size} bytes cannot be read; save them as float64"),
        })
    }
}

fn widen<const N: usize>(bytes: &[u8], numbers: &mut [f64], decode: impl Fn([u8; N]) -> f64) {
    for (number, &stored) in numbers.iter_mut().zip(bytes.as_chunks().0) {
        *number = decode(stored);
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
