//! Data terms of a user's at whose zero there is nothing to learn, so that the start must set the scale.

use flexsparse::argmin::core::checkpointing::CheckpointingFrequency;
use flexsparse::argmin::core::{CostFunction, Gradient};

use crate::support::*;

const OWN_SOLVERS: [SolverKind; 3] =
    [SolverKind::Auto, SolverKind::ProximalGradient, SolverKind::ReweightedL1];
const COUNTS: [f64; 4] = [3.0, 10.0, 1.0, 40.0];

/// Σ μ − y ln μ for μ = max(2x, floor).
struct Poisson {
    floor: f64,
}

impl CostFunction for Poisson {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, x: &Vector) -> Result<f64, ArgminError> {
        Ok(x.iter()
            .zip(COUNTS)
            .map(|(x, y)| ((2.0 * x).max(self.floor), y))
            .map(|(mean, y)| mean - y * mean.ln())
            .sum())
    }
}

impl Gradient for Poisson {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(x.iter().zip(COUNTS).map(|(x, y)| 2.0 * (1.0 - y / (2.0 * x).max(self.floor))).collect())
    }
}

fn poisson(floor: f64, p: f64) -> Regularized<Poisson> {
    Regularized::new(Poisson { floor }, power(p), 0.5).unwrap().with_nonnegative().with_dimension(4).unwrap()
}

/// 2 − y/x + αp x^(p−1) = 0, which is linear in x for p = 1 and quadratic in √x for p = ½.
fn poisson_minimizer(p: f64) -> Vector {
    let root = |y: f64| if p == 1.0 { y / 2.5 } else { (((0.0625 + 8.0 * y).sqrt() - 0.25) / 4.0).powi(2) };
    COUNTS.into_iter().map(root).collect()
}

#[test]
fn a_cost_with_a_pole_at_zero_is_minimized_from_its_start() {
    each(pairs(OWN_SOLVERS, pairs([0.0, 1e-300, 1e-16, 1e-6], [1.0, 0.5])), |(kind, (floor, p))| {
        let solution = poisson(floor, p).run(Run::new(kind).start(&Vector::ones(4))).unwrap().solution;
        assert_eq!(solution.status(), Status::Converged);
        assert_near(solution.coefficients(), &poisson_minimizer(p), 1e-5);
    });
}

#[test]
fn without_a_start_such_a_cost_is_refused() {
    each([0.0, 1e-300, 1e-16], |floor| {
        let error = poisson(floor, 1.0).solve().unwrap_err().to_string();
        assert!(error.contains("x = 0") && error.contains("start vector"), "{error}");
    });
}

#[test]
fn a_run_whose_start_set_the_scale_resumes_to_the_same_bits() {
    each([0.0, 1e-16], |floor| {
        let folder = tempfile::tempdir().unwrap();
        let run = |frequency| {
            let executor = Executor::new(poisson(floor, 1.0), ProximalGradient::new())
                .configure(|state| state.param(Vector::ones(4)))
                .checkpointing(
                    AtomicCheckpoint::new(folder.path().join("run.ckpt")).with_frequency(frequency),
                );
            let solution = Solution::from_run(&executor.run().unwrap()).unwrap();
            (solution.iterations(), solution.stationarity(), solution.into_coefficients())
        };
        let whole = run(CheckpointingFrequency::Every(7));
        assert!(whole.0 > 7);
        assert_eq!(run(CheckpointingFrequency::Never), whole);
    });
}

#[test]
fn a_user_may_set_the_scale() -> Result<(), ArgminError> {
    // At x = 1 the excess gradient is 2 − y + α, and the largest count is 40.
    assert_close(poisson(0.0, 1.0).with_scale(10.0)?.optimality(&Vector::ones(4))?.stationarity, 3.75, 1e-12);
    assert_invalid(poisson(0.0, 1.0).with_scale(0.0), &["scale"]);
    Ok(())
}

/// Σ (x² − 4)².
struct DoubleWell;

impl CostFunction for DoubleWell {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, x: &Vector) -> Result<f64, ArgminError> {
        Ok((x.pow2() - 4.0).pow2().sum())
    }
}

impl Gradient for DoubleWell {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, ArgminError> {
        Ok(4.0 * x * (x.pow2() - 4.0))
    }
}

#[test]
fn a_start_above_a_flat_zero_is_explored() {
    each(pairs(OWN_SOLVERS, [1.0, 0.5]), |(kind, p)| {
        let problem = Regularized::new(DoubleWell, power(p), 0.1).unwrap();
        let solution = problem.run(Run::new(kind).start(&array![5.0])).unwrap().solution;
        let lowest = oracle::minimum(|x| (x * x - 4.0).powi(2) + 0.1 * x.powf(p), 5.0);
        assert_eq!(solution.status(), Status::Converged);
        assert_close(solution.objective(), lowest, 1e-9);
    });
}
