//! Cross-validation's folds, standard errors, solver and choice among penalties.

use std::sync::atomic::{AtomicUsize, Ordering};

use flexsparse::argmin::core::{KV, Problem, Solver, TerminationStatus};
use flexsparse::path::{PathResult, Rule};

use crate::support::*;

fn validate(case: &Case, sequence: &AlphaPath, validation: CrossValidation) -> PathResult {
    sequence.choose(&case.dense(), &Rule::CrossValidation(validation)).unwrap()
}

#[test]
fn own_folds_give_the_mean_and_standard_error_of_a_calculation_by_hand() {
    let case = Case::new(planted(5, 18, 4), power(1.0), 1.0);
    let labels: Vec<char> = "bacabbcbbacbbacbcb".chars().collect();
    let mean_error = |label: char, alpha: f64| {
        let (held_out, training): (Vec<usize>, Vec<usize>) = (0..18).partition(|&row| labels[row] == label);
        let rows = |rows: &[usize]| (case.a.select(Axis(0), rows), case.y.select(Axis(0), rows));
        let ((a, y), (new_a, new_y)) = (rows(&training), rows(&held_out));
        let x = oracle::lasso(&a, &y, |_| alpha * training.len() as f64 / 18.0);
        (new_a.dot(&x) - new_y).pow2().mean().unwrap()
    };
    let sequence = AlphaPath::from_alphas([0.5, 0.05]).unwrap();
    let path = validate(&case, &sequence, CrossValidation::from_labels(&labels).unwrap());
    let selection = path.selection().unwrap();
    for (k, alpha) in [0.5, 0.05].into_iter().enumerate() {
        let (errors, shares) =
            (array!['a', 'b', 'c'].mapv(|l| mean_error(l, alpha)), array![4.0, 9.0, 5.0] / 18.0);
        let mean = errors.dot(&shares);
        assert_close(selection.scores()[k], mean, 1e-6);
        let standard_error = ((errors - mean).pow2().dot(&shares) / 2.0).sqrt();
        assert_close(selection.standard_errors().unwrap()[k], standard_error, 1e-5);
    }
    let afterwards = CrossValidation::from_labels(&labels).unwrap().select(&case.dense(), path.points());
    assert_eq!(&afterwards.unwrap(), selection);
}

#[test]
fn labels_that_do_not_fit_are_refused() {
    assert_invalid(CrossValidation::from_labels([3, 3, 3]), &["at least 2 folds"]);
    let problem = Case::new(planted(5, 18, 4), power(1.0), 1.0).dense();
    let rule = Rule::CrossValidation(CrossValidation::from_labels([0, 1, 0]).unwrap());
    assert_invalid(AlphaPath::new().choose(&problem, &rule), &["3 fold labels", "18 rows"]);
}

#[test]
fn the_one_standard_error_rule_takes_the_largest_alpha_within_it() {
    let case = Case::new(planted(3, 60, 30), power(1.0), 1.0);
    each([false, true], |upward| {
        let (sequence, validation) = (AlphaPath::new().with_upward(upward), CrossValidation::new(5).unwrap());
        let least = validate(&case, &sequence, validation.clone());
        let sparser = validate(&case, &sequence, validation.with_one_standard_error(true));
        let best = least.selection().unwrap();
        let bound = best.scores()[best.index()] + best.standard_errors().unwrap()[best.index()];
        let within = least.points().iter().zip(best.scores()).filter(|(_, score)| **score <= bound);
        let expected = within.map(|(point, _)| point.alpha()).fold(0.0, f64::max);
        assert_eq!(sparser.chosen().unwrap().alpha(), expected);
        assert!(expected > least.chosen().unwrap().alpha());
    });
}

/// `ActiveSet`, which counts its runs.
#[derive(Clone)]
struct Counted<'a>(ActiveSet, &'a AtomicUsize);

type Stepped = Result<(SolverState, Option<KV>), ArgminError>;

impl<O> Solver<O, SolverState> for Counted<'_>
where
    ActiveSet: Solver<O, SolverState>,
{
    fn name(&self) -> &str {
        "Counted"
    }

    fn init(&mut self, problem: &mut Problem<O>, state: SolverState) -> Stepped {
        self.1.fetch_add(1, Ordering::Relaxed);
        self.0.init(problem, state)
    }

    fn next_iter(&mut self, problem: &mut Problem<O>, state: SolverState) -> Stepped {
        self.0.next_iter(problem, state)
    }

    fn terminate_internal(&mut self, state: &SolverState) -> TerminationStatus {
        self.0.terminate_internal(state)
    }
}

