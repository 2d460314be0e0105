//! Applying a saved model to new rows, and scoring it on those that have a target.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::score::{Scored, ScoredRows, likeliest};
use super::session::Session;
use super::table::{Gaps, levels_of, place};
use super::wording::{counted, excerpt, listing};
use super::{Data, Hooks, Layout, Note, Operator, Score, Size, Table, Values, loss};
use crate::distributed::Ranks;
use crate::error::{Error, Result};
use crate::fitted::{self, FittedLoss, FittedModel, FittedModels, Variable};
use crate::operator::AsView;

/// How to predict. Each field is the flag of that name of `flexsparse predict`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Predict {
    /// The column of the table that holds the new rows' offsets.
    pub offset: Option<String>,
    /// Predicts NaN for a row that lacks a cell which the model needs, in place of filling it in.
    pub skip_missing: bool,
}

/// A prediction for every row.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Predictions {
    /// A column for each response: the fit, the probability of the second class, the expected count or the
    /// logarithm of the relative hazard. A multinomial model has the probability of each class.
    pub values: Values,
    /// The names of the responses, if the model knows them.
    pub targets: Vec<String>,
    /// What they are.
    pub loss: FittedLoss,
    /// For each target that the table has a column of, its name and how well it was predicted.
    pub scores: Vec<(String, Score)>,
    /// What the user should hear of.
    pub notes: Vec<Note>,
}

impl Predictions {
    /// For a model of classes, the likeliest of each row that has a prediction.
    pub fn classes(&self) -> Option<Vec<Option<&str>>> {
        let labels = self.loss.labels()?;
        let class = |chances: &[f64]| {
            if let [chance] = *chances { usize::from(chance > 0.5) } else { likeliest(chances) }
        };
        let label = |chances: &[f64]| (!chances[0].is_nan()).then(|| labels[class(chances)].as_str());
        Some(self.values.reals.chunks_exact(self.loss.width()).map(label).collect())
    }
}

impl Predict {
    /// The data are a table, whose columns are matched by name, or a matrix with the columns that were fitted.
    pub fn run(&self, models: &FittedModels, data: Data) -> Result<Predictions> {
        self.run_with(models, data, &Hooks::new())
    }

    /// The same, with these hooks for notes and names.
    pub fn run_with(&self, models: &FittedModels, data: Data, hooks: &Hooks) -> Result<Predictions> {
        let session = &Session::start(hooks, &Ranks::default(), None);
        let (names, loss) = (session.names, models.first().loss());
        let rows = data.operator.shape().map_or(0, |(rows, _)| rows);
        if let Some(offset) = &data.offset {
            Size::of_data(rows).check(&names.input("offset"), offset.len())?;
        }
        if models.first().has_offset() && self.offset.is_none() && data.offset.is_none() {
            return Err(
                names.bad_input("the model was fitted with an offset; give the new rows' with `offset`")
            );
        }

        let (etas, table) = match data.operator {
            Operator::Table(table) | Operator::Named(table) => {
                (self.by_name(models, &table, data.offset, session), Some(table))
            }
            matrix => {
                let a = matrix.into_real_matrix("operator")?;
                let eta = |model: &FittedModel| model.etas_in_order(a.as_view(), data.offset.as_deref());
                (models.each().iter().map(eta).collect(), None)
            }
        };
        let etas = etas.map_err(|error| names.in_data(error))?;
        let columns = etas.len();
        let etas: Vec<f64> =
            (0..rows).flat_map(|row| etas.iter().map(move |eta: &Vec<f64>| eta[row])).collect();
        let reals: Vec<f64> = etas.chunks_exact(columns).flat_map(|row| loss.means(row)).collect();
        let is_beyond = |at: usize| reals[at].is_infinite() || etas[at].is_infinite();
        if let Some(at) = (0..reals.len()).find(|&at| is_beyond(at)) {
            let place = place(table.as_ref().map_or(&[], Table::lines), at / columns);
            return Err(Error::numerical(names.of_data(format!("{place}: the prediction is not finite"))));
        }
        let responses = || models.each().iter().enumerate().step_by(loss.width());
        let score = |(first, model): (usize, &FittedModel)| {
            let own = etas.chunks_exact(columns).map(|row| &row[first..][..loss.width()]);
            score(model, own.collect(), table.as_ref()?, session)
        };
        Ok(Predictions {
            scores: responses().filter_map(score).collect(),
            values: Values { reals, layout: Layout { columns, is_complex: false } },
            targets: responses().filter_map(|(_, model)| model.target()).map(str::to_owned).collect(),
            loss: loss.clone(),
            notes: session.notes.take(),
        })
    }

