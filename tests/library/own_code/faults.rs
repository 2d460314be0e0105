//! What can go wrong in a user's code, and what comes of it.

use std::fmt;

use flexsparse::argmin::core::KV;
use flexsparse::argmin::core::observers::Observe;
use flexsparse::argmin::solver::linesearch::condition::ArmijoCondition;
use flexsparse::argmin::solver::linesearch::{BacktrackingLineSearch, MoreThuenteLineSearch};
use flexsparse::argmin::solver::newton::NewtonCG;
use flexsparse::loss::Loss;

use super::*;

#[test]
fn a_wrong_derivative_is_named() {
    let faults: [fn(&Vector) -> Vector; 4] = [
        |_| -Vector::ones(SIZE),
        |_| 2.0 * Vector::ones(SIZE),
        |_| (0..SIZE).map(|k| if k == 4 { 0.5 } else { 1.0 }).collect(),
        // Right near the start only.
        |x| Vector::from_elem(SIZE, 1.0 + x.dot(x)),
    ];
    each(pairs(kinds(), pairs(0..faults.len(), [0.5, 1.0])), |(kind, (fault, p))| {
        let [cost, squares] = Saturation { factors: faults[fault], ..Saturation::new(1) }.both(p, 0.1);
        assert_refused(cost.run(Run::new(kind)), ErrorKind::Callback, &["`gradient`", "derivative"]);
        assert_refused(squares.run(Run::new(kind)), ErrorKind::Callback, &["`jacobian`", "derivative"]);
    });
}

#[test]
fn a_right_gradient_passes_at_any_scale_and_under_noise() {
    let costs = [
        Formula(
            |x: &Vector| (1e6 * x - 1.0).mapv(f64::cosh).sum(),
            |x| 1e6 * (1e6 * x - 1.0).mapv(f64::sinh),
        ),
        Formula(|x| 1e9 + (x - 1.0).pow2().sum(), |x| 2.0 * (x - 1.0)),
        Formula(|x| (1e9 + (x - 1.0).pow2().sum()) - 1e9, |x| 2.0 * (x - 1.0)),
        Formula(|x| (x - 1.0).pow2().sum() + 1e-6 * (1e9 * x.sum()).sin(), |x| 2.0 * (x - 1.0)),
    ];
    each(0..costs.len(), |k| {
        let problem =
            Regularized::new(costs[k].clone(), power(1.0), 1e-3).unwrap().with_dimension(3).unwrap();
        assert_near(
            problem.solve().unwrap().coefficients(),
            &Vector::from_elem(3, if k == 0 { 1e-6 } else { 1.0 }),
            1e-2,
        );
    });
}

#[test]
fn a_cost_that_turns_nan_at_any_call_is_an_error() {
    let faults: [Value; 3] = [
        |call, value| Ok(if call < 3 { value } else { f64::NAN }),
        |call, value| Ok(if call < 14 { value } else { f64::NAN }),
        |call, value| Ok(if call < 17 { value } else { f64::NAN }),
    ];
    each(pairs(kinds(), pairs(0..3, [0.5, 1.0])), |(kind, (fault, p))| {
        let problem = Saturation { value: faults[fault], ..Saturation::new(1) }.as_cost(p, 0.03);
        assert_refused(problem.run(Run::new(kind)), ErrorKind::Callback, &["cost", "NaN"]);
    });
}

#[test]
fn a_barrier_is_no_fault() -> Result<(), ArgminError> {
    // Newton's step from zero goes far beyond x = −1.
    let poisson =
        Formula(|x: &Vector| x.mapv(|x| x - 0.1 * x.ln_1p()).sum(), |x| x.mapv(|x| 1.0 - 0.1 / (1.0 + x)));
    let problem = Regularized::new(poisson, power(0.5), 1.0)?.with_dimension(1)?;
    for kind in kinds() {
        let solution = problem.run(Run::new(kind))?.solution;
        assert!(solution.nonzeros() == 0 || !EXACT.contains(&kind), "{kind:?}");
    }
    Ok(())
}

