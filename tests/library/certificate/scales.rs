//! Problems in which one direction, or a few, fill the gradient at zero.

use flexsparse::num_complex::Complex64;
use flexsparse::path::Rule;

use super::reference::Shape;
use super::setting::{Sample, Scales, Setting};
use crate::losses::{Kind, LOSSES};
use crate::support::*;

const AWKWARD: [Scales; 6] = [
    Scales::Mean(1e3),
    Scales::Mean(1e5),
    Scales::Mean(1e7),
    Scales::HeavyRows(1, 1e8),
    Scales::HeavyRows(1, 1e14),
    Scales::HeavyRows(5, 1e12),
];

fn settings(change: impl Fn(&mut Setting)) -> Vec<Setting> {
    let mut settings: Vec<_> =
        (0..).zip(AWKWARD).map(|(seed, scales)| Setting::lasso(seed, scales)).collect();
    settings.iter_mut().for_each(change);
    settings
}

/// No higher than the true coefficients, nor than anything that the reference finds.
#[track_caller]
fn assert_minimal(sample: &Sample, solution: &Solution) {
    assert_eq!(solution.status(), Status::Converged);
    assert_at_most(sample.error(solution), 1e-6, 0.0);
    let plain = sample.plain();
    assert_at_most(plain.height(solution.coefficients()), plain.height(&sample.truth), 1e-6);
}

fn assert_auto_minimizes(setting: Setting) {
    let sample = setting.sample();
    assert_minimal(&sample, &sample.run(Run::new(SolverKind::Auto)).unwrap());
}

#[test]
fn auto_reaches_the_minimum_under_each_power_in_each_storage() {
    for (p, form) in pairs([1.0, 2.0, 1.3, 0.5], MAPS) {
        each(settings(|it| (it.shape, it.form) = (Shape::Power(p), form)), assert_auto_minimizes);
    }
}

#[test]
fn auto_reaches_the_minimum_with_groups_bounds_free_terms_and_few_rows() {
    each(settings(|it| it.group = 2), assert_auto_minimizes);
    each(settings(|it| it.nonnegative = true), assert_auto_minimizes);
    each(settings(|it| (it.group, it.nonnegative) = (3, true)), assert_auto_minimizes);
    each(settings(|it| it.free_term = true), assert_auto_minimizes);
    each(settings(|it| it.alpha = 0.0), assert_auto_minimizes);
    each(settings(|it| it.size = (25, 50)), assert_auto_minimizes);
}

#[test]
fn auto_reaches_the_minimum_under_each_loss() {
    for kind in LOSSES {
        each(settings(|it| it.kind = kind), |setting| {
            let sample = setting.sample();
            let solution = sample.run(Run::new(SolverKind::Auto)).unwrap();
            assert_eq!(solution.status(), Status::Converged);
            assert_at_most(sample.error(&solution), 1e-6, 0.0);
        });
    }
}

#[test]
fn differences_reach_the_minimum_or_do_not_claim_to() {
    let beyond =
        [Scales::Mean(1e7), Scales::Mean(1e8), Scales::HeavyRows(5, 1e10), Scales::HeavyRows(5, 1e14)];
    let within = [Scales::Mean(1e3), Scales::Mean(1e5), Scales::HeavyRows(1, 1e8), Scales::HeavyRows(3, 1e8)];
    let penalties = [(1.0, 1), (1.0, 3), (1.5, 1), (2.0, 1)];
    each(pairs(pairs(0..4, penalties), within.into_iter().chain(beyond)), |((seed, (p, group)), scales)| {
        let lasso = Setting::lasso(seed, scales);
        let sample =
            Setting { analysis: Some(Form::Sparse), shape: Shape::Power(p), group, ..lasso }.sample();
        let solution = sample.run(Run::new(SolverKind::Auto).max_iters(100)).unwrap();
        if within.contains(&scales) || solution.status() == Status::Converged {
            assert_minimal(&sample, &solution);
        }
    });
}

#[test]
fn cross_validation_goes_past_the_stretch_where_only_the_common_direction_is_fitted() {
    each(pairs([1.0, 2.0], settings(|_| {}).into_iter().take(2)), |(p, setting)| {
        let sample = Setting { shape: Shape::Power(p), ..setting }.sample();
        let rule = Rule::CrossValidation(CrossValidation::new(5).unwrap());
        let path = AlphaPath::new().choose(&sample.squares().unwrap(), &rule).unwrap();
        assert_near(path.chosen().unwrap().coefficients(), &sample.truth, 0.05);
    });
}

