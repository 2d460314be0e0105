//! Branch and bound, held against a search over all supports.

use flexsparse::loss::Logistic;
use flexsparse::solver::Bound;

use crate::support::*;

type Problem = Regularized<LeastSquares<Matrix>>;

/// A problem written out, so that F and its local minima need nothing of the library but each φ.
struct Plain {
    a: Matrix,
    y: Vector,
    families: Vec<Box<dyn Family>>,
    levels: Vec<f64>,
    ridge: f64,
    bounds: Vec<[f64; 2]>,
}

struct Arctan;

impl Family for Arctan {
    fn value(&self, t: f64) -> f64 {
        (3.0 * t).atan()
    }

    fn slope(&self, t: f64) -> f64 {
        3.0 / (1.0 + 9.0 * t * t)
    }
}

/// Gives coefficient k the family of this number, in the penalty and on its own.
fn with_family(penalty: Penalty, k: usize, kind: usize, p: f64) -> (Penalty, Box<dyn Family>) {
    fn both<F: Family>(penalty: Penalty, k: usize, make: impl Fn() -> F) -> (Penalty, Box<dyn Family>) {
        (penalty.with_family([k], make()).unwrap(), Box::new(make()))
    }
    match kind {
        0 => both(penalty, k, || L0),
        1 => both(penalty, k, || Scad::new(0.3 * p, 3.7).unwrap()),
        2 => both(penalty, k, || Mcp::new(p, 1.5).unwrap()),
        3 => both(penalty, k, || LogPower::new(p).unwrap()),
        4 => both(penalty, k, || Arctan),
        5 => both(penalty, k, || power(1.0 + p)),
        _ => both(penalty, k, || power(p)),
    }
}

fn drawn(seed: u64) -> (Plain, Problem) {
    const COLUMNS: usize = 6;
    let mut random = Random::new(seed);
    let mut pick = |count: usize| random.uniform(0.0, count as f64) as usize;
    let (rows, kind, flaw, has_ridge, has_bounds) =
        ([4, 8, 30][pick(3)], pick(10), pick(5), pick(3) == 0, pick(3) == 0);
    let mut a = random.correlated(rows, COLUMNS, [0.3, 0.95][seed as usize % 2]);
    match flaw {
        0 => (&a.column(0) - &a.column(1) * 2.0).assign_to(a.column_mut(4)),
        1 => {
            (&a.column(2) + random.vector(rows) * random.log_uniform(1e-10, 1e-3)).assign_to(a.column_mut(3))
        }
        2 => a.column_mut(1).mapv_inplace(|entry| 1e3 * entry),
        _ => {}
    }
    let y = a.dot(&(random.spikes(COLUMNS, 3) / a.map_axis(Axis(0), |column| column[0].abs().max(1.0))))
        + 0.3 * random.vector(rows);
    let alpha = oracle::half_square(&y) * random.log_uniform(1e-3, 0.3);
    let (mut penalty, mut families, mut weights, mut bounds) =
        (Penalty::new(power(0.5)), Vec::new(), Vec::new(), Vec::new());
    for k in 0..COLUMNS {
        let own = if kind == 9 {
            random.uniform(0.0, 7.0) as usize
        } else if kind == 5 {
            6
        } else {
            kind
        };
        let family;
        (penalty, family) = with_family(penalty, k, own, random.uniform(0.1, 1.0));
        families.push(family);
        weights.push(if k == 5 && seed.is_multiple_of(5) { 0.0 } else { random.uniform(0.5, 2.0) });
        let ends = [[0.0, f64::INFINITY], [-0.4, 0.05], [0.1, 2.0], [f64::NEG_INFINITY, 0.7]];
        bounds.push(if has_bounds {
            ends[random.uniform(0.0, 4.0) as usize]
        } else {
            [f64::NEG_INFINITY, f64::INFINITY]
        });
    }
    let ridge = if has_ridge { 0.02 * rows as f64 } else { 0.0 };
    let data = LeastSquares::new(a.clone(), y.clone()).unwrap();
    let problem = Regularized::new(data, penalty.with_weights(weights.clone()).unwrap(), alpha)
        .unwrap()
        .with_ridge(ridge)
        .unwrap();
    let problem =
        problem.with_bounds(bounds.iter().map(|ends| ends[0]), bounds.iter().map(|ends| ends[1])).unwrap();
    (
        Plain {
            a,
            y,
            families,
            levels: weights.iter().map(|weight| alpha * weight).collect(),
            ridge,
            bounds,
        },
        problem,
    )
}

