//! Every public item, by its full path, as an outside crate uses it. A change that breaks this
//! test breaks users, so it uses nothing from `support`.

use std::fmt::Debug;

use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::argmin::core::{
    self as argmin, CostFunction, Executor, Gradient, Hessian, KV, Operator, State,
};
use flexsparse::argmin_math::ArgminDot;
use flexsparse::checkpoint::AtomicCheckpoint;
use flexsparse::linear::{
    ConjugateGradients, DenseCholesky, Factorization, LinearSolver, NormalSystem, SparseCholesky,
};
use flexsparse::ndarray::{Array1, Array2, array};
use flexsparse::observer::{DescentCheck, History, LogObserver, Record};
use flexsparse::operator::{
    Adjoint, Column, Columns, Composition, Convolution, FnOperator, LinearMap, SparseMatrix, check_adjoint,
};
use flexsparse::path::{AlphaPath, CrossValidation, PointExecutor, Selection};
use flexsparse::penalty::{
    Family, Groups, LinearTimesLogPower, LogPlusPower, LogPower, Mcp, Penalty, Power, PowerOfSum,
    PowerTimesLog, Scad, Smoothing,
};
use flexsparse::prelude::ObserverMode;
use flexsparse::problem::{DataTerm, HessianOperator, LeastSquares, Optimality, Quadratic, Regularized};
use flexsparse::solver::{
    ActiveSet, AnySolver, Auto, Continuation, MonotoneIrls, ProximalGradient, ReweightedL1, SolverConfig,
    SolverKind, SolverState, Status, keys,
};
use flexsparse::{Error, ErrorKind, Float, Solution, Vector, gallery, slog};

type Outcome = Result<(), argmin::Error>;
type Lasso = Regularized<LeastSquares<Array2<f64>>>;

/// Its answer is (2, 0).
fn lasso() -> Result<Lasso, Error> {
    Regularized::new(LeastSquares::new(Array2::eye(2), array![3.0, 0.5])?, Power::new(1.0)?, 1.0)
}

fn is_near(x: &Array1<f64>, expected: [f64; 2]) -> bool {
    (x[0] - expected[0]).hypot(x[1] - expected[1]) < 1e-5
}

#[test]
fn the_whole_api_works_from_outside() -> Outcome {
    penalties()?;
    operators()?;
    transforms()?;
    problems()?;
    losses()?;
    solvers()?;
    linear_solvers()?;
    observers_and_checkpoints()?;
    paths()?;
    path_executors()?;
    learning()?;
    errors_and_statuses();
    Ok(())
}

