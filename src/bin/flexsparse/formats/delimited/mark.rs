//! Numbers as they are written around the world, and the evidence for a file's decimal mark.

use anyhow::{Result, bail};
use flexsparse::job::wording::excerpt;

use super::super::text::parse_float;

/// These can only separate thousands.
pub const GROUPING: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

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
        if cell.is_empty() || cell.starts_with(char::is_alphabetic) {
            return None;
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
        let is_news = match has_comma {
            true => self.comma.is_none() || cell.contains('.'),
            false => self.point.is_none() && cell.contains('.'),
        };
        if !is_news {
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

    pub fn has_decimal_comma(&self) -> bool {
        self.comma.is_some()
    }

    /// Refuses cells that disagree or leave the mark open. Semicolons between cells hint at a country
    /// where 1.234 may be a whole number.
    pub fn check(&self, semicolons: bool, notes: &mut Vec<String>) -> Result<()> {
        let show = |(line, cell): &(usize, String)| format!("{} on line {line}", excerpt(cell));
        let grouped = match (&self.point, &self.comma, &self.unsure_comma) {
            (Some(point), Some(comma), _) => bail!(
                "{} has a decimal point but {} has a decimal comma; use one kind throughout",
                show(point),
                show(comma)
            ),
            (Some(_), None, grouped) => grouped,
            (None, Some(_), _) => &self.unsure_point,
            (None, None, Some(unsure)) => bail!(
                "the comma in {} may mark decimals or thousands, and no other cell tells which; \
                 save the file with decimal points and no thousands separators",
                show(unsure)
            ),
            (None, None, None) => {
                if let Some(unsure) = self.unsure_point.as_ref().filter(|_| semicolons) {
                    notes.push(format!("took the point in {} as a decimal point", show(unsure)));
                }
                &None
            }
        };
        notes.extend(
            grouped.iter().map(|cell| format!("took the mark in {} as a thousands separator", show(cell))),
        );
        Ok(())
    }
}
