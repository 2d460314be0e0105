//! argmin's observers and ours, on every solver.

use std::collections::BTreeMap;
use std::fs;
use std::sync::{Arc, Mutex};

use argmin_observer_paramwriter::{ParamWriter, ParamWriterFormat};
use argmin_observer_slog::SlogLogger;
use flexsparse::argmin::core::observers::Observe;
use flexsparse::argmin::solver::landweber::Landweber;
use flexsparse::slog::{self, KV as _};
use serde_json::Value;

use crate::support::*;

const KEYS: [&str; 4] = ["epsilon", "residual", "nonzeros", "stage"];

fn case() -> Case {
    Case::new(planted(2, 20, 30), power(0.5), 0.02)
}

/// Up to 25 steps under this observer, and the same run as `History` and the state show it.
fn observed(kind: SolverKind, observer: impl Observe<SolverState> + 'static) -> Outcome {
    let executor = Executor::new(case().dense(), Run::new(kind).config.build().unwrap());
    executor
        .configure(|state| state.max_iters(25))
        .add_observer(observer, ObserverMode::Always)
        .run()
        .unwrap();
    case().dense().run(Run::new(kind).max_iters(25)).unwrap()
}

#[test]
fn every_solver_reports_every_key_and_they_mean_what_they_say() {
    each(all_routes(), |(kind, form)| {
        let outcome = case().build(form).run(Run::new(kind)).unwrap();
        let mut stage = 0;
        for (k, (record, x)) in (0..).zip(outcome.records.iter().zip(&outcome.iterates)) {
            let (epsilon, smooth) =
                (record.epsilon.unwrap(), matches!(kind, SolverKind::Irls | SolverKind::Lbfgs));
            let nonzeros = x.iter().filter(|x| if smooth { x.abs() >= epsilon } else { **x != 0.0 }).count();
            assert_eq!((record.iteration, record.nonzeros), (k, Some(nonzeros as u64)));
            assert!(record.residual.unwrap() >= 0.0 && record.stage.unwrap() >= stage);
            stage = record.stage.unwrap();
        }
        let last = outcome.records.last().unwrap();
        assert_eq!((last.iteration, last.cost), (outcome.solution.iterations(), outcome.state.get_cost()));
        assert_eq!(last.residual.unwrap() <= 1e-8, outcome.solution.status() == Status::Converged);
        assert_eq!(last.epsilon == Some(0.0), EXACT.contains(&kind));
    });
}

#[test]
fn slog_logger_writes_each_step_as_json() {
    each(SOLVERS, |kind| {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("run.log");
        let outcome = observed(kind, SlogLogger::file(path.to_str().unwrap(), true).unwrap());
        let lines: Vec<Value> = fs::read_to_string(path)
            .unwrap()
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect();
        assert_eq!(lines.len(), outcome.records.len());
        for (line, record) in lines.iter().zip(&outcome.records) {
            assert!(KEYS.iter().all(|key| line.get(key).is_some()), "{line}");
            assert_eq!(line["residual"].as_str().unwrap().parse().ok(), record.residual);
        }
    });
}

#[test]
fn param_writer_saves_each_iterate() {
    each(SOLVERS, |kind| {
        let folder = tempfile::tempdir().unwrap();
        let outcome =
            observed(kind, ParamWriter::new(folder.path().to_str().unwrap(), "x", ParamWriterFormat::JSON));
        assert_eq!(fs::read_dir(&folder).unwrap().count() as u64, outcome.solution.iterations());
        for (k, x) in outcome.iterates[1..].iter().enumerate() {
            let text = fs::read_to_string(folder.path().join(format!("x_{k}.json"))).unwrap();
            assert_eq!(serde_json::from_str::<Vector>(&text).unwrap(), x);
        }
    });
}

