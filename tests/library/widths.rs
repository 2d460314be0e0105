//! Complex data, and several right-hand sides fitted jointly, against their real forms.

use flexsparse::argmin::core::checkpointing::Checkpoint;
use flexsparse::argmin::core::{CostFunction, Gradient, Operator};
use flexsparse::num_complex::{Complex32, Complex64, c64};
use flexsparse::operator::{Column, Columns, ComplexSparseMatrix, LinearMap};
use flexsparse::path::Rule;
use flexsparse::{Error, Vector as Param};
use std::sync::Arc;

use crate::support::*;

type Map = Arc<dyn LinearMap + Send + Sync>;
type Complexes = Array2<Complex64>;
type Wide<P> = Regularized<LeastSquares<Map, P>>;

/// A complex matrix that solvers know only by its products, and perhaps its columns.
struct Hidden(Complexes, bool);

impl Operator for Hidden {
    type Param = Array1<Complex64>;
    type Output = Array1<Complex64>;

    fn apply(&self, x: &Self::Param) -> Result<Self::Output, ArgminError> {
        Ok(self.0.dot(x))
    }
}

impl Adjoint for Hidden {
    fn shape(&self) -> (usize, usize) {
        self.0.dim()
    }

    fn adjoint(&self, y: &Self::Output) -> Result<Self::Param, ArgminError> {
        Ok(self.0.t().mapv(|entry| entry.conj()).dot(y))
    }

    fn as_columns(&self) -> Option<&dyn Columns> {
        self.1.then_some(self)
    }
}

impl Columns for Hidden {
    fn column(&self, k: usize) -> Result<Column<'_>, ArgminError> {
        Ok(Column::complex(self.0.column(k).iter().copied().enumerate()))
    }
}

fn complex_forms(a: &Complexes) -> Vec<(&'static str, Map)> {
    let entries =
        a.indexed_iter().filter(|(_, entry)| entry.norm() != 0.0).map(|((i, k), &entry)| (i, k, entry));
    let mut strided = a.slice(s![..;-1, ..]).as_standard_layout().into_owned();
    strided.invert_axis(Axis(0));
    vec![
        ("rows", Arc::new(a.clone())),
        ("columns", Arc::new(a.t().as_standard_layout().into_owned().reversed_axes())),
        ("strided", Arc::new(strided)),
        ("sparse", Arc::new(ComplexSparseMatrix::from_triplets(a.dim(), entries).unwrap())),
        ("free", Arc::new(Hidden(a.clone(), false))),
        ("free with columns", Arc::new(Hidden(a.clone(), true))),
    ]
}

fn real_forms(a: &Matrix) -> Vec<(&'static str, Map)> {
    let entries = a.indexed_iter().filter(|(_, entry)| **entry != 0.0).map(|((i, k), &entry)| (i, k, entry));
    let (forward, backward) = (a.clone(), a.t().to_owned());
    let times = |a: Matrix| move |x: &[f64]| a.dot(&Vector::from(x.to_vec())).to_vec();
    vec![
        ("rows", Arc::new(a.clone())),
        ("columns", Arc::new(a.t().as_standard_layout().into_owned().reversed_axes())),
        ("single", Arc::new(a.mapv(|entry| entry as f32))),
        ("sparse", Arc::new(SparseMatrix::from_triplets(a.dim(), entries).unwrap())),
        ("free", Arc::new(FnOperator::new(a.dim(), times(forward), times(backward)))),
    ]
}

/// A with some zeros and with entries that `f32` holds exactly, and y from three rows of x.
fn sample(seed: u64, (rows, columns): (usize, usize), targets: usize) -> (Complexes, Complexes) {
    let mut random = Random::new(seed);
    let mut draw = |rows: usize, columns: usize| {
        let (re, im) = (random.matrix(rows, columns), random.matrix(rows, columns));
        Complexes::from_shape_fn((rows, columns), |at| c64((re[at] + 0.05) as f32, im[at] as f32))
    };
    let mut a = draw(rows, columns);
    a.iter_mut().skip(1).step_by(7).for_each(|entry| *entry = Complex64::ZERO);
    let y = a.select(Axis(1), &[0, columns / 2, columns - 1]).dot(&draw(3, targets)) * 2.0;
    (a, y + draw(rows, targets) * 0.1 + c64(0.1, -0.05))
}

fn real_sample(seed: u64, shape: (usize, usize), targets: usize) -> (Matrix, Matrix) {
    let (a, y) = sample(seed, shape, targets);
    (a.mapv(|entry| entry.re), y.mapv(|entry| entry.re))
}

fn as_complex(a: &Matrix) -> Complexes {
    a.mapv(Complex64::from)
}

