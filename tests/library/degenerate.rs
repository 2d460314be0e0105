//! Problems at the edge of what a feature is for.

use flexsparse::ErrorKind;
use flexsparse::argmin::core::checkpointing::CheckpointingFrequency;
use flexsparse::argmin::core::{CostFunction, Error, Gradient};
use flexsparse::ndarray::{Array1, Array2, array};
use flexsparse::prelude::*;

fn steps(offset: f64) -> Array1<f64> {
    Array1::from_shape_fn(60, |k| offset + (k / 20) as f64 + 0.1 * ((k * k) as f64).sin())
}

fn denoising(y: Array1<f64>, family: impl Family, alpha: f64) -> Regularized<LeastSquares<SparseMatrix>> {
    let data = LeastSquares::new(SparseMatrix::identity(60).unwrap(), y).unwrap();
    Regularized::analysis(data, SparseMatrix::differences(60).unwrap(), family, alpha).unwrap()
}

#[test]
fn without_a_penalty_an_infinite_slope_holds_no_difference_at_zero() {
    let solution = denoising(steps(0.0), Power::new(0.5).unwrap(), 0.0).solve().unwrap();
    assert_eq!(solution.status(), Status::Converged);
    assert!((solution.coefficients() - steps(0.0)).iter().all(|error| error.abs() < 1e-6));
}

#[test]
fn an_offset_in_the_data_does_not_change_total_variation() {
    let objective =
        |offset| denoising(steps(offset), Power::new(1.0).unwrap(), 0.3).solve().unwrap().objective();
    assert!((objective(1e8) / objective(0.0) - 1.0).abs() < 1e-4);
}

#[test]
fn a_power_of_a_sum_can_be_concave_with_an_exponent_above_one() {
    // √(t + t²) is a branch of a hyperbola.
    let family = PowerOfSum::new(2.0, 0.5).unwrap();
    assert!(family.is_concave());
    assert_eq!(denoising(steps(0.0), family, 0.1).solve().unwrap().status(), Status::Converged);
}

/// ½xᵀQx − fᵀx as a user would write it, with every entry of Q near its diagonal.
struct Coupled;

impl Coupled {
    fn parts() -> (Array2<f64>, Array1<f64>) {
        (Array2::<f64>::eye(6) * 0.2 + 1.0, array![1.0, 2.0, 0.5, -1.0, 3.0, 0.0])
    }
}

impl CostFunction for Coupled {
    type Param = Array1<f64>;
    type Output = f64;

    fn cost(&self, x: &Array1<f64>) -> Result<f64, Error> {
        let (q, f) = Self::parts();
        Ok(0.5 * x.dot(&q.dot(x)) - f.dot(x))
    }
}

impl Gradient for Coupled {
    type Param = Array1<f64>;
    type Gradient = Array1<f64>;

    fn gradient(&self, x: &Array1<f64>) -> Result<Array1<f64>, Error> {
        let (q, f) = Self::parts();
        Ok(q.dot(x) - f)
    }
}

#[test]
fn alpha_max_of_total_variation_on_an_own_data_term_is_the_largest_partial_sum() {
    // At the best constant the gradient is mean(f) − f, and the multipliers are its partial sums.
    let f = Coupled::parts().1;
    let partial = (1..6).map(|k| (f.iter().take(k).sum::<f64>() - k as f64 * f.sum() / 6.0).abs());
    let expected = partial.fold(0.0, f64::max);
    let lambda = SparseMatrix::differences(6).unwrap();
    let found =
        Regularized::analysis(Coupled, lambda, Power::new(1.0).unwrap(), 1.0).unwrap().alpha_max().unwrap();
    assert!((found / expected - 1.0).abs() < 1e-5, "{found} against {expected}");
}

#[test]
fn alpha_max_is_zero_where_the_unpenalized_columns_fit_exactly() {
    let data = LeastSquares::new(array![[1.0, 0.3, 0.7], [0.2, 1.0, -0.4]], array![0.9, 1.7]).unwrap();
    let penalty = Penalty::new(Power::new(0.5).unwrap()).with_weights([0.0, 0.0, 1.0]).unwrap();
    assert_eq!(Regularized::new(data, penalty, 1.0).unwrap().alpha_max().unwrap(), 0.0);
}

#[test]
fn bic_refuses_a_path_of_saturated_fits() {
    let data = LeastSquares::new(Array2::<f64>::eye(3), array![1.0, 2.0, 3.0]).unwrap();
    let problem = Regularized::new(data, Power::new(1.0).unwrap(), 1.0).unwrap();
    let path = AlphaPath::from_alphas([1e-3, 1e-4]).unwrap().solve(&problem).unwrap();
    assert_eq!(Selection::extended_bic(&problem, &path).unwrap_err().kind(), ErrorKind::InvalidInput);
}

#[test]
fn a_checkpoint_tells_quadratic_forms_with_one_diagonal_apart() {
    let folder = tempfile::tempdir().unwrap();
    let run = |coupling: f64| {
        let data = Quadratic::new(array![[1.0, coupling], [coupling, 1.0]], array![1.0, 2.0]).unwrap();
        let problem = Regularized::new(data, Power::new(0.5).unwrap(), 0.1).unwrap();
        let checkpoint =
            AtomicCheckpoint::new(folder.path().join("run")).with_frequency(CheckpointingFrequency::Always);
        Executor::new(problem, Auto::new()).checkpointing(checkpoint).run().map(|_| ())
    };
    run(0.2).unwrap();
    assert_eq!(run(0.3).unwrap_err().downcast::<flexsparse::Error>().unwrap().kind(), ErrorKind::Checkpoint);
}
