//! The rows that are fitted: their y, weights and offsets, and where each came from.

use super::loss::Response;
use super::session::Session;
use super::table::{self, classes, place};
use super::wording::{counted, excerpt};
use super::{Data, Job, Layout, Size, Table, Target, Values};
use crate::error::{Error, Result, check_finite};
use crate::loss::Multinomial;

pub(super) struct Sample {
    /// Under the multinomial loss it has a column for each class, which is 1 in that class's rows.
    pub y: Values,
    /// The labels of those columns, or else the words for which y holds 0 and 1.
    pub classes: Option<Vec<String>>,
    pub events: Option<Vec<bool>>,
    pub weights: Option<Vec<f64>>,
    pub offset: Option<Vec<f64>>,
    /// The columns of a table that these came from.
    pub columns: Vec<usize>,
    /// The rows that were given, and those of them that are fitted, unless all are.
    pub given: usize,
    pub kept: Option<Vec<usize>>,
    lines: Vec<usize>,
}

impl Sample {
    /// `y` is that of the data.
    pub fn new(job: &Job, data: &Data, y: Option<Target>, session: &Session) -> Result<Self> {
        let table = data.operator.table();
        let find = |names: &[String]| -> Result<Vec<usize>> {
            let Some(table) = table else { return Ok(Vec::new()) };
            names.iter().map(|name| table.find(name).map_err(|error| session.names.in_data(error))).collect()
        };
        let targets = find(&job.target)?;
        let weights = find(job.sample_weights.as_slice())?.pop();
        let offset = find(job.offset.as_slice())?.pop();
        let event = find(job.event.as_slice())?.pop();
        let apart: Vec<usize> = weights.into_iter().chain(offset).collect();
        let outcomes: Vec<usize> = targets.iter().copied().chain(event).collect();

        let given = check_rows(data, y.as_ref(), !targets.is_empty(), session)?;
        let mut counts = data.mask.clone();
        if let Some(table) = table {
            check_roles(job, table, &targets, &apart, event, session)?;
            counts = table::usable_rows(table, &outcomes, &apart, job.skip_missing, session)?.or(counts);
        }
        let mut sample = Self {
            y: Values::plain(Vec::new()),
            classes: None,
            events: None,
            weights: None,
            offset: None,
            columns: [&outcomes[..], &apart].concat(),
            given,
            kept: counts.map(|counts| (0..given).filter(|&row| counts[row]).collect()),
            lines: table.map(|table| table.lines().to_vec()).unwrap_or_default(),
        };
        let of_rows = |field: &str, values: &Option<Vec<f64>>, column| match (values, table.zip(column)) {
            (Some(_), Some(_)) => Err(session.names.bad_input(&format!("`{field}` is given twice"))),
            (Some(values), None) => sample.only_kept(field, values, session).map(Some),
            (None, named) => Ok(named.map(|(table, column)| sample.cells(table, &[column]))),
        };
        let weights = of_rows("sample_weights", &data.sample_weights, weights)?;
        let events = of_rows("event", &data.event, event)?;
        (sample.weights, sample.offset) = (weights, of_rows("offset", &data.offset, offset)?);
        match (y, table) {
            (Some(y), _) => sample.take_y(y, job, session)?,
            (None, Some(table)) => sample.take_targets(table, &targets, job, session)?,
            (None, None) => {}
        }
        let settled = sample.settle_outcomes(events, job, session);
        settled.map_err(|error| {
            if error.argument().is_some() { sample.placed(error, job, session) } else { error }
        })?;
        if data.operator.is_complex() {
            sample.y = sample.y.into_complex();
        }
        Ok(sample)
    }

    /// Takes the events that go with times, and spreads several classes over columns.
    fn settle_outcomes(&mut self, events: Option<Vec<f64>>, job: &Job, session: &Session) -> Result<()> {
        let (loss, refuse) =
            (job.loss.setting(), |complaint: &str| Err(session.names.bad_settings(complaint)));
        match (job.loss.profile().response, events) {
            (Response::Times, Some(events)) => self.take_events(&events),
            (Response::Times, None) => refuse(&format!(
                "{loss} needs `event`: 1 where the event was seen, and 0 where the time is censored"
            )),
            (_, Some(_)) => refuse("`event` applies only with `loss = cox`"),
            (Response::Classes, None) if self.offset.is_some() => {
                refuse(&format!("`offset` does not go with {loss}"))
            }
            (Response::Classes, None) if self.y.layout != Layout::PLAIN => {
                refuse(&format!("{loss} takes one column of labels"))
            }
            (Response::Classes, None) => self.spread_classes(session),
            (Response::Numbers | Response::TwoClasses, None) => Ok(()),
        }
    }

