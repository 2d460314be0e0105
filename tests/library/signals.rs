//! Total variation where it is hard: large α, long signals, higher differences and flat images.

use std::sync::Arc;

use flexsparse::operator::LinearMap;
use flexsparse::problem::DataTerm;

use crate::support::*;

type Denoising = Regularized<LeastSquares<SparseMatrix>>;

fn denoising(y: &Vector, lambda: SparseMatrix, penalty: impl Into<Penalty>, alpha: f64) -> Denoising {
    let data = LeastSquares::new(SparseMatrix::identity(y.len()).unwrap(), y.clone()).unwrap();
    Regularized::analysis(data, lambda, penalty, alpha).unwrap()
}

fn signal(y: &Vector, penalty: impl Into<Penalty>, alpha: f64) -> Denoising {
    denoising(y, SparseMatrix::differences(y.len()).unwrap(), penalty, alpha)
}

/// Negating Λ changes nothing, but hides its pattern, so that the general method runs.
fn negated(lambda: &SparseMatrix) -> SparseMatrix {
    SparseMatrix::from_triplets(lambda.shape(), lambda.entries().map(|(i, k, entry)| (i, k, -entry))).unwrap()
}

fn higher_differences(len: usize, order: usize) -> SparseMatrix {
    let taps = [&[-1.0, 1.0][..], &[1.0, -2.0, 1.0], &[-1.0, 3.0, -3.0, 1.0], &[1.0, -4.0, 6.0, -4.0, 1.0]]
        [order - 1];
    let entries =
        (0..len - order).flat_map(|i| taps.iter().enumerate().map(move |(k, &tap)| (i, i + k, tap)));
    SparseMatrix::from_triplets((len - order, len), entries).unwrap()
}

fn by_pixel(p: f64, pixels: usize) -> Penalty {
    Penalty::new(power(p)).with_groups(Groups::from_labels((0..2 * pixels).map(|i| i / 2)))
}

fn step(len: usize) -> Vector {
    Vector::from_shape_fn(len, |k| f64::from(2 * k >= len))
}

#[track_caller]
fn converged<D: DataTerm<Param = Vector>>(problem: &Regularized<D>) -> Solution {
    let solution = problem.solve().unwrap();
    assert_eq!(solution.status(), Status::Converged, "after {}", solution.iterations());
    solution
}

/// The least-squares fit of the columns, by Gram–Schmidt.
fn projection(columns: impl Iterator<Item = Vector>, y: &Vector) -> Vector {
    let mut basis: Vec<Vector> = Vec::new();
    for mut column in columns {
        basis.iter().chain(&basis).for_each(|unit| column = &column - unit * unit.dot(&column));
        basis.push(&column / column.dot(&column).sqrt());
    }
    basis.iter().fold(Vector::zeros(y.len()), |fit, unit| fit + unit * unit.dot(y))
}

fn monomials(len: usize, count: usize) -> impl Iterator<Item = Vector> {
    (0..count).map(move |degree| Vector::linspace(-1.0, 1.0, len).powi(degree as i32))
}

fn running_sum(mut values: Vector) -> Vector {
    values.accumulate_axis_inplace(Axis(0), |before, sum| *sum += before);
    values
}

#[test]
fn a_clean_step_survives_a_large_alpha() {
    let lambda = SparseMatrix::differences(1000).unwrap();
    for lambda in [negated(&lambda), lambda] {
        let solution = converged(&denoising(&step(1000), lambda, power(0.5), 30.0));
        let x = solution.coefficients();
        assert!(
            solution.objective() <= 30.0 && x[499] == x[0] && x[500] - x[499] > 0.9,
            "{}",
            solution.objective()
        );
    }
}

#[test]
fn one_jump_in_a_long_signal_shrinks_by_alpha_over_each_length() {
    let lambda = SparseMatrix::differences(10_000).unwrap();
    let expected = step(10_000) * 0.6 + 0.2;
    let direct = converged(&denoising(&step(10_000), lambda.clone(), power(1.0), 1000.0));
    assert_eq!(direct.iterations(), 1);
    assert_near(direct.coefficients(), &expected, 1e-12);
    let general = converged(&denoising(&step(10_000), negated(&lambda), power(1.0), 1000.0));
    assert_near(general.coefficients(), &expected, 1e-10);
}

