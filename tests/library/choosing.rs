//! The choice of α on inputs that are hard for it, and how often the default rule finds a planted support.

use flexsparse::path::Rule;
use rayon::prelude::*;

use crate::support::*;

/// Standard normal entries, with this correlation between neighbouring columns.
fn design(random: &mut Random, rows: usize, columns: usize, correlation: f64) -> Matrix {
    random.correlated(rows, columns, correlation) * (rows as f64).sqrt()
}

/// A, and y from these coefficients of its first columns and noise of this deviation.
fn regression(seed: u64, (rows, columns): (usize, usize), first: &[f64], noise: f64) -> (Matrix, Vector) {
    let mut random = Random::new(seed);
    let a = design(&mut random, rows, columns, 0.0);
    let y = a.slice(s![.., ..first.len()]).dot(&Vector::from(first.to_vec())) + noise * random.vector(rows);
    (a, y)
}

fn choose(case: &Case, rule: &Rule) -> Solution {
    let chosen = AlphaPath::new().choose(&case.dense(), rule).unwrap().chosen().unwrap().clone();
    assert_eq!(chosen.status(), Status::Converged);
    chosen
}

/// The default rule finds the first `count` columns, and at most one more.
#[track_caller]
fn assert_finds_first(case: &Case, count: usize) {
    let support = support_of(choose(case, &Rule::default()).coefficients());
    assert!(support.starts_with(&Vec::from_iter(0..count)) && support.len() <= count + 1, "{support:?}");
}

#[test]
fn a_wide_fit_does_not_score_better_as_it_saturates() {
    each(0..2, |seed| {
        let problem = Case::new(regression(seed, (100, 1000), &[1.0; 5], 1.0), power(0.5), 1.0).dense();
        let path = AlphaPath::new().solve(&problem).unwrap();
        assert!(path.iter().any(|point| (40..=50).contains(&point.nonzeros())));
        let chosen = &path[Selection::extended_bic(&problem, &path).unwrap().index()];
        assert_eq!(support_of(chosen.coefficients()), [0, 1, 2, 3, 4]);
    });
}

#[test]
fn a_default_path_goes_on_to_the_small_coefficients() {
    each(pairs(0..3, [false, true]), |(seed, upward)| {
        let case = Case::new(regression(seed, (200, 20), &[100.0, 5.0, 0.5, 0.3], 0.05), power(0.5), 1.0);
        let path = AlphaPath::new().with_upward(upward).choose(&case.dense(), &Rule::default()).unwrap();
        assert!(support_of(path.chosen().unwrap().coefficients()).starts_with(&[0, 1, 2, 3]));
        assert!(path.chosen().unwrap().nonzeros() <= 5 && !path.ends_early());
        let step = 1e-3_f64.powf(if upward { -1.0 } else { 1.0 } / 49.0);
        path.points().windows(2).for_each(|pair| assert_close(pair[1].alpha() / pair[0].alpha(), step, 1e-9));
    });
}

#[test]
fn a_fixed_sequence_is_kept_and_says_that_it_ends_early() {
    let problem = Case::new(regression(0, (200, 20), &[100.0, 5.0, 0.5, 0.3], 0.05), power(0.5), 1.0).dense();
    each(
        [AlphaPath::new().with_count(50).unwrap(), AlphaPath::new().with_ratio(1e-3).unwrap()],
        |sequence| {
            let path = sequence.choose(&problem, &Rule::default()).unwrap();
            let alphas: Vec<f64> = path.points().iter().map(Solution::alpha).collect();
            assert_eq!((alphas.len(), &alphas), (50, &sequence.alphas(&problem).unwrap()));
            assert!(path.ends_early());
        },
    );
}

