//! Penalties on groups: φ(‖x_g‖₂) and the mixed norm.

use crate::support::*;

const TAKERS: [SolverKind; 4] =
    [SolverKind::Auto, SolverKind::ProximalGradient, SolverKind::Irls, SolverKind::ReweightedL1];

/// Four interleaved groups of three.
fn groups() -> Groups {
    Groups::from_labels((0..12).map(|k| k % 4))
}

fn part(x: &Vector, group: usize) -> Vector {
    x.slice(s![group..;4]).to_owned()
}

/// The groups have norms of about 0.2, 0.7, 2 and 5.
fn denoising() -> (Matrix, Vector) {
    (Matrix::eye(12), array![0.1, 0.4, -1.0, 3.0, -0.1, 0.5, 1.5, -4.0, 0.15, -0.3, 0.9, 0.2])
}

/// Continuations go on to a tiny ε, since the mixed norm counts each zero as ε^p.
fn finely(case: &Case, (kind, form): Route) -> Vector {
    let run = if EXACT.contains(&kind) { Run::new(kind) } else { Run::new(kind).epsilon(1.0, 1e-13) };
    let solution = case.build(form).run(run).unwrap().solution;
    assert_eq!(solution.status(), Status::Converged);
    solution.into_coefficients()
}

#[test]
fn the_group_lasso_of_the_identity_shrinks_each_group() {
    let weights = [1.0, 2.0, 0.5, 1.5];
    let penalty = Penalty::new(power(1.0)).with_groups(groups()).with_weights(weights).unwrap();
    let case = Case::new(denoising(), penalty, 0.5);
    let shrunk =
        |k: usize| case.y[k] * (1.0 - 0.5 * weights[k % 4] / oracle::norm(&part(&case.y, k % 4))).max(0.0);
    let expected = Vector::from_shape_fn(12, shrunk);
    each(routes(&TAKERS, &FORMS), |route| {
        let x = finely(&case, route);
        assert_near(&x, &expected, 1e-6);
        assert_eq!(support_of(&x), support_of(&expected));
    });
}

#[test]
fn each_group_takes_the_proximal_point_of_its_own_family() {
    let families = [("power", 0.5), ("log-power", 0.7), ("power-times-log", 0.5), ("power", 0.2)];
    let penalty = Penalty::per_coefficient(families.map(|(name, p)| Bare(family(name, p, 0.0))));
    let case = Case::new(denoising(), penalty.with_groups(groups()), 0.6);
    let least = |(group, (name, p)): (usize, (&str, f64))| {
        let (phi, v) = (family(name, p, 0.0), oracle::norm(&part(&case.y, group)));
        oracle::minimum(|t| 0.5 * (t - v).powi(2) + 0.6 * phi.value(t), v)
    };
    let expected: f64 = families.into_iter().enumerate().map(least).sum();
    each(routes(&EXACT[..1], &MAPS), |route| assert_close(case.converged(route).objective(), expected, 1e-9));
}

#[test]
fn the_group_lasso_meets_its_optimality_conditions() {
    each(pairs(routes(&TAKERS, &FORMS), [8, 30]), |(route, rows)| {
        let mut random = Random::new(1);
        let a = random.matrix(rows, 12);
        let y = a.dot(&Vector::from_shape_fn(12, |k| f64::from(k % 4 == 1))) + 0.05 * random.vector(rows);
        let case = Case::new((a, y), Penalty::new(power(1.0)).with_groups(groups()), 0.2);
        let x = finely(&case, route);
        assert!(part(&x, 1)[0] != 0.0 && support_of(&x).len() < 12);
        for group in 0..4 {
            let (x, gradient) = (part(&x, group), part(&case.gradient(&x), group));
            match oracle::norm(&x) {
                0.0 => assert_at_most(oracle::norm(&gradient), 0.2, 1e-6),
                norm => assert_near(&gradient, &(x * (-0.2 / norm)), 1e-6),
            }
        }
    });
}

fn entry_weights() -> Vector {
    Vector::linspace(0.5, 2.0, 12)
}

fn mixed(p: f64) -> Penalty {
    Penalty::mixed_norm(groups(), [p; 4], entry_weights()).unwrap()
}

#[test]
fn the_mixed_norm_has_the_value_of_its_formula() {
    let (exponents, x) = ([0.4, 1.0, 1.5, 2.0], denoising().1);
    let penalty = Penalty::mixed_norm(groups(), exponents, entry_weights()).unwrap();
    let norm = |g: usize| {
        part(&entry_weights(), g).dot(&part(&x, g).abs().powf(exponents[g])).powf(1.0 / exponents[g])
    };
    assert_close(penalty.value(&x.to_vec()).unwrap(), (0..4).map(norm).sum(), 1e-14);
}

