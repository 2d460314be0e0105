//! Input that must be refused, with a message that names the argument and the position.

use std::cell::Cell;
use std::rc::Rc;

use flexsparse::argmin::core::Operator;

use crate::support::*;

const NOT_FINITE: [f64; 3] = [f64::NAN, f64::INFINITY, f64::NEG_INFINITY];

fn data() -> LeastSquares<Matrix> {
    let (a, y) = planted(1, 6, 4);
    LeastSquares::new(a, y).unwrap()
}

#[test]
fn data_that_are_not_finite_are_refused_with_their_position() {
    for bad in NOT_FINITE {
        let (mut a, mut y) = planted(1, 6, 4);
        y[5] = bad;
        assert_invalid(LeastSquares::new(a.clone(), y.clone()), &["y[5]"]);
        (y[5], a[[2, 3]]) = (0.0, bad);
        assert_invalid(LeastSquares::new(a.clone(), y.clone()), &["A[2, 3]"]);
        assert_invalid(LeastSquares::new(a.t(), Vector::ones(4)), &["A[3, 2]"]);
        assert_invalid(LeastSquares::new(a.slice(s![..;2, 1..]), Vector::ones(3)), &["A[1, 2]"]);
        assert_invalid(SparseMatrix::from_triplets((3, 4), [(2, 3, bad)]), &["[2, 3]"]);
        assert_invalid(SparseMatrix::from_csr((2, 4), [0, 0, 1], [3], [bad]), &["[1, 3]"]);
        assert_invalid(Quadratic::new(array![[1.0, 0.0], [0.0, bad]], Vector::ones(2)), &["Q[1, 1]"]);
        assert_invalid(Quadratic::new(Matrix::eye(2), array![1.0, bad]), &["f[1]"]);
        assert_invalid(Regularized::analysis(data(), a, power(1.0), 1.0), &["analysis", "[2, 3]"]);
        assert_invalid(Convolution::new(&[1.0, bad], 5), &["kernel", "1]"]);
    }
}

#[test]
fn sizes_that_disagree_are_refused_with_both() {
    let regularize = |penalty: Penalty| Regularized::new(data(), penalty, 1.0);
    assert_invalid(LeastSquares::new(Matrix::ones((6, 4)), Vector::ones(4)), &["6 rows", "4", "transposed"]);
    assert_invalid(Quadratic::new(Matrix::eye(3), Vector::ones(2)), &["3", "2"]);
    assert_invalid(regularize(Power::per_coefficient([0.5; 3]).unwrap()), &["3 exponents", "4"]);
    assert_invalid(
        regularize(Penalty::new(power(1.0)).with_weights([1.0; 5]).unwrap()),
        &["weights", "5", "4"],
    );
    assert_invalid(regularize(Penalty::new(power(1.0)).with_family([7], power(0.5)).unwrap()), &["8", "4"]);
    assert_invalid(
        regularize(Penalty::new(power(1.0)).with_groups(Groups::from_labels([1, 1]))),
        &["2", "4"],
    );
    assert_invalid(Regularized::analysis(data(), differences(5), power(1.0), 1.0), &["5 columns", "4"]);
    assert_invalid(Composition::new(Matrix::eye(3), Matrix::eye(2)), &["3 columns", "2 rows"]);
}

#[test]
fn an_empty_matrix_is_refused() {
    assert_invalid(LeastSquares::new(Matrix::zeros((0, 4)), Vector::zeros(0)), &["A", "no rows"]);
    assert_invalid(LeastSquares::new(Matrix::zeros((4, 0)), Vector::zeros(4)), &["A", "no columns"]);
}

#[test]
fn a_bad_start_is_refused_by_every_solver() {
    let problem = Regularized::new(data(), power(0.5), 0.1).unwrap();
    each(SOLVERS, |kind| {
        assert_invalid(problem.run(Run::new(kind).start(&Vector::ones(3))), &["3", "4"]);
        assert_invalid(problem.run(Run::new(kind).start(&array![0.0, 0.0, f64::NAN, 0.0])), &["[2]"]);
    });
}

