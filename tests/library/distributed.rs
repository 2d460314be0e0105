//! Rows split over ranks, with a thread for each rank. `tests/cli/mpi.rs` has real ones.

use std::ops::Range;
use std::sync::Arc;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::time::Duration;

use flexsparse::Error;
use flexsparse::argmin::core::checkpointing::CheckpointingFrequency;
use flexsparse::distributed::{Ranks, Traffic, Transport};
use flexsparse::loss::{Huber, Logistic, Loss, Poisson};
use flexsparse::operator::LinearMap;
use flexsparse::path::Rule;
use flexsparse::problem::{DataTerm, Regression};

use crate::support::*;

struct Channels {
    rank: usize,
    to: Vec<Sender<Vec<u8>>>,
    from: Vec<Receiver<Vec<u8>>>,
}

impl Transport for Channels {
    fn rank(&self) -> usize {
        self.rank
    }

    fn size(&self) -> usize {
        self.to.len()
    }

    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error> {
        self.to[to].send(message.to_vec()).map_err(|error| Error::new(ErrorKind::Io, error.to_string()))
    }

    /// A rank that would wait for ever fails the test.
    fn receive(&self, from: usize) -> Result<Vec<u8>, Error> {
        Ok(self.from[from].recv_timeout(Duration::from_secs(120)).expect("a rank was left waiting"))
    }
}

