//! Words in place of the numbers of y.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::job::wording::{excerpt, listing};
use crate::job::{LossName, Named};

/// The labels in the order of their characters, and each row's place among them. `place` names a row.
pub fn classes(
    labels: &[&str],
    loss: LossName,
    place: impl Fn(usize) -> String,
    ranks: &Ranks,
) -> Result<(Vec<String>, Vec<f64>)> {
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
    let classes = Vec::from_iter(found.keys().cloned());
    match classes.len() {
        1 => Err(Error::invalid(format!(
            "found only one class, {}, but the {} loss needs two",
            excerpt(rarest),
            loss.name()
        ))),
        count @ 3.. if loss == LossName::Logistic => Err(Error::invalid(format!(
            "found {count} classes ({}), but the logistic loss takes two, and the multinomial more; the rarest, {}, is on {place}",
            listing(&classes),
            excerpt(rarest)
        ))),
        _ => {
            let y = labels
                .iter()
                .map(|&label| classes.partition_point(|class| **class < *label) as f64)
                .collect();
            Ok((classes, y))
        }
    }
}
