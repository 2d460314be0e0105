//! The analysis form where features cross: a bound on an image, dense rows, losses and awkward scales.

use flexsparse::loss::{Huber, Poisson};
use flexsparse::problem::DataTerm;

use crate::support::*;

/// The gradient of a data term, and a bound on its curvature.
type Slope<'a> = (&'a dyn Fn(&Vector) -> Vector, f64);

/// Total variation with x ≥ 0, of an image or of a single row or column.
#[derive(Clone, Copy, Debug)]
struct Variation {
    shape: (usize, usize),
    isotropic: bool,
    /// 1 or 1.5, whose proximal points have closed forms.
    p: f64,
}

impl Variation {
    const ALPHA: f64 = 0.2;

    fn differences(self) -> SparseMatrix {
        SparseMatrix::differences_2d(self.shape.0, self.shape.1).unwrap()
    }

    fn solve(self, data: impl DataTerm<Param = Vector, Float = f64>) -> Vector {
        let mut penalty = Penalty::new(power(self.p));
        if self.isotropic {
            penalty =
                penalty.with_groups(Groups::from_labels((0..self.differences().shape().0).map(|i| i / 2)));
        }
        let problem = Regularized::analysis(data, self.differences(), penalty, Self::ALPHA).unwrap();
        let solution = problem.with_nonnegative().solve().unwrap();
        assert_eq!(solution.status(), Status::Converged);
        solution.into_coefficients()
    }

    /// By the primal-dual iteration of L. Condat (2013) and B. C. Vũ (2013).
    fn minimizer(self, (gradient, curvature): Slope<'_>) -> Vector {
        let (d, dual_step) = (self.differences(), 1.0);
        let step = 1.0 / (curvature + 8.0 * dual_step);
        let (mut x, mut u) = (Vector::zeros(d.shape().1), Vector::zeros(d.shape().0));
        let entries: Vec<_> = d.entries().collect();
        for _ in 0..20_000 {
            let mut slope = gradient(&x);
            entries.iter().for_each(|&(i, k, entry)| slope[k] += entry * u[i]);
            let next = (&x - &(step * slope)).mapv(|x| x.max(0.0));
            let ahead = 2.0 * &next - &x;
            entries.iter().for_each(|&(i, k, entry)| u[i] += dual_step * entry * ahead[k]);
            for mut term in u.exact_chunks_mut(1 + usize::from(self.isotropic)) {
                let (size, level) = (term.dot(&term).sqrt() / dual_step, Self::ALPHA / dual_step);
                let shrunk = match self.p {
                    1.0 => (size - level).max(0.0),
                    _ => ((0.5625 * level * level + size).sqrt() - 0.75 * level).powi(2),
                };
                term *= if size > 0.0 { 1.0 - shrunk / size } else { 0.0 };
            }
            x = next;
        }
        x
    }

    #[track_caller]
    fn assert_solves(self, data: impl DataTerm<Param = Vector, Float = f64>, slope: Slope<'_>) {
        let (x, expected) = (self.solve(data), self.minimizer(slope));
        assert_near(&x, &expected, 1e-4);
        assert!(x.iter().all(|&x| x >= 0.0) && support_of(&x).len() < x.len(), "the bound must hold some");
    }
}

/// Half of it lies below zero.
fn scene(pixels: usize) -> Vector {
    Vector::from_shape_fn(pixels, |k| if 2 * k < pixels { -1.0 } else { 1.0 })
        + 0.3 * Random::new(1).vector(pixels)
}

#[test]
fn a_nonnegative_image_is_the_minimizer_under_a_loss_a_mask_and_any_power() {
    each(pairs(pairs([(4, 5), (1, 6), (6, 1)], [false, true]), [1.0, 1.5]), |((shape, isotropic), p)| {
        let (variation, pixels) = (Variation { shape, isotropic, p }, shape.0 * shape.1);
        let (y, identity) = (scene(pixels), || SparseMatrix::identity(pixels).unwrap());
        variation.assert_solves(LeastSquares::new(identity(), y.clone()).unwrap(), (&|x| x - &y, 1.0));

        let counts = y.mapv(|y| (3.0 * y).round().max(0.0));
        let poisson = Regression::new(identity(), counts.clone(), Poisson).unwrap();
        variation.assert_solves(poisson, (&|x| x.mapv(f64::exp) - &counts, 8.0));

        // Under p = 1 a missing pixel may have many best values.
        if p > 1.0 {
            let known = Vector::from_shape_fn(pixels, |k| f64::from(k % 5 != 4));
            let masked = LeastSquares::new(Matrix::from_diag(&known), &y * &known).unwrap();
            variation.assert_solves(masked, (&|x| (x - &y) * &known, 1.0));
        }
    });
}

#[test]
fn a_nonnegative_image_is_the_minimizer_under_a_blur_too_large_to_write_out() {
    const PIXELS: usize = 24 * 24;
    fn blur(x: &[f64]) -> Vec<f64> {
        (0..PIXELS)
            .map(|k| 0.7 * x[k] + 0.15 * (x[(k + 1) % PIXELS] + x[(k + PIXELS - 1) % PIXELS]))
            .collect()
    }
    let y = scene(PIXELS);
    let blurred = |x: &Vector| Vector::from(blur(x.as_slice().unwrap()));
    let data = LeastSquares::new(FnOperator::new((PIXELS, PIXELS), blur, blur), y.clone()).unwrap();
    let variation = Variation { shape: (24, 24), isotropic: false, p: 1.0 };
    variation.assert_solves(data, (&|x| blurred(&(blurred(x) - &y)), 1.0));
}

