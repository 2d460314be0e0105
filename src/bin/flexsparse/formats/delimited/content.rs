//! What kind of thing a cell holds.

use flexsparse::job::wording::excerpt;

use super::mark::{GROUPING, Mark};

const MISSING: [&str; 18] = [
    "", "NA", "N/A", "<NA>", "NaN", "NULL", "None", "missing", "-", "?", ".", "#N/A", "#DIV/0!", "#VALUE!",
    "#REF!", "#NUM!", "#NAME?", "#NULL!",
];
const CURRENCIES: [&str; 12] = ["", "$", "€", "£", "¥", "₹", "US$", "R$", "USD", "EUR", "GBP", "CHF"];
/// As long as "kg/m²" or "months". A longer word after a number is part of a name.
const LONGEST_UNIT: usize = 6;
/// In lower case. Other letters after a number may be part of a name, as in `1Fam` and `12th`.
const UNITS: &str = "g kg mg µg μg ug ng lb lbs oz t ton tons m km cm mm µm μm um nm mi mile miles ft feet in inch \
    inches yd ha sqft sqm l ml dl cl µl μl cc gal s ms µs μs ns sec secs min mins h hr hrs hour hours d day days wk \
    wks week weeks mo month months y yr yrs year years mph kph kmh mpg rpm bpm hz khz mhz ghz kb mb gb tb px v mv kv \
    a ma mah w kw mw wh kwh hp j kj cal kcal n kn pa hpa kpa mpa bar psi mmhg mol mmol ppm ppb db c f k deg pct pcs \
    mn bn usd eur gbp chf";

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    /// With either decimal mark.
    Number,
    /// A number in a form that is not read, such as `12%`, `(1.5)` or `1.5 kg`. See [`could_be_level`].
    Quantity,
    Missing,
    Word,
}

impl Content {
    pub fn of(cell: &str) -> Self {
        if is_number(cell) {
            Self::Number
        } else if MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) {
            Self::Missing
        } else if is_quantity(cell) || is_complex(cell) {
            Self::Quantity
        } else {
            Self::Word
        }
    }
}

pub fn is_number(text: &str) -> bool {
    Mark::Point.parse(text).or_else(|| Mark::Comma.parse(text)).is_some_and(|value| !value.is_nan())
}

fn is_quantity(cell: &str) -> bool {
    let Some(start) = cell.find(char::is_numeric) else { return false };
    let (before, rest) = cell.split_at(start);
    let in_number = |c: char| c.is_numeric() || c == '.' || c == ',' || GROUPING.contains(&c);
    let number = rest[..rest.find(|c| !in_number(c)).unwrap_or(rest.len())].trim_end();
    let after = &rest[number.len()..];
    let currency = before.trim_matches(|c: char| c.is_whitespace() || "(+-−.~≈".contains(c));
    let other_digits = number.chars().any(|c| c.is_numeric() && !c.is_ascii());
    if !CURRENCIES.contains(&currency) || !(is_number(number) || other_digits) {
        return false;
    }
    let unit = after.trim_start();
    // 1a, 10A3 and 1007_at are names.
    let is_code = unit == after
        && number.chars().all(|c| c.is_ascii_digit())
        && (unit.len() == 1 && unit.starts_with(char::is_alphabetic) || unit.contains(char::is_numeric));
    let is_unit = unit.chars().count() <= LONGEST_UNIT && !unit.contains([' ', '_', '-', ':', '+']);
    unit == "-" || is_unit && !is_code
}

/// Whether a [`Content::Quantity`] is a number and then letters that are no known unit, as `2Story` is.
pub fn could_be_level(quantity: &str) -> bool {
    let (number, letters) = quantity.split_at(quantity.find(char::is_alphabetic).unwrap_or(0));
    let letters = letters.to_lowercase();
    number.starts_with(|c: char| c.is_ascii_digit())
        && is_number(number.trim_end())
        && letters.chars().all(char::is_alphabetic)
        && !UNITS.split(' ').any(|unit| unit == letters)
        && !is_complex(quantity)
}

fn is_complex(cell: &str) -> bool {
    cell.trim_matches(['(', ')']).strip_suffix(['i', 'j']).is_some_and(|parts| {
        parts.contains(['+', '-', '.'])
            && parts.contains(|c: char| c.is_ascii_digit())
            && parts.chars().all(|c| c.is_ascii_digit() || "+-.eE ".contains(c))
    })
}

/// Why a cell that was not read as a number is none.
pub fn fault(cell: &str) -> String {
    let shown = excerpt(cell);
    match Content::of(cell) {
        Content::Missing if cell.is_empty() => "the cell is empty; fill it in or remove the row".to_owned(),
        Content::Missing => format!("{shown} marks a missing value; fill it in or remove the row"),
        Content::Number => format!("{shown} is not a finite number"),
        Content::Quantity if is_complex(cell) => {
            format!("{shown}: the values are complex, which text cannot be; use .npy, .npz, .mat or .mtx")
        }
        Content::Quantity => format!(
            "{shown} is not a plain number; write it as 12.5 or -12.5, \
             with no unit, currency, percent sign or brackets"
        ),
        Content::Word => format!("{shown} is not a number"),
    }
}

/// The pieces of a line whose delimiter is not known.
pub fn tokens(line: &str) -> impl DoubleEndedIterator<Item = &str> {
    line.split([',', ';', '\t', '|', ' ']).filter(|token| !token.is_empty())
}

#[cfg(test)]
mod tests {
    use super::Content;

    #[test]
    fn quantities_are_told_from_names() {
        for cell in ["12%", "$1,776.20", "(1.5)", "1.5 kg", "71kg", "8-", "-€3", "1,5 €", "22 kg/m2", "１２"]
        {
            assert!(Content::of(cell) == Content::Quantity, "{cell}");
        }
        for cell in ["1a", "10A3", "1007_at", "2024-01-05", "12:30", "18-25", "65+", "rat 1", "12 Main St"] {
            assert!(Content::of(cell) == Content::Word, "{cell}");
        }
    }
}