fn penalties() -> Outcome {
    let (ln, one) = (2.0_f64.ln(), [1.0]);
    let at_one: [(Penalty, Penalty, f64); 8] = [
        (Power::new(0.5)?.into(), Power::per_coefficient([0.5])?, 1.0),
        (LogPower::new(0.5)?.into(), LogPower::per_coefficient([0.5])?, ln),
        (LogPlusPower::new(0.5)?.into(), LogPlusPower::per_coefficient([0.5])?, ln + 1.0),
        (PowerOfSum::new(0.5, 1.0)?.into(), PowerOfSum::per_coefficient([(0.5, 1.0)])?, 2.0),
        (PowerTimesLog::new(0.5)?.into(), PowerTimesLog::per_coefficient([0.5])?, ln),
        (LinearTimesLogPower::new(1.0)?.into(), LinearTimesLogPower::per_coefficient([1.0])?, ln),
        (Scad::new(2.0, 3.7)?.into(), Scad::per_coefficient([(2.0, 3.7)])?, 1.0),
        (Mcp::new(1.0, 2.0)?.into(), Mcp::per_coefficient([(1.0, 2.0)])?, 0.75),
    ];
    for (uniform, listed, value) in at_one {
        assert!((uniform.value(&one)? - value).abs() < 1e-15 && (listed.value(&one)? - value).abs() < 1e-15);
    }
    let phi: &dyn Family = &Power::new(1.0)?;
    assert_eq!(
        [phi.value(2.0), phi.slope(2.0), phi.curvature(2.0), phi.prox(2.0, 0.5)],
        [2.0, 1.0, 0.0, 1.5]
    );
    assert_eq!(
        [phi.smoothed(2.0, 1.0), phi.smoothed_weight(2.0, 1.0), phi.smoothed_curvature(0.5, 1.0)],
        [1.5, 0.5, 1.0]
    );
    assert_eq!((phi.is_concave(), phi.conjugate(2.0)), (true, Some(0.0)));

    let groups = Groups::from_labels(["b", "b", "a"]);
    assert_eq!((groups.count(), &groups), (2, &Groups::from_sets([2..3, 0..2])?));
    let grouped = Penalty::per_coefficient([Power::new(1.0)?; 2])
        .with_family([0], Power::new(2.0)?)?
        .with_weights([1.0, 2.0])?
        .with_groups(groups.clone());
    assert_eq!(grouped.value(&[3.0, 4.0, 2.0])?, 14.0);
    assert_eq!(Penalty::mixed_norm(groups, [1.0, 2.0], [1.0; 3])?.value(&[3.0, 4.0, 2.0])?, 7.0);
    assert_eq!(Penalty::new(Power::new(1.0)?).value(&[-3.0])?, 3.0);
    let smoothings = [Smoothing::None, Smoothing::Quadratic(1.0), Smoothing::Shifted(2.0)];
    assert_eq!(smoothings.map(Smoothing::epsilon), [0.0, 1.0, 2.0]);
    Ok(())
}

fn operators() -> Outcome {
    fn shape_of(map: impl LinearMap, rows: usize) -> Result<(usize, usize), Error> {
        check_adjoint(&map)?;
        Ok(LeastSquares::new(map, vec![1.0; rows])?.shape())
    }
    let identity = SparseMatrix::identity(2)?;
    assert_eq!(SparseMatrix::from_csc((2, 2), [0_i32, 1, 2], vec![0_u64, 1], vec![1.0_f32; 2])?, identity);
    assert_eq!(SparseMatrix::from_csr((2, 2), [0, 1, 2], [0, 1], [1.0; 2])?, identity);
    assert_eq!(SparseMatrix::from_triplets(identity.shape(), identity.entries())?, identity);
    assert_eq!(shape_of(&identity, 2)?, (2, 2));
    assert_eq!(shape_of(SparseMatrix::differences(3)?, 2)?, (2, 3));
    assert_eq!(shape_of(SparseMatrix::differences_2d(2, 3)?, 12)?, (12, 6));
    assert_eq!(shape_of(Convolution::new_2d(&array![[1.0]], (2, 3))?, 6)?, (6, 6));
    let copy = FnOperator::new((2, 2), <[f64]>::to_vec, <[f64]>::to_vec);
    let doubling = Composition::new(Convolution::new(&[2.0], 2)?, copy)?;
    assert_eq!((doubling.shape(), doubling.adjoint(&array![1.0, 2.0])?), ((2, 2), array![2.0, 4.0]));

    let ((a, y), (heat, target)) = (gallery::m_matrix(3)?, gallery::heat_control());
    assert_eq!(a.shape(), (y.len(), gallery::m_matrix_exponents(3).len()));
    assert_eq!(heat.dim(), (target.len(), gallery::heat_control_exponents().len()));
    Ok(())
}