#[test]
fn a_history_is_saved_as_csv_that_reads_back_exactly() {
    let (history, folder) = (History::new(), tempfile::tempdir().unwrap());
    let outcome = observed(SolverKind::Irls, history.clone());
    history.save_csv(folder.path().join("run.csv")).unwrap();
    let text = fs::read_to_string(folder.path().join("run.csv")).unwrap();
    assert_eq!(text.lines().next(), Some("iteration,cost,epsilon,residual,nonzeros,stage"));
    assert_eq!(text.lines().count(), outcome.records.len() + 1);
    for (line, record) in text.lines().skip(1).zip(outcome.records) {
        let cells: Vec<&str> = line.split(',').collect();
        let (float, count) =
            (|k: usize| cells[k].parse::<f64>().ok(), |k: usize| cells[k].parse::<u64>().ok());
        assert_eq!([1, 2, 3].map(float), [Some(record.cost), record.epsilon, record.residual]);
        assert_eq!([0, 4, 5].map(count), [Some(record.iteration), record.nonzeros, record.stage]);
    }
    assert_refused(history.save_csv(folder.path().join("missing/run.csv")), ErrorKind::Io, &["run.csv"]);
}

#[derive(Default)]
struct Fields(BTreeMap<String, String>);

impl slog::Serializer for Fields {
    fn emit_arguments(&mut self, key: slog::Key, value: &std::fmt::Arguments<'_>) -> slog::Result {
        self.0.insert(key.to_string(), value.to_string());
        Ok(())
    }
}

#[derive(Clone, Default)]
struct Collector(Arc<Mutex<Vec<(String, Fields)>>>);

impl slog::Drain for Collector {
    type Ok = ();
    type Err = slog::Never;

    fn log(&self, record: &slog::Record<'_>, context: &slog::OwnedKVList) -> Result<(), slog::Never> {
        let mut fields = Fields::default();
        record.kv().serialize(record, &mut fields).and(context.serialize(record, &mut fields)).unwrap();
        self.0.lock().unwrap().push((record.msg().to_string(), fields));
        Ok(())
    }
}

#[test]
fn a_users_logger_gets_the_start_each_step_and_the_end() {
    each(SOLVERS, |kind| {
        let collector = Collector::default();
        let outcome =
            observed(kind, LogObserver::new(slog::Logger::root(collector.clone(), slog::o!("job" => 7))));
        let logged = collector.0.lock().unwrap();
        let ((end, Fields(last)), steps) = logged.split_last().unwrap();
        assert_eq!((end.as_str(), steps.len()), ("end", outcome.records.len()));
        assert!(last.contains_key("reason") && steps[0].1.0.contains_key("solver"));
        for ((message, Fields(fields)), record) in steps.iter().zip(&outcome.records) {
            assert_eq!(message, if record.iteration == 0 { "start" } else { "step" });
            assert_eq!((fields["cost"].parse(), fields["job"].as_str()), (Ok(record.cost), "7"));
            assert!(KEYS.iter().all(|&key| fields.contains_key(key)));
        }
    });
}

#[test]
fn the_descent_check_fails_a_step_that_raises_the_cost() {
    use flexsparse::argmin::core::KV;
    let check = |mut check: DescentCheck, steps: &[(f64, u64)]| {
        steps.iter().try_for_each(|&(cost, stage)| {
            let mut kv = KV::new();
            kv.insert("stage", stage.into());
            check.observe_iter(&SolverState::<Vector>::new().cost(cost), &kv)
        })
    };
    check(DescentCheck::new(), &[(2.0, 0), (1.0, 0), (1.0 + 1e-14, 0), (5.0, 1), (4.0, 1)]).unwrap();
    check(DescentCheck::new().with_slack(0.2).unwrap(), &[(1.0, 0), (1.1, 0)]).unwrap();
    for rise in [1.0 + 1e-9, f64::NAN] {
        assert_refused(check(DescentCheck::new(), &[(1.0, 0), (rise, 0)]), ErrorKind::Descent, &["descent"]);
    }
}

#[test]
fn a_history_takes_a_solver_that_reports_no_keys() {
    let (history, problem) =
        (History::new(), Case { smoothing: Smoothing::Quadratic(0.1), ..case() }.dense());
    Executor::new(problem, Landweber::new(0.1))
        .configure(|state| state.param(Vector::zeros(30)).max_iters(2))
        .add_observer(history.clone(), ObserverMode::Always)
        .run()
        .unwrap();
    assert_eq!(history.records().iter().map(|record| record.residual).collect::<Vec<_>>(), [None; 3]);
}
