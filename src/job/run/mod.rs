//! Runs a job: settles its data and its defaults, solves, and makes the outcome.

mod checkpoint;
mod observers;
mod param;
mod path;
mod problem;
mod separate;
mod solve;

use std::time::Duration;

pub(super) use checkpoint::CheckpointFile;
pub(super) use path::Validated;

use super::defaults::Defaults;
use super::outcome::{self, Outcome, SolvedPath};
use super::penalty::Terms;
use super::sample::Sample;
use super::session::Session;
use super::table::{self, Encoding};
use super::{Data, Hooks, Job, LossSetting, Operator, Signal, Sizes, Values, bounds, check, memory};
use crate::Solution;
use crate::error::Result;
use crate::observer::Record;
use crate::solver::{Bound, SolverConfig, Status};

/// A job with all that its data decide, but for A and y themselves.
pub(super) struct Plan<'a> {
    pub job: &'a Job,
    pub session: &'a Session<'a>,
    pub defaults: Defaults,
    pub sample: Sample,
    pub encoding: Option<Encoding>,
    pub loss: LossSetting,
    pub signal: Signal,
    pub terms: Terms<'a>,
    /// The lower ones and the upper.
    pub bounds: [Vec<f64>; 2],
    /// The rows that are fitted, on all ranks.
    pub rows: usize,
}

/// What the solvers found, whatever the type of x.
pub(super) struct Solved {
    /// Unless x is a real vector, its coefficients are the norms of the rows of `values`.
    pub solution: Solution,
    pub values: Option<Values>,
    pub separate: Vec<Solution>,
    pub status: Status,
    pub time: Duration,
    /// Only if every coefficient is zero.
    pub alpha_max: Option<f64>,
    /// In the analysis form, the terms that are not zero.
    pub jumps: Option<usize>,
    pub bound: Option<Bound>,
    pub path: Option<SolvedPath>,
    pub validated: Option<Validated>,
    /// For a report.
    pub history: Vec<Record>,
}

pub(super) fn fit(job: &Job, mut data: Data, hooks: &Hooks) -> Result<Outcome> {
    let session = &Session::start(hooks, &data.ranks.clone().unwrap_or_default(), job.timeout);
    let names = session.names;
    check::settings(job, data.outline(), names)?;
    let mut defaults = Defaults::of(job, data.outline());
    let solver = SolverConfig { tolerance: defaults.tolerance, ..job.solver.clone() };
    let job = &Job { joint: job.joint || data.has_channels(), solver, ..job.clone() };

    let y = data.y.take();
    let mut sample = Sample::new(job, &data, y, session)?;
    let layout = sample.y.layout;
    check::layout(job, &data, layout, names)?;
    if layout.columns > 1 && !job.is_joint() {
        // A batch has one penalty, and the first of the exponents is the safest.
        defaults.exponents.truncate(1);
    }
    let encode = |table| Encoding::new(table, &sample, defaults.predicts, session);
    let encoding = data.operator.table().map(encode).transpose()?;
    let sizes = Sizes::new(job, &data, sample.given, encoding.as_ref(), names)?;
    let signal = Signal::new(job, &data, sizes.coefficients.count, &defaults, session)?;
    let acts_on_x = !job.differences && data.analysis.is_none();
    let terms = Terms::new(job, &sizes, encoding.as_ref().filter(|_| acts_on_x), &defaults, names)?
        .with_default_weights(signal.level_weights(job, &defaults));
    let bounds = bounds::of_coefficients(job, &sizes.bounds, encoding.as_ref(), names)?;
    let start = data.start.take().map(|start| signal.coefficients(sizes.fit_start(start, layout, names)?));
    if let Some(encoding) = encoding.as_ref().filter(|_| job.save_model) {
        outcome::check_names(&encoding.variables, names)?;
    }

    data.operator = match (data.operator, &encoding, &sample.kept) {
        (Operator::Table(table) | Operator::Named(table), Some(encoding), _) => {
            table::into_matrix(table, encoding, &Vec::from_iter(sample.given_rows()))?
        }
        (operator, _, Some(rows)) => operator.on_rows(rows)?,
        (operator, _, None) => operator,
    };
    let (rows, columns) = (sample.y.rows(), sizes.coefficients.count);
    let needed = memory::numbers(job, &defaults, &data, &sample.y, columns);
    session.check_memory(needed, || format!("this run on {rows} rows and {columns} columns"))?;

    let loss = LossSetting::new(job, &sample, &session.ranks)?;
    let y = match job.report || job.is_joint() || defaults.predicts || defaults.validates() {
        true => sample.y.clone(),
        false => Values { reals: std::mem::take(&mut sample.y.reals), layout },
    };
    let rows = session.ranks.sum(rows as f64) as usize;
    let plan = Plan { job, session, defaults, sample, encoding, loss, signal, terms, bounds, rows };
    let a = data.operator.into_map(&plan.signal).map_err(|error| names.in_data(error))?;
    let start = start.transpose()?.map(|start| start.reals);
    let solved = problem::solve(&plan, a.clone(), y, data.analysis, start)?;
    Outcome::new(plan, &a, solved)
}
