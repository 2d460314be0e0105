//! Watches a run with observers, cuts it short, and resumes it from a checkpoint to the same bits.
//!
//!     cargo run --release --example observe_and_resume [FOLDER]

mod plot;

use argmin_observer_slog::SlogLogger;
use flexsparse::argmin::core::checkpointing::CheckpointingFrequency;
use flexsparse::argmin::core::observers::Observe;
use flexsparse::argmin::core::{Error, KV};
use flexsparse::gallery;
use flexsparse::prelude::*;
use plot::charts::{self, Chart};
use plotters::chart::SeriesLabelPosition::UpperRight;

/// Stands in for a crash: an observer's error ends the run.
struct FailAt(u64);

impl<I: State> Observe<I> for FailAt {
    fn observe_iter(&mut self, state: &I, _: &KV) -> Result<(), Error> {
        if state.get_iter() == self.0 { Err(Error::msg("the power went out")) } else { Ok(()) }
    }
}

fn main() -> Result<(), Error> {
    let (a, y) = gallery::heat_control();
    let problem = Regularized::new(LeastSquares::new(a, y)?, Power::new(0.5)?, 0.01)?;
    let solver = Continuation::new(MonotoneIrls::new()).with_epsilon(10.0, 1e-10)?;
    let folder = tempfile::tempdir()?;
    let checkpoint =
        AtomicCheckpoint::new(folder.path().join("run.ckpt")).with_frequency(CheckpointingFrequency::Always);
    let executor = |history: &History| {
        Executor::new(problem.clone(), solver.clone())
            .add_observer(history.clone(), ObserverMode::Always)
            .add_observer(DescentCheck::new(), ObserverMode::Always)
    };

    let (whole, before, after) = (History::new(), History::new(), History::new());
    let unbroken = executor(&whole).add_observer(SlogLogger::term(), ObserverMode::Every(20)).run()?;

    let halfway = FailAt(unbroken.state().get_iter() / 2);
    let cut = executor(&before).add_observer(halfway, ObserverMode::Always).checkpointing(checkpoint.clone());
    if let Err(error) = cut.run() {
        println!("Stopped after {} records: {error}", before.records().len());
    }
    let resumed = executor(&after).checkpointing(checkpoint).run()?;
    assert_eq!(resumed.state().get_best_param(), unbroken.state().get_best_param());
    println!("Resumed for {} more steps, to the same bits as the unbroken run.", after.records().len());

    let curve = |name: &str, history: &History| {
        let point = |record: &Record| Some((record.iteration as f64, record.residual?.max(1e-16).log10()));
        (name.to_owned(), history.records().iter().filter_map(point).collect())
    };
    let chart = Chart {
        title: "The residual rises as each stage begins".into(),
        x_label: "iteration",
        y_label: "log₁₀ residual",
        legend: UpperRight,
        lines: vec![curve("first run", &before), curve("resumed", &after)],
    };
    charts::draw("resumed-run.svg", &[chart])
}
