//! Lines of text in any common encoding and with any line ending, and text quoted in messages.

use std::fs::File;
use std::io::{BufRead, BufReader, Read, Seek};

use anyhow::{Result, ensure};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// Streams a file from its start, a line at a time.
pub struct Lines<'a> {
    reader: BufReader<Box<dyn Read + 'a>>,
    bytes: Vec<u8>,
    line: String,
    number: usize,
    after_return: bool,
    legacy_line: Option<usize>,
    unterminated: bool,
}

impl<'a> Lines<'a> {
    pub fn open(mut file: &'a File) -> Result<Self> {
        let mut start = Vec::new();
        file.rewind()?;
        file.take(4).read_to_end(&mut start)?;
        file.rewind()?;
        let encoding = match start[..] {
            [1..=127, 0, 1..=127, 0] => UTF_16LE,
            [0, 1..=127, 0, 1..=127] => UTF_16BE,
            _ => Encoding::for_bom(&start).map_or(UTF_8, |(encoding, _)| encoding),
        };
        let decoded: Box<dyn Read> = if encoding == UTF_8 {
            Box::new(file)
        } else {
            Box::new(DecodeReaderBytesBuilder::new().encoding(Some(encoding)).build(file))
        };
        Ok(Self {
            reader: BufReader::with_capacity(1 << 16, decoded),
            bytes: Vec::new(),
            line: String::new(),
            number: 0,
            after_return: false,
            legacy_line: None,
            unterminated: false,
        })
    }

    /// The current line, without its ending.
    pub fn line(&self) -> &str {
        &self.line
    }

    /// The current line's number, counting from 1.
    pub fn number(&self) -> usize {
        self.number
    }

    /// Moves to the next line, if there is one.
    pub fn advance(&mut self) -> Result<bool> {
        if !self.read_bytes()? {
            return Ok(false);
        }
        self.number += 1;
        self.line.clear();
        let bytes = self.bytes.strip_prefix(b"\xef\xbb\xbf").unwrap_or(&self.bytes);
        match str::from_utf8(bytes) {
            Ok(text) => self.line.push_str(text),
            Err(_) => {
                self.legacy_line.get_or_insert(self.number);
                self.line.push_str(&WINDOWS_1252.decode_without_bom_handling(bytes).0);
            }
        }
        Ok(true)
    }

    fn read_bytes(&mut self) -> Result<bool> {
        self.bytes.clear();
        if std::mem::take(&mut self.after_return) && self.reader.fill_buf()?.starts_with(b"\n") {
            self.reader.consume(1);
        }
        loop {
            let buffer = self.reader.fill_buf()?;
            if buffer.is_empty() {
                self.unterminated |= self.bytes.last().is_some_and(|byte| !byte.is_ascii_whitespace());
                return Ok(!self.bytes.is_empty());
            }
            let end = memchr::memchr3(b'\n', b'\r', 0, buffer);
            let length = end.unwrap_or(buffer.len());
            self.bytes.extend_from_slice(&buffer[..length]);
            if end.is_some() {
                ensure!(
                    buffer[length] != 0,
                    "line {}: found a zero byte; the file is not UTF-8, UTF-16 or Windows-1252 \
                     text, nor .npy, .npz or .mat",
                    self.number + 1
                );
                self.after_return = buffer[length] == b'\r';
                self.reader.consume(length + 1);
                return Ok(true);
            }
            self.reader.consume(length);
        }
    }

    /// Reports what was seen, once all lines have been read.
    pub fn add_notes(&self, notes: &mut Vec<String>) {
        if let Some(line) = self.legacy_line {
            notes.push(format!("line {line} is not UTF-8; read it as Windows-1252"));
        }
        if self.unterminated {
            notes.push(format!(
                "line {} has no line ending; if the file was cut, its last value may be too",
                self.number
            ));
        }
    }
}

/// Quotes text from a file for a message: short, and with control characters escaped.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few names, for a message.
pub fn listing(names: &[String]) -> String {
    const SHOWN: usize = 12;
    let mut shown: Vec<String> = names.iter().take(SHOWN).map(|name| excerpt(name)).collect();
    if names.len() > SHOWN {
        shown.push(format!("and {} more", names.len() - SHOWN));
    }
    shown.join(", ")
}

/// Parses a number with a decimal point, and perhaps Fortran's exponent, as in 1.5D+03.
pub fn parse_float(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        let (mantissa, exponent) = text.split_once(['D', 'd'])?;
        mantissa.contains('.').then(|| format!("{mantissa}e{exponent}").parse().ok())?
    })
}
