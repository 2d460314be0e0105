//! The Matrix Market exchange format.
//!
//! Parsed here to stream entries into compact storage, and to name the line of every fault.

use std::fs::File;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::wording::excerpt;

use super::matrix::{Allowed, Matrix, Sparse};
use super::memory;
use super::scalar::{Scalar, check_room};
use super::text::{Lines, parse_float};

struct Banner {
    coordinate: bool,
    pattern: bool,
    complex: bool,
    /// For a matrix stored as one triangle.
    mirror: Option<Mirror>,
}

#[derive(Clone, Copy, PartialEq)]
enum Mirror {
    Symmetric,
    Skew,
    Hermitian,
}

impl Mirror {
    fn image<T: Scalar>(self, value: T) -> T {
        let (real, imaginary) = value.parts();
        match self {
            Self::Symmetric => value,
            Self::Skew => T::from_parts(-real, -imaginary),
            Self::Hermitian => T::from_parts(real, -imaginary),
        }
    }

    fn check_diagonal<T: Scalar>(self, value: T) -> Result<()> {
        ensure!(
            self != Self::Skew || value.is_zero(),
            "a skew-symmetric matrix must be zero on the diagonal"
        );
        ensure!(
            self != Self::Hermitian || value.parts().1 == 0.0,
            "a Hermitian matrix must be real on the diagonal"
        );
        Ok(())
    }
}

struct Parser<'a> {
    lines: Lines<'a>,
    banner: Banner,
    allowed: Allowed,
    file_size: u64,
}

/// Whether the file starts as one of this format does.
pub fn has_banner(file: &File) -> bool {
    let Ok(mut lines) = Lines::open(file) else { return false };
    while lines.start_line().unwrap_or(false) && lines.line().trim().is_empty() {}
    let name = lines.line().trim_start().strip_prefix('%').map(|rest| rest.trim_start_matches(['%', ' ']));
    name.is_some_and(|name| name.to_lowercase().starts_with("matrixmarket"))
}

pub fn read<T: Scalar>(file: &File, allowed: Allowed, notes: &mut Vec<String>) -> Result<Matrix<T>> {
    let mut lines = Lines::open(file)?;
    while lines.advance()? && lines.line().trim().is_empty() {}
    let banner = parse_banner(lines.line()).with_context(|| format!("line {}", lines.number()))?;
    check_room::<T>(banner.complex).with_context(|| format!("line {}", lines.number()))?;
    let file_size = file.metadata()?.len();
    let mut parser = Parser { lines, banner, allowed, file_size };
    let matrix = parser.matrix().with_context(|| format!("line {}", parser.lines.number()))?;
    parser.lines.add_notes(notes);
    Ok(matrix)
}

fn parse_banner(line: &str) -> Result<Banner> {
    let lower = line.to_lowercase();
    let words: Vec<&str> = lower.split_whitespace().collect();
    let ["%%matrixmarket" | "%matrixmarket", "matrix", layout, field, symmetry] = words[..] else {
        bail!(
            "expected a banner such as \"%%MatrixMarket matrix coordinate real general\", found {}",
            excerpt(line)
        );
    };
    let coordinate = match layout {
        "coordinate" => true,
        "array" => false,
        _ => bail!("the layout {} is neither coordinate nor array", excerpt(layout)),
    };
    let pattern = match field {
        "real" | "double" | "integer" | "unsigned-integer" | "complex" => false,
        "pattern" if coordinate => true,
        _ => bail!("{} is not a type of value for the {layout} layout", excerpt(field)),
    };
    let mirror = match symmetry {
        "general" => None,
        "symmetric" => Some(Mirror::Symmetric),
        "hermitian" => Some(Mirror::Hermitian),
        "skew-symmetric" => Some(Mirror::Skew),
        _ => bail!("{} is not general, symmetric or skew-symmetric", excerpt(symmetry)),
    };
    Ok(Banner { coordinate, pattern, complex: field == "complex", mirror })
}