#[test]
fn one_small_weight_does_not_end_the_path() {
    // The second light column is noise, and enters long before the true ones.
    each(pairs(0..3, [(1e-3, 1.0), (1e-9, 1.0), (1e-6, 1e-6)]), |(seed, (first, last))| {
        let weights = [first, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, last];
        let penalty = Penalty::new(power(0.5)).with_weights(weights).unwrap();
        let case = Case::new(regression(seed, (40, 8), &[2.0, -1.5, 0.7], 0.2), penalty, 1.0);
        assert!(support_of(choose(&case, &Rule::default()).coefficients()).starts_with(&[0, 1, 2]));
    });
}

#[test]
fn the_discrepancy_rule_goes_on_to_very_little_noise() {
    each(pairs(0..3, [1e-4, 1e-7]), |(seed, noise)| {
        let (a, y) = regression(seed, (20, 50), &[1.0; 3], noise);
        let norm = 1.05 * oracle::norm(&(&y - &a.slice(s![.., ..3]).sum_axis(Axis(1))));
        let case = Case::new((a, y), power(0.5), 1.0);
        let chosen = choose(&case, &Rule::Discrepancy(norm));
        assert!(oracle::norm(&(case.a.dot(chosen.coefficients()) - &case.y)) <= norm);
        assert_eq!(support_of(chosen.coefficients()), [0, 1, 2]);
        // A path that was solved for no rule reaches it too.
        if noise == 1e-4 {
            assert!(Selection::discrepancy(&AlphaPath::new().solve(&case.dense()).unwrap(), norm).is_ok());
        }
    });
}

#[test]
fn a_noise_norm_that_no_alpha_reaches_is_refused_with_the_least_misfit() {
    let (a, y) = regression(1, (30, 6), &[1.0; 3], 0.5);
    let least = oracle::norm(&(a.dot(&oracle::ridge(&a, &y, 0.0)) - &y));
    let problem = Case::new((a, y), power(0.5), 1.0).dense();
    let message = AlphaPath::new().choose(&problem, &Rule::Discrepancy(0.9 * least)).unwrap_err().to_string();
    let (_, rest) = message.split_once("the least misfit is ").unwrap();
    assert_close(rest.split(';').next().unwrap().parse().unwrap(), least, 1e-6);
    assert_invalid(AlphaPath::new().choose(&problem, &Rule::Discrepancy(f64::NAN)), &["noise norm"]);
}

#[test]
fn a_default_path_starts_at_zero_with_unequal_groups() {
    each(0..3, |seed| {
        let groups = Groups::from_labels((0..65).map(|k| if k < 5 { k } else { 5 + (k - 5) / 30 }));
        let penalty = Penalty::new(power(0.5)).with_groups(groups);
        let case = Case::new(regression(seed, (100, 65), &[1.0; 2], 1.0), penalty, 1.0);
        let path = AlphaPath::new().choose(&case.dense(), &Rule::default()).unwrap();
        assert_eq!(path.points()[0].nonzeros(), 0);
        assert!(path.points().is_sorted_by(|a, b| a.alpha() > b.alpha()));
    });
}

#[test]
fn a_default_path_starts_at_zero_where_two_columns_help_only_together() {
    // x = (5, −5) fits exactly, and is lower than zero while 2√5·α < ½.
    let case = Case::new((array![[1.0, 1.0], [0.1, -0.1]], array![0.0, 1.0]), power(0.5), 1.0);
    let path = AlphaPath::new().solve(&case.dense()).unwrap();
    assert!(oracle::entry_alpha(&case.a, &case.y, 0.5) < 0.02 && path[0].alpha() > 0.25 / 5_f64.sqrt());
    assert_eq!((path[0].nonzeros(), support_of(path[1].coefficients())), (0, vec![0, 1]));
}