#[test]
fn a_matrix_keeps_its_shape() -> Result<(), ArgminError> {
    fn centre() -> Matrix {
        array![[3.0, 0.1], [-0.2, 2.0], [0.0, -4.0]]
    }
    let problem = Regularized::new(
        Formula(|x: &Matrix| 0.5 * (x - &centre()).pow2().sum(), |x| x - &centre()),
        power(1.0),
        1.0,
    )?;
    let shaped = problem.clone().with_shape(3, 2)?;
    let irls = Executor::new(shaped.clone(), Continuation::new(MonotoneIrls::new())).run()?;
    let last = AlphaPath::from_alphas([2.0, 1.0])?.solve(&shaped)?.remove(1);
    for solution in [problem.solve_from(Matrix::zeros((3, 2)))?, Solution::from_run(&irls)?, last] {
        let error = solution.coefficients() - &centre().mapv(|c| oracle::soft(c, 1.0));
        assert!(error.abs().sum() < 1e-5 && solution.nonzeros() == 3, "{solution:?}");
    }
    assert_invalid(shaped.solve_from(Matrix::zeros((2, 3))), &["3 columns"]);
    Ok(())
}

struct Calls(Saturation, Arc<std::sync::Mutex<Vec<u64>>>);

impl Observe<SolverState> for Calls {
    fn observe_iter(&mut self, _: &SolverState, _: &KV) -> Result<(), ArgminError> {
        self.1.lock().unwrap().push(self.0.counts().iter().sum());
        Ok(())
    }
}

#[test]
fn a_run_can_be_stopped_within_a_few_calls() {
    each([SolverKind::Auto, SolverKind::Irls, SolverKind::ReweightedL1], |kind| {
        let (model, seen) = (Saturation::new(1), Arc::default());
        let executor = Executor::new(model.as_cost(0.5, 0.03), Run::new(kind).config.build().unwrap());
        executor.add_observer(Calls(model, Arc::clone(&seen)), ObserverMode::Always).run().unwrap();
        let longest = seen.lock().unwrap().windows(2).map(|pair| pair[1] - pair[0]).max();
        assert!(longest.unwrap() <= 25, "{longest:?}");
    });
}

#[test]
fn the_counts_are_the_calls_that_were_made() {
    each(kinds(), |kind| {
        let model = Saturation::new(1);
        let result =
            Executor::new(model.as_cost(0.5, 0.03), Run::new(kind).config.build().unwrap()).run().unwrap();
        assert_eq!(["cost_count", "gradient_count"].map(|key| result.problem.counts[key]), model.counts());
        let model = Saturation::new(1);
        let result =
            Executor::new(model.as_model(0.5, 0.03), Run::new(kind).config.build().unwrap()).run().unwrap();
        assert_eq!(
            ["operator_count", "jacobian_count"].map(|key| result.problem.counts[key]),
            model.counts()
        );
    });
}

#[derive(Debug)]
struct Mine;

impl fmt::Display for Mine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the mesh broke")
    }
}

impl std::error::Error for Mine {}

#[test]
fn an_error_comes_back_as_it_was() {
    let faults: [Value; 2] =
        [|_, _| Err(Mine.into()), |call, value| if call < 18 { Ok(value) } else { Err(Mine.into()) }];
    each(pairs(kinds(), [0, 1]), |(kind, fault)| {
        let model = || Saturation { value: faults[fault], ..Saturation::new(1) };
        for form in [0, 1] {
            let error = model().both(0.5, 0.03)[form].run(Run::new(kind)).err().unwrap();
            assert!(error.is::<Mine>() && format!("{error:#}") == "the mesh broke", "{error:#}");
        }
        let error = model().as_cost(0.5, 0.03).solve().unwrap_err();
        assert!(error.is::<Mine>() && error.kind() == ErrorKind::Callback);
        assert_eq!(format!("{:#}", ArgminError::from(error)).matches("the mesh broke").count(), 1);
    });
}