/// The real matrix that takes the reals of x to those of Ax, for x of `targets` columns.
fn real_form(a: &Complexes, targets: usize, cell: usize) -> Matrix {
    let width = targets * cell;
    Matrix::from_shape_fn((a.nrows() * width, a.ncols() * width), |(i, k)| {
        let entry = a[[i / width, k / width]];
        let is_same_target = i % width / cell == k % width / cell;
        f64::from(is_same_target) * [[entry.re, -entry.im], [entry.im, entry.re]][i % cell][k % cell]
    })
}

fn reals(x: &impl Param) -> Vector {
    x.to_reals().into_owned().into()
}

fn rows_of(width: usize, coefficients: usize) -> Groups {
    Groups::from_labels((0..width * coefficients).map(|k| k / width))
}

fn wide<P: Param>(a: &Map, y: &P, penalty: impl Into<Penalty>, alpha: f64) -> Wide<P> {
    Regularized::new(LeastSquares::new(Arc::clone(a), y.clone()).unwrap(), penalty, alpha).unwrap()
}

fn dense(a: &Complexes) -> Map {
    Arc::new(a.clone())
}

#[track_caller]
fn converged<P: Param>(problem: &Wide<P>) -> Solution<P> {
    let solution = problem.solve().unwrap();
    assert_eq!(solution.status(), Status::Converged);
    solution
}

#[track_caller]
fn assert_same(found: &Vector, expected: &Vector, tolerance: f64, label: &str) {
    let distance = (found - expected).iter().fold(0.0, |largest: f64, entry| largest.max(entry.abs()));
    assert!(distance <= tolerance, "{label}: {distance:e} apart\n{found}\n{expected}");
}

/// The group lasso on the real form, by plain proximal gradient steps.
fn group_lasso(a: &Matrix, y: &Vector, width: usize, alpha: f64) -> Vector {
    let (gram, linear) = (a.t().dot(a), a.t().dot(y));
    let step = 1.0 / gram.rows().into_iter().map(|row| row.mapv(f64::abs).sum()).fold(0.0, f64::max);
    let mut x = Vector::zeros(a.ncols());
    loop {
        let mut next = &x - step * (gram.dot(&x) - &linear);
        for mut row in next.exact_chunks_mut(width) {
            let length = row.dot(&row).sqrt();
            row *= (1.0 - step * alpha / length).max(0.0);
        }
        if (&next - &x).iter().all(|change| change.abs() < 1e-11) {
            return next;
        }
        x = next;
    }
}

fn agrees_with_its_real_form<P: Param>(forms: Vec<(&str, Map)>, a: &Complexes, y: &P, cell: usize) {
    let (width, alpha) = (y.width(), 0.3);
    for (intercept, standardize) in [(false, false), (true, false), (false, true), (true, true)] {
        let (rows, mut prepared) = (a.nrows() as f64, a.clone());
        let mut target = reals(y).into_shape_with_order((a.nrows(), width)).unwrap();
        if intercept {
            prepared -= &(a.sum_axis(Axis(0)) / rows);
            target -= &(target.sum_axis(Axis(0)) / rows);
        }
        let spread = |column: Array1<Complex64>| (column.mapv(|entry| entry.norm_sqr()).sum() / rows).sqrt();
        let scales =
            prepared.map_axis(Axis(0), |column| if standardize { spread(column.to_owned()) } else { 1.0 });
        prepared /= &scales.mapv(Complex64::from);
        let mut expected =
            group_lasso(&real_form(&prepared, width / cell, cell), &reals(&target), width, alpha);
        expected.indexed_iter_mut().for_each(|(k, x)| *x /= scales[k / width]);
        let errors = reals(y) - real_form(a, width / cell, cell).dot(&expected);
        let levels = errors.into_shape_with_order((a.nrows(), width)).unwrap().sum_axis(Axis(0)) / rows;
        let nonzeros = expected.exact_chunks(width).into_iter().filter(|row| row.dot(row) > 0.0).count();
        for (name, map) in &forms {
            let mut data = LeastSquares::new(Arc::clone(map), y.clone()).unwrap();
            data = if intercept { data.with_intercept().unwrap() } else { data };
            data = if standardize { data.with_standardization().unwrap() } else { data };
            assert_eq!(data.shape(), a.dim());
            let problem = Regularized::new(data, power(1.0), alpha).unwrap();
            let label = format!("{name}, width {width}, intercept {intercept}, standardized {standardize}");
            let on_path = AlphaPath::from_alphas([3.0 * alpha, alpha]).unwrap().solve(&problem).unwrap();
            for solution in [&converged(&problem), &on_path[1]] {
                assert_same(&reals(solution.coefficients()), &expected, 1e-6, &label);
                assert_same(
                    &solution.intercepts().to_vec().into(),
                    &(&levels * f64::from(intercept)),
                    1e-6,
                    &label,
                );
                assert_eq!(solution.nonzeros(), nonzeros, "{label}");
                assert!(problem.optimality(solution.coefficients()).unwrap().duality_gap.unwrap() < 1e-5);
            }
        }
    }
}

