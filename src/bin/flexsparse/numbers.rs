//! Numbers for people to read.

/// At most this many significant digits, with an exponent only where that is easier to read.
pub fn rounded(value: f64, digits: usize) -> String {
    let scientific = format!("{value:.*e}", digits - 1);
    let value = scientific.parse().ok().filter(|rounded: &f64| rounded.is_finite()).unwrap_or(value);
    if value == 0.0 {
        "0".to_owned()
    } else if (1e-3..1e7).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// A ratio of squares in decibels.
pub fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}

/// A count and its noun, such as "1 row" or "2 rows".
pub fn counted(count: impl ToString, noun: &str) -> String {
    let count = count.to_string();
    format!("{count} {noun}{}", if count == "1" { "" } else { "s" })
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
