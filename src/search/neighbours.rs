//! Patches of a sparse ground: the blocks whose columns share rows with those of a seed.

use crate::datafit::local::LocalForm;
use crate::descent::subproblem::Subproblem;
use crate::operator::{ColumnView, SparseMatrix};

/// A tie weaker than this cosine does not bring a block into a patch.
const WEAKEST_TIE: f64 = 0.02;

/// How the slots that share rows with one are found.
enum Overlap {
    /// The columns are runs of rows that only move down, so those slots are next to it.
    Banded,
    /// For each row, the slots that have it.
    ByRow(SparseMatrix),
    /// The columns are those of the curvature. For each of its rows, the slot that it stands for.
    Given(Vec<Option<u32>>),
}

pub(super) struct Neighbours {
    overlap: Overlap,
    /// The place of the block that has each slot.
    owners: Vec<u32>,
    /// For each slot, and for each block. Both are zero between calls.
    sums: Vec<f64>,
    ties: Vec<f64>,
}

/// Whether these columns are runs of rows that move down, give or take half their length.
fn is_banded<'a>(mut columns: impl Iterator<Item = ColumnView<'a>>) -> bool {
    let mut last = 0..0;
    columns.all(|column| {
        let before = std::mem::replace(&mut last, column.rows());
        last.len() == column.values().len() && before.start <= last.start + last.len() / 2
    })
}

impl Neighbours {
    pub fn new(ground: &Subproblem<'_>) -> Self {
        let local = ground.local;
        let columns = || (0..local.size()).map(|slot| local.column(slot));
        let overlap = if let LocalForm::Given { rows } | LocalForm::CentredGiven { rows, .. } = &local.form {
            let mut slots = vec![None; local.rows()];
            rows.iter().enumerate().for_each(|(slot, &row)| slots[row] = Some(slot as u32));
            Overlap::Given(slots)
        } else if is_banded(columns()) {
            Overlap::Banded
        } else {
            Overlap::ByRow(local.sparse_columns(&Vec::from_iter(0..local.size())).transposed())
        };
        let blocks = ground.blocks.iter().enumerate();
        let owners = blocks.flat_map(|(place, block)| block.slots(local.lanes).map(move |_| place as u32));
        let sums = vec![0.0; local.size()];
        Self { overlap, owners: owners.collect(), sums, ties: vec![0.0; ground.blocks.len()] }
    }

    /// The nonzero products of a slot's column with the others, before centring.
    fn products(&mut self, ground: &Subproblem<'_>, slot: usize) -> Vec<(usize, f64)> {
        let local = ground.local;
        let column = local.column(slot);
        match &self.overlap {
            Overlap::Given(slots) => {
                column.entries().filter_map(|(row, entry)| Some((slots[row]? as usize, entry))).collect()
            }
            Overlap::Banded => {
                let product = |other: usize| Some((other, column.dot_run(&local.column(other))?));
                (0..slot).rev().map_while(product).chain((slot..local.size()).map_while(product)).collect()
            }
            Overlap::ByRow(by_row) => {
                column.entries().for_each(|(row, entry)| by_row.column(row).add_to(entry, &mut self.sums));
                let others = column.entries().flat_map(|(row, _)| by_row.column_entries(row));
                let taken = others.map(|(other, _)| (other, std::mem::take(&mut self.sums[other])));
                taken.filter(|entry| entry.1 != 0.0).collect()
            }
        }
    }

    /// Grows a set of nonzeros from the seed along its strongest ties, and finds the zeros that are
    /// most closely tied to it. All are places of blocks.
    pub fn grow(
        &mut self,
        ground: &Subproblem<'_>,
        seed: usize,
        most_nonzeros: usize,
        most_zeros: usize,
    ) -> (Vec<usize>, Vec<usize>) {
        let is_zero = |place: usize| ground.blocks[place].is_zero(&ground.x);
        let norms = &ground.local.norms;
        let mut nonzeros = Vec::new();
        let mut waiting = Vec::new();
        let mut zeros = Vec::new();
        self.ties[seed] = 1.0;
        let mut next = Some(seed);
        while let Some(place) = next {
            if is_zero(place) { &mut zeros } else { &mut nonzeros }.push(place);
            // Ties fade with each link, which keeps the patch round about the seed.
            let fading = self.ties[place].sqrt();
            for slot in ground.blocks[place].slots(ground.local.lanes) {
                for (other, product) in self.products(ground, slot) {
                    let cosine = product.abs() / (norms[other] * norms[slot]).sqrt();
                    let owner = self.owners[other] as usize;
                    if cosine >= WEAKEST_TIE {
                        if self.ties[owner] == 0.0 {
                            if is_zero(owner) { &mut zeros } else { &mut waiting }.push(owner);
                        }
                        self.ties[owner] = self.ties[owner].max(cosine * fading);
                    }
                }
            }
            let tie = |i: usize| self.ties[waiting[i]];
            let strongest = (0..waiting.len()).max_by(|&a, &b| tie(a).total_cmp(&tie(b)));
            next = strongest.filter(|_| nonzeros.len() < most_nonzeros).map(|i| waiting.swap_remove(i));
        }
        if zeros.len() > most_zeros {
            let by_tie = |j: &usize, k: &usize| self.ties[*k].total_cmp(&self.ties[*j]).then(j.cmp(k));
            zeros.select_nth_unstable_by(most_zeros, by_tie);
        }
        nonzeros.iter().chain(&waiting).chain(&zeros).for_each(|&place| self.ties[place] = 0.0);
        zeros.truncate(most_zeros);
        zeros.sort_unstable();
        (nonzeros, zeros)
    }
}
