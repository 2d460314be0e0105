//! Stopping a run and resuming it, with argmin's checkpoint and with ours.

use std::cell::RefCell;
use std::fs;
use std::path::PathBuf;
use std::rc::Rc;

use argmin_checkpointing_file::FileCheckpoint;
use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::argmin::core::{IterState, Solver};
use flexsparse::argmin::solver::linesearch::MoreThuenteLineSearch;
use flexsparse::argmin::solver::newton::NewtonCG;
use flexsparse::problem::DataTerm;
use tempfile::TempDir;

use crate::losses::{Fit, Kind, LOSSES};
use crate::support::*;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Format {
    Argmin,
    Atomic,
}

const FORMATS: [Format; 2] = [Format::Argmin, Format::Atomic];

/// A checkpoint in a folder of its own. It can keep each file that a killed run might have left.
#[derive(Clone)]
struct Store {
    format: Format,
    folder: Rc<TempDir>,
    /// `None` for a store that only loads.
    saved: Option<Rc<RefCell<Vec<Vec<u8>>>>>,
}

impl Store {
    fn new(format: Format) -> Self {
        Self { format, folder: Rc::new(tempfile::tempdir().unwrap()), saved: Some(Rc::default()) }
    }

    fn path(&self) -> PathBuf {
        self.folder.path().join("run.arg")
    }

    fn files(&self) -> Vec<Vec<u8>> {
        self.saved.as_ref().unwrap().borrow().clone()
    }

    fn holding(&self, bytes: &[u8]) -> Self {
        fs::write(self.path(), bytes).unwrap();
        Self { saved: None, ..self.clone() }
    }

    fn inner<S, I>(&self) -> Box<dyn Checkpoint<S, I>>
    where
        FileCheckpoint: Checkpoint<S, I>,
        AtomicCheckpoint: Checkpoint<S, I>,
    {
        match self.format {
            Format::Argmin => Box::new(FileCheckpoint::new(
                self.folder.path().to_str().unwrap(),
                "run",
                CheckpointingFrequency::Always,
            )),
            Format::Atomic => Box::new(AtomicCheckpoint::new(self.path())),
        }
    }
}

impl<S, I> Checkpoint<S, I> for Store
where
    FileCheckpoint: Checkpoint<S, I>,
    AtomicCheckpoint: Checkpoint<S, I>,
{
    fn save(&self, solver: &S, state: &I) -> Result<(), ArgminError> {
        if let Some(saved) = &self.saved {
            self.inner().save(solver, state)?;
            saved.borrow_mut().push(fs::read(self.path())?);
        }
        Ok(())
    }

    fn load(&self) -> Result<Option<(S, I)>, ArgminError> {
        self.inner().load()
    }

    fn frequency(&self) -> CheckpointingFrequency {
        CheckpointingFrequency::Always
    }
}

/// All that a finished run shows, as bits.
#[derive(Debug, PartialEq)]
struct Ending {
    status: Status,
    iterations: u64,
    figures: Vec<u64>,
    iterate: Vec<u64>,
    coefficients: Vec<u64>,
}

fn finish<D, S, H>(problem: Regularized<D>, solver: S, store: Store) -> Result<Ending, ArgminError>
where
    D: DataTerm<Param = Vector, Float = f64>,
    S: Solver<Regularized<D>, IterState<Vector, Vector, (), H, (), f64>>,
    Store: Checkpoint<S, IterState<Vector, Vector, (), H, (), f64>>,
{
    let result =
        Executor::new(problem, solver).configure(|state| state.max_iters(150)).checkpointing(store).run()?;
    let solution = Solution::from_run(&result)?;
    Ok(Ending {
        status: solution.status(),
        iterations: solution.iterations(),
        figures: bits(&array![result.state.get_best_cost(), solution.objective(), solution.stationarity()]),
        iterate: bits(result.state.get_best_param().unwrap()),
        coefficients: bits(solution.coefficients()),
    })
}

