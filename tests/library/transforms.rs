//! The ready-made operators, against their definitions and PyWavelets.

use std::f64::consts::PI;

use flexsparse::argmin::core::Operator;
use flexsparse::ndarray::Array1;
use flexsparse::num_complex::Complex64;
use flexsparse::operator::{Cosine, Diagonal, Fourier, Mask, Stack, Wavelet};

use crate::support::*;

type Waves = Array1<Complex64>;

fn samples(len: usize) -> Vector {
    Vector::from_shape_fn(len, |k| ((k * k) as f64 + 1.0).sin())
}

fn joined(re: &Vector, im: &Vector) -> Waves {
    re.iter().zip(im).map(|(&re, &im)| Complex64::new(re, im)).collect()
}

fn waves(seed: u64, len: usize) -> Waves {
    joined(&Random::new(seed).vector(len), &Random::new(seed + 100).vector(len))
}

#[track_caller]
fn assert_same(found: &Waves, expected: &Waves) {
    assert_eq!(found.len(), expected.len());
    assert!(found.iter().zip(expected).all(|(a, b)| (a - b).norm() < 1e-11), "{found} against {expected}");
}

fn wavelet(name: &str, levels: usize, shape: &[usize]) -> Wavelet {
    match *shape {
        [height, width] => Wavelet::new_2d(name, levels, (height, width)).unwrap(),
        _ => Wavelet::new(name, levels, shape[0]).unwrap(),
    }
}

#[test]
fn wavelets_equal_those_of_pywavelets() {
    let fixture: serde_json::Value = serde_json::from_str(include_str!("../fixtures/wavelets.json")).unwrap();
    for case in fixture["cases"].as_array().unwrap() {
        let shape: Vec<usize> = serde_json::from_value(case["shape"].clone()).unwrap();
        let expected: Vec<f64> = serde_json::from_value(case["coefficients"].clone()).unwrap();
        let transform =
            wavelet(case["name"].as_str().unwrap(), case["levels"].as_u64().unwrap() as usize, &shape);
        let (x, expected) = (samples(shape.iter().product()), Vector::from(expected));
        assert_near(&transform.apply(&x).unwrap(), &expected, 1e-12);
        assert_near(&transform.inverse().apply(&expected).unwrap(), &x, 1e-10);
        let of_complex = transform.complex().apply(&joined(&x, &(-2.0 * &x))).unwrap();
        assert_same(&of_complex, &joined(&expected, &(-2.0 * &expected)));
    }
}

#[test]
fn every_wavelet_is_orthogonal_where_the_levels_divide_the_size() {
    let names = (1..=20).map(|n| format!("db{n}")).chain((2..=20).map(|n| format!("sym{n}")));
    for name in names {
        for shape in [&[96][..], &[8, 24]] {
            let (transform, x) = (wavelet(&name, 3, shape), samples(shape.iter().product()));
            assert_near(&transform.adjoint(&transform.apply(&x).unwrap()).unwrap(), &x, 1e-9);
        }
    }
}

#[test]
fn the_adjoint_of_a_padded_wavelet_transform_is_not_its_inverse() {
    // The last shape is large enough for threads.
    for shape in [&[5][..], &[37], &[7, 10], &[12, 9], &[211, 183]] {
        for name in ["haar", "db2", "db3", "sym8"] {
            let (transform, x) = (wavelet(name, 3, shape), samples(shape.iter().product()));
            for either in [transform.clone(), transform.inverse()] {
                check_adjoint(&either).unwrap();
                check_adjoint(&either.complex()).unwrap();
            }
            let coefficients = transform.apply(&x).unwrap();
            assert_near(&transform.inverse().apply(&coefficients).unwrap(), &x, 1e-10);
            assert!(max_abs(&(transform.adjoint(&coefficients).unwrap() - &x)) > 1e-3);
        }
    }
}

#[test]
fn a_wavelet_transform_tells_each_coefficients_level() {
    assert_eq!(wavelet("db2", 2, &[8]).levels().collect::<Vec<_>>(), [0, 0, 1, 1, 2, 2, 2, 2]);
    let levels: Vec<usize> = wavelet("haar", 2, &[4, 4]).inverse().levels().collect();
    assert_eq!(levels, [vec![0], vec![1; 3], vec![2; 12]].concat());
}

#[test]
fn the_fourier_transform_is_numpys_unitary_one() {
    for (height, width) in [(1, 7), (6, 1), (5, 18)] {
        let x = waves(1, height * width);
        let turns = |j: usize, k: usize| {
            (j / width * (k / width)) as f64 / height as f64 + (j % width * (k % width)) as f64 / width as f64
        };
        let wave = |j: usize| {
            (0..x.len()).map(|k| x[k] * Complex64::cis(-2.0 * PI * turns(j, k))).sum::<Complex64>()
        };
        let expected = Waves::from_shape_fn(x.len(), |j| wave(j) / (x.len() as f64).sqrt());
        let fourier = Fourier::new_2d((height, width)).unwrap();
        assert_same(&fourier.apply(&x).unwrap(), &expected);
        assert_same(&fourier.inverse().apply(&expected).unwrap(), &x);
        check_adjoint(&fourier).unwrap();
    }
    let (large, x) = (Fourier::new_2d((150, 130)).unwrap(), waves(2, 150 * 130));
    assert_same(&large.adjoint(&large.apply(&x).unwrap()).unwrap(), &x);
}

