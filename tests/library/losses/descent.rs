//! No step raises the objective of its stage, and nonconvex runs end in low minima.

use super::*;

fn assert_descends(outcome: &Outcome, objective: impl Fn(&Vector, f64) -> f64) {
    assert!(outcome.iterates.len() > 2);
    for (x, record) in outcome.iterates.windows(2).zip(&outcome.records[1..]).take(60) {
        let epsilon = record.epsilon.unwrap();
        let after = objective(&x[1], epsilon);
        assert_at_most(after, objective(&x[0], epsilon), 1e-11);
        assert_close(record.cost, after, 1e-10);
    }
}

#[test]
fn each_irls_step_lowers_the_smoothed_objective() {
    each(pairs(pairs(LOSSES, MAPS), [(30, 8), (16, 24)]), |((kind, form), shape)| {
        let fit = Fit::planted(kind, 1, shape, 0.5).weighted();
        let outcome = fit.run(form, Run::new(SolverKind::Irls).epsilon(1.0, 1e-4));
        assert_eq!(outcome.solution.status(), Status::Converged);
        assert_descends(&outcome, |x, epsilon| {
            let smoothed = |t: f64| match t <= epsilon {
                true => 0.25 * t * t / epsilon.powf(1.5),
                false => t.sqrt() - 0.75 * epsilon.sqrt(),
            };
            fit.data_term(x) + fit.case.alpha * x.abs().mapv(smoothed).sum()
        });
    });
}

#[test]
fn each_reweighting_step_solves_its_lasso_and_lowers_the_shifted_objective() {
    each(pairs(pairs(LOSSES, MAPS), [(30, 8), (16, 24)]), |((kind, form), shape)| {
        let fit = Fit::planted(kind, 2, shape, 0.5).weighted();
        let outcome = fit.run(form, Run::new(SolverKind::ReweightedL1).epsilon(1.0, 1e-4));
        assert_eq!(outcome.solution.status(), Status::Converged);
        assert_descends(&outcome, |x, epsilon| {
            fit.data_term(x) + fit.case.alpha * (x.abs() + epsilon).sqrt().sum()
        });

        let outcome = fit.run(form, Run::new(SolverKind::ReweightedL1).epsilon(0.1, 0.1));
        for x in outcome.iterates.windows(2).take(5) {
            fit.assert_lasso(&x[1], |k| fit.case.alpha * 0.5 / (x[0][k].abs() + 0.1).sqrt(), 1e-6);
        }
    });
}

#[test]
fn exact_solvers_report_the_true_objective_and_never_raise_it_under_any_penalty() {
    let families = [
        ("power", 0.2, 0.0),
        ("log-power", 0.7, 0.0),
        ("log-plus-power", 0.5, 0.0),
        ("power-of-sum", 0.5, 0.8),
        ("power-times-log", 0.5, 0.0),
        ("linear-times-log-power", 0.5, 0.0),
        ("scad", 1.0, 3.7),
        ("mcp", 1.0, 3.0),
    ];
    each(pairs(pairs(LOSSES, routes(&EXACT, &MAPS)), families), |((kind, route), (name, p, q))| {
        let mut fit = Fit::planted(kind, 3, (70, 9), 1.0);
        fit.case.penalty = Bare(family(name, p, q)).into();
        let outcome = fit.run(route.1, Run::new(route.0));
        assert_eq!(outcome.solution.status(), Status::Converged);
        assert!(outcome.solution.nonzeros() > 0 && outcome.solution.stationarity() < 1e-7);
        let mut before = fit.objective(&Vector::zeros(9));
        for (x, record) in outcome.iterates.iter().zip(&outcome.records).take(12) {
            assert_close(record.cost, fit.objective(x), 1e-11);
            assert_at_most(record.cost, before, 1e-12);
            before = record.cost;
        }
    });
}

#[test]
fn no_support_of_a_small_problem_is_lower_than_autos() {
    each(pairs(LOSSES, 0..4), |(kind, seed)| {
        let fit = Fit::planted(kind, seed, (30, 5), 0.5);
        let found = fit.converged(AUTO).objective();
        for support in 1..32 {
            // Reweighting from the ridge fit, with the other coefficients held at zero.
            let weights = (0..5).map(|k| if support >> k & 1 == 1 { 1.0 } else { f64::INFINITY });
            let held =
                fit.with(|fit| fit.case.penalty = fit.case.penalty.clone().with_weights(weights).unwrap());
            let x =
                held.run(Form::Dense, Run::new(SolverKind::Irls).epsilon(1e-3, 1e-3).max_iters(30)).solution;
            assert_at_most(found, fit.objective(x.coefficients()), 1e-9);
        }
    });
}