fn transforms() -> Outcome {
    use flexsparse::num_complex::Complex64;
    use flexsparse::operator::{Cosine, Diagonal, Fourier, Mask, Stack, Wavelet};

    let (wavelet, cosine): (Wavelet, Cosine) = (Wavelet::new("haar", 1, 4)?, Cosine::new(4)?);
    assert!(wavelet.levels().eq([0, 0, 1, 1]));
    let mask: Mask = Mask::new([true, false, true, true])?;
    let real: Stack = Stack::new(wavelet.inverse())?.with(cosine.inverse())?.with(mask.clone())?;
    check_adjoint(&real.with(Diagonal::new([2.0; 4])?)?)?;
    let complex: Stack<Complex64> = Stack::complex(Wavelet::new_2d("db2", 1, (2, 2))?.complex())
        .with(Cosine::new_2d((2, 2))?.complex())?
        .with(Composition::complex(mask.complex(), Fourier::new_2d((2, 2))?)?)?
        .with(Composition::complex(Fourier::new(4)?.inverse(), Diagonal::new([Complex64::I; 4])?)?)?;
    assert_eq!(complex.shape(), (15, 4));
    Ok(check_adjoint(&complex)?)
}

fn problems() -> Outcome {
    fn solved<D: DataTerm<Param: Vector, Float: Float>>(problem: &Regularized<D>) -> Result<D::Param, Error> {
        Ok(problem.solve()?.into_coefficients())
    }
    fn shared_between_threads(_: &(impl Send + Sync + Clone + Debug)) {}

    let (problem, x) = (lasso()?, array![2.0, 0.0]);
    let solution: Solution = problem.solve()?;
    shared_between_threads(&problem);
    shared_between_threads(&solution);
    assert_eq!((solution.coefficients(), solution.nonzeros(), solution.status()), (&x, 1, Status::Converged));
    assert_eq!(
        [solution.intercept(), solution.alpha(), solution.objective(), solution.stationarity()],
        [0.0, 1.0, 2.625, 0.0]
    );
    assert!(solution.misfit() == Some(1.25_f64.sqrt()) && solution.iterations() > 0);
    let Optimality { stationarity, coordinate_wise_minimal, duality_gap, .. } = problem.optimality(&x)?;
    assert_eq!((stationarity, coordinate_wise_minimal, duality_gap), (0.0, Some(true), Some(0.0)));
    assert_eq!((problem.objective(&x)?, problem.alpha(), problem.data().shape()), (2.625, 1.0, (2, 2)));
    assert!((problem.alpha_max()? - 3.0).abs() < 1e-9);

    let smooth = problem.with_alpha(2.0)?.with_smoothing(Smoothing::Quadratic(1.0))?.with_dimension(2)?;
    let hessian: HessianOperator<_> = smooth.hessian(&x)?;
    assert_eq!((smooth.smoothing(), smooth.cost(&x)?), (Smoothing::Quadratic(1.0), 3.625));
    assert_eq!((smooth.gradient(&x)?, smooth.apply(&x)?), (array![1.0, -0.5], x));
    assert_eq!(hessian.dot(&array![1.0, 1.0]), array![1.0, 3.0]);

    let quadratic = || Quadratic::new(Array2::<f64>::eye(2), array![3.0, -2.0]);
    assert_eq!(
        solved(&Regularized::new(quadratic()?, Power::new(1.0)?, 1.0)?.with_nonnegative())?,
        array![2.0, 0.0]
    );
    let fused = Regularized::analysis(quadratic()?, SparseMatrix::differences(2)?, Power::new(1.0)?, 1.0)?;
    assert!(is_near(&solved(&fused)?, [2.0, -1.0]));
    let line = LeastSquares::new(array![[0.0], [4.0]], array![1.0, 9.0])?
        .with_intercept()?
        .with_standardization()?;
    let fit = Regularized::new(line, Power::new(1.0)?, 4.0)?.solve()?;
    assert!(is_near(&array![fit.coefficients()[0], fit.intercept()], [1.0, 3.0]));
    Ok(())
}

