//! What a job found.

mod effects;
mod held_out;
mod json;
mod path;
mod warnings;

use std::time::Duration;

pub use effects::Effect;
pub use held_out::HeldOut;
pub use path::SolvedPath;

use super::operator::AnyMap;
use super::run::{Plan, Solved};
use super::{Layout, LossSetting, Names, Note, Signal, Values};
use crate::Solution;
use crate::distributed::Traffic;
use crate::error::{Error, Result};
use crate::fitted::{FittedModel, FittedModels, Variable, check_variables};
use crate::observer::Record;
use crate::operator::AsView;
use crate::solver::{Bound, SolverKind, Status};

/// The result of a [`Job`](super::Job). It serializes to the object of the command's `--json`.
#[derive(Debug)]
#[non_exhaustive]
pub struct Outcome {
    /// That of the solution, unless the job was stopped after finding it.
    pub status: Status,
    /// Unless x is a real vector, its coefficients are the norms of the rows of [`values`](Self::values).
    pub solution: Solution,
    /// The coefficients, if they are complex or have several columns.
    pub values: Option<Values>,
    /// Where the penalty acts on Λx: the terms that are not zero, which under total variation are the jumps.
    pub jumps: Option<usize>,
    /// How far above the global minimum the solution can be, if the job has tried to prove it.
    pub bound: Option<Bound>,
    /// The figures of each column of y that was solved on its own, without its coefficients.
    pub separate: Vec<Solution>,
    /// The points that α was chosen among.
    pub path: Option<SolvedPath>,
    /// For each response of a fit that will predict, if it was cross-validated.
    pub held_out: Vec<HeldOut>,
    /// For a fit that will predict: what it uses, the strongest first.
    pub effects: Vec<Effect>,
    /// What was fitted, with the defaults filled in.
    pub setting: Setting,
    /// Likewise.
    pub loss: LossSetting,
    /// x as a signal or an image.
    pub signal: Signal,
    /// The rows that were fitted, on all ranks.
    pub rows: usize,
    /// The columns of the table. Empty if they have no names.
    pub variables: Vec<Variable>,
    /// A name for each coefficient, if there are variables.
    pub names: Option<Vec<String>>,
    /// If every coefficient is zero, an α that would change that.
    pub suggested_alpha: Option<f64>,
    /// What was decided on the way. The hooks have had them already.
    pub notes: Vec<Note>,
    /// Reasons to doubt the result.
    pub warnings: Vec<String>,
    /// If every coefficient is zero, a sentence on what to try.
    pub remark: Option<String>,
    /// From the data to the solution.
    pub time: Duration,
    /// With several ranks, their number and what they have sent.
    pub traffic: Option<(usize, Traffic)>,
    /// For a report: y on all ranks, with two classes as 0 and 1, and more as a column of those for each.
    pub y: Vec<f64>,
    /// For a report: the fit of each of those values.
    pub fitted: Vec<f64>,
    /// For a report: the weight of each row, if they have any.
    pub sample_weights: Vec<f64>,
    /// For a report: the iterations that found the solution.
    pub history: Vec<Record>,
}

/// What a job fitted, with its defaults filled in.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Setting {
    /// The solver.
    pub solver: SolverKind,
    /// The family and its parameters, such as "power, p = 0.5".
    pub penalty: String,
    /// The R of a ridge term, at the solution's α.
    pub ridge: Option<f64>,
    /// That of the weights of a wavelet's levels, unless it is 1.
    pub level_ratio: Option<f64>,
    /// Whether there is an intercept.
    pub has_intercept: bool,
    /// Whether the penalty saw standardized columns.
    pub is_standardized: bool,
    /// Whether there were categories, whose weights grew with their levels.
    pub weighs_levels: bool,
    /// Whether the fit was taken to be for predicting new rows.
    pub predicts: bool,
    /// The names of the columns of y, if it came from a table.
    pub targets: Vec<String>,
}

