//! A path's restarts, limits and checkpoints.

use std::cell::RefCell;
use std::path::{Path, PathBuf};
use std::time::Duration;

use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::path::{PathResult, PathState, Rule, Visit};

use crate::support::*;

type Problem = Regularized<LeastSquares<Matrix>>;

fn warm() -> Auto {
    Auto::new().with_warm_start(true)
}

/// Similar columns and many weak coefficients, which make many local minima.
fn rugged(seed: u64, penalty: impl Into<Penalty>) -> Case {
    let mut random = Random::new(seed);
    let a = random.correlated(30, 60, 0.95);
    let y = a.dot(&random.vector(60)) + 0.1 * random.vector(30);
    Case::new((a, y), penalty, 1.0)
}

fn twenty() -> AlphaPath {
    AlphaPath::new().with_count(20).unwrap()
}

#[test]
fn no_point_is_above_another_points_solution_at_its_alpha() {
    let grouped = Penalty::new(power(0.5)).with_groups(Groups::from_labels((0..60).map(|k| k / 2)));
    let penalties =
        [power(0.5).into(), power(0.2).into(), Mcp::following_alpha(3.0).unwrap().into(), grouped];
    each(pairs(0..penalties.len(), [false, true]), |(k, upward)| {
        let problem = rugged(k as u64, penalties[k].clone()).dense();
        let path = twenty().with_ratio(0.01).unwrap().with_upward(upward).solve(&problem).unwrap();
        for point in &path {
            let there = problem.clone().with_alpha(point.alpha()).unwrap();
            assert_eq!(point.status(), Status::Converged);
            for other in &path {
                assert_at_most(point.objective(), there.objective(other.coefficients()).unwrap(), 1e-9);
            }
        }
    });
}

#[test]
fn the_chosen_point_is_as_low_as_a_single_solve_and_under_thorough_every_point_is() {
    let rules = [Rule::ExtendedBic, Rule::CrossValidation(CrossValidation::new(3).unwrap())];
    each(pairs(0..3, 0..rules.len()), |(seed, rule)| {
        let problem = rugged(seed, power(0.5)).dense();
        let assert_as_low = |point: &Solution| {
            let single = problem.clone().with_alpha(point.alpha()).unwrap().solve().unwrap();
            assert_at_most(point.objective(), single.objective(), 1e-9);
        };
        assert_as_low(AlphaPath::new().choose(&problem, &rules[rule]).unwrap().chosen().unwrap());
        twenty()
            .with_thorough(true)
            .choose(&problem, &rules[rule])
            .unwrap()
            .points()
            .iter()
            .for_each(assert_as_low);
    });
}

#[test]
fn cross_validation_among_exponents_gives_the_same_bits_on_any_number_of_threads() {
    let problem = rugged(4, power(1.0)).dense();
    let on = |threads: usize| {
        let choose = || {
            let executor =
                AlphaPath::new().executor(&problem, warm()).with_penalties([1.0, 0.75, 0.5].map(power));
            let path = executor.choose(&Rule::CrossValidation(CrossValidation::new(5).unwrap())).unwrap();
            (trace(&path), path.penalty_scores().to_vec())
        };
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(choose)
    };
    let alone = on(1);
    assert_eq!([on(2), on(5)], [alone.clone(), alone]);
}

#[test]
fn a_path_is_as_low_as_single_solves_on_average() {
    each(0..3, |seed| {
        let problem = rugged(seed, power(0.3)).dense();
        let ratio = |point: &Solution| {
            let alone = problem.clone().with_alpha(point.alpha()).unwrap().solve().unwrap();
            point.objective() / alone.objective()
        };
        let path = twenty().solve(&problem).unwrap();
        assert_at_most(path.iter().map(ratio).sum::<f64>() / 20.0, 1.0, 1e-9);
    });
}

fn visits(problem: &Problem, sequence: &AlphaPath, max_iters: u64) -> (PathResult, Vec<(Visit, History)>) {
    let mut visits = Vec::new();
    let executor = sequence.executor(problem, warm()).with_max_iters(max_iters).prepare(|executor, visit| {
        let history = History::new();
        visits.push((visit, history.clone()));
        executor.add_observer(history, ObserverMode::Always)
    });
    (executor.run().unwrap(), visits)
}

#[test]
fn only_a_nonconvex_path_is_restarted_and_only_if_it_may_be() {
    each([(1.0, true, false), (0.5, false, false), (0.5, true, true)], |(p, may, is)| {
        let (_, visits) = visits(&rugged(0, power(p)).dense(), &twenty().with_restarts(may), u64::MAX);
        let (first, later) = visits.split_at(20);
        assert!(first.iter().map(|(visit, _)| (visit.point, visit.points)).eq((0..20).map(|k| (k, 20))));
        assert!(first.iter().all(|(visit, _)| !visit.is_restart));
        assert!(later.iter().all(|(visit, _)| visit.is_restart));
        assert_eq!(!later.is_empty(), is);
    });
}