#[test]
fn every_solver_reaches_the_minimum_or_does_not_claim_to() {
    each(pairs(SOLVERS, settings(|_| {})), |(solver, setting)| {
        let sample = setting.sample();
        let solution = sample.run(Run::new(solver).max_iters(1000)).unwrap();
        let must_converge = matches!(solver, SolverKind::Auto | SolverKind::ActiveSet);
        assert!(solution.status() == Status::Converged || !must_converge);
        assert!(solution.status() != Status::Converged || sample.error(&solution) <= 1e-5);
    });
}

#[test]
fn a_looser_tolerance_still_bounds_the_error() {
    each(
        pairs([(1e-6, 1e-4), (1e-4, 1e-2), (1e-2, 1e-1)], settings(|_| {})),
        |((tolerance, error), setting)| {
            let sample = setting.sample();
            let solution = sample.run(Run::new(SolverKind::Auto).tolerance(tolerance)).unwrap();
            assert_eq!(solution.status(), Status::Converged);
            assert_at_most(sample.error(&solution), error, 0.0);
        },
    );
}

#[test]
fn every_point_of_a_path_is_a_minimizer() {
    const ALPHAS: [f64; 4] = [30.0, 10.0, 1.0, 0.1];
    each(settings(|_| {}), |setting| {
        let path =
            AlphaPath::from_alphas(ALPHAS).unwrap().solve(&setting.sample().squares().unwrap()).unwrap();
        assert_eq!(path.len(), ALPHAS.len());
        for solution in &path {
            assert_minimal(&Setting { alpha: solution.alpha(), ..setting.clone() }.sample(), solution);
        }
    });
}

/// Copies of one column of y, turned by a phase or side by side, have the same minimum at a known α.
#[test]
fn complex_and_joint_data_reach_the_minimum_of_their_real_column() {
    each([1e3, 1e5, 1e7], |mean| {
        let sample = Setting::lasso(3, Scales::Mean(mean)).sample();
        let least = sample.plain().least_height(&sample.truth);
        let turned = sample.y.mapv(|y| Complex64::from_polar(y, 0.7));
        let data =
            LeastSquares::new(sample.a.mapv(|entry| Complex64::from_polar(entry, 0.3)), turned).unwrap();
        let solution = Regularized::new(data, power(1.0), 1.0).unwrap().solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_close(solution.objective(), least, 2e-6);

        let both = Matrix::from_shape_fn((sample.y.len(), 2), |(i, k)| [0.6, -0.8][k] * sample.y[i]);
        let data = LeastSquares::new(sample.a.clone(), both).unwrap();
        let solution = Regularized::new(data, power(1.0), 1.0).unwrap().solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_close(solution.objective(), least, 2e-6);
    });
}

#[test]
fn single_precision_reaches_the_minimum_to_its_own_tolerance() {
    each([1e2, 1e3, 1e4], |mean| {
        let mut sample = Setting::lasso(4, Scales::Mean(mean)).sample();
        let (a, y) = (sample.a.mapv(|entry| entry as f32), sample.y.mapv(|entry| entry as f32));
        (sample.a, sample.y) = (a.mapv(f64::from), y.mapv(f64::from));
        let solution =
            Regularized::new(LeastSquares::new(a, y).unwrap(), power(1.0), 1.0).unwrap().solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_at_most(sample.error(&solution.map(|x| x.mapv(f64::from))), 1e-3, 0.0);
    });
}

#[test]
fn an_exact_fit_converges() {
    each(settings(|it| it.alpha = 0.0), |setting| {
        let mut sample = setting.sample();
        sample.y = sample.a.dot(&sample.truth);
        let solution = sample.run(Run::new(SolverKind::Auto)).unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_near(solution.coefficients(), &sample.truth, 1e-5);
    });
}

/// Counts of e have a least loss of 0, and larger ones a negative one.
#[test]
fn the_poisson_objective_may_be_zero_or_negative() {
    each([std::f64::consts::E, 1e4], |count: f64| {
        let setting = Setting { kind: Kind::Poisson, intercept: true, ..Setting::lasso(5, Scales::Even) };
        let mut sample = Setting { alpha: 1e-3, ..setting }.sample();
        sample.y = sample.a.dot(&sample.truth).mapv(|eta| count * (1e-2 * eta).exp());
        let solution = sample.run(Run::new(SolverKind::Auto)).unwrap();
        assert_eq!(solution.status(), Status::Converged);
        let least: f64 = sample.y.iter().map(|y| y * (1.0 - y.ln())).sum();
        assert!((0.0..0.1).contains(&(solution.objective() - least)));
        assert_at_most(sample.error(&solution), 1e-6, 0.0);
    });
}