fn losses() -> Outcome {
    use flexsparse::loss::{Huber, Logistic, Loss, Poisson};
    use flexsparse::problem::Regression;

    let huber = Huber::new(1.0)?;
    assert_eq!([huber.value(3.0, 0.0), huber.slope(3.0, 0.0), huber.curvature(3.0, 0.0)], [2.5, 1.0, 0.0]);
    assert_eq!([huber.mean(0.0), Logistic.mean(0.0), Poisson.mean(0.0)], [0.0, 0.5, 1.0]);
    assert!(Logistic.targets(vec![4.0, -1.0])? == [1.0, 0.0] && Poisson.has_known_scale());

    let (a, y) = (array![[1.0], [-1.0]], array![3.0, 1.0]);
    let squares =
        LeastSquares::new(a.clone(), y.clone())?.with_sample_weights([2.0; 2])?.with_offset([1.0; 2])?;
    assert_eq!(Regularized::new(squares, Power::new(1.0)?, 1.0)?.alpha_max()?.round(), 4.0);
    let counts: Regression<Array2<f64>> =
        Regression::new(a, y, Poisson)?.with_intercept()?.with_standardization()?;
    let counts = counts.with_sample_weights([2.0; 2])?.with_offset([1.0; 2])?;
    assert_eq!(counts.shape(), (2, 1));
    let problem = Regularized::new(counts, Power::new(1.0)?, 5.0)?;
    assert_eq!(problem.apply(&array![2.0])?, array![2.0, -2.0]);
    let selection = Selection::extended_bic(&problem, &[problem.solve()?])?;
    assert_eq!((selection.index(), selection.skipped_folds()), (0, 0));
    Ok(())
}

fn solvers() -> Outcome {
    fn check(solver: impl argmin::Solver<Lasso, SolverState> + Clone + Debug + Send + Sync) -> Outcome {
        let result = Executor::new(lasso()?.with_smoothing(Smoothing::Quadratic(1e-7))?, solver).run()?;
        assert!(is_near(Solution::from_run(&result)?.coefficients(), [2.0, 0.0]));
        assert!(is_near(Solution::from_state(&lasso()?, result.state())?.coefficients(), [2.0, 0.0]));
        Ok(())
    }
    check(Auto::new().with_thorough(true).with_warm_start(true).with_tolerance(1e-7)?)?;
    check(ActiveSet::new().with_tolerance(1e-7)?)?;
    check(ProximalGradient::new().with_tolerance(1e-7)?)?;
    check(ReweightedL1::new().with_tolerance(1e-7)?)?;
    let irls = MonotoneIrls::new().with_acceleration(true).with_tolerance(1e-7)?;
    check(
        Continuation::new(irls)
            .with_epsilon(1.0, 1e-7)?
            .with_factor(0.5)?
            .with_stage_iters(99)?
            .with_tolerance(1e-7)?,
    )?;
    use SolverKind as Kind;
    for kind in
        [Kind::Auto, Kind::Irls, Kind::ReweightedL1, Kind::ActiveSet, Kind::ProximalGradient, Kind::Lbfgs]
    {
        let mut config = SolverConfig::default();
        config.solver = kind;
        let solver: AnySolver = config.build()?;
        let SolverConfig { solver: stored, tolerance, eps_start, eps_end, accelerate, thorough, .. } =
            solver.config();
        assert_eq!(
            (stored, [tolerance, eps_start, eps_end], [accelerate, thorough]),
            (kind, [None; 3], [false; 2])
        );
        check(solver)?;
    }
    Ok(())
}

/// Jacobi's preconditioner.
struct Diagonal(Vec<f64>);

impl LinearSolver for Diagonal {
    fn analyse(&self, system: &NormalSystem<'_>) -> Result<Box<dyn Factorization>, Error> {
        Ok(Box::new(Self(vec![1.0; system.size()])))
    }
}

impl Factorization for Diagonal {
    fn refactor(&mut self, system: &NormalSystem<'_>, weights: &[f64]) -> Result<(), Error> {
        self.0 = system.diagonal(weights)?;
        assert_eq!(system.apply(weights, &[1.0; 2])?, self.0);
        assert_eq!(system.to_dense(weights)?.diag().to_vec(), self.0);
        assert_eq!(system.to_sparse(weights)?.map(|upper| upper.shape()), Some((2, 2)));
        Ok(())
    }

