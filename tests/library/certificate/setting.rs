//! One description of a problem, from which both the library's form and the plain one are built.

use std::sync::Arc;

use flexsparse::Error;
use flexsparse::loss::{Huber, Logistic, Poisson};
use flexsparse::operator::LinearMap;

use super::reference::{Plain, Shape, Term};
use crate::losses::Kind;
use crate::support::*;

pub type Map = Arc<dyn LinearMap + Send + Sync>;

/// What makes the scales awkward.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scales {
    Even,
    /// The columns share this mean.
    Mean(f64),
    /// So many rows have this weight.
    HeavyRows(usize, f64),
    /// The lengths of the columns lie within this factor of 1.
    Lengths(f64),
    /// y lies this far from zero. Only for the losses that have no link.
    Level(f64),
}

#[derive(Clone, Debug)]
pub struct Setting {
    pub seed: u64,
    pub size: (usize, usize),
    pub scales: Scales,
    pub kind: Kind,
    pub shape: Shape,
    pub alpha: f64,
    pub form: Form,
    /// The entries in each group.
    pub group: usize,
    /// The form of Λ, which takes differences.
    pub analysis: Option<Form>,
    pub weights: bool,
    pub offset: bool,
    pub intercept: bool,
    pub standardize: bool,
    pub nonnegative: bool,
    /// Whether the first term is unpenalized.
    pub free_term: bool,
}

/// The numbers of a setting.
pub struct Sample {
    pub setting: Setting,
    pub a: Matrix,
    pub y: Vector,
    pub truth: Vector,
    weights: Option<Vector>,
    offset: Option<Vector>,
}

macro_rules! with_options {
    ($sample:expr, $data:expr) => {{
        let mut data = $data?;
        if $sample.setting.intercept {
            data = data.with_intercept()?;
        }
        if $sample.setting.standardize {
            data = data.with_standardization()?;
        }
        if let Some(weights) = $sample.weights.clone() {
            data = data.with_sample_weights(weights)?;
        }
        if let Some(offset) = $sample.offset.clone() {
            data = data.with_offset(offset)?;
        }
        $sample.case().regularize(data)
    }};
}

impl Setting {
    /// A dense lasso of 100 × 10.
    pub fn lasso(seed: u64, scales: Scales) -> Self {
        Self {
            seed,
            size: (100, 10),
            scales,
            kind: Kind::Squared,
            shape: Shape::Power(1.0),
            alpha: 1.0,
            form: Form::Dense,
            group: 1,
            analysis: None,
            weights: false,
            offset: false,
            intercept: false,
            standardize: false,
            nonnegative: false,
            free_term: false,
        }
    }

    /// Three true columns, which fit any heavy row exactly unless it is one of two classes.
    pub fn sample(&self) -> Sample {
        let (rows, columns) = self.size;
        let mut random = Random::new(self.seed);
        let mut a = random.matrix(rows, columns) * (rows as f64).sqrt();
        if self.form == Form::Sparse {
            a.mapv_inplace(|entry| if random.uniform(0.0, 4.0) < 1.0 { 0.0 } else { entry });
        }
        let has_link = matches!(self.kind, Kind::Logistic | Kind::Poisson);
        let mut truth = Vector::zeros(columns);
        // Under a link the coefficients sum to zero, so that a common mean leaves η in its range.
        let first = if has_link { array![0.6, -0.9, 0.3] } else { array![1.0, -1.0, 0.5] };
        truth.slice_mut(s![..3]).assign(&if self.nonnegative && !has_link { first.abs() } else { first });
        let mut weights = self.weights.then(|| Vector::from_shape_fn(rows, |i| ((i * i + i / 3) % 4) as f64));
        let offset = self.offset.then(|| 0.3 * random.vector(rows));
        let mut level = 0.0;
        match self.scales {
            Scales::Even | Scales::HeavyRows(..) => {}
            Scales::Mean(mean) => a += mean,
            Scales::Level(far) => level = if has_link { 0.0 } else { far },
            Scales::Lengths(most) => {
                let lengths = Vector::from_shape_simple_fn(columns, || random.log_uniform(1.0 / most, most));
                (a, truth) = (a * &lengths, truth / &lengths);
            }
        }
        let eta = a.dot(&truth) + level + offset.clone().unwrap_or_else(|| Vector::zeros(rows));
        let mut y = eta.mapv(|eta| observed(self.kind, eta, &mut random));
        if let Scales::HeavyRows(count, weight) = self.scales {
            weights.get_or_insert_with(|| Vector::ones(rows)).slice_mut(s![..count]).fill(weight);
            for i in (0..count).filter(|_| self.kind != Kind::Logistic) {
                y[i] = if has_link { eta[i].exp() } else { eta[i] };
            }
        }
        Sample { setting: self.clone(), a, y, truth, weights, offset }
    }
}