impl Plain {
    fn objective(&self, x: &Vector) -> f64 {
        let penalty: f64 = (0..x.len()).map(|k| self.levels[k] * self.families[k].value(x[k].abs())).sum();
        oracle::half_square(&(self.a.dot(x) - &self.y)) + self.ridge * oracle::half_square(x) + penalty
    }

    /// The least F that reweighting reaches from least squares on each support.
    fn lowest(&self) -> f64 {
        let size = self.a.ncols();
        let on_support = |support: usize| {
            let used = Vec::from_iter((0..size).filter(|&k| support >> k & 1 == 1));
            let mut x = Vector::zeros(size);
            let fit = oracle::ridge(&self.a.select(Axis(1), &used), &self.y, 0.5 * self.ridge + 1e-11);
            used.iter().zip(fit).for_each(|(&k, value)| x[k] = value);
            let clamp = |k: usize, value: f64| value.clamp(self.bounds[k][0], self.bounds[k][1]);
            (0..size).for_each(|k| x[k] = clamp(k, x[k]));
            let (gram, linear) = (self.a.t().dot(&self.a), self.a.t().dot(&self.y));
            let mut lowest = self.objective(&x);
            for &k in used.iter().cycle().take(60 * used.len()) {
                let pull = linear[k] - gram.row(k).dot(&x) + gram[[k, k]] * x[k];
                let force = if self.levels[k] > 0.0 {
                    self.levels[k] * self.families[k].slope(x[k].abs())
                } else {
                    0.0
                };
                x[k] = clamp(k, oracle::soft(pull, force) / (gram[[k, k]] + self.ridge));
            }
            lowest = lowest.min(self.objective(&x));
            lowest
        };
        (0..1 << size).map(on_support).fold(f64::INFINITY, f64::min)
    }
}

fn run(problem: &Problem, solver: BranchAndBound, max_iters: u64) -> (Solution, Bound, Vec<Record>) {
    let history = History::new();
    let executor = Executor::new(problem.clone(), solver).add_observer(history.clone(), ObserverMode::Always);
    let result = executor.configure(|state| state.max_iters(max_iters)).ctrlc(false).run().unwrap();
    (Solution::from_run(&result).unwrap(), result.solver.bound(), history.records())
}

#[test]
fn no_bound_at_any_iteration_is_above_any_point_and_a_proved_answer_is_the_minimum() {
    let (count, mut proved) = (300, 0);
    each(0..count, |seed| {
        let (plain, problem) = drawn(seed);
        let cap = if seed % 4 == 0 { 0 } else { usize::MAX };
        let (solution, bound, records) = run(&problem, BranchAndBound::new().with_memory_cap(cap), 40);
        let (found, lowest) = (plain.objective(solution.coefficients()), plain.lowest());
        assert_close(solution.objective(), found, 1e-6);
        records
            .iter()
            .for_each(|record| assert_at_most(record.lower_bound.unwrap(), lowest.min(found), 1e-9));
        assert_eq!(bound.proved, solution.status() == Status::Converged);
        if bound.proved {
            assert_at_most(found, lowest, 1.001e-4);
            proved += 1;
        }
    });
    assert!(4 * proved >= 3 * count, "{proved} of {count}");
}