#[test]
fn numbers_out_of_range_are_refused_by_name() {
    for bad in [-1.0, f64::NAN, f64::INFINITY] {
        let problem = || Regularized::new(data(), power(0.5), 1.0).unwrap();
        assert_invalid(Regularized::new(data(), power(0.5), bad), &["alpha"]);
        assert_invalid(problem().with_alpha(bad), &["alpha"]);
        assert_invalid(problem().with_smoothing(Smoothing::Quadratic(bad)), &["epsilon"]);
        assert_invalid(problem().with_smoothing(Smoothing::Shifted(bad)), &["epsilon"]);
        assert_invalid(AlphaPath::from_alphas([1.0, bad]), &["alphas[1]"]);
        assert_invalid(AlphaPath::new().with_ratio(bad), &["ratio"]);
        assert_invalid(Scad::new(bad, 3.7), &["theta"]);
        assert_invalid(Mcp::new(1.0, bad), &["gamma"]);
        assert_invalid(DescentCheck::new().with_slack(bad), &["slack"]);
        assert_invalid(Continuation::new(MonotoneIrls::new()).with_factor(bad), &["factor"]);
        assert_invalid(Continuation::new(MonotoneIrls::new()).with_epsilon(1.0, bad), &["epsilon"]);
        for kind in SOLVERS {
            assert_invalid(Run::new(kind).tolerance(bad).config.build::<Vector>(), &["tolerance"]);
        }
    }
    assert_invalid(Continuation::new(MonotoneIrls::new()).with_epsilon(1e-6, 1e-1), &["above"]);
    assert_invalid(Penalty::new(power(1.0)).with_weights([1.0, -1.0]), &["weights[1]"]);
    assert_invalid(Penalty::new(power(1.0)).with_weights([f64::NAN]), &["weights[0]"]);
}

#[test]
fn exponents_out_of_range_are_refused_with_their_position() {
    for bad in [0.0, -0.5, 2.1, f64::NAN] {
        assert_invalid(Power::new(bad), &["p is"]);
        assert_invalid(Power::per_coefficient([0.5, 1.0, bad]), &["position 2", "p is"]);
        assert_invalid(LogPower::per_coefficient([bad]), &["position 0", "p is"]);
        assert_invalid(LogPlusPower::new(bad), &["p is"]);
        assert_invalid(PowerTimesLog::new(bad), &["p is"]);
        assert_invalid(LinearTimesLogPower::new(bad), &["p is"]);
        assert_invalid(PowerOfSum::per_coefficient([(0.5, 0.5), (0.5, bad)]), &["position 1", "q is"]);
    }
}

#[test]
fn groups_must_be_a_partition() {
    assert_invalid(Groups::from_sets([0..2, 2..4, 3..5]), &["groups[1]", "groups[2]", "coefficient 3"]);
    assert_invalid(Groups::from_sets([0..2, 3..5]), &["coefficient 2"]);
    assert_invalid(Groups::from_sets([0..2, 2..2]), &["groups[1]", "empty"]);
}

#[test]
fn broken_sparse_arrays_are_refused() {
    assert_invalid(SparseMatrix::from_csc((2, 2), [0, 1], [0], [1.0]), &["indptr"]);
    assert_invalid(SparseMatrix::from_csc((2, 2), [0, 2, 1], [0], [1.0]), &["indptr"]);
    assert_invalid(SparseMatrix::from_csc((2, 2), [0, 1, 2], [0, 2], [1.0; 2]), &["indices[1]"]);
    assert_invalid(SparseMatrix::from_csr((2, 2), [0, 1, 2], [-1, 0], [1.0; 2]), &["indices[0]"]);
    assert_invalid(SparseMatrix::from_csr((2, 2), [0, 1, 2], [0, 1], [1.0]), &["data"]);
    assert_invalid(SparseMatrix::from_triplets((2, 2), [(0, 0, 1.0), (2, 0, 1.0)]), &["entries[1]"]);
}