/// A noisy y for this η.
pub fn observed(kind: Kind, eta: f64, random: &mut Random) -> f64 {
    match kind {
        Kind::Squared => eta + 0.1 * random.vector(1)[0],
        Kind::Huber(_) => eta + 0.1 * random.uniform(-1.5, 1.5).tan(),
        Kind::Logistic => f64::from(random.uniform(0.0, 1.0) * (1.0 + (-eta).exp()) < 1.0),
        Kind::Poisson => {
            let arrivals =
                std::iter::successors(Some(0.0), |time| Some(time - random.uniform(0.0, 1.0).ln()));
            arrivals.skip(1).take_while(|&time| time < eta.exp()).count() as f64
        }
    }
}

impl Sample {
    fn lambda(&self) -> Matrix {
        let columns = self.a.ncols();
        if self.setting.analysis.is_some() { differences(columns) } else { Matrix::eye(columns) }
    }

    fn term_weights(&self) -> Vec<f64> {
        let count = self.lambda().nrows().div_ceil(self.setting.group);
        (0..count).map(|index| f64::from(index > 0 || !self.setting.free_term)).collect()
    }

    pub fn case(&self) -> Case {
        let Setting { shape, group, alpha, nonnegative, .. } = self.setting;
        let mut penalty = match shape {
            Shape::Power(p) => Penalty::new(power(p)),
            Shape::Mcp(end) => Penalty::new(Mcp::new(end, 1.0).unwrap()),
        };
        if group > 1 {
            penalty = penalty.with_groups(Groups::from_labels((0..self.lambda().nrows()).map(|k| k / group)));
        }
        if self.setting.free_term {
            penalty = penalty.with_weights(self.term_weights()).unwrap();
        }
        let analysis = self.setting.analysis.map(|form| (self.lambda(), form));
        Case { analysis, nonnegative, ..Case::new((self.a.clone(), self.y.clone()), penalty, alpha) }
    }

    fn map(&self) -> Map {
        match self.setting.form {
            Form::Sparse => Arc::new(sparse(&self.a)),
            Form::Free => Arc::new(Free(self.a.clone())),
            _ => Arc::new(self.a.clone()),
        }
    }

    pub fn squares(&self) -> Result<Regularized<LeastSquares<Map>>, Error> {
        with_options!(self, LeastSquares::new(self.map(), self.y.clone()))
    }

    pub fn regression(&self) -> Result<Regularized<Regression<Map>>, Error> {
        let (map, y) = (self.map(), self.y.clone());
        with_options!(
            self,
            match self.setting.kind {
                Kind::Huber(delta) => Regression::new(map, y, Huber::new(delta)?),
                Kind::Poisson => Regression::new(map, y, Poisson),
                _ => Regression::new(map, y, Logistic),
            }
        )
    }

    pub fn run(&self, run: Run) -> Result<Solution, ArgminError> {
        let outcome = match self.setting.kind {
            Kind::Squared => self.squares()?.run(run),
            _ => self.regression()?.run(run),
        };
        Ok(outcome?.solution)
    }

    pub fn plain(&self) -> Plain {
        let Setting { kind, shape, alpha, group, intercept, standardize, nonnegative, .. } = self.setting;
        let (rows, columns) = self.a.dim();
        let weights = self.weights.clone().unwrap_or_else(|| Vector::ones(rows));
        let mean = |values: Vector| values.dot(&weights) / weights.sum();
        let spread = |k: usize| {
            let column = self.a.column(k).to_owned();
            let centred = if intercept { &column - mean(column.clone()) } else { column };
            mean(centred.pow2()).sqrt()
        };
        let lambda =
            self.lambda() * Vector::from_shape_fn(columns, |k| if standardize { spread(k) } else { 1.0 });
        let widened = |matrix: Matrix, entry: f64| {
            let shape = (matrix.nrows(), columns + usize::from(intercept));
            Matrix::from_shape_fn(shape, |at| matrix.get(at).copied().unwrap_or(entry))
        };
        let lambda = widened(lambda, 0.0);
        let terms = lambda.axis_chunks_iter(Axis(0), group).zip(self.term_weights());
        Plain {
            a: widened(self.a.clone(), 1.0),
            y: self.y.clone(),
            offset: self.offset.clone().unwrap_or_else(|| Vector::zeros(rows)),
            terms: terms
                .map(|(rows, weight)| Term { rows: rows.to_owned(), level: alpha * weight, shape })
                .collect(),
            bounded: if nonnegative { columns } else { 0 },
            weights,
            kind,
        }
    }

    /// The coefficients of a solution, with any intercept last.
    pub fn unknowns(&self, solution: &Solution) -> Vector {
        solution
            .coefficients()
            .iter()
            .copied()
            .chain(self.setting.intercept.then(|| solution.intercept()))
            .collect()
    }

    /// How far a solution is shown to lie above a minimizer beyond rounding, relative to F above its floor.
    /// For a nonconvex penalty that is a minimizer of its tangent problem.
    pub fn error(&self, solution: &Solution) -> f64 {
        let (plain, x) = (self.plain(), self.unknowns(solution));
        let tangent = plain.tangent(&x);
        (tangent.height(&x) - tangent.least_height(&x) - plain.rounding(&x)) / plain.height(&x)
    }
}