#[test]
fn a_complex_lasso_is_its_real_form_with_groups_of_two() {
    for targets in [1, 2] {
        let (a, y) = sample(1, (17, 9), targets);
        agrees_with_its_real_form(complex_forms(&a), &a, &y, 2);
        let real = a.mapv(|entry| entry.re);
        agrees_with_its_real_form(real_forms(&real), &as_complex(&real), &y, 2);
    }
}

#[test]
fn a_joint_lasso_is_its_real_form_with_a_group_for_each_row() {
    for targets in [1, 3] {
        let (a, y) = real_sample(2, (17, 9), targets);
        agrees_with_its_real_form(real_forms(&a), &as_complex(&a), &y, 1);
    }
}

#[test]
fn every_complex_vector_type_gives_the_same_answer() {
    let (a, y) = sample(3, (20, 30), 1);
    let expected = reals(converged(&wide(&dense(&a), &y, power(0.5), 0.1)).coefficients());
    let vector = converged(&wide(&dense(&a), &y.column(0).to_vec(), power(0.5), 0.1));
    assert_eq!(reals(vector.coefficients()), expected);
    let narrow = |entry: Complex64| Complex32::new(entry.re as f32, entry.im as f32);
    let problem = wide(&(Arc::new(a.mapv(narrow)) as Map), &y.column(0).mapv(narrow), power(0.5), 0.1);
    assert_same(&reals(converged(&problem).coefficients()), &expected, 1e-4, "f32");
    let unreachable = Executor::new(problem, Auto::new().with_tolerance(1e-14).unwrap()).run().unwrap();
    assert_eq!(Solution::from_run(&unreachable).unwrap().status(), Status::Stalled);
}

/// Under a `DescentCheck`, which fails the run if its cost rises within a stage.
fn checked_run<P: Param<Float = f64>>(problem: &Wide<P>, kind: SolverKind) -> Solution<P> {
    let solver: AnySolver<P> = Run::new(kind).config.build().unwrap();
    let executor =
        Executor::new(problem.clone(), solver).add_observer(DescentCheck::new(), ObserverMode::Always);
    Solution::from_run(&executor.run().unwrap()).unwrap()
}

fn solvers_agree_and_descend<P: Param<Float = f64>>(a: &Map, form: &Matrix, y: &P) {
    let width = y.width();
    let expected = group_lasso(form, &reals(y), width, 0.2);
    let families = [
        ("power", 0.5, 0.0),
        ("power", 1.5, 0.0),
        ("log-power", 0.7, 0.0),
        ("log-plus-power", 0.5, 0.0),
        ("power-of-sum", 0.5, 0.8),
        ("power-times-log", 0.5, 0.0),
        ("linear-times-log-power", 0.5, 0.0),
        ("scad", 0.3, 3.7),
        ("mcp", 0.3, 3.0),
    ];
    for kind in SOLVERS {
        let lasso = checked_run(&wide(a, y, power(1.0), 0.2), kind);
        assert_same(
            &reals(lasso.coefficients()),
            &expected,
            10.0 * accuracy((kind, Form::Dense)),
            &format!("{kind:?}"),
        );
        for (name, p, q) in families.into_iter().filter(|_| kind != SolverKind::Lbfgs) {
            let phi = family(name, p, q);
            let solution = checked_run(&wide(a, y, Bare(family(name, p, q)), 0.1), kind);
            let x = reals(solution.coefficients());
            let penalty: f64 =
                x.exact_chunks(width).into_iter().map(|row| phi.value(row.dot(&row).sqrt())).sum();
            let objective = oracle::half_square(&(form.dot(&x) - reals(y))) + 0.1 * penalty;
            assert!((solution.objective() - objective).abs() < 1e-10, "{kind:?} {name}");
            assert_eq!(solution.status(), Status::Converged, "{kind:?} {name}");
            assert!(solution.stationarity() < 1e-4, "{kind:?} {name}");
        }
    }
}

#[test]
fn every_solver_descends_under_every_family() {
    let (a, y) = sample(4, (14, 8), 1);
    solvers_agree_and_descend(&dense(&a), &real_form(&a, 1, 2), &y);
    let (a, y) = real_sample(5, (14, 8), 3);
    for form in [0, 3] {
        solvers_agree_and_descend(&real_forms(&a)[form].1, &real_form(&as_complex(&a), 3, 1), &y);
    }
}

