//! Turns bytes into text.

use std::io::{self, BufRead, BufReader, Read, Seek};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// Streams the bytes from their start as UTF-8, and names their encoding if that was a guess.
/// What is taken for UTF-8 passes unchecked.
pub fn decode<R: Read + Seek>(mut bytes: R) -> io::Result<(impl Read, Option<&'static Encoding>)> {
    bytes.rewind()?;
    let mut reader = BufReader::new(&mut bytes);
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    // The detector is quick on ASCII and slow after it, so it gets two buffers from there on.
    let mut buffers = if Encoding::for_bom(reader.fill_buf()?).is_some() { 0 } else { 2 };
    while buffers > 0 {
        let length = reader.fill_buf()?.len();
        buffers -= usize::from(detector.feed(reader.buffer(), length == 0));
        reader.consume(length);
        if length == 0 {
            break;
        }
    }
    // A western domain makes Windows-1252 the first choice, as a few accents tell little.
    let guess = Some(detector.guess(Some(b"uk"), Utf8Detection::Allow)).filter(|&guess| guess != UTF_8);
    bytes.rewind()?;
    let text =
        DecodeReaderBytesBuilder::new().encoding(guess).utf8_passthru(true).strip_bom(true).build(bytes);
    Ok((text, guess))
}
