//! Group labels, numbered from 0 in order of first appearance.

use std::collections::{HashMap, HashSet};
use std::fs::File;

use anyhow::{Context, Result, bail, ensure};
use flexsparse::job::wording::excerpt;

use super::delimited::{Content, Delimiter, Sample, StoredRow};
use super::text::parse_float;

/// Integers are compared by value, so that 1 and 1.0 are one group.
#[derive(PartialEq, Eq, Hash)]
enum Label {
    Integer(i64),
    Word(String),
}

pub fn from_numbers(values: &[f64]) -> Result<Vec<usize>> {
    let labels = values.iter().enumerate();
    let labels = labels.map(|(k, &value)| integer(value).with_context(|| format!("label {}", k + 1)));
    Ok(number(&labels.collect::<Result<Vec<_>>>()?))
}

pub fn from_text(file: &File, expected: usize, notes: &mut Vec<String>) -> Result<Vec<usize>> {
    Ok(number(&read_text(file, expected, notes)?))
}

/// The labels, if all are words.
pub fn words_from_text(file: &File, expected: usize, notes: &mut Vec<String>) -> Result<Option<Vec<String>>> {
    let word = |label| match label {
        Label::Word(word) => Some(word),
        Label::Integer(_) => None,
    };
    Ok(read_text(file, expected, notes)?.into_iter().map(word).collect())
}

/// The labels of a row or a column, which may have a header and row names.
fn read_text(file: &File, expected: usize, notes: &mut Vec<String>) -> Result<Vec<Label>> {
    let delimiter = Sample::read(file)?.delimiter();
    let mut rows = StoredRow::read_all(file, delimiter, notes)?;
    if delimiter == Delimiter::Spaces && rows.len() >= expected.max(2) && !has_row_names(&rows) {
        // The spaces are inside the labels.
        rows = StoredRow::read_all(file, Delimiter::None, &mut Vec::new())?;
    }
    let mut cells = match &rows[..] {
        [] => bail!("the file holds no labels"),
        [row] => cells_of(row),
        [_, row] if expected > 2 && row.len() >= expected => {
            notes.push(format!("took line {} as a header", rows[0].line));
            cells_of(row)
        }
        _ => last_column(&rows, notes)?,
    };
    let parse = |&(line, text): &(usize, &str)| label(text).with_context(|| format!("line {line}"));
    let mut labels = cells.iter().map(parse).collect::<Result<Vec<_>>>()?;

    let is_word = |label: &Label| matches!(label, Label::Word(_));
    let word_above_integers = labels.len() > 2 && is_word(&labels[0]) && !labels[1..].iter().any(is_word);
    // pandas heads an unnamed column with 0.
    let could_be_header = cells[0].1 == "0" || is_word(&labels[0]) && !labels[1..].contains(&labels[0]);
    if word_above_integers || could_be_header && labels.len() == expected + 1 {
        notes.push(format!("took {} as a header, not a label", excerpt(cells.remove(0).1)));
        labels.remove(0);
    }
    Ok(labels)
}

fn has_row_names(rows: &[StoredRow]) -> bool {
    let body = &rows[1..];
    let mut seen = HashSet::new();
    body.iter().all(|row| row.len() == 2 && seen.insert(row.cell(0)))
}

fn cells_of(row: &StoredRow) -> Vec<(usize, &str)> {
    row.cells().map(|cell| (row.line, cell)).collect()
}

fn last_column<'a>(rows: &'a [StoredRow], notes: &mut Vec<String>) -> Result<Vec<(usize, &'a str)>> {
    let width = if has_row_names(rows) { 2 } else { 1 };
    if let Some(row) = rows.iter().find(|row| row.len() > width) {
        bail!(
            "line {}: found {} cells; expected one label on each line, alone or after a unique name",
            row.line,
            row.len()
        );
    }
    if width == 2 {
        notes.push("took the first column as row names".to_owned());
    }
    Ok(rows.iter().map(|row| (row.line, row.cell(row.len() - 1))).collect())
}

fn label(text: &str) -> Result<Label> {
    ensure!(Content::of(text) != Content::Missing, "a label is missing (the cell holds {})", excerpt(text));
    match text.parse().ok() {
        Some(whole) => Ok(Label::Integer(whole)),
        None => parse_float(text).map_or_else(|| Ok(Label::Word(text.to_owned())), integer),
    }
}

fn integer(value: f64) -> Result<Label> {
    // Beyond 2^53, different integers may have been rounded to one value.
    ensure!(
        value.fract() == 0.0 && value.abs() < (1u64 << 53) as f64,
        "a numeric group label must be a whole number below 2^53, not {value}"
    );
    Ok(Label::Integer(value as i64))
}

fn number(labels: &[Label]) -> Vec<usize> {
    let mut groups = HashMap::new();
    let group_of = |label| {
        let next = groups.len();
        *groups.entry(label).or_insert(next)
    };
    labels.iter().map(group_of).collect()
}
