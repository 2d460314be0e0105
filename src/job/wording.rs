//! Numbers and names as a job's messages spell them, for a program that adds its own.

/// At most this many significant digits, with an exponent only where that is easier to read.
pub fn rounded(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits.saturating_sub(1));
    let value = scientific.parse().ok().filter(|rounded: &f64| rounded.is_finite()).unwrap_or(value);
    if value == 0.0 {
        "0".to_owned()
    } else if (1e-3..1e7).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// A count and its noun, such as "1 row" or "2 rows".
pub fn counted(count: impl ToString, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
}

/// A user's text in quotes, cut short if it is long.
pub fn excerpt(text: &str) -> String {
    match text.char_indices().nth(60) {
        Some((end, _)) => format!("{:?}…", &text[..end]),
        None => format!("{text:?}"),
    }
}

/// The first few names.
pub fn listing(names: &[String]) -> String {
    const SHOWN: usize = 12;
    let mut shown: Vec<String> = names.iter().take(SHOWN).map(|name| excerpt(name)).collect();
    if names.len() > SHOWN {
        shown.push(format!("and {} more", names.len() - SHOWN));
    }
    shown.join(", ")
}

/// An amount of memory.
pub fn bytes(count: u128) -> String {
    let megabytes = count as f64 / 1e6;
    if megabytes < 1e3 { format!("{megabytes:.0} MB") } else { format!("{:.1} GB", megabytes / 1e3) }
}

/// The refusal of `what`, which needs more bytes than the limit.
pub fn lack_of_memory(what: &str, needed: u128, limit: u64) -> String {
    format!(
        "{what} would need at least {} of memory, but only {} can be had",
        bytes(needed),
        bytes(limit.into())
    )
}

#[cfg(test)]
mod tests {
    use super::rounded;

    #[test]
    fn rounds_to_significant_digits() {
        let cases =
            [(1234.5678, "1234.57"), (0.5, "0.5"), (-0.0, "0"), (-2.5e-9, "-2.5e-9"), (9_999_999.9, "1e7")];
        for (value, text) in cases {
            assert_eq!(rounded(value, 6), text);
        }
        assert_eq!(rounded(f64::INFINITY, 3), "inf");
    }
}