    /// Each response's η, with NaN for the rows that are skipped.
    fn by_name(
        &self,
        models: &FittedModels,
        table: &Table,
        offset: Option<Vec<f64>>,
        session: &Session,
    ) -> Result<Vec<Vec<f64>>> {
        let variables = models.first().terms().map(|(variable, _)| variable);
        let needed: Vec<&Variable> =
            variables.zip(models.needs()).filter_map(|(it, is_needed)| is_needed.then_some(it)).collect();
        let columns =
            needed.iter().map(|variable| table.find(variable.name())).collect::<Result<Vec<_>>>()?;
        let offset_column = self.offset.as_deref().map(|name| table.find(name)).transpose()?;
        if let Some(column) = offset_column.filter(|&column| table.levels(column).is_some()) {
            return Err(Error::invalid(format!("{} is a category, and no offset", table.title(column))));
        }
        let offset = offset_column.map(|column| table.column(column).to_vec()).or(offset);

        let used: Vec<usize> = columns.iter().copied().chain(offset_column).collect();
        let gaps = Gaps::find(table, &used, &|_| true, &session.ranks)?;
        let is_kept =
            |&row: &usize| !self.skip_missing || gaps.as_ref().is_none_or(|gaps| gaps.is_complete[row]);
        let rows: Vec<usize> = (0..table.shape().0).filter(is_kept).collect();
        let cells: Vec<Cells> = columns.iter().map(|&column| Cells::of(table, column, &rows)).collect();
        let mut named: Vec<_> =
            needed.iter().zip(&cells).map(|(it, cells)| (it.name(), cells.values())).collect();
        // A model of zeros needs no column, but counts the rows in one.
        let blank = vec![0.0; rows.len()];
        named.push(("", fitted::Values::Numbers(&blank)));

        let offset: Option<Vec<f64>> = offset.map(|offset| rows.iter().map(|&row| offset[row]).collect());
        let placed = |error: Error| match error.argument() {
            Some(bad @ crate::BadArgument { position: Some(row), .. }) => {
                let is_missing = gaps.as_ref().is_some_and(|gaps| !gaps.is_complete[rows[*row]]);
                let hint =
                    session.names.say(if is_missing { "; fill it in, or give `skip_missing`" } else { "" });
                let (place, name) = (place(table.lines(), rows[*row]), excerpt(&bad.name));
                Error::invalid(format!("{place}: the cell in column {name} {}{hint}", bad.complaint))
            }
            _ => error,
        };
        let mut etas = Vec::new();
        for model in models.each() {
            let kept = model.etas_by_name(&named, offset.as_deref()).map_err(placed)?;
            let mut eta = vec![f64::NAN; table.shape().0];
            for (&row, value) in rows.iter().zip(kept) {
                // Infinities that cancel must not pass for a skipped row.
                eta[row] = if value.is_nan() { f64::INFINITY } else { value };
            }
            etas.push(eta);
        }

        if let Some(gaps) = &gaps {
            session.tell_of_data(match self.skip_missing {
                true => format!("left out {}, for missing cells: {}", gaps.extent(), gaps.causes),
                false => format!("filled in the missing cells of {}: {}", gaps.extent(), gaps.causes),
            });
        }
        needed.iter().zip(&cells).for_each(|(variable, cells)| cells.note_new_levels(variable, session));
        Ok(etas)
    }
}

