//! Pictures: the rule for α, the edges of a blur, and the methods for masks, blurs, colours and dense matrices.

use flexsparse::argmin::core::Operator;
use flexsparse::job::{Data, Job, Operator as Measurement, Outcome, RuleName, Shape};
use flexsparse::loss::{Huber, Poisson};
use flexsparse::operator::{Boundary, Wavelet};

use crate::support::*;

const SHAPE: (usize, usize) = (51, 54);
const PIXELS: usize = SHAPE.0 * SHAPE.1;

/// A disc and a bar on a bright slope, which go on beyond any frame.
fn scene(i: f64, k: f64) -> f64 {
    let disc = f64::from((i - 18.0).hypot(k - 48.0) < 15.0);
    0.4 + 0.003 * k + 0.3 * disc - 0.25 * f64::from((30.0..40.0).contains(&(i + 0.2 * k)))
}

fn picture(at: impl Fn(f64, f64) -> f64) -> Vector {
    Vector::from_shape_fn(PIXELS, |pixel| at((pixel / SHAPE.1) as f64, (pixel % SHAPE.1) as f64))
}

fn bell() -> Matrix {
    let bell = Matrix::from_shape_fn((7, 7), |(i, k)| {
        (-((i as f64 - 3.0).hypot(k as f64 - 3.0) / 1.5).powi(2) / 2.0).exp()
    });
    &bell / bell.sum()
}

/// What a camera sees of the scene.
fn blurred() -> Vector {
    let kernel = bell();
    picture(|i, k| {
        kernel.indexed_iter().map(|((a, b), tap)| tap * scene(i + a as f64 - 3.0, k + b as f64 - 3.0)).sum()
    })
}

fn noisy(x: &Vector, deviation: f64) -> Vector {
    x + deviation * Random::new(5).vector(x.len())
}

fn data(operator: Measurement, y: Vector) -> Data {
    let mut data = Data::new(operator).with_y(y);
    data.shape = Some(Shape { height: SHAPE.0, width: SHAPE.1 });
    data
}

fn job(settings: &str) -> Job {
    serde_json::from_str(&format!("{{{settings}}}")).unwrap()
}

const VARIATION: &str = r#""differences": true, "isotropic": true"#;

fn error(outcome: &Outcome) -> f64 {
    let x = outcome.x().unwrap();
    oracle::norm(&(Vector::from_iter(x.reals.into_iter().step_by(x.layout.cell())) - picture(scene)))
}

fn mask() -> Vec<bool> {
    Random::new(6).vector(PIXELS).iter().map(|&draw| draw > 0.0).collect()
}

