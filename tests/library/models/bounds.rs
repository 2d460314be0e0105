//! Lower and upper bounds.

use flexsparse::loss::Poisson;
use flexsparse::ndarray::Zip;

use super::*;

/// Boxes of every kind: free, one-sided, around zero, beside it, and a single point.
fn draw(size: usize, random: &mut Random) -> [Vec<f64>; 2] {
    let interval = |_| {
        let (near, far) = (random.uniform(0.05, 0.5), random.uniform(0.6, 1.5));
        let kinds = [
            (-f64::INFINITY, f64::INFINITY),
            (0.0, f64::INFINITY),
            (-far, 0.0),
            (-near, far),
            (near, far),
            (-far, -near),
            (near, near),
        ];
        kinds[random.uniform(0.0, 7.0) as usize]
    };
    let (lower, upper) = (0..size).map(interval).unzip();
    [lower, upper]
}

fn holds([lower, upper]: &[Vec<f64>; 2], x: &Vector) -> bool {
    (0..x.len()).all(|k| (lower[k % lower.len()]..=upper[k % upper.len()]).contains(&x[k]))
}

fn exact_routes() -> Vec<Route> {
    routes(
        &[SolverKind::Auto, SolverKind::ActiveSet, SolverKind::ProximalGradient, SolverKind::ReweightedL1],
        &FORMS,
    )
}

#[test]
fn bounded_least_squares_is_scipys() {
    let bounds = ["lower", "upper"].map(|side| peer(side).to_vec());
    let case = Case { bounds, ..Case::new((peer_matrix(), peer("y")), power(0.5), 0.0) };
    each(exact_routes(), |route| assert_near(&case.answer(route), &peer("bounded"), 1e-6));
    // What is on a bound is so to the last bit, whatever units the solvers work in.
    let x = Case { standardize: true, ..case }.answer(AUTO);
    assert_near(&x, &peer("bounded"), 1e-6);
    assert!(Zip::from(&x).and(&peer("bounded")).all(|x, it| x == it || (it * 10.0).fract() != 0.0));
}

#[test]
fn the_bounded_elastic_net_is_what_coordinate_descent_finds() {
    each(pairs(0..8, exact_routes()), |(seed, route)| {
        let bounds = draw(12, &mut Random::new(seed));
        let ridge = f64::from(seed % 2 == 1);
        let case = Case { bounds, ridge, ..Case::new(planted(seed, 20, 12), power(1.0), 0.7) };
        let [lower, upper] = &case.bounds;
        let place = |k: usize, v: f64, norm: f64| {
            (oracle::soft(v * norm, 0.7) / (norm + ridge)).clamp(lower[k], upper[k])
        };
        let x = case.answer(route);
        assert!(holds(&case.bounds, &x));
        assert_near(&x, &oracle::coordinate_descent(&case.a, &case.y, place), 1e-5);
    });
}

#[test]
fn a_proximal_point_is_the_lowest_of_its_interval() {
    let names = ["power", "log-power", "power-of-sum", "power-times-log", "scad", "mcp"];
    each(pairs(0..40, names), |(seed, name)| {
        let mut random = Random::new(seed);
        let (v, alpha, bounds) =
            (random.uniform(-3.0, 3.0), random.log_uniform(0.05, 3.0), draw(1, &mut random));
        let (lower, upper) = (bounds[0][0].max(-4.0), bounds[1][0].min(4.0));
        let phi = || family(name, 0.5, if name == "power-of-sum" { 0.7 } else { 3.0 });
        let case = Case { bounds, ..Case::new((Matrix::eye(1), array![v]), Bare(phi()), alpha) };
        let (phi, x) = (phi(), case.answer((SolverKind::ActiveSet, Form::Dense)));
        let cost = |t: f64| 0.5 * (t - v).powi(2) + alpha * phi.value(t.abs());
        let grid = (0..=4000)
            .map(|k| lower + (upper - lower) * f64::from(k) / 4000.0)
            .chain([0.0_f64.clamp(lower, upper)]);
        assert!(holds(&case.bounds, &x));
        assert_at_most(cost(x[0]), grid.map(cost).fold(f64::INFINITY, f64::min), 1e-9);
    });
}

#[test]
fn a_groups_proximal_point_is_the_lowest_of_its_box() {
    each(pairs(0..40, pairs([0.5, 1.0, 1.5], [Form::Dense, Form::Free])), |(seed, (p, form))| {
        let mut random = Random::new(seed);
        let (v, alpha, bounds) =
            (1.5 * random.vector(2), random.log_uniform(0.05, 2.0), draw(2, &mut random));
        let pair = Penalty::new(power(p)).with_groups(Groups::from_labels([0, 0]));
        let case = Case { bounds, ..Case::new((Matrix::eye(2), v.clone()), pair, alpha) };
        let side = |k: usize| {
            let (lower, upper) = (case.bounds[0][k].max(-6.0), case.bounds[1][k].min(6.0));
            (0..=150)
                .map(move |j| lower + (upper - lower) * f64::from(j) / 150.0)
                .chain([0.0_f64.clamp(lower, upper)])
        };
        let cost = |s: f64, t: f64| 0.5 * (s - v[0]).hypot(t - v[1]).powi(2) + alpha * s.hypot(t).powf(p);
        let lowest = side(0).flat_map(|s| side(1).map(move |t| cost(s, t))).fold(f64::INFINITY, f64::min);
        let x = case.answer((SolverKind::Auto, form));
        assert!(holds(&case.bounds, &x));
        assert_at_most(cost(x[0], x[1]), lowest, 1e-9);
    });
}

