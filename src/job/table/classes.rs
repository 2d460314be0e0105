//! Words in place of the numbers of y.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::job::loss::Response;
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
    let all = ranks.joined(own.collect())?;
    // The same over all ranks, with the first of `all` that has the label.
    let mut found: BTreeMap<&str, (usize, usize)> = BTreeMap::new();
    for (k, (label, count, ..)) in all.iter().enumerate() {
        found.entry(label).or_insert((0, k)).0 += count;
    }
    // Of two that are as rare, the later is the likelier slip.
    let rarest = found.values().min_by_key(|&&(count, k)| (count, Reverse(all[k].2)));
    let (rarest, .., place) = &all[rarest.ok_or_else(|| Error::invalid("found no labels"))?.1];
    let classes = Vec::from_iter(found.keys().map(|&label| label.to_owned()));
    let (rarest, name) = (excerpt(rarest), loss.name());
    match classes.len() {
        1 => Err(Error::invalid(format!("found only one class, {rarest}, but the {name} loss needs two"))),
        count @ 3.. if loss.profile().response == Response::TwoClasses => Err(Error::invalid(format!(
            "found {count} classes ({}), but the {name} loss takes two, and the multinomial more; the rarest, {rarest}, is on {place}",
            listing(&classes)
        ))),
        _ => {
            let code = |&label: &&str| classes.partition_point(|class| **class < *label) as f64;
            let y = labels.iter().map(code).collect();
            Ok((classes, y))
        }
    }
}
