//! The analysis form, against answers from its dual.

use crate::support::*;

fn steps(n: usize) -> Vector {
    Vector::from_shape_fn(n, |k| [0.0, 2.0, -1.0, 1.0][4 * k / n]) + 0.2 * Random::new(1).vector(n)
}

fn denoising(y: Vector, lambda: Matrix, form: Form, penalty: impl Into<Penalty>, alpha: f64) -> Case {
    Case { analysis: Some((lambda, form)), ..Case::new((Matrix::eye(y.len()), y), penalty, alpha) }
}

/// x = y − Dᵀu, where u minimizes ‖y − Dᵀu‖ in the box |u| ≤ α.
fn through_the_dual(y: &Vector, d: &Matrix, alpha: f64) -> Vector {
    y - &d.t().dot(&oracle::coordinate_descent(&d.t().to_owned(), y, |_, u, _| u.clamp(-alpha, alpha)))
}

fn finely(kind: SolverKind) -> Run {
    if kind == SolverKind::Irls { Run::new(kind).epsilon(0.1, 1e-10) } else { Run::new(kind) }
}

fn jumps(x: &Vector, above: f64) -> Vec<usize> {
    (1..x.len()).filter(|&k| (x[k] - x[k - 1]).abs() > above).collect()
}

#[test]
fn auto_matches_the_dual_in_one_dimension() {
    each(pairs(pairs(FORMS, MAPS), [0.05, 1.0, 100.0]), |((form, of_lambda), alpha)| {
        let case = denoising(steps(40), differences(40), of_lambda, power(1.0), alpha);
        let expected = through_the_dual(&case.y, &differences(40), alpha);
        let solution = case.converged((SolverKind::Auto, form));
        assert_near(solution.coefficients(), &expected, 1e-6);
        assert!(solution.stationarity() <= 1e-7, "{:e}", solution.stationarity());
        if of_lambda != Form::Free {
            assert_eq!(jumps(solution.coefficients(), 0.0), jumps(&expected, 1e-9));
        }
    });
}

#[test]
fn irls_matches_the_dual_however_small_epsilon_gets() {
    each(pairs(pairs(MAPS, MAPS), [1e-8, 1e-10, 1e-13]), |((form, of_lambda), epsilon)| {
        let case = denoising(steps(40), differences(40), of_lambda, power(1.0), 1.0);
        let solution =
            case.build(form).run(Run::new(SolverKind::Irls).epsilon(0.1, epsilon)).unwrap().solution;
        assert_near(solution.coefficients(), &through_the_dual(&case.y, &differences(40), 1.0), 1e-6);
        // Without a factorization, a condition number of 1e13 leaves too few digits to certify it.
        let may_stall = of_lambda == Form::Free && epsilon < 1e-10 && solution.status() == Status::Stalled;
        assert!(solution.status() == Status::Converged || may_stall, "{}", solution.status());
    });
}

#[test]
fn second_differences_match_the_dual() {
    let second = differences(19).dot(&differences(20));
    let expected = through_the_dual(&steps(20), &second, 0.3);
    each(pairs([SolverKind::Auto, SolverKind::Irls], MAPS), |(kind, form)| {
        let case = denoising(steps(20), second.clone(), form, power(1.0), 0.3);
        let solution = case.dense().run(finely(kind)).unwrap().solution;
        assert_near(solution.coefficients(), &expected, 1e-6);
        assert_eq!(solution.status(), Status::Converged);
    });
}

#[test]
fn a_wide_matrix_matches_the_lasso_in_the_jumps() {
    // With x the running sum of z, this is a lasso in z whose first entry is free.
    let a = Random::new(2).matrix(14, 24);
    let y = a.dot(&steps(24));
    let running_sum = Matrix::from_shape_fn((24, 24), |(i, k)| f64::from(k <= i));
    let expected =
        running_sum.dot(&oracle::lasso(&a.dot(&running_sum), &y, |k| if k == 0 { 0.0 } else { 0.2 }));
    each(routes(&[SolverKind::Auto, SolverKind::Irls], &FORMS), |(kind, form)| {
        let case = Case {
            analysis: Some((differences(24), Form::Sparse)),
            ..Case::new((a.clone(), y.clone()), power(1.0), 0.2)
        };
        let solution = case.build(form).run(finely(kind)).unwrap().solution;
        assert_near(solution.coefficients(), &expected, 1e-6);
        assert_eq!(solution.status(), Status::Converged);
    });
}

#[test]
fn a_nonconvex_penalty_finds_the_jumps_and_keeps_their_height() {
    each(pairs([SolverKind::Auto, SolverKind::Irls], MAPS), |(kind, of_lambda)| {
        let case = denoising(steps(40), differences(40), of_lambda, power(0.5), 0.6);
        let x = case.answer((kind, Form::Sparse));
        assert_eq!(jumps(&x, if of_lambda == Form::Free { 1e-5 } else { 0.0 }), [10, 20, 30]);
        let convex = through_the_dual(&case.y, &differences(40), 0.6);
        assert!(x[15] - x[25] > convex[15] - convex[25]);
    });
}

#[test]
fn the_difference_matrices_take_differences() {
    assert_eq!(dense(&SparseMatrix::differences(5).unwrap()), differences(5));
    let gradient =
        dense(&SparseMatrix::differences_2d(2, 3).unwrap()).dot(&array![1.0, 2.0, 4.0, 8.0, 16.0, 32.0]);
    assert_eq!(gradient, array![1.0, 7.0, 2.0, 14.0, 0.0, 28.0, 8.0, 0.0, 16.0, 0.0, 0.0, 0.0]);
}

