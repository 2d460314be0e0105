//! `--json`.

use anyhow::Result;
use serde::Serialize;

use crate::terminal::is_unprintable;

pub fn line(object: &impl Serialize) -> Result<String> {
    let text = serde_json::to_string(object)?;
    // JSON lets the control characters above U+001F stand, but a terminal would obey them.
    let escaped =
        |c: char| if is_unprintable(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() };
    Ok(text.chars().map(escaped).collect::<String>() + "\n")
}