#[test]
fn weights_families_and_groups_count_coefficients() {
    let (a, y) = sample(6, (15, 6), 1);
    let (labels, weights) = ([2, 0, 2, 1, 0, 3], [1.0, 0.0, 2.0, f64::INFINITY]);
    let penalty = |groups| {
        Power::per_coefficient([1.0, 1.0, 1.5, 1.0])
            .unwrap()
            .with_weights(weights)
            .unwrap()
            .with_groups(groups)
    };
    let found = converged(&wide(&dense(&a), &y, penalty(Groups::from_labels(labels)), 0.3));
    let doubled = Groups::from_labels(labels.into_iter().flat_map(|label| [label; 2]));
    let expected =
        converged(&wide(&(Arc::new(real_form(&a, 1, 2)) as Map), &reals(&y), penalty(doubled), 0.3));
    assert_same(&reals(found.coefficients()), expected.coefficients(), 1e-6, "groups");
    assert_eq!(found.coefficients()[[5, 0]], Complex64::ZERO);
}

#[test]
fn the_mixed_norm_takes_moduli() {
    let (a, y) = sample(7, (15, 6), 1);
    let weights = [1.0, 2.0, 0.5, 1.0, 3.0, 1.0];
    let mixed =
        |p: f64| Penalty::mixed_norm(Groups::from_labels([0, 0, 0, 1, 1, 1]), [p; 2], weights).unwrap();
    let lasso =
        converged(&wide(&dense(&a), &y, Penalty::new(power(1.0)).with_weights(weights).unwrap(), 0.2));
    for kind in [SolverKind::Auto, SolverKind::Irls, SolverKind::ReweightedL1] {
        let found = checked_run(&wide(&dense(&a), &y, mixed(1.0), 0.2), kind);
        assert_same(&reals(found.coefficients()), &reals(lasso.coefficients()), 1e-4, "p = 1");
    }
    for p in [0.5, 1.5] {
        let problem = wide(&dense(&a), &y, mixed(p), 0.05);
        let solution = converged(&problem);
        let x = solution.coefficients();
        let norm = |first: usize| {
            (first..first + 3).map(|k| weights[k] * x[[k, 0]].norm().powf(p)).sum::<f64>().powf(1.0 / p)
        };
        let expected = oracle::half_square(&reals(&(a.dot(x) - &y))) + 0.05 * (norm(0) + norm(3));
        assert!((solution.objective() - expected).abs() < 1e-12);
        let smoothed = problem.with_smoothing(Smoothing::Quadratic(0.1)).unwrap();
        let (at, along) = (x + c64(0.2, 0.1), a.slice(s![..6, ..1]).to_owned());
        let cost = |step: f64| smoothed.cost(&(&at + &along * step)).unwrap();
        let slope = reals(&smoothed.gradient(&at).unwrap()).dot(&reals(&along));
        assert!(((cost(1e-6) - cost(-1e-6)) / 2e-6 - slope).abs() < 1e-7);
    }
}

#[test]
fn total_variation_takes_the_modulus_of_each_difference() {
    // Each side of a jump moves towards the other by α over its length, along the jump.
    let jump = c64(3.0, 4.0);
    let y = Complexes::from_shape_fn((8, 1), |(i, _)| jump * f64::from(i >= 4));
    let expected = y.mapv(|entry| entry + jump / 5.0 * if entry == jump { -0.25 } else { 0.25 });
    let turned = as_complex(&differences(8)) * Complex64::I;
    for (name, lambda) in real_forms(&differences(8)).into_iter().chain(complex_forms(&turned)) {
        for identity in [Arc::new(SparseMatrix::identity(8).unwrap()) as Map, dense(&Complexes::eye(8))] {
            let data = LeastSquares::new(identity, y.clone()).unwrap();
            let problem = Regularized::analysis(data, Arc::clone(&lambda), power(1.0), 1.0).unwrap();
            assert_same(&reals(converged(&problem).coefficients()), &reals(&expected), 1e-6, name);
        }
    }
}

#[test]
fn a_joint_analysis_form_is_its_real_form() {
    let (a, y) = real_sample(8, (12, 6), 3);
    let data = LeastSquares::new(Arc::new(real_form(&as_complex(&a), 3, 1)) as Map, reals(&y)).unwrap();
    let penalty = Penalty::new(power(1.0)).with_groups(rows_of(3, 5));
    let lambda = real_form(&as_complex(&differences(6)), 3, 1);
    let expected = converged(&Regularized::analysis(data, lambda, penalty, 0.3).unwrap());
    for (name, map) in real_forms(&a) {
        let data = LeastSquares::new(map, y.clone()).unwrap();
        let problem =
            Regularized::analysis(data, SparseMatrix::differences(6).unwrap(), power(1.0), 0.3).unwrap();
        assert_same(&reals(converged(&problem).coefficients()), expected.coefficients(), 1e-6, name);
    }
}

