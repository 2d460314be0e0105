//! Learning a penalty from examples.

use std::path::{Path, PathBuf};

use flexsparse::argmin::core::checkpointing::{Checkpoint, CheckpointingFrequency};
use flexsparse::argmin::core::observers::Observe;
use flexsparse::argmin::core::{CostFunction, Gradient, KV, TerminationReason};
use flexsparse::learn::{LearnState, Learned, Learner, Training, keys};
use flexsparse::ndarray::aview1;

use crate::support::*;

const NOISE: f64 = 0.02;

/// Three dense coefficients, rare spikes in the next six, and three that are always zero.
fn signals(random: &mut Random, count: usize) -> Matrix {
    Matrix::from_shape_fn((12, count), |(k, _)| match k {
        0..3 => random.vector(1)[0],
        3..9 if random.uniform(0.0, 1.0) < 0.1 => 3.0 * random.vector(1)[0],
        _ => 0.0,
    })
}

/// The same with 12 more zeros. Nine measurements then suffice only if the penalty knows where they are.
fn long_signals(random: &mut Random, count: usize) -> Matrix {
    let mut long = Matrix::zeros((24, count));
    long.slice_mut(s![..12, ..]).assign(&signals(random, count));
    long
}

fn small(seed: u64) -> Training {
    let mut random = Random::new(0);
    Training::simulated(random.matrix(6, 12), signals(&mut random, 40).view(), NOISE, seed).unwrap()
}

fn learner(steps: u64) -> Learner {
    Learner::new().with_steps(steps).unwrap()
}

fn learn(training: Training, steps: u64) -> Learned {
    Executor::new(training, learner(steps)).ctrlc(false).run().unwrap().solver.learned().unwrap()
}

/// All that is stored of a result, to the last bit.
fn stored(learned: &Learned) -> String {
    serde_json::to_string(learned).unwrap()
}

#[test]
fn the_gradient_agrees_with_finite_differences() {
    each(pairs(0..4, ["dense", "sparse", "matrix-free"]), |(seed, form)| {
        let mut random = Random::new(seed);
        let a = random.matrix(5 + 2 * seed as usize, 8);
        let x = random.matrix(8, 20).mapv(|entry| 10.0 * entry.powi(3));
        let mut training = match form {
            "dense" => Training::simulated(a, x.view(), 0.1, seed),
            "sparse" => Training::simulated(sparse(&a), x.view(), 0.1, seed),
            _ => {
                let transposed = a.t().to_owned();
                let forward = |a: Matrix| move |x: &[f64]| a.dot(&aview1(x)).to_vec();
                Training::simulated(
                    FnOperator::new(a.dim(), forward(a), forward(transposed)),
                    x.view(),
                    0.1,
                    seed,
                )
            }
        }
        .unwrap();
        let labels = if seed == 1 { 3 } else { 8 };
        training = training.with_labels((0..8).map(|k| k % labels)).unwrap();
        let mut theta: Vec<f64> = (0..labels).map(|_| random.uniform(-4.0, -2.0)).collect();
        match seed {
            2 => training = training.with_exponent(0.7).unwrap(),
            _ => theta.extend((0..labels).map(|_| random.uniform(0.4, 1.9))),
        }

        let gradient = Vector::from(training.gradient(&theta).unwrap());
        for _ in 0..3 {
            let direction = random.vector(theta.len());
            let cost = |step: f64| training.cost(&(&aview1(&theta) + step * &direction).to_vec()).unwrap();
            let (difference, slope) = ((cost(1e-5) - cost(-1e-5)) / 2e-5, gradient.dot(&direction));
            let size = gradient.dot(&gradient).sqrt();
            assert!((difference - slope).abs() < 1e-3 * size, "{difference:e} against {slope:e}");
        }
    });
}

#[test]
fn ridge_weights_for_normal_signals_are_wieners() {
    let deviations = array![[0.5], [1.0], [2.0]];
    let x = Random::new(1).vector(3 * 2000).into_shape_with_order((3, 2000)).unwrap() * &deviations;
    let training = Training::simulated(Matrix::eye(3), x.view(), 1.0, 0).unwrap().with_exponent(2.0).unwrap();
    let learned = learn(training, 100);
    assert_eq!(learned.exponents(), [2.0; 3]);
    // x̂ = y / (1 + 2w), and the best factor is s² / (s² + σ²).
    for (weight, deviation) in learned.weights().iter().zip(deviations) {
        assert_close(1.0 / (1.0 + 2.0 * weight), deviation.powi(2) / (deviation.powi(2) + 1.0), 0.15);
    }
}