#[test]
fn the_iterations_and_their_limit_are_those_of_all_the_runs_at_a_point() {
    each([3, 1000], |limit| {
        let (path, visits) = visits(&rugged(0, power(0.5)).dense(), &twenty(), limit);
        let mut taken = [0; 20];
        for (visit, history) in visits {
            assert_eq!(visit.iterations, taken[visit.point]);
            taken[visit.point] += history.records().len() as u64 - 1;
        }
        assert!(path.points().iter().map(Solution::iterations).eq(taken));
        assert!(taken.iter().all(|&iterations| iterations <= limit));
    });
}

#[test]
fn a_path_begins_at_its_start() {
    let case = rugged(0, power(1.0));
    let (problem, start) = (case.dense(), Vector::from_elem(60, 0.5));
    let executor = AlphaPath::from_alphas([0.1]).unwrap().executor(&problem, ActiveSet::new());
    let path = executor.with_start(start.clone()).with_max_iters(0).run().unwrap();
    assert_eq!(path.points()[0].coefficients(), start);
}

/// Everything that a path reports, to the last bit.
fn trace(path: &PathResult) -> String {
    let coefficients: Vec<_> = path.points().iter().map(|point| bits(point.coefficients())).collect();
    format!("{path:?} {coefficients:?}")
}

#[test]
fn a_path_that_is_stopped_at_any_run_resumes_to_the_same_bits() {
    let mut wide_range = Case::new(planted(1, 30, 8), power(0.5), 1.0);
    wide_range.y += &(1e3 * &wide_range.a.column(1));
    let cases = [(rugged(1, power(0.5)), twenty()), (wide_range, AlphaPath::new())];
    each(0..cases.len(), |k| {
        let (case, sequence) = &cases[k];
        let (problem, folder) = (case.dense(), tempfile::tempdir().unwrap());
        let whole = sequence.choose(&problem, &Rule::default()).unwrap();
        let mut commands = 0;
        let resumed = loop {
            // Each command takes two runs, and is out of time in the third.
            let mut runs = 0;
            let executor = sequence.executor(&problem, warm()).prepare(|executor, _| {
                runs += 1;
                if runs < 3 { executor } else { executor.timeout(Duration::ZERO) }
            });
            let executor = executor.checkpointing(AtomicCheckpoint::new(folder.path().join("path.ckpt")));
            let path = executor.choose(&Rule::default()).unwrap();
            let Some(status) = path.stopped() else { break path };
            let is_whole = path.points().last().unwrap().status() != Status::TimeLimit;
            assert_eq!((status, path.selection().is_some()), (Status::TimeLimit, is_whole));
            commands += 1;
        };
        assert!(commands > 10);
        assert_eq!(trace(&resumed), trace(&whole));
    });
}

/// Keeps every save as JSON, and loads the one that it is given.
struct Saves<'a> {
    all: &'a RefCell<Vec<String>>,
    loaded: Option<&'a str>,
}

impl Checkpoint<Auto, PathState> for Saves<'_> {
    fn save(&self, _: &Auto, state: &PathState) -> Result<(), ArgminError> {
        self.all.borrow_mut().push(serde_json::to_string(state)?);
        Ok(())
    }

    fn load(&self) -> Result<Option<(Auto, PathState)>, ArgminError> {
        Ok(self.loaded.map(serde_json::from_str).transpose()?.map(|state| (warm(), state)))
    }

    fn frequency(&self) -> CheckpointingFrequency {
        CheckpointingFrequency::Always
    }
}

#[test]
fn cross_validation_among_penalties_resumes_from_every_save_without_repeating_work() {
    let (problem, sequence) = (rugged(2, power(1.0)).dense(), AlphaPath::new().with_count(4).unwrap());
    let run = |loaded: Option<&str>, seed: u64| {
        let all = RefCell::new(Vec::new());
        let executor = sequence.executor(&problem, warm()).with_penalties([power(0.5), power(1.0)]);
        let rule = Rule::CrossValidation(CrossValidation::new(3).unwrap().with_seed(seed));
        let path = executor.checkpointing(Saves { all: &all, loaded }).choose(&rule).unwrap();
        (trace(&path), all.into_inner())
    };
    let (whole, saves) = run(None, 0);
    for (k, save) in saves[..saves.len() - 1].iter().enumerate() {
        assert_eq!(run(Some(save), 0), (whole.clone(), saves[k + 1..].to_vec()));
    }
    // Other folds are solved anew.
    assert_eq!(run(saves.last().map(String::as_str), 1).0, run(None, 1).0);
}

