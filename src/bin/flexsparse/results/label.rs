//! Names of columns, short and safe to show.

use flexsparse::job::{Effect, Outcome};

use crate::terminal::printable;

const LONGEST: usize = 48;

/// That of the coefficient at this position.
pub fn label(outcome: &Outcome, position: usize) -> String {
    let name = outcome.names.as_ref().map(|names| names[position].as_str());
    let noun = if outcome.signal.wavelet.is_some() { "wavelet" } else { "column" };
    shortened(name).unwrap_or_else(|| format!("{noun} {}", position + 1))
}

pub fn of_effect(effect: &Effect) -> String {
    shortened(effect.name.as_deref()).unwrap_or_else(|| format!("column {}", effect.column))
}

/// `None` for a name that is absent or empty.
pub fn shortened(name: Option<&str>) -> Option<String> {
    let name = name.filter(|name| !name.is_empty())?;
    Some(match name.char_indices().nth(LONGEST) {
        Some((end, _)) => printable(&name[..end]) + "…",
        None => printable(name),
    })
}
