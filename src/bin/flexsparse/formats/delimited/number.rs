//! Numbers as they are written around the world, and the evidence for a file's decimal mark.

use anyhow::{Result, bail};

use super::super::text::{excerpt, parse_float};

const MISSING: [&str; 18] = [
    "", "NA", "N/A", "<NA>", "NaN", "NULL", "None", "missing", "-", "?", ".", "#N/A", "#DIV/0!", "#VALUE!",
    "#REF!", "#NUM!", "#NAME?", "#NULL!",
];

/// These can only separate thousands.
const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Number,
    Missing,
    Word,
}

impl Content {
    pub fn of(cell: &str) -> Self {
        if MISSING.iter().any(|mark| cell.eq_ignore_ascii_case(mark)) {
            Self::Missing
        } else if Mark::Point.parse(cell).or_else(|| Mark::Comma.parse(cell)).is_some() {
            Self::Number
        } else {
            Self::Word
        }
    }
}

/// A decimal mark. The other one separates thousands.
#[derive(Clone, Copy, PartialEq)]
pub enum Mark {
    Point,
    Comma,
}

impl Mark {
    pub fn parse(self, cell: &str) -> Option<f64> {
        let (decimal, thousands) = match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        };
        if (self == Self::Point || !cell.contains('.'))
            && let Some(value) = parse_float(cell)
        {
            return Some(value);
        }
        // pandas and R write indicator columns as words.
        if let Some(value) = ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)) {
            return Some(value as f64);
        }
        let cell = cell.replace('−', "-");
        let (whole, fraction) = cell.split_once(decimal).unwrap_or((&cell, "0"));
        let digits = whole.strip_prefix(['-', '+']).unwrap_or(whole);
        let separates = |c: char| c == thousands || GROUPING.contains(&c);
        if digits.contains(separates) {
            let mut groups = digits.split(separates);
            let first = groups.next()?;
            let regular = (1..=3).contains(&first.len())
                && !first.starts_with('0')
                && groups.all(|group| group.len() == 3);
            if !regular {
                return None;
            }
        } else if !cell.contains(decimal) {
            return cell.parse().ok();
        }
        if !fraction.starts_with(|c: char| c.is_ascii_digit()) {
            return None;
        }
        format!("{}.{fraction}", whole.replace(separates, "")).parse().ok()
    }
}

/// The first cell of each kind that bears on the decimal mark, with its line.
#[derive(Default)]
pub struct Evidence {
    point: Option<(usize, String)>,
    comma: Option<(usize, String)>,
    /// Like 1.234
    unsure_point: Option<(usize, String)>,
    /// Like 1,234
    unsure_comma: Option<(usize, String)>,
}

impl Evidence {
    pub fn observe(&mut self, line: usize, cell: &str) {
        let has_comma = cell.contains(',');
        if !has_comma && (self.point.is_some() || !cell.contains('.')) {
            return;
        }
        let slot = match (Mark::Point.parse(cell), Mark::Comma.parse(cell)) {
            (Some(_), None) => &mut self.point,
            (None, Some(_)) => &mut self.comma,
            (Some(_), Some(_)) if has_comma => &mut self.unsure_comma,
            (Some(_), Some(_)) => &mut self.unsure_point,
            (None, None) => return,
        };
        slot.get_or_insert_with(|| (line, cell.to_owned()));
    }

    pub fn merge(self, other: Self) -> Self {
        Self {
            point: self.point.or(other.point),
            comma: self.comma.or(other.comma),
            unsure_point: self.unsure_point.or(other.unsure_point),
            unsure_comma: self.unsure_comma.or(other.unsure_comma),
        }
    }

    /// Semicolons between cells hint at a country where 1.234 may be a whole number.
    pub fn decide(&self, semicolons: bool, notes: &mut Vec<String>) -> Result<Mark> {
        let show = |(line, cell): &(usize, String)| format!("{} on line {line}", excerpt(cell));
        let (mark, grouped) = match (&self.point, &self.comma, &self.unsure_comma) {
            (Some(point), Some(comma), _) => bail!(
                "{} has a decimal point but {} has a decimal comma; use one kind throughout",
                show(point),
                show(comma)
            ),
            (Some(_), None, grouped) => (Mark::Point, grouped),
            (None, Some(_), _) => (Mark::Comma, &self.unsure_point),
            (None, None, Some(unsure)) => bail!(
                "the comma in {} may mark decimals or thousands, and no other cell tells which; \
                 save the file with decimal points and no thousands separators",
                show(unsure)
            ),
            (None, None, None) => {
                if let Some(unsure) = self.unsure_point.as_ref().filter(|_| semicolons) {
                    notes.push(format!("took the point in {} as a decimal point", show(unsure)));
                }
                (Mark::Point, &None)
            }
        };
        if let Some(cell) = grouped {
            notes.push(format!("took the mark in {} as a thousands separator", show(cell)));
        }
        Ok(mark)
    }
}

/// Why a cell that does not parse is no number.
pub fn fault(cell: &str) -> String {
    let shown = excerpt(cell);
    let inner = cell.trim_matches(['(', ')']);
    let complex = inner.ends_with(['i', 'j'])
        && inner.contains(|c: char| c.is_ascii_digit())
        && inner[..inner.len() - 1].chars().all(|c| c.is_ascii_digit() || "+-.eE ".contains(c));
    if cell.is_empty() {
        "the cell is empty; fill it in or remove the row".to_owned()
    } else if Content::of(cell) == Content::Missing {
        format!("{shown} marks a missing value; fill it in or remove the row")
    } else if complex {
        format!("{shown}: {}", super::super::binary::COMPLEX)
    } else {
        format!("{shown} is not a number; only the header and the first column may hold text")
    }
}

pub fn is_number(text: &str) -> bool {
    Content::of(text) == Content::Number
}

/// The pieces of a line whose delimiter is not known.
pub fn tokens(line: &str) -> impl DoubleEndedIterator<Item = &str> {
    line.split([',', ';', '\t', '|', ' ']).filter(|token| !token.is_empty())
}
