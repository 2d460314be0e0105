//! Making the zeros of Λx exact. For p < 1 a difference of 1e-12 is far from free.

use crate::operator::SparseMatrix;
use crate::penalty::Interval;

/// The roundings of x that an entry of Λx may hold and still be zero.
const ROUNDINGS: f64 = 2.0;

/// A coefficient, and the one that it equals; `None` ties it to zero.
pub(super) type Tie = (usize, Option<usize>);

#[derive(Default)]
pub(crate) struct Zeros {
    /// The rows that vanish exactly when two coefficients are equal, or one is zero.
    ties: Vec<(usize, Tie)>,
    /// The other rows, with the sum of their entries' magnitudes.
    sums: Vec<(usize, f64)>,
    /// Of every row, unless all are ties.
    squared_lengths: Vec<f64>,
}

impl Zeros {
    pub fn new(matrix: &SparseMatrix) -> Self {
        let by_row = matrix.transposed();
        let mut zeros = Self::default();
        for row in 0..matrix.shape().0 {
            let all = by_row.column_entries(row).filter(|entry| entry.1 != 0.0);
            let mut entries = all.clone();
            match (entries.next(), entries.next(), entries.next()) {
                (None, ..) => {}
                (Some((k, _)), None, _) => zeros.ties.push((row, (k, None))),
                (Some((k, a)), Some((j, b)), None) if a == -b => zeros.ties.push((row, (k, Some(j)))),
                _ => zeros.sums.push((row, all.map(|entry| entry.1.abs()).sum())),
            }
        }
        if !zeros.are_all_ties() {
            let of_row = |row| by_row.column_entries(row).map(|(_, entry)| entry * entry).sum();
            zeros.squared_lengths = (0..matrix.shape().0).map(of_row).collect();
        }
        zeros
    }

    pub fn are_all_ties(&self) -> bool {
        self.sums.is_empty()
    }

    /// The ties of the rows at which z is zero.
    pub fn ties(&self, z: &[f64]) -> impl Iterator<Item = Tie> {
        self.ties.iter().filter(|(row, _)| z[*row] == 0.0).map(|(_, tie)| *tie)
    }

    /// 1 for an empty row, and for those of the identity that may follow.
    pub fn squared_length(&self, row: usize) -> f64 {
        self.squared_lengths.get(row).copied().filter(|length| length.is_normal()).unwrap_or(1.0)
    }

    /// `rounding` is that of the largest entry of x.
    pub fn without_rounding(&self, mut z: Vec<f64>, rounding: f64) -> Vec<f64> {
        for &(row, sum) in &self.sums {
            if z[row].abs() <= ROUNDINGS * rounding * sum {
                z[row] = 0.0;
            }
        }
        z
    }
}

/// x with each set of tied coefficients replaced by its mean, or the nearest value in the rooms of all, if they have any.
pub(super) fn fused(x: &[f64], ties: impl Iterator<Item = Tie>, rooms: &[Interval]) -> Vec<f64> {
    // Disjoint sets, in which a parent precedes its child. Node 0 stands for the value zero.
    let mut parents: Vec<u32> = (0..=x.len() as u32).collect();
    let root = |parents: &mut [u32], mut node: usize| {
        while parents[node] as usize != node {
            parents[node] = parents[parents[node] as usize];
            node = parents[node] as usize;
        }
        node
    };
    for (k, other) in ties {
        let a = root(&mut parents, k + 1);
        let b = root(&mut parents, other.map_or(0, |j| j + 1));
        parents[a.max(b)] = a.min(b) as u32;
    }
    // Sums are taken from the root's value, so that the mean of equals is exact.
    let mut sums = vec![0.0; x.len()];
    let mut counts = vec![0_u32; x.len()];
    for k in 0..x.len() {
        parents[k + 1] = parents[parents[k + 1] as usize];
        if let Some(root) = (parents[k + 1] as usize).checked_sub(1) {
            sums[root] += x[k] - x[root];
            counts[root] += 1;
        }
    }
    let mut shared = rooms.to_vec();
    for (&node, &room) in parents[1..].iter().zip(rooms).filter(|(node, _)| **node > 0) {
        shared[node as usize - 1] = shared[node as usize - 1].within(room);
    }
    let room = |root: usize| shared.get(root).copied().unwrap_or(Interval::ALL);
    let mean = |root: usize| room(root).clamp(x[root] + sums[root] / f64::from(counts[root]));
    parents[1..].iter().map(|&node| (node as usize).checked_sub(1).map_or(0.0, mean)).collect()
}