    fn solve(&mut self, _: &NormalSystem<'_>, b: &mut [f64]) -> Result<(), Error> {
        b.iter_mut().zip(&self.0).for_each(|(b, diagonal)| *b /= diagonal);
        Ok(())
    }

    fn is_exact(&self) -> bool {
        false
    }
}

fn linear_solvers() -> Outcome {
    let data = LeastSquares::new(SparseMatrix::identity(2)?, array![3.0, 0.5])?;
    let problem = Regularized::new(data, Power::new(1.0)?, 1.0)?;
    for problem in [
        problem.clone().with_linear_solver(DenseCholesky::new()),
        problem.clone().with_linear_solver(SparseCholesky::new()),
        problem.clone().with_linear_solver(ConjugateGradients::new()),
        #[cfg(feature = "lapack")]
        problem.clone().with_linear_solver(flexsparse::linear::Lapack::new()),
        problem.with_linear_solver(Diagonal(Vec::new())),
    ] {
        let result = Executor::new(problem, Continuation::new(MonotoneIrls::new())).run()?;
        assert!(is_near(Solution::from_run(&result)?.coefficients(), [2.0, 0.0]));
    }
    Ok(())
}

fn observers_and_checkpoints() -> Outcome {
    let (folder, history) = (tempfile::tempdir()?, History::new());
    let checkpoint =
        AtomicCheckpoint::new(folder.path().join("run.ckpt")).with_frequency(CheckpointingFrequency::Always);
    let result = Executor::new(lasso()?, Auto::new())
        .add_observer(history.clone(), ObserverMode::Always)
        .add_observer(DescentCheck::new().with_slack(0.0)?, ObserverMode::Always)
        .add_observer(LogObserver::new(slog::Logger::root(slog::Discard, slog::o!())), ObserverMode::Always)
        .checkpointing(checkpoint.clone())
        .run()?;
    let loaded: Option<(Auto, SolverState)> = checkpoint.load()?;
    assert_eq!(loaded.unwrap().1.get_best_param(), result.state().get_best_param());
    let Record { iteration, cost, epsilon, residual, nonzeros, stage, .. } = history.records()[0];
    assert_eq!((iteration, cost, epsilon, nonzeros, stage), (0, 4.625, Some(0.0), Some(0), Some(0)));
    assert!(residual > Some(0.0) && Record::new(result.state(), &KV::new()).cost == 2.625);
    history.save_csv(folder.path().join("run.csv"))?;
    assert_eq!(std::fs::read_to_string(folder.path().join("run.csv"))?, history.to_csv());
    assert_eq!(
        [keys::EPSILON, keys::RESIDUAL, keys::NONZEROS, keys::STAGE],
        ["epsilon", "residual", "nonzeros", "stage"]
    );
    Ok(())
}

fn paths() -> Outcome {
    let problem = lasso()?;
    let spaced = AlphaPath::new().with_count(3)?.with_ratio(0.1)?.with_smallest(1.0)?.with_upward(true);
    assert_eq!(spaced.alphas(&problem)?[0], 1.0);
    let given = AlphaPath::from_alphas([4.0, 1.0])?;
    let path = given.solve(&problem)?;
    let limited = given.solve_with(&problem, ActiveSet::new(), |executor: PointExecutor<_, _>, _| {
        executor.configure(|state: SolverState| state.max_iters(9))
    })?;
    assert_eq!(limited[1].coefficients(), path[1].coefficients());
    let fitting = Selection::discrepancy(&path, 2.0)?;
    assert_eq!((fitting.index(), fitting.scores()), (1, &[9.25_f64.sqrt(), 1.25_f64.sqrt()][..]));
    assert_eq!(Selection::extended_bic(&problem, &path)?.index(), 1);
    // Neither row says anything of the other, so the scores tie and the larger α wins.
    assert_eq!(CrossValidation::new(2)?.with_seed(1).select(&problem, &path)?.index(), 0);
    Ok(())
}

