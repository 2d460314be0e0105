//! Records for a logger that the user already has.

use argmin::core::observers::Observe;
use argmin::core::{Error, KV, State};
use slog::{Logger, info};

use super::Record;

/// Sends the start, each iteration and the end to your `slog::Logger`, at the level `Info`.
///
/// The messages are `"start"`, `"step"` and `"end"`. The first two carry the fields of a
/// [`Record`] as numbers; the start also has `solver`, and the end has `reason`.
#[derive(Clone, Debug)]
pub struct LogObserver(Logger);

impl LogObserver {
    /// An observer that logs to `logger`.
    pub fn new(logger: Logger) -> Self {
        Self(logger)
    }
}

fn log(logger: &Logger, message: &str, record: Record) {
    let of_proof = |gap: f64| {
        logger.new(slog::o!("lower_bound" => record.lower_bound, "gap" => gap, "nodes" => record.nodes))
    };
    let extended = record.gap.map(of_proof);
    let logger = extended.as_ref().unwrap_or(logger);
    info!(logger, "{message}";
        "iteration" => record.iteration,
        "cost" => record.cost,
        "epsilon" => record.epsilon,
        "residual" => record.residual,
        "nonzeros" => record.nonzeros,
        "stage" => record.stage,
    );
}

impl<I: State<Float: Into<f64>>> Observe<I> for LogObserver {
    fn observe_init(&mut self, name: &str, state: &I, kv: &KV) -> Result<(), Error> {
        log(&self.0.new(slog::o!("solver" => name.to_owned())), "start", Record::at_start(state, kv));
        Ok(())
    }

    fn observe_iter(&mut self, state: &I, kv: &KV) -> Result<(), Error> {
        log(&self.0, "step", Record::new(state, kv));
        Ok(())
    }

    fn observe_final(&mut self, state: &I) -> Result<(), Error> {
        let cost: f64 = state.get_cost().into();
        info!(self.0, "end"; "iteration" => state.get_iter(), "cost" => cost, "reason" => %state.get_termination_status());
        Ok(())
    }
}