#[test]
fn the_direct_method_and_the_general_one_agree_on_weights_masses_and_bounds() {
    each(pairs(0..10, [false, true]), |(seed, nonnegative)| {
        let mut random = Random::new(seed);
        let y = running_sum(random.vector(60));
        let weights = random.vector(59).mapv(|weight| weight.max(0.0));
        let a = sparse(&Matrix::from_diag(&random.vector(60).mapv(f64::exp)));
        let solve = |lambda: SparseMatrix| {
            let penalty = Penalty::new(power(1.0)).with_weights(weights.clone()).unwrap();
            let data = LeastSquares::new(a.clone(), y.clone()).unwrap();
            let problem = Regularized::analysis(data, lambda, penalty, 3.0).unwrap();
            converged(&if nonnegative { problem.with_nonnegative() } else { problem }).into_coefficients()
        };
        let lambda = SparseMatrix::differences(60).unwrap();
        assert_near(&solve(negated(&lambda)), &solve(lambda), 1e-8);
    });
}

/// The least F over signals whose values lie on a fine grid, by dynamic programming.
fn lowest_on_a_grid(y: &Vector, p: f64, alpha: f64) -> f64 {
    const LEVELS: usize = 300;
    let grid =
        Vector::linspace(y.fold(f64::MAX, |a, b| a.min(*b)), y.fold(f64::MIN, |a, b| a.max(*b)), LEVELS);
    let prices = grid.mapv(|level| alpha * (level - grid[0]).powf(p));
    let mut costs = Vector::zeros(LEVELS);
    for sample in y {
        let arrival =
            |j: usize| (0..LEVELS).map(|i| costs[i] + prices[i.abs_diff(j)]).fold(f64::MAX, f64::min);
        costs = Vector::from_shape_fn(LEVELS, |j| arrival(j) + 0.5 * (grid[j] - sample).powi(2));
    }
    costs.fold(f64::MAX, |a, b| a.min(*b))
}

#[test]
fn a_nonconvex_signal_is_as_low_as_dynamic_programming_finds() {
    let mut heights = Vec::new();
    for (seed, (p, alpha)) in pairs(0..12, pairs([0.1, 0.5, 0.8], [0.05, 0.3, 1.5])) {
        let mut random = Random::new(seed);
        let levels = random.vector(6);
        let y = Vector::from_shape_fn(36, |k| levels[k * k / 216]) + 0.3 * random.vector(36);
        let problem = signal(&y, power(p), alpha);
        let objective = converged(&problem).objective();
        assert_at_most(objective, problem.objective(&y).unwrap(), 0.0);
        let convex = converged(&signal(&y, power(1.0), alpha));
        assert_at_most(objective, problem.objective(convex.coefficients()).unwrap(), 1e-12);
        heights.push((objective / lowest_on_a_grid(&y, p, alpha) - 1.0).max(0.0));
    }
    let misses = heights.iter().filter(|&&height| height > 1e-9).count();
    let worst = heights.iter().copied().fold(0.0, f64::max);
    assert!(misses <= 3 && worst <= 0.03, "{misses} of {} are above, by up to {worst}", heights.len());
}

#[test]
fn alpha_max_of_a_long_signal_is_its_largest_repeated_partial_sum() {
    each([(20_000, 1), (5000, 2), (1000, 3), (300, 4)], |(len, order)| {
        let y = step(len) + 0.1 * Random::new(1).vector(len);
        let residual = &y - &projection(monomials(len, order), &y);
        let expected = max_abs(&(0..order).fold(residual, |sums, _| running_sum(sums)));
        let found = denoising(&y, higher_differences(len, order), power(1.0), 1.0).alpha_max().unwrap();
        assert_close(found, expected, 1e-6);
    });
}