fn path_executors() -> Outcome {
    use flexsparse::path::{Fold, PathExecutor, PathResult, PathState, RowWise, Rule, Visit};
    use flexsparse::penalty::FollowsAlpha;

    fn choose<D: RowWise + Send + Sync>(problem: &Regularized<D>) -> Result<PathResult<D::Param>, Error> {
        AlphaPath::new().with_restarts(false).choose(problem, &Rule::Discrepancy(2.0))
    }
    let problem = lasso()?;
    assert!(choose(&problem)?.chosen().and_then(Solution::misfit) <= Some(2.0));
    assert!(matches!(Rule::default(), Rule::ExtendedBic));

    let folder = tempfile::tempdir()?;
    let checkpoint = AtomicCheckpoint::new(folder.path().join("path.ckpt"));
    let families: [FollowsAlpha; 2] = [Scad::following_alpha(3.7)?, Mcp::following_alpha(3.0)?];
    let validation = CrossValidation::from_labels(["a", "b"])?.with_one_standard_error(true);
    let executor: PathExecutor<'_, _, _> = AlphaPath::from_alphas([4.0])?.executor(&problem, Auto::new());
    let path: PathResult = executor
        .with_penalties(families)
        .with_start(array![0.0, 0.0])
        .with_max_iters(100)
        .prepare(|executor, Visit { alpha, point, points, is_restart, iterations, penalty, .. }| {
            assert!((alpha, point, points, is_restart, iterations) == (4.0, 0, 1, false, 0) && penalty < 2);
            executor
        })
        .observe_folds(|done: usize, folds: usize| assert!(done <= folds))
        .checkpointing(checkpoint.clone())
        .choose(&Rule::CrossValidation(validation))?;
    assert_eq!((path.penalty_index(), path.penalty_scores().len(), path.stopped()), (0, 2, None));
    let selection = path.selection().unwrap();
    assert_eq!((selection.standard_errors().map(<[f64]>::len), selection.unconverged_fits()), (Some(1), 0));
    let (_, state): (Auto, PathState) = checkpoint.load()?.unwrap();
    let _: (bool, u64, Option<Fold<'_, Vec<f64>>>) = (path.ends_early(), state.iterations(), None);
    assert_eq!((state.points(), path.points().len()), (2, 1));
    let unchosen = AlphaPath::from_alphas([4.0])?.executor(&problem, Auto::new()).run()?;
    assert_eq!(unchosen.into_points().len(), 1);
    Ok(())
}

fn learning() -> Outcome {
    use flexsparse::learn::{LearnState, Learned, Learner, Training, keys};

    let (a, x) = (Array2::<f64>::eye(2), Array2::from_shape_fn((2, 20), |(k, i)| (k * i) as f64));
    let training: Training = Training::measured(a.clone(), x.view(), x.view(), 0)?
        .with_labels(["zero", "ramp"])?
        .with_exponent(2.0)?
        .with_stop_handle(flexsparse::observer::StopHandle::new());
    let theta: Vec<f64> = training.start();
    let (cost, gradient, _): (f64, Vec<f64>, Penalty) =
        (training.cost(&theta)?, training.gradient(&theta)?, training.penalty(&theta)?);
    assert!(cost < 1e-6 && gradient.len() == 2);

    let executor = Executor::new(training, Learner::new().with_steps(2)?).ctrlc(false);
    let result = executor.configure(|state: LearnState| state).run()?;
    let learned: Learned = serde_json::from_value(serde_json::to_value(result.solver.learned()?)?)?;
    let _: (Penalty, &[f64], bool) = (learned.penalty()?, learned.weights(), learned.has_gained());
    assert!(learned.error() <= learned.uniform_error() && learned.uniform_alpha() > 0.0);
    assert_eq!(
        (learned.exponents(), learned.uniform_exponent(), learned.held_out()),
        (&[2.0; 2][..], 2.0, 4)
    );
    assert_eq!((learned.curves()[0].len(), result.solver.steps(), Learner::default().steps()), (2, 2, 200));
    assert_eq!([keys::TRAINING_ERROR, keys::PROGRESS], ["training_error", "progress"]);
    assert!(Training::simulated(a, x.view(), 0.0, 0)?.learn()?.error() < 1e-6);
    Ok(())
}

fn errors_and_statuses() {
    use ErrorKind::{Callback, Checkpoint, Descent, InvalidInput, Io, Numerical, OtherRank, Unsupported};
    for kind in [InvalidInput, Unsupported, Callback, Numerical, Checkpoint, Descent, Io, OtherRank] {
        let error = argmin::Error::from(Error::new(kind, "why"));
        assert_eq!((error.downcast_ref().map(Error::kind), error.to_string()), (Some(kind), "why".into()));
    }
    for (status, name) in [
        (Status::Converged, "converged"),
        (Status::Stalled, "stalled"),
        (Status::IterationLimit, "iteration-limit"),
        (Status::StageLimit, "stage-limit"),
        (Status::TimeLimit, "time-limit"),
        (Status::Interrupted, "interrupted"),
        (Status::TargetReached, "target-reached"),
        (Status::LineSearchFailed, "line-search-failed"),
        (Status::Separated, "separated"),
    ] {
        assert_eq!(
            (status.name(), status.to_string(), serde_json::json!(status)),
            (name, name.into(), name.into())
        );
    }
}

#[test]
fn batches_and_complex_data() -> Outcome {
    use flexsparse::batch::{Batch, BatchState, ForEach};
    use flexsparse::num_complex::c64;
    use flexsparse::operator::ComplexSparseMatrix;
    use flexsparse::problem::RightHandSide;

    let batch: Batch<Array2<f64>> = Batch::new(&lasso()?, [array![3.0, 0.5], array![0.0, -2.0]])?
        .with_path(AlphaPath::from_alphas([1.0])?, flexsparse::path::Rule::Discrepancy(2.0))
        .with_max_iters(100)
        .with_stop_handle(flexsparse::observer::StopHandle::new());
    let _: Regularized<RightHandSide<Array2<f64>>> = batch.problem(batch.count() - 1)?;
    let solver: AnySolver = SolverConfig::default().build()?.with_warm_start(true);
    let result = Executor::new(batch.clone(), ForEach::new(solver)).run()?;
    let _: (&BatchState, &AnySolver) = (&result.state, result.solver.inner());
    assert_eq!(result.solver.solutions().len(), batch.solve()?.len());
    let all: Solution<Array2<f64>> = Solution::side_by_side(&result.solver.into_solutions())?;
    assert_eq!(all.intercepts(), [0.0; 2]);
    assert_eq!(all.map(|x| x.row(0).to_vec()).coefficients(), &[2.0, 0.0]);

    let identity = SparseMatrix::identity(1)?;
    let a = ComplexSparseMatrix::from_parts(&identity, &identity)?;
    assert_eq!(a, ComplexSparseMatrix::from_triplets(a.shape(), [(0, 0, c64(1.0, 1.0))])?);
    let _: Column<'_> = Column::complex([(0, c64(1.0, 1.0))]);
    Ok(())
}

/// The identity, as an operator with columns.
struct Identity;

impl Operator for Identity {
    type Param = Array1<f64>;
    type Output = Array1<f64>;

    fn apply(&self, x: &Array1<f64>) -> Result<Array1<f64>, argmin::Error> {
        Ok(x.clone())
    }
}

impl Adjoint for Identity {
    fn shape(&self) -> (usize, usize) {
        (2, 2)
    }

    fn adjoint(&self, y: &Array1<f64>) -> Result<Array1<f64>, argmin::Error> {
        Ok(y.clone())
    }

    fn as_columns(&self) -> Option<&dyn Columns> {
        Some(self)
    }
}

impl Columns for Identity {
    fn column(&self, k: usize) -> Result<Column<'_>, argmin::Error> {
        Ok(if k == 0 { Column::run(0, &[1.0][..]) } else { Column::sparse([(k, 1.0)]) })
    }
}