#[test]
fn the_gain_holds_under_the_default_solver_on_unseen_signals() {
    let mut random = Random::new(2);
    let a = random.matrix(9, 24);
    let training = Training::simulated(a.clone(), long_signals(&mut random, 300).view(), NOISE, 0).unwrap();
    let learned = learn(training, 30);
    assert!(learned.has_gained() && learned.error() < learned.uniform_error());
    assert!(learned.weights().iter().all(|weight| weight.is_normal()));

    let unseen = long_signals(&mut random, 100);
    let error = |penalty: Penalty, alpha: f64| -> f64 {
        let mut random = Random::new(3);
        let errors = unseen.columns().into_iter().map(|x| {
            let y = a.dot(&x) + NOISE * random.vector(9);
            let problem = Case::new((a.clone(), y), penalty.clone(), alpha).dense();
            (problem.solve().unwrap().into_coefficients() - x).pow2().sum()
        });
        errors.sum()
    };
    let uniform = pairs([0.5, 1.0, 2.0], [1e-3, 1e-2, 1e-1]).into_iter();
    let best_uniform = uniform.map(|(p, alpha)| error(power(p).into(), alpha)).fold(f64::MAX, f64::min);
    assert_at_most(error(learned.penalty().unwrap(), 1.0), 0.5 * best_uniform, 0.0);

    let y = a.dot(&unseen.column(0)) + NOISE * random.vector(9);
    let x = Case::new((a, y), learned.penalty().unwrap(), 1.0).dense().solve().unwrap().into_coefficients();
    assert!(max_abs(&x.slice(s![9..]).to_owned()) < 1e-9, "those that are always zero stay zero");
}

#[test]
fn signals_whose_coefficients_are_all_alike_get_the_uniform_penalty() {
    let x = Random::new(4).vector(10 * 100).into_shape_with_order((10, 100)).unwrap();
    let learned = learn(Training::simulated(Matrix::eye(10), x.view(), 1.0, 0).unwrap(), 20);
    assert!(!learned.has_gained());
    assert_eq!(learned.weights(), [learned.uniform_alpha(); 10]);
    assert_eq!(learned.exponents(), [learned.uniform_exponent(); 10]);
    assert_eq!(learned.error(), learned.uniform_error());
    // Half of each y is noise, and no estimate removes more than half of the signal's energy.
    assert_close(learned.error(), 0.5, 0.25);
}

#[test]
fn coefficients_with_one_label_share_their_term() {
    let mut random = Random::new(5);
    let training = Training::simulated(random.matrix(7, 24), long_signals(&mut random, 300).view(), NOISE, 0);
    let labels = [&["dense"; 3][..], &["rare"; 6], &["zero"; 15]].concat();
    let learned = learn(training.unwrap().with_labels(&labels).unwrap(), 10);
    let term = |k: usize| (learned.weights()[k], learned.exponents()[k]);
    for (j, k) in pairs(0..24, 0..24) {
        assert_eq!(term(j) == term(k), labels[j] == labels[k]);
    }
}

#[test]
fn the_units_of_the_signals_and_of_the_matrix_do_not_matter() {
    let mut random = Random::new(6);
    let (a, x) = (random.matrix(6, 12), signals(&mut random, 20));
    let at_start = |of_a: f64, of_x: f64| {
        let training = Training::simulated(of_a * &a, (of_x * &x).view(), NOISE * of_a * of_x, 0).unwrap();
        let theta = training.start();
        (training.cost(&theta).unwrap(), Vector::from(training.gradient(&theta).unwrap()))
    };
    let (cost, gradient) = at_start(1.0, 1.0);
    each([(1e8, 1.0), (1.0, 1e-8), (1e-8, 1e8)], |(of_a, of_x)| {
        let scaled = at_start(of_a, of_x);
        assert_close(scaled.0, cost, 1e-5);
        assert_near(&scaled.1, &gradient, 1e-4);
    });
}

#[test]
fn the_seed_alone_decides_the_result() {
    let on_threads = |threads: usize, seed: u64| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        stored(&pool.install(|| learn(small(seed), 4)))
    };
    assert_eq!(on_threads(1, 0), on_threads(3, 0));
    assert_ne!(on_threads(1, 0), on_threads(1, 1));
}

