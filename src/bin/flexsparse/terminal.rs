//! Standard output and standard error, which may be closed, and may be a terminal.

use std::fmt::Display;
use std::io::{self, Write};

use anyhow::{Context, Result};

/// Whether a character would steer a terminal, or reorder the text around it.
pub fn is_unprintable(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Spells out the characters that must not be shown as they are.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        if is_unprintable(c) {
            shown.extend(c.escape_default());
        } else {
            shown.push(c);
        }
    }
    shown
}

/// One line on standard error, such as `note: ...`. The first rank speaks for all.
pub fn tell(label: &str, message: impl Display) {
    if crate::ranks::is_first() {
        tell_as_any_rank(label, message);
    }
}

/// The same, for what only this rank knows.
pub fn tell_as_any_rank(label: &str, message: impl Display) {
    // If standard error is closed, there is nowhere to say so.
    let _ = writeln!(io::stderr(), "{label}: {}", printable(&message.to_string()));
}

pub fn print(text: &str) -> Result<()> {
    let mut out = io::stdout().lock();
    let written = out.write_all(text.as_bytes()).and_then(|()| out.flush());
    unless_closed(written.context("cannot write to standard output"))
}

/// A reader that has closed its pipe, as `head` does, has all that it wanted.
pub fn unless_closed(written: Result<()>) -> Result<()> {
    written.or_else(|error| match error.downcast_ref::<io::Error>() {
        Some(cause) if cause.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        _ => Err(error),
    })
}