/// Similar columns and many weak coefficients, which take some hundred nodes.
fn rugged(seed: u64, penalty: impl Into<Penalty>) -> Problem {
    let mut random = Random::new(seed);
    let a = random.correlated(40, 16, 0.9);
    let y = a.dot(&random.vector(16)) + random.vector(40);
    Regularized::new(LeastSquares::new(a, y).unwrap(), penalty, 2.0).unwrap()
}

#[test]
fn the_tree_finds_the_best_subset_where_a_poor_start_does_not() {
    // y lies along the difference of two nearly equal columns, which no single column reveals.
    let mut a = Random::new(3).matrix(60, 14);
    let y = a.column(13).to_owned();
    (&a.column(0) + 0.01 * &y).assign_to(a.column_mut(13));
    let proof = Regularized::new(LeastSquares::new(a, y).unwrap(), L0, 0.1).unwrap().prove().unwrap();
    assert!(proof.bound.proved);
    assert_eq!(support_of(proof.solution.coefficients()), [0, 13]);
    assert_close(proof.solution.objective(), 0.2, 1e-6);
}

#[test]
fn a_category_beside_an_intercept_is_proved_at_the_best_subset_of_its_levels() {
    let (sizes, means) = ([5, 7, 4, 6], [1.0, 1.1, 4.0, -2.0]);
    let levels = Vec::from_iter((0..4).flat_map(|level| std::iter::repeat_n(level, sizes[level])));
    let a = Matrix::from_shape_fn((22, 4), |(i, k)| f64::from(levels[i] == k));
    let y = Vector::from_shape_fn(22, |i| means[levels[i]]);
    let pooled = 0.5 * 5.0 * 7.0 / 12.0 * 0.1_f64.powi(2);
    let data = LeastSquares::new(a.clone(), y.clone()).unwrap().with_intercept().unwrap();
    let dense = Regularized::new(data.with_standardization().unwrap(), L0, 1.0).unwrap().prove().unwrap();
    let data = LeastSquares::new(sparse(&a), y).unwrap().with_intercept().unwrap();
    for proof in [dense, Regularized::new(data, L0, 1.0).unwrap().prove().unwrap()] {
        assert!(proof.bound.proved);
        assert_close(proof.solution.objective(), 2.0 + pooled, 1e-9);
        assert_at_most(proof.bound.lower_bound, 2.0 + pooled, 0.0);
    }
}

#[test]
fn equal_columns_between_bounds_are_proved_to_share_their_work() {
    // Each of the first two can give 1 of the 2 that y asks for.
    let (a, y) = (array![[1.0, 1.0, 0.0], [0.0, 0.0, 1.0], [0.0, 0.0, 0.0]], array![2.0, 0.1, 1.0]);
    let problem = Regularized::new(LeastSquares::new(a, y).unwrap(), L0, 0.1).unwrap();
    let proof = problem.with_bounds([-0.5], [1.0]).unwrap().prove().unwrap();
    assert!(proof.bound.proved);
    assert_close(proof.solution.objective(), 0.2 + 0.505, 1e-9);
}

#[test]
fn sample_weights_prove_what_repeated_rows_do() {
    let (a, y) = planted(2, 20, 8);
    let rows = Vec::from_iter((0..20).flat_map(|row| std::iter::repeat_n(row, row % 3)));
    let repeated = LeastSquares::new(a.select(Axis(0), &rows), y.select(Axis(0), &rows)).unwrap();
    let weighted =
        LeastSquares::new(a, y).unwrap().with_sample_weights((0..20).map(|row| f64::from(row % 3))).unwrap();
    let [first, second] =
        [repeated, weighted].map(|data| Regularized::new(data, power(0.3), 0.2).unwrap().prove().unwrap());
    assert!(first.bound.proved && second.bound.proved);
    assert_close(first.solution.objective(), second.solution.objective(), 1e-4);
}

