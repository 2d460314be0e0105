//! How often the solvers find the global minimum, by a search over all supports.
//!
//! `cargo test --test library global_minimum -- --nocapture` prints the rates.

use crate::support::*;

const PROBLEMS: u64 = 150;

/// The least F under t^p. On each support it follows the stationarity equation from the
/// least-squares fit, and from that fit with each sign reversed.
fn search_all_supports(case: &Case, p: f64) -> f64 {
    let (gram, linear, at_zero) =
        (case.a.t().dot(&case.a), case.a.t().dot(&case.y), oracle::half_square(&case.y));
    // No nonzero of a global minimizer is below the jump of its proximal point.
    let jumps = gram.diag().mapv(|norm| (2.0 * case.alpha * (1.0 - p) / norm).powf(1.0 / (2.0 - p)));
    let mut masks: Vec<usize> = (1..1 << linear.len()).collect();
    masks.sort_by_key(|mask| mask.count_ones());
    let mut least = at_zero;
    for mask in masks {
        let support: Vec<usize> = (0..linear.len()).filter(|k| mask >> k & 1 == 1).collect();
        let (size, jumps) = (support.len(), jumps.select(Axis(0), &support));
        let gram = Matrix::from_shape_fn((size, size), |(i, k)| gram[[support[i], support[k]]]);
        let linear = linear.select(Axis(0), &support);
        let fit = oracle::solve(gram.clone(), linear.clone());
        if at_zero - 0.5 * fit.dot(&linear) + case.alpha * jumps.powf(p).sum() >= least {
            continue;
        }
        let mut inverse = Matrix::eye(size);
        inverse
            .rows_mut()
            .into_iter()
            .for_each(|mut row| row.assign(&oracle::solve(gram.clone(), row.to_owned())));
        for reversed in 0..=size {
            let mut x = Vector::from_shape_fn(size, |k| if k == reversed { -fit[k] } else { fit[k] });
            for _ in 0..500 {
                let next =
                    &fit - &inverse.dot(&x.mapv(|x| (case.alpha * p * x.abs().powf(p - 1.0)).copysign(x)));
                let settled = max_abs(&(&next - &x)) <= 1e-9;
                x = next;
                if settled || x.iter().zip(&jumps).any(|(x, jump)| x.abs() < 0.2 * jump) {
                    break;
                }
            }
            least = least
                .min(at_zero + x.dot(&(0.5 * gram.dot(&x) - &linear)) + case.alpha * x.abs().powf(p).sum());
        }
    }
    least
}

/// The shares of problems, with 6 to 12 coefficients, that `ActiveSet`, `Auto` and thorough `Auto` solve globally.
fn hit_rates(correlation: f64) -> [f64; 3] {
    let mut hits = [0.0; 3];
    for seed in 0..PROBLEMS {
        let (mut random, columns, p) =
            (Random::new(seed), 6 + seed as usize % 7, [0.1, 0.3, 0.5, 0.7][seed as usize % 4]);
        let a = random.correlated(columns + 4, columns, correlation);
        let y = a.dot(&random.spikes(columns, columns / 2)) + 0.2 * random.vector(columns + 4);
        let alpha = random.log_uniform(0.02, 0.5) * oracle::entry_alpha(&a, &y, p);
        let case = Case::new((a, y), power(p), alpha);
        let least = search_all_supports(&case, p);
        let mut runs = [SolverKind::ActiveSet, SolverKind::Auto, SolverKind::Auto].map(Run::new);
        runs[2].config.thorough = true;
        let found = runs.map(|run| case.objective(case.dense().run(run).unwrap().solution.coefficients()));
        assert!(
            found.iter().all(|&found| found >= least * (1.0 - 1e-9)),
            "seed {seed}: {found:?} below {least}"
        );
        assert!(found[2] <= found[1] * (1.0 + 1e-9), "seed {seed}: thorough is higher in {found:?}");
        hits.iter_mut()
            .zip(found)
            .for_each(|(hits, found)| *hits += f64::from(found <= least * (1.0 + 1e-9)));
    }
    let rates = hits.map(|hits| hits / PROBLEMS as f64);
    let [active_set, auto, thorough] = rates.map(|rate| 100.0 * rate);
    println!(
        "correlation {correlation}, {PROBLEMS} problems: ActiveSet {active_set:.1} %, Auto {auto:.1} %, thorough {thorough:.1} %"
    );
    rates
}

#[test]
fn auto_mostly_finds_the_global_minimum_with_independent_columns() {
    let [active_set, auto, thorough] = hit_rates(0.0);
    assert!(auto >= active_set && auto >= 0.95 && thorough >= 0.98);
}

#[test]
fn auto_mostly_finds_the_global_minimum_with_correlated_columns() {
    let [active_set, auto, thorough] = hit_rates(0.9);
    assert!(auto >= active_set && auto >= 0.93 && thorough >= 0.97);
}
