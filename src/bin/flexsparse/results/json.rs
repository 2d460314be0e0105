//! `--json`.

use anyhow::Result;
use serde::Serialize;

use crate::terminal::is_unprintable;

pub fn line(object: &impl Serialize) -> Result<String> {
    let text = serde_json::to_string(object)?;
    let mut line = String::with_capacity(text.len() + 1);
    for c in text.chars() {
        // JSON lets the control characters above U+001F stand, but a terminal would obey them.
        match is_unprintable(c) {
            true => line += &format!("\\u{:04x}", u32::from(c)),
            false => line.push(c),
        }
    }
    Ok(line + "\n")
}
