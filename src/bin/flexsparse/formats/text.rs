//! Lines of text in any common encoding and with any line ending.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};

use anyhow::{Result, anyhow, ensure};
use encoding_rs::Encoding;

use super::encoding::decode;

/// Lines longer than this many bytes are read in pieces.
pub(super) const PIECE: usize = 1 << 16;

/// Streams a file from its start, a line or a piece of a line at a time.
pub struct Lines<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    bytes: Vec<u8>,
    line: String,
    number: usize,
    cut: bool,
    after_return: bool,
    guessed_encoding: Option<&'static Encoding>,
    unterminated: bool,
}

impl<'a> Lines<'a> {
    pub fn open(file: &'a File) -> Result<Self> {
        let (text, guessed_encoding) = decode(file)?;
        Ok(Self {
            reader: BufReader::with_capacity(PIECE, Box::new(text)),
            bytes: Vec::new(),
            line: String::new(),
            number: 0,
            cut: false,
            after_return: false,
            guessed_encoding,
            unterminated: false,
        })
    }

    /// What is held of the current line, without its ending.
    pub fn line(&self) -> &str {
        &self.line
    }

    /// The current line's number, counting from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Whether the current line goes on beyond what is held.
    pub fn is_cut(&self) -> bool {
        self.cut
    }

    /// Moves to the next line, if there is one, and holds all of it.
    pub fn advance(&mut self) -> Result<bool> {
        let found = self.start_line()?;
        self.hold_whole_line()?;
        Ok(found)
    }

    pub fn hold_whole_line(&mut self) -> Result<()> {
        while self.cut {
            self.append_piece()?;
        }
        Ok(())
    }

    /// Moves to the next line, if there is one, and holds enough of it to tell whether it is blank.
    pub fn start_line(&mut self) -> Result<bool> {
        while self.cut {
            self.line.clear();
            self.append_piece()?;
        }
        self.line.clear();
        let found = self.append_line()?;
        while self.cut && self.line.trim_start().is_empty() {
            self.read_on(0)?;
        }
        Ok(found)
    }

    /// Drops the first `used` bytes and reads on. Past the line's end, that adds `\n` and the start
    /// of the next line, if there is one.
    pub fn read_on(&mut self, used: usize) -> Result<bool> {
        self.line.drain(..used);
        if !self.cut {
            self.line.push('\n');
            return self.append_line();
        }
        // Doubling keeps the work linear for a caller that scans the text again each time.
        let enough = 2 * self.line.len();
        while self.cut && self.line.len() <= enough {
            self.append_piece()?;
        }
        Ok(true)
    }

    fn append_line(&mut self) -> Result<bool> {
        if std::mem::take(&mut self.after_return) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        if self.reader.fill_buf()?.is_empty() {
            return Ok(false);
        }
        self.number += 1;
        self.append_piece()?;
        Ok(true)
    }

    fn append_piece(&mut self) -> Result<()> {
        self.cut = self.read_bytes()?;
        self.line.push_str(str::from_utf8(&self.bytes).map_err(|_| {
            anyhow!("line {} is not UTF-8, as the text above it is; save the file as UTF-8", self.number)
        })?);
        Ok(())
    }

    /// Reads one piece, and tells whether the line goes on.
    fn read_bytes(&mut self) -> Result<bool> {
        self.bytes.clear();
        loop {
            let buffer = self.reader.fill_buf()?;
            let Some(&next) = buffer.first() else {
                self.unterminated |= self.bytes.last().is_some_and(|byte| !byte.is_ascii_whitespace());
                return Ok(false);
            };
            let room = PIECE.saturating_sub(self.bytes.len());
            // Half a character would not be valid UTF-8.
            let within_character = next & 0xc0 == 0x80;
            if room == 0 && !within_character {
                return Ok(true);
            }
            let buffer = &buffer[..room.clamp(1, buffer.len())];
            let end = memchr::memchr3(b'\n', b'\r', 0, buffer);
            let length = end.unwrap_or(buffer.len());
            self.bytes.extend_from_slice(&buffer[..length]);
            if end.is_some() {
                ensure!(
                    buffer[length] != 0,
                    "line {}: found a zero byte; the file is neither text nor .npy, .npz or .mat, \
                     or is UTF-16 without a byte-order mark",
                    self.number
                );
                self.after_return = buffer[length] == b'\r';
                self.reader.consume(length + 1);
                return Ok(false);
            }
            self.reader.consume(length);
        }
    }

    /// Reports what was seen, once all lines have been read.
    pub fn add_notes(&self, notes: &mut Vec<String>) {
        if let Some(encoding) = self.guessed_encoding {
            notes.push(format!("the text is not UTF-8; read it as {}", encoding.name()));
        }
        if self.unterminated {
            notes.push(format!(
                "line {} has no line ending; if the file was cut, its last value may be too",
                self.number
            ));
        }
    }
}

/// Parses a number with a decimal point, and perhaps Fortran's exponent, as in 1.5D+03.
pub fn parse_float(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let (mantissa, exponent) = text.split_once(['D', 'd'])?;
        mantissa.contains('.').then(|| format!("{mantissa}e{exponent}").parse().ok())?
    })
}