#[test]
fn an_unbounded_cost_never_converges_or_hangs() {
    let costs = [
        Formula(|x: &Vector| -x.sum(), |x| -Vector::ones(x.len())),
        Formula(|x| x[0] * x[0] - x[1] + x[2].cosh(), |x| array![2.0 * x[0], -1.0, x[2].sinh()]),
        Formula(|x| -x.sum() - x.dot(x), |x| -1.0 - 2.0 * x),
        Formula(|x| -x.exp().sum(), |x| -x.exp()),
        Formula(|x| x[0] * x[1] - x[2].powi(3), |x| array![x[1], x[0], -3.0 * x[2] * x[2]]),
        Formula(|x| -1e160 * x.sum() + x[0] * x[0], |x| array![2.0 * x[0], 0.0, 0.0] - 1e160),
    ];
    each(pairs(0..costs.len(), [0.5, 1.0]), |(k, p)| {
        let problem = Regularized::new(costs[k].clone(), power(p), 0.01).unwrap();
        let newton = Continuation::new(NewtonCG::new(MoreThuenteLineSearch::new()));
        let executor = Executor::new(problem.clone(), newton)
            .configure(|state| state.param(Vector::ones(3)).max_iters(300));
        let by_newton = executor.run().ok().and_then(|result| Solution::from_run(&result).ok());
        let ours = kinds()
            .into_iter()
            .map(|kind| problem.run(Run::new(kind).start(&Vector::ones(3)).max_iters(3000)));
        for solution in ours.filter_map(|outcome| Some(outcome.ok()?.solution)).chain(by_newton) {
            assert_ne!(solution.status(), Status::Converged, "{solution:?}");
        }
    });
}

#[test]
fn the_inner_loop_of_newton_cg_ends_without_curvature() -> Result<(), ArgminError> {
    let plane = Formula(|x: &Vector| x[0] + 2.0 * x[1] - 3.0 * x[2], |_| array![1.0, 2.0, -3.0]);
    let newton = NewtonCG::new(BacktrackingLineSearch::new(ArmijoCondition::new(1e-4)?));
    let executor = Executor::new(Regularized::new(plane, power(1.0), 0.01)?, Continuation::new(newton));
    let result = executor.configure(|state| state.param(Vector::ones(3)).max_iters(300)).run()?;
    assert_eq!(Solution::from_run(&result)?.status(), Status::IterationLimit);
    Ok(())
}

/// A price for each nonzero, and this slope beyond.
struct Count(f64);

impl Family for Count {
    fn value(&self, t: f64) -> f64 {
        f64::from(t > 0.0) + self.0 * t
    }

    fn slope(&self, _: f64) -> f64 {
        self.0
    }
}

#[test]
fn a_family_that_jumps_at_zero_gives_the_hard_threshold() {
    each(pairs(SOLVERS, [0.0, 0.2]), |(kind, slope)| {
        let case = Case::new((Matrix::eye(3), array![3.0, 0.5, -4.0]), Count(slope), 1.0);
        let solution = case.solve((kind, Form::Dense));
        assert!(solution.status() == Status::Converged || kind == SolverKind::Lbfgs);
        assert_near(solution.coefficients(), &array![3.0 - slope, 0.0, slope - 4.0], 1e-3);
        assert_eq!(solution.nonzeros(), 2);
    });
}

struct Absolute;

impl Loss for Absolute {
    fn value(&self, eta: f64, y: f64) -> f64 {
        (eta - y).abs()
    }

    fn slope(&self, eta: f64, y: f64) -> f64 {
        (eta - y).signum()
    }

    fn curvature(&self, _: f64, _: f64) -> f64 {
        0.0
    }
}

#[test]
fn a_kink_is_refused() {
    let (a, y) = planted(1, 20, 5);
    assert_invalid(Regression::new(a.clone(), y.clone(), Absolute), &["kink", "Huber"]);
    assert!(Regression::new(a, 1e9 * y, flexsparse::loss::Huber::new(1e-9).unwrap()).is_ok());
    fn residual(x: &Vector) -> Vector {
        let (a, y) = planted(1, 20, 5);
        a.dot(x) - y
    }
    let cost = Formula(|x| residual(x).abs().sum(), |x| residual(x).signum().dot(&planted(1, 20, 5).0));
    each(
        [SolverKind::Auto, SolverKind::ProximalGradient, SolverKind::Irls, SolverKind::ReweightedL1],
        |kind| {
            let problem = Regularized::new(cost.clone(), power(1.0), 0.1).unwrap().with_dimension(5).unwrap();
            assert_refused(problem.run(Run::new(kind).max_iters(5000)), ErrorKind::Callback, &["kink"]);
        },
    );
}