impl Parser<'_> {
    /// Moves to the next line that is neither blank nor a comment.
    fn advance(&mut self) -> Result<bool> {
        while self.lines.advance()? {
            let line = self.lines.line().trim_ascii_start();
            if !line.is_empty() && !line.starts_with('%') {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn words<const N: usize>(&self, meaning: &str) -> Result<[&str; N]> {
        let line = self.lines.line();
        let mut rest = line.split_ascii_whitespace();
        let words = std::array::from_fn(|_| rest.next().unwrap_or(""));
        ensure!(
            !words[N - 1].is_empty() && rest.next().is_none(),
            "expected {meaning}, found {}",
            excerpt(line)
        );
        Ok(words)
    }

    fn value(&self, word: &str) -> Result<f64> {
        let value = parse_float(word).with_context(|| format!("{} is not a number", excerpt(word)))?;
        ensure!(self.allowed.admits(value), "{} is not a finite number", excerpt(word));
        Ok(value)
    }

    fn complex<T: Scalar>(&self, real: &str, imaginary: &str) -> Result<T> {
        Ok(T::from_parts(self.value(real)?, self.value(imaginary)?))
    }

    fn array_entry<T: Scalar>(&self) -> Result<T> {
        if self.banner.complex {
            let [real, imaginary] = self.words("a real and an imaginary part")?;
            return self.complex(real, imaginary);
        }
        let [word] = self.words("one value")?;
        Ok(T::from_parts(self.value(word)?, 0.0))
    }

    fn matrix<T: Scalar>(&mut self) -> Result<Matrix<T>> {
        ensure!(self.advance()?, "the file ends before the sizes");
        let [rows, cols, entries] = if self.banner.coordinate {
            self.words("the numbers of rows, columns and entries")?
        } else {
            let [rows, cols] = self.words("the numbers of rows and columns")?;
            [rows, cols, "0"]
        };
        let (rows, cols, entries) = (size(rows)?, size(cols)?, size(entries)?);
        ensure!(rows > 0 && cols > 0, "the matrix is empty ({rows} × {cols})");
        ensure!(
            self.banner.mirror.is_none() || rows == cols,
            "a symmetric or skew-symmetric matrix must be square, not {rows} × {cols}"
        );
        let matrix = if self.banner.coordinate {
            Matrix::Sparse(self.coordinates(rows, cols, entries)?)
        } else {
            self.array(rows, cols)?
        };
        ensure!(!self.advance()?, "there are more entries than the header announces");
        Ok(matrix)
    }

    fn check_claim(&self, entries: u128, least_bytes_each: u64) -> Result<usize> {
        ensure!(
            entries <= (self.file_size / least_bytes_each).into(),
            "the header claims {entries} entries, more than {} bytes can hold; \
             the file is cut or damaged",
            self.file_size
        );
        Ok(entries.try_into()?)
    }

    fn advance_to_entry(&mut self, done: usize, count: usize) -> Result<()> {
        ensure!(self.advance()?, "the file ends after {done} of {count} entries; it is cut");
        Ok(())
    }

    fn coordinates<T: Scalar>(&mut self, rows: usize, cols: usize, count: usize) -> Result<Sparse<T>> {
        self.check_claim(count as u128, 4)?;
        memory::check_sparse(rows, cols, count)?;
        let mirror = self.banner.mirror;
        let mut stored = memory::reserve::<(u32, u32, T)>(count)?;
        let (mut above, mut below) = (false, false);
        for done in 0..count {
            self.advance_to_entry(done, count)?;
            let (row, col, value) = if self.banner.pattern {
                let [row, col] = self.words("a row and a column")?;
                (row, col, T::from_parts(1.0, 0.0))
            } else if self.banner.complex {
                let [row, col, real, imaginary] = self.words("a row, a column and two parts of a value")?;
                (row, col, self.complex(real, imaginary)?)
            } else {
                let [row, col, value] = self.words("a row, a column and a value")?;
                (row, col, T::from_parts(self.value(value)?, 0.0))
            };
            let (row, col) = (index(row, rows, "row")?, index(col, cols, "column")?);
            above |= row < col;
            below |= row > col;
            ensure!(
                mirror.is_none() || !(above && below),
                "there are entries on both sides of the diagonal; \
                 store one triangle, or write \"general\" in the banner"
            );
            mirror.filter(|_| row == col).map_or(Ok(()), |mirror| mirror.check_diagonal(value))?;
            stored.push((row, col, value));
        }
        let entries = stored.iter().flat_map(|&(row, col, value)| {
            let (row, col) = (row as usize, col as usize);
            let image = mirror.filter(|_| row != col).map(|mirror| (col, row, mirror.image(value)));
            std::iter::once((row, col, value)).chain(image)
        });
        Sparse::from_entries((rows, cols), entries)
    }

    fn array<T: Scalar>(&mut self, rows: usize, cols: usize) -> Result<Matrix<T>> {
        let mirror = self.banner.mirror;
        let skew = mirror == Some(Mirror::Skew);
        let (m, n) = (rows as u128, cols as u128);
        let count = match mirror {
            None => m * n,
            Some(_) if skew => n * (n - 1) / 2,
            Some(_) => n * (n + 1) / 2,
        };
        let count = self.check_claim(count, 2)?;
        let mut values = memory::reserve::<T>((m * n).try_into()?)?;
        let mut done = 0;
        for col in 0..cols {
            for row in 0..rows {
                let value = match mirror {
                    Some(mirror) if row < col => mirror.image(values[row * rows + col]),
                    _ if skew && row == col => T::default(),
                    _ => {
                        self.advance_to_entry(done, count)?;
                        done += 1;
                        self.array_entry()?
                    }
                };
                mirror.filter(|_| row == col).map_or(Ok(()), |mirror| mirror.check_diagonal(value))?;
                values.push(value);
            }
        }
        Matrix::dense((rows, cols), true, values)
    }
}

fn size(word: &str) -> Result<usize> {
    word.parse().ok().with_context(|| format!("{} is not a valid size", excerpt(word)))
}

fn index(word: &str, count: usize, axis: &str) -> Result<u32> {
    match word.parse::<u32>() {
        Ok(index) if (1..=count).contains(&(index as usize)) => Ok(index - 1),
        _ => bail!("the {axis} must be a whole number from 1 to {count}, not {}", excerpt(word)),
    }
}
