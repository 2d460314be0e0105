//! The serialized form of an outcome. Scripts depend on these keys.

use serde::{Serialize, Serializer};

use super::{Effect, HeldOut, Outcome, SolvedPath};
use crate::Solution;
use crate::job::Named;
use crate::solver::Bound;

const LARGEST: usize = 10;

#[derive(Serialize)]
struct Object<'a> {
    #[serde(flatten)]
    figures: Figures,
    solve_seconds: f64,
    solver: &'a str,
    rows: usize,
    columns: usize,
    largest: Vec<Coefficient<'a>>,
    suggested_alpha: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    ridge: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    jumps: Option<usize>,
    #[serde(flatten)]
    bound: Option<Bound>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    held_out: &'a [HeldOut],
    #[serde(skip_serializing_if = "Option::is_none")]
    effects: Option<&'a [Effect]>,
    #[serde(flatten)]
    path: Option<Path>,
    #[serde(flatten)]
    wide: Option<Wide<'a>>,
    #[serde(flatten)]
    loss: Option<Loss<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mpi: Option<Mpi>,
}

/// What several ranks have sent.
#[derive(Serialize)]
struct Mpi {
    ranks: usize,
    exchanges: u64,
    bytes: u64,
}

/// The keys that a loss other than the squared one adds.
#[derive(Serialize)]
struct Loss<'a> {
    loss: &'a str,
    deviance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    classes: Option<&'a [String]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    huber_threshold: Option<f64>,
}

/// The keys that complex data, or data of several columns, add.
#[derive(Serialize)]
struct Wide<'a> {
    complex: bool,
    data_columns: usize,
    intercepts: &'a [f64],
    #[serde(skip_serializing_if = "Vec::is_empty")]
    problems: Vec<Figures>,
}

#[derive(Serialize)]
struct Figures {
    status: &'static str,
    alpha: f64,
    objective: f64,
    misfit: Option<f64>,
    nonzeros: usize,
    intercept: f64,
    iterations: u64,
    stationarity: f64,
}

#[derive(Serialize)]
struct Coefficient<'a> {
    column: usize,
    name: Option<&'a str>,
    value: f64,
}

impl Figures {
    fn of(solution: &Solution) -> Self {
        Self {
            status: solution.status().name(),
            alpha: solution.alpha(),
            objective: solution.objective(),
            misfit: solution.misfit(),
            nonzeros: solution.nonzeros(),
            intercept: solution.intercept(),
            iterations: solution.iterations(),
            stationarity: solution.stationarity(),
        }
    }
}

/// The keys that a path adds.
#[derive(Serialize)]
struct Path {
    select: &'static str,
    selected: Option<usize>,
    path: Vec<Point>,
    #[serde(skip_serializing_if = "Option::is_none")]
    p: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    p_list: Option<Vec<Exponent>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    noise_norm: Option<f64>,
}

#[derive(Serialize)]
struct Exponent {
    p: f64,
    score: f64,
}

#[derive(Serialize)]
struct Point {
    #[serde(flatten)]
    figures: Figures,
    score: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    standard_error: Option<f64>,
}

impl Path {
    fn of(path: &SolvedPath) -> Self {
        let point = |(k, solution)| Point {
            figures: Figures::of(solution),
            score: path.score(k),
            standard_error: path.standard_error(k),
        };
        let exponents = path.exponent_scores.iter().map(|&(p, score)| Exponent { p, score });
        Self {
            select: path.rule.name(),
            selected: path.selection.as_ref().map(|selection| selection.index()),
            path: path.points.iter().enumerate().map(point).collect(),
            p: path.exponent,
            noise_norm: path.noise_norm,
            p_list: path.exponent.map(|_| exponents.collect()),
        }
    }
}

impl Serialize for Outcome {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let x = self.coefficients();
        let coefficient = |k: usize| Coefficient {
            column: k + 1,
            name: self.names.as_ref().map(|names| names[k].as_str()),
            value: x[k],
        };
        let object = Object {
            figures: Figures { status: self.status.name(), ..Figures::of(&self.solution) },
            solve_seconds: self.time.as_secs_f64(),
            solver: self.setting.solver.name(),
            rows: self.rows,
            columns: x.len(),
            largest: self.largest(LARGEST).into_iter().map(coefficient).collect(),
            suggested_alpha: self.suggested_alpha,
            ridge: self.setting.ridge,
            jumps: self.jumps,
            bound: self.bound,
            held_out: &self.held_out,
            effects: self.setting.predicts.then_some(&self.effects),
            mpi: self.traffic.map(|(ranks, sent)| Mpi {
                ranks,
                exchanges: sent.exchanges,
                bytes: sent.bytes,
            }),
            path: self.path.as_ref().map(Path::of),
            wide: self.values.as_ref().map(|values| Wide {
                complex: values.layout.is_complex,
                data_columns: values.layout.columns,
                intercepts: self.solution.intercepts(),
                problems: self.separate.iter().map(Figures::of).collect(),
            }),
            loss: (!self.loss.is_squared()).then(|| Loss {
                loss: self.loss.name.name(),
                deviance: self.solution.misfit().map(|root| root * root),
                classes: self.loss.kind.labels(),
                huber_threshold: self.loss.huber_threshold,
            }),
        };
        object.serialize(serializer)
    }
}