/// The problem is built afresh, as in a new process.
fn finish_case(case: &Case, form: Form, run: &Run, store: Store) -> Result<Ending, ArgminError> {
    let solver: AnySolver = run.config.build()?;
    match form {
        Form::Sparse => finish(case.least_squares(sparse(&case.a))?, solver, store),
        Form::Free => finish(case.least_squares(Free(case.a.clone()))?, solver, store),
        Form::Own => finish(case.regularize(Own(case.a.clone(), case.y.clone()))?, solver, store),
        _ => finish(case.dense(), solver, store),
    }
}

#[track_caller]
fn assert_resumes_anywhere(format: Format, run: impl Fn(Store) -> Result<Ending, ArgminError>) {
    let store = Store::new(format);
    let unbroken = run(store.clone()).unwrap();
    let files = store.files();
    assert!(!files.is_empty() && files.len() as u64 == unbroken.iterations);
    for (k, bytes) in files.iter().enumerate() {
        assert_eq!(run(store.holding(bytes)).unwrap(), unbroken, "from step {} of {}", k + 1, files.len());
    }
}

fn case() -> Case {
    let mut random = Random::new(1);
    Case::new((random.correlated(12, 16, 0.7), random.vector(12)), power(0.5), 0.1)
}

/// Few stages and a loose tolerance, so that most runs end by themselves within the limit.
fn short(kind: SolverKind) -> Run {
    if EXACT.contains(&kind) { Run::new(kind) } else { Run::new(kind).epsilon(1.0, 1e-2).tolerance(1e-4) }
}

#[test]
fn every_solver_resumes_from_any_step_to_the_same_bits() {
    let mut runs =
        pairs(routes(&SOLVERS, &[Form::Dense, Form::Sparse, Form::Free, Form::Own]), [Format::Argmin]);
    runs.extend(pairs(routes(&SOLVERS, &[Form::Dense]), [Format::Atomic]));
    each(runs, |((kind, form), format)| {
        assert_resumes_anywhere(format, |store| finish_case(&case(), form, &short(kind), store));
    });
}

fn finish_fit(fit: &Fit, (kind, form): Route, store: Store) -> Result<Ending, ArgminError> {
    finish(fit.regression(form)?, short(kind).config.build::<Vector>()?, store)
}

#[test]
fn a_run_under_a_loss_resumes_from_any_step_to_the_same_bits() {
    let routes = [routes(&SOLVERS, &[Form::Dense]), routes(&[SolverKind::Auto], &MAPS[1..])].concat();
    each(routes.into_iter().zip(LOSSES.into_iter().cycle()), |(route, kind)| {
        let fit = Fit::planted(kind, 1, (24, 10), 0.5).weighted();
        assert_resumes_anywhere(Format::Argmin, |store| finish_fit(&fit, route, store));
    });
}

#[test]
fn a_checkpoint_knows_its_loss_weights_and_offset() {
    let counts = Fit::planted(Kind::Logistic, 1, (24, 10), 0.5);
    let under = |kind| counts.with(|fit| fit.kind = kind);
    let fits = [
        counts.clone(),
        counts.with(|fit| fit.weights = counts.weighted().weights),
        counts.with(|fit| fit.offset = counts.weighted().offset),
        counts.with(|fit| fit.case.intercept = false),
        counts.with(|fit| fit.case.standardize = true),
        counts.with(|fit| fit.case.a[[3, 7]] += 1.0),
        under(Kind::Poisson),
        under(Kind::Huber(5.0)),
        under(Kind::Huber(6.0)),
    ];
    each(pairs(0..fits.len(), 0..fits.len()).into_iter().filter(|(j, k)| j < k), |(saved, resumed)| {
        let store = Store::new(Format::Atomic);
        finish_fit(&fits[saved], AUTO, store.clone()).unwrap();
        let result = finish_fit(&fits[resumed], AUTO, store.holding(&store.files()[0]));
        assert_refused(result, ErrorKind::Checkpoint, &["its data differ"]);
    });
}

