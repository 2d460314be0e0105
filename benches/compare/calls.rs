//! Solves three nonlinear lassos, and prints each with the calls that it took, for `calls.py`.

#[path = "../../examples/absorption/rod.rs"]
mod rod;

use flexsparse::ByRef;
use flexsparse::argmin::core::{CostFunction, Error, Gradient, Jacobian, Operator};
use flexsparse::ndarray::{Array1, Array2, Axis};
use flexsparse::prelude::*;
use flexsparse::problem::DataTerm;
use rand::prelude::*;
use rand_distr::StandardNormal;
use serde_json::{Value, json};

type Vector = Array1<f64>;

const SIZE: usize = 40;

trait Model:
    Operator<Param = Vector, Output = Vector> + Jacobian<Param = Vector, Jacobian = Array2<f64>>
{
}

impl<M: Operator<Param = Vector, Output = Vector> + Jacobian<Param = Vector, Jacobian = Array2<f64>>> Model
    for M
{
}

/// A function of each entry of Ax, with its slope.
struct Linked(Array2<f64>, fn(f64) -> [f64; 2]);

impl Operator for Linked {
    type Param = Vector;
    type Output = Vector;

    fn apply(&self, x: &Vector) -> Result<Vector, Error> {
        Ok(self.0.dot(x).mapv(|eta| self.1(eta)[0]))
    }
}

impl Jacobian for Linked {
    type Param = Vector;
    type Jacobian = Array2<f64>;

    fn jacobian(&self, x: &Vector) -> Result<Array2<f64>, Error> {
        Ok(&self.0 * &self.0.dot(x).mapv(|eta| self.1(eta)[1]).insert_axis(Axis(1)))
    }
}

/// The sum of squares, with its Jacobian hidden.
struct Cost<'a, M>(&'a M, &'a Vector);

impl<M: Model> CostFunction for Cost<'_, M> {
    type Param = Vector;
    type Output = f64;

    fn cost(&self, x: &Vector) -> Result<f64, Error> {
        Ok(0.5 * (self.0.apply(x)? - self.1).pow2().sum())
    }
}

impl<M: Model> Gradient for Cost<'_, M> {
    type Param = Vector;
    type Gradient = Vector;

    fn gradient(&self, x: &Vector) -> Result<Vector, Error> {
        Ok((self.0.apply(x)? - self.1).dot(&self.0.jacobian(x)?))
    }
}

fn run(data: impl DataTerm<Param = Vector, Float = f64>, alpha: f64) -> Result<Value, Error> {
    let problem = Regularized::new(data, Power::new(1.0)?, alpha)?.with_dimension(SIZE)?;
    let result = Executor::new(problem, Auto::new()).run()?;
    let solution = Solution::from_run(&result)?;
    Ok(
        json!({ "counts": result.problem.counts, "x": solution.coefficients().to_vec(), "status": solution.status().to_string() }),
    )
}

fn report(name: &str, model: &impl Model, a: &Array2<f64>, size: f64, rng: &mut StdRng) -> Result<(), Error> {
    let truth =
        Vector::from_shape_fn(SIZE, |k| if k % 8 == 3 { size * rng.random_range(0.5..1.5) } else { 0.0 });
    let clean = model.apply(&truth)?;
    let y = clean.mapv(|y| y + 0.01 * clean.std(0.0) * rng.sample::<f64, _>(StandardNormal));
    let alpha =
        0.003 * Cost(model, &y).gradient(&Vector::zeros(SIZE))?.abs().fold(0.0, |a: f64, &b| a.max(b));
    let (by_gradient, by_jacobian) =
        (run(Cost(model, &y), alpha)?, run(NonlinearLeastSquares::new(ByRef(model), y.clone())?, alpha)?);
    let (a, y) = (Vec::from_iter(a.iter().copied()), y.to_vec());
    println!(
        "{}",
        json!({ "name": name, "a": a, "y": y, "alpha": alpha, "gradient": by_gradient, "jacobian": by_jacobian })
    );
    Ok(())
}

fn main() -> Result<(), Error> {
    let rng = &mut StdRng::seed_from_u64(std::env::args().nth(1).map_or(Ok(0), |seed| seed.parse())?);
    let mut a = Array2::from_shape_simple_fn((120, SIZE), || 0.3 * rng.sample::<f64, _>(StandardNormal));
    a.accumulate_axis_inplace(Axis(1), |&before, entry| *entry = 0.8 * before + 0.6 * *entry);
    report("saturation", &Linked(a.clone(), |eta| [eta.tanh(), eta.cosh().powi(-2)]), &a, 1.0, rng)?;
    report("growth", &Linked(a.clone(), |eta| [eta.exp(); 2]), &a, 1.0, rng)?;
    report("absorption", &rod::Rod, &a, 250.0, rng)
}
