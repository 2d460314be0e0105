//! The progress bar on standard error.

use std::io::{self, IsTerminal};
use std::time::{Duration, Instant};

use flexsparse::job::{self, PathPoint};
use flexsparse::observer::Record;
use indicatif::{ProgressBar, ProgressStyle};

use crate::numbers::{decibels, rounded};

/// Also the wait before the first drawing, so a short run shows no bar.
const REDRAW: Duration = Duration::from_millis(100);
const STEPS: u64 = 100;
const DEFAULT_TOLERANCE: f64 = 1e-8;
/// Where the bar of a proof is full.
const USUAL_GAP: f64 = 1e-4;

pub struct Progress {
    bar: ProgressBar,
    tolerance: f64,
    drawn: Instant,
}

impl Progress {
    /// `None` unless standard error is a terminal.
    pub fn new(tolerance: Option<f64>) -> Option<Self> {
        io::stderr().is_terminal().then_some(())?;
        let style = ProgressStyle::with_template("{elapsed:>3} {bar:8} {wide_msg}").ok()?;
        Some(Self {
            bar: ProgressBar::new(STEPS).with_style(style),
            tolerance: tolerance.unwrap_or(DEFAULT_TOLERANCE).clamp(f64::EPSILON, 0.1),
            drawn: Instant::now(),
        })
    }

    pub fn observe(&mut self, progress: job::Progress<'_>) {
        let (message, done) = match progress {
            job::Progress::Folds(done, folds) => {
                // The folds run on other threads and report nothing, so the clock must move by itself.
                self.bar.enable_steady_tick(REDRAW);
                (format!("cross-validating: {done} of {folds} folds done"), done as f64 / folds as f64)
            }
            _ if self.drawn.elapsed() < REDRAW => return,
            job::Progress::Iteration(record, _) if record.nodes > Some(0) => of_proof(record),
            job::Progress::Iteration(record, point) => self.of_iteration(record, point),
            job::Progress::Learning { record, training_error, done } => {
                (of_learning(record, training_error), done)
            }
            _ => return,
        };
        self.bar.set_message(message);
        self.bar.set_position((done.clamp(0.0, 1.0) * STEPS as f64) as u64);
        self.drawn = Instant::now();
    }

    fn of_iteration(&self, record: &Record, point: Option<PathPoint>) -> (String, f64) {
        let residual = record.residual.unwrap_or(1.0);
        // No one knows the number of iterations, so a single run shows the digits gained.
        let (place, done) = match point {
            Some(point) => place_on_path(point),
            None => (format!("iter {}", record.iteration), residual.ln() / self.tolerance.ln()),
        };
        let (epsilon, cost) = (rounded(record.epsilon.unwrap_or_default(), 2), rounded(record.cost, 6));
        (format!("{place}  epsilon {epsilon}  objective {cost}  residual {residual:.1e}"), done)
    }
}

fn of_proof(record: &Record) -> (String, f64) {
    let gap = record.gap.unwrap_or(1.0);
    let message = format!(
        "proving: gap {} %  objective {}  bound {}  {} nodes",
        rounded(100.0 * gap, 3),
        rounded(record.cost, 6),
        rounded(record.lower_bound.unwrap_or_default(), 6),
        record.nodes.unwrap_or_default(),
    );
    (message, gap.ln() / USUAL_GAP.ln())
}

fn of_learning(record: &Record, training_error: Option<f64>) -> String {
    match (record.stage.unwrap_or_default(), training_error) {
        (0, _) => "choosing a single alpha and p".to_owned(),
        (start, Some(error)) => format!("start {start}  error of the batch {:.1} dB", decibels(error)),
        (_, None) => format!("trying penalties  held-out error {:.1} dB", decibels(record.cost)),
    }
}

/// In words, and as the share of the points that have been solved once.
fn place_on_path(PathPoint { visit, exponent, .. }: PathPoint) -> (String, f64) {
    let exponent = exponent.map(|p| format!("p {}  ", rounded(p, 4))).unwrap_or_default();
    let (number, count) = (visit.point + 1, visit.points);
    if visit.is_restart {
        (format!("{exponent}restarting {number}/{count}"), 1.0)
    } else {
        (format!("{exponent}{number}/{count}"), number as f64 / count as f64)
    }
}

impl Drop for Progress {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
