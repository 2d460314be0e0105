//! Hashes of rows, by which dealing finds the equal ones.

use crate::distributed::Ranks;
use crate::error::Result;
use crate::operator::View;

/// A dense matrix is read in blocks of this many rows and columns, which stay in the cache.
const BLOCK: usize = 256;
/// Most tables have no equal rows, and this many columns show it.
const FIRST_COLUMNS: usize = 8;

/// For each row, a hash of its entries in A, and one of its y, which is `width` reals wide. They are the same for
/// every storage. Empty if A has no columns to read, or plainly no equal rows.
pub(super) fn row_keys(map: View<'_>, y: &[f64], width: usize, ranks: &Ranks) -> Result<Vec<[u64; 2]>> {
    if matches!(map, View::Free(operator) if !operator.has_columns()) {
        return Ok(Vec::new());
    }
    let mut beginnings = hashed_rows(map, map.shape().1.min(FIRST_COLUMNS))?;
    beginnings.sort_unstable();
    if ranks.is_alone() && beginnings.windows(2).all(|pair| pair[0] != pair[1]) {
        return Ok(Vec::new());
    }
    let of_y = |y: &[f64]| y.iter().enumerate().map(|(k, &y)| hash(k, y)).fold(0, u64::wrapping_add);
    let of_a = hashed_rows(map, map.shape().1)?;
    Ok(of_a.into_iter().zip(y.chunks_exact(width)).map(|(of_a, y)| [of_a, of_y(y)]).collect())
}

/// Of each row's entries in the first so many columns.
fn hashed_rows(map: View<'_>, columns: usize) -> Result<Vec<u64>> {
    let rows = map.shape().0;
    let mut hashes = vec![0_u64; rows];
    let mut add = |row: usize, k: usize, entry: f64| hashes[row] = hashes[row].wrapping_add(hash(k, entry));
    match map {
        View::Sparse(matrix) => {
            (0..columns).for_each(|k| matrix.column(k).entries().for_each(|(row, entry)| add(row, k, entry)));
        }
        View::Free(operator) => {
            for k in 0..columns {
                operator.column_at(k)?.view().entries().for_each(|(row, entry)| add(row, k, entry));
            }
        }
        View::Double(_) | View::Single(_) | View::Strided(_) => {
            for top in (0..rows).step_by(BLOCK) {
                for left in (0..columns).step_by(BLOCK) {
                    let block = map.block(top..rows.min(top + BLOCK), left..columns.min(left + BLOCK))?;
                    for (column, k) in block.columns().into_iter().zip(left..) {
                        column.iter().zip(top..).for_each(|(&entry, row)| add(row, k, entry));
                    }
                }
            }
        }
    }
    // A complex row is two real ones.
    let joined = |parts: &[u64]| parts.iter().fold(0, |all: u64, part| all.rotate_left(1) ^ part);
    Ok(hashes.chunks_exact(map.cell()).map(joined).collect())
}

/// SplitMix64's mixing of an entry and its place. A zero gives 0, so that it need not be stored.
fn hash(place: usize, entry: f64) -> u64 {
    let mut bits = entry.to_bits().wrapping_add((place as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    if entry == 0.0 { 0 } else { bits ^ (bits >> 31) }
}