#[test]
fn a_quadratic_form_must_be_symmetric_and_bounded_below() {
    assert_invalid(Quadratic::new(array![[2.0, 1.0], [0.0, 2.0]], Vector::ones(2)), &["symmetric"]);
    assert_invalid(Quadratic::new(array![[2.0, 0.0], [0.0, -1.0]], Vector::ones(2)), &["Q[1, 1]"]);
    let saddle = Quadratic::new(array![[1.0, 3.0], [3.0, 1.0]], array![1.0, -0.5]).unwrap();
    let problem = Regularized::new(saddle, power(1.0), 0.01).unwrap();
    each(&SOLVERS[..5], |&kind| {
        let status = problem.run(Run::new(kind).max_iters(5000)).map(|outcome| outcome.solution.status());
        assert_ne!(status.ok(), Some(Status::Converged));
    });
}

#[test]
fn a_family_whose_slope_is_not_its_derivative_is_refused() {
    struct Slip;
    impl Family for Slip {
        fn value(&self, t: f64) -> f64 {
            t.sqrt()
        }
        fn slope(&self, t: f64) -> f64 {
            1.0 / t.sqrt()
        }
    }
    assert_invalid(Regularized::new(data(), Slip, 1.0), &["slope"]);
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    NotANumber,
    WrongLength,
    Failure,
}

/// An operator that works for a number of products and then has a fault, for good.
struct Faulty {
    a: Matrix,
    fault: Fault,
    sound_calls: Rc<Cell<i64>>,
}

impl Faulty {
    fn spoil(&self, mut result: Vector) -> Result<Vector, ArgminError> {
        self.sound_calls.set(self.sound_calls.get() - 1);
        match self.fault {
            _ if self.sound_calls.get() >= 0 => {}
            Fault::NotANumber => result[1] = f64::NAN,
            Fault::WrongLength => result = Vector::zeros(2),
            Fault::Failure => return Err(ArgminError::msg("the detector is offline")),
        }
        Ok(result)
    }
}

impl Operator for Faulty {
    type Param = Vector;
    type Output = Vector;

    fn apply(&self, x: &Vector) -> Result<Vector, ArgminError> {
        self.spoil(self.a.dot(x))
    }
}

impl Adjoint for Faulty {
    fn shape(&self) -> (usize, usize) {
        self.a.dim()
    }

    fn adjoint(&self, y: &Vector) -> Result<Vector, ArgminError> {
        self.spoil(self.a.t().dot(y))
    }
}

#[test]
fn an_operator_that_goes_wrong_at_any_time_gives_an_error() {
    let faults = [
        (Fault::NotANumber, "NaN at position 1"),
        (Fault::WrongLength, "2 entries"),
        (Fault::Failure, "offline"),
    ];
    each(pairs(routes(&SOLVERS, &[Form::Free]), faults), |((kind, _), (fault, words))| {
        let case = Case::new(planted(1, 12, 6), power(0.5), 0.05);
        let run = |calls: i64| {
            let sound_calls = Rc::new(Cell::new(calls));
            let problem =
                case.least_squares(Faulty { a: case.a.clone(), fault, sound_calls: sound_calls.clone() });
            let result = problem.map_err(ArgminError::from).and_then(|problem| problem.run(Run::new(kind)));
            (result, calls - sound_calls.get())
        };
        let (_, needed) = run(i64::MAX);
        for calls in (0..60.min(needed)).chain((1..8).map(|k| k * needed / 8)).chain([needed - 1]) {
            assert_refused(run(calls).0, ErrorKind::Callback, &["operator", words]);
        }
    });
}

#[test]
fn a_wrong_adjoint_is_caught_by_the_dot_product_check() {
    let shift = |x: &[f64]| [&x[1..], &[0.0]].concat();
    let wrong = || FnOperator::new((50, 50), shift, shift);
    assert_invalid(check_adjoint(&wrong()), &["adjoint"]);
    assert_invalid(LeastSquares::new(wrong(), Vector::ones(50)), &["adjoint"]);
    let data = LeastSquares::new(Matrix::eye(50), Vector::ones(50)).unwrap();
    assert_invalid(Regularized::analysis(data, wrong(), power(1.0), 1.0), &["adjoint"]);
    let slightly_off = |y: &[f64]| [&[0.0], &y[..49]].concat().iter().map(|y| 1.001 * y).collect();
    assert_invalid(check_adjoint(&FnOperator::new((50, 50), shift, slightly_off)), &["adjoint"]);
    check_adjoint(&FnOperator::new((50, 50), shift, |y: &[f64]| [&[0.0], &y[..49]].concat())).unwrap();
}