#[test]
fn every_route_and_option_resumes_from_any_step_to_the_same_bits() {
    use SolverKind::{Auto, Irls, ProximalGradient, ReweightedL1};
    let variants = [
        (Auto, "thorough"),
        (Auto, "larger"),
        (Auto, "groups"),
        (Auto, "analysis"),
        (Auto, "nonnegative analysis"),
        (Auto, "standardized"),
        (Irls, "accelerated"),
        (Irls, "analysis"),
        (Irls, "standardized"),
        (ReweightedL1, "groups"),
        (ProximalGradient, "standardized"),
    ];
    each(pairs(variants, MAPS), |((kind, variant), form)| {
        let (mut case, mut run) = (case(), short(kind));
        if variant == "larger" {
            let mut random = Random::new(2);
            (case.a, case.y) = (random.correlated(50, 130, 0.9), random.vector(50));
        }
        if variant == "groups" {
            case.penalty = case.penalty.with_groups(Groups::from_labels((0..16).map(|k| k / 2)));
        }
        (run.config.thorough, run.config.accelerate) = (variant == "thorough", variant == "accelerated");
        (case.intercept, case.standardize) = (variant == "standardized", variant == "standardized");
        case.analysis = variant.contains("analysis").then(|| (differences(16), form));
        case.nonnegative = variant.contains("nonnegative");
        assert_resumes_anywhere(Format::Argmin, |store| finish_case(&case, form, &run, store));
    });
}

#[test]
fn the_methods_for_signals_resume_from_any_step_to_the_same_bits() {
    use flexsparse::operator::{Cosine, Mask};
    let y = Random::new(3).vector(400);
    let lambdas = [SparseMatrix::differences(400).unwrap(), SparseMatrix::differences_2d(20, 20).unwrap()];
    for (lambda, p) in pairs(lambdas, [1.0, 0.5]) {
        let data = || LeastSquares::new(SparseMatrix::identity(400).unwrap(), y.clone()).unwrap();
        let problem = || Regularized::analysis(data(), lambda.clone(), power(p), 0.3).unwrap();
        assert_resumes_anywhere(Format::Argmin, |store| finish(problem(), Auto::new(), store));
    }
    let mask = Mask::new(y.iter().map(|&draw| draw > 0.0)).unwrap();
    let tight_frame = Composition::new(mask, Cosine::new(400).unwrap()).unwrap();
    let y = Random::new(4).vector(tight_frame.shape().0);
    let data = || LeastSquares::new(tight_frame.clone(), y.clone()).unwrap();
    let problem = || Regularized::new(data(), power(1.0), 0.01).unwrap();
    assert_resumes_anywhere(Format::Argmin, |store| finish(problem(), Auto::new(), store));
}

#[test]
fn solvers_outside_a_configuration_resume_from_any_step_to_the_same_bits() {
    let problem = || Case { smoothing: Smoothing::Quadratic(0.1), ..case() }.dense();
    let newton =
        Continuation::new(NewtonCG::new(MoreThuenteLineSearch::new())).with_epsilon(1.0, 0.1).unwrap();
    assert_resumes_anywhere(Format::Argmin, |store| finish(problem(), MonotoneIrls::new(), store));
    assert_resumes_anywhere(Format::Argmin, |store| finish(problem(), ReweightedL1::new(), store));
    assert_resumes_anywhere(Format::Argmin, |store| finish(problem(), newton.clone(), store));
}

#[test]
fn a_resumed_run_keeps_its_own_smoothing_whatever_the_problem_holds() {
    each(SOLVERS, |kind| {
        let (store, files) = recorded(Format::Argmin, kind);
        let resumed = |smoothing| {
            finish_case(&Case { smoothing, ..case() }, Form::Dense, &short(kind), store.holding(&files[0]))
                .unwrap()
        };
        assert_eq!(resumed(Smoothing::Quadratic(7.0)), resumed(Smoothing::None));
    });
}