/// Each kind of width: a complex A, and a real one with complex data, which is as two joint columns.
fn each_kind(
    seed: u64,
    shape: (usize, usize),
    test: impl Fn(&dyn Fn(&Complexes) -> Map, Complexes, Complexes),
) {
    for targets in [1, 2] {
        let (a, y) = sample(seed, shape, targets);
        test(&dense, a.clone(), y);
        let real = a.mapv(|entry| Complex64::from(entry.re));
        let y = real.select(Axis(1), &[0, shape.1 - 1]).dot(&(a.slice(s![..2, ..targets]).to_owned() * 8.0));
        test(&|a| Arc::new(a.mapv(|entry| entry.re)), real, y + a.slice(s![.., ..targets]).to_owned() * 0.05);
    }
}

#[test]
fn phases_and_scales_carry_over_to_x() {
    each_kind(9, (20, 30), |map, a, mut y| {
        y[[3, 0]] = Complex64::ZERO;
        let solve = |a: &Complexes, y: &Complexes, alpha| {
            converged(&wide(&map(a), y, power(0.5), alpha)).into_coefficients()
        };
        let x = solve(&a, &y, 0.1);
        assert!(x.iter().any(|entry| entry.norm() > 0.1));
        let phase = Complex64::cis(0.7);
        assert_same(&reals(&solve(&a, &(&y * phase), 0.1)), &reals(&(&x * phase)), 1e-6, "phase");
        for c in [1e-8_f64, 1e8] {
            assert_same(&reals(&(solve(&a, &(&y * c), 0.1 * c.powf(1.5)) / c)), &reals(&x), 1e-6, "y");
            assert_same(&reals(&(solve(&(&a * c), &y, 0.1 * c.sqrt()) * c)), &reals(&x), 1e-6, "A");
        }
    });
}

#[test]
fn degenerate_data_have_their_plain_answers() {
    each_kind(10, (16, 6), |map, a, y| {
        let solve = |a: &Complexes, y: &Complexes, p, alpha| converged(&wide(&map(a), y, power(p), alpha));
        let base = solve(&a, &y, 0.5, 0.1);
        let mut padded = a.select(Axis(1), &[0, 1, 2, 3, 4, 5, 0, 0]);
        padded.column_mut(7).fill(Complex64::ZERO);
        let with_copy = solve(&padded, &y, 0.5, 0.1);
        assert!((with_copy.objective() - base.objective()).abs() < 1e-9);
        assert_eq!(with_copy.nonzeros(), base.nonzeros());
        assert_eq!(solve(&a, &(&y * 0.0), 0.5, 0.1).nonzeros(), 0);
        assert_eq!(solve(&a, &y, 0.5, 1e12).nonzeros(), 0);
        let largest = wide(&map(&a), &y, power(0.5), 1.0).alpha_max().unwrap();
        assert!(solve(&a, &y, 0.5, 0.99 * largest).nonzeros() > 0);
        let errors = a.dot(solve(&a, &y, 0.5, 0.0).coefficients()) - &y;
        assert!(a.t().mapv(|entry| entry.conj()).dot(&errors).iter().all(|slope| slope.norm() < 1e-7));
        let lasso = solve(&a, &y, 1.0, 0.1).objective();
        assert!(
            (solve(&a.select(Axis(1), &[3, 5, 0, 2, 1, 4]), &y, 1.0, 0.1).objective() - lasso).abs() < 1e-8
        );
        for p in [1.0 - 1e-9, 1.0 + 1e-9] {
            assert!((solve(&a, &y, p, 0.1).objective() - lasso).abs() < 1e-7);
        }
        assert!([1e-3, 2.0].iter().all(|&p| solve(&a, &y, p, 0.1).objective().is_finite()));
        solve(&a.slice(s![..1, ..]).to_owned(), &y.slice(s![..1, ..]).to_owned(), 0.5, 1e-3);
        assert_eq!(solve(&a.slice(s![.., ..1]).to_owned(), &y, 0.5, 1e-3).nonzeros(), 1);

        let lengths = Vector::logspace(10.0, -6.0, 6.0, 6);
        let uneven = Penalty::new(power(1.0)).with_weights(lengths.clone()).unwrap();
        let uneven = converged(&wide(&map(&(&a * &lengths.mapv(Complex64::from))), &y, uneven, 0.1));
        assert!((uneven.objective() - lasso).abs() < 1e-8);

        padded.column_mut(6).fill(c64(0.3, 0.1));
        let constant = y.mapv(|_| c64(0.1, 7.0));
        for (y, is_constant) in [(&y, false), (&constant, true)] {
            let data = LeastSquares::new(map(&padded), y.clone()).unwrap().with_intercept().unwrap();
            let solution =
                converged(&Regularized::new(data.with_standardization().unwrap(), power(0.5), 0.1).unwrap());
            assert!(solution.coefficients().slice(s![6.., ..]).iter().all(|entry| entry.norm() == 0.0));
            assert_eq!(solution.nonzeros() == 0 && solution.intercepts()[..2] == [0.1, 7.0], is_constant);
        }
    });
}

