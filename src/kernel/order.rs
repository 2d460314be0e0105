//! Stable sorts that are compiled once. The standard library's are compiled anew for each closure.

use std::cmp::Ordering;

/// Sorts pairs of a place and a value by their places.
pub(crate) fn sort_entries(entries: &mut [(usize, f64)]) {
    entries.sort_by_key(|entry| entry.0);
}

/// The numbers below `len`, sorted by a comparison of them.
pub(crate) fn order_by(len: usize, compare: &dyn Fn(usize, usize) -> Ordering) -> Vec<usize> {
    let mut order: Vec<usize> = (0..len).collect();
    order.sort_by(|&j, &k| compare(j, k));
    order
}

/// The places of the keys from the least to the greatest, by `total_cmp`.
fn rising_order(keys: &[f64]) -> Vec<usize> {
    let mut pairs: Vec<(f64, usize)> = keys.iter().copied().zip(0..).collect();
    pairs.sort_by(|a, b| a.0.total_cmp(&b.0));
    pairs.iter().map(|pair| pair.1).collect()
}

/// Sorts items from the least score to the greatest. Negated scores give the falling order.
pub(crate) fn sort_by_score<T>(items: &mut [T], score: impl Fn(&T) -> f64) {
    let mut order = rising_order(&Vec::from_iter(items.iter().map(score)));
    // Each cycle of the permutation is followed once, and its places are marked as settled.
    for first in 0..order.len() {
        let mut place = first;
        while order[place] != first {
            let source = std::mem::replace(&mut order[place], place);
            items.swap(place, source);
            place = source;
        }
        order[place] = place;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equals_keep_their_order() {
        let keys = [2.0, 0.0, -1.0, 2.0, -0.0];
        assert_eq!(rising_order(&keys), [2, 4, 1, 0, 3]);
        assert_eq!(rising_order(&keys.map(|key| -key)), [0, 3, 1, 4, 2]);
        assert_eq!(order_by(keys.len(), &|j, k| keys[k].total_cmp(&keys[j])), [0, 3, 1, 4, 2]);
        let mut named: Vec<(char, f64)> = "abcde".chars().zip(keys).collect();
        sort_by_score(&mut named, |item| item.1);
        assert_eq!(String::from_iter(named.iter().map(|item| item.0)), "cebad");
        let mut entries = [(1, 3.0), (0, 2.0), (1, 1.0)];
        sort_entries(&mut entries);
        assert_eq!(entries, [(0, 2.0), (1, 3.0), (1, 1.0)]);
    }
}