/// A store, and the files of a whole run on `case()`.
fn recorded(format: Format, kind: SolverKind) -> (Store, Vec<Vec<u8>>) {
    let store = Store::new(format);
    finish_case(&case(), Form::Dense, &short(kind), store.clone()).unwrap();
    let files = store.files();
    (store, files)
}

#[test]
fn a_checkpoint_of_another_problem_is_refused() {
    let changed = |change: fn(&mut Case)| {
        let mut case = case();
        change(&mut case);
        case
    };
    let others = [
        ("data", changed(|case| case.y[3] += 1e-9)),
        ("data", changed(|case| case.a[[2, 5]] += 1e-6)),
        ("data", changed(|case| case.a.invert_axis(Axis(1)))),
        ("data", changed(|case| case.intercept = true)),
        ("data", changed(|case| case.standardize = true)),
        ("data", changed(|case| case.a = case.a.slice(s![.., ..15]).to_owned())),
        ("alpha", changed(|case| case.alpha *= 1.0 + 1e-12)),
        ("penalty", changed(|case| case.penalty = power(0.5001).into())),
        ("penalty", changed(|case| case.penalty = LogPower::new(0.5).unwrap().into())),
        (
            "penalty",
            changed(|case| case.penalty = Penalty::new(power(0.5)).with_family([7], power(0.6)).unwrap()),
        ),
        ("penalty", changed(|case| case.penalty = Penalty::new(power(0.5)).with_weights([2.0; 16]).unwrap())),
        ("penalty", changed(|case| case.nonnegative = true)),
        ("penalty", changed(|case| case.analysis = Some((2.0 * Matrix::eye(16), Form::Sparse)))),
    ];
    each(pairs(SOLVERS, FORMATS), |(kind, format)| {
        let (store, files) = recorded(format, kind);
        for (bytes, (word, other)) in pairs([&files[0], files.last().unwrap()], &others) {
            let saving = Store { saved: Some(Rc::default()), ..store.holding(bytes) };
            assert_refused(
                finish_case(other, Form::Dense, &short(kind), saving),
                ErrorKind::Checkpoint,
                &[word],
            );
            assert_eq!(&fs::read(store.path()).unwrap(), bytes);
        }
    });
}

#[test]
fn a_cut_or_damaged_file_is_refused_and_left_untouched() {
    let (store, files) = recorded(Format::Atomic, SolverKind::Auto);
    let (whole, problem) = (&files[0], case().dense());
    let cut = (0..whole.len()).map(|length| whole[..length].to_vec());
    let flipped =
        (0..whole.len()).map(|at| [&whole[..at], &[whole[at] ^ (1 << (at % 8))], &whole[at + 1..]].concat());
    for bytes in cut.chain(flipped).chain([[whole, &b"\n"[..]].concat(), b"iteration,cost\n1,2\n".to_vec()]) {
        let saving = Store { saved: Some(Rc::default()), ..store.holding(&bytes) };
        let solver: AnySolver = SolverConfig::default().build().unwrap();
        assert_refused(finish(problem.clone(), solver, saving), ErrorKind::Checkpoint, &["run.arg"]);
        assert_eq!(fs::read(store.path()).unwrap(), bytes);
    }
    assert_eq!(fs::read_dir(store.folder.path()).unwrap().count(), 1);
}

#[test]
fn a_later_file_format_is_refused() {
    let (store, mut files) = recorded(Format::Atomic, SolverKind::Auto);
    files[0][8] += 1;
    let resumed = finish_case(&case(), Form::Dense, &Run::default(), store.holding(&files[0]));
    assert_refused(resumed, ErrorKind::Checkpoint, &["format 2", "later"]);
}