/// What each of so many ranks returns.
fn on_ranks<T: Send>(size: usize, job: impl Fn(&Ranks) -> T + Sync) -> Vec<T> {
    let mut ends: Vec<Channels> =
        (0..size).map(|rank| Channels { rank, to: Vec::new(), from: Vec::new() }).collect();
    for (from, to) in (0..size).flat_map(|from| (0..size).map(move |to| (from, to))) {
        let (sender, receiver) = channel();
        ends[from].to.push(sender);
        ends[to].from.push(receiver);
    }
    std::thread::scope(|scope| {
        let threads: Vec<_> =
            ends.into_iter().map(|end| scope.spawn(|| job(&Ranks::new(end).unwrap()))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    })
}

/// One type for dense and sparse rows.
type Map = Arc<dyn LinearMap + Send + Sync>;

#[derive(Clone)]
struct Rows {
    a: Matrix,
    y: Vector,
    /// The ranks from this one on hold their rows sparse.
    sparse_from: usize,
    intercept: bool,
    standardize: bool,
    weights: Option<Vec<f64>>,
    offset: Option<Vec<f64>>,
}

macro_rules! with_options {
    ($data:expr, $rows:expr, $own:expr) => {{
        let mut data = $data;
        if $rows.intercept {
            data = data.with_intercept()?;
        }
        if $rows.standardize {
            data = data.with_standardization()?;
        }
        if let Some(weights) = &$rows.weights {
            data = data.with_sample_weights(weights[$own.clone()].to_vec())?;
        }
        match &$rows.offset {
            Some(offset) => data.with_offset(offset[$own].to_vec()),
            None => Ok(data),
        }
    }};
}

impl Rows {
    /// Each entry is there with this probability. The columns have means that drift down the rows, so
    /// that no rank's statistics are those of all.
    fn new(rows: usize, columns: usize, density: f64) -> Self {
        let mut random = Random::new(0);
        let mut a = random.matrix(rows, columns) * (rows as f64).sqrt();
        for ((row, _), entry) in a.indexed_iter_mut() {
            *entry = if random.uniform(0.0, 1.0) < density {
                *entry + 0.4 * row as f64 / rows as f64
            } else {
                0.0
            };
        }
        let y = a.dot(&random.spikes(columns, 6)) + 0.3 * random.vector(rows) + 0.5;
        let sparse_from = if density < 1.0 { 0 } else { usize::MAX };
        Self { a, y, sparse_from, intercept: false, standardize: false, weights: None, offset: None }
    }

    /// The last rank of three has only rows of weight 0.
    fn with_all_options(self) -> Self {
        let (rows, mut random) = (self.y.len(), Random::new(1));
        let weights =
            (0..rows).map(|row| if row % 7 == 0 || row >= rows - 5 { 0.0 } else { random.uniform(0.5, 2.0) });
        let weights = Some(weights.collect());
        Self {
            intercept: true,
            standardize: true,
            weights,
            offset: Some((0.1 * random.vector(rows)).to_vec()),
            ..self
        }
    }

    /// Even shares for two ranks. Of three the last has five rows, and of four the first has none.
    fn own(&self, ranks: &Ranks) -> Range<usize> {
        let rows = self.y.len();
        let ends = match ranks.size() {
            3 => vec![0, rows / 3, rows - 5, rows],
            4 => vec![0, 0, rows / 2, rows / 2 + 1, rows],
            _ => return ranks.share(rows),
        };
        ends[ranks.rank()]..ends[ranks.rank() + 1]
    }

    fn part(&self, ranks: &Ranks) -> (Map, Vector) {
        let own = self.own(ranks);
        let a = self.a.slice(s![own.clone(), ..]).to_owned();
        let y = self.y.slice(s![own]).to_owned();
        if ranks.rank() < self.sparse_from {
            return (Arc::new(a), y);
        }
        let entries =
            a.indexed_iter().filter(|(_, entry)| **entry != 0.0).map(|((i, k), &entry)| (i, k, entry));
        (Arc::new(SparseMatrix::from_triplets(a.dim(), entries).unwrap()), y)
    }

    fn squares(&self, ranks: &Ranks) -> Result<LeastSquares<Map>, Error> {
        let (a, y) = self.part(ranks);
        with_options!(LeastSquares::distributed(a, y, ranks)?, self, self.own(ranks))
    }

    fn regression(&self, loss: impl Loss, ranks: &Ranks) -> Result<Regression<Map>, Error> {
        let (a, y) = self.part(ranks);
        with_options!(Regression::distributed(a, y, loss, ranks)?, self, self.own(ranks))
    }

    fn lasso(&self, ranks: &Ranks) -> Result<Regularized<LeastSquares<Map>>, Error> {
        at_share(self.squares(ranks)?, power(1.0).into(), 0.05)
    }
}

fn at_share<D: DataTerm>(data: D, penalty: Penalty, share: f64) -> Result<Regularized<D>, Error> {
    let problem = Regularized::new(data, penalty, 1.0)?;
    let alpha = share * problem.alpha_max()?;
    problem.with_alpha(alpha)
}

/// Checks that 2, 3 and 4 ranks get the same bits, and the figures of a single process.
#[track_caller]
fn assert_as_alone(name: &str, job: impl Fn(&Ranks) -> Result<Vec<f64>, Error> + Sync) {
    let alone = job(&Ranks::default()).unwrap();
    for size in 2..=4 {
        let found = on_ranks(size, |ranks| job(ranks).map_err(|error| error.to_string()));
        assert!(found.iter().all(|each| *each == found[0]), "{name} on {size} ranks: {found:?}");
        let found = found[0].as_ref().unwrap_or_else(|error| panic!("{name} on {size} ranks: {error}"));
        let is_close = |(a, b): (&f64, &f64)| a == b || (a - b).abs() <= 1e-6 * b.abs().max(1.0);
        let agrees = found.len() == alone.len() && found.iter().zip(&alone).all(is_close);
        assert!(agrees, "{name} on {size} ranks: {found:?}, but alone {alone:?}");
    }
}

fn figures(solution: &Solution) -> Vec<f64> {
    assert_eq!(solution.status(), Status::Converged);
    assert!(solution.nonzeros() > 0);
    vec![solution.alpha(), solution.objective(), solution.misfit().unwrap(), solution.intercept()]
}

fn penalties(columns: usize) -> [Penalty; 4] {
    let lasso = Penalty::from(power(1.0));
    let groups = Groups::from_labels((0..columns).map(|k| k / 4));
    let free = (0..columns).map(|k| f64::from(k > 2));
    [lasso.clone(), power(0.5).into(), lasso.clone().with_groups(groups), lasso.with_weights(free).unwrap()]
}

#[test]
fn least_squares_gives_the_solution_of_one_process() {
    let dense = Rows::new(120, 40, 1.0);
    let mut collinear = dense.clone();
    let twin = &dense.a.column(1) + 1e-4 * &dense.a.column(2);
    collinear.a.column_mut(2).assign(&twin);
    collinear.a.column_mut(5).fill(3.0);
    let designs = [
        ("dense", dense.clone()),
        ("collinear and constant columns", Rows { intercept: true, standardize: true, ..collinear }),
        ("dense with all options", dense.clone().with_all_options()),
        ("wide", Rows { intercept: true, ..Rows::new(70, 200, 1.0) }),
        ("dense and sparse ranks", Rows { sparse_from: 1, intercept: true, ..dense }),
        ("sparse", Rows::new(400, 120, 0.015)),
        ("sparse with all options", Rows::new(400, 120, 0.015).with_all_options()),
        ("well filled", Rows::new(120, 40, 0.3).with_all_options()),
    ];
    for (name, rows) in designs {
        for (index, penalty) in penalties(rows.a.ncols()).into_iter().enumerate() {
            assert_as_alone(&format!("{name}, penalty {index}"), |ranks| {
                Ok(figures(&at_share(rows.squares(ranks)?, penalty.clone(), 0.02)?.solve()?))
            });
        }
    }
}

#[test]
fn losses_give_the_solution_of_one_process() {
    for rows in [
        Rows::new(150, 24, 1.0),
        Rows::new(150, 24, 1.0).with_all_options(),
        Rows::new(500, 60, 0.02).with_all_options(),
    ] {
        // The last rank of three, and the third of four, see one class only.
        let is_late = |row: usize| row + 5 >= rows.y.len();
        let mut noise = Random::new(2);
        let labels = rows
            .y
            .iter()
            .enumerate()
            .map(|(row, &y)| if is_late(row) || y > noise.uniform(-4.0, 5.0) { 7.0 } else { 3.0 });
        let classes = Rows { y: labels.collect(), ..rows.clone() };
        let counts = Rows { y: rows.y.mapv(|y| (0.3 * y).exp().round()), ..rows.clone() };
        for (index, penalty) in penalties(rows.a.ncols()).into_iter().enumerate() {
            let solved = |data| Ok(figures(&at_share(data, penalty.clone(), 0.3)?.solve()?));
            let name = |loss: &str| format!("{loss} on {} rows, penalty {index}", rows.y.len());
            assert_as_alone(&name("logistic"), |ranks| solved(classes.regression(Logistic, ranks)?));
            assert_as_alone(&name("Poisson"), |ranks| solved(counts.regression(Poisson, ranks)?));
            assert_as_alone(&name("Huber"), |ranks| solved(rows.regression(Huber::new(0.4)?, ranks)?));
        }
    }
}

#[test]
fn separated_classes_are_found_across_ranks() {
    let rows = Rows::new(40, 6, 1.0);
    let rows = Rows { y: rows.a.column(0).mapv(|entry| f64::from(entry > 0.0)), ..rows };
    let status = |ranks: &Ranks| {
        Regularized::new(rows.regression(Logistic, ranks)?, power(1.0), 0.0)?.solve().map(|it| it.status())
    };
    assert_eq!(on_ranks(4, |ranks| status(ranks).unwrap()), [Status::Separated; 4]);
}

#[test]
fn every_solver_runs_on_split_rows() {
    let kinds =
        [SolverKind::ActiveSet, SolverKind::Irls, SolverKind::ReweightedL1, SolverKind::ProximalGradient];
    for (rows, kind) in [Rows::new(60, 12, 1.0), Rows::new(60, 12, 0.4)]
        .iter()
        .flat_map(|rows| kinds.map(|kind| (rows, kind)))
    {
        let rows = rows.clone().with_all_options();
        let mut config = SolverConfig::default();
        config.solver = kind;
        assert_as_alone(&format!("{kind:?}"), |ranks| {
            let squares = Executor::new(rows.lasso(ranks)?, config.build()?).ctrlc(false).run().unwrap();
            let huber = at_share(rows.regression(Huber::new(2.0)?, ranks)?, power(1.0).into(), 0.05)?;
            let huber = Executor::new(huber, config.build()?).ctrlc(false).run().unwrap();
            Ok(vec![Solution::from_run(&squares)?.objective(), Solution::from_run(&huber)?.objective()])
        });
    }
}

#[test]
fn paths_and_their_folds_are_those_of_one_process() {
    let rules = [Rule::ExtendedBic, Rule::CrossValidation(CrossValidation::new(3).unwrap())];
    let scores = |path: flexsparse::path::PathResult<Vector>| {
        let objectives = path.points().iter().map(Solution::objective);
        objectives.chain(path.selection().unwrap().scores().iter().copied()).collect()
    };
    let path = AlphaPath::new().with_count(6).unwrap().with_ratio(0.05).unwrap();
    for rows in [
        Rows::new(90, 16, 1.0),
        Rows::new(90, 16, 1.0).with_all_options(),
        Rows::new(200, 30, 0.1).with_all_options(),
    ] {
        let classes = Rows { y: rows.y.mapv(|y| f64::from((5.0 * y).sin() + y > 0.5)), ..rows.clone() };
        for rule in &rules {
            assert_as_alone("least squares", |ranks| {
                path.executor(&rows.lasso(ranks)?, Auto::new()).choose(rule).map(scores)
            });
            assert_as_alone("logistic", |ranks| {
                let problem = Regularized::new(classes.regression(Logistic, ranks)?, power(1.0), 1.0)?;
                path.executor(&problem, Auto::new()).choose(rule).map(scores)
            });
        }
    }
}

#[test]
fn messages_do_not_grow_with_the_rows_or_count_the_columns() {
    // Each row four times over is the same problem, at four times the α.
    let rows = Rows::new(1000, 150, 1.0);
    let again: Vec<usize> = (0..4000).map(|row| row % 1000).collect();
    let more = Rows { a: rows.a.select(Axis(0), &again), y: rows.y.select(Axis(0), &again), ..rows.clone() };
    let traffic = |rows: &Rows| -> (Traffic, u64) {
        let job = |ranks: &Ranks| (rows.lasso(ranks).unwrap().solve().unwrap().iterations(), ranks.traffic());
        let (iterations, traffic) = on_ranks(2, job)[0];
        (traffic, iterations)
    };
    let (sent, iterations) = traffic(&rows);
    assert_eq!(traffic(&more), (sent, iterations));
    assert!((1..=15 + 4 * iterations).contains(&sent.exchanges), "{sent:?} in {iterations} iterations");
}

/// The kind and the message of each of three ranks' errors.
fn errors(job: impl Fn(&Ranks) -> Result<(), Error> + Sync) -> Vec<(ErrorKind, String)> {
    on_ranks(3, |ranks| job(ranks).map_err(|error| (error.kind(), error.to_string())).unwrap_err())
}

#[track_caller]
fn assert_all_say(expected: &str, job: impl Fn(&Ranks) -> Result<(), Error> + Sync) {
    let errors = errors(job);
    assert!(errors.iter().all(|(_, message)| message.contains(expected)), "{errors:?}");
}

#[test]
fn bad_input_on_one_rank_is_an_error_on_all() {
    let good = Rows::new(30, 6, 1.0);
    let mut bad = good.clone();
    bad.a[[12, 4]] = f64::NAN;
    let complaint = "A[2, 4] is NaN, but must be finite";
    let relayed = (ErrorKind::OtherRank, format!("rank 1: {complaint}"));
    assert_eq!(
        errors(|ranks| bad.squares(ranks).map(drop)),
        [relayed.clone(), (ErrorKind::InvalidInput, complaint.into()), relayed]
    );
    // All failed in one call, so they can go on.
    on_ranks(3, |ranks| bad.lasso(ranks).or_else(|_| good.lasso(ranks)).unwrap().solve().unwrap());

    let mut weights = vec![1.0; 30];
    weights[29] = -1.0;
    let bad = Rows { weights: Some(weights), ..good.clone() };
    assert_all_say("sample_weights[4] is -1", |ranks| bad.squares(ranks).map(drop));
    let bad = Rows { weights: Some(vec![0.0; 30]), ..good.clone() };
    assert_all_say("has only zeros", |ranks| bad.squares(ranks).map(drop));
    let bad = Rows { y: (0..30).map(|row| f64::from(row / 10)).collect(), ..good.clone() };
    assert_all_say("y[20] is 2, a third class", |ranks| bad.regression(Logistic, ranks).map(drop));
    let of_shape = |shape: (usize, usize), ranks: &Ranks| {
        Rows { a: Matrix::ones(shape), y: Vector::ones(shape.0), ..good.clone() }.squares(ranks).map(drop)
    };
    assert_all_say("A has 2 columns on rank 0, but 3 on rank 2", |ranks| {
        of_shape((30, 2 + ranks.rank() / 2), ranks)
    });
    assert_all_say("A has no rows on any rank", |ranks| {
        LeastSquares::distributed(Arc::new(Matrix::ones((0, 2))) as Map, Vector::ones(0), ranks).map(drop)
    });
}

#[test]
fn what_needs_all_rows_is_refused_by_name() {
    let rows = Rows::new(30, 6, 1.0);
    assert_all_say("the analysis form", |ranks| {
        Regularized::analysis(rows.squares(ranks)?, SparseMatrix::differences(6)?, power(1.0), 1.0).map(drop)
    });
    assert_all_say("a batch", |ranks| {
        flexsparse::batch::Batch::new(&rows.lasso(ranks)?, [rows.part(ranks).1]).map(drop)
    });
    assert_all_say("a matrix-free operator", |ranks| {
        let blur: Map = Arc::new(Convolution::new_2d(&Matrix::ones((1, 3)), (1, 6))?);
        LeastSquares::distributed(blur, Vector::ones(6), ranks).map(drop)
    });
}

#[test]
fn a_rank_that_leaves_or_differs_ends_the_others() {
    let rows = Rows::new(60, 12, 1.0);
    assert_all_say("out of step", |ranks| {
        rows.lasso(ranks)?.with_alpha(1.0 + ranks.rank() as f64)?.solve().map(drop)
    });
    assert_all_say("left", |ranks| {
        let problem = rows.lasso(ranks)?;
        if ranks.rank() == 2 { Err(Error::new(ErrorKind::Io, "left")) } else { problem.solve().map(drop) }
    });
    assert_all_say("another thread", |ranks| {
        let problem = rows.lasso(ranks)?;
        if ranks.rank() == 1 {
            return std::thread::scope(|scope| scope.spawn(|| problem.solve().map(drop)).join().unwrap());
        }
        problem.solve().map(drop)
    });
}

#[test]
fn one_rank_stops_all_and_they_resume_to_the_same_bits() {
    let rows = Rows { intercept: true, ..Rows::new(150, 300, 1.0) };
    let folder = tempfile::tempdir().unwrap();
    let run = |size: usize, name: &str, max_iters: u64, late: usize| {
        on_ranks(size, |ranks| {
            let problem = at_share(rows.squares(ranks).unwrap(), power(0.5).into(), 1e-3).unwrap();
            let limit = if ranks.rank() == late { Duration::ZERO } else { Duration::MAX };
            let handle = StopHandle::new().with_time_limit(limit).with_ranks(ranks);
            let file = AtomicCheckpoint::new(folder.path().join(format!("{name}.{}", ranks.rank())));
            let file = file.with_frequency(CheckpointingFrequency::Always).with_ranks(ranks);
            let executor = Executor::new(problem, handle.attach(Auto::new()))
                .ctrlc(false)
                .checkpointing(handle.attach(file));
            let result = executor
                .configure(|state| state.max_iters(max_iters))
                .run()
                .map_err(|error| error.to_string())?;
            let solution = Solution::from_run(&result).unwrap();
            Ok::<_, String>((solution.status(), solution.iterations(), solution.into_coefficients()))
        })
    };
    let whole = run(3, "whole", 1000, usize::MAX);
    // The first stop comes before any iteration, and each later one after the one that checks the problem.
    run(3, "stopped", 1000, 2).iter().for_each(|end| assert_eq!(end.as_ref().unwrap().0, Status::TimeLimit));
    run(3, "cut", 2, usize::MAX);
    let file: AtomicCheckpoint = AtomicCheckpoint::new(folder.path().join("cut.0"));
    let (solver, state): (Auto, SolverState) =
        flexsparse::argmin::core::checkpointing::Checkpoint::load(&file).unwrap().unwrap();
    flexsparse::argmin::core::checkpointing::Checkpoint::save(&file, &solver, &state.max_iters(1000))
        .unwrap();
    let refused = run(2, "cut", 1000, usize::MAX);
    assert!(refused.iter().all(|end| end.as_ref().unwrap_err().contains("split over other ranks")));
    for end in run(3, "cut", 1000, 1) {
        assert_eq!(end.map(|end| (end.0, end.1)), Ok((Status::TimeLimit, 3)));
    }
    assert_eq!(run(3, "cut", 1000, usize::MAX), whole);
    assert!(!folder.path().join("cut.1").exists());
}
