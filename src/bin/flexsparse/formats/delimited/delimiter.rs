//! Chooses the delimiter from the first lines of a file.

use std::fs::File;

use anyhow::{Result, bail, ensure};

use super::super::text::Lines;
use super::Wanted;
use super::cell::Delimiter;
use super::content::{Content, is_number, tokens};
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
        let numeric: Vec<&str> = match all.clone().next_back().filter(ends_in_number) {
            Some(_) => all.clone().filter(ends_in_number).collect(),
            None => all.clone().filter(|line| tokens(line).any(is_number)).collect(),
        };
        if numeric.is_empty() { all.collect() } else { numeric }
    }

    /// For a file of numbers, where a comma may also be a decimal mark.
    pub fn choose_delimiter(&self, wanted: Wanted, notes: &mut Vec<String>) -> Result<Delimiter> {
        ensure!(
            2 * self.lines.iter().filter(|line| is_libsvm(line)).count() <= self.lines.len(),
            "this is libsvm (svmlight) text, which is not read; load it with scikit-learn's \
             load_svmlight_file, and save the matrix with scipy.sparse.save_npz and the labels with numpy.save"
        );
        // Under a header of one name, spaces and commas lie within the cells.
        if let (Wanted::Table(keys), [header, below @ ..]) = (wanted, &self.lines[..])
            && keys.matches(header)
            && !below.iter().any(|line| tokens(line).any(|cell| keys.matches(cell)))
            && !below.iter().any(|line| line.contains([';', '\t', '|']) || line.matches(',').count() > 1)
        {
            return Ok(Delimiter::None);
        }
        let delimiter = self.delimiter();
        if delimiter != Delimiter::Char(',') {
            return Ok(delimiter);
        }
        match (self.commas(), wanted) {
            (Commas::Separate, _) => Ok(delimiter),
            (Commas::NumberedPairs, Wanted::Vector(_)) => bail!(
                "each line may be a row number and a value, or one number with a decimal comma; \
                 add the header \"name,value\" for the first, or use decimal points for the second"
            ),
            (Commas::Decimal, _)
            | (Commas::Pairs, Wanted::Vector(_))
            | (Commas::OnePair, Wanted::Vector(Some(1))) => {
                notes.push("read one column with decimal commas, not two columns of integers".to_owned());
                Ok(Delimiter::None)
            }
            _ => {
                notes.push("read two columns of integers, not one column with decimal commas".to_owned());
                Ok(delimiter)
            }
        }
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
        if most(&|line| separates(line, ';')) {
            Delimiter::Char(';')
        } else if most(&is_tab_separated) {
            Delimiter::Char('\t')
        } else if most(&|line| separates(line, '|')) {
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
    fn commas(&self) -> Commas {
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
enum Commas {
    Separate,
    Decimal,
    /// Every line may be two integers or one decimal number.
    Pairs,
    /// The same, and the first integers count the lines.
    NumberedPairs,
    /// The same, on a single line.
    OnePair,
}

/// A delimiter that leaves every number glued to text lies within a cell, as in `red;blue,1.5`.
fn separates(line: &str, delimiter: char) -> bool {
    let is_value = |cell: &str| Content::of(cell.trim()) != Content::Word;
    line.contains(delimiter)
        && (line.split(delimiter).any(is_value) || !line.split(',').skip(1).any(is_value))
}

/// Such as `1 3:0.5 7:-2`.
fn is_libsvm(line: &str) -> bool {
    let is_entry = |word: &str| {
        word.split_once(':')
            .is_some_and(|(index, value)| (is_number(index) || index == "qid") && is_number(value))
    };
    let words: Vec<&str> = line.split_ascii_whitespace().take_while(|word| *word != "#").take(4).collect();
    words.len() > 1 && is_number(words[0]) && words[1..].iter().all(|word| is_entry(word))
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
