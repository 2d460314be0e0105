//! The paper's Algorithm 1 on a problem type of your own, with its own tridiagonal solver.
//!
//! Heaters u along a rod give it the temperature T = K⁻¹u, where K is the second difference. A few
//! should bring it near a target d: F(u) = ½(T − d)ᵀK(T − d) + α Σ √|u_k|.
//!
//!     cargo run --release --example own_problem [FOLDER]

use argmin_observer_slog::SlogLogger;
use flexsparse::argmin::core::{CostFunction, Error, Gradient};
use flexsparse::capability::{Objective, Smoothable, WeightedRidge};
use flexsparse::ndarray::Array1;
use flexsparse::prelude::*;

type Profile = Array1<f64>;

struct Rod {
    target: Profile,
    phi: Power,
    alpha: f64,
    smoothing: Smoothing,
}

/// Kv, with zeros beyond the ends.
fn second_difference(v: &Profile) -> Profile {
    let at = |k: usize| v.get(k).copied().unwrap_or(0.0);
    Profile::from_shape_fn(v.len(), |k| 2.0 * v[k] - at(k.wrapping_sub(1)) - at(k + 1))
}

/// Solves (K + diag(shift)) v = b, by the Thomas algorithm.
fn solve_tridiagonal(shift: impl Fn(usize) -> f64, mut b: Profile) -> Profile {
    let mut pivots = Profile::from_shape_fn(b.len(), |k| 2.0 + shift(k));
    for k in 1..b.len() {
        pivots[k] -= 1.0 / pivots[k - 1];
        b[k] += b[k - 1] / pivots[k - 1];
    }
    for k in (0..b.len()).rev() {
        b[k] = (b[k] + b.get(k + 1).unwrap_or(&0.0)) / pivots[k];
    }
    b
}

impl Rod {
    /// T − d, which is also the gradient of the data term.
    fn error(&self, u: &Profile) -> Profile {
        solve_tridiagonal(|_| 0.0, u.clone()) - &self.target
    }
}

impl CostFunction for Rod {
    type Param = Profile;
    type Output = f64;

    fn cost(&self, u: &Profile) -> Result<f64, Error> {
        let phi = |u: f64| match self.smoothing {
            Smoothing::Quadratic(epsilon) => self.phi.smoothed(u.abs(), epsilon),
            _ => self.phi.value(u.abs()),
        };
        let error = self.error(u);
        Ok(0.5 * error.dot(&second_difference(&error)) + self.alpha * u.mapv(phi).sum())
    }
}

impl Gradient for Rod {
    type Param = Profile;
    type Gradient = Profile;

    fn gradient(&self, u: &Profile) -> Result<Profile, Error> {
        Ok(self.error(u) + Profile::from(self.ridge_weights(u)?) * u)
    }
}

impl Objective for Rod {
    fn zero(&self) -> Result<Profile, Error> {
        Ok(Profile::zeros(self.target.len()))
    }

    fn residual(&self, u: &Profile) -> Result<f64, Error> {
        let largest = |v: &Profile| v.fold(0.0, |largest, v| v.abs().max(largest));
        Ok(largest(&self.gradient(u)?) / largest(&self.target))
    }
}

impl Smoothable for Rod {
    fn smoothing(&self) -> Smoothing {
        self.smoothing
    }

    fn set_smoothing(&mut self, smoothing: Smoothing) -> Result<(), Error> {
        self.smoothing = smoothing;
        Ok(())
    }
}

impl WeightedRidge for Rod {
    fn ridge_weights(&self, u: &Profile) -> Result<Vec<f64>, Error> {
        let epsilon = self.smoothing.epsilon();
        Ok(u.iter().map(|u| self.alpha * self.phi.smoothed_weight(u.abs(), epsilon)).collect())
    }

    /// (K⁻¹ + W)u = d is tridiagonal in Wu: (K + W⁻¹) Wu = Kd.
    fn lower_ridge(&mut self, _: &Profile, weights: &[f64]) -> Result<Profile, Error> {
        let weighted = solve_tridiagonal(|k| 1.0 / weights[k], second_difference(&self.target));
        Ok(weighted / Profile::from(weights.to_vec()))
    }
}

fn main() -> Result<(), Error> {
    // The temperature that heaters at 30 and 70 give, with a ripple that is not worth following.
    let heaters = Profile::from_shape_fn(100, |k| f64::from(k == 30) + 2.0 * f64::from(k == 70));
    let ripple = Profile::from_shape_fn(100, |k| 0.02 * (k as f64).sin());
    let target = solve_tridiagonal(|_| 0.0, heaters) + ripple;
    let rod = Rod { target, phi: Power::new(0.5)?, alpha: 0.1, smoothing: Smoothing::None };

    let folder = std::env::args_os().nth(1).map_or_else(std::env::temp_dir, Into::into);
    let file = folder.join("own_problem.ckpt");
    let result = Executor::new(rod, Continuation::new(MonotoneIrls::new()))
        .add_observer(SlogLogger::term(), ObserverMode::Every(10))
        .checkpointing(AtomicCheckpoint::new(&file))
        .run()?;
    std::fs::remove_file(file)?;

    println!("{}", result.state().get_termination_status());
    // Magnitudes below the last ε stand for zeros.
    let controls = result.state().get_best_param().into_iter().flatten().enumerate();
    controls.filter(|(_, u)| u.abs() > 1e-6).for_each(|(k, u)| println!("heater {k}: {u:.3}"));
    Ok(())
}