#[test]
fn isotropic_total_variation_matches_the_dual() {
    let (height, width, alpha) = (5, 6, 0.3);
    let d = dense(&SparseMatrix::differences_2d(height, width).unwrap());
    let square = Vector::from_shape_fn(height * width, |k| f64::from(k / width >= 2 && k % width >= 3));
    let y = square + 0.1 * Random::new(3).vector(height * width);
    // Accelerated projected gradients on the dual, whose pairs lie in discs of radius α.
    let (mut u, mut ahead) = (Vector::zeros(d.nrows()), Vector::zeros(d.nrows()));
    for round in 0..30_000 {
        let mut next: Vector = &ahead + &(d.dot(&(&y - &d.t().dot(&ahead))) / 8.0);
        for mut pair in next.exact_chunks_mut(2) {
            pair /= (pair[0].hypot(pair[1]) / alpha).max(1.0);
        }
        let age = f64::from(round % 1000);
        (ahead, u) = (&next + &((&next - &u) * (age / (age + 3.0))), next);
    }
    let expected = &y - &d.t().dot(&u);
    let penalty = Penalty::new(power(1.0)).with_groups(Groups::from_labels((0..d.nrows()).map(|i| i / 2)));
    each(pairs([SolverKind::Auto, SolverKind::Irls], MAPS), |(kind, of_lambda)| {
        let case = denoising(y.clone(), d.clone(), of_lambda, penalty.clone(), alpha);
        let gap = case.objective(&expected) - (oracle::half_square(&y) - oracle::half_square(&expected));
        assert!(gap <= 1e-13, "the dual is not solved: {gap:e}");
        let solution = case.build(Form::Sparse).run(finely(kind)).unwrap().solution;
        assert_near(solution.coefficients(), &expected, 1e-6);
        assert_eq!(solution.status(), Status::Converged);
    });
}

#[test]
fn nonnegative_denoising_clips_the_unconstrained_answer() {
    each(pairs(FORMS, MAPS), |(form, of_lambda)| {
        let case =
            Case { nonnegative: true, ..denoising(steps(40), differences(40), of_lambda, power(1.0), 0.5) };
        let x = case.answer((SolverKind::Auto, form));
        assert!(x.iter().all(|&x| x >= 0.0));
        assert_near(&x, &through_the_dual(&case.y, &differences(40), 0.5).mapv(|x| x.max(0.0)), 1e-6);
    });
}

#[test]
fn a_kernel_shared_with_the_matrix_is_refused() {
    let mut a = Random::new(4).matrix(15, 10);
    a -= &a.mean_axis(Axis(1)).unwrap().insert_axis(Axis(1));
    each(
        pairs(routes(&[SolverKind::Auto, SolverKind::Irls], &FORMS[..4]), MAPS),
        |((kind, form), of_lambda)| {
            let case = Case {
                analysis: Some((differences(10), of_lambda)),
                ..Case::new((a.clone(), steps(15)), power(1.0), 0.1)
            };
            assert_refused(case.build(form).run(Run::new(kind)), ErrorKind::Numerical, &["kernel"]);
        },
    );
}

#[test]
fn a_shared_kernel_that_is_not_constant_is_refused_where_there_are_entries() {
    // Three rows and four differences cannot determine ten coefficients.
    let lambda = differences(10).slice(s![..4, ..]).to_owned();
    each(routes(&[SolverKind::Auto, SolverKind::Irls], &MAPS[..2]), |(kind, form)| {
        let case =
            Case { analysis: Some((lambda.clone(), form)), ..Case::new(planted(5, 3, 10), power(1.0), 0.1) };
        assert_refused(case.build(form).run(Run::new(kind)), ErrorKind::Numerical, &["kernel"]);
    });
}

#[test]
fn a_penalty_on_a_sum_makes_its_terms_opposite_and_not_equal() {
    each(MAPS, |form| {
        let case = Case::new((Matrix::eye(2), array![1.0, -0.8]), power(1.0), 1.0);
        let case = Case { analysis: Some((array![[1.0, 1.0]], form)), ..case };
        assert_near(&case.answer(AUTO), &array![0.9, -0.9], 1e-6);
    });
}

#[test]
fn a_long_signal_meets_its_conditions_with_the_same_bits_on_any_number_of_threads() {
    const SAMPLES: usize = 300_001;
    let (y, alpha) = (steps(SAMPLES), 2.0);
    let solve = || {
        let data = LeastSquares::new(SparseMatrix::identity(SAMPLES).unwrap(), y.clone()).unwrap();
        let lambda = SparseMatrix::differences(SAMPLES).unwrap();
        Regularized::analysis(data, lambda, power(1.0), alpha).unwrap().solve().unwrap()
    };
    let [one, three] = [1, 3]
        .map(|threads| rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(solve));
    assert_eq!(one.status(), Status::Converged);
    assert!(bits(one.coefficients()) == bits(three.coefficients()) && one.objective() == three.objective());
    let x = one.coefficients();
    let (mut force, mut variation) = (0.0, 0.0);
    for k in 0..SAMPLES - 1 {
        force += x[k] - y[k];
        let step = x[k + 1] - x[k];
        variation += step.abs();
        assert!(force.abs() <= alpha + 1e-7 && (step == 0.0 || (force - alpha.copysign(step)).abs() < 1e-7));
    }
    assert_close(one.objective(), oracle::half_square(&(x - &y)) + alpha * variation, 1e-10);
}
