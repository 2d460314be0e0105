//! Two words in place of the numbers of y.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use anyhow::{Context, Result, bail};

use super::super::delimited::{Grid, Reading};
use super::super::text::{excerpt, listing};
use super::{Columns, category};

pub struct Classes {
    /// In the order of their characters.
    pub labels: [String; 2],
    /// 0 or 1, for each word.
    pub y: Vec<f64>,
}

impl Classes {
    /// Each word comes with its line.
    pub fn of<'a>(words: impl Iterator<Item = (usize, &'a str)>) -> Result<Self> {
        let words: Vec<(usize, String)> = words.map(|(line, word)| (line, category::level(word))).collect();
        // For each label, how often it occurs, and its first line.
        let mut found: BTreeMap<&String, (usize, usize)> = BTreeMap::new();
        for (line, word) in &words {
            found.entry(word).or_insert((0, *line)).0 += 1;
        }
        let labels: Vec<String> = found.keys().map(|&label| label.clone()).collect();
        // Of two that are as rare, the later is the likelier slip.
        let rarest = found.iter().min_by_key(|(_, (count, line))| (*count, Reverse(*line)));
        let (rarest, &(_, line)) = rarest.context("found no labels")?;
        match <[String; 2]>::try_from(labels) {
            Ok(labels) => {
                let y = words.iter().map(|(_, word)| f64::from(*word == labels[1])).collect();
                Ok(Self { labels, y })
            }
            Err(labels) if labels.len() == 1 => {
                bail!("found only one class, {}, but the logistic loss needs two", excerpt(rarest))
            }
            Err(labels) => bail!(
                "found {} classes ({}), but the logistic loss takes two; the rarest, {}, is on line {line}",
                labels.len(),
                listing(&labels),
                excerpt(rarest)
            ),
        }
    }
}

impl Columns<'_> {
    /// If the target holds words, writes 0 and 1 into the grid for them, and gives the two.
    pub(super) fn encode_classes(&mut self, grid: &mut Grid, kept: &[bool]) -> Result<Option<[String; 2]>> {
        let Some(target) = self.target.filter(|&target| self.readings[target] == Reading::Text) else {
            return Ok(None);
        };
        let cells = || grid.texts(target).filter(|&(row, _)| kept[row]);
        let rows: Vec<usize> = cells().map(|(row, _)| row).collect();
        let words = cells().map(|(row, cell)| (grid.line(row), cell.text));
        let Classes { labels, y } = Classes::of(words).with_context(|| self.title(target))?;
        for (row, class) in rows.into_iter().zip(y) {
            grid.values[row * grid.width + target] = class;
        }
        self.readings[target] = Reading::NumbersOrText;
        Ok(Some(labels))
    }
}