#[test]
fn a_later_version_of_a_solver_is_refused() {
    fn check<S>(solver: S)
    where
        FileCheckpoint: Checkpoint<S, ()>,
        AtomicCheckpoint: Checkpoint<S, ()>,
    {
        let store = Store::new(Format::Argmin);
        store.save(&solver, &()).unwrap();
        // The version follows a tag of four bytes.
        let mut bytes = store.files().remove(0);
        bytes[4] += 1;
        let loaded: Result<Option<(S, ())>, _> = store.holding(&bytes).load();
        assert!(loaded.err().unwrap().to_string().contains("version 2"));
    }
    check(Auto::new());
    check(ActiveSet::new());
    check(ProximalGradient::new());
    check(MonotoneIrls::new());
    check(ReweightedL1::new());
    check(Continuation::new(MonotoneIrls::new()));
    check(SolverConfig::default().build::<Vector>().unwrap());
}

#[test]
fn a_checkpoint_of_another_solver_is_refused() {
    let store = Store::new(Format::Atomic);
    finish(case().dense(), MonotoneIrls::new(), store.clone()).unwrap();
    assert_refused(
        finish(case().dense(), ReweightedL1::new(), store),
        ErrorKind::Checkpoint,
        &["different solver"],
    );
}

#[test]
fn the_atomic_checkpoint_saves_when_it_is_told_to() {
    use CheckpointingFrequency::{Always, Every, Never};
    each([(Always, Some(7)), (Every(3), Some(6)), (Never, None)], |(frequency, expected)| {
        let folder = tempfile::tempdir().unwrap();
        let checkpoint = AtomicCheckpoint::new(folder.path().join("new/run.ckpt")).with_frequency(frequency);
        let executor =
            Executor::new(case().dense(), MonotoneIrls::new()).configure(|state| state.max_iters(7));
        executor.checkpointing(checkpoint.clone()).run().unwrap();
        let loaded: Option<(MonotoneIrls, SolverState)> = checkpoint.load().unwrap();
        assert_eq!(loaded.map(|(_, state)| state.get_iter()), expected);
    });
}

#[test]
fn the_atomic_checkpoint_saves_after_the_first_iteration_by_default() {
    let folder = tempfile::tempdir().unwrap();
    let checkpoint = AtomicCheckpoint::new(folder.path().join("run.ckpt"));
    let executor = Executor::new(case().dense(), MonotoneIrls::new()).configure(|state| state.max_iters(1));
    executor.checkpointing(checkpoint.clone()).run().unwrap();
    let loaded: Option<(MonotoneIrls, SolverState)> = checkpoint.load().unwrap();
    assert_eq!(loaded.map(|(_, state)| state.get_iter()), Some(1));
}

#[test]
fn a_checkpoint_with_other_groups_or_weights_within_them_is_refused() {
    let mixed = |group_of: fn(usize) -> usize, weight: f64| {
        let groups = Groups::from_labels((0..16).map(group_of));
        Case { penalty: Penalty::mixed_norm(groups, [0.5; 4], [weight; 16]).unwrap(), ..case() }
    };
    let store = Store::new(Format::Atomic);
    finish_case(&mixed(|k| k / 4, 1.0), Form::Dense, &Run::default(), store.clone()).unwrap();
    for other in [mixed(|k| k % 4, 1.0), mixed(|k| k / 4, 2.0)] {
        let resumed = finish_case(&other, Form::Dense, &Run::default(), store.holding(&store.files()[0]));
        assert_refused(resumed, ErrorKind::Checkpoint, &["penalty"]);
    }
}

#[test]
fn a_checkpoint_is_refused_if_only_data_that_no_column_reaches_differ() {
    let with_last = |last: f64| Case::new((array![[1.0], [0.0]], array![2.0, last]), power(0.5), 0.1);
    let store = Store::new(Format::Atomic);
    finish_case(&with_last(1.0), Form::Dense, &Run::default(), store.clone()).unwrap();
    let resumed =
        finish_case(&with_last(-1.0), Form::Dense, &Run::default(), store.holding(&store.files()[0]));
    assert_refused(resumed, ErrorKind::Checkpoint, &["data"]);
}