/// Those of one column, in the rows that are predicted.
enum Cells<'a> {
    Numbers(Vec<f64>),
    Labels(Vec<&'a str>),
}

impl<'a> Cells<'a> {
    fn of(table: &'a Table, column: usize, rows: &[usize]) -> Self {
        match table.labels(column) {
            Some(labels) => Self::Labels(rows.iter().map(|&row| labels[row]).collect()),
            None => Self::Numbers(rows.iter().map(|&row| table.column(column)[row]).collect()),
        }
    }

    fn values(&self) -> fitted::Values<'_> {
        match self {
            Self::Numbers(numbers) => fitted::Values::Numbers(numbers),
            Self::Labels(labels) => fitted::Values::Labels(labels),
        }
    }

    fn note_new_levels(&self, variable: &Variable, session: &Session) {
        let (Self::Labels(labels), Some(levels)) = (self, variable.levels()) else { return };
        let known: HashSet<&str> = levels.iter().map(String::as_str).chain([""]).collect();
        let new: Vec<&str> = labels.iter().copied().filter(|label| !known.contains(label)).collect();
        if !new.is_empty() {
            session.tell_of_data(format!(
                "in {}, column {} has a level that the model has not seen, which gets the average effect: {}",
                counted(new.len(), "row"),
                excerpt(variable.name()),
                listing(&levels_of(&new))
            ));
        }
    }
}

/// `None` unless the table has the model's target. One that cannot be scored must not cost the predictions.
fn score(
    model: &FittedModel,
    etas: Vec<&[f64]>,
    table: &Table,
    session: &Session,
) -> Option<(String, Score)> {
    let (target, loss) = (model.target()?, model.loss());
    let read = |name: &str, loss: &FittedLoss| {
        let column = table.find(name).ok()?;
        let values = observed(loss, table, column).inspect_err(|&row| {
            let (place, title) = (place(table.lines(), row), table.title(column));
            session.tell_of_data(format!(
                "gave no score, since on {place} {title} holds what the model cannot predict"
            ));
        });
        values.ok()
    };
    let y = read(target, loss)?;
    let events = match loss.event() {
        // These are read as two classes, which cannot be shares.
        Some(event) => read(event, &FittedLoss::Multinomial { classes: vec!["0".into(), "1".into()] })?,
        None => vec![0.0; y.len()],
    };
    let rows = y.into_iter().zip(events).zip(etas).filter(|((_, event), _)| !event.is_nan());
    let scored = rows.map(|((y, event), etas)| Scored { y, is_event: event == 1.0, etas, weight: 1.0 });
    Some((target.to_owned(), loss::score(loss, ScoredRows::new(scored.collect())?)?))
}

/// y as the loss takes it, or the first row in which it is something else.
fn observed(loss: &FittedLoss, table: &Table, column: usize) -> std::result::Result<Vec<f64>, usize> {
    let (cells, levels) = (table.column(column), table.levels(column));
    let numbers =
        Vec::from_iter(loss.labels().unwrap_or_default().iter().map(|label| label.parse::<f64>().ok()));
    let takes_shares = loss.classes().is_some() && numbers == [Some(0.0), Some(1.0)];
    let value = |cell: f64| match (loss.labels(), levels) {
        _ if cell.is_nan() => Some(cell),
        (Some(classes), Some(levels)) => {
            classes.iter().position(|it| *it == levels[cell as usize]).map(|k| k as f64)
        }
        (Some(_), None) if takes_shares => (0.0..=1.0).contains(&cell).then_some(cell),
        (Some(_), None) => numbers.iter().position(|&label| label == Some(cell)).map(|k| k as f64),
        (None, Some(_)) => None,
        (None, None) => loss.takes(cell).then_some(cell),
    };
    cells.iter().enumerate().map(|(row, &cell)| value(cell).ok_or(row)).collect()
}