#[test]
fn the_mixed_norm_with_exponent_one_is_a_weighted_lasso() {
    let case = Case::new(planted(2, 30, 12), mixed(1.0), 0.02);
    let expected = oracle::lasso(&case.a, &case.y, |k| 0.02 * entry_weights()[k]);
    each(routes(&TAKERS, &FORMS), |route| {
        let x = finely(&case, route);
        assert_near(&x, &expected, 1e-6);
        assert_eq!(support_of(&x), support_of(&expected));
    });
}

#[test]
fn the_mixed_norm_with_exponent_two_is_the_group_lasso() {
    let case = Case::new(denoising(), Penalty::mixed_norm(groups(), [2.0; 4], [4.0; 12]).unwrap(), 0.5);
    let shrunk = |k: usize| case.y[k] * (1.0 - 1.0 / oracle::norm(&part(&case.y, k % 4))).max(0.0);
    each(routes(&TAKERS, &FORMS), |route| {
        assert_near(&finely(&case, route), &Vector::from_shape_fn(12, shrunk), 1e-6);
    });
}

/// The gradient of (Σ w |x|^p)^(1/p), at the nonzeros.
fn mixed_gradient(x: &Vector, weights: &Vector, p: f64) -> Vector {
    let norm = weights.dot(&x.abs().powf(p)).powf(1.0 / p);
    weights * &x.mapv(|x| if x == 0.0 { 0.0 } else { (x.abs() / norm).powf(p - 1.0).copysign(x) })
}

#[test]
fn the_mixed_norm_between_one_and_two_meets_its_optimality_conditions() {
    each(pairs(routes(&TAKERS, &MAPS), [1.3, 1.7]), |(route, p)| {
        let mut case = Case::new(denoising(), mixed(p), 0.7);
        case.a += &(0.2 * Random::new(3).matrix(12, 12));
        let x = finely(&case, route);
        assert!((3..12).contains(&support_of(&x).len()), "{x}");
        for group in 0..4 {
            let (x, gradient, w) =
                (part(&x, group), part(&case.gradient(&x), group), part(&entry_weights(), group));
            if max_abs(&x) == 0.0 {
                let q = p / (p - 1.0);
                assert_at_most((gradient / w.powf(1.0 / p)).abs().powf(q).sum().powf(1.0 / q), 0.7, 1e-6);
            } else {
                assert_near(&gradient, &(-0.7 * mixed_gradient(&x, &w, p)), 1e-6);
            }
        }
    });
}

#[test]
fn the_mixed_norm_below_one_ends_stationary_and_sparse_within_groups() {
    each(pairs(routes(&TAKERS, &MAPS), [0.5, 0.8]), |(route, p)| {
        let mut random = Random::new(4);
        let (a, mut truth) = (random.matrix(30, 12), Vector::zeros(12));
        (truth[1], truth[5], truth[2]) = (2.0, -1.5, 1.0);
        let y = a.dot(&truth) + 0.005 * random.vector(30);
        let case = Case::new((a, y), mixed(p), 0.03);
        let x = finely(&case, route);
        assert_eq!(support_of(&x), [1, 2, 5]);
        for group in [1, 2] {
            let (x, gradient) = (part(&x, group), part(&case.gradient(&x), group));
            let on_support = gradient * x.mapv(|x| f64::from(x != 0.0));
            assert_near(&on_support, &(-0.03 * mixed_gradient(&x, &part(&entry_weights(), group), p)), 1e-5);
        }
    });
}

#[test]
fn groups_of_one_are_plain_coefficients() {
    let plain = Case::new(planted(1, 30, 9), power(0.5), 0.05);
    let grouped =
        Case { penalty: plain.penalty.clone().with_groups(Groups::from_labels(0..9)), ..plain.clone() };
    each(routes(&TAKERS, &MAPS), |route| assert_near(&finely(&grouped, route), &plain.answer(AUTO), 1e-6));
}

#[test]
fn alpha_max_of_the_mixed_norm_is_the_largest_dual_norm() {
    each([0.5, 1.0, 1.5], |p| {
        let case = Case::new(denoising(), mixed(p), 1.0);
        let scaled = case.y.abs() / entry_weights().powf(1.0 / p);
        let q = p / (p - 1.0);
        let dual = |group: usize| part(&scaled, group).powf(q).sum().powf(1.0 / q);
        let expected = if p > 1.0 { (0..4).map(dual).fold(0.0, f64::max) } else { max_abs(&scaled) };
        assert_close(case.dense().largest_alpha(), expected, 1e-9);
    });
}

