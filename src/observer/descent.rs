//! A guard on monotonicity.

use argmin::core::observers::Observe;
use argmin::core::{Error as ArgminError, KV, State};

use super::Record;
use crate::error::{Error, ErrorKind, check_nonnegative};

/// Fails the run, with [`ErrorKind::Descent`], if the cost rises within a stage or is NaN.
#[derive(Clone, Debug, Default)]
pub struct DescentCheck {
    slack: Option<f64>,
    last: Option<Record>,
    /// The largest finite cost so far, whose rounding a much smaller one still carries.
    largest: f64,
}

impl DescentCheck {
    /// Allows a rise that rounding explains: 1e-12 of the costs seen, or 1e-5 for `f32`.
    pub fn new() -> Self {
        Self::default()
    }

    /// Allows this relative rise instead.
    pub fn with_slack(mut self, slack: f64) -> Result<Self, Error> {
        self.slack = Some(check_nonnegative("the slack", slack)?);
        Ok(self)
    }
}

impl<I: State<Float: Into<f64>>> Observe<I> for DescentCheck {
    fn observe_init(&mut self, _: &str, state: &I, kv: &KV) -> Result<(), ArgminError> {
        (self.last, self.largest) = (Some(Record::at_start(state, kv)), 0.0);
        Ok(())
    }

    fn observe_iter(&mut self, state: &I, kv: &KV) -> Result<(), ArgminError> {
        let now = Record::new(state, kv);
        if let Some(last) = self.last.filter(|last| last.cost.is_finite()) {
            self.largest = self.largest.max(last.cost.abs());
        }
        let before = self
            .last
            .replace(now)
            .filter(|last| last.stage == now.stage)
            .map_or(f64::INFINITY, |last| last.cost);

        let slack = self.slack.unwrap_or(if size_of::<I::Float>() == 4 { 1e-5 } else { 1e-12 });
        if now.cost <= before + slack * self.largest {
            return Ok(());
        }
        let message = format!(
            "iteration {} broke descent: the cost went from {before:e} to {:e}",
            now.iteration, now.cost
        );
        Err(Error::new(ErrorKind::Descent, message).into())
    }
}