    fn take_events(&mut self, events: &[f64]) -> Result<()> {
        if let Some(row) = events.iter().position(|&event| event != 0.0 && event != 1.0) {
            let rule = "be 1 for an event, or 0 for a censored time";
            return Err(Error::out_of_range("event", Some(row), events[row], rule));
        }
        self.events = Some(events.iter().map(|&event| event == 1.0).collect());
        Ok(())
    }

    fn spread_classes(&mut self, session: &Session) -> Result<()> {
        let y = &self.y.reals;
        check_finite("y", y)?;
        // Adding zero turns a negative zero into a plain one.
        let mut values = Vec::from_iter(y.iter().map(|label| label + 0.0));
        values.sort_by(f64::total_cmp);
        values.dedup();
        let labels = self.classes.take().unwrap_or_else(|| values.iter().map(f64::to_string).collect());
        let columns = Multinomial::of(labels.clone(), Vec::new())?.labels().len();
        session.check_memory(y.len() as u128 * columns as u128, || {
            format!("{} rows of {columns} classes", y.len())
        })?;
        let reals =
            y.iter().flat_map(|label| values.iter().map(move |value| f64::from(value == label))).collect();
        (self.classes, self.y) =
            (Some(labels), Values { reals, layout: Layout { columns, is_complex: false } });
        Ok(())
    }

    /// Under the multinomial loss, the class of each row.
    pub fn class_of(&self) -> Vec<usize> {
        let rows = self.y.reals.chunks_exact(self.y.layout.columns);
        rows.map(|row| row.iter().take_while(|&&mark| mark == 0.0).count()).collect()
    }

    /// The place of each fitted row among those that were given.
    pub fn given_rows(&self) -> impl Iterator<Item = usize> {
        let all = 0..if self.kept.is_none() { self.given } else { 0 };
        self.kept.iter().flatten().copied().chain(all)
    }

    pub fn weight(&self, row: usize) -> f64 {
        self.weights.as_ref().map_or(1.0, |weights| weights[row])
    }

    /// Of an input with a value for every row that was given.
    pub fn only_kept<T: Copy>(&self, field: &str, values: &[T], session: &Session) -> Result<Vec<T>> {
        Size::of_data(self.given).check(&session.names.input(field), values.len())?;
        Ok(self.given_rows().map(|row| values[row]).collect())
    }

    /// The library's refusal of y, the weights or the offset, with its place among the rows that were given.
    pub fn placed(&self, error: Error, job: &Job, session: &Session) -> Error {
        let Some(bad) = error.argument() else { return session.names.in_data(error) };
        let column = match bad.name.as_str() {
            "y" => job.target.first().filter(|_| job.target.len() == 1),
            "sample_weights" => job.sample_weights.as_ref(),
            "offset" => job.offset.as_ref(),
            "event" => job.event.as_ref(),
            _ => return session.names.in_data(error),
        };
        let row = bad.position.and_then(|row| self.given_rows().nth(row));
        match (column.map(|name| excerpt(name)), row) {
            (None, _) => Error::bad_argument(&bad.name, row, &*bad.complaint),
            (Some(name), None) => session.bad_data(format!("column {name} {}", bad.complaint)),
            (Some(name), Some(row)) => {
                let place = place(&self.lines, row);
                session.bad_data(format!("{place}: the cell in column {name} {}", bad.complaint))
            }
        }
    }

    fn cells(&self, table: &Table, columns: &[usize]) -> Vec<f64> {
        self.given_rows()
            .flat_map(|row| columns.iter().map(move |&column| table.column(column)[row]))
            .collect()
    }

    fn take_y(&mut self, y: Target, job: &Job, session: &Session) -> Result<()> {
        match y {
            Target::Numbers(values) if self.kept.is_none() => self.y = values,
            Target::Numbers(Values { reals, layout }) => {
                let row = |row: usize| &reals[row * layout.width()..][..layout.width()];
                self.y = Values { reals: self.given_rows().flat_map(row).copied().collect(), layout };
            }
            Target::Labels(_) if !job.loss.has_classes() => {
                return Err(session
                    .names
                    .bad_input("`y` holds words, which need `loss = logistic` or multinomial"));
            }
            Target::Labels(labels) => {
                let labels: Vec<&str> = labels.iter().map(String::as_str).collect();
                let within = |error: Error| error.within(format_args!("{}", session.names.input("y")));
                self.take_classes(&labels, &[], job, session).map_err(within)?;
            }
        }
        Ok(())
    }