/// Stops the run once it has come this far.
struct StopAt(f64, StopHandle);

impl Observe<LearnState> for StopAt {
    fn observe_iter(&mut self, _: &LearnState, kv: &KV) -> Result<(), ArgminError> {
        if kv.get(keys::PROGRESS).unwrap().get_float().unwrap() >= self.0 {
            self.1.stop();
        }
        Ok(())
    }
}

#[test]
fn a_stopped_run_resumes_to_the_same_bits_and_only_on_its_own_examples() {
    let unbroken = stored(&learn(small(0), 4));
    each([0.01, 0.35, 0.8], |progress| {
        let folder = tempfile::tempdir().unwrap();
        let checkpoint = AtomicCheckpoint::new(folder.path().join("run.ckpt"));
        let handle = StopHandle::new();
        let executor = Executor::new(small(0).with_stop_handle(handle.clone()), learner(4)).ctrlc(false);
        let stopped = executor.add_observer(StopAt(progress, handle), ObserverMode::Always).run().unwrap();
        assert_eq!(stopped.state.get_termination_reason(), Some(&TerminationReason::Interrupt));
        assert_eq!(stopped.solver.learned().is_ok(), progress > 0.1);
        checkpoint.save(&stopped.solver, &stopped.state).unwrap();

        let resume = |training| {
            Executor::new(training, learner(4)).checkpointing(checkpoint.clone()).ctrlc(false).run()
        };
        let mut random = Random::new(0);
        let other_matrix =
            Training::simulated(-random.matrix(6, 12), signals(&mut random, 40).view(), NOISE, 0);
        let tied = small(0).with_labels([0; 12]);
        for other in [Ok(small(1)), small(0).with_exponent(1.0), tied, other_matrix] {
            assert_refused(resume(other.unwrap()), ErrorKind::Checkpoint, &["different problem"]);
        }
        assert_eq!(stored(&resume(small(0)).unwrap().solver.learned().unwrap()), unbroken);
    });
}

#[test]
fn limits_end_the_run_and_observers_see_the_held_out_error() {
    let run = |configure: fn(LearnState) -> LearnState| {
        let history = History::new();
        let executor = Executor::new(small(0), learner(4)).ctrlc(false).configure(configure);
        let result = executor.add_observer(history.clone(), ObserverMode::Always).run().unwrap();
        (result.state.get_termination_reason().unwrap().clone(), history.records())
    };
    let (reason, records) = run(|state| state);
    assert_eq!(reason, TerminationReason::SolverConverged);
    assert!(records.windows(2).all(|pair| pair[1].cost <= pair[0].cost && pair[1].stage >= pair[0].stage));
    assert_eq!((records[0].cost, records[0].stage), (1.0, Some(0)));

    let (reason, records) = run(|state| state.max_iters(3));
    assert_eq!((reason, records.len()), (TerminationReason::MaxItersReached, 4));
    assert_eq!(run(|state| state.target_cost(0.99)).0, TerminationReason::TargetCostReached);
}

#[test]
fn exact_data_a_zero_column_and_a_zero_example_give_a_finite_penalty() {
    let mut random = Random::new(7);
    let (mut a, mut x) = (random.matrix(6, 12), signals(&mut random, 60));
    a.column_mut(4).fill(0.0);
    x.column_mut(5).fill(0.0);
    let learned = learn(Training::measured(a.clone(), x.view(), a.dot(&x).view(), 0).unwrap(), 10);
    assert!(learned.weights().iter().all(|weight| weight.is_normal()) && learned.error() < 1.0);
    assert!(
        learned.curves().iter().all(|curve| curve.len() == 10 && curve.iter().all(|error| error.is_finite()))
    );
}

