//! `--json`. Scripts depend on these keys.

mod path;

use anyhow::Result;
use flexsparse::Solution;
use serde::Serialize;

use crate::run::Answer;
use crate::terminal::is_unprintable;
use path::Path;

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

impl Mpi {
    fn so_far() -> Option<Self> {
        let world = crate::ranks::world();
        let sent = world.traffic();
        (world.size() > 1).then_some(Self {
            ranks: world.size(),
            exchanges: sent.exchanges,
            bytes: sent.bytes,
        })
    }
}

/// The keys that a loss other than the squared one adds.
#[derive(Serialize)]
struct Loss<'a> {
    loss: &'a str,
    deviance: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    classes: Option<&'a [String; 2]>,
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

/// One line.
pub fn object(answer: &Answer) -> Result<String> {
    let x = answer.coefficients();
    let coefficient = |k: usize| Coefficient {
        column: k + 1,
        name: answer.columns.names.as_ref().map(|names| names[k].as_str()),
        value: x[k],
    };
    line(&Object {
        figures: Figures { status: answer.status.name(), ..Figures::of(&answer.solution) },
        solve_seconds: answer.time.as_secs_f64(),
        solver: &answer.setting.solver,
        rows: answer.rows,
        columns: x.len(),
        largest: answer.largest(LARGEST).into_iter().map(coefficient).collect(),
        suggested_alpha: answer.suggested_alpha,
        mpi: Mpi::so_far(),
        path: answer.path.as_ref().map(Path::of),
        wide: answer.values.as_ref().map(|values| Wide {
            complex: values.layout.is_complex,
            data_columns: values.layout.columns,
            intercepts: answer.solution.intercepts(),
            problems: answer.separate.iter().map(Figures::of).collect(),
        }),
        loss: (!answer.loss.is_squared()).then(|| Loss {
            loss: &answer.setting.loss,
            deviance: answer.solution.misfit().map(|root| root * root),
            classes: answer.loss.classes(),
            huber_threshold: answer.loss.huber_threshold,
        }),
    })
}

pub fn line(object: &impl Serialize) -> Result<String> {
    let text = serde_json::to_string(object)?;
    // JSON lets the control characters above U+001F stand, but a terminal would obey them.
    let escaped =
        |c: char| if is_unprintable(c) { format!("\\u{:04x}", u32::from(c)) } else { c.to_string() };
    Ok(text.chars().map(escaped).collect::<String>() + "\n")
}
