//! The median of values that have weights.

/// As if a weight of 2 were the value twice. 0 if there is none.
pub(super) fn weighted_median(mut cells: Vec<(f64, f64)>) -> f64 {
    let by_value = |a: &(f64, f64), b: &(f64, f64)| a.0.total_cmp(&b.0);
    let Some(&(_, first_weight)) = cells.first() else { return 0.0 };
    if cells.iter().all(|&(_, weight)| weight == first_weight) {
        let middle = [(cells.len() - 1) / 2, cells.len() / 2];
        let [lower, upper] = middle.map(|place| cells.select_nth_unstable_by(place, by_value).1.0);
        return lower.midpoint(upper);
    }
    cells.sort_unstable_by(by_value);
    let half = 0.5 * cells.iter().map(|(_, weight)| weight).sum::<f64>();
    let passed = cells.iter().scan(0.0, |passed, &(cell, weight)| {
        *passed += weight;
        Some((cell, *passed))
    });
    let mut beyond = passed.skip_while(|&(_, passed)| passed < half);
    match (beyond.next(), beyond.next()) {
        (Some((lower, passed)), Some((upper, _))) if passed == half => lower.midpoint(upper),
        (found, _) => found.map_or(0.0, |(cell, _)| cell),
    }
}

#[cfg(test)]
mod tests {
    use super::weighted_median;

    #[test]
    fn a_weight_counts_as_repeated_values_do() {
        for (cells, median) in [
            (vec![(9.0, 1.0), (1.0, 1.0), (2.0, 1.0)], 2.0),
            (vec![(9.0, 3.0), (1.0, 3.0), (2.0, 3.0), (4.0, 3.0)], 3.0),
            (vec![(9.0, 2.0), (1.0, 1.0), (2.0, 1.0)], 5.5),
            (vec![(9.0, 3.0), (1.0, 1.0), (2.0, 1.0)], 9.0),
            (vec![], 0.0),
        ] {
            assert_eq!(weighted_median(cells), median);
        }
    }
}