#[test]
fn the_cosine_transform_is_the_orthogonal_one_of_type_two() {
    let basis = |j: usize, k: usize, len: usize| {
        let scale = (if j == 0 { 1.0 } else { 2.0 } / len as f64).sqrt();
        scale * (PI * j as f64 * (k as f64 + 0.5) / len as f64).cos()
    };
    for (height, width) in [(1, 7), (6, 1), (5, 18)] {
        let x = samples(height * width);
        let entry =
            |(j, k): (usize, usize)| basis(j / width, k / width, height) * basis(j % width, k % width, width);
        let expected = Matrix::from_shape_fn((x.len(), x.len()), entry).dot(&x);
        let cosine = Cosine::new_2d((height, width)).unwrap();
        assert_near(&cosine.apply(&x).unwrap(), &expected, 1e-12);
        assert_near(&cosine.inverse().apply(&expected).unwrap(), &x, 1e-12);
        check_adjoint(&cosine).unwrap();
        let of_complex = cosine.complex();
        assert_same(&of_complex.apply(&joined(&x, &-&x)).unwrap(), &joined(&expected, &-&expected));
        check_adjoint(&of_complex).unwrap();
    }
}

#[test]
fn real_operators_compose_and_stack() {
    let (a, x) = (Random::new(1).matrix(2, 4), samples(4));
    let mask = Mask::new([false, true, true, false]).unwrap();
    let scaled = Composition::new(mask, Diagonal::new([1.0, 2.0, 3.0, 4.0]).unwrap()).unwrap();
    let stack = Stack::new(scaled).unwrap().with(a.clone()).unwrap();
    let expected: Vector = [2.0 * x[1], 3.0 * x[2]].into_iter().chain(a.dot(&x)).collect();
    assert_near(&stack.apply(&x).unwrap(), &expected, 1e-14);
    check_adjoint(&stack).unwrap();
}

#[test]
fn among_complex_operators_a_real_one_acts_on_both_parts() {
    let (a, factors, x) = (Random::new(1).matrix(3, 4), waves(2, 4), waves(3, 4));
    let product = Composition::complex(a.clone(), Diagonal::new(factors.clone()).unwrap()).unwrap();
    let mask = Mask::new([true, false, false, true]).unwrap();
    let stack = Stack::complex(product).with(mask.clone()).unwrap().with(mask.complex()).unwrap();
    let upper = a.mapv(Complex64::from).dot(&(factors * &x));
    assert_same(&stack.apply(&x).unwrap(), &upper.into_iter().chain([x[0], x[3], x[0], x[3]]).collect());
    assert_eq!(stack.shape(), (7, 4));
    check_adjoint(&stack).unwrap();
}

#[test]
fn some_cosines_of_a_signal_in_wavelets_give_the_lasso_of_their_matrix() {
    let is_measured = Random::new(1).vector(128).mapv(|draw| draw > 0.2);
    let sampling = Composition::new(Mask::new(is_measured).unwrap(), Cosine::new(128).unwrap()).unwrap();
    let a = Composition::new(sampling, wavelet("db2", 3, &[128]).inverse()).unwrap();
    let column = |k: usize| a.apply(&Vector::from_shape_fn(128, |j| f64::from(j == k))).unwrap();
    let columns: Vec<Vector> = (0..128).map(column).collect();
    let matrix = Matrix::from_shape_fn(a.shape(), |(i, k)| columns[k][i]);
    let y = a.apply(&samples(128).powi(9)).unwrap();
    let case = Case::new((matrix, y), power(1.0), 0.003);
    let solution = case.least_squares(a).unwrap().solve().unwrap();
    assert_eq!(solution.status(), Status::Converged);
    assert_close(solution.objective(), case.converged(AUTO).objective(), 1e-9);
}

#[test]
fn denoising_in_an_orthogonal_basis_gives_each_coefficients_proximal_point() {
    let (basis, y) = (wavelet("db2", 3, &[2048]), Random::new(1).vector(2048));
    let data = LeastSquares::new(basis.inverse(), y.clone()).unwrap();
    let solution = Regularized::new(data, power(0.5), 0.5).unwrap().solve().unwrap();
    // For p = ½ and α = ½ the threshold is 1.5 · 0.5^(2/3).
    let is_kept = basis.apply(&y).unwrap().mapv(|value| value.abs() > 1.5 * 0.25_f64.cbrt());
    assert_eq!(solution.coefficients().mapv(|x| x != 0.0), is_kept);
}

#[test]
fn operators_refuse_what_does_not_fit() {
    let identity = |size| SparseMatrix::identity(size).unwrap();
    assert_invalid(Wavelet::new("db21", 1, 8), &["db21", "sym2 to sym20"]);
    assert_invalid(Wavelet::new("haar", 0, 8), &["levels is 0"]);
    assert_invalid(Wavelet::new_2d("haar", 4, (8, 64)), &["levels is 4", "at most 3"]);
    assert_invalid(Fourier::new(0), &["shape"]);
    assert_invalid(Cosine::new_2d((usize::MAX, 2)), &["shape"]);
    assert_invalid(Mask::new([false; 3]), &["none"]);
    assert_invalid(Diagonal::new([Complex64::ONE, Complex64::new(0.0, f64::NAN)]), &["factors[1]"]);
    assert_invalid(Stack::new(identity(3)).unwrap().with(identity(4)), &["4 columns", "3"]);
    assert_invalid(Stack::new(Fourier::new(3).unwrap()), &["Stack::complex"]);
    assert_invalid(Composition::new(identity(6), Fourier::new(3).unwrap()), &["Composition::complex"]);
    assert_invalid(Composition::complex(identity(6), Fourier::new(3).unwrap()), &["6 columns", "3 rows"]);
    let error = Fourier::new(3).unwrap().apply(&waves(1, 4)).unwrap_err();
    assert!(error.to_string().contains("takes 3 entries, but was given 4"));
}