impl Outcome {
    pub(super) fn new(mut plan: Plan, a: &AnyMap, solved: Solved) -> Result<Self> {
        let Plan { job, session, .. } = plan;
        let ranks = &session.ranks;
        let traffic = (!ranks.is_alone()).then(|| (ranks.size(), ranks.traffic()));
        let (alpha, exponent) =
            (solved.solution.alpha(), solved.path.as_ref().and_then(|path| path.exponent));
        let weight =
            plan.sample.weights.as_ref().map_or(plan.rows as f64, |weights| ranks.sum(weights.iter().sum()));
        let setting = Setting {
            solver: job.solver.solver,
            penalty: plan.terms.describe(exponent.or(plan.defaults.exponent), alpha, weight),
            ridge: job.ridge.or(job.ridge_ratio.map(|ratio| ratio * alpha)),
            level_ratio: plan.defaults.level_ratio.filter(|&ratio| ratio != 1.0),
            has_intercept: plan.defaults.intercept,
            is_standardized: plan.defaults.standardize,
            weighs_levels: plan.terms.weighs_levels(),
            predicts: plan.defaults.predicts && !plan.sample.y.layout.is_complex,
            targets: job.target.clone(),
        };
        let y = plan.loss.targets(ranks.gather(&plan.sample.y.reals)?)?;
        let validated = solved.validated.as_ref().filter(|_| setting.predicts);
        let held_out = validated.map(|validated| held_out::scores(&plan, &y, validated)).transpose()?;
        let effects = match setting.predicts {
            true => effects::ranked(&plan, a.as_view(), &solved, weight),
            false => Vec::new(),
        };
        let fitted = ranks.gather(&if job.report { fitted(&plan, a, &solved)? } else { Vec::new() })?;
        let sample_weights =
            plan.sample.weights.as_deref().filter(|_| job.report).map(|own| ranks.gather(own)).transpose()?;
        let variables = plan.encoding.take().map(|encoding| encoding.variables);
        let mut outcome = Self {
            status: solved.status,
            solution: solved.solution,
            values: solved.values,
            jumps: solved.jumps,
            bound: solved.bound,
            separate: solved.separate,
            path: solved.path,
            held_out: held_out.unwrap_or_default(),
            effects,
            setting,
            loss: plan.loss,
            signal: plan.signal,
            rows: plan.rows,
            names: variables
                .as_ref()
                .map(|variables| variables.iter().flat_map(Variable::column_names).collect()),
            variables: variables.unwrap_or_default(),
            suggested_alpha: solved
                .alpha_max
                .map(|largest| 0.1 * largest.min(alpha))
                .filter(|alpha| alpha.is_normal()),
            notes: session.notes.take(),
            warnings: Vec::new(),
            remark: None,
            time: solved.time,
            traffic,
            y: if job.report { y } else { Vec::new() },
            fitted,
            sample_weights: sample_weights.unwrap_or_default(),
            history: solved.history,
        };
        let mut doubts = warnings::all(&outcome);
        if job.joint && !job.target.is_empty() {
            doubts.extend(warnings::of_unlike_responses(&plan.sample.y));
        }
        outcome.warnings = doubts.iter().map(|warning| session.names.say(warning)).collect();
        outcome.remark = warnings::all_zeros(&outcome).map(|remark| session.names.say(&remark));
        Ok(outcome)
    }

    /// One number for each coefficient: itself, its modulus, or the norm of its row.
    pub fn coefficients(&self) -> &[f64] {
        self.solution.coefficients().as_slice().unwrap_or_default()
    }

    /// What a row of x is.
    pub fn layout(&self) -> Layout {
        self.values.as_ref().map_or(Layout::PLAIN, |values| values.layout)
    }

    /// x itself, where the solver may have worked on its wavelet coefficients.
    pub fn x(&self) -> Result<Values> {
        self.signal.x(self.values.clone().unwrap_or_else(|| Values::plain(self.coefficients().to_vec())))
    }

    /// The positions of the largest nonzero coefficients, the largest first.
    pub fn largest(&self, count: usize) -> Vec<usize> {
        largest_positions(self.coefficients(), count)
    }

    /// The model of each response, to be saved or to [predict](super::Predict) with.
    pub fn models(&self) -> Result<FittedModels> {
        let x = self.x()?;
        if x.layout.is_complex {
            return Err(Error::invalid("x is complex, but a model predicts real numbers"));
        }
        let model = |response: usize| {
            // A stopped run has no intercept for the columns that it did not reach.
            let intercept = self.solution.intercepts().get(response).copied().unwrap_or_default();
            let model = match self.variables.is_empty() {
                true => FittedModel::unnamed(x.column(response), intercept),
                false => FittedModel::new(self.variables.clone(), x.column(response), intercept),
            };
            let model = model?.with_loss(self.loss.kind.clone()).with_offset(self.loss.has_offset);
            let target = self.setting.targets.get(response / self.loss.kind.width());
            Ok(target.into_iter().fold(model, FittedModel::with_target))
        };
        FittedModels::new((0..x.layout.columns).map(model).collect::<Result<Vec<_>>>()?)
    }
}

/// The prediction for each of the rank's own values of y.
fn fitted(
    Plan { sample, loss, .. }: &Plan,
    a: &AnyMap,
    Solved { values, solution, .. }: &Solved,
) -> Result<Vec<f64>> {
    let width = sample.y.layout.width();
    let x = values
        .as_ref()
        .map_or(solution.coefficients().as_slice().unwrap_or_default(), |values| &values.reals);
    let mut etas = a.as_view().apply_to_rows(x, width)?;
    for (at, eta) in etas.iter_mut().enumerate() {
        let offset = sample.offset.as_ref().map_or(0.0, |offset| offset[at / width]);
        *eta = *eta + solution.intercepts().get(at % width).unwrap_or(&0.0) + offset;
    }
    Ok(etas.chunks_exact(width).flat_map(|row| loss.kind.means(row)).collect())
}

/// Names that no model can have are better found before the solving than after.
pub(super) fn check_names(variables: &[Variable], names: &Names) -> Result<()> {
    check_variables(variables).map_err(|error| match error.argument() {
        Some(column) => Error::invalid(
            names.say("`save_model` needs a name of its own for each column, but one ") + &column.complaint,
        ),
        None => error,
    })
}

/// The positions of the nonzero values of largest magnitude, the largest first.
pub fn largest_positions(values: &[f64], count: usize) -> Vec<usize> {
    let order = |&j: &usize, &k: &usize| values[k].abs().total_cmp(&values[j].abs()).then(j.cmp(&k));
    let mut positions: Vec<usize> = (0..values.len()).filter(|&k| values[k] != 0.0).collect();
    if positions.len() > count {
        positions.select_nth_unstable_by(count, order);
        positions.truncate(count);
    }
    positions.sort_unstable_by(order);
    positions
}
