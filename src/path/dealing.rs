//! Deals the rows into folds, so that no row gives away another that is held out.
//!
//! Rows with equal A are usually replicates: separate draws, each a fair test of the others. They are dealt
//! singly, which a table with few distinct rows depends on. Two kinds are not separate draws, and stay together:
//!
//! - **Copies**, which have the same y too. One in the training rows would reward learning it by heart.
//! - **Tallies**, a weighted row for each outcome. With the successes held out, the training rows would have only failures.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashSet};

use super::CrossValidation;
use super::rows::Rows;
use crate::error::{Error, Result};
use crate::kernel::{order_by, sort_by_score};
use crate::random::Random;

/// Where the rows of A occur more often than this on average, they are the cells of a table and no copies.
const MOST_COPIES: usize = 10;

/// The folds of some data.
pub(super) struct Deal {
    pub count: usize,
    /// The fold of each row, of all ranks.
    pub fold_of: Vec<usize>,
    /// Whether one fold holds a whole class. It cannot be fitted, so no score sees that class.
    pub misses_a_class: bool,
}

impl Deal {
    /// The rank's own rows with weight that a fold holds out, and the others.
    pub fn split(&self, data: &dyn Rows, fold: usize) -> (Vec<usize>, Vec<usize>) {
        let fold_of = &self.fold_of[data.design().first_row()..];
        let counted = (0..data.count()).filter(|&row| data.weight(row) > 0.0);
        counted.partition(|&row| fold_of[row] == fold)
    }

    /// The same, or `None` if the fold cannot give a score.
    pub fn scorable_split(&self, data: &dyn Rows, fold: usize) -> Option<(Vec<usize>, Vec<usize>)> {
        let (ranks, (held_out, training)) = (data.design().ranks(), self.split(data, fold));
        (ranks.any(!held_out.is_empty())
            && ranks.any(!training.is_empty())
            && data.check_fold(&training).is_ok())
        .then_some((held_out, training))
    }
}

/// What dealing needs to know of a row.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
struct Row {
    weight: f64,
    class: usize,
}

impl CrossValidation {
    pub(super) fn deal(&self, data: &dyn Rows) -> Result<Deal> {
        let (ranks, rows) = (data.design().ranks(), rows_of_all_ranks(data)?);
        let keys =
            if self.labelled.is_some() { Vec::new() } else { ranks.joined(ranks.agreed(data.keys())?)? };
        let fold_of = self.assign(&rows, &leaders(&rows, &keys, self.folds))?;
        let mut deal = Deal { count: self.folds, fold_of, misses_a_class: false };
        let skipped: Vec<usize> =
            (0..self.folds).filter(|&fold| deal.scorable_split(data, fold).is_none()).collect();
        if data.needs_every_fold() {
            let too_rare = |error: Error| {
                let cause =
                    error.argument().map_or(error.to_string(), |bad| format!("one fold {}", bad.complaint));
                Error::invalid(format!("a class is too rare for cross-validation: {cause}"))
            };
            skipped
                .iter()
                .try_for_each(|&fold| data.check_fold(&deal.split(data, fold).1))
                .map_err(too_rare)?;
        }
        if skipped.len() + 2 > self.folds {
            return Err(Error::invalid(
                "cross-validation needs 2 folds that hold out rows with weight, and leave both classes to fit",
            ));
        }
        deal.misses_a_class =
            skipped.into_iter().any(|fold| data.check_fold(&deal.split(data, fold).1).is_err());
        Ok(deal)
    }

    /// The fold of each row, were no rows kept together.
    pub(super) fn deal_singly(&self, data: &dyn Rows) -> Result<Vec<usize>> {
        let rows = rows_of_all_ranks(data)?;
        self.assign(&rows, &Vec::from_iter(0..rows.len()))
    }

