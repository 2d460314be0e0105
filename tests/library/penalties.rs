//! The paper's results on a single φ, at seeded random points.

use crate::support::*;

type Member = (&'static str, f64, f64);

const CONCAVE: [Member; 14] = [
    ("power", 0.001, 0.0),
    ("power", 0.3, 0.0),
    ("power", 0.5, 0.0),
    ("power", 0.95, 0.0),
    ("power", 1.0, 0.0),
    ("log-power", 0.4, 0.0),
    ("log-power", 1.0, 0.0),
    ("log-plus-power", 0.6, 0.0),
    ("log-plus-power", 1.0, 0.0),
    ("power-of-sum", 0.3, 0.7),
    ("power-of-sum", 1.0, 1.0),
    ("scad", 0.5, 3.7),
    ("scad", 2.0, 1.1),
    ("mcp", 0.5, 3.0),
];

const OTHERS: [Member; 13] = [
    ("power", 1.1, 0.0),
    ("power", 1.5, 0.0),
    ("power", 2.0, 0.0),
    ("log-power", 1.3, 0.0),
    ("log-power", 2.0, 0.0),
    ("log-plus-power", 1.5, 0.0),
    ("power-of-sum", 1.8, 0.8),
    ("power-of-sum", 0.3, 2.0),
    ("power-times-log", 0.05, 0.0),
    ("power-times-log", 0.5, 0.0),
    ("power-times-log", 1.0, 0.0),
    ("linear-times-log-power", 0.1, 0.0),
    ("linear-times-log-power", 1.0, 0.0),
];

/// Checks each family as shipped, and again with only its value and slope.
fn for_families(members: &[Member], samples: usize, check: impl Fn(&dyn Family, &mut Random)) {
    each(pairs(members.iter().copied(), ["shipped", "provided"]), |((name, p, q), methods)| {
        let shipped = family(name, p, q);
        let phi = if methods == "shipped" { shipped } else { Box::new(Bare(shipped)) };
        let mut random = Random::new(1);
        (0..samples).for_each(|_| check(&*phi, &mut random));
    });
}

fn all() -> Vec<Member> {
    [&CONCAVE[..], &OTHERS].concat()
}

#[track_caller]
fn assert_derivative(f: impl Fn(f64) -> f64, t: f64, claimed: f64) {
    let h = 1e-6 * t;
    let difference = (f(t + h) - f(t - h)) / (2.0 * h);
    let slack = 1e-6 * difference.abs() + 1e-8 * f(t).abs() / t;
    assert!((claimed - difference).abs() <= slack, "{claimed:e} against {difference:e} at {t:e}");
}

#[test]
fn concavity_is_known() {
    for_families(&CONCAVE, 1, |phi, _| assert!(phi.is_concave()));
    for_families(&OTHERS, 1, |phi, _| assert!(!phi.is_concave() && phi.conjugate(1.0).is_none()));
}

#[test]
fn slopes_and_curvatures_are_derivatives() {
    for_families(&all(), 100, |phi, random| {
        let (t, epsilon) = (random.log_uniform(1e-4, 1e2), random.log_uniform(1e-3, 10.0));
        let smoothed_slope = |t: f64| t * phi.smoothed_weight(t, epsilon);
        assert_derivative(|t| phi.value(t), t, phi.slope(t));
        assert_derivative(|t| phi.slope(t), t, phi.curvature(t));
        assert_derivative(smoothed_slope, t, phi.smoothed_curvature(t, epsilon));
        // φ_ε is a small difference of values of φ, so it carries their rounding.
        assert_derivative(|t| phi.smoothed(t, epsilon) + phi.value(epsilon), t, smoothed_slope(t));
    });
}

#[test]
fn the_smoothing_starts_at_zero_and_has_no_jump() {
    for_families(&all(), 20, |phi, random| {
        let epsilon = random.log_uniform(1e-8, 1.0);
        assert_eq!(phi.smoothed(0.0, epsilon), 0.0);
        assert_close(phi.smoothed(epsilon * (1.0 + 1e-12), epsilon), phi.smoothed(epsilon, epsilon), 1e-9);
    });
}

#[test]
fn a_parabola_lies_above_the_smoothing_and_touches_it() {
    for_families(&all(), 500, |phi, random| {
        let [at, t, epsilon] = [(); 3].map(|()| random.log_uniform(1e-5, 1e2));
        let parabola =
            |t: f64| phi.smoothed(at, epsilon) + 0.5 * phi.smoothed_weight(at, epsilon) * (t * t - at * at);
        // Were the weight too large or too small, one of the two near points would lie above.
        for t in [t, 0.999 * at, 1.001 * at] {
            assert!(
                phi.smoothed(t, epsilon) <= parabola(t) + 1e-13 * phi.value(at.max(t)),
                "{at} {t} {epsilon}"
            );
        }
    });
}

#[test]
fn a_tangent_lies_above_a_concave_family() {
    for_families(&CONCAVE, 500, |phi, random| {
        let [at, t] = [(); 2].map(|()| random.log_uniform(1e-5, 1e2));
        for t in [t, 0.999 * at, 1.001 * at] {
            assert!(phi.value(t) <= phi.value(at) + phi.slope(at) * (t - at) + 1e-13 * phi.value(at.max(t)));
        }
    });
}

#[test]
fn fenchels_inequality_holds_with_equality_at_the_slope() {
    for_families(&CONCAVE, 100, |phi, random| {
        let (t, s) = (random.log_uniform(1e-4, 1e3), random.log_uniform(1e-3, 1e3));
        assert!(phi.value(t) + phi.conjugate(s).unwrap() <= s * t + 1e-12 * phi.value(t), "t = {t}, s = {s}");
        let slope = phi.slope(t);
        assert_close(slope * t - phi.conjugate(slope).unwrap(), phi.value(t), 1e-10);
    });
}

#[test]
fn the_conjugate_of_a_power_has_its_closed_form() {
    for (p, s) in pairs([0.1_f64, 0.5, 0.9], [0.01_f64, 1.0, 30.0]) {
        let expected = (p.powf(-1.0 / (p - 1.0)) - p.powf(-p / (p - 1.0))) * s.powf(p / (p - 1.0));
        assert_close(power(p).conjugate(s).unwrap(), expected, 1e-12);
    }
    assert_eq!(power(1.0).conjugate(0.5), Some(f64::NEG_INFINITY));
    assert_eq!(Bare(Box::new(power(1.0))).conjugate(0.5), Some(f64::NEG_INFINITY));
}

#[test]
fn no_point_is_lower_than_the_proximal_point() {
    for_families(&all(), 150, |phi, random| {
        let v = random.log_uniform(1e-3, 1e2);
        // Near this λ the minimizer switches between zero and v.
        let lambda = random.log_uniform(0.03, 3.0) * v * v / phi.value(v);
        let objective = |t: f64| 0.5 * (t - v).powi(2) + lambda * phi.value(t);
        let t = phi.prox(v, lambda);
        assert!((0.0..=v).contains(&t), "prox({v}, {lambda}) = {t}");
        assert!(objective(t) <= oracle::minimum(objective, v) * (1.0 + 1e-11), "prox({v}, {lambda}) = {t}");
        assert_eq!(phi.prox(-v, lambda), -t);
    });
}

#[test]
fn the_proximal_point_takes_extreme_arguments() {
    for_families(&all(), 1, |phi, _| {
        assert_eq!((phi.prox(0.0, 1.0), phi.prox(3.0, 0.0), phi.prox(0.0, 0.0)), (0.0, 3.0, 0.0));
        for (v, lambda) in pairs([1e-100, 1e-12, 1.0, 1e12, 1e100], [1e-100, 1e-12, 1.0, 1e12, 1e100]) {
            let t = phi.prox(v, lambda);
            assert!((0.0..=v * (1.0 + 1e-13)).contains(&t), "prox({v:e}, {lambda:e}) = {t:e}");
        }
    });
}

#[test]
fn scad_and_mcp_are_the_usual_ones() {
    let (level, a, gamma) = (0.7, 3.7, 3.0);
    for t in [0.3, 1.0, 2.0, 5.0] {
        let scad = match t {
            t if t <= level => level * t,
            t if t <= a * level => (2.0 * a * level * t - t * t - level * level) / (2.0 * (a - 1.0)),
            _ => level * level * (a + 1.0) / 2.0,
        };
        let mcp =
            if t <= gamma * level { level * t - t * t / (2.0 * gamma) } else { gamma * level * level / 2.0 };
        assert_close(level * Scad::new(level, a).unwrap().value(t), scad, 1e-14);
        assert_close(level * Mcp::new(level, gamma).unwrap().value(t), mcp, 1e-14);
    }
}

#[test]
fn a_penalty_sums_each_coefficients_own_family_and_weight() {
    let penalty = Penalty::new(power(0.5))
        .with_family(1..3, LogPower::new(1.0).unwrap())
        .and_then(|penalty| penalty.with_family([2], power(2.0)))
        .and_then(|penalty| penalty.with_weights([1.0, 2.0, 3.0, 4.0, f64::INFINITY]))
        .unwrap();
    let value = penalty.value(&[-4.0, 1.0, -3.0, 9.0, 0.0]).unwrap();
    assert_close(value, 2.0 + 2.0 * 2.0_f64.ln() + 27.0 + 12.0, 1e-15);
    assert_eq!(penalty.value(&[0.0, 0.0, 0.0, 0.0, 1.0]).unwrap(), f64::INFINITY);
}

#[test]
fn every_solver_takes_every_family_to_a_stationary_point() {
    each(pairs(all(), routes(&SOLVERS[..5], &[Form::Dense, Form::Free])), |((name, p, q), route)| {
        let (case, phi) = (Case::new(planted(1, 30, 9), Bare(family(name, p, q)), 0.05), family(name, p, q));
        let x = case.answer(route);
        let gradient = case.gradient(&x);
        for k in 0..9 {
            // What a continuation cannot resolve counts as zero.
            let slope = |t: f64| case.alpha * phi.slope(t.max(0.0));
            let excess = match x[k].abs() {
                t if t < 1e-4 => (gradient[k].abs() - slope(0.0).max(slope(1e-4))).max(0.0),
                t => gradient[k] + slope(t).copysign(x[k]),
            };
            assert!(excess.abs() <= 1e-5, "{excess:e} at x[{k}] = {}", x[k]);
        }
        assert!(case.objective(&x) < oracle::half_square(&case.y));
    });
}

#[test]
fn a_power_of_a_sum_whose_exponents_cancel_starts_with_slope_one() {
    // (t + t^p)^(1/p) = t (1 + t^(1 − p))^(1/p)
    each([0.5, 0.8], |p| assert_close(PowerOfSum::new(p, 1.0 / p).unwrap().slope(0.0), 1.0, 1e-15));
}

#[test]
fn exact_solvers_keep_each_entry_that_is_just_above_its_threshold() {
    let y = Vector::linspace(0.3, 1.8, 300);
    let families = [("power", 0.5), ("power", 0.2), ("log-power", 0.5), ("log-plus-power", 0.3)];
    each(pairs(pairs(families, EXACT), [0.3, 0.49]), |(((name, p), kind), alpha)| {
        let phi = family(name, p, 0.0);
        let penalty =
            if name == "power" { power(p).into() } else { Penalty::new(Bare(family(name, p, 0.0))) };
        let least = y.mapv(|v| oracle::minimum(|t| 0.5 * (t - v).powi(2) + alpha * phi.value(t), v)).sum();
        let case = Case::new((Matrix::eye(300), y.clone()), penalty, alpha);
        assert_close(case.converged((kind, Form::Sparse)).objective(), least, 1e-10);
    });
}
