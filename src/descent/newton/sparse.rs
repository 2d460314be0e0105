//! A sparse factorization whose analysis outlives changes of the support.

use crate::datafit::local::Local;
use crate::linear::SparseFactor;
use crate::operator::SparseMatrix;

/// An analysed pattern, which serves any support within its slots.
pub(super) struct SparseSystem {
    slots: Vec<usize>,
    gram: SparseMatrix,
    factor: SparseFactor,
    /// For each member of the present support, its place in `slots`.
    places: Vec<usize>,
}

impl SparseSystem {
    /// `None` if the products or the factor would be more than `most` entries' worth.
    pub fn analyse(local: &Local<'_>, slots: Vec<usize>, most: usize) -> Option<Self> {
        let gram = local.sparse_block(&slots, most)?;
        let factor = SparseFactor::analyse(&gram, most / 4)?;
        Some(Self { slots, gram, factor, places: Vec::new() })
    }

    pub fn size(&self) -> usize {
        self.slots.len()
    }

    /// Takes these slots as the support, if the pattern has them all.
    pub fn locate(&mut self, support: &[usize]) -> bool {
        let places: Option<Vec<usize>> =
            support.iter().map(|slot| self.slots.binary_search(slot).ok()).collect();
        places.map(|places| self.places = places).is_some()
    }

    /// Factors the Gram matrix of the support plus a diagonal. The other slots get the identity.
    pub fn factor(&mut self, diagonal: &[f64]) -> bool {
        let mut shifts = vec![None; self.slots.len()];
        self.places.iter().zip(diagonal).for_each(|(&place, &shift)| shifts[place] = Some(shift));
        let value = |(j, k, entry): (usize, usize, f64)| match (shifts[j], shifts[k]) {
            (Some(shift), _) if j == k => entry + shift,
            (Some(_), Some(_)) => entry,
            _ => f64::from(j == k),
        };
        self.factor.factor(&self.gram.entries().map(value).collect::<Vec<_>>())
    }

    pub fn solve(&mut self, b: &mut [f64]) {
        let mut spread = vec![0.0; self.slots.len()];
        self.places.iter().zip(&*b).for_each(|(&place, &b)| spread[place] = b);
        self.factor.solve(&mut spread);
        self.places.iter().zip(b).for_each(|(&place, b)| *b = spread[place]);
    }
}