#[test]
fn a_checkpoint_of_another_path_is_refused_and_left_as_it_is() {
    let folder = tempfile::tempdir().unwrap();
    let file = folder.path().join("path.ckpt");
    let (case, sequence) =
        (rugged(0, Mcp::following_alpha(3.0).unwrap()), AlphaPath::new().with_count(3).unwrap());
    let run = |case: &Case, sequence: &AlphaPath| {
        sequence.executor(&case.dense(), warm()).checkpointing(AtomicCheckpoint::new(&file)).run()
    };
    run(&case, &sequence).unwrap();
    let saved = std::fs::read(&file).unwrap();
    let fixed = Case { penalty: Mcp::new(1.0, 3.0).unwrap().into(), ..case.clone() };
    let refusals = [
        (run(&Case { y: 2.0 * &case.y, ..case.clone() }, &sequence), "its data differ"),
        (run(&fixed, &sequence), "its penalty"),
        (run(&case, &AlphaPath::new()), "its sequence of alpha differs"),
        (run(&case, &sequence.clone().with_restarts(false)), "it has restarts"),
    ];
    refusals.into_iter().for_each(|(result, words)| assert_refused(result, ErrorKind::Checkpoint, &[words]));
    let single = Executor::new(case.dense(), warm()).checkpointing(AtomicCheckpoint::new(&file)).run();
    assert_refused(single, ErrorKind::Checkpoint, &["path.ckpt"]);
    assert_eq!(std::fs::read(&file).unwrap(), saved);
    run(&Case { alpha: 7.0, ..case.clone() }, &sequence).unwrap();

    std::fs::remove_file(&file).unwrap();
    Executor::new(case.dense(), warm()).checkpointing(AtomicCheckpoint::new(&file)).run().unwrap();
    assert_refused(run(&case, &sequence), ErrorKind::Checkpoint, &["a single run, not a path"]);
}

#[test]
fn a_stored_path_of_a_later_version_or_at_odds_with_itself_is_refused() {
    let (problem, all) = (rugged(0, power(0.5)).dense(), RefCell::new(Vec::new()));
    twenty().executor(&problem, warm()).checkpointing(Saves { all: &all, loaded: None }).run().unwrap();
    let saved: serde_json::Value = serde_json::from_str(&all.borrow()[21]).unwrap();
    let changes = [
        ("/header/1", 4, "version 4"),
        ("/tracks/0/pending/0/0", 20, "contradicts itself"),
        ("/tracks/0/points/9/coefficients/len", 0, "contradicts itself"),
    ];
    for (place, value, words) in changes {
        let mut changed = saved.clone();
        *changed.pointer_mut(place).unwrap() = value.into();
        assert!(serde_json::from_value::<PathState>(changed).unwrap_err().to_string().contains(words));
    }
}

/// Each stored file, and the points that it holds.
const STORED: [(&str, usize); 3] = [("first-pass", 3), ("restarts", 6), ("folds", 6)];
const STORED_ALPHAS: [f64; 6] = [64.0, 16.0, 4.0, 1.0, 0.25, 0.0625];
const STORED_X: [f64; 4] = [9.0, -4.0, 1.0, 0.0];

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/fixtures/checkpoints/path-1/{name}.ckpt"))
}

/// A is four identities, one above the other, and each is a fold. y is `STORED_X` with ±1/8 of noise.
fn run_stored(checkpoint: impl Checkpoint<Auto, PathState>, first_runs: &mut usize) -> PathResult {
    let a = Matrix::from_shape_fn((16, 4), |(i, k)| f64::from(i % 4 == k));
    let y = Vector::from_shape_fn(16, |i| STORED_X[i % 4] + if i < 8 { 0.125 } else { -0.125 });
    let problem = Case::new((a, y), power(0.5), 1.0).dense();
    let rule = Rule::CrossValidation(CrossValidation::from_labels((0..16).map(|i| i / 4)).unwrap());
    let executor = AlphaPath::from_alphas(STORED_ALPHAS).unwrap().executor(&problem, warm());
    let executor = executor.checkpointing(checkpoint).prepare(|executor, visit| {
        *first_runs += usize::from(!visit.is_restart);
        executor
    });
    executor.choose(&rule).unwrap()
}

#[test]
fn stored_paths_of_version_1_resume_to_the_minimizers() {
    each(STORED, |(name, points)| {
        let checkpoint = AtomicCheckpoint::new(stored(name)).with_frequency(CheckpointingFrequency::Never);
        let mut first_runs = 0;
        let path = run_stored(checkpoint, &mut first_runs);
        assert_eq!((first_runs, path.selection().unwrap().index()), (6 - points, 5));
        for (point, alpha) in path.points().iter().zip(STORED_ALPHAS) {
            let lowest = |v: f64| oracle::minimum(|t| 2.0 * (t - v.abs()).powi(2) + alpha * t.sqrt(), 10.0);
            assert_close(point.objective(), STORED_X.map(lowest).iter().sum::<f64>() + 0.125, 1e-9);
        }
        // Left out, a row is predicted with an error of 4/3 of its noise, and a little shrinkage.
        assert_close(path.selection().unwrap().scores()[5], (1.0_f64 / 6.0).powi(2), 0.2);
    });
}

#[test]
#[ignore = "writes the fixtures that are missing"]
fn write_missing_path_checkpoints() {
    let all = RefCell::new(Vec::new());
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    let saves = pool.install(move || {
        run_stored(Saves { all: &all, loaded: None }, &mut 0);
        all.into_inner()
    });
    for ((name, _), save) in STORED.into_iter().zip([2, 6, saves.len() - 4]) {
        if !stored(name).exists() {
            let state: PathState = serde_json::from_str(&saves[save]).unwrap();
            AtomicCheckpoint::new(stored(name)).save(&warm(), &state).unwrap();
        }
    }
}
