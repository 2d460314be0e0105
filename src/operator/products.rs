//! Products between dense columns, and a cache of the last Gram block.

use std::collections::HashMap;
use std::sync::Arc;

use crate::distributed::Ranks;
use crate::kernel::{dot_tile, for_each_chunk, worth_threads};

/// Rows taken at a time, so that the columns of a tile stay in the first-level cache.
const PANEL: usize = 512;
/// The columns of a task on each side. The left ones stay in the second-level cache while the right stream past.
const LEFT: usize = 32;
const RIGHT: usize = 128;

/// For each of `left`, its products with the first `wanted(i)` or more of `right`.
///
/// The bits of a product do not depend on what is computed with it, so a cache can be filled in any order.
pub(crate) fn product_rows(
    left: &[&[f64]],
    right: &[&[f64]],
    wanted: impl Fn(usize) -> usize,
) -> Vec<Vec<f64>> {
    products_in_tasks(left, right, &wanted)
}

fn products_in_tasks(left: &[&[f64]], right: &[&[f64]], wanted: &dyn Fn(usize) -> usize) -> Vec<Vec<f64>> {
    // Among few columns, smaller tasks share the work more evenly, and overshoot a triangle by less.
    let height = if left.len() <= RIGHT { LEFT / 2 } else { LEFT };
    let block_end = |i: usize| (i + 1).next_multiple_of(height).min(left.len());
    let mut rows: Vec<Vec<f64>> = (0..left.len()).map(|i| vec![0.0; wanted(block_end(i) - 1)]).collect();
    let mut tasks = Vec::new();
    for (left, rows) in left.chunks(height).zip(rows.chunks_mut(height)) {
        let right = &right[..rows[0].len()];
        let mut spans: Vec<_> = rows.iter_mut().map(|row| row.chunks_mut(RIGHT)).collect();
        for right in right.chunks(RIGHT) {
            let out: Vec<&mut [f64]> = spans.iter_mut().filter_map(Iterator::next).collect();
            tasks.push((left, right, out));
        }
    }
    let len = left.first().map_or(0, |column| column.len());
    let pairs: usize = tasks.iter().map(|(left, right, _)| left.len() * right.len()).sum();
    // Tiles run about eight times as fast as a product that is bound by memory.
    let is_shared = tasks.len() > 1 && worth_threads(pairs * len / 8);
    for_each_chunk(&mut tasks, 1, is_shared, &|_, task| {
        let (left, right, out) = &mut task[0];
        add_products(left, right, out);
    });
    rows
}

fn add_products(left: &[&[f64]], right: &[&[f64]], out: &mut [&mut [f64]]) {
    let len = left[0].len();
    let panel = len.div_ceil(len.div_ceil(PANEL).max(1)).next_multiple_of(8).max(8);
    for top in (0..len).step_by(panel) {
        let rows = top..len.min(top + panel);
        for (tile, right) in right.chunks(4).enumerate() {
            // A last tile repeats a column.
            let right = [0, 1, 2, 3].map(|j| &right[j.min(right.len() - 1)][rows.clone()]);
            let add = |out: &mut [f64], products: [f64; 4]| {
                out[4 * tile..].iter_mut().zip(products).for_each(|(out, product)| *out += product);
            };
            let (fours, rest) = left.as_chunks::<4>();
            for (left, out) in fours.iter().zip(out.chunks_mut(4)) {
                let products = dot_tile(left.map(|column| &column[rows.clone()]), right);
                out.iter_mut().zip(products).for_each(|(out, products)| add(out, products));
            }
            for (left, out) in rest.iter().zip(&mut out[4 * fours.len()..]) {
                let [products] = dot_tile([&left[rows.clone()]], right);
                add(out, products);
            }
        }
    }
}

/// A symmetric matrix, stored whole.
#[derive(Clone, Default)]
pub struct GramBlock {
    pub size: usize,
    pub entries: Vec<f64>,
}

impl GramBlock {
    #[inline]
    pub fn column(&self, k: usize) -> &[f64] {
        &self.entries[k * self.size..][..self.size]
    }

    /// The block of these rows and columns.
    pub fn select(&self, places: &[usize]) -> Self {
        Self::gather(places.iter().map(|&k| self.column(k)), places)
    }

    /// The entries of each column at these places.
    pub fn gather<'a>(columns: impl Iterator<Item = &'a [f64]>, places: &[usize]) -> Self {
        let mut entries = Vec::with_capacity(places.len() * places.len());
        columns.for_each(|column| entries.extend(places.iter().map(|&j| column[j])));
        Self { size: places.len(), entries }
    }
}