#[test]
fn columns_and_capabilities() -> Outcome {
    use flexsparse::capability::{Objective, ProximalPoint, Smoothable, WeightedL1, WeightedRidge};

    let by_columns = Regularized::new(LeastSquares::new(Identity, array![3.0, 0.5])?, Power::new(1.0)?, 1.0)?;
    assert!(is_near(by_columns.solve()?.coefficients(), [2.0, 0.0]));

    let (mut problem, x) = (lasso()?, array![2.0, 0.0]);
    assert_eq!((problem.zero()?, problem.feasible(x.clone())?), (array![0.0, 0.0], x.clone()));
    assert_eq!(
        (Objective::residual(&problem, &x)?, problem.data_term(&x)?),
        (0.0, (0.625, array![-1.0, -0.5]))
    );
    assert_eq!(problem.proximal_point(&array![3.0, 0.5], 1.0)?, x);
    assert_eq!(problem.proximal_point_near(&array![3.0, 0.5], 1.0, &x)?, x);
    assert_eq!((problem.metric()?.len(), problem.is_quadratic(), problem.spare().is_some()), (2, true, true));
    let (first, last) = problem.epsilon_range()?;
    assert!(first > last);

    problem.set_smoothing(Smoothing::Shifted(1.0))?;
    let weights: Vec<f64> = problem.l1_weights(&x)?;
    assert!(is_near(&problem.lower_l1(&x, &weights)?, [2.0, 0.0]));
    problem.set_smoothing(Smoothing::Quadratic(1.0))?;
    let weights: Vec<f64> = problem.ridge_weights(&x)?;
    assert!(is_near(&problem.lower_ridge(&x, &weights)?, [2.0, 0.25]));
    assert!(is_near(&problem.ridge_start()?, [1.0, 1.0 / 6.0]));
    Ok(())
}

