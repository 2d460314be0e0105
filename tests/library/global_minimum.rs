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

#[test]
fn auto_deconvolves_as_well_as_a_descent_from_the_planted_spikes() {
    const SIZE: usize = 3000;
    let ricker = |lag: f64| (1.0 - (lag / 6.0).powi(2)) * (-0.5 * (lag / 6.0).powi(2)).exp();
    let band = (0..SIZE).flat_map(|k| (k.saturating_sub(30)..SIZE.min(k + 31)).map(move |i| (i, k)));
    let entries = band.map(|(i, k)| (i, k, ricker(i as f64 - k as f64)));
    let a = SparseMatrix::from_triplets((SIZE, SIZE), entries).unwrap();
    each(pairs([45, 75], 0..4), |(each_sign, seed)| {
        let (mut random, mut spikes) = (Random::new(seed), Vector::zeros(SIZE));
        // At random places, so that some spikes overlap.
        for sign in [1.0, -1.0].repeat(each_sign) {
            spikes[random.uniform(0.0, SIZE as f64) as usize] = sign * random.uniform(0.5, 2.0);
        }
        let mut y = 0.01 * random.vector(SIZE);
        a.entries().for_each(|(i, k, entry)| y[i] += entry * spikes[k]);
        let problem = Regularized::new(LeastSquares::new(a.clone(), y).unwrap(), power(0.5), 0.02).unwrap();
        let objective = |run| problem.run(run).unwrap().solution.objective();
        let from_spikes = objective(Run::new(SolverKind::ActiveSet).start(&spikes));
        assert_at_most(objective(Run::new(SolverKind::Auto)), from_spikes, 0.01);
    });
}

/// A wrong spike leaves only if the dense coefficients, which have p > 1, give way to the right one.
#[test]
fn the_search_refits_smooth_terms() {
    const DENSE: usize = 10;
    each(pairs(0..20, [1.5, 2.0]), |(seed, p)| {
        let mut random = Random::new(seed);
        let (a, mut planted) = (random.matrix(24, 64), random.vector(64));
        planted.slice_mut(s![DENSE..]).assign(&random.spikes(64 - DENSE, 4));
        let y = a.dot(&planted) + 0.001 * random.vector(24);
        let penalty = Power::per_coefficient((0..64).map(|k| if k < DENSE { p } else { 0.3 })).unwrap();
        let penalty = penalty.with_weights((0..64).map(|k| if k < DENSE { 0.1 } else { 1.0 })).unwrap();
        let case = Case::new((a, y), penalty, 1e-3);
        let found = case.dense().solve().unwrap().into_coefficients();
        assert_at_most(case.objective(&found), case.objective(&planted), 0.0);
    });
}
