//! Two words in place of the numbers of y.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::job::wording::{excerpt, listing};

/// The two labels in the order of their characters, and 0 or 1 for each row. `place` names a row.
pub fn two_classes(
    labels: &[&str],
    place: impl Fn(usize) -> String,
    ranks: &Ranks,
) -> Result<([String; 2], Vec<f64>)> {
    // For each label, how often it occurs, and its first row.
    let mut own: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
    for (row, label) in labels.iter().enumerate() {
        own.entry(label).or_insert((0, row)).0 += 1;
    }
    let own = own.into_iter().map(|(label, (count, row))| (label.to_owned(), count, row, place(row)));
    let mut found: BTreeMap<String, (usize, usize, String)> = BTreeMap::new();
    for (label, count, row, place) in ranks.joined(own.collect())? {
        found.entry(label).or_insert((0, row, place)).0 += count;
    }
    // Of two that are as rare, the later is the likelier slip.
    let rarest = found.iter().min_by_key(|(_, (count, row, _))| (*count, Reverse(*row)));
    let (rarest, (.., place)) = rarest.ok_or_else(|| Error::invalid("found no labels"))?;
    match <[String; 2]>::try_from(Vec::from_iter(found.keys().cloned())) {
        Ok(classes) => {
            let y = labels.iter().map(|&label| f64::from(label == classes[1])).collect();
            Ok((classes, y))
        }
        Err(classes) if classes.len() == 1 => Err(Error::invalid(format!(
            "found only one class, {}, but the logistic loss needs two",
            excerpt(rarest)
        ))),
        Err(classes) => Err(Error::invalid(format!(
            "found {} classes ({}), but the logistic loss takes two; the rarest, {}, is on {place}",
            classes.len(),
            listing(&classes),
            excerpt(rarest)
        ))),
    }
}