#[test]
fn errors_have_structure() -> Outcome {
    use flexsparse::{BadArgument, Feature, Refusal};

    let error = Power::per_coefficient([1.0, 3.0]).unwrap_err();
    let BadArgument { name, position, complaint, .. } = error.argument().unwrap();
    assert!(name == "p" && *position == Some(1) && complaint.contains("(0, 2]"));

    let run = Executor::new(lasso()?.with_nonnegative(), Continuation::new(MonotoneIrls::new())).run();
    let error: Error = run.err().unwrap().downcast()?;
    let Refusal { solver, feature, alternatives, .. } = error.refusal().unwrap();
    assert!(*solver == "MonotoneIrls" && *feature == Feature::Nonnegative && alternatives.contains(&"Auto"));
    let _ = [Feature::AnalysisForm, Feature::MixedNorm, Feature::MatrixFree];
    let _ = [Feature::NonquadraticData, Feature::SteepFamily];
    Ok(())
}

#[test]
fn one_process_is_one_rank() -> Outcome {
    use flexsparse::distributed::{Ranks, Traffic};

    let ranks = Ranks::default();
    assert_eq!((ranks.rank(), ranks.size(), ranks.share(5)), (0, 1, 0..5));
    assert_eq!((ranks.agree(ranks.gather(&[1.0]))?, ranks.traffic()), (vec![1.0], Traffic::default()));
    let data = LeastSquares::distributed(Array2::<f64>::eye(2), array![3.0, 0.5], &ranks)?;
    assert!(is_near(Regularized::new(data, Power::new(1.0)?, 1.0)?.solve()?.coefficients(), [2.0, 0.0]));
    Ok(())
}
