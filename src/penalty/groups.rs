//! A partition of the coefficients.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::error::Error;
use crate::kernel::order_by;

/// A partition of the coefficients (in the analysis form, of the entries of Λx) into groups.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Groups {
    starts: Arc<[usize]>,
    members: Arc<[usize]>,
    /// Whether the members are 0, 1, 2 and so on, so that each group is a stretch of a vector.
    is_in_order: bool,
    /// Whether each is a stretch of two, as a complex number or a pixel's gradient is.
    are_pairs: bool,
}

impl Groups {
    /// A label for each coefficient. Groups are numbered in the sorted order of their labels.
    pub fn from_labels(labels: impl IntoIterator<Item = impl Ord>) -> Self {
        let labels = Vec::from_iter(labels);
        let members = order_by(labels.len(), &|j, k| labels[j].cmp(&labels[k]));
        let changes =
            (1..members.len()).filter(|&place| labels[members[place - 1]] != labels[members[place]]);
        let end = (!members.is_empty()).then_some(members.len());
        let starts = std::iter::once(0).chain(changes).chain(end).collect();
        Self::of(starts, members.into())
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
        Self::of(std::iter::once(0).chain(ends).collect(), sets.concat().into())
    }

    fn of(starts: Arc<[usize]>, members: Arc<[usize]>) -> Self {
        let is_in_order = members.is_sorted();
        let are_pairs = is_in_order && starts.iter().enumerate().all(|(group, &start)| start == 2 * group);
        Self { starts, members, is_in_order, are_pairs }
    }

    /// `count` groups of `width` neighbours each.
    pub(super) fn consecutive(count: usize, width: usize) -> Self {
        Self {
            starts: (0..count + 1).map(|group| group * width).collect(),
            members: (0..count * width).collect(),
            is_in_order: true,
            are_pairs: width == 2,
        }
    }

    /// With each member replaced by its `width` reals.
    pub(super) fn widened(&self, width: usize) -> Self {
        Self::of(
            self.starts.iter().map(|start| start * width).collect(),
            self.members.iter().flat_map(|&k| k * width..(k + 1) * width).collect(),
        )
    }

    /// The number of groups.
    pub fn count(&self) -> usize {
        self.starts.len() - 1
    }

    /// Whether group k is coefficient k alone, for every k.
    pub(super) fn is_identity(&self) -> bool {
        self.count() == self.entries() && self.is_in_order
    }

    /// Where each group begins among the members, and where the last one ends.
    pub(super) fn starts(&self) -> &[usize] {
        &self.starts
    }

    pub(super) fn is_in_order(&self) -> bool {
        self.is_in_order
    }

    pub(super) fn are_pairs(&self) -> bool {
        self.are_pairs
    }

    pub(crate) fn entries(&self) -> usize {
        self.members.len()
    }

    pub(crate) fn members(&self, group: usize) -> &[usize] {
        &self.members[self.starts[group]..self.starts[group + 1]]
    }
}