#[test]
fn the_folds_use_the_solver_and_the_limit_that_were_asked_for() {
    let case = Case::new(planted(3, 40, 20), power(1.0), 1.0);
    let (sequence, runs) = (AlphaPath::from_alphas([0.3, 0.1]).unwrap(), AtomicUsize::new(0));
    let (problem, rule) = (case.dense(), Rule::CrossValidation(CrossValidation::new(4).unwrap()));
    let mut reports = Vec::new();
    let executor = sequence.executor(&problem, Counted(ActiveSet::new(), &runs));
    let path = executor.observe_folds(|done, folds| reports.push((done, folds))).choose(&rule).unwrap();
    assert_eq!((runs.load(Ordering::Relaxed), path.selection().unwrap().unconverged_fits()), (2 * 5, 0));
    assert_eq!((reports[0], reports[reports.len() - 1]), ((0, 4), (4, 4)));

    // With no iteration every fit is zero, and predicts nothing.
    let executor = sequence.executor(&problem, Counted(ActiveSet::new(), &runs));
    let idle = executor.with_max_iters(0).choose(&rule).unwrap();
    assert_eq!(idle.selection().unwrap().unconverged_fits(), 2 * 4);
    assert_close(idle.selection().unwrap().scores()[1], case.y.pow2().mean().unwrap(), 1e-12);
}

#[test]
fn the_exponent_is_small_for_a_few_large_coefficients_and_large_for_many_small() {
    let mut random = Random::new(1);
    let (a, noise) = (random.matrix(60, 40), random.vector(60));
    let (exponents, sequence) =
        ([0.5, 2.0], AlphaPath::new().with_count(20).unwrap().with_ratio(1e-5).unwrap());
    each([(random.spikes(40, 3), 0.1, 0), (random.vector(40), 0.8, 1)], |(truth, level, expected)| {
        let case = Case::new((a.clone(), a.dot(&truth) + level * &noise), power(1.0), 1.0);
        let (problem, validation) = (case.dense(), CrossValidation::new(5).unwrap());
        let executor = sequence.executor(&problem, Auto::new().with_warm_start(true));
        let rule = Rule::CrossValidation(validation.clone());
        let path = executor.with_penalties(exponents.map(power)).choose(&rule).unwrap();
        assert_eq!(path.penalty_index(), expected);
        for (k, p) in exponents.into_iter().enumerate() {
            let alone =
                validate(&Case { penalty: power(p).into(), ..case.clone() }, &sequence, validation.clone());
            let selection = alone.selection().unwrap();
            assert_eq!(path.penalty_scores()[k], selection.scores()[selection.index()]);
            assert_eq!(
                k == expected,
                alone.chosen().unwrap().coefficients() == path.chosen().unwrap().coefficients()
            );
        }
    });
}

#[test]
fn penalties_that_cannot_be_compared_are_refused() {
    let problem = Case::new(planted(3, 40, 20), power(1.0), 1.0).dense();
    let among =
        |penalties: Vec<Penalty>| AlphaPath::new().executor(&problem, Auto::new()).with_penalties(penalties);
    let rule = Rule::CrossValidation(CrossValidation::new(4).unwrap());
    assert_invalid(among(vec![power(0.5).into()]).choose(&Rule::ExtendedBic), &["only cross-validation"]);
    assert_invalid(among(Vec::new()).choose(&rule), &["empty"]);
    assert_invalid(among(vec![Power::per_coefficient([0.5; 3]).unwrap()]).choose(&rule), &["3 exponents"]);
}

#[test]
fn an_open_path_goes_on_while_the_error_falls() {
    // Every column counts, so the criterion has no score long before the small ones have entered.
    let mut random = Random::new(4);
    let a = random.matrix(40, 28);
    let truth = Vector::from_shape_fn(28, |k| if k < 22 { 1.0 } else { 1e-4 });
    let case = Case::new((a.clone(), a.dot(&truth) + 1e-7 * random.vector(40)), power(1.0), 1.0);
    assert_eq!(AlphaPath::new().solve(&case.dense()).unwrap().len(), 50);
    let path = validate(&case, &AlphaPath::new(), CrossValidation::new(10).unwrap());
    assert_near(path.chosen().unwrap().coefficients(), &truth, 1e-5);
    assert_eq!(path.selection().unwrap().scores().len(), path.points().len());
}