    fn take_targets(&mut self, table: &Table, targets: &[usize], job: &Job, session: &Session) -> Result<()> {
        if let Some(labels) = table.labels(targets[0]) {
            let within = |error: Error| {
                session.names.in_data(error.within(format_args!("{}", table.title(targets[0]))))
            };
            return self.take_classes(&labels, table.lines(), job, session).map_err(within);
        }
        let layout = Layout { columns: targets.len(), is_complex: false };
        self.y = Values { reals: self.cells(table, targets), layout };
        Ok(())
    }

    fn take_classes(&mut self, labels: &[&str], lines: &[usize], job: &Job, session: &Session) -> Result<()> {
        let rows: Vec<usize> = self.given_rows().collect();
        let labels: Vec<&str> = rows.iter().map(|&row| labels[row]).collect();
        let (classes, y) = classes(&labels, job.loss, |row| place(lines, rows[row]), &session.ranks)?;
        (self.classes, self.y) = (Some(classes), Values::plain(y));
        Ok(())
    }
}

/// The number of rows, on which A, y and the mask must agree.
fn check_rows(
    data: &Data,
    y: Option<&Target>,
    has_targets: bool,
    Session { names, .. }: &Session,
) -> Result<usize> {
    let refuse = |complaint: String| Err(Error::invalid(complaint));
    let rows = match (y, data.operator.shape()) {
        (None, Some((rows, _))) if has_targets => rows,
        (None, _) => {
            return refuse(names.say("there is nothing to fit: give `y`, or for a table a `target`"));
        }
        (Some(_), _) if has_targets => return refuse(names.say("`y` does not go with `target`")),
        (Some(Target::Numbers(y)), _) if !y.has_whole_rows() => {
            return refuse(format!("{} is not a whole number of rows", names.input("y")));
        }
        (Some(y), None) => y.rows(),
        (Some(y), Some((rows, _))) if y.rows() == rows => rows,
        (Some(y), Some((rows, columns))) => {
            let (found, advice) = match y {
                Target::Numbers(Values { layout: Layout { columns: count @ 2.., .. }, .. }) => (
                    format!("{} rows and {count} columns", y.rows()),
                    if *count == rows {
                        "are the data transposed?"
                    } else {
                        "each column needs a value for each row"
                    },
                ),
                _ => (counted(y.rows(), "value"), "each row needs one value"),
            };
            return refuse(format!(
                "{} has {found}, but {} has {} and {}; {}",
                names.input("y"),
                names.input("operator"),
                counted(rows, "row"),
                counted(columns, "column"),
                if y.rows() == columns { "is the matrix transposed?" } else { advice }
            ));
        }
    };
    if let Some(mask) = &data.mask {
        Size { count: rows, reason: format!("the data have {rows}") }
            .check(&names.input("mask"), mask.len())?;
        if !mask.contains(&true) {
            return refuse(format!("{} is zero everywhere, so no data count", names.input("mask")));
        }
    }
    Ok(rows)
}

/// The targets, the columns that are set `apart` as weights and offsets, and that of the events.
fn check_roles(
    job: &Job,
    table: &Table,
    targets: &[usize],
    apart: &[usize],
    event: Option<usize>,
    session: &Session,
) -> Result<()> {
    let refuse = |column: usize, complaint: &str| {
        Err(session.bad_data(format!("{} {}", table.title(column), session.names.say(complaint))))
    };
    for (k, &column) in targets.iter().enumerate() {
        if targets[..k].contains(&column) {
            return refuse(column, "is named twice as the target");
        }
        if table.levels(column).is_some() && (!job.loss.has_classes() || targets.len() > 1) {
            return refuse(
                column,
                "holds words; if the target is two classes, give `loss = logistic`, and if more, `loss = multinomial`",
            );
        }
    }
    for &column in apart {
        if targets.contains(&column) || table.levels(column).is_some() {
            return refuse(
                column,
                "cannot give sample weights or offsets, as it is the target or a category",
            );
        }
    }
    match event {
        Some(column) if targets.contains(&column) => {
            refuse(column, "is the time, and cannot give the events too")
        }
        Some(column) if table.levels(column).is_some() => {
            refuse(column, "holds words, but must hold 1 for an event and 0 for a censored time")
        }
        _ => Ok(()),
    }
}