#[test]
fn the_default_alpha_is_near_the_best_for_noise_masks_blurs_and_fourier_data() {
    let clean = picture(scene);
    let masked = |mut data: Data, mask: Vec<bool>| {
        data.mask = Some(mask);
        data
    };
    let fourier = flexsparse::operator::Fourier::new_2d(SHAPE).unwrap();
    let spectrum = fourier.apply(&noisy(&clean, 0.05).mapv(Into::into)).unwrap();
    let is_low = |k: usize| (k / SHAPE.1 + 6) % SHAPE.0 < 12 && (k % SHAPE.1 + 6) % SHAPE.1 < 12;
    let frequencies = mask().into_iter().enumerate().map(|(k, is_drawn)| is_drawn || is_low(k)).collect();
    let cases = [
        (VARIATION, data(Measurement::Identity, noisy(&clean, 0.1))),
        (r#""wavelet": "db2""#, data(Measurement::Identity, noisy(&clean, 0.1))),
        (VARIATION, masked(data(Measurement::Identity, noisy(&clean, 0.05)), mask())),
        (VARIATION, data(Measurement::Kernel(bell()), noisy(&blurred(), 0.01))),
        (VARIATION, masked(data(Measurement::Fourier, clean.clone()).with_y(spectrum), frequencies)),
    ];
    each(0..cases.len(), |case| {
        let (model, data) = &cases[case];
        let outcome = job(model).run(data.clone()).unwrap();
        assert_eq!(
            (outcome.status, outcome.path.as_ref().unwrap().rule, outcome.warnings.len()),
            (Status::Converged, RuleName::Risk, 0)
        );
        let at = |factor: f64| {
            let alpha = factor * outcome.solution.alpha();
            error(
                &job(&format!(r#"{model}, "p": [1], "alpha": {alpha}, "solver": {{"tolerance": 1e-4}}"#))
                    .run(data.clone())
                    .unwrap(),
            )
        };
        // That is 1 dB.
        assert_at_most(
            error(&outcome),
            [0.25, 0.5, 0.7, 1.4, 2.0, 4.0].map(at).into_iter().fold(f64::MAX, f64::min),
            0.12,
        );
    });
}

#[test]
fn a_blurred_scene_that_goes_on_beyond_the_frame_gets_sharper_unless_that_is_taken_as_black() {
    let y = noisy(&blurred(), 0.005);
    let spoiled = oracle::norm(&(&y - picture(scene)));
    let solved = |boundary: &str| {
        let job = job(&format!(
            r#"{VARIATION}, "p": [1], "alpha": 0.001, "solver": {{"tolerance": 1e-5}}{boundary}"#
        ));
        error(&job.run(data(Measurement::Kernel(bell()), y.clone())).unwrap())
    };
    assert!(solved("") < 0.8 * spoiled && solved(r#", "boundary": "zero""#) > spoiled);
}

#[test]
fn a_square_root_under_a_blur_converges_below_the_answer_of_total_variation() {
    let solved = |p: f64| {
        let job =
            job(&format!(r#"{VARIATION}, "p": [{p}], "alpha": 0.001, "solver": {{"tolerance": 1e-6}}"#));
        job.run(data(Measurement::Kernel(bell()), noisy(&blurred(), 0.01))).unwrap()
    };
    let (convex, concave) = (solved(1.0), solved(0.5));
    let (x, mut steps) = (convex.x().unwrap().reals, Vector::zeros(2 * PIXELS));
    gradient().entries().for_each(|(row, k, entry)| steps[row] += entry * x[k]);
    let roots: f64 = steps.exact_chunks(2).into_iter().map(|step| step[0].hypot(step[1]).sqrt()).sum();
    assert_eq!(concave.status, Status::Converged);
    assert!(concave.solution.objective() < 0.5 * convex.solution.deviance().unwrap() + 0.001 * roots);
}

#[test]
fn a_reflected_convolution_is_the_sum_over_the_mirrored_image() {
    let mirrored = |place: isize, len: usize| {
        let phase = place.rem_euclid(2 * len as isize) as usize;
        phase.min(2 * len - 1 - phase)
    };
    let mut random = Random::new(1);
    let kernels = [bell(), random.matrix(3, 5), random.matrix(9, 1), random.matrix(4, 2)];
    each(pairs(0..kernels.len(), [(6, 40), (2, 3), (1, 1)]), |(k, (height, width))| {
        let (kernel, x) = (&kernels[k], random.matrix(height, width));
        let blur = Convolution::new_2d(kernel, (height, width)).unwrap().with_boundary(Boundary::Reflect);
        let centre = [kernel.nrows(), kernel.ncols()].map(|len| (len as isize - 1) / 2);
        let expected = x.indexed_iter().map(|((i, j), _)| {
            let source = |a: usize, b: usize| {
                [
                    mirrored(i as isize + centre[0] - a as isize, height),
                    mirrored(j as isize + centre[1] - b as isize, width),
                ]
            };
            kernel.indexed_iter().map(|((a, b), tap)| tap * x[source(a, b)]).sum::<f64>()
        });
        assert_near(&blur.apply(&x.iter().copied().collect()).unwrap(), &expected.collect(), 1e-12);
        check_adjoint(&blur).unwrap();
    });
}

#[test]
fn the_discrepancy_rule_estimates_the_noise() {
    let cases =
        [(Measurement::Identity, picture(scene), 0.1), (Measurement::Kernel(bell()), blurred(), 0.02)];
    for (operator, seen, deviation) in cases {
        let y = noisy(&seen, deviation);
        let outcome =
            job(&format!(r#"{VARIATION}, "select": "discrepancy""#)).run(data(operator, y.clone())).unwrap();
        assert_close(outcome.path.as_ref().unwrap().noise_norm.unwrap(), oracle::norm(&(&y - &seen)), 0.12);
        assert_close(outcome.solution.misfit().unwrap(), oracle::norm(&(&y - &seen)), 0.12);
    }
}

#[test]
fn wavelets_of_any_size_have_four_levels_keep_the_mean_and_undo_their_transform() {
    let y = noisy(&picture(scene), 0.1);
    let outcome = job(r#""wavelet": "db4", "p": [1], "alpha": 0.3"#)
        .run(data(Measurement::Identity, y.clone()))
        .unwrap();
    assert_eq!(
        (outcome.status, outcome.signal.wavelet.as_ref().unwrap().levels().max()),
        (Status::Converged, Some(4))
    );
    assert_close(outcome.x().unwrap().reals.iter().sum(), y.sum(), 1e-7);
    for wavelet in [Wavelet::new_2d("db4", 4, SHAPE).unwrap(), Wavelet::new("sym3", 6, PIXELS).unwrap()] {
        assert_near(&wavelet.synthesis().apply(&wavelet.apply(&y).unwrap()).unwrap(), &y, 1e-10);
        check_adjoint(&wavelet.synthesis()).unwrap();
    }
}

#[test]
fn wavelet_shrinkage_more_than_halves_the_noise_of_a_smooth_picture_at_full_depth() {
    let clean = picture(|i, k| 0.5 + 0.3 * (0.08 * i + 0.07 * k).sin());
    let outcome = job(r#""wavelet": "db2", "p": [1], "alpha": 0.25"#)
        .run(data(Measurement::Identity, noisy(&clean, 0.1)));
    let error = Vector::from(outcome.unwrap().x().unwrap().reals) - clean;
    assert_at_most(oracle::norm(&error), 0.05 * (PIXELS as f64).sqrt(), 0.0);
}

fn gradient() -> SparseMatrix {
    SparseMatrix::differences_2d(SHAPE.0, SHAPE.1).unwrap()
}

/// The same rows in another order, which no method knows for an image's.
fn shuffled_gradient() -> SparseMatrix {
    SparseMatrix::from_triplets(
        (2 * PIXELS, PIXELS),
        gradient().entries().map(|(row, k, entry)| (row ^ 1, k, entry)),
    )
    .unwrap()
}

fn isotropic() -> Penalty {
    power(1.0).with_groups(Groups::from_labels((0..2 * PIXELS).map(|row| row / 2)))
}

#[test]
fn primal_dual_steps_reach_the_minimum_of_the_interior_point_method_with_exact_zeros() {
    let kept = Vec::from_iter((0..PIXELS).zip(mask()).filter(|(_, is_kept)| *is_kept).map(|(k, _)| k));
    let a = SparseMatrix::from_triplets(
        (kept.len(), PIXELS),
        kept.iter().enumerate().map(|(row, &k)| (row, k, 1.0)),
    )
    .unwrap();
    let y = noisy(&picture(scene), 0.05).select(Axis(0), &kept) - 0.3;
    each([(true, false), (false, true)], |(is_isotropic, is_nonnegative)| {
        let [found, exact] = [gradient(), shuffled_gradient()].map(|lambda| {
            let penalty = if is_isotropic { isotropic() } else { power(1.0).into() };
            let problem = Regularized::analysis(
                LeastSquares::new(a.clone(), y.clone()).unwrap(),
                lambda,
                penalty,
                0.05,
            )
            .unwrap();
            if is_nonnegative { problem.with_nonnegative() } else { problem }.solve().unwrap()
        });
        assert_eq!([found.status(), exact.status()], [Status::Converged; 2]);
        assert_close(found.objective(), exact.objective(), 3e-8);
        let x = found.coefficients().to_vec();
        assert!(x.windows(2).filter(|pair| pair[0] == pair[1]).count() > PIXELS / 4);
    });
}

#[test]
fn counts_under_total_variation_have_the_closed_form_of_two_plateaus() {
    // Each half's rate is its count, moved towards the other's by α over its columns.
    let y = picture(|_, k| if k < 27.0 { 4.0 } else { 900.0 });
    let data = Regression::new(SparseMatrix::identity(PIXELS).unwrap(), y, Poisson).unwrap();
    let solution = Regularized::analysis(data, gradient(), isotropic(), 27.0).unwrap().solve().unwrap();
    assert_eq!(solution.status(), Status::Converged);
    assert_near(
        solution.coefficients(),
        &picture(|_, k| if k < 27.0 { 5.0_f64.ln() } else { 899.0_f64.ln() }),
        1e-4,
    );
}

#[test]
fn the_channels_of_a_pixel_are_one_term() {
    // A picture of one hue is a grey one, whose values are the lengths of its pixels.
    let (hue, grey) = (array![2.0, 1.0, 2.0] / 3.0, noisy(&picture(scene), 0.1));
    let colour = Matrix::from_shape_fn((PIXELS, 3), |(pixel, channel)| grey[pixel] * hue[channel]);
    each([VARIATION, r#""differences": true"#, r#""wavelet": "haar""#], |model| {
        let job = job(&format!(r#"{model}, "p": [1], "alpha": 0.1"#));
        let plain = data(Measurement::Identity, grey.clone());
        let [of_grey, of_colour] =
            [plain.clone(), plain.with_y(colour.clone())].map(|data| job.run(data).unwrap());
        assert_eq!(of_colour.status, Status::Converged);
        assert_close(of_colour.solution.objective(), of_grey.solution.objective(), 1e-7);
    });
}

#[test]
fn the_jumps_are_reported() {
    let y = array![0.0, 0.1, 5.0, 5.1, 5.0, 2.0, 2.1];
    let outcome = job(r#""differences": true, "p": [1], "alpha": 0.5"#)
        .run(Data::new(Measurement::Identity).with_y(y))
        .unwrap();
    assert_eq!((outcome.jumps, outcome.solution.nonzeros()), (Some(2), 7));
}

/// The largest violation of the optimality conditions of total variation, whose multipliers are the gradient's running sums.
fn violation(x: &Vector, gradient: &Vector, alpha: f64) -> f64 {
    let mut sum = 0.0;
    let at = |k: usize| {
        sum += gradient[k];
        match x.get(k + 1).map(|next| next - x[k]) {
            None => sum.abs(),
            Some(0.0) => sum.abs() - alpha,
            Some(jump) => (sum - alpha * jump.signum()).abs(),
        }
    };
    (0..x.len()).map(at).fold(0.0, f64::max) / alpha
}

#[test]
fn differences_under_a_wide_matrix_or_unequal_rows_converge_in_a_few_iterations() {
    let mut random = Random::new(2);
    let steps = |len: usize| Vector::from_shape_fn(len, |k| [1.0, -1.0, 2.0, 0.5][4 * k / len]);
    let a = random.matrix(100, 2000);
    let y = a.dot(&steps(2000)) + 0.1 * random.vector(100);
    let problem = Regularized::analysis(
        LeastSquares::new(&a, y.clone()).unwrap(),
        SparseMatrix::differences(2000).unwrap(),
        power(1.0),
        30.0,
    );
    let wide = problem.unwrap().solve().unwrap();
    assert!(violation(wide.coefficients(), &a.t().dot(&(a.dot(wide.coefficients()) - y)), 30.0) < 1e-4);

    let a = random.matrix(40, 64) * Matrix::from_shape_fn((40, 1), |_| random.log_uniform(0.01, 100.0));
    let y = a.dot(&steps(64)) + 0.1 * random.vector(40);
    let data = Regression::new(&a, y.clone(), Huber::new(0.2).unwrap()).unwrap();
    let robust = Regularized::analysis(data, SparseMatrix::differences(64).unwrap(), power(1.0), 1.0)
        .unwrap()
        .solve()
        .unwrap();
    let slopes = (a.dot(robust.coefficients()) - y).mapv(|error| error.clamp(-0.2, 0.2));
    assert!(violation(robust.coefficients(), &a.t().dot(&slopes), 1.0) < 1e-4);
    for solution in [wide, robust] {
        assert!(solution.status() == Status::Converged && solution.iterations() < 30);
    }
}