#[test]
fn a_nonconvex_path_starts_where_the_first_jump_pays() {
    let mut spike = Vector::zeros(400);
    spike[130] = 5.0;
    for y in [step(400), spike] {
        let largest = signal(&y, power(0.5), 1.0).alpha_max().unwrap();
        let spread = |alpha: f64| converged(&signal(&y, power(0.5), alpha)).coefficients().std(0.0);
        assert!(spread(1.01 * largest) < 1e-12 && spread(0.95 * largest) > 0.1);
    }
}

#[test]
fn higher_differences_reach_the_value_of_their_dual() {
    each(
        pairs([(200, 2), (5000, 2), (1000, 3), (300, 4)], [1e-5, 1e-3, 0.3, 1e3]),
        |((len, order), share)| {
            let y = 7.0 + running_sum(0.01 * Random::new(2).vector(len));
            let problem = denoising(&y, higher_differences(len, order), power(1.0), 1.0);
            let alpha = share * problem.alpha_max().unwrap();
            let solution = converged(&problem.with_alpha(alpha).unwrap());
            // The multipliers are repeated partial sums of the residual. Scaled into their box, they bound F.
            let residual = &y - solution.coefficients();
            let residual = &residual - &projection(monomials(len, order), &residual);
            let multipliers = (0..order).fold(residual.clone(), |sums, _| running_sum(sums));
            let residual = residual / (max_abs(&multipliers) / alpha).max(1.0);
            assert_close(
                solution.objective(),
                residual.dot(&(&y - 7.0)) - oracle::half_square(&residual),
                1e-6,
            );
        },
    );
}

#[test]
fn a_blurred_trend_is_no_higher_than_the_best_cubic() {
    let tap = |k: usize| if k < 15 { k as f64 * (-0.5 * k as f64).exp() / 4.0 } else { 0.0 };
    let a = Matrix::from_shape_fn((100, 100), |(i, k)| tap(i.saturating_sub(k)));
    let y =
        a.dot(&Vector::linspace(-1.0, 1.0, 100).mapv(|t| t * t * t - t)) + 0.01 * Random::new(3).vector(100);
    let cubic = oracle::half_square(&(&y - &projection(monomials(100, 4).map(|column| a.dot(&column)), &y)));
    each(pairs(pairs(MAPS, [1.0, 0.5]), [1.0, 100.0, 1e8]), |((form, p), alpha)| {
        let analysis = Some((dense(&higher_differences(100, 4)), form));
        let case = Case { analysis, ..Case::new((a.clone(), y.clone()), power(p), alpha) };
        assert_at_most(case.converged((SolverKind::Auto, form)).objective(), cubic, 1e-7);
    });
}

#[test]
fn a_long_signal_under_a_matrix_free_blur_is_certified() {
    let (len, kernel) = (2000, [0.1, 0.2, 0.4, 0.2, 0.1]);
    let entries =
        (0..len).flat_map(|i| (i.max(2) - 2..len.min(i + 3)).map(move |k| (i, k, kernel[k + 2 - i])));
    let matrix = SparseMatrix::from_triplets((len, len), entries).unwrap();
    let y = step(len) + 0.1 * Random::new(3).vector(len);
    each(pairs([1, 2], [0.3, 100.0]), |(order, alpha)| {
        let blur = Convolution::new(&kernel, len).unwrap();
        let hidden = Composition::new(blur, SparseMatrix::identity(len).unwrap()).unwrap();
        let (data, lambda) = (LeastSquares::new(hidden, y.clone()).unwrap(), higher_differences(len, order));
        let free = Regularized::analysis(data, lambda.clone(), power(1.0), alpha).unwrap();
        let data = LeastSquares::new(matrix.clone(), y.clone()).unwrap();
        let stored = Regularized::analysis(data, lambda, power(1.0), alpha).unwrap();
        assert_close(converged(&free).objective(), converged(&stored).objective(), 2e-8);
    });
}