/// The last Gram block. Working sets overlap, so the next one is mostly copied from it.
#[derive(Default)]
pub struct GramCache {
    indices: Vec<usize>,
    /// The place of each of A's columns in the block. An entry is stale unless `indices` agrees.
    places: Vec<u32>,
    block: Arc<GramBlock>,
    /// The block of each group by itself, under its first column, and the entries of them all.
    groups: HashMap<usize, Arc<GramBlock>>,
    group_entries: usize,
}

impl GramCache {
    fn place(&self, k: usize) -> Option<usize> {
        let place = *self.places.get(k)? as usize;
        (self.indices.get(place) == Some(&k)).then_some(place)
    }

    /// The Gram block of these columns, which are those of A at `indices`.
    pub fn block(&mut self, indices: &[usize], columns: &[&[f64]]) -> Arc<GramBlock> {
        self.summed_block(indices, columns, Ranks::alone())
    }

    /// The same over the rows of all ranks. Only the products that are new are sent.
    pub fn summed_block(&mut self, indices: &[usize], columns: &[&[f64]], ranks: &Ranks) -> Arc<GramBlock> {
        if indices == self.indices {
            return Arc::clone(&self.block);
        }
        let places: Vec<Option<usize>> = indices.iter().map(|&k| self.place(k)).collect();
        let (known, new): (Vec<usize>, Vec<usize>) = (0..indices.len()).partition(|&i| places[i].is_some());
        // A new column is first copied from any place, and then overwritten.
        let places: Vec<usize> = places.iter().map(|place| place.unwrap_or(0)).collect();
        let size = indices.len();
        let mut block = match known.is_empty() {
            true => GramBlock { size, entries: vec![0.0; size * size] },
            false => self.block.select(&places),
        };
        if new.is_empty() {
            return Arc::new(block);
        }
        let order = [known.as_slice(), &new].concat();
        let ordered: Vec<&[f64]> = order.iter().map(|&i| columns[i]).collect();
        let mut rows = product_rows(&ordered[known.len()..], &ordered, |i| known.len() + i + 1);
        ranks.sum_lists(&mut rows);
        for (&i, row) in new.iter().zip(rows) {
            for (&j, product) in order.iter().zip(row) {
                block.entries[i * size + j] = product;
                block.entries[j * size + i] = product;
            }
        }
        self.keep(indices, block)
    }

    /// The block of the group that has this column first. `compute` gives it if it is not kept.
    pub fn group_block(&mut self, first: usize, compute: impl FnOnce() -> GramBlock) -> Arc<GramBlock> {
        const MOST_ENTRIES: usize = 4_000_000;
        if self.group_entries > MOST_ENTRIES {
            self.groups.clear();
            self.group_entries = 0;
        }
        let block = self.groups.entry(first).or_insert_with(|| {
            let block = compute();
            self.group_entries += block.entries.len();
            Arc::new(block)
        });
        Arc::clone(block)
    }

    fn keep(&mut self, indices: &[usize], block: GramBlock) -> Arc<GramBlock> {
        let needed = indices.iter().max().map_or(0, |last| last + 1);
        self.places.resize(needed.max(self.places.len()), 0);
        indices.iter().enumerate().for_each(|(place, &k)| self.places[k] = place as u32);
        indices.clone_into(&mut self.indices);
        self.block = Arc::new(block);
        Arc::clone(&self.block)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::Random;

    #[test]
    fn a_block_has_the_same_bits_whatever_the_cache_held() {
        for rows in [3, 37, 1100] {
            let mut random = Random::new(1);
            let matrix: Vec<Vec<f64>> =
                (0..200).map(|_| random.uniform(rows).iter().map(|entry| entry / 3.0).collect()).collect();
            let block = |cache: &mut GramCache, indices: &[usize]| {
                let columns: Vec<&[f64]> = indices.iter().map(|&k| &matrix[k][..]).collect();
                cache.block(indices, &columns)
            };
            let mut used = GramCache::default();
            for step in [3, 2, 6, 1] {
                let indices: Vec<usize> = (0..200).step_by(step).collect();
                let fresh = block(&mut GramCache::default(), &indices);
                assert_eq!(block(&mut used, &indices).entries, fresh.entries);
                let plain: f64 = matrix[0].iter().zip(&matrix[step]).map(|(a, b)| a * b).sum();
                assert!((fresh.column(1)[0] - plain).abs() < 1e-12);
            }
        }
    }
}