#[test]
fn a_run_keeps_to_its_start_and_its_limit() {
    each_kind(11, (20, 60), |map, a, y| {
        let problem = wide(&map(&a), &y, power(0.5), 0.02);
        let start = converged(&wide(&map(&a), &y, power(1.0), 0.05)).into_coefficients();
        let run = Executor::new(problem.clone(), Auto::new())
            .configure(|state| state.param(start.clone()).max_iters(1));
        let solution = Solution::from_run(&run.run().unwrap()).unwrap();
        assert_eq!(solution.status(), Status::IterationLimit);
        assert!(solution.objective() <= problem.objective(&start).unwrap());
        let tiny = wide(&map(&a), &y, power(1.0), 1e-9);
        let solution = tiny.solve().unwrap();
        let gap = tiny.optimality(solution.coefficients()).unwrap().duality_gap.unwrap();
        assert_eq!(solution.status(), Status::Converged);
        assert_at_most(gap, 1e-2 * solution.objective(), 0.0);
    });
}

#[test]
fn rules_find_the_true_rows() {
    let (a, y) = sample(12, (40, 24), 2);
    let y = y - c64(0.1, -0.05);
    let real = a.mapv(|entry| entry.re);
    let of_real = &y - a.dot(&sample_truth(&a, &y)) + as_complex(&real).dot(&sample_truth(&a, &y));
    let forms = complex_forms(&a).into_iter().map(|form| (form, &y));
    for ((name, map), y) in forms.chain(real_forms(&real).into_iter().map(|form| (form, &of_real))) {
        let data = LeastSquares::new(map, y.clone()).unwrap().with_intercept().unwrap();
        let problem = Regularized::new(data, power(0.5), 1.0).unwrap();
        let folds = CrossValidation::new(4).unwrap().with_one_standard_error(true);
        for rule in [Rule::ExtendedBic, Rule::CrossValidation(folds)] {
            let path = AlphaPath::from_alphas([1.0, 0.3, 0.03, 1e-3, 1e-4])
                .unwrap()
                .choose(&problem, &rule)
                .unwrap();
            let x = path.chosen().unwrap().coefficients();
            let support: Vec<usize> = (0..24).filter(|&k| x[[k, 0]].norm() > 0.0).collect();
            assert_eq!(support, [0, 12, 23], "{name} {rule:?}");
        }
    }
}

/// The least-squares fit on the three columns that `sample` uses.
fn sample_truth(a: &Complexes, y: &Complexes) -> Complexes {
    let weights = (0..a.ncols())
        .map(|k| if [0, a.ncols() / 2, a.ncols() - 1].contains(&k) { 0.0 } else { f64::INFINITY });
    converged(&wide(&dense(a), y, Penalty::new(power(1.0)).with_weights(weights).unwrap(), 1.0))
        .into_coefficients()
}

#[test]
fn a_joint_run_resumes_to_the_same_bits() {
    let (a, y) = real_sample(13, (20, 60), 4);
    let problem = wide(&(Arc::new(a) as Map), &y, power(0.5), 0.02);
    let folder = tempfile::tempdir().unwrap();
    let file = AtomicCheckpoint::new(folder.path().join("run.ckpt"));
    let run = |problem: &Wide<Matrix>| {
        Executor::new(problem.clone(), Auto::new()).checkpointing(file.clone()).run()
    };
    let whole = Solution::from_run(&run(&problem).unwrap()).unwrap();
    let resumed = Solution::from_run(&run(&problem).unwrap()).unwrap();
    assert_eq!(resumed.coefficients(), whole.coefficients());
    let other = run(&wide(&(Arc::new(Matrix::ones((20, 60))) as Map), &y, power(0.5), 0.02));
    assert!(other.err().unwrap().to_string().contains("different problem"));
}