#[test]
fn a_concave_mixed_norm_holds_a_zero_group_with_its_slope_along_each_axis() {
    each([0.5, 1.0], |p| {
        let case = Case::new(denoising(), mixed(p), 0.5);
        let excess = (case.y.abs() - 0.5 * entry_weights().powf(1.0 / p)).mapv(|excess| excess.max(0.0));
        let report = case.dense().report(&Vector::zeros(12));
        assert_close(report.stationarity, max_abs(&excess) / max_abs(&case.y), 1e-12);
    });
}

#[test]
fn the_group_lasso_holds_a_zero_group_within_a_ball() {
    let penalty = Penalty::new(power(1.0)).with_groups(Groups::from_labels([0, 0]));
    let problem = Case::new((Matrix::eye(2), array![3.0, -4.0]), penalty, 2.0).dense();
    // The gradient has length 5, of which 2 are held.
    assert_close(problem.report(&Vector::zeros(2)).stationarity, 3.0 / 5.0, 1e-12);
}

#[test]
fn alpha_max_of_a_group_is_that_of_its_longest_column_when_the_data_lie_along_it() {
    let (a, y) = (Matrix::from_diag(&array![1.0, 3.0, 2.0]), array![0.0, 2.0, 0.0]);
    let expected = oracle::entry_alpha(&a, &y, 0.5);
    let penalty = Penalty::new(power(0.5)).with_groups(Groups::from_labels([0, 0, 0]));
    assert_close(Case::new((a, y), penalty, 1.0).dense().largest_alpha(), expected, 1e-9);
}

#[test]
fn denoising_with_a_concave_mixed_norm_finds_the_lowest_point_of_each_pair() {
    let penalty = Penalty::mixed_norm(Groups::from_labels([0, 0]), [0.5], [1.0; 2]).unwrap();
    each(
        pairs([SolverKind::Auto, SolverKind::ProximalGradient], [0.8, 1.6, 2.0, 2.1, 2.2, 2.8]),
        |(kind, second)| {
            let case = Case::new((Matrix::eye(2), array![3.0, second]), penalty.clone(), 0.5);
            let cost = |s: f64, t: f64| {
                0.5 * ((s - 3.0).powi(2) + (t - second).powi(2) + (s.sqrt() + t.sqrt()).powi(2))
            };
            let least = oracle::minimum(|s| oracle::minimum(|t| cost(s, t), second), 3.0);
            assert_close(case.converged((kind, Form::Dense)).objective(), least, 1e-9);
        },
    );
}

#[test]
fn a_path_of_large_groups_on_few_rows_takes_few_rounds_to_its_optimality_conditions() {
    // The larger matrix is also solved in 16 bits. The last coefficients are each a group of their own.
    each(pairs([(60, 1200), (130, 4000)], [1.0, 1.5]), |((rows, columns), p)| {
        let mut random = Random::new(2);
        let a = random.correlated(rows, columns, 0.5);
        let y = a.dot(&random.spikes(columns, 10)) + 0.1 * random.vector(rows);
        let size = columns / 25;
        let mut ranges: Vec<_> = (0..24).map(|group| group * size..(group + 1) * size).collect();
        ranges.extend((24 * size..columns).step_by(size / 4).flat_map(|k| [k..k + 1, k + 1..k + size / 4]));
        let groups = Groups::from_sets(ranges.clone()).unwrap();
        let case = Case::new((a, y), Penalty::new(power(p)).with_groups(groups), 1.0);
        let path = AlphaPath::from_alphas((0..12).map(|step| 0.6_f64.powi(step))).unwrap();
        for point in path.solve(&case.dense()).unwrap() {
            assert_eq!(point.status(), Status::Converged);
            assert!(point.iterations() <= 8, "{} rounds", point.iterations());
            let gradient = case.gradient(point.coefficients());
            for range in &ranges {
                let [x, gradient] =
                    [point.coefficients(), &gradient].map(|all| all.slice(s![range.clone()]).to_owned());
                match oracle::norm(&x) {
                    0.0 => assert_at_most(oracle::norm(&gradient), point.alpha(), 1e-4),
                    norm => {
                        let balance = gradient + x * (point.alpha() * p * norm.powf(p - 2.0));
                        assert_at_most(max_abs(&balance), 1e-7, 0.0);
                    }
                }
            }
        }
    });
}
