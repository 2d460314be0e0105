//! Chooses the delimiter from the first lines of a file.

use std::fs::File;

use anyhow::Result;

use super::super::text::Lines;
use super::cell::Delimiter;
use super::number::{is_number, tokens};
use super::rows::{comment, declared_delimiter};

const MAX_LINES: usize = 200;
/// The start of a line is enough to tell its delimiter.
const MAX_CHARS: usize = 2000;

/// Lines that are neither blank nor comments, with each quoted cell reduced to `0` or `q`.
pub struct Sample {
    declared: Option<char>,
    lines: Vec<String>,
}

impl Sample {
    pub fn read(file: &File) -> Result<Self> {
        let mut source = Lines::open(file)?;
        let (mut declared, mut lines) = (None, Vec::new());
        while lines.len() < MAX_LINES && source.start_line()? {
            let line = source.line();
            if source.number() == 1 {
                declared = declared_delimiter(line);
            }
            if !line.trim().is_empty() && comment(line).is_none() {
                let start: String = line.trim_matches(' ').chars().take(MAX_CHARS).collect();
                lines.push(mask_quotes(&start));
            }
        }
        Ok(Self { declared, lines })
    }

    /// The lines that get a vote. A title or a header may hold any punctuation.
    fn voters(&self) -> Vec<&str> {
        let all = self.lines.iter().map(String::as_str);
        let ends_in_number = |line: &&str| tokens(line).next_back().is_some_and(is_number);
        let numeric: Vec<&str> = all.clone().filter(ends_in_number).collect();
        if numeric.is_empty() { all.collect() } else { numeric }
    }

    pub fn delimiter(&self) -> Delimiter {
        if let Some(declared) = self.declared {
            return Delimiter::Char(declared);
        }
        let voters = self.voters();
        let most = |test: &dyn Fn(&str) -> bool| {
            let votes = voters.iter().filter(|line| test(line)).count();
            // In a tie, a title is the likelier odd one out.
            2 * votes > voters.len()
                || 2 * votes == voters.len() && voters.last().is_some_and(|line| test(line))
        };
        if most(&|line| line.contains(';')) {
            Delimiter::Char(';')
        } else if most(&is_tab_separated) {
            Delimiter::Char('\t')
        } else if most(&|line| line.contains('|')) {
            Delimiter::Char('|')
        } else if most(&|line| line.contains(',') && !is_spaced_numbers(line)) {
            Delimiter::Char(',')
        } else if most(&|line| line.trim().contains([' ', '\t'])) {
            Delimiter::Spaces
        } else {
            Delimiter::None
        }
    }

    /// Whether lines such as `8,42` can be one column with decimal commas, as well as two columns.
    pub fn commas(&self) -> Commas {
        let start = self.lines.iter().position(|line| is_number(line.trim()));
        let Some(start) = start else {
            return Commas::Separate;
        };
        let (above, body) = self.lines.split_at(start);
        let two_names = |line: &String| line.contains(',') && !line.contains(", ");
        let single = |line: &String| {
            let line = line.trim();
            line.matches(',').count() <= 1 && !line.contains('.') && (is_number(line) || !line.contains(','))
        };
        if self.declared.is_some() || above.last().is_some_and(two_names) || !body.iter().all(single) {
            return Commas::Separate;
        }
        let pairs: Vec<_> = body.iter().filter_map(|line| line.trim().split_once(',')).collect();
        // No program writes the integers -0 or 05.
        let decimal = |&(whole, fraction): &(&str, &str)| {
            whole == "-0" || fraction.len() > 1 && fraction.starts_with('0')
        };
        let counts_from = |first: usize| {
            pairs.len() == body.len()
                && pairs.iter().zip(first..).all(|((whole, _), k)| whole.parse() == Ok(k))
        };
        if pairs.iter().any(decimal) {
            Commas::Decimal
        } else if body.len() == 1 {
            Commas::OnePair
        } else if counts_from(0) || counts_from(1) {
            Commas::NumberedPairs
        } else {
            Commas::Pairs
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Commas {
    Separate,
    Decimal,
    /// Every line may be two integers or one decimal number.
    Pairs,
    /// The same, and the first integers count the lines.
    NumberedPairs,
    /// The same, on a single line.
    OnePair,
}

/// Tabs beside another delimiter, or around a line that has one, are padding.
fn is_tab_separated(line: &str) -> bool {
    let inner = line.trim();
    let beside_empty_cell = line.contains('\t') && !inner.contains([',', '|', ' ']);
    inner.contains('\t') && !inner.contains(",\t") || beside_empty_cell
}

/// Whether the commas in a line such as `1,5 2,5` lie within numbers.
fn is_spaced_numbers(line: &str) -> bool {
    let words: Vec<&str> = line.split_ascii_whitespace().collect();
    // The first word may be a row name, and the sample may have cut the last.
    let numbers = match words[..] {
        [first, second] => (first == "q" || is_number(first)) && is_number(second),
        [_, second, third] => is_number(second) && is_number(third),
        [_, ref inner @ .., _] => inner.iter().all(|word| is_number(word)),
        _ => false,
    };
    numbers && line.matches(',').count() <= words.len()
}

fn mask_quotes(line: &str) -> String {
    let pieces: Vec<&str> = line.split('"').collect();
    // An odd quote is an inch mark, or opens a cell that goes on below.
    if pieces.len().is_multiple_of(2) && line.chars().count() < MAX_CHARS {
        return line.to_owned();
    }
    let masked = pieces.iter().enumerate().map(|(k, &piece)| match k % 2 {
        0 => piece,
        _ if is_number(piece.trim()) => "0",
        _ => "q",
    });
    masked.collect()
}
