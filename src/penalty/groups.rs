//! A partition of the coefficients.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::Error;

/// A partition of the coefficients (in the analysis form, of the entries of Λx) into groups.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Groups {
    starts: Arc<[usize]>,
    members: Arc<[usize]>,
}

impl Groups {
    /// A label for each coefficient. Groups are numbered in the sorted order of their labels.
    pub fn from_labels(labels: impl IntoIterator<Item = impl Ord>) -> Self {
        let mut sets = BTreeMap::<_, Vec<usize>>::new();
        for (k, label) in labels.into_iter().enumerate() {
            sets.entry(label).or_default().push(k);
        }
        Self::from_partition(sets.into_values().collect())
    }

    /// The indices of each group. Together they must hold every coefficient exactly once.
    pub fn from_sets(sets: impl IntoIterator<Item = impl IntoIterator<Item = usize>>) -> Result<Self, Error> {
        let sets: Vec<Vec<usize>> = sets.into_iter().map(|set| set.into_iter().collect()).collect();
        let mut owners = BTreeMap::new();
        for (group, set) in sets.iter().enumerate() {
            if set.is_empty() {
                return Err(Error::invalid(format!("groups[{group}] is empty")));
            }
            for &k in set {
                if let Some(other) = owners.insert(k, group) {
                    return Err(Error::invalid(format!(
                        "groups[{other}] and groups[{group}] overlap: both hold coefficient {k}"
                    )));
                }
            }
        }
        match owners.keys().enumerate().find(|&(expected, &k)| expected != k) {
            Some((missing, _)) => {
                Err(Error::invalid(format!("none of the groups holds coefficient {missing}")))
            }
            None => Ok(Self::from_partition(sets)),
        }
    }

    fn from_partition(sets: Vec<Vec<usize>>) -> Self {
        let ends = sets.iter().scan(0, |end, set| {
            *end += set.len();
            Some(*end)
        });
        Self { starts: std::iter::once(0).chain(ends).collect(), members: sets.concat().into() }
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    pub(crate) fn entries(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn members(&self, group: usize) -> &[usize] {
        &self.members[self.starts[group]..self.starts[group + 1]]
    }
}