#[test]
fn bad_input_is_named() {
    let mut random = Random::new(8);
    let (a, x) = (random.matrix(6, 12), signals(&mut random, 30));
    let simulated = |x: &Matrix, noise: f64| Training::simulated(a.clone(), x.view(), noise, 0);
    let measured = |y: &Matrix| Training::measured(a.clone(), x.view(), y.view(), 0);
    let with_nan = |mut matrix: Matrix| {
        matrix[[2, 7]] = f64::NAN;
        matrix
    };
    assert_invalid(simulated(&x.slice(s![.., ..19]).to_owned(), NOISE), &["at least 20", "19"]);
    assert_invalid(simulated(&x.t().to_owned(), NOISE), &["30 rows", "12 columns", "must be a column"]);
    assert_invalid(simulated(&with_nan(x.clone()), NOISE), &["signals[2, 7]", "NaN"]);
    assert_invalid(simulated(&(0.0 * &x), NOISE), &["all zero"]);
    assert_invalid(simulated(&(1e80 * &x), NOISE), &["rescale"]);
    assert_invalid(simulated(&x, -1.0), &["noise", "-1"]);
    assert_invalid(measured(&Matrix::ones((6, 29))), &["6 × 29", "30 examples"]);
    assert_invalid(measured(&with_nan(a.dot(&x))), &["data[2, 7]", "NaN"]);
    assert_invalid(Training::simulated(with_nan(a.clone()), x.view(), NOISE, 0), &["A[2, 7]"]);
    assert_invalid(small(0).with_labels(0..11), &["labels", "11", "12"]);
    assert_invalid(small(0).with_exponent(2.5), &["p", "2.5"]);
    assert_invalid(Learner::new().with_steps(0), &["steps"]);
    assert_invalid(small(0).cost(&vec![1.0; 5]), &["theta", "5", "24"]);
    assert_invalid(small(0).gradient(&vec![3.0; 24]), &["position 12", "(0, 2]"]);
}

fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/checkpoints/learn-1").join(name)
}

/// One measurement of x₀ + 2x₁, where x₁ is always zero. All numbers are exact.
fn stored_training() -> Training {
    let x = Matrix::from_shape_fn((2, 60), |(k, i)| if k == 0 { i as f64 / 4.0 - 7.375 } else { 0.0 });
    let y = Matrix::from_shape_fn((1, 60), |(_, i)| x[[0, i]] + if i % 2 == 0 { 0.0625 } else { -0.0625 });
    Training::measured(array![[1.0, 2.0]], x.view(), y.view(), 0).unwrap()
}

#[track_caller]
fn assert_explains_by_the_first(learned: &Learned) {
    let x = Case::new((array![[1.0, 2.0]], array![4.0]), learned.penalty().unwrap(), 1.0)
        .dense()
        .solve()
        .unwrap();
    assert_near(x.coefficients(), &array![4.0, 0.0], 0.01);
}

#[test]
fn stored_runs_and_results_of_version_1_open() {
    each([("race.ckpt", 0), ("descent.ckpt", 1)], |(name, stage)| {
        let checkpoint = AtomicCheckpoint::new(fixture(name)).with_frequency(CheckpointingFrequency::Never);
        let history = History::new();
        let executor =
            Executor::new(stored_training(), Learner::new()).ctrlc(false).checkpointing(checkpoint);
        let result = executor.add_observer(history.clone(), ObserverMode::Always).run().unwrap();
        let first = history.records()[0];
        assert!(first.iteration > 1 && first.stage == Some(stage) && result.solver.steps() == 8);
        assert_explains_by_the_first(&result.solver.learned().unwrap());
    });
    let text = std::fs::read_to_string(fixture("learned.json")).unwrap();
    assert_explains_by_the_first(&serde_json::from_str(&text).unwrap());
    let later = serde_json::from_str::<Learned>(&text.replace("\"version\":1", "\"version\":2"));
    assert!(later.unwrap_err().to_string().contains("version 2"));
}

/// For a new version: name its folder above, and run this once.
#[test]
#[ignore = "writes the fixtures that are missing"]
fn write_missing_learning_fixtures() {
    if fixture("").exists() {
        return;
    }
    std::fs::create_dir_all(fixture("")).unwrap();
    for (name, progress) in [("race.ckpt", 0.1), ("descent.ckpt", 0.4)] {
        let handle = StopHandle::new();
        let executor =
            Executor::new(stored_training().with_stop_handle(handle.clone()), learner(8)).ctrlc(false);
        let stopped = executor.add_observer(StopAt(progress, handle), ObserverMode::Always).run().unwrap();
        AtomicCheckpoint::new(fixture(name)).save(&stopped.solver, &stopped.state).unwrap();
    }
    std::fs::write(fixture("learned.json"), stored(&learn(stored_training(), 8)) + "\n").unwrap();
}