#[test]
fn an_offset_that_an_unpenalized_column_takes_changes_nothing() {
    each(pairs(0..3, [0.5, 1.0]), |(seed, p)| {
        let (mut a, y) = regression(seed, (100, 20), &[0.0, 1.0, -1.0], 0.1);
        a.column_mut(0).fill(1.0);
        let penalty = Penalty::new(power(p)).with_weights((0..20).map(|k| f64::from(k > 0))).unwrap();
        let [plain, offset] = [0.0, 1e7].map(|offset| {
            let problem = Case::new((a.clone(), &y + offset), penalty.clone(), 1.0).dense();
            AlphaPath::new().choose(&problem, &Rule::default()).unwrap()
        });
        for (offset, plain) in offset.points().iter().zip(plain.points()).skip(1) {
            assert_eq!(offset.status(), Status::Converged);
            assert_close(offset.alpha(), plain.alpha(), 1e-6);
            // Among nearly equal local minima, rounding may tip the choice.
            assert_close(offset.objective(), plain.objective(), if p == 1.0 { 1e-6 } else { 1e-2 });
        }
        let [offset, plain] = [offset, plain].map(|path| path.chosen().unwrap().coefficients().clone());
        assert_near(&offset.slice(s![1..]).to_owned(), &plain.slice(s![1..]).to_owned(), 1e-4);
    });
}

#[test]
fn data_that_the_unpenalized_columns_fit_exactly_have_no_path() {
    let (a, y) = regression(0, (30, 6), &[3.0, -1e5], 0.0);
    let penalty = Penalty::new(power(0.5)).with_weights([0.0, 0.0, 1.0, 1.0, 1.0, 1.0]).unwrap();
    assert_eq!(Case::new((a, y), penalty, 1.0).dense().alpha_max().unwrap(), 0.0);
}

#[test]
fn a_path_ends_on_data_without_noise_and_where_every_column_counts() {
    each([0.5, 1.0], |p| {
        assert_finds_first(&Case::new(regression(0, (40, 10), &[2.0, -1.0], 0.0), power(p), 1.0), 2);
    });
    assert_finds_first(&Case::new(regression(0, (30, 80), &[2.0, -1.0], 0.0), power(0.5), 1.0), 2);
    each([0.5, 1.0, 2.0], |p| {
        let case = Case::new(regression(0, (60, 4), &[2.0, -1.0, 1.0, 0.5], 0.1), power(p), 1.0);
        let path = AlphaPath::new().choose(&case.dense(), &Rule::default()).unwrap();
        assert!(path.points().len() < 150);
        assert_near(path.chosen().unwrap().coefficients(), &oracle::ridge(&case.a, &case.y, 0.0), 1e-2);
    });
}

#[test]
fn the_criterion_has_its_floor_and_counts_only_penalized_terms() {
    let score = |case: &Case, nonzeros: usize| {
        let path = AlphaPath::from_alphas([2.0]).unwrap().solve(&case.dense()).unwrap();
        assert_eq!(path[0].nonzeros(), nonzeros);
        let mean_square = (case.a.dot(path[0].coefficients()) - &case.y).pow2().mean().unwrap();
        Selection::extended_bic(&case.dense(), &path).unwrap().scores()[0] - 40.0 * mean_square.ln()
    };
    let wide = Case::new(regression(0, (40, 300), &[1.0; 3], 0.01), power(0.5), 1.0);
    let by_chance = 2.0 * (300.0 * 300_f64.ln()).ln() * (1.0 + 40.0 / 39.0 + 40.0 / 38.0);
    assert_close(score(&wide, 3), by_chance, 1e-9);

    // One free column, one group of two among three that may enter, and one held at zero.
    let grouped = Penalty::new(power(0.5)).with_groups(Groups::from_labels([0, 1, 1, 2, 2, 3, 4]));
    let penalty = grouped.with_weights([0.0, 1.0, 1.0, 1.0, f64::INFINITY]).unwrap();
    let tall = Case::new(regression(0, (40, 7), &[1.0; 3], 0.01), penalty, 1.0);
    assert_close(score(&tall, 3), 2.0 * 40_f64.ln() + 2.0 * 3_f64.ln(), 1e-9);
}