/// Σ |Λx|^p by the manual's rule, and the zeros. No other entry may be anywhere near zero.
#[track_caller]
fn penalty_and_zeros(lambda: &Matrix, x: &Vector, p: f64) -> (f64, usize) {
    let (mut penalty, mut zeros) = (0.0, 0);
    for row in lambda.rows() {
        let (size, largest) = (row.dot(x).abs(), max_abs(x) * row.mapv(f64::abs).sum());
        if size <= 2.0 * f64::EPSILON * largest {
            zeros += 1;
        } else {
            assert!(size > 1e-6 * largest, "an entry of {size:e} is left");
            penalty += size.powf(p);
        }
    }
    (penalty, zeros)
}

#[test]
fn the_zeros_of_a_dense_operator_are_exact_and_the_objective_can_be_recomputed() {
    each(
        pairs(pairs([8, 10, 13], [0.1, 0.2, 0.5]), [SolverKind::Auto, SolverKind::Irls]),
        |((rows, p), kind)| {
            let mut random = Random::new(rows as u64);
            let (a, lambda) = (random.matrix(40, 10), random.matrix(rows, 10));
            let counts = a.dot(&random.vector(10)).mapv(|eta| (2.0 * eta.exp()).round().min(20.0));
            let case = Case {
                analysis: Some((lambda.clone(), Form::Dense)),
                ..Case::new((a.clone(), counts.clone()), power(p), 1.5)
            };
            let poisson =
                case.regularize(Regression::new(a.clone(), counts.clone(), Poisson).unwrap()).unwrap();
            let losses: [(Solution, &dyn Fn(Vector) -> f64); 2] = [
                (poisson.run(Run::new(kind)).unwrap().solution, &|eta| {
                    eta.mapv(f64::exp).sum() - eta.dot(&counts)
                }),
                (case.solve((kind, Form::Dense)), &|eta| oracle::half_square(&(eta - &counts))),
            ];
            for (solution, loss) in losses {
                let (penalty, zeros) = penalty_and_zeros(&lambda, solution.coefficients(), p);
                assert!(
                    zeros > 0 && solution.status() == Status::Converged,
                    "{zeros} zeros, {}",
                    solution.status()
                );
                assert_close(
                    solution.objective(),
                    loss(a.dot(solution.coefficients())) + 1.5 * penalty,
                    1e-10,
                );
            }
        },
    );
}

#[test]
fn groups_of_dense_rows_are_solved_in_a_few_factorizations() {
    // With an orthogonal Λ and A = I, each group of Λx is that of Λy, shrunk.
    let (size, alpha) = (120, 1.8);
    let normal = Random::new(1).vector(size).insert_axis(Axis(1));
    let lambda = Matrix::eye(size) - 2.0 / normal.t().dot(&normal)[[0, 0]] * normal.dot(&normal.t());
    let y = Random::new(2).vector(size);
    let mut z = lambda.dot(&y);
    for mut group in z.exact_chunks_mut(4) {
        group *= (1.0 - alpha / group.dot(&group).sqrt()).max(0.0);
    }
    let penalty = Penalty::new(power(1.0)).with_groups(Groups::from_labels((0..size).map(|i| i / 4)));
    let case = Case {
        analysis: Some((lambda.clone(), Form::Dense)),
        ..Case::new((Matrix::eye(size), y), penalty, alpha)
    };
    let outcome = case.dense().run(Run::new(SolverKind::Auto)).unwrap();
    assert_near(outcome.solution.coefficients(), &lambda.t().dot(&z), 1e-7);
    assert!(outcome.state.get_func_counts()["factorization_count"] <= 40);
}

#[test]
fn columns_with_a_large_mean_never_converge_above_the_truth() {
    each(pairs(pairs([1e4, 1e6], [1.0, 1.5]), [SolverKind::Auto, SolverKind::Irls]), |((mean, p), kind)| {
        let mut random = Random::new(1);
        let (a, truth) = (random.matrix(60, 8) + mean, array![1.0, 1.0, 1.0, -1.0, -1.0, 0.5, 0.5, 0.5]);
        let y = a.dot(&truth) + 0.01 * random.vector(60);
        let case =
            Case { analysis: Some((differences(8), Form::Sparse)), ..Case::new((a, y), power(p), 0.03) };
        let solution = case.dense().run(Run::new(kind).max_iters(1000)).unwrap().solution;
        // The alternating direction method is too slow here, and must say so.
        let may_be_slow = kind == SolverKind::Auto && p > 1.0;
        if !may_be_slow || solution.status() == Status::Converged {
            assert_at_most(solution.objective(), case.objective(&truth), 0.0);
        }
    });
}

#[test]
fn one_heavy_row_under_a_loss_never_converges_above_the_truth() {
    each(pairs([1e6, 1e12], [SolverKind::Auto, SolverKind::Irls]), |(heavy, kind)| {
        let (a, truth) = (Random::new(1).matrix(60, 6), array![1.0, 1.0, 1.0, -1.0, -1.0, 0.5]);
        let weights = Vector::from_shape_fn(60, |i| if i == 0 { heavy } else { 1.0 });
        let data = Regression::new(a.clone(), a.dot(&truth), Huber::new(0.2).unwrap()).unwrap();
        let data = data.with_sample_weights(weights).unwrap();
        let problem = Regularized::analysis(data, sparse(&differences(6)), power(1.0), 0.03).unwrap();
        let solution = problem.run(Run::new(kind).max_iters(2000)).unwrap().solution;
        // The truth has no loss, and two jumps.
        assert!(solution.objective() <= 0.03 * 3.5 || solution.status() != Status::Converged);
    });
}