#[test]
fn nonconvex_problems_and_losses_converge_within_their_bounds() {
    each(pairs(0..10, [0.3, 0.5, 1.0]), |(seed, p)| {
        let mut random = Random::new(seed);
        let (a, bounds) = (random.correlated(25, 30, 0.7), draw(30, &mut random));
        let y = a.dot(&random.spikes(30, 5)) + 0.1 * random.vector(25);
        let penalty =
            Penalty::new(power(p)).with_groups(Groups::from_labels((0..30).map(|k| k / (1 + seed % 3))));
        let case = Case {
            bounds,
            intercept: true,
            standardize: seed % 2 == 0,
            ..Case::new((a.clone(), y.clone()), penalty, 0.5)
        };
        each(MAPS, |form| assert!(holds(&case.bounds, &case.answer((SolverKind::Auto, form)))));
        let counts =
            Regression::new(0.3 * a, y.mapv(|y| y.abs().round()), Poisson).unwrap().with_intercept().unwrap();
        let solution = case.regularize(counts).unwrap().solve().unwrap();
        assert!(solution.status() == Status::Converged && holds(&case.bounds, solution.coefficients()));
    });
}

#[test]
fn the_analysis_form_takes_bounds() {
    each(pairs(0..6, [false, true]), |(seed, is_denoising)| {
        let mut random = Random::new(seed);
        let data =
            if is_denoising { (Matrix::eye(10), 2.0 * random.vector(10)) } else { planted(seed, 14, 10) };
        let bounds = if seed < 2 { [vec![0.2], vec![1.0]] } else { draw(10, &mut random) };
        let case = Case {
            bounds,
            analysis: Some((differences(10), Form::Sparse)),
            ..Case::new(data, power(1.0), 0.4)
        };

        // Projected primal-dual steps, written out.
        let (lambda, [lower, upper]) = (differences(10), &case.bounds);
        let step = 1.0 / (case.a.iter().map(|entry| entry * entry).sum::<f64>() + 4.0);
        let (mut x, mut u) = (Vector::zeros(10), Vector::zeros(9));
        for _ in 0..20_000 {
            let moved = &x - step * (case.gradient(&x) + lambda.t().dot(&u));
            let next =
                Vector::from_shape_fn(10, |k| moved[k].clamp(lower[k % lower.len()], upper[k % upper.len()]));
            u = (u + lambda.dot(&(2.0 * &next - &x))).mapv(|u| u.clamp(-0.4, 0.4));
            x = next;
        }
        let found = case.answer(AUTO);
        assert!(holds(&case.bounds, &found));
        assert_close(case.objective(&found), case.objective(&x), 1e-7);
        assert!(holds(&case.bounds, &Case { penalty: power(0.5).into(), ..case.clone() }.answer(AUTO)));
    });
}

#[test]
fn a_path_starts_at_the_nearest_point_to_zero() {
    each(pairs(0..4, [1.0, 0.5]), |(seed, p)| {
        let bounds = draw(12, &mut Random::new(seed));
        let case = Case {
            bounds,
            intercept: true,
            standardize: true,
            ..Case::new(planted(seed, 40, 12), power(p), 1.0)
        };
        let path = AlphaPath::new().choose(&case.dense(), &validation()).unwrap();
        assert!(
            path.points()
                .iter()
                .all(|it| it.status() == Status::Converged && holds(&case.bounds, it.coefficients()))
        );
        let nearest = Vector::from_shape_fn(12, |k| 0.0_f64.clamp(case.bounds[0][k], case.bounds[1][k]));
        assert!(
            p < 1.0
                || (path.points()[0].coefficients() == nearest && path.points()[1].coefficients() != nearest)
        );
    });
}

#[test]
fn single_precision_stays_within_the_bounds() {
    let data = LeastSquares::new(Array2::<f32>::eye(2), array![5.0_f32, -5.0]).unwrap();
    let solution =
        Regularized::new(data, power(1.0), 1.0).unwrap().with_bounds([-0.1], [0.1]).unwrap().solve().unwrap();
    assert_eq!(solution.status(), Status::Converged);
    assert!(solution.coefficients().iter().all(|&x| (0.099_999..=0.1).contains(&f64::from(x).abs())));
}

#[test]
fn bad_bounds_are_refused() {
    let case = Case::new(planted(0, 5, 3), power(1.0), 1.0);
    let problem = || case.dense();
    assert_invalid(
        problem().with_bounds([0.0, 2.0, 0.0], [1.0]),
        &["lower[1] is 2", "above the upper bound, 1"],
    );
    assert_invalid(problem().with_bounds([0.0, 0.0], [1.0]), &["lower has 2 entries", "3 coefficients"]);
    assert_invalid(problem().with_bounds([0.0], [f64::NAN]), &["upper", "NaN"]);
    assert_invalid(problem().with_bounds([f64::INFINITY], [f64::INFINITY]), &["lower", "inf"]);
    assert_invalid(
        problem().with_bounds([-2.0], [-1.0]).unwrap().with_nonnegative().solve(),
        &["above the upper"],
    );
    let pinned = Penalty::new(power(1.0)).with_weights([1.0, f64::INFINITY, 1.0]).unwrap();
    assert_invalid(
        Case { penalty: pinned, ..case.clone() }.dense().with_bounds([1.0], [2.0]),
        &["weights[1]", "exclude zero"],
    );
    let boxed = Case { bounds: [vec![-1.0], vec![1.0]], ..case.clone() };
    each([SolverKind::Irls, SolverKind::Lbfgs], |kind| {
        assert_refused(boxed.build(Form::Dense).run(Run::new(kind)), ErrorKind::Unsupported, &["bounds"]);
    });
}