/// The paper's convergence theorem. With p ≤ 1 and a sparse solution, the error is of the order of δ.
#[test]
fn the_error_falls_to_zero_with_the_noise_under_the_discrepancy_principle() {
    let mut random = Random::new(7);
    let (a, truth, direction) = (random.matrix(40, 100), random.spikes(100, 5), random.vector(40));
    let exponents = Power::per_coefficient((0..100).map(|k| 0.3 + 0.007 * f64::from(k))).unwrap();
    each([("one p", Penalty::new(power(0.5))), ("a p for each", exponents)], |(_, penalty)| {
        let mut before = (f64::INFINITY, f64::INFINITY);
        for delta in [1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6] {
            let y = a.dot(&truth) + delta / oracle::norm(&direction) * &direction;
            let chosen =
                choose(&Case::new((a.clone(), y), penalty.clone(), 1.0), &Rule::Discrepancy(1.1 * delta));
            let error = oracle::norm(&(chosen.coefficients() - &truth));
            assert!(error <= 2.0 * delta, "the error is {error:e} at the noise {delta:e}");
            assert!(error < before.0 && chosen.alpha() < before.1);
            before = (error, chosen.alpha());
        }
    });
}

/// The planted coefficients, the noise's deviation, and the correlation of neighbouring columns.
const SIGNALS: [(&str, &[f64], f64, f64); 5] = [
    ("low noise", &[1.0, -1.0, 1.0, -1.0, 1.0], 0.01, 0.0),
    ("high noise", &[1.0, -1.0, 1.0, -1.0, 1.0], 1.0, 0.0),
    ("three decades", &[100.0, -10.0, 1.0, -0.3, 0.1], 0.05, 0.0),
    ("correlated", &[1.0, -1.0, 1.0, -1.0, 1.0], 0.5, 0.8),
    ("pure noise", &[], 1.0, 0.0),
];

/// For each draw, how many planted columns the default rule misses, and how many others it takes.
fn simulate(shape: (usize, usize), signal: usize, seeds: std::ops::Range<u64>) -> Vec<(usize, usize)> {
    let ((rows, columns), (_, values, noise, correlation)) = (shape, SIGNALS[signal]);
    let draw = |seed: u64| {
        let mut random = Random::new(seed * 10 + signal as u64);
        let a = design(&mut random, rows, columns, correlation);
        let mut truth = Vector::zeros(columns);
        values.iter().enumerate().for_each(|(j, &value)| truth[j * columns / values.len()] = value);
        let y = a.dot(&truth) + noise * random.vector(rows);
        let found = support_of(choose(&Case::new((a, y), power(0.5), 1.0), &Rule::default()).coefficients());
        let hits = found.iter().filter(|&&k| truth[k] != 0.0).count();
        (values.len() - hits, found.len() - hits)
    };
    seeds.into_par_iter().map(draw).collect()
}

#[test]
fn the_default_rule_finds_planted_supports_across_shapes_and_noise() {
    each(0..SIGNALS.len(), |signal| {
        let draws = [simulate((80, 200), signal, 0..6), simulate((200, 20), signal, 0..14)].concat();
        assert!(draws.iter().all(|&(missed, extra)| missed == 0 && extra <= 2), "{draws:?}");
        assert!(draws.iter().filter(|&&draw| draw == (0, 0)).count() >= 16, "{draws:?}");
    });
}

#[test]
#[ignore = "prints the table of docs/choosing.md"]
fn rates_of_the_default_rule() {
    const SEEDS: std::ops::Range<u64> = 1000..1100;
    for shape in [(100, 1000), (60, 200), (200, 20), (1000, 100)] {
        let cell = |signal: usize| {
            let draws = simulate(shape, signal, SEEDS);
            let exact = draws.iter().filter(|&&draw| draw == (0, 0)).count();
            let whole = draws.iter().filter(|(missed, _)| *missed == 0).count();
            let most = draws.iter().map(|(_, extra)| *extra).max().unwrap();
            format!("{exact}, {whole}, {most}")
        };
        let cells: Vec<String> = (0..SIGNALS.len()).map(cell).collect();
        println!("| {} × {} | {} |", shape.0, shape.1, cells.join(" | "));
    }
}