#[test]
fn a_complex_run_resumes_to_the_same_bits() {
    let (a, y) = sample(15, (20, 60), 1);
    let problem = wide(&dense(&a), &y, power(0.5), 0.02);
    let folder = tempfile::tempdir().unwrap();
    let file = AtomicCheckpoint::new(folder.path().join("run.ckpt"));
    let first =
        Executor::new(problem.clone(), Auto::new()).configure(|state| state.max_iters(2)).run().unwrap();
    file.save(&first.solver, &first.state.max_iters(u64::MAX)).unwrap();
    let resumed = Executor::new(problem.clone(), Auto::new()).checkpointing(file).run().unwrap();
    assert_eq!(Solution::from_run(&resumed).unwrap().coefficients(), converged(&problem).coefficients());
}

#[test]
fn cross_validation_scores_are_those_of_folds_solved_one_by_one() {
    fn check(forms: Vec<(&str, Map)>, a: &Complexes, y: &Complexes) {
        let (alphas, mut expected) = ([1.0, 0.1], [0.0; 2]);
        for (fold, point) in pairs([0, 1, 2], [0, 1]) {
            let (held_out, training): (Vec<usize>, Vec<usize>) = (0..30).partition(|i| i % 3 == fold);
            let form = real_form(&a.select(Axis(0), &training), y.ncols(), 2);
            let x = group_lasso(
                &form,
                &reals(&y.select(Axis(0), &training)),
                y.width(),
                alphas[point] * 2.0 / 3.0,
            );
            let errors = a.dot(&Complexes::from_blocks(x.to_vec(), y.width())) - y;
            expected[point] += reals(&errors.select(Axis(0), &held_out)).pow2().sum() / 30.0;
        }
        let rule = Rule::CrossValidation(CrossValidation::from_labels((0..30).map(|i| i % 3)).unwrap());
        for (name, map) in forms {
            let path = AlphaPath::from_alphas(alphas).unwrap().choose(&wide(&map, y, power(1.0), 1.0), &rule);
            let scores = path.unwrap().selection().unwrap().scores().to_vec();
            assert_same(&scores.into(), &expected.to_vec().into(), 1e-6, name);
        }
    }
    for targets in [1, 2] {
        let (a, y) = sample(16, (30, 5), targets);
        check(complex_forms(&a), &a, &y);
        let real = a.mapv(|entry| entry.re);
        check(real_forms(&real), &as_complex(&real), &y);
    }
}

#[test]
fn whole_sample_weights_are_repeated_rows() {
    let counts = [2, 0, 1, 3, 1, 1, 0, 2, 1, 1, 2, 1];
    let repeated: Vec<usize> = (0..12).flat_map(|row| vec![row; counts[row]]).collect();
    for targets in [1, 2] {
        let (a, y) = sample(17, (12, 6), targets);
        let real = a.mapv(|entry| entry.re);
        for (forms, a) in [(complex_forms(&a), &a), (real_forms(&real), &as_complex(&real))] {
            for is_prepared in [false, true] {
                let solve = |mut data: LeastSquares<Map, Complexes>| {
                    if is_prepared {
                        data = data.with_intercept().unwrap().with_standardization().unwrap();
                    }
                    let problem = Regularized::new(data, power(1.0), 0.3).unwrap();
                    let solution = converged(&problem);
                    let mut figures = reals(solution.coefficients()).to_vec();
                    figures.extend(solution.intercepts());
                    figures.extend([solution.objective(), problem.alpha_max().unwrap()]);
                    Vector::from(figures)
                };
                let copies = dense(&a.select(Axis(0), &repeated));
                let expected = solve(LeastSquares::new(copies, y.select(Axis(0), &repeated)).unwrap());
                for (name, map) in &forms {
                    let data = LeastSquares::new(Arc::clone(map), y.clone()).unwrap();
                    let found = solve(data.with_sample_weights(counts.map(|count| count as f64)).unwrap());
                    assert_same(&found, &expected, 1e-6, name);
                }
            }
        }
    }
}

#[test]
fn nearly_collinear_free_columns_are_fitted_in_every_column_of_y() {
    let powers = |shift: f64, scale: f64| {
        Complexes::from_shape_fn((30, 4), |(i, k)| ((shift + i as f64) / scale).powi(k as i32).into())
    };
    let (_, y) = sample(18, (30, 4), 2);
    // The cubics in a centred variable are the same space, in a basis that is well conditioned.
    let least = converged(&wide(&dense(&powers(-14.5, 10.0)), &y, power(1.0), 0.0)).objective();
    let years = powers(1990.0, 1.0);
    for map in [dense(&years), Arc::new(years.mapv(|entry| entry.re)) as Map] {
        let found = wide(&map, &y, power(1.0), 0.0).solve().unwrap().objective();
        assert!((found / least - 1.0).abs() < 1e-6, "{found} against {least}");
    }
}

