//! Losses, sample weights and offsets.

mod bad_input;
mod choosing;
mod convex;
mod descent;
mod hard_cases;
mod weights;

use std::sync::Arc;

use flexsparse::Error;
use flexsparse::loss::{Huber, Logistic, Loss, Poisson};
use flexsparse::operator::LinearMap;
use flexsparse::path::{PathResult, Rule};

use crate::support::*;

type Map = Arc<dyn LinearMap + Send + Sync>;

/// A loss, with its formulas written out apart from the library's.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Squared,
    Logistic,
    Poisson,
    Huber(f64),
}

pub const LOSSES: [Kind; 3] = [Kind::Logistic, Kind::Poisson, Kind::Huber(0.4)];
const KINDS: [Kind; 4] = [Kind::Squared, Kind::Logistic, Kind::Poisson, Kind::Huber(0.4)];

impl Kind {
    fn value(self, eta: f64, y: f64) -> f64 {
        match self {
            Self::Huber(delta) if (eta - y).abs() > delta => delta * ((eta - y).abs() - 0.5 * delta),
            Self::Squared | Self::Huber(_) => 0.5 * (eta - y).powi(2),
            Self::Logistic => eta.exp().ln_1p() - y * eta,
            Self::Poisson => eta.exp() - y * eta,
        }
    }

    fn slope(self, eta: f64, y: f64) -> f64 {
        match self {
            Self::Squared => eta - y,
            Self::Logistic => 1.0 / (1.0 + (-eta).exp()) - y,
            Self::Poisson => eta.exp() - y,
            Self::Huber(delta) => (eta - y).clamp(-delta, delta),
        }
    }

    fn deviance(self, eta: f64, y: f64) -> f64 {
        let perfect = if self == Self::Poisson && y > 0.0 { y - y * y.ln() } else { 0.0 };
        2.0 * (self.value(eta, y) - perfect)
    }

    /// A noisy y for this η.
    fn draw(self, eta: f64, random: &mut Random) -> f64 {
        let uniform = random.uniform(0.0, 1.0);
        match self {
            Self::Squared => eta + uniform - 0.5,
            Self::Huber(_) => eta + 0.2 * (3.0 * (uniform - 0.5)).tan(),
            Self::Logistic => f64::from(uniform < self.slope(eta, 0.0)),
            Self::Poisson => {
                // The arrivals of a process of rate 1 within e^η.
                let mut time = -uniform.ln();
                let mut count = 0.0;
                while time < eta.exp() {
                    time -= random.uniform(0.0, 1.0).ln();
                    count += 1.0;
                }
                count
            }
        }
    }
}

/// A [`Case`] under a loss.
#[derive(Clone)]
pub struct Fit {
    pub case: Case,
    pub kind: Kind,
    pub weights: Option<Vector>,
    pub offset: Option<Vector>,
}

macro_rules! with_options {
    ($fit:expr, $data:expr) => {{
        let mut data = $data?;
        if $fit.case.intercept {
            data = data.with_intercept()?;
        }
        if $fit.case.standardize {
            data = data.with_standardization()?;
        }
        if let Some(weights) = $fit.weights.clone() {
            data = data.with_sample_weights(weights)?;
        }
        if let Some(offset) = $fit.offset.clone() {
            data = data.with_offset(offset)?;
        }
        $fit.case.regularize(data)
    }};
}

impl Fit {
    fn of(kind: Kind, case: Case) -> Self {
        Self { case, kind, weights: None, offset: None }
    }

    /// Three true columns, whose first is column 0, in a matrix with a third of its entries zero.
    /// It has an intercept, and an α at which they enter.
    pub fn planted(kind: Kind, seed: u64, (rows, columns): (usize, usize), p: f64) -> Self {
        let mut random = Random::new(seed);
        let a = random.matrix(rows, columns) * (rows as f64).sqrt();
        let a = a.mapv(|entry| if random.uniform(0.0, 3.0) < 1.0 { 0.0 } else { entry });
        let strength = if kind == Kind::Poisson { 0.4 } else { 1.0 };
        let eta = a.dot(&random.spikes(columns, 3.min(columns))) * strength + 0.3;
        let y = eta.mapv(|eta| kind.draw(eta, &mut random));
        Self::of(kind, Case { intercept: true, ..Case::new((a, y), power(p), 0.2 * (rows as f64).sqrt()) })
    }

    pub fn with(&self, change: impl FnOnce(&mut Self)) -> Self {
        let mut fit = self.clone();
        change(&mut fit);
        fit
    }

    /// With weights from 0 to 3, and an offset.
    pub fn weighted(&self) -> Self {
        let rows = self.case.y.len();
        let weights = Vector::from_shape_fn(rows, |i| ((i * i + i / 3) % 4) as f64);
        Self { weights: Some(weights), offset: Some(0.3 * Random::new(9).vector(rows)), ..self.clone() }
    }

    fn on_rows(&self, rows: &[usize]) -> Self {
        let select = |values: &Vector| values.select(Axis(0), rows);
        let case =
            Case { a: self.case.a.select(Axis(0), rows), y: select(&self.case.y), ..self.case.clone() };
        Self {
            case,
            kind: self.kind,
            weights: self.weights.as_ref().map(select),
            offset: self.offset.as_ref().map(select),
        }
    }