#[test]
fn a_nonconvex_trend_has_few_knots() {
    let y = Vector::linspace(-1.0, 1.0, 301).abs() + 0.01 * Random::new(4).vector(301);
    let solve = |p: f64| converged(&denoising(&y, higher_differences(301, 2), power(p), 1.0));
    let problem = denoising(&y, higher_differences(301, 2), power(0.5), 1.0);
    let solution = solve(0.5);
    assert_at_most(solution.objective(), problem.objective(solve(1.0).coefficients()).unwrap(), 0.0);
    let bends = dense(&higher_differences(301, 2)).dot(solution.coefficients());
    assert!((1..=2).contains(&bends.iter().filter(|bend| bend.abs() > 1e-12).count()));
}

#[test]
fn a_straight_edge_in_an_image_shrinks_as_a_step_does() {
    let (height, width) = (24, 40);
    let y = Vector::from_shape_fn(height * width, |k| f64::from(k % width >= 20));
    let lambda = SparseMatrix::differences_2d(height, width).unwrap();
    each(pairs([false, true], [by_pixel(1.0, y.len()), power(1.0).into()]), |(is_hidden, penalty)| {
        let problem = denoising(&y, if is_hidden { negated(&lambda) } else { lambda.clone() }, penalty, 4.0);
        assert_close(problem.alpha_max().unwrap(), 10.0, 1e-6);
        let solution = converged(&problem);
        assert_close(solution.objective(), problem.objective(&(&y * 0.6 + 0.2)).unwrap(), 1e-8);
        assert_near(solution.coefficients(), &(&y * 0.6 + 0.2), 1e-4);
    });
}

#[test]
fn a_complex_edge_shrinks_along_its_jump() {
    use flexsparse::num_complex::Complex64;
    use flexsparse::operator::Fourier;
    let jump = Complex64::new(0.6, 0.8);
    let edge = Vector::from_shape_fn(12 * 20, |k| f64::from(k % 20 >= 10));
    let (y, expected) = (edge.mapv(|side| jump * side), edge.mapv(|side| jump * (0.2 + 0.6 * side)));
    let fourier = Fourier::new_2d((12, 20)).unwrap();
    let spectrum = flexsparse::argmin::core::Operator::apply(&fourier, &y).unwrap();
    let identity = SparseMatrix::identity(y.len()).unwrap();
    let maps: [Arc<dyn LinearMap + Send + Sync>; 2] = [Arc::new(identity), Arc::new(fourier)];
    for (a, y) in maps.into_iter().zip([y, spectrum]) {
        for penalty in [by_pixel(1.0, edge.len()), power(1.0).into()] {
            let lambda = SparseMatrix::differences_2d(12, 20).unwrap();
            let data = LeastSquares::new(Arc::clone(&a), y.clone()).unwrap();
            let problem = Regularized::analysis(data, lambda, penalty, 2.0).unwrap();
            assert_close(problem.alpha_max().unwrap(), 5.0, 1e-6);
            let solution = problem.solve().unwrap();
            assert_eq!(solution.status(), Status::Converged);
            assert!((solution.coefficients() - &expected).iter().all(|error| error.norm() < 1e-4));
        }
    }
}

#[test]
fn an_image_under_a_matrix_free_blur_ends_where_the_stored_blur_does() {
    use flexsparse::argmin::core::Operator;
    let blur = Convolution::new_2d(&Matrix::from_elem((3, 3), 1.0 / 9.0), (28, 28)).unwrap();
    let y = blur.apply(&disc(28)).unwrap() + 0.02 * Random::new(5).vector(784);
    let near = |k: usize| {
        (0..784).filter(move |i: &usize| (i / 28).abs_diff(k / 28) < 2 && (i % 28).abs_diff(k % 28) < 2)
    };
    let entries = (0..784).flat_map(|k| near(k).map(move |i| (i, k, 1.0 / 9.0)));
    let matrix = SparseMatrix::from_triplets((784, 784), entries).unwrap();
    each([by_pixel(1.0, 784), power(1.0).into()], |penalty| {
        let objective = |a: Arc<dyn LinearMap + Send + Sync>| {
            let data = LeastSquares::new(a, y.clone()).unwrap();
            let lambda = SparseMatrix::differences_2d(28, 28).unwrap();
            converged(&Regularized::analysis(data, lambda, penalty.clone(), 0.01).unwrap()).objective()
        };
        let hidden = Composition::new(blur.clone(), SparseMatrix::identity(784).unwrap()).unwrap();
        assert_close(objective(Arc::new(hidden)), objective(Arc::new(matrix.clone())), 1e-7);
    });
}