    /// The fold of each row, which is that of its leader.
    fn assign(&self, rows: &[Row], leader_of: &[usize]) -> Result<Vec<usize>> {
        let folds = self.folds;
        if let Some(fold_of) = &self.labelled {
            let (labels, rows) = (fold_of.len(), rows.len());
            let complaint =
                || format!("cross-validation has {labels} fold labels, but there are {rows} rows");
            return (labels == rows).then(|| fold_of.clone()).ok_or_else(|| Error::invalid(complaint()));
        }
        let mut sizes = vec![0; rows.len()];
        (0..rows.len()).filter(|&row| rows[row].weight > 0.0).for_each(|row| sizes[leader_of[row]] += 1);
        let dealt: Vec<usize> = (0..rows.len()).filter(|&row| sizes[row] > 0).collect();
        if dealt.len() < folds {
            let rows = dealt.len();
            return Err(Error::invalid(format!(
                "cross-validation has {folds} folds, but there are only {rows} rows"
            )));
        }
        let mut class_of = vec![usize::MAX; rows.len()];
        rows.iter()
            .zip(leader_of)
            .for_each(|(row, &leader)| class_of[leader] = row.class.min(class_of[leader]));
        let mut loads: BinaryHeap<_> = (0..folds).map(|fold| Reverse((0, fold))).collect();
        let mut emptiest = |size: usize| {
            let Reverse((load, fold)) = loads.pop().unwrap_or_default();
            loads.push(Reverse((load + size, fold)));
            fold
        };
        let (mut random, mut fold_of) = (Random::new(self.seed), vec![0; rows.len()]);
        let mut classes: Vec<usize> = dealt.iter().map(|&row| class_of[row]).collect();
        classes.sort_unstable();
        classes.dedup();
        for class in classes {
            let of_class = dealt.iter().copied().filter(|&row| class_of[row] == class);
            let (singles, mut sets): (Vec<usize>, Vec<usize>) = of_class.partition(|&row| sizes[row] == 1);
            // The large go first, so that the small can even the folds out.
            random.shuffle(&mut sets);
            sort_by_score(&mut sets, |&row| -(sizes[row] as f64));
            sets.into_iter().for_each(|row| fold_of[row] = emptiest(sizes[row]));
            let mut places: Vec<usize> = singles.iter().map(|_| emptiest(1)).collect();
            random.shuffle(&mut places);
            singles.into_iter().zip(places).for_each(|(row, fold)| fold_of[row] = fold);
        }
        Ok(leader_of.iter().map(|&leader| fold_of[leader]).collect())
    }
}

/// Every rank deals all rows, so the folds are those of a single process.
fn rows_of_all_ranks(data: &dyn Rows) -> Result<Vec<Row>> {
    let row = |row: usize| Row { weight: data.weight(row), class: data.class_of(row) };
    data.design().ranks().joined((0..data.count()).map(row).collect())
}

/// For each row, the first of those that it stays with. `keys` has the hashes of each row of A and of y, or none.
fn leaders(rows: &[Row], keys: &[[u64; 2]], folds: usize) -> Vec<usize> {
    let mut leader_of = Vec::from_iter(0..rows.len());
    let mut counted = order_by(keys.len(), &|i, j| keys[i][0].cmp(&keys[j][0]));
    counted.retain(|&row| rows[row].weight > 0.0);
    let patterns = || counted.chunk_by(|&i, &j| keys[i][0] == keys[j][0]);
    let repeated: Vec<&[usize]> = patterns().filter(|pattern| pattern.len() > 1).collect();
    if repeated.is_empty() || patterns().count() < folds {
        return leader_of;
    }
    let outcomes = |rows: &[usize]| rows.iter().map(|&row| keys[row][1]).collect::<HashSet<_>>().len();
    let mostly = |holds: &dyn Fn(&[usize]) -> bool| {
        2 * repeated.iter().filter(|pattern| holds(pattern)).count() > repeated.len()
    };
    let are_tallies = counted.iter().any(|&row| rows[row].weight != rows[counted[0]].weight)
        && 2 * outcomes(&counted) <= counted.len()
        && mostly(&|pattern| outcomes(pattern) == pattern.len());
    let are_copies =
        counted.len() <= MOST_COPIES * patterns().count() && mostly(&|pattern| outcomes(pattern) == 1);
    // Copies that would fill half a fold are a cell of the table too.
    let stays_together =
        |pattern: &&[usize]| are_tallies || (are_copies && 2 * folds * pattern.len() <= counted.len());
    for pattern in repeated.iter().copied().filter(stays_together) {
        pattern.iter().for_each(|&row| leader_of[row] = pattern[0]);
    }
    leader_of
}
