//! The matrix-free operators that the library supplies.

use flexsparse::argmin::core::Operator;

use crate::support::*;

/// The matrix of a convolution, entry by entry from its definition.
fn direct(kernel: &Matrix, (height, width): (usize, usize)) -> Matrix {
    let (down, across) = ((kernel.nrows() - 1) / 2, (kernel.ncols() - 1) / 2);
    Matrix::from_shape_fn((height * width, height * width), |(out, from)| {
        let tap = (out / width + down)
            .checked_sub(from / width)
            .zip((out % width + across).checked_sub(from % width));
        tap.and_then(|tap| kernel.get(tap)).copied().unwrap_or(0.0)
    })
}

#[track_caller]
fn assert_acts_as(map: &impl Adjoint<Param = Vector, Output = Vector>, matrix: &Matrix) {
    let mut random = Random::new(9);
    let (x, y) = (random.vector(matrix.ncols()), random.vector(matrix.nrows()));
    assert_eq!(map.shape(), matrix.dim());
    assert_near(&map.apply(&x).unwrap(), &matrix.dot(&x), 1e-12);
    assert_near(&map.adjoint(&y).unwrap(), &matrix.t().dot(&y), 1e-12);
    assert!(map.apply(&Vector::zeros(matrix.ncols() + 1)).is_err());
    assert!(map.adjoint(&Vector::zeros(matrix.nrows() + 1)).is_err());
}

#[test]
fn convolution_of_signals_equals_the_direct_sum() {
    // The longest kernels go through the FFT.
    each(pairs([1, 2, 3, 4, 17, 60, 128, 201], [1, 2, 7, 64, 301]), |(taps, len)| {
        let kernel = Random::new(1).vector(taps);
        let matrix = direct(&kernel.clone().insert_axis(Axis(0)), (1, len));
        assert_acts_as(&Convolution::new(&kernel, len).unwrap(), &matrix);
    });
}

#[test]
fn convolution_of_images_equals_the_direct_sum() {
    let kernels = [(1, 1), (3, 3), (2, 5), (4, 4), (5, 1), (17, 17), (30, 9)];
    let images = [(1, 1), (1, 9), (9, 1), (6, 7), (16, 21)];
    each(pairs(pairs(kernels, images), [true, false]), |(((rows, columns), shape), separable)| {
        let mut random = Random::new(2);
        let kernel = if separable {
            random.matrix(rows, 1).dot(&random.matrix(1, columns))
        } else {
            random.matrix(rows, columns)
        };
        assert_acts_as(&Convolution::new_2d(&kernel, shape).unwrap(), &direct(&kernel, shape));
    });
}

#[test]
fn a_kernel_of_zeros_gives_zeros() {
    assert_acts_as(&Convolution::new(&[0.0; 3], 5).unwrap(), &Matrix::zeros((5, 5)));
}

#[test]
fn a_composition_is_the_product_of_its_parts() {
    let (mut random, kernel) = (Random::new(3), array![[1.0, -2.0, 0.5]]);
    let (outer, inner) = (random.matrix(4, 7), random.matrix(7, 5));
    let blurred = Composition::new(Convolution::new(kernel.row(0), 7).unwrap(), sparse(&inner)).unwrap();
    let whole = Composition::new(outer.clone(), blurred).unwrap();
    assert_acts_as(&whole, &outer.dot(&direct(&kernel, (1, 7))).dot(&inner));
    check_adjoint(&whole).unwrap();
}

#[test]
fn closures_act_as_their_matrix() {
    let a = Random::new(4).matrix(4, 7);
    let (apply, adjoint) = (
        |x: &[f64]| a.dot(&Vector::from(x.to_vec())).to_vec(),
        |y: &[f64]| a.t().dot(&Vector::from(y.to_vec())).to_vec(),
    );
    assert_acts_as(&FnOperator::new((4, 7), apply, adjoint), &a);
}

#[test]
fn deconvolution_finds_the_spikes() {
    let mut random = Random::new(5);
    let kernel = Vector::linspace(-3.0, 3.0, 9).mapv(|t| (-0.5 * t * t).exp());
    let (blur, truth) = (Convolution::new(&kernel, 600).unwrap(), random.spikes(600, 12));
    let y = blur.apply(&truth).unwrap() + 0.005 * random.vector(600);
    let problem = Regularized::new(LeastSquares::new(blur, y).unwrap(), power(0.5), 0.02).unwrap();
    let solution = problem.solve().unwrap();
    assert_eq!(solution.status(), Status::Converged);
    assert_eq!(support_of(solution.coefficients()), support_of(&truth));
    assert_near(solution.coefficients(), &truth, 0.02);
}