#[test]
fn a_convex_problem_is_proved_by_its_gap_even_if_it_is_wide_or_has_groups() {
    let (a, y) = planted(1, 20, 60);
    for penalty in [power(1.0).into(), power(1.0).with_groups(Groups::from_labels((0..60).map(|k| k / 3)))] {
        let proof = Regularized::new(LeastSquares::new(a.clone(), y.clone()).unwrap(), penalty, 0.1)
            .unwrap()
            .prove()
            .unwrap();
        assert!(proof.bound.proved && proof.bound.nodes == 0 && proof.bound.gap < 1e-5);
    }
}

#[test]
fn a_wide_matrix_without_a_ridge_ends_unproved_before_any_node() {
    let (a, y) = planted(1, 20, 60);
    let proof = Regularized::new(LeastSquares::new(a, y).unwrap(), power(0.5), 0.1).unwrap().prove().unwrap();
    assert_eq!(
        (proof.solution.status(), proof.bound.nodes, proof.bound.lower_bound),
        (Status::Unproved, 0, 0.0)
    );
}

#[test]
fn what_has_no_proof_is_refused_by_name() {
    let (a, y) = planted(1, 20, 6);
    let squares = || LeastSquares::new(a.clone(), y.clone()).unwrap();
    let classes = Regression::new(a.clone(), y.mapv(|y| f64::from(y > 0.0)), Logistic).unwrap();
    let grouped = power(0.5).with_groups(Groups::from_labels([0, 0, 1, 1, 2, 2]));
    let refusals = [
        (Regularized::new(classes, power(0.5), 1.0).unwrap().prove(), "a loss"),
        (Regularized::new(squares(), grouped, 1.0).unwrap().prove(), "groups"),
        (Regularized::new(squares(), PowerTimesLog::new(0.5).unwrap(), 1.0).unwrap().prove(), "not concave"),
        (Regularized::analysis(squares(), differences(6), power(0.5), 1.0).unwrap().prove(), "analysis form"),
    ];
    refusals.into_iter().for_each(|(result, words)| assert_refused(result, ErrorKind::Unsupported, &[words]));
    assert_invalid(BranchAndBound::new().with_gap(0.0), &["gap"]);
}

#[test]
fn observers_see_the_gap_close_and_a_smaller_gap_takes_more_nodes() {
    let problem = rugged(0, power(0.5));
    let (_, rough, records) = run(&problem, BranchAndBound::new().with_gap(0.02).unwrap(), 1000);
    let (_, fine, _) = run(&problem, BranchAndBound::new().with_gap(1e-7).unwrap(), 1000);
    assert!(rough.proved && fine.proved && fine.gap <= 1e-7 && rough.nodes < fine.nodes);
    assert!(
        records
            .windows(2)
            .all(|pair| pair[0].lower_bound <= pair[1].lower_bound && pair[0].nodes <= pair[1].nodes)
    );
    assert_eq!(records.last().unwrap().gap, Some(rough.gap));
}

#[test]
fn a_proof_resumes_from_any_iteration_to_the_same_bits_at_any_cap_on_its_memory() {
    each([0, 4000, usize::MAX], |cap| {
        let (problem, solver) = (rugged(1, L0), BranchAndBound::new().with_memory_cap(cap));
        let (whole, bound, _) = run(&problem, solver.clone(), 1000);
        assert!(bound.proved && bound.nodes > 20);
        for stop in 1..whole.iterations() {
            let executor = Executor::new(problem.clone(), solver.clone()).ctrlc(false);
            let part = executor.configure(|state| state.max_iters(stop)).run().unwrap();
            let loaded: BranchAndBound =
                bincode::deserialize(&bincode::serialize(&part.solver).unwrap()).unwrap();
            let mut state = part.state.max_iters(1000);
            state.termination_status = flexsparse::argmin::core::TerminationStatus::NotTerminated;
            let rest =
                Executor::new(problem.clone(), loaded).ctrlc(false).configure(|_| state).run().unwrap();
            assert_eq!(
                (rest.solver.bound(), bits(rest.state.param.as_ref().unwrap())),
                (bound, bits(whole.coefficients()))
            );
        }
    });
}