#[test]
fn joint_rows_among_nearly_collinear_columns_converge_in_a_few_rounds() {
    let mut random = Random::new(19);
    let bump = |(i, k): (usize, usize)| (-(i as f64 / 30.0 - k as f64 / 24.0).powi(2) * 8.0).exp();
    let a = Matrix::from_shape_fn((30, 24), bump) + random.matrix(30, 24) * 1e-3;
    let start = random.matrix(24, 3) * 300.0;
    let y = a.dot(&start) + random.matrix(30, 3);
    let problem = wide(&(Arc::new(a) as Map), &y, power(0.5), 1e-3);
    let run = Executor::new(problem, ActiveSet::new()).configure(|state| state.param(start).max_iters(10));
    assert_eq!(Solution::from_run(&run.run().unwrap()).unwrap().status(), Status::Converged);
}

#[test]
fn repeated_complex_entries_are_summed() {
    let a = ComplexSparseMatrix::from_triplets((1, 1), [(0, 0, Complex64::I); 3]).unwrap();
    let y = array![[c64(3.0, 0.0)]];
    let x = converged(&wide(&(Arc::new(a) as Map), &y, power(1.0), 0.009)).into_coefficients();
    assert!((x[[0, 0]] - c64(0.0, -0.999)).norm() < 1e-12);
}

#[test]
fn a_faulty_complex_operator_is_refused() {
    /// Multiplies by i, and has this in place of its adjoint.
    struct Faulty(fn(Complex64) -> Vec<Complex64>);

    impl Operator for Faulty {
        type Param = Vec<Complex64>;
        type Output = Vec<Complex64>;

        fn apply(&self, x: &Self::Param) -> Result<Self::Output, ArgminError> {
            Ok(vec![Complex64::I * x[0]])
        }
    }

    impl Adjoint for Faulty {
        fn shape(&self) -> (usize, usize) {
            (1, 1)
        }

        fn adjoint(&self, y: &Self::Output) -> Result<Self::Param, ArgminError> {
            Ok(self.0(y[0]))
        }
    }

    let accept = |operator: Faulty| LeastSquares::new(Arc::new(operator) as Map, Complexes::ones((1, 1)));
    assert!(accept(Faulty(|y| vec![-Complex64::I * y])).is_ok());
    let unconjugated = Faulty(|y| vec![Complex64::I * y]);
    for operator in [unconjugated, Faulty(|y| vec![y * f64::NAN]), Faulty(|y| vec![y; 2])] {
        assert!(accept(operator).unwrap_err().to_string().contains("adjoint"));
    }
}

#[test]
fn bad_input_is_refused_with_its_place() {
    fn refusal<P: Param>(a: Map, y: P, penalty: impl Into<Penalty>) -> String {
        let solve =
            || -> Result<_, Error> { Regularized::new(LeastSquares::new(a, y)?, penalty, 0.1)?.solve() };
        solve().err().unwrap().to_string()
    }
    let (a, y) = sample(14, (5, 4), 2);
    let (mut bad_a, mut bad_y) = (a.clone(), y.clone());
    bad_a[[3, 2]].im = f64::NAN;
    bad_y[[4, 1]].re = f64::INFINITY;
    let real: Map = Arc::new(a.mapv(|entry| entry.re));
    let three_weights = Penalty::new(power(1.0)).with_weights([1.0; 3]).unwrap();
    let problem = wide(&dense(&a), &y, power(1.0), 0.1);
    let real_data = LeastSquares::new(Arc::clone(&real), Vector::ones(5)).unwrap();
    let refusals = [
        (refusal(dense(&bad_a), y.clone(), power(1.0)), "A[3, 2] has a part that is NaN"),
        (refusal(dense(&a), bad_y.clone(), power(1.0)), "y[4, 1] has a part that is inf"),
        (refusal(Arc::clone(&real), bad_y.mapv(|entry| entry.re), power(1.0)), "y[4, 1] is inf"),
        (
            refusal(dense(&a), y.t().to_owned(), power(1.0)),
            "A has 5 rows, but y has 2 rows; is y transposed?",
        ),
        (refusal(dense(&a), Vector::ones(10), power(1.0)), "A is complex, so y must be too"),
        (refusal(real, Matrix::ones((5, 0)), power(1.0)), "y has no columns"),
        (refusal(dense(&a), y.clone(), three_weights), "weights has 3 entries, but there are 4"),
        (problem.clone().with_nonnegative().solve().unwrap_err().to_string(), "no meaning for complex data"),
        (
            problem.objective(&Complexes::ones((3, 2))).unwrap_err().to_string(),
            "has 3 entries, but the problem has 4",
        ),
        (
            Regularized::analysis(real_data, a, power(1.0), 0.1).unwrap_err().to_string(),
            "operator is complex",
        ),
    ];
    for (message, expected) in refusals {
        assert!(message.contains(expected), "{message}");
    }
}