fn disc(side: usize) -> Vector {
    Vector::from_shape_fn(side * side, |k| {
        f64::from(((k / side) as f64 - 11.0).hypot((k % side) as f64 - 14.0) < 7.0)
    })
}

#[test]
fn the_image_method_and_the_general_one_agree() {
    let y = disc(28) + 0.2 * Random::new(5).vector(28 * 28);
    let lambda = SparseMatrix::differences_2d(28, 28).unwrap();
    let weighted =
        |penalty: Penalty, terms: usize| penalty.with_weights((0..terms).map(|k| (k % 5) as f64)).unwrap();
    let penalties = [
        by_pixel(1.0, y.len()),
        weighted(by_pixel(1.0, y.len()), y.len()),
        weighted(power(1.0).into(), 2 * y.len()),
    ];
    each(pairs(pairs(penalties, [0.1, 1.0]), [false, true]), |((penalty, alpha), nonnegative)| {
        let objective = |lambda: SparseMatrix| {
            let problem = denoising(&y, lambda, penalty.clone(), alpha);
            converged(&if nonnegative { problem.with_nonnegative() } else { problem }).objective()
        };
        assert_close(objective(lambda.clone()), objective(negated(&lambda)), 2e-8);
    });
}

#[test]
fn alpha_max_of_an_image_is_where_it_turns_flat() {
    let y = disc(28) + 0.2 * Random::new(6).vector(28 * 28);
    let flat = oracle::half_square(&(&y - y.mean().unwrap()));
    each([by_pixel(1.0, y.len()), power(1.0).into()], |penalty| {
        let problem = denoising(&y, SparseMatrix::differences_2d(28, 28).unwrap(), penalty, 1.0);
        let path =
            AlphaPath::new().with_count(2).unwrap().with_ratio(0.998).unwrap().solve(&problem).unwrap();
        assert!(path.iter().all(|solution| solution.status() == Status::Converged));
        assert_close(path[0].objective(), flat, 1e-8);
        assert!(path[1].objective() < flat * (1.0 - 1e-6));
    });
}

#[test]
fn a_nonconvex_image_is_below_its_data_and_the_convex_answer() {
    let lambda = SparseMatrix::differences_2d(28, 28).unwrap();
    each(pairs(pairs([0.0, 0.2], [0.003, 0.1, 2.0]), [false, true]), |((noise, alpha), is_hidden)| {
        let y = disc(28) + noise * Random::new(7).vector(28 * 28);
        let lambda = if is_hidden { negated(&lambda) } else { lambda.clone() };
        let convex = converged(&denoising(&y, lambda.clone(), by_pixel(1.0, y.len()), alpha));
        let problem = denoising(&y, lambda, by_pixel(0.5, y.len()), alpha);
        let objective = converged(&problem).objective();
        assert_at_most(objective, problem.objective(&y).unwrap(), 1e-12);
        assert_at_most(objective, problem.objective(convex.coefficients()).unwrap(), 1e-8);
    });
}

#[test]
fn the_reported_gap_bounds_the_distance_to_the_minimum() {
    let a = Random::new(8).matrix(14, 12);
    let case = Case::new((a.clone(), a.dot(&step(12))), power(1.0), 0.5);
    let problem = Case { analysis: Some((differences(12), Form::Sparse)), ..case }.dense();
    let solution = converged(&problem);
    for size in [0.0, 1e-6, 1e-3, 1.0] {
        let x = solution.coefficients() + size * Random::new(9).vector(12);
        let gap = problem.optimality(&x).unwrap().duality_gap.unwrap();
        assert_at_most(problem.objective(&x).unwrap() - gap, solution.objective(), 1e-12);
        assert!(gap <= 1e-6 + 1e3 * size, "{gap}");
    }
}