    fn map(&self, form: Form) -> Map {
        match form {
            Form::Sparse => Arc::new(sparse(&self.case.a)),
            Form::Free => Arc::new(Free(self.case.a.clone())),
            _ => Arc::new(self.case.a.clone()),
        }
    }

    fn squares(&self, form: Form) -> Result<Regularized<LeastSquares<Map>>, Error> {
        with_options!(self, LeastSquares::new(self.map(form), self.case.y.clone()))
    }

    pub fn regression(&self, form: Form) -> Result<Regularized<Regression<Map>>, Error> {
        match self.kind {
            Kind::Squared => self.under(form, OwnSquares),
            Kind::Logistic => self.under(form, Logistic),
            Kind::Poisson => self.under(form, Poisson),
            Kind::Huber(delta) => self.under(form, Huber::new(delta)?),
        }
    }

    fn under(&self, form: Form, loss: impl Loss) -> Result<Regularized<Regression<Map>>, Error> {
        with_options!(self, Regression::new(self.map(form), self.case.y.clone(), loss))
    }

    fn try_build(&self, form: Form) -> Result<Box<dyn AnyProblem>, Error> {
        Ok(match self.kind {
            Kind::Squared => Box::new(self.squares(form)?),
            _ => Box::new(self.regression(form)?),
        })
    }

    fn run(&self, form: Form, run: Run) -> Outcome {
        self.try_build(form).unwrap().run(run).unwrap()
    }

    fn solve(&self, (kind, form): Route) -> Solution {
        self.run(form, Run::new(kind)).solution
    }

    /// Insists on convergence from all but L-BFGS, whose line search needs a moderate ε.
    #[track_caller]
    fn converged(&self, route: Route) -> Solution {
        let solution = self.solve(route);
        let (iterations, stationarity) = (solution.iterations(), solution.stationarity());
        let is_done = solution.status() == Status::Converged || route.0 == SolverKind::Lbfgs;
        assert!(is_done, "{} after {iterations}, at {stationarity:e}", solution.status());
        solution
    }

    #[track_caller]
    fn answer(&self, route: Route) -> Vector {
        self.converged(route).into_coefficients()
    }

    fn choose(&self, form: Form, path: &AlphaPath, rule: &Rule) -> Result<PathResult, Error> {
        match self.kind {
            Kind::Squared => path.choose(&self.squares(form)?, rule),
            _ => path.choose(&self.regression(form)?, rule),
        }
    }

    /// A function of each row's η and y, times the row's weight.
    fn each_row(&self, x: &Vector, intercept: f64, of: fn(Kind, f64, f64) -> f64) -> Vector {
        let eta = self.case.a.dot(x) + intercept;
        let given =
            |values: &Option<Vector>, i: usize, default| values.as_ref().map_or(default, |values| values[i]);
        let of_row = |i| {
            given(&self.weights, i, 1.0) * of(self.kind, eta[i] + given(&self.offset, i, 0.0), self.case.y[i])
        };
        Vector::from_shape_fn(eta.len(), of_row)
    }

    /// The best intercept, by bisection.
    fn intercept_at(&self, x: &Vector) -> f64 {
        if !self.case.intercept {
            return 0.0;
        }
        let mut ends = [-40.0, 40.0];
        for _ in 0..55 {
            let middle = 0.5 * (ends[0] + ends[1]);
            ends[usize::from(self.each_row(x, middle, Kind::slope).sum() > 0.0)] = middle;
        }
        ends[0]
    }

    fn data_term(&self, x: &Vector) -> f64 {
        self.each_row(x, self.intercept_at(x), Kind::value).sum()
    }

    fn gradient(&self, x: &Vector) -> Vector {
        self.case.a.t().dot(&self.each_row(x, self.intercept_at(x), Kind::slope))
    }

    /// F(x), without standardization.
    fn objective(&self, x: &Vector) -> f64 {
        self.data_term(x) + self.case.alpha * self.case.penalty.value(&self.case.lift(x).to_vec()).unwrap()
    }

    /// Checks the optimality conditions of Σ levels·|x|, relative to the gradient at zero.
    #[track_caller]
    fn assert_lasso(&self, x: &Vector, level: impl Fn(usize) -> f64, tolerance: f64) {
        let gradient = self.gradient(x);
        let excess = |k: usize| match x[k] {
            0.0 if self.case.nonnegative => (-gradient[k] - level(k)).max(0.0),
            0.0 => (gradient[k].abs() - level(k)).max(0.0),
            _ => gradient[k] + level(k) * x[k].signum(),
        };
        let scale = max_abs(&self.gradient(&Vector::zeros(x.len())));
        assert_at_most(max_abs(&Vector::from_shape_fn(x.len(), excess)), tolerance * scale, 0.0);
    }
}

/// The squared loss, as a user would write it.
struct OwnSquares;

impl Loss for OwnSquares {
    fn value(&self, eta: f64, y: f64) -> f64 {
        0.5 * (eta - y).powi(2)
    }

    fn slope(&self, eta: f64, y: f64) -> f64 {
        eta - y
    }

    fn curvature(&self, _: f64, _: f64) -> f64 {
        1.0
    }
}

/// `Auto` on every form, and every other solver on a dense matrix.
fn main_routes() -> Vec<Route> {
    [routes(&SOLVERS, &[Form::Dense]), routes(&[SolverKind::Auto], &MAPS[1..])].concat()
}
