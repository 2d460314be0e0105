//! The paper's two methods, step by step, on seeded random problems.

use crate::support::*;

const CONCAVE: [(&str, f64, f64); 6] = [
    ("power", 0.3, 0.0),
    ("log-power", 0.7, 0.0),
    ("power", 1.0, 0.0),
    ("log-plus-power", 0.5, 0.0),
    ("power-of-sum", 0.5, 0.8),
    ("scad", 0.3, 3.7),
];

/// A problem whose terms each have their own family and weight, in a form that the test can read.
struct Sample {
    case: Case,
    families: Vec<Box<dyn Family>>,
    levels: Vector,
    group_size: usize,
}

impl Sample {
    fn new(seed: u64, group_size: usize, analysis: bool, extra: (&'static str, f64, f64)) -> Self {
        let (mut random, terms) = (Random::new(seed), 12 / group_size);
        let (rows, columns) = ([8, 20][seed as usize % 2], 12 + usize::from(analysis));
        let (a, y) = (random.correlated(rows, columns, 0.5), random.vector(rows));
        let members = [&CONCAVE[..], &[extra]].concat();
        let families =
            || members.iter().cycle().skip(seed as usize).take(terms).map(|&(name, p, q)| family(name, p, q));
        let weights = Vector::from_shape_simple_fn(terms, || random.uniform(0.5, 2.0));
        let mut penalty =
            Penalty::per_coefficient(families().map(Bare)).with_weights(weights.clone()).unwrap();
        if group_size > 1 {
            penalty = penalty.with_groups(Groups::from_labels((0..12).map(|k| k / group_size)));
        }
        let mut case = Case::new((a, y), penalty, random.log_uniform(0.03, 0.5));
        case.analysis = analysis.then(|| (differences(13), MAPS[seed as usize % 3]));
        Self { levels: case.alpha * weights, case, families: families().collect(), group_size }
    }

    /// The sum over the terms of αw·f(φ, t, t′), for their magnitudes at x and at `other`.
    fn sum(&self, x: &Vector, other: &Vector, f: impl Fn(&dyn Family, f64, f64) -> f64) -> f64 {
        let (t, other) = (self.magnitudes(x), self.magnitudes(other));
        (0..t.len()).map(|k| self.levels[k] * f(&*self.families[k], t[k], other[k])).sum()
    }

    fn magnitudes(&self, x: &Vector) -> Vec<f64> {
        self.case.lift(x).exact_chunks(self.group_size).into_iter().map(|z| z.dot(&z).sqrt()).collect()
    }

    fn data_term(&self, x: &Vector) -> f64 {
        oracle::half_square(&(self.case.a.dot(x) - &self.case.y))
    }

    fn smoothed_objective(&self, x: &Vector, epsilon: f64) -> f64 {
        let smoothed = |phi: &dyn Family, t: f64, _| match t <= epsilon {
            true => phi.slope(epsilon) * t * t / (2.0 * epsilon),
            false => phi.value(t) - phi.value(epsilon) + epsilon * phi.slope(epsilon) / 2.0,
        };
        self.data_term(x) + self.sum(x, x, smoothed)
    }
}

/// Each step of a run: the iterates before and after it, its ε, and the cost that it reported.
fn steps(outcome: &Outcome) -> impl Iterator<Item = (&Vector, &Vector, f64, f64)> {
    assert!(outcome.iterates.len() > 2);
    let steps = outcome.iterates.windows(2).zip(&outcome.records[1..]);
    steps.map(|(x, record)| (&x[0], &x[1], record.epsilon.unwrap(), record.cost))
}

#[test]
fn irls_is_the_papers_iteration_step_for_step() {
    let exponents = Vector::linspace(0.2, 1.1, 14);
    each(pairs(pairs(&MAPS[..2], [8, 30]), [1e-1, 1e-4]), |((&form, rows), epsilon)| {
        let case = Case::new(planted(1, rows, 14), Power::per_coefficient(exponents.clone()).unwrap(), 0.05);
        let outcome = case.build(form).run(Run::new(SolverKind::Irls).epsilon(epsilon, epsilon)).unwrap();
        let mut x = oracle::ridge(&case.a, &case.y, case.alpha);
        assert!(outcome.iterates.len() > 5);
        for iterate in &outcome.iterates {
            assert_near(iterate, &x, 1e-9);
            let weight =
                |k: usize| case.alpha * exponents[k] * x[k].abs().max(epsilon).powf(exponents[k] - 2.0);
            let weights = Matrix::from_diag(&Vector::from_shape_fn(14, weight));
            x = oracle::solve(case.a.t().dot(&case.a) + weights, case.a.t().dot(&case.y));
        }
    });
}

#[test]
fn reweighting_is_the_papers_iteration_step_for_step() {
    each(pairs(FORMS, [0.1, 1e-3]), |(form, epsilon)| {
        let case = Case::new(planted(1, 30, 14), power(0.5), 0.01);
        let outcome =
            case.build(form).run(Run::new(SolverKind::ReweightedL1).epsilon(epsilon, epsilon)).unwrap();
        for (x, next, _, _) in steps(&outcome) {
            let expected =
                oracle::lasso(&case.a, &case.y, |k| case.alpha * 0.5 / (x[k].abs() + epsilon).sqrt());
            assert_near(next, &expected, 1e-6);
        }
    });
}

#[test]
fn reweighting_without_a_shift_keeps_the_zeros_of_its_start() {
    let problem =
        Case { smoothing: Smoothing::Shifted(0.0), ..Case::new(planted(1, 30, 9), power(0.5), 0.01) }.dense();
    let start = Vector::from_shape_fn(9, |k| f64::from(k == 0 || k == 6));
    let solution = Run::default().start(&start).with(&problem, ReweightedL1::new()).unwrap().solution;
    assert_eq!((solution.status(), support_of(solution.coefficients())), (Status::Converged, vec![0, 6]));
}

#[test]
fn each_irls_step_descends_by_the_promised_amount() {
    each(pairs(pairs(0..7, MAPS), pairs([1, 3], [false, true])), |((seed, form), (group_size, analysis))| {
        let sample = Sample::new(seed, group_size, analysis, ("power-times-log", 0.5, 0.0));
        let outcome = sample
            .case
            .build(form)
            .run(Run::new(SolverKind::Irls).epsilon(1.0, 1e-6).max_iters(400))
            .unwrap();
        for (x, next, epsilon, cost) in steps(&outcome) {
            let (step, after) = (next - x, sample.smoothed_objective(next, epsilon));
            let weighted = sample
                .sum(x, &step, |phi, t, moved| phi.slope(t.max(epsilon)) / t.max(epsilon) * moved * moved);
            let promised = oracle::half_square(&sample.case.a.dot(&step)) + 0.5 * weighted;
            let before = sample.smoothed_objective(x, epsilon);
            assert_at_most(after, before, 1e-11);
            // Conjugate gradients that stop early keep the promise only as far as they stay orthogonal.
            assert_at_most(after + promised, before, if form == Form::Free { 1e-9 } else { 1e-11 });
            assert_close(cost, after, 1e-11);
        }
    });
}

#[test]
fn each_reweighting_step_descends_by_the_promised_amount() {
    each(pairs(pairs(0..7, MAPS), [1, 3]), |((seed, form), group_size)| {
        let sample = Sample::new(seed, group_size, false, ("power", 1.5, 0.0));
        let outcome =
            sample.case.build(form).run(Run::new(SolverKind::ReweightedL1).epsilon(1.0, 1e-4)).unwrap();
        for (x, next, epsilon, cost) in steps(&outcome) {
            let shifted =
                |phi: &dyn Family, t: f64| phi.value(if phi.is_concave() { t + epsilon } else { t });
            let objective = |x: &Vector| sample.data_term(x) + sample.sum(x, x, |phi, t, _| shifted(phi, t));
            let bregman = sample.sum(x, next, |phi, t, new| match phi.is_concave() {
                true => shifted(phi, t) + phi.slope(t + epsilon) * (new - t) - shifted(phi, new),
                false => 0.0,
            });
            let step = next - x;
            let promised = oracle::half_square(&sample.case.a.dot(&step)) + bregman;
            // The subproblem is solved to the tolerance, which leaves this much.
            let inexact = 1e-8 * max_abs(&sample.case.a.t().dot(&sample.case.y)) * step.abs().sum();
            assert_at_most(objective(next) + promised - inexact, objective(x), 1e-12);
            assert_close(cost, objective(next), 1e-11);
        }
    });
}

#[test]
fn each_irls_step_on_the_mixed_norm_descends_by_at_least_the_change_in_the_fit() {
    each(pairs(0..4, MAPS), |(seed, form)| {
        let groups = Groups::from_labels((0..12).map(|k| k / 3));
        let penalty =
            Penalty::mixed_norm(groups, [0.5, 1.0, 1.5, 2.0], Vector::linspace(0.5, 2.0, 12)).unwrap();
        let case = Case::new(planted(seed, 10, 12), penalty.clone(), 0.05);
        let outcome =
            case.build(form).run(Run::new(SolverKind::Irls).epsilon(1.0, 1e-5).max_iters(400)).unwrap();
        for (x, next, epsilon, _) in steps(&outcome) {
            let objective = |x: &Vector| {
                let rounded = penalty.value(&x.mapv(|x| x.hypot(epsilon)).to_vec()).unwrap();
                oracle::half_square(&(case.a.dot(x) - &case.y)) + case.alpha * rounded
            };
            assert_at_most(
                objective(next) + oracle::half_square(&case.a.dot(&(next - x))),
                objective(x),
                1e-12,
            );
        }
    });
}

#[test]
fn accelerated_irls_is_monotone_and_takes_fewer_steps() {
    let mut iterations = [0, 0];
    each(pairs(0..7, pairs([1, 3], [false, true])), |(seed, (group_size, analysis))| {
        let sample = Sample::new(seed, group_size, analysis, ("power", 1.5, 0.0));
        for accelerate in [false, true] {
            let mut run = Run::new(SolverKind::Irls).epsilon(1.0, 1e-4);
            run.config.accelerate = accelerate;
            let outcome = sample.case.dense().run(run).unwrap();
            assert_eq!(outcome.solution.status(), Status::Converged);
            iterations[usize::from(accelerate)] += outcome.solution.iterations();
            for (x, next, epsilon, _) in steps(&outcome) {
                assert_at_most(
                    sample.smoothed_objective(next, epsilon),
                    sample.smoothed_objective(x, epsilon),
                    1e-11,
                );
            }
        }
    });
    assert!(iterations[1] < iterations[0], "{iterations:?}");
}

#[test]
fn exact_solvers_report_the_true_objective_and_never_raise_it() {
    each(pairs(routes(&EXACT, &MAPS), 0..7), |((kind, form), seed)| {
        let case = Sample::new(seed, 1, false, ("power-times-log", 0.2, 0.0)).case;
        let outcome = case.build(form).run(Run::new(kind)).unwrap();
        assert_eq!(outcome.solution.status(), Status::Converged);
        let mut before = oracle::half_square(&case.y);
        for (x, record) in outcome.iterates.iter().zip(&outcome.records) {
            assert_close(record.cost, case.objective(x), 1e-12);
            assert_at_most(record.cost, before, 1e-12);
            before = record.cost;
        }
    });
}

#[test]
fn irls_certifies_a_family_whose_smoothing_is_no_parabola() {
    each(pairs([0.5, 0.7, 1.0], [0.01, 1.0]), |(p, alpha)| {
        let case = Case::new(flexsparse::gallery::heat_control(), LogPower::new(p).unwrap(), alpha);
        let run = Run::new(SolverKind::Irls).epsilon(1e-3, 1e-3).tolerance(1e-12);
        assert_eq!(case.dense().run(run).unwrap().solution.status(), Status::Converged);
    });
}
